"""The messages between a run and a worker in another process."""

from __future__ import annotations

import pickle
import threading
from hashlib import blake2b
from typing import NamedTuple, TypeVar

from ..model.errors import ModelError
from ..simulate.jobs import Record
from ..version import __version__
from .serialisation import pack

K = TypeVar("K")
V = TypeVar("V")

KEPT_PLANS = 16
"""Plans that each side keeps at hand: enough for a game's functions, each sent as one."""


class Request(NamedTuple):
    """One job. It travels as a plain tuple, which a scheduler can read without this package."""

    version: str
    plan: str
    """The digest that names a `PackedPlan`."""
    job: bytes
    seconds: float
    sent: float | None = None
    """The time of day, from which a worker tells how long the request was queued."""
    batch: str = ""
    """The name by which the job can be told to stop."""


class PlanMissing(Exception):
    """The worker has not been sent the request's plan."""


class PackedPlan:
    """A plan serialised once for all of its jobs, and named by its digest."""

    def __init__(self, plan: object) -> None:
        self.plan, self.content = plan, pack(plan)
        self.name = blake2b(self.content, digest_size=16).hexdigest()

    def request(self, job: object, seconds: float) -> Request:
        return Request(__version__, self.name, pack(job), seconds)


class PackedPlans:
    """The latest plans, each packed once, whichever thread asks for it."""

    def __init__(self) -> None:
        self._packed: dict[int, PackedPlan] = {}
        self._lock = threading.Lock()

    def of(self, plan: object) -> PackedPlan:
        with self._lock:
            packed = self._packed.pop(id(plan), None) or PackedPlan(plan)
            keep_latest(self._packed, id(plan), packed)
            return packed


def keep_latest(cache: dict[K, V], key: K, value: V) -> None:
    """Add to a cache of plans, and drop the oldest if it is full."""
    cache[key] = value
    if len(cache) > KEPT_PLANS:
        del cache[next(iter(cache))]


def unpack_reply(reply: bytes) -> Record:
    """The record in a worker's reply. If the job raised an error, so does this."""
    outcome = pickle.loads(reply)
    if isinstance(outcome, dict):
        return outcome
    error, cause = outcome
    raise error from cause


def wrong_version(worker: str, found: str | None, wanted: str = __version__) -> ModelError:
    has = f"countermove {found}" if found else "no countermove"
    return ModelError(
        f"{worker} has {has}, but this run uses {wanted}. Install countermove=={wanted} for "
        "every worker, and restart them."
    )
