"""The graph's pure operations on fractions. A table is an array of objects."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ...model.graph import Node
from ...model.limits import MAX_NUMBER
from ...model.operations import locate

_MOST_BITS = 2000


@dataclass(frozen=True)
class Fault:
    """Stands where the solvers would have a NaN, and remembers the node that made it."""

    node: Node


@lru_cache(maxsize=4096)
def fraction(number: float) -> Fraction:
    """The fraction that a float was meant to be.

    The compiler has already worked out constant parts such as `1 / 3` and `1 - 0.99` in floats,
    so a long float within rounding of a simple fraction is taken for that fraction.
    """
    if abs(number) > MAX_NUMBER:
        return Fraction(number)  # a label
    if float(f"{number:.14g}") != number:
        simple = Fraction(number).limit_denominator(10**6)
        if simple and abs(simple - number) <= 4e-15 * abs(number) + 2e-16:
            return simple
    return Fraction(repr(number))


def bounded(value: Fraction) -> Fraction:
    """The value, rounded as a float if its fraction has grown to hundreds of digits."""
    if max(value.numerator.bit_length(), value.denominator.bit_length()) > _MOST_BITS:
        return fraction(float(value))
    return value


def _power(base: Fraction, exponent: Fraction) -> Fraction:
    bits = max(base.numerator.bit_length(), base.denominator.bit_length())
    if exponent.denominator == 1 and bits * abs(exponent) <= _MOST_BITS:
        return base ** int(exponent)
    return fraction(math.pow(base, exponent))


def _rounded(function: Callable[[float], float]) -> Callable[[Fraction], Fraction]:
    return lambda value: fraction(function(float(value)))


_SCALAR: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "floordiv", "mod", "neg")},
    **{name: getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne")},
    **{name: _rounded(getattr(math, name)) for name in ("exp", "log", "sqrt", "sin", "cos", "tan")},
    "normal_cdf": _rounded(lambda score: math.erfc(-score / math.sqrt(2)) / 2),
    "div": operator.truediv,
    "pow": _power,
    "abs": abs,
    "floor": math.floor,
    "ceil": math.ceil,
    "minimum": min,
    "maximum": max,
    "not": operator.not_,
}
_REDUCTIONS = {"sum": "add", "prod": "mul", "min": "minimum", "max": "maximum"}


def constant(node: Node) -> Any:
    """The value of a constant node."""
    return np.frompyfunc(lambda number: fraction(float(number)), 1, 1)(node.data)


def apply(node: Node, args: Sequence[Any]) -> Any:
    """The value of a pure node, given the values of its arguments."""
    op = node.op
    if op == "seen":
        return args[0]
    if op == "index":
        return _index(node, *args)
    if op == "stack":
        return np.concatenate([_array(arg).ravel() for arg in args]).reshape(node.shape)
    if op == "expand":
        return np.broadcast_to(_array(args[0]).reshape(node.data), node.shape)[()]
    if op == "take":
        return args[0].take(node.data[1], axis=node.data[0])
    if op in _REDUCTIONS:
        pair = np.frompyfunc(lambda a, b: _scalar(_REDUCTIONS[op], node, a, b), 2, 1)
        return reduce(pair, np.moveaxis(args[0], -1, 0))
    if not node.shape:
        return _scalar(op, node, *args)
    return np.frompyfunc(lambda *entries: _scalar(op, node, *entries), len(args), 1)(*args)


def _array(value: Any) -> Any:
    return np.asarray(value, dtype=object)


def _scalar(op: str, node: Node, *args: Any) -> Fraction | Fault:
    first = args[0]
    if isinstance(first, Fault):
        return first
    if op == "where":
        return args[1] if first else args[2]
    if op in ("and", "or"):
        return args[1] if bool(first) == (op == "and") else first
    if isinstance(args[-1], Fault):
        return args[-1]
    if op == "require":
        return first if args[1] else Fault(node)
    if op == "between":
        return Fraction(node.data[0] <= first <= node.data[1])
    if op == "clip":
        return Fraction(min(max(first, node.data[0]), node.data[1]))
    try:
        return bounded(Fraction(_SCALAR[op](*args)))
    except (ArithmeticError, ValueError):
        return Fault(node)


def _index(node: Node, table: Any, keys: Any) -> Any:
    result = np.empty(node.shape, dtype=object)
    for where, key in np.ndenumerate(_array(keys)):
        if isinstance(key, Fault) or abs(key) >= 2**1023:
            result[where] = key if isinstance(key, Fault) else Fault(node)
        else:
            position, found = locate(node.data, len(table), np.asarray(float(key)))
            result[where] = table[int(position)] if found else Fault(node)
    return result[()]
