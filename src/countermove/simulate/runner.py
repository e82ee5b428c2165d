"""Handing independent jobs to workers, within a time limit."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..model.graph import Array
from .clock import Clock, OutOfTime
from .streams import Stream

Record = dict[str, Array]
"""What a job returns: plain arrays by name."""

Progress = Callable[[str, int, int], None]
"""Told what is under way, how many of its jobs are done, and how many there are."""

_LIGHT = 4e6
"""Jobs with less work than this spend their time in Python, where threads only get in the way."""


@dataclass(frozen=True)
class Job:
    """`function(shared, stream, clock, *arguments)`. Its stream names it uniquely within a run."""

    function: Callable[..., Record]
    stream: Stream
    arguments: tuple[Any, ...]

    def __call__(self, shared: object, clock: Clock) -> Record:
        return self.function(shared, self.stream, clock, *self.arguments)


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    # Freeing one large block raises glibc's threshold for handing memory back to the system,
    # which would otherwise make every temporary array fault its pages in afresh.
    np.empty(30 << 20, np.uint8)
    return ThreadpoolController()


class Runner:
    """Runs batches of jobs. Results come back in order, and never depend on the workers."""

    def __init__(self, clock: Clock, threads: Executor | None, progress: Progress | None) -> None:
        self.clock = clock
        self._threads, self._progress = threads, progress
        self.finished: list[Record] = []
        """What is done of the latest batch, which is all that is left if it is cut short."""

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Give one step of a longer run only this share of the time that is left."""
        whole = self.clock
        self.clock = Clock(whole.left() * fraction)
        try:
            yield
        finally:
            self.clock.stop()
            self.clock = whole

    def map(self, shared: object, jobs: Sequence[Job], work: float, label: str) -> list[Record]:
        """Run the jobs, each of about this much `work`. `shared` is the same for many batches."""
        self.finished = []
        results: dict[int, Record] = {}
        self._report(label, len(jobs))
        for position, record in self._completed(shared, jobs, work):
            results[position] = record
            self.finished.append(record)
            self._report(label, len(jobs))
        return [results[position] for position in range(len(jobs))]

    def _report(self, label: str, total: int) -> None:
        if self._progress:
            self._progress(label, len(self.finished), total)

    def _completed(
        self, shared: object, jobs: Sequence[Job], work: float
    ) -> Iterator[tuple[int, Record]]:
        if self._threads is None or work < _LIGHT or len(jobs) == 1:
            for position, job in enumerate(jobs):
                self.clock.check()
                yield position, job(shared, self.clock)
            return
        futures = {self._threads.submit(job, shared, self.clock): k for k, job in enumerate(jobs)}
        try:
            while futures:
                done, _ = wait(futures, 0.2, FIRST_COMPLETED)
                for future in sorted(done, key=futures.__getitem__):
                    yield futures.pop(future), future.result()
                if futures and self.clock.left() < 0:
                    raise OutOfTime
        finally:
            for future in futures:
                future.cancel()


@contextmanager
def running(time_limit: float, workers: int | None, progress: Progress | None) -> Iterator[Runner]:
    """A runner with its threads. On leaving, whatever still runs is told to stop."""
    workers = workers or usable_cores()
    threads = ThreadPoolExecutor(workers) if workers > 1 else None
    runner = Runner(Clock(time_limit), threads, progress)
    try:
        # The jobs are the parallelism; BLAS threads would compete, and change rounding.
        with _blas().limit(limits=1, user_api="blas"):
            yield runner
    finally:
        runner.clock.stop()
        if threads:
            threads.shutdown(wait=False, cancel_futures=True)
