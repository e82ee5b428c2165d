"""A game without its faulty parts, so that the rest can be checked with no cascade of errors."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from .checks import LAYERS
from .errors import Source
from .game import Agent, Decision, Formula, Game
from .mentions import AGENT_FORMULAS, Path, defined, definitions, dependents, mentions
from .tokens import canonical

T = TypeVar("T")

_SPARE = "_spare_decision"
"""Keeps a game valid when all its decisions are gone."""


def blamed(game: Game, source: Source) -> Path | None:
    """The part of a game that an error points at, if it can be told."""
    for path, place in game.lines.items():
        if place is source and (len(path) > 1 or path == ("outcomes",)):
            return path
    named = [path for path, _ in definitions(game) if source_name(path) == source.name]
    # A variable and the entries that replace it share a name, so the line decides among them.
    lines = {path: game.place(*path).line or 0 for path in named}
    above = [path for path in named if lines[path] <= (source.line or 0)]
    return max(above, key=lines.__getitem__, default=None)


def source_name(path: Path) -> str:
    """What the compiler's errors call a definition."""
    if len(path) != 3:
        return path[-1]
    return f"{path[1]}.{'range' if path[2] in ('low', 'high') else path[2]}"


def without(game: Game, paths: Collection[Path]) -> Game:
    """The game less these parts, and less all that depends on them."""
    if not paths:
        return game
    reported = ("notes", "outcomes", "baseline")
    named = [defined(path) for path in paths if path[0] not in reported and path[2:] != ("sees",)]
    gone = set(map(canonical, dependents(game, filter(None, named))))
    faulty = {*paths, *(path for path, own in definitions(game) if gone & mentions(own))}

    def kept(entries: Mapping[str, T], *path: str) -> dict[str, T]:
        return {
            name: own
            for name, own in entries.items()
            if canonical(name) not in gone and (*path, name) not in faulty
        }

    def agent(own: Agent) -> Agent:
        changes: dict[str, Any] = {
            key: 0.0 if key == "payoff" else None
            for key in AGENT_FORMULAS
            if ("agents", own.name, key) in faulty
        }
        for layer in LAYERS:
            whole = ("agents", own.name, layer) in faulty
            changes[layer] = {} if whole else kept(getattr(own, layer))
        return replace(own, **changes)

    decisions = []
    blinded: set[str] = set()
    for one in game.decisions:
        path = ("decisions", one.name)
        if (*path, "sees") in faulty or gone.intersection(map(canonical, (one.name, *one.sees))):
            one, blinded = replace(one, sees=()), blinded | {one.agent}
        # A condition may use whatever its agent has seen. One that always holds stands in for it,
        # since a decision with none must have an entry for every option in each table.
        if one.allowed is not None and ((*path, "allowed") in faulty or one.agent in blinded):
            one = replace(one, allowed=Formula("1"))
        if canonical(one.name) not in gone:
            decisions.append(one)
    outcomes = () if ("outcomes",) in faulty else kept(dict.fromkeys(game.outcomes), "outcomes")
    return replace(
        game,
        decisions=tuple(decisions) or (Decision(_SPARE, game.agents[0].name, (0.0,)),),
        variables=kept(game.variables, "variables"),
        functions=kept(game.functions, "functions"),
        agents=tuple(map(agent, game.agents)),
        notes=kept(game.notes, "notes"),
        outcomes=tuple(outcomes),
        baseline=kept(game.baseline, "baseline") if decisions else {},
    )
