"""New values for a game's variables, from `--set NAME=VALUE` or from Python."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from ..model.errors import ModelError, Source, suggestion
from ..model.faults import listing
from ..model.game import Code, Definition, Formula, Game, Key, Table, entry_name
from ..model.privacy import announced, discreet
from . import limits
from .corrections import lacks_brackets
from .definitions import Definitions
from .text import tidy
from .tree import Item, parse
from .values import spelled_number

_YAML = re.compile(r'\[.*\]|\{.*\}|"[^"]*"', re.DOTALL)
_GOES_ON = re.compile(r"[\]}]\s*[^\s,\]}]|\w\[")
"""A table followed by an index or an operator, or with an index in it."""
_SUBSCRIPT = re.compile(r"""\[\s*(?:'([^']*)'|"([^"]*)"|([^\]]*?))\s*\]\s*""")


Wrap = Callable[[Any, Source], Code | None]
"""Gives the definition for a function or a distribution, and None for anything else."""


def override(game: Game, changes: Mapping[str, Any], wrap: Wrap | None = None) -> Game:
    """The game with some variables replaced.

    A value is text as in a model file, or a number, list, dict or NumPy array. A formula needs no
    YAML quotes here, so `'low'` is a label. A name such as `cost[guards]` replaces one entry.
    """
    variables, lines = dict(game.variables), dict(game.lines)
    for key, value in changes.items():
        name, path = entry_path(str(key))
        source = Source(f"--set {key}", None, name)
        if name not in variables:
            if any(decision.name == name for decision in game.decisions):
                raise ModelError(f"'{name}' is a decision; only a variable can be set.", source)
            raise ModelError(f"There is no variable '{name}'.{suggestion(name, variables)}", source)
        new = definition_of(value, source, wrap)
        with discreet(game):
            variables[name] = _with_entry(variables[name], path, new, name, source)
        lines["variables", name] = source
    return announced(replace(game, variables=variables, lines=lines))


def overridden(game: Game) -> list[str]:
    """The variables that `override` has replaced."""
    files = {name: str(game.place("variables", name).file) for name in game.variables}
    return [name for name, file in files.items() if file.partition("[")[0] == f"--set {name}"]


def entry_path(text: str) -> tuple[str, tuple[str, ...]]:
    """`cost[guards][2]` as the name `cost` and the keys `guards` and `2`, which may be quoted."""
    name, path = text.partition("[")[0], []
    place = len(name)
    while found := _SUBSCRIPT.match(text, place):
        path.append(found[found.lastindex or 0])
        place = found.end()
    return (name.strip(), tuple(path)) if place == len(text) else (text, ())


def entry_label(name: str, path: Sequence[str]) -> str:
    """The inverse of `entry_path`."""

    def subscript(key: str) -> str:
        quote = "" if entry_path(f"[{key}]")[1] == (key,) else '"' if "'" in key else "'"
        return f"[{quote}{key}{quote}]"

    return name + "".join(map(subscript, path))


def entry_keys(table: Table) -> list[str]:
    """What each entry is called in a path: its key, or in a list its position from 0."""
    return [entry_name(key) for key in table.keys or range(len(table.entries))]


def definition_at(game: Game, text: str) -> Definition | None:
    """The definition of a variable, or of one entry of it; None if there is no such variable."""
    name, path = entry_path(text)
    found = game.variables.get(name)
    for key in path if found is not None else ():
        place = _position(found, key, name, game.place("variables", name))
        assert isinstance(found, Table)
        found, name = found.entries[place], entry_label(name, [key])
    return found


def _position(table: Definition | None, key: str, name: str, source: Source) -> int:
    if not isinstance(table, Table):
        cause = f"'{name}' is not written as a table, so it has no entry '{key}' to change."
        raise ModelError(cause, source)
    keys, number = entry_keys(table), spelled_number(key)
    for spelling in (key, key if number is None else entry_name(number)):
        if spelling in keys:
            return keys.index(spelling)
    hint = suggestion(key, keys) or f" Its entries are {listing(keys)}."
    raise ModelError(f"'{name}' has no entry '{key}'.{hint}", source)


def _with_entry(
    old: Definition, path: Sequence[str], new: Definition, name: str, source: Source
) -> Definition:
    if not path:
        return new
    place = _position(old, path[0], name, source)
    assert isinstance(old, Table)
    entries = list(old.entries)
    entries[place] = _with_entry(entries[place], path[1:], new, entry_label(name, path[:1]), source)
    return replace(old, entries=tuple(entries))


def definition_of(value: Any, source: Source, wrap: Wrap | None, depth: int = 0) -> Definition:
    """A Python value as a definition."""
    if depth > limits.NESTING:
        raise ModelError(f"This is nested beyond the limit of {limits.NESTING} levels.", source)
    if isinstance(value, Formula | Table | Code):
        return value
    if wrap and type(value) is not float and (code := wrap(value, source)):
        return code
    if isinstance(value, str):
        return _from_text(tidy(value).strip(), source)
    if hasattr(value, "items") and len(value):
        keys, entries = zip(*value.items(), strict=True)
        rows = tuple(definition_of(one, source, wrap, depth + 1) for one in entries)
        return Table(tuple(key_of(key, source) for key in keys), rows, source)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range) and value:
        rows = tuple(definition_of(one, source, wrap, depth + 1) for one in value)
        return Table(None, rows, source)
    return _number(value, source)


def key_of(value: Any, source: Source) -> Key:
    """A Python value as an option or a table's key."""
    return str(value) if isinstance(value, str) else _number(value, source)


def _number(value: Any, source: Source) -> float:
    try:
        if isinstance(value, Real) and math.isfinite(value):
            return float(value)
    except OverflowError:
        value = math.inf
    cause = f"'{source.name}' needs a finite number, a formula or a table, not {value!r:.60}."
    raise ModelError(cause, source)


def _from_text(text: str, source: Source) -> Definition:
    values = Definitions(str(source.file), Path(), numbered=False)
    # YAML would take `categorical({'a': 1})` for a mapping, so it sees only tables.
    if not _YAML.fullmatch(text) or lacks_brackets(text[1:-1]):
        return values.definition(Item("scalar", 1, text), source.name)
    try:
        item = parse(text, values.file)
    except ModelError as error:
        if _GOES_ON.search(text):
            return Formula(text, source)
        raise ModelError(error.cause, source) from None
    return values.definition(item, source.name)
