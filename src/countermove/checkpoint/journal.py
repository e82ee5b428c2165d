"""The checkpoint file: JSON lines, each with a checksum, only ever appended to.

One write adds one whole line, so runs can share a file, and a torn line spoils no other.
"""

from __future__ import annotations

import base64
import json
import os
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..model.errors import ModelError
from ..simulate.jobs import Record

FORMAT = 1
MARK = "countermove_checkpoint"
_LONGEST_HEADER = 1 << 20
_SYNC = 1.0
"""Seconds between forcing lines to the disk. Only a power cut can lose the ones in between."""

Entry = dict[str, Any]


class Journal:
    """An open file. `header` is its first line, which is the one given if the file was empty."""

    def __init__(self, path: str, header: Entry) -> None:
        self.path, self._synced = path, time.monotonic()
        with ExitStack() as files:
            self._writer = files.enter_context(open(path, "ab", buffering=0))
            self._reader = files.enter_context(open(path, "rb"))
            if self._never_begun():
                self._writer.truncate(0)
            if not os.path.getsize(path):
                # Of two runs that start at once, the first to write sets the header for both.
                self._write(_line({MARK: FORMAT, **header}) + b"\n")
                self.sync()
            self.header = self._header()
            self.close = files.pop_all().close

    def entries(self) -> Iterator[tuple[int, Entry]]:
        """Each sound line after the header, with its offset."""
        self._reader.seek(0)
        offset = len(self._reader.readline())
        for line in self._reader:
            if (entry := _sound(_parsed(line))) is not None:
                yield offset, entry
            offset += len(line)

    def entry_at(self, offset: int) -> Entry | None:
        self._reader.seek(offset)
        return _sound(_parsed(self._reader.readline()))

    def append(self, entry: Entry) -> None:
        # The line break comes first, to close whatever a killed run left unfinished.
        self._write(b"\n" + _line(entry))
        if time.monotonic() > self._synced + _SYNC:
            self.sync()

    def sync(self) -> None:
        os.fsync(self._writer.fileno())
        self._synced = time.monotonic()

    def _write(self, data: bytes) -> None:
        if self._writer.write(data) != len(data):
            raise OSError("the disk is full")

    def _never_begun(self) -> bool:
        """Whether the file is only part of a first line, as a full disk or a kill leaves it."""
        with open(self.path, "rb") as file:
            line = file.readline(_LONGEST_HEADER)
        opening = _text({MARK: FORMAT})[:-1] + b","
        ours = bool(line) and opening.startswith(line[: len(opening)])
        cut = not line.endswith(b"\n") and len(line) == os.path.getsize(self.path)
        return ours and cut and _parsed(line) is None

    def _header(self) -> Entry:
        header = _parsed(self._reader.readline(_LONGEST_HEADER))
        if header is None or type(header.get(MARK)) is not int:
            cause = "is not a countermove checkpoint. Give another path"
        elif header[MARK] > FORMAT:
            cause = f"is a checkpoint in the later format {header[MARK]}. Upgrade countermove"
        elif _sound(header) is None:
            cause = "is a checkpoint whose first line is damaged. Give another path"
        else:
            return header
        raise ModelError(f"'{self.path}' {cause}; the file is left as it is.")


def encoded(record: Record) -> Entry:
    """Each array as its type, its shape and its bytes, so that every bit comes back."""
    return {
        name: [array.dtype.str, array.shape, base64.b64encode(array.tobytes()).decode()]
        for name, array in record.items()
    }


def decoded(arrays: Entry) -> Record:
    """The inverse of `encoded`. NumPy refuses to make objects from bytes, so nothing is run."""
    return {
        name: np.frombuffer(base64.b64decode(data), kind).reshape(shape).copy()
        for name, (kind, shape, data) in arrays.items()
    }


def _text(entry: Entry) -> bytes:
    return json.dumps(entry, separators=(",", ":")).encode()


def _line(entry: Entry) -> bytes:
    text = _text(entry)
    return b'%b,"crc":%d}' % (text[:-1], zlib.crc32(text))


def _parsed(line: bytes) -> Entry | None:
    try:
        entry = json.loads(line.decode("utf-8-sig"))
    except (ValueError, RecursionError):
        return None
    return entry if isinstance(entry, dict) else None


def _sound(entry: Entry | None) -> Entry | None:
    if entry is None:
        return None
    checksum = entry.pop("crc", None)
    return entry if checksum == zlib.crc32(_text(entry)) else None
