"""Cooperative cancellation: a deadline that long computations poll."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from ..model.deadline import OutOfTime

__all__ = ["TICK", "Clock", "OutOfTime"]

TICK = 0.1
"""Seconds between polls of running work: prompt to a person, and too rare to cost anything."""


class Clock:
    """A deadline. `check` raises `OutOfTime` after it, and calls `tick` to report progress."""

    def __init__(self, seconds: float = math.inf, tick: Callable[[], None] | None = None) -> None:
        now = time.monotonic()
        self._deadline = now + seconds
        self._tick, self._next_tick = tick, now + TICK

    def left(self) -> float:
        return self._deadline - time.monotonic()

    def stop(self) -> None:
        self._deadline = -math.inf

    def check(self) -> None:
        now = time.monotonic()
        if now > self._deadline:
            raise OutOfTime
        if self._tick and now > self._next_tick:
            self._next_tick = now + TICK
            self._tick()
