"""Per-case random streams for a vectorised function, behind the interface of a NumPy generator.

With an ordinary generator a case's draws depend on the cases before it, which rules out common
random numbers. Here every draw is a quantile of the case's own next uniform. A case then has the
same result alone or in any batch, which is also how probing shows that a function is vectorised.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.graph import Array
from .cases import as_case_array
from .inverse_cdf import QUANTILES, log_gamma_at

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
"""SplitMix64's increment: 2^64 divided by the golden ratio."""
_MAX_UNIFORMS = 1 << 23
"""The most uniforms in one draw for a batch (64 MB). Beyond it, cases are called one by one."""
_STRATIFIED_BITS = 32
"""The leading bits of a random integer that rise with its uniform, which has 52."""
_VALIDATOR = np.random.default_rng(0)
"""Given each request first, so that bad parameters raise what NumPy would. Its draws go unused."""


def splitmix64(bits: Array) -> Array:
    """SplitMix64's output function, which hashes unsigned 64-bit integers.

    Steele, Lea and Flood (2014), Fast splittable pseudorandom number generators.
    """
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def seeds_of(noise: Array) -> Array:
    """A seed for each row of uniforms."""
    return splitmix64(np.ascontiguousarray(noise[:, 0]).view(np.uint64))


def _offsets(uniforms: Array, most: Array) -> Array:
    """Unsigned integers from 0 to `most`. A float has too few digits for the last bits of a long
    one, so those come from its hash."""
    offsets = (uniforms * (most + 1.0)).astype(np.uint64)
    spare = np.maximum(np.frexp(most + 0.0)[1] - _STRATIFIED_BITS, 0).astype(np.uint64)
    if spare.any():
        mask = (np.uint64(1) << spare) - np.uint64(1)
        offsets = offsets & ~mask | splitmix64(uniforms.view(np.uint64)) & mask
    return np.minimum(offsets, most)


def _method(name: str) -> Callable[..., Any]:
    quantile, defaults = QUANTILES[name]

    def method(self: BatchGenerator, *args: Any, **keywords: Any) -> Any:
        given = defaults | dict(zip([*defaults, "size"], args, strict=False)) | keywords
        size = given.pop("size", None)
        if len(given) > len(defaults) or len(args) > len(defaults) + 1:
            return getattr(np.random.Generator, name)(self, *args, **keywords)
        shape, parameters = self.aligned(size, list(given.values()))
        usual = np.asarray(getattr(_VALIDATOR, name)(*parameters))
        uniforms = [self.uniforms(shape) for _ in range(2 if name == "beta" else 1)]
        drawn = quantile(*uniforms, *(one.astype(float, copy=False) for one in parameters))
        return self.as_returned(drawn.astype(usual.dtype, copy=False))

    return method


class BatchGenerator(np.random.Generator):
    """A generator for n cases at once. `noise` (n, k) has each case's first k uniforms.

    Later uniforms come from a SplitMix64 stream seeded by the first. With `alone` there is one
    case, and draws have no axis for it. A method that is not overridden here falls back on one
    ordinary stream, which is right for a single case only: see `used_fallback`.
    """

    def __init__(self, noise: Array, *, alone: bool = False, case_indexing: bool = False) -> None:
        self._noise, self._seeds = noise, seeds_of(noise)
        self._alone, self._cased = alone, case_indexing
        super().__init__(np.random.PCG64(int(self._seeds[0])))
        self._start = self.bit_generator.state
        self.used = 0
        self.lengths: set[int] = set()
        """Of the axes of each case's draws. A batch of such a length would be ambiguous."""

    @property
    def used_fallback(self) -> bool:
        """Whether anything was drawn from the one ordinary stream."""
        return self.bit_generator.state != self._start

    def aligned(self, size: Any, parameters: list[Any]) -> tuple[tuple[int, ...], list[Array]]:
        """The shape of one case's draw, and the parameters with a first axis of n or 1."""

        def by_case(shape: tuple[int, ...]) -> bool:
            return not self._alone and shape[:1] == (len(self._noise),)

        arrays = [np.asarray(one) for one in parameters]
        arrays = [one if by_case(one.shape) else one[None] for one in arrays]
        shape = np.broadcast_shapes(*(one.shape[1:] for one in arrays))
        if size is not None:
            wanted = np.broadcast_shapes(size)
            wanted = wanted[by_case(wanted) :]
            if np.broadcast_shapes(shape, wanted) != wanted:
                raise ValueError(f"parameters of shape {shape} do not fit size {size}")
            shape = wanted
        # Parameters that every case shares are far cheaper to turn into quantiles.
        arrays = [one[:1] if (one == one[:1]).all() else one for one in arrays]
        padded = [(len(a), *[1] * (len(shape) + 1 - a.ndim), *a.shape[1:]) for a in arrays]
        return shape, [one.reshape(own) for one, own in zip(arrays, padded, strict=True)]

    def uniforms(self, shape: tuple[int, ...]) -> Array:
        """The next uniforms of each case, shape (n, *shape)."""
        cases, start, count = len(self._noise), self.used, math.prod(shape)
        if cases > 1 and cases * count > _MAX_UNIFORMS:
            raise ValueError("too many draws for one batch")
        self.used += count
        self.lengths.update(shape)
        uniforms = self._noise[:, start : self.used]
        if uniforms.shape[1] < count:
            steps = np.arange(start + uniforms.shape[1] + 1, self.used + 1, dtype=np.uint64)
            bits = splitmix64(self._seeds[:, None] + steps * _GOLDEN_GAMMA) >> np.uint64(12)
            uniforms = np.concatenate([uniforms, (bits + 0.5) * 2.0**-52], 1)
        return uniforms.reshape(cases, *shape).copy()

    def as_returned(self, drawn: Array) -> Any:
        """Draws of shape (n, ...) as the function expects them."""
        return drawn[0] if self._alone else as_case_array(drawn) if self._cased else drawn

    def integers(
        self, low: Any, high: Any = None, size: Any = None, dtype: Any = int, endpoint: bool = False
    ) -> Any:
        shape, (low, high) = self.aligned(size, [0, low] if high is None else [low, high])
        _VALIDATOR.integers(low, high, dtype=dtype, endpoint=endpoint)
        # Unsigned arithmetic wraps, and so is exact for any two ends that NumPy accepts.
        first, last = low.astype(np.uint64), (high - int(not endpoint)).astype(np.uint64)
        return self.as_returned(
            (first + _offsets(self.uniforms(shape), last - first)).astype(dtype)
        )

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        """Every draw has a uniform of its own, so this generator can serve as each child."""
        return [self] * n_children

    def choice(  # type: ignore[override]
        self, a: Any, size: Any = None, replace: bool = True, p: Any = None, **keywords: Any
    ) -> Any:
        if not np.ndim(a) and p is None and replace and not keywords:
            return self.integers(a, size=size)
        options = np.asarray(a) if np.ndim(a) else np.arange(a)
        if keywords or not replace or options.ndim > 1 or np.ndim(p) > 1:
            return super().choice(a, size, replace, p, **keywords)
        _VALIDATOR.choice(a, p=p)
        edges = np.cumsum(np.ones(len(options)) if p is None else p)
        uniforms = self.uniforms(self.aligned(size, [])[0])
        return self.as_returned(options[np.searchsorted(edges[:-1] / edges[-1], uniforms, "right")])

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        if size is not None:
            size = (*np.broadcast_shapes(size), np.shape(alpha)[-1])
        shape, (weights,) = self.aligned(size, [alpha])
        _VALIDATOR.standard_gamma(weights)
        logs = log_gamma_at(self.uniforms(shape), weights.astype(float))
        shares = np.exp(logs - logs.max(-1, keepdims=True))
        return self.as_returned(shares / shares.sum(-1, keepdims=True))


for _name in QUANTILES:
    setattr(BatchGenerator, _name, _method(_name))
