"""Updating on what is seen: each observation becomes a weight on the draws behind it.

A finite observation keeps the draws that agree with it. A continuous one is solved for its own
noise and weighted by that noise's density. Where neither is possible, near misses count too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..model.graph import COUNTS, Node, constant, ordered, substitute
from .nodes import DISCRETE, continuous, entrywise, of_kind, reduced
from .spread import both, noisy, width

SURPRISE = 1e-250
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
        solver = _Inversion(roots)
        try:
            weight = solver.likelihood(cause, seen, None)
        except _NoDensity:
            solver.solved.clear()
            weight = entrywise("near", cause, seen)
            solver.rough = True
        rough += [seen.data] * solver.rough
        weights.append(entrywise("add", reduced("prod", weight), SURPRISE ** (1 / len(causes))))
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


def _noise(node: Node) -> set[Node]:
    return {draw for draw in of_kind("draw", [node]) if draw.data.family not in DISCRETE}


def _matches(node: Node, value: Node) -> Node:
    """1 where the two agree up to rounding. Labels differ in their ninth digit."""
    gap = entrywise("abs", entrywise("sub", node, value))
    return entrywise("le", gap, entrywise("mul", entrywise("abs", value), 1e-13))


class _Inversion:
    """Works down from an observed value to the draw that explains it."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self.wanted = set(of_kind("draw", roots))
        self.guarded = set(of_kind("draw", of_kind("policy", roots) + of_kind("call", roots)))
        """Draws that must stay within their support, since a move or a function is given them."""
        self.rough = False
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
            self._solve(node, value, active)
            weight = entrywise("density", value, *node.args, data=node.data.family)
            return _atom(weight, value) if _is_count(node) else weight
        if node.op == "anywhere":
            self._solve(node, value, active)
            return constant(1)
        if node.op == "policy":
            # The move itself is then known exactly; only what led to it rests on near misses.
            self._solve(node, value, active)
            self.rough = True
            return entrywise("near", node, value)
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

    def _solve(self, node: Node, value: Node, active: Node | None) -> None:
        other = self.solved.get(node, node)
        self.solved[node] = value if active is None else entrywise("where", active, value, other)

    def _apart(self, others: Sequence[Node], before: set[Node]) -> None:
        if (self.solved.keys() - before) & set(ordered(others)):
            raise _NoDensity

    def _branches(self, node: Node, value: Node, active: Node | None) -> Node:
        condition, yes, no = node.args
        before = set(self.solved)
        taken = self.likelihood(yes, value, both(active, condition))
        other = self.likelihood(no, value, both(active, entrywise("not", condition)))
        self._apart([condition], before)
        return entrywise("where", condition, taken, other)

    def _total(self, node: Node, value: Node, active: Node | None) -> Node:
        """A sum is solved for its first entry."""
        (entries,) = node.args
        first = constant(np.arange(entries.shape[0]) == 0)
        wanted = entrywise("add", entries, entrywise("mul", first, entrywise("sub", value, node)))
        before = set(self.solved)
        weights = self.likelihood(entries, wanted, both(active, first))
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
        if merit(1 - side)[0] and (wide := self._wide_enough(side, node)) is not None:
            before = dict(self.solved)
            with suppress(_NoDensity):
                return self._either(wide, side, node, value, active)
            self.solved = before
        in_play = noisy(node.args[side])
        if in_play is None or not merit(1 - side)[0]:
            return self._through(side, node, value, active)
        # Where a decision has turned that noise off, the other side is seen exactly.
        return self._either(in_play, side, node, value, active)

    def _wide_enough(self, side: int, node: Node) -> Node | None:
        """Where a sum is best solved for this side. Beside a much wider term, few draws of that
        term would come near enough to count, so it is the one to solve for."""
        if (
            node.op not in ("add", "sub")
            or node.shape
            or _noise(node.args[1 - side]) & self.guarded
        ):
            return None
        own, other = width(node.args[side]), width(node.args[1 - side])
        return entrywise("ge", entrywise("mul", own, 2), other) if own and other else None

    def _either(self, usual: Node, side: int, node: Node, value: Node, active: Node | None) -> Node:
        first = self._through(side, node, value, both(active, usual))
        second = self._through(1 - side, node, value, both(active, entrywise("not", usual)))
        return entrywise("where", usual, first, second)

    def _through(self, side: int, node: Node, value: Node, active: Node | None) -> Node:
        unknown, other = node.args[side], node.args[1 - side]
        inner, slope, solvable = _undo_binary(node.op, side, value, other)
        before = set(self.solved)
        within = active if solvable is None else both(active, solvable)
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
    return node.op == "draw" and node.data.family in COUNTS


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
