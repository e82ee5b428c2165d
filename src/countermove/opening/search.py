"""Her opening solved: by the planner's optimiser, across replicates, and then verified."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..diagram.nodes import of_kind
from ..model.graph import Array
from ..nested.setup import EVERY_OPTION
from ..nested.sizing import REPLICATES
from ..optimise.enumeration import Enumeration
from ..optimise.line_search import lines_of
from ..verify import ruled_out
from ..verify.diagnostics import first_look, later_moves_in_doubt
from ..verify.run import Run
from ..verify.selection import DROPPED, select
from ..verify.standing import Batch, Entry, Finalist
from . import profile
from .screening import SCREENED_OUT, screened

_MOST_RACED = 1 << 14
"""The most options carried into the selection, each of which is an object."""
_SEARCHES = 3
"""The most further searches, each a level higher, after a plateau or a better neighbour."""
_ROUGH = 10
"""A standard error of this many tolerances makes a value too rough to report."""
_STARTS = 8
"""The best of the points that a plateau's bound leaves open, from which the next search starts."""


def solve_opening(run: Run) -> None:
    """Fill in the run's standing. Stopped at any point, it leaves the best so far."""
    standing, reached = run.standing, -1
    standing.warnings += ruled_out.on_a_sample(run.plan)
    listed = isinstance(run.plan.direct.optimisers[run.plan.diagram.root], Enumeration)
    for level in run.levels():
        if level <= reached:
            continue
        standing.interval = None
        searched = (_among_all if listed else _by_search)(run, level)
        standing.doubts += run.chain_faults()
        if standing.doubts or not later_moves_in_doubt(run, searched):
            return
        assert standing.incumbent is not None
        reached = standing.incumbent.batch.level
    standing.doubts.append(
        run.limit_reached("Later moves change when they are searched for harder")
    )


def _among_all(run: Run, level: int) -> None:
    """Every option valued in every replicate, and the best few raced."""
    points = run.space.listing()
    dropped = DROPPED
    if len(points) <= EVERY_OPTION:
        batch = run.values(points * 1.0, level, "valuing every option", describe=True)
    else:
        batch = screened(run, points, level)
        dropped = SCREENED_OUT if len(batch.records) < REPLICATES else DROPPED
    run.require_allowed(batch)
    run.standing.alternatives = profile.alternatives_in(run, batch)
    if not first_look(run, batch):
        return
    order = np.argsort(-batch.mean, kind="stable")[: np.isfinite(batch.mean).sum()]
    close = order[batch.plausible(dropped)[order]][: _MOST_RACED * run.sizing.sampled]
    entries = [Entry(batch, int(place)) for place in np.union1d(order[:EVERY_OPTION], close)]
    nominate = None
    if run.plan.aps and len(points) > 1:
        from . import chains

        nominate = chains.ModeOfOptions(run, batch)
    select(run, entries, level + (not run.sizing.sampled), nominate, dropped)
    run.standing.exhausted = not run.chain_faults() and not (nominate and run.standing.doubts)


def _by_search(run: Run, level: int) -> Entry | None:
    """A scan, a search and the selection. Gives the search's own estimate of the winner."""
    from . import stochastic_line_search

    direct, standing = run.direct, run.standing
    scan, starts = profile.scan(direct, level)
    standing.alternatives = profile.alternatives_in(direct, scan)
    if not first_look(run, scan):
        return None
    sample = None
    if run.plan.aps:
        from . import chains

        sample = chains.sample(run, 0, scan.ranked()[0].point)
    finalists = [] if standing.doubts else _settled(direct, level, scan, starts)
    if finalists and not (finalists := [f for f in finalists if np.isfinite(f.entry.value)]):
        seen = scan.ranked()[0]
        finalists = [
            Finalist(seen.point, np.stack([seen.point] * 2), seen, 0.0, ruled_out.ON_THE_EDGE)
        ]
    if sample is not None:
        rival = _final(direct, finalists) if finalists[1:] else next(iter(finalists), None)
        finalists = [chains.answer(run, sample, rival)]
    winner = _final(run, finalists)
    standing.doubts += filter(None, [winner.doubt])
    unsettled = winner.doubt or (run.plan.aps and standing.doubts)
    standing.exhausted = direct.plan.exhausts(run.plan.diagram.root) and not unsettled
    standing.exhausted &= not standing.unproved
    if (line := lines_of(run.space)) and not run.plan.aps and _is_noisy(run):
        standing.solvers = dict.fromkeys(run.plan.diagram.opening, stochastic_line_search.NAME)
    if (
        line
        and max(run.space.parts, key=lambda part: part.count).unordered
        and not standing.exhausted
    ):
        standing.doubts.append(
            "A search cannot be sure of the best among this many unordered options. "
            "Use method exact, or fewer options."
        )
    if winner.flat and not winner.doubt:
        standing.warnings.append(
            "Choices further apart than the precision are as good, within the tolerance."
        )
        ends = [end for end in run.space.repair(winner.interval) if (end != winner.point).any()]
        standing.flat_ends = ends if run.space.dimension == 1 else []
    profile.complete(direct, level)
    return winner.entry


def _is_noisy(run: Run) -> bool:
    return run.sizing.sampled and not run.plan.exhausts(run.plan.diagram.root)


def _settled(run: Run, start: int, scan: Batch, starts: Array | None) -> list[Finalist]:
    """The local bests, searched for again for as long as a plateau or a neighbour casts doubt."""
    from . import independent, stochastic_line_search
    from .other_hills import best_unbounded, higher_point

    line, seen, bounded = lines_of(run.space), scan.ranked()[0].point[None], False
    if run.plan.optimisers[run.plan.diagram.root].programs:
        from .linear_programming import programmed

        if proved := programmed(run, start):
            return [proved]
        run.replan(replace(run.plan, linear=False))
    optimiser = run.plan.optimisers[run.plan.diagram.root]
    proving = run.plan.exhausts(run.plan.diagram.root)
    for level in run.levels(start, start + _SEARCHES, searching=True):
        if line is not None and _is_noisy(run):
            finalists = stochastic_line_search.local_bests(run, level, scan, starts, *line)
        elif run.sizing.sampled and optimiser.climbs and optimiser.follows_switches:
            from .averaged_searches import averaged

            finalists = [averaged(run, level, starts, seen)]
        else:
            finalists = [independent.agreed(run, level, starts, seen)]
            if run.sizing.sampled and optimiser.climbs:
                from .averaged_searches import to_be_valued

                finalists = [replace(own, entry=to_be_valued(run, own.entry)) for own in finalists]
        finalists.sort(key=lambda finalist: -finalist.entry.value)
        best = finalists[0]
        proving &= not run.standing.unproved
        higher = None if best.doubt or proving or line else higher_point(run, best.entry)
        if higher is not None:
            starts = seen = higher
            continue
        if best.doubt or proving or best.stationary or (run.sizing.sampled and not best.flat):
            return finalists
        finalists[0], met, plateau = independent.surroundings(run, best)
        gain, error = (own[0] for own in met.batch.behind(met.place))
        if run.matters(met.value - gain, gain - DROPPED * error):
            starts = seen = met.point[None]
            continue
        if not plateau or not run.plan.root.inputs:
            return finalists
        open_ = best_unbounded(run, best.entry, level)[:_STARTS]
        # Along one range every switch is followed, unless a function hides it, so a second search
        # from the places that the bound left open settles it too.
        if not len(open_) or (bounded and line and not of_kind("call", run.plan.root.roots)):
            return finalists
        if bounded:
            break
        bounded, seen, starts = True, best.point[None], open_
    doubt = (
        "The best choices found lie on a plateau or a ledge, and a narrow peak elsewhere cannot be "
        "ruled out. Narrow her ranges, or give them few enough steps for all choices to be tried."
    )
    if higher is not None:
        doubt = "Each search led to a higher hill than the one before. Narrow her ranges."
    return [replace(finalists[0], doubt=doubt)]


def _final(run: Run, finalists: list[Finalist]) -> Finalist:
    """Select among the local bests, and record the winner's interval and gap."""
    standing, best = run.standing, max(finalists, key=lambda finalist: finalist.entry.value)
    entries = [
        Entry(Batch.of(f.point[None], f.entry.batch.values[:, [f.entry.place]], 0), 0)
        for f in finalists
    ]
    level = best.entry.batch.level
    # A deep game's first samples are enough to place its top, but too small to value it.
    rough = run.plan.deep and run.matters(best.entry.value, best.entry.error / _ROUGH)
    level += (best.sharp or rough or not run.sizing.sampled) and run.sizing.can_grow(level)
    select(run, entries, level)
    assert standing.incumbent is not None
    winner = next(f for f in finalists if (f.point == standing.incumbent.point).all())
    standing.interval, standing.gap = (winner.interval[0], winner.interval[1]), winner.gap
    now, better = run.worth(np.array([0, winner.gap]) + standing.incumbent.value)
    standing.loss = max(standing.loss or 0.0, float(better - now))
    return winner
