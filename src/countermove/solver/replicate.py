"""One independent replicate: her value of some opening choices, and how he responds to them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..diagram.program import Program
from ..model.graph import Array
from ..simulate.clock import Clock
from ..simulate.evaluate import evaluate
from ..simulate.frame import AXES, C, Frame, G, J
from ..simulate.noise import Noise, draw_noise
from ..simulate.runner import Record
from ..simulate.streams import Stream
from ..stage.settings import Effort, Plan
from ..stage.solver import Solver
from .statistics import resampled

TALLIED = 256
"""A response with up to this many options is counted exactly; others are kept as atoms."""
_ATOMS = 128
_CHUNK = 1 << 15


def opening_noise(program: Program, solver: Solver) -> Noise:
    """A replicate's sample for a program of her opening."""
    rng = solver.stream.at("opening").generator() if program.sampled else solver.rng
    return draw_noise(program, rng, solver.effort.attackers, solver.effort.draws)


def opening_values(program: Program, points: Array, noise: Noise, solver: Solver) -> Array:
    """Her expected utility (C,) of points (C, width)."""
    parts = [
        evaluate(program, {}, points[start : start + _CHUNK, None, None], noise, solver).values()
        for start in range(0, len(points), _CHUNK)
    ]
    return np.concatenate(parts).ravel()


def replicate(
    plan: Plan, stream: Stream, clock: Clock, effort: Effort, points: Array, describe: bool
) -> Record:
    """`values` (C,) and `draws`; with `describe`, also what `Responses.record` gives."""
    solver = Solver(plan, effort, stream, clock)
    noise = opening_noise(plan.root, solver)
    if not describe:
        values = opening_values(plan.root, points, noise, solver)
        return {"values": values, "draws": np.array(solver.draws)}
    responses = Responses(plan, len(points))
    sums = evaluate(plan.root, {}, points[:, None, None], noise, solver, responses.watch)
    return {"values": sums.values().ravel(), "draws": np.array(solver.draws), **responses.record()}


def by_choice(array: Array, choices: int, entries: tuple[int, ...] = ()) -> Array:
    """A fully broadcast array as (C, everything else, *entries)."""
    moved = np.moveaxis(array, array.ndim - len(entries) + C, 0)
    moved = moved.reshape(len(moved), -1, *entries)
    return np.broadcast_to(moved, (choices, *moved.shape[1:]))


@dataclass
class _Seen:
    rows: range
    values: Array
    weights: Array


class Responses:
    """Collects his play, for each opening choice, from the frames of an evaluation."""

    def __init__(self, plan: Plan, choices: int) -> None:
        self.diagram, self.choices = plan.diagram, choices
        self._seen: dict[str, list[_Seen]] = {
            name: [] for name in plan.root.watched if plan.diagram.owner[name] == 1
        }

    def watch(self, frame: Frame, window: Mapping[int, slice], share: float) -> None:
        rows = range(self.choices)[window.get(C, slice(None))]
        for name, seen in self._seen.items():
            node = frame.program.watched[name]
            weights = frame.probability(frame.program.summed_before[node]) * np.ones((1,) * AXES)
            if frame.noise.early_weights is not None:
                weights = weights * frame.noise.early_weights
            values = frame.values[node]
            shape = np.broadcast_shapes(
                weights.shape, values.shape[: values.ndim - len(node.shape)]
            )
            weights = np.broadcast_to(weights * share / (shape[G] * shape[J]), shape)
            values = np.broadcast_to(values, shape + node.shape)
            seen.append(
                _Seen(rows, by_choice(values, len(rows), node.shape), by_choice(weights, len(rows)))
            )

    def record(self) -> Record:
        """For each decision of his, `tally NAME` (C, options) or `atoms NAME` and `mean NAME`."""
        record: Record = {}
        for name, seen in self._seen.items():
            space = self.diagram.space([name])
            if space.width == 1 and space.count <= TALLIED and space.whole.all():
                record[f"tally {name}"] = self._tally(
                    seen, space.values(space.listing())[name].ravel()
                )
            else:
                record[f"atoms {name}"], record[f"mean {name}"] = self._atoms(seen)
        return record

    def _tally(self, seen: list[_Seen], options: Array) -> Array:
        order = options.argsort()
        tally = np.zeros((self.choices, len(options)))
        for part in seen:
            values = part.values.reshape(part.weights.shape)
            place = order[np.minimum(np.searchsorted(options[order], values), len(options) - 1)]
            cells = place + len(options) * np.array(part.rows)[:, None]
            tally += np.bincount(cells.ravel(), part.weights.ravel(), tally.size).reshape(
                tally.shape
            )
        return tally / tally.sum(1, keepdims=True)

    def _atoms(self, seen: list[_Seen]) -> tuple[Array, Array]:
        if all(part.weights.shape[1] == 1 for part in seen):
            only = np.empty((self.choices, *seen[0].values.shape[1:]))
            for part in seen:
                only[part.rows] = part.values
            return only, only[:, 0]
        atoms, means = [], []
        for row in range(self.choices):
            parts = [(part, row - part.rows[0]) for part in seen if row in part.rows]
            values = np.concatenate([part.values[place] for part, place in parts])
            weights = np.concatenate([part.weights[place] for part, place in parts])
            atoms.append(resampled(values, weights, _ATOMS))
            means.append(np.tensordot(weights / weights.sum(), np.nan_to_num(values), 1))
        return np.array(atoms), np.array(means)
