"""The named columns of a CSV file or a worksheet, wherever its header is."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from ..model.errors import ModelError, Source, suggestion
from . import limits
from .numerals import numeral
from .text import shorten

Cell = str | float
Row = tuple[int, Sequence[Cell]]
"""A row's number, counted from 1, and its cells."""

# Read after the last line: an unclosed quote swallows it, as it would the rows before it.
_END = "\ue000"
_MOST_LISTED = 5
_NO_DELIMITER = "\x1f"
_SPLIT_NUMBER = re.compile(r"\d+\D{0,4}")
_HEAD, _TAIL = re.compile(r"\D{0,4}[1-9]\d{0,2}"), re.compile(r"\d{3}(\.\d+)?")
_MISSING = re.compile(r"\W*|#?n/?a|nan|null|none|tb[cd]|unknown", re.IGNORECASE)


class Quoting(ModelError):
    """An error that quotes a table's file. `discreet` is the cause without its contents."""

    def __init__(self, cause: str, source: Source, discreet: str = "") -> None:
        super().__init__(cause, source)
        self.discreet = discreet


class NoHeader(Quoting):
    """A wanted column is missing. `names` is the row most like a header."""

    names: list[str]


@dataclass
class Sheet:
    """The wanted columns below a header. `delimiter` is None for a worksheet."""

    file: str
    title: str | None
    delimiter: str | None
    positions: list[int]
    rows: list[Row] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)

    def warnings(self) -> list[str]:
        """A warning if any of the rows is one that a spreadsheet does not show."""
        numbers = [str(number) for number, _ in self.rows if number in self.hidden]
        listed = ", ".join(numbers[:_MOST_LISTED]) + ", ..." * (len(numbers) > _MOST_LISTED)
        which = f"row {listed} is" if len(numbers) == 1 else f"{len(numbers):,} rows ({listed}) are"
        hint = "To leave a row out, delete it or name it under 'skip'."
        return [f"{which} hidden or filtered out, but read all the same. {hint}"] if numbers else []

    def error(self, row: int, column: int, cause: str, discreet: str) -> ModelError:
        """An error about a cell. `column` counts the wanted columns.

        `cause` begins with a verb, and `discreet` says the same without quoting any cell.
        """
        sheet = f" of the sheet '{self.title}'" if self.title else ""
        cell = cell_name(row, self.positions[column])
        return Quoting(
            f"Cell {cell}{sheet} {cause}", Source(self.file, row), f"Cell {cell} {discreet}"
        )


def cell_name(row: int, position: int) -> str:
    """A cell as spreadsheets name it: row 3 and position 1 make B3."""
    letters = ""
    position += 1
    while position:
        position, letter = divmod(position - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


def cell_text(cell: Cell) -> str:
    """A cell as text, without stray spaces."""
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"


def header(rows: Iterable[Row], columns: Sequence[str]) -> Row | None:
    """The first row that has all these names, in any letter case."""
    wanted = {_folded(column) for column in columns}
    for number, cells in islice(rows, limits.HEADER_ROW):
        if wanted <= {_folded(cell) for cell in cells if cell != ""}:
            return number, cells
    return None


def no_header(rows: Iterable[Row], columns: Sequence[str], file: str) -> ModelError:
    """The error for missing columns, told from the row most like a header."""
    wanted = {_folded(column) for column in columns}
    named = ((number, [cell_text(one) for one in cells[:200] if one]) for number, cells in rows)

    def likeness(row: tuple[int, list[str]]) -> tuple[int, int, bool]:
        words = sum(not numeral(name) for name in row[1])
        return len(wanted & set(map(_folded, row[1]))), min(words, len(columns)), bool(row[1])

    number, names = max(named, key=likeness, default=(1, []))
    if not names:
        return ModelError("The file has no header and no rows.", Source(file))
    present = set(map(_folded, names))
    missing = next((one for one in columns if _folded(one) not in present), columns[0])
    cause = f"There is no column '{shorten(missing)}'."
    near = suggestion(shorten(missing), names)
    hint = f"The header seems to be: {shorten(', '.join(names), 200)}"
    error = NoHeader(f"{cause}{near} {hint}", Source(file, number), cause)
    error.names = names
    return error


def extract(
    rows: Iterable[Row],
    top: Row,
    columns: Sequence[str],
    file: str,
    *,
    title: str | None = None,
    delimiter: str | None = None,
) -> Sheet:
    """The wanted cells of each row below the header `top`, leaving out empty rows."""
    sheet = Sheet(file, title, delimiter, [])
    places: dict[str, list[int]] = {}
    for position, cell in enumerate(top[1]):
        if cell != "":
            places.setdefault(_folded(cell), []).append(position)
    for column in columns:
        found = places[_folded(column)]
        found = [place for place in found if cell_text(top[1][place]) == column] or found
        sheet.positions.append(found[-1])
        if len(found) > 1:
            earlier = cell_name(top[0], found[0])
            cause = discreet = f"repeats the header '{column}' of {earlier}. Rename one."
            if len({cell_text(top[1][place]) for place in found}) == len(found):
                names = [f"'{cell_text(top[1][place])}'" for place in found]
                cause = f"is one of {' and '.join(names)}, which '{column}' could mean. Name one."
            raise sheet.error(top[0], -1, cause, discreet)
    names = [cell_text(top[1][position]) for position in sheet.positions]
    most = limits.ENTRIES * 4 // max(4, len(columns))
    for number, cells in rows:
        if number <= top[0] or not any(cell != "" and cell_text(cell) for cell in cells):
            continue
        if delimiter and len(cells) > len(top[1]):
            _check_overflow(sheet, number, cells, len(top[1]))
        picked = [cells[place] if place < len(cells) else "" for place in sheet.positions]
        picked = [cell_text(cell) if isinstance(cell, str) else cell for cell in picked]
        # Files that were joined or printed in pages repeat their header.
        if picked != names:
            sheet.rows.append((number, picked))
        if len(sheet.rows) > most:
            raise ModelError(f"The table has more than the limit of {most:,} rows.", Source(file))
    return sheet


def read_delimited(text: str, columns: Sequence[str], file: str) -> Sheet:
    """The columns of CSV or TSV text. The delimiter is the one that reveals their header."""
    head = text[: limits.MB]
    starts = {mark: _first_rows(head, mark) for mark in ",;\t|"}
    tops = {mark: top for mark, rows in starts.items() if (top := header(rows, columns))}
    if not tops:
        raise no_header(chain(*starts.values()), columns, file)
    delimiter = max(tops, key=lambda mark: len(tops[mark][1]))
    top = tops[delimiter]
    if text.count(delimiter) + text.count("\n") > limits.CELLS:
        cause = f"The file has more than the limit of {limits.CELLS:,} cells."
        raise ModelError(cause, Source(file))
    if len(top[1]) == 1:
        # A single column is saved without quotes around its decimal commas.
        sheet = extract(_rows(text, _NO_DELIMITER, file), top, columns, file)
        sheet.delimiter = ","
        return sheet
    sheet = extract(_rows(text, delimiter, file), top, columns, file, delimiter=delimiter)
    if delimiter == ",":
        _check_spill(sheet, (row for row in _rows(text, ",", file) if row[0] > top[0]), top)
    return sheet


def _first_rows(text: str, delimiter: str) -> list[Row]:
    rows: list[Row] = []
    try:
        for row in islice(_rows(text, delimiter, ""), limits.HEADER_ROW):
            rows.append(row)
    except ModelError:
        pass  # the wrong delimiter, or a fault that the full reading will report
    return rows


def _rows(text: str, delimiter: str, file: str) -> Iterator[Row]:
    lines = chain(io.StringIO(text), [_END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        pass
    cause = "A quote that opens in this row is never closed, or a cell is too long."
    raise ModelError(cause, Source(file, number))


def _check_overflow(sheet: Sheet, number: int, cells: Sequence[Cell], width: int) -> None:
    """Refuses a row whose extra cells may have pushed a value out of its column."""
    following = cells[sheet.positions[-1] + 1 :][:1]
    split = sheet.delimiter == "," and any(_SPLIT_NUMBER.fullmatch(str(one)) for one in following)
    if split or any(map(cell_text, cells[width:])):
        cause = f"This row has {len(cells)} cells and the header has {width}."
        hint = f'Put double quotes around a cell that holds the delimiter: "1{sheet.delimiter}200".'
        raise ModelError(f"{cause} {hint}", Source(sheet.file, number))


def _check_spill(sheet: Sheet, rows: Iterable[Row], top: Row) -> None:
    """Refuses `1,200` whose end has fallen into a column that has no numbers of its own.

    The evidence is that the other rows have words in that column, or stop short of it.
    """
    place = sheet.positions[-1]
    if place + 1 in sheet.positions or place + 1 == len(top[1]):
        return
    suspect, evidence = None, False
    for number, cells in rows:
        value, after = [*map(cell_text, cells[place : place + 2]), "", ""][:2]
        if _HEAD.fullmatch(value) and _TAIL.fullmatch(after):
            suspect = suspect or (number, value, after)
        elif numeral(after):
            return
        elif numeral(value):
            evidence = evidence or len(cells) == place + 1 or not _MISSING.fullmatch(after)
    if suspect and evidence:
        number, value, after = suspect
        cause = f"is '{value}', and {after} follows it in a column that has no other numbers."
        hint = f'If they are one number, write "{value},{after}" in quotes; if not, {value}.0.'
        discreet = "and the next may be one number, cut at its comma. If so, put it in quotes."
        raise sheet.error(number, -1, f"{cause} {hint}", discreet)


def _folded(name: Cell) -> str:
    return cell_text(name).casefold().replace("_", " ")
