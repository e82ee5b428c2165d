"""A pool of daemon threads. Unlike `ThreadPoolExecutor`'s, a stuck one does not block exit."""

from __future__ import annotations

import threading
from collections.abc import Collection
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue

from .cancellation import Cancellable
from .clock import Clock
from .jobs import Job, Pool, Record


class Threads(Pool):
    """A pool of up to `count` threads, started as jobs arrive."""

    task_seconds = 1e-4

    def __init__(self, count: int) -> None:
        self._count, self._started = count, 0
        self._queue: SimpleQueue[tuple[Future[Record], object, Job, Clock] | None] = SimpleQueue()
        self._running: dict[Future[Record], Cancellable] = {}

    def size(self) -> int:
        return 1

    def submit(self, shared: object, job: Job, clock: Clock) -> Future[Record]:
        future: Future[Record] = Future()
        self._queue.put((future, shared, job, clock))
        if self._started < self._count:
            self._started += 1
            threading.Thread(target=self._serve, name="countermove", daemon=True).start()
        return future

    def abandon(self, futures: Collection[Future[Record]]) -> None:
        for future in futures:
            if not future.cancel() and (call := self._running.get(future)):
                call.abandon()

    def close(self) -> None:
        for _ in range(self._started):
            self._queue.put(None)
        self._started = 0

    def _perform(self, shared: object, job: Job, clock: Clock) -> Record:
        return job(shared, clock)

    def _serve(self) -> None:
        for future, shared, job, clock in iter(self._queue.get, None):
            self._running[future] = call = Cancellable()
            try:
                if future.set_running_or_notify_cancel():
                    clock.check()
                    future.set_result(call.run(partial(self._perform, shared, job, clock)))
            except BaseException as error:
                future.set_exception(error)
            finally:
                del self._running[future]
