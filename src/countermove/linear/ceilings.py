"""Bounds on what each of his options can be worth to her, which spare most of them a program.

One program finds the least value that a type can be held to. He takes an option only where it is
worth at least that to him, which in a security game caps the cover of the target, and so her payoff
there. This is the reasoning of ORIGAMI (Kiekintveld and others, 2009), for any affine payoffs.
"""

from __future__ import annotations

import numpy as np

from ..model.deadline import poll
from ..model.graph import Array
from ..simulate.clock import Clock
from .coefficients import EPSILON
from .game import AffineGame, Matrix
from .program import LinearProgram, top

_FEW = 8
"""With no more options than this, the program for his least value would cost what it saves."""
_OCTAVES, _HALVINGS = 200.0, 60
"""A multiplier is sought from 2 ** -200 to 2 ** 200, and this many halvings reach rounding."""


def ceilings(game: AffineGame, clock: Clock) -> Array:
    """Shape (types, options): the most that she can get from a type that takes an option."""
    hers, (kinds, options) = game.hers, game.allowed.shape
    found = tops(hers, hers.data, game.simplex)[0]
    if options > _FEW:
        least = np.repeat([_held_to(game, kind, clock) for kind in range(kinds)], options)
        found = np.minimum(found, _lagrangian(game, least, clock))
    return np.where(game.allowed, found.reshape(kinds, options), -np.inf)


def tops(
    pattern: Matrix, values: Array, simplex: int, others: Array | None = None
) -> tuple[Array, Array]:
    """The largest value of each row, given its entries; and at that point, that of `others`."""
    poll()
    height, width = pattern.shape
    rows = np.repeat(np.arange(height), np.diff(pattern.indptr))
    constant = pattern.indices == width - 1
    taken = constant | (values > 0)
    if simplex:
        # An entry that is not stored is 0, and may be the largest.
        best = np.where(np.bincount(rows[~constant], None, height) < simplex, 0.0, -np.inf)
        np.maximum.at(best, rows[~constant], values[~constant])
        places = np.flatnonzero(~constant & (values == best[rows]))
        taken = constant.copy()
        taken[places[np.diff(rows[places], prepend=-1) > 0]] = True
    others = values if others is None else others
    return np.bincount(rows, values * taken, height), np.bincount(rows, others * taken, height)


def _held_to(game: AffineGame, kind: int, clock: Clock) -> float:
    """A value that this type's best option reaches, whatever she does."""
    from scipy.sparse import csr_array, hstack, vstack

    his = game.his[kind * game.allowed.shape[1] + np.flatnonzero(game.allowed[kind])]
    low = -tops(his, -his.data, game.simplex)[0].min()
    span = tops(his, his.data, game.simplex)[0].max() - low
    # His value is one more share, of the way from `low` to the most that he can ever get.
    rows = vstack([his - game.constants(np.full(his.shape[0], low)), game.limits.rows], "csr")
    value = csr_array(np.where(np.arange(rows.shape[0]) < his.shape[0], -span, 0.0)[:, None])
    rows = hstack([rows[:, :-1], value, rows[:, -1:]], "csr")
    objective = -np.eye(1, game.width + 1, game.width - 1)[0]
    bound = LinearProgram(objective, rows, game.simplex, clock).solve().bound
    return float(low + span * np.clip(-bound, 0, 1) - 4 * EPSILON * (abs(low) + abs(span)))


def _lagrangian(game: AffineGame, least: Array, clock: Clock) -> Array:
    """For each row, the most of hers where his reaches `least`, by bisection on a multiplier."""
    floor = game.constants(least)
    both = game.hers + 1j * (game.his - floor + 4 * EPSILON * (abs(game.his) + abs(floor)))
    hers, his = both.data.real, both.data.imag
    rows = np.repeat(np.arange(both.shape[0]), np.diff(both.indptr))
    low, high = np.full((2, both.shape[0]), [[-_OCTAVES], [_OCTAVES]])
    found = np.full(both.shape[0], np.inf)
    for _ in range(_HALVINGS):
        clock.check()
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            value, surplus = tops(both, hers + (2.0**middle)[rows] * his, game.simplex, his)
        found = np.fmin(found, value)
        low, high = np.where(surplus < 0, middle, low), np.where(surplus < 0, high, middle)
    return found


def crude_ceiling(game: AffineGame) -> float:
    """The most that she could get if she chose his responses too."""
    each = tops(game.hers, game.hers.data, game.simplex)[0].reshape(game.allowed.shape)
    return top(game.common, game.simplex) + float(
        np.where(game.allowed, each, -np.inf).max(1).sum()
    )
