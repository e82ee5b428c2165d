"""Tables from files: `price: {file: prices.csv, key: plan, value: price}`."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..model.deadline import poll
from ..model.errors import ModelError, Source
from ..model.game import Definition, Key, Origin, Table
from . import limits
from .columns import Columns
from .sheets import Quoting, Sheet, cell_name, cell_text, read_delimited
from .text import decode, read_bytes, shorten, similar_file, tidy, unfenced
from .tree import Item
from .values import Values, spelled_number

SETTINGS = ("file", "key", "value", "sheet", "decimal", "encoding", "empty", "repeated", "skip")
SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm")
_OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods", ".numbers")
MARKS = {"point": "point", ".": "point", "comma": "comma", ",": "comma"}
MERGERS: dict[str, Callable[[list[float]], float]] = {
    "first": lambda numbers: numbers[0],
    "last": lambda numbers: numbers[-1],
    "sum": sum,
    "mean": lambda numbers: sum(numbers) / len(numbers),
}
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum|summe|gesamt|totale|totaal", re.IGNORECASE)

Rows = dict[tuple[Key, ...], list[float]]
"""The numbers found under each full key."""


@dataclass
class _Request:
    """The settings. `across` is true if `value` lists columns, which make a last level.

    `outside` is true if the file is not in the model's folder, so that no message may quote it.
    """

    source: Source
    path: Path
    keys: list[str]
    values: list[str]
    across: bool
    outside: bool
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    empty: float | str | None = None
    repeated: str | None = None
    skip: list[str] | None = None


def read_table(values: Values, item: Item, name: str) -> Table:
    """The table that a `{file: ...}` mapping refers to."""
    request = _request(values, item, name)
    try:
        sheet = _sheet(request)
        rows = _rows(sheet, request)
        levels = [tuple(dict.fromkeys(level)) for level in zip(*rows, strict=True)]
        values.taken += max(math.prod(map(len, levels)), len(sheet.rows))
        if values.taken > limits.ENTRIES:
            cause = f"The tables hold more than the limit of {limits.ENTRIES:,} entries."
            raise ModelError(cause, request.source)
        table = _nested(rows, levels, (), request)
    except ModelError as error:
        if error.source == request.source:
            raise
        # The fault is in one file and the setting that resolves it goes in the other.
        cause, note = error.cause, f"Read for '{name}', {request.source}."
        if request.outside and isinstance(error, Quoting):
            cause = error.discreet
            note += " A file outside the model's folder is not quoted."
        cause = f"{cause} ({note})"
        raise ModelError(cause, Source(error.source.file, error.source.line, name)) from None
    assert isinstance(table, Table)
    return replace(table, origin=_origin(item, request, sheet))


def _origin(item: Item, request: _Request, sheet: Sheet) -> Origin:
    settings = {
        key.text.strip(): (
            tuple(one.text for one in value.children) if value.kind == "list" else value.text
        )
        for key, value in item.pairs()
    }
    file = settings["file"]
    warnings = [f"In '{file}', {warning}" for warning in sheet.warnings()]
    if request.outside:
        warnings.append(
            f"'{file}' is read from outside the model's folder. Its entries are not copied into "
            "results or reports, but what the model computes from them is."
        )
    path = os.path.realpath(request.path)
    return Origin(path, tuple(settings.items()), request.outside, tuple(warnings))


def is_outside(path: Path, folder: Path) -> bool:
    """Whether a file lies outside a folder, once the links in both are followed."""
    try:
        return not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))
    except (OSError, ValueError):
        return True


def _request(values: Values, item: Item, name: str) -> _Request:
    entries = values.named(item, name, "settings")
    values.check_keys(entries, SETTINGS, "a table from a file")
    given = {setting: value for setting, (_, value) in entries.items()}
    if "value" not in given:
        raise values.error(f"'{name}' needs 'value', the header of its column.", item, name)

    def text(setting: str) -> str | None:
        return values.text(given[setting], setting) if setting in given else None

    def texts(setting: str) -> list[str]:
        if setting not in given:
            return []
        items = given[setting].children if given[setting].kind == "list" else [given[setting]]
        return [cell_text(values.text(one, setting, "a name or a list of names")) for one in items]

    def choice(setting: str, choices: Sequence[str]) -> str | None:
        if text(setting) not in (None, *choices):
            words = " or ".join(f"'{word}'" for word in choices if word.isalpha())
            raise values.expected(words, given[setting], setting)
        return text(setting)

    keys, columns = texts("key"), texts("value")
    if not columns or len({*keys, *columns}) != len(keys) + len(columns):
        raise values.error("'key' and 'value' need to name different columns.", item, name)
    if len(keys) > limits.LEVELS:
        raise values.error(f"'key' has more than the limit of {limits.LEVELS} columns.", item, name)
    empty: float | str | None = text("empty")
    if empty not in (None, "skip"):
        empty = spelled_number(str(empty))
        if empty is None or not math.isfinite(empty):
            raise values.expected("a number or 'skip'", given["empty"], "empty")
    # Backslashes let a model written on Windows load anywhere.
    path = values.folder / str(text("file")).replace("\\", "/")
    return _Request(
        source=values.source(item, name),
        path=path,
        outside=is_outside(path, values.folder),
        keys=keys,
        values=columns,
        across=given["value"].kind == "list",
        sheet=text("sheet"),
        decimal=MARKS.get(choice("decimal", list(MARKS)) or ""),
        encoding=text("encoding"),
        empty=empty,
        repeated=choice("repeated", list(MERGERS)),
        skip=texts("skip") if "skip" in given else None,
    )


def _sheet(request: _Request) -> Sheet:
    path, columns = request.path, [*request.keys, *request.values]
    if path.suffix.lower() not in SUFFIXES:
        cause = (
            f"Tables are read from .csv, .tsv, .txt and .xlsx files, not '{shorten(path.name)}'."
        )
        hint = " Save it as .xlsx." * (path.suffix.lower() in _OTHER_WORKBOOKS)
        raise ModelError(cause + hint, request.source)
    if not os.path.isfile(path):
        hint = "" if request.outside else similar_file(path, SUFFIXES)
        hint = hint or " Its path starts from the model's folder."
        raise ModelError(f"There is no file '{path}'.{hint}", request.source)
    data = read_bytes(path, limits.TABLE_BYTES, request.source)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from .workbooks import read_workbook

        return read_workbook(data, request.keys, request.values, str(path), request.sheet)
    if request.sheet is not None:
        raise ModelError(f"'sheet' is for workbooks, and '{path}' is not one.", request.source)
    advice = "Save it as UTF-8, or name its encoding, as in 'encoding: cp1251'."
    text = decode(data, str(path), request.encoding, advice)
    return read_delimited(unfenced(tidy(text)), columns, str(path))


def _rows(sheet: Sheet, request: _Request) -> Rows:
    width = len(request.keys)
    skipped = {word.casefold() for word in request.skip or ()}
    sheet.rows = [
        (number, cells)
        for number, cells in sheet.rows
        if not (skipped and cell_text(cells[0]).casefold() in skipped)
        and not (request.empty == "skip" and "" in cells)
    ]
    if not sheet.rows:
        raise ModelError("There are no rows below the header.", Source(sheet.file))
    columns = Columns(sheet, width, request.decimal)
    labels = [_column_key(name) for name in request.values]
    rows: Rows = {}
    first: dict[tuple[Key, ...], int] = {}
    for position, (number, cells) in enumerate(sheet.rows):
        poll()
        if "" in cells[:width]:
            cause = "is empty. Fill in its key, or add 'empty: skip' to leave such rows out."
            raise sheet.error(number, cells.index(""), cause, cause)
        key = tuple(columns.key(cells[at], number, at) for at in range(width)) or (position,)
        if first.setdefault(key, number) != number and not request.repeated:
            earlier = cell_name(first[key], sheet.positions[0])
            cause = f"repeats the key {_shown(key)} of {earlier}."
            hint = "Add a column to 'key', or add 'repeated: first', 'last', 'sum' or 'mean'."
            raise sheet.error(number, 0, f"{cause} {hint}", f"repeats the key of {earlier}. {hint}")
        for at, label in enumerate(labels, width):
            if cells[at] != "":
                value = columns.number(cells[at], number, at)
            elif isinstance(request.empty, float):
                value = request.empty
            else:
                hint = "Fill it in, or add 'empty: 0' (or another number) or 'empty: skip'."
                raise sheet.error(number, at, f"is empty. {hint}", f"is empty. {hint}")
            rows.setdefault((*key, label) if request.across else key, []).append(value)
    if request.skip is None:
        _check_no_total(sheet, rows, len(labels))
    return rows


def _column_key(name: str) -> Key:
    number = spelled_number(name)
    return number if number is not None and math.isfinite(number) else name


def _check_no_total(sheet: Sheet, rows: Rows, across: int) -> None:
    """'total' can be a real label, as in a total loss, so it is queried only if it adds up."""
    number, (label, *_) = sheet.rows[-1]
    if len(sheet.rows) > 2 and _TOTAL.fullmatch(str(label)):
        numbers = [value for found in rows.values() for value in found]
        if math.isclose(sum(numbers[:-across]), sum(numbers[-across:]), rel_tol=1e-3):
            cause = "begins a row that adds up the others. Add 'skip: [{}]' to leave it out"
            cause += ", or 'skip: []' to keep it."
            raise sheet.error(number, 0, cause.format(label), cause.format("KEY"))


def _nested(
    rows: Rows, levels: list[tuple[Key, ...]], key: tuple[Key, ...], request: _Request
) -> Definition:
    if len(key) < len(levels):
        level = levels[len(key)]
        entries = tuple(_nested(rows, levels, (*key, one), request) for one in level)
        return Table(level if key or request.keys else None, entries, request.source)
    if key in rows:
        value = MERGERS[request.repeated or "first"](rows[key])
        if math.isfinite(value):
            return value
        cause = f"The value for {_shown(key)} is not a finite number."
        discreet = "A value is not a finite number."
    elif isinstance(request.empty, float):
        return request.empty
    else:
        hint = "Add one, or add 'empty: 0' (or another number)."
        cause = f"No row has the key {_shown(key)}. {hint}"
        discreet = f"A combination of keys has no row. {hint}"
    raise Quoting(cause, Source(str(request.path)), discreet)


def _shown(key: tuple[Key, ...]) -> str:
    return ", ".join(f"'{shorten(cell_text(part))}'" for part in key)
