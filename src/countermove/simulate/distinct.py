"""Each node computed once for every distinct value of what it depends on, not for every choice.

Among 718 portfolios, the number of floods depends only on whether flood doors are fitted, so it is
drawn for two of them. The choices are sorted into classes by the values of the nodes that involve
no chance. Any other node needs one choice from each class of its arguments taken together, and is
copied to the others only where it meets a node that tells more of them apart.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..model.graph import Array, Node
from .frame import C, Frame, Steps, batch_shape

_LEAST_CHOICES, _LEAST_DRAWS = 32, 64
"""With fewer choices, or fewer numbers for each, sorting them costs more than it saves."""
_MOST_SHARE = 0.5
"""With more classes than this share of the choices, copying costs what computing would."""


@dataclass(frozen=True, eq=False)
class Classes:
    """The `first` choice of each class, and the class that is the `place` of each choice."""

    first: Array
    place: Array


def with_repeats_computed(frame: Frame, steps: Steps, roots: Sequence[Node]) -> Steps:
    """Compute the nodes that many choices share, and give the steps that remain."""
    if frame.program.space.dimension < 2 or not frame.program.space.integer.any():
        return steps
    sizes = [batch_shape(value, node) for node, value in frame.values.items()]
    full = np.broadcast_shapes(*(size[C:] for size in sizes), (1, 1, 1, *frame.noise.shape))
    count = full[0]
    if count < _LEAST_CHOICES or math.prod(full[1:]) < _LEAST_DRAWS:
        return steps
    shared, rest = _Shared(frame, count), []
    for node in steps.order:
        if node not in frame.values and not shared.compute(node):
            rest.append(node)
    needed = {*roots, *(arg for own in rest for arg in own.args)}
    for node in needed & shared.compact.keys():
        frame.values[node] = shared.value(node, None)
    return replace(steps, order=rest)


class _Shared:
    """The `compact` values of some nodes of a frame: one for each class, on the axis of choices."""

    def __init__(self, frame: Frame, count: int) -> None:
        self._frame, self._count = frame, count
        self.compact: dict[Node, Array] = {}
        self._classes: dict[Node, Classes | None] = {}
        """None for a node that tells too many choices apart."""
        self._interned: dict[bytes, Classes] = {}
        self._joins: dict[tuple[Classes, Classes], Classes | None] = {}
        self._one = Classes(np.zeros(1, np.intp), np.zeros(count, np.intp))

    def compute(self, node: Node) -> bool:
        """Whether the node could be computed here."""
        frame, values = self._frame, self._frame.values
        if not all(arg in values or arg in self.compact for arg in node.args):
            return False
        sure = all(arg in values and _is_sure(values[arg], arg) for arg in node.args)
        if sure and not (node.op == "draw" and node.args):
            frame.run([node])
            return True
        classes: Classes | None = self._one
        for arg in node.args:
            own = self._of(arg)
            classes = own and classes and self._joined(classes, own)
        if classes is None:
            return False
        part = replace(frame, values={arg: self.value(arg, classes) for arg in node.args})
        part.run([node])
        self.compact[node], self._classes[node] = part.values[node], classes
        for odds in (frame.chances, frame.forecasts):
            if node in odds:
                odds[node] = _taken(odds[node], 0, classes.place)
        return True

    def value(self, node: Node, classes: Classes | None) -> Array:
        """A node's value for each of some classes that are no coarser than its own; or for all."""
        if node not in self.compact:
            assert classes is not None
            return _taken(self._frame.values[node], len(node.shape), classes.first)
        own = self._classes[node]
        assert own is not None
        if own is classes:
            return self.compact[node]
        places = own.place if classes is None else own.place[classes.first]
        return _taken(self.compact[node], len(node.shape), places)

    def _of(self, node: Node) -> Classes | None:
        if node not in self._classes:
            value = self._frame.values[node]
            if batch_shape(value, node)[C] == 1:
                return self._one
            rows = np.moveaxis(value, C - len(node.shape), 0).reshape(self._count, -1)
            rows = np.ascontiguousarray(rows)
            self._classes[node] = self._sorted(rows.view(f"V{rows[0].nbytes}")[:, 0])
        return self._classes[node]

    def _joined(self, a: Classes, b: Classes) -> Classes | None:
        if a is b or self._one in (a, b):
            return b if a is self._one else a
        if (a, b) not in self._joins:
            self._joins[a, b] = self._sorted(a.place * len(b.first) + b.place)
        return self._joins[a, b]

    def _sorted(self, keys: Array) -> Classes | None:
        """The classes of equal keys. Equal sortings are one object, so need no copying between."""
        _, first, place = np.unique(keys, return_index=True, return_inverse=True)
        if len(first) > _MOST_SHARE * self._count:
            return None
        return self._interned.setdefault(first[place].tobytes(), Classes(first, place))


def _is_sure(value: Array, node: Node) -> bool:
    """Whether a value varies by choice alone."""
    shape = batch_shape(value, node)
    return math.prod(shape) == shape[C]


def _taken(array: Array, entry_rank: int, places: Array) -> Array:
    axis = C - entry_rank
    return array if array.ndim < -axis or array.shape[axis] == 1 else array.take(places, axis)
