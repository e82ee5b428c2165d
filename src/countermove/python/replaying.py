"""Record and replay of a factory's draws, to hold a random function fixed for each adversary.

`factory(rng)` returns one adversary's utility or outcome function. What it draws is recorded as his
judgment, a vector like any other. His function is rebuilt wherever it is needed by replaying those
draws to the factory.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .generator_proxy import GeneratorProxy
from .marshalling import UnusableResult

_Layout = tuple[tuple[tuple[int, ...], str], ...]
_VARIES = "must draw the same amount from rng every time, before it returns its function"


def _proxy(answer: Callable[..., Any]) -> GeneratorProxy:
    """A generator whose every draw is `answer(method, args, keywords)`."""

    def choice(a: Any, *args: Any, **keywords: Any) -> Any:
        # Positions are recorded, so that the options may be labels or functions.
        options = np.asarray(a) if np.ndim(a) else np.arange(a)
        return options[answer("choice", (len(options), *args), keywords)]

    def method(name: str) -> Callable[..., Any]:
        if name == "spawn":
            return lambda n_children: [_proxy(answer)] * n_children
        if name in ("bit_generator", "shuffle", "bytes"):
            raise UnusableResult(f"cannot use rng.{name} to draw a judgment")
        return choice if name == "choice" else lambda *args, **given: answer(name, args, given)

    return GeneratorProxy(method)


def _recorded(factory: Callable[..., Any], rng: np.random.Generator) -> tuple[Any, list[Any]]:
    draws: list[Any] = []

    def answer(method: str, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        drawn = getattr(rng, method)(*args, **keywords)
        draws.append(np.array(drawn))
        return drawn

    return factory(_proxy(answer)), draws


@dataclass(frozen=True)
class Replay:
    """A factory, with the shape and dtype of each of its draws in `layout`.

    The fields' names and the qualified name of `record` are in the digest of games, so they must
    not change.
    """

    factory: Callable[..., Any]
    layout: _Layout

    @classmethod
    def of(cls, factory: Callable[..., Any]) -> tuple[Replay, Any]:
        """The replay, and one of the functions that the factory makes."""
        made, draws = _recorded(factory, np.random.default_rng(0))
        if not callable(made):
            raise UnusableResult(f"must return a function, not {made!r:.60}")
        if not draws:
            raise UnusableResult("must draw his judgment from rng before it returns its function")
        return cls(factory, tuple((draw.shape, draw.dtype.str) for draw in draws)), made

    def record(self, rng: np.random.Generator) -> Any:
        """One adversary's draws, end to end along the last axis."""
        _, draws = _recorded(self.factory, rng)
        if len(draws) != len(self.layout):
            raise UnusableResult(_VARIES)
        flat = [
            draw.reshape(*draw.shape[: draw.ndim - len(shape)], math.prod(shape))
            for draw, (shape, _) in zip(draws, self.layout, strict=True)
        ]
        return np.concatenate(flat, -1)

    def function(self, judgment: Any) -> Callable[..., Any]:
        """The function of the adversary, or of each of a batch, with these draws."""
        sizes = [math.prod(shape) for shape, _ in self.layout]
        values = np.asanyarray(judgment)[..., None] if sum(sizes) == 1 else judgment
        pending, start = [], 0
        for size, (shape, kind) in zip(sizes, self.layout, strict=True):
            part = values[..., start : start + size].reshape(values.shape[:-1] + shape)
            pending.append(part.astype(kind)[()])
            start += size

        def answer(*_: object) -> Any:
            if not pending:
                raise UnusableResult(_VARIES)
            return pending.pop(0)

        return self.factory(_proxy(answer))
