"""Inverse transform sampling: the quantile function for each method of a NumPy generator.

See Devroye (1986), Non-Uniform Random Variate Generation, chapter 2.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import gammaincinv, ndtri, stdtrit

from ..model.graph import Array
from ..simulate.quantiles import count_quantile, log_gamma, table_position

_TINY_SHAPE = 0.05
"""Below this shape a gamma quantile can underflow to 0, so its log comes from the table."""


def log_gamma_at(uniform: Array, shape: Array) -> Array:
    """The log of a gamma quantile. For one number SciPy is quicker than the table."""
    if not uniform.ndim and shape > _TINY_SHAPE:
        return np.log(gammaincinv(shape, uniform))
    logs = log_gamma(np.atleast_1d(shape), table_position(ndtri(np.atleast_1d(uniform))))
    return logs if uniform.ndim else logs[0]


def _count(uniform: Array, *parameters: Array) -> Array:
    counts = count_quantile(np.atleast_1d(uniform), *parameters)
    return counts if uniform.ndim else counts[0]


def _binomial(uniform: Array, trials: Array, chance: Array) -> Array:
    if (trials <= 1).all():
        return (uniform > 1 - chance) * trials
    return _count(uniform, chance, trials)


def _triangular(uniform: Array, left: Array, mode: Array, right: Array) -> Array:
    peak = (mode - left) / (right - left)
    falling = 1 - np.sqrt((1 - uniform) * (1 - peak))
    return left + (right - left) * np.where(uniform < peak, np.sqrt(uniform * peak), falling)


def _beta(u: Array, v: Array, a: Array, b: Array) -> Array:
    return 1 / (1 + np.exp(log_gamma_at(v, b) - log_gamma_at(u, a)))


_LOC_SCALE = {"loc": 0.0, "scale": 1.0}

QUANTILES: dict[str, tuple[Callable[..., Array], dict[str, Any]]] = {
    "random": (lambda u: u, {}),
    "uniform": (lambda u, low, high: low + (high - low) * u, {"low": 0.0, "high": 1.0}),
    "standard_normal": (ndtri, {}),
    "normal": (lambda u, m, s: m + s * ndtri(u), _LOC_SCALE),
    "lognormal": (lambda u, m, s: np.exp(m + s * ndtri(u)), {"mean": 0.0, "sigma": 1.0}),
    "standard_exponential": (lambda u: -np.log1p(-u), {}),
    "exponential": (lambda u, s: -s * np.log1p(-u), {"scale": 1.0}),
    "standard_gamma": (lambda u, a: np.exp(log_gamma_at(u, a)), {"shape": None}),
    "gamma": (lambda u, a, s: s * np.exp(log_gamma_at(u, a)), {"shape": None, "scale": 1.0}),
    "chisquare": (lambda u, k: 2 * np.exp(log_gamma_at(u, k / 2)), {"df": None}),
    "beta": (_beta, {"a": None, "b": None}),
    "triangular": (_triangular, {"left": None, "mode": None, "right": None}),
    "weibull": (lambda u, a: (-np.log1p(-u)) ** (1 / np.where(a > 0, a, 1)) * (a > 0), {"a": None}),
    "pareto": (lambda u, a: np.expm1(-np.log1p(-u) / a), {"a": None}),
    "gumbel": (lambda u, m, s: m - s * np.log(-np.log(u)), _LOC_SCALE),
    "logistic": (lambda u, m, s: m + s * np.log(u / (1 - u)), _LOC_SCALE),
    "standard_t": (lambda u, k: stdtrit(k, u), {"df": None}),
    "binomial": (_binomial, {"n": None, "p": None}),
    "poisson": (_count, {"lam": 1.0}),
    "geometric": (lambda u, p: np.log1p(-u) // np.log1p(-p) + 1, {"p": None}),
}
"""By method: the function, and its parameters in NumPy's order. A beta takes two uniforms."""
