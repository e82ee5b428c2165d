"""Tensor contraction over the last axis, by matrix products where broadcasting would be large."""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from ..model.graph import Array

_OUTER = 8
"""About how much slower many thin matrix products are than one."""


def contract(first: Array, second: Array) -> Array:
    """`(first * second).sum(-1)`."""
    rank = max(first.ndim, second.ndim)
    first = first.reshape((1,) * (rank - first.ndim) + first.shape).astype(float, copy=False)
    second = second.reshape((1,) * (rank - second.ndim) + second.shape).astype(float, copy=False)
    rows = [axis for axis in range(rank - 1) if first.shape[axis] != 1 == second.shape[axis]]
    columns = [axis for axis in range(rank - 1) if second.shape[axis] != 1 == first.shape[axis]]
    if not rows and not columns:
        return np.einsum("...k,...k->...", first, second)
    if max(rows, default=-1) > max(columns, default=-1):
        # The innermost axis stays innermost, so later steps run along contiguous memory.
        first, second, rows, columns = second, first, columns, rows
    shared = [axis for axis in range(rank - 1) if axis not in rows and axis not in columns]
    order = [*shared, *rows, *columns]
    sizes = [second.shape[axis] if axis in columns else first.shape[axis] for axis in order]
    batch, terms = math.prod(sizes[: len(shared)]), first.shape[-1]
    left = first.transpose([*order, -1]).reshape(batch, -1, terms)
    right = second.transpose([*order, -1]).reshape(batch, -1, terms)
    product = left @ right.swapaxes(1, 2)
    return product.reshape(sizes).transpose(sorted(range(rank - 1), key=order.__getitem__))


def dot(vectors: list[Array]) -> Array:
    """The sum over the last axis of the product of two or more arrays.

    The pair with the smallest product is multiplied first, as on `einsum`'s greedy path. A product
    that is larger than both of its factors counts for more, as it splits up the matrix product.
    """
    vectors = list(vectors)

    def joint_size(pair: tuple[int, int]) -> int:
        first, second = (vectors[k] for k in pair)
        size = np.broadcast(first, second).size
        return size * (_OUTER if size > max(first.size, second.size) else 1)

    while len(vectors) > 2:
        first, second = min(combinations(range(len(vectors)), 2), key=joint_size)
        vectors[first] = vectors[first] * vectors[second]
        del vectors[second]
    return contract(*vectors)
