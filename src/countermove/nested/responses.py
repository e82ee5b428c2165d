"""How an agent answers a batch of situations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..diagram.program import Move, Program
from ..diagram.space import Space, decode
from ..model.errors import ModelError
from ..model.graph import Array
from ..optimise.problem import Candidates, Problem, pick
from ..quantal.logit import certainty_equivalents, without_risk
from ..simulate.evaluate import REPLICATE, Situations, situation_shape
from ..simulate.noise import dimensions
from .grounds import TIED
from .memo import fingerprints
from .ties import break_ties, within_rounding

if TYPE_CHECKING:
    from .induction import Solver


OWN_NOISE = 1 << 22
"""The most random numbers held at once when each situation has its replicate's own."""
_MANY_TIED = 16
"""Among fewer tied choices, it does not pay to look for repeats."""
_BREAKS = 1e300
"""Under weak ties, how much he favours a choice that breaks what she requires."""


class Response(Protocol):
    """A rule of play. Its answer in a situation is a row of numbers, which can be cached.

    That is a point for a sure choice. For a distribution it is a number for each option, from
    which the graph works out the odds of a categorical draw.
    """

    def respond(self, solver: Solver, move: Move, situations: Situations) -> Array:
        """The answers (n, size), counted row by row."""

    def value(self, space: Space, answers: Array) -> Array:
        """The value of the `policy` node, from answers (..., size)."""


class BestResponse:
    """The choice with the highest expected utility. An adversary's ties go as `--ties` says."""

    def respond(self, solver: Solver, move: Move, situations: Situations) -> Array:
        problem, shape = solver.problem(move, situations), situation_shape(situations)
        own_rows = np.broadcast_to(np.arange(problem.count).reshape(problem.shape), shape).ravel()
        if problem.program.policies and situations.keys() - problem.situations.keys():
            problem, own_rows = _distinct(problem, own_rows)
        found, stuck = _maximised(solver, move, problem)
        if move == solver.diagram.root:
            solver.gap = max(solver.gap, float(np.max(found.gap)))
        if (hers := solver.diagram.tie_breaks.get(move)) is None:
            return _or_none(solver, move, problem, found.best(), stuck)[own_rows]

        def favour(points: Array, rows: Array) -> Array:
            stakes = _stakes(solver, move, pick(situations, rows, shape), points)
            return np.minimum(-stakes, _BREAKS) if solver.plan.weak_ties else stakes

        if _ties_by_multipliers(solver, move):
            from ..constrained.ties import may_tie

            choice, rows = found.best()[own_rows], np.flatnonzero(may_tie(problem, found)[own_rows])
            if rows.size:
                from ..constrained.local import stake_of

                some, weak = pick(situations, rows, shape), solver.plan.weak_ties
                stakes = _stake_problem(solver, move, stake_of(hers), some, len(rows))
                from ..constrained.ties import favoured

                choice[rows] = favoured(problem, found, own_rows[rows], stakes, weak, solver.rng)
        else:
            choice = break_ties(problem, found, own_rows, favour, solver.rng)
        return np.where(stuck[own_rows, None], np.nan, choice)

    def value(self, space: Space, answers: Array) -> Array:
        return space.joined(answers)


class SoleBestResponse(BestResponse):
    """An adversary's best choice, or TIED where he may have several."""

    def respond(self, solver: Solver, move: Move, situations: Situations) -> Array:
        problem = solver.problem(move, situations)
        found, stuck = _maximised(solver, move, problem)
        if _ties_by_multipliers(solver, move):
            from ..constrained.ties import may_tie

            tied = may_tie(problem, found)
        else:
            tied = np.asarray(within_rounding(problem, found).any(0))
        choice = np.where(stuck[:, None], np.nan, np.where(tied[:, None], TIED, found.best()))
        return _spread(choice, problem, situations)


@dataclass(frozen=True)
class GuessedResponse(BestResponse):
    """An adversary's best choice, whatever it does to her.

    `rank` is given the situations in which he is tied, and among how many choices. It says which of
    those he takes, counted round and round, or gives None for the usual one.
    """

    rank: Callable[[Move, Situations, Array], Array | None]

    def respond(self, solver: Solver, move: Move, situations: Situations) -> Array:
        problem = solver.problem(move, situations)
        found, stuck = _maximised(solver, move, problem)
        choice, ties = found.best(), within_rounding(problem, found)
        if (rows := np.flatnonzero(ties.any(0))).size:
            so_far = ties[:, rows].cumsum(0)
            ranks = self.rank(move, pick(problem.situations, rows, problem.shape), so_far[-1])
            if ranks is not None:
                choice[rows] = found.at((so_far > ranks % so_far[-1]).argmax(0), rows)
        return _spread(np.where(stuck[:, None], np.nan, choice), problem, situations)


def _spread(answers: Array, problem: Problem, situations: Situations) -> Array:
    """The answers in a problem's rows, for situations that may differ in more than it uses."""
    shape = (*situation_shape(situations), answers.shape[1])
    return np.broadcast_to(answers.reshape(*problem.shape, -1), shape).reshape(-1, shape[2])


def _maximised(solver: Solver, move: Move, problem: Problem) -> tuple[Candidates, Array]:
    """What the move's optimiser finds, and the rows in which no choice has any value."""
    found = solver.plan.optimisers[move].maximise(
        problem, solver.starts.get(move), solver.effort, solver.rng
    )
    if found.shortfall is not None and move != solver.diagram.root:
        solver.stalled |= bool(np.isinf(found.shortfall).any())
    return found, ~np.isfinite(found.values.max(0))


def _ties_by_multipliers(solver: Solver, move: Move) -> bool:
    hers = solver.diagram.tie_breaks[move]
    return solver.plan.direct.optimisers[move].has_multipliers and not hers.policies


class LogitResponse:
    """Each option's certainty equivalent, which `diagram.logit.logit_choice` turns into odds."""

    def respond(self, solver: Solver, move: Move, situations: Situations) -> Array:
        problem, optimiser = solver.problem(move, situations), solver.plan.optimisers[move]
        sure = without_risk(problem)
        values = optimiser.maximise(sure or problem, None, solver.effort, solver.rng).values
        worths = (values if sure else certainty_equivalents(problem, values)).T
        worths = np.where(np.isfinite(values.max(0))[:, None], worths, np.nan)
        return _spread(worths, problem, situations)

    def value(self, space: Space, answers: Array) -> Array:
        return answers


def _or_none(solver: Solver, move: Move, problem: Problem, best: Array, stuck: Array) -> Array:
    """The `best` of each row, but for those that are `stuck` with no choice of any value.

    If nothing keeps to what she requires she must still play, and the choice that led there is
    ruled out. If nothing is allowed at all, the answer is NaN, which has the same effect. That is
    a fault of the model, though, where neither he nor her own last choice can be the cause.
    """
    if not stuck.any():
        return best
    diagram, program, rows = solver.diagram, problem.program, np.flatnonzero(stuck)
    if program.requires is not None:
        some, draws = problem.subset(rows).situations, problem.draws
        rest = Problem.sampled(program.unrequired, some, solver, (move, "any"), draws, len(rows))
        found = solver.plan.optimisers[move].maximise(rest, None, solver.effort, solver.rng)
        best[rows], rows = found.best(), rows[~np.isfinite(found.values.max(0))]
    if rows.size and not program.agent and not (diagram.may_strand and program.policies):
        first = move.names[0]
        if move == diagram.root or diagram.runs.get(first, (first,))[0] == first:
            raise _nothing_allowed(problem, int(rows[0]))
    if move != diagram.root:
        best[rows] = np.nan
    return best


def _stakes(solver: Solver, move: Move, situations: Situations, points: Array) -> Array:
    """Her stake (C, n) in points (C, n, dimension), in situations (1, n).

    Adversaries of many types are often tied among the same choices, and her stake does not depend
    on the type. So a row that repeats is valued once.
    """
    hers, count = solver.diagram.tie_breaks[move], points.shape[1]
    if not hers.sampled or count < _MANY_TIED:
        return _stake_problem(solver, move, hers, situations, count)(points)
    used = {k: v for k, v in situations.items() if k in (*hers.situation, REPLICATE.data)}
    keys = fingerprints({**used, "# choices": points.swapaxes(0, 1)[None]})
    _, first, place = np.unique(keys, True, True)
    numbers = dimensions(hers.outer_draws + hers.inner_draws) * solver.effort.inner
    parts = np.array_split(first, min(len(first), -(-len(first) * numbers // OWN_NOISE)))
    stakes = [
        _stake_problem(solver, move, hers, pick(used, rows, (1, count)), len(rows))(points[:, rows])
        for rows in parts
    ]
    return np.concatenate(stakes, 1)[:, place]


def _stake_problem(
    solver: Solver, move: Move, program: Program, situations: Situations, count: int
) -> Problem:
    return Problem.sampled(program, situations, solver, (move, "ties"), solver.effort.inner, count)


def _distinct(problem: Problem, own_rows: Array) -> tuple[Problem, Array]:
    """The problem without the rows that repeat, as those do that differ only in what breaks ties;
    and which of its rows answers each situation."""
    _, first, place = np.unique(fingerprints(problem.situations), True, True)
    if len(first) == problem.count:
        return problem, own_rows
    return problem.subset(first), place[own_rows]


def _nothing_allowed(problem: Problem, row: int) -> ModelError:
    diagram = problem.context.diagram
    game, names = diagram.game, [part.decision.name for part in problem.space.parts]
    name = next((name for name in names if game.decision(name).allowed), names[0])
    known = [
        f"{key} = {decode(problem.space.labels, value[0, 0])}"
        for key, value in pick(problem.situations, np.array([row]), problem.shape).items()
        if key not in diagram.judgments and key != REPLICATE.data
    ]
    when = f" when {' and '.join(known)}" if known else ""
    return ModelError(
        f"no choice of '{name}' was found that is allowed{when}.",
        game.place("decisions", name, "allowed"),
    )
