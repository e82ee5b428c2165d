"""Comparisons that forgive the last digits of a continuous choice.

No search lands exactly on `x**2 + y**2 == 1`. So the equality is taken to hold if a change of a
billionth of each range could explain the miss, by first-order propagation of errors.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import reduce

from ..model.graph import Node, ordered
from ..model.operations import ENTRYWISE
from .nodes import entrywise

TOLERANT = "tolerant"
"""The data of an `or` whose first argument is a comparison, and whose second forgives a miss."""
EXACT_SHARE, SEARCHED_SHARE = 1e-9, 1e-7
"""The shares of a range that are forgiven: in a choice itself, and in a response to it, since a
smooth top can be placed only to about the root of rounding error."""

_LOGIC = frozenset({"and", "or", "not", "min", "max", "minimum", "maximum", "prod", "mul", "stack"})
_ARRANGING = frozenset({"sum", "index", "expand", "take"})
_SMOOTH = frozenset({"mul", "div", "pow", "exp", "log", "sqrt", "sin", "cos", "tan", "normal_cdf"})


def tolerant(condition: Node, errors: Mapping[Node, Node], comparisons: Collection[str]) -> Node:
    """The condition, with some kinds of comparison allowing for the `errors` of some decisions."""
    new: dict[Node, Node] = {}
    known: dict[Node, Node | None] = dict(errors)
    for node in ordered([condition], lambda node: node.op not in _LOGIC | {"where"}):
        new[node] = node
        if node.op in _LOGIC | {"where"}:
            args = tuple(new[arg] for arg in node.args)
            new[node] = node if args == node.args else replace(node, args=args)
        elif node.op in comparisons:
            miss = entrywise("sub", *node.args)
            if (error := _error(miss, known)) is not None:
                near = entrywise("le", entrywise("abs", miss), _finite(error))
                new[node] = entrywise("or", node, near, data=TOLERANT)
    return new[condition]


def _finite(error: Node) -> Node:
    return entrywise("where", entrywise("between", error, data=(0.0, 1e300)), error, 0)


def _error(root: Node, known: dict[Node, Node | None]) -> Node | None:
    for node in ordered([root], lambda node: node in known or node.op in ("seen", "draw")):
        if node not in known:
            errors = [None if node.op in ("seen", "draw") else known[arg] for arg in node.args]
            known[node] = _carried(node, errors) if any(errors) else None
    return known[root]


def _carried(node: Node, errors: list[Node | None]) -> Node | None:
    op, args = node.op, node.args
    if op in _ARRANGING:
        return errors[0] and replace(node, args=(errors[0], *args[1:]))
    if op == "stack":
        whole = (e or entrywise("mul", arg, 0) for e, arg in zip(errors, args, strict=True))
        return replace(node, args=tuple(whole))
    if op in ("min", "max"):
        return replace(node, op="max", args=(errors[0] or args[0],))
    if op in ("prod", "call"):
        return entrywise("mul", entrywise("abs", node), SEARCHED_SHARE)
    if op in _SMOOTH:
        parts = []
        for place, error in enumerate(errors):
            if error is not None:
                moved = (*args[:place], entrywise("add", args[place], error), *args[place + 1 :])
                change = entrywise("sub", replace(node, args=moved), node)
                parts.append(_finite(entrywise("abs", change)))
    elif op in ("add", "sub", "neg", "abs", "minimum", "maximum", "require", "clip", "where"):
        parts = [_finite(e) if op == "where" else e for e in errors if e is not None]
    else:
        return None
    assert op in ENTRYWISE
    total = reduce(lambda a, b: entrywise("add", a, b), parts)
    whole_shape = total.shape == node.shape
    return total if whole_shape else entrywise("add", total, _finite(entrywise("mul", node, 0)))
