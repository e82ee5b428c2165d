"""An influence diagram as both formats describe it, and its checks."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Literal

from ...model.errors import ModelError, Source, suggestion
from .. import limits
from ..text import shorten

Kind = Literal["decision", "chance", "deterministic", "utility", "sum"]


@dataclass
class DiagramNode:
    """`table` is flat: the first parent varies slowest, and a chance node's own state fastest.

    A deterministic node's entries are states, and those of a `sum` are its parents' weights.
    """

    name: str
    kind: Kind
    source: Source
    states: list[str] = field(default_factory=list)
    parents: list[str] = field(default_factory=list)
    table: list[str] = field(default_factory=list)

    @property
    def is_utility(self) -> bool:
        """Whether the node's value is a gain rather than a state."""
        return self.kind in ("utility", "sum")

    def error(self, cause: str) -> ModelError:
        """An error about this node. `cause` begins with a verb."""
        source = Source(self.source.file, self.source.line, self.name)
        return ModelError(f"The node '{shorten(self.name)}' {cause}", source)

    def numbers(self) -> list[float]:
        """The table's entries as numbers."""
        numbers = []
        for entry in self.table:
            try:
                numbers.append(float(entry))
            except ValueError:
                numbers.append(math.nan)
            if not math.isfinite(numbers[-1]):
                raise self.error(f"has '{shorten(entry)}' in its table, where a number belongs.")
        return numbers


@dataclass
class Diagram:
    """The nodes, in the order of the file."""

    title: str | None
    source: Source
    nodes: dict[str, DiagramNode] = field(default_factory=dict)
    entries: int = 0

    def add(self, node: DiagramNode) -> None:
        """Takes in a node with a new name."""
        if not node.name:
            raise ModelError("This node has no name.", node.source)
        if node.name in self.nodes:
            raise node.error("is declared twice.")
        if len(self.nodes) >= limits.NODES:
            raise node.error(f"is beyond the limit of {limits.NODES:,} nodes.")
        self.nodes[node.name] = node

    def split_table(self, node: DiagramNode, text: str) -> list[str]:
        """The entries in a table's text, counted against the limit before they are split."""
        self.entries += text.count(" ") + 1
        if self.entries > limits.ENTRIES:
            raise node.error(f"takes the tables past the limit of {limits.ENTRIES:,} entries.")
        return text.split()

    def checked_order(self) -> list[DiagramNode]:
        """The nodes, parents first, once they are found to fit together."""
        for node in self.nodes.values():
            self._check_links(node)
        for node in self.nodes.values():
            self._check_size(node)
        sorter = TopologicalSorter({name: node.parents for name, node in self.nodes.items()})
        try:
            return [self.nodes[name] for name in sorter.static_order()]
        except CycleError as error:
            cycle = error.args[1]
            raise self.nodes[cycle[0]].error(f"is in a cycle: {' -> '.join(cycle)}.") from None

    def _check_links(self, node: DiagramNode) -> None:
        if not node.is_utility and (not node.states or "" in node.states):
            raise node.error("needs states, each with a name.")
        for what, names in (("state", node.states), ("parent", node.parents)):
            for name, count in Counter(names).items():
                if count > 1:
                    raise node.error(f"has the {what} '{shorten(name)}' twice.")
        for name in node.parents:
            if name not in self.nodes:
                hint = suggestion(shorten(name), self.nodes)
                raise node.error(f"has the parent '{shorten(name)}', which is not a node.{hint}")
            if node.kind == "sum" and not self.nodes[name].is_utility:
                raise node.error(f"has weights that depend on '{name}', which is not supported.")
            if node.kind != "sum" and self.nodes[name].is_utility:
                raise node.error(f"depends on the utility node '{name}', which is not supported.")

    def _check_size(self, node: DiagramNode) -> None:
        if node.kind == "decision":
            return
        if node.kind == "sum":
            size = len(node.parents)
        elif len(node.parents) > limits.LEVELS:
            raise node.error(f"has more than the limit of {limits.LEVELS} parents.")
        else:
            size = math.prod(len(self.nodes[name].states) for name in node.parents)
            size *= len(node.states) if node.kind == "chance" else 1
        if len(node.table) != size:
            raise node.error(f"needs {size:,} entries in its table and has {len(node.table):,}.")
