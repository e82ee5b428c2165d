"""Her opening by independent searches, each on a replicate of its own, which must agree.

Any optimiser of the table serves. Agreement counts for nothing where a response switches and the
optimiser does not follow it, since all searches then stall on the same ledge.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.graph import Array
from ..nested.induction import Solver
from ..nested.plan import Plan
from ..optimise import switches
from ..optimise.leads import lead_of
from ..optimise.line_search import lines_of
from ..optimise.multistart import Multistart
from ..optimise.optimiser import Effort
from ..optimise.starts import directions, dispersed
from ..simulate.clock import Clock
from ..simulate.runner import Record
from ..simulate.statistics import standard_error, student
from ..simulate.streams import Stream
from ..verify import ruled_out
from ..verify.diagnostics import STALLED_REPLY
from ..verify.run import Run
from ..verify.selection import UNSAMPLED_ERRORS
from ..verify.standing import Batch, Entry, Finalist
from ..verify.tolerance import set_tolerance

SAFETY = 1.4
"""An interval must fit the precision with room to spare, since its width is itself noisy."""
PATIENCE = 3
"""The level from which a noisy top may be called flat, unless the user has set the tolerance."""
_SAMPLED_SEARCHES = 8
"""Enough for a standard error of their mean. Without noise there are 2, then 4, then 8."""
_DIGITS = 1e-7
"""The share of a range to which a choice is rounded if that costs nothing. It also steps back from
the very edge of a switch, where his response may be found on either side."""
_FREE = 0.01
"""The share of the default tolerance that such rounding may cost."""
_SLOWING = 100
"""A long climb may have this many times its last few steps' gain still to make."""
_SHORT = 12
"""Up to this many entries, a climb is checked by a direct search of the other regimes."""
_LADDER = 4.0 ** np.arange(-5, 6)
"""Multiples of the precision at which a point on a line is compared with its surroundings."""
STALLED = (
    "The climb stalled, on a kink of min, max or abs or at the edge of what is allowed, so a "
    "better choice may lie along it. Write such limits as ranges or a budget, or round them off."
)


def search(
    plan: Plan, stream: Stream, clock: Clock, effort: Effort, starts: Array | None
) -> Record:
    """One search: its best `point`, the optimiser's `gap`, and whether a response `switches`.

    A climb also gives its `softer` point, and its `shortfall`, which is NaN if no gradient tells.
    """
    solver = Solver(plan, effort, stream, clock)
    problem, optimiser = solver.opening(), plan.optimisers[plan.diagram.root]
    problem.lead = lead_of(plan.root)
    found = optimiser.maximise(
        problem, None if starts is None else starts[:, None], effort, solver.rng
    )
    best, gap = found.best()[0], np.max(found.gap)
    if optimiser.climbs and problem.space.dimension <= _SHORT:
        # No gradient leads into a regime from outside it.
        scan = dispersed(problem.space, effort.scan, solver.rng)[:, None]
        other = Multistart().in_other_regimes(problem, best[None], scan, solver.rng)
        if other is not None and problem(np.stack([best[None], other])).argmax():
            found = optimiser.maximise(problem, other[None], effort, solver.rng)
            best = found.best()[0]
    # A climb that met a switch has stalled there, and says so itself.
    smooth = found.shortfall is not None and np.isfinite(found.shortfall[0])
    blind = not (optimiser.follows_switches or smooth) or np.isinf(gap)
    stalled = blind and switches.responses_switch(problem, best, found)
    climb = {
        "shortfall": np.array(np.nan if found.shortfall is None else found.shortfall[0]),
        "reply stalled": np.array(solver.stalled),
        "softer": best if found.softer is None else found.softer[0],
    }
    return solver.record(
        {"point": best, "gap": np.array(gap), "switches": np.array(stalled), **climb}
    )


def agreed(run: Run, start: int, starts: Array | None, seen: Array) -> Finalist:
    """Search until the searches end at one point, or at points of one value.

    All begin from the `starts`. The answer is no worse than the points already `seen`.
    """
    space, sampled = run.space, run.sizing.sampled
    proving = run.plan.optimisers[run.plan.diagram.root].exhaustive and not sampled
    earlier = seen[:0]
    for level in run.levels(start, np.inf if sampled else start + PATIENCE, searching=not sampled):
        located = sampled and not _by_value(run)
        count = 1 if proving else _SAMPLED_SEARCHES if located else 2 << min(level, 2)
        effort = run.sizing.effort(level)
        work = run.sizing.solving(run.plan.diagram.root, effort)
        records = run.jobs(search, [(effort, starts)] * count, work, "searching")
        ends = np.concatenate([[record["point"] for record in records], earlier])
        centre = space.repair(ends[:count].mean(0, keepdims=True))
        variants = _variants(run, np.vstack([ends, centre, seen]))
        points, place = np.unique(
            variants.reshape(-1, space.dimension), axis=0, return_inverse=True
        )
        most = max(count, 4) if _by_value(run) else 8
        batch = run.values(points, level + (not sampled), "comparing searches", most=most)
        run.require_allowed(batch)
        # Each end stands for the first of its variants that is about as good in every replicate.
        place, worths = place.reshape(len(variants), -1), run.worth(batch.values.min(0))
        set_tolerance(run, float(worths.max()))
        floor = worths[place].max(0) - _FREE * run.standing.default_tolerance
        place = place[(worths[place] >= floor).argmax(0), np.arange(place.shape[1])]
        best = _compared(run, batch, place, len(ends), count, level)
        run.standing.incumbent = best.entry
        if proving and np.isfinite([gap := float(records[0]["gap"]), batch.mean[place[0]]]).all():
            return Finalist(best.point, np.stack([best.point] * 2), best.entry, gap)
        alone, proving = proving, False
        run.standing.unproved |= alone
        if all(record["reply stalled"] for record in records):
            return replace(best, doubt=STALLED_REPLY)
        if any(record["switches"] for record in records):
            return replace(
                best,
                doubt="His response switches as her choice changes, and no search here follows "
                "those boundaries, so a better choice may lie between them. Give her decisions "
                "few enough steps for all choices to be tried.",
            )
        if best.doubt is None:
            best = _if_climbed(run, best, records, batch.mean[place[:count]])
        if best.doubt is None and not alone:
            return best
        earlier, seen = ends[: 0 if sampled else None], np.vstack([seen, best.point])
    return best


def _by_value(run: Run) -> bool:
    """Whether to settle for a value within the tolerance at once. To place each entry of a
    vector on a noisy top takes far larger samples, so is done only if a precision was asked for."""
    climbs = run.plan.optimisers[run.plan.diagram.root].climbs
    return climbs and run.options.precision is None


def _if_climbed(run: Run, best: Finalist, records: list[Record], values: Array) -> Finalist:
    """What the best search's gradient says. Climbs that stop short may well agree in value."""
    shortfall = float(records[int(values.argmax())]["shortfall"])
    if np.isnan(shortfall):
        return best
    if np.isinf(shortfall):
        return replace(best, doubt=STALLED)
    if run.matters(best.entry.value, _SLOWING * shortfall):
        return replace(best, doubt=run.limit_reached("The climb was still rising"))
    return replace(best, stationary=True)


def _variants(run: Run, points: Array) -> Array:
    """Shape (variants, n, dimension): along a line, the points rounded and a step to either side.

    The last variant is the points themselves.
    """
    if (line := lines_of(run.space)) is None or run.space.integer[column := line[1]]:
        return points[None]
    finest = min(_DIGITS * run.space.span[column], run.precision[column] / 16)
    scale, rounded = 10.0 ** -np.floor(np.log10(finest)), np.stack([points] * 3)
    rounded[..., column] = (np.rint(points[:, column] * scale) + [[0], [1], [-1]]) / scale
    return np.concatenate([run.space.repair(rounded), points[None]])


def _compared(run: Run, batch: Batch, place: Array, ended: int, count: int, level: int) -> Finalist:
    """The best of some places in a batch: where searches `ended`, then their centre, then others.

    The first `count` searches are this level's.
    """
    space, sampled, standing = run.space, run.sizing.sampled, run.standing
    top, centre = int(place[batch.mean[place].argmax()]), int(place[ended])
    (gap, error), ends = batch.behind(top), batch.points[place[:ended]]
    value, shortfalls = batch.mean[top], (gap + 2 * error)[place[:ended]]
    if sampled and not space.integer.all() and batch.plausible(3, top)[centre]:
        margin = student(0.975, count) * standard_error(ends[:count])
        top, needed, pinned = centre, ended, bool((SAFETY * margin <= run.precision).all())
        interval = batch.points[top] + np.outer([-1, 1], margin)
    else:
        needed = min(ended, max(2, count // 2) if sampled else 2)
        near = (np.abs(ends - batch.points[top]) <= np.maximum(run.precision, 1e-12)).all(1)
        pinned = near.sum() >= (count if sampled else needed + space.integer.any() * level)
        fellows = np.vstack([ends[np.argsort(shortfalls)[:needed]], batch.points[top]])
        interval = np.stack([fellows.min(0), fellows.max(0)])
    # How far good searches fall short of the best is the measure of how far the best may. It is
    # held to the default tolerance, since searches that are far apart may all be far off.
    shortfall = float(np.sort(shortfalls)[needed - 1])
    strict = min(standing.tolerance or 0.0, standing.default_tolerance)
    patient = run.options.tolerance is not None or not sampled or level >= PATIENCE or space.finite
    patient = patient or _by_value(run)
    close = shortfall < np.inf and not run.matters(value - shortfall, shortfall, strict)
    settled = (pinned and (sampled or close)) or (patient and close)
    doubt = (
        None if settled else run.limit_reached("Independent searches ended at different choices")
    )
    interval = np.clip(interval, space.low, space.high)
    return Finalist(
        batch.points[top], interval, Entry(batch, top), shortfall, doubt, settled and not pinned
    )


def surroundings(run: Run, best: Finalist) -> tuple[Finalist, Entry, bool]:
    """Compare a point with its neighbours along each axis.

    Gives it with an interval that reaches the nearest worse ones, the best point met, and whether
    it lies on a plateau.
    """
    space, point, line = run.space, best.point, lines_of(run.space)
    steps = directions(space) * np.where(space.integer, np.ceil(run.precision), run.precision)
    if line is not None:
        steps = np.outer(_LADDER, steps[line[1]])
        steps = np.where(space.integer, np.ceil(steps), steps)
    points = np.vstack([point, space.repair(np.vstack([point - steps, point + steps]))])
    batch = run.values(points, best.entry.batch.level, "looking around", most=4)
    if not np.isfinite(batch.mean[0]):
        return replace(best, doubt=ruled_out.ON_THE_EDGE), best.entry, False
    gap, moved = batch.behind(0)[0], np.abs(points - point)
    level, far = batch.plausible(UNSAMPLED_ERRORS, 0), (moved >= 0.99 * run.precision) & (moved > 0)
    same = (np.abs(gap) <= 8 * np.spacing(abs(batch.mean[0]))) & far.any(1)
    # Beside a range, a tie between two labels is no plateau.
    along = far[:, ~space.integer | space.integer.all()].any(1) & np.isfinite(gap)
    plateau = bool(
        same.any() if line else same[along].any() and same[far.any(1) & np.isfinite(gap)].all()
    )
    if line is None or run.sizing.sampled:
        return best, batch.ranked()[0], plateau
    # On each side, the nearest rung that is clearly worse; the last rung is at the range's end.
    worse = np.append(~level[1:].reshape(2, -1)[:, :-1], [[True], [True]], 1)
    beside = 1 + worse.argmax(1) + [0, len(steps)]
    flat = bool((level & far.any(1)).any())
    interval = np.sort(np.vstack([points[beside], best.interval]), 0)[[0, -1]]
    # Between them it may rise by as much as it falls on its gentler side.
    rise = min(gap[beside][np.isfinite(gap[beside])], default=0.0)
    best = replace(best, interval=interval, gap=max(best.gap, rise), flat=best.flat or flat)
    return best, batch.ranked()[0], plateau
