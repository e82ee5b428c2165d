"""Whether her value turns on how one adversary's tie goes when another breaks his own.

A tie goes by her expected utility, which may depend on a choice that the tied adversary does not
know. If that choice is tied too, the solver guesses that it goes to the first option. Breaking both
in concert is a team decision problem, whose work grows exponentially. So the guess is varied
instead: in every way if there are few, and otherwise at random.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..diagram.program import Move
from ..model.graph import Array
from ..nested.induction import Solver
from ..nested.memo import fingerprints
from ..nested.plan import Plan
from ..nested.responses import GuessedResponse, Response
from ..nested.sizing import REPLICATES
from ..optimise.optimiser import Effort
from ..optimise.problem import SUSPECT
from ..simulate.clock import Clock
from ..simulate.evaluate import Situations, frames
from ..simulate.runner import Record
from ..simulate.statistics import standard_error
from ..simulate.streams import Stream
from .run import Run

Guess = Callable[[Move, Array], Array]
"""Which of his tied choices a mover takes, counted round and round, in situations so hashed."""

_MOST_GUESSES = 128
"""Up to this many are all tried, at about the cost of eight first rounds."""
_SWEPT, _RANDOM = 64, 16
"""Otherwise all movers take their first tied choice, then their second, for up to so many; and so
many guesses are drawn for each mover, and as many for each of his situations."""
_MOST_OPENINGS = 4096
"""Up to this many are all checked. Among more, only those that the result lists."""
_NOISE = 4
"""Standard errors that a change must exceed."""


def check_hidden_ties(run: Run) -> None:
    """Doubt the answer if another guess changes its value or lifts a rival above it."""
    standing, best = run.standing, run.standing.incumbent
    assert best is not None
    others = [entry.point for entry in standing.alternatives]
    listed = run.space.listing() if run.space.count <= _MOST_OPENINGS else others
    points, effort = np.array([best.point, *listed], float), run.sizing.effort(0)
    arguments = [(effort, points, REPLICATES if run.sizing.sampled else 1)]
    (record,) = run.direct.jobs(_vary_guesses, arguments, 0, "checking ties")
    tolerance = 0.0 if run.sizing.exact else None
    own, rival, other = (
        change > SUSPECT * abs(best.value)
        and (math.isinf(change) or run.matters(best.value - change, change, tolerance))
        for change in record["changes"]
    )
    names = ", ".join(f"'{n}'" for n in itertools.compress(run.plan.diagram.owner, record["tied"]))
    cause = f"Several adversaries are indifferent at once (in {names}), and how one tie should go"
    if own or rival:
        standing.exhausted = False
        standing.doubts.append(
            f"{cause} depends on how another does, which may change "
            f"{'her value' if own else 'her best choice'}. Say what each would do, by adding a "
            "small cost to the options that he would pass over."
        )
    elif other:
        standing.warnings.append(
            f"{cause} depends on how another does. That may change the values of other options."
        )


class _Ties:
    """The ties that guesses were asked about. `counts` has the number of tied choices for each move
    and hash of a situation, until there are too many to try every guess."""

    def __init__(self, plan: Plan) -> None:
        self.counts: dict[tuple[Move, int], int] = {}
        self.moves: dict[Move, int] = {}
        """The most choices that each has tied."""
        self._opening = plan.diagram.opening

    @property
    def ways(self) -> int:
        return math.prod(self.counts.values())

    def rank(
        self, guess: Guess | None, move: Move, situations: Situations, counts: Array
    ) -> Array | None:
        """Notes some ties, and passes them to a guess. One guess serves all her openings."""
        apart = {name: value for name, value in situations.items() if name not in self._opening}
        keys = np.broadcast_to(fingerprints(apart), counts.shape)
        self.moves[move] = max(self.moves.get(move, 0), int(counts.max()))
        for key in np.unique(keys):
            if self.ways > _MOST_GUESSES:
                break
            most = int(counts[keys == key].max())
            self.counts[move, int(key)] = max(self.counts.get((move, int(key)), 0), most)
        return guess(move, keys) if guess else None

    def every_guess(self) -> Iterator[Guess]:
        places = list(self.counts)
        for ranks in itertools.product(*map(range, self.counts.values())):
            yield partial(_looked_up, dict(zip(places, ranks, strict=True)))

    def some_guesses(self, rng: np.random.Generator) -> Iterator[Guess]:
        moves = list(self.moves)
        for rank in range(min(max(self.moves.values()), _SWEPT)):
            yield partial(_hashed, dict.fromkeys(moves, rank), 0)
        for mixing in (0, 1) * _RANDOM:
            ranks = dict(zip(moves, rng.integers(1 << 30, size=len(moves)).tolist(), strict=True))
            yield partial(_hashed, ranks, mixing * int(rng.integers(1 << 62) | 1))


def _looked_up(ranks: dict[tuple[Move, int], int], move: Move, keys: Array) -> Array:
    distinct, place = np.unique(keys, return_inverse=True)
    return np.array([ranks.get((move, int(key)), 0) for key in distinct])[place]


def _hashed(ranks: dict[Move, int], multiplier: int, move: Move, keys: Array) -> Array:
    """The move's rank, shifted in each situation by multiply-shift hashing."""
    return ranks.get(move, 0) + (keys * np.uint64(multiplier) >> np.uint64(34)).astype(int)


class _Guesser(Solver):
    """A solver that has `rule` in place of the usual guess."""

    rule: Response

    def response(self, move: Move) -> Response:
        return self.rule if move in self.diagram.guessed else super().response(move)


def _vary_guesses(
    plan: Plan, stream: Stream, clock: Clock, effort: Effort, points: Array, replicates: int
) -> Record:
    """`changes`, in her utility and beyond noise: the most that a guess moves the first point,
    lifts another above it, and moves another. `tied`: which decisions had a tie to guess at."""
    ties, draws = _Ties(plan), 0

    def solver(guess: Guess | None, replicate: int = 0) -> Solver:
        made = _Guesser(plan, effort, stream.at(replicate), clock)
        made.rule = GuessedResponse(partial(ties.rank, guess))
        return made

    def values(guess: Guess | None, places: Array | slice, replicate: int = 0) -> Array:
        nonlocal draws
        own = solver(guess, replicate)
        found = own.opening()(points[places, None])[:, 0]
        draws += own.draws
        return found

    def largest(changes: Array, sign: int, against_first: bool = False) -> float:
        """The largest of some changes (guess, point), measured again on fresh noise."""
        which, place = np.unravel_index(changes.argmax(), changes.shape)
        if replicates == 1 or not 0 < changes[which, place] < np.inf:
            return float(changes[which, place])
        base = np.array([0 if against_first else place])
        again = np.concatenate(
            [
                _difference(values(guesses[which], np.array([place]), k), values(None, base, k))
                for k in range(1, replicates + 1)
            ]
        )
        shift = sign * again.mean() if sign else abs(again.mean())
        return float(np.nan_to_num(shift - _NOISE * standard_error(again), posinf=np.inf))

    first = solver(None)
    with np.errstate(all="ignore"):
        for _ in frames(plan.root, {}, points[:, None, None], first.sample(plan.root), first):
            pass
    draws, changes = first.draws, [0.0] * 3
    if ties.moves:
        usual, ways = values(None, slice(None)), ties.ways
        guesses = list(ties.every_guess()) if ways <= _MOST_GUESSES else []
        found = [values(guess, slice(None)) for guess in guesses]
        complete = bool(guesses) and ties.ways == ways and _only_hers(plan, ties)
        for guess in () if complete else ties.some_guesses(stream.at("guesses").generator()):
            guesses.append(guess)
            found.append(values(guess, slice(None)))
        # Once every guess is tried, the right one is the best for her, or the worst.
        sign = (-1 if plan.weak_ties else 1) * complete
        moved = _difference(np.array(found), usual)
        moved = sign * moved if sign else np.abs(moved)
        lead = np.where(moved > 0, _difference(np.array(found), usual[0]), 0.0)
        with np.errstate(all="ignore"):
            changes = [largest(moved[:, :1], sign), largest(lead, 1, True), largest(moved, sign)]
    tied = {name for move in ties.moves for name in move.names}
    return {
        "changes": np.array(changes),
        "tied": np.array([name in tied for name in plan.diagram.owner]),
        "draws": np.array(draws),
    }


def _difference(values: Array, others: Array) -> Array:
    """Two choices that are both ruled out do not differ."""
    with np.errstate(invalid="ignore"):
        return np.where(values == others, 0.0, values - others)


def _only_hers(plan: Plan, ties: _Ties) -> bool:
    """Whether the guesses stand for all the ways to break the ties, and only she is moved by them:
    no later move foresees another, and no tied adversary knows more than his choice is based on."""
    diagram = plan.diagram
    return not any(program.policies for program in plan.later.values()) and all(
        {*diagram.game.known(move.names[0])} <= {*diagram.grounds(move), *diagram.opening}
        for move in ties.moves
    )
