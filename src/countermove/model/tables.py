"""Tables put together, aligned by label, and taken apart."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from .builder import Builder
from .errors import suggestion
from .faults import listing, show
from .game import Key
from .graph import Node
from .limits import MAX_UNEVEN_ROWS
from .operations import locate
from .values import Level, Regular, Uneven, Value, describe, either

# Above this length, copying out a row for every key costs more than finding one flat position.
_LONG_ROW = 16


def same_labels(a: Level, b: Level) -> bool:
    """Whether two levels are both lists, or mappings with the same keys in any order."""
    return a is b or (a is not None and b is not None and (a == b or set(a) == set(b)))


def difference(a: Sequence[Key], b: Sequence[Key], first: str, second: str) -> str:
    """In words, the keys that only one of two mappings has. `first` and `second` name them."""
    in_a, in_b = set(a), set(b)
    only_a, only_b = [k for k in a if k not in in_b], [k for k in b if k not in in_a]
    lacks = [
        f"{name} has no {listing(missing)}"
        for name, missing in ((second, only_a), (first, only_b))
        if missing
    ]
    near = only_a and only_b and suggestion(only_b[0], only_a[:1000])
    return ", and ".join(lacks) + (". Spell each key the same way in both" if near else "")


def alike(a: Value, b: Value) -> bool:
    """Whether two values have the same shape and labels."""
    if not (isinstance(a, Regular) and isinstance(b, Regular)):
        return False
    return a.node.shape == b.node.shape and all(map(same_labels, a.keys, b.keys))


def reordered(builder: Builder, value: Regular, keys: Sequence[Level]) -> Node:
    """The value's node, with the labels of each level in the given order."""
    node = value.node
    for axis, (own, wanted) in enumerate(zip(value.keys, keys, strict=True), -len(keys)):
        if own is not None and wanted is not None and own != wanted:
            positions = {key: position for position, key in enumerate(own)}
            order = tuple(positions[key] for key in wanted)
            node = builder.node("take", (node,), node.shape, (axis, order))
    return node


def check_level(builder: Builder, level: Level, length: int) -> None:
    if not length:
        raise builder.error("a table is empty")
    if level is not None and len(set(level)) < len(level):
        met = set()
        for key in level:
            if key in met:
                raise builder.error(f"the key {show(key)} is repeated")
            met.add(key)


def table(builder: Builder, level: Level, rows: Sequence[Value]) -> Value:
    """A list or a mapping of these rows."""
    check_level(builder, level, len(rows))
    regular = [row for row in rows if isinstance(row, Regular) and alike(row, rows[0])]
    if len(regular) == len(rows):
        first = regular[0]
        nodes = tuple(reordered(builder, row, first.keys) for row in regular)
        node = builder.node("stack", nodes, (len(rows), *first.node.shape))
        return Regular(node, (level, *first.keys), either(row.kind for row in regular))
    depth = 1 + max(row.depth if isinstance(row, Uneven) else 0 for row in rows)
    size = sum(row.size if isinstance(row, Uneven) else 1 for row in rows)
    builder.check_depth(depth)
    if size > MAX_UNEVEN_ROWS:
        raise builder.error(f"a table has over {MAX_UNEVEN_ROWS:,} rows that are not all alike")
    return Uneven(level, tuple(rows), None, depth, size)


def selected(builder: Builder, level: Level, rows: Sequence[Value], selector: Node) -> Value:
    """The row that a scalar names."""
    with builder.branch():
        whole = table(builder, level, rows)
    if isinstance(whole, Uneven):
        return Uneven(level, whole.rows, selector, whole.depth, whole.size)
    return indexed(builder, whole, Regular(selector))


def indexed(builder: Builder, whole: Regular, key: Regular) -> Regular:
    """The rows of a regular table that the entries of `key` name."""
    node, level = whole.node, whole.keys[0]
    keys, kind = key.keys + whole.keys[1:], either([whole.kind])
    length = node.shape[0]
    if node.op == "stack" and key.node.op == "constant" and not key.keys:
        # The row itself depends on less than the table does.
        position, found = locate(builder.lookup(level), length, key.node.data)
        if found:
            return Regular(node.args[int(position)], keys, kind)
    if node.op == "index" and length > _LONG_ROW and not node.args[1].shape:
        outer, row = node.args
        count = outer.shape[0]
        starts = builder.constant(np.arange(count) * length)
        start = builder.node("index", (starts, row), (), node.data)
        offset = builder.index(builder.constant(np.arange(length)), level, key.node)
        shape = (count * length, *node.shape[1:])
        with builder.branch():
            flat = builder.expand(outer, shape, shape)
        return Regular(
            builder.index(flat, None, builder.entrywise("add", start, offset)), keys, kind
        )
    return Regular(builder.index(node, level, key.node), keys, kind)


def rows_of(builder: Builder, value: Value, order: Level = None) -> list[Value]:
    """The rows of the outer level, in their own order or that of the same labels in `order`."""
    if isinstance(value, Uneven):
        if order is None or value.level is None:
            return list(value.rows)
        by_key = dict(zip(value.level, value.rows, strict=True))
        return [by_key[key] for key in order]
    keys = order or value.keys[0] or range(value.node.shape[0])
    codes = [builder.constant(builder.labels.encode(key)) for key in keys]
    return [indexed(builder, value, Regular(code)) for code in codes]


def flattened(builder: Builder, value: Value) -> Node:
    """A node for any value. An uneven one becomes a vector of all that it holds."""
    if isinstance(value, Regular):
        return value.node
    parts = [flattened(builder, row) for row in value.rows]
    if value.selector is not None:
        parts.insert(0, value.selector)
    with builder.branch():
        return builder.node("stack", tuple(parts), (sum(prod(part.shape) for part in parts),))


def _offset(value: Regular, deepest: Regular) -> int | None:
    """The level of `deepest` with which the value's outer level lines up."""

    def fits(start: int) -> bool:
        theirs = zip(deepest.keys[start:], deepest.node.shape[start:], strict=True)
        return all(
            same_labels(own, other) and (length == size or 1 in (length, size))
            for own, length, (other, size) in zip(
                value.keys, value.node.shape, theirs, strict=False
            )
        )

    inner = len(deepest.keys) - len(value.keys)
    if value.keys[0] is not None and fits(0):
        return 0
    return inner if fits(inner) else None


def aligned(builder: Builder, values: Sequence[Regular]) -> tuple[list[Node], tuple[Level, ...]]:
    """Nodes fit for an entrywise operation, and the keys of its result."""
    deepest = max(values, key=lambda value: len(value.keys))
    nodes: list[Node] = []
    for value in values:
        node = value.node
        if value.keys and value is not deepest:
            start = _offset(value, deepest)
            if start is None:
                raise _mismatch(builder, deepest, value)
            end = start + len(value.keys)
            node = reordered(builder, value, deepest.keys[start:end])
            shape = (1,) * start + node.shape + (1,) * (len(deepest.keys) - end)
            node = builder.expand(node, shape, shape)
        nodes.append(node)
    for lengths in zip(*(node.shape for node in nodes if node.shape), strict=True):
        if len(set(lengths) - {1}) > 1:
            raise builder.error(f"lists of lengths {sorted(set(lengths) - {1})} cannot be combined")
    return nodes, deepest.keys


def _mismatch(builder: Builder, a: Value, b: Value) -> Exception:
    cause = f"{describe(a)} cannot be combined with {describe(b)}"
    first, second = ([*v.keys] if isinstance(v, Regular) else [v.level] for v in (a, b))
    pairs = [(own, other) for own in first if own for other in second if other]
    own, other = max(pairs, key=lambda pair: len({*pair[0]} & {*pair[1]}), default=((), ()))
    if {*own} != {*other} and ({*own} & {*other} or len(first) == len(second) == 1 and pairs):
        cause += f": {difference(own, other, 'the first', 'the second')}"
    elif not pairs and any(first + second):
        cause += ". Give both the same labels; a decision gets them from 'over: TABLE'"
    return builder.error(cause)


def each(builder: Builder, function: Callable[..., Value], values: Sequence[Value]) -> Value:
    """Applies a function of regular values, row by row where a value is uneven."""
    uneven = [value for value in values if isinstance(value, Uneven)]
    if not uneven:
        return function(*values)
    lead = next((value for value in uneven if value.selector is not None), uneven[0])
    columns = [_split(builder, value, lead) for value in values]
    crossed = prod(value.size for value in uneven if value.selector is not lead.selector)
    if lead.size * crossed > MAX_UNEVEN_ROWS:
        raise builder.error(f"over {MAX_UNEVEN_ROWS:,} rows that are not all alike are combined")
    with builder.branch(lead.selector is not None):
        rows = [each(builder, function, row) for row in zip(*columns, strict=True)]
    if lead.selector is None:
        return table(builder, lead.level, rows)
    return selected(builder, lead.level, rows, lead.selector)


def _split(builder: Builder, value: Value, lead: Uneven) -> list[Value]:
    """The part of a value that goes with each row of `lead`."""
    count = len(lead.rows)
    if isinstance(value, Uneven):
        level, length, selector = value.level, len(value.rows), value.selector
    elif value.keys:
        level, length, selector = value.keys[0], value.node.shape[0], None
    else:
        return [value] * count
    if selector is lead.selector and length == count and same_labels(level, lead.level):
        return rows_of(builder, value, lead.level)
    rows_are_tables = all(isinstance(row, Uneven) or row.keys for row in lead.rows)
    if lead.selector is not None or (isinstance(value, Regular) and rows_are_tables):
        return [value] * count
    raise _mismatch(builder, lead, value)
