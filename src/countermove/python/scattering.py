"""A batch of a function's cases cut into tasks for the workers, and put together again."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..model.graph import Array
from ..simulate import user_lock
from ..simulate.clock import Clock
from ..simulate.jobs import Job, Record
from ..simulate.scatter import Scatter, sending_to
from ..simulate.streams import Stream

_TRIAL_CUTS = 0, 2, 9, 48
"""A vectorised function is first tried on the cases between these places, and on all at once. The
pieces are uneven, and on both sides of the widths at which libraries change their kernels."""


@dataclass
class Pace:
    """What has been learnt of a function in this process. No value depends on it."""

    seconds: float = 0.0
    """For one case, when it was last timed."""
    divisible: bool | None = None
    """Whether a vectorised function gives the same bits however its batch is cut, once tried."""


class Call(Protocol):
    """What is needed here of `calls.Call`."""

    @property
    def pace(self) -> Pace: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def batched(self) -> bool: ...

    def call_batch(self, columns: list[Array]) -> Array: ...

    def call_each(self, columns: list[Array]) -> Array: ...


def one_by_one(call: Call, columns: list[Array], scatter: Scatter) -> Array:
    """The values of cases that are called one at a time."""
    count = len(columns[0])
    return _in_tasks(call, columns, scatter, False, scatter.tasks(count, call.pace.seconds))


def in_batches(call: Call, columns: list[Array], scatter: Scatter) -> Array:
    """The values of a vectorised function. One that rounds by its batch is sent it whole."""
    pace = call.pace
    tasks = scatter.tasks(len(columns[0]), pace.seconds)
    if tasks > 1 and pace.divisible is None and len(columns[0]) >= _TRIAL_CUTS[-1]:
        rows = np.linspace(0, len(columns[0]) - 1, _TRIAL_CUTS[-1]).astype(np.intp)
        pieces = [rows, *np.split(rows, _TRIAL_CUTS[1:-1])]
        records = scatter.gather(call, [_task(columns, piece, True) for piece in pieces])
        whole, *parts = (record["values"] for record in records)
        pace.divisible = np.array_equal(whole, np.concatenate(parts), equal_nan=True)
    return _in_tasks(call, columns, scatter, True, tasks if pace.divisible else min(tasks, 1))


def _in_tasks(
    call: Call, columns: list[Array], scatter: Scatter, batched: bool, tasks: int
) -> Array:
    count = len(columns[0])
    if not tasks:
        return scatter.keep(lambda: _evaluated(call, columns, batched))["values"]
    # Neighbours cost alike, as where one choice does no harm, so each task takes every n-th case.
    pieces = [slice(first, None, tasks) for first in range(tasks)]
    records = scatter.gather(call, [_task(columns, piece, batched) for piece in pieces])
    if batched == call.batched:
        call.pace.seconds = sum(float(record["seconds"]) for record in records) / count
    values = np.empty((count, *call.shape))
    for piece, record in zip(pieces, records, strict=True):
        values[piece] = record["values"]
    return values


def _task(columns: list[Array], rows: Array | slice, batched: bool) -> Job:
    own = [np.ascontiguousarray(column[rows]) for column in columns]
    return Job(_perform, Stream(()), (own, batched))


def _perform(
    call: Call, stream: Stream, clock: Clock, columns: list[Array], batched: bool
) -> Record:
    return _evaluated(call, columns, batched)


def _evaluated(call: Call, columns: list[Array], batched: bool) -> Record:
    with sending_to(None), np.errstate(all="ignore"):
        waiting = user_lock.waited()
        started = time.perf_counter()
        values = call.call_batch(columns) if batched else call.call_each(columns)
        seconds = time.perf_counter() - started - (user_lock.waited() - waiting)
    return {"values": values, "seconds": np.array(seconds)}
