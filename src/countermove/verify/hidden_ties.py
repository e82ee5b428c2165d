"""Whether her value turns on how a tie goes that another agent cannot see.

A tie goes by her expected utility, which may depend on a choice that the tied adversary does not
know. If that choice is tied too, the solver guesses that it goes to the first option. Breaking both
in concert is a team decision problem, whose work grows exponentially. So the guess is varied
instead: in every way if there are few, and otherwise at random.

A tie may also be anticipated by one who never sees it broken. Its effect through him is no part of
her stake in it, so those ties are varied too.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..diagram.program import Move
from ..model.graph import Array
from ..nested.guesses import Guess, MetTies
from ..nested.induction import Solver
from ..nested.plan import Plan
from ..nested.responses import GuessedResponse, Response
from ..nested.sizing import REPLICATES
from ..optimise.optimiser import Effort
from ..optimise.problem import SUSPECT, Problem
from ..simulate.clock import Clock
from ..simulate.evaluate import Situations, frames
from ..simulate.runner import Record
from ..simulate.statistics import standard_error
from ..simulate.streams import Stream
from .run import Run

_MOST_OPENINGS = 4096
"""Up to this many are all checked. Among more, only those that the result lists."""
_NOISE = 4
"""Standard errors that a change must exceed."""
_REMEDY = "Say what each would do, by adding a small cost to the options that he would pass over."


def check_hidden_ties(run: Run) -> None:
    """Doubt the answer if another guess changes its value or lifts a rival above it."""
    standing, best = run.standing, run.standing.incumbent
    assert best is not None
    others = [entry.point for entry in standing.alternatives]
    listed = run.space.listing() if run.space.count <= _MOST_OPENINGS else others
    changes, cause = _changes(run, np.array([best.point, *listed], float), {})
    tolerance = 0.0 if run.sizing.exact else None
    own, rival, other = (
        math.isinf(change) or run.matters(best.value - change, change, tolerance)
        for change in changes
    )
    if own or rival:
        standing.exhausted = False
        standing.doubts.append(
            f"{cause} may change {'her value' if own else 'her best choice'}. {_REMEDY}"
        )
    elif other:
        standing.warnings.append(f"{cause} may change the values of other options.")


def hidden_ties_in_trials(run: Run, points: Array, trials: Situations) -> list[str]:
    """Advice, if in some trial another guess changes her regret of the first of the points."""
    (own, rival, _), cause = _changes(run, points, trials)
    return [f"{cause} may change her regret in some trials. {_REMEDY}"] if own or rival else []


def _changes(run: Run, points: Array, trials: Situations) -> tuple[list[float], str]:
    """Those that `_vary` finds, and the start of a sentence on their cause."""
    diagram, replicates = run.plan.diagram, REPLICATES if run.sizing.sampled else 1
    common = run.sizing.effort(0), points, trials, replicates
    kinds = [False] * bool(diagram.guessed) + [True] * bool(diagram.anticipated)
    records = run.direct.jobs(_vary, [(*common, kind) for kind in kinds], 0, "checking ties")
    changes, tied = (np.max([own[key] for own in records], 0) for key in ("changes", "tied"))
    names = ", ".join(f"'{name}'" for name in itertools.compress(diagram.owner, tied))
    cause = f"There is a tie in {names} that another agent must guess at, and how it is broken"
    return changes.tolist(), cause


class _Guesser(Solver):
    """A solver in which some `moves` follow a `rule` of their own."""

    moves: Collection[Move]
    rule: Response

    def response(self, move: Move) -> Response:
        return self.rule if move in self.moves else super().response(move)


@dataclass
class _Experiment:
    """Her values of some points in some trials, under guesses at the ties in some moves."""

    plan: Plan
    stream: Stream
    clock: Clock
    effort: Effort
    points: Array
    trials: Situations
    moves: Collection[Move]
    ties: MetTies
    draws: int = 0

    def _solver(self, guess: Guess | None, replicate: int) -> _Guesser:
        solver = _Guesser(self.plan, self.effort, self.stream.at(replicate), self.clock)
        solver.moves, solver.rule = self.moves, GuessedResponse(partial(self.ties.rank, guess))
        return solver

    def meets_ties(self) -> bool:
        """Found by solving the later moves alone."""
        solver, root = self._solver(None, 0), self.plan.root
        with np.errstate(all="ignore"):
            laid = self.points[:, None, None]
            for _ in frames(root, self.trials, laid, solver.sample(root), solver):
                pass
        self.draws += solver.draws
        return bool(self.ties.moves)

    def values(self, guess: Guess | None, places: Sequence[int] = (), replicate: int = 0) -> Array:
        """Shape (points, trials), for all points or those at some places. With no guess, they are
        the usual ones."""
        solver, root = self._solver(guess, replicate), self.plan.root
        solver.moves = self.moves if guess else ()
        problem = Problem(root, self.trials, solver.sample(root), solver)
        found = problem(self.points[list(places) or slice(None), None])
        self.draws += solver.draws
        return found

    def shift(self, guess: Guess, place: int, base: int, trial: int, count: int) -> Array:
        """In fresh replicates, one point's value under a guess less the usual value of a `base`."""
        pairs = [
            (self.values(guess, [place], k)[0, trial], self.values(None, [base], k)[0, trial])
            for k in range(1, count + 1)
        ]
        return _difference(*np.transpose(pairs))


def _vary(
    plan: Plan,
    stream: Stream,
    clock: Clock,
    effort: Effort,
    points: Array,
    trials: Situations,
    replicates: int,
    anticipated: bool,
) -> Record:
    """`changes`, in her utility and beyond noise: the most that a guess moves the first point,
    lifts another above it, and moves any. `tied`: which decisions had a tie to guess at.

    The guesses stand in for the diagram's `guessed` moves, or else for its `anticipated` ones.
    """
    diagram, changes = plan.diagram, [0.0] * 3
    moves, ties = diagram.guessed, MetTies({*diagram.opening, *trials})
    if anticipated:
        moves = {own for move in diagram.anticipated for own in (move, replace(move, plain=True))}
    experiment = _Experiment(plan, stream, clock, effort, points, trials, moves, ties)
    if experiment.meets_ties():
        with np.errstate(all="ignore"):
            changes = _largest_changes(experiment, replicates, anticipated)
    tied = {name for move in ties.moves for name in move.names}
    return {
        "changes": np.array(changes),
        "tied": np.array([name in tied for name in diagram.owner]),
        "draws": np.array(experiment.draws),
    }


def _largest_changes(experiment: _Experiment, replicates: int, anticipated: bool) -> list[float]:
    plan, ties = experiment.plan, experiment.ties
    usual, ways, guesses = experiment.values(None), ties.ways, list(ties.every_guess())
    found = [experiment.values(guess) for guess in guesses]
    complete = bool(guesses) and ties.ways == ways and (anticipated or _only_hers(plan, ties))
    for guess in () if complete else ties.some_guesses(experiment.stream.at("guesses").generator()):
        guesses.append(guess)
        found.append(experiment.values(guess))
    # The right guess is the best for her, or the worst. Where it may not be among those tried, any
    # change is a sign of it; but anticipated ties are overruled outright, which may well do harm.
    sign = (-1 if plan.weak_ties else 1) * (complete or anticipated)

    def largest(changes: Array, sign: int, against_first: bool = False) -> float:
        """Of some changes (guess, point, trial), measured again on fresh noise."""
        which, place, trial = map(int, np.unravel_index(changes.argmax(), changes.shape))
        if replicates == 1 or not 0 < changes.max() < np.inf:
            return max(0.0, float(changes.max()))
        base = 0 if against_first else place
        again = experiment.shift(guesses[which], place, base, trial, replicates)
        shift = sign * again.mean() if sign else abs(again.mean())
        error = np.nan_to_num(standard_error(again), posinf=0)
        return max(0.0, float(np.nan_to_num(shift - _NOISE * error, posinf=np.inf)))

    moved = _difference(np.array(found), usual)
    moved = sign * moved if sign else np.abs(moved)
    lead = np.where(moved > 0, _difference(np.array(found), usual[0]), 0.0)
    return [largest(moved[:, :1], sign), largest(lead, 1, True), largest(moved, sign)]


def _difference(values: Array, others: Array) -> Array:
    """Beyond rounding. Two choices that are both ruled out do not differ."""
    return np.where(np.isclose(values, others, SUSPECT, 0), 0.0, values - others)


def _only_hers(plan: Plan, ties: MetTies) -> bool:
    """Whether the guesses stand for all the ways to break the ties, and only she is moved by them:
    no later move foresees another, and no tied adversary knows more than his choice is based on."""
    diagram = plan.diagram
    return not any(program.policies for program in plan.later.values()) and all(
        {*diagram.game.known(move.names[0])} <= {*diagram.grounds(move), *diagram.opening}
        for move in ties.moves
    )
