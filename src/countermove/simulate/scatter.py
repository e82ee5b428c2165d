"""Sharing out the cases of a slow simulator among more workers than a round has jobs.

A *case* is one call's arguments and random numbers: one draw, for one choice, against one
adversary, in one trial. The jobs of such a round stay in this process, where they do the solver's
own arithmetic, and each batch of cases that they ask for is grouped into tasks for the workers. A
case's value depends on nothing else, so the grouping may follow the timings and the size of the
cluster, and still leave the result as it is.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from ..model.deadline import poll
from .clock import TICK, Clock
from .jobs import Job, Pool, Record
from .threads import Threads

_SLOW_CASE = 5e-5
"""Seconds for a case from which it is worth sending: some tens of times what sending it takes."""
_JOBS_EACH = 4
"""With this many jobs or tasks for each worker, little is lost in waiting for the last of them."""
_LONG_TASK = 200
"""A worker gets several tasks at once only if each outlasts its overhead this many times."""
JOBS_AT_ONCE = 32
"""Jobs under way in this process. Each holds some megabytes, and asks for thousands of cases."""
_EVIDENCE = 1.0
"""Seconds of the solver's own arithmetic below which they may be mere start-up."""

_current: ContextVar[Scatter | None] = ContextVar("scatter", default=None)


@dataclass
class Ledger:
    """The seconds of a run's scattered rounds that were spent `here`, and by the workers."""

    here: float = 0.0
    away: float = 0.0

    def favours(self, workers: int, jobs: int, case_seconds: float) -> bool:
        """Whether a round will end sooner by scattering cases than by sending whole jobs."""
        if workers < 2 or jobs >= _JOBS_EACH * workers or case_seconds < _SLOW_CASE:
            return False
        # By Amdahl's law, what is done here bounds the gain. Whole jobs share that out as well.
        return self.here < _EVIDENCE or self.here + self.away >= min(workers, jobs) * self.here


def task_count(cases: int, cost: float, workers: int, sharing: int) -> int:
    """The tasks for a batch, if a case costs so many tasks' overheads and so many jobs are at work.

    Sending n tasks takes n overheads, and each lasts 1 / n of the work. The root balances the two.
    """
    overheads = cases * cost
    if overheads < 2:
        return 0
    each = min(_JOBS_EACH, max(1, int(overheads * sharing / workers / _LONG_TASK)))
    return max(1, min(cases, each * workers // sharing, int(math.sqrt(overheads))))


def current() -> Scatter | None:
    """Where the job on this thread may send its cases, if anywhere."""
    return _current.get()


@contextmanager
def sending_to(scatter: Scatter | None) -> Iterator[None]:
    token = _current.set(scatter)
    try:
        yield
    finally:
        _current.reset(token)


class Scatter(Threads):
    """The pool of one round of `jobs`, which runs them here and sends their cases to another."""

    def __init__(self, pool: Pool, workers: int, jobs: int, clock: Clock, ledger: Ledger) -> None:
        super().__init__(min(jobs, JOBS_AT_ONCE))
        self._pool, self._workers, self._clock, self._ledger = pool, workers, clock, ledger
        self._unfinished, self._lock = jobs, threading.Lock()
        self._sent: set[Future[Record]] = set()

    def tasks(self, cases: int, case_seconds: float) -> int:
        """How many tasks to make of a batch; none if it is done sooner than it is sent."""
        sharing = max(1, min(self._unfinished, JOBS_AT_ONCE))
        return task_count(cases, case_seconds / self._pool.task_seconds, self._workers, sharing)

    def gather(self, shared: object, tasks: Sequence[Job]) -> list[Record]:
        """The tasks' records, each with its `seconds`. Of several errors, the first is raised."""
        started = time.thread_time()
        self._clock.check()
        futures = self._pool.submit_all(shared, tasks, self._clock)
        with self._lock:
            self._sent.update(futures)
        for future in futures:
            while not future.done() and not wait([future], TICK).done:
                poll()
            future.result()
        records = [future.result() for future in futures]
        with self._lock:
            self._sent.difference_update(futures)
            self._ledger.away += sum(float(record["seconds"]) for record in records)
            # Sending is paid for by how tasks are sized, and is none of the solver's arithmetic.
            self._ledger.here -= time.thread_time() - started
        return records

    def keep(self, compute: Callable[[], Record]) -> Record:
        """A record that is computed here, being too small to send."""
        started = time.thread_time()
        record = compute()
        with self._lock:
            self._ledger.here += max(0.0, float(record["seconds"]) - time.thread_time() + started)
        return record

    def abandon(self, futures: Collection[Future[Record]]) -> None:
        super().abandon(futures)
        with self._lock:
            sent = [future for future in self._sent if not future.done()]
        self._pool.abandon(sent)

    def _perform(self, shared: object, job: Job, clock: Clock) -> Record:
        started = time.thread_time()
        try:
            with sending_to(self):
                return job(shared, clock)
        finally:
            with self._lock:
                self._unfinished -= 1
                self._ledger.here += time.thread_time() - started
