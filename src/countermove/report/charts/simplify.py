"""An influence diagram with less in it, when the whole would be a tangle."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from ..names import Data

_MOST_ARCS, _MOST_ROWS = 100, 16
"""More arrows than this cannot be followed by eye, and more rows do not fit a printed page."""


def legible(nodes: Sequence[Data]) -> tuple[list[Data], str]:
    """The nodes to draw, and a sentence on what was left out; or no nodes if nothing helps."""
    if _fits(nodes):
        return list(nodes), ""
    said = "To keep it legible, so are the computed parts"
    if _fits(fewer := _without_formulas(nodes)):
        return fewer, f"{said}."
    if _fits(fewer := _transitive_reduction(fewer)):
        return fewer, f"{said}, and any influence that a longer path already shows."
    return [], ""


def _ancestry(nodes: Sequence[Data]) -> tuple[list[set[int]], list[int]]:
    """Each node's ancestors, and its depth. An arc that closes a cycle is passed over."""
    entered: set[int] = set()

    @cache
    def visit(place: int) -> tuple[set[int], int]:
        entered.add(place)
        found = {p: visit(p) for p in nodes[place]["parents"] if p not in entered}
        entered.remove(place)
        depth = max((own + 1 for _, own in found.values()), default=0)
        return set(found).union(*(own for own, _ in found.values())), depth

    visits = [visit(place) for place in range(len(nodes))]
    return [own for own, _ in visits], [depth for _, depth in visits]


def _fits(nodes: Sequence[Data]) -> bool:
    arcs = sum(len(node["parents"]) for node in nodes)
    return arcs <= _MOST_ARCS and max(_ancestry(nodes)[1], default=0) < _MOST_ROWS


def _without_formulas(nodes: Sequence[Data]) -> list[Data]:
    """Each computed node is taken out, and its children inherit its parents."""
    parents = [set(node["parents"]) for node in nodes]
    kept = [place for place, node in enumerate(nodes) if node["kind"] != "formula"]
    for place in sorted(set(range(len(nodes))) - set(kept)):
        for own in parents:
            if place in own:
                own |= parents[place]
                own.discard(place)
    return [
        {
            **nodes[place],
            "parents": [k for k, p in enumerate(kept) if p in parents[place] - {place}],
        }
        for place in kept
    ]


def _transitive_reduction(nodes: Sequence[Data]) -> list[Data]:
    ancestors, _ = _ancestry(nodes)
    return [
        {**node, "parents": [p for p in own if not any(p in ancestors[other] for other in own)]}
        for node in nodes
        for own in [node["parents"]]
    ]
