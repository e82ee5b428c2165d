"""A diagram to a game, laid out as a person would write it: a table, then its use."""

from __future__ import annotations

import keyword
import math
import unicodedata
from collections.abc import Sequence

from ...model.errors import Source
from ...model.game import Agent, Decision, Definition, Formula, Game, Key, Table
from ..text import number_text, shorten
from ..values import is_json_number
from .diagram import Diagram, DiagramNode
from .play import gains, handed_over, order_of_play

AGENTS = ("advised", "adversary")
_RESERVED = {"pi", "payoff", "true", "false", *keyword.kwlist}
_EXACT = 1e-5  # well within what `categorical` takes for probabilities
_ROUNDED = 0.0201  # as far from 1 as four entries rounded to two places can be


def translate(diagram: Diagram, adversary: Sequence[str]) -> Game:
    """The game of a diagram whose nodes in `adversary` are his."""
    order = diagram.checked_order()
    writer = _Writer(diagram)
    his = handed_over(diagram, adversary, writer.names)
    decisions = tuple(
        Decision(
            writer.names[node.name],
            AGENTS[node.name in his],
            options=writer.keys[node.name],
            sees=tuple(writer.names[parent] for parent in node.parents),
            source=writer.source(node),
        )
        for node in order_of_play(diagram, order, his)
    )
    for node in sorted(order, key=lambda node: node.is_utility):
        if node.kind != "decision":
            writer.define(node)
    agents = []
    for position, name in enumerate(AGENTS if his else AGENTS[:1]):
        payoff = " + ".join(writer.names[gain] for gain in gains(diagram, his, bool(position)))
        source = Source(diagram.source.file, None, "payoff")
        agents.append(Agent(name, Formula(payoff, source), source=diagram.source))
    lines = writer.lines | {("decisions", one.name): one.source for one in decisions}
    return Game(decisions, writer.variables, tuple(agents), diagram.title, diagram.source, lines)


class _Writer:
    def __init__(self, diagram: Diagram) -> None:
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
        levels = [self.keys[parent] for parent in node.parents]
        index = "".join(f"[{self.names[parent]}]" for parent in node.parents)
        if node.kind == "sum":
            self._set(name, Formula(self._weighted(node), source), source)
        elif node.kind == "chance":
            numbers = node.numbers()
            odds = "odds=" if self._largest_gap(node, numbers) > _EXACT else ""
            table = self._new_name(f"p_{name}")
            self._set(table, _nested(numbers, [*levels, self.keys[node.name]], source), source)
            self._set(name, Formula(f"categorical({odds}{table}{index})", source), source)
        else:
            entries = node.numbers() if node.kind == "utility" else self._results(node)
            if not node.parents:
                self._set(name, entries[0], source)
                return
            table = self._new_name(f"{name}_table")
            self._set(table, _nested(entries, levels, source), source)
            self._set(name, Formula(table + index, source), source)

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

    def _weighted(self, node: DiagramNode) -> str:
        terms = (
            self.names[parent] if weight == 1 else f"{number_text(weight)} * {self.names[parent]}"
            for weight, parent in zip(node.numbers(), node.parents, strict=True)
        )
        return " + ".join(terms).replace("+ -", "- ") or "0"

    def _results(self, node: DiagramNode) -> list[Definition]:
        results: dict[str, Definition] = {}
        for state, key in zip(node.states, self.keys[node.name], strict=True):
            if "'" in state and '"' in state:
                raise node.error(f"has a state with both kinds of quote: {shorten(state)}")
            label = f'"{state}"' if "'" in state else f"'{state}'"
            results[state] = Formula(label, self.source(node)) if isinstance(key, str) else key
        for state in node.table:
            if state not in results:
                raise node.error(f"results in '{shorten(state)}', which is not one of its states.")
        return [results[state] for state in node.table]

    @staticmethod
    def _largest_gap(node: DiagramNode, numbers: list[float]) -> float:
        """How far a row of probabilities is from summing to 1, if rounding can explain it."""
        largest, width = 0.0, len(node.states)
        for start in range(0, len(numbers), width):
            row = numbers[start : start + width]
            largest = max(largest, abs(sum(row) - 1))
            if min(row) < 0 or largest > _ROUNDED:
                shown = shorten(" ".join(node.table[start : start + width]))
                cause = f"has '{shown}' as row {start // width + 1} of its table."
                raise node.error(f"{cause} Probabilities are at least 0 and sum to 1.")
        return largest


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
