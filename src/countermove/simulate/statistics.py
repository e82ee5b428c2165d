"""Means and errors of replicates, safe for values near the ends of floating point."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from ..model.graph import Array


def standard_error(replicates: Array) -> Array:
    """Of the mean over axis 0; 0 for a single replicate or an infinite value."""
    count = len(replicates)
    with np.errstate(all="ignore"):
        deviations = replicates - replicates[0]
        deviations = deviations - deviations.mean(0)
        size = np.abs(deviations).max(0)
        error = size * np.sqrt(((deviations / size) ** 2).sum(0) / (count * max(1, count - 1)))
    return np.where(np.isfinite(error), error, 0.0)


def mean(replicates: Array) -> Array:
    """Over axis 0; exactly the common value where all agree."""
    return np.where((replicates == replicates[0]).all(0), replicates[0], replicates.mean(0))


def hidden_chance(shares: Array, draws: int) -> Array:
    """How much likelier some events may be than the scatter of their replicates (R, ...) shows.

    One met in almost none of n draws may well have a probability of 1 / n. One that rests
    on a small count has a scatter that shrinks just when the count comes out low; for that, this
    gives what the score interval of a Poisson count adds to the plain one.
    """
    chance, met = shares.mean(0), (shares > 0).mean(0)
    with np.errstate(all="ignore"):
        hits = (chance / standard_error(shares)) ** 2
        skew = np.where(hits < 100, chance / hits * np.sqrt(2 + 2 * np.sqrt(hits + 1)), 0.0)
    return np.maximum(skew, ((chance * draws < 5) & (met < 0.5)) / draws)


def student(level: float, count: int) -> float:
    """The `level` quantile of Student's t for a mean of `count` replicates.

    Closed forms and a Cornish-Fisher series, since importing SciPy would double a short run.
    """
    freedom = max(1, count - 1)
    if freedom == 1:
        return math.tan(math.pi * (level - 0.5))
    if freedom == 2:
        return (2 * level - 1) / math.sqrt(2 * level * (1 - level))
    z = NormalDist().inv_cdf(level)
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return z + sum(term / freedom**order for order, term in enumerate(terms, 1))


def wilson(share: Array | float, count: Array | float, z: float = 1.96) -> Array:
    """Wilson's score interval (2, ...) for a share of so many independent draws."""
    share, pull = np.clip(share, 0.0, 1.0), z**2 / np.asarray(count)
    centre, half = share + pull / 2, np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    low, high = (centre - half) / (1 + pull), (centre + half) / (1 + pull)
    return np.stack([np.where(share > 0, low, 0.0), np.where(share < 1, high, 1.0)]).clip(0, 1)


def thinned(values: Array, weights: Array, most: float = math.inf) -> tuple[Array, Array]:
    """The distinct values that have weight, in rising order, with their weights.

    If there are too many, only the quantiles at multiples of `1 / most` are kept.
    """
    values, which = np.unique(values[weights > 0], return_inverse=True)
    weights = np.bincount(which, weights[weights > 0], len(values))
    if len(values) <= most:
        return values, weights
    below = weights.cumsum()
    marks = (np.arange(1, most + 1) / most - 1e-12) * below[-1]
    kept = np.union1d(np.searchsorted(below, marks), len(values) - 1)
    return values[kept], np.diff(below[kept], prepend=0.0)


def resampled(values: Array, weights: Array, count: int) -> Array:
    """`count` equally likely atoms (count, ...) that stand for weighted values (n, ...)."""
    # Unsorted, evenly spaced picks would beat with the regular pattern of a stratified sample.
    rows = values.reshape(len(values), -1)
    order = np.einsum("nk,k->n", rows, np.cos(np.arange(rows.shape[1]))).argsort()
    values, weights = values[order], weights[order]
    edges = weights.cumsum()
    places = np.searchsorted(edges, (np.arange(count) + 0.5) / count * edges[-1])
    return values[np.minimum(places, len(values) - 1)]
