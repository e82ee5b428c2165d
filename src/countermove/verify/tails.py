"""A close look at her outcomes: their scatter, their worst cases, and draws that rule a mean."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..diagram.program import Program
from ..model.graph import Array, Node
from ..nested.induction import Solver
from ..nested.plan import Plan
from ..optimise.optimiser import Effort
from ..simulate.clock import Clock
from ..simulate.evaluate import frames
from ..simulate.frame import AXES, C, Frame
from ..simulate.memory import whole_frame
from ..simulate.noise import draw_noise
from ..simulate.runner import Record
from ..simulate.streams import Stream

EXCEEDANCE = np.concatenate([np.geomspace(1e-7, 0.05, 58), np.linspace(0.07, 0.99, 47), [0.9999]])
"""The probabilities at which a payoff's lower quantiles are kept."""


def by_choice(array: Array, choices: int) -> Array:
    """A fully broadcast array as (C, everything else)."""
    moved = np.moveaxis(array, C, 0)
    moved = moved.reshape(len(moved), -1)
    return np.broadcast_to(moved, (choices, moved.shape[1]))


def outcomes(frame: Frame, node: Node, choices: int) -> tuple[Array, Array]:
    """A node's values and their weights, both (C, n), from a frame that holds every node."""
    weights = frame.probability(frame.chances) * np.ones((1,) * AXES)
    if frame.noise.weights is not None:
        weights = weights * frame.noise.weights
    if frame.program.evidence is not None:
        weights = weights * np.nan_to_num(frame.values[frame.program.evidence])
    values, weights = np.broadcast_arrays(np.asarray(frame.values[node], float), weights)
    weights = np.where(np.isnan(values), 0.0, weights)
    values, weights = by_choice(np.nan_to_num(values), choices), by_choice(weights, choices)
    return values, weights / np.maximum(weights.sum(1, keepdims=True), 1e-300)


def _lone_draw(frame: Frame, choices: int) -> Node | None:
    """The continuous draw behind a single outcome that makes up much of her utility's scatter."""
    program = frame.program
    drawn = [d for d in program.inner_draws if d.data.family not in ("bernoulli", "categorical")]
    if not drawn:
        return None
    values, weights = outcomes(frame, program.utility, choices)
    pulls = weights * np.abs(values - np.median(values, 1, keepdims=True))
    # A rare event that was met once is no heavy tail: its neighbours in rank are not far behind.
    crowded = (pulls > 0).sum(1) > 100
    if not (crowded & (pulls.max(1) > 0.4 * pulls.sum(1))).any():
        return None

    def scatter_without(draw: Node) -> float:
        noise = frame.noise.arrays[draw]
        level = np.broadcast_to(np.median(noise, (1, 2, 3), keepdims=True), noise.shape)
        held = {n: v for n, v in frame.values.items() if n.op in ("input", "policy")}
        calm = Frame(
            program, replace(frame.noise, arrays={**frame.noise.arrays, draw: level}), held
        )
        calm.run(program.order)
        return float(np.ptp(outcomes(calm, program.utility, choices)[0], axis=1).max())

    return min(drawn, key=scatter_without)


def inspect(plan: Plan, stream: Stream, clock: Clock, effort: Effort, points: Array) -> Record:
    """For each point: `scatter`, the mean absolute deviation of her payoff, and `quantiles`, the
    payoffs at `EXCEEDANCE` over the chance of each or less. `lone` has positions
    among the root program's draws."""
    # Only the spread of outcomes matters here, so later moves are solved in the quickest way.
    solver, root = Solver(plan.direct, effort, stream, clock), plan.root
    record = _inspected(root.played, solver, points)
    if root.played is not root:
        tails = _inspected(root, solver, points) if root.sampled else {}
        record["lone"] = tails.get("lone", np.zeros(0, int))
    return record


def room_for(program: Program) -> int:
    """The most draws in a frame that holds every node."""
    return max(
        16,
        (1 << 19)
        // (program.widest * int(math.prod(map(program.outcomes.__getitem__, program.summed)))),
    )


def whole_frames(program: Program, solver: Solver, points: Array) -> Iterator[tuple[Frame, int]]:
    """Frames that hold every node on one sample, each for the next so many of the points."""
    effort, stream, room = solver.effort, solver.stream, room_for(program)
    rng = stream.at("opening").generator()
    _, most = whole_frame(program, 1, room)
    noise = draw_noise(program, rng, min(effort.attackers, most), min(effort.draws, most))
    step = max(1, most // math.prod(noise.shape))
    for start in range(0, len(points), step):
        own = points[start : start + step]
        _, frame = next(frames(program, {}, own[:, None, None], noise, solver, whole=True))
        frame.run(program.order)
        yield frame, len(own)


def _inspected(program: Program, solver: Solver, points: Array) -> Record:
    scatter, quantiles, lone = [], [], set()
    with np.errstate(all="ignore"):
        for frame, count in whole_frames(program, solver, points):
            lone.add(_lone_draw(frame, count))
            for payoffs, weights in zip(*outcomes(frame, program.payoff, count), strict=True):
                order = payoffs.argsort()
                ascending, below = payoffs[order], weights[order].cumsum()
                marks = ascending[np.searchsorted(below, EXCEEDANCE).clip(max=len(order) - 1)]
                quantiles.append([marks, below[np.searchsorted(ascending, marks, "right") - 1]])
                scatter.append(weights @ np.abs(payoffs - weights @ payoffs))
    return {
        "scatter": np.array(scatter),
        "quantiles": np.array(quantiles),
        "lone": np.array([k for k, draw in enumerate(program.draws) if draw in lone], int),
        "draws": np.array(solver.draws),
    }
