"""Situations that each move may have to be made in, found without solving anything."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress

import numpy as np

from ..diagram.diagram import Diagram
from ..diagram.program import Move, Policy
from ..diagram.space import Space
from ..model.errors import ModelError
from ..model.graph import Array
from ..optimise.starts import dispersed
from ..simulate.evaluate import Situations, frames, situation_shape
from ..simulate.frame import Frame
from ..simulate.memory import draws_that_fit
from ..simulate.noise import draw_noise

_SITUATIONS = 16
"""The most kept for a move, unless more differ in her opening alone."""
_OPENINGS = 64


def spread_points(space: Space, count: int, rng: np.random.Generator) -> Array:
    """Every point of a small space, or a spread sample of a large one, in order."""
    return np.unique(dispersed(space, count, rng), axis=0) if space.dimension else np.zeros((1, 0))


class _RandomPlay:
    """Answers for each later move at random, and keeps some of the situations it was asked in."""

    def __init__(self, diagram: Diagram, rng: np.random.Generator) -> None:
        self.diagram, self.rng = diagram, rng
        self.situations: dict[Move, Situations] = {}

    def spend(self, draws: int) -> None:
        """Nothing is evaluated, so there is nothing to count."""

    def play(self, move: Move, situations: Situations, points: Array) -> None:
        program = self.diagram.programs[move]
        self.situations[move] = situations
        if program.policies:
            draws = draws_that_fit(program, 8)
            noise = draw_noise(program, self.rng, draws, draws, importance=False)
            with suppress(ModelError):
                next(frames(program, situations, points[:, None, None], noise, self, whole=True))

    def respond(self, policy: Policy, situations: Situations) -> Array:
        program, shape = self.diagram.programs[policy.move], situation_shape(situations)
        if policy.move not in self.situations:
            own = {name: situations[name] for name in program.situation}
            most = _OPENINGS if set(own) <= set(self.diagram.opening) else _SITUATIONS
            points = spread_points(program.space, 8, self.rng)
            self.play(policy.move, _distinct(own, most, self.rng), points)
        if policy.table:
            return np.zeros((*shape, int(program.space.count)))
        uniforms = self.rng.random((*shape, program.space.dimension))
        return program.space.joined(program.space.spread(uniforms))


def _distinct(situations: Situations, most: int, rng: np.random.Generator) -> Situations:
    """Up to `most` different ones of a grid of situations, as one row."""
    if not situations:
        return {}
    shape = situation_shape(situations)
    rows = {
        name: np.broadcast_to(value, shape + value.shape[2:]).reshape(-1, *value.shape[2:])
        for name, value in situations.items()
    }
    table = np.concatenate([value.reshape(len(value), -1) for value in rows.values()], 1)
    _, kept = np.unique(table, return_index=True, axis=0)
    kept = kept[np.sort(rng.permutation(len(kept))[:most])]
    return {name: value[None, kept] for name, value in rows.items()}


def typical_situations(
    diagram: Diagram, points: Array, wanted: Collection[Move], rng: np.random.Generator
) -> dict[Move, Situations]:
    """For each move that is reached, a row of situations, when she opens with one of `points`."""
    trials: dict[str, Array] = {}
    if keys := diagram.programs[diagram.root].situation:
        program = diagram.judged("perturb")
        frame = Frame(program, draw_noise(program, rng, 8, 8, importance=False), {})
        frame.run(program.order)
        for key in keys:
            node = program.watched[key]
            trials[key] = frame.values[node].reshape(1, -1, *node.shape).astype(float)
    if set(wanted) <= {diagram.root}:
        return {diagram.root: trials}
    play = _RandomPlay(diagram, rng)
    play.play(diagram.root, trials, points)
    return play.situations
