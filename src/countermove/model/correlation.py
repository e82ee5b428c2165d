"""Correlated normals: `normal(means, cov=)` is the means plus a factor times independent draws."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from . import matrices
from .builder import Builder
from .functions import arithmetic
from .graph import Array, Node
from .tables import reordered, same_labels
from .values import Regular, Value, describe, numeric

_SLACK = 1e-9
"""What rounding may leave of a variance, or of a difference across the diagonal, as a share."""
_ASYMMETRIC = "cov must be symmetric, but an entry differs from its mirror image by {value}"
_INDEFINITE = "no variables can have this cov: it gives some sum of them a negative variance"


def correlated(
    builder: Builder, means: Value, cov: Value, standard: Callable[[Regular], Value]
) -> Value:
    """`standard` gives independent standard normals in the form of a vector of zeros."""
    square = isinstance(cov, Regular) and len(cov.keys) == 2 and len(set(cov.node.shape)) == 1
    if not (isinstance(cov, Regular) and square and same_labels(*cov.keys)):
        raise builder.error(
            f"cov must be square, with a row and a column for each mean, not {describe(cov)}"
        )
    level, length = cov.keys[0], cov.node.shape[0]
    if not isinstance(means, Regular) or (
        means.keys and not (means.node.shape == (length,) and same_labels(means.keys[0], level))
    ):
        raise builder.error(f"the means are {describe(means)}, but cov is {describe(cov)}")
    level = means.keys[0] if means.keys else level
    matrix = reordered(builder, numeric(builder, cov), (level, level))
    if matrix.op == "constant":
        factor = builder.constant(_fixed_factor(builder, matrix.data))
    else:
        factor = _varying_factor(builder, matrix)
    draws = standard(Regular(builder.constant(np.zeros(length)), (None,)))
    spread = matrices.product(builder, draws, Regular(factor, (None, level)))
    return arithmetic(builder, "add", spread, means)


def _fixed_factor(builder: Builder, cov: Array) -> Array:
    """A matrix `f` with `f.T @ f` equal to the covariance, which may be singular."""
    sizes = np.sqrt(np.abs(cov.diagonal()))
    sizes = np.where(sizes > 0, sizes, 1.0)
    scaled = cov / sizes / sizes[:, None]
    if np.abs(scaled - scaled.T).max() > _SLACK:
        raise builder.error(_ASYMMETRIC.format(value=f"{np.abs(cov - cov.T).max():g}"))
    try:
        return np.linalg.cholesky(scaled).T * sizes
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(scaled)
    if values[0] < -_SLACK * len(cov):
        raise builder.error(_INDEFINITE)
    return (vectors * np.sqrt(values.clip(0))).T[::-1] * sizes


def _varying_factor(builder: Builder, cov: Node) -> Node:
    """The same by Cholesky's outer-product steps, as nodes. A pivot of 0 gives a row of zeros."""
    op, length = builder.entrywise, cov.shape[0]

    def entry(table: Node, place: int) -> Node:
        return builder.index(table, None, builder.constant(place))

    def outer(vector: Node) -> Node:
        row, column = (builder.expand(vector, own, own) for own in ((1, length), (length, 1)))
        return op("mul", row, column)

    def is_zero(matrix: Node) -> Node:
        within = op("le", op("abs", matrix), slack)
        return builder.reduce("min", builder.reduce("min", within))

    diagonal = op("abs", builder.reduce("sum", op("mul", cov, builder.constant(np.eye(length)))))
    slack = op("mul", outer(op("sqrt", diagonal)), _SLACK**0.5)
    mirror = matrices.call(builder, "transpose", [Regular(cov, (None, None))])
    assert isinstance(mirror, Regular)
    gap = op("abs", op("sub", cov, mirror.node))
    worst = builder.reduce("max", builder.reduce("max", gap))
    rest, rows = op("add", cov, op("mul", 0, builder.require(worst, is_zero(gap), _ASYMMETRIC))), []
    for place in range(length):
        pivot = entry(entry(rest, place), place)
        live = op("gt", pivot, op("mul", entry(diagonal, place), _SLACK**1.5))
        rows.append(
            op("mul", entry(rest, place), op("div", live, op("sqrt", op("where", live, pivot, 1))))
        )
        rest = op("sub", rest, outer(rows[-1]))
    return builder.require(
        builder.node("stack", tuple(rows), cov.shape), is_zero(rest), _INDEFINITE
    )
