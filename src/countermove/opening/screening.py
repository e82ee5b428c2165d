"""A first, rough value for each of many portfolios, after which most are sampled no further."""

from __future__ import annotations

import numpy as np

from ..model.graph import Array
from ..nested.induction import Solver
from ..nested.setup import EVERY_OPTION
from ..nested.sizing import REPLICATES
from ..optimise.problem import Problem
from ..simulate.noise import Noise
from ..verify.replicates import in_chunks
from ..verify.run import Run
from ..verify.standing import Batch

_REPLICATES, SCREENED_OUT = 6, 10.0
"""Of every 16 replicates, and the standard errors behind the best at which a portfolio is then
dropped. By Student's t, that befalls one in ten thousand that are as good as the best."""
_WORTH_SCREENING = 3e7
"""Below this work in a replicate, all sixteen take under a second."""
_WORTH_THINNING, _THINNED = 4e8, 8
"""From this work, some seconds in all, a first stage has her sample divided by the second."""
_MISSED = 3
"""A sample of n rarely misses an event that is likelier than this over n (the rule of three). As
many standard errors allow for a rough value's being too low."""
_LABEL = "valuing every option"


def screened(run: Run, points: Array, level: int) -> Batch:
    """Her values of all points. Those that `allowed` rules out are not sampled at all."""
    effort = run.sizing.effort(level)
    if not run.sizing.sampled or run.plan.aps:
        return run.values(points, level, _LABEL)
    kept = _allowed(run, points)
    if not kept.any():
        return run.values(points, level, _LABEL)
    live, work = np.flatnonzero(kept), run.work(effort, int(kept.sum()))
    fixed = run.options.attackers or run.options.defender_draws
    if work >= _WORTH_THINNING and not fixed:
        values = _in_two_stages(run, points[live], level)
    else:
        most = _REPLICATES if work >= _WORTH_SCREENING else None
        values = run.values(points[live], level, _LABEL, most=most).values
    everywhere = np.full((len(values), len(points)), -np.inf)
    everywhere[:, live] = values
    batch = Batch.of(points, everywhere, level)
    if len(values) < REPLICATES:
        batch.doubt[1] = _hidden(run, level, len(values)) / SCREENED_OUT
    return batch


def _hidden(run: Run, level: int, replicates: float) -> float:
    """What a rare gain that so small a sample has missed could add to a portfolio's value."""
    effort = run.sizing.effort(level)
    draws = effort.attackers if run.plan.root.outer_draws else effort.draws
    return _MISSED * run.surveyed.hidden_gain(max(1, int(draws * replicates)))


def _in_two_stages(run: Run, points: Array, level: int) -> Array:
    """Values (replicates, C), from a thinned sample for those that it shows to be far behind."""
    rough = run.values(points, level, _LABEL, most=_REPLICATES, thinned=_THINNED)
    gap, error = rough.behind(int(rough.mean.argmax()))
    kept = gap <= SCREENED_OUT * error + _hidden(run, level, len(rough.records) / _THINNED)
    kept[np.argsort(gap, kind="stable")[:EVERY_OPTION]] = True
    while True:
        batch = run.values(points[kept], level, _LABEL, most=_REPLICATES)
        best = int(batch.mean.argmax())
        # The leaders may fall, by a loss that the thinned sample missed, and so let others back in.
        revived = ~kept & (rough.mean + _MISSED * rough.error > batch.mean[best])
        if not revived.any():
            break
        kept |= revived
    values = np.resize(rough.values, (len(batch.records), len(points)))
    if np.isfinite(batch.mean[best]):
        # The others keep their distance from the best, which was measured on shared noise.
        values = values + (batch.values[:, best] - values[:, kept][:, best])[:, None]
    values[:, kept] = batch.values
    return np.nan_to_num(values, nan=-np.inf, neginf=-np.inf, posinf=-np.inf)


def _allowed(run: Run, points: Array) -> Array:
    """Which points meet her condition; all of them, if it depends on chance or on later play."""
    condition = run.plan.root.condition
    if condition.allowed is None or any(
        node.op in ("draw", "policy", "call", "eliminate") for node in condition.order
    ):
        return np.ones(len(points), bool)
    solver = Solver(run.plan, run.sizing.effort(0), run.stream, run.runner.clock)
    problem = Problem(condition, {}, Noise(), solver)
    return np.isfinite(in_chunks(problem, points)[:, 0])
