"""What is asked of a game once its later moves are tables: her value, and how play will go."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..diagram.diagram import Diagram
from ..model.graph import Node
from .circuit import payoff_tables, planning, with_slots
from .game import Outcomes, game_network
from .moves import Moves, Outlook
from .summing import absorb, expectation, marginals, merged
from .tables import Mechanism, Table, Variable, bits_of


class Solved:
    """A game's moves, with her opening as an input."""

    def __init__(
        self,
        diagram: Diagram,
        weak_ties: bool,
        careful: bool,
        outcomes: Outcomes | None = None,
        reported: Node | None = None,
    ) -> None:
        self.game = game_network(diagram, careful, outcomes, reported)
        self.tables, self.moves = self.game.tables, Moves(self.game, weak_ties)
        self.outlook = Outlook(0, diagram.root.level)
        self.known = cache(diagram.game.known)
        self.places = {n: diagram.game.place("decisions", n, "allowed") for n in diagram.owner}
        self._inputs: dict[Variable, Table] = {}
        decisions = self.game.decisions
        self.opening = {
            decisions[name]: self.position(decisions[name])
            for name in diagram.opening
            if name in decisions
        }

    def position(self, decision: Variable) -> Table:
        """Which option an input of the decision's name holds."""
        if decision not in self._inputs:
            node = Node("input", (), decision.outcomes.shape[1:], decision.name)
            value = self.tables.parameter(node)
            self._inputs[decision] = self.tables.locate(value, decision.outcomes)
        return self._inputs[decision]

    def policy(self, name: str) -> Table:
        """The position of her choice at a later move."""
        with planning():
            return self.moves.mechanisms(self.outlook)(self.game.decisions[name]).table

    def _at_opening(self, table: Table) -> Table:
        for decision, position in self.opening.items():
            table = self.tables.select(table, decision, position)
        return table

    def value(self, forced: Sequence[str] = ()) -> list[Table]:
        """Her expected utility and its size, then the chance that each forced choice is barred."""
        game, tables = self.game, self.tables
        held = tuple((n, Mechanism(self.position(game.decisions[n]), True)) for n in forced)
        outlook = Outlook(
            0, self.outlook.level, forced=held, drawn=game.terms[0] != game.drawn_terms[0]
        )
        mechanisms = self.moves.mechanisms(outlook)
        terms = merged(tables, self.moves.ahead(outlook, -1))
        means = [expectation(tables, term, game.opening, mechanisms) for term in terms]
        found = [with_slots(tables, tables.total(means))]
        for name in forced:
            if name in game.allowed[0]:
                broken = tables.entrywise(np.logical_not, game.allowed[0][name])
                found.append(expectation(tables, [broken], game.opening, mechanisms))
        return [self._at_opening(table) for table in found]

    @property
    def rules_out(self) -> bool:
        """Whether the play after an opening may rule it out."""
        return bool(self.game.required or self.moves.strandings(self.outlook, -1))

    def ruled_out(self) -> list[Table]:
        """Above 0 where play can strand a mover, and where it can break what she requires."""
        tables, mechanisms = self.tables, self.moves.mechanisms(self.outlook)
        found = []
        for events in (self.moves.strandings(self.outlook, -1), self.moves.breaches()):
            chances = [expectation(tables, [own], self.game.opening, mechanisms) for own in events]
            found.append(self._at_opening(tables.total(chances or [tables.constant(np.zeros(()))])))
        return found

    def forecasts(self, names: Sequence[str]) -> list[Table]:
        """The chance of each option of some decisions."""
        groups = [[self.game.decisions[name]] for name in names]
        mechanisms = self.moves.mechanisms(self.outlook)
        found = marginals(self.tables, groups, bits_of(self.opening), mechanisms)
        return [self._at_opening(table) for table in found]

    def reported(self) -> list[Table]:
        """The mean of the reported number, and its size."""
        game, tables, mechanisms = self.game, self.tables, self.moves.mechanisms(self.outlook)
        terms = absorb(tables, game.reported_terms, ~game.knowledge[0].past[0], mechanisms)
        means = [
            expectation(tables, own, game.opening, mechanisms) for own in merged(tables, terms)
        ]
        return [self._at_opening(with_slots(tables, tables.total(means)))]

    def payoffs(self) -> list[Table]:
        """The distribution of the reported number, or else of her payoff."""
        node = self.game.node(0, "payoff" if self.game.reported is None else "reported")
        return payoff_tables(
            self.game.network, node, self.moves.mechanisms(self.outlook), self.opening
        )
