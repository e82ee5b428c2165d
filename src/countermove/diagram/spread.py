"""How continuous noise reaches a node: whether it is in play, and about how widely."""

from __future__ import annotations

from ..model.graph import Node, constant, substitute
from .nodes import continuous, entrywise, of_kind

_WIDTHS = {"normal": 1.0, "exponential": 1.0, "uniform": 0.3, "triangular": 0.2, "beta": 0.2}
_WIDTHS["student_t"] = _WIDTHS["normal"]


def both(first: Node | None, second: Node) -> Node:
    """Two conditions joined; None always holds."""
    return second if first is None else entrywise("and", first, second)


def noisy(node: Node) -> Node | None:
    """The condition under which a node's continuous noise is in play; None if always."""
    if not continuous(node):
        return constant(0)
    if node.op == "where":
        yes, no = (noisy(arg) or constant(1) for arg in node.args[1:])
        return entrywise("where", node.args[0], yes, no)
    carriers = [arg for arg in node.args if continuous(arg)]
    if node.op in ("draw", "policy") or len(carriers) != 1 or carriers[0].shape != node.shape:
        return None
    inner = noisy(carriers[0])
    factors = [arg for arg in node.args if node.op == "mul" and arg not in carriers]
    if factors and factors[0].op != "constant":
        return both(inner, entrywise("ne", factors[0], 0))
    return inner


def width(node: Node, depth: int = 0) -> Node | None:
    """A rough standard deviation that depends on no continuous draw, if one can be told."""
    if not continuous(node):
        return constant(0)
    carriers = [arg for arg in node.args if continuous(arg)]
    if node.op == "draw":
        if node.data.family == "gamma" and not carriers:
            return entrywise("sqrt", node.args[0])
        return constant(_WIDTHS[node.data.family]) if node.data.family in _WIDTHS else None
    widths = [own for arg in carriers if depth < 12 and (own := width(arg, depth + 1))]
    if not widths or len(widths) < len(carriers):
        return None
    if node.op in ("add", "sub"):
        return entrywise("add", *widths) if len(widths) == 2 else widths[0]
    if node.op in ("neg", "seen", "require"):
        return widths[0]
    if node.op == "exp" and all(d.data.family == "normal" for d in of_kind("draw", [node])):
        centred = {draw: constant(0) for draw in of_kind("draw", [node])}
        return entrywise("mul", widths[0], substitute([node], centred)[0])
    scales = node.op == "mul" or node.op == "div" and carriers[0] is node.args[0]
    if scales and len(carriers) == 1:
        factor = next(arg for arg in node.args if arg is not carriers[0])
        return entrywise(node.op, widths[0], entrywise("abs", factor))
    return None
