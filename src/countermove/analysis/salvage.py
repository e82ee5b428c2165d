"""The best answer that a solve can give when it is cut short."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from ..model.deadline import OutOfTime, heeding, time_left
from ..nested.setup import EVERY_OPTION
from ..optimise.leads import lead_of
from ..optimise.optimiser import Effort
from ..optimise.starts import dispersed
from ..simulate.clock import Clock
from ..simulate.runner import Runner
from ..verify.replicates import replicate, split
from ..verify.run import Run
from ..verify.selection import UNSAMPLED_ERRORS
from ..verify.standing import Batch, Entry

TINY = Effort(0, 8, 16, 16, 32, 8)
"""Sizes for a rough answer or forecast in a fraction of a second."""
_GRACE = 1.0
"""The most seconds for a rough answer, when time runs out before there is any."""
_CHOICES, _FOR_VALUES, _FOR_FORECAST = 64, 2, 8
"""The choices that a rough answer is the best of, and its replicates and its forecast's."""


@contextmanager
def salvaging(run: Run) -> Iterator[None]:
    """Make sure of a consistent answer. The body adds to it, if there is one, while time lasts."""
    standing = run.standing
    run.runner.clock.stop()
    with heeding(None):
        if (batch := run.unfinished_batch()) is not None and not standing.alternatives:
            live = np.flatnonzero(np.isfinite(batch.mean))
            best = live[np.argsort(-batch.mean[live], kind="stable")[:EVERY_OPTION]]
            standing.alternatives = [Entry(batch, int(place)) for place in np.sort(best)]
        standing.reconcile(run.worth)
    if run.space.mixture:
        # The random mixes of a first scan are no options to show, and each names every choice.
        standing.alternatives = [e for e in standing.alternatives if np.count_nonzero(e.point) == 1]
    run.runner = Runner(Clock(min(_GRACE, time_left())), None, None)
    run.direct.runner = run.runner
    with suppress(OutOfTime), heeding(run.runner.clock):
        if standing.incumbent is None:
            points = dispersed(run.space, _CHOICES, run.stream.at("salvage").generator())
            _rough(run, points, _FOR_VALUES)
        _follow_lead(run)
        if standing.incumbent is not None and not standing.incumbent.batch.described:
            standing.sketch = Entry(_rough(run, standing.incumbent.point[None], _FOR_FORECAST), 0)
    with suppress(OutOfTime), heeding(run.runner.clock):
        yield


def _follow_lead(run: Run) -> None:
    """Take the best point of a search that was under way, if it is clearly the better."""
    standing, point = run.standing, lead_of(run.direct.plan.root).point
    if point is None or standing.incumbent is None or standing.interval is not None:
        return
    count = _FOR_FORECAST if run.sizing.sampled else 1
    batch = _rough(run.direct, np.stack([standing.incumbent.point, point]), count)
    lead = Entry(batch, 1)
    if np.isfinite(lead.value) and not batch.plausible(UNSAMPLED_ERRORS)[0]:
        standing.promote(lead, run.worth)
        standing.reconcile(run.worth)


def _rough(run: Run, points: np.ndarray, replicates: int) -> Batch:
    arguments = [(TINY, points, True, 1)] * (1 if run.sizing.exact else replicates)
    return run.batch(points, split(run.jobs(replicate, arguments, 0, "")), 0)
