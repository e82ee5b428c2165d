"""Pools over a user's `concurrent.futures` executor, which they never shut down."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Collection, Sequence
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    InvalidStateError,
    ThreadPoolExecutor,
    wait,
)
from contextlib import suppress
from functools import partial
from pathlib import Path

from ..model.errors import ModelError
from ..simulate.cancellation import Cancellable
from ..simulate.clock import Clock, OutOfTime
from ..simulate.jobs import Job, Pool, Record
from .messages import PackedPlan, PackedPlans, PlanMissing, Request, unpack_reply, wrong_version
from .serving import perform, stop_file

INLINE_PLAN_BYTES = 1 << 16
"""A plan of up to this many bytes goes with each job, which is quicker than asking for it."""
_UNKNOWN_SIZE = 1024
"""The workers assumed of an executor that does not say: too many tasks cost less than too few."""
_STOP_FILE_SECONDS = 10
"""The longest that a stop file waits for running jobs to see it, since it delays exit."""


class ThreadExecutorPool(Pool):
    """Jobs on a user's thread pool, for which nothing needs serialising."""

    task_seconds = 1e-4

    def __init__(self, executor: ThreadPoolExecutor) -> None:
        self._executor = executor
        self._calls: dict[Future[Record], Cancellable] = {}

    def size(self) -> int:
        return _size(self._executor)

    def submit(self, shared: object, job: Job, clock: Clock) -> Future[Record]:
        call = Cancellable()
        try:
            future = self._executor.submit(call.run, partial(job, shared, clock))
        except RuntimeError as error:
            raise _unusable(error) from error
        self._calls[future] = call
        future.add_done_callback(self._calls.pop)
        return future

    def abandon(self, futures: Collection[Future[Record]]) -> None:
        for future in futures:
            if not future.cancel() and (call := self._calls.get(future)):
                call.abandon()

    def close(self) -> None:
        pass


class RemotePool(Pool):
    """Jobs on an executor whose workers may be other processes, on any machine."""

    task_seconds = 1e-4

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._packed = PackedPlans()
        self._batch = os.urandom(12).hex()
        self._clocks_agree = True
        self._sent: dict[Future[Record], Future[bytes]] = {}

    def size(self) -> int:
        return _size(self._executor)

    def submit(self, shared: object, job: Job, clock: Clock) -> Future[Record]:
        return self.submit_all(shared, [job], clock)[0]

    def submit_all(self, shared: object, jobs: Sequence[Job], clock: Clock) -> list[Future[Record]]:
        packed = self._packed.of(shared)
        requests: dict[Future[Record], Request] = {
            Future(): packed.request(job, 0.0)._replace(batch=self._batch) for job in jobs
        }

        def send(outcomes: list[Future[Record]], with_plan: bool) -> None:
            stamp, left = time.time() if self._clocks_agree else None, clock.left()
            own = [requests[outcome]._replace(seconds=left, sent=stamp) for outcome in outcomes]
            try:
                every = self._send(own, packed, with_plan)
            except Exception as error:
                raise _unusable(error) from error
            for outcome, sent in zip(outcomes, every, strict=True):
                self._sent[outcome] = sent
                sent.add_done_callback(partial(receive, outcome, stamp is not None))

        def receive(outcome: Future[Record], stamped: bool, sent: Future[bytes]) -> None:
            self._sent.pop(outcome, None)
            with suppress(InvalidStateError):
                try:
                    try:
                        outcome.set_result(unpack_reply(self._reply(sent)))
                    except (PlanMissing, OutOfTime) as trouble:
                        clock.check()
                        if isinstance(trouble, OutOfTime):
                            if not stamped:
                                raise
                            # There is time left here, so that worker's clock is set ahead.
                            self._clocks_agree = False
                        send([outcome], True)
                except BaseException as error:
                    outcome.set_exception(error)

        send(list(requests), len(packed.content) <= INLINE_PLAN_BYTES)
        return list(requests)

    def abandon(self, futures: Collection[Future[Record]]) -> None:
        batch, self._batch = self._batch, os.urandom(12).hex()
        sent = [own for future in futures if (own := self._sent.get(future))]
        if sent:
            self._stop(batch, sent)

    def close(self) -> None:
        pass

    def _send(
        self, requests: list[Request], packed: PackedPlan, with_plan: bool
    ) -> list[Future[bytes]]:
        plan = packed.content if with_plan else None
        return [self._executor.submit(perform, tuple(request), plan) for request in requests]

    def _reply(self, sent: Future[bytes]) -> bytes:
        """A job's own errors come within its reply, so any error here is the executor's."""
        try:
            return sent.result()
        except ModuleNotFoundError as error:
            raise wrong_version("a worker", None) from error
        except Exception as error:
            raise _unusable(error) from error

    def _stop(self, batch: str, sent: list[Future[bytes]]) -> None:
        running = [future for future in sent if not future.cancel()]
        flag = Path(stop_file(batch))

        def tidy() -> None:
            wait(running, _STOP_FILE_SECONDS)
            flag.unlink(missing_ok=True)

        with suppress(OSError):
            flag.touch(exist_ok=False)
            threading.Thread(target=tidy).start()


def executor_pool(executor: Executor) -> ThreadExecutorPool | RemotePool:
    """The pool for a user's executor."""
    if isinstance(executor, ThreadPoolExecutor):
        return ThreadExecutorPool(executor)
    return RemotePool(executor)


def _size(executor: Executor) -> int:
    """The interface does not tell it, but the standard library's executors, and others, keep it."""
    size = getattr(executor, "_max_workers", None)
    return size if isinstance(size, int) and size > 0 else _UNKNOWN_SIZE


def _unusable(error: Exception) -> ModelError:
    cause = (str(error) or type(error).__name__).rstrip(".")
    remedy = " Scheduler processes replaces a worker that dies." * isinstance(error, BrokenExecutor)
    return ModelError(f"the workers could not run a job: {cause}.{remedy}")
