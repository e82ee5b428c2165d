"""Standard output and standard error, either of which may be full, closed or unread."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import TextIO

from ..model.errors import ModelError
from ..report.words import plain


def prepare() -> None:
    """Make the process's streams safe to use."""
    # A closed descriptor would be given to the next file opened, which stray output would spoil.
    with suppress(OSError):
        while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
            os.set_inheritable(descriptor, True)
        os.close(descriptor)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def show(text: str, end: str = "\n") -> None:
    """Print a result. Raises `BrokenPipeError` if its reader has left, else `ModelError`."""
    if sys.stdout is None:
        raise ModelError("Cannot write to standard output: it is closed.")
    try:
        print(text, end=end, flush=True)
    except OSError as error:
        _discard(sys.stdout)
        if isinstance(error, BrokenPipeError):
            raise
        raise ModelError(f"Cannot write to standard output: {error.strerror}.") from None


def tell(message: str) -> None:
    """Print a message on standard error. If that fails there is nowhere to say so."""
    if sys.stderr is not None:
        try:
            print("\n".join(map(plain, message.split("\n"))), file=sys.stderr, flush=True)
        except OSError:
            _discard(sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    """Print each warning on a line of standard error."""
    for warning in warnings:
        tell(f"warning: {plain(warning)}")


def _discard(stream: TextIO) -> None:
    """Send a failed stream nowhere, since Python would try to flush it again on exit."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
