"""The feasible set of one or more decisions, as coordinates that a search can move in."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from ..model.choices import named, unnamed
from ..model.deadline import poll
from ..model.game import Decision
from ..model.graph import Array, Labels
from ..model.holding import freed

_SLACK = 1e-9
_LONGEST_COUNT = 1 << 16
"""Within a budget of more steps than this, choices are too many to list, so are not counted."""
_WHOLE = 1e-13
"""Probabilities whose sum is this near 1 are left as they are."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Mixture(Decision):
    """A commitment to probabilities, one for each of the `rows` of her opening's own `space`."""

    space: Space
    rows: Array

    @property
    def key(self) -> str:
        """Its name in a result: that of her decision, or those of several, as in "car1, car2"."""
        return ", ".join(part.decision.name for part in self.space.parts)

    def value(self, row: int) -> Any:
        """A row as the value of her decision, or as a mapping of several."""
        choice = self.space.describe(self.rows[row])
        return choice.get(self.key, choice)

    def distribution(self, odds: Array) -> list[dict[str, Any]]:
        """The `value` and `probability` of each row that can be drawn."""
        chances = odds / odds.sum()
        return [
            {"value": self.value(row), "probability": float(chances[row])}
            for row in np.flatnonzero(chances > 0).tolist()
        ]

    def odds(self, distribution: Sequence[Mapping[str, Any]]) -> Array:
        """The inverse of `distribution`."""
        chances = {repr(one["value"]): one["probability"] for one in distribution}
        return np.array([chances.get(repr(self.value(row)), 0.0) for row in range(len(self.rows))])


@dataclass(frozen=True, eq=False)
class Part:
    """One decision's coordinates: a position among options, a step of a grid, or the value."""

    decision: Decision
    columns: slice
    low: float
    high: float
    integer: bool
    table: Array | None
    budget: float | None
    unordered: bool
    """Neighbouring coordinates say nothing about each other, as with labels."""
    ends: tuple[Array, Array] | None = None
    """Each entry's own least and greatest coordinate, if they differ. `low` and `high` span all."""

    @cached_property
    def lows(self) -> Array:
        return self.ends[0] if self.ends else np.full(self.dimension, float(self.low))

    @cached_property
    def highs(self) -> Array:
        return self.ends[1] if self.ends else np.full(self.dimension, float(self.high))

    @cached_property
    def _first(self) -> Array | float:
        """The value at which each entry's grid starts."""
        assert self.decision.range is not None
        return np.array(self.decision.ends[0]) if self.decision.ends else self.decision.range[0]

    @property
    def dimension(self) -> int:
        return self.columns.stop - self.columns.start

    @property
    def simplex(self) -> bool:
        """Whether the budget must be spent in full, as by probabilities."""
        return isinstance(self.decision, Mixture) and self.dimension > 1

    @cached_property
    def _digits(self) -> int:
        numbers = (*np.ravel(self._first).tolist(), self.decision.step)
        return max(-int(Decimal(repr(number)).as_tuple().exponent) for number in numbers)

    def values(self, coordinates: Array) -> Array:
        """The decision's values at coordinates of shape (..., dimension)."""
        own = coordinates if self.decision.size else coordinates[..., 0]
        if self.table is not None:
            return self.table[own.astype(np.intp)]
        if not self.integer:
            return own
        assert self.decision.step is not None
        values = self._first + own * self.decision.step
        # Three steps of 0.1 must equal the 0.3 that a formula compares them with.
        return np.round(values, self._digits) if self._digits <= 15 else values

    def coordinates(self, values: Array) -> Array:
        """The inverse of `values`, to the nearest option; shape (..., dimension)."""
        own = values if self.decision.size else values[..., None]
        if self.table is not None:
            return np.abs(own[..., None] - self.table).argmin(-1).astype(float)
        if not self.integer:
            return own
        assert self.decision.step is not None
        return np.rint((own - self._first) / self.decision.step)

    @cached_property
    def count(self) -> float:
        """How many choices there are, before any `allowed` condition."""
        if not self.integer:
            return 1 if (self.lows == self.highs).all() else math.inf
        if self.ends:
            return _ways(self.highs, self.budget)
        levels, dimension = int(self.high) + 1, self.dimension
        if self.budget is None:
            return levels**dimension if dimension * math.log2(levels) < 1000 else 2.0**1000
        total = int(self.budget)
        ways = sum(
            (-1) ** over
            * math.comb(dimension, over)
            * math.comb(total - over * levels + dimension, dimension)
            for over in range(min(dimension, total // levels) + 1)
        )
        return min(ways, 2**1000)

    def listing(self) -> Array:
        """Every choice, shape (count, dimension)."""
        if not self.integer:
            return self.lows[None]
        kind = np.int8 if self.high < 128 else np.int32
        rows = np.zeros((1, 0), kind)
        for high in self.highs:
            poll()
            top = np.full(len(rows), int(high))
            if self.budget is not None:
                top = np.minimum(top, int(self.budget) - rows.sum(1))
            parent = np.repeat(np.arange(len(rows)), top + 1)
            level = np.arange(len(parent)) - (np.cumsum(top + 1) - top - 1)[parent]
            rows = np.column_stack([rows[parent], level.astype(kind)])
        return rows


def _ways(highs: Array, budget: float | None) -> float:
    """How many vectors of whole numbers from 0 lie within these tops and this total."""
    most = 2.0**1000
    if budget is None or budget > _LONGEST_COUNT:
        return min(math.prod((highs + 1).tolist()), most)
    ways = np.eye(1, int(budget) + 1)[0]
    for high in highs.astype(int):
        running = ways.cumsum()
        ways = running - np.concatenate([np.zeros(high + 1), running])[: len(running)]
        if running[-1] > most / len(running) ** 2:
            return most
    return float(ways.sum())


def _part_with_ends(decision: Decision, columns: slice, indexes: bool) -> Part:
    assert decision.ends is not None
    (low, high), budget = map(np.array, decision.ends), decision.budget
    if stepped := decision.step is not None:
        high = np.floor((high - low) / decision.step * (1 + 1e-14) + _SLACK)
        if budget is not None:
            budget = math.floor((budget - low.sum()) / decision.step + _SLACK)
        low = 0 * low
    if budget is not None:
        high = np.clip(low + budget - low.sum(), low, high)
        budget = budget if budget < high.sum() else None
    unordered = indexes and stepped
    return Part(
        decision, columns, low.min(), high.max(), stepped, None, budget, unordered, (low, high)
    )


def _part(decision: Decision, start: int, labels: Labels, indexes: bool) -> Part:
    dimension = decision.size or 1
    columns = slice(start, start + dimension)
    if decision.ends:
        return _part_with_ends(decision, columns, indexes or freed(decision).options is not None)
    table = None
    if decision.options is not None:
        table = np.array([labels.encode(option) for option in decision.options])
        if decision.size:
            table = np.sort(table)
        first, last = table[0], len(table) - 1
        step = table[1] - first if last else 1.0
    else:
        assert decision.range is not None
        first, high = decision.range
        if decision.step is None:
            binds = decision.budget is not None and decision.budget < dimension * high
            budget = decision.budget if binds else None
            if budget is not None:
                high = min(high, budget - (dimension - 1) * first)
            return Part(decision, columns, first, max(first, high), False, None, budget, False)
        step = decision.step
        last = math.floor((high - first) / step * (1 + 1e-14) + _SLACK)
    steps = None
    if decision.budget is not None:
        steps = math.floor((decision.budget - dimension * first) / step + _SLACK)
        last = min(last, steps)
        steps = steps if steps < dimension * last else None
    return Part(decision, columns, 0.0, last, True, table, steps, indexes or table is not None)


class Space:
    """The joint choices of some decisions. A point is an array of shape (..., dimension).

    `indexes` names the decisions that look entries up in tables, so have no smooth effect.
    """

    def __init__(
        self, decisions: Sequence[Decision], labels: Labels, indexes: frozenset[str] = frozenset()
    ) -> None:
        self.labels = labels
        self.parts: list[Part] = []
        self.dimension = 0
        for decision in decisions:
            self.parts.append(_part(decision, self.dimension, labels, decision.name in indexes))
            self.dimension += self.parts[-1].dimension
        dimensions = [part.dimension for part in self.parts]
        self.low = np.concatenate([[], *(part.lows for part in self.parts)])
        self.high = np.concatenate([[], *(part.highs for part in self.parts)])
        self.integer = np.repeat([part.integer for part in self.parts], dimensions).astype(bool)
        self.span = self.high - self.low
        self.budgets = [(p.columns, p.budget) for p in self.parts if p.budget is not None]
        self.count = math.prod(float(part.count) for part in self.parts)
        self.finite = math.isfinite(self.count)
        self.unordered = any(part.unordered for part in self.parts)
        self.simplex = any(part.simplex for part in self.parts)
        self.mixture = next((d for d in decisions if isinstance(d, Mixture)), None)
        """A mix is her whole opening, so it is then the only decision."""

    def values(self, points: Array) -> dict[str, Array]:
        """Each decision's values at the points, as the graph holds them."""
        points = np.asarray(points, dtype=float)
        return {part.decision.name: part.values(points[..., part.columns]) for part in self.parts}

    def points(self, values: Mapping[str, Array]) -> Array:
        """The inverse of `values`."""
        pieces = [part.coordinates(np.asarray(values[part.decision.name])) for part in self.parts]
        return np.concatenate(pieces, axis=-1) if pieces else np.zeros(0)

    def joined(self, points: Array) -> Array:
        """The value of a move's `policy` node: its one decision's, or all of theirs end to end.

        A point of NaN, which stands for no choice at all, has a value of NaN.
        """
        missing = np.isnan(points)
        if missing.any():
            whole = self.joined(np.where(missing, self.low, points))
            return np.where(missing.reshape(whole.shape), np.nan, whole)
        values = list(self.values(points).values())
        if len(values) == 1:
            return values[0]
        return np.concatenate([own.reshape(*points.shape[:-1], -1) for own in values], -1)

    def parted(self, joined: Array) -> Array:
        """The inverse of `joined`."""
        if len(self.parts) == 1:
            return self.parts[0].coordinates(joined)
        own = {
            part.decision.name: joined[
                ..., part.columns if part.decision.size else part.columns.start
            ]
            for part in self.parts
        }
        return self.points(own)

    def describe(self, point: Array) -> dict[str, Any]:
        """One point in the user's own labels and numbers."""
        if self.mixture:
            return {self.mixture.key: self.mixture.distribution(point)}
        values = self.values(point)
        decisions = (part.decision for part in self.parts)
        return {own.name: named(own, decode(self.labels, values[own.name])) for own in decisions}

    def point(self, choice: Mapping[str, Any]) -> Array:
        """The inverse of `describe`."""
        if self.mixture:
            return self.mixture.odds(choice[self.mixture.key])
        encode = np.vectorize(self.labels.encode, otypes=[float])
        return self.points({k: encode(np.array(unnamed(v), object)) for k, v in choice.items()})

    def listing(self) -> Array:
        """Every point of a finite space, the first decision varying slowest."""
        rows = np.zeros((1, 0), np.int8)
        for part in self.parts:
            own = part.listing()
            rows = np.column_stack([np.repeat(rows, len(own), 0), np.tile(own, (len(rows), 1))])
        return rows

    def within(self, points: Array) -> Array:
        """Which points respect every range and budget."""
        inside = ((points >= self.low) & (points <= self.high)).all(-1)
        for columns, budget in self.budgets:
            inside &= points[..., columns].sum(-1) <= budget + 1e-13 * abs(budget)
        return np.asarray(inside)

    def spread(self, uniforms: Array) -> Array:
        """Uniforms of shape (..., dimension) as points spread over the whole space.

        The points are uniform without a budget, and under one that no entry's top restricts.
        """
        points = self.low + uniforms * (self.span + self.integer)
        for columns, budget in self.budgets:
            low, integer = self.low[columns], self.integer[columns]
            room = budget - low.sum() + integer.sum()
            if (
                room < 0.35 * (self.span[columns] + integer).sum()
                or self.span[columns].min() >= room
            ):
                # Breaking a stick: each entry takes a beta share of what the others left.
                left = (1 - uniforms[..., columns]) ** (1 / np.arange(len(low), 0, -1))
                points[..., columns] = low - room * np.diff(np.cumprod(left, -1), prepend=1.0)
        return self.repair(np.where(self.integer, np.floor(points), points))

    def repair(self, points: Array, give: Array | None = None) -> Array:
        """The nearest feasible points. An entry with a larger `give` yields more to a budget."""
        fitted = np.clip(points, self.low, self.high)
        for columns, budget in self.budgets:
            own = points[..., columns]
            share = np.ones(own.shape) if give is None else give[..., columns] + 0 * own
            low, high = self.low[columns], self.high[columns]
            spent = fitted[..., columns].sum(-1)
            over = np.abs(spent - budget) > _WHOLE if self.simplex else spent > budget
            if over.any():
                fitted[over, columns] = _on_budget(own[over], share[over], low, high, budget)
        if not self.integer.any():
            return fitted
        rounded = np.where(self.integer, np.rint(fitted), fitted)
        for columns, budget in self.budgets:
            if self.integer[columns][0]:
                excess = rounded[..., columns].sum(-1, keepdims=True) - budget
                rank = (fitted - rounded)[..., columns].argsort(-1).argsort(-1)
                rounded[..., columns] -= rank < excess
        return rounded

    @cached_property
    def centre(self) -> Array:
        """A point well inside every range and budget; not rounded."""
        centre = self.low + self.span / 2
        for columns, budget in self.budgets:
            low = self.low[columns]
            centre[columns] = np.minimum(
                centre[columns], low + (budget - low.sum()) / (len(low) + 1)
            )
        return centre


_WORTH_FIXING = 1024
"""Fewer numbers than this are sorted in less time than a loop takes."""


def _on_budget(points: Array, give: Array, low: Array, high: Array, budget: float) -> Array:
    """Rows `clip(point - price * give)` at the price that spends exactly the budget."""
    room = budget - low.sum()
    if points.size >= _WORTH_FIXING and (high - low).min() >= room:
        price = _price_by_fixing(points - low, give, room)
    else:
        price = _price_by_sorting(points, give, low, high, budget)
    above = np.clip(points - price[:, None] * give, low, high) - low
    # Rounding may leave the sum a hair over; a formula such as sqrt(budget - sum) would fault.
    room *= 1 - 4e-16 * len(low)
    return low + above * np.minimum(1, room / np.maximum(above.sum(-1, keepdims=True), 1e-300))


def _price_by_fixing(above: Array, give: Array, room: float) -> Array:
    """Where no entry's top can bind: drop those that the price takes to 0, until no more are
    (Michelot, 1986). It takes a few passes, and no sort."""
    # Probabilities that fall short of 1 are raised, by a price below 0.
    short = above.clip(0).sum(1) < room
    price, kept = np.where(short, -np.inf, 0.0), (above > 0) | short[:, None]
    while True:
        spent, yielding = np.einsum("nd,nd->n", above, kept), np.einsum("nd,nd->n", give, kept)
        price = np.maximum(price, (spent - room) / np.maximum(yielding, 1e-300))
        before, kept = kept, above > price[:, None] * give
        if np.count_nonzero(kept) == np.count_nonzero(before):
            return price


def _price_by_sorting(points: Array, give: Array, low: Array, high: Array, budget: float) -> Array:
    prices = np.concatenate([(points - high) / give, (points - low) / give], -1)
    order = prices.argsort(-1)
    rows = np.arange(len(points))
    prices = prices[rows[:, None], order]
    slope = np.concatenate([give, -give], -1)[rows[:, None], order].cumsum(-1)[:, :-1]
    saved = (slope * np.diff(prices)).cumsum(-1)
    needed = high.sum() - budget
    piece = np.minimum((saved < needed).sum(-1), saved.shape[-1] - 1)
    rate = np.maximum(slope[rows, piece], 1e-300)
    return prices[rows, piece + 1] - np.maximum(saved[rows, piece] - needed, 0) / rate


def decode(labels: Labels, value: Array) -> Any:
    """A value from the graph as a number, a label or a list of them."""
    if np.ndim(value) == 1:
        return list(map(labels.decode, np.asarray(value).tolist()))
    if np.ndim(value):
        return [decode(labels, entry) for entry in value]
    return labels.decode(float(value))
