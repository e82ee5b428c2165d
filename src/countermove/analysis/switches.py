"""Where the best choice changes as one input does, found by bisection."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..model.choices import unnamed
from ..model.deadline import OutOfTime
from ..model.game import Game
from ..results.result import Solution

Solved = tuple[float, Solution]
"""A value of the input, and the solution there."""

_JUMP = 0.1
"""A best choice switches if it moves by this share of its range within one last interval."""


def differ(game: Game, one: Solution, other: Solution) -> bool:
    """Whether two solutions choose differently, and not just a little further along a range."""
    if one.decision.keys() - {decision.name for decision in game.decisions}:
        return one.decision != other.decision
    for decision in game.decisions:
        a, b = one.decision.get(decision.name), other.decision.get(decision.name)
        if decision.name in one.precision and decision.range and b is not None:
            if np.abs(np.subtract(unnamed(a), unnamed(b))).max() > _JUMP * (
                decision.range[1] - decision.range[0]
            ):
                return True
        elif a != b:
            return True
    return False


def switches(
    game: Game,
    solve_at: Callable[[float], Solution | None],
    left: Solved,
    right: Solved,
    halvings: int,
) -> Iterator[dict[str, Any]]:
    """Each change between two solutions, in rising order. `solve_at` may give up."""
    (low, before), (high, after) = left, right
    if None in (before.expected_utility, after.expected_utility) or not differ(game, before, after):
        return
    try:
        between = solve_at(middle := (low + high) / 2) if halvings else None
    except OutOfTime:
        between = None
    # At the switch itself the choices tie, which no effort can settle.
    if between is not None and between.status == "solved":
        third = differ(game, before, between) and differ(game, between, after)
        if third or not between.tied or not between.standard_error:
            yield from switches(game, solve_at, left, (middle, between), halvings - 1)
            yield from switches(game, solve_at, (middle, between), right, halvings - 1)
            return
    yield {"between": [low, high], "from": before.decision, "to": after.decision}
