"""Handing independent jobs to workers, within a time limit."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from ..model.deadline import poll
from ..model.graph import Node, View, ordered
from .clock import TICK, Clock
from .jobs import Job, Pool, Record, Store
from .scatter import Ledger, Scatter
from .threads import Threads

__all__ = ["Job", "Progress", "Record", "Runner", "has_calls"]

Progress = Callable[[str, int, int], None]
"""Told what is under way, how many of its jobs are done, and how many there are."""

_MIN_PARALLEL_WORK = 4e6
"""Jobs with less work than this spend their time in Python, where workers only get in the way."""


def has_calls(views: Iterable[View]) -> bool:
    """Whether evaluating these views runs any function of the user's."""
    return bool(_calls(views))


def _calls(views: Iterable[View]) -> list[Any]:
    roots: list[Node] = []
    for view in views:
        roots += [view.payoff, view.utility, *view.names.values(), *view.allowed.values()]
        roots += [*view.judgments.values(), *filter(None, [view.rationality, view.requires])]
    return [node.data for node in ordered(roots) if node.op == "call"]


class Runner:
    """Runs batches of jobs. Results come back in order, and never depend on the workers."""

    def __init__(
        self,
        clock: Clock,
        pool: Pool | None,
        progress: Progress | None,
        store: Store | None = None,
    ) -> None:
        self.clock = clock
        self._pool, self._progress, self._store = pool, progress, store
        self._records: dict[int, Record] = {}
        self._latest: tuple[object, list[Any]] = None, []
        self._ledger = Ledger()

    @property
    def finished(self) -> dict[int, Record]:
        """What is done of the latest batch, by position: all that is left if it is cut short."""
        return dict(sorted(self._records.items()))

    @contextmanager
    def share(self, fraction: float, store: Store | None = None) -> Iterator[Clock]:
        """Give one step of a longer run only this share of the time that is left.

        Its jobs are kept in the `store`, unless the run has a checkpoint.
        """
        whole, kept = self.clock, self._store
        self.clock, self._store = Clock(whole.left() * fraction), kept or store
        try:
            yield self.clock
        finally:
            self.clock.stop()
            self.clock, self._store = whole, kept

    @contextmanager
    def counted(self, label: str, done: int, total: int) -> Iterator[None]:
        """Report the work within as one of `total` like steps, so that the time left covers all."""
        progress = self._progress
        self._progress = progress and (lambda *_: progress(label, done, total))
        try:
            yield
        finally:
            self._progress = progress

    def watched(self, label: str) -> Clock:
        """A clock for work that is done here and not in a job, which shows as one under way."""
        progress = self._progress
        return Clock(self.clock.left(), progress and (lambda: progress(label, 0, 1)))

    def map(self, shared: object, jobs: Sequence[Job], work: float, label: str) -> list[Record]:
        """Run the jobs, each of about this much `work`. `shared` is the same for many batches."""
        records: dict[int, Record] = {}
        self._records, store = records, self._store
        keys: list[str] = []
        for position, job in enumerate(jobs if store else ()):
            assert store is not None
            poll()
            keys.append(store.key(shared, job))
            if (saved := store.fetch(keys[-1])) is not None:
                records[position] = saved

        def report() -> None:
            if self._progress:
                self._progress(label, len(records), len(jobs))

        def keep(position: int, record: Record) -> None:
            records[position] = record
            if store:
                store.save(keys[position], record)

        report()
        left = {position: job for position, job in enumerate(jobs) if position not in records}
        # A user's function may be slow however little work it seems, and cannot be stopped here.
        user_code = self._calls_of(shared) or getattr(shared, "proposals", None)
        if user_code or (self._pool and work >= _MIN_PARALLEL_WORK and len(left) > 1):
            self._run_on_pool(shared, left, keep, report)
        else:
            clock = Clock(self.clock.left(), report if self._progress else None)
            for position, job in left.items():
                clock.check()
                keep(position, job(shared, clock))
                report()
        return list(self.finished.values())

    def _calls_of(self, plan: Any) -> list[Any]:
        """The functions of the user's in the plan's graphs."""
        if self._latest[0] is not plan:
            self._latest = plan, _calls(plan.diagram.views if hasattr(plan, "diagram") else [])
        return self._latest[1]

    def _pool_for(self, plan: object, jobs: int, clock: Clock) -> Pool:
        """The workers themselves; or, for a slow simulator, a pool that sends them its cases."""
        if self._pool is None:
            return Threads(1)
        if jobs and (calls := self._calls_of(plan)):
            workers, slowest = self._pool.size(), max(call.pace.seconds for call in calls)
            if self._ledger.favours(workers, jobs, slowest):
                return Scatter(self._pool, workers, jobs, clock, self._ledger)
        return self._pool

    def _run_on_pool(
        self,
        shared: object,
        jobs: dict[int, Job],
        keep: Callable[[int, Record], None],
        report: Callable[[], None],
    ) -> None:
        """Submit the jobs and `keep` each record. On any error, cancel those still running."""
        clock = Clock(self.clock.left())
        pool = self._pool_for(shared, len(jobs), clock)
        pending: dict[Future[Record], int] = {}
        done: SimpleQueue[Future[Record]] = SimpleQueue()
        try:
            for position, job in jobs.items():
                clock.check()
                future = pool.submit(shared, job, clock)
                pending[future] = position
                future.add_done_callback(done.put)
            while pending:
                clock.check()
                try:
                    future = done.get(timeout=TICK)
                except Empty:
                    pass
                else:
                    keep(pending[future], future.result())
                    del pending[future]
                report()
        finally:
            clock.stop()
            if pending:
                pool.abandon([future for future in pending if not future.done()])
            for future, position in pending.items():
                if future.done() and not future.cancelled() and future.exception() is None:
                    keep(position, future.result())
            if pool is not self._pool:
                pool.close()
