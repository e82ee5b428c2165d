"""The one exception that bad input raises, and the place in a model it points to."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

OUT_OF_MEMORY = (
    "the machine ran out of memory. Each worker needs up to about 2 GB: lower --workers, or make "
    "the model's widest tables smaller."
)


@dataclass(frozen=True)
class Source:
    """Where a part of a model was written. `name` is its variable, decision or key."""

    file: str | None = None
    line: int | None = None
    name: str = ""

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.file, self.line) if part is not None)


class ModelError(ValueError):
    """A model or an option that cannot be used. Reads as `file:line: cause`.

    If several faults were found at once, `cause` and `source` are those of the first, `errors` has
    them all, and each has a line of the text.
    """

    _all: tuple[ModelError, ...] = ()

    def __init__(self, cause: str, source: Source | None = None) -> None:
        super().__init__(cause, source)
        self.cause = cause
        self.source = source or Source()

    @property
    def errors(self) -> tuple[ModelError, ...]:
        """Each fault that was found, as an error of its own."""
        return self._all or (self,)

    def __str__(self) -> str:
        if self._all:
            return "\n".join(map(str, self._all))
        place = str(self.source)
        return f"{place}: {self.cause}" if place else self.cause


class Misjudged(ModelError):
    """A `shortcut` in calling a function passed its trial, but fails in play."""

    def __init__(self, cause: str, source: Source, shortcut: str = "") -> None:
        super().__init__(cause, source)
        self.shortcut = shortcut


def raise_all(found: Iterable[ModelError]) -> None:
    """Raise the faults as one error, in the order given and without repeats, if there are any."""
    errors = tuple({str(one): one for error in found for one in error.errors}.values())
    if len(errors) == 1:
        raise errors[0] from None
    if errors:
        whole = ModelError(errors[0].cause, errors[0].source)
        whole._all = errors
        raise whole from None


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence offering the nearest known name, or nothing if none is near."""
    from difflib import get_close_matches

    by_case = {str(word).casefold(): word for word in known}
    near = get_close_matches(str(name).casefold(), by_case, n=1)
    return f" Did you mean '{by_case[near[0]]}'?" if near else ""
