"""Walks a game's tree depth first, writing one line a node."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ...model.errors import ModelError
from ...model.game import Decision, Game
from ...model.graph import Node, ordered
from ...model.views import Model
from .. import limits
from .history import FINITE, History, Undrawn
from .moves import choices, too_large
from .rational import Fault

Branch = tuple[Hashable, Any]
"""What a branch settles (a decision's node, or an entry of a draw) and its value."""


def dumps_efg(game: Game) -> str:
    """The complete-information game, with each agent's utility as its payoff."""
    for him in game.agents[1:]:
        if him.believes:
            name = next(iter(him.believes))
            cause = f"The agents hold different beliefs about '{name}', and a Gambit game has only "
            cause += "one set of probabilities."
            source = game.place("agents", him.name, "believes", name)
            raise ModelError(f"{cause} Remove 'believes' to export it.", source)
        if him.rationality is not None:
            cause = "A Gambit game does not say how rational a player is."
            source = game.place("agents", him.name, "rationality")
            raise ModelError(f"{cause} Remove 'rationality' to export it.", source)
    if game.agents[0].requires is not None:
        cause = "A Gambit game cannot rule a choice out by the play that follows it."
        source = game.place("agents", game.agents[0].name, "requires")
        raise ModelError(f"{cause} Remove 'requires' to export it.", source)
    lines = _Tree(Model(game)).lines()
    players = " ".join(_quoted(agent.name for agent in game.agents))
    doubted = any(agent.uncertain for agent in game.agents)
    note = "The complete-information game, without 'uncertain'." if doubted else ""
    head = f'EFG 2 R {_quote(game.title or "")} {{ {players} }}\n"{note}"\n\n'
    return head + "".join(f"{line}\n" for line in lines)


class _Tree:
    def __init__(self, model: Model) -> None:
        self.model, self.game = model, model.game
        self.views = [model.view(agent) for agent in range(len(self.game.agents))]
        self.players = [agent.name for agent in self.game.agents]
        self.known = {one.name: self.game.known(one.name) for one in self.game.decisions}
        self.choices = {one.name: choices(one, model.labels) for one in self.game.decisions}
        self.history = History()
        self.information_sets: list[dict[Hashable, int]] = [{} for _ in self.players]
        self.events = self.outcomes = 0
        self.states: dict[Node, list[float | str]] = {}
        self._survey()

    def lines(self) -> list[str]:
        lines: list[str] = []
        pending: list[tuple[int, Branch]] = [(0, (None, None))]
        while pending:
            length, (key, value) = pending.pop()
            self.history.rewind(length)
            self.history.values[key] = value
            waiting = (
                one
                for one in self.game.decisions
                if self.model.choices[one.name] not in self.history.values
            )
            decision = next(waiting, None)
            try:
                line, branches = self._move(decision) if decision else (self._end(), [])
            except Undrawn as chance:
                line, branches = self._chance(chance)
            lines.append(line)
            pending += [(len(self.history.values), branch) for branch in reversed(branches)]
            if len(lines) + len(pending) > limits.TREE_NODES:
                raise too_large(decision or self.game.decisions[-1])
        return lines

    def _survey(self) -> None:
        """Refuses what is plainly infinite or too large, and finds the labels of chance."""
        plays = 1
        for decision in self.game.decisions:
            plays *= len(self.choices[decision.name]) if decision.allowed is None else 1
            if plays > limits.TREE_NODES:
                raise too_large(decision)
        seen = [self.views[0].names[name] for one in self.game.decisions for name in one.sees]
        for node in ordered([*seen, *(view.payoff for view in self.views)]):
            if node.op == "draw" and node.data.family not in FINITE:
                name = node.source.name
                cause = f"Gambit takes finite games, and the chance in '{name}' is not finite."
                hint = "Use bernoulli, binomial or categorical."
                raise ModelError(f"{cause} {hint}", node.source)
            if node.op == "index" and node.data is None and node.args[1].op == "draw":
                table, draw = node.args
                if table.op == "constant" and len(table.shape) == 1:
                    states = [self.model.labels.decode(code) for code in table.data]
                    labelled = any(isinstance(state, str) for state in states)
                    if labelled and table.shape == draw.args[0].shape[-1:]:
                        self.states.setdefault(draw, states)

    def _move(self, decision: Decision) -> tuple[str, list[Branch]]:
        player = self.players.index(decision.agent)
        view, node = self.views[player], self.model.choices[decision.name]
        known = {name: self._value(view.names[name]) for name in self.known[decision.name]}
        options = self.choices[decision.name]
        if decision.name in view.allowed:
            options = [
                one for one in options if self._allows(view.allowed[decision.name], node, one)
            ]
            if not options:
                cause = f"No choice of '{decision.name}' is allowed{self._after()}."
                raise ModelError(cause, self.game.place("decisions", decision.name, "allowed"))
        sets = self.information_sets[player]
        key = (decision.name, *(tuple(np.ravel(value)) for value in known.values()))
        number = sets.setdefault(key, len(sets) + 1)
        given = ", ".join(f"{name}={self._shown(value)}" for name, value in known.items())
        label = _quote(f"{decision.name} given {given}" if given else decision.name)
        actions = " ".join(_quoted(self._shown(option) for option in options))
        line = f'p "" {player + 1} {number} {label} {{ {actions} }} 0'
        return line, [(node, option) for option in options]

    def _allows(self, condition: Node, choice: Node, option: Any) -> bool:
        length = len(self.history.values)
        self.history.values[choice] = option
        try:
            return bool(self._value(condition))
        finally:
            self.history.rewind(length)

    def _chance(self, chance: Undrawn) -> tuple[str, list[Branch]]:
        self.events += 1
        draw, outcomes = chance.draw, chance.outcomes
        states: Sequence[object] = self.states.get(draw) or range(max(outcomes) + 1)
        labels = _quoted(str(states[value]) for value in outcomes)
        actions = " ".join(f"{one} {p}" for one, p in zip(labels, outcomes.values(), strict=True))
        label = _quote(f"{draw.source.name}{list(chance.entry) or ''} #{self.events}")
        line = f'c "" {self.events} {label} {{ {actions} }} 0'
        return line, [((draw, chance.entry), Fraction(value)) for value in outcomes]

    def _end(self) -> str:
        payoffs = [self._value(view.payoff) for view in self.views]
        utilities = []
        for view, payoff in zip(self.views, payoffs, strict=True):
            self.history.values[view.argument] = payoff
            utilities.append(str(self._value(view.utility)))
        self.outcomes += 1
        return f't "" {self.outcomes} "outcome {self.outcomes}" {{ {", ".join(utilities)} }}'

    def _value(self, node: Node) -> Any:
        value = self.history.value(node)
        for entry in value.flat if node.shape else (value,):
            if isinstance(entry, Fault):
                source = entry.node.source
                raise ModelError(f"'{source.name}' has no finite value{self._after()}.", source)
        return value

    def _after(self) -> str:
        made = [
            f"{name} = {self._shown(self.history.values[node])}"
            for name, node in self.model.choices.items()
            if node in self.history.values
        ]
        return f" after {', '.join(made)}" if made else ""

    def _shown(self, value: Any) -> str:
        if isinstance(value, np.ndarray):
            return f"[{', '.join(map(self._shown, value))}]"
        return str(self.model.labels.decode(value))


def _quote(text: str) -> str:
    """Gambit refuses control characters and runs of spaces, and garbles backslashes."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    plain = " ".join(printable.split()).replace("\\", "/").replace('"', '\\"')
    return f'"{plain}"'


def _quoted(texts: Iterable[str]) -> list[str]:
    """Labels in quotes, numbered if they would not otherwise differ."""
    labels = [_quote(text) for text in texts]
    if len(set(labels)) < len(labels):
        return [f'{label[:-1]}#{number}"' for number, label in enumerate(labels, 1)]
    return labels
