"""All that a worker needs to solve any move of a game."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from ..aps.settings import Settings
from ..diagram.diagram import Diagram
from ..diagram.program import Move, Program
from ..optimise.optimiser import Optimiser, Stage
from .planner import choose

_FEW_OPTIONS = 32
"""Among more choices than this, the best of a small sample is biased beyond its noise."""


@dataclass(frozen=True)
class Plan:
    """A diagram and a method. `aps` holds the settings of that method, and is otherwise None."""

    diagram: Diagram
    method: str
    weak_ties: bool = False
    aps: Settings | None = None
    margin: float = 0.0
    linear: bool = True
    """Whether linear programs may be used; not once their coefficients have met a fault."""
    reported: str = ""
    """The outcome that stands in place of her payoff in the root program, if one does."""

    @property
    def root(self) -> Program:
        return self.diagram.programs[self.diagram.root]

    @property
    def later(self) -> dict[Move, Program]:
        """Every move but her opening."""
        return {move: own for move, own in self.diagram.programs.items() if own is not self.root}

    @property
    def proposals(self) -> Mapping[str, Callable[..., object]]:
        return self.aps.proposals if self.aps else {}

    def stage(self, move: Move) -> Stage:
        exact = self.method == "exact"
        return Stage(self.diagram, move, exact, self.margin, self.linear, self.weak_ties)

    @cached_property
    def optimisers(self) -> dict[Move, Optimiser]:
        """The planner's choice for each move."""
        return {move: choose(self.stage(move), self.aps) for move in self.diagram.programs}

    @cached_property
    def direct(self) -> Plan:
        """The plan with no chains, by which theirs are checked."""
        return replace(self, method="mc", aps=None) if self.aps else self

    def exhausts(self, move: Move) -> bool:
        """Whether every choice of a move is compared or bounded, if only to check its chains."""
        return self.direct.optimisers[move].exhaustive

    def solves_by_grounds(self, move: Move) -> bool:
        """Whether a move is first solved without the inputs that only settle ties.

        That pays where its own inputs repeat. Searched moves in a `deep` game are interpolated
        instead.
        """
        if self.diagram.programs[move].space.finite:
            return True
        return not self.deep and (self.diagram.several or bool(self.root.space.integer.any()))

    @cached_property
    def deep(self) -> bool:
        """Whether a later move has to foresee a searched one, with chance to sample besides."""
        nested = any(not node.data.finite for own in self.later.values() for node in own.policies)
        return nested and any(program.sampled for program in self.diagram.programs.values())

    @cached_property
    def may_be_biased(self) -> bool:
        """Whether a small sample can lean a later move one way: in a search, odds or updating."""
        return any(
            own.evidence is not None
            or self.diagram.logit(move)
            or own.space.count > _FEW_OPTIONS
            and not self.exhausts(move)
            for move, own in self.later.items()
            if own.sampled
        )
