"""A job, the unit of work, and the protocols of the pools and stores that handle jobs."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..model.deadline import heeding
from ..model.graph import Array
from .clock import Clock
from .streams import Stream

Record = dict[str, Array]
"""What a job returns: plain arrays by name."""


@dataclass(frozen=True)
class Job:
    """A pure call, `function(shared, stream, clock, *arguments)`. Its stream identifies it."""

    function: Callable[..., Record]
    stream: Stream
    arguments: tuple[Any, ...]

    def __call__(self, shared: object, clock: Clock) -> Record:
        with heeding(clock):
            record = self.function(shared, self.stream, clock, *self.arguments)
        # Sums round by layout, which must not tell a fresh record from one sent or saved.
        return {name: np.asarray(array, order="C") for name, array in record.items()}


class Pool(Protocol):
    """Runs jobs: on threads, processes or a cluster."""

    task_seconds: float
    """About what it costs this process, or a scheduler, to hand out one task."""

    def size(self) -> int:
        """How many calls of users' functions it may run at once."""

    def submit(self, shared: object, job: Job, clock: Clock) -> Future[Record]:
        """Start a job, or queue it."""

    def submit_all(self, shared: object, jobs: Sequence[Job], clock: Clock) -> list[Future[Record]]:
        """Start jobs that are of no use until all are done."""
        return [self.submit(shared, job, clock) for job in jobs]

    def abandon(self, futures: Collection[Future[Record]]) -> None:
        """Have these jobs stop soon, without waiting for them."""

    def close(self) -> None:
        """Release what the pool itself started."""


class Store(Protocol):
    """A checkpoint: the records of finished jobs, kept from one run to the next."""

    def key(self, shared: object, job: Job) -> str:
        """A digest of everything that the job's record depends on."""

    def fetch(self, key: str) -> Record | None:
        """The record, if it was saved."""

    def save(self, key: str, record: Record) -> None:
        """Keep a record."""
