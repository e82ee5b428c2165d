"""The worker's side: running one request, in whichever process receives it."""

from __future__ import annotations

import os
import pickle
import tempfile
import threading
import time
import traceback
from collections import deque
from contextlib import suppress
from typing import Any

import cloudpickle

from ..model.errors import ModelError
from ..simulate.blas import one_blas_thread
from ..simulate.cancellation import Cancellable
from ..simulate.clock import TICK, Clock, OutOfTime
from ..simulate.jobs import Record
from ..version import __version__
from .messages import PlanMissing, Request, keep_latest, wrong_version

_plans: dict[str, object] = {}
_unpacking = threading.Lock()
stopped: deque[str] = deque(maxlen=256)
"""The batches that this worker was told to stop."""


def stop_file(batch: str) -> str:
    """The file whose existence cancels a batch, since an executor cannot reach a running job."""
    return os.path.join(tempfile.gettempdir(), f"countermove-stop-{batch}")


def perform(fields: tuple[Any, ...], plan: bytes | None) -> bytes:
    """The pickled reply to a request. The plan may be None if this worker has cached it."""
    try:
        if fields[0] != __version__:
            raise wrong_version("a worker", __version__, fields[0])
        return pickle.dumps(_record(Request(*fields), plan))
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        return _packed_error(error)


def _record(request: Request, content: bytes | None) -> Record:
    queued = 0.0 if request.sent is None else max(0.0, time.time() - request.sent)
    clock, call, over = Clock(request.seconds - queued), Cancellable(), threading.Event()
    plan, job = _plan(request.plan, content), pickle.loads(request.job)

    def cancelled() -> bool:
        return (
            clock.left() < 0 or request.batch in stopped or os.path.exists(stop_file(request.batch))
        )

    def watch() -> None:
        while not over.wait(TICK):
            if cancelled():
                clock.stop()
                call.abandon()
                return

    if cancelled():
        raise OutOfTime
    threading.Thread(target=watch, daemon=True).start()
    try:
        with one_blas_thread():
            return call.run(lambda: job(plan, clock))
    finally:
        over.set()


def _plan(name: str, content: bytes | None) -> object:
    with _unpacking:
        if name in _plans:
            plan = _plans.pop(name)
        elif content is None:
            raise PlanMissing
        else:
            try:
                plan = pickle.loads(content)
            except (ImportError, AttributeError) as error:
                raise ModelError(
                    f"a worker cannot load the model's functions: {error}. Install their module "
                    "for every worker, or send it with cloudpickle.register_pickle_by_value."
                ) from error
        keep_latest(_plans, name, plan)
        return plan


def _packed_error(error: BaseException) -> bytes:
    """The error and its cause, with the traceback as a note, since pickle drops it."""
    trace = "On a worker:\n" + "".join(traceback.format_exception(error))
    with suppress(Exception):
        (error.__cause__ or error).add_note(trace)
    for outcome in ((error, error.__cause__), (error, RuntimeError(trace))):
        # Many a user's exception can be pickled but not made again.
        with suppress(Exception):
            reply = cloudpickle.dumps(outcome)
            pickle.loads(reply)
            return reply
    return pickle.dumps((RuntimeError(trace), None))
