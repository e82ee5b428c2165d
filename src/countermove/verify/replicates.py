"""Independent replicates of her value of some opening choices, and how he responds to them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..model.graph import Array
from ..nested.induction import Solver
from ..nested.plan import Plan
from ..optimise.margin import without_narrow
from ..optimise.optimiser import Effort
from ..optimise.problem import Problem
from ..simulate.clock import Clock
from ..simulate.evaluate import evaluate
from ..simulate.frame import AXES, A, C, Frame, G, J
from ..simulate.runner import Record
from ..simulate.statistics import resampled
from ..simulate.streams import Stream

TALLIED = 256
"""A response with up to this many options is counted exactly, as is a logit; others are atoms."""
_ATOMS = 128
"""Equally likely values that stand for a response in one replicate: enough for its 5% quantile."""
CHUNK = 1 << 15
"""Choices evaluated at once, which bounds the memory that their values take."""


def in_chunks(problem: Problem, points: Array) -> Array:
    """Values (C, n) of points (C, dimension), evaluated `CHUNK` at a time."""
    starts = range(0, len(points), CHUNK)
    return np.concatenate([problem(points[k : k + CHUNK, None]) for k in starts])


def replicate(
    plan: Plan,
    stream: Stream,
    clock: Clock,
    effort: Effort,
    points: Array,
    describe: bool,
    replicates: int,
) -> Record:
    """For each replicate, `values` (C,) and, with `describe`, the record of his `Play`."""
    solver = Solver(plan, effort, stream, clock, replicates)
    problem = solver.opening()
    if describe:
        play = Play(problem, points)
        values, record = play.values, play.record()
    else:
        values, record = in_chunks(problem, points), {}
    return solver.record({"values": without_narrow(problem, effort, points, values).T, **record})


def split(records: Sequence[Record]) -> list[Record]:
    """One record for each replicate."""
    return [
        {key: array[place] for key, array in record.items() if key not in ("draws", "chains")}
        for record in records
        for place in range(len(record["values"]))
    ]


def joined(records: Sequence[Record], groups: int) -> list[Record]:
    """One record for each replicate, from those of each of its `groups` at each piece in turn."""
    if len(records) > groups:
        records = [
            {"values": np.concatenate([own["values"] for own in records[group::groups]], 1)}
            for group in range(groups)
        ]
    return split(records)


class Play:
    """Her `values` (C, n) of some points in each row of her opening, and what adversaries do."""

    def __init__(self, problem: Problem, points: Array) -> None:
        program, self._diagram = problem.program, problem.context.diagram
        self._size = len(points) * problem.count
        self._cells = np.arange(self._size).reshape(problem.count, len(points)).T
        self._seen: dict[str, list[tuple[Array, Array, Array]]] = {
            name: [] for name in program.watched if self._diagram.owner[name]
        }
        """For each block: its cells (m,), and their choices (m, k, ...) and weights (m, k)."""
        self._summed = {
            name
            for name, node in program.watched.items()
            if program.summed_before[node] and not program.drawn_before[node]
        }
        """The decisions that are uncertain, but whose probabilities are exact sums."""
        laid, noise = points[:, None, None], problem.noise
        sums = evaluate(program, problem.situations, laid, noise, problem.context, self._watch)
        self.values = problem.by_row(sums.values())

    def _watch(self, frame: Frame, window: Mapping[int, slice], share: float) -> None:
        cells = self._cells[window.get(C, slice(None)), window.get(A, slice(None))]
        for name, seen in self._seen.items():
            node = frame.program.watched[name]
            weights = frame.probability(frame.program.summed_before[node])
            if frame.noise.outer_weights is not None:
                weights = weights * frame.noise.outer_weights
            values = frame.values[node]
            batch = values.shape[: values.ndim - len(node.shape)]
            shape = np.broadcast_shapes(
                weights.shape, batch, (len(cells), 1, cells.shape[1], 1, 1, 1)
            )
            weights = np.broadcast_to(weights * share / (shape[G] * shape[J]), shape)
            values = np.broadcast_to(values, shape + node.shape)
            summed = len(shape) - AXES
            axes = (summed, summed + 2), (0, 1)
            values = np.moveaxis(values, *axes).reshape(cells.size, -1, *node.shape)
            seen.append(
                (cells.ravel(), values, np.moveaxis(weights, *axes).reshape(cells.size, -1))
            )

    def record(self, *, atoms: bool = True) -> Record:
        """By decision of his, `tally NAME` (n, C, options), or `mean NAME` and `atoms NAME`."""
        record: Record = {}
        for name, seen in self._seen.items():
            space = self._diagram.space([name])
            few = space.count <= TALLIED or self._diagram.logit(self._diagram.later(name))
            if space.dimension == 1 and few and space.integer.all():
                options = space.values(space.listing())[name].ravel()
                record[f"tally {name}"] = self._tally(seen, options)
                continue
            record[f"mean {name}"] = self._mean(seen)
            if atoms:
                record[f"atoms {name}"] = self._atoms(seen)
            if atoms and space.finite and name in self._summed:
                record[f"choices {name}"], record[f"chances {name}"] = self._distinct(seen)
        return {key: array[self._cells.T] for key, array in record.items()}

    def _tally(self, seen: list[tuple[Array, Array, Array]], options: Array) -> Array:
        order, tally = options.argsort(), np.zeros((self._size, len(options)))
        for cells, values, weights in seen:
            place = np.searchsorted(options[order], values.reshape(weights.shape))
            bins = order[np.minimum(place, len(options) - 1)] + len(options) * cells[:, None]
            tally += np.bincount(bins.ravel(), weights.ravel(), tally.size).reshape(tally.shape)
        return tally / tally.sum(1, keepdims=True)

    def _mean(self, seen: list[tuple[Array, Array, Array]]) -> Array:
        total, mass = np.zeros((self._size, *seen[0][1].shape[2:])), np.zeros(self._size)
        for cells, values, weights in seen:
            total[cells] += np.einsum("mk,mk...->m...", weights, np.nan_to_num(values))
            mass[cells] += weights.sum(1)
        return (total.T / mass).T

    def _atoms(self, seen: list[tuple[Array, Array, Array]]) -> Array:
        if sum(weights.size for _, _, weights in seen) == self._size:
            only = np.empty((self._size, *seen[0][1].shape[1:]))
            for cells, values, _ in seen:
                only[cells] = values
            return only
        return np.array([resampled(*own, _ATOMS) for own in self._by_cell(seen)])

    def _distinct(self, seen: list[tuple[Array, Array, Array]]) -> tuple[Array, Array]:
        """In each cell, the likeliest choices and their chances, filled up with chances of 0."""
        choices = np.zeros((self._size, _ATOMS, *seen[0][1].shape[2:]))
        chances = np.zeros((self._size, _ATOMS))
        for cell, (values, weights) in enumerate(self._by_cell(seen)):
            distinct, which = np.unique(np.nan_to_num(values), axis=0, return_inverse=True)
            shares = np.bincount(which.ravel(), weights) / weights.sum()
            kept = np.argsort(-shares, kind="stable")[:_ATOMS]
            choices[cell, : len(kept)], chances[cell, : len(kept)] = distinct[kept], shares[kept]
        return choices, chances

    def _by_cell(self, seen: list[tuple[Array, Array, Array]]) -> Iterator[tuple[Array, Array]]:
        """The choices and weights of each cell in turn."""
        for cell in range(self._size):
            parts = [(own, k) for own in seen for k in np.flatnonzero(own[0] == cell)]
            values, weights = (np.concatenate([own[at][k] for own, k in parts]) for at in (1, 2))
            yield values, weights
