"""His belief about a decision of hers, held to what she can really choose."""

from __future__ import annotations

from math import floor, inf

from .builder import Builder
from .errors import suggestion
from .faults import listing, show
from .game import Decision, Key
from .graph import Node
from .operations import INDEX_TOLERANCE
from .tables import alike, reordered
from .values import Regular, Value, describe, numeric


def believed_choice(builder: Builder, decision: Decision, belief: Value) -> Node:
    """The belief's node, which is a fault wherever it is not a possible choice."""
    shape = () if decision.size is None else (decision.size,)
    hers = Regular(Node("decision", (), shape), (decision.over,) * len(shape))
    if not (isinstance(belief, Regular) and alike(belief, hers)):
        wanted = describe(hers)
        hint = "" if shape else " For the chances of her options, write categorical(table)."
        raise builder.error(
            f"a belief about this decision must be {wanted}, not {describe(belief)}.{hint}"
        )
    belief = Regular(reordered(builder, belief, hers.keys), hers.keys, belief.kind)
    if decision.options is not None:
        node = _among(builder, decision.options, belief)
    else:
        node = _in_range(builder, decision, numeric(builder, belief).node)
    if decision.budget is not None:
        most = decision.budget + INDEX_TOLERANCE * max(1, abs(decision.budget))
        ok = builder.between(builder.reduce("sum", node), -inf, most)
        message = f"the believed choice is over her budget of {show(decision.budget)}"
        node = builder.require(node, ok, message)
    return node


def _among(builder: Builder, options: tuple[Key, ...], belief: Regular) -> Node:
    node, kind = belief.node, belief.kind
    known = f"her options ({listing(options)})"
    possible = set(options)
    labels: tuple[Key, ...] = kind.labels
    if node.op == "constant":
        labels = tuple(builder.labels.decode(code) for code in node.data.flat)
    for label in labels:
        if isinstance(label, str) and label not in possible:
            raise builder.error(f"'{label}' is not one of {known}.{suggestion(label, options)}")
    if not kind.labels and all(isinstance(option, str) for option in options):
        raise builder.error(f"the belief is a number, but must be one of {known}")
    if not kind.number:
        return node
    codes = builder.constant([builder.labels.encode(option) for option in options])
    column, row = node, codes
    if node.shape:
        column = builder.expand(node, (*node.shape, 1), (*node.shape, 1))
        row = builder.expand(codes, (1, len(options)))
    distance = builder.reduce(
        "min", builder.entrywise("abs", builder.entrywise("sub", column, row))
    )
    ok = builder.between(distance, 0, INDEX_TOLERANCE)
    node = builder.require(node, ok, f"the believed choice {{value}} is not one of {known}")
    # The option itself, so that rounding in the belief cannot upset a comparison.
    return builder.index(codes, options, node)


def _in_range(builder: Builder, decision: Decision, node: Node) -> Node:
    assert decision.range is not None
    op = builder.entrywise
    low, high = decision.range
    slack = INDEX_TOLERANCE * (high - low or 1)
    if decision.ends:
        return _within_ends(builder, decision, node, slack)
    message = f"the believed choice {{value}} is outside her range [{show(low)}, {show(high)}]"
    node = builder.require(node, builder.between(node, low - slack, high + slack), message)
    if decision.step is not None:
        last = floor((high - low) / decision.step + INDEX_TOLERANCE)
        steps = op("div", op("sub", node, low), decision.step)
        nearest = op("minimum", op("floor", op("add", steps, 0.5)), last)
        ok = builder.between(op("sub", steps, nearest), -1e-6, 1e-6)
        message = f"the believed choice {{value}} is not on her grid of step {show(decision.step)}"
        node = builder.require(node, ok, message)
    return op("clip", node, data=(low, high))


def _within_ends(builder: Builder, decision: Decision, node: Node, slack: float) -> Node:
    """The same where each entry has bounds of its own."""
    assert decision.ends is not None
    op, (low, high) = builder.entrywise, map(builder.constant, decision.ends)
    nearest = op("minimum", op("maximum", node, low), high)
    ok = builder.between(op("sub", node, nearest), -slack, slack)
    node = builder.require(node, ok, "the believed choice {value} is outside its entry's range")
    if decision.step is not None:
        steps = op("div", op("sub", node, low), decision.step)
        ok = builder.between(op("sub", steps, op("floor", op("add", steps, 0.5))), -1e-6, 1e-6)
        message = f"the believed choice {{value}} is not on her grid of step {show(decision.step)}"
        node = builder.require(node, ok, message)
    return op("minimum", op("maximum", node, low), high)
