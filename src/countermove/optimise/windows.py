"""Regimes that a scan never meets, found by how near they come to holding.

He may stay out only if her price is within 0.01 of 77.7. No scan shows that response, so there is
no switch to bisect. But the lead of staying out over his other options peaks there, and any search
can climb to it. The same goes for the margin of a comparison, such as `0.01 - abs(x - 77.7)`.
"""

from __future__ import annotations

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ..diagram.diagram import Diagram
from ..diagram.nodes import entrywise
from ..diagram.program import Policy, Program
from ..diagram.space import Space
from ..model.graph import Array, Node
from ..simulate.evaluate import Situations, frames, situation_shape
from ..simulate.frame import AXES, A, B, C, G, J, P
from .problem import Context, Problem, pick
from .switches import COMPARISONS, foreseen_switches, switch_nodes, switching, watcher, watching

_MOST_OPTIONS = 64
"""The most options whose leads are followed; the work grows as their square."""
_DRAWS = 64
"""Behind his values in a lead, which only has to show where to look."""

_MARGINS: WeakKeyDictionary[Program, Program] = WeakKeyDictionary()


def _probes(space: Space) -> Array | None:
    """His options; or for a range, its ends and then its middle."""
    if space.count == 1:
        return None
    if space.count <= _MOST_OPTIONS:
        return space.listing()[:, None].astype(float)
    ends = np.stack([space.low, space.high, space.centre])
    return space.repair(ends)[:, None] if space.dimension == 1 and not space.unordered else None


def margin_program(diagram: Diagram, program: Program) -> Program:
    """The program that watches each comparison's margin, and his options' values to her opening."""
    if program not in _MARGINS:
        nodes, opening = [], program is diagram.programs[diagram.root]
        foreseen = foreseen_switches(diagram, program)
        for node in switch_nodes(replace(program, allowed=None), opening) + foreseen:
            if node.op in COMPARISONS:
                nodes.append(entrywise("sub", *node.args))
            his = opening and node.op == "policy"
            his = his and (node.data.move in diagram.tie_breaks or node in foreseen)
            if his and (probes := _probes(diagram.programs[node.data.move].space)) is not None:
                table = replace(node.data, table=True)
                nodes.append(replace(node, shape=(len(probes),), data=table))
        _MARGINS[program] = replace(watching(program, nodes), allowed=None)
    return _MARGINS[program]


def has_margins(problem: Problem) -> bool:
    diagram, program = problem.context.diagram, problem.program
    return bool(switching(diagram, program).watched and margin_program(diagram, program).watched)


class _Tabulating:
    """A context in which a best response's `table` node gives the value of each probe."""

    def __init__(self, context: Context) -> None:
        self._context, self.spend = context, context.spend

    def respond(self, policy: Policy, situations: Situations) -> Array:
        diagram, shape = self._context.diagram, situation_shape(situations)
        if not policy.table or diagram.logit(policy.move):
            return self._context.respond(policy, situations)
        program, rows = diagram.programs[policy.move], np.arange(shape[0] * shape[1])
        some, probes = pick(situations, rows, shape), _probes(program.space)
        assert probes is not None
        tag = policy.move, "leads"
        problem = Problem.sampled(program, some, self._context, tag, _DRAWS, len(rows))
        return problem(probes).T.reshape(*shape, -1)


def margins(problem: Problem, points: Array) -> Array:
    """Shape (C, n, k): for each regime, a number that is positive where it can hold.

    A comparison has two regimes, true in every entry and false in every entry.
    """
    diagram = problem.context.diagram
    own = watcher(problem, margin_program(diagram, problem.program))
    nodes = list(own.program.watched.values())
    edges = np.cumsum([0, *(node.shape[0] if node.op == "policy" else 2 for node in nodes)])
    numbers = np.full((len(points), *own.shape, edges[-1]), -np.inf)
    problem.context.spend(len(points) * own.count)
    laid, context = own.laid(points), _Tabulating(problem.context)
    with np.errstate(all="ignore"):
        for window, frame in frames(own.program, own.situations, laid, own.noise, context):
            block = numbers[tuple(window.get(axis, slice(None)) for axis in (C, B, A))]
            for node, start, end in zip(nodes, edges, edges[1:], strict=False):
                value = _regimes(diagram, node, frame.values[node])
                value = value.reshape((1,) * (AXES + 1 - value.ndim) + value.shape)
                chance = (*range(value.ndim - AXES - 1), G - 1, J - 1, P - 1)
                block[..., start:end] = np.fmax(
                    block[..., start:end], np.fmax.reduce(value, chance)
                )
    return own.by_row(numbers)


def _regimes(diagram: Diagram, node: Node, value: Array) -> Array:
    entries = value.reshape(*value.shape[: value.ndim - len(node.shape)], -1)
    if node.op != "policy":
        return np.stack([entries.min(-1), -entries.max(-1)], -1)
    second, first = np.moveaxis(np.sort(entries, -1)[..., -2:, None], -2, 0)
    leads = entries - np.where(entries == first, second, first)
    if diagram.programs[node.data.move].space.count > _MOST_OPTIONS:
        # On a range he jumps from end to end only if his utility does not bulge between them.
        bulge = 2 * entries[..., 2:] - entries[..., :2].sum(-1, keepdims=True)
        leads = np.where(bulge > 1e-9 * np.abs(entries).max(-1, keepdims=True), np.nan, leads)
        leads[..., 2] = np.nan
    return leads


class Margin:
    """An objective whose k-th row is the margin of regime `regimes[k]` in row `rows[k]`."""

    def __init__(self, problem: Problem, rows: Array, regimes: Array) -> None:
        self._problem, self._rows, self._regimes = problem, rows, regimes
        self.space, self.count, self.resolution = problem.space, len(rows), problem.resolution

    def __call__(self, points: Array, rows: Array | None = None) -> Array:
        rows = np.arange(self.count) if rows is None else rows
        found = margins(self._problem.subset(self._rows[rows]), points)
        return found[:, np.arange(len(rows)), self._regimes[rows]]


class Within(Margin):
    """The problem's own value where that regime holds, and -inf elsewhere."""

    def __call__(self, points: Array, rows: Array | None = None) -> Array:
        values = self._problem(points, self._rows if rows is None else self._rows[rows])
        return np.where(super().__call__(points, rows) >= 0, values, -np.inf)
