"""A command's time limit, which runs from its start, and the overtime in which it winds up.

With a limit of 10 s the search stops at 10 s. Compiling, or finding a rough answer where the search
left none, may go on to 11.5 s; figures may be begun until 12.3 s; and by 13 s all is over.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..model.deadline import OutOfTime, heeding
from ..model.errors import ModelError
from .clock import Clock

_LEAST_OVERTIME, _OVERTIME_SHARE = 3.0, 0.1
"""The promise: a command ends within this many seconds of its limit, or this share if more."""
_ANSWERING, _DRAWING = 0.5, 0.75
"""The shares of the overtime after which no more is computed, and no more is drawn. The rest is for
the figure under way, for writing the files and for exiting."""

_start: ContextVar[float | None] = ContextVar("start", default=None)


@contextmanager
def counting_from(start: float) -> Iterator[None]:
    """Have limits run from this reading of `time.monotonic`, such as the process's first."""
    token = _start.set(start)
    try:
        yield
    finally:
        _start.reset(token)


class Limit:
    """So many seconds from now, or from the start given to `counting_from`."""

    def __init__(self, seconds: float) -> None:
        start = _start.get()
        self._seconds, self._end = seconds, (time.monotonic() if start is None else start) + seconds

    def clock(self, overtime: float = 0.0) -> Clock:
        """A clock that runs out at the limit, or after a share of the overtime."""
        allowed = max(_LEAST_OVERTIME, _OVERTIME_SHARE * self._seconds) if overtime else 0.0
        return Clock(self._end + overtime * allowed - time.monotonic())

    @contextmanager
    def answering(self) -> Iterator[None]:
        """Load, compile and solve in here. A step that has no answer to give ends in an error."""
        try:
            with heeding(self.clock(_ANSWERING)):
                yield
        except OutOfTime:
            raise ModelError(
                f"the time limit of {self._seconds:g} s ran out while the model was being read "
                "and prepared, before there was an answer. Raise --time-limit."
            ) from None

    @contextmanager
    def drawing(self) -> Iterator[None]:
        """Draw in here, and leave out each figure that runs out of time."""
        with heeding(self.clock(_DRAWING)):
            yield
