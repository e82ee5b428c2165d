"""Products, transposes, running sums and searches of tables, built from the graph's operations.

Each works on the innermost level, as `sum` does, and keeps the labels of the others.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from .builder import Builder, Shape
from .graph import Array, Node
from .limits import MAX_ENTRIES, MAX_TOTAL_ENTRIES
from .tables import difference, each, reordered, same_labels
from .values import Regular, Uneven, Value, describe, either, kind_of, numeric

_MOST_TAKEN = 4096
"""Beyond this many entries, positions are an array: a tuple takes longer to read than to apply."""
_PRODUCTS_AN_ENTRY = 256
"""About how many multiplications of constants take the time of one entry of a constant table."""


def call(builder: Builder, name: str, args: Sequence[Value]) -> Value:
    """The value of `transpose`, `cumsum`, `argmax` or `argmin`."""
    if len(args) != 1:
        hint = f"; a list is written {name}([a, b])"
        raise builder.error(f"{name} takes one argument, not {len(args)}{hint}")

    def compute(value: Regular) -> Value:
        if not value.keys:
            raise builder.error(f"{name} needs a list or a mapping, not a single value")
        if name == "transpose":
            return _transposed(builder, value)
        value = numeric(builder, value)
        return _cumsum(builder, value) if name == "cumsum" else _best(builder, name[3:], value)

    if name == "transpose":
        return _whole(builder, name, compute, args)
    return each(builder, compute, args)


def _whole(
    builder: Builder, what: str, function: Callable[..., Value], values: Sequence[Value]
) -> Value:
    """As `each`, for a function that cannot go row by row."""

    def ragged(value: Value) -> bool:
        return isinstance(value, Uneven) and (not value.selector or any(map(ragged, value.rows)))

    if any(map(ragged, values)):
        raise builder.error(f"{what} needs a table whose rows all have the same keys or length")
    return each(builder, function, values)


def _reshaped(builder: Builder, node: Node, shape: Shape) -> Node:
    return builder.expand(node, shape, shape)


def gathered(builder: Builder, node: Node, positions: Array) -> Node:
    """The entries at some positions of the flattened node, in the shape of the positions."""
    flat = _reshaped(builder, node, (prod(node.shape),))
    builder.count_entries(positions.size)
    if positions.size > _MOST_TAKEN:
        return builder.index(flat, None, builder.constant(positions))
    taken = builder.node(
        "take", (flat,), (positions.size,), (-1, tuple(positions.ravel().tolist()))
    )
    return _reshaped(builder, taken, positions.shape)


def _positions(node: Node) -> Array:
    return np.arange(prod(node.shape)).reshape(node.shape)


def _transposed(builder: Builder, value: Regular) -> Regular:
    node = value.node
    if len(node.shape) == 1:
        return value
    if node.op == "constant":
        cancelled = None if node.cancelled is None else node.cancelled.T
        node = builder.constant(np.ascontiguousarray(node.data.T), cancelled)
    else:
        node = gathered(builder, node, _positions(node).T)
    return Regular(node, value.keys[::-1], either([value.kind]))


def _folded(builder: Builder, compute: Callable[..., Array], *nodes: Node) -> Node | None:
    """A sum or a product of constants in one step, unless it overflows."""
    if any(node.op != "constant" for node in nodes):
        return None
    result = compute(*(node.data for node in nodes))
    if not np.isfinite(result).all():
        return None
    size = compute(*(np.abs(n.data) if n.cancelled is None else n.cancelled for n in nodes))
    return builder.constant(result, np.asarray(size) if (size > 4 * abs(result)).any() else None)


def _cumsum(builder: Builder, value: Regular) -> Regular:
    """The scan of Hillis and Steele (1986): each pass adds what lies twice as far back."""
    node = value.node
    if folded := _folded(builder, lambda array: array.cumsum(-1), node):
        return Regular(folded, value.keys)
    positions, place, reach = _positions(node), np.arange(node.shape[-1]), 1
    while reach < len(place):
        earlier = gathered(builder, node, positions - reach * (place >= reach))
        present = builder.constant((place >= reach).reshape((1,) * (len(node.shape) - 1) + (-1,)))
        node = builder.entrywise("add", node, builder.entrywise("mul", earlier, present))
        reach *= 2
    return Regular(node, value.keys)


def _best(builder: Builder, extreme: str, value: Regular) -> Regular:
    """The key of the first entry that is greatest, or least."""
    node, level, length = value.node, value.keys[-1], value.node.shape[-1]
    best = builder.reduce(extreme, node)
    best = _reshaped(builder, best, (*best.shape, 1)) if best.shape else best
    places = builder.constant(np.arange(length).reshape((1,) * (len(node.shape) - 1) + (-1,)))
    reached = builder.entrywise("where", builder.entrywise("eq", node, best), places, length - 1)
    first = builder.reduce("min", reached)
    if level is None:
        return Regular(first, value.keys[:-1])
    codes = builder.constant([builder.labels.encode(key) for key in level])
    return Regular(builder.index(codes, None, first), value.keys[:-1], kind_of(level))


def among(builder: Builder, node: Node, candidates: Node) -> Node:
    """Whether each entry of a node equals some entry of a vector."""
    if node.shape and node.op == candidates.op == "constant":
        builder.count_entries(candidates.data.size)
        return builder.constant(np.isin(node.data, candidates.data))
    if node.shape:
        candidates = _reshaped(builder, candidates, (1,) * len(node.shape) + candidates.shape)
        node = _reshaped(builder, node, (*node.shape, 1))
    return builder.reduce("max", builder.entrywise("eq", node, candidates))


def product(builder: Builder, left: Value, right: Value) -> Value:
    """`left @ right`, which sums over the inner level of one and the outer level of the other."""

    def compute(a: Regular, b: Regular) -> Value:
        a, b = numeric(builder, a), numeric(builder, b)
        _check_product(builder, a, b)
        b = Regular(reordered(builder, b, (a.keys[-1], *b.keys[1:])), (a.keys[-1], *b.keys[1:]))
        shape = a.node.shape[:-1] + b.node.shape[1:]
        builder.check_shape(shape)
        count = prod(shape) * b.node.shape[0]
        if a.node.op == b.node.op == "constant":
            builder.count_entries(count // _PRODUCTS_AN_ENTRY)
        node = _folded(builder, np.matmul, a.node, b.node)
        if node is None and count > MAX_TOTAL_ENTRIES:
            raise builder.error(
                f"this '@' needs {count:,} multiplications in every play, and the limit is "
                f"{MAX_TOTAL_ENTRIES:,}. Brackets may help: a @ (b @ x)"
            )
        node = node or _contracted(builder, a.node, _transposed(builder, b).node)
        return Regular(node, a.keys[:-1] + b.keys[1:])

    return _whole(builder, "'@'", compute, [left, right])


def _check_product(builder: Builder, a: Regular, b: Regular) -> None:
    if not (a.keys and b.keys):
        raise builder.error("'@' multiplies two tables; write * for a single value")
    if len(b.keys) > 2:
        raise builder.error(f"the right side of '@' has at most two levels, not {len(b.keys)}")
    inner, outer = a.keys[-1], b.keys[0]
    if same_labels(inner, outer) and a.node.shape[-1] == b.node.shape[0]:
        return
    hint = ""
    if len(b.keys) == 2 and same_labels(inner, b.keys[1]) and a.node.shape[-1] == b.node.shape[1]:
        hint = ". Write a @ transpose(b)"
    elif len(a.keys) == 2 and same_labels(a.keys[0], outer) and a.node.shape[0] == b.node.shape[0]:
        hint = ". Write transpose(a) @ b"
    elif inner and outer:
        hint = f": {difference(inner, outer, 'a', 'b')}"
    raise builder.error(
        "in a @ b the inner level of a must match the outer level of b, "
        f"but a is {describe(a)} and b is {describe(b)}{hint}"
    )


def _contracted(builder: Builder, rows: Node, columns: Node) -> Node:
    """Each row times each column, summed. Both run along their last axis."""
    if len(rows.shape) == 1 and len(columns.shape) == 2:
        rows, columns = columns, rows
    lead, shape = rows.shape[:-1], rows.shape[:-1] + columns.shape[:-1]
    step = MAX_ENTRIES // prod(columns.shape)
    if prod(lead) > step:
        # The products of a few rows at a time stay within the size of a table.
        positions = _positions(rows).reshape(-1, rows.shape[-1])
        cuts = (positions[start : start + step] for start in range(0, len(positions), step))
        parts = [_contracted(builder, gathered(builder, rows, cut), columns) for cut in cuts]
        flat = tuple(_reshaped(builder, part, (prod(part.shape),)) for part in parts)
        return _reshaped(builder, builder.node("stack", flat, (prod(shape),)), shape)
    rows = _reshaped(builder, rows, lead + (1,) * (len(columns.shape) - 1) + rows.shape[-1:])
    columns = _reshaped(builder, columns, (1,) * len(lead) + columns.shape)
    return builder.reduce("sum", builder.entrywise("mul", rows, columns))
