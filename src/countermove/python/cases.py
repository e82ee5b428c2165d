"""An array of many cases that a function written for one case can index and sum."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np


def _within_a_case(name: str) -> Callable[..., Any]:
    def reduction(self: Cases, axis: Any = None, *rest: Any, **keywords: Any) -> Any:
        if axis is None:
            axis = tuple(range(1, self.ndim))
        elif isinstance(axis, int) and axis >= 0:
            axis += 1
        return as_cases(getattr(np.asarray(self), name)(axis, *rest, **keywords))

    return reduction


class Cases(np.ndarray):
    """Shape (n, ...). `x[0]`, `x[choice]` and `x.sum()` act within each of the n cases.

    It is a guess at what a function means, and is used only where single calls confirm it.
    """

    def __getitem__(self, key: Any) -> Any:
        plain = np.asarray(self)
        keys = key if isinstance(key, tuple) else (key,)
        if plain.ndim < 2 or not keys or keys[0] is Ellipsis:
            return as_cases(plain[key])
        by_case = any(isinstance(one, np.ndarray) and one.shape == plain.shape[:1] for one in keys)
        cases = np.arange(len(plain)) if by_case else slice(None)
        return as_cases(plain[(cases, *keys)])

    sum = _within_a_case("sum")
    prod = _within_a_case("prod")
    mean = _within_a_case("mean")
    min = _within_a_case("min")
    max = _within_a_case("max")


def as_cases(array: Any) -> Any:
    """The array as `Cases` if each case has entries."""
    return array.view(Cases) if np.ndim(array) > 1 else array
