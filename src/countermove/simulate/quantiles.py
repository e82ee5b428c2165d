"""Quantiles fast enough to share noise between gammas, betas and counts of differing parameters.

SciPy's inverse of the gamma CDF costs some thirty direct draws. Here the log of a gamma quantile
is a short polynomial in `1 / sqrt(shape)` whose coefficients are tabulated by normal
score, so a block of shapes against a block of noise is one matrix product.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from ..model.graph import Array
from .contract import contract

_TERMS, _ROWS, _REACH = 12, 2048, 7.4


@cache
def _table() -> Array:
    """Coefficients of `sqrt(shape) * log(quantile / shape)`, and their rise to the next row.

    The shape is (2, rows, terms).
    """
    from scipy.special import gammainccinv, gammaincinv, ndtr

    across, along = chebyshev.chebpts1(_TERMS), chebyshev.chebpts1(48)
    root = (across + 1) / 2
    shape, score = root**-2, along[:, None] * _REACH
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
    return (np.clip(score, -_REACH, _REACH) + _REACH) * ((_ROWS - 1) / (2 * _REACH))


def log_gamma(shape: Array, position: Array) -> Array:
    """The log of a gamma draw of scale 1. A shape of 0 gives minus infinity."""
    small = shape < 1
    raised = shape + small
    root = raised**-0.5
    basis = np.empty((*np.shape(root), _TERMS))
    basis[..., 0], basis[..., 1:] = root, np.asarray(2 * root - 1)[..., None]
    np.multiply.accumulate(basis, -1, out=basis)
    row = position.astype(np.intp)
    coefficients = _table()[1].take(row, axis=0)
    coefficients *= (position - row)[..., None]
    coefficients += _table()[0].take(row, axis=0)
    logs = contract(basis, coefficients)
    logs += np.log(raised)
    if small.any():
        # Gamma(a) = Gamma(a + 1) * U ** (1 / a); the position's far digits are a free uniform.
        spare = np.log1p(-(position * 4099.0 % 1.0)) - 1e-300
        logs += spare * np.where(small, 1 / shape, 0.0)
    return logs


def count_quantile(uniform: Array, mean: Array, trials: Array | None = None) -> Array:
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
    shape = np.broadcast_shapes(uniform.shape, mean.shape)
    top = int(np.minimum(centre + 9 * spread + 16, trials).max()) + 1
    if mean.size * top <= 2 * np.prod(shape):
        # One search through every parameter set's CDF, laid end to end.
        offset = 2.0 * np.arange(mean.size).reshape(mean.shape)
        table = below(np.arange(top), mean[..., None], trials[..., None]) + offset[..., None]
        count = np.searchsorted(table.ravel(), uniform + offset) - offset * (top / 2)
    else:
        score = ndtri(uniform)
        skew = np.minimum(centre, 1) * (1 if poisson else 1 - 2 * mean)
        count = np.clip(np.rint(centre + spread * score + skew * (score**2 - 1) / 6), 0, trials)
        flat = count.reshape(-1)
        level, mean, trials = (np.broadcast_to(x, shape).ravel() for x in (uniform, mean, trials))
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
