"""What an optimiser sees of a move: the value of any choice, in many situations at once."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..diagram.diagram import Diagram
from ..diagram.program import Program
from ..diagram.space import Space
from ..model.graph import Array
from ..simulate import evaluate as evaluation
from ..simulate.clock import Clock
from ..simulate.evaluate import REPLICATE, Situations, Sums, evaluate, situation_shape
from ..simulate.noise import Noise
from ..sqp.relaxation import Relaxation, all_margins, margins_alone, projectable
from .leads import Lead

SUSPECT = 1e-11
"""Values nearer than this, relatively, may be tied. Only then is their rounding error bounded."""
_EXACT_RESOLUTION = 1e-9
"""The share of a range to which a choice is located when only rounding limits the search."""
_NESTED_RESOLUTION = 1e-5
"""The same when later moves are searched for: their error hides a smooth top's last digits."""
_SAMPLED_RESOLUTION = 0.01
"""The same for a sample of one draw. It falls as 1 / draws, the spacing of stratified noise."""


class Context(evaluation.Context, Protocol):
    """The replicate that a problem is part of."""

    diagram: Diagram
    clock: Clock
    rng: np.random.Generator
    weak_ties: bool
    margin: float
    """By how much, in his payoff, her opening must make him prefer his response."""
    chains: Array
    """Counts of the situations that APS sampled, and of those whose chains stuck or strayed."""
    stalled: bool
    """Whether some later move's reply is in doubt, since no search could finish it."""

    def noise(
        self, program: Program, tag: object, draws: int, groups: int = 1, tails: float = 1.0
    ) -> Noise:
        """The sample with this tag, which stays the same throughout the replicate."""


class Objective(Protocol):
    """A function to maximise in `count` situations, called rows. -inf marks an infeasible point."""

    space: Space
    count: int
    resolution: float
    """The share of a range below which noise or a nested search hides the function's shape."""

    def __call__(self, points: Array, rows: Array | None = None) -> Array:
        """Values (C, n) of points (C, n or 1, dimension) in the given rows, or in all."""


@dataclass(frozen=True)
class Candidates:
    """What an optimiser found: `points` (K, n or 1, dimension) and their `values` (K, n)."""

    points: Array
    values: Array
    doubt: Array | float = 0.0
    """How much higher a value might be had the search gone on."""
    chosen: Array | None = None
    """The position (n,) of each row's answer, if that is not the highest value, as in APS."""
    gap: Array | float = 0.0
    """For an exhaustive optimiser, the most by which any point may beat the answer, in utility.
    For any, infinite in a row where it could not do what it promises."""
    shortfall: Array | None = None
    """For a climb by gradient, about what more steps would gain (n,). It is infinite if the climb
    stalled, and NaN on a plateau, where a gradient of 0 proves nothing."""
    softer: Array | None = None
    """If the answers (n, dimension) face a softened response, those for one twice as soft."""
    flat: Array | None = None
    """The rows (n,) in which the answer may lie on a level face, if the optimiser can tell."""

    @property
    def answers(self) -> Array:
        """The position (n,) of each row's answer."""
        return self.values.argmax(0) if self.chosen is None else self.chosen

    def at(self, which: Array, rows: Array) -> Array:
        """The points of some candidates in some rows."""
        return self.points[which, rows if self.points.shape[1] > 1 else 0].astype(float)

    def best(self) -> Array:
        """The answer in each row, shape (n, dimension)."""
        return self.at(self.answers, np.arange(self.values.shape[1]))


def pick(situations: Situations, rows: Array, shape: tuple[int, int]) -> dict[str, Array]:
    """Some of a (B, A) grid of situations, counted row by row, as a (1, n) grid."""
    outer, inner = np.divmod(rows, shape[1])
    return {
        name: value
        if value.shape[:2] == (1, 1)
        else value[outer if value.shape[0] > 1 else 0, inner if value.shape[1] > 1 else 0][None]
        for name, value in situations.items()
    }


def residuals_of(sums: Sums, values: Array) -> Array:
    """How far each group's estimate lies from the whole sample's `values`, shape (..., G)."""
    return (sums.utility - values[..., None] * sums.weight) / sums.weight.mean(-1, keepdims=True)


class Problem:
    """One move in a batch of situations: a program's expected utility on a fixed sample.

    It is an `Objective` whose `program` is in view, so that an optimiser can use its structure.
    """

    lead: Lead | None = None
    """Told of the points that are valued, if this is a search of her opening."""

    def __init__(
        self,
        program: Program,
        situations: Situations,
        noise: Noise,
        context: Context,
        count: int | None = None,
    ) -> None:
        self.program, self.space = program, program.space
        self.situations = {name: situations[name] for name in program.situation}
        if REPLICATE.data in situations and (program.sampled or program.policies):
            self.situations[REPLICATE.data] = situations[REPLICATE.data]
        self.noise, self.context = noise, context
        self.shape = situation_shape(self.situations) if count is None else (1, count)
        self.count = self.shape[0] * self.shape[1]
        self.draws = math.prod(noise.shape)
        self.resolution = max(
            _SAMPLED_RESOLUTION / self.draws if self.draws > 1 else _EXACT_RESOLUTION,
            _NESTED_RESOLUTION * bool(program.policies),
        )

    @classmethod
    def sampled(
        cls,
        program: Program,
        situations: Situations,
        context: Context,
        tag: object,
        draws: int,
        count: int | None = None,
    ) -> Problem:
        """A problem on the context's sample with this tag, each row on its own replicate's."""
        noise = context.noise(program, tag, draws)
        if REPLICATE.data in situations:
            noise = noise.rows(situations[REPLICATE.data][0].astype(np.intp))
        return cls(program, situations, noise, context, count)

    def with_program(self, program: Program, noise: Noise | None = None) -> Problem:
        """Another function of the same choices in the same rows, on this noise or another."""
        other = Problem(program, self.situations, noise or self.noise, self.context)
        other.shape, other.count = self.shape, self.count
        return other

    def subset(self, rows: Array) -> Problem:
        """The problem of some rows, which may repeat."""
        situations = pick(self.situations, rows, self.shape)
        noise = self.noise.rows(rows % self.shape[1])
        return Problem(self.program, situations, noise, self.context, len(rows))

    def laid(self, points: Array) -> Array:
        """Points (C, n or 1, dimension) on the grid of situations."""
        return points.reshape(len(points), *(self.shape if points.shape[1] > 1 else (1, 1)), -1)

    def by_row(self, array: Array) -> Array:
        """An array (C, B or 1, A or 1, ...) over the grid of situations as (C, n, ...)."""
        if array.shape[1:3] != self.shape:
            array = np.broadcast_to(array, (len(array), *self.shape, *array.shape[3:]))
        return array.reshape(len(array), self.count, *array.shape[3:])

    def sums(self, points: Array) -> Sums:
        """Group sums of shape (C, n, G) for points (C, n or 1, dimension)."""
        sums = evaluate(self.program, self.situations, self.laid(points), self.noise, self.context)
        return Sums(*map(self.by_row, (sums.utility, sums.weight, sums.allowed)))

    def __call__(self, points: Array, rows: Array | None = None) -> Array:
        values = (self if rows is None else self.subset(rows)).sums(points).values()
        if self.lead:
            self.lead.note(points, values)
        return values

    def relaxed(self, relaxation: Relaxation, points: Array, rows: Array | None = None) -> Array:
        """Some functions (C, n, k) of points (C, n or 1, dimension), allowed or not."""
        own = self.subset(np.arange(self.count) if rows is None else rows)
        values = relaxation(points, own.situations, own.noise, self.context)
        return values if values.shape[1] == own.count else values.repeat(own.count, 1)

    def constraints(self, points: Array, rows: Array | None = None) -> Array:
        """The signed margins (C, n, m) of `allowed` and the budgets, at their worst over chance.

        `all_margins(program)` says how they are joined, and which are equalities.
        """
        return self.relaxed(margins_alone(self.program), points, rows)

    def projected(self, points: Array, rows: Array | None = None) -> Array:
        """Points (C, n or 1, dimension), each moved to the nearest that meets its precondition.

        They stay as they are if the condition has no margins, or no such point is found.
        """
        if not projectable(self.program):
            return points
        own = self.with_program(self.program.condition, Noise())
        if own.situations or points.shape[1] > 1:
            rows = np.arange(self.count) if rows is None else rows
        else:
            rows = np.zeros(1, int)
        points = np.broadcast_to(points, (len(points), len(rows), self.space.dimension))
        each, margins = np.tile(rows, len(points)), all_margins(own.program)

        def measure(tried: Array, which: Array) -> Array:
            return own.constraints(tried, each[which])

        flat = points.reshape(len(each), -1).astype(float)
        from ..sqp.projection import projected

        return projected(self.space, margins, measure, flat).reshape(points.shape)
