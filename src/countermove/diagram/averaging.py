"""Draws replaced by their means, wherever that leaves an expected utility exactly as it is.

A utility that is affine in an independent draw, as a risk-neutral one often is, needs no sample of
it. What is left to sample is less noisy, and often nothing is.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ..model.graph import Node, constant, ordered, substitute
from .nodes import entrywise, of_kind

_MOST_DRAWS = 64
_LINEAR = frozenset({"add", "sub", "neg", "seen", "sum", "expand", "take", "stack"})
_CARRIERS = {"where": (1, 2), "div": (0,), "index": (0,), "require": (0,)}
"""For other operations, the arguments that they are linear in."""
_MEANS = {"uniform": 0.5, "normal": 0.0, "exponential": 1.0}


def averaged(payoff: Node, utility: Node, others: Sequence[Node]) -> tuple[Node, Node]:
    """The payoff and utility with means for draws. A draw that `others` use is left alone."""
    kept = set(ordered(others))
    for _ in range(_MOST_DRAWS):
        order = ordered([utility])
        uses = Counter(arg for node in order for arg in node.args)
        chance = [node for node in order if node.op in ("draw", "exp") and node not in kept]
        for node in reversed(chance[-_MOST_DRAWS:]):
            mean = _mean(node) if node.op == "draw" else _lognormal_mean(node, uses, kept)
            if mean is not None and is_affine(order, [node]):
                payoff, utility = substitute([payoff, utility], {node: _filled(mean, node)})
                break
        else:
            break
    return payoff, utility


def is_affine(order: Sequence[Node], chance: Sequence[Node]) -> bool:
    """Whether the last node is affine in all the entries of some before it."""
    reached = set(chance)
    for node in order:
        places = [place for place, arg in enumerate(node.args) if arg in reached]
        if places:
            carriers = _CARRIERS.get(node.op, ())
            single_factor = node.op in ("mul", "dot") and len(places) == 1
            if not (node.op in _LINEAR or single_factor or set(places) <= set(carriers)):
                return False
            reached.add(node)
    return True


def _mean(draw: Node) -> Node | None:
    family, args = draw.data.family, draw.args
    if draw.data.layer not in ("variables", "believes"):
        return None
    if family in _MEANS:
        return constant(_MEANS[family])
    if family in ("bernoulli", "poisson", "gamma"):
        return args[0]
    if family == "binomial":
        return entrywise("mul", *args)
    if family == "beta":
        return entrywise("div", args[0], entrywise("add", *args))
    if family == "triangular":
        return entrywise("div", entrywise("add", args[0], 1), 3)
    return None


def _lognormal_mean(node: Node, uses: Counter[Node], kept: set[Node]) -> Node | None:
    """For `exp(mu + sigma * z)`, where nothing else uses the standard normal `z`."""
    parts: dict[str, Node] = {"add": constant(0), "mul": constant(1)}
    inner = node.args[0]
    for op in parts:
        noisy = [arg for arg in inner.args if of_kind("draw", [arg])]
        if inner.op == op and uses[inner] == 1 and len(noisy) == 1:
            parts[op] = next(arg for arg in inner.args if arg is not noisy[0])
            inner = noisy[0]
    if inner.op != "draw" or inner.data.family != "normal" or _mean(inner) is None:
        return None
    if uses[inner] > 1 or inner in kept or inner.shape != node.shape:
        return None
    half_variance = entrywise("mul", entrywise("mul", parts["mul"], parts["mul"]), 0.5)
    return entrywise("exp", entrywise("add", parts["add"], half_variance))


def _filled(mean: Node, node: Node) -> Node:
    """The mean in the shape of what it stands for."""
    if mean.shape == node.shape:
        return mean
    through = (1,) * (len(node.shape) - len(mean.shape)) + mean.shape
    return Node("expand", (mean,), node.shape, through, node.source)
