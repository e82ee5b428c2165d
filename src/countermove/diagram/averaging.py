"""Draws replaced by their means, wherever that leaves an expected utility exactly as it is.

A utility that is affine in an independent draw, as a risk-neutral one often is, needs no sample of
it. What is left to sample is less noisy, and often nothing is.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Mapping, Sequence

from ..model.graph import Node, constant, ordered, substitute
from .nodes import entrywise, of_kind

_MOST_PASSES = 64
"""A draw behind another's parameter is averaged one pass after that one."""
_LINEAR = frozenset({"add", "sub", "neg", "seen", "sum", "expand", "take", "stack"})
_CARRIERS = {"where": (1, 2), "div": (0,), "index": (0,), "require": (0,)}
"""For other operations, the arguments that they are linear in."""
_MEANS = {"uniform": 0.5, "normal": 0.0, "exponential": 1.0}


def averaged(payoff: Node, utility: Node, others: Sequence[Node]) -> tuple[Node, Node]:
    """The payoff and utility with means for draws. A draw that `others` use is left alone."""
    kept = set(ordered(others))
    for _ in range(_MOST_PASSES):
        order = ordered([utility])
        uses = Counter(arg for node in order for arg in node.args)
        means = {}
        for node in _affine_in(order, {n for n in order if n.op in ("draw", "exp")} - kept):
            mean = _mean(node) if node.op == "draw" else _lognormal_mean(node, uses, kept)
            if mean is not None:
                means[node] = _filled(mean, node)
        if not means:
            break
        payoff, utility = substitute([payoff, utility], means)
    return payoff, utility


def is_affine(order: Sequence[Node], chance: Sequence[Node]) -> bool:
    """Whether the last node is affine in all the entries of some before it."""
    return not _curved(order, dict.fromkeys(chance, 1))


def _affine_in(order: Sequence[Node], chance: Container[Node]) -> list[Node]:
    """Each node of `chance` that the last is affine in, with the others held. None uses another."""
    own = [node for node in order if node in chance]
    curved = _curved(order, {node: 1 << bit for bit, node in enumerate(own)})
    return [node for bit, node in enumerate(own) if not curved >> bit & 1]


def _curved(order: Sequence[Node], bits: Mapping[Node, int]) -> int:
    """Of the bits that mark some nodes, those in whose nodes the last one is not affine."""
    behind, curved = dict(bits), 0
    for node in order:
        reached, product = 0, node.op in ("mul", "dot")
        for place, arg in enumerate(node.args):
            if product:
                curved |= reached & behind[arg]
            elif node.op not in _LINEAR and place not in _CARRIERS.get(node.op, ()):
                curved |= behind[arg]
            reached |= behind[arg]
        behind[node] = behind.get(node, 0) | reached
    return curved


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
