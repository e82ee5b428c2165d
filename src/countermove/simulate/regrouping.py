"""Sums and products regrouped so that their small terms meet first.

In `loss - fine - cost + wealth`, only `loss` may vary along every axis of a batch. As written, that
is three passes over the largest array; as `loss + (wealth - cost - fine)` it is one. The result
differs only by rounding, within what `diagram.rounding` allows, and nothing is regrouped on the way
to a comparison, a key or a parameter, where the last digit could matter.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from ..diagram.nodes import entrywise
from ..model.graph import Node, ordered

Axes = frozenset[int]

_CHAINS = {"add": "add", "sub": "add", "mul": "mul"}
_CONTINUOUS = frozenset(
    {"add", "sub", "neg", "mul", "div", "pow", "exp", "log", "sqrt", "abs", "minimum", "maximum"}
    | {"clip", "dot", "sum", "prod", "min", "max", "stack", "expand", "take"}
)
_CARRIERS = {"where": (1, 2), "index": (0,), "require": (0,)}
"""For other operations, the arguments that they are continuous in."""
_WORTHWHILE = 0.8
"""A chain stays as written unless regrouping leaves at most this share of its work."""
_MOST_KINDS = 16
"""Beyond this many kinds of term they are joined smallest first, with no search among pairs."""


@dataclass(frozen=True)
class _Term:
    node: Node
    axes: Axes
    negative: bool = False


def regrouped(
    root: Node, kept: Sequence[Node], axes: Mapping[Node, Axes], volume: Callable[[Axes], int]
) -> Node:
    """A node of the same value as `root`. The `kept` nodes, and all that they use, stay."""
    order, fixed = ordered([root]), set(ordered(kept))
    for node in reversed(order):
        if node in fixed:
            fixed.update(node.args)
        elif node.op not in _CONTINUOUS:
            carriers = _CARRIERS.get(node.op, ())
            fixed.update(arg for place, arg in enumerate(node.args) if place not in carriers)
    uses = Counter(arg for node in order for arg in node.args)
    inner = {
        arg
        for node in order
        for arg in node.args
        if node.op in _CHAINS and _CHAINS.get(arg.op) == _CHAINS[node.op]
        if uses[arg] == 1 and arg not in fixed
    }
    new: dict[Node, Node] = {}
    for node in order:
        args = tuple(new[arg] for arg in node.args)
        new[node] = node if args == node.args else replace(node, args=args)
        if node in inner or inner.isdisjoint(node.args):
            continue
        terms, written, pending = [], 0, [(node, False)]
        while pending:
            part, negative = pending.pop()
            if part is node or part in inner:
                written += volume(axes[part]) * math.prod(part.shape)
                pending += [(part.args[1], negative ^ (part.op == "sub")), (part.args[0], negative)]
            else:
                terms.append(_Term(new[part], axes[part], negative))
        joined, work = _joined(_CHAINS[node.op], terms, volume)
        if work <= _WORTHWHILE * written:
            new[node] = joined
    return new[root]


def _joined(op: str, terms: Sequence[_Term], volume: Callable[[Axes], int]) -> tuple[Node, int]:
    """The terms joined by the smallest result first, and that work. The first is positive."""
    work = 0

    def size(*some: _Term) -> int:
        entries = max(math.prod(term.node.shape) for term in some)
        return volume(frozenset().union(*(term.axes for term in some))) * entries

    def join(a: _Term, b: _Term) -> _Term:
        nonlocal work
        work += size(a, b)
        a, b = (b, a) if a.negative and not b.negative else (a, b)
        node = entrywise(op if a.negative == b.negative else "sub", a.node, b.node)
        return _Term(node, a.axes | b.axes, a.negative)

    kinds: dict[tuple[Axes, tuple[int, ...]], _Term] = {}
    for term in terms:
        kind = term.axes, term.node.shape
        kinds[kind] = join(kinds[kind], term) if kind in kinds else term
    left = sorted(kinds.values(), key=size)
    while len(left) > 1:
        pairs = combinations(range(len(left)), 2) if len(left) <= _MOST_KINDS else [(0, 1)]
        first, second = min(pairs, key=lambda pair: size(left[pair[0]], left[pair[1]]))
        left[first] = join(left[first], left.pop(second))
    return left[0].node, work
