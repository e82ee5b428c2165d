"""Sample values of each node, on which to probe the functions that use it."""

from __future__ import annotations

import numpy as np

from ..diagram.space import Space
from ..model.builder import Builder
from ..model.deadline import poll
from ..model.graph import Array, Node, ordered
from ..model.operations import apply
from ..simulate import families
from ..simulate.compound import compound
from ..simulate.streams import Stream

ROWS = 61
"""Cases in the sample: a prime, unlikely to equal the length of any axis in a user's arrays."""


def uniforms(name: str, shape: tuple[int, ...]) -> Array:
    """Shape (ROWS, *shape), and the same in every run, as a model must not depend on the seed."""
    return Stream(("trial", name)).generator().random((ROWS, *shape))


def sample(builder: Builder, root: Node) -> Array:
    """Shape (ROWS, *root.shape). A row is one play of the game, the same for every node."""
    known = builder.tried
    for node in ordered([root], known.__contains__):
        if node not in known:
            known[node] = np.asarray(_value(builder, node, [known[a] for a in node.args]), float)
    return np.broadcast_to(known[root], (ROWS, *root.shape))


def _value(builder: Builder, node: Node, args: list[Array]) -> Array:
    if node.op == "constant":
        return node.data
    if node.op == "argument":
        return sample(builder, builder.payoffs[node])
    if node.op == "decision":
        space = Space([builder.decisions[node.data]], builder.labels, frozenset())
        spread = uniforms(node.data, (space.dimension,))
        # The ends of a range are where functions most often take another branch.
        spread[2:4] = spread[2:4].round()
        spread[0], spread[1] = 0, 1
        return space.values(space.spread(spread.clip(0, 1 - 1e-16)))[node.data]
    if node.op == "draw":
        drawn = uniforms(node.data.key, families.noise_shape(node))
        return families.realise(node, args, families.prepare(node, np.log(drawn / (1 - drawn))))
    if node.op == "compound":
        return compound(node, args, poll)
    return apply(node, args)
