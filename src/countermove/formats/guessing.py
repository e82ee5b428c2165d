"""The settings that a table's file seems to need, for errors that offer them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..model.errors import ModelError
from ..model.game import Table
from .corrections import as_entry
from .sheets import NoHeader
from .tables import is_outside, read_table
from .tree import Item
from .values import Values

_MOST_COLUMNS = 8
"""How many columns are tried. Each costs a reading of the file."""

Settings = Mapping[str, str | tuple[str, ...]]


def reference(folder: Path, file: str, column: str | None) -> str:
    """The `{file: ...}` mapping for a file, with its own headers if they may be shown."""
    key, value = "HEADER", column or "HEADER"
    if not is_outside(folder / file.replace("\\", "/"), folder):
        headers = _headers(folder, {"file": file})
        usable: Settings = {"file": file, "empty": "skip", "skip": ()}
        numeric = [
            one
            for one in headers
            if any(_read(folder, {**usable, "value": one, "decimal": mark}) for mark in ".,")
        ]
        key = next((one for one in headers if one not in numeric), headers[0] if headers else key)
        value = column or next((one for one in numeric if one != key), value)
    return f"{{file: {as_entry(file)}, key: {as_entry(key)}, value: {as_entry(value)}}}"


def keyed_versions(table: Table) -> dict[str, Table]:
    """A list from a file, as it would be with each possible `key`. Columns of words come first."""
    assert table.origin
    path = Path(table.origin.path)
    settings = {**dict(table.origin.settings), "file": path.name}
    versions = {
        header: replace(keyed, source=table.source, origin=table.origin)
        for header in _headers(path.parent, settings)
        if (keyed := _read(path.parent, {**settings, "key": header}))
    }
    words = [one for one in versions if isinstance((versions[one].keys or [0])[0], str)]
    return {header: versions[header] for header in (*words, *versions)}


def _headers(folder: Path, settings: Settings) -> list[str]:
    """The row most like a header, which is found by asking for columns that no file has."""
    absent = tuple(f"\0{number}" for number in range(_MOST_COLUMNS))
    try:
        read_table(Values("", folder), _item({**settings, "value": absent}), "")
    except ModelError as error:
        if isinstance(error.__context__, NoHeader):
            return error.__context__.names[:_MOST_COLUMNS]
    return []


def _read(folder: Path, settings: Settings) -> Table | None:
    with suppress(ModelError):
        return read_table(Values("", folder), _item(settings), "")
    return None


def _item(value: Settings | str | tuple[str, ...]) -> Item:
    if isinstance(value, str):
        return Item("scalar", 1, value, quoted=True)
    if isinstance(value, tuple):
        return Item("list", 1, children=[_item(one) for one in value])
    return Item("mapping", 1, children=[_item(one) for pair in value.items() for one in pair])
