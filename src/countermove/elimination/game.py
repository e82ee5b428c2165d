"""Both agents' views of a game as one network, and what is known in it at each move."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from operator import or_

import numpy as np

from ..diagram.diagram import Diagram
from ..diagram.nodes import FINITE
from ..diagram.program import Summing
from ..diagram.thresholds import as_events
from ..model.graph import Array, Node, ordered, substitute
from . import arrays
from .network import Network
from .quadrature import averaged_table
from .summing import Term
from .tables import Table, Unsuitable, Variable, bits_of
from .terms import Splitter

Outcomes = Mapping[tuple[str, int | None], Array]
"""Values of observations, by name and entry."""

_FEW_OPENINGS = 256
"""Up to this many, her opening choices are an axis of the tables. More are a batch."""
_MOST_OPTIONS = 1 << 16
"""Of a later move."""
_MOST_WIDENINGS = 8
"""How often the views may pass values that they disagree on to each other."""


@dataclass(frozen=True)
class Knowledge:
    """Sets of variables in one view. The lists are by position in the order of play, plus 1.

    `known[agent]` is what an agent has seen or chosen, or can work out from that. `past` is all
    that anyone knows, with its causes. `behind` has all that each variable might depend on, were
    every decision to use all that its chooser knows.
    """

    known: tuple[list[int], list[int]]
    past: list[int]
    behind: dict[Variable, int]


class GameNetwork:
    """A decision is a variable with no mechanism yet. A large opening, the draws of a trial, and
    continuous chance are parameters."""

    def __init__(
        self, diagram: Diagram, careful: bool, outcomes: Outcomes, reported: Node | None = None
    ) -> None:
        self.diagram, self.reported, game = diagram, reported, diagram.game
        self.order = {decision.name: place for place, decision in enumerate(game.decisions)}
        self.inputs = self._inputs()
        self._told = self._ever_known()
        self._nodes = self._with_inputs()
        self._kinds = self._few_kinds()
        self.network = Network(self._is_source, diagram.choices, careful, outcomes)
        self.tables, self.mechanisms = self.network.tables, self.network.mechanisms
        self.splitter = Splitter(self.network)
        self.decisions: dict[str, Variable] = {}
        self.sight: list[dict[str, list[Variable]]] = [{} for _ in diagram.views]
        self._values: dict[tuple[int, str, int | None], Table] = {}
        for decision in game.decisions:
            for name in decision.sees:
                self._observe(name)
            if decision.name not in self.inputs:
                self._decide(decision.name)
        for name in self._told:
            self._observe(name)
        self.opening = bits_of(self.decisions[n] for n in diagram.opening if n in self.decisions)
        self.allowed = [
            {name: self.table(view, "allowed", name) for name in own.allowed}
            for view, own in enumerate(diagram.views)
        ]
        self.required = [self.table(*key) for key in self._nodes if key[1] == "requires"]
        """The parts of what she requires, all of which must hold."""
        self.drawn_terms = [self._terms(view) for view in range(len(diagram.views))]
        self.reported_terms = self.splitter.terms(self.node(0, "reported")) if reported else []
        self.integrated: dict[Table, Node] = {}
        """The tables that are averaged by quadrature, with the draw of each."""
        self._means: dict[tuple[Table, bool], Table | None] = {}
        causal = reduce(or_, (own.table.parameters for own in self.mechanisms.values()), 0)
        self.terms = [[self._averaged(term, causal) for term in own] for own in self.drawn_terms]
        self.knowledge = [self._knowledge(view) for view in range(len(diagram.views))]
        self.later = self._by_time({v: v.time for v in self.tables.variables})
        self.later = [self.later[-1] & ~own for own in (0, *self.later)]
        """By position plus 1, the variables that may depend on that decision or a later one."""

    def _inputs(self) -> dict[str, Node]:
        diagram = self.diagram
        if len(diagram.views) > 2:
            raise Unsuitable("there are more than two agents")
        for name in self.order:
            if name not in diagram.opening and diagram.space([name]).count > _MOST_OPTIONS:
                raise Unsuitable(f"'{name}' has too many choices")
        count = diagram.space(diagram.opening).count
        if count <= (_FEW_OPENINGS if diagram.root.level is None else _MOST_OPTIONS):
            return {}
        if diagram.root.level is not None:
            raise Unsuitable("her opening has too many choices")
        leaves = {name: diagram.model.choices[name] for name in diagram.opening}
        return {name: Node("input", (), n.shape, name, n.source) for name, n in leaves.items()}

    def _with_inputs(self) -> dict[tuple[int, str, str], Node]:
        diagram = self.diagram
        roots: dict[tuple[int, str, str], Node] = {}
        for agent, view in enumerate(diagram.views):
            utility = substitute([view.utility], {view.argument: view.payoff})[0]
            own = {(agent, "payoff", ""): view.payoff, (agent, "utility", ""): utility}
            own |= {(agent, "name", name): view.names[name] for name in self._told}
            own |= {(agent, "allowed", name): node for name, node in view.allowed.items()}
            parts = _conjuncts(diagram.requires) if diagram.requires and not agent else []
            own |= {(agent, "requires", str(place)): node for place, node in enumerate(parts)}
            own |= {(agent, "reported", ""): self.reported} if self.reported and not agent else {}
            nodes = list(own.values())
            roots |= zip(own, as_events(nodes), strict=True)
        changes = {diagram.model.choices[name]: node for name, node in self.inputs.items()}
        for key, node in diagram.judgments.items():
            if node.data.layer == "perturb":
                changes[node] = Node("input", (), node.shape, key, node.source)
        if changes:
            roots = dict(zip(roots, substitute(roots.values(), changes), strict=True))
        return roots

    def _ever_known(self) -> dict[str, None]:
        last = {decision.agent: decision.name for decision in self.diagram.game.decisions}
        return dict.fromkeys(name for own in last.values() for name in self.diagram.game.known(own))

    def _few_kinds(self) -> bool:
        """Whether his finite judgments are few enough to sum, as they would be in a program."""
        outcomes = 1.0
        for draw in self.diagram.judgments.values():
            if draw.data.layer == "uncertain" and draw.data.family in FINITE:
                if draw.data.family == "binomial":
                    return False
                levels = 2.0 if draw.data.family == "bernoulli" else draw.args[0].shape[-1]
                outcomes *= float(levels) ** min(math.prod(draw.shape), 40)
                if outcomes > Summing.mixed:
                    return False
        return True

    def _is_source(self, node: Node) -> bool:
        if node.op == "draw":
            return node.data.family in FINITE and (node.data.layer != "uncertain" or self._kinds)
        if node.op == "seen":
            return (node.data if isinstance(node.data, str) else node.data[0]) in self._told
        return node.op == "decision"

    def node(self, view: int, kind: str, name: str = "") -> Node:
        """The rewritten `payoff` or `utility` of a view, or a `name` or its `allowed`."""
        return self.network.scalars(self._nodes[view, kind, name])

    def table(self, view: int, kind: str, name: str = "") -> Table:
        return self.network.table(self.node(view, kind, name))

    def value(self, view: int, name: str, entry: int | None) -> Table:
        """A decision or an observation in a view, or one of its entries."""
        if (key := (view, name, entry)) not in self._values:
            node = self.node(view, "name", name)
            if entry is not None:
                node = self.network.scalars.entries(self._nodes[view, "name", name])[entry]
            self._values[key] = self.network.table(node)
        return self._values[key]

    def _decide(self, name: str) -> None:
        space = self.diagram.space([name])
        time = -1 if name in self.diagram.opening else self.order[name]
        options = space.values(space.listing())[name]
        self.decisions[name] = self.tables.variable(options, time, decided=True, name=name)
        self.network.decide(self.diagram.model.choices[name], self.decisions[name])

    def _observe(self, name: str) -> None:
        for view, sight in enumerate(self.sight):
            node = self._nodes[view, "name", name]
            if name in sight:
                continue
            if node.op == "seen":
                entries = range(math.prod(node.shape)) if node.shape else [None]
                sight[name] = [self.value(view, name, entry).scope[0] for entry in entries]
            else:
                sight[name] = [self.decisions[name]] if name in self.decisions else []

    def disagreements(self) -> dict[tuple[str, int | None], Array]:
        """The values that an observation takes in one view and lacks in the other."""
        found: dict[tuple[str, int | None], Array] = {}
        for view, sight in enumerate(self.sight if len(self.sight) > 1 else ()):
            for name, variables in sight.items():
                for own in variables if variables != self.sight[1 - view][name] else ():
                    values = self.network.support(self.value(1 - view, name, own.entry))
                    if own.decided or values is None:
                        continue
                    if np.isnan(
                        arrays.locate(arrays.Labelled(values, (0,)), own.outcomes)[0]
                    ).any():
                        found[name, own.entry] = np.append(values, own.outcomes)
        return found

    def _terms(self, view: int) -> list[Term]:
        told = [self.node(view, "name", name) for name in self._told]
        utility = self.node(view, "utility")
        draws = [node for node in ordered([utility, *told]) if node.op == "draw"]
        if all(self._is_source(n) or n.data.layer == "uncertain" for n in draws):
            return self.splitter.terms(utility)
        causes = [*told, *filter(self._is_source, draws)]
        return self.splitter.terms(utility, set(ordered(causes)))

    def _averaged(self, term: Term, causal: int) -> Term:
        """The term with each table averaged over continuous chance that nothing else depends on."""
        shared = met = causal
        for table in term:
            shared, met = shared | met & table.parameters, met | table.parameters
        found = []
        for table in term:
            private = table.parameters and not table.parameters & shared
            draw, *more = self.tables.parameters_of(table) if private else [None]
            key = table, len(term) == 1
            if draw and not more and draw.op == "draw" and draw.data.layer != "uncertain":
                if key not in self._means:
                    self._means[key] = averaged_table(self.tables, table, draw, alone=key[1])
                if mean := self._means[key]:
                    table, self.integrated[mean] = mean, draw
            found.append(table)
        return tuple(found)

    def _by_time(self, times: Mapping[Variable, int]) -> list[int]:
        """By position plus 1, the variables whose time is at most that position."""
        masks = [0] * (len(self.order) + 2)
        for variable, time in times.items():
            masks[min(time, len(self.order)) + 1] |= variable.bit
        return list(accumulate(masks, or_))

    def _knowledge(self, view: int) -> Knowledge:
        diagram, never = self.diagram, len(self.order)
        learnt: tuple[dict[Variable, int], dict[Variable, int]] = {}, {}
        for node, variable in self.network.variables.items():
            if node.op == "draw" and node.data.layer == "uncertain":
                learnt[1][variable] = -1
        for place, decision in enumerate(diagram.game.decisions):
            own = learnt[diagram.owner[decision.name]]
            for name in decision.sees:
                for variable in self.sight[view][name]:
                    own.setdefault(variable, place)
            for variable in self.sight[view].get(decision.name, ()):
                own.setdefault(variable, place + 1)
        for variable, mechanism in self.mechanisms.items():
            for own in learnt if mechanism.certain and not mechanism.table.parameters else ():
                when = max((own.get(cause, never) for cause in mechanism.table.scope), default=-1)
                if when < own.get(variable, never):
                    own[variable] = when
        past = {variable: variable.time for variable in self.decisions.values()}
        for own in learnt:
            for variable, when in own.items():
                past[variable] = min(when, past.get(variable, never))
        for variable, mechanism in reversed(self.mechanisms.items()):
            for cause in mechanism.table.scope if variable in past else ():
                past[cause] = min(past[variable], past.get(cause, never))
        known = self._by_time(learnt[0]), self._by_time(learnt[1])
        return Knowledge(known, self._by_time(past), self._behind(known))

    def basis(self, known: tuple[list[int], list[int]], decision: Variable) -> int:
        """All that a decision may be based on. How he breaks a tie depends on her opening."""
        assert decision.name is not None
        owner = self.diagram.owner[decision.name]
        return known[owner][self.order[decision.name] + 1] | self.opening * owner

    def _behind(self, known: tuple[list[int], list[int]]) -> dict[Variable, int]:
        behind: dict[Variable, int] = {}
        so_far, counted = [0, 0], [0, 0]
        for variable in sorted(self.tables.variables, key=lambda variable: variable.rank):
            if variable.decided:
                owner, basis = self.diagram.owner[str(variable.name)], self.basis(known, variable)
                for cause in self.tables.members(basis & ~counted[owner]):
                    so_far[owner] |= behind.get(cause, 0) | cause.bit
                behind[variable], counted[owner] = so_far[owner], basis
            else:
                behind[variable] = own = self.mechanisms[variable].table.mask & ~variable.bit
                for cause in self.tables.members(own):
                    behind[variable] |= behind[cause]
        return behind


def game_network(
    diagram: Diagram, careful: bool, outcomes: Outcomes | None = None, reported: Node | None = None
) -> GameNetwork:
    """The network, in which each agent has a plan for whatever the other thinks can be seen."""
    outcomes = dict(outcomes or {})
    for _ in range(_MOST_WIDENINGS):
        game = GameNetwork(diagram, careful, outcomes, reported)
        if not (more := game.disagreements()):
            return game
        for key, values in more.items():
            outcomes[key] = np.append(values, outcomes.get(key, []))
    raise Unsuitable("the agents disagree on what can be seen")


def _conjuncts(condition: Node) -> list[Node]:
    """The conditions that `and` joins, each of which makes a smaller table than the whole."""
    nodes = ordered([condition], lambda node: node.op != "and")
    return [node for node in nodes if node.op != "and"]
