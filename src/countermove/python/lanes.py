"""A NumPy generator that gives each case of a batch its own stream of random numbers.

With an ordinary generator a case's draws depend on the cases before it, so noise could not be held
while a choice moves. Here every draw is a quantile of the case's next uniform. A case then has the
same result alone or in any batch, which is also how a function is shown to handle arrays.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.graph import Array
from ..simulate.quantiles import count_quantile, log_gamma, table_position
from .cases import as_cases

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MOST_NUMBERS = 1 << 23
_REFEREE = np.random.default_rng(0)
"""Given each request first, so that bad parameters raise what NumPy would. Its draws go unused."""


def mixed(bits: Array) -> Array:
    """The SplitMix64 hash of unsigned 64-bit integers."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def seeds_of(noise: Array) -> Array:
    """A seed for each row of uniforms."""
    return mixed(np.ascontiguousarray(noise[:, 0]).view(np.uint64))


def _normal(uniform: Array) -> Array:
    from scipy.special import ndtri

    return ndtri(uniform)


def _log_gamma(uniform: Array, shape: Array) -> Array:
    return log_gamma(shape, table_position(_normal(uniform)))


def _binomial(uniform: Array, trials: Array, chance: Array) -> Array:
    if (trials <= 1).all():
        return (uniform > 1 - chance) * trials
    return count_quantile(uniform, chance, trials)


def _triangular(uniform: Array, left: Array, mode: Array, right: Array) -> Array:
    peak = (mode - left) / (right - left)
    falling = 1 - np.sqrt((1 - uniform) * (1 - peak))
    return left + (right - left) * np.where(uniform < peak, np.sqrt(uniform * peak), falling)


def _student(uniform: Array, freedom: Array) -> Array:
    from scipy.special import stdtrit

    return stdtrit(freedom, uniform)


def _beta(u: Array, v: Array, a: Array, b: Array) -> Array:
    return 1 / (1 + np.exp(_log_gamma(v, b) - _log_gamma(u, a)))


def _method(name: str, quantile: Callable[..., Array], /, **defaults: Any) -> Callable[..., Any]:
    """A generator's method from its quantile function, and its parameters in NumPy's order."""

    def method(self: Lanes, *args: Any, **keywords: Any) -> Any:
        given = defaults | dict(zip([*defaults, "size"], args, strict=False)) | keywords
        size = given.pop("size", None)
        if len(given) > len(defaults) or len(args) > len(defaults) + 1:
            return getattr(np.random.Generator, name)(self, *args, **keywords)
        shape, parameters = self.aligned(size, list(given.values()))
        usual = np.asarray(getattr(_REFEREE, name)(*parameters))
        uniforms = [self.uniforms(shape) for _ in range(2 if name == "beta" else 1)]
        drawn = quantile(*uniforms, *(one.astype(float, copy=False) for one in parameters))
        return self.handed(drawn.astype(usual.dtype, copy=False))

    return method


class Lanes(np.random.Generator):
    """`noise` (n, k) has each case's first k uniforms; later ones are hashed from the first.

    With `alone` there is one case, and draws have no axis for it. A method that is not written
    here runs on one ordinary stream, which is right for a single case only: see `strayed`.
    """

    def __init__(self, noise: Array, *, alone: bool = False, cased: bool = False) -> None:
        self._noise, self._seeds = noise, seeds_of(noise)
        self._alone, self._cased = alone, cased
        super().__init__(np.random.PCG64(int(self._seeds[0])))
        self._start = self.bit_generator.state
        self.used = 0
        self.lengths: set[int] = set()
        """Of the axes of each case's draws. A batch of such a length would be ambiguous."""

    @property
    def strayed(self) -> bool:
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
        if cases > 1 and cases * count > _MOST_NUMBERS:
            raise ValueError("too many draws for one batch")
        self.used += count
        self.lengths.update(shape)
        uniforms = self._noise[:, start : self.used]
        if uniforms.shape[1] < count:
            steps = np.arange(start + uniforms.shape[1] + 1, self.used + 1, dtype=np.uint64)
            bits = mixed(self._seeds[:, None] + steps * _GOLDEN) >> np.uint64(12)
            uniforms = np.concatenate([uniforms, (bits + 0.5) * 2.0**-52], 1)
        return uniforms.reshape(cases, *shape).copy()

    def handed(self, drawn: Array) -> Any:
        """Draws of shape (n, ...) as the function expects them."""
        return drawn[0] if self._alone else as_cases(drawn) if self._cased else drawn

    random = _method("random", lambda u: u)
    uniform = _method("uniform", lambda u, low, high: low + (high - low) * u, low=0.0, high=1.0)
    standard_normal = _method("standard_normal", _normal)
    normal = _method("normal", lambda u, m, s: m + s * _normal(u), loc=0.0, scale=1.0)
    lognormal = _method(
        "lognormal", lambda u, m, s: np.exp(m + s * _normal(u)), mean=0.0, sigma=1.0
    )
    standard_exponential = _method("standard_exponential", lambda u: -np.log1p(-u))
    exponential = _method("exponential", lambda u, s: -s * np.log1p(-u), scale=1.0)
    standard_gamma = _method("standard_gamma", lambda u, a: np.exp(_log_gamma(u, a)), shape=None)
    gamma = _method("gamma", lambda u, a, s: s * np.exp(_log_gamma(u, a)), shape=None, scale=1.0)
    chisquare = _method("chisquare", lambda u, k: 2 * np.exp(_log_gamma(u, k / 2)), df=None)
    beta = _method("beta", _beta, a=None, b=None)
    triangular = _method("triangular", _triangular, left=None, mode=None, right=None)
    weibull = _method("weibull", lambda u, a: (-np.log1p(-u)) ** (1 / a), a=None)
    pareto = _method("pareto", lambda u, a: np.expm1(-np.log1p(-u) / a), a=None)
    gumbel = _method("gumbel", lambda u, m, s: m - s * np.log(-np.log(u)), loc=0.0, scale=1.0)
    logistic = _method("logistic", lambda u, m, s: m + s * np.log(u / (1 - u)), loc=0.0, scale=1.0)
    standard_t = _method("standard_t", _student, df=None)
    binomial = _method("binomial", _binomial, n=None, p=None)
    poisson = _method("poisson", count_quantile, lam=1.0)
    geometric = _method("geometric", lambda u, p: np.log1p(-u) // np.log1p(-p) + 1, p=None)

    def integers(
        self, low: Any, high: Any = None, size: Any = None, dtype: Any = int, endpoint: bool = False
    ) -> Any:
        shape, (low, high) = self.aligned(size, [0, low] if high is None else [low, high])
        _REFEREE.integers(low, high, dtype=dtype, endpoint=endpoint)
        count = high.astype(float) - low + endpoint
        return self.handed((low + np.floor(self.uniforms(shape) * count)).astype(dtype))

    def choice(  # type: ignore[override]
        self, a: Any, size: Any = None, replace: bool = True, p: Any = None, **keywords: Any
    ) -> Any:
        options = np.asarray(a) if np.ndim(a) else np.arange(a)
        if keywords or not replace or options.ndim > 1 or np.ndim(p) > 1:
            return super().choice(a, size, replace, p, **keywords)
        _REFEREE.choice(a, p=p)
        edges = np.cumsum(np.ones(len(options)) if p is None else p)
        uniforms = self.uniforms(self.aligned(size, [])[0])
        return self.handed(options[np.searchsorted(edges[:-1] / edges[-1], uniforms, "right")])

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        if size is not None:
            size = (*np.broadcast_shapes(size), np.shape(alpha)[-1])
        shape, (weights,) = self.aligned(size, [alpha])
        _REFEREE.standard_gamma(weights)
        logs = _log_gamma(self.uniforms(shape), weights.astype(float))
        shares = np.exp(logs - logs.max(-1, keepdims=True))
        return self.handed(shares / shares.sum(-1, keepdims=True))
