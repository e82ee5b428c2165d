"""What folding constants would hide: that `1e6 + 0.1 - 1e6` is 0.1 only to ten digits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .graph import Array, Node
from .operations import apply

_SUMS = ("add", "sub", "sum")
_KEEP_SIZES = ("sum", "mul", "abs", "expand", "take", "stack", "minimum", "maximum")


def cancelled_in(node: Node, values: Sequence[Array], result: Array) -> Array | None:
    """The size of the terms behind a folded result, if it is much smaller than they are."""
    if node.op not in _SUMS and all(arg.cancelled is None for arg in node.args):
        return None
    pairs = zip(node.args, values, strict=True)
    sizes = [np.abs(value) if arg.cancelled is None else arg.cancelled for arg, value in pairs]
    if node.op in ("add", "sub"):
        size = apply(Node("add", node.args, node.shape), sizes)
    elif node.op in _KEEP_SIZES:
        size = apply(node, sizes)
    elif node.op in ("div", "index", "neg"):
        size = np.abs(apply(node, [sizes[0], *values[1:]]))
    else:
        return None
    return np.asarray(size) if (size > 4 * np.abs(result)).any() else None
