"""The distribution of one number in a single play: its quantiles, or the chances of its labels."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..diagram.space import decode
from ..model.graph import Array
from ..nested.induction import Solver
from ..nested.plan import Plan
from ..optimise.optimiser import Effort
from ..simulate.clock import Clock
from ..simulate.jobs import Record
from ..simulate.statistics import thinned
from ..simulate.streams import Stream
from ..verify.run import Run
from ..verify.tails import outcomes, room_for, whole_frames

PROBABILITIES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_MOST_LABELS = 64
"""Of an outcome that is a label, the likeliest are kept."""
_LEAST = 32, 128
"""Adversaries and draws, however dear they are."""
_MOST_SAMPLES = 8
"""Each further sample solves his moves again."""
_NORMAL_95 = 1.96
_ROUNDING = 1e-12
"""An exact sum of probabilities may fall this far short of the 0.25 that it stands for."""
_KEPT = 4000
"""The most atoms kept of one sample at one choice. Each probability shown is a multiple of its
inverse, so that thinning leaves those quantiles as they were."""


def spreads(run: Run, points: Array, effort: Effort, budget: float) -> list[dict[str, Any]]:
    """At each point, the distribution of the payoff of the run's opening.

    `effort` has the most adversaries and draws in all, which are halved until the work fits the
    `budget`. The mean's interval is that of plain draws, so it errs on the wide side.
    """
    played, sizes = run.plan.root.played, (effort.attackers, effort.draws)
    while True:
        # A wide program has room for few draws at once, so it gets several samples.
        count = min(-(-sizes[bool(played.inner_draws)] // room_for(played)), _MOST_SAMPLES)
        count = count if played.sampled else 1
        effort = replace(effort, attackers=-(-sizes[0] // count), draws=-(-sizes[1] // count))
        work = count * run.work(effort, len(points))
        if sizes == _LEAST or work <= budget:
            break
        sizes = max(sizes[0] // 2, _LEAST[0]), max(sizes[1] // 2, _LEAST[1])
    (record,) = run.jobs(_spread, [(effort, points, count)], work, "drawing outcomes")
    drawn = count * min(effort.attackers if played.outer_draws else effort.draws, room_for(played))
    reach = _NORMAL_95 / drawn**0.5 if played.sampled else 0.0
    return [_shown(run, record, place, reach) for place in range(len(points))]


def _shown(run: Run, record: Record, place: int, reach: float) -> dict[str, Any]:
    """`reach` is that of the mean's interval, in standard deviations."""
    if (chances := record["chances"][place]).any():
        labels = decode(run.space.labels, record["labels"][place][chances > 0])
        rows = zip(labels, chances[chances > 0].tolist(), strict=True)
        listed = [{"value": value, "probability": chance} for value, chance in rows]
        return unknown() | {"distribution": listed}
    centre, half = float(record["means"][place]), reach * float(record["deviations"][place])
    marks = zip(PROBABILITIES, record["quantiles"][place].tolist(), strict=True)
    return {
        "mean": centre,
        "interval": [centre - half, centre + half],
        "quantiles": [{"probability": chance, "value": value} for chance, value in marks],
        "event": False,
    }


def unknown() -> dict[str, Any]:
    """A spread of which nothing is known."""
    return {"mean": None, "interval": [None, None], "quantiles": [], "event": False}


def _spread(
    plan: Plan, stream: Stream, clock: Clock, effort: Effort, points: Array, count: int
) -> Record:
    """Over `count` samples, each point's `means`, standard `deviations` and `quantiles`, or else
    the `chances` of its `labels`."""
    program, draws = plan.root.played, 0
    atoms: list[list[tuple[Array, Array]]] = [[] for _ in points]
    means, deviations = np.zeros((2, len(points)))
    quantiles = np.zeros((len(points), len(PROBABILITIES)))
    labels, chances = np.zeros((2, len(points), _MOST_LABELS))
    with np.errstate(all="ignore"):
        for sample in range(count):
            solver, place = Solver(plan, effort, stream.at(sample), clock), 0
            for frame, choices in whole_frames(program, solver, points):
                for values, weights in zip(*outcomes(frame, program.payoff, choices), strict=True):
                    means[place] += weights @ values / count
                    atoms[place].append(thinned(values, weights / count, _KEPT))
                    place += 1
                solver.spend(choices * int(np.prod(frame.noise.shape)))
            draws += solver.draws
        for place, own in enumerate(atoms):
            values, weights = map(np.concatenate, zip(*own, strict=True))
            values, weights = thinned(values, weights) if count > 1 else own[0]
            if not len(values):
                quantiles[place] = means[place] = np.nan
            elif isinstance(program.space.labels.decode(values[-1]), str):
                kept = np.sort(np.argsort(-weights, kind="stable")[:_MOST_LABELS])
                labels[place, : len(kept)] = values[kept]
                chances[place, : len(kept)] = weights[kept]
            else:
                at = np.searchsorted(weights.cumsum(), np.array(PROBABILITIES) - _ROUNDING)
                quantiles[place] = values[at.clip(max=len(values) - 1)]
                deviations[place] = np.sqrt(weights @ (values - means[place]) ** 2)
    found = {"means": means, "deviations": deviations, "quantiles": quantiles}
    return found | {"labels": labels, "chances": chances, "draws": np.array(draws)}
