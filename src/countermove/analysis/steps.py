"""Sharing one time limit among the steps of a command.

Each step first gets a share of the time that is left, so that one that never settles cannot starve
those after it. If time remains at the end, the steps that were cut short go on with it.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from ..checkpoint.memory import Memory
from ..model.deadline import OutOfTime
from ..simulate.runner import Runner

T = TypeVar("T")

_LEAST_SECONDS = 1.0
"""The least time for a step, if that much is left: one cut short may take as long to wind up."""
_RESUMED = 0.9
"""The share of the time left that goes to the steps cut short. The rest is for what follows."""
_MOST_MEMORIES = 8
"""Only so many steps keep their finished jobs, which bounds the memory of a long sweep."""


class Steps:
    """Runs steps by name. Asked again for one that ran to its end, it gives the same result."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._whole: dict[Hashable, Any] = {}
        self._memories: dict[Hashable, Memory] = {}
        self._cut: set[Hashable] = set()
        self._waiting: set[Hashable] = set()

    def take(self, name: Hashable, share: float, step: Callable[[], T], *, final: bool = True) -> T:
        """The step's result, in a share of the time left.

        A step that is not `final` rests on one that was cut short, and is taken again with it.
        """
        if name in self._whole:
            return self._whole[name]
        if name in self._waiting:
            share = max(share, _RESUMED / len(self._waiting))
            self._waiting.remove(name)
        if (left := self._runner.clock.left()) > 0:
            share = min(1.0, max(share, _LEAST_SECONDS / left))
        memory = self._memories.pop(name, None) or Memory()
        self._cut.add(name)
        with self._runner.share(share, memory) as clock:
            try:
                result = step()
                if clock.left() > 0:
                    self._cut.remove(name)
            finally:
                if (name in self._cut or not final) and len(self._memories) < _MOST_MEMORIES:
                    self._memories[name] = memory
        if final and name not in self._cut:
            self._whole[name] = result
        return result

    def finished(self, name: Hashable) -> bool:
        """Whether the step ran to its end."""
        return name in self._whole

    def resume(self) -> bool:
        """Whether to ask again for the steps cut short, which then share what time is left."""
        self._waiting = set(self._cut)
        return bool(self._cut) and self._runner.clock.left() > 0

    def improved(self, first: T, again: Callable[[], T]) -> T:
        """What all the steps gave at `first`; or what they give `again`, if more then finish."""
        unfinished = len(self._cut)
        try:
            second = again() if self.resume() else first
        except OutOfTime:
            return first
        return second if len(self._cut) < unfinished else first
