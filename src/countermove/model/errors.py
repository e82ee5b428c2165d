"""The one exception that bad input raises, and the place in a model it points to."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """Where a part of a model was written. `name` is its variable, decision or key."""

    file: str | None = None
    line: int | None = None
    name: str = ""

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.file, self.line) if part is not None)


class ModelError(ValueError):
    """A model or an option that cannot be used. Reads as `file:line: cause`."""

    def __init__(self, cause: str, source: Source | None = None) -> None:
        super().__init__(cause, source)
        self.cause = cause
        self.source = source or Source()

    def __str__(self) -> str:
        place = str(self.source)
        return f"{place}: {self.cause}" if place else self.cause


class Misjudged(ModelError):
    """A `shortcut` in calling a function passed its trial, but fails in play."""

    def __init__(self, cause: str, source: Source, shortcut: str = "") -> None:
        super().__init__(cause, source)
        self.shortcut = shortcut


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence offering the nearest known name, or nothing if none is near."""
    from difflib import get_close_matches

    by_case = {str(word).casefold(): word for word in known}
    near = get_close_matches(str(name).casefold(), by_case, n=1)
    return f" Did you mean '{by_case[near[0]]}'?" if near else ""
