"""A look for higher hills than the one on which the searches of her vector agreed.

Searches from random starts tend to miss a hill in two cases. If each of many entries has a few
hills of its own, no start is on the best of all of them: a scan along each axis shows that. If the
hill is narrow, no start is on it at all: interval bounds lead there.
"""

from __future__ import annotations

import numpy as np

from ..model.graph import Array
from ..verify.run import Run
from ..verify.selection import DROPPED
from ..verify.standing import Entry
from .plateau import promising

_PLACES = 33
"""Along each axis: about ten for each hill of an entry that has three."""
_BOUNDED = 12
"""Beyond this many entries, halving boxes rules out too little to lead anywhere."""
_MOST_WORK, _MOST_NUMBERS = 1e8, 1 << 21
"""The look is left out if it would take over a tenth of a second, or hold more coordinates."""
_REPLICATES = 2
"""Of every 16, for the scans. What they suggest is then compared on twice as many."""


def higher_point(run: Run, best: Entry) -> Array | None:
    """A point (1, dimension) that clearly beats `best`, if one is quickly found."""
    space, effort = run.space, run.sizing.effort(0)
    columns = np.flatnonzero(~space.integer & (space.span > 0))
    count = _PLACES * len(columns)
    if (
        not count
        or count * space.dimension > _MOST_NUMBERS
        or _REPLICATES * run.work(effort, count) > _MOST_WORK
    ):
        return None
    tried = [best.point[None], _along_axes(run, best.point, columns)]
    if space.dimension <= _BOUNDED and not run.plan.root.policies:
        tried.append(best_unbounded(run, best, 0)[:1])
    points = np.vstack(tried)
    if (points == best.point).all():
        return None
    batch = run.values(points, 0, "looking for other hills", most=2 * _REPLICATES)
    top = int(batch.mean.argmax())
    gain, error = (own[0] for own in batch.behind(top))
    clear = np.isfinite(gain) and run.matters(batch.mean[0], gain - DROPPED * error)
    return points[[top]] if clear else None


def best_unbounded(run: Run, best: Entry, level: int) -> Array:
    """The points at which a bound leaves room to beat `best`, the most valuable first."""
    worth = run.worth(best.value + DROPPED * best.error)
    floor = float(run.utilities[0](worth + run.standing.default_tolerance))
    (record,) = run.jobs(promising, [(run.sizing.effort(level), floor)], 0, "bounding")
    if not len(record["points"]):
        return record["points"]
    ranked = run.values(record["points"], 0, "bounding", most=_REPLICATES).ranked()
    return np.array([entry.point for entry in ranked] or [best.point])


def _along_axes(run: Run, point: Array, columns: Array) -> Array:
    """The point with the entry that gains most moved to its highest hill, and with all moved."""
    space, axes = run.space, np.arange(len(columns))
    step = space.span[columns] / (_PLACES - 1)
    places = space.low[columns] + np.arange(_PLACES)[:, None] * step
    points = np.tile(point, (_PLACES, len(columns), 1))
    points[:, axes, columns] = places
    points = np.vstack([point, space.repair(points.reshape(-1, space.dimension))])
    values = run.values(points, 0, "looking for other hills", most=_REPLICATES).mean
    with np.errstate(all="ignore"):
        gains, shifts = _vertices((values[1:] - values[0]).reshape(places.shape))
    places = places + shifts * step
    gains[np.abs(places - point[columns]) <= step] = -np.inf
    top = gains.argmax(0)
    gains, places = gains[top, axes], places[top, axes]
    moved = (gains > 0) & np.stack([axes == gains.argmax(), axes >= 0])
    found = np.tile(point, (2, 1))
    found[:, columns] = np.where(moved, places, point[columns])
    return space.repair(found)


def _vertices(heights: Array) -> tuple[Array, Array]:
    """Heights along axis 0 with each local maximum raised to the top of the parabola through its
    neighbours, and how many steps away that top lies."""
    left, middle, right = heights[:-2], heights[1:-1], heights[2:]
    peak = (middle > left) & (middle >= right) & np.isfinite(left + right)
    shifts, tops = np.zeros(heights.shape), np.nan_to_num(heights, nan=-np.inf, neginf=-np.inf)
    shifts[1:-1] = np.where(peak, (right - left) / (4 * middle - 2 * (left + right)), 0.0)
    tops[1:-1] += np.where(peak, shifts[1:-1] * (right - left) / 4, 0.0)
    return tops, shifts
