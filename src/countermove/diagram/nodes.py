"""Shorthand for building and questioning graphs."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from functools import reduce
from typing import Any

from ..model.graph import COUNTS, Node, constant, ordered

FINITE = frozenset({"bernoulli", "binomial", "categorical"})
DISCRETE = FINITE | COUNTS
_STEPWISE = frozenset({"lt", "le", "gt", "ge", "eq", "ne", "not", "floor", "ceil", "floordiv"})
_MAY_BE_FINITE = frozenset({"policy", "anywhere", "call"})


def entrywise(op: str, *args: Node | float, data: Any = None) -> Node:
    """An entrywise operation on nodes or numbers."""
    nodes = tuple(arg if isinstance(arg, Node) else constant(arg) for arg in args)
    ranked = [node.shape for node in nodes if node.shape]
    shape = tuple(max(sizes) for sizes in zip(*ranked, strict=True))
    source = next((node.source for node in nodes if node.source.name), nodes[0].source)
    return Node(op, nodes, shape, data, source)


def joined(op: str, nodes: Sequence[Node]) -> Node | None:
    """Some nodes joined by an entrywise operation, or None if there are none."""
    return reduce(lambda a, b: entrywise(op, a, b), nodes) if nodes else None


def reduced(op: str, node: Node) -> Node:
    """A reduction over all entry axes."""
    while node.shape:
        node = Node(op, (node,), node.shape[:-1], source=node.source)
    return node


def of_kind(op: str, roots: Iterable[Node]) -> list[Node]:
    """The nodes of one operation that the roots use, arguments first."""
    return [node for node in ordered(roots) if node.op == op]


def folded(roots: Iterable[Node], varying: Container[Node]) -> set[Node]:
    """The nodes that may rise and fall again as some `varying` ones rise, as `abs(x - 3)` does.

    A comparison or an exponential of such a node can single out a narrow window.
    """
    found: set[Node] = set()
    for node in ordered(roots):
        moving = [arg for arg in node.args if arg in varying]
        tests = [arg for arg in moving if arg.op in _STEPWISE]
        if (
            not found.isdisjoint(node.args)
            or (moving and node.op in ("abs", "pow", "sin", "cos", "mod"))
            or (node.op in ("mul", "dot", "and") and len(moving) > max(len(set(moving)), 1))
            or (node.op in ("mul", "and") and len(tests) > 1)
        ):
            found.add(node)
    return found


def continuous(root: Node) -> bool:
    """Whether continuous chance reaches a node without being cut into steps on the way."""
    smooth: set[Node] = set()
    for node in ordered([root]):
        if node.op == "draw":
            reached = node.data.family not in DISCRETE
        elif node.op == "compound":
            given = node.args[len(node.args) - len(node.data.inputs) :]
            reached = not node.data.finite or not smooth.isdisjoint(given)
        elif node.op in _STEPWISE or node.op in _MAY_BE_FINITE and node.data.finite:
            reached = False
        else:
            carriers = {"where": node.args[1:], "index": node.args[:1], "require": node.args[:1]}
            reached = any(arg in smooth for arg in carriers.get(node.op, node.args))
        if reached:
            smooth.add(node)
    return root in smooth
