"""A diagram to a game, laid out as a person would write it: a table, then its use."""

from __future__ import annotations

import keyword
import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...model.errors import Source
from ...model.game import Agent, Decision, Definition, Formula, Game, Key, Table
from ...model.graph import Array
from ..text import number_text, shorten
from ..values import is_json_number
from .diagram import Diagram, DiagramNode
from .expressions import formula_of
from .noisy_max import expand_noisy_max
from .play import gains, handed_over, order_of_play
from .probabilities import probability_tables

_RESERVED = {"pi", "payoff", "true", "false", *keyword.kwlist}
_EXACT = 1e-5  # well within what `categorical` takes for probabilities


def translate(diagram: Diagram, adversaries: Sequence[Sequence[str]]) -> Game:
    """The game of a diagram, given the nodes of each adversary."""
    order = diagram.checked_order()
    if any(node.kind == "noisymax" for node in order):
        expand_noisy_max(diagram)
        order = diagram.checked_order()
    writer = _Writer(diagram, probability_tables(diagram, order))
    owners = handed_over(diagram, adversaries, writer.names)
    names = ["advised", "adversary", *(f"adversary{k + 1}" for k in range(1, len(adversaries)))]
    decisions = tuple(
        Decision(
            writer.names[node.name],
            names[owners[node.name]],
            options=writer.keys[node.name],
            sees=tuple(writer.names[parent] for parent in node.parents),
            source=writer.source(node),
        )
        for node in order_of_play(diagram, order, owners)
    )
    for node in sorted(order, key=lambda node: node.is_utility):
        if node.kind != "decision":
            writer.define(node)
    agents = []
    for position, name in enumerate(names[: len(adversaries) + 1]):
        payoff = " + ".join(writer.names[gain] for gain in gains(diagram, owners, position))
        source = Source(diagram.source.file, None, "payoff")
        agents.append(Agent(name, Formula(payoff, source), source=diagram.source))
    lines = writer.lines | {("decisions", one.name): one.source for one in decisions}
    game = Game(decisions, writer.variables, tuple(agents), diagram.title, diagram.source, lines)
    return replace(game, warnings=diagram.warnings())


class _Writer:
    def __init__(self, diagram: Diagram, probabilities: Mapping[str, Array]) -> None:
        self.diagram, self.probabilities = diagram, probabilities
        self.taken = set(_RESERVED)
        self.variables: dict[str, Definition] = {}
        self.lines: dict[tuple[str, ...], Source] = {}
        self.keys = {name: _keys(node.states) for name, node in diagram.nodes.items()}
        # Names that need no change go first, so that a changed name never displaces one.
        names = sorted(diagram.nodes, key=lambda name: _identifier(name) != name)
        self.names = {name: self._new_name(name) for name in names}

    def source(self, node: DiagramNode) -> Source:
        return Source(node.source.file, node.source.line, self.names[node.name])

    def define(self, node: DiagramNode) -> None:
        name, source = self.names[node.name], self.source(node)
        parents = self.diagram.split_parents(node)[0]
        definition: Definition
        if node.kind == "sum":
            definition = Formula(self._weighted(node), source)
        elif node.kind == "chance":
            definition = Formula(self._draw(node, self.probabilities[node.name]), source)
        elif parents:
            lookup = self._indexed(f"{name}_table", self._entries(node), parents, source)
            definition = Formula(lookup, source)
        else:
            definition = self._entries(node)[0]
        self._set(name, definition, source)

    def _set(self, name: str, definition: Definition, source: Source) -> None:
        self.variables[name] = definition
        self.lines["variables", name] = source

    def _new_name(self, wanted: str) -> str:
        name = stem = _identifier(wanted)
        count = 1
        while name in self.taken:
            count += 1
            name = f"{stem}_{count}"
        self.taken.add(name)
        return name

    def _indexed(
        self, wanted: str, entries: Sequence[Definition], parents: list[str], source: Source
    ) -> str:
        """Defines a table over the parents' states, and gives the formula that looks it up."""
        table = self._new_name(wanted)
        self._set(table, _nested(entries, [self.keys[name] for name in parents], source), source)
        return table + "".join(f"[{self.names[name]}]" for name in parents)

    def _draw(self, node: DiagramNode, rows: Array) -> str:
        source, table = self.source(node), self._new_name(f"p_{self.names[node.name]}")
        levels = [self.keys[name] for name in (*node.parents, node.name)]
        self._set(table, _nested(rows.ravel().tolist(), levels, source), source)
        odds = "odds=" if abs(rows.sum(1) - 1).max() > _EXACT else ""
        index = "".join(f"[{self.names[name]}]" for name in node.parents)
        return f"categorical({odds}{table}{index})"

    def _weighted(self, node: DiagramNode) -> str:
        decisions, utilities = self.diagram.split_parents(node)
        numbers, terms = node.numbers(), []
        for position, parent in enumerate(utilities):
            name, weights = self.names[parent], numbers[position :: len(utilities)]
            if len(set(weights)) > 1:
                weight = self._indexed(f"weight_{name}", weights, decisions, self.source(node))
            else:
                weight = number_text(weights[0])
            terms.append(name if weight == "1" else f"{weight} * {name}")
        return " + ".join(terms).replace("+ -", "- ") or "0"

    def _entries(self, node: DiagramNode) -> Sequence[Definition]:
        if node.kind == "utility":
            return node.numbers()
        source = self.source(node)
        if node.kind == "expression":
            names = {name: self.names[name] for name in self.diagram.split_parents(node)[1]}
            return [Formula(formula_of(text, node, names), source) for text in node.table]
        states: list[Definition] = []
        for state, key in zip(node.states, self.keys[node.name], strict=True):
            if "'" in state and '"' in state:
                raise node.error(f"has a state with both kinds of quote: {shorten(state)}")
            label = f'"{state}"' if "'" in state else f"'{state}'"
            states.append(Formula(label, source) if isinstance(key, str) else key)
        return [states[position] for position in node.results()]


def _identifier(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    name = "".join(letter if f"_{letter}".isidentifier() else "_" for letter in name)
    if not name.isidentifier():
        return f"n{name}"
    return f"{name}_" if name in _RESERVED else name


def _keys(states: list[str]) -> tuple[Key, ...]:
    """Numbers if every state is a different number, so that formulas can compute with them."""
    numbers = tuple(float(state) for state in states if is_json_number(state))
    numeric = len(set(numbers)) == len(states) and all(map(math.isfinite, numbers))
    return numbers if numeric else tuple(states)


def _nested(
    entries: Sequence[Definition], levels: list[tuple[Key, ...]], source: Source
) -> Definition:
    for keys in reversed(levels):
        starts = range(0, len(entries), len(keys))
        entries = [Table(keys, tuple(entries[at : at + len(keys)]), source) for at in starts]
    return entries[0]
