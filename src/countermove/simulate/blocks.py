"""Cutting an evaluation into blocks that fit the cache and repeat as little work as possible."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from ..diagram.program import Program
from ..model.graph import Node
from .families import GAMMAS, is_inverted
from .frame import AXES, A, B, C, Frame, G, J, P, batch_shape

Axes = frozenset[int]

_SCORE = 30
"""The work of making one normal score of a random sum from its seed."""
_SLOW_INVERSE = 500
"""That of a quantile which SciPy finds by iteration."""


def dependence(program: Program, given: Mapping[Node, Axes], own_noise: bool) -> dict[Node, Axes]:
    """The batch axes that each node varies along."""
    summed = {node: frozenset({-AXES - 1 - k}) for k, node in enumerate(program.summed)}
    base = frozenset({A, G, J} if own_noise else {G, J})
    own = (
        summed
        | dict.fromkeys(program.outer_draws, base)
        | dict.fromkeys(program.inner_draws, base | {P})
    )
    axes: dict[Node, Axes] = {}
    for node in program.order:
        if node in given:
            axes[node] = given[node]
        elif node in summed:
            axes[node] = summed[node]
        else:
            axes[node] = own.get(node, frozenset()).union(*(axes[arg] for arg in node.args))
    return axes


def summed_lengths(program: Program) -> dict[int, int]:
    """The expected length of each summed draw's axis."""
    return {-AXES - 1 - k: int(program.outcomes[node]) for k, node in enumerate(program.summed)}


def effort(node: Node) -> int:
    """The work for one batch element of a node, in simple passes over an array."""
    if node.op == "draw" and is_inverted(node.data.family):
        quick = node.data.family.endswith(("normal", "uniform", "exponential", "triangular"))
        return math.prod(node.shape) * (_SCORE if quick else _SLOW_INVERSE)
    if node.op == "draw" and node.args:
        return math.prod(node.shape) * (12 * len(node.args) if node.data.family in GAMMAS else 3)
    if node.op in ("call", "eliminate"):
        return int(node.data.effort)
    if node.op == "compound":
        each = _SCORE * len(node.data.draws) + sum(map(effort, node.data.steps))
        return _SCORE + int(node.data.typical * each)
    if node.op == "dot":
        return 2 + max(math.prod(arg.shape) for arg in node.args) // 8
    return math.prod(node.shape) * {"pow": 12, "normal_cdf": 12, "exp": 5, "log": 5}.get(node.op, 1)


def windows(
    frame: Frame, nodes: Sequence[Node], lengths: Mapping[int, int], limit: int
) -> Iterator[dict[int, slice]]:
    """Slices that cover the frame, such that none of `nodes` has more than `limit` numbers."""
    program = frame.program
    lengths = {**lengths, **summed_lengths(program)}
    if math.prod(lengths.values()) * program.widest <= limit:
        yield {}
        return
    given = {
        node: frozenset(k for k, n in enumerate(batch_shape(value, node)[::-1], 1) if n > 1)
        for node, value in frame.values.items()
    }
    own_noise = any(len(array) > 1 for array in frame.noise.arrays.values())
    given = {node: frozenset(-k for k in axes) for node, axes in given.items()}
    axes = dependence(program, given, own_noise)
    entries: dict[Axes, int] = {}
    work: Counter[Axes] = Counter()
    for node in nodes:
        if node not in given:
            entries[axes[node]] = max(entries.get(axes[node], 1), math.prod(node.shape))
            work[axes[node]] += effort(node)
    size = dict(lengths)

    def volume(kind: Axes) -> int:
        return math.prod(size.get(axis, 1) for axis in kind)

    def repeated(axis: int) -> int:
        return sum(volume(kind) * cost for kind, cost in work.items() if axis not in kind)

    while entries:
        largest = max(entries, key=lambda kind: volume(kind) * entries[kind])
        excess = volume(largest) * entries[largest] / limit
        # Draws are cut last: long inner loops run along them.
        free = [axis for axis in (A, B, C) if axis in largest and size[axis] > 1]
        draws = [axis for axis in (G, J, P) if axis in largest and size[axis] > 1]
        if size[G] * size[J] * size[P] > 4096:
            free += draws[:1]
        if excess <= 1 or not (free or draws):
            break
        axis = min(free or draws[:1], key=repeated)
        size[axis] = -(-size[axis] // 2)
    cuts = {axis: step for axis, step in size.items() if step < lengths[axis]}
    for starts in product(*(range(0, lengths[axis], step) for axis, step in cuts.items())):
        yield {
            axis: slice(start, min(start + step, lengths[axis]))
            for (axis, step), start in zip(cuts.items(), starts, strict=True)
        }
