"""Adversaries whom nobody watches, turned into chance nodes of her opening's program.

Once she has chosen, such an adversary is one categorical draw: by his logit odds, or by the share
of his types that takes each option. This is how adversarial risk analysis reduces a game to a
decision problem. Elimination can then sum each of those draws where it is used, so that their
joint outcomes are never listed.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial, reduce

import numpy as np

from ..model.graph import Array, Draw, Node, constant, ordered, substitute
from .diagram import Diagram
from .nodes import entrywise
from .program import Program, outcomes_of
from .space import Space

_MOST_TYPES, _MOST_OPTIONS = 32, 256
"""Each type is a call of his policy, and each option an entry of a table. With more of either,
sampling is as quick."""


def as_chance(program: Program, diagram: Diagram) -> Program:
    """The program with one draw for the moves of each adversary who is random, shares no chance
    with another, and is seen by nobody. Each move is watched by a `forecast` of its own."""
    logits = {n.args[0].args[0]: n for n in program.draws if n.args and n.args[0].op == "softmax"}
    moves: dict[int, list[Node]] = {}
    for policy in program.policies:
        moves.setdefault(diagram.mover(policy.data.move), []).append(policy)
    behind = {agent: ordered(logits.get(n, n) for n in own) for agent, own in moves.items()}
    uses = Counter(node for nodes in behind.values() for node in nodes)
    played, forecast = dict[Node, Node](), dict[Node, Node]()
    for agent, policies in moves.items():
        logit, spaces = logits.get(policies[0]), [diagram.space_of(n.data.move) for n in policies]
        types = [node for node in behind[agent] if node.op == "draw" and node is not logit]
        made = [logit] if logit else policies
        if (
            not (agent and (logit or types))
            or (logit and len(policies) > 1)
            or any(uses[node] > 1 for node in made + types)
            or not all(map(_is_type, types))
            or math.prod(space.count for space in spaces) > _MOST_OPTIONS
            or math.prod(outcomes_of(draw, {}) for draw in types) > _MOST_TYPES
        ):
            continue
        if logit:
            odds, options = logit.args[0], [np.arange(spaces[0].count, dtype=float)]
        else:
            options = _joint_options(spaces)
            odds = reduce(partial(entrywise, "mul"), map(_indicator, policies, options))
        chances, source = _over_types(odds, types), policies[0].source
        drawn = Node("draw", (chances,), (), Draw("categorical", f"agent {agent} drawn"), source)
        for node, own in zip(made, options, strict=True):
            played[node] = Node("index", (constant(own), drawn), node.shape, source=source)
            forecast[node] = Node("forecast", (chances,), node.shape, own, source)
    cut = len(program.roots) - len(program.watched)
    roots = substitute(program.roots[:cut], played) + substitute(program.roots[cut:], forecast)
    return program.with_roots(roots)


def _joint_options(spaces: Sequence[Space]) -> list[Array]:
    """For each move, its value in every combination of their choices."""
    places = np.indices([int(space.count) for space in spaces]).reshape(len(spaces), -1)
    return [s.joined(s.listing())[own] * 1.0 for s, own in zip(spaces, places, strict=True)]


def _is_type(draw: Node) -> bool:
    """Whether a draw is a finite judgment whose chances are stated outright."""
    finite = draw.data.family in ("bernoulli", "categorical") and draw.data.layer == "uncertain"
    return finite and not draw.shape and draw.args[0].op == "constant"


def _indicator(policy: Node, options: Array) -> Node:
    """For each option, whether it is the one chosen."""
    if not policy.shape:
        return entrywise("eq", constant(options), policy)
    row = (1, *policy.shape)
    same = entrywise("eq", constant(options), Node("expand", (policy,), row, row))
    return Node("min", (same,), same.shape[:1], source=policy.source)


def _outcomes(draw: Node) -> Iterator[tuple[int, float]]:
    stated = draw.args[0].data
    chances = [1 - stated, stated] if draw.data.family == "bernoulli" else stated
    return ((value, float(chance)) for value, chance in enumerate(chances) if chance > 0)


def _over_types(odds: Node, types: list[Node]) -> Node:
    """The mean of some odds over the joint outcomes of an adversary's types."""
    terms = []
    for outcome in itertools.product(*map(_outcomes, types)):
        given = {draw: constant(value) for draw, (value, _) in zip(types, outcome, strict=True)}
        chance = math.prod(chance for _, chance in outcome)
        terms.append(entrywise("mul", substitute([odds], given)[0], chance))
    return reduce(partial(entrywise, "add"), terms)
