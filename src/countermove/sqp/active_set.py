"""Many small quadratic programs, by the dual active-set method of Goldfarb and Idnani (1983).

Each is given with its Hessian already made the identity, so it asks for the point of a polyhedron
that is nearest to a target. The method starts at the target and takes in the most violated row,
letting go of any whose multiplier falls to 0 on the way.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model.deadline import poll
from ..model.graph import Array

_DEPENDENT = 1e-15
"""The squared sine of the angle below which a row lies in the span of those held."""
_ROUNDS = 4
"""Each row held is seldom let go of more than once, so this many rounds for each are ample."""


@dataclass(frozen=True)
class Nearest:
    """The `point` (n, D), and in D slots the rows `held` (-1 for none) with their `prices`.

    `inverse` (n, D, D) has for each slot the move that changes its row by 1 and no other.
    """

    point: Array
    held: Array
    prices: Array
    inverse: Array


def times(matrices: Array, vectors: Array) -> Array:
    """Each matrix (n, a, b) times its vector (n, b)."""
    return np.einsum("nab,nb->na", matrices, vectors)


def transposed_times(matrices: Array, vectors: Array) -> Array:
    """Each vector (n, a) times its matrix (n, a, b)."""
    return np.einsum("nab,na->nb", matrices, vectors)


def nearest(rows: Array, sides: Array, target: Array, penalty: float, tolerance: Array) -> Nearest:
    """The points with `rows @ point >= sides - tolerance`, for rows (n, R, D) of length 1.

    The last coordinate is an elastic variable, which the last row keeps from going below 0. It has
    a `target` of 0, and costs `penalty` a unit besides. So every program has a solution.
    """
    count, last, size = rows.shape[0], rows.shape[1] - 1, rows.shape[2]
    held, prices = np.full((count, size), -1), np.zeros((count, size))
    normals, inverse = np.zeros((2, count, size, size))
    held[:, 0], prices[:, 0], normals[:, 0, -1], inverse[:, 0, -1] = last, penalty, 1.0, 1.0
    found = Nearest(target.copy(), held.copy(), prices.copy(), inverse.copy())
    point, lanes, every = target.copy(), np.arange(count), np.arange(count)
    entering, paid = np.full(count, -1), np.zeros(count)

    def store() -> None:
        found.point[lanes], found.held[lanes] = point, held
        found.prices[lanes], found.inverse[lanes] = prices, inverse

    for _ in range(_ROUNDS * size + 4):
        poll()
        slack = times(rows, point) - sides
        open_ = slack + tolerance
        open_[every[:, None], np.where(held < 0, held.max(1, keepdims=True), held)] = 0.0
        row = np.where(entering < 0, open_.argmin(1), entering)
        going = (open_[every, row] < 0) | (entering >= 0)
        if 2 * np.count_nonzero(going) <= len(going):
            store()
            if not going.any():
                return found
            kept = np.flatnonzero(going)
            rows, sides, tolerance, slack = rows[kept], sides[kept], tolerance[kept], slack[kept]
            point, held, prices, paid = point[kept], held[kept], prices[kept], paid[kept]
            normals, inverse, lanes, row = normals[kept], inverse[kept], lanes[kept], row[kept]
            every, going = every[: len(kept)], going[kept]
        normal = rows[every, row]
        shares = times(inverse, normal)
        move = normal - transposed_times(normals, shares)
        length, vacant = np.einsum("na,na->n", move, move), held.argmin(1)
        free = length > _DEPENDENT * (1 + np.einsum("na,na->n", shares, shares))
        free &= held[every, vacant] < 0
        length = np.where(free, length, 1.0)
        whole = np.where(free, np.maximum(-slack[every, row], 0) / length, np.inf)
        ratios = np.where(shares > 1e-12, prices / shares, np.inf)
        leaving = ratios.argmin(1)
        step = np.minimum(whole, ratios[every, leaving])
        going &= step < np.inf
        step = np.where(going, step, 0.0)
        point += (step * free)[:, None] * move
        prices = np.maximum(prices - step[:, None] * shares, 0)
        paid += step
        added = going & (whole <= step)
        dropped = going & ~added
        # Either way the pseudo-inverse of the held rows changes by a matrix of rank one.
        column = move * (added / length)[:, None]
        if dropped.any():
            old = inverse[every, leaving]
            own = old / np.maximum(np.einsum("na,na->n", old, old), 1e-300)[:, None]
            column = np.where(dropped[:, None], own, column)
            shares = np.where(dropped[:, None], times(inverse, old), shares)
        inverse -= shares[:, :, None] * column[:, None]
        at = np.flatnonzero(added)
        slot = at, vacant[at]
        inverse[slot], normals[slot] = column[at], normal[at]
        held[slot], prices[slot], paid[at] = row[at], paid[at], 0.0
        if dropped.any():
            slot = np.flatnonzero(dropped), leaving[dropped]
            inverse[slot], normals[slot], held[slot], prices[slot] = 0.0, 0.0, -1, 0.0
        entering = np.where(dropped, row, -1)
    store()
    return found
