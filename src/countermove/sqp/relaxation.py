"""A program's expected utility and margins at any point, whether or not it is allowed.

A fault is a NaN here and never an error, since a search may pass through choices that are not
allowed. Whatever it ends on is valued afterwards by the program itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cached_property, reduce, wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ..diagram.margins import Margins, margins_of
from ..diagram.nodes import entrywise, reduced
from ..diagram.program import Program
from ..model.deadline import poll
from ..model.graph import Array, Node, constant, ordered
from ..simulate.evaluate import Context, Situations, frames
from ..simulate.frame import Frame, G, J, P
from ..simulate.noise import Noise
from .smoothness import MOST_ENTRIES, ROUGH, free_columns, named, roughness

_NUMBERS = 1 << 19
"""The most numbers in one array, as in any evaluation."""
_WHOLE_POWERS = (2.0, 3.0, 4.0)
"""Exponents for which multiplying is several times quicker than NumPy's `power`."""

T = TypeVar("T")


def once(function: Callable[[Program], T]) -> Callable[[Program], T]:
    """A function of a program that keeps each answer for as long as the program lives."""
    known: WeakKeyDictionary[Program, T] = WeakKeyDictionary()

    @wraps(function)
    def remembering(program: Program) -> T:
        if program not in known:
            known[program] = function(program)
        return known[program]

    return remembering


def with_budgets(program: Program, condition: Node | None) -> Node | None:
    """A condition, and that each continuous vector of the program keeps to its budget."""
    parts = [] if condition is None else [condition]
    for part in program.space.parts:
        if part.budget is not None and not part.integer:
            name = part.decision.name
            node = program.inputs.get(name) or Node("input", (), (part.dimension,), name)
            parts.append(entrywise("le", reduced("sum", node), part.budget))
    return reduce(lambda a, b: entrywise("and", a, b), parts) if parts else None


@once
def all_margins(program: Program) -> Margins:
    """Of a program's `allowed` and its budgets, in its choice and in the moves that answer it."""
    condition = with_budgets(program, program.allowed)
    sources = named(filter(None, [condition]), program.space)
    return margins_of(condition, sources | {n for n in program.policies if not n.data.finite})


def varying_part(utility: Node, names: Collection[str]) -> Node:
    """A utility without the added terms that some decisions do not change.

    Those would only add their rounding error to its differences.
    """
    parts: dict[Node, Node | None] = {}
    for node in ordered([utility]):
        args = [parts[arg] for arg in node.args]
        if not any(args):
            parts[node] = node if node.op == "input" and node.data in names else None
        elif node.op in ("add", "sub", "neg") and not node.shape:
            if args[0] is None and node.op == "sub":
                parts[node] = entrywise("neg", args[1] or node)
            elif all(args):
                same = tuple(args) == node.args
                parts[node] = node if same else replace(node, args=tuple(filter(None, args)))
            else:
                parts[node] = args[0] or args[1]
        else:
            parts[node] = node
    return parts[utility] or constant(0)


def _quick(roots: Sequence[Node]) -> list[Node]:
    """The roots with small whole powers multiplied out."""
    new: dict[Node, Node] = {}
    for node in ordered(roots, lambda node: node.op in ("draw", "policy")):
        if node.op in ("draw", "policy"):
            new[node] = node
            continue
        args = tuple(new[arg] for arg in node.args)
        new[node] = node if args == node.args else replace(node, args=args)
        fixed = node.op == "pow" and args[1].op == "constant" and not args[1].shape
        if fixed and (power := float(args[1].data)) in _WHOLE_POWERS:
            square = entrywise("mul", args[0], args[0])
            other = {3.0: args[0], 4.0: square}.get(power)
            new[node] = entrywise("mul", square, other) if other else square
    return [new[root] for root in roots]


class Relaxation:
    """The expected values of some `means`, and the worst case of each entry of some `margins`."""

    def __init__(self, program: Program, means: Sequence[Node], margins: Sequence[Node]) -> None:
        roots = _quick([*means, *margins])
        self._means, self._margins = roots[: len(means)], roots[len(means) :]
        watched = {str(place): node for place, node in enumerate(roots)}
        # The rest of the program stays, so that the same draws are summed and sampled.
        self._program = replace(program, watched=watched)
        self._order = ordered([*roots, *filter(None, [program.evidence if means else None])])
        self._plain = not any(node.op in ("draw", "policy") for node in self._order)
        self._inputs = [node for node in self._order if node.op == "input"]
        self._entries = [node for node in self._order if _is_entry(node)]
        self.width = len(means) + sum(math.prod(node.shape) for node in margins)

    @cached_property
    def _breadth(self) -> float:
        """About the most numbers that one point and one draw take in a node."""
        program = self._program
        widest = max(math.prod(n.shape) if n.op != "constant" else 1 for n in self._order)
        return widest * math.prod(program.outcomes[draw] for draw in program.summed)

    def __call__(
        self, points: Array, situations: Situations, noise: Noise, context: Context | None
    ) -> Array:
        """Shape (C, n, width), for points (C, n or 1, dimension) in a (1, n) grid of situations."""
        count = max([points.shape[1], *(own.shape[1] for own in situations.values())])
        found = np.empty((len(points), count, self.width))
        if not found.size:
            return found
        each = count * (1 if self._plain else math.prod(noise.shape))
        block = max(1, int(_NUMBERS / (each * self._breadth)))
        with np.errstate(all="ignore"):
            for first in range(0, len(points), block):
                own = points[first : first + block]
                if context is None:
                    poll()
                else:
                    context.spend(len(own) * each)
                self._fill(found[first : first + block], own, situations, noise, context)
        return found

    def _fill(
        self,
        found: Array,
        points: Array,
        situations: Situations,
        noise: Noise,
        context: Context | None,
    ) -> None:
        program = self._program
        if self._plain:
            frame = self._plain_frame(points, situations)
        elif context is not None and any(node.op == "policy" for node in self._order):
            _, frame = next(
                frames(program, situations, points[:, None], noise, context, whole=True)
            )
        else:
            given = {name: own[None] for name, own in situations.items()}
            given |= program.space.values(points[:, None])
            laid = {n: given[n.data][:, :, :, None, None, None] for n in self._inputs}
            frame = Frame(program, noise, laid)
        frame.run(self._order)
        for column, node in enumerate(self._means):
            found[..., column] = frame.values[node] if self._plain else self._mean(frame, node)
        column = len(self._means)
        for node in self._margins:
            value, size = frame.values[node], math.prod(node.shape)
            value = value.reshape(*value.shape[: value.ndim - len(node.shape)], size)
            found[..., column : column + size] = value if self._plain else _worst(frame, value)
            column += size

    def _plain_frame(self, points: Array, situations: Situations) -> Frame:
        """With no chance, values need only the axes of the points and the situations."""
        given = {**situations, **self._program.space.values(points)}
        values = {node: given[node.data] for node in self._inputs}
        for node in self._entries:
            values[node] = np.ascontiguousarray(values[node.args[0]][..., int(node.args[1].data)])
        return Frame(self._program, Noise(), values)

    def _mean(self, frame: Frame, node: Node) -> Array:
        evidence = self._program.evidence
        weight = frame.values[evidence] if evidence is not None else np.ones(())
        total, mass = (frame.group_means(own) for own in (frame.values[node] * weight, weight))
        return np.asarray(total.mean(-1) / mass.mean(-1))[:, 0]


def _is_entry(node: Node) -> bool:
    """Whether a node is one fixed entry of a vector that is an input."""
    if node.op != "index" or node.shape or node.data is not None:
        return False
    table, key = node.args
    return table.op == "input" and key.op == "constant" and key.data in range(table.shape[0])


def _worst(frame: Frame, value: Array) -> Array:
    """The least (C, n, k) over the outcomes that can happen, of a value with one entry axis."""
    possible = frame.probability(frame.chances)[..., None] > 0
    value = np.where(possible, value, np.inf)
    value = value.reshape((1,) * (7 - value.ndim) + value.shape)
    return np.asarray(value.min((*range(value.ndim - 7), G - 1, J - 1, P - 1)))[:, 0]


@once
def objective_and_margins(program: Program) -> Relaxation:
    """Of a program's utility, less what its choice does not change, and all its margins."""
    names = [part.decision.name for part in program.space.parts]
    return Relaxation(program, [varying_part(program.utility, names)], all_margins(program).nodes)


@once
def utility_alone(program: Program) -> Relaxation:
    return Relaxation(program, [program.utility], [])


@once
def margins_alone(program: Program) -> Relaxation:
    return Relaxation(program, [], all_margins(program).nodes)


@once
def projectable(program: Program) -> bool:
    """Whether the conditions on a choice have margins that a projection can follow."""
    if program.precondition is None or program.condition.draws or program.space.mixture:
        return False
    margins = all_margins(program.condition)
    few = 0 < len(free_columns(program.space)) <= MOST_ENTRIES
    sources = named(margins.nodes, program.space)
    followed = (
        margins.complete and margins.measured and roughness(margins.nodes, sources, ()) < ROUGH
    )
    return few and followed
