"""Losses that the graph allows, although no point has reached them.

In `-1e9 * (abs(x - y) < 1e-7)` the comparison is false at every point tried, yet interval
arithmetic shows that it could be true. What is at stake is how far the utility's interval shrinks
when each such node is held at the one value seen. Both intervals are loose in the same way, so
most of that cancels.
"""

from __future__ import annotations

from itertools import islice

import numpy as np

from ..diagram.intervals import Interval, bounds
from ..diagram.nodes import folded, of_kind
from ..model.graph import Array, Node, ordered
from ..model.operations import PURE
from ..simulate.evaluate import OVERFLOW
from ..simulate.frame import AXES, Frame, G, batch_shape, cut
from .cases import Cases
from .screening import noisy_nodes

_GATES = frozenset(
    {"lt", "le", "gt", "ge", "eq", "ne", "and", "or", "not", "floor", "ceil"}
    | {"minimum", "maximum", "min", "max", "prod"}
)
"""Operations whose value can stay put while their arguments vary. So can a product or a `where`."""
_MOST_PEAKS = 4
"""That are followed in one program; each takes some tens of evaluations."""
_FAR_ABOVE = 0.5
"""As a share of the usual range. A lucky point nearer to a peak gains a small part of that."""
_LUCK = 8.0
"""How far a long random sum may pass what was seen of it by the luck of its seed, as a multiple of
that range. A plain sample spans about five standard deviations, so this is some forty."""
_FOLLOWED = PURE | {"constant", "dot", "tail", "compound"}
"""Operations that intervals pass through. Any other is taken to stay within what was seen of it."""


class Ranges:
    """The least and greatest value of some nodes in each case, over the first `count` points.

    The first `plain` of those are an ordinary sample, and the rest lie on rays.
    """

    def __init__(self, cases: Cases, count: int, plain: int) -> None:
        program, self._shape, self._count = cases.program, cases.shape, count
        # Intervals cannot pass through elimination. The program as written serves instead, as far
        # as it can be computed from the same draws.
        written = program.elimination and program.elimination.written or program
        known, noisy = set(program.order), noisy_nodes(program)
        self._extra = []
        for node in written.order if written is not program else ():
            if node not in known and node.op in _FOLLOWED and known.issuperset(node.args):
                self._extra.append(node)
                known.add(node)
                noisy.update([node] * (not noisy.isdisjoint(node.args)))
        order = [node for node in written.order if node in known]
        self._utility, self._choices = written.utility, cases.choices
        self._gates = [node for node in order if _is_gate(node, noisy)]
        self._leaves = [node for node in order if node.op not in _FOLLOWED]
        self._sums = [node for node in order if node.op == "compound"]
        bent, used = folded([written.utility], noisy), set(ordered([written.utility]))
        self._peaks = [node for node in order if node in used and _may_peak(node, noisy, bent)]
        inside = set(ordered([written.payoff]))
        self._exponents = {n: n.args[0] for n in self._peaks if n.op == "exp" and n not in inside}
        """Of the utility function's own exponentials, as in constant risk aversion."""
        self._plain, self._usual = plain, dict[Node, Interval]()
        self._opaque = cases.coordinates.opaque
        self._seen: dict[Node, Interval] = {}
        self._ever: dict[Node, Interval] = {}
        """The ranges of the gates over all points, the deepest included."""

    def watch(self, frame: Frame, part: slice) -> None:
        """Take in a frame that holds these points."""
        if not (self._gates or self._opaque or self._peaks or self._choices):
            return
        frame.run(self._extra)
        for node in self._gates:
            _widen(self._ever, frame, node, part.stop - part.start)
        if part.start >= self._count:
            return
        for node in (
            *self._gates,
            *self._leaves,
            *self._sums,
            *self._peaks,
            *self._exponents.values(),
        ):
            _widen(self._seen, frame, node, self._count - part.start)
        for node in self._exponents.values() if part.start < self._plain else ():
            _widen(self._usual, frame, node, self._plain - part.start)

    def unreached(self) -> tuple[Array, list[str]]:
        """How far below and above all that was seen the utility could lie, (2, cases); and the
        variables in which that would come about."""
        utility, seen = self._utility, self._seen
        held = self._still(seen)
        for call in self._opaque if seen else ():
            # A random function that never varies is hiding something, unless what it was given
            # happens to switch its chance off.
            switched = (
                of_kind("policy", [call]) or of_kind("input", [call]) and self._shape == (1, 1)
            )
            if not switched and (seen[call][0] == seen[call][1]).all():
                held[call] = seen[call]
        # A later move along a range may also jump, for an adversary whom no point has met.
        opened = {}
        for node in filter(seen.__contains__, self._choices):
            if (still := seen[node][0] == seen[node][1]).any():
                held[node], (low, high) = seen[node], self._choices[node]
                opened[node] = (
                    np.where(still, low, seen[node][0]),
                    np.where(still, high, seen[node][1]),
                )
        if not held:
            return np.zeros((2, self._shape[0] * self._shape[1])), []
        free = bounds([utility], self._given() | opened, self._reach())
        stakes = self._stakes(free, held)

        def could_move(node: Node) -> bool:
            moves = (held[node][0] == held[node][1]) & (free[node][0] < free[node][1])
            return bool((moves.any(tuple(range(-len(node.shape), 0))) & stakes.any(0)).any())

        first = next((node for node in held if node in free and could_move(node)), None)
        names = [draw.source.name for draw in of_kind("draw", filter(None, [first]))]
        return stakes.reshape(2, -1), list(dict.fromkeys(names))

    def untouched(self) -> Array:
        """The stakes, (2, cases), of the gates that not even the deepest point has moved."""
        if not (self._seen and (held := self._still(self._ever))):
            return np.zeros((2, self._shape[0] * self._shape[1]))
        free = bounds([self._utility], self._given(), self._reach())
        return self._stakes(free, held).reshape(2, -1)

    def _still(self, ranges: dict[Node, Interval]) -> dict[Node, Interval]:
        """The gates that kept one value in some case or entry, held there."""
        held: dict[Node, Interval] = {}
        for node in self._gates if ranges else ():
            low, high = ranges[node]
            if (still := low == high).any():
                held[node] = np.where(still, low, -np.inf), np.where(still, high, np.inf)
        return held

    def peaks(self) -> list[tuple[Node, Array]]:
        """Each pole or peak that may rise above all that was seen, and the most that it could then
        move the utility in each case."""
        if not (self._peaks and self._seen):
            return []
        free = bounds([self._utility], self._given(), self._reach())
        poles = (
            n
            for n in self._peaks
            if n in free and not self._rises_outwards(n)
            if n.op == "exp" or not all(np.isfinite(end).all() for end in free[n])
        )
        nodes = list(islice(poles, _MOST_PEAKS))
        # One peak's interval may hide another's, so all are held at once.
        held = {node: self._seen[node] for node in self._peaks}
        return [(node, self._stakes(free, held).max(0).ravel()) for node in nodes]

    def is_aversion(self, node: Node) -> bool:
        """Whether a node is an exponential of the utility function, and no part of the payoff."""
        return node in self._exponents

    def _rises_outwards(self, node: Node) -> bool:
        """Whether the rays took the utility's exponential far above its usual range. It then only
        weighs a tail of the payoff, which the rays have met, and is no peak between them."""
        if (exponent := self._exponents.get(node)) not in self._usual or exponent is None:
            return False
        low, high = self._usual[exponent]
        return bool((self._seen[exponent][1] - high > _FAR_ABOVE * (high - low)).any())

    def _given(self) -> dict[Node, Interval]:
        return {node: self._seen[node] for node in self._leaves if node not in self._opaque}

    def _reach(self) -> dict[Node, Interval]:
        """Finite bounds on each random sum, since an infinite one would hide every stake."""
        reach = {}
        for node in self._sums:
            low, high = self._seen[node]
            luck = _LUCK * (high - low) * node.data.crowded
            reach[node] = low - luck, high + luck
        return reach

    def _stakes(self, free: dict[Node, Interval], held: dict[Node, Interval]) -> Array:
        """How far each end of the utility's interval draws in when some nodes are held."""
        low, high = bounds([self._utility], self._given(), self._reach() | held)[self._utility]
        stakes = np.zeros((2, self._shape[0], 1, self._shape[1]))
        stakes[0], stakes[1] = low - free[self._utility][0], free[self._utility][1] - high
        return np.nan_to_num(stakes).clip(0, OVERFLOW)


def _widen(ranges: dict[Node, Interval], frame: Frame, node: Node, points: int) -> None:
    """Make a node's range take in its values at the first points of a frame."""
    value = frame.values[node]
    value = value.reshape(batch_shape(value, node) + node.shape)
    value = cut(value, len(node.shape), {G: slice(points)})
    summed = value.ndim - len(node.shape) - AXES
    axes = (*range(summed), *range(summed + 3, summed + AXES))
    ends = [extreme.reduce(value, axes).astype(float) for extreme in (np.fmin, np.fmax)]
    low, high = ranges.get(node, ends)
    ranges[node] = np.fmin(low, ends[0]), np.fmax(high, ends[1])


def _may_peak(node: Node, noisy: set[Node], bent: set[Node]) -> bool:
    if node.op == "pow":
        exponent = node.args[1]
        return node.args[0] in noisy and (exponent.op != "constant" or (exponent.data < 0).any())
    if node.op in ("exp", "log"):
        return node in bent
    return node.op in ("div", "tan") and node.args[-1] in noisy


def _is_gate(node: Node, noisy: set[Node]) -> bool:
    if node.op in ("mul", "dot"):
        return sum(arg in noisy for arg in node.args) > 1
    return node.args[0] in noisy if node.op == "where" else node.op in _GATES and node in noisy
