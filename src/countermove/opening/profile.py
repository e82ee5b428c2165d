"""Her value across her choices: the first scan, and the alternatives that a result shows."""

from __future__ import annotations

import numpy as np

from ..model.graph import Array
from ..nested.setup import EVERY_OPTION
from ..nested.sizing import REPLICATES
from ..optimise.line_search import lines_of
from ..optimise.starts import LONG, dispersed
from ..optimise.utility import simulate
from ..simulate.noise import Noise
from ..sqp.relaxation import all_margins, margins_alone, projectable
from ..verify.run import Run
from ..verify.standing import Batch, Entry

_CELLS, _POINTS = 24, 32
"""The least cells in the scan of a range, and the points in that of a vector."""
_POINTS_IF_LONG, _MOVED_IF_LONG = 2, 1
"""Where a long vector is climbed: its scan, which only sets the scale of the tolerance, since
random points are all about as poor; and the entries that are moved, largest first."""
_DEAR = 1e7
"""A shorter vector is treated so too if one value takes this much work: a hundredth of a second."""
_REPLICATES = 3
"""Of every 16, for a scan: the fewest that give a usable standard error."""
_FINE_SCAN, _ADMITTED = 1 << 17, 16
"""Coordinates at which `allowed` alone is tried if the scan met nothing, and the points kept."""
_SHOWN_ALONG, _SHOWN_VECTORS = 65, 20
"""The alternatives shown along a long range, and the entries of a vector that are moved."""
_DESCRIBING = 2e8
"""The work of valuing the alternatives again to record his responses: some tenths of a second."""
_ONE_EDGE = 1e-10
"""Projections within this share of a range reached the same edge."""
_NUDGE = 0.1
"""The share of its range by which an entry is moved, enough to show in the value."""


def _climbs_far(run: Run) -> bool:
    dear = run.space.dimension > LONG or run.work(run.sizing.effort(0), 1) > _DEAR
    return dear and run.plan.optimisers[run.plan.diagram.root].climbs


def along(bases: Array, column: int, places: Array) -> Array:
    """The points at the same places on each of some lines, a line after another."""
    points = np.repeat(bases, len(places), 0)
    points[:, column] = np.tile(places, len(bases))
    return points


def scanned(run: Run, points: Array, level: int) -> Batch:
    return run.values(points, level, "scanning", most=_REPLICATES, describe=True)


def scan(run: Run, level: int) -> tuple[Batch, Array | None]:
    """Her values at spread points; and if few are allowed, some for searches to start at."""
    space, line, rng = run.space, lines_of(run.space), run.stream.at("scan", level).generator()
    if line is None:
        points = dispersed(space, _POINTS_IF_LONG if _climbs_far(run) else _POINTS, rng)
        if space.parts[0].count <= EVERY_OPTION:
            first = space.parts[0].listing()
            points = points[np.arange(max(len(points), len(first))) % len(points)]
            points[:, space.parts[0].columns] = first[np.arange(len(points)) % len(first)]
    else:
        cells = max(_CELLS, run.sizing.effort(level).scan)
        places = np.linspace(space.low[line[1]], space.high[line[1]], cells + 1)
        points = along(*line, np.unique(np.rint(places)) if space.integer[line[1]] else places)
    starts = None
    if projectable(run.plan.root):
        points = _with_edges(run, points, line)
    batch = scanned(run, points, level)
    if not np.isfinite(batch.mean).any():
        fine = dispersed(space, _FINE_SCAN // space.dimension, rng)
        chance = simulate(run.plan.root.condition, fine, 1, rng)[1]
        starts = fine[np.broadcast_to(chance.reshape(-1), len(fine)) > 0][:_ADMITTED]
        plan = run.plan
        # Her own conditions say nothing of whether he can answer, or of what she requires.
        if not len(starts) or plan.margin or plan.root.requires or plan.diagram.may_strand:
            from .independent import search

            (record,) = run.jobs(search, [(run.sizing.effort(level), None)], 0, "searching")
            starts = np.vstack([record["point"], starts])
        merged = np.vstack([starts, points])
        merged = along(*line, np.unique(merged[:, line[1]])) if line else merged
        batch = scanned(run, merged, level)
    run.require_allowed(batch)
    return batch, starts


def _with_edges(run: Run, points: Array, line: tuple[Array, int] | None) -> Array:
    """The points moved to the nearest that are allowed; or along a line, those as well."""
    condition = run.plan.root.condition

    def measure(tried: Array, which: Array) -> Array:
        return margins_alone(condition)(tried, {}, Noise(), None)

    from ..sqp.projection import projected

    moved = projected(run.space, all_margins(condition), measure, points * 1.0)
    if line is None:
        return moved
    places = np.unique(np.append(points[:, line[1]], moved[:, line[1]]))
    apart = np.diff(places, prepend=-np.inf) > _ONE_EDGE * run.space.span[line[1]]
    return along(*line, np.union1d(points[:, line[1]], places[apart]))


def alternatives_in(run: Run, batch: Batch) -> list[Entry]:
    """The points of a batch that a result shows.

    Those are all her choices if few are allowed, and otherwise the best few. But if her first
    decision is a range, or her choices are searched, they are a profile: the best point at each
    value of that decision, or at a spread of its values.
    """
    live, space = np.flatnonzero(np.isfinite(batch.mean)), run.space
    if not space.parts:
        return []
    first, everything = space.parts[0], len(batch.points) == space.count
    run.standing.options = len(live) if everything else None
    along = first.dimension == 1 and first.table is None
    if space.finite and len(live) <= EVERY_OPTION and (everything or not along):
        best = live
    elif (space.finite and not along) or (first.dimension > 1 and len(live) > EVERY_OPTION):
        best = live[np.argsort(-batch.mean[live], kind="stable")[:EVERY_OPTION]]
    else:
        values = batch.points[live][:, first.columns]
        order = np.lexsort((-batch.mean[live], *values.T[::-1]))
        best = live[order[np.append(True, (np.diff(values[order], axis=0) != 0).any(1))]]
        if len(best) > _SHOWN_ALONG and first.count > EVERY_OPTION:
            best = best[np.linspace(0, len(best) - 1, _SHOWN_ALONG).astype(int)]
    if not batch.described and len(run.plan.diagram.views) > 1:
        # These are ranked by their new values, so they get all the replicates that are cheap.
        work = run.work(run.sizing.effort(batch.level), len(best))
        most = int(np.clip(_DESCRIBING / max(work, 1), _REPLICATES, REPLICATES))
        batch = run.values(
            batch.points[best] * 1.0, batch.level, "scanning", most=most, describe=True
        )
        best = np.flatnonzero(np.isfinite(batch.mean))
    return [Entry(batch, int(place)) for place in best]


def complete(run: Run, level: int) -> None:
    """Bring the alternatives up to date with the incumbent that a search has found."""
    space, standing, best = run.space, run.standing, run.standing.incumbent
    assert best is not None
    if space.parts[0].count <= EVERY_OPTION:
        columns = space.parts[0].columns
        for new in reversed(best.batch.ranked()):
            standing.alternatives = [
                new
                if (old.point[columns] == new.point[columns]).all()
                and (new.value > old.value or new.place == best.place)
                else old
                for old in standing.alternatives
            ]
    elif lines_of(space) is None and not space.mixture:
        # Each entry in turn is moved down or up, and the others make room in the budget.
        moved = np.arange(min(space.dimension, _SHOWN_VECTORS))
        if _climbs_far(run):
            moved = np.argsort(-np.abs(best.point), kind="stable")[:_MOVED_IF_LONG]
        moves = moved[:, None] == np.arange(space.dimension)
        moves = moves * np.maximum(space.span * _NUDGE, space.integer)
        give = np.tile(np.where(moves > 0, 1e-9, 1.0), (2, 1))
        points = space.repair(np.vstack([best.point - moves, best.point + moves]), give)
        standing.alternatives = scanned(
            run, np.unique(np.vstack([points, best.point]), axis=0), level
        ).ranked()
