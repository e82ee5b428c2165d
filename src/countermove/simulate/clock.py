"""Stopping work that is under way, at a deadline or on request."""

from __future__ import annotations

import math
import time


class OutOfTime(Exception):
    """The run's time is up, or it was interrupted."""


class Clock:
    """A deadline that workers poll. Sent to another process, it keeps the time left."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._deadline = time.monotonic() + seconds

    def __reduce__(self) -> tuple[type[Clock], tuple[float]]:
        return Clock, (self.left(),)

    def left(self) -> float:
        return self._deadline - time.monotonic()

    def stop(self) -> None:
        self._deadline = -math.inf

    def check(self) -> None:
        if time.monotonic() > self._deadline:
            raise OutOfTime
