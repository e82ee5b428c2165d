"""Cutting an evaluation into blocks that fit the cache and repeat as little work as possible."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import wraps
from itertools import product
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from ..diagram.program import Program
from ..model.graph import Node
from .families import GAMMAS, is_inverted
from .frame import AXES, A, B, C, Frame, G, J, P, batch_shape

Axes = frozenset[int]
Given = frozenset[tuple[Node, Axes]]
"""The nodes whose values are at hand, each with its axes."""
T = TypeVar("T")

_ALL_NODES = 64
"""All the nodes of a block together may hold this many times as much as the largest one."""
_LONG_LOOP, _WEIGHED_LOOP = 256, 4096
"""Draws are cut only down to this many, unless nothing else is left: inner loops run along them.
The second is for draws weighed by evidence, whose kernel is the narrower the more a block has."""
_GAMMA_TABLE = 12, 60
"""A gamma's noise becomes this many coefficients, at about this much work, whatever its shape."""

_SCORE = 30
"""The work of making one normal score of a random sum from its seed."""
_SLOW_INVERSE = 500
"""That of a quantile which SciPy finds by iteration."""


def kept_with_program(function: Callable[..., T]) -> Callable[..., T]:
    """Remember a function of a program and some hashable arguments, while that program lives."""
    results: WeakKeyDictionary[Program, dict[Any, T]] = WeakKeyDictionary()

    @wraps(function)
    def remembered(program: Program, *args: Any) -> T:
        known = results.setdefault(program, {})
        if args not in known:
            known[args] = function(program, *args)
        return known[args]

    return remembered


def dependence(
    program: Program,
    given: Mapping[Node, Axes],
    own_noise: bool,
    *,
    order: Sequence[Node] | None = None,
    chances: bool = False,
) -> dict[Node, Axes]:
    """The batch axes that each node varies along; with `chances`, or the odds of its values."""
    summed = {node: frozenset({-AXES - 1 - k}) for k, node in enumerate(program.summed)}
    own = summed | _noise_axes(program, own_noise)
    axes: dict[Node, Axes] = {}
    for node in order or program.order:
        if node in given:
            axes[node] = given[node]
        elif node in summed and not chances:
            axes[node] = summed[node]
        else:
            axes[node] = own.get(node, frozenset()).union(*(axes[arg] for arg in node.args))
    return axes


def _noise_axes(program: Program, own_noise: bool) -> dict[Node, Axes]:
    base = frozenset({A, G, J} if own_noise else {G, J})
    return dict.fromkeys(program.outer_draws, base) | dict.fromkeys(program.inner_draws, base | {P})


def given_axes(frame: Frame) -> tuple[dict[Node, Axes], bool]:
    """The axes of the values that a frame has, and whether each situation has its own noise."""
    given = {
        node: frozenset(-k for k, n in enumerate(batch_shape(value, node)[::-1], 1) if n > 1)
        for node, value in frame.values.items()
    }
    return given, any(len(array) > 1 for array in frame.noise.arrays.values())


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
        return math.prod(node.shape) * (
            2 + max(arg.shape[-1] for arg in node.args if arg.shape) // 8
        )
    return math.prod(node.shape) * {"pow": 12, "normal_cdf": 12, "exp": 5, "log": 5}.get(node.op, 1)


class Load:
    """The memory and work that some nodes take, for each kind of node: the axes it varies along."""

    def __init__(
        self, program: Program, nodes: Sequence[Node], given: Mapping[Node, Axes], own_noise: bool
    ) -> None:
        self._summed = summed_lengths(program)
        self.widest: dict[Axes, int] = {}
        self.entries: Counter[Axes] = Counter()
        self.work: Counter[Axes] = Counter()
        axes, noise = dependence(program, given, own_noise), _noise_axes(program, own_noise)
        for node in nodes:
            if node in given or node.op == "constant":
                continue
            entries = math.prod(node.shape)
            self._add(axes[node], entries, effort(node))
            if node.op == "dot" and len(vectors := [arg for arg in node.args if arg.shape]) > 2:
                kinds = sorted((axes[arg] for arg in vectors), key=len)
                length = max(arg.shape[0] for arg in vectors)
                self._add(kinds[-1] | kinds[-2], length, length)
            varying = any(arg.op != "constant" for arg in node.args)
            if node in noise and node.data.family in GAMMAS and varying:
                self._add(noise[node], *(entries * each for each in _GAMMA_TABLE))

    def _add(self, kind: Axes, entries: int, work: int) -> None:
        self.widest[kind] = max(self.widest.get(kind, 1), entries)
        self.entries[kind] += entries
        self.work[kind] += work

    def volume(self, kind: Axes, lengths: Mapping[int, int]) -> int:
        """The batch elements of a kind of node."""
        return math.prod(lengths.get(axis) or self._summed.get(axis, 1) for axis in kind)

    def numbers(self, lengths: Mapping[int, int]) -> int:
        """The numbers in a block, if every node is kept."""
        return sum(self.volume(kind, lengths) * count for kind, count in self.entries.items())

    def cost(self, lengths: Mapping[int, int], without: int | None = None) -> int:
        """The work of a block; or of its nodes that do not vary along one axis."""
        kinds = (kind for kind in self.work if without not in kind)
        return sum(self.volume(kind, lengths) * self.work[kind] for kind in kinds)


def load_of(
    program: Program, nodes: Sequence[Node], given: Mapping[Node, Axes], own_noise: bool = False
) -> Load:
    """The load of computing some nodes."""
    return _load(program, tuple(nodes), frozenset(given.items()), own_noise)


@kept_with_program
def _load(program: Program, nodes: Sequence[Node], given: Given, own_noise: bool) -> Load:
    return Load(program, nodes, dict(given), own_noise)


def windows(
    frame: Frame, nodes: Sequence[Node], lengths: Mapping[int, int], limit: int
) -> Iterator[dict[int, slice]]:
    """Slices that cover the frame, such that none of `nodes` has more than `limit` numbers, and
    all of them together not many times as much."""
    program = frame.program
    most = math.prod(lengths.values()) * math.prod(summed_lengths(program).values())
    if most * program.widest * max(1, len(nodes) / _ALL_NODES) <= limit:
        yield {}
        return
    load, size = load_of(program, nodes, *given_axes(frame)), dict(lengths)
    while load.widest:
        sizes = {kind: load.volume(kind, size) * wide for kind, wide in load.widest.items()}
        if max(sizes.values()) <= limit:
            sizes = {kind: load.volume(kind, size) * load.entries[kind] for kind in load.entries}
            if sum(sizes.values()) <= _ALL_NODES * max(limit, len(nodes)):
                break
        kinds = [kind for kind in sizes if any(size.get(axis, 1) > 1 for axis in kind)]
        largest = max(kinds, key=sizes.__getitem__, default=None)
        # What cannot be cut sets the size of a block, and smaller ones would save no memory.
        if largest is None or 2 * sizes[largest] <= max(sizes.values()):
            break
        free = [axis for axis in (A, B, C) if axis in largest and size[axis] > 1]
        draws = [axis for axis in (G, J, P) if axis in largest and size[axis] > 1]
        if size[G] * size[J] * size[P] > (_WEIGHED_LOOP if program.evidence else _LONG_LOOP):
            free += draws[:1]
        axis = min(free or draws[:1], key=lambda axis: load.cost(size, without=axis))
        size[axis] = -(-size[axis] // 2)
    cuts = {axis: step for axis, step in size.items() if step < lengths[axis]}
    for starts in product(*(range(0, lengths[axis], step) for axis, step in cuts.items())):
        yield {
            axis: slice(start, min(start + step, lengths[axis]))
            for (axis, step), start in zip(cuts.items(), starts, strict=True)
        }
