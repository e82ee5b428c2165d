"""Her later decisions: tabulated for every situation that can arise, and callable for any."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..diagram.diagram import Diagram
from ..diagram.nodes import continuous
from ..diagram.space import decode
from ..elimination.diagram import tabulated
from ..model.choices import named
from ..model.errors import ModelError, suggestion
from ..model.game import entry_name
from ..model.graph import Array
from ..model.tables import difference
from ..model.values import Level
from ..nested.induction import Solver
from ..nested.plan import Plan
from ..optimise.optimiser import Effort
from ..optimise.starts import dispersed
from ..optimise.utility import simulate
from ..simulate.clock import Clock
from ..simulate.frame import AXES
from ..simulate.memory import whole_frame
from ..simulate.runner import Record
from ..simulate.statistics import resampled
from ..simulate.streams import Stream
from ..verify.run import Run

if TYPE_CHECKING:
    from ..elimination.policies import Rows

MOST_ROWS = 2000
"""In a policy's table, which goes into every saved result."""
_QUANTILES = 9
"""The values at which a continuous observation is tabulated."""
_MOST_DRAWS, _MOST_WORK = 1 << 14, 1e7
"""A policy's sample grows up to this size, and this work in each situation."""
_BY_CHAINS = 8
"""Chains evaluate far more choices than a search does, and are allowed this much more work."""


def later_decisions(diagram: Diagram) -> list[str]:
    """Her decisions after the opening."""
    return [
        name for name, owner in diagram.owner.items() if not owner and name not in diagram.opening
    ]


def choose(
    plan: Plan, stream: Stream, clock: Clock, effort: Effort, name: str, known: Mapping[str, Array]
) -> Record:
    """`choices` (n, ...) of one later decision, given what is known in n situations."""
    if planner := tabulated(plan.diagram):
        return {
            "choices": planner.policies().choose(name, known, clock.check),
            "draws": np.array(0),
        }
    solver, move = Solver(plan, effort, stream, clock), plan.diagram.later(name)
    program, count = plan.diagram.programs[move], max(map(len, known.values()), default=1)
    points = solver.solve(move, {key: known[key][None] for key in program.situation})
    own = plan.diagram.space([name])
    choices = own.joined(np.broadcast_to(points[:, : own.dimension], (count, own.dimension)))
    return solver.record({"choices": choices})


@dataclass(frozen=True)
class Policy:
    """Call it with what is known, by name, to get her best choice. Arrays give a list.

    A mapping, such as a decision with `over`, is given and returned as a dict.
    """

    name: str
    plan: Plan
    effort: Effort
    stream: Stream
    opening: Mapping[str, Any]

    def __call__(self, **known: Any) -> Any:
        diagram = self.plan.diagram
        names = diagram.game.known(self.name)
        for key in known.keys() - set(names):
            raise ModelError(
                f"'{key}' is not known when '{self.name}' is chosen.{suggestion(key, names)}"
            )
        known = {**self.opening, **known}
        for key in set(diagram.basis(self.name)) - known.keys():
            raise ModelError(f"the policy for '{self.name}' needs the value of '{key}'.")
        arrays = {key: self._encoded(key, value) for key, value in known.items()}
        shapes = {key: diagram.views[0].names[key].shape for key in arrays}
        batch = np.broadcast_shapes(
            *(a.shape[: a.ndim - len(shapes[k])] for k, a in arrays.items())
        )
        flat = {
            k: np.broadcast_to(a, batch + shapes[k]).reshape(-1, *shapes[k])
            for k, a in arrays.items()
        }
        choices = choose(
            self.plan, self.stream, Clock(), self.effort, self.name, flat or {"": np.zeros(1)}
        )["choices"]
        if np.isnan(choices).any():
            raise ModelError(f"no choice of '{self.name}' was found that is allowed there.")
        choice = decode(diagram.model.labels, choices.reshape(batch + choices.shape[1:]))
        return named(diagram.game.decision(self.name), choice)

    def _encoded(self, key: str, value: Any) -> Array:
        labels = self.plan.diagram.model.labels

        def encode(entry: Any) -> float:
            if isinstance(entry, str) and entry not in labels:
                raise ModelError(f"'{key}' is never '{entry}'.{suggestion(entry, labels)}")
            return labels.encode(entry)

        levels = self.plan.diagram.views[0].keys.get(key, ())
        return np.vectorize(encode, otypes=[float])(np.array(_listed(key, value, levels), object))


def _listed(name: str, value: Any, levels: Sequence[Level]) -> Any:
    """A value with each of its dicts as a list, in the order of the model's keys."""
    if isinstance(value, list | tuple):
        deeper = levels[1:] if levels and levels[0] is None else levels
        return [_listed(name, one, deeper) for one in value]
    if not isinstance(value, Mapping):
        return value
    if not levels or levels[0] is None:
        raise ModelError(f"'{name}' has no labels, so it cannot be given as a dict.")
    keys, given = [*map(entry_name, levels[0])], {entry_name(k): v for k, v in value.items()}
    if set(keys) != set(given):
        raise ModelError(f"{difference(keys, [*given], repr(name), 'the dict')}.")
    return [_listed(name, given[key], levels[1:]) for key in keys]


def policy_effort(run: Run) -> Effort:
    """A policy is solved once, in few situations, so it can afford a large sample."""
    level = run.standing.incumbent.batch.level if run.standing.incumbent else 0
    effort = run.sizing.effort(min(level, 2))
    diagram = run.plan.diagram
    moves = [diagram.later(name) for name in diagram.owner if name not in diagram.opening]
    moves = [move for move in moves if move in diagram.programs] or [diagram.root]
    most = _MOST_WORK * (_BY_CHAINS if run.plan.aps else 1)
    while not run.options.attacker_draws and effort.inner < _MOST_DRAWS:
        larger = replace(
            effort, inner=2 * effort.inner, listed=min(2 * effort.listed, 4 * _MOST_DRAWS)
        )
        if max(run.sizing.solving(move, larger) for move in moves) > most:
            break
        effort = larger
    return effort


def situations(diagram: Diagram, name: str, opening: Array, rng: np.random.Generator) -> Rows:
    """What she may know at a decision, one row a situation, whoever did what before.

    Continuous observations are taken at quantiles, and a continuous opening at her choice. If the
    rows are too many, what the decision does not depend on is left out.
    """
    known = diagram.game.known(name)
    program = diagram.unplayed(0, before=name, watch=known)
    space = program.space
    points = dispersed(space, 4096 if space.finite else 256, rng)
    start = 0
    for part in space.parts:
        if part.decision.name in diagram.opening:
            if part.count > 200 or space.count > 4096 and space.finite:
                points[:, part.columns] = opening[start : start + part.dimension]
            start += part.dimension
    draws, points = 64 if len(points) > 64 else 1024, np.unique(points, axis=0)
    count, draws = whole_frame(program, len(points), draws)
    frame, chance = simulate(program, points[:: -(-len(points) // count)], draws, rng)
    values = {key: frame.values[node] for key, node in program.watched.items()}
    batches = [
        value.shape[: value.ndim - len(program.watched[key].shape)] for key, value in values.items()
    ]
    batch = np.broadcast_shapes(chance.shape, (1,) * AXES, *batches)
    possible = np.broadcast_to(chance > 0, batch)
    columns = []
    for key, value in values.items():
        node = program.watched[key]
        column = (
            np.broadcast_to(value, batch + node.shape)[possible]
            .reshape(possible.sum(), -1)
            .astype(float)
        )
        fine = continuous(node) or len(np.unique(column[:, 0])) > 64
        if fine and not node.shape:
            column = _at_quantiles(column[:, 0])[:, None]
        columns.append(column)
    rows = np.concatenate(columns, 1)
    rows = np.unique(rows[~np.isnan(rows).any(1)], axis=0)
    most = MOST_ROWS if space.finite and not any(map(continuous, program.watched.values())) else 200
    names = np.repeat(known, [column.shape[1] for column in columns])
    if len(rows) > MOST_ROWS == most:
        known = tuple(key for key in known if key in diagram.basis(name))
        kept = np.isin(names, known)
        rows, names = (
            rows[np.unique(rows[:, kept], axis=0, return_index=True)[1]][:, kept],
            names[kept],
        )
    complete = most < MOST_ROWS or (len(rows) <= most and count == len(points))
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, most).astype(int))]
    shapes = {key: program.watched[key].shape for key in known}
    from ..elimination.policies import Rows

    return Rows({key: rows[:, names == key].reshape(-1, *shapes[key]) for key in known}, complete)


def _at_quantiles(values: Array) -> Array:
    """Each value moved to the nearest of a few round quantiles; a value that recurs often stays."""
    real = values[np.abs(values) < 1e290]
    if not real.size or np.ptp(real) == 0:
        return values
    marks = resampled(real, np.ones(len(real)), _QUANTILES)
    digits = 2 - int(np.floor(np.log10(np.ptp(marks) or np.ptp(real))))
    marks = np.unique(np.clip(np.round(marks, digits), real.min(), real.max()))
    nearest = marks[np.searchsorted((marks[1:] + marks[:-1]) / 2, values).clip(max=len(marks) - 1)]
    return np.where(np.abs(values) < 1e290, nearest, values)


def _rows(run: Run, opening: Array) -> Iterator[tuple[str, Rows]]:
    diagram = run.plan.diagram
    if planner := tabulated(diagram):
        rng, poll = run.stream.at("situations").generator(), run.runner.clock.check
        yield from planner.policies().situations(run.space.values(opening), MOST_ROWS, rng, poll)
        return
    for name in later_decisions(diagram):
        run.runner.clock.check()
        yield (
            name,
            situations(diagram, name, opening, run.stream.at("situations", name).generator()),
        )


def _decoded(diagram: Diagram, name: str, column: Array) -> list[Any]:
    labels = diagram.model.labels
    if column.ndim > 1:
        rows = [decode(labels, value) for value in column]
        decisions = (own for own in diagram.model.written.decisions if own.name == name)
        over = diagram.views[0].keys[name][0] if any(decisions) else None
        return (
            [dict(zip(map(entry_name, over), row, strict=True)) for row in rows] if over else rows
        )
    values, places = np.unique(column, return_inverse=True)
    decoded = [labels.decode(value) for value in values]
    return [decoded[place] for place in places.tolist()]


def tabulate(run: Run, opening: Array) -> tuple[dict[str, list[dict[str, Any]]], dict[str, Policy]]:
    """The tables and the callable policies of all her later decisions."""
    diagram, tables, policies = run.plan.diagram, {}, {}
    for name, rows in _rows(run, opening):
        effort = policy_effort(run)
        (record,) = run.jobs(choose, [(effort, name, rows.known)], 0, f"tabulating '{name}'")
        mix = {run.space.mixture.name: opening} if run.space.mixture else {}
        known = {key: column for key, column in rows.known.items() if key not in mix}
        # A situation that leaves nothing allowed is one that her earlier choices avoid.
        open_ = ~np.isnan(record["choices"]).reshape(len(record["choices"]), -1).any(1)
        columns = (_decoded(diagram, key, column[open_]) for key, column in known.items())
        choices = _decoded(diagram, name, record["choices"][open_])
        tables[name] = [
            {"when": dict(zip(known, when, strict=True)), "choose": choice}
            for choice, *when in zip(choices, *columns, strict=True)
        ]
        if not rows.complete:
            run.standing.warnings.append(
                f"The table for '{name}' shows {len(tables[name])} of its situations; the "
                "policy in Python answers for any."
            )
        policies[name] = Policy(
            name,
            run.plan,
            effort,
            run.stream.at(run.counts["rounds"]).at(0),
            mix or run.space.describe(opening),
        )
    return tables, policies
