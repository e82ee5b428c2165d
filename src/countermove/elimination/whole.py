"""A whole game eliminated: her opening's program has no later move left in it."""

from __future__ import annotations

from collections.abc import Collection
from functools import reduce

from ..diagram.diagram import Diagram
from ..diagram.nodes import entrywise, reduced
from ..diagram.program import REQUIRES, Elimination, Program, magnitude_of
from ..diagram.rewrite import Rewrite
from ..model.graph import Node, ordered
from . import arrays
from .circuit import Planner, Query, entries, planning
from .game import Outcomes
from .network import Network
from .policies import Policies
from .solved import Solved
from .tables import Table, Tables


class GamePlanner(Planner):
    """Raises `Unsuitable` unless every later move can be tabulated.

    `reported` is a number in her view whose mean and distribution are wanted.
    """

    def __init__(self, diagram: Diagram, weak_ties: bool, reported: Node | None = None) -> None:
        super().__init__()
        self.diagram, self.weak_ties, self.reported = diagram, weak_ties, reported
        self.labels, game = diagram.model.labels, diagram.game
        self.places = {name: game.place("decisions", name, "allowed") for name in diagram.owner}
        self._his = [name for name, owner in diagram.owner.items() if owner]

    def policies(self) -> Policies:
        if "policies" not in self._cache:
            self._cache["policies"] = Policies(self.solved)
        return self._cache["policies"]

    def solved(self, careful: bool = False, outcomes: Outcomes | None = None) -> Solved:
        with planning():
            if outcomes:
                return Solved(self.diagram, self.weak_ties, careful, outcomes, self.reported)
            if careful not in self._cache:
                self._cache[careful] = Solved(
                    self.diagram, self.weak_ties, careful, None, self.reported
                )
            return self._cache[careful]

    def network(self, careful: bool) -> Network:
        return self.solved(careful).game.network

    def outputs(self, query: Query, careful: bool) -> tuple[Tables, list[Table]]:
        solved, (kind, *names) = self.solved(careful), query
        if kind == "payoffs":
            return solved.tables, solved.payoffs()
        if kind == "reported":
            return solved.tables, solved.reported()
        if kind == "ruled out":
            return solved.tables, solved.ruled_out()
        if kind == "both":
            parts = [self.schedule((own,), careful)[1].outputs for own in ("value", "forecasts")]
            return solved.tables, parts[0] + parts[1]
        return solved.tables, solved.value(names) if kind == "value" else solved.forecasts(
            self._his
        )

    def program(self, forced: Collection[str] = ()) -> Program:
        """Her opening's program, which watches his moves unless some are `forced`."""
        diagram, solved = self.diagram, self.solved()
        source = diagram.views[0].payoff.source
        value = forecasts = self.node(("value", *forced), source)
        watched: dict[str, Node] = {}
        for name in reversed(diagram.owner):
            if name not in diagram.opening:
                solved.policy(name)
        if self._his and not forced:
            forecasts, start = self.node(("forecasts",), source), 0
            # Together they share his policies, but chance that he never meets is drawn apart.
            if all(arg.op == "input" or arg in forecasts.args for arg in value.args):
                value = forecasts = self.node(("both",), source)
                start = 2
            for name in self._his:
                options = solved.game.decisions[name].outcomes
                chances = entries(forecasts, slice(start, start := start + len(options)))
                watched[name] = Node("forecast", (chances,), options.shape[1:], options, source)
        # A fault in a move of his is one even if it does not touch her payoff.
        utility = entries(value, 0)
        if watched:
            chances = entries(forecasts, slice(2 * (value is forecasts), None))
            utility = entrywise("add", utility, entrywise("mul", reduced("sum", chances), 0))
        conditions = self._conditions()
        conditions += [
            entrywise("eq", entries(value, k), 0) for k in range(2, value.shape[0]) if forced
        ]
        allowed = reduce(lambda a, b: entrywise("and", a, b), conditions) if conditions else None
        if solved.rules_out and not forced:
            chances = self.node(("ruled out",), source)
            kept = entrywise("and", *(entrywise("eq", entries(chances, k), 0) for k in (0, 1)))
            allowed = entrywise("and", allowed or 1, kept, data=REQUIRES)
        magnitude = magnitude_of(ordered([diagram.views[0].payoff]))
        return Program(
            diagram.space(diagram.opening),
            0,
            payoff=utility,
            utility=utility,
            allowed=allowed,
            watched=watched,
            summing=diagram.summing,
            bounds=diagram.bounds,
            elimination=Elimination(arrays.TIE / 2, magnitude, self),
        ).with_one_input_a_name()

    def report(self) -> Program:
        """Her opening's program with the reported number in place of her payoff and utility."""
        assert self.reported is not None
        diagram, mean = self.diagram, entries(self.node(("reported",), self.reported.source), 0)
        return Program(
            diagram.space(diagram.opening),
            0,
            payoff=mean,
            utility=mean,
            summing=diagram.summing,
            bounds=diagram.bounds,
            elimination=Elimination(arrays.TIE / 2, magnitude_of(ordered([self.reported])), self),
        ).with_one_input_a_name()

    def _conditions(self) -> list[Node]:
        """Those on her opening."""
        diagram = self.diagram
        view, choices = diagram.views[0], diagram.model.choices
        rewrite = Rewrite(view, {choices[name]: name for name in diagram.opening}, _never)
        return [rewrite(own) for name in diagram.opening if (own := diagram.allowed(0, name))]


def _never(rewrite: Rewrite, name: str) -> Node:
    raise AssertionError(f"a condition on her opening uses '{name}'")
