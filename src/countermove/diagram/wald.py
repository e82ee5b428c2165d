"""Wald's identity: on average, a random sum is its count times any one entry.

So a utility that is affine in the sum needs one entry drawn, however many there are. With so few
random numbers a lattice converges far faster, as the search for a best deductible needs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ..model.graph import Node, ordered, substitute
from .averaging import is_affine
from .nodes import FINITE, entrywise, of_kind

_MOST_NUMBERS = 8
"""One entry scatters more than the mean of many. Among more random numbers than these, the lattice
no longer makes up for that."""


def by_wald(payoff: Node, utility: Node, others: Sequence[Node]) -> tuple[Node, Node]:
    """The payoff and utility with the same expected utility, and fewer entries to draw.

    A list that `others` use is left alone.
    """
    roots = [payoff, utility]
    for _ in _sums(utility):
        groups = list(_sums(roots[1]).values())
        changed = (_with_one_entry(roots, sums, others) for sums in groups)
        if (found := next(filter(None, changed), None)) is None:
            break
        roots = found
    drawn = [draw for draw in of_kind("draw", [*roots, *others]) if draw.data.family not in FINITE]
    few = sum(math.prod(draw.shape) for draw in drawn) <= _MOST_NUMBERS
    return (roots[0], roots[1]) if few else (payoff, utility)


def _sums(root: Node) -> dict[Node, list[Node]]:
    """By count, the nodes that add the far entries of a random sum to its first."""
    found: dict[Node, list[Node]] = {}
    for node in of_kind("add", [root]):
        rest = node.args[0]
        if rest.op == "compound" and rest.data.reduction == node.args[1].op == "sum":
            found.setdefault(rest.args[0], []).append(node)
    return found


def _with_one_entry(
    roots: list[Node], sums: list[Node], others: Sequence[Node]
) -> list[Node] | None:
    draws = [draw.data for node in sums for draw in node.args[0].data.draws]
    if any(draw.layer not in ("variables", "believes") for draw in draws):
        return None
    if not is_affine(ordered([roots[1]]), sums):
        return None
    single: dict[str, Node] = {}
    changed = substitute(roots, {node: _scaled_entry(node.args[0], single) for node in sums})
    # Any other use of the same entries, such as their maximum, would lose its tie to the sum.
    left = {draw.data.key for draw in of_kind("draw", [*changed, *others])}
    return changed if left.isdisjoint(draw.key for draw in draws) else None


def _scaled_entry(rest: Node, single: dict[str, Node]) -> Node:
    """The count times one entry. `single` has the draws that other sums have made for it."""
    spec, count = rest.data, rest.args[0]
    given = rest.args[len(rest.args) - len(spec.inputs) :]
    new = dict(zip(spec.inputs, given, strict=True))
    for step in spec.steps:
        if step not in new:
            new[step] = replace(step, args=tuple(new[arg] for arg in step.args))
        if step.op == "draw":
            data = replace(step.data, key=f"{step.data.key} typical")
            new[step] = single.setdefault(data.key, replace(new[step], data=data))
    total = entrywise("mul", count, new[spec.steps[-1]])
    # An entry may be undefined where there is none, as if its mean is divided by the count.
    shared = {node for node in ordered(given) if node.op != "constant"} & set(ordered([count]))
    return entrywise("where", count, total, 0) if shared else total
