"""The lock on user code: one thread at a time runs users' functions, which may share state.

It is not a `threading.Lock`, for two reasons. A cancelled call that is stuck in compiled code must
be made to release it, and an asynchronous exception can reach a waiting thread between any two
lines. There is one lock for each depth of nesting, since a user's function may itself solve a game.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue

from .clock import TICK

_holders: dict[int, int] = {}
"""The thread that holds the lock at each depth."""
_released: SimpleQueue[None] = SimpleQueue()
_own = threading.local()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_holders.clear)


def depth() -> int:
    """How many users' functions the current thread is inside."""
    me = threading.get_ident()
    return max((level + 1 for level, thread in _holders.copy().items() if thread == me), default=0)


def waited() -> float:
    """The seconds that the current thread has spent waiting for the lock, in all."""
    return getattr(_own, "waited", 0.0)


@contextmanager
def held(level: int) -> Iterator[None]:
    """Hold the lock at this depth, waiting for it if need be."""
    me = threading.get_ident()
    try:
        while _holders.setdefault(level, me) != me:
            started = time.perf_counter()
            with suppress(Empty):
                _released.get(timeout=TICK)
            _own.waited = waited() + time.perf_counter() - started
        yield
    finally:
        release(me, level)


def release(thread: int, lowest: int = 0) -> None:
    """Release the locks that a thread holds at depth `lowest` and deeper."""
    for level, holder in _holders.copy().items():
        if holder == thread and level >= lowest:
            _holders.pop(level, None)
            if _released.empty():
                _released.put(None)
