"""The graph that a model compiles to, and that every solver works on.

A node's value is an array of floats (or booleans, for 0 and 1) with any number of leading batch
axes, followed by the entry axes given by `Node.shape`. Batch axes broadcast, so a node is only
as large as what it depends on. A fault is a NaN: it spreads to all that uses it, and stops at a
`where` that does not take it. Labels are held as floats too; see `Labels`.

Leaves and sources of variation:

| op | args | data | value |
| --- | --- | --- | --- |
| `constant` | | array of `shape` | the array |
| `decision` | | name | the choice made; a solver puts an input or a policy in its place |
| `seen` | value | name | the value; marks a variable that some decision sees |
| `draw` | parameters | `Draw` | one independent draw an entry; see `FAMILIES` |
| `compound` | count, noise, values | `compound.Compound` | the far entries of a random sum |
| `call` | parents, then any noise | a `python.calls.Call` | what a user's function returns |

Pure operations are in `operations.py`. Solvers add `input` and `policy` nodes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .deadline import poll
from .errors import Source

Array = NDArray[Any]

FAMILIES = {
    "uniform": (),  # on [0, 1]
    "seed": (),  # on [0, 1], for its digits alone, so it is never stratified
    "normal": (),  # mean 0, sd 1
    "exponential": (),  # mean 1
    "triangular": ("mode",),  # on [0, 1]
    "gamma": ("shape",),  # scale 1
    "beta": ("a", "b"),
    "student_t": ("df",),
    "dirichlet": ("weights",),  # over the last entry axis
    "bernoulli": ("p",),
    "binomial": ("n", "p"),
    "poisson": ("mean",),
    "negative_binomial": ("mean", "var"),
    "categorical": ("probabilities",),  # a position on the last entry axis, which it removes
}
"""The standard form of each distribution. Location, scale and labels are ordinary nodes around
the draw. A parameter is valid or NaN; it is a scalar or has as many entry axes as the draw."""

TRUNCATED = "truncated "
"""Before a family's name, that family given that it lies within two further parameters."""
COUNTS = frozenset(
    kind + family
    for family in ("binomial", "poisson", "negative_binomial")
    for kind in ("", TRUNCATED)
)

Layer = Literal["variables", "believes", "perturb", "uncertain"]


@dataclass(frozen=True)
class Draw:
    """`key` is unique among a game's draws and the same on every run: it addresses the noise."""

    family: str
    key: str
    layer: Layer = "variables"
    summed: bool = False
    """Whether it must never be sampled, as with the draw from a mix that she commits to."""


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """One operation. Nodes compare by identity."""

    op: str
    args: tuple[Node, ...] = ()
    shape: tuple[int, ...] = ()
    data: Any = None
    source: Source = field(default_factory=Source)
    cancelled: Array | None = None
    """For a constant, the size of the terms that cancelled in it, which sets its rounding error."""


def constant(value: Any) -> Node:
    """A node for a number or an array of entries."""
    array = np.asarray(value, dtype=float)
    return Node("constant", shape=array.shape, data=array)


def ordered(roots: Iterable[Node], stop: Callable[[Node], bool] | None = None) -> list[Node]:
    """The roots and all they use, arguments first. Nothing is followed above a `stop` node."""
    poll()
    order: list[Node] = []
    met: set[Node] = set()
    path: list[tuple[Node, Iterator[Node]]] = []
    unvisited = iter(roots)
    while True:
        for node in unvisited:
            if node in met:
                continue
            met.add(node)
            if not node.args or (stop is not None and stop(node)):
                order.append(node)
                continue
            path.append((node, unvisited))
            unvisited = iter(node.args)
            break
        else:
            if not path:
                return order
            node, unvisited = path.pop()
            order.append(node)


def substitute(roots: Iterable[Node], changes: Mapping[Node, Node]) -> list[Node]:
    """The roots with some nodes replaced. What no change reaches keeps its identity."""
    roots = list(roots)
    new = dict(changes)
    for node in ordered(roots, changes.__contains__):
        if node not in new:
            args = tuple(new[arg] for arg in node.args)
            new[node] = node if args == node.args else replace(node, args=args)
    return [new[root] for root in roots]


class Labels:
    """A game's labels, each held as a float far beyond any number that a model uses."""

    _UNIT = 2.0**980
    _FIRST = 2**30

    def __init__(self) -> None:
        self._positions: dict[str, int] = {}
        self._names: list[str] = []

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def encode(self, value: float | str) -> float:
        """The float that stands for a label; a number stands for itself."""
        if not isinstance(value, str):
            return float(value)
        if value not in self._positions:
            self._positions[value] = len(self._names)
            self._names.append(value)
        return (self._FIRST + self._positions[value]) * self._UNIT

    def decode(self, value: float) -> float | str:
        """The label that a float stands for, or the number itself (an int if it is whole)."""
        value = float(value)
        position = value / self._UNIT - self._FIRST
        if 0 <= position < len(self._names):
            return self._names[int(position)]
        return int(value) if value.is_integer() and abs(value) < 1e15 else value


@dataclass(frozen=True)
class View:
    """The world as one agent sees it.

    `names` has a node for every decision and variable. A decision is its `decision` node, the
    same one in every view, unless this agent has a belief about it. `utility` is written in
    terms of the leaf `argument`, which stands for the payoff. `allowed` has the condition of each
    decision that has one, in terms of this view's names and the decision's own `decision` node.
    `judgments` has the value of each `perturb` and `uncertain` entry in force, by layer and name.
    `keys` has, for each name that is a table, the keys of each level (None for a list).
    `rationality` is that of an adversary who responds by logit.
    `requires` is her condition on all play.
    """

    names: Mapping[str, Node]
    payoff: Node
    argument: Node
    utility: Node
    allowed: Mapping[str, Node]
    judgments: Mapping[tuple[Layer, str], Node]
    keys: Mapping[str, tuple[tuple[float | str, ...] | None, ...]]
    rationality: Node | None = None
    requires: Node | None = None
