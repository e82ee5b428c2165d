"""A first, rough value for each of many portfolios, after which most are sampled no further."""

from __future__ import annotations

import numpy as np

from ..model.graph import Array
from ..nested.induction import Solver
from ..optimise.problem import Problem
from ..simulate.noise import Noise
from ..verify.run import Run
from ..verify.standing import Batch

_REPLICATES, SCREENED_OUT = 6, 10.0
"""Of every 16 replicates, and the standard errors behind the best at which a portfolio is then
dropped. By Student's t, that befalls one in ten thousand that are as good as the best."""
_WORTH_SCREENING = 3e7
"""Below this work in a replicate, all sixteen take under a second."""
_CHUNK = 1 << 15
"""Choices whose condition is evaluated at once, which bounds memory."""


def screened(run: Run, points: Array, level: int) -> Batch:
    """Her values of all points. Those that `allowed` rules out are not sampled at all."""
    label, effort = "valuing every option", run.sizing.effort(level)
    if not run.sizing.sampled or run.plan.aps:
        return run.values(points, level, label)
    kept = _allowed(run, points)
    if not kept.any():
        return run.values(points, level, label)
    dear = run.work(effort, int(kept.sum())) >= _WORTH_SCREENING
    batch = run.values(points[kept], level, label, most=_REPLICATES if dear else None)
    values = np.full((len(batch.records), len(points)), -np.inf)
    values[:, kept] = batch.values
    return Batch.of(points, values, level)


def _allowed(run: Run, points: Array) -> Array:
    """Which points meet her condition; all of them, if it depends on chance or on later play."""
    condition = run.plan.root.condition
    if condition.allowed is None or any(
        node.op in ("draw", "policy", "call", "eliminate") for node in condition.order
    ):
        return np.ones(len(points), bool)
    solver = Solver(run.plan, run.sizing.effort(0), run.stream, run.runner.clock)
    problem = Problem(condition, {}, Noise(), solver)
    parts = [problem(points[k : k + _CHUNK, None]) for k in range(0, len(points), _CHUNK)]
    return np.isfinite(np.concatenate(parts)[:, 0])
