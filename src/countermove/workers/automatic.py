"""The default pool: this process works alone at first, and others join a run that proves long.

Threads hand Python's lock back and forth around every array operation. On some virtual machines
that makes two threads slower than one. Processes have no such cost, but take half a second to
start. So they start beside the work, and none is given a job until it is ready.
"""

from __future__ import annotations

import math
import sys
import threading
from collections.abc import Collection
from concurrent.futures import Future
from contextlib import suppress
from importlib import import_module

from ..model.errors import ModelError
from ..simulate.clock import Clock, OutOfTime
from ..simulate.jobs import Job, Pool, Record
from ..simulate.runner import has_calls
from ..simulate.streams import Stream
from ..simulate.threads import Threads

_ALONE = 0.15
"""Seconds of work before processes are started. Most runs that last this long last much longer."""
_NEEDED = ("countermove.nested.plan", "countermove.verify.replicates", "scipy.special")
"""What jobs import. A process loads as much of it as this one has, before its first job."""


class Automatic(Pool):
    """Users' functions run on threads, since they may share state or resist being sent."""

    task_seconds = Threads.task_seconds

    def __init__(self, count: int) -> None:
        self._threads, self._joined = Threads(count), _Joined(count)
        self._latest: tuple[object, Pool] = None, self._threads

    def size(self) -> int:
        return self._threads.size()

    def submit(self, shared: object, job: Job, clock: Clock) -> Future[Record]:
        plan, pool = self._latest
        if plan is not shared:
            diagram = getattr(shared, "diagram", None)
            plain = diagram and not has_calls(diagram.views) and not getattr(shared, "proposals", 0)
            pool = self._joined if plain and _can_start_python() else self._threads
            self._latest = shared, pool
        return pool.submit(shared, job, clock)

    def abandon(self, futures: Collection[Future[Record]]) -> None:
        self._threads.abandon(futures)
        self._joined.abandon(futures)

    def close(self) -> None:
        self._threads.close()
        self._joined.close()


def _can_start_python() -> bool:
    return bool(sys.executable) and not getattr(sys, "frozen", False)


class _Joined(Threads):
    """The first thread runs its jobs here. Each of the others passes them to a process."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._here: int | None = None
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._starting = Clock(math.inf)
        self._processes: Threads | None = None

    def abandon(self, futures: Collection[Future[Record]]) -> None:
        super().abandon(futures)
        if self._processes:
            self._processes.abandon(futures)

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            self._starting.stop()
        super().close()
        if self._processes:
            self._processes.close()

    def _perform(self, shared: object, job: Job, clock: Clock) -> Record:
        if threading.get_ident() == self._here or self._processes is None:
            return job(shared, clock)
        return self._processes._perform(shared, job, clock)

    def _serve(self) -> None:
        with self._lock:
            self._here = self._here or threading.get_ident()
        if threading.get_ident() == self._here or self._has_process():
            super()._serve()

    def _has_process(self) -> bool:
        """Start this thread's process, if the run lasts. False if it could not be started."""
        if self._closed.wait(_ALONE):
            return False
        from .processes import Processes

        with self._lock:
            if self._closed.is_set():
                return False
            self._processes = self._processes or Processes(self._count)
        loaded = [name for name in _NEEDED if name in sys.modules]
        with suppress(OSError, ModelError, OutOfTime, ImportError):
            self._processes._perform(None, Job(_load, Stream(()), (loaded,)), self._starting)
            return True
        return False


def _load(shared: object, stream: Stream, clock: Clock, modules: list[str]) -> Record:
    for name in modules:
        import_module(name)
    return {}
