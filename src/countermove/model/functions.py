"""Operators and the functions that are not distributions, on scalars and tables."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, isfinite

import numpy as np

from . import compound, curves, matrices
from .builder import Builder
from .graph import Node, ordered
from .limits import MAX_ENTRIES
from .parser import CURVES, MATHEMATICS, TABLE_FUNCTIONS
from .tables import aligned, alike, each, selected
from .values import NUMBER, Regular, Value, describe, either, is_scalar, numeric


def arithmetic(builder: Builder, op: str, *operands: Value) -> Value:
    """An operation on numbers, which is entrywise unless it is `@`."""
    if op == "matmul":
        return matrices.product(builder, *operands)

    def compute(*values: Regular) -> Value:
        nodes, keys = aligned(builder, [numeric(builder, value) for value in values])
        return Regular(nodes[0] if op == "plus" else builder.entrywise(op, *nodes), keys)

    return each(builder, compute, operands)


def logic(builder: Builder, op: str, left: Value, right: Value) -> Value:
    """`and` or `or`, whose value is one of its operands."""

    def compute(a: Regular, b: Regular) -> Value:
        a = numeric(builder, a)
        with builder.branch():
            nodes, keys = aligned(builder, [a, b])
        return Regular(builder.entrywise(op, *nodes), keys, either([NUMBER, b.kind]))

    return each(builder, compute, [left, right])


def choice(builder: Builder, condition: Value, then: Value, otherwise: Value) -> Value:
    """`then if condition else otherwise`, entrywise if the condition is a table."""

    def compute(test: Regular, a: Regular, b: Regular) -> Value:
        test = numeric(builder, test)
        with builder.branch():
            nodes, keys = aligned(builder, [test, a, b])
        return Regular(builder.entrywise("where", *nodes), keys, either([a.kind, b.kind]))

    if is_scalar(condition) and not _share_shape(then, otherwise):
        assert isinstance(condition, Regular)
        selector = builder.entrywise("ne", numeric(builder, condition).node, 0)
        return selected(builder, None, [otherwise, then], selector)
    return each(builder, compute, [condition, then, otherwise])


def _share_shape(a: Value, b: Value) -> bool:
    """Whether one array can hold either value: a scalar stands for a table full of it."""
    regular = isinstance(a, Regular) and isinstance(b, Regular)
    return regular and (is_scalar(a) or is_scalar(b) or alike(a, b))


def widened(builder: Builder, value: Value, other: Value) -> Value:
    """The value, with the shape and kind of a choice between it and the other."""
    if not (isinstance(value, Regular) and isinstance(other, Regular)):
        return value
    kind = either([value.kind, other.kind])
    if other.node in builder.counts:
        value = Regular(
            compound.lengthened(builder, value.node, builder.counts[other.node]), value.keys
        )
    if other.keys and not value.keys:
        return Regular(builder.expand(value.node, other.node.shape), other.keys, kind)
    return Regular(value.node, value.keys, kind)


def call(builder: Builder, name: str, args: Sequence[Value]) -> Value:
    """The value of a function."""
    if name in ("min", "max") and len(args) > 1:
        result = args[0]
        for arg in args[1:]:
            result = arithmetic(builder, f"{name}imum", result, arg)
        return result
    if name == "clip":
        if len(args) != 3:
            raise builder.error("write clip(value, low, high)")
        raised = arithmetic(builder, "maximum", args[0], args[1])
        return arithmetic(builder, "minimum", raised, args[2])
    if name in CURVES:
        return curves.call(builder, name, args)
    if name in TABLE_FUNCTIONS:
        return matrices.call(builder, name, args)
    if name == "arange":
        return _arange(builder, args)
    if len(args) != 1:
        hint = "" if name in MATHEMATICS else f"; a list is written {name}([a, b])"
        raise builder.error(f"{name} takes one argument, not {len(args)}{hint}")
    if name in MATHEMATICS:
        return arithmetic(builder, name, args[0])
    return each(builder, lambda value: _reduced(builder, name, value), args)


def _reduced(builder: Builder, name: str, value: Regular) -> Value:
    if value.node in builder.counts:
        if not value.keys:
            return Regular(compound.reduced(builder, name, numeric(builder, value).node))
        if any(node.op == "stack" and node in builder.counts for node in ordered([value.node])):
            raise builder.error(f"{name} of a table of lists of random length: take each by itself")
    if not value.keys:
        raise builder.error(f"{name} of one argument needs a list or a mapping, not a single value")
    node = builder.reduce("sum" if name == "mean" else name, numeric(builder, value).node)
    if name == "mean":
        node = builder.entrywise("div", node, value.node.shape[-1])
    return Regular(node, value.keys[:-1])


def fixed_number(builder: Builder, value: Value, what: str) -> float:
    """A number that sets a shape, and so has to be known before play."""
    if isinstance(value, Regular) and not value.keys:
        number = builder.fixed_value(numeric(builder, value).node)
        if number is not None and isfinite(number):
            return float(number)
    raise builder.error(
        f"{what} must be one constant number: it cannot depend on a decision or on a draw"
    )


def vector_size(builder: Builder, value: Value) -> int | Node:
    """The value of `size=`: a number, or the node of a count that may vary or be 0."""
    if not isinstance(value, Regular) or value.keys:
        raise builder.error(f"size must be one number, not {describe(value)}")
    node = numeric(builder, value).node
    if (fixed := builder.fixed_value(node)) is None or fixed == 0:
        return compound.checked_count(builder, node)
    size = fixed_number(builder, value, "size")
    if abs(size - round(size)) > 1e-9 or not 1 <= round(size) <= MAX_ENTRIES:
        raise builder.error(f"size must be a whole number from 0 to {MAX_ENTRIES:,}, not {size:g}")
    return round(size)


def _arange(builder: Builder, args: Sequence[Value]) -> Value:
    if not 1 <= len(args) <= 3:
        raise builder.error("write arange(stop), arange(start, stop) or arange(start, stop, step)")
    numbers = [fixed_number(builder, arg, "an argument of arange") for arg in args]
    start, stop, step = [0.0, numbers[0], 1.0] if len(args) == 1 else [*numbers, 1.0][:3]
    if step == 0:
        raise builder.error("the step of arange is 0")
    # Rounding must not let the excluded end in, as it would for arange(1, 1.3, 0.1).
    steps = (stop - start) / step - 1e-9
    if steps <= 0:
        raise builder.error("this arange is empty")
    if steps > MAX_ENTRIES:
        raise builder.error(f"this arange is over the limit of {MAX_ENTRIES:,} entries")
    return Regular(builder.constant(start + step * np.arange(ceil(steps))), (None,))
