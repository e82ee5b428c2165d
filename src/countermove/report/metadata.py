"""A game as JSON data for its readers: its names and units, its diagram and its text."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..formats.dumping import dumps
from ..model.deadline import heeding
from ..model.game import Decision, Formula, Function, Game, Key, Table
from ..model.parser import DISTRIBUTIONS, parse
from ..model.privacy import by_reference
from ..model.tokens import canonical
from ..version import __version__
from .dimensions import amounts

MOST_CHARACTERS = 20_000
"""The model's text is cut here, since every result carries a copy."""
MOST_ENTRIES = 200
"""A table with more entries is left out of the model's text."""
MOST_NODES = 60
"""A diagram with more nodes is illegible, and is not drawn."""

# The game is already compiled, so a scan for names is enough, and is far quicker than a parse.
_NAME = re.compile(
    r"""'[^']*'|"[^"]*"|[\u2018\u201c].*?[\u2019\u201d]|[0-9.]+(?:[eE][-+]?[0-9]+|[kM])?"""
    r"|([^\s\x00-@\[-^`{-\x7f\u00b2\u00b3\u00b7\u00d7\u00f7\u2010-\u22ff]"
    r"[^\s\x00-/:-@\[-^`{-\x7f\u00b2\u00b3\u00b7\u00d7\u00f7\u2010-\u22ff]*)\s*(\(|=(?!=))?"
)


@heeding(None)
def metadata(game: Game) -> dict[str, Any]:
    """The `model` part of a result."""
    return {
        "title": game.title,
        "description": game.description,
        "notes": dict(game.notes),
        "outcomes": list(game.outcomes),
        "version": __version__,
        "agents": [
            {"name": agent.name, "unit": agent.unit, "neutral": agent.utility is None}
            for agent in game.agents
        ],
        "decisions": [
            {
                "name": decision.name,
                "agent": decision.agent,
                "unit": decision.unit,
                "pair": _pair(decision),
                "blind": not game.known(decision.name),
                "continuous": decision.options is None and decision.step is None,
                "range": list(decision.range) if decision.range else None,
                "size": decision.size,
                "budget": decision.budget,
                "over": list(decision.entries) or None,
            }
            for decision in game.decisions
        ],
        "nodes": _nodes(game),
        **_text(game),
        "amounts": amounts(game),
    }


def _pair(decision: Decision) -> list[Key] | None:
    """The options of a decision, or of each of its entries, if there are just two."""
    if decision.range == (0, 1) and decision.step == 1:
        return [0, 1]
    return list(decision.options) if decision.options and len(decision.options) == 2 else None


def _leaves(definition: Any) -> Iterator[Any]:
    if isinstance(definition, Table):
        for entry in definition.entries:
            if not isinstance(entry, float):
                yield from _leaves(entry)
    elif not isinstance(definition, float | int | None):
        yield definition


def _uses(
    definition: Any, functions: Mapping[str, Function] | None = None
) -> tuple[list[str], bool]:
    """The names that a definition and its functions use, and whether they draw anything."""
    names: list[str] = []
    draws, met = False, set()
    pending: list[tuple[Any, tuple[str, ...]]] = [(definition, ())]
    for body, parameters in pending:
        for leaf in _leaves(body):
            own, calls = _words(leaf) if isinstance(leaf, Formula) else (leaf.parents, [])
            names += [name for name in own if name not in parameters]
            draws |= not isinstance(leaf, Formula) and leaf.random
            for name in calls:
                function = (functions or {}).get(name)
                draws |= function is None and name in DISTRIBUTIONS
                if function and name not in met:
                    met.add(name)
                    pending.append((function.body, function.parameters))
    return names, draws


def _words(formula: Formula) -> tuple[Sequence[str], list[str]]:
    """The names that a formula uses, and the functions that it calls."""
    words = [(canonical(name), follower) for name, follower in _NAME.findall(formula.text) if name]
    calls = [name for name, follower in words if follower == "("]
    if any(name in ("for", "in") for name, _ in words):
        return parse(formula.text, functions=calls).names, calls
    return [name for name, follower in words if not follower], calls


def _nodes(game: Game) -> list[dict[str, Any]]:
    """Decisions, payoffs and the variables that vary and bear on them. Constants are left out.

    A variable belongs to an agent if only that agent's payoff or decisions use it.
    """
    parents: dict[str, list[str]] = {}
    kinds, owners = {}, {}
    uses = partial(_uses, functions=game.functions)
    for name, definition in game.variables.items():
        beliefs = [agent.believes[name] for agent in game.agents if name in agent.believes]
        found = [uses(own) for own in (definition, *beliefs)]
        parents[name] = [parent for names, _ in found for parent in names]
        if any(draws for _, draws in found):
            kinds[name] = "chance"
    for decision in game.decisions:
        parents[decision.name] = list(decision.sees)
        kinds[decision.name], owners[decision.name] = "decision", decision.agent
    children: dict[str, list[str]] = {}
    for name, own in parents.items():
        for parent in own:
            children.setdefault(parent, []).append(name)
    varying = _reachable(list(kinds), children)
    payoffs = {agent.name: uses(agent.payoff)[0] for agent in game.agents}
    through = {name: own for name, own in parents.items() if name not in owners}
    used = {
        agent: _reachable(
            own + [n for d in game.decisions if d.agent == agent for n in d.sees], through
        )
        for agent, own in payoffs.items()
    }
    users = {name: [agent for agent in used if name in used[agent]] for name in parents}
    shown = [name for name in parents if name in varying and (name in owners or users[name])]
    if len(shown) > MOST_NODES:
        return []
    place = {name: position for position, name in enumerate(shown)}

    def node(name: str, kind: str, agent: str | None, uses: list[str]) -> dict[str, Any]:
        arcs = sorted({place[parent] for parent in uses if parent in place})
        return {"name": name, "kind": kind, "agent": agent, "parents": arcs}

    return [
        node(
            name,
            kinds.get(name, "formula"),
            owners.get(name) or (users[name][0] if len(users[name]) == 1 else None),
            [parent for parent in parents[name] if parent != name],
        )
        for name in shown
    ] + [node(agent, "payoff", agent, own) for agent, own in payoffs.items()]


def _reachable(starts: list[str], arcs: Mapping[str, list[str]]) -> set[str]:
    met, pending = set(starts), list(starts)
    while pending:
        for name in arcs.get(pending.pop(), ()):
            if name not in met:
                met.add(name)
                pending.append(name)
    return met


def _size(definition: Any) -> int:
    """The entries of a table, counted no further than the limit."""
    total = 0
    for entry in definition.entries if isinstance(definition, Table) else ():
        total += _size(entry) or 1
        if total > MOST_ENTRIES:
            break
    return total


def _text(game: Game) -> dict[str, Any]:
    """The model as it was solved, and whether that text is whole enough to solve again."""
    copy = by_reference(game, unused=True)
    whole, game = copy == game, copy

    def fitted(definition: Any) -> Any:
        nonlocal whole
        if _size(definition) > MOST_ENTRIES:
            whole = False
            return Formula("(a large table, left out)")
        if not all(isinstance(leaf, Formula) for leaf in _leaves(definition)):
            whole = False
            return Formula(f"(a Python function of {', '.join(_uses(definition)[0]) or 'nothing'})")
        return definition

    def each(layer: Mapping[str, Any]) -> dict[str, Any]:
        return {name: fitted(definition) for name, definition in layer.items()}

    agents = tuple(
        replace(
            agent,
            payoff=fitted(agent.payoff),
            utility=fitted(agent.utility),
            rationality=fitted(agent.rationality),
            requires=fitted(agent.requires),
            believes=each(agent.believes),
            uncertain=each(agent.uncertain),
            perturb=each(agent.perturb),
        )
        for agent in game.agents
    )
    decisions = tuple(replace(one, allowed=fitted(one.allowed)) for one in game.decisions)
    functions = {name: replace(own, body=fitted(own.body)) for name, own in game.functions.items()}
    game = replace(game, functions=functions)
    text = dumps(replace(game, decisions=decisions, variables=each(game.variables), agents=agents))
    if len(text) > MOST_CHARACTERS:
        whole, text = False, text[:MOST_CHARACTERS].rpartition("\n")[0] + "\n# ...\n"
    return {"text": text, "whole": whole}
