"""A run's standing, put in the user's own labels and units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..diagram.space import Space, decode
from ..model.choices import named
from ..model.graph import Array
from ..nested.setup import EVERY_OPTION
from ..simulate.statistics import standard_error, student
from ..verify.run import Run
from ..verify.selection import UNSAMPLED_ERRORS
from ..verify.standing import Entry
from .forecasts import forecasts

if TYPE_CHECKING:
    from ..opening.chains import Sample

_BINS = 20
"""In a histogram of her chains' draws, of which there are a few hundred."""
_TRACED = 2000
"""The most steps of each chain that a result keeps."""
_SEARCH_ERROR = 0.01
"""As a share of the default tolerance: a later move is located to about 1e-6 of its range."""
_NORMAL_95 = 1.96
_LEVEL = 0.98
"""A standard error is widened until 1.96 of them reach this quantile of Student's t. It is a
little past 0.975 because stratified replicates are skewed."""


def describe(run: Run, entries: Sequence[Entry], drawn: int = 0) -> list[dict[str, Any]]:
    """Each entry's decision, value, error and response.

    `drawn` is the adversaries in each replicate, if those were not as many as its level has.
    """
    if not entries:
        return []
    diagram = run.plan.diagram
    spaces = {name: diagram.space([name]) for name, owner in diagram.owner.items() if owner}
    batches = {id(entry.batch): entry.batch for entry in entries}
    sides = {key: np.hypot(standard_error(own.values), own.doubt) for key, own in batches.items()}
    value = np.array([entry.value for entry in entries])
    below, above = errors = np.array(
        [sides[id(entry.batch)][:, entry.place] for entry in entries]
    ).T
    factor = [
        student(_LEVEL, len(e.batch.records)) if run.sizing.sampled else UNSAMPLED_ERRORS
        for e in entries
    ]
    errors *= np.where(errors > 1e-14 * np.abs(value), factor, 0.0)
    bounds, error = np.stack([value, value - below, value + above]), errors.max(0) / _NORMAL_95
    # Where nothing is sampled, replicates differ only by how his response was searched for.
    error = error * run.sizing.sampled
    # The winner's interval is for the best that she can do, which a range's choice may just miss.
    bounds[2, 0] += run.standing.gap
    worth = run.worth(bounds)
    if not all(map(run.plan.exhausts, run.plan.later)):
        # Searches for a later move all stop about equally short, so their scatter hides it.
        slack = _SEARCH_ERROR * run.standing.default_tolerance
        worth[1], worth[2] = (
            np.fmin(worth[1], worth[0] - slack),
            np.fmax(worth[2], worth[0] + slack),
        )
        wider = run.utilities[0](worth[1:])
        bounds[1], bounds[2] = np.fmin(bounds[1], wider[0]), np.fmax(bounds[2], wider[1])
    levels = {entry.batch.level for entry in entries}
    attackers = {level: drawn or run.sizing.effort(level).attackers for level in levels}
    return [
        {
            "decision": _decision(run, entry),
            "expected_utility": value[k],
            "standard_error": error[k],
            "expected_utility_interval": bounds[1:, k].tolist(),
            "certainty_equivalent": worth[0, k],
            "certainty_equivalent_interval": worth[1:, k].tolist(),
            "response": forecasts(run, entry, spaces, attackers[entry.batch.level]),
        }
        for k, entry in enumerate(entries)
    ]


def _decision(run: Run, entry: Entry) -> dict[str, Any]:
    """Beside a mix, a rival that leaves nothing to chance is shown as the fixed choice it is."""
    mixture, (rows,) = run.space.mixture, np.nonzero(entry.point)
    if mixture and len(rows) == 1 and entry is not run.standing.incumbent:
        return mixture.space.describe(mixture.rows[rows[0]])
    return run.space.describe(entry.point)


def searched_parts(run: Run) -> dict[str, Any]:
    """`precision` and `decision_interval`, for the opening decisions that are not listed."""
    space, interval = run.space, run.standing.interval
    ranges = [part for part in space.parts if part.count > EVERY_OPTION and part.table is None]
    ranges = [] if space.mixture else ranges
    precision = {
        part.decision.name: float(run.precision[part.columns.start] * (part.decision.step or 1))
        for part in ranges
        if interval is not None or math.isinf(part.count)
    }
    if interval is None:
        return {"precision": precision, "decision_interval": {}}
    low, high = (space.describe(end) for end in interval)
    return {
        "precision": precision,
        "decision_interval": {name: [low[name], high[name]] for name in precision},
    }


def chain_report(run: Run, sample: Sample) -> dict[str, Any]:
    """`marginal` and `diagnostics` of the outer APS."""
    space, points = run.space, sample.points
    rungs = [
        {"power": power, "decisions": _marginals(space, draws.reshape(-1, space.dimension))}
        for power, draws in (*sorted(sample.rungs.items()), (sample.power, points))
    ]
    traces = space.values(points[:: 1 + len(points) // _TRACED].swapaxes(0, 1))
    low, high = map(space.describe, sample.interval)
    ranges = [part.decision.name for part in space.parts if part.table is None]
    forecast = "hybrid" if sample.hybrid else "nested"
    return {
        "marginal": {
            **rungs[-1],
            "shift": sample.shift,
            "mode": space.describe(sample.mode),
            "mode_interval": {name: [low[name], high[name]] for name in ranges},
            "annealing": rungs[:-1],
        },
        "diagnostics": {
            "r_hat": sample.r_hat,
            "effective_sample_size": sample.effective_size,
            "acceptance_rate": np.diff(points, axis=0).any(-1).sum()
            / max(1, points[1:, :, 0].size),
            "power": sample.power,
            "chains": points.shape[1],
            "steps": len(points) + sample.burn_in,
            "burn_in": sample.burn_in,
            "kernel": sample.kernel,
            "forecast": forecast if run.sizing.uncertain else None,
            "trace": {name: decode(space.labels, values) for name, values in traces.items()},
        },
    }


def _marginals(space: Space, draws: Array) -> dict[str, Any]:
    """For each decision, its sampled `distribution`, or a `histogram` of each entry."""
    marginals: dict[str, Any] = {}
    for part in space.parts:
        if part.count <= EVERY_OPTION or part.table is not None:
            own, counts = np.unique(draws[:, part.columns], axis=0, return_counts=True)
            listed = [
                {
                    "value": named(part.decision, decode(space.labels, value)),
                    "probability": count / len(draws),
                }
                for value, count in zip(part.values(own), counts, strict=True)
            ]
            marginals[part.decision.name] = {"distribution": listed}
            continue
        histograms = []
        for column in part.values(draws[:, part.columns]).reshape(len(draws), -1).T:
            room = _BINS * np.spacing(max(np.abs(column).max(), part.high - part.low))
            counts, edges = np.histogram(column, _BINS, (column.min() - room, column.max() + room))
            histograms.append({"edges": edges.tolist(), "probabilities": list(counts / len(draws))})
        marginals[part.decision.name] = {"histograms": histograms}
    return marginals
