"""Entries of vectors worked out alone, so that each depends only on what it really uses.

With `hours: outage * [first, second]`, the graph of `hours[0]` reaches both attackers' choices.
Pushing the index down through the product gives `outage[0] * first`, which reaches one. This is
the projection pushdown of query planners.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..model.builder import is_all
from ..model.graph import Node, View, constant, ordered
from ..model.operations import ENTRYWISE, positions
from .nodes import entrywise, of_kind
from .program import Program

_BY_ENTRY = frozenset(
    {"uniform", "normal", "exponential", "triangular", "gamma", "beta"}
    | {"bernoulli", "binomial", "poisson"}
)
"""The families whose entries are independent, each with the matching entry of its parameters."""
_REDUCTIONS = frozenset({"sum", "prod", "min", "max"})
_MOST_TERMS = 64
"""The longest sum that is written out term by term: one term for each agent of the largest game."""

_Row = tuple[Node, int]


def narrowed_view(view: View, seen: Collection[str]) -> View:
    """A view with narrowed formulas. `seen` names the variables that decisions see."""
    used = [view.payoff, *view.allowed.values(), *(view.names[name] for name in seen)]
    roots = [*used, *view.names.values()]
    new = dict(zip(roots, narrowed(roots, len(used)), strict=True))
    return replace(
        view,
        payoff=new[view.payoff],
        allowed={name: new[node] for name, node in view.allowed.items()},
        names={name: new[node] for name, node in view.names.items()},
    )


def narrowed(
    roots: Sequence[Node], used: int | None = None, kept: Iterable[str] = ()
) -> list[Node]:
    """The roots with every fixed index pushed down, and no product with zero.

    The first `used` of them, or all, keep their joint distribution: a vector of draws is split into
    its entries only if none of them needs it whole, and its key is not among those `kept`.
    """
    whole = set(kept)
    while True:
        narrowing = _Narrowing(whole)
        found = narrowing(roots)
        keys = {draw.data.key for draw in of_kind("draw", found[:used])}
        if not (clashing := keys & narrowing.split):
            return found
        whole |= clashing


def with_events_apart(program: Program) -> Program:
    """The program with a draw for each entry of a summed vector of events that is read by entry.

    In `odds[hit[0]] * odds[hit[1]]` each factor then has two outcomes, not all those of `hit`.
    That matters where they are worked out anew for each sampled draw.
    """
    if program.policies or program.evidence or not any(draw.shape for draw in program.outcomes):
        return program
    vectors = {draw.data.key for draw in program.summed if draw.shape}
    if not vectors or not program.sampled:
        return program
    others = {draw.data.key for draw in program.draws} - vectors
    apart = program.with_roots(narrowed(program.roots, kept=others))
    split = not vectors <= {draw.data.key for draw in apart.draws}
    sampled = (len(own.draws) - len(own.summed) for own in (program, apart))
    return apart if split and len(set(sampled)) == 1 else program


def terms(root: Node, decisions: Collection[str], chance: bool = False) -> Iterator[Node]:
    """The terms that a number is a weighted sum of, where no weight depends on the `decisions`,
    nor with `chance` on a draw of chance."""
    narrowing = _Narrowing(())
    pending, met, varies = narrowing([root]), set(), dict[Node, bool]()
    while pending:
        if (node := pending.pop()) in met:
            continue
        met.add(node)
        for own in ordered([node], varies.__contains__):
            if own not in varies:
                decided = own.op == "decision" and own.data in decisions
                decided |= chance and own.op == "draw" and not _is_judgment(own)
                varies[own] = decided or any(varies[arg] for arg in own.args)
        varying = [arg for arg in node.args if varies[arg]]
        scaled = node.op == "mul" and len(varying) == 1
        scaled |= node.op == "div" and varying == [node.args[0]]
        scaled |= node.op == "where" and not varies[node.args[0]]
        if scaled or node.op in ("add", "sub", "neg", "seen"):
            pending += varying
        elif node.op == "sum" and node.args[0].shape[0] <= _MOST_TERMS:
            pending += [narrowing.row(node.args[0], k) for k in range(node.args[0].shape[0])]
        elif varies[node]:
            yield node


def _is_judgment(node: Node) -> bool:
    return node.op == "draw" and node.data.layer in ("uncertain", "perturb")


class _Narrowing:
    """`split` collects the keys of the draws that were taken apart. Those in `whole` are not."""

    def __init__(self, whole: Collection[str]) -> None:
        self._whole, self.split = whole, set[str]()
        self._rows: dict[_Row, Node] = {}

    def __call__(self, roots: Iterable[Node]) -> list[Node]:
        roots, new = list(roots), dict[Node, Node]()
        for node in ordered(roots, _is_judgment):
            args = node.args if _is_judgment(node) else tuple(new[arg] for arg in node.args)
            new[node] = self._simplest(node if args == node.args else replace(node, args=args))
        return [new[root] for root in roots]

    def _simplest(self, node: Node) -> Node:
        if node.op == "mul" and any(is_all(arg, 0) for arg in node.args):
            return constant(np.zeros(node.shape))
        if node.op == "index" and node.args[1].op == "constant" and not node.args[1].shape:
            position, found = positions(node, node.args[1].data)
            return self.row(node.args[0], int(position)) if found else node
        if node.op == "sum" and not node.shape and _is_masked(vector := node.args[0]):
            rows = [self.row(vector, k) for k in range(vector.shape[0])]
            total, *rest = [row for row in rows if not is_all(row, 0)] or rows[:1]
            for row in rest:
                total = entrywise("add", total, row)
            return total
        return node

    def row(self, table: Node, position: int) -> Node:
        """One row of a table. The search keeps its own stack, since a chain may be long."""
        pending = [(table, position)]
        while pending:
            if (wanted := pending[-1]) in self._rows:
                pending.pop()
                continue
            parts = self._parts(*wanted)
            needed = [p for p in parts or () if isinstance(p, tuple) and p not in self._rows]
            if needed:
                pending += needed
            else:
                self._rows[wanted] = self._joined(*wanted, parts)
        return self._rows[table, position]

    def _parts(self, node: Node, position: int) -> list[Node | _Row] | None:
        """The nodes and rows that a row is made from, or None if it takes the whole table."""
        args = node.args
        if node.op in ENTRYWISE or node.op in _REDUCTIONS or self._splits(node):
            return [(arg, min(position, arg.shape[0] - 1)) if arg.shape else arg for arg in args]
        if node.op == "stack" and all(arg.shape == node.shape[1:] for arg in args):
            return [args[position]]
        if node.op == "take":
            axis, order = node.data
            return [(args[0], order[position] if axis == -len(node.shape) else position)]
        if node.op == "index" and args[1].shape:
            return [args[0], (args[1], position)]
        if node.op == "expand" and node.data[0] == 1:
            return [args[0]]
        if node.op == "expand" and node.data[:1] == args[0].shape[:1]:
            return [(args[0], position)]
        return None

    def _splits(self, node: Node) -> bool:
        if node.op != "draw" or _is_judgment(node):
            return False
        return node.data.family in _BY_ENTRY and node.data.key not in self._whole

    def _joined(self, node: Node, position: int, parts: list[Node | _Row] | None) -> Node:
        shape, data = node.shape[1:], node.data
        if node.op == "constant":
            cancelled = node.cancelled
            if cancelled is not None:
                cancelled = np.asarray(np.broadcast_to(cancelled, node.shape)[position])
            return replace(node, shape=shape, data=np.asarray(data[position]), cancelled=cancelled)
        if parts is None:
            return Node("index", (node, constant(position)), shape, source=node.source)
        args = tuple(self._rows[part] if isinstance(part, tuple) else part for part in parts)
        if node.op == "stack" or node.op == "take" and data[0] == -len(node.shape):
            return args[0]
        if node.op == "expand":
            if args[0].shape == shape:
                return args[0]
            data = data[1:]
        if node.op == "draw":
            self.split.add(data.key)
            data = replace(data, key=f"{data.key}@{position}")
        return self._simplest(Node(node.op, args, shape, data, node.source))


def _is_masked(vector: Node) -> bool:
    """Whether a short vector is a product of which a constant factor cancels some entries."""
    if vector.op != "mul" or vector.shape[0] > _MOST_TERMS:
        return False
    factors = ordered([vector], lambda node: node.op != "mul")
    return any(node.op == "constant" and not node.data.all() for node in factors)
