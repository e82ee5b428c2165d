"""Stratified points, with importance sampling of the tails of each coordinate alone.

A point's coordinates are log-odds, `log(u / (1 - u))` of a uniform `u`, which keep their
precision in both tails.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..model.graph import Array

# A rank-1 lattice for 2**3 to 2**20 points, chosen entry by entry for the least worst-case P2.
_LATTICE = np.array(
    (1, 888103, 236433, 279781, 465393, 233261, 350749, 726647, 561639, 874289, 592609, 722925)
)
_FEW = {1: 3.0, 2: 2.4, 3: 1.9}
"""With few dimensions all log-odds are stretched by this much. The weights then fade smoothly
at both ends, which also makes the lattice rule converge much faster than 1 / n."""
_STRETCH, _STRETCHED_SHARE = 5.0, 0.25
"""With many, this share of the points has one coordinate stretched by this much."""
FURTHEST = 30.0
"""Log-odds stop here, at a probability of 1e-13, unless a fitted mixture takes them further."""
FURTHEST_UNIFORM = 36.0
"""The log-odds of about the largest float below 1."""


@lru_cache(maxsize=8)
def _bit_reversed(count: int) -> Array:
    """The order in which each aligned run of 2**k points is itself a lattice."""
    order = np.zeros(1, np.int32)
    while len(order) < count:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


def stratified(
    rng: np.random.Generator, sets: int, count: int, dimensions: int, skip: int = 0
) -> Array:
    """Independent sets of evenly spread uniforms, shape (sets, count, dimensions).

    They are spread evenly against another sample's `skip` dimensions too.
    """
    generator = _LATTICE[skip:][:dimensions]
    on_lattice = len(generator) if count & (count - 1) == 0 else 0
    steps = np.arange(count)
    cells = np.empty((sets, count, dimensions))
    if on_lattice:
        lattice = (_bit_reversed(count)[:, None] * generator & (count - 1)) / count
        shifted = lattice + rng.random((sets, 1, on_lattice))
        cells[..., :on_lattice] = shifted - (shifted >= 1)
    if rest := dimensions - on_lattice:
        strata = rng.permuted(np.broadcast_to(steps, (sets, rest, count)), axis=-1)
        cells[..., on_lattice:] = ((strata + rng.random(strata.shape)) / count).swapaxes(1, 2)
    return cells


def supercube(rng: np.random.Generator, runs: int, count: int, entries: int, width: int) -> Array:
    """Uniforms (count, entries, width), on a lattice of its own for each entry.

    This is Latin supercube sampling (Owen, 1998). The lattices are shuffled against each other
    within each of some `runs`, which are then lattices too.
    """
    steps = _bit_reversed(count).reshape(runs, -1)
    order = rng.permuted(np.broadcast_to(steps, (entries, *steps.shape)), axis=-1)
    lattice = (np.arange(count)[:, None] * _LATTICE[:width] & (count - 1)) / count
    shifted = lattice.take(order.reshape(entries, count).T, axis=0) + rng.random((entries, width))
    return shifted - (shifted >= 1)


def _with_supercubes(
    rng: np.random.Generator, runs: int, count: int, dimensions: int, together: Sequence[Array]
) -> Array:
    uniforms, alone = np.empty((1, count, dimensions)), np.ones(dimensions, bool)
    for columns in together:
        columns = columns[:, : len(_LATTICE)]
        uniforms[0][:, columns], alone[columns] = supercube(rng, runs, count, *columns.shape), False
    uniforms[..., alone] = stratified(rng, 1, count, int(alone.sum()))
    return uniforms


def log_odds(
    rng: np.random.Generator,
    sets: int,
    count: int,
    dimensions: int,
    *,
    importance: bool,
    skip: int = 0,
    beside: int = 0,
    tails: float = 1.0,
    runs: int = 1,
    together: Sequence[Array] = (),
) -> tuple[Array, Array | None]:
    """Points of shape (sets, count, dimensions) and, with `importance`, weights of mean 1.

    The weights will multiply those of `beside` other dimensions, so are kept milder. `tails` scales
    the share of points that go to the tails. Each row of the tables in `together` lists dimensions
    that should be evenly spread against each other, in each of some `runs` of the points.
    """
    mixed, share = importance and dimensions + beside not in _FEW, tails * _STRETCHED_SHARE
    on_lattice = sets == 1 and not skip and count & (count - 1) == 0 and count % runs == 0
    if together and on_lattice and dimensions > len(_LATTICE):
        uniforms = _with_supercubes(rng, runs, count, dimensions + mixed, together)
    else:
        uniforms = stratified(rng, sets, count, dimensions + mixed, skip)
    uniforms = np.clip(uniforms, 1e-16, 1 - 1e-16, out=uniforms)
    selector, uniforms = uniforms[..., -1], uniforms[..., :dimensions]
    odds, weights = np.log(uniforms / (1 - uniforms)), None
    if importance:
        odds = stretched(odds, selector, beside, share)
        weights = np.exp(-log_stretch_ratio(odds, beside, share))
    return np.clip(odds, -FURTHEST, FURTHEST, out=odds), weights


def stretched(odds: Array, selector: Array, beside: int, share: float = _STRETCHED_SHARE) -> Array:
    """Log-odds (..., d) moved into the tails, in place. A uniform picks the coordinate to move."""
    dimensions = odds.shape[-1]
    if dimensions + beside in _FEW:
        odds *= _FEW[dimensions + beside]
    else:
        which = (selector * dimensions / share).astype(np.intp)
        chosen = np.nonzero(which < dimensions)
        odds[(*chosen, which[chosen])] *= _STRETCH
    return odds


def log_stretch_ratio(odds: Array, beside: int = 0, share: float = _STRETCHED_SHARE) -> Array:
    """The log of the density of `stretched` points over the true one, at log-odds (..., d)."""
    few = _FEW.get(odds.shape[-1] + beside)
    stretch = few or _STRETCH
    size = np.abs(odds)
    ratios = _logistic_density(size / stretch)
    ratios /= _logistic_density(size)
    ratios /= stretch
    if few:
        return np.log(ratios).sum(-1)
    return np.log(1 - share + share * ratios.mean(-1))


def _logistic_density(size: Array) -> Array:
    """At log-odds of this size, which it overwrites: fresh arrays would double the time."""
    tail = np.exp(np.negative(size, out=size), out=size)
    square = tail + 1
    square *= square
    return np.divide(tail, square, out=tail)


def uniform(odds: Array) -> Array:
    """The probability with these log-odds."""
    return 1 / (1 + np.exp(-odds))


def normal_score(odds: Array) -> Array:
    """The standard normal quantile at these log-odds."""
    from scipy.special import ndtri

    tail = np.array(odds, float)
    np.exp(np.abs(tail, out=tail), out=tail)
    tail += 1
    return np.copysign(ndtri(np.reciprocal(tail, out=tail), out=tail), odds, out=tail)


def odds_of_score(score: Array) -> Array:
    """The inverse of `normal_score`, for scores up to 37 in size."""
    from scipy.special import ndtr

    tail = ndtr(-np.abs(score))
    return np.copysign(np.log((1 - tail) / tail), score)
