"""Every move of a game searched for rare events, later moves first."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..diagram.diagram import Diagram
from ..diagram.importance import Importance
from ..diagram.intervals import Interval
from ..diagram.nodes import folded, of_kind
from ..diagram.program import Move, Program
from ..model.graph import Array, Node, ordered
from ..nested.induction import Solver
from ..nested.plan import Plan
from ..optimise.optimiser import Effort
from ..simulate.clock import Clock
from ..simulate.jobs import Record
from ..simulate.noise import dimensions, fitted_to
from ..simulate.streams import Stream
from .cases import Cases, Coordinates
from .examination import examine
from .findings import Findings
from .screening import noisy_nodes, suspects
from .situations import spread_points, typical_situations

_RAYS = 60
"""Ten of each kind."""
_ORDERED, _UNORDERED = 8, 64
"""The choices of a later move that are tried. Along a range a few stand for those in between."""
_DEEP = 2
"""The situations, each at the corners and one more choice, of a move with searches nested in it."""


def with_importance(plan: Plan, fitted: Mapping[Move, Importance]) -> Plan:
    """The plan with these importance distributions. Her opening's also serves to break his ties."""
    diagram = copy.copy(plan.diagram)
    diagram.programs = {
        move: replace(program, importance=fitted[move]) if move in fitted else program
        for move, program in diagram.programs.items()
    }
    if hers := fitted.get(diagram.root):
        diagram.tie_breaks = {k: replace(v, importance=hers) for k, v in diagram.tie_breaks.items()}
    return replace(plan, diagram=diagram)


def survey(
    plan: Plan,
    stream: Stream,
    clock: Clock,
    effort: Effort,
    points: Array,
    tallied: tuple[str, ...],
    lead: float | None,
) -> Record:
    """A job: the findings of each suspect move, when she opens with one of `points`.

    `lead` is that of her best opening in an earlier survey, if there was one.
    """
    moves, rng, root = suspects(plan.diagram), stream.generator(), plan.diagram.root
    record: Record = {"draws": np.array(0)}
    with np.errstate(all="ignore"):
        situations = typical_situations(plan.diagram, points, moves, rng)
        for move in filter(situations.__contains__, moves):
            program, place = plan.diagram.programs[move], list(plan.diagram.programs).index(move)
            solver = Solver(plan, _lighter(plan, effort), stream.at(place), clock)
            count = _UNORDERED if program.space.unordered else _ORDERED
            rows = situations[move]
            if plan.deep and program.policies and move != root:
                count, rows = 1, {name: value[:, :_DEEP] for name, value in rows.items()}
            own = points if move == root else spread_points(program.space, count, rng)
            cases = Cases(
                program,
                Coordinates(program),
                own[:, None],
                rows,
                solver,
                rng,
                tallied,
                _ranges(plan.diagram, program),
            )
            # Where each point costs a solve, the rays are kept in proportion to the outer sample.
            rays = int(np.clip(effort.attackers // 8, 8, _RAYS)) if cases.costly else _RAYS
            reported = move == root or plan.diagram.logit(move)
            found = examine(cases, rays, reported=reported, lead=lead if move == root else None)
            record["draws"] += solver.draws
            record |= {f"{place} {name}": array for name, array in found.record().items()}
            if found.importance is not None:
                plan = with_importance(plan, {move: found.importance})
    return record


def survey_of_outcome(
    plan: Plan, stream: Stream, clock: Clock, effort: Effort, points: Array
) -> Record:
    """A job: the findings of an opening whose payoff is only reported, and decides nothing."""
    rng, coordinates = stream.generator(), Coordinates(plan.root)
    # The distribution was fitted to the draws of her payoff, and an outcome's may be others.
    fitted = fitted_to(plan.root, coordinates.draws)
    program = replace(plan.root, importance=fitted and replace(fitted, columns=coordinates.columns))
    solver = Solver(plan, _lighter(plan, effort), stream.at("opening"), clock)
    with np.errstate(all="ignore"):
        ranges = _ranges(plan.diagram, program)
        cases = Cases(program, coordinates, points[:, None], {}, solver, rng, (), ranges)
        rays = int(np.clip(effort.attackers // 8, 8, _RAYS)) if cases.costly else _RAYS
        found = examine(cases, rays, reported=True, rivals=False)
    place = list(plan.diagram.programs).index(plan.diagram.root)
    return solver.record({f"{place} {name}": array for name, array in found.record().items()})


def _ranges(diagram: Diagram, program: Program) -> dict[Node, Interval]:
    """The ends of each continuous later move that could jump for draws which no ray meets."""
    ranges, noisy = {}, noisy_nodes(program)
    for node in filter(noisy.__contains__, program.policies):
        later = diagram.programs[node.data.move]
        space = later.space
        if len(space.parts) == 1 and not space.integer.any() and not _one_way(node, later, noisy):
            ranges[node] = space.low.reshape(node.shape), space.high.reshape(node.shape)
    return ranges


def _one_way(policy: Node, later: Program, noisy: set[Node]) -> bool:
    """Whether a later move depends on a single number drawn, and never turns back along it. The two
    rays to its ends then meet any jump."""
    if dimensions(of_kind("draw", [policy])) > 1 or later.policies or later.allowed is not None:
        return False
    given = zip(policy.data.inputs, policy.args, strict=True)
    varying = {later.inputs[name] for name, arg in given if arg in noisy and name in later.inputs}
    for node in later.order:
        if not varying.isdisjoint(node.args):
            varying.add(node)
    # Where the draw enters twice, as in `min(v, 1 - v)`, the sum of two slopes can change sign.
    inner = [node for node in (*ordered(policy.args), *later.order) if node.op != "constant"]
    moving = noisy | varying
    return not (
        folded([*policy.args, later.utility], moving)
        or any(node.op == "call" or sum(arg in moving for arg in node.args) > 1 for node in inner)
    )


def _lighter(plan: Plan, effort: Effort) -> Effort:
    """Later moves need only be roughly right, but must meet their own rare events."""
    fitted = any(program.importance for program in plan.diagram.programs.values())
    most = 256 if fitted else 64
    inner, listed = min(effort.inner, most), min(effort.listed, most)
    return replace(effort, inner=inner, listed=listed, scan=min(effort.scan, 16))


def read_survey(diagram: Diagram, record: Record) -> dict[Move, Findings]:
    """The findings that `survey` recorded."""
    findings = {}
    for place, (move, program) in enumerate(diagram.programs.items()):
        prefix = f"{place} "
        if own := {k.removeprefix(prefix): v for k, v in record.items() if k.startswith(prefix)}:
            findings[move] = Findings.read(own, program)
    return findings
