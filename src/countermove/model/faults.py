"""The cause of a NaN or an infinity, in words."""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite

import numpy as np

from .errors import suggestion
from .graph import TRUNCATED, Array, Labels, Node
from .operations import ENTRYWISE, INDEX_TOLERANCE, apply, locate, with_entry_axes

_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "floordiv": "//", "mod": "%", "pow": "**"}
_MOST_LISTED = 12


def show(value: float | str) -> str:
    """A number or a label as it is written in a formula."""
    return f"'{value}'" if isinstance(value, str) else f"{value + 0.0:.13g}"


def listing(values: Sequence[float | str]) -> str:
    """Numbers or labels for a message, cut short if they are many."""
    more = ", ..." if len(values) > _MOST_LISTED else ""
    return ", ".join(map(show, values[:_MOST_LISTED])) + more


def absent(key: float | str, keys: Sequence[float | str] | None, length: int) -> str:
    """Why a key names no entry of a mapping with these keys, or of a list of this length."""
    if keys is not None:
        near = suggestion(key, keys) if isinstance(key, str) else ""
        return f"the table has no entry {show(key)}; it has {listing(keys)}" + (near and f".{near}")
    if isinstance(key, str):
        return f"a list is indexed by whole numbers from 0, not by the label {show(key)}"
    if isfinite(key) and abs(key - round(key)) > INDEX_TOLERANCE:
        return f"the index {show(key)} is not a whole number"
    entries = "1 entry" if length == 1 else f"{length} entries"
    return f"the index {show(key)} is outside the list of {entries}"


def explain(node: Node, args: Sequence[Array], labels: Labels) -> str:
    """Why a node is NaN or infinite at one point, given its arguments without batch axes."""
    with np.errstate(all="ignore"):
        return _cause(node, [np.asarray(arg, dtype=float) for arg in args], labels)


def _cause(node: Node, args: Sequence[Array], labels: Labels) -> str:
    if node.op == "call":
        return str(node.data.explain(args))
    if node.op == "index":
        length = node.args[0].shape[0]
        _, found = locate(node.data, length, args[1])
        if not found.all():
            key = labels.decode(args[1].flat[np.argmin(found)])
            keys = None if node.data is None else [labels.decode(code) for code in node.data.keys]
            return absent(key, keys, length)
    if node.op in ENTRYWISE:
        values = _worst_entry(node, args)
        if node.op == "require":
            return str(node.data).replace("{value}", show(labels.decode(values[0])))
        return _arithmetic(node.op, values)
    if node.op in ("sum", "prod"):
        if node.op == "sum" and np.isnan(apply(node, args)).any():
            return "a sum holds both inf and -inf"
        return f"a {'sum' if node.op == 'sum' else 'product'} is too large or undefined"
    if node.op == "draw" and node.data.family.startswith(TRUNCATED):
        return "the draw has no probability between the low and the high of truncate"
    if node.op == "draw":
        return f"a draw from the {node.data.family} distribution is not a finite number"
    return "a value is not a finite number"


def _worst_entry(node: Node, args: Sequence[Array]) -> list[float]:
    """The arguments at the entry most to blame: one that went bad here, a NaN before an inf."""
    result, *spread = np.broadcast_arrays(apply(node, args), *with_entry_axes(node, args))
    inherited = np.any([np.isnan(arg) for arg in spread], axis=0)
    finite = np.all([np.isfinite(arg) for arg in spread], axis=0)
    blame = 2 * (np.isnan(result) & ~inherited) + (~np.isfinite(result) & finite)
    return [float(arg.flat[np.argmax(blame)]) for arg in spread]


def _arithmetic(op: str, values: list[float]) -> str:
    a, b = values[0], values[-1]
    if op in ("div", "floordiv", "mod") and b == 0:
        return f"{show(a)} is divided by 0"
    if op == "log":
        return f"the log of {show(a)}"
    if op == "sqrt":
        return f"the square root of {show(a)}"
    if op == "pow" and a == 0 and b < 0:
        return f"0 is raised to the negative power {show(b)}"
    if op == "pow" and a < 0 and not b.is_integer():
        return f"the negative number {show(a)} is raised to the fractional power {show(b)}"
    if op in _SIGNS:
        text = f"{show(a)} {_SIGNS[op]} {show(b)}"
    else:
        text = f"{op}({', '.join(map(show, values))})"
    return f"{text} is too large" if all(map(isfinite, values)) else f"{text} is undefined"
