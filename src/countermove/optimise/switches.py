"""The boundaries at which a payoff jumps: where a response switches, or a comparison flips.

A rival may outbid her up to 520,000 and drop out beyond. Her best bid is then just past that point,
on a peak far too narrow for a scan of her values. But any scan shows that his response differs on
the two sides, so the boundary is found by bisecting on the response.

A *switch* is a later move or a comparison that the choice can flip. The *regime* at a point is one
number for each switch. A switch that depends on sampled chance, as when his limit is only known to
be near 520,000, is *blurred*: its number is a mean over a small sample. Only her opening looks at
those, since every situation of a later move would need such a sample.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ..diagram.diagram import Diagram
from ..diagram.nodes import DISCRETE, of_kind
from ..diagram.program import Program
from ..model.graph import Array, Node, constant, ordered, substitute
from ..simulate.evaluate import frames
from ..simulate.frame import A, B, C
from ..simulate.noise import Noise
from .problem import Candidates, Problem
from .starts import directions

COMPARISONS = frozenset({"lt", "le", "gt", "ge"})
_STEPS = COMPARISONS | {"floor", "ceil", "policy"}
_FINE_GRID = 4096
"""A response on an ordered grid of more steps than this moves as if it were continuous."""
LEAST_JUMP = {"finite": 1e-12, "searched": 1e-3, "sampled": 0.1, "blurred": 0.25}
"""The least change that counts as a jump, as a share of the response's range: beyond rounding,
beyond a search's error, beyond the steps that a small sample puts in a smooth response, and beyond
a few of the draws behind a blurred switch."""
_BLURRED_DRAWS = 16
"""Enough that a change of a quarter is seldom luck."""
_PROBES = 256
"""The points of one round of bisection. A few boundaries share them, and so need fewer rounds."""
_BESIDE, _LEDGE = 1e-3, 0.05
"""A continuous response switches at a point if it moves by the second share of its range within
the first of hers."""
_MOST_FORESEEN = 16
"""The most switches followed inside later moves, each of which may be a move to solve."""
_MOST_ROUNDS = 32
"""Enough to reach rounding error with four parts a round."""

_WATCHING: WeakKeyDictionary[Program, Program] = WeakKeyDictionary()


def watching(program: Program, nodes: Iterable[Node]) -> Program:
    """The program that computes only some of this one's nodes."""
    watched = {str(place): node for place, node in enumerate(nodes)}
    nothing = constant(0)
    return replace(
        program, payoff=nothing, utility=nothing, evidence=None, importance=None, watched=watched
    )


def stepping_moves(diagram: Diagram, program: Program) -> list[Node]:
    """Another agent's finite moves that answer this one, with no continuous chance to blur them."""
    return [
        node
        for node in _after_choice(program)
        if node.op == "policy"
        and not node.data.table
        and diagram.mover(node.data.move) != program.agent
        and _kind(diagram, node) == "finite"
        and all(draw.data.family in DISCRETE for draw in of_kind("draw", [node]))
    ]


def _after_choice(program: Program) -> list[Node]:
    """The nodes that depend on the choice and bear on its value, leaving out range checks."""
    return _after(program, [part.decision.name for part in program.space.parts])


def _after(program: Program, inputs: Iterable[str]) -> list[Node]:
    moved = {program.inputs.get(name) for name in inputs}
    for node in program.order:
        if not moved.isdisjoint(node.args):
            moved.add(node)
    used = {program.utility, program.allowed}
    for node in reversed(program.order):
        if node in used:
            # An event's `where` only guards against a scale of 0.
            guarded = node.op == "where" and node.args[2].op == "tail"
            used.update(node.args[:1] if node.op == "require" else node.args[2 * guarded :])
    return [node for node in program.order if node in moved and node in used]


def _kind(diagram: Diagram, node: Node) -> str:
    if node.op != "policy":
        return "finite"
    later = diagram.programs[node.data.move]
    if later.space.finite and (later.space.unordered or later.space.span.max() <= _FINE_GRID):
        return "finite"
    return "sampled" if later.sampled else "searched"


def _blurred(program: Program, node: Node) -> bool:
    return node.op == "tail" or not {*program.outer_draws, *program.inner_draws}.isdisjoint(
        ordered([node])
    )


def switch_nodes(program: Program, opening: bool) -> list[Node]:
    """A program's switches, with the blurred ones if it is her `opening`."""
    nodes = [node for node in _after_choice(program) if node.op in _STEPS or node.op == "tail"]
    return [node for node in nodes if opening or not _blurred(program, node)]


def foreseen_switches(diagram: Diagram, program: Program) -> list[Node]:
    """The switches inside the finite moves that answer her opening, as nodes of its program.

    He may stay out only while a third party would fight him. His own values are then level on
    either side, and show neither where that is nor how near it is.
    """
    if program is not diagram.programs[diagram.root]:
        return []
    found: list[Node] = []
    pending = [node for node in _after_choice(program) if node.op == "policy"]
    while pending and len(found) < _MOST_FORESEEN:
        policy = pending.pop(0)
        inside = _inside(diagram.programs[policy.data.move], policy, diagram.opening)
        found += inside
        pending += [node for node in inside if node.op == "policy"]
    return found[:_MOST_FORESEEN]


def _inside(later: Program, policy: Node, opening: Iterable[str]) -> list[Node]:
    """The finite replies to each option of a move, and the sure comparisons that are the same for
    all of them, where her opening sways those."""
    if later.space.count > _MOST_FORESEEN or later.allowed is not None:
        return []
    swayed, own = _after(later, opening), set(_after_choice(later))
    tests = [node for node in swayed if node.op in COMPARISONS and node not in own]
    nodes = [node for node in swayed if node.op == "policy" and node.data.finite]
    nodes += [node for node in tests if not of_kind("draw", [node])]
    if not nodes:
        return []
    given = dict(zip(policy.data.inputs, policy.args, strict=True))
    options, found = later.space.values(later.space.listing()), []
    for place in range(int(later.space.count)):
        given |= {name: constant(values[place]) for name, values in options.items()}
        found += substitute(nodes, {node: given[node.data] for node in of_kind("input", nodes)})
        nodes = [node for node in nodes if node in own]
    return found


def switching(diagram: Diagram, program: Program) -> Program:
    """The program that watches a program's switches."""
    if program not in _WATCHING:
        nodes = switch_nodes(program, program is diagram.programs[diagram.root])
        own = watching(program, nodes + foreseen_switches(diagram, program))
        unsure = own.allowed is not None and _blurred(program, own.allowed)
        _WATCHING[program] = replace(own, allowed=None) if unsure else own
    return _WATCHING[program]


def watcher(problem: Problem, program: Program) -> Problem:
    """A problem's rows under a program that only watches nodes, on a small sample if need be."""
    if not program.sampled:
        return problem.with_program(program, Noise())
    tag = ("watching", *(node.op for node in program.watched.values()), len(program.draws))
    own = Problem.sampled(program, problem.situations, problem.context, tag, _BLURRED_DRAWS)
    return problem.with_program(program, own.noise)


def least_jumps(diagram: Diagram, program: Program) -> Array:
    """For each column of `regime`, the least change that counts as a jump."""
    watched = switching(diagram, program).watched.values()
    return np.array(
        [LEAST_JUMP["blurred" if _blurred(program, n) else _kind(diagram, n)] for n in watched]
    )


def regime(problem: Problem, points: Array) -> Array:
    """A number for each switching node at points (C, n or 1, dimension), shape (C, n, k)."""
    context = problem.context
    problem = watcher(problem, program := switching(context.diagram, problem.program))
    numbers = np.zeros((len(points), *problem.shape, len(program.watched)))
    context.spend(len(points) * problem.count)
    laid = problem.laid(points)
    with np.errstate(all="ignore"):
        for window, frame in frames(program, problem.situations, laid, problem.noise, context):
            place = tuple(window.get(axis, slice(None)) for axis in (C, B, A))
            for column, node in enumerate(program.watched.values()):
                value = np.nan_to_num(frame.values[node] * 1.0)
                entries = value.reshape(*value.shape[: value.ndim - len(node.shape)], -1)
                if node.op == "policy" and node.data.table:
                    # Steep odds all but jump where his likeliest option changes.
                    entries = value.argmax(-1)[..., None] / node.shape[0]
                elif node.op == "policy":
                    space = context.diagram.programs[node.data.move].space
                    entries = space.parted(value)
                    entries = entries / np.maximum(space.span, 1e-300)
                    # To have nothing allowed is a regime of its own.
                    entries = np.where(
                        np.isnan(frame.values[node]).reshape(entries.shape), -9, entries
                    )
                # Unequal weights keep changes in two entries from cancelling.
                mixed = entries @ (np.arange(entries.shape[-1]) / 4 + 1) ** 0.5
                numbers[place][..., column] = frame.group_means(mixed)[..., 0]
    return problem.by_row(numbers)


def jumps(numbers: Array, least: Array) -> Array:
    """Between which neighbours along axis 0 the regime (C, n, k) jumps, shape (C - 1, n).

    A continuous response jumps where it changes by over twice as much as in a cell beside.
    """
    change = np.abs(np.diff(numbers, axis=0))
    edge = np.full((1, *change.shape[1:]), np.inf if len(change) > 1 else 0.0)
    beside = np.minimum(np.concatenate([edge, change[:-1]]), np.concatenate([change[1:], edge]))
    return np.asarray((change > least + 2 * beside * (least > LEAST_JUMP["finite"])).any(-1))


def responses_switch(problem: Problem, best: Array, found: Candidates) -> bool:
    """Whether another agent's response jumps at the `best` point of one row, or if it is finite,
    anywhere among the points `found`."""
    diagram, program, space = problem.context.diagram, problem.program, problem.space
    nodes, stepping = switching(diagram, program).watched.values(), stepping_moves(diagram, program)
    his = [
        n.op == "policy"
        and not n.data.table
        and diagram.mover(n.data.move) != program.agent
        and not _blurred(program, n)
        for n in nodes
    ]
    if not any(his):
        return bool(stepping)
    steps = directions(space) * np.maximum(_BESIDE * space.span, space.integer)
    beside = space.repair(np.vstack([best, best - steps, best + steps]))
    if stepping:
        beside = np.vstack([beside, found.points[np.isfinite(found.values[:, 0]), 0]])
    elif space.integer.all():
        return False
    beside = beside[np.isfinite(problem(beside[:, None])[:, 0])]
    change = np.ptp(regime(problem, beside[:, None])[:, 0], axis=0) if len(beside) else 0.0
    least = [
        LEAST_JUMP["finite"] if n in stepping else np.inf if stepping else _LEDGE for n in nodes
    ]
    return bool((his & (change > np.array(least))).any())


def boundaries(
    regime_at: Callable[[Array, Array | None], Array],
    scan: Array,
    least: Array,
    finest: float,
    integer: bool,
) -> Array | None:
    """Places (K, n) on both sides of each jump between sorted `scan` places (C, n or 1).

    `regime_at(places, rows)` gives the regime. A row with few jumps repeats its first place.
    """
    found = jumps(regime_at(scan, None), least)
    places = np.broadcast_to(scan, (len(scan), found.shape[1]))
    padding, rows, most = places[0], np.arange(found.shape[1]), len(scan)
    sides: list[tuple[Array, Array]] = []
    for turn in range(_MOST_ROUNDS):
        column, cell = np.nonzero(found.T)
        # A row follows no more jumps than its scan has points; beyond that they are a slope.
        kept = _rank_within(rows[column]) < most
        column, cell = column[kept], cell[kept]
        rows, low, high = rows[column], places[cell, column], places[cell + 1, column]
        done = high - low <= np.maximum(finest, 2 * np.spacing(np.maximum(-low, high)))
        done |= turn == _MOST_ROUNDS - 1
        sides += [(rows[done], low[done]), (rows[done], high[done])]
        rows, low, high = rows[~done], low[~done], high[~done]
        if not rows.size:
            break
        places = np.linspace(low, high, int(np.clip(_PROBES // len(rows), 4, 32)) + 1)
        # He is often tied at a round number, such as 0, and at no number beside it.
        step = 10 ** np.floor(np.log10(high - low))
        roundest = np.where((low < 0) & (high > 0), 0.0, np.ceil(low / step) * step)
        nearest = np.abs(places[1:-1] - roundest).argmin(0) + 1, np.arange(len(rows))
        places[nearest] = np.where((low < roundest) & (roundest < high), roundest, places[nearest])
        places = np.rint(places) if integer else places
        found = jumps(regime_at(places, rows), least)
        # Seen closely, a jump may be a slope. If it is blurred, all of that is worth a look.
        slope, blurred = ~found.any(0), least.max() == LEAST_JUMP["blurred"]
        sides += [(rows[slope], own[slope]) for own in (places if blurred else places[[0, -1]])]
    rows, ends = (np.concatenate(parts) for parts in zip(*sides, strict=True))
    return by_row(rows, ends, padding)


def by_row(rows: Array, places: Array, padding: Array) -> Array | None:
    """Places, each of one row, as a table (K, n) filled out with each row's `padding`."""
    if not rows.size:
        return None
    order = np.argsort(rows, kind="stable")
    rank = _rank_within(rows[order])
    table = np.tile(padding, (rank.max() + 1, 1))
    table[rank, rows[order]] = places[order]
    return table


def _rank_within(groups: Array) -> Array:
    """Each entry's position among its equals, in a sorted array."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)
