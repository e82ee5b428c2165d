"""Operations on large arrays, written over an argument that is no longer needed.

A chain of entrywise nodes then works in one buffer, which stays in the cache. The values are those
of `model.operations`, and only a power's last digits differ.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..model.graph import Array, Node
from ..model.operations import apply, with_entry_axes

_UFUNCS: dict[str, np.ufunc] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "ceil": np.ceil,
    "minimum": np.minimum,
    "maximum": np.maximum,
}
_REDUCTIONS: dict[str, np.ufunc] = {
    "sum": np.add,
    "prod": np.multiply,
    "min": np.minimum,
    "max": np.maximum,
}
FRESH = frozenset(
    {*_UFUNCS, *_REDUCTIONS, "pow", "dot", "where", "clip", "stack", "index"}
    | {"lt", "le", "gt", "ge", "eq", "ne", "between"}
)
"""Operations whose result shares no memory with their arguments."""
_SMALL = 2048
"""Below this many numbers, the checks here would cost more than they save."""
_SHORT = 7
"""Up to this many entries, a pass for each beats NumPy's reduction, which starts anew in each row.
NumPy adds so few in the same order."""
_MOST_SQUARED = 16
"""The largest whole exponent taken by repeated squaring. `power` of a negative base takes 50 ns."""
_FLOOR_SAMPLE = 61
"""Every so many bases are looked at for zeros: a prime, so as not to follow one axis."""


def compute(node: Node, args: Sequence[Array], spare: Sequence[int], sampled: bool) -> Array:
    """The value of a pure node. The arguments at the places in `spare` may be overwritten.

    Powers are rounded differently only if the value is `sampled`, and so has a far larger error.
    """
    op = node.op
    if op in _REDUCTIONS and 1 < args[0].shape[-1] <= _SHORT and args[0].size >= _SMALL:
        return _reduced(_REDUCTIONS[op], args[0])
    if op not in _UFUNCS and not (sampled and op == "pow"):
        return apply(node, args)
    laid = with_entry_axes(node, args)
    if max(value.size for value in laid) < _SMALL:
        return apply(node, args)
    shape = laid[0].shape if len(laid) == 1 else np.broadcast(*laid).shape
    fitting = (laid[k] for k in spare if laid[k].shape == shape and laid[k].dtype.kind == "f")
    out = next(fitting, None)
    if op == "pow":
        power = _power(laid[0], laid[1], out) if laid[0].shape == shape else None
        return apply(node, args) if power is None else power
    return apply(node, args) if out is None else _UFUNCS[op](*laid, out=out)


def _reduced(function: np.ufunc, array: Array) -> Array:
    if function in (np.add, np.multiply):
        array = array.astype(float, copy=False)
    total = function(array[..., 0], array[..., 1])
    for entry in range(2, array.shape[-1]):
        function(total, array[..., entry], out=total)
    return total


def _power(base: Array, exponent: Array, out: Array | None) -> Array | None:
    """By squaring, or as exp and log, where either is quicker than NumPy's `power`."""
    if base.dtype.kind != "f" or 16 * exponent.size > base.size:
        return None
    if exponent.size == 1 and exponent.item() == 0.5:
        return np.sqrt(base, out=out)
    if exponent.size == 1 and exponent.item() in range(2, _MOST_SQUARED + 1):
        return _squared(base, int(exponent.item()), out)
    if not (exponent * 4 % 1 > 0).all():
        return None
    # A floor such as `max(0, wealth)` makes many zeros, on which log and exp are ten times slower.
    floored = (exponent > 0).all() and not base.flat[::_FLOOR_SAMPLE].all()
    zeros = base == 0 if floored else None
    if zeros is not None:
        base = out = np.add(base, zeros, out=out)
    logs = np.log(base, out=out)
    logs *= exponent
    np.exp(logs, out=logs)
    return logs if zeros is None else np.subtract(logs, zeros, out=logs)


def _squared(base: Array, exponent: int, out: Array | None) -> Array:
    """Left-to-right binary exponentiation."""
    bits = bin(exponent)[3:]
    power, out = base, None if "1" in bits else out
    for bit in bits:
        power = out = np.multiply(power, power, out=out)
        if bit == "1":
            power *= base
    return power
