"""New values for a game's variables, from `--set NAME=VALUE` or from Python."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from ..model.errors import ModelError, Source, suggestion
from ..model.game import Code, Definition, Formula, Game, Key, Table
from ..model.privacy import announced
from . import limits
from .definitions import Definitions
from .text import tidy
from .tree import Item, parse

_YAML = re.compile(r'\[.*\]|\{.*\}|"[^"]*"', re.DOTALL)
_INDEXED = re.compile(r"[\]}]\s*\[")


Wrap = Callable[[Any, Source], Code | None]
"""Gives the definition for a function or a distribution, and None for anything else."""


def override(game: Game, changes: Mapping[str, Any], wrap: Wrap | None = None) -> Game:
    """The game with some variables replaced.

    A value is text as in a model file, or a number, list, dict or NumPy array. A formula needs no
    YAML quotes here, so `'low'` is a label.
    """
    variables, lines = dict(game.variables), dict(game.lines)
    for name, value in changes.items():
        source = Source(f"--set {name}", None, str(name))
        if name not in variables:
            if any(decision.name == name for decision in game.decisions):
                raise ModelError(f"'{name}' is a decision; only a variable can be set.", source)
            raise ModelError(f"There is no variable '{name}'.{suggestion(name, variables)}", source)
        variables[name] = definition_of(value, source, wrap)
        lines["variables", name] = source
    return announced(replace(game, variables=variables, lines=lines))


def overridden(game: Game) -> list[str]:
    """The variables that `override` has replaced."""
    return [
        name for name in game.variables if game.place("variables", name).file == f"--set {name}"
    ]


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
    if not _YAML.fullmatch(text):
        return values.definition(Item("scalar", 1, text), source.name)
    try:
        item = parse(text, values.file)
    except ModelError as error:
        if _INDEXED.search(text):
            return Formula(text, source)
        raise ModelError(error.cause, source) from None
    return values.definition(item, source.name)
