"""From the `scheduler` and `workers` options to a pool. Each kind is imported only if used."""

from __future__ import annotations

import os
import sys
from concurrent.futures import Executor
from typing import Any

from ..model.errors import ModelError, suggestion
from ..simulate.jobs import Pool
from ..simulate.threads import Threads
from .automatic import Automatic

_LOCAL = ("threads", "processes")


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def open_pool(scheduler: Any, workers: int | None) -> Pool | None:
    """The pool to use, or None for one thread."""
    count = workers or usable_cores()
    if scheduler is None:
        return Automatic(count) if count > 1 else None
    if scheduler == "threads":
        return Threads(count) if count > 1 else None
    if scheduler == "processes":
        from .processes import Processes

        return Processes(count)
    if isinstance(scheduler, Executor):
        from .executors import executor_pool

        return executor_pool(scheduler)
    dask = sys.modules.get("distributed")
    if (isinstance(scheduler, str) and ":" in scheduler) or (
        dask and isinstance(scheduler, dask.Client)
    ):
        from .cluster import cluster_pool

        return cluster_pool(scheduler)
    raise ModelError(
        "scheduler must be threads, processes or a Dask address such as tcp://HOST:8786 (in "
        f"Python, also a Dask client or an executor), not {scheduler!r:.80}."
        + (suggestion(scheduler, _LOCAL) if isinstance(scheduler, str) else "")
    )
