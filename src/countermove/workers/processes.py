"""A pool of local processes, for simulators that hold the GIL.

They are fresh interpreters. Unlike those of `multiprocessing` they never import the user's script,
so it needs no `__main__` guard, and one that dies is replaced.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Collection
from concurrent.futures import Future
from contextlib import suppress

from ..model.errors import ModelError
from ..simulate.clock import Clock
from ..simulate.jobs import Job, Record
from ..simulate.threads import Threads
from .messages import PackedPlans, PlanMissing, unpack_reply

_ATTEMPTS = 3
"""A worker may die by accident, but a job that kills this many is itself the cause."""
# The pipes are moved aside first, so that nothing a module prints or reads can disturb them.
_START = """
import os, sys
pipes = os.dup(0), os.dup(1)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
cut = 2 + int(sys.argv[1])
sys.path[:], sys.argv[:] = sys.argv[2:cut], sys.argv[cut:]
from countermove.workers.child import serve
serve(*pipes)
"""


class _Worker:
    def __init__(self) -> None:
        self.busy = False
        self._process = subprocess.Popen(
            [sys.executable, "-u", "-c", _START, *map(str, [len(sys.path), *sys.path, *sys.argv])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Ctrl-C is the parent's to handle.
            start_new_session=True,
        )

    def ask(self, request: tuple[object, ...], plan: bytes | None) -> bytes | None:
        """The reply, or None if the process has died."""
        assert self._process.stdin and self._process.stdout
        self.busy = True
        try:
            pickle.dump((request, plan), self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            return None
        finally:
            self.busy = False

    def kill(self) -> None:
        """End the process, and any program that its simulator started."""
        if self._process.returncode is None:
            with suppress(OSError):
                if sys.platform == "win32":
                    self._process.kill()
                else:
                    os.killpg(self._process.pid, signal.SIGKILL)

    def end(self) -> int:
        """Kill it, release its pipes, and give its exit status."""
        self.kill()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()
        return self._process.wait()


class Processes(Threads):
    """Each thread passes its jobs to a process of its own, started when first needed."""

    task_seconds = 3e-4

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._workers: dict[int, _Worker] = {}
        self._lock = threading.Lock()
        self._packed = PackedPlans()

    def size(self) -> int:
        return self._count

    def abandon(self, futures: Collection[Future[Record]]) -> None:
        for future in futures:
            future.cancel()
        with self._lock:
            for worker in self._workers.values():
                if worker.busy:
                    worker.kill()

    def close(self) -> None:
        super().close()
        with self._lock:
            while self._workers:
                self._workers.popitem()[1].end()

    def _perform(self, shared: object, job: Job, clock: Clock) -> Record:
        packed = self._packed.of(shared)
        thread, plan, deaths = threading.get_ident(), None, 0
        while deaths < _ATTEMPTS:
            with self._lock:
                clock.check()
                if thread not in self._workers:
                    self._workers[thread] = _Worker()
                worker = self._workers[thread]
            reply = worker.ask(tuple(packed.request(job, clock.left())), plan)
            if reply is None:
                with self._lock:
                    self._workers.pop(thread, None)
                    status, deaths = worker.end(), deaths + 1
            else:
                with suppress(PlanMissing):
                    return unpack_reply(reply)
            plan = packed.content
        raise ModelError(
            f"a worker process died {_ATTEMPTS} times on the same job (exit status {status}). "
            "A simulator may be crashing, or memory running out."
        )
