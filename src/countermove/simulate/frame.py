"""The values of a program's nodes for one block of choices, situations and draws.

Batch axes, from the right: P (late draws), J (early draws), G (groups), A and B (situations),
C (choices), then one axis for each summed draw. An array has length 1 on, or lacks, each axis it
does not depend on.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..diagram.program import Program
from ..model.graph import Array, Node
from ..model.operations import apply
from . import families
from .compound import compound
from .contract import dot
from .in_place import compute
from .noise import Noise

AXES = 6
C, B, A, G, J, P = range(-AXES, 0)


def batch_shape(array: Array, node: Node) -> tuple[int, ...]:
    """An array's batch axes, at least six."""
    shape = array.shape[: array.ndim - len(node.shape)]
    return (1,) * (AXES - len(shape)) + shape


def cut(array: Array, entry_rank: int, window: Mapping[int, slice]) -> Array:
    """The part of an array within slices of some batch axes."""
    index = [slice(None)] * array.ndim
    for axis, part in window.items():
        if entry_rank - axis <= array.ndim and array.shape[axis - entry_rank] > 1:
            index[axis - entry_rank] = part
    return array[tuple(index)] if index else array


@dataclass(frozen=True)
class Steps:
    """Nodes in `order`, and for each the values that are `spent` once it is computed."""

    order: Sequence[Node]
    spent: Mapping[Node, Sequence[Node]]
    spare: frozenset[Node] | None = None
    """The nodes whose arrays nothing else shares, if it is worth writing over those."""


@dataclass
class Frame:
    """`values` by node, and the `chances` of the outcomes of each summed draw met so far."""

    program: Program
    noise: Noise
    values: dict[Node, Array]
    chances: dict[Node, Array] = field(default_factory=dict)
    forecasts: dict[Node, Array] = field(default_factory=dict)
    """The chance of each option of a tabulated move. They are marginal, so all share one axis."""
    poll: Callable[[], None] = lambda: None
    """Raises if the run is over."""

    def within(self, window: Mapping[int, slice]) -> Frame:
        """A frame for a part of this one."""
        noise = self.noise
        if max(window, default=C) >= A:
            noise = noise.each(lambda array: cut(array, array.ndim - 4, window))
        values = {node: cut(value, len(node.shape), window) for node, value in self.values.items()}
        chances = {node: cut(chance, 0, window) for node, chance in self.chances.items()}
        forecasts = {node: cut(chance, 0, window) for node, chance in self.forecasts.items()}
        return Frame(self.program, noise, values, chances, forecasts, self.poll)

    def run(
        self, nodes: Iterable[Node], *, respond: Callable[[Frame, Node], Array] | None = None
    ) -> None:
        """Compute the nodes in order, and keep them all."""
        values = self.values
        for node in nodes:
            if node in values:
                continue
            if node.op == "policy":
                assert respond is not None
                values[node] = respond(self, node)
            else:
                values[node] = self._value(node)

    def follow(self, steps: Steps) -> None:
        """Compute some nodes, and let go of each value, or write over it, once it is spent."""
        values, spent, sampled = self.values, steps.spent, self.program.sampled
        # What the frame was given may be a part of another's arrays.
        spare = None if steps.spare is None else steps.spare.difference(values)
        for node in steps.order:
            if node in values:
                continue
            used = spent.get(node, ())
            if spare is None or node.op in _SPECIAL:
                values[node] = self._value(node)
            else:
                places = [k for k, arg in enumerate(node.args) if arg in spare and arg in used]
                args = [values[arg] for arg in node.args]
                values[node] = np.asarray(compute(node, args, places, sampled))
            for arg in used:
                values.pop(arg, None)

    def _value(self, node: Node) -> Array:
        args, special = [self.values[arg] for arg in node.args], _SPECIAL.get(node.op)
        return np.asarray(special(self, node, args) if special else apply(node, args))

    def _draw(self, node: Node, args: list[Array]) -> Array:
        noise = self.noise.arrays.get(node)
        if noise is not None:
            return noise if node in self.noise.finished else families.realise(node, args, noise)
        axes = AXES + self.program.summed.index(node)
        value, self.chances[node] = families.enumerate_outcomes(node, args, axes)
        return value

    def _dot(self, node: Node, args: list[Array]) -> Array:
        if node.shape:
            return dot(args)
        length = max(arg.shape[0] for arg in node.args if arg.shape)
        pairs = list(zip(node.args, args, strict=True))
        total = dot([value for arg, value in pairs if arg.shape == (length,)])
        for arg, value in pairs:
            if arg.shape != (length,):
                total = total * (value[..., 0] if arg.shape else value)
        return total

    def _near(self, node: Node, args: list[Array]) -> Array:
        """A kernel that narrows as the draws grow; its heavy tail leaves no sample weightless."""
        drawn, seen = args
        rank = len(node.shape)
        axes = tuple(axis - rank for axis in (G, J, P) if rank - axis <= drawn.ndim)
        count = float(np.prod([drawn.shape[axis] for axis in axes]))
        width = drawn.std(axes, keepdims=True) * 4 * count**-0.5 + 1e-12 * np.abs(seen) + 1e-200
        return (1 + ((drawn - seen) / width) ** 2) ** -4.0

    def _anywhere(self, node: Node, args: list[Array]) -> Array:
        (value,) = node.data.values(node.data.spread(args[0])).values()
        return value

    def _forecast(self, node: Node, args: list[Array]) -> Array:
        """Every option of a tabulated move, along an axis beyond those of the summed draws."""
        axes = AXES + len(self.program.summed)
        # Behind a choice that is not allowed there may be no forecast.
        chances = np.moveaxis(np.where(np.isfinite(args[0]), args[0], 1.0), -1, 0)
        padding = (1,) * (axes + 1 - chances.ndim)
        self.forecasts[node] = chances.reshape(len(chances), *padding, *chances.shape[1:])
        return np.reshape(node.data, (-1, *[1] * axes, *node.shape))

    def average(self, array: Array) -> Array:
        """An array summed over every summed draw by its probabilities; six axes remain."""
        for position in reversed(range(len(self.program.summed))):
            if array.ndim == AXES + position + 1:
                chance = self.chances.get(self.program.summed[position])
                if len(array) == 1 or chance is None:
                    array = array[0]
                elif len(array) == 2:
                    array = array[0] * chance[0] + array[1] * chance[1]
                else:
                    array = np.einsum("k...,k...->...", array, chance)
        return array.reshape((1,) * (AXES - array.ndim) + array.shape)

    def group_means(self, array: Array) -> Array:
        """The weighted mean over each group's draws, shape (C, B, A, G)."""
        array = np.asarray(array, float)
        if array.ndim > AXES and self.noise.shape != (1, 1, 1) and self._chances_are_fixed():
            # The draws go first, since that leaves the summed outcomes little to do.
            return self.average(self._over_draws(array)[..., None, None])[..., 0, 0]
        return self._over_draws(self.average(array))

    def _chances_are_fixed(self) -> bool:
        """Whether no sampled draw changes the chances of a summed one."""
        return all(chance.shape[J:] == (1, 1) for chance in self.chances.values())

    def _over_draws(self, array: Array) -> Array:
        weights = self.noise.weights
        if weights is None:
            return array[..., 0, 0] if array.shape[-2:] == (1, 1) else array.mean((J, P))
        for axis in (J, P):
            if array.shape[axis] == 1 < weights.shape[axis]:
                weights = weights.mean(axis, keepdims=True)
        count = max(array.shape[J], weights.shape[J]) * max(array.shape[P], weights.shape[P])
        return np.einsum("...jp,...jp->...", array, weights) / count

    def probability(self, draws: Iterable[Node]) -> Array:
        """The joint probability of the outcomes of some summed draws."""
        joint = np.ones(())
        for draw in draws:
            joint = joint * (self.forecasts if draw.op == "forecast" else self.chances)[draw]
        return joint


_SPECIAL: dict[str, Callable[[Frame, Node, list[Array]], Array]] = {
    "constant": lambda frame, node, args: node.data,
    "draw": Frame._draw,
    "dot": Frame._dot,
    "near": Frame._near,
    "anywhere": Frame._anywhere,
    "forecast": Frame._forecast,
    "eliminate": lambda frame, node, args: node.data(args, frame.poll),
    "compound": lambda frame, node, args: compound(node, args, frame.poll),
    "density": lambda frame, node, args: families.density(node, args),
    "tail": lambda frame, node, args: families.tail(node, args),
}
