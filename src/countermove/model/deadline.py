"""The deadline of whatever is under way, which code at any depth can poll without being handed it.

A loop whose length depends on the model calls `poll` on each pass. With no deadline set, as when
a game is only loaded or described from Python, that does nothing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol


class OutOfTime(Exception):
    """The run's time is up, or it was interrupted."""


class Deadline(Protocol):
    """What `simulate.clock.Clock` is to the parts that may not import it."""

    def check(self) -> None:
        """Raise `OutOfTime` if it has passed."""

    def left(self) -> float:
        """The seconds until it passes."""


_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def poll() -> None:
    """Raise `OutOfTime` if the deadline has passed."""
    if deadline := _current.get():
        deadline.check()


def time_left() -> float:
    """The seconds until the deadline, for a library that takes a time limit of its own."""
    deadline = _current.get()
    return deadline.left() if deadline else math.inf


@contextmanager
def heeding(deadline: Deadline | None) -> Iterator[None]:
    """Make this the thread's deadline; or with None, have none."""
    token = _current.set(deadline)
    try:
        yield
    finally:
        _current.reset(token)
