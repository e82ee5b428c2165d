"""Backward induction: each later move is solved on demand, in all the situations that ask for it.

This is the only recursion. Evaluating a `policy` node calls `Solver.respond`, whose optimiser
evaluates that move's program, and so on down.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ..diagram.program import Move, Policy, Program
from ..model.graph import Array
from ..optimise.optimiser import Effort
from ..optimise.problem import Problem, pick
from ..optimise.race import GROUPS
from ..simulate.clock import Clock
from ..simulate.evaluate import REPLICATE, Situations, situation_shape
from ..simulate.jobs import Record
from ..simulate.memory import draws_that_fit
from ..simulate.noise import Noise, dimensions, draw_noise
from ..simulate.streams import Stream
from .cache import ResponseCache
from .grounds import TIED, GroundedAnswers, without_repeats
from .plan import Plan
from .responses import OWN_NOISE, BestResponse, LogitResponse, Response, SoleBestResponse

_CANDIDATES = 1 << 20
"""The most pairs of situation and candidate held at once, which is some tens of megabytes."""
_STRETCHED = 128
"""The least sample whose tails are oversampled, in a game of three or more searched moves. Its
samples are tiny, and stretching one of 16 would leave about 4 points for all the usual outcomes.
The same goes for a program so wide that no larger sample fits."""


class Solver:
    """One replicate's solution of all moves. Its noise is fixed by its stream.

    Several light `replicates` may be solved as one batch, each on noise of its own.
    """

    def __init__(
        self, plan: Plan, effort: Effort, stream: Stream, clock: Clock, replicates: int = 1
    ) -> None:
        self.plan, self.diagram, self.effort = plan, plan.diagram, effort
        self.stream, self.clock, self.replicates = stream, clock, replicates
        self.weak_ties, self.margin = plan.weak_ties, plan.margin
        self.situations: Situations = {}
        """Of her opening."""
        if replicates > 1:
            self.situations = {REPLICATE.data: np.arange(float(replicates))[None]}
        self.rng = stream.at("search").generator()
        self.draws, self.chains = 0, np.zeros(3, int)
        self.starts: dict[Move, Array] = {}
        """Points that the answer to a move must be no worse than."""
        self.gap = 0.0
        """The largest `Candidates.gap` of her opening, where `solve` was asked for it."""
        self.stalled = False
        self.interpolating = False
        """Whether a response to her one number may be interpolated."""
        self._noise: dict[tuple[object, ...], Noise] = {}
        self._caches: dict[Move, ResponseCache] = {}
        self._grounded: dict[Move, GroundedAnswers] = {}
        self._depth = 0
        self._ties_met = 0
        """How often an answer may have turned on inputs beyond its move's grounds."""

    def spend(self, draws: int) -> None:
        self.draws += draws
        self.clock.check()

    def record(self, arrays: Record) -> Record:
        """A job's result: the arrays, the `draws` spent, and the counts of `chains`."""
        return {**arrays, "draws": np.array(self.draws), "chains": self.chains}

    def noise(
        self, program: Program, tag: object, draws: int, groups: int = 1, tails: float = 1.0
    ) -> Noise:
        if not program.sampled:
            return Noise()
        if (key := (tag, draws, groups)) not in self._noise:
            # A size that the user set has been checked against its own limit.
            stated = min(draws, self.effort.inner) if self.effort.fixed and program.agent else 1
            draws = max(draws_that_fit(program, draws), stated)
            rng, each = self.stream.at(*key).generator(), max(1, draws // groups)
            self._noise[key] = self._draw(program, rng, each, each, groups, tails)
        return self._noise[key]

    def opening(self, program: Program | None = None) -> Problem:
        """Her opening, or another program of the same choices, with a row for each replicate."""
        program = program or self.plan.root
        return Problem(program, self.situations, self.sample(program), self, self.replicates)

    def sample(self, program: Program) -> Noise:
        """Her sample, for a program of her opening."""
        if not program.sampled:
            return Noise()
        rng = self.stream.at("opening").generator()
        outer, inner = (
            draws_that_fit(program, n) for n in (self.effort.attackers, self.effort.draws)
        )
        return self._draw(program, rng, outer, inner)

    def _draw(
        self,
        program: Program,
        rng: np.random.Generator,
        outer: int,
        inner: int,
        groups: int = 1,
        tails: float = 1.0,
    ) -> Noise:
        if self.replicates == 1:
            stretch = not self.plan.deep or (outer if program.outer_draws else inner) >= _STRETCHED
            stretch &= draws_that_fit(program) >= _STRETCHED
            return draw_noise(
                program, rng, outer, inner, groups=groups, stretch=stretch, tails=tails
            )
        noise = draw_noise(program, rng, outer, inner, groups=self.replicates, independent=True)
        return noise.each(lambda array: array.swapaxes(0, 1))

    def problem(self, move: Move, situations: Situations) -> Problem:
        """A move in some situations, on its sample."""
        program, effort = self.diagram.programs[move], self.effort
        listed = self.plan.exhausts(move) and not program.outer_draws
        draws = effort.listed if listed else effort.inner * program.oversampling
        return Problem.sampled(program, situations, self, move, draws)

    def response(self, move: Move) -> Response:
        """The mover's rule of play."""
        return LogitResponse() if self.diagram.logit(move) else BestResponse()

    def respond(self, policy: Policy, situations: Situations) -> Array:
        move = policy.move
        grounds = (*self.diagram.grounds(move), REPLICATE.data)
        if situations.keys() <= {*grounds}:
            answers = without_repeats(situations, partial(self._recalled, move))
        elif self.interpolating or not self.plan.solves_by_grounds(move):
            answers = without_repeats(situations, partial(self._with_ties, move))
        else:
            if move not in self._grounded:
                self._grounded[move] = GroundedAnswers(grounds)
            untied, tied = partial(self._untied, move), partial(self._with_ties, move)
            answers = self._grounded[move].recall(situations, untied, tied)
        return self.response(move).value(self.diagram.programs[move].space, answers)

    def _untied(self, move: Move, situations: Situations) -> Array:
        """Answers, or TIED where they turn on a tie of his own or of one whom he foresees."""
        met, program = self._ties_met, self.diagram.programs[move]
        rule = SoleBestResponse() if move in self.diagram.tie_breaks else None
        answers = self.solve(move, situations, rule)
        passes_on = len(program.situation) > len(self.diagram.grounds(move))
        return np.full_like(answers, TIED) if passes_on and self._ties_met > met else answers

    def _with_ties(self, move: Move, situations: Situations) -> Array:
        self._ties_met += 1
        return self._recalled(move, situations)

    def _recalled(self, move: Move, situations: Situations) -> Array:
        if move not in self._caches:
            cache = ResponseCache(self.plan, move, self.effort, self.rng, self.interpolating)
            self._caches[move] = cache
        return self._caches[move].recall(situations, partial(self.solve, move), self._depth == 0)

    def solve(self, move: Move, situations: Situations, rule: Response | None = None) -> Array:
        """The answer (n, size) in each situation, counted row by row, a block at a time.

        It follows the mover's own `rule` of play, unless another is given.
        """
        outer, inner = situation_shape(situations)
        if self.replicates > 1 and len(situations[REPLICATE.data]) > 1:
            situations = pick(situations, np.arange(outer * inner), (outer, inner))
            outer, inner = 1, outer * inner
        tall, wide = self._block(move, outer, inner)
        self._depth += 1
        bands = []
        for top in range(0, outer, tall):
            blocks = []
            for left in range(0, inner, wide):
                part = {
                    name: value[
                        slice(top, top + tall) if value.shape[0] > 1 else slice(None),
                        slice(left, left + wide) if value.shape[1] > 1 else slice(None),
                    ]
                    for name, value in situations.items()
                }
                answers = (rule or self.response(move)).respond(self, move, part)
                blocks.append(answers.reshape(*situation_shape(part), answers.shape[-1]))
            bands.append(np.concatenate(blocks, 1))
        self._depth -= 1
        return np.concatenate(bands).reshape(outer * inner, bands[0].shape[-1])

    def _block(self, move: Move, outer: int, inner: int) -> tuple[int, int]:
        """The size of the blocks that a grid of situations is cut into."""
        if outer * inner == 1:
            return 1, 1
        program, optimiser = self.diagram.programs[move], self.plan.optimisers[move]
        room = _CANDIDATES / max(1, optimiser.cost(self.plan.stage(move), self.effort))
        raced = self.plan.exhausts(move) and program.sampled and self.replicates == 1
        if raced:
            room /= GROUPS
        elif self.replicates > 1 and program.sampled:
            numbers = dimensions(program.outer_draws + program.inner_draws) * self.effort.listed
            room = min(room, OWN_NOISE / numbers)
        tall = min(outer, max(1, int(room)))
        wide = max(1, int(room / tall))
        # In a lattice, an aligned run of 2 ** k adversaries is itself evenly spread.
        wide = 1 << (wide.bit_length() - 1) if raced else wide
        return tall, math.ceil(inner / math.ceil(inner / wide))
