"""Every choice tried: the paper's Algorithms 1 and 4 (MC), or exact sums if nothing is sampled.

Large batches of sampled choices are raced, in `race.py`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model.graph import Array
from ..simulate.alike import first_alike
from ..simulate.evaluate import REPLICATE, Sums
from .optimiser import Effort, Optimiser, Stage
from .problem import Candidates, Problem
from .race import Race
from .switches import stepping_moves

_CHUNK = 1 << 15
"""Choices evaluated at once, which bounds the memory that their values take."""


@dataclass(frozen=True)
class Enumeration(Optimiser):
    """For a finite move, up to a size beyond which a search is far quicker."""

    name = "enumeration"
    exhaustive = follows_switches = keeps_margin = True

    ordered: int = 256
    """The most choices for each entry, where neighbours are alike and a search needs about 50."""
    unordered: int = 1 << 16
    """The most where nothing else can be trusted: among labels, or against a stepping response."""
    opening: int = 4096
    """The most for a vector that is solved only once."""
    pairs: int = 1 << 24
    """The most pairs of her choice and a stepping response, unsampled: some seconds of work."""
    race: Race = Race()

    def applies(self, stage: Stage) -> bool:
        space, programs = stage.program.space, stage.diagram.programs
        most = self.ordered * max(1, space.dimension)
        if space.unordered and (space.dimension == 1 or stage.opening):
            most = self.unordered
        if stage.opening and space.dimension > 1:
            most = max(most, self.opening)
            if replies := stepping_moves(stage.diagram, stage.program):
                most = max(most, self.unordered)
                if not any(program.sampled for program in programs.values()):
                    choices = sum(programs[node.data.move].space.count for node in replies)
                    most = max(most, int(self.pairs / choices))
        return space.count <= most or (stage.exact and space.finite)

    def cost(self, stage: Stage, effort: Effort) -> float:
        return stage.program.space.count

    def maximise(
        self, problem: Problem, starts: Array | None, effort: Effort, rng: np.random.Generator
    ) -> Candidates:
        points = problem.space.listing()[:, None]
        if self._races(problem):
            return self.race.maximise(problem, points, effort.fixed)
        distinct, rows = self._told_apart(problem)
        chunks = (distinct(points[k : k + _CHUNK]) for k in range(0, len(points), _CHUNK))
        return Candidates(points, np.concatenate([chunk[:, rows] for chunk in chunks]))

    def _told_apart(self, problem: Problem) -> tuple[Problem, Array | slice]:
        """The problem in those situations that the mover can tell apart, and each one's row."""
        program, situations, choices = problem.program, problem.situations, int(problem.space.count)
        work = problem.count * choices * problem.draws
        if work < self.race.worthwhile or problem.shape[0] == 1 or REPLICATE.data in situations:
            return problem, slice(None)
        first = first_alike(program, situations, problem.noise, choices)
        kept, place = np.unique(first, return_inverse=True)
        some = {
            name: value[kept] if len(value) > 1 else value for name, value in situations.items()
        }
        rows = place[:, None] * problem.shape[1] + np.arange(problem.shape[1])
        return Problem(program, some, problem.noise, problem.context), rows.ravel()

    def tabulate(self, problem: Problem) -> Sums:
        """Group sums (C, n, G) of every choice, in the order of the space's listing."""
        points = problem.space.listing()[:, None]
        return self.race.tabulate(problem, points) if self._races(problem) else problem.sums(points)

    def _races(self, problem: Problem) -> bool:
        return self.race.applies(problem)
