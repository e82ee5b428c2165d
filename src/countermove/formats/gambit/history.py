"""The values along one path of a game tree, worked out only as far as they are needed."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ...model.errors import ModelError
from ...model.graph import Node
from . import rational
from .rational import Fault

FINITE = ("bernoulli", "binomial", "categorical")
_MOST_TRIALS = 1000


@dataclass
class Undrawn(Exception):
    """The path has to branch on one entry of a draw. `outcomes` has each value's probability."""

    draw: Node
    entry: tuple[int, ...]
    outcomes: dict[int, Fraction]


class History:
    """`values` holds nodes, and `(draw, entry)` pairs, in the order they became known.

    Chance that no decision sees is independent of the play, so it can wait until a payoff needs
    it. Chance in a branch that is not taken never enters the tree.
    """

    def __init__(self) -> None:
        self.values: dict[Hashable, Any] = {}
        self._constants: dict[Node, Any] = {}

    def rewind(self, length: int) -> None:
        """Forgets all but the first `length` values."""
        while len(self.values) > length:
            self.values.popitem()

    def value(self, root: Node) -> Any:
        """A node's value on this path. Raises `Undrawn` if chance has to move first."""
        values, pending = self.values, [root]
        while pending:
            node = pending[-1]
            if node in values:
                pending.pop()
            elif missing := [arg for arg in self._needed(node) if arg not in values]:
                pending += reversed(missing)
            elif node.op == "constant":
                if node not in self._constants:
                    self._constants[node] = rational.constant(node)
                values[node] = self._constants[node]
            elif node.op == "draw":
                values[node] = self._drawn(node)
            else:
                values[node] = rational.apply(node, [values.get(arg) for arg in node.args])
        return values[root]

    def _needed(self, node: Node) -> tuple[Node, ...]:
        if node.op not in ("where", "and", "or") or node.shape:
            return node.args
        first = self.values.get(node.args[0])
        if first is None or isinstance(first, Fault):
            return node.args[:1]
        if node.op == "where":
            return (node.args[1 if first else 2],)
        return node.args[1:] if bool(first) == (node.op == "and") else ()

    def _drawn(self, draw: Node) -> Any:
        result = np.empty(draw.shape, dtype=object)
        for entry in np.ndindex(draw.shape):
            if (draw, entry) not in self.values:
                given = [self.values[a][entry] if a.shape else self.values[a] for a in draw.args]
                parameters = list(given[0]) if draw.data.family == "categorical" else given
                faults = [one for one in parameters if isinstance(one, Fault)]
                outcomes = {} if faults else _outcomes(draw, parameters)
                if len(outcomes) > 1:
                    raise Undrawn(draw, entry, outcomes)
                self.values[draw, entry] = faults[0] if faults else Fraction(*outcomes)
            result[entry] = self.values[draw, entry]
        return result[()]


def _outcomes(draw: Node, parameters: list[Fraction]) -> dict[int, Fraction]:
    """The possible values of one entry. Gambit needs probabilities that sum to exactly 1."""
    weights = parameters
    if draw.data.family != "categorical":
        trials, p = int(parameters[0]) if len(parameters) == 2 else 1, parameters[-1]
        if trials > _MOST_TRIALS:
            cause = f"'{draw.source.name}' has more than the limit of {_MOST_TRIALS:,} trials"
            raise ModelError(f"{cause} for a game tree.", draw.source)
        weights = [
            rational.bounded(math.comb(trials, hits) * p**hits * (1 - p) ** (trials - hits))
            for hits in range(trials + 1)
        ]
    total = sum(weights)
    return {value: weight / total for value, weight in enumerate(weights) if weight}
