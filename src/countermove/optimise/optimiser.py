"""What the planner asks of an optimiser, and what it tells one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..diagram.diagram import Diagram
from ..diagram.program import Move, Program
from ..model.graph import Array
from .problem import Candidates, Problem


@dataclass(frozen=True)
class Effort:
    """Sample sizes for one replicate. Each further `level` about halves the error."""

    level: int
    attackers: int
    """Her outer sample: possible adversaries, and chance that a later move sees."""
    draws: int
    """Her draws in all."""
    inner: int
    """The draws behind each later move."""
    listed: int
    """The same for a later move whose choices are enumerated, and so can be raced."""
    scan: int
    """The cells that a range is first scanned in."""
    fixed: bool = False
    """Whether the user set the draws behind later moves, so that no optimiser may add to them."""

    @property
    def starts(self) -> int:
        """How many peaks a search follows: three, and two more a level up to fifteen."""
        return 3 + 2 * min(self.level, 6)


@dataclass(frozen=True)
class Stage:
    """A move as the planner sees it, before any situation is known."""

    diagram: Diagram
    move: Move
    exact: bool
    """Whether method exact was asked for or chosen, so that a search will not do."""
    margin: float = 0.0
    """By how much her opening must make him prefer his response."""
    linear: bool = True
    """Whether linear programs may be used."""
    weak_ties: bool = False

    @property
    def program(self) -> Program:
        return self.diagram.programs[self.move]

    @property
    def opening(self) -> bool:
        return self.move == self.diagram.root


@dataclass(frozen=True)
class Optimiser:
    """An algorithm for one move. A subclass's fields are its tuning constants."""

    name: ClassVar[str]
    """As the result's `solvers` gives it."""
    exhaustive: ClassVar[bool] = False
    """Whether it compares or bounds every choice, so that only sampling can mislead it."""
    follows_switches: ClassVar[bool] = False
    """Whether it searches along the boundaries at which a later move's response switches."""
    keeps_margin: ClassVar[bool] = False
    """Whether it finds the best of the openings that meet a stage's `margin`."""
    climbs: ClassVar[bool] = False
    """Whether it follows a gradient to where it vanishes, at a cost that long vectors can bear."""
    programs: ClassVar[bool] = False
    """Whether it states her opening as linear programs, and so evaluates few choices."""
    has_multipliers: ClassVar[bool] = False
    """Whether it finds which constraints bind, so that ties can be sought on that face."""

    def applies(self, stage: Stage) -> bool:
        """Whether it can solve this move."""
        raise NotImplementedError

    def cost(self, stage: Stage, effort: Effort) -> float:
        """About how many choices it evaluates in each situation."""
        raise NotImplementedError

    def maximise(
        self, problem: Problem, starts: Array | None, effort: Effort, rng: np.random.Generator
    ) -> Candidates:
        """Every good point with its value, so that ties can be broken.

        The answer is no worse than any of the `starts` (K, n or 1, dimension).
        """
        raise NotImplementedError
