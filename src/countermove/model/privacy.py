"""Keeps tables from outside the model's folder out of what a run prints and saves.

A model may come from someone else, and its report may be handed on. So such a table is named in a
warning, and its keys and numbers are not listed. What is computed from it is not hidden.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from .errors import ModelError, raise_all
from .game import Definition, Formula, Game, Key, Origin, Table
from .graph import View, ordered
from .mentions import defined, definitions, dependents, needed, parts
from .tokens import canonical

_HIDDEN = "..."
_NUMBER = re.compile(r"(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")
_SHORTEST_BARE_LABEL = 4
"""A shorter label, such as 'a', is hidden only in quotes: otherwise it is a message's own word."""


def announced(game: Game) -> Game:
    """The game with the warnings of its table files, and with `reads_outside` set."""
    origins = [table.origin for table in _from_files(game) if table.origin]
    warnings = [*game.warnings, *(line for origin in origins for line in origin.warnings)]
    outside = game.reads_outside or any(origin.outside for origin in origins)
    return replace(game, warnings=tuple(dict.fromkeys(warnings)), reads_outside=outside)


def by_reference(game: Game, folder: str | None = None, *, unused: bool = False) -> Game:
    """The game for writing out, with `{file: ...}` in place of each outside table.

    With `unused`, the same goes for any table from a file that the game makes no use of. Paths are
    as they were written, or else start from `folder`.
    """
    used = needed(game) if unused and any(_from_files(game)) else None

    def referred(definition: Any, wanted: bool = True) -> Any:
        if not isinstance(definition, Table):
            return definition
        if definition.origin is None:
            entries = tuple(referred(entry, wanted) for entry in definition.entries)
            return replace(definition, entries=entries)
        kept = wanted and not definition.origin.outside
        return definition if kept else _reference(definition.origin, folder)

    def wanted(name: str) -> bool:
        return used is None or canonical(name) in used

    def each(named: Mapping[str, Definition]) -> dict[str, Definition]:
        return {name: referred(own, wanted(name)) for name, own in named.items()}

    agents = tuple(
        replace(
            agent,
            **{key: referred(getattr(agent, key)) for key in ("payoff", "utility", "rationality")},
            believes=each(agent.believes),
            uncertain=each(agent.uncertain),
            perturb=each(agent.perturb),
        )
        for agent in game.agents
    )
    decisions = tuple(
        # The bounds of a vector's entries may have been worked out from an outside table.
        replace(
            one,
            formulas={key: referred(own) for key, own in one.formulas.items()},
            ends=None if game.reads_outside else one.ends,
        )
        for one in game.decisions
    )
    functions = {
        name: replace(own, body=referred(own.body, wanted(name)))
        for name, own in game.functions.items()
    }
    variables = each(game.variables)
    return replace(
        game, decisions=decisions, variables=variables, functions=functions, agents=agents
    )


def _reference(origin: Origin, folder: str | None) -> Table:
    settings = dict(origin.settings)
    if folder is not None:
        try:
            settings["file"] = os.path.relpath(origin.path, os.path.realpath(folder))
        except ValueError:  # on another drive
            settings["file"] = origin.path
    entries = tuple(
        Formula(own) if isinstance(own, str) else Table(None, tuple(map(Formula, own)))
        for own in settings.values()
    )
    return Table(tuple(settings), entries)


def withheld(game: Game) -> set[str]:
    """The names that stand for an outside table, or for anything computed from one."""
    tables = (path for path, own in definitions(game) if any(map(_is_outside, parts(own))))
    return dependents(game, filter(None, map(defined, tables))) if game.reads_outside else set()


def check_outcomes(game: Game, view: View) -> None:
    """Refuses an outcome that would list what an outside table holds: a table, or a constant."""
    for name in sorted(withheld(game).intersection(game.outcomes)):
        root = view.names[name]
        if root.shape or not any(
            node.op in ("decision", "draw", "call") for node in ordered([root])
        ):
            raise ModelError(
                f"the outcome '{name}' is a {'table' if root.shape else 'constant'} computed from "
                "a file outside the model's folder, whose entries are not copied into results. "
                "Move the file into that folder, or report a total that depends on the choice",
                game.place("outcomes"),
            )


@contextmanager
def discreet(game: Game) -> Iterator[None]:
    """Take the contents of outside tables out of any `ModelError` that is raised."""
    try:
        yield
    except ModelError as error:
        causes = redacted([one.cause for one in error.errors], game)
        if causes == [one.cause for one in error.errors]:
            raise
        raise_all(map(ModelError, causes, (one.source for one in error.errors)))


def redacted(messages: list[str], game: Game) -> list[str]:
    """Messages without any key or number that is known only from an outside table."""
    if not (messages and game.reads_outside):
        return messages
    contents = {one for table in filter(_is_outside, _from_files(game)) for one in _contents(table)}
    written = game.text or ""
    # Messages have 0 and 1 of their own, as in "outside [0, 1]".
    public = {_digits(one) for one in ("0", "1", *_NUMBER.findall(written))}
    numbers = {_digits(one) for one in contents if not isinstance(one, str)} - public

    def without_contents(message: str) -> str:
        text = message
        labels = [one for one in contents if isinstance(one, str) and one in message]
        for label in sorted(labels, key=len, reverse=True):
            word = rf"(?<!\w){re.escape(label)}(?!\w)"
            if not re.search(word, written):
                short = len(label) < _SHORTEST_BARE_LABEL
                text = re.sub(f"(?<='){word}(?=')" if short else word, _HIDDEN, text)
        text = _NUMBER.sub(lambda one: _HIDDEN if _digits(one[0]) in numbers else one[0], text)
        if text == message:
            return text
        return f"{text} (Entries of tables from outside the model's folder are not shown.)"

    return [without_contents(message) for message in messages]


def _digits(number: str | float) -> str:
    """A number's size, rounded so that it matches however a message has printed it."""
    return f"{abs(float(str(number).replace(',', ''))):.6g}"


def _is_outside(part: Definition) -> bool:
    return isinstance(part, Table) and part.origin is not None and part.origin.outside


def _contents(table: Table) -> Iterator[Key]:
    yield from table.keys or ()
    for entry in table.entries:
        if isinstance(entry, Table):
            yield from _contents(entry)
        elif isinstance(entry, float):
            yield entry


def _from_files(game: Game) -> Iterator[Table]:
    for _, definition in definitions(game):
        yield from (one for one in parts(definition) if isinstance(one, Table) and one.origin)
