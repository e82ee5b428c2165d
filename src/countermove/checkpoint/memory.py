"""Finished jobs kept in memory, so that a step that was cut short can go on where it stopped."""

from __future__ import annotations

from ..simulate.jobs import Job, Record
from .fingerprint import fingerprint

_MOST_BYTES = 1 << 26
"""Records beyond this size in all are computed again: it is small beside a run's other needs."""


class Memory:
    """The `Store` of one step, whose plans are told apart by their streams and what they report."""

    def __init__(self) -> None:
        self._records: dict[str, Record] = {}
        self._bytes = 0

    def key(self, shared: object, job: Job) -> str:
        return fingerprint((job, getattr(shared, "reported", "")), code=False)

    def fetch(self, key: str) -> Record | None:
        return self._records.get(key)

    def save(self, key: str, record: Record) -> None:
        size = sum(array.nbytes for array in record.values())
        if self._bytes + size <= _MOST_BYTES:
            self._records[key], self._bytes = record, self._bytes + size
