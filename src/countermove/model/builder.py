"""Makes nodes: shares equal ones, folds constants, and knows what each depends on."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from functools import reduce
from hashlib import blake2b
from math import isfinite, prod
from operator import or_
from typing import Any

import numpy as np

from .cancellation import cancelled_in
from .deadline import poll
from .errors import ModelError, Source
from .faults import explain
from .game import Decision, Key
from .graph import Array, Draw, Labels, Node, ordered
from .limits import MAX_ENTRIES, MAX_OPERATIONS, MAX_TABLE_DEPTH, MAX_TOTAL_ENTRIES
from .operations import PURE, Lookup, apply

Shape = tuple[int, ...]

CHANCE = 1
"""The bit of `Builder.influences` for chance. Each decision has one of the higher bits."""

UNREDUCED = "a list of random length; use its sum(...) or its max(...)"

_FOLDED = PURE - {"seen"}

# The operand that leaves the other unchanged, on the left and on the right.
_NEUTRAL = {"add": (0, 0), "mul": (1, 1), "sub": (None, 0), "div": (None, 1), "pow": (None, 1)}
_POLLED = 256
"""Operations between polls of the clock: a few milliseconds."""


class Builder:
    """`source` is the formula being compiled, and `conditional` says whether the part being
    compiled may go unused, so that a fault in it has to wait for run time.

    Python functions are tried out as they are compiled, on values made from the `decisions` and
    from the `payoffs` that utilities' arguments stand for. `tried` keeps what is learned.
    """

    def __init__(self, labels: Labels) -> None:
        self.labels = labels
        self.source = Source()
        self.conditional = False
        self.decisions: dict[str, Decision] = {}
        self.payoffs: dict[Node, Node] = {}
        self.tried: dict[Hashable, Any] = {}
        self.ruled_out: frozenset[tuple[str, str]] = frozenset()
        self.warnings: list[str] = []
        self.counts: dict[Node, Node] = {}
        """For each node that stands for an entry of a list of random length, that length."""
        self._nodes: dict[Hashable, Node] = {}
        self._influences: dict[Node, int] = {}
        self._faults: dict[Node, tuple[Array, str]] = {}
        self._lookups: dict[tuple[Key, ...], Lookup] = {}
        self.operations = 0
        self._entries = 0

    def error(self, cause: str) -> ModelError:
        """An error in the formula being compiled."""
        name = self.source.name
        return ModelError(f"in '{name}': {cause}" if name else cause, self.source)

    @contextmanager
    def branch(self, conditional: bool = True) -> Iterator[None]:
        """Compiles a part that may go unused."""
        before = self.conditional
        self.conditional = before or conditional
        try:
            yield
        finally:
            self.conditional = before

    def influences(self, node: Node) -> int:
        """The bits of the decisions and the chance that a node depends on."""
        return self._influences.get(node, 0)

    def check_shape(self, shape: Shape) -> None:
        if prod(shape) > MAX_ENTRIES:
            raise self.error(
                f"a table of {prod(shape):,} entries is over the limit of {MAX_ENTRIES:,}"
            )
        self.check_depth(len(shape))

    def check_depth(self, depth: int) -> None:
        if depth > MAX_TABLE_DEPTH:
            raise self.error(f"a table is nested more than {MAX_TABLE_DEPTH} levels deep")

    def count_operations(self, count: int, foreseen: int = 0) -> None:
        """Counts work against the limit. With what is `foreseen`, a refusal need not wait."""
        self.operations += count
        if self.operations % _POLLED < count:
            poll()
        if self.operations + foreseen > MAX_OPERATIONS:
            raise self.error(f"the model needs more than {MAX_OPERATIONS:,} operations")

    def count_entries(self, count: int) -> None:
        poll()
        self._entries += count
        if self._entries > MAX_TOTAL_ENTRIES:
            raise self.error(f"the model's tables have over {MAX_TOTAL_ENTRIES:,} entries")

    def constant(self, value: Any, cancelled: Array | None = None) -> Node:
        array = np.asarray(value, dtype=float)
        content = array.tobytes()
        if array.ndim:
            self.check_shape(array.shape)
            self.count_entries(array.size)
            content = blake2b(content).digest()
        key = (content, array.shape, self.source, cancelled is None)
        node = self._nodes.get(key)
        if node is None:
            array.flags.writeable = False
            node = self._nodes[key] = Node(
                "constant", (), array.shape, array, self.source, cancelled
            )
        return node

    def node(
        self, op: str, args: tuple[Node, ...], shape: Shape, data: Any = None, influence: int = 0
    ) -> Node:
        """The node for an operation, or a constant if its value is already known."""
        self.count_operations(1 + len(args) // 8)
        if shape:
            self.check_shape(shape)
        node = Node(op, args, shape, data, self.source)
        fault = None
        if op in _FOLDED and all(arg.op == "constant" or arg in self._faults for arg in args):
            values = [a.data if a.op == "constant" else self._faults[a][0] for a in args]
            result = apply(node, values)
            if np.isfinite(result).all() if shape else isfinite(result):
                return self.constant(result, cancelled_in(node, values, result))
            inherited = next((self._faults[a][1] for a in args if a in self._faults), None)
            fault = result, inherited or explain(node, values, self.labels)
            if not self.conditional:
                raise self.error(fault[1])
            self.count_entries(result.size)
        # The source is part of a node's identity, so that a fault blames the right variable.
        node = self._nodes.setdefault((op, args, shape, data, self.source), node)
        if fault:
            self._faults[node] = fault
        for arg in args:
            influence |= self._influences.get(arg, 0)
        if influence:
            self._influences[node] = influence
        if self.counts and (count := self.count_of(args)):
            if op == "seen":
                raise self.error(f"a decision sees this variable, but it is {UNREDUCED}")
            self.counts[node] = count
        return node

    def count_of(self, nodes: Iterable[Node]) -> Node | None:
        """The random length of the lists among some nodes, if there are any."""
        counts = {self.counts[node] for node in nodes if node in self.counts}
        if len(counts) > 1:
            raise self.error("lists of different random lengths cannot be combined; sum each first")
        return counts.pop() if counts else None

    def item(self, count: Node, args: tuple[Node, ...], shape: Shape, draw: Draw | None) -> Node:
        """A draw for each entry of a list of random length, or without a `draw`, 0 for each."""
        chance = draw is not None and draw.layer in ("variables", "believes")
        self.count_operations(1)
        node = Node("item", (count, *args), shape, draw, self.source)
        node = self._nodes.setdefault(("item", node.args, shape, draw, self.source), node)
        self._influences[node] = reduce(or_, map(self.influences, node.args), CHANCE * chance)
        self.counts[node] = count
        self.count_of([node, *args])
        return node

    def entrywise(self, op: str, *operands: Node | float, data: Any = None) -> Node:
        """An entrywise operation on scalars and on nodes of one rank."""
        args = tuple([a if isinstance(a, Node) else self.constant(a) for a in operands])
        shapes = [arg.shape for arg in args if arg.shape]
        shape = tuple(map(max, zip(*shapes, strict=True)))
        if op in _NEUTRAL:
            for side, neutral in enumerate(_NEUTRAL[op]):
                other = args[1 - side]
                if neutral is not None and other.shape == shape and is_all(args[side], neutral):
                    return other
        elif op == "require" and is_all(args[1], 1):
            return self.expand(args[0], shape)
        elif op == "where" and (is_all(args[0], 1) or is_all(args[0], 0)):
            taken = args[1] if is_all(args[0], 1) else args[2]
            if taken not in self._faults:
                return self.expand(taken, shape)
        return self.node(op, args, shape, data)

    def expand(self, node: Node, shape: Shape, through: Shape | None = None) -> Node:
        """The node repeated to fill `shape`, after taking the shape `through`."""
        if node.shape == shape:
            return node
        through = through or (1,) * (len(shape) - len(node.shape)) + node.shape
        return self.node("expand", (node,), shape, through)

    def reduce(self, op: str, node: Node) -> Node:
        return self.node(op, (node,), node.shape[:-1])

    def lookup(self, keys: tuple[Key, ...] | None) -> Lookup | None:
        if keys is None:
            return None
        if keys not in self._lookups:
            self._lookups[keys] = Lookup([self.labels.encode(key) for key in keys])
        return self._lookups[keys]

    def index(self, table: Node, keys: tuple[Key, ...] | None, key: Node) -> Node:
        return self.node("index", (table, key), key.shape + table.shape[1:], self.lookup(keys))

    def between(self, node: Node, low: float, high: float) -> Node:
        return self.entrywise("between", node, data=(low, high))

    def require(self, node: Node, ok: Node, message: str) -> Node:
        return self.entrywise("require", node, ok, data=message)

    def fixed_value(self, node: Node) -> Array | None:
        """The value of a node that is the same in every play, even if a decision sees it."""
        values: dict[Node, Array] = {}
        for part in ordered([node]):
            if part.op == "constant":
                values[part] = part.data
            elif part.op in PURE and not self.influences(part):
                values[part] = apply(part, [values[arg] for arg in part.args])
            else:
                return None
        return values[node]


def is_all(node: Node, number: float) -> bool:
    """Whether a node is a constant with this number in every entry."""
    if node.op != "constant":
        return False
    return bool((node.data == number).all()) if node.shape else float(node.data) == number
