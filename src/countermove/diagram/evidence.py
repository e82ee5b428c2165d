"""Updating on what is seen: each observation becomes a weight on the draws behind it.

A finite observation keeps the draws that agree with it. A continuous one is solved for its own
noise and weighted by that noise's density. Where neither is possible, near misses count too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..model.graph import Node, constant, ordered, substitute
from .nodes import DISCRETE, continuous, entrywise, of_kind, reduced

_SURPRISE = 1e-250
"""The weight of a draw that contradicts an observation. It counts only when all draws do, and
then leaves the chooser with the beliefs held before."""

_ATOM = 1e20
"""A value met with positive probability outweighs any density."""


class _NoDensity(Exception):
    """The observation cannot be solved for one of its draws."""


def weigh(
    observations: Sequence[tuple[Node, Node]], roots: Sequence[Node]
) -> tuple[Node, list[Node], list[str]]:
    """Condition on pairs of (how a value comes about, the input that holds it).

    Gives the weight, the roots with solved draws put in, and the names only matched roughly.
    """
    roots, rough = list(roots), []
    causes = [cause for cause, _ in observations]
    weights: list[Node] = []
    for position, (_, seen) in enumerate(observations):
        cause = causes[position]
        solver = _Inversion(set(of_kind("draw", roots)))
        try:
            weight = solver.likelihood(cause, seen, None)
        except _NoDensity:
            solver.solved.clear()
            weight = entrywise("near", cause, seen)
            rough.append(seen.data)
        weights.append(entrywise("add", reduced("prod", weight), _SURPRISE ** (1 / len(causes))))
        # The new weight already speaks of the solved values, and of the free draw where unsolved.
        changed = substitute([*roots, *causes, *weights[:-1]], solver.solved)
        cut = len(roots) + len(causes)
        roots, causes, weights[:-1] = (
            changed[: len(roots)],
            changed[len(roots) : cut],
            changed[cut:],
        )
    total = weights[0]
    for weight in weights[1:]:
        total = entrywise("mul", total, weight)
    return total, roots, rough


def _both(first: Node | None, second: Node) -> Node:
    return second if first is None else entrywise("and", first, second)


def _noise(node: Node) -> set[Node]:
    return {draw for draw in of_kind("draw", [node]) if draw.data.family not in DISCRETE}


def _matches(node: Node, value: Node) -> Node:
    """1 where the two agree up to rounding. Labels differ in their ninth digit."""
    gap = entrywise("abs", entrywise("sub", node, value))
    return entrywise("le", gap, entrywise("mul", entrywise("abs", value), 1e-13))


class _Inversion:
    """Works down from an observed value to the draw that explains it."""

    def __init__(self, wanted: set[Node]) -> None:
        self.wanted = wanted
        self.solved: dict[Node, Node] = {}

    def likelihood(self, node: Node, value: Node, active: Node | None) -> Node:
        """The likelihood, by entry, that `node` is `value`; `active` is where this branch runs."""
        if not continuous(node) and not _is_count(node):
            return _atom(_matches(node, value), value)
        if node.shape != value.shape:
            raise _NoDensity
        if node.op in ("seen", "require"):
            return self.likelihood(node.args[0], value, active)
        if node.op == "draw" and node.data.family != "dirichlet":
            other = self.solved.get(node, node)
            self.solved[node] = (
                value if active is None else entrywise("where", active, value, other)
            )
            weight = entrywise("density", value, *node.args, data=node.data.family)
            return _atom(weight, value) if _is_count(node) else weight
        if node.op == "where":
            return self._branches(node, value, active)
        if node.op == "sum" and not node.shape:
            return self._total(node, value, active)
        if node.op == "stack":
            return self._each(node, value, active)
        if node.op in ("neg", "exp", "log", "sqrt"):
            inner, slope = _undo_function(node.op, value)
            return _times(self.likelihood(node.args[0], inner, active), slope)
        if node.op in ("add", "sub", "mul", "div", "minimum", "maximum"):
            return self._binary(node, value, active)
        raise _NoDensity

    def _apart(self, others: Sequence[Node], before: set[Node]) -> None:
        if (self.solved.keys() - before) & set(ordered(others)):
            raise _NoDensity

    def _branches(self, node: Node, value: Node, active: Node | None) -> Node:
        condition, yes, no = node.args
        before = set(self.solved)
        taken = self.likelihood(yes, value, _both(active, condition))
        other = self.likelihood(no, value, _both(active, entrywise("not", condition)))
        self._apart([condition], before)
        return entrywise("where", condition, taken, other)

    def _total(self, node: Node, value: Node, active: Node | None) -> Node:
        """A sum is solved for its first entry."""
        (entries,) = node.args
        first = constant(np.arange(entries.shape[0]) == 0)
        wanted = entrywise("add", entries, entrywise("mul", first, entrywise("sub", value, node)))
        before = set(self.solved)
        weights = self.likelihood(entries, wanted, _both(active, first))
        if any(draw.shape != entries.shape for draw in self.solved.keys() - before):
            raise _NoDensity
        return reduced("prod", entrywise("where", first, weights, 1))

    def _each(self, node: Node, value: Node, active: Node | None) -> Node:
        weights = []
        for position, entry in enumerate(node.args):
            own = Node("index", (value, entrywise("abs", position)), value.shape[1:])
            before = set(self.solved)
            weights.append(reduced("prod", self.likelihood(entry, own, active)))
            self._apart(node.args[:position] + node.args[position + 1 :], before)
        return Node("stack", tuple(weights), (len(weights),))

    def _binary(self, node: Node, value: Node, active: Node | None) -> Node:
        def merit(side: int) -> tuple[bool, bool, int]:
            own = _noise(node.args[side]) - _noise(node.args[1 - side])
            usable = bool(own) and continuous(node.args[side])
            # Solving for the signal's own noise keeps the weights more even.
            return usable and node.args[side].shape == node.shape, bool(own - self.wanted), side

        side = max((0, 1), key=merit)
        if not merit(side)[0]:
            raise _NoDensity
        noisy = _noisy(node.args[side])
        if noisy is None or not merit(1 - side)[0]:
            return self._through(side, node, value, active)
        # Where a decision has turned that noise off, the other side is seen exactly.
        usual = self._through(side, node, value, _both(active, noisy))
        quiet = self._through(1 - side, node, value, _both(active, entrywise("not", noisy)))
        return entrywise("where", noisy, usual, quiet)

    def _through(self, side: int, node: Node, value: Node, active: Node | None) -> Node:
        unknown, other = node.args[side], node.args[1 - side]
        inner, slope, solvable = _undo_binary(node.op, side, value, other)
        before = set(self.solved)
        within = active if solvable is None else _both(active, solvable)
        weight = _times(self.likelihood(unknown, inner, within), slope)
        self._apart([other], before)
        if solvable is None:
            return weight
        if node.op in ("minimum", "maximum") and continuous(other):
            raise _NoDensity
        return entrywise("where", solvable, weight, _atom(_matches(node, value), value))


def _atom(weight: Node, value: Node) -> Node:
    """A probability, scaled to outweigh densities while a long vector's product stays finite."""
    return entrywise("mul", weight, _ATOM ** min(1.0, 4 / math.prod(value.shape)))


def _is_count(node: Node) -> bool:
    """Whether a node is, or may take, a count as drawn. Its probability beats matching draws."""
    if node.op == "where":
        return any(map(_is_count, node.args[1:]))
    if node.op in ("seen", "require"):
        return _is_count(node.args[0])
    return node.op == "draw" and node.data.family in ("poisson", "binomial")


def _noisy(node: Node) -> Node | None:
    """The condition under which a node's continuous noise is in play; None if always."""
    if not continuous(node):
        return constant(0)
    if node.op == "where":
        yes, no = (_noisy(arg) or constant(1) for arg in node.args[1:])
        return entrywise("where", node.args[0], yes, no)
    carriers = [arg for arg in node.args if continuous(arg)]
    if node.op in ("draw", "policy") or len(carriers) != 1 or carriers[0].shape != node.shape:
        return None
    inner = _noisy(carriers[0])
    factors = [arg for arg in node.args if node.op == "mul" and arg not in carriers]
    if factors and factors[0].op != "constant":
        return _both(inner, entrywise("ne", factors[0], 0))
    return inner


def _times(weight: Node, slope: Node | None) -> Node:
    if slope is None:
        return weight
    scaled = entrywise("mul", weight, entrywise("abs", slope))
    return entrywise("where", entrywise("gt", weight, 0), scaled, 0)


def _undo_function(op: str, value: Node) -> tuple[Node, Node | None]:
    """The argument that gives `value`, and its rate of change with `value`."""
    if op == "neg":
        return entrywise("neg", value), None
    if op == "exp":
        return entrywise("log", value), entrywise("div", 1, value)
    if op == "log":
        return entrywise("exp", value), entrywise("exp", value)
    return entrywise("mul", value, value), entrywise("mul", 2, value)


def _undo_binary(
    op: str, side: int, value: Node, other: Node
) -> tuple[Node, Node | None, Node | None]:
    """As `_undo_function` for argument `side`, with the condition under which it is solvable."""
    if op == "add":
        return entrywise("sub", value, other), None, None
    if op == "sub":
        return entrywise("sub" if side else "add", other, value), None, None
    if op == "mul":
        return entrywise("div", value, other), entrywise("div", 1, other), entrywise("ne", other, 0)
    if op == "div" and side == 0:
        return entrywise("mul", value, other), other, None
    if op == "div":
        inner = entrywise("div", other, value)
        return inner, entrywise("div", inner, value), entrywise("ne", other, 0)
    return value, None, entrywise("lt" if op == "minimum" else "gt", value, other)
