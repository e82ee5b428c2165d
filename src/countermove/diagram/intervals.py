"""Interval arithmetic on the graph (Moore, 1966): bounds on a node, given bounds on its leaves.

If `x` lies in [0, 1], then `2 - 3 * x` lies in [-1, 2]. The bounds always hold, but may be loose:
`x - x` gets [-1, 1]. An operation with no rule here, such as a user's function, is unbounded.
Nothing is promised where a value is a fault, such as `1 / 0`, and ends are not rounded outwards.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from ..model.graph import TRUNCATED, Array, Node, ordered
from ..model.operations import apply, with_entry_axes

Interval = tuple[Array, Array]
"""The least and the greatest value, each laid out as the node's own value would be."""

_RISING = frozenset(
    {"add", "exp", "normal_cdf", "floor", "ceil", "minimum", "maximum", "clip", "seen"}
    | {"sum", "min", "max", "stack", "expand", "take"}
)
"""Operations that never fall when an argument rises."""
_SUPPORT = {
    **dict.fromkeys(("uniform", "seed", "triangular", "beta", "dirichlet"), (0.0, 1.0)),
    **dict.fromkeys(("gamma", "exponential"), (0.0, np.inf)),
}
_UNBOUNDED = np.array(-np.inf), np.array(np.inf)


def bounds(
    roots: Iterable[Node],
    given: Mapping[Node, Interval],
    within: Mapping[Node, Interval] | None = None,
) -> dict[Node, Interval]:
    """An interval for the roots and all they use. A draw that is not `given` has its support.

    A node that is known to lie `within` an interval is narrowed to it.
    """
    known = dict(given)
    with np.errstate(all="ignore"):
        for node in ordered(roots, given.__contains__):
            if node not in known:
                low, high = _rule(node, [known[arg] for arg in node.args])
                low, high = _filled(low, -np.inf, node), _filled(high, np.inf, node)
                if within and node in within:
                    low, high = np.clip(low, *within[node]), np.clip(high, *within[node])
                known[node] = low, high
    return known


def _filled(end: Array, widest: float, node: Node) -> Array:
    """An end with all of the node's entries, and the widest value where it is undefined."""
    end = np.asarray((np.fmax if widest < 0 else np.fmin)(end, widest, dtype=float))
    if end.shape[end.ndim - len(node.shape) :] == node.shape:
        return end
    return np.broadcast_to(end, np.broadcast_shapes(end.shape, node.shape))


def _rule(node: Node, args: list[Interval]) -> Interval:
    op, lows, highs = node.op, [low for low, _ in args], [high for _, high in args]
    if op == "constant":
        return node.data, node.data
    if op in _RISING:
        return apply(node, lows), apply(node, highs)
    if op in ("log", "sqrt"):
        return apply(node, [np.maximum(lows[0], 0)]), apply(node, highs)
    if op == "index":
        return _index(node, *args)
    if op == "dot":
        return _dot(node, args)
    if op == "compound":
        return _compound(node, args)
    if op == "softmax":
        return np.zeros(()), np.ones(())
    if op == "prod":
        product: Interval = np.ones(()), np.ones(())
        for entry in range(node.args[0].shape[-1]):
            product = _product(product, (lows[0][..., entry], highs[0][..., entry]))
        return product
    if op == "draw" and node.data.family == "categorical":
        return np.zeros(()), np.array(node.args[0].shape[-1] - 1.0)
    spread = zip(with_entry_axes(node, lows), with_entry_axes(node, highs), strict=True)
    return _draw(node.data.family, list(spread)) if op == "draw" else _entrywise(op, list(spread))


def _compound(node: Node, args: list[Interval]) -> Interval:
    """From the interval of one entry, and that of the number of entries."""
    spec = node.data
    given = dict(zip(spec.inputs, args[len(args) - len(spec.inputs) :], strict=True))
    low, high = bounds(spec.steps[-1:], given)[spec.steps[-1]]
    fewest, most = (np.maximum(end - spec.edges[0], 0) for end in args[0])
    if spec.reduction == "sum":
        return _product((low, high), (fewest, most))
    if spec.reduction == "prod":
        return _power((low, high), (fewest, most))
    return _entrywise("where", [(fewest, most), (low, high), (np.zeros(()), np.zeros(()))])


def _draw(family: str, args: list[Interval]) -> Interval:
    if family.startswith(TRUNCATED):
        whole = _draw(family.removeprefix(TRUNCATED), args[:-2])
        return np.maximum(whole[0], args[-2][0]), np.minimum(whole[1], args[-1][1])
    if family in ("bernoulli", "binomial"):
        fewest, most = args[0] if family == "binomial" else (1.0, 1.0)
        return np.where(args[-1][0] >= 1, fewest, 0.0), np.where(args[-1][1] > 0, most, 0.0)
    if family in ("poisson", "negative_binomial"):
        return np.zeros(()), np.where(args[0][1] > 0, np.inf, 0.0)
    low, high = _SUPPORT.get(family, _UNBOUNDED)
    return np.asarray(low), np.asarray(high)


def _entrywise(op: str, args: list[Interval]) -> Interval:
    match op, args:
        case "neg", [(low, high)]:
            return -high, -low
        case "abs", [(low, high)]:
            return np.maximum(0, np.maximum(low, -high)), np.maximum(-low, high)
        case "require", [value, _]:
            return value
        case "sub", [a, b]:
            return a[0] - b[1], a[1] - b[0]
        case "mul", [a, b]:
            return _product(a, b)
        case "div", [a, (low, high)]:
            least = np.where((low < 0) & (high >= 0) | (high == 0), -np.inf, 1 / high)
            most = np.where((low <= 0) & (high > 0) | (low == 0), np.inf, 1 / low)
            return _product(a, (least, most))
        case "floordiv", [a, b]:
            low, high = _entrywise("div", args)
            # 1 // 0.1 is 9, though 1 / 0.1 rounds to 10.
            return np.floor(low - 1e-15 * np.abs(low)), np.floor(high + 1e-15 * np.abs(high))
        case "mod", [_, (low, high)]:
            return np.minimum(low, 0), np.maximum(high, 0)
        case "pow", [base, exponent]:
            return _power(base, exponent)
        case "lt", [a, b]:
            return a[1] < b[0], a[0] < b[1]
        case "le", [a, b]:
            return a[1] <= b[0], a[0] <= b[1]
        case "gt" | "ge", [a, b]:
            return _entrywise(op.replace("g", "l"), [b, a])
        case "eq", [a, b]:
            return (a[0] >= b[1]) & (a[1] <= b[0]), (a[0] <= b[1]) & (a[1] >= b[0])
        case "ne", _:
            return _entrywise("not", [_entrywise("eq", args)])
        case "not", [a]:
            return _entrywise("eq", [a, (np.zeros(()), np.zeros(()))])
        case "and", [a, b]:
            return _entrywise("where", [a, b, (np.zeros(()), np.zeros(()))])
        case "or", [a, b]:
            return _entrywise("where", [a, a, b])
        case "where", [condition, yes, no]:
            never, maybe_not = _entrywise("not", [condition])
            low = np.minimum(np.where(never, np.inf, yes[0]), np.where(maybe_not, no[0], np.inf))
            high = np.maximum(np.where(never, -np.inf, yes[1]), np.where(maybe_not, no[1], -np.inf))
            return low, high
        case "sin" | "cos", [(low, high)]:
            value = getattr(np, op)(low)
            return np.where(low == high, value, -1.0), np.where(low == high, value, 1.0)
        case "tail" | "between", _:
            return np.zeros(()), np.ones(())
    return _UNBOUNDED


def _product(a: Interval, b: Interval) -> Interval:
    # An infinite end is never reached, so times 0 it gives 0.
    ends = [np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b]
    corners = np.stack(np.broadcast_arrays(*ends))
    return corners.min(0), corners.max(0)


def _power(base: Interval, exponent: Interval) -> Interval:
    """A negative base has a value only at a whole exponent, whose parity gives its sign."""
    (low, high), (least, most) = base, exponent
    fixed = least == most
    fraction = np.floor(most) < least
    sizes = _entrywise("abs", [(np.where(fraction, np.maximum(low, 0), low), high)])
    corners = np.stack(np.broadcast_arrays(*(np.abs(x) ** y for x in sizes for y in exponent)))
    positive = (low >= 0) | fraction | fixed & (least % 2 == 0)
    bottom, top = np.where(positive, corners.min(0), -corners.max(0)), corners.max(0)
    rising = fixed & (least % 2 == 1) & (least > 0)
    return np.where(rising, low**least, bottom), np.where(rising, high**least, top)


def _index(node: Node, table: Interval, key: Interval) -> Interval:
    """The row itself where the key is known, and otherwise the extremes over all rows."""
    row = len(node.args[0].shape) - 1
    known = (key[0] == key[1]).reshape(key[0].shape + (1,) * row)

    def end(rows: Array, extreme: np.ufunc) -> Array:
        over_all = extreme.reduce(rows, axis=-row - 1)
        batch = over_all.shape[: over_all.ndim - row]
        laid = batch + (1,) * len(node.args[1].shape) + node.args[0].shape[1:]
        return np.where(known, apply(node, [rows, key[0]]), over_all.reshape(laid))

    return end(table[0], np.minimum), end(table[1], np.maximum)


def _dot(node: Node, args: list[Interval]) -> Interval:
    product: Interval = np.ones(()), np.ones(())
    for arg, (low, high) in zip(node.args, args, strict=True):
        product = _product(product, (low, high) if arg.shape else (low[..., None], high[..., None]))
    return product[0].sum(-1), product[1].sum(-1)
