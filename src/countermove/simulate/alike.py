"""Situations that a mover cannot tell apart on a sample, so that one of them can stand for all.

If her protection reaches his utility only through `traffic > protection`, every level above the
heaviest traffic drawn gives him the same utilities, to the last digit.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..diagram.program import Program
from ..model.graph import Array, Node, ordered
from .blocks import Given, dependence, given_axes, kept_with_program, load_of, windows
from .frame import A, B, C, Frame, G, J, P, batch_shape
from .noise import Noise

_FLATTENING = frozenset(
    {"lt", "le", "gt", "ge", "eq", "ne", "between", "minimum", "maximum", "min", "max", "clip"}
    | {"floor", "ceil", "floordiv", "index", "where", "and", "or", "not"}
)
"""Operations that often give one value for many."""
_LEAST_ROWS = 4
_MOST_SHARE = 0.2
"""The look is taken only if it costs at most this share of valuing every choice in every row."""
_BLOCK = 1 << 20
"""The most numbers in one array."""


def first_alike(
    program: Program, situations: Mapping[str, Array], noise: Noise, choices: int
) -> Array:
    """For each row of a (B, A) grid of situations, the first row in which any choice has just the
    same utilities on this noise. That is the row itself wherever this is not easily shown."""
    values = {
        node: value.reshape(1, *value.shape[:2], 1, 1, 1, *node.shape)
        for name, value in situations.items()
        if (node := program.inputs.get(name)) is not None
    }
    rows, columns = (max((own.shape[k] for own in situations.values()), default=1) for k in (0, 1))
    if rows < _LEAST_ROWS or program.policies or program.observation:
        return np.arange(rows)
    frame = Frame(program, noise, values)
    given, own_noise = given_axes(frame)
    given |= {node: frozenset({C}) for node in program.inputs.values() if node not in values}
    telling = _telling(program, frozenset(given.items()), own_noise)
    if telling is None:
        return np.arange(rows)
    nodes = ordered(telling)
    lengths = dict(zip((C, B, A, G, J, P), (choices, rows, columns, *noise.shape), strict=True))
    look, whole = (load_of(program, own, given, own_noise) for own in (nodes, program.order))
    if any(node.op == "call" for node in nodes):
        return np.arange(rows)
    if look.cost(lengths) > _MOST_SHARE * whole.cost(lengths):
        return np.arange(rows)
    first = [0] * rows
    with np.errstate(all="ignore"):
        for window in windows(frame, nodes, lengths | {C: 1}, _BLOCK):
            block, part = frame.within(window), range(rows)[window.get(B, slice(None))]
            block.run(nodes)
            for node in telling:
                _split(first, part, block.values[node], node)
            if len(set(first)) == rows:
                break
    return np.array(first)


@kept_with_program
def _telling(program: Program, given: Given, own_noise: bool) -> list[Node] | None:
    """The last nodes that vary by row and not by choice: all that the rest knows of the row.

    None if one of them is sure to differ between rows.
    """
    axes = dependence(program, dict(given), own_noise, chances=True)
    before = {node for node in program.order if B in axes[node] and C not in axes[node]}
    # The chances of a summed draw are not in its value, so its parameters speak for it.
    for node in program.order:
        if node in program.summed or any(B in axes[arg] and arg not in before for arg in node.args):
            before.discard(node)
    used = [arg for node in program.order if node not in before for arg in node.args]
    telling = [node for node in dict.fromkeys([*used, *program.roots]) if node in before]
    flattened: set[Node] = set()
    for node in program.order:
        varying = [arg for arg in node.args if arg in before]
        if node.op in _FLATTENING or (varying and flattened.issuperset(varying)):
            flattened.add(node)
    return telling if flattened.issuperset(telling) else None


def _split(first: list[int], part: range, value: Array, node: Node) -> None:
    """Part the rows in a window whose values differ. Those in different windows always are."""
    shape = batch_shape(value, node)
    laid = np.moveaxis(value.reshape(*shape, math.prod(node.shape)), B - 1, 0)
    met: dict[tuple[int, bytes], int] = {}
    for place, row in enumerate(part):
        first[row] = met.setdefault((first[row], laid[place % len(laid)].tobytes()), row)
