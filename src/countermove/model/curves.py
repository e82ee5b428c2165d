"""`round`, `interp`, `normal_cdf` and `logistic`, entry by entry."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .builder import Builder
from .graph import Node
from .limits import MAX_NUMBER
from .matrices import gathered
from .tables import aligned, alike, each, reordered
from .values import Regular, Value, describe, numeric

_MOST_DIGITS = 15
_EXP_LIMIT = 700.0
"""`exp` overflows a little beyond this, where the logistic is within 1e-304 of 0 or 1."""
_TINY = 5e-324
_FORMS = {
    "round": ((1, 2), "round(x) or round(x, digits)"),
    "interp": ((2, 3), "interp(x, xs, ys), or interp(x, table) for a mapping from xs to ys"),
    "normal_cdf": ((1, 3), "normal_cdf(x) or normal_cdf(x, mean, sd)"),
    "logistic": ((1,), "logistic(x)"),
}


def call(builder: Builder, name: str, args: Sequence[Value]) -> Value:
    """The value of one of these functions."""
    counts, form = _FORMS[name]
    if len(args) not in counts:
        raise builder.error(f"write {form}")
    if name == "interp":
        return each(builder, lambda *own: _interpolated(builder, *own), args)

    def compute(*values: Regular) -> Value:
        nodes, keys = aligned(builder, [numeric(builder, value) for value in values])
        return Regular(_ENTRYWISE[name](builder, *nodes), keys)

    return each(builder, compute, args)


def _rounded(builder: Builder, x: Node, digits: Node | None = None) -> Node:
    """A half goes away from 0, as in a spreadsheet."""
    op, places = builder.entrywise, builder.fixed_value(digits or builder.constant(0))
    if places is None or np.ndim(places) or places % 1 or abs(places) > _MOST_DIGITS:
        raise builder.error(
            f"the digits of round must be one whole number from -{_MOST_DIGITS} to {_MOST_DIGITS}"
        )
    scale, there, back = 10.0 ** abs(float(places)), "mul", "div"
    if places < 0:
        there, back = back, there
    x = op(there, x, scale)
    above = op("floor", op("add", op("maximum", x, 0), 0.5))
    below = op("ceil", op("sub", op("minimum", x, 0), 0.5))
    return op(back, op("add", above, below), scale)


def _normal_cdf(
    builder: Builder, x: Node, mean: Node | None = None, sd: Node | None = None
) -> Node:
    op = builder.entrywise
    if mean and sd:
        message = "the standard deviation must be above 0, but is {value}"
        sd = builder.require(sd, builder.between(sd, _TINY, MAX_NUMBER), message)
        x = op("div", op("sub", x, mean), sd)
    return op("normal_cdf", x)


def _logistic(builder: Builder, x: Node) -> Node:
    op = builder.entrywise
    odds = op("exp", op("clip", op("neg", x), data=(-_EXP_LIMIT, _EXP_LIMIT)))
    return op("div", 1, op("add", 1, odds))


_ENTRYWISE: dict[str, Callable[..., Node]] = {
    "round": _rounded,
    "normal_cdf": _normal_cdf,
    "logistic": _logistic,
}


def _knots(builder: Builder, xs: Regular, ys: Regular | None) -> tuple[Node, Node]:
    """The points of a curve as two vectors, in the order of the xs."""
    level = xs.keys[0] if len(xs.keys) == 1 else None
    if ys is None and level and not any(isinstance(key, str) for key in level):
        rising = tuple(sorted(level))
        return builder.constant(rising), reordered(builder, numeric(builder, xs), [rising])
    if ys is None:
        raise builder.error(f"interp(x, table) needs a mapping by numbers, not {describe(xs)}")
    if len(xs.keys) != 1 or not alike(xs, ys):
        raise builder.error(
            "interp(x, xs, ys) needs two lists of one length, "
            f"not {describe(xs)} and {describe(ys)}"
        )
    return numeric(builder, xs).node, reordered(builder, numeric(builder, ys), xs.keys)


def _interpolated(builder: Builder, x: Regular, xs: Regular, ys: Regular | None = None) -> Value:
    """The first y, plus the share of each segment's rise that lies to the left of x."""
    op, at = builder.entrywise, numeric(builder, x).node
    knots, heights = _knots(builder, xs, ys)
    count = knots.shape[0] - 1
    if not count:
        raise builder.error("interp needs at least two points")

    def ends(node: Node, side: int) -> Node:
        own = gathered(builder, node, np.arange(side, count + side))
        return builder.expand(own, (1,) * len(at.shape) + (count,))

    width = op("sub", ends(knots, 1), ends(knots, 0))
    message = "the xs of interp must rise, but one step is {value}"
    width = builder.require(width, builder.between(width, _TINY, MAX_NUMBER), message)
    column = builder.expand(at, (*at.shape, 1), (*at.shape, 1)) if at.shape else at
    share = op("minimum", op("maximum", op("div", op("sub", column, ends(knots, 0)), width), 0), 1)
    rises = op("mul", share, op("sub", ends(heights, 1), ends(heights, 0)))
    first = builder.index(heights, None, builder.constant(0))
    return Regular(op("add", first, builder.reduce("sum", rises)), x.keys)
