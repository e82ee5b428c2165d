"""Layered drawing of a directed graph, top down, with few crossings.

Sugiyama, Tagawa and Toda (1981), Methods for visual understanding of hierarchical system
structures.
"""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

from ...model.deadline import poll

_GAP = 12.0
"""Points between neighbours in a row: about one line of text."""
_ARC_WIDTH = 2.0
"""The width of the place that an arc takes in a row that it passes through."""
_RESTARTS, _RESTART_BUDGET = 24, 1000
"""The most random restarts, and the most restarts times nodes, so that a large graph is quick."""
_SWEEPS = 12
"""Passes down and up that pull nodes towards their neighbours; later ones move little."""
_STRETCH, _PHONE_WIDTH = 1.3, 330
"""A narrow graph may widen by this factor to straighten its arcs, while it fits a phone."""
_WIDEST = 560
"""The points that one row's nodes may take, so that a page prints them at a legible size."""


@dataclass(frozen=True)
class Layout:
    """`x` and `row` of the nodes, then of the points that arcs pass. A route lists such places."""

    x: list[float]
    row: list[int]
    routes: list[list[int]]
    width: float


def lay_out(
    parents: Sequence[Sequence[int]], widths: Sequence[float], last: Sequence[bool]
) -> Layout:
    """Place nodes of these widths. Those marked `last` go at the bottom."""
    order, arcs = _ordered(parents)
    row = _rows(order, arcs, widths, last)
    sizes, routes = list(widths), []
    # Arcs to one node run together through the rows between, which saves most of the lines.
    passes: dict[tuple[int, int], int] = {}
    for start, end in arcs:
        levels = range(row[start] + 1, row[end])
        for level in levels:
            if (end, level) not in passes:
                passes[end, level] = len(row)
                row.append(level)
                sizes.append(_ARC_WIDTH)
        routes.append([start, *(passes[end, level] for level in levels), end])
    above: list[list[int]] = [[] for _ in row]
    below_each: list[list[int]] = [[] for _ in row]
    for start, end in dict.fromkeys(pair for route in routes for pair in pairwise(route)):
        above[end].append(start)
        below_each[start].append(end)
    rows = [[k for k, own in enumerate(row) if own == level] for level in range(max(row) + 1)]
    rows = _minimise_crossings(rows, above, below_each)
    x, width = _assign_coordinates(
        rows, sizes, [a + b for a, b in zip(above, below_each, strict=True)]
    )
    return Layout(x, row, routes, width)


def _rows(
    order: list[int], arcs: list[tuple[int, int]], widths: Sequence[float], last: Sequence[bool]
) -> list[int]:
    """Each node's row: the lowest above all its children that still has room for it.

    This is list scheduling from the bottom, longest path first (Hu, 1961).
    """
    depth = dict.fromkeys(order, 0)
    for start, end in arcs:
        depth[end] = max(depth[end], depth[start] + 1)
    height: dict[int, int] = {}
    taken: list[float] = []
    for node in sorted(order, key=lambda node: (not last[node], -depth[node])):
        level = max(
            (height[end] + 1 for start, end in arcs if start == node), default=1 - last[node]
        )
        taken += [0.0] * (level + 2 - len(taken))
        while taken[level] and taken[level] + widths[node] > _WIDEST:
            level += 1
            taken.append(0.0)
        height[node], taken[level] = level, taken[level] + widths[node] + _GAP
    used = sorted(set(height.values()), reverse=True)
    return [used.index(height[node]) for node in range(len(order))]


def _ordered(parents: Sequence[Sequence[int]]) -> tuple[list[int], list[tuple[int, int]]]:
    """Nodes after their parents, and the arcs, less any by which two views make a cycle."""
    order: list[int] = []
    arcs, entered = [], set()

    def visit(node: int) -> None:
        if node not in entered:
            entered.add(node)
            for parent in parents[node]:
                visit(parent)
                if parent in order:
                    arcs.append((parent, node))
            order.append(node)

    for node in range(len(parents)):
        visit(node)
    return order, arcs


def _minimise_crossings(
    rows: list[list[int]], above: list[list[int]], below: list[list[int]]
) -> list[list[int]]:
    """Order each row by the barycentre heuristic, keeping the best of several random restarts."""

    def crossings(candidate: list[list[int]]) -> int:
        place = {node: k for own in candidate for k, node in enumerate(own)}
        return sum(
            (a - c) * (b - d) < 0
            for own in candidate
            for (a, b), (c, d) in combinations(
                [(place[n], place[m]) for n in own for m in below[n]], 2
            )
        )

    rng, candidates = random.Random(0), []
    for _ in range(max(1, min(_RESTARTS, _RESTART_BUDGET // len(above)))):
        poll()
        for links, sweep in ((above, rows), (below, rows[::-1])) * 2:
            for fixed, own in pairwise(sweep):
                place = {node: k / len(fixed) for k, node in enumerate(fixed)}
                pull = {
                    node: sum(place[n] for n in links[node]) / len(links[node])
                    if links[node]
                    else k / len(own)
                    for k, node in enumerate(own)
                }
                own.sort(key=pull.__getitem__)
            candidates.append([list(own) for own in rows])
        rows = [rng.sample(own, len(own)) for own in rows]
    return min(candidates, key=crossings)


def _assign_coordinates(
    rows: list[list[int]], sizes: list[float], links: list[list[int]]
) -> tuple[list[float], float]:
    """Place each node as near its neighbours as the order and the width allow.

    Within a row this is isotonic regression, solved by pooling adjacent violators.
    """
    width = max(sum(sizes[node] + _GAP for node in own) for own in rows)
    width = max(width, min(_STRETCH * width, _PHONE_WIDTH))
    x = [0.0] * len(sizes)
    for own in rows:
        for position, node in enumerate(own):
            x[node] = width * (position + 0.5) / len(own)
    for own in (rows + rows[::-1]) * _SWEEPS:
        # Less the room taken on their left, places need only be in order: pool any that are not.
        taken, offsets = 0.0, []
        pools: list[list[float]] = []
        for node in own:
            offsets.append(taken + (sizes[node] + _GAP) / 2)
            taken += sizes[node] + _GAP
            wanted = (x[node] + sum(x[n] for n in links[node])) / (1 + len(links[node]))
            pools.append([wanted - offsets[-1]])
            while len(pools) > 1 and sum(pools[-2]) / len(pools[-2]) > sum(pools[-1]) / len(
                pools[-1]
            ):
                pools[-2:] = [pools[-2] + pools[-1]]
        shifts = [min(max(sum(p) / len(p), 0), width - taken) for p in pools for _ in p]
        for node, offset, shift in zip(own, offsets, shifts, strict=True):
            x[node] = offset + shift
    left = min(place - size / 2 for place, size in zip(x, sizes, strict=True)) - _GAP / 2
    right = max(place + size / 2 for place, size in zip(x, sizes, strict=True)) + _GAP / 2
    return [place - left for place in x], right - left
