"""Ranking and selection: a winner named in advance meets its rivals on fresh noise."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..model.graph import Array
from ..model.holding import Held
from ..nested.induction import Solver
from ..nested.plan import Plan
from ..nested.setup import EVERY_OPTION
from ..optimise.optimiser import Effort
from ..optimise.problem import SUSPECT
from ..simulate.clock import Clock
from ..simulate.runner import Record
from ..simulate.statistics import student
from ..simulate.streams import Stream
from .ruled_out import ON_THE_EDGE
from .run import Run
from .standing import Batch, Entry

DROPPED = 6.0
"""Standard errors behind the best at which a rival is sampled no further."""
_SURE = 0.998
"""One-sided confidence for calling a rival beaten; high, since a run looks several times."""
UNSAMPLED_ERRORS = 4.0
"""The margin where replicates differ only by how later moves were searched, and are just two."""
_ALWAYS_RACED = 3
"""The best few stay in the field however far behind, so that the runner-up is well measured."""
_STEADY_LEVEL, _STEADY_WORK = 4, 2e9
"""A wavering forecast gets more effort up to this level, and this work in a replicate: it does
not change her choice, so is worth seconds and no more."""
_VALUE_ALONE = 10
"""With no opening to choose, her value is the answer, and must be known to this many tolerances."""

Nominate = Callable[[list[Entry]], Entry]
"""Names the winner, given the latest entries. By default it is the one with the best value."""


def select(
    run: Run,
    first: list[Entry],
    start: int,
    nominate: Nominate | None = None,
    dropped: float = DROPPED,
) -> None:
    """Settle the best of some points that a search has valued, and record it in the standing.

    Those that already trail by `dropped` standard errors are out, unless the leaders fall.
    """
    entries, standing, settled = list(first), run.standing, False
    batches = {id(entry.batch): entry.batch for entry in entries}
    plausible = {key: batch.plausible(dropped) for key, batch in batches.items()}
    running = {k for k, entry in enumerate(entries) if plausible[id(entry.batch)][entry.place]}
    searching = bool(nominate) and not run.sizing.sampled
    for level in run.levels(
        start, start + _STEADY_LEVEL if searching else np.inf, searching=searching
    ):
        while True:
            winner = max(running, key=lambda k: (entries[k].value, -k))
            if nominate:
                winner = _place_of(nominate(entries), entries)
            named = entries[winner]
            batch, field = _round(run, entries, {winner, *running}, level)
            if not np.isfinite(entries[winner].value):
                # A fresh sample has met play that rules it out, so the next best gets its turn.
                live = [k for k, entry in enumerate(entries) if np.isfinite(entry.value)]
                if nominate or not live:
                    standing.incumbent, standing.runner_up, standing.tied = named, None, []
                    standing.doubts.append(ON_THE_EDGE)
                    return
                running = {max(live, key=lambda k: entries[k].value)}
                continue
            settled = _judge(run, batch, place := field.index(winner))
            running = {field[k] for k in np.flatnonzero(batch.plausible(DROPPED))}
            # A winner that falls may let back in a rival that it had seemed to beat.
            floor = batch.mean.max() + 2 * batch.error[batch.mean.argmax()]
            revived = {k for k, e in enumerate(entries) if e.value - 2 * e.error > floor}
            if not revived:
                break
            running |= revived
        wavering = bool(np.broadcast_to(batch.wavering, len(field))[place])
        work = run.work(run.sizing.effort(level + 1), len(field)) if wavering else np.inf
        standing.wavering = level < _STEADY_LEVEL and work <= _STEADY_WORK
        if standing.doubts or run.chain_faults() or (settled and not standing.wavering):
            break
    else:
        if not settled and nominate:
            standing.doubts.append(run.limit_reached("The mode of the draws may not be the best"))
        elif not settled:
            _judge(run, batch, int(batch.mean.argmax()))
            standing.doubts.append(run.limit_reached("The best choices could not be told apart"))
    standing.wavering = False
    if wavering and settled:
        standing.warnings.append(
            "He is so nearly indifferent at this choice that sampling cannot tell his response. "
            "The probabilities shown for it are partly that doubt, not a forecast."
        )


def _place_of(entry: Entry, entries: list[Entry]) -> int:
    """The position of an entry's point, which is added if it is new."""
    points = [own.point.tobytes() for own in entries]
    if entry.point.tobytes() in points:
        return points.index(entry.point.tobytes())
    entries.append(entry)
    return len(points)


def _round(
    run: Run, entries: list[Entry], running: set[int], level: int
) -> tuple[Batch, list[int]]:
    """Value a field afresh, and bring its entries and the standing's alternatives up to date."""
    best = sorted(range(len(entries)), key=lambda k: -entries[k].value)[:_ALWAYS_RACED]
    field = sorted({*running, *(k for k in best if np.isfinite(entries[k].value))})
    points = np.array([entries[k].point for k in field]).reshape(len(field), run.space.dimension)
    batch = run.values(points, level, "verifying", describe=len(field) <= 4 * EVERY_OPTION)
    latest = {point.tobytes(): Entry(batch, place) for place, point in enumerate(points)}
    for own in (entries, run.standing.alternatives):
        own[:] = [latest.get(entry.point.tobytes(), entry) for entry in own]
    return batch, field


def _rounding(plan: Plan, stream: Stream, clock: Clock, effort: Effort, points: Array) -> Record:
    solver = Solver(plan, effort, stream, clock)
    return solver.record({"values": solver.opening(plan.root.rounding)(points[:, None])[:, 0]})


def _slack(run: Run, batch: Batch, gap: Array, winner: int) -> Array:
    """How far each point may trail the winner by rounding alone."""
    size = max(run.plan.root.magnitude, abs(batch.mean[winner]))
    close, slack = np.flatnonzero((np.abs(gap) <= SUSPECT * size) & (gap != 0)), np.zeros(len(gap))
    if close.size:
        arguments = [(run.sizing.effort(0), batch.points[[winner, *close]])]
        (record,) = run.jobs(_rounding, arguments, 0, "checking ties")
        slack[close] = record["values"][0] + record["values"][1:]
    return slack


def _judge(run: Run, batch: Batch, winner: int) -> bool:
    """Record the standing after a round, and say whether it is settled."""
    standing, count, value = run.standing, len(batch.records), batch.mean[winner]
    gap, error = batch.behind(winner)
    sure = student(_SURE, count) if run.sizing.sampled else UNSAMPLED_ERRORS
    slack = _slack(run, batch, gap, winner)
    open_ = np.isfinite(gap) & (gap <= sure * error + slack)
    open_[winner] = False
    rivals = [entry for entry in batch.ranked()[:2] if entry.place != winner]
    gain = np.where(open_, sure * error - gap - slack, 0.0).max(initial=0.0)
    margin = student(0.975, count) * batch.error[winner] if run.sizing.sampled else 0.0
    now, rival, low = run.worth(np.array([value, value + gain, value - margin]))
    standing.incumbent, standing.runner_up = Entry(batch, winner), rivals[0] if rivals else None
    standing.tied = [Entry(batch, int(k)) for k in np.flatnonzero(open_)]
    standing.loss, tolerance = max(0.0, float(rival - now)), standing.tolerance or 0.0
    given = run.options.fix or any(isinstance(part.decision, Held) for part in run.space.parts)
    if not run.plan.diagram.opening or (given and run.space.count == 1):
        return now - low <= _VALUE_ALONE * tolerance or margin <= 1e-12 * abs(value)
    return standing.loss <= tolerance
