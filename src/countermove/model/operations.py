"""The pure operations of the graph, on arrays.

Values have any leading batch axes and then their entry axes. Call `apply` under
`np.errstate(all="ignore")`: a fault is a NaN, not a warning. A result may be one of the arguments
or a view of it, so it must not be written to.

| op | data | value |
| --- | --- | --- |
| `ENTRYWISE` | | each argument is a scalar or has the node's entry rank |
| `require` | message with `{value}` | the first argument where the second is true, else NaN |
| `between`, `clip` | `(low, high)` | whether a value is within fixed bounds; the nearest that is |
| `sum prod min max` | | over the last entry axis |
| `softmax` | | shares in proportion to `exp(second * first)`; 0 where the first is -inf |
| `stack` | | the entries of the arguments, one after another, in the node's shape |
| `expand` | a shape | the entries in that shape, repeated to fill the node's shape |
| `take` | `(axis, order)` | the entries along a negative axis, reordered |
| `index` | `Lookup`, or None for a list | the rows of the first entry axis that the keys name |
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import prod
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .graph import Array, Node

INDEX_TOLERANCE = 1e-9


class Lookup:
    """The keys of a mapping, as floats, arranged for finding many at once."""

    def __init__(self, keys: Sequence[float]) -> None:
        self.keys = np.asarray(keys, dtype=float)
        self.order = np.argsort(self.keys)
        ascending = self.keys[self.order]
        self.midpoints = (ascending[1:] + ascending[:-1]) / 2


def locate(lookup: Lookup | None, length: int, key: Array) -> tuple[Array, Array]:
    """The position nearest to each key, and whether the key is really there."""
    if lookup is not None:
        position = lookup.order[lookup.midpoints.searchsorted(key)]
        return position, np.abs(lookup.keys[position] - key) <= INDEX_TOLERANCE
    # fmax and fmin turn a NaN into a position that is safe to read.
    nearest = np.fmin(np.fmax(np.rint(key, dtype=float), 0), length - 1)
    return nearest.astype(np.intp), np.abs(nearest - key) <= INDEX_TOLERANCE


def _has_fault(value: Array) -> bool:
    if value.dtype.kind != "f":
        return False
    least = np.minimum.reduce(value, axis=None, initial=0.0) if value.ndim else value
    return bool(least != least)


def _spread(result: Array, *operands: Array) -> Array:
    """The result, with the faults of operands that NumPy would have lost."""
    for operand in operands:
        if _has_fault(operand):
            result = np.where(np.isnan(operand), np.nan, result)
    return result


def _truth(value: Array) -> Array:
    return value if value.dtype.kind == "b" else value != 0


def _arithmetic(function: np.ufunc) -> Callable[..., Array]:
    return lambda *args: function(*args, dtype=float)


def _comparison(function: np.ufunc) -> Callable[..., Array]:
    return lambda a, b: _spread(function(a, b), a, b)


def _power(base: Array, exponent: Array) -> Array:
    if exponent.size > 1 and base.size > max(4096, 16 * exponent.size) and (exponent * 4 % 1).all():
        # A third quicker than `power`, and with such exponents no result is a round number anyway.
        return np.exp(np.log(base, dtype=float) * exponent)
    result = np.power(base, exponent, dtype=float)
    # Only nan ** 0 and 1 ** nan lose a fault, and the exponent is usually the smaller array.
    return _spread(result, exponent) if exponent.all() else _spread(result, base, exponent)


def _normal_cdf(score: Array) -> Array:
    from scipy.special import ndtr

    return np.asarray(ndtr(score, dtype=float))


def _and(a: Array, b: Array) -> Array:
    if a.dtype.kind == b.dtype.kind == "b":
        return a & b
    return _spread(np.where(_truth(a), b, 0.0), a)


def _or(a: Array, b: Array) -> Array:
    if a.dtype.kind == b.dtype.kind == "b":
        return a | b
    return np.where(_truth(a), a, b)


def _where(condition: Array, a: Array, b: Array) -> Array:
    return _spread(np.where(_truth(condition), a, b), condition)


_PLAIN: dict[str, Callable[..., Array]] = {
    "add": _arithmetic(np.add),
    "sub": _arithmetic(np.subtract),
    "mul": np.multiply,
    "div": _arithmetic(np.divide),
    "pow": _power,
    "floordiv": _arithmetic(np.floor_divide),
    "mod": _arithmetic(np.mod),
    "neg": _arithmetic(np.negative),
    "exp": _arithmetic(np.exp),
    "log": _arithmetic(np.log),
    "sqrt": _arithmetic(np.sqrt),
    "abs": np.abs,
    "floor": _arithmetic(np.floor),
    "ceil": _arithmetic(np.ceil),
    "sin": _arithmetic(np.sin),
    "cos": _arithmetic(np.cos),
    "tan": _arithmetic(np.tan),
    "normal_cdf": _normal_cdf,
    "minimum": np.minimum,
    "maximum": np.maximum,
    "lt": _comparison(np.less),
    "le": _comparison(np.less_equal),
    "gt": _comparison(np.greater),
    "ge": _comparison(np.greater_equal),
    "eq": _comparison(np.equal),
    "ne": _comparison(np.not_equal),
    "and": _and,
    "or": _or,
    "not": lambda a: _spread(np.logical_not(a), a),
    "where": _where,
}


def with_entry_axes(node: Node, args: Sequence[Array]) -> Sequence[Array]:
    """The arguments of an entrywise node, each scalar given entry axes of length 1."""
    if not node.shape:
        return args
    axes = (..., *(None,) * len(node.shape))
    return [value if arg.shape else value[axes] for arg, value in zip(node.args, args, strict=True)]


def _batch(node: Node, value: Array) -> tuple[int, ...]:
    return value.shape[: value.ndim - len(node.shape)]


def _require(node: Node, args: Sequence[Array]) -> Array:
    value, ok = with_entry_axes(node, args)
    if ok.dtype.kind != "b":
        ok = np.abs(ok) > 0
    if node.args[0].shape == node.shape and ok.all():
        return value
    return np.where(ok, value, np.nan)


def _between(node: Node, args: Sequence[Array]) -> Array:
    low, high = node.data
    return (args[0] >= low) & (args[0] <= high)


def _softmax(node: Node, args: Sequence[Array]) -> Array:
    values, rate = with_entry_axes(node, args)
    # A rate of 0 gives equal shares, but still none to an entry of -inf.
    lag = np.where(values == -np.inf, -np.inf, 0.0) if (rate == 0).any() else 0.0
    odds = np.where(rate == 0, lag, (values - values.max(-1, keepdims=True)) * rate)
    np.exp(odds, out=odds)
    odds /= odds.sum(-1, keepdims=True)
    return odds


def _stack(node: Node, args: Sequence[Array]) -> Array:
    batches = [_batch(arg, value) for arg, value in zip(node.args, args, strict=True)]
    batch = np.broadcast_shapes(*set(batches))
    result = np.empty((*batch, prod(node.shape)))
    start = 0
    for arg, value, own in zip(node.args, args, batches, strict=True):
        count = prod(arg.shape)
        result[..., start : start + count] = value.reshape((*own, count))
        start += count
    return result.reshape(batch + node.shape)


def _expand(node: Node, args: Sequence[Array]) -> Array:
    batch = _batch(node.args[0], args[0])
    result = args[0].reshape(batch + node.data)
    return result if node.data == node.shape else np.broadcast_to(result, batch + node.shape)


_FIXED_KEYS: WeakKeyDictionary[Node, tuple[Array, Array]] = WeakKeyDictionary()


def positions(node: Node, key: Array) -> tuple[Array, Array]:
    """`locate` for an `index` node. Constant keys are located only once."""
    if node.args[1].op != "constant" or key is not node.args[1].data:
        return locate(node.data, node.args[0].shape[0], key)
    if node not in _FIXED_KEYS:
        _FIXED_KEYS[node] = locate(node.data, node.args[0].shape[0], key)
    return _FIXED_KEYS[node]


def _index(node: Node, args: Sequence[Array]) -> Array:
    table, key = args
    length, *row = node.args[0].shape
    position, found = positions(node, key)
    batch = _batch(node.args[0], table)
    if batch:
        # One flat gather is much quicker than `take_along_axis`, and repeats no table.
        count = prod(batch)
        starts = np.arange(0, count * length, length)
        position = position + starts.reshape(batch + (1,) * len(node.args[1].shape))
        table = table.reshape((count * length, *row))
    result = table.take(position, axis=0)
    if found.all():
        return result
    return np.where(found.reshape(found.shape + (1,) * len(row)), result, np.nan)


_SHAPED: dict[str, Callable[[Node, Sequence[Array]], Any]] = {
    "require": _require,
    "between": _between,
    "clip": lambda node, args: args[0].clip(*node.data),
    "sum": lambda node, args: np.add.reduce(args[0], axis=-1, dtype=float),
    "prod": lambda node, args: np.multiply.reduce(args[0], axis=-1, dtype=float),
    "min": lambda node, args: np.minimum.reduce(args[0], axis=-1),
    "max": lambda node, args: np.maximum.reduce(args[0], axis=-1),
    "softmax": _softmax,
    "stack": _stack,
    "expand": _expand,
    "take": lambda node, args: args[0].take(node.data[1], axis=node.data[0]),
    "index": _index,
    "seen": lambda node, args: args[0],
    "call": lambda node, args: node.data(args),
}

ENTRYWISE = frozenset({*_PLAIN, "require", "between", "clip"})
PURE = frozenset({*_PLAIN, *_SHAPED}) - {"call"}


def apply(node: Node, args: Sequence[Array]) -> Array:
    """The value of a pure node or a call, given the values of its arguments."""
    function = _PLAIN.get(node.op)
    if function is None:
        return _SHAPED[node.op](node, args)
    return function(*with_entry_axes(node, args))
