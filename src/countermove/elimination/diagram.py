"""A diagram that uses elimination wherever listing every outcome would cost more."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..diagram.diagram import HOPELESS, Diagram
from ..diagram.nodes import FINITE, entrywise, folded, of_kind
from ..diagram.program import Program, Summing, outcomes_of
from ..model.graph import Node, View, ordered
from ..model.holding import Held
from ..model.views import Model
from ..simulate.blocks import effort
from .partial import ProgramPlanner, eliminable
from .tables import TooWide, Unsuitable

if TYPE_CHECKING:
    from .whole import GamePlanner

LISTED = 512
"""Up to this many ways for play to go, listing them all is quicker than planning tables."""
_MOST_FIXED_WORK = 2e10
"""Some tens of seconds."""
_SAMPLED = 1e5
"""The least work of valuing one choice on a sample, in a game that is too wide to sum."""
_MANY_OPENINGS = 1 << 16
"""Beyond this many choices, her opening may be searched and not listed."""
_TRIED_OPENINGS = 256, 4096
"""So many choices of one number, or of several, are sure to be enumerated."""
_CHANCE = ("variables", "believes")
_SELECTIVE = frozenset({"lt", "le", "gt", "ge", "and", "exp", "maximum", "minimum"})
_DEARER, _CHEAP = 16, 3e4
"""Beside chance that is sampled anyway, summing may cost this many times as much as drawing, or
this much for each draw, which comes to about a second."""
_FEW_CHOICES = 32
"""That second is for this many choices. Among more, it is shared out."""
_SEARCHED_STEPS = 400
"""A search evaluates a program thousands of times, and each step costs it some 20 microseconds."""


class EliminatingDiagram(Diagram):
    """If every later move can be tabulated, the opening's program is the only one, and `planner`
    has the tables. Otherwise each program sums what finite chance it can.

    Without `tabulate`, later moves always keep their programs. `too_wide` says why elimination was
    given up, if that was for its size.
    """

    def __init__(
        self, model: Model, *, weak_ties: bool = False, tabulate: bool = True, **keys: Any
    ) -> None:
        self.weak_ties, self._tabulate = weak_ties, tabulate
        self.planner: GamePlanner | None = None
        self.too_wide: str | None = None
        super().__init__(model, **keys)

    def _build_programs(self, most_work: float = HOPELESS) -> None:
        if self._tabulate and self._worth_tabulating():
            from .whole import GamePlanner

            planner = GamePlanner(self, self.weak_ties)
            root = self._attempt(planner.program)
            if root is not None:
                self.planner, self.programs[self.root] = planner, root
                return
        super()._build_programs(most_work / _SAMPLED if self.too_wide else most_work)

    def _worth_tabulating(self) -> bool:
        """The move with most options is listed either way, so it does not count. If it is the only
        one and her opening is searched, it keeps its program, whose structure a search can use."""
        if any(view.rationality for view in self.views):
            self.obstacle = "his moves are by logit"
            return False
        if self.root.level is not None and any(isinstance(d, Held) for d in self.game.decisions):
            self.obstacle = "he imagines choices that she is held from"
            return False
        counts = sorted(self.space([name]).count for name in self.owner if name not in self.opening)
        if not counts or len(counts) == 1 and self.space(self.opening).count > _MANY_OPENINGS:
            return False
        if math.isinf(counts[-1]):
            self.obstacle = "a later move is continuous"
            return False
        if any(map(_has_window, self.views)):
            self.obstacle = "continuous chance has a narrow window, which a grid can miss"
            return False
        ways = 1.0
        for view in self.views:
            seen = [view.names[name] for d in self.game.decisions for name in d.sees]
            draws = [
                draw for draw in of_kind("draw", [view.payoff, *seen]) if draw.data.family in FINITE
            ]
            chance = [
                outcomes_of(draw, self.bounds) for draw in draws if draw.data.layer in _CHANCE
            ]
            ways = max(ways, math.prod(chance))
        return ways * math.prod(counts[:-1]) > LISTED

    def _attempt(self, plan: Callable[[], Program]) -> Program | None:
        try:
            program = plan()
        except TooWide as error:
            self.too_wide = self.obstacle = str(error)
            return None
        except Unsuitable as error:
            self.obstacle = str(error)
            return None
        if program.fixed_effort > _MOST_FIXED_WORK:
            self.too_wide = self.obstacle = (
                f"elimination takes about {program.fixed_effort:.0e} operations"
            )
            return None
        return program

    @property
    def integrated(self) -> list[Node]:
        """The continuous draws that tabulated moves average over by quadrature."""
        return self.planner.solved().moves.integrated if self.planner else []

    def forced(self, names: Collection[str]) -> Program:
        return super().forced(names) if self.planner is None else self.planner.program(names)

    def reporting(self, quantity: Node) -> Program:
        if self.planner is None:
            return super().reporting(quantity)
        from .whole import GamePlanner

        program = GamePlanner(self, self.weak_ties, quantity).report()
        return replace(program, importance=self.programs[self.root].importance)

    def unrequired(self) -> Program:
        root = self.programs[self.root]
        if self.planner is None or root.requires is None or root.precondition is None:
            return super().unrequired()
        # Where moves are tables, the first of the conditions on play is that none is stranded.
        return replace(root, allowed=entrywise("and", root.precondition, root.requires.args[0]))

    def basis(self, name: str) -> tuple[str, ...]:
        return super().basis(name) if self.planner is None else self.planner.policies().basis(name)

    def _with_adversaries_as_chance(self, written: Program) -> Program:
        """Where their joint outcomes are too many to list. A search of her opening needs their
        moves as written, so this is only for one whose choices are all tried."""
        space = written.space
        opens = tuple(part.decision.name for part in space.parts) == self.opening
        if not (self.several and self._tabulate and opens and written.evidence is None):
            return written
        if space.count > _TRIED_OPENINGS[space.dimension > 1]:
            return written
        finite = written.outcomes
        if math.prod(finite.values()) <= LISTED and finite.keys() <= set(written.summed):
            return written
        from ..diagram.marginal import as_chance

        return as_chance(written, self)

    def finished(self, written: Program, seldom: bool = False) -> Program:
        marginal = self._with_adversaries_as_chance(written)
        if marginal is written and any(node.data.table for node in written.policies):
            return super().finished(written)
        written, program = marginal, super().finished(marginal)
        draws = eliminable(written) if written.draws else []
        ways = math.prod(written.outcomes[draw] for draw in draws)
        if ways <= LISTED and set(draws) <= set(written.summed):
            return program
        if seldom and (ways <= Summing.alone or set(written.inner_draws) - set(draws)):
            return program
        searched = not self.space(list(self.owner)).integer.all()
        if searched and _steered(written, draws) > _SEARCHED_STEPS / 2:
            return program
        summed = self._attempt(lambda: ProgramPlanner(self, written).program(program))
        if summed is None:
            return program
        (node,) = of_kind("eliminate", [summed.utility])
        cheap = _CHEAP / max(1, written.space.count / _FEW_CHOICES if written.space.finite else 1)
        if summed.sampled and (
            not program.sampled or effort(node) > max(cheap, _DEARER * _effort(program))
        ):
            return program
        return program if searched and node.data.steps > _SEARCHED_STEPS else summed


def _has_window(view: View) -> bool:
    """Whether the payoff may single out a short stretch inside the range of a continuous draw."""
    order = ordered([view.payoff])
    varying: set[Node] = set()
    for node in order:
        own = node.op == "draw" and node.data.family not in FINITE and node.data.layer in _CHANCE
        if own or node.op != "draw" and not varying.isdisjoint(node.args):
            varying.add(node)
    bent = folded(order, varying) if varying else set()
    both = (n for n in bent if n.op == "mul" and all(arg.op in _SELECTIVE for arg in n.args))
    return any(node.op in _SELECTIVE for node in bent) or any(both)


def tabulated(diagram: Diagram) -> GamePlanner | None:
    """The tables of a diagram's later moves, if it has them in place of programs."""
    return diagram.planner if isinstance(diagram, EliminatingDiagram) else None


def continuous_chance(model: Model) -> bool:
    """Whether any chance that an agent faces has infinitely many outcomes."""
    views = [model.view(agent) for agent in range(len(model.game.agents))]
    roots = [node for view in views for node in (view.payoff, *view.names.values())]
    return any(draw.data.family not in FINITE for draw in of_kind("draw", roots))


def _steered(program: Program, draws: Collection[Node]) -> int:
    """How many entries of these draws have chances that depend on a choice."""
    steered: set[Node] = set()
    for node in program.order:
        if node.op in ("input", "policy") or not steered.isdisjoint(node.args):
            steered.add(node)
    return sum(math.prod(draw.shape) for draw in draws if draw in steered)


def _effort(program: Program) -> float:
    """At most the work of one draw of a program, with all that it sums by listing."""
    listed = math.prod(program.outcomes[draw] for draw in program.summed)
    return listed * sum(effort(node) for node in program.order if node.op != "constant")
