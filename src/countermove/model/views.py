"""A game checked and compiled: each agent's view of it as a graph."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from .builder import CHANCE, UNREDUCED, Builder
from .checks import check_structure, place
from .domains import with_domains
from .errors import ModelError
from .game import Decision, Definition, Game
from .graph import Labels, Layer, Node, View, ordered, substitute
from .layers import HERS, Entry, Resolver, Scope
from .limits import MAX_NUMBER
from .tables import flattened
from .values import Regular, Uneven, Value, describe, numeric


class Model:
    """A game with all its views. Making one raises `ModelError` for any fault known before play.

    `choices` has the `decision` node of each decision, and `warnings` is about the inputs.
    `replaced` has the variables whose own value an adversary never meets, with the layer that
    hides it.
    `game` has numbers wherever a decision of the `written` one has formulas.
    """

    def __init__(self, game: Game) -> None:
        check_structure(game)
        self.written = game
        self.game = game = with_domains(game)
        self.labels = Labels()
        with np.errstate(all="ignore"):
            maker = _ViewMaker(game, Builder(self.labels))
            self.choices = {name: value.node for name, value in maker.resolver.choices.items()}
            self._views = {HERS: maker.view(HERS)}
            for layers in product(range(len(game.agents)), (False, True), (False, True)):
                if (scope := self._scope(*layers)) not in self._views:
                    self._views[scope] = maker.layered_view(scope)
        maker.resolver.compiler.raise_doubts()
        self.warnings = list(dict.fromkeys([*game.warnings, *maker.builder.warnings]))
        self.replaced = {
            name: layer
            for layer in ("uncertain", "believes")
            for own in maker.resolver.layers
            for name, entry in own[layer].items()
            if name not in entry.uses
        }

    def view(self, agent: int, *, perturb: bool = False, uncertain: bool = False) -> View:
        """The view of agent 0, who is she, or of an adversary with these layers of his own.

        With `perturb`, hers is in force in every view. If he has no `perturb`, his `uncertain`
        entries serve as that layer, unless they are in force as themselves.
        """
        if not 0 <= agent < len(self.game.agents):
            raise IndexError(f"the game has no agent {agent}")
        return self._views[self._scope(agent, perturb, uncertain)]

    def _scope(self, agent: int, perturb: bool, uncertain: bool) -> Scope:
        doubted = perturb and bool(self.game.agents[0].perturb)
        if agent == 0:
            return Scope(doubted=doubted)
        him = self.game.agents[agent]
        perturb = perturb and bool(him.perturb or him.uncertain and not uncertain)
        return Scope(agent, True, perturb, uncertain and bool(him.uncertain), doubted=doubted)

    def __getstate__(self) -> tuple[list[Node], dict[str, Any]]:
        # With the nodes listed arguments first, pickle never recurses along a chain of them.
        roots = []
        for view in self._views.values():
            roots += [view.payoff, view.utility, *view.names.values()]
            roots += [*view.allowed.values(), *view.judgments.values()]
            roots += filter(None, [view.rationality, view.requires])
        return ordered(roots), self.__dict__

    def __setstate__(self, state: tuple[list[Node], dict[str, Any]]) -> None:
        self.__dict__.update(state[1])


class _ViewMaker:
    def __init__(self, game: Game, builder: Builder) -> None:
        self.game = game
        self.builder = builder
        self.resolver = Resolver(game, builder)
        self.payoffs = [self._agent_entry(i, "payoff", a.payoff) for i, a in enumerate(game.agents)]
        self.utilities = [
            None if agent.utility is None else self._agent_entry(i, "utility", agent.utility)
            for i, agent in enumerate(game.agents)
        ]
        self.rationalities = [
            None
            if agent.rationality is None
            else self._agent_entry(i, "rationality", agent.rationality)
            for i, agent in enumerate(game.agents)
        ]
        requires = game.agents[0].requires
        self.requires = None if requires is None else self._agent_entry(0, "requires", requires)
        self.arguments = [Regular(Node("argument", source=p.source)) for p in self.payoffs]
        self.conditions = {
            decision.name: self._condition_entry(decision, decision.allowed)
            for decision in game.decisions
            if decision.allowed is not None
        }

    def _agent_entry(self, position: int, key: str, definition: Definition) -> Entry:
        agent = self.game.agents[position]
        source = place(self.game, agent.source, "agents", agent.name, key)
        source = replace(source, name=f"{agent.name}.{key}")
        given = ("payoff",) if key == "utility" else ()
        return self.resolver.entry(definition, source, f"agents.{source.name}", given=given)

    def _condition_entry(self, decision: Decision, definition: Definition) -> Entry:
        source = place(self.game, decision.source, "decisions", decision.name, "allowed")
        source = replace(source, name=f"{decision.name}.allowed")
        return self.resolver.entry(definition, source, f"decisions.{source.name}")

    def layered_view(self, scope: Scope) -> View:
        """As `view`, with errors that say which replacements a formula could not work with."""
        try:
            return self.view(scope)
        except ModelError as error:
            him = self.game.agents[scope.agent]
            layers = ["perturb"] if scope.doubted else []
            layers += ["believes"] if him.believes else []
            layers += ["perturb" if him.perturb else "uncertain"] if scope.perturb else []
            layers += ["uncertain"] if scope.uncertain else []
            if not layers:
                raise
            after = " and ".join(f"'{layer}'" for layer in dict.fromkeys(layers))
            cause = f"{error.cause} (in the view of '{him.name}', with {after})"
            raise ModelError(cause, error.source) from None

    def view(self, scope: Scope) -> View:
        resolver, agent = self.resolver, scope.agent
        values = {
            name: resolver.value(name, scope)
            for name in (*resolver.decisions, *self.game.variables)
        }
        names = {name: self._node(name, value) for name, value in values.items()}
        if scope.his:
            self._check_beliefs(names, agent)
        self._check_sight(names)
        judgments: dict[tuple[Layer, str], Node] = {}
        layers: dict[Layer, Scope] = {
            "perturb": scope._replace(uncertain=False, marked=False),
            "uncertain": scope._replace(marked=False),
        }
        for layer, within in layers.items():
            in_force = getattr(scope, layer) if scope.his else scope.doubted
            for name in resolver.layers[agent][layer] if in_force else ():
                judgments[layer, name] = self._node(name, resolver.value(name, within))
        payoff = self._number(resolver.evaluate(self.payoffs[agent], scope), "a payoff")
        self.builder.payoffs[self.arguments[agent].node] = payoff
        return View(
            names=names,
            payoff=payoff,
            argument=self.arguments[agent].node,
            utility=self._utility(agent, scope._replace(marked=False)),
            allowed={name: self._allowed(name, scope, names) for name in self.conditions},
            judgments=judgments,
            keys={
                name: value.keys if isinstance(value, Regular) else (None,)
                for name, value in values.items()
                if isinstance(value, Uneven) or value.keys
            },
            rationality=self._rationality(agent, scope._replace(marked=False)),
            requires=None if scope.his or not self.requires else self._holds(self.requires, scope),
        )

    def _node(self, name: str, value: Value) -> Node:
        if isinstance(value, Uneven):
            self.builder.source = self.resolver.variables[name].source
        node = flattened(self.builder, value)
        if (count := self.builder.counts.get(node)) is None:
            return node
        self.builder.source = node.source
        # Only its reductions have values, so whatever asks for the list itself meets a fault.
        with self.builder.branch():
            return self.builder.require(count, self.builder.constant(0), f"'{name}' is {UNREDUCED}")

    def _number(self, value: Value, what: str, remedy: str = "sum(...) adds up a table") -> Node:
        if not isinstance(value, Regular) or value.keys:
            if isinstance(value, Regular) and any(n.op == "call" for n in ordered([value.node])):
                remedy = (
                    "a simulator returns one draw, not a sample of many, since the solver does "
                    f"the repeating. If these are parts of one outcome, {remedy}"
                )
            raise self.builder.error(f"{what} must be one number, not {describe(value)}; {remedy}")
        if value.node in self.builder.counts:
            raise self.builder.error(f"{what} must be one number, not {UNREDUCED}")
        return numeric(self.builder, value).node

    def _utility(self, agent: int, scope: Scope) -> Node:
        entry, argument = self.utilities[agent], self.arguments[agent]
        if entry is None:
            return argument.node
        used = [self.resolver.value(name, scope) for name in entry.uses]
        self.resolver.check_fixed(entry, used, "apart from 'payoff', a utility")
        node = self._number(self.resolver.evaluate(entry, scope, {"payoff": argument}), "a utility")
        if self.builder.influences(node):
            raise self.builder.error("a utility cannot hold a draw; put chance in the payoff")
        if argument.node not in ordered([node]):
            raise self.builder.error("a utility must be a function of 'payoff'")
        return node

    def _rationality(self, agent: int, scope: Scope) -> Node | None:
        if (entry := self.rationalities[agent]) is None:
            return None
        used = [self.resolver.value(name, scope) for name in entry.uses]
        self.resolver.check_fixed(entry, used, "a rationality")
        value, builder = self.resolver.evaluate(entry, scope), self.builder
        node = self._number(value, "a rationality", "it holds for all his options")
        if builder.influences(node):
            raise builder.error(
                "a rationality cannot hold a draw. Make it a variable, and draw that under "
                "'uncertain'"
            )
        fault = "a rationality must be from 0 up, not {value}"
        return builder.require(node, builder.between(node, 0, MAX_NUMBER), fault)

    def _holds(self, condition: Entry, scope: Scope) -> Node:
        value = self.resolver.evaluate(condition, scope)
        return self._number(value, "a condition", "min(...) asks that it hold for every entry")

    def _allowed(self, name: str, scope: Scope, names: dict[str, Node]) -> Node:
        node = self._holds(self.conditions[name], scope)
        if self.game.decision(name).agent == self.game.agents[scope.agent].name:
            self._check_known(name, node, names)
        choice = self.resolver.choices[name].node
        return node if names[name] is choice else substitute([node], {names[name]: choice})[0]

    def _check_known(self, name: str, condition: Node, names: dict[str, Node]) -> None:
        known = {names[other] for other in (name, *self.game.known(name))}
        for node in ordered([condition], known.__contains__):
            is_choice = node.op in ("decision", "seen") and node.data in self.resolver.decisions
            is_chance = node.op == "draw" and self.builder.influences(node) & CHANCE
            if node not in known and (is_choice or is_chance):
                what = f"'{node.data}'" if is_choice else f"the chance in '{node.source.name}'"
                raise self.builder.error(
                    f"the condition depends on {what}, which is not known when '{name}' is "
                    "chosen. It may use the choice, constants and what its agent sees"
                )

    def _check_sight(self, names: dict[str, Node]) -> None:
        bits = self.resolver.bits
        for decision in self.game.decisions:
            for name in decision.sees:
                influences = self.builder.influences(names[name])
                if influences >= bits[decision.name]:
                    latest = self.game.decisions[influences.bit_length() - 2].name
                    what = (
                        "that very decision" if latest == decision.name else f"the later '{latest}'"
                    )
                    raise ModelError(
                        f"'{decision.name}' cannot see '{name}', which depends on {what}",
                        place(self.game, decision.source, "decisions", decision.name, "sees"),
                    )

    def _check_beliefs(self, names: dict[str, Node], agent: int) -> None:
        """A belief about another's move cannot rest on a move that is made in the light of it."""
        bits, influences = self.resolver.bits, self.builder.influences
        beliefs = self.resolver.layers[agent]["believes"]
        for name in (name for name in bits if name in beliefs):
            informed = bits[name]
            for later in (later for later in bits if later not in beliefs):
                if any(influences(names[known]) & informed for known in self.game.known(later)):
                    informed |= bits[later]
                    if influences(names[name]) & bits[later]:
                        self.builder.source = beliefs[name].source
                        raise self.builder.error(
                            f"the belief forms a cycle: {name} -> {later} -> {name}, "
                            f"since '{later}' is chosen in the light of '{name}'"
                        )
