"""A game in which some of her decisions, or some entries of them, are held at given values."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import dataclass, fields, replace
from typing import Any

from .game import Decision, Key
from .graph import View
from .views import Model

Holding = Key | Mapping[int, float]
"""A decision's value, or for a vector, the values of some entries by position."""


@dataclass(frozen=True, kw_only=True)
class Held(Decision):
    """A decision with fewer choices than the `free` one that the model states."""

    free: Decision


def freed(decision: Decision) -> Decision:
    """The decision as the model states it."""
    return decision.free if isinstance(decision, Held) else decision


def held(model: Model, plan: Mapping[str, Holding]) -> Model:
    """The model with these choices only. Its formulas, and so his beliefs, stay as they are."""
    decisions = (_narrowed(d, plan[d.name]) if d.name in plan else d for d in model.game.decisions)
    new = copy(model)
    new.game = replace(model.game, decisions=tuple(decisions))
    return new


def unbound(model: Model, names: Collection[str]) -> Model:
    """The model without what she requires, or any condition on her opening or these decisions."""
    new, opening, hers = copy(model), {*model.game.opening}, model.view(0)

    def loosened(view: View) -> View:
        # In level-k reasoning, he still imagines her opening within its conditions.
        dropped = {*names} | opening if view is hers else {*names} - opening
        allowed = {name: node for name, node in view.allowed.items() if name not in dropped}
        return replace(view, allowed=allowed, requires=None)

    new._views = {scope: loosened(view) for scope, view in model._views.items()}
    return new


def bounds(decision: Decision) -> tuple[list[float], list[float], float | None]:
    """The least and the greatest value of each entry of a vector, and the step between values."""
    if decision.ends:
        return list(decision.ends[0]), list(decision.ends[1]), decision.step
    numbers = sorted(map(float, decision.range or decision.options or ()))
    size, step = decision.size or 1, decision.step
    if decision.options is not None:
        step = float(f"{numbers[1] - numbers[0]:.12g}") if len(numbers) > 1 else 1.0
    return [numbers[0]] * size, [numbers[-1]] * size, step


def _narrowed(decision: Decision, value: Holding) -> Held:
    changes: dict[str, Any]
    if isinstance(value, Mapping):
        low, high, step = bounds(decision)
        for place, number in value.items():
            low[place] = high[place] = number
        changes = {
            "options": None,
            "range": (min(low), max(high)),
            "ends": (tuple(low), tuple(high)),
            "step": step,
            # Where the held entries alone break the budget, the others get none of it.
            "budget": None
            if decision.budget is None or low == high
            else max(decision.budget, sum(low)),
        }
    else:
        changes = {"range": (value, value)} if decision.range else {"options": (value,)}
    own = {field.name: getattr(decision, field.name) for field in fields(Decision)}
    return Held(**own | changes, free=decision)
