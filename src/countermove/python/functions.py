"""A user's function, with the names of the values that it is called on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..model.deadline import poll
from ..model.errors import Source
from ..model.game import Code

RNG = "rng"


@dataclass(frozen=True, eq=False)
class Function(Code):
    """`code` takes the values named in `leading` by position, and those in `named` by keyword.

    Its `role` is "judgment" if its draws are recorded, and "events" if they are replaced. In either
    case it may have no other randomness. The fields' names are in the digest of games, so they must
    not change.
    """

    code: Callable[..., Any]
    leading: tuple[str, ...]
    named: tuple[str, ...]
    title: str
    source: Source
    role: str | None = None

    @property
    def parents(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(name for name in (*self.leading, *self.named) if name != RNG)

    @property
    def random(self) -> bool:  # type: ignore[override]
        return RNG in self.leading or RNG in self.named

    def run(self, inputs: dict[str, Any], rng: object) -> Any:
        poll()
        inputs[RNG] = rng
        if not self.named:
            return self.code(*[inputs[name] for name in self.leading])
        keywords = {name: inputs[name] for name in self.named}
        return self.code(*[inputs[name] for name in self.leading], **keywords)


def is_distribution(thing: object) -> bool:
    """Whether this is a distribution of SciPy's, told without importing SciPy."""
    from_scipy = any(kind.__module__.startswith("scipy.stats") for kind in type(thing).__mro__)
    return from_scipy and (hasattr(thing, "rvs") or hasattr(thing, "icdf"))
