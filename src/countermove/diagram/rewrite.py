"""One agent's view rewritten for one move: what is known becomes an input, and every other
decision becomes its chooser's policy."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..model.graph import Draw, Node, View, constant, ordered
from .nodes import entrywise, reduced
from .space import Space

TREMBLE = 1e-25
"""The chance of a slip in a hidden choice. It explains an observation that nothing else can."""


class Rewrite:
    """Rewrites nodes of a view, keeping shared nodes shared.

    `given` maps nodes to the names of the inputs that replace them. `chooser` builds the node for
    a decision that is not given.
    """

    def __init__(
        self, view: View, given: Mapping[Node, str], chooser: Callable[[Rewrite, str], Node]
    ) -> None:
        self.view, self.given, self._chooser = view, given, chooser
        inputs = {name: Node("input", (), n.shape, name, n.source) for n, name in given.items()}
        self._new = {node: inputs[name] for node, name in given.items()}
        self.kept: list[Node] = []
        """Conditions that choices made at random must meet."""
        self.joint: dict[object, Node] = {}
        """The node of each move of several decisions, which they all share."""
        self._further: dict[str, Node] = {}

    def further_input(self, name: str, like: Node) -> Node:
        """An input that stands for no node of the view."""
        return self._further.setdefault(name, Node("input", (), like.shape, name, like.source))

    def __call__(self, root: Node) -> Node:
        for node in ordered([root], self._new.__contains__):
            if node in self._new:
                continue
            if node.op == "decision":
                self._new[node] = self._chooser(self, node.data)
            else:
                args = tuple(self._new[arg] for arg in node.args)
                self._new[node] = node if args == node.args else replace(node, args=args)
        return self._new[root]

    def hidden(self, root: Node, behind: Callable[[str], Sequence[Node]]) -> set[str]:
        """The draws and decisions that are not given and may move `root`, by key or name.

        `behind` lists all that a decision may be based on.
        """
        found: set[str] = set()
        pending = [root]
        while pending:
            for node in ordered([pending.pop()], self.given.__contains__):
                if node in self.given:
                    continue
                if node.op == "draw":
                    found.add(node.data.key)
                elif node.op == "decision" and node.data not in found:
                    found.add(node.data)
                    pending.extend(behind(node.data))
        return found


def anywhere(space: Space, key: str, allowed: Sequence[Node] = ()) -> Node:
    """One decision made uniformly at random. `allowed` has a condition for each listed option."""
    decision = space.parts[0].decision
    shape = (decision.size,) if decision.size else ()
    source = decision.source
    if space.count <= 4096:
        options = constant(space.values(space.listing())[decision.name])
        chances = constant(np.full(len(options.data), 1 / len(options.data)))
        if allowed:
            open_ = Node("stack", tuple(entrywise("ne", own, 0) for own in allowed), chances.shape)
            chances = entrywise("div", open_, reduced("sum", open_))
        position = Node("draw", (chances,), (), Draw("categorical", key), source)
        return Node("index", (options, position), shape, source=source)
    uniforms = Node("draw", (), (space.dimension,), Draw("uniform", key), source)
    return Node("anywhere", (uniforms,), shape, space, source)


def trembling(policy: Node, space: Space, name: str) -> Node:
    """A policy that once in an age slips to a choice at random."""
    slip = Node("draw", (constant(TREMBLE),), (), Draw("bernoulli", f"{name} slips"))
    return entrywise("where", slip, anywhere(space, f"{name} slipped"), policy)
