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
from ..simulate.statistics import mean, standard_error, student, thinned
from ..simulate.streams import Stream
from ..verify.run import Run
from ..verify.tails import outcomes, whole_frames

PROBABILITIES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_MOST_LABELS = 64
"""Of an outcome that is a label, the likeliest are kept."""
_LEAST = 32, 128
"""Adversaries and draws, however dear they are."""
_ROUNDING = 1e-12
"""An exact sum of probabilities may fall this far short of the 0.25 that it stands for."""
_KEPT = 4000
"""The most atoms kept of one sample at one choice. Each probability shown is a multiple of its
inverse, so that thinning leaves those quantiles as they were."""


def spreads(
    run: Run, points: Array, effort: Effort, budget: float, samples: int
) -> list[dict[str, Any]]:
    """At each point, the distribution of the payoff of the run's opening, from so many samples.

    `effort` has the most adversaries and draws in all, which are halved until the work fits the
    `budget`.
    """
    played, sizes = run.plan.root.played, (effort.attackers, effort.draws)
    count = samples if played.sampled or (played.policies and run.sizing.sampled) else 1
    while True:
        effort = replace(effort, attackers=sizes[0] // count, draws=sizes[1] // count)
        work = count * run.work(effort, len(points))
        if sizes == _LEAST or work <= budget:
            break
        sizes = max(sizes[0] // 2, _LEAST[0]), max(sizes[1] // 2, _LEAST[1])
    (record,) = run.jobs(_spread, [(effort, points, count)], work, "drawing outcomes")
    return [_shown(run, record, place) for place in range(len(points))]


def _shown(run: Run, record: Record, place: int) -> dict[str, Any]:
    if (chances := record["chances"][place]).any():
        labels = decode(run.space.labels, record["labels"][place][chances > 0])
        rows = zip(labels, chances[chances > 0].tolist(), strict=True)
        listed = [{"value": value, "probability": chance} for value, chance in rows]
        return unknown() | {"distribution": listed}
    means = record["means"][place]
    centre, half = float(mean(means)), student(0.975, len(means)) * float(standard_error(means))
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
    """The `means` (C, count) of some samples, and their pooled `quantiles`, or else the `chances`
    of their `labels`."""
    program, draws = plan.root.played, 0
    atoms: list[list[tuple[Array, Array]]] = [[] for _ in points]
    means = np.zeros((len(points), count))
    with np.errstate(all="ignore"):
        for sample in range(count):
            solver, place = Solver(plan, effort, stream.at(sample), clock), 0
            for frame, choices in whole_frames(program, solver, points):
                for values, weights in zip(*outcomes(frame, program.payoff, choices), strict=True):
                    means[place, sample] = values[0] + weights @ (values - values[0])
                    atoms[place].append(thinned(values, weights / count, _KEPT))
                    place += 1
                solver.spend(choices * int(np.prod(frame.noise.shape)))
            draws += solver.draws
    quantiles = np.zeros((len(points), len(PROBABILITIES)))
    labels, chances = np.zeros((2, len(points), _MOST_LABELS))
    for place, own in enumerate(atoms):
        values, weights = map(np.concatenate, zip(*own, strict=True))
        values, weights = thinned(values, weights)
        if not len(values):
            quantiles[place] = means[place] = np.nan
        elif isinstance(program.space.labels.decode(values[-1]), str):
            kept = np.sort(np.argsort(-weights, kind="stable")[:_MOST_LABELS])
            labels[place, : len(kept)], chances[place, : len(kept)] = values[kept], weights[kept]
        else:
            at = np.searchsorted(weights.cumsum(), np.array(PROBABILITIES) - _ROUNDING)
            quantiles[place] = values[at.clip(max=len(values) - 1)]
    found = {"means": means, "quantiles": quantiles, "labels": labels, "chances": chances}
    return found | {"draws": np.array(draws)}
