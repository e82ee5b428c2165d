"""Whether her answer leaves him indifferent, and what she gets if the tie goes against her."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from ..linear.reply import Reply, Utilities
from ..model.errors import ModelError
from ..model.graph import Array
from ..nested.induction import Solver
from ..nested.plan import Plan
from ..nested.setup import EVERY_OPTION
from ..optimise.margin import his_worths, utilities_in
from ..optimise.optimiser import Effort
from ..optimise.problem import Problem
from ..simulate.clock import Clock
from ..simulate.runner import Record
from ..simulate.streams import Stream
from ..verify.run import Run

_SLIP = 1e-6
"""He counts as indifferent if moving her choice by this share of its ranges could undo his lead."""
_DIRECTIONS = 8
"""The points towards which it is moved."""
_ROUNDING, _HARMLESS = 1e-14, 1e-9
"""Shares of his utility, and of hers, that are lost in the error of the arithmetic or a solver."""
_MOST_SLOPES = 1 << 20
"""The most numbers in a table that is made to find the way out of a tie."""
_RIDGE = 1e-9
"""Makes the shift the least of those that will do, far more quickly than an SVD would."""
_BINDING = 10.0
"""The weight of a spent budget in that least squares problem, against 1 for each tie."""


def _his(plan: Plan, opening: Problem, utilities: Utilities, points: Array) -> Array:
    """His values (points, types, options), in the units of the margin if there is one."""
    if plan.margin:
        return his_worths(opening, utilities, points)
    return utilities.his(plan.root.space.values(points))


def _ties(plan: Plan, stream: Stream, clock: Clock, effort: Effort, point: Array) -> Record:
    """Which options (types, options) are `tied`, her values of them, the types' `chances`, and
    the `best` option of each. Under a margin, an option is tied if it trails by only that much."""
    solver, space = Solver(plan, effort, stream, clock), plan.root.space
    towards = space.spread(solver.rng.random((_DIRECTIONS, space.dimension)))
    points = np.vstack([point, point + _SLIP * np.where(space.integer, 0, towards - point)])
    opening = solver.opening()
    utilities = utilities_in(opening, effort, point[None])
    his = _his(plan, opening, utilities, points)
    best = np.take_along_axis(his, his[:1].argmax(2)[..., None], 2)
    with np.errstate(invalid="ignore"):
        leads = best - his
        slack = np.abs(leads - leads[0]).max(0) + _ROUNDING * np.abs(best[0])
        tied = leads[0] <= plan.margin + slack
    (hers,) = utilities.hers(space.values(point[None]))
    found = {"tied": tied, "hers": hers, "chances": utilities.chances[0], "best": his[0].argmax(1)}
    return solver.record(found)


def _tie_slopes(
    plan: Plan, stream: Stream, clock: Clock, effort: Effort, point: Array, columns: Array
) -> Record:
    """The `slopes` (ties, columns) of the lead that the response she counts on has over each
    tied one that is worse for her (under a margin, each tied one), by finite differences."""
    ties = _ties(plan, stream, clock, effort, point)
    solver, space = Solver(plan, effort, stream, clock), plan.root.space
    hers = np.where(ties["tied"], ties["hers"], -np.inf)
    wanted, rivals = hers.argmax(1), hers < hers.max(1, keepdims=True)
    if plan.margin:
        wanted = ties["best"]
        rivals = np.arange(hers.shape[1]) != wanted[:, None]
    types, options = np.nonzero(ties["tied"] & rivals)
    steps = _SLIP * space.span[columns] * np.where(point < space.centre, 1, -1)[columns]
    points = np.tile(point, (len(columns) + 1, 1))
    points[1 + np.arange(len(columns)), columns] += steps
    opening = solver.opening()
    his = _his(plan, opening, utilities_in(opening, effort, point[None]), points)
    leads = his[:, types, wanted[types]] - his[:, types, options]
    return solver.record(
        {"slopes": np.nan_to_num((leads[1:] - leads[0]).T / steps, False, 0, 0, 0)}
    )


def away_from_ties(run: Run) -> Array | None:
    """A shift of her answer that makes him prefer the response she counts on, if one is found.

    Errors of up to 1 in each coordinate just cannot undo what it adds to each lead.
    """
    best, space, reply = run.standing.incumbent, run.space, Reply.of(run.plan.diagram)
    if best is None or reply is None or reply.his.sampled:
        return None
    point = best.point
    columns = np.flatnonzero(
        ~space.integer & (space.span > 0) & ((point > 0) | (not space.simplex))
    )
    if len(columns) * max(len(reply.options) * reply.type_count, space.dimension) > _MOST_SLOPES:
        return None
    arguments = [(run.sizing.effort(best.batch.level), point, columns)]
    (record,) = run.direct.jobs(_tie_slopes, arguments, 0, "looking for ties", -1)
    slopes = record["slopes"][record["slopes"].any(1)]
    if not len(slopes):
        return None
    rows, gains = [*(slopes / np.abs(slopes).sum(1, keepdims=True))], [1.0] * len(slopes)
    for own, budget in space.budgets:
        if point[own].sum() >= budget - _SLIP * abs(budget):
            rows.append(_BINDING * ((columns >= own.start) & (columns < own.stop)))
            gains.append(0.0)
    room = _SLIP * space.span
    lowest, highest = (point <= space.low + room)[columns], (point >= space.high - room)[columns]
    shift, free = np.zeros(len(point)), np.ones(len(columns), bool)
    # The least shift by least squares, with any entry that it takes out of its range held still.
    while free.any():
        matrix = np.array(rows) * free
        gram = matrix.T @ matrix + _RIDGE * np.eye(len(columns))
        shift[columns] = np.linalg.solve(gram, matrix.T @ gains)
        outward = lowest & (shift[columns] < 0) | highest & (shift[columns] > 0)
        if not outward.any():
            return shift
        free &= ~outward
    return None


def indifference(run: Run) -> dict[str, Any] | None:
    """The result's field, if she chooses continuously and some type of his has no sole best."""
    best, plan = run.standing.incumbent, run.plan
    reply = None if run.space.finite or plan.margin else Reply.of(plan.diagram)
    if best is None or reply is None or reply.his.sampled:
        return None
    # A fault behind an option that he never takes is no fault of the solution.
    with suppress(ModelError):
        arguments = [(run.sizing.effort(best.batch.level), best.point)]
        (record,) = run.direct.jobs(_ties, arguments, 0, "looking for ties")
        tied, hers = record["tied"], record["hers"]
        if (torn := tied.sum(1) > 1).any():
            worst, most = np.where(tied, hers, np.inf).min(1), np.where(tied, hers, -np.inf).max(1)
            harmless = (most - worst).sum() <= _HARMLESS * np.abs(most).sum()
            options = reply.options[tied[torn].any(0)]
            return {
                "responses": [*map(reply.his.space.describe, options[:EVERY_OPTION])],
                "count": len(options),
                "probability": min(1.0, record["chances"][torn].sum()),
                "certainty_equivalent": run.worth(
                    best.value if harmless else min(best.value, worst.sum())
                ),
            }
    return None
