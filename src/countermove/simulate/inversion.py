"""Draws made by inverting a CDF: truncated ones, Student's t and the negative binomial.

Every probability is held as the logs of both its tails, and a quantile is found from the smaller.
So `truncate(normal(0, 1), low=30)` is as accurate as a draw near the mean (Devroye, 1986, 2.2).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..model.graph import TRUNCATED, Array

Tails = tuple[Array, Array]
"""The logs of the probabilities up to a value, and above it."""

_LEAST = -700.0
"""The log of about the smallest probability that a float holds."""
_LARGEST = 1e290
_ASYMPTOTIC = -40.0
"""Below this log of its argument, an incomplete beta or gamma function is its leading power."""
_MOST_DF = 1e9
"""With more degrees of freedom a t differs from this one by less than its own rounding error."""
_MOST_COUNT = 2.0**53
_TABLE = 1 << 16
"""The most outcomes of a count that are listed, which is quicker than a search for each draw."""


@dataclass(frozen=True)
class _Law:
    """`tails(x, *parameters)`, and for a continuous family `inverse(upper, log_tail, *parameters)`,
    the value with that much probability below it, or above it where `upper`."""

    tails: Callable[..., Tails]
    inverse: Callable[..., Array] | None = None


def _logs(below: Array, above: Array) -> Tails:
    return np.log(below), np.log(above)


def _exponential(x: Array) -> Tails:
    return np.log(-np.expm1(-x.clip(0))), -x.clip(0)


def _triangular(x: Array, mode: Array) -> Tails:
    x = x.clip(0, 1)
    rising, falling = x**2 / mode.clip(1e-300), (1 - x) ** 2 / (1 - mode).clip(1e-300)
    left = (x < mode) | (x == 0)
    return _logs(np.where(left, rising, 1 - falling), np.where(left, 1 - rising, falling))


def _triangular_inverse(upper: Array, tail: Array, mode: Array) -> Array:
    near, own = np.exp(tail), np.where(upper, 1 - mode, mode)
    reach = np.where(near < own, np.sqrt(near * own), 1 - np.sqrt((1 - near) * (1 - own)))
    return np.where(upper, 1 - reach, reach)


def _gamma(x: Array, shape: Array) -> Tails:
    # A shape of 0 has all its probability at 0, which is a range of its own.
    shape = shape.clip(1e-300)
    return _logs(special.gammainc(shape, x.clip(0)), special.gammaincc(shape, x.clip(0)))


def _by_side(upper: Array, lower_way: np.ufunc, upper_way: np.ufunc, *args: Array) -> Array:
    """Each of two slow functions, only where it is wanted."""
    upper, *arrays = np.broadcast_arrays(upper, *args)
    result = np.empty(upper.shape)
    for side, way in ((~upper, lower_way), (upper, upper_way)):
        result[side] = way(*(array[side] for array in arrays))
    return result


def _gamma_inverse(upper: Array, tail: Array, shape: Array) -> Array:
    ways = special.gammaincinv, special.gammainccinv
    return _by_side(upper, *ways, shape.clip(1e-300), np.exp(tail.clip(_LEAST)))


def _beta(x: Array, a: Array, b: Array) -> Tails:
    x, a, b = x.clip(0, 1), a.clip(1e-300), b.clip(1e-300)
    return _logs(special.betainc(a, b, x), special.betainc(b, a, 1 - x))


def _log_beta_quantile(tail: Array, a: Array, b: Array) -> Array:
    leading = (tail + np.log(a) + special.betaln(a, b)) / a
    far = leading + np.log1p(b) < _ASYMPTOTIC
    level = np.where(far, 0.5, np.exp(tail.clip(_LEAST)))
    return np.where(far, leading, np.log(special.betaincinv(a, b, level)))


def _beta_inverse(upper: Array, tail: Array, a: Array, b: Array) -> Array:
    a, b = a.clip(1e-300), b.clip(1e-300)
    logs = _log_beta_quantile(tail, np.where(upper, b, a), np.where(upper, a, b))
    return np.where(upper, -np.expm1(logs), np.exp(logs))


def _student(x: Array, df: Array) -> Tails:
    return _logs(special.stdtr(df, x), special.stdtr(df, -x))


def _student_inverse(upper: Array, tail: Array, df: Array) -> Array:
    """`df / (df + t ** 2)` has a beta distribution."""
    df = np.minimum(df, _MOST_DF)
    logs = _log_beta_quantile(np.minimum(tail + np.log(2), 0), df / 2, np.array(0.5))
    size = np.sqrt(df * -np.expm1(logs)) * np.exp(-logs / 2)
    return np.where(upper, 1, -1) * np.minimum(size, _LARGEST)


def _counted(k: Array, below: Array, above: Array) -> Tails:
    return _logs(np.where(k < 0, 0.0, below), np.where(k < 0, 1.0, above))


def _poisson(k: Array, mean: Array) -> Tails:
    return _counted(k, special.pdtr(k.clip(0), mean), special.pdtrc(k.clip(0), mean))


def _binomial(k: Array, trials: Array, chance: Array) -> Tails:
    a, b, every = k.clip(0) + 1, (trials - k).clip(1), k >= trials
    below, above = special.betainc(b, a, 1 - chance), special.betainc(a, b, chance)
    return _counted(k, np.where(every, 1.0, below), np.where(every, 0.0, above))


def successes(mean: Array, var: Array) -> tuple[Array, Array]:
    """A negative binomial's number of successes, and its chance of a failure.

    A variance equal to the mean is the Poisson limit, which this approaches to 1e-9.
    """
    failure = np.maximum(1 - mean / np.where(var > 0, var, 1), 1e-9) * (mean > 0)
    return np.where(mean > 0, mean * (1 - failure) / failure, 1.0), failure


def _negative_binomial(k: Array, mean: Array, var: Array) -> Tails:
    size, failure = successes(mean, var)
    a = k.clip(0) + 1
    return _counted(k, special.betaincc(a, size, failure), special.betainc(a, size, failure))


_LAWS = {
    "normal": _Law(
        lambda x: (special.log_ndtr(x), special.log_ndtr(-x)),
        lambda upper, tail: np.where(upper, -1, 1) * special.ndtri_exp(tail),
    ),
    "uniform": _Law(
        lambda x: _logs(x.clip(0, 1), 1 - x.clip(0, 1)),
        lambda upper, tail: np.where(upper, -np.expm1(tail), np.exp(tail)),
    ),
    "exponential": _Law(
        _exponential, lambda upper, tail: np.where(upper, -tail, -np.log1p(-np.exp(tail)))
    ),
    "triangular": _Law(_triangular, _triangular_inverse),
    "gamma": _Law(_gamma, _gamma_inverse),
    "beta": _Law(_beta, _beta_inverse),
    "student_t": _Law(_student, _student_inverse),
    "poisson": _Law(_poisson),
    "binomial": _Law(_binomial),
    "negative_binomial": _Law(_negative_binomial),
}


def _ends(law: _Law, parameters: Sequence[Array], low: Array, high: Array) -> tuple[Tails, Tails]:
    """The tails just before `low`, and at `high`."""
    if law.inverse is None:
        low, high = low.clip(0, _MOST_COUNT) - 1, high.clip(-1, _MOST_COUNT)
    return law.tails(low, *parameters), law.tails(high, *parameters)


def _is_empty(first: Tails, last: Tails) -> Array:
    return ~((last[0] > first[0]) | (first[1] > last[1]))


def quantile(family: str, parameters: Sequence[Array], odds: Array) -> Array:
    """The draw at these log-odds. It is NaN if a truncation leaves no probability."""
    law = _LAWS[family.removeprefix(TRUNCATED)]
    below, above = -np.logaddexp(0, -odds), -np.logaddexp(0, odds)
    low, high, empty = np.array(-np.inf), np.array(np.inf), np.array(False)
    if family.startswith(TRUNCATED):
        *parameters, low, high = parameters
        first, last = _ends(law, parameters, low, high)
        empty = _is_empty(first, last)
        # Each tail is a weighted mean of those at the two ends, so nothing cancels.
        below, above = (np.logaddexp(first[k] + above, last[k] + below) for k in (0, 1))
    upper, tail = above < below, np.minimum(below, above)
    if law.inverse is None:
        value = _count(law, parameters, upper, tail.clip(_LEAST))
    else:
        value = law.inverse(upper, tail, *parameters)
    return np.where(empty | np.isnan(sum(parameters)), np.nan, np.clip(value, low, high))


def kept_probability(family: str, parameters: Sequence[Array]) -> Array:
    """The probability that a truncated family's parent has between the two bounds."""
    *parameters, low, high = parameters
    first, last = _ends(_LAWS[family.removeprefix(TRUNCATED)], parameters, low, high)
    lower, upper = np.exp(last[0]) - np.exp(first[0]), np.exp(first[1]) - np.exp(last[1])
    return np.where(first[1] < first[0], upper, lower)


def _count(law: _Law, parameters: Sequence[Array], upper: Array, tail: Array) -> Array:
    """The least count that reaches a tail, from a table of the CDF if one is short enough."""
    distinct = np.broadcast_arrays(*parameters)
    upper, tail, *arrays = np.broadcast_arrays(upper, tail, *parameters)
    sets, sound = distinct[0].size, ~np.isnan(tail)
    deepest = np.full((sets, 1), np.min(tail, where=upper & sound, initial=-1.0))
    flat = [array.reshape(sets, 1) for array in distinct]
    if sets * 16 < tail.size:
        top = _searched(law, flat, np.ones((sets, 1), bool), deepest).max() + 1
        if sets * top <= min(_TABLE * 16, 8 * tail.size):
            below, above = law.tails(np.arange(top), *flat)
            # One search of every set's log-odds, laid end to end.
            spacing = -4 * _LEAST * np.arange(sets)
            table = np.nan_to_num(below - above).clip(1.5 * _LEAST, -1.5 * _LEAST)
            odds = np.where(upper, 1, -1) * (np.log1p(-np.exp(tail)) - tail)
            which = np.arange(sets).reshape(distinct[0].shape)
            place = np.searchsorted((table + spacing[:, None]).ravel(), odds + spacing[which])
            return place - which * top
    return _searched(law, arrays, upper, tail)


def _searched(law: _Law, parameters: Sequence[Array], upper: Array, tail: Array) -> Array:
    """By doubling and then bisection, each for the entries that still need it."""
    shape, upper, tail = tail.shape, upper.ravel(), tail.ravel()
    flat = [array.ravel() for array in parameters]

    def short(count: Array, at: Array) -> Array:
        below, above = law.tails(count, *(array[at] for array in flat))
        return np.where(upper[at], above > tail[at], below < tail[at])

    low, high, at = np.full(tail.size, -1.0), np.zeros(tail.size), np.arange(tail.size)
    while (at := at[short(high[at], at) & (high[at] < _MOST_COUNT / 2)]).size:
        low[at], high[at] = high[at], 2 * high[at] + 1
    while (at := np.flatnonzero(high - low > 1)).size:
        middle = (low[at] + high[at]) // 2
        further = short(middle, at)
        low[at], high[at] = np.where(further, middle, low[at]), np.where(further, high[at], middle)
    return high.reshape(shape)
