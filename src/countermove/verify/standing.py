"""Replicated values of her choices, and the best that is known of her opening so far."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..diagram.rounding import ROUNDING
from ..model.graph import Array
from ..simulate import statistics
from ..simulate.jobs import Record

_ERRORS = 2
"""Standard errors of each by which one of two points, valued apart, must lead to be the better."""


@dataclass
class Batch:
    """Replicates of her value at `points` (C, dimension). `doubt` (2, C) is how far below and above
    its mean a value may lie for reasons that the replicates' scatter does not show."""

    points: Array
    records: Sequence[Record]
    level: int
    doubt: Array
    wavering: Array | bool = False
    """At which points the replicates differ on his response by more than the adversaries drawn."""
    bias: Array | None = None
    """The part of the doubt that comes from later moves being solved on small samples."""
    turn: int | None = None
    """The round whose noise it was drawn on, if it has all the replicates of its level."""

    @classmethod
    def of(cls, points: Array, values: Array, level: int) -> Batch:
        """From bare values (R, C)."""
        return cls(points, [{"values": own} for own in values], level, np.zeros((2, len(points))))

    @cached_property
    def values(self) -> Array:
        """(R, C)"""
        return np.array([record["values"] for record in self.records])

    @cached_property
    def mean(self) -> Array:
        return statistics.mean(self.values)

    @property
    def described(self) -> bool:
        """Whether his responses were recorded."""
        return len(self.records[0]) > 1

    @cached_property
    def error(self) -> Array:
        return np.hypot(statistics.standard_error(self.values), self.doubt.max(0))

    def behind(self, best: int) -> tuple[Array, Array]:
        """How far each point trails one of them, and the standard error of that."""
        with np.errstate(invalid="ignore"):
            paired = statistics.standard_error(self.values[:, best, None] - self.values)
            gap = np.nan_to_num(self.mean[best] - self.mean, posinf=np.inf)
        error = np.hypot(paired, np.hypot(self.doubt[0, best], self.doubt[1]))
        error[best] = 0
        return gap, error

    def plausible(self, errors: float, best: int | None = None) -> Array:
        """Which points are within some standard errors, or rounding, of the best or of another."""
        best = int(self.mean.argmax()) if best is None else best
        gap, error = self.behind(best)
        return gap <= errors * error + 8 * ROUNDING * abs(self.mean[best])

    def ranked(self) -> list[Entry]:
        """The allowed points, best first."""
        order = np.argsort(-self.mean, kind="stable")
        return [Entry(self, int(place)) for place in order[np.isfinite(self.mean[order])]]


@dataclass(frozen=True)
class Entry:
    """One point of a batch."""

    batch: Batch
    place: int

    @property
    def point(self) -> Array:
        return self.batch.points[self.place].astype(float)

    @property
    def value(self) -> float:
        return float(self.batch.mean[self.place])

    @property
    def error(self) -> float:
        return float(self.batch.error[self.place])

    @property
    def floor(self) -> float:
        """A value that it very likely exceeds."""
        return self.value - _ERRORS * self.error


@dataclass(frozen=True)
class Finalist:
    """A local best, and an interval (2, dimension) for it. `entry` is the search's own estimate."""

    point: Array
    interval: Array
    entry: Entry
    gap: float = 0.0
    """What she may lose, in utility, by the point's not being exact."""
    doubt: str | None = None
    flat: bool = False
    """Choices further off than the precision are as good."""
    sharp: bool = False
    """It lies on a kink or a jump, where errors in his response count at first order."""
    stationary: bool = False
    """Its gradient shows that no neighbour is better, so none need be tried."""


@dataclass
class Standing:
    """All that the result is made of. It is kept whole, so that a run can stop at any time."""

    incumbent: Entry | None = None
    alternatives: list[Entry] = field(default_factory=list)
    options: int | None = None
    """How many choices of her opening are allowed, if all were tried."""
    runner_up: Entry | None = None
    tied: list[Entry] = field(default_factory=list)
    flat_ends: list[Array] = field(default_factory=list)
    interval: tuple[Array, Array] | None = None
    gap: float = 0.0
    """What she may lose, in utility, by the incumbent's not being exact."""
    loss: float | None = None
    """A bound, in payoff, on what she loses against the best rival."""
    unproved: bool = False
    """Whether an exhaustive optimiser had to fall back on a search."""
    exhausted: bool = False
    """Whether every choice of her opening has been compared or bounded."""
    solvers: dict[str, str] = field(default_factory=dict)
    """By decision, the algorithm that was used where it was not the planner's first choice."""
    tolerance: float | None = None
    default_tolerance: float = 0.0
    stakes: tuple[Array, float] | None = None
    """The certainty equivalents of a first scan, and the scatter of her payoff at its best."""
    regret: float | None = None
    wavering: bool = False
    """Whether his response to the incumbent needs a larger sample of his own."""
    doubts: list[str] = field(default_factory=list)
    """Why the answer is not settled, and what would settle it."""
    warnings: list[str] = field(default_factory=list)
    chains: Any = None
    sketch: Entry | None = None
    """A rough forecast for an incumbent that has none, when the run is cut short."""
    challenger: Entry | None = None
    """The surest best of all the batches so far, which a search has yet to name as its answer."""

    def reconcile(self, worth: Callable[[Array], Array]) -> None:
        """Make the best known choice the incumbent, for a run that stops part way through a step.

        A winner is named before it meets its rivals, and a search values better points before it
        names one. `worth` gives her certainty equivalents.
        """
        if (named := self.incumbent) is None:
            return
        best = named.batch.ranked()[0] if np.isfinite(named.batch.mean).any() else named
        best = best if best.value > named.value else named
        for entry in filter(None, [*self.alternatives, self.challenger]):
            same = np.array_equal(entry.point, best.point)
            if not same and entry.floor > best.value + _ERRORS * best.error:
                best = entry
        if self.runner_up is not None and self.runner_up.value > best.value:
            best = self.runner_up
        if best is not named:
            self.promote(best, worth)

    def promote(self, best: Entry, worth: Callable[[Array], Array]) -> None:
        """Put a better choice in the incumbent's place."""
        named = self.incumbent
        assert named is not None
        if self.runner_up is not None:
            rivals = [named, self.runner_up]
            rivals = [own for own in rivals if not np.array_equal(own.point, best.point)]
            self.runner_up = max(rivals, key=lambda own: own.value, default=None)
        self.incumbent, self.tied, self.flat_ends, self.interval = best, [], [], None
        # A bound on what any choice is worth still holds. What was known of the old winner is void.
        bounded = self.exhausted and best.value < named.value + self.gap
        self.gap = named.value + self.gap - best.value if bounded else 0.0
        now, most = worth(np.array([best.value, best.value + self.gap]))
        self.loss, self.exhausted = float(most - now) if bounded else None, bounded
        self.regret = None
