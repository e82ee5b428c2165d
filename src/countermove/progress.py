"""The progress bar of a long run, in a terminal or a notebook. tqdm draws it."""

from __future__ import annotations

import math
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .report.words import plain
from .simulate.runner import Progress

_QUIET_SECONDS = 1.0
"""Nothing is imported or shown for this long, so that a quick run prints only its answer."""
_REDRAW_SECONDS = 0.1
"""The least time between drawings: smooth to the eye, and too rare to slow the run."""
_CURRENT_SECONDS = 1.0
"""A counted step that has reported this recently is not displaced by work that has no count."""


@contextmanager
def reporter(progress: Progress | bool | None, time_limit: float) -> Iterator[Progress | None]:
    """What to tell of a run's progress, given its keyword `progress`.

    A function is used as it is. True draws a bar, False none, and None one if a person can see it.
    """
    if callable(progress):
        yield progress
    elif progress or (progress is None and _watched()):
        bar = ProgressBar(time_limit)
        try:
            yield bar
        finally:
            bar.close()
    else:
        yield None


def _watched() -> bool:
    """Whether standard error is a terminal, or this is a notebook's kernel."""
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return True
    with suppress(AttributeError, ValueError):  # a stream that is missing or closed
        return sys.stderr.isatty()
    return False


class ProgressBar:
    """Shows the step under way and its time left, and the time left of the run's limit.

    How many more steps a run needs is not known until it is settled, so only the limit bounds that.
    """

    def __init__(self, time_limit: float) -> None:
        now = time.monotonic()
        self._deadline, self._next_drawing = now + time_limit, now + _QUIET_SECONDS
        self._bar: Any = None
        self._lock = threading.Lock()  # a run that calls a user's functions reports on two threads
        self._label, self._done, self._total = "", 0, 0
        self._began, self._done_at_first, self._reported, self._advanced = now, 0, now, now

    def __call__(self, label: str, done: int, total: int) -> None:
        with self._lock:
            now = time.monotonic()
            current = self._done < self._total and now < self._reported + _CURRENT_SECONDS
            if total > 1 or self._total <= 1 or not current:
                self._follow(label, done, total, now)
            if now >= self._next_drawing:
                self._next_drawing = now + _REDRAW_SECONDS
                self._draw(now)

    def close(self) -> None:
        """Remove the bar, for good."""
        self._next_drawing = math.inf
        if self._bar is not None:
            self._bar.n = self._bar.total  # a notebook keeps an unfinished bar, in red
            self._bar.close()

    def _follow(self, label: str, done: int, total: int, now: float) -> None:
        if (label, total) != (self._label, self._total) or done < self._done:
            self._began, self._done_at_first = now, done
        if done != self._done:
            self._advanced = now
        self._label, self._done, self._total, self._reported = label, done, total, now

    def _draw(self, now: float) -> None:
        if self._bar is None:
            self._bar = _new_bar()
        bar = self._bar
        bar.set_description_str(plain(self._label), refresh=False)
        if bar.total != self._total:
            bar.set_postfix_str("", refresh=False)
            bar.reset(self._total)
        bar.n = self._done
        bar.set_postfix_str(self._time_left(now))

    def _time_left(self, now: float) -> str:
        clock, limit = self._bar.format_interval, max(self._deadline - now, 0)
        parts = []
        if finished := self._done - self._done_at_first:
            pace = (self._advanced - self._began) / finished
            left = max(pace * (self._total - self._done) - (now - self._advanced), 0)
            parts.append(f"{clock(math.ceil(min(left, limit)))} left")
        if math.isfinite(limit):
            parts.append(f"time limit in {clock(limit)}")
        return ", ".join(parts)


def _new_bar() -> Any:
    with warnings.catch_warnings():
        # Without ipywidgets a notebook gets a bar of text, which needs no warning.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    class Bar(tqdm):
        # By default tqdm starts a thread and takes a lock between processes; one bar needs neither.
        monitor_interval = 0

    Bar.set_lock(threading.RLock())
    layout = "{desc} |{bar}| {n}/{total}{postfix}"
    return Bar(total=1, bar_format=layout, leave=False, dynamic_ncols=True)
