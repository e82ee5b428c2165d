"""Tensor contraction over the last axis, by matrix products where broadcasting would be large."""

from __future__ import annotations

import math
from functools import reduce
from itertools import combinations

import numpy as np

from ..model.graph import Array

_FEW_TERMS, _MANY_SUMS = 8, 4096
"""With so few terms in so many sums, a pass for each term beats a matrix product for each draw."""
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


def _has_few_terms(vectors: list[Array]) -> bool:
    """Whether matrix products would be tiny, and one for each draw along the innermost axis."""
    *batch, terms = np.broadcast(*vectors).shape
    if terms > _FEW_TERMS or math.prod(batch) < _MANY_SUMS:
        return False
    axis = max(k for k, size in enumerate(batch) if size > 1) - len(batch) - 1
    along = [own for own in vectors if own.ndim >= -axis and own.shape[axis] > _FEW_TERMS]
    return len(along) > 1 and all(own.shape[-1] == terms for own in vectors)


def _term_by_term(vectors: list[Array]) -> Array:
    """The sum of the products, with each pass along contiguous draws."""
    laid = [np.ascontiguousarray(np.moveaxis(own, -1, 0), float) for own in vectors]
    *smaller, largest = sorted(laid, key=np.size)
    rest = [reduce(np.multiply, factors) for factors in zip(*smaller, strict=True)]
    total = rest[0] * largest[0]
    product = np.empty_like(total)
    for one, other in zip(rest[1:], largest[1:], strict=True):
        total += np.multiply(one, other, out=product)
    return total


def dot(vectors: list[Array]) -> Array:
    """The sum over the last axis of the product of two or more arrays.

    The pair with the smallest product is multiplied first, as on `einsum`'s greedy path. A product
    that is larger than both of its factors counts for more, as it splits up the matrix product.
    """
    if len(vectors) <= _FEW_TERMS and _has_few_terms(vectors):
        return _term_by_term(vectors)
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
