"""One pass over a sample that serves every observation, by pooling draws with the same signal.

A filter that may receive any of 64 e-mails needs a posterior for each. Weighting every draw once
for each e-mail is 64 passes. But a weight depends on a draw only through a few finite values, here
the e-mail that it would produce. So the draws are summed by those values first, as in a
contingency table, and only the table is weighted. The sums are the same.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..diagram.observation import Observation
from ..diagram.program import Program
from ..model.graph import Array
from .blocks import windows
from .evaluate import REPLICATE, STRANDED, Context, Situations, Sums, frames, situation_shape
from .frame import AXES, A, B, C, Frame, G, J, P, batch_shape
from .noise import Noise

_LEAST_OBSERVATIONS = 8
"""Sorting the draws costs about as much as weighting them for this many observations."""
_LEAST_DRAWS = 1 << 12
"""With fewer draws and outcomes, Python's overhead for each table outweighs the saving."""
_BLOCK = 1 << 19
"""The most numbers in one array, which bounds memory."""
_ALL = slice(None)


@dataclass(frozen=True)
class Table:
    """For each of U `signals`, the sums of `utility` (C, G, U) and of `mass` (G, U)."""

    signals: Array
    utility: Array
    mass: Array


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The first position of each distinct row of an (n, k) array, and which of those each is."""
    place = np.zeros(len(rows), np.intp)
    for column in rows.T:
        levels, codes = np.unique(column, return_inverse=True)
        place = place * len(levels) + codes
        if place.max() >= len(rows):
            place = np.unique(place, return_inverse=True)[1]
    first = np.full(place.max() + 1, -1)
    first[place[::-1]] = np.arange(len(rows))[::-1]
    return first[first >= 0], (np.cumsum(first >= 0) - 1)[place]


def pooled(
    program: Program, situations: Situations, points: Array, noise: Noise, context: Context
) -> Sums | None:
    """What `evaluate` gives, or None if pooling would not pay or it meets a fault."""
    observation, grid = program.observation, situation_shape(situations)
    assert observation is not None
    count, outcomes = math.prod(grid), math.prod(program.outcomes[n] for n in program.summed)
    if (
        points.shape[1:3] != (1, 1)
        or count < _LEAST_OBSERVATIONS
        or outcomes * math.prod(noise.shape) < _LEAST_DRAWS
    ):
        return None
    flat = {
        name: np.broadcast_to(value, grid + value.shape[2:]).reshape(count, *value.shape[2:])
        for name, value in situations.items()
    }
    # Situations share a table if they differ only in what is seen. Own noise comes with a number.
    rest = [own.reshape(count, -1) for name, own in flat.items() if name not in observation.seen]
    first, kind = distinct_rows(np.concatenate([np.zeros((count, 1)), *rest], 1))
    own_noise = any(len(array) > 1 for array in noise.all_arrays())
    if len(first) * _LEAST_OBSERVATIONS > count or (own_noise and REPLICATE.data not in flat):
        return None
    utility, weight = np.zeros((2, len(points), count, noise.shape[0]))
    for number, row in enumerate(first):
        rows = np.flatnonzero(kind == number)
        one = {name: own[row][None, None] for name, own in flat.items()}
        seen = {name: flat[name][rows] for name in observation.seen}
        sample = noise.rows(np.array([row % grid[1]]))
        for choices, groups, share, frame in _blocks(program, one, points, sample, context):
            with np.errstate(all="ignore"):
                totals, mass = weighted(tabulated(frame, observation), frame, observation, seen)
            if STRANDED in frame.values or not np.isfinite(totals).all():
                return None
            utility[choices, rows, groups] += totals * share
            weight[choices, rows, groups] += mass * share
    shape = (len(points), *grid, -1)
    return Sums(utility.reshape(shape), weight.reshape(shape), np.ones(shape[:3], bool))


def _blocks(
    program: Program, situation: Situations, points: Array, noise: Noise, context: Context
) -> Iterator[tuple[slice, slice, float, Frame]]:
    """Frames of one situation, each with its choices, its groups and its share of their draws."""
    assert program.observation is not None
    with np.errstate(all="ignore"):
        for outer, whole in frames(program, situation, points, noise, context):
            choices, groups = range(len(points)), range(noise.shape[0])
            choices, groups = choices[outer.get(C, _ALL)], groups[outer.get(G, _ALL)]
            sizes = dict(
                zip((C, B, A, G, J, P), (len(choices), 1, 1, *whole.noise.shape), strict=True)
            )
            for window in windows(whole, program.observation.before, sizes, _BLOCK):
                frame = whole.within(window)
                some, within = choices[window.get(C, _ALL)], groups[window.get(G, _ALL)]
                context.spend(len(some) * math.prod(frame.noise.shape))
                share = math.prod(frame.noise.shape[1:]) / math.prod(noise.shape[1:])
                yield slice(some.start, some.stop), slice(within.start, within.stop), share, frame


def tabulated(frame: Frame, observation: Observation) -> Table:
    """The means over the draws of a frame that has one situation."""
    frame.run(observation.before)
    chance = frame.probability(frame.chances) / math.prod(frame.noise.shape[1:])
    if frame.noise.weights is not None:
        chance = chance * frame.noise.weights
    values = [(frame.values[node], node) for node in observation.signals]
    utility = np.asarray(frame.values[frame.program.utility], float)
    keyed = np.broadcast_shapes(*(batch_shape(value, node) for value, node in values))
    columns = [
        np.broadcast_to(value, keyed + node.shape).reshape(math.prod(keyed), -1)
        for value, node in values
    ]
    signals = np.concatenate(columns, 1, dtype=float)
    first, place = distinct_rows(signals)
    groups = frame.noise.shape[0]
    cell = place.reshape(keyed) + len(first) * np.arange(groups).reshape(-1, 1, 1)
    shape = np.broadcast_shapes(cell.shape, chance.shape, (1, 1, 1, *frame.noise.shape))
    utility = utility.reshape((1,) * (AXES - utility.ndim) + utility.shape)

    def totals(array: Array) -> Array:
        full = np.broadcast_shapes(shape, array.shape)
        cells, weights = (np.broadcast_to(own, full).ravel() for own in (cell, array))
        return np.bincount(cells, weights, groups * len(first)).reshape(groups, -1)

    each = [totals(utility.take([k], C) * chance) for k in range(utility.shape[C])]
    return Table(signals[first], np.array(each), totals(chance))


def weighted(
    table: Table, frame: Frame, observation: Observation, seen: Mapping[str, Array]
) -> tuple[Array, Array]:
    """Sums of utility (C, n, G) and of weight (n, G), for n observations of shape (n, ...)."""
    program, count, start = frame.program, len(table.signals), 0
    signals = {}
    for node in observation.signals:
        columns = slice(start, start := start + math.prod(node.shape))
        signals[node] = table.signals[:, columns].reshape(1, 1, 1, 1, 1, count, *node.shape)
    rows = len(next(iter(seen.values())))
    step, weights = max(1, _BLOCK // table.signals.size), []
    for top in range(0, rows, step):
        given = {
            node: seen[name][top : top + step].reshape(1, 1, -1, 1, 1, 1, *node.shape)
            for name, node in observation.seen.items()
        }
        own = Frame(program, Noise(), signals | given)
        own.run(observation.after)
        weight = own.values[observation.weight].reshape(-1, count)
        weights.append((weight @ table.utility.swapaxes(1, 2), weight @ table.mass.T))
    utility, mass = zip(*weights, strict=True)
    return np.concatenate(utility, 1), np.concatenate(mass)
