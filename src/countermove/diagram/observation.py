"""The part of a program that weighs its draws by what the mover has seen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..model.graph import Node, ordered
from .nodes import continuous


@dataclass(frozen=True)
class Observation:
    """Inputs that are `seen`, and change nothing but the `weight` of each draw.

    They meet the draws only through some `signals` with finitely many values. The nodes `before`
    do not depend on what is seen, and those `after` need only that and the signals.
    """

    seen: Mapping[str, Node]
    weight: Node
    signals: Sequence[Node]
    before: Sequence[Node]
    after: Sequence[Node]


def observation_in(
    weight: Node, others: Sequence[Node], chosen: frozenset[str]
) -> Observation | None:
    """The observation behind a weight, if the `others` and the `chosen` decisions stay apart."""
    used, order = set(ordered(others)), ordered([weight])
    inputs = [node for node in order if node.op == "input"]
    seen = {node.data: node for node in inputs if node not in used}
    reached = set(seen.values())
    for node in order:
        if not reached.isdisjoint(node.args):
            reached.add(node)
    after = ordered([weight], lambda node: node not in reached)
    signals = [node for node in after if node not in reached and node.op != "constant"]
    # The width of a `near` kernel is taken from the whole sample.
    whole_sample = any(node.op in ("draw", "policy", "near", "call") for node in reached)
    if whole_sample or any(node.data in chosen for node in inputs):
        return None
    if not seen or not signals or any(map(continuous, signals)):
        return None
    return Observation(seen, weight, signals, ordered([*others, *signals]), after)
