"""Commitment to a mix, rewritten as an ordinary game whose opening is a vector of probabilities.

Where he saw `patrol`, he now sees the vector, and `patrol` becomes a draw from it that only she
sees. Every optimiser, robustness check and loss curve then serves as it does for any vector.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import fields, replace
from typing import Any, NoReturn

import numpy as np

from ..diagram.nodes import entrywise, reduced
from ..diagram.program import Program
from ..diagram.space import Mixture, Space
from ..model.errors import ModelError, Source
from ..model.faults import show
from ..model.game import Decision, Game
from ..model.graph import Draw, Node, View, constant, ordered, substitute
from ..model.holding import Holding
from ..model.views import Model
from ..simulate.frame import Frame
from ..simulate.noise import Noise

_MOST_ROWS = 1 << 19
"""Joint choices in a mix. Each is a coordinate of every point that is valued."""


def mixed(model: Model) -> Model:
    """The game in which she commits to probabilities over her whole opening."""
    game = model.game
    opening = [game.decision(name) for name in game.opening]
    names = {decision.name for decision in opening}
    his = [d for d in game.decisions if d.agent != game.agents[0].name]
    if not any(names.intersection(decision.sees) for decision in his):
        _refuse(game, "an opening decision of hers that he sees")
    for decision in his:
        if any(_uses(model, view, decision.name, names) for view in model._views.values()):
            raise ModelError(
                f"--commit mixed hides her opening from him, so what '{decision.name}' allows "
                "cannot depend on it.",
                game.place("decisions", decision.name, "allowed"),
            )
    mixture = _mixture(model, opening)
    choice = Node("decision", (), (len(mixture.rows),), mixture.name, mixture.source)
    chances = entrywise("div", choice, reduced("sum", choice))
    row = Node(
        "draw", (chances,), (), Draw("categorical", mixture.name, summed=True), choice.source
    )
    drawn = {}
    for name, values in mixture.space.values(mixture.rows).items():
        own = model.choices[name]
        value = Node("index", (constant(values), row), own.shape, source=own.source)
        drawn[name] = Node("seen", (value,), own.shape, name, own.source)
    watched = {name for decision in his for name in decision.sees if name in names}

    def rewritten(view: View) -> View:
        changes = {model.choices[name]: node for name, node in drawn.items()}
        changes |= {view.names[name]: drawn[name] for name in watched}
        allowed = {name: node for name, node in view.allowed.items() if name not in names}
        view = _substituted(replace(view, allowed=allowed), changes)
        return replace(view, names={mixture.name: choice, **view.names})

    def later(decision: Decision) -> Decision:
        others = tuple(name for name in decision.sees if name not in names)
        if decision.agent == mixture.agent:
            return replace(decision, sees=(*game.opening, *others))
        return replace(decision, sees=(mixture.name,) * (others != decision.sees) + others)

    new, rest = copy(model), [later(d) for d in game.decisions if d.name not in names]
    new.game = replace(game, decisions=(mixture, *rest))
    new.choices = {mixture.name: choice} | {d.name: model.choices[d.name] for d in rest}
    new._views = {scope: rewritten(view) for scope, view in model._views.items()}
    return new


def with_odds(model: Model, mix: Sequence[tuple[Mapping[str, Holding], float]]) -> Model:
    """A `mixed` game in which her only choice is this mix of openings."""
    mixture, *rest = model.game.decisions
    assert isinstance(mixture, Mixture)
    odds, rows = np.zeros(len(mixture.rows)), mixture.space.values(mixture.rows)
    for choices, chance in mix:
        same = np.ones(len(odds), bool)
        for name, own in choices.items():
            value = list(own.values()) if isinstance(own, Mapping) else model.labels.encode(own)
            same &= np.isclose(rows[name], value, 1e-12, 1e-12).reshape(len(odds), -1).all(1)
        if chance and not same.any():
            shown = " and ".join(
                f"{name} = {list(own.values()) if isinstance(own, Mapping) else show(own)}"
                for name, own in choices.items()
            )
            cause = f"this plan is not allowed: it gives a chance to {shown}, which is ruled out."
            raise ModelError(cause, Source(f"--fix {mixture.key}"))
        odds[same.argmax()] += chance
    ends = tuple((odds / odds.sum()).tolist())
    new = copy(model)
    only = replace(mixture, ends=(ends, ends), budget=None)
    new.game = replace(model.game, decisions=(only, *rest))
    return new


def _refuse(game: Game, need: str) -> NoReturn:
    raise ModelError(f"--commit mixed needs {need}.", game.place("decisions"))


def _uses(model: Model, view: View, name: str, opening: set[str]) -> bool:
    """Whether a decision's condition uses her opening other than through a variable he sees."""
    if name not in view.allowed:
        return False
    seen = {view.names[other] for other in model.game.known(name) if other not in opening}
    used = ordered([view.allowed[name]], seen.__contains__)
    return any(view.names[other] in used for other in opening)


def _mixture(model: Model, opening: list[Decision]) -> Mixture:
    """The decision whose entries are the probabilities of her allowed joint choices."""
    game, view, space = model.game, model.view(0), Space(opening, model.labels)
    if not space.finite:
        _refuse(game, "finite decisions in her opening; give each range a step")
    if space.count > _MOST_ROWS:
        _refuse(game, f"at most {_MOST_ROWS:,} choices of her opening, not {space.count:.3g}")
    rows = space.listing()
    for name in (decision.name for decision in opening if decision.name in view.allowed):
        given = {model.choices[key]: value for key, value in space.values(rows).items()}
        frame = Frame(Program(space, 0, constant(0), constant(0)), Noise(), given)
        with np.errstate(all="ignore"):
            frame.run(ordered([view.allowed[name]]))
        passes = np.broadcast_to(frame.values[view.allowed[name]], len(rows))
        place = game.place("decisions", name, "allowed")
        if np.isnan(passes).any():
            where = space.describe(rows[np.isnan(passes).argmax()])[name]
            raise ModelError(f"the condition has no value when {name} = {where}.", place)
        if not len(rows := rows[passes != 0]):
            raise ModelError(f"no choice of '{name}' was found that is allowed.", place)
    first = opening[0]
    return Mixture(
        f"the mix of {', '.join(game.opening)}",
        first.agent,
        range=(float(len(rows) == 1), 1.0),
        size=len(rows),
        budget=1.0,
        source=first.source,
        space=space,
        rows=rows,
    )


def _substituted(view: View, changes: Mapping[Node, Node]) -> View:
    """A view with some nodes replaced in every field, so that shared nodes stay shared."""
    held: dict[str, Any] = {field.name: getattr(view, field.name) for field in fields(view)}
    items = [item for own in held.values() for item in _items(own).values()]
    roots = [item for item in items if isinstance(item, Node)]
    new = dict(zip(roots, substitute(roots, changes), strict=True))
    for name, own in held.items():
        changed = {k: new[v] if isinstance(v, Node) else v for k, v in _items(own).items()}
        held[name] = changed if isinstance(own, Mapping) else changed[None]
    return View(**held)


def _items(value: Any) -> Mapping[Any, Any]:
    return value if isinstance(value, Mapping) else {None: value}
