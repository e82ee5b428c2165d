"""Loss exceedance curves of her best opening and its nearest rivals."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..model.graph import Array
from ..nested.setup import EVERY_OPTION
from ..verify.run import Run
from ..verify.tails import EXCEEDANCE, inspect
from .policies import policy_effort

_MOST_WORK, _DRAWS = 4e8, 1 << 14
"""Between two and eight samples of this many draws are taken, within this work: under a second."""
_MOST_STEPS = 60
"""A curve with more distinct losses than this is kept only at the probabilities of `EXCEEDANCE`."""


def _compared(run: Run) -> Array:
    """The best point and up to three rivals, shape (C, width)."""
    space, best = run.space, run.standing.incumbent
    assert best is not None
    rivals = sorted(run.standing.alternatives, key=lambda entry: -entry.value)
    if space.count > EVERY_OPTION:
        # Along a range the nearest rivals are all but the same choice, so take ones further off.
        rivals = rivals[len(rivals) // 6 :: max(1, len(rivals) // 6)]
    elif space.dimension == 1 and space.parts[0].table is None:
        # On a grid the steps on either side say more than three further steps the same way.
        rivals.sort(key=lambda entry: abs(entry.point[0] - best.point[0]) > 1)
    others = [entry.point for entry in rivals if (entry.point != best.point).any()][:3]
    return np.stack([best.point, *others])


def _curve(samples: Array) -> dict[str, Any]:
    """The mean of several samples' steps, each a row of payoffs over a row of probabilities."""
    payoffs = np.unique(samples[:, 0])
    steps = [np.append(0, below)[np.searchsorted(at, payoffs, "right")] for at, below in samples]
    chances = np.minimum(np.mean(steps, 0), 1)
    kept = np.arange(len(payoffs))
    if len(payoffs) > _MOST_STEPS:
        kept = np.union1d(np.searchsorted(chances, EXCEEDANCE).clip(max=kept[-1]), kept[-1:])
    return {"loss": (0 - payoffs[kept][::-1]).tolist(), "probability": chances[kept][::-1].tolist()}


def exceedance(run: Run) -> list[dict[str, Any]]:
    """For each choice, the `probability` of each `loss` or more."""
    points, effort = _compared(run), replace(run.sizing.effort(0), draws=_DRAWS)
    if not run.plan.root.outer_draws:
        effort = replace(effort, inner=policy_effort(run).inner)
    work = run.work(effort, len(points))
    count = int(np.clip(_MOST_WORK / max(work, 1), 2, 8))
    if run.plan.root.played is run.plan.root or not run.plan.root.played.sampled:
        count = min(count, run.sizing.replicates(0))
    records = run.direct.jobs(inspect, [(effort, points)] * count, work, "drawing outcomes")
    samples = np.stack([record["quantiles"] for record in records], 1)
    return [
        {"decision": run.space.describe(point), **_curve(own)}
        for point, own in zip(points, samples, strict=True)
    ]
