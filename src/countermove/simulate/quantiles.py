"""Quantiles fast enough to share noise between gammas, betas and counts of differing parameters.

SciPy's inverse of the gamma CDF costs some thirty direct draws. Here the log of a gamma quantile
is a short polynomial in `1 / sqrt(shape)` whose coefficients are tabulated by normal
score, so a block of shapes against a block of noise is one matrix product.
"""

from __future__ import annotations

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from ..model.graph import Array
from .contract import contract
from .points import FURTHEST, uniform

_TERMS, _ROWS = 12, 2048
_WIDEST = 7.4
"""The table covers normal scores up to this size, which is just past `FURTHEST`."""
_SHARING = 12
"""A matrix product pays once each shape, and each number of the noise, is used this many times."""
_SMALLEST = 0.01
"""The least shape whose quantiles a table can follow."""
_PRECISE = 20.0
"""Up to these log-odds, a probability held as a float places a count without error."""


@cache
def _table() -> Array:
    """Coefficients of `sqrt(shape) * log(quantile / shape)`, and their rise to the next row.

    The shape is (2, rows, terms).
    """
    from scipy.special import gammainccinv, gammaincinv, ndtr

    across, along = chebyshev.chebpts1(_TERMS), chebyshev.chebpts1(48)
    root = (across + 1) / 2
    shape, score = root**-2, along[:, None] * _WIDEST
    tail = ndtr(-np.abs(score))
    quantile = np.where(score < 0, gammaincinv(shape, tail), gammainccinv(shape, tail))
    series = np.linalg.solve(chebyshev.chebvander(along, 47), np.log(quantile / shape) / root)
    series = np.linalg.solve(np.vander(across, increasing=True), series.T).T
    rows = chebyshev.chebvander(np.linspace(-1, 1, _ROWS), 47) @ series
    # A chord errs to one side of a curve; moving the rows to the other leaves no bias.
    rows[1:-1] -= np.diff(rows, 2, axis=0) / 12
    return np.stack([rows, np.diff(rows, axis=0, append=rows[-1:])])


def table_position(score: Array) -> Array:
    """Where a normal score lies in the table; `log_gamma` takes this as its noise."""
    return (score + _WIDEST) * ((_ROWS - 1) / (2 * _WIDEST))


def log_gamma(shape: Array, position: Array) -> Array:
    """The log of a gamma draw of scale 1. A shape of 0 gives minus infinity."""
    small = shape < 1
    raised = shape + small
    inside = np.clip(position, 0, _ROWS - 1)
    logs = _interpolated(np.asarray(raised), np.asarray(inside))
    if (beyond := inside != position).any():
        beyond = np.broadcast_to(beyond, logs.shape)
        own = (np.broadcast_to(array, logs.shape)[beyond] for array in (raised, position))
        logs[beyond] = _exact_log_gamma(*own)
    if small.any():
        # Gamma(a) = Gamma(a + 1) * U ** (1 / a); the position's far digits are a free uniform.
        spare = np.log1p(-(position * 4099.0 % 1.0)) - 1e-300
        logs += spare * np.where(small, 1 / shape, 0.0)
    return logs


def _interpolated(shape: Array, position: Array) -> Array:
    """`log_gamma` within the table, in whichever order does least work for each result."""
    row, root = position.astype(np.intp), 1 / np.sqrt(shape)
    results, across, rest = np.broadcast(shape, position).size, 2 * root - 1, position - row
    if shape.size > max(_SHARING, results / _SHARING):
        # Nearly every draw has its own shape: Horner's rule, a term at a time.
        logs = np.zeros(np.broadcast_shapes(shape.shape, position.shape))
        for heights, rises in _table().transpose(2, 0, 1)[::-1]:
            logs *= across
            logs += heights.take(row) + rest * rises.take(row)
        logs *= root
        logs += np.log(shape)
        return logs
    basis = np.empty((*shape.shape, _TERMS))
    basis[..., 0], basis[..., 1:] = root, np.asarray(across)[..., None]
    np.multiply.accumulate(basis, -1, out=basis)
    if results <= _SHARING * position.size and results >= shape.size * _ROWS / 4:
        # Few shapes meet each number of the noise: a table of quantiles for each shape.
        heights, rises = basis.reshape(-1, _TERMS) @ _table().swapaxes(1, 2)
        heights += np.log(shape).reshape(-1, 1)
        places = row + np.arange(0, heights.size, _ROWS).reshape(shape.shape)
        logs = rises.take(places)
        logs *= rest
        logs += heights.take(places)
        return logs
    coefficients = _table()[1].take(row, axis=0)
    coefficients *= np.asarray(rest)[..., None]
    coefficients += _table()[0].take(row, axis=0)
    logs = contract(basis, coefficients)
    logs += np.log(shape)
    return logs


def _exact_log_gamma(shape: Array, position: Array) -> Array:
    """By SciPy's slow inverse: for a table, and for the few points that fall beyond one."""
    from scipy.special import gammainccinv, gammaincinv, gammaln, ndtr

    score = position * (2 * _WIDEST / (_ROWS - 1)) - _WIDEST
    tail, lower = np.maximum(ndtr(-np.abs(score)), 1e-300), score < 0
    # Near 0 the CDF is x ** shape / shape!, which holds where the quantile itself underflows.
    logs = (np.where(lower, np.log(tail), np.log1p(-tail)) + gammaln(shape + 1)) / shape
    for side, inverse in ((lower, gammaincinv), (~lower, gammainccinv)):
        side = side & (logs > -40)
        logs[side] = np.log(inverse(shape[side], tail[side]))
    return logs


@lru_cache(maxsize=64)
def _fixed_table(shape: float) -> Array:
    """The log of the quantile at each row, and its rise to the next."""
    positions = np.arange(float(_ROWS))
    if shape >= 1:
        rows = log_gamma(np.array(shape), positions)
    else:
        rows = _exact_log_gamma(np.full(_ROWS, shape), positions)
        rows[1:-1] -= np.diff(rows, 2) / 12
    return np.stack([rows, np.diff(rows, append=rows[-1])])


def fixed_log_gamma(shape: Array, position: Array) -> Array:
    """`log_gamma` for a shape that never varies, from a table of its own.

    That is quicker, and the draw rises with its position even if the shape is below 1, as
    importance sampling needs.
    """
    if shape.size > 1 or not _SMALLEST <= shape.item() < np.inf:
        return log_gamma(shape, position)
    inside = np.clip(position, 0, _ROWS - 1)
    row, (heights, rises) = inside.astype(np.intp), _fixed_table(shape.item())
    logs = heights.take(row) + (inside - row) * rises.take(row)
    if (beyond := inside != position).any():
        logs[beyond] = _exact_log_gamma(np.full(beyond.sum(), shape.item()), position[beyond])
    return logs


def count_at_odds(odds: Array, mean: Array, trials: Array | None = None) -> Array:
    """`count_quantile` at log-odds, which can name a tail as small as 1e-300."""
    sizes = np.abs(odds)
    if sizes.max(initial=0.0) <= FURTHEST:
        return count_quantile(uniform(odds), mean, trials)
    counts = count_quantile(uniform(np.clip(odds, -_PRECISE, _PRECISE)), mean, trials)
    far = (sizes > _PRECISE) & np.isfinite(counts)
    given = (odds, mean) if trials is None else (odds, mean, trials)
    counts[far] = _far_count(counts[far], *(np.broadcast_to(x, far.shape)[far] for x in given))
    return counts


def _far_count(nearer: Array, odds: Array, mean: Array, trials: Array | None = None) -> Array:
    """Bisection on the smaller tail's probability, outwards from a `nearer` quantile."""
    from scipy.special import betainc, pdtr, pdtrc

    upper, sizes = odds > 0, np.abs(odds)
    tail = uniform(-sizes)

    def reached(count: Array) -> Array:
        if trials is None:
            return np.where(upper, pdtrc(count, mean) <= tail, pdtr(count, mean) >= tail)
        a, b = count + 1, np.maximum(trials - count, 1)
        inside = np.where(upper, betainc(a, b, mean) <= tail, betainc(b, a, 1 - mean) >= tail)
        return inside | (count >= trials)

    # Bernstein's inequality bounds how far from its mean the count can lie.
    width = np.ceil(np.sqrt(2 * sizes * (nearer + (mean if trials is None else mean * trials))))
    low = np.where(upper, nearer - 1, np.maximum(nearer - width - sizes // 1, -1))
    high = np.where(upper, nearer + width + sizes // 1, nearer)
    for _ in range(int(np.log2((high - low).max(initial=1.0))) + 1):
        middle = np.ceil((low + high) / 2)
        there = reached(middle)
        low, high = np.where(there, low, middle), np.where(there, middle, high)
    return high


def count_quantile(level: Array, mean: Array, trials: Array | None = None) -> Array:
    """Poisson quantiles, or with `trials` binomial ones where `mean` is the chance of success."""
    from scipy.special import betainc, ndtri, pdtr

    def below(count: Array, mean: Array, trials: Array) -> Array:
        if poisson:
            return np.where(count < 0, 0.0, pdtr(np.maximum(count, 0), mean))
        inner = betainc(np.maximum(trials - count, 1), np.maximum(count, 0) + 1, 1 - mean)
        return np.where(count < 0, 0.0, np.where(count >= trials, 1.0, inner))

    poisson = trials is None
    mean, trials = np.broadcast_arrays(mean, np.inf if trials is None else trials)
    faulty = ~np.isfinite(mean) | np.isnan(trials)
    mean, trials = np.where(faulty, 0.0, mean), np.where(faulty, 0.0, trials)
    centre = mean if poisson else mean * trials
    spread = np.sqrt(centre if poisson else centre * (1 - mean))
    shape = np.broadcast_shapes(level.shape, mean.shape)
    top = int(np.minimum(centre + 9 * spread + 16, trials).max()) + 1
    if mean.size * top <= 2 * np.prod(shape):
        # One search through every parameter set's CDF, laid end to end.
        offset = 2.0 * np.arange(mean.size).reshape(mean.shape)
        table = below(np.arange(top), mean[..., None], trials[..., None]) + offset[..., None]
        count = np.searchsorted(table.ravel(), level + offset) - offset * (top / 2)
    else:
        score = ndtri(level)
        skew = np.minimum(centre, 1) * (1 if poisson else 1 - 2 * mean)
        count = np.clip(np.rint(centre + spread * score + skew * (score**2 - 1) / 6), 0, trials)
        flat = count.reshape(-1)
        level, mean, trials = (np.broadcast_to(x, shape).ravel() for x in (level, mean, trials))
        for step in (1, -1):
            moving = np.arange(flat.size)
            for _ in range(200):
                reached = below(flat[moving] - (step < 0), mean[moving], trials[moving])
                moving = moving[(reached < level[moving]) == (step > 0)]
                if not moving.size:
                    break
                flat[moving] += step
        count = flat.reshape(shape)
    return np.where(faulty, np.nan, count)
