"""Random sums: `sum(lognormal(8, 2, size=n))`, where the count `n` is a draw or a decision.

A list of random length is compiled as one typical entry. Its draws are `item` nodes, and the
builder notes the count on all that uses them. A reduction then splits the list in two:

- The first few entries are an ordinary vector, masked by the count, which every pass can read.
- The rest is one `compound` node, which `simulate.compound` computes for as many as there are.

Either way the k-th entry has noise of its own, whatever the count and whichever sum it is in.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from math import prod

import numpy as np

from .builder import CHANCE, Builder
from .counts import likely_values, sure_limit
from .graph import COUNTS, Draw, Node, ordered
from .limits import MAX_ENTRIES
from .operations import ENTRYWISE

_FEWEST, _MOST = 4, 32
"""Entries in the ordinary vector. Each is a coordinate of the noise, and is computed in every
play; with 32, a ray into the tails can meet a loss that needs as many rare entries."""
_USUAL, _FAR = 3.7, 6.0
"""The normal scores of the probabilities 1e-4 and 1e-9."""
_LEAST_EXACT, _ROOM = 2048, 4
"""Entries are drawn one by one up to the first number, or the second times the usual count if that
is more. Only a count with a heavy tail gets further, and its own scatter then dwarfs theirs."""
_FEW_VALUES = 6
"""A count with so few values has a block end at each."""
USED = "used"
"""The data of the comparison that says which entries of the ordinary vector are in the list."""
_COMBINED = {"sum": "add", "prod": "mul", "min": "minimum", "max": "maximum"}


@dataclass(frozen=True, eq=False)
class Compound:
    """The data of a `compound` node: a `reduction` of the entries from `edges[0]` to the count.

    Its arguments are the count; for each of the `draws`, its seed, extremes and means; and the
    values of the `inputs`. With no such entry its value is 0, or 1 for a product.
    """

    reduction: str
    steps: tuple[Node, ...] = field(repr=False)
    """The graph of one entry, arguments first."""
    draws: tuple[Node, ...] = field(repr=False)
    inputs: tuple[Node, ...] = field(repr=False)
    edges: tuple[int, ...]
    """Of the blocks of entries. Beyond the last, the entries drawn stand for all."""
    typical: float
    """About how many entries it has in a play."""
    finite: bool
    """Whether only finite chance and counts are drawn for an entry."""
    crowded: bool
    """Whether the entries here are no short remainder, but may be most of the list."""


@dataclass(frozen=True)
class _Layout:
    """How the lists of one count are split. With one edge, there is only the ordinary vector."""

    edges: tuple[int, ...]
    steered: int = 0
    """The blocks whose extreme and mean are coordinates, which importance sampling can move."""
    typical: float = 0.0
    crowded: bool = False


def checked_count(builder: Builder, size: Node) -> Node:
    """The count of a `size=` that varies. Sizes that are written alike get the same node."""
    if size in builder.counts:
        raise builder.error("size must be one number, not a list of random length")
    forms: dict[Node, Node] = {}
    for node in ordered([size]):
        data = node.data.tobytes() if node.op == "constant" else node.data
        form = "form", node.op, tuple(forms[arg] for arg in node.args), node.shape, data
        forms[node] = builder.tried.setdefault(form, node)
    key = "count", forms[size]
    if key not in builder.tried:
        op = builder.entrywise
        whole = op("maximum", op("floor", op("add", size, 0.5)), 0)
        ok = builder.between(op("sub", size, whole), -1e-9, 1e-9)
        checked = builder.require(size, ok, "size must be a whole number from 0, but is {value}")
        drawn = size.op == "draw" and size.data.family in COUNTS
        count = builder.tried[key] = size if drawn else op("floor", op("add", checked, 0.5))
        builder.tried["layout", count] = _layout(builder, size)
    found: Node = builder.tried[key]
    return found


def _layout(builder: Builder, size: Node) -> _Layout:
    limit = sure_limit(size, builder.decisions)
    if limit <= _MOST:
        return _Layout((max(1, round(limit)),))
    middle, usual, far = (
        np.append(likely_values(size, builder.decisions, builder.labels, depth), [])
        for depth in (0.0, _USUAL, _FAR)
    )
    most = usual.max(initial=0)
    if most > MAX_ENTRIES:
        raise builder.error(
            f"size can be {most:.3g}, over the limit of {MAX_ENTRIES:,}. Cap it with min(...), or "
            "use a normal distribution for the sum of so many"
        )
    first = int(np.clip(most, _FEWEST, _MOST))
    # A count that jumps to some large value has no scatter there to hide that of a scaled sum.
    jumped = likely_values(size, builder.decisions, builder.labels, _USUAL, jumps=True)
    reach = max(most, jumped[jumped <= MAX_ENTRIES].max(initial=0))
    exact = int(min(limit, max(_LEAST_EXACT, _ROOM * reach)))
    top = int(min(exact, max(far.max(initial=0), most, 2 * first)))
    # A block is drawn whole, and is steered best if it is used whole.
    if len(far) <= _FEW_VALUES:
        ends = {top, *far.astype(int).tolist()}
    else:
        least, ends, edge = int(usual.min(initial=most)), {top}, top // 2
        while edge > max(least, 2 * first):
            ends.add(edge)
            edge //= 4
        ends.add(least)
    edges = [first, *sorted(end for end in ends if first < end <= top)]
    steered = len(edges) - 1 + (top == exact < limit)
    while edges[-1] < exact:
        edges.append(min(2 * edges[-1], exact))
    typical = middle.mean() if middle.size else most
    crowded = first == _MOST or max(top, reach) > 2 * _MOST
    return _Layout(tuple(edges), steered, max(0.0, float(typical) - first), crowded)


def lengthened(builder: Builder, node: Node, count: Node) -> Node:
    """The node as a list of random length, all of whose entries are the same if it is not one."""
    if node in builder.counts:
        return node
    return builder.entrywise("add", node, builder.item(count, (), (), None))


def reduced(builder: Builder, name: str, entry: Node) -> Node:
    """The sum, product, mean, least or greatest of a list of random length.

    That of an empty list is 0, or 1 for a product.
    """
    op, count = builder.entrywise, builder.counts[entry]
    if name == "mean":
        return op("div", reduced(builder, "sum", entry), op("maximum", count, 1))
    layout: _Layout = builder.tried["layout", count]
    first, empty = layout.edges[0], float(name == "prod")
    steps = [n for n in ordered([entry], lambda n: n not in builder.counts) if n in builder.counts]
    vector = _vector(builder, steps, first)
    extreme = name in ("min", "max")
    filler = builder.index(vector, None, builder.constant(0)) if extreme else empty
    used = op("lt", builder.constant(np.arange(first)), count, data=USED)
    value = builder.reduce(name, op("where", used, vector, filler))
    if len(layout.edges) > 1:
        both = op(_COMBINED[name], _rest(builder, name, steps, count, layout), value)
        value = op("where", op("gt", count, first), both, value) if extreme else both
    return op("where", count, value, empty) if extreme else value


def _influence(draw: Draw) -> int:
    return CHANCE if draw.layer in ("variables", "believes") else 0


def _vector(builder: Builder, steps: list[Node], length: int) -> Node:
    """The first entries of the last step. Each step gains a first axis."""
    new: dict[Node, Node] = {}
    written = builder.source
    with builder.branch():
        for node in steps:
            # A node's source is part of its identity, and every sum must get the same draws.
            builder.source = node.source
            new[node] = _widened(builder, node, new, length)
    builder.source = written
    return new[steps[-1]]


def _widened(builder: Builder, node: Node, new: dict[Node, Node], length: int) -> Node:
    shape = (length, *node.shape)

    def laid(arg: Node, own: tuple[int, ...]) -> Node:
        """An argument with the first axis, and then `own` entry axes."""
        if arg not in new and not arg.shape:
            return arg
        through = (length if arg in new else 1, *(arg.shape or (1,) * len(own)))
        return builder.expand(new.get(arg, arg), (length, *own), through)

    if node.op == "item" and node.data is None:
        return builder.constant(np.zeros(length))
    if node.op == "item":
        args = tuple(laid(arg, arg.shape or node.shape) for arg in node.args[1:])
        return builder.node("draw", args, shape, node.data, _influence(node.data))
    if node.op in ENTRYWISE:
        return builder.node(
            node.op, tuple(laid(a, node.shape) for a in node.args), shape, node.data
        )
    if node.op in _COMBINED or node.op == "index" and node.args[0] not in new:
        return builder.node(node.op, tuple(new.get(a, a) for a in node.args), shape, node.data)
    entries = []
    for key in map(builder.constant, range(length)):
        args = tuple(builder.index(new[a], None, key) if a in new else a for a in node.args)
        entries.append(builder.node(node.op, args, node.shape, node.data))
    return builder.node("stack", tuple(entries), shape)


def _rest(builder: Builder, name: str, steps: list[Node], count: Node, layout: _Layout) -> Node:
    key = "rest", name, steps[-1], builder.source
    if key in builder.tried:
        known: Node = builder.tried[key]
        return known
    inputs: dict[Node, Node] = {}
    own: dict[Node, Node] = {}
    for node in steps:
        args = node.args[node.op == "item" :]
        for arg in args:
            if arg not in own:
                own[arg] = inputs[arg] = Node("input", (), arg.shape, source=arg.source)
        own[node] = replace(node, args=tuple(own[arg] for arg in args))
        if node.op == "item":
            marker = Node("constant", data=np.zeros(()))
            own[node] = replace(own[node], op="draw") if node.data else marker
    draws = tuple(node for node in own.values() if node.op == "draw")
    noise, written = [], builder.source
    for draw in draws:
        builder.source = draw.source
        numbers = (layout.steered, prod(draw.shape) * (2 if draw.data.family == "beta" else 1))
        for part, family, shape in (
            ("seed", "seed", ()),
            ("extremes", "normal", numbers),
            ("means", "normal", numbers),
        ):
            data = Draw(family, f"{draw.data.key} {part}", draw.data.layer)
            noise.append(builder.node("draw", (), shape, data, _influence(data)))
    builder.source = written
    finite = all(draw.data.family in {"bernoulli", "categorical", *COUNTS} for draw in draws)
    spec = Compound(
        name,
        (*own.values(),),
        draws,
        (*inputs.values(),),
        layout.edges,
        layout.typical,
        finite,
        layout.crowded,
    )
    node = builder.tried[key] = builder.node("compound", (count, *noise, *inputs), (), spec)
    return node
