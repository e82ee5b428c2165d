"""A sheet's cells as keys and numbers, with the decimal mark settled from evidence."""

from __future__ import annotations

from ..model.game import Key
from .numerals import Numeral, marks_shown, numeral
from .sheets import Cell, Sheet, cell_text
from .text import shorten

_UNLIKE = "is written unlike an earlier cell."


class Columns:
    """Reads a sheet whose first `keys` columns are keys. `decimal` is the user's setting."""

    def __init__(self, sheet: Sheet, keys: int, decimal: str | None) -> None:
        self.sheet = sheet
        self.decimal = decimal
        self.as_key, self.as_value = (
            {
                text: found
                for text in {cell for _, cells in sheet.rows for cell in cells[part]}
                if isinstance(text, str)
                and (found := numeral(text, accounting=amount, scaled=amount))
            }
            for part, amount in ((slice(keys), False), (slice(keys, None), True))
        )
        self.value_marks = marks_shown(self.as_value.values())
        # Keys such as 1.2 may be section numbers, so they are no evidence about the values.
        self.key_marks = marks_shown(self.as_key.values()) or self.value_marks
        self.currencies: dict[int, str] = {}
        self._marked: dict[int, tuple[set[str], str]] = {}

    def key(self, cell: Cell, row: int, column: int) -> Key:
        """A cell as a number if it reads as one, and otherwise as a label."""
        if not isinstance(cell, str) or cell not in self.as_key:
            return cell
        number = self._choose(self.as_key[cell], self.key_marks, cell, row, column)
        return cell if number is None else number

    def number(self, cell: Cell, row: int, column: int) -> float:
        """A cell as a number."""
        if not isinstance(cell, str):
            return cell
        if cell not in self.as_value:
            hint = "Write a number, yes or no, or leave its row out with 'skip: [KEY]'."
            cause = f"is not a number: '{shorten(cell)}'. {hint}"
            raise self.sheet.error(row, column, cause, f"is not a number. {hint}")
        found = self.as_value[cell]
        if found.currency and self.currencies.setdefault(column, found.currency) != found.currency:
            cause = f"is '{cell}', but an earlier cell is in {self.currencies[column]}."
            hint = "Give the column one currency."
            raise self.sheet.error(row, column, f"{cause} {hint}", f"{_UNLIKE} {hint}")
        if not self.decimal and (marks := marks_shown([found])):
            usual, example = self._marked.setdefault(column, (marks, cell))
            if marks != usual:
                cause = f"is '{cell}', but an earlier cell is '{example}'."
                hint = "Give the column one decimal mark."
                raise self.sheet.error(row, column, f"{cause} {hint}", f"{_UNLIKE} {hint}")
        number = self._choose(found, self.value_marks, cell, row, column)
        if number is None:
            cause = f"is not a number with 'decimal: {self.decimal}'."
            raise self.sheet.error(row, column, f"is '{cell}', which {cause}", cause)
        return number

    def _choose(
        self, found: Numeral, marks: set[str], text: str, row: int, column: int
    ) -> float | None:
        if self.decimal:
            return found.point if self.decimal == "point" else found.comma
        if not found.ambiguous:
            return found.comma if found.point is None else found.point
        if len(marks) == 1:
            return found.point if "point" in marks else found.comma
        if not marks and self._customary_point(found, text):
            return found.point
        point, comma = (cell_text(reading or 0.0) for reading in (found.point, found.comma))
        cause = f"is '{text}', which could be {point} or {comma}."
        hint = f"Add 'decimal: point' for {point}, or 'decimal: comma' for {comma}."
        discreet = "could be two numbers. Add 'decimal: point' or 'decimal: comma'."
        raise self.sheet.error(row, column, f"{cause} {hint}", discreet)

    def _customary_point(self, found: Numeral, text: str) -> bool:
        """Whether this is `1.234` in a comma-separated file, or money written as `€1,200`."""
        if found.currency:
            return found.currency_first and "," in text and self.sheet.delimiter != ";"
        return "." in text and self.sheet.delimiter == ","
