"""Her best opening along one range or long grid, pinned to the precision asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..model.graph import Array
from ..stage.line import peaks
from .peak import fit_peak
from .race import limit_reached
from .run import Batch, Entry, Run
from .statistics import student

Survey = Callable[[Array, int], Batch]
"""Replicates of her value, or of anything with the same top, at some points and level."""

_POINTS = 15
_PLAUSIBLE = 4.0


@dataclass(frozen=True)
class Finalist:
    """A local best, with an interval (2, width) for it. `entry` is the search's own estimate
    nearby, and `exposure` what she may lose, in utility, by its not being exact."""

    point: Array
    interval: Array
    entry: Entry
    exposure: float = 0.0
    doubt: str | None = None
    flat: bool = False
    sharp: bool = False
    """It lies on a kink or a jump, where errors in his response count at first order."""


def windows(run: Run, scan: Batch, lanes: int, column: int) -> list[tuple[Array, float, float]]:
    """A point, and the ends of a window around it, for each peak of a scan that could be best.

    The scan holds `lanes` runs of points, each sorted along the column.
    """
    gap, error = scan.behind(int(scan.mean.argmax()))
    values, error = -gap.reshape(lanes, -1), error.reshape(lanes, -1)
    places = scan.points[: values.shape[1], column]
    most = 4 if run.sizing.sampled else 8
    positions, exist = peaks(values.T, 4 * most)
    hopeful = []
    for position, lane in zip(positions[exist], np.nonzero(exist)[1], strict=True):
        line, last = values[lane], len(places) - 1
        near = line[max(0, position - 1) : position + 2]
        drops = line[position] - near[np.isfinite(near)]
        # Between scan points a peak can rise about as much as the curve falls beside it.
        hope = line[position] + 2 * drops.max() + _PLAUSIBLE * error[lane, position]
        if hope < 0 and np.isfinite(near).all():
            continue
        level = line >= line[position] - _PLAUSIBLE * np.hypot(error[lane], error[lane, position])
        low = high = position
        while low > 0 and level[low]:
            low -= 1
        while high < last and level[high]:
            high += 1
        rank = line[position] + np.median(drops)
        hopeful.append((line[position] < 0, -rank, lane, position, places[low], places[high]))
    chosen: list[tuple[int, Array, float, float]] = []
    for *_, lane, position, low, high in sorted(hopeful):
        here = places[position]
        if not any(own == lane and start < here < end for own, _, start, end in chosen):
            chosen.append((lane, scan.points[lane * len(places) + position], low, high))
    return [window[1:] for window in chosen[:most]]


def pin(
    run: Run,
    survey: Survey,
    point: Array,
    column: int,
    window: tuple[float, float],
    level: int,
    rivals: list[Finalist],
) -> list[Finalist]:
    """Close in on the top within a window, sampling harder whenever noise stands in the way.

    Gives nothing if the top proves lower than one of the `rivals` already pinned.
    """
    space, sampled = run.space, run.sizing.sampled
    start, end, whole = space.low[column], space.high[column], bool(space.whole[column])
    precision = run.precision[column]
    aim = precision if sampled else min(precision / 16, 1e-4 * (end - start))
    low, high = window
    widest = end - start
    best_so_far = not rivals

    def at(places: Array) -> Array:
        points = np.tile(point, (len(places), 1))
        points[:, column] = places
        return points

    for _ in range(60):
        places = np.linspace(low, high, _POINTS)
        every = whole and high - low <= 2 * _POINTS
        if whole:
            places = np.arange(low, high + 1) if every else np.unique(np.rint(places))
        batch = survey(at(places), level)
        if not np.isfinite(batch.mean).any():
            # Only a sliver around the scan's point is allowed.
            batch = survey(at(places := np.sort(np.append(places, point[column]))), level)
        top = int(batch.mean.argmax())
        entry, point = Entry(batch, top), batch.points[top]
        if best_so_far:
            run.standing.leader = entry
        close = np.flatnonzero(batch.plausible(_PLAUSIBLE))
        hull = places[max(close[0] - 1, 0)], places[min(close[-1] + 1, len(places) - 1)]
        width = high - low
        if (top == 0 and low > start) or (top == len(places) - 1 and high < end):
            if len(close) < len(places):
                low, high = max(start, places[top] - width / 2), min(end, places[top] + width / 2)
                low, high = (np.floor(low), np.ceil(high)) if whole else (low, high)
                continue
        if every:
            return [Finalist(batch.points[k], batch.points[[k, k]], Entry(batch, k)) for k in close]

        peak = fit_peak(places, batch.values) if not whole or aim >= 1 else None
        if peak is not None:
            margin = student(0.975, len(batch.records)) * peak.error
            if 1.4 * margin + peak.bias <= aim and peak.bias <= width / 100:
                half = margin + peak.bias / 2
                found = at(
                    np.array(
                        [peak.place, max(start, peak.place - half), min(end, peak.place + half)]
                    )
                )
                found = space.repair(found)
                return [Finalist(found[0], found[1:], entry, peak.curvature * half**2 / 2)]

        gap, error = batch.behind(top)
        exposure = float((_PLAUSIBLE * error - gap)[close].max())
        slope = gap[[k for k in (close[0] - 1, close[-1] + 1) if 0 <= k < len(gap)]]
        slope = slope[np.isfinite(slope)]
        exposure += float(slope.min()) if slope.size and start < places[top] < end else 0.0
        ceiling = entry.value + 2 * exposure + _PLAUSIBLE * batch.error[top]
        if any(
            ceiling < rival.entry.value - _PLAUSIBLE * rival.entry.batch.error[rival.entry.place]
            for rival in rivals
        ):
            return []
        sofar = Finalist(
            point, at(np.array(hull)), entry, exposure, sharp=start < places[top] < end
        )
        bounded = (close[0] > 0 or low <= start) and (close[-1] < len(places) - 1 or high >= end)
        if bounded and max(places[top] - hull[0], hull[1] - places[top]) <= aim:
            return [sofar]
        smooth = peak is not None and peak.bias <= min(aim / 2, width / 100)
        if hull[1] - hull[0] <= 0.7 * width and not (smooth and sampled):
            widest = width / 2
            low, high = hull
            continue
        if _flat(run, batch, close, exposure, peak is not None):
            narrow = hull[1] - hull[0] <= precision
            return [Finalist(point, sofar.interval, entry, exposure, flat=not narrow)]
        if not run.sizing.can_grow(level):
            name = next(p.decision.name for p in space.parts if p.columns.stop > column)
            doubt = limit_reached(run, f"'{name}' could not be pinned to the precision")
            return [Finalist(point, sofar.interval, entry, exposure, doubt)]
        if best_so_far:
            run.standing.interval = sofar.interval[0], sofar.interval[1]
        level += 1
        if smooth or not bounded:
            # A wider window steadies a fit, for as long as the curve stays smooth across it.
            centre, half = (
                peak.place if peak else places[top],
                max(width, min(2 * width, widest)) / 2,
            )
            low, high = max(start, centre - half), min(end, centre + half)
            low, high = (np.floor(low), np.ceil(high)) if whole else (low, high)
        else:
            low, high = hull
    return [
        Finalist(
            point,
            at(np.array([low, high])),
            entry,
            doubt="The search did not close in on one choice.",
        )
    ]


def _flat(run: Run, batch: Batch, close: Array, exposure: float, curved: bool) -> bool:
    """Whether what is left to gain is within the tolerance.

    Near a smooth top that is so long before the precision is met, so unless the user set the
    tolerance it ends only a search that finds no top to pin.
    """
    value = batch.mean.max()
    low, high = run.worth(np.array([value, value + exposure]))
    tolerance = run.standing.tolerance or 0.0
    if run.options.tolerance is None:
        if curved and run.sizing.sampled:
            return False
        rounding = exposure <= 1e-13 * abs(value) or not run.sizing.sampled
        tolerance *= 1.0 if rounding or batch.level >= 4 else 0.0
    return bool(high - low <= tolerance)
