"""Responses that interval arithmetic rules out, for all but a vanishing share of adversaries.

If his gain is `uniform(0, 1)` and an attack costs 2, then no sample is needed to know that he never
attacks: its utility is below 0 at best, and that of staying out is 0 at worst.
"""

from __future__ import annotations

import numpy as np

from ..diagram.intervals import Interval, bounds
from ..diagram.nodes import of_kind
from ..diagram.program import Move, Program
from ..model.graph import TRUNCATED, Array, Node
from ..simulate.noise import dimensions, noise_at
from ..simulate.points import FURTHEST

_UNBOUNDED = frozenset(
    {"normal", "exponential", "gamma", "poisson", "student_t", "negative_binomial"}
)


def chance_bounds(
    root: Program, later: dict[Move, Program], name: str, points: Array
) -> Array | float:
    """(points, options): a bound on the chance of each option of a later decision; 1 if none."""
    policy = root.watched[name]
    program = later.get(policy.data.move) if policy.op == "policy" else None
    if program is None or program.allowed is not None or len(program.space.parts) > 1:
        return 1.0
    # Each judgment with no limit of its own is held to all but 1e-13 of its tails.
    held = [draw for draw in of_kind("draw", policy.args) if _can_be_held(draw)]
    given: dict[Node, Interval] = {}
    for draw in held:
        odds = np.reshape([-FURTHEST, FURTHEST], (2, 1, 1, 1, 1)) * np.ones(dimensions([draw]))
        low, high = noise_at([draw], odds).arrays[draw].reshape(2, *draw.shape)
        given[draw] = low, high
    for key, value in root.space.values(points[:, None]).items():
        if key in root.inputs:
            given[root.inputs[key]] = value, value
    known = bounds(policy.args, given)
    options = program.space.values(program.space.listing())[name]
    inputs = dict(zip(policy.data.inputs, map(known.get, policy.args), strict=True))
    inputs[name] = options, options
    his = {node: own for key, node in program.inputs.items() if (own := inputs.get(key))}
    low, high = (
        np.broadcast_to(end, (len(points), len(options)))
        for end in bounds([program.utility], his)[program.utility]
    )
    beaten = high < low.max(1, keepdims=True) - 1e-9 * np.abs(high)
    return np.where(beaten, 2 * dimensions(held) * np.exp(-FURTHEST), 1.0)


def _can_be_held(draw: Node) -> bool:
    return draw.data.family.removeprefix(TRUNCATED) in _UNBOUNDED and all(
        arg.op == "constant" for arg in draw.args
    )
