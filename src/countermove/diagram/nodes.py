"""Shorthand for building and questioning graphs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..model.graph import Node, constant, ordered

FINITE = frozenset({"bernoulli", "binomial", "categorical"})
DISCRETE = FINITE | {"poisson"}
_STEPWISE = frozenset({"lt", "le", "gt", "ge", "eq", "ne", "not", "floor", "ceil", "floordiv"})
_MAY_BE_FINITE = frozenset({"policy", "anywhere", "call"})


def entrywise(op: str, *args: Node | float, data: Any = None) -> Node:
    """An entrywise operation on nodes or numbers."""
    nodes = tuple(arg if isinstance(arg, Node) else constant(arg) for arg in args)
    ranked = [node.shape for node in nodes if node.shape]
    shape = tuple(max(sizes) for sizes in zip(*ranked, strict=True))
    source = next((node.source for node in nodes if node.source.name), nodes[0].source)
    return Node(op, nodes, shape, data, source)


def reduced(op: str, node: Node) -> Node:
    """A reduction over all entry axes."""
    while node.shape:
        node = Node(op, (node,), node.shape[:-1], source=node.source)
    return node


def of_kind(op: str, roots: Iterable[Node]) -> list[Node]:
    """The nodes of one operation that the roots use, arguments first."""
    return [node for node in ordered(roots) if node.op == op]


def continuous(root: Node) -> bool:
    """Whether continuous chance reaches a node without being cut into steps on the way."""
    smooth: set[Node] = set()
    for node in ordered([root]):
        if node.op == "draw":
            reached = node.data.family not in DISCRETE
        elif node.op in _STEPWISE or node.op in _MAY_BE_FINITE and node.data.finite:
            reached = False
        else:
            carriers = {"where": node.args[1:], "index": node.args[:1], "require": node.args[:1]}
            reached = any(arg in smooth for arg in carriers.get(node.op, node.args))
        if reached:
            smooth.add(node)
    return root in smooth
