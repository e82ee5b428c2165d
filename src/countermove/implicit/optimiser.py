"""The nested gradient solver: climbs from several starts, by gradients through the later moves.

A climb that stalls on a kink or a jump is handed to a search that can go on from there. If none
can, the answer's shortfall is infinite, and the run says so.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..diagram.diagram import Diagram
from ..diagram.nodes import of_kind
from ..diagram.program import Program
from ..model.graph import Array
from ..optimise.cma_es import cma_es
from ..optimise.line_search import DISTINCT, FEW_ROWS, lines_of
from ..optimise.optimiser import Effort, Optimiser, Stage
from ..optimise.problem import Candidates, Problem
from ..optimise.starts import LONG, best_apart, dispersed, joined, with_sparse
from ..simulate.evaluate import REPLICATE
from ..simulate.noise import draw_noise
from .climbing import JUMP, KINK, SMOOTH, Ends, climb
from .concavity import strictly_concave
from .kinks import along_kinks
from .smoothness import differentiable, with_means
from .tape import opens


@dataclass(frozen=True)
class NestedGradient(Optimiser):
    """For a continuous vector within ranges and budgets, if all that it moves has a gradient."""

    name = "nested gradient ascent"
    climbs = True

    few: int = 6
    """In a game of no more continuous entries than this, differences cost as little as a gradient,
    and the direct searches are kept, since they see jumps as well."""
    free_numbers: int = 1 << 12
    """Starts are added until an evaluation of them all has this many numbers, where they begin to
    cost more than Python's overhead. It grows fourfold with each of the first levels."""
    scanned: int = 4
    """The points of a short vector's scan, for each start that there is room for."""
    wider: int = 3
    """A batch of few situations gets up to this many times the starts."""
    pilots: int = 16
    """The most situations of a batch that are searched in full to learn if there is one hill."""
    evaluations: int = 40
    """The usual number in a climb, counting a gradient as one more."""
    astray: float = 1e-4
    """The share of the stake by which a fresh search for his reply may change her value."""
    hills: float = 5e-3
    """Tops that differ by this share of the stake, five tolerances, call for basin hopping."""
    hops: int = 24
    redrawn: int = 2
    patience: int = 3
    """It makes up to `hops` climbs a round, each with `redrawn` entries changed, until this many
    rounds gain nothing. Each entry of a short vector is then tried at least four times."""

    def applies(self, stage: Stage) -> bool:
        program, diagram = stage.program, stage.diagram
        if not program.space.parts or lines_of(program.space) or program.allowed is not None:
            return False
        spaces = [own.space for own in diagram.programs.values()]
        if program.space.integer.any() or sum((~own.integer).sum() for own in spaces) <= self.few:
            return False
        # A function that draws its own events is a staircase, which no difference shows.
        calls = (node for own in diagram.programs.values() for node in of_kind("call", own.roots))
        if max(own.dimension for own in spaces) <= LONG and any(node.data.noise for node in calls):
            return False
        return differentiable(diagram, with_means(program) if stage.opening else program)

    def cost(self, stage: Stage, effort: Effort) -> float:
        if stage.program.space.dimension > LONG:
            return self.evaluations * (2 + effort.level)
        scanned = 0 if stage.program.policies else 2 * effort.scan
        return self.evaluations * effort.starts + scanned

    def maximise(
        self, problem: Problem, starts: Array | None, effort: Effort, rng: np.random.Generator
    ) -> Candidates:
        if opens(problem) and REPLICATE.data not in problem.situations:
            program = with_means(problem.program)
            noise = draw_noise(program, rng, problem.noise.shape[1], problem.draws)
            lead, problem = problem.lead, problem.with_program(program, noise)
            problem.lead = lead
        with np.errstate(all="ignore"):
            return _Search(self, problem, effort, rng).run(problem, starts)


def _numbers(diagram: Diagram, program: Program, draws: int, effort: Effort) -> float:
    """About how many numbers the largest node of one evaluation has, later moves included."""
    outcomes = math.prod(program.outcomes[draw] for draw in program.summed)
    own = program.widest * outcomes * (draws if program.sampled else 1)
    situations = outcomes * (min(draws, effort.attackers) if program.outer_draws else 1)
    later = (diagram.programs[node.data.move] for node in program.policies)
    return max([own, *(situations * _numbers(diagram, p, effort.inner, effort) for p in later)])


class _Search:
    """One call of the optimiser."""

    def __init__(
        self, tuning: NestedGradient, problem: Problem, effort: Effort, rng: np.random.Generator
    ) -> None:
        self.tuning, self.effort, self.rng = tuning, effort, rng
        numbers = _numbers(problem.context.diagram, problem.program, problem.draws, effort)
        self.room = (tuning.free_numbers << 2 * min(effort.level, 3)) / numbers
        """How many points can be evaluated together at little cost."""
        self.long, self.opens = problem.space.dimension > LONG, opens(problem)
        self.gain = 0.0
        """What a climb from a cold start typically gains."""
        self.one_hill = True
        """Whether all the climbs in each row have so far ended at one smooth top."""

    def run(self, problem: Problem, starts: Array | None) -> Candidates:
        """A few situations are searched in full. If each has one hill, the rest start from them."""
        count, pilots = (
            problem.count,
            int(np.clip(self.tuning.scanned * self.room, 1, self.tuning.pilots)),
        )
        light = pilots == self.tuning.pilots and strictly_concave(problem.program)
        if count <= pilots or self.opens or light:
            return self._in_full(problem, starts)
        rows = np.linspace(0, count - 1, pilots).round().astype(np.intp)
        own = starts if starts is None or starts.shape[1] == 1 else starts[:, rows]
        tops = self._in_full(problem.subset(rows), own).best()
        if not self.one_hill:
            return self._in_full(problem, starts)
        nearest = tops[(np.arange(count) * (pilots - 1) / (count - 1)).round().astype(np.intp)]
        return self._from(problem, joined(nearest[None], starts), np.full(count, self.gain), True)

    def _in_full(self, problem: Problem, starts: Array | None) -> Candidates:
        """Climb from the given starts, from the best of a scan, and from random points."""
        tuning, space, effort, rng = self.tuning, problem.space, self.effort, self.rng
        if strictly_concave(problem.program):
            start = space.centre[None, None] if starts is None else starts
            return self._from(problem, start, np.zeros(problem.count))
        wide = tuning.wider if problem.count <= tuning.pilots else 1
        # Her searches are repeated, but only a second start of his can show a tie or a hill.
        least = 1 if self.opens else 2 if self.long else effort.starts
        room = self.room / (problem.count if self.long or self.opens else 1)
        number = int(np.clip(room, least, effort.starts * wide))
        if self.long:
            return self._at_random(problem, starts, number)
        scan = dispersed(space, effort.scan * (wide + (problem.count <= FEW_ROWS)), rng)
        scan = rng.permutation(with_sparse(space, scan, rng))[:, None]
        if problem.program.policies:
            scan = scan[: int(tuning.scanned * max(room, number))]
        values, blind = problem(scan), number // tuning.wider
        chosen = best_apart(space, scan, values, number - blind)
        best = Candidates(scan, values).at(chosen, np.arange(problem.count))
        gains = values.max(0) - np.where(np.isfinite(values), values, np.inf).min(0)
        gains = np.nan_to_num(gains, posinf=0, neginf=0)
        return self._from(problem, joined(starts, best, scan[:blind]), gains)

    def _at_random(self, problem: Problem, starts: Array | None, number: int) -> Candidates:
        """Climbs of a long vector. Random points all have about the same mean entry, so the corners
        are climbed from too, if that costs little or one of them is higher than the tops found."""
        space, gains = problem.space, np.zeros(problem.count)
        corners = space.repair(np.stack([space.low, space.high]))[:, None]
        points = joined(starts, space.spread(self.rng.random((number, 1, space.dimension))))
        if not (self.opens and number > len(corners)):
            found = self._from(problem, points, gains)
            if self.opens or (problem(corners).max(0) <= found.values.max(0)).all():
                return found
        found = self._from(problem, joined(points, corners), gains)
        if not self.opens or found.shortfall is None:
            return found
        # Hills can be as many as the subsets of the entries. Unless the typical climb reaches the
        # highest, there may be higher ones, by as much as that climb falls short.
        behind = found.values.max(0) - np.median(found.values, 0)
        behind = np.where(behind > self.tuning.hills * self.gain, behind, 0.0)
        shortfall = np.where(behind > 0, np.fmax(found.shortfall, behind), found.shortfall)
        # A search is judged by its shortfall, and a trial by its gap.
        gap = np.where((behind > 0) & bool(problem.situations), np.inf, found.gap)
        return replace(found, shortfall=shortfall, gap=gap)

    def _from(
        self, problem: Problem, starts: Array, gains: Array, warm: bool = False
    ) -> Candidates:
        """The ends of climbs from starts (K, n or 1, dimension), and each row's shortfall."""
        count, space = problem.count, problem.space
        points = np.broadcast_to(starts, (len(starts), count, space.dimension))
        rows, gains = np.tile(np.arange(count), len(starts)), np.tile(gains, len(starts))
        points = points.reshape(len(rows), -1)
        ends = climb(problem, rows, points, gains, self.effort.level, warm=warm)
        self._confirm(problem, rows, ends)
        if self.opens and count == 1 and not self.long:
            self._hop(problem, ends)
        points, values = (
            ends.points.reshape(-1, count, space.dimension),
            ends.values.reshape(-1, count),
        )
        kinds = np.where(np.isfinite(values), ends.kind.reshape(-1, count), SMOOTH)
        best = values.argmax(0) * count + np.arange(count)
        apart = (np.abs(points - ends.points[best]) > DISTINCT * space.span).any(-1)
        self.one_hill &= not (apart & np.isfinite(values)).any() and not kinds.any()
        self.gain = float(np.median(ends.stakes[best]))

        # A lesser climb that a jump stopped may have been on its way to a higher top.
        ends.kind[best[(kinds == JUMP).any(0) | ~np.isfinite(values.max(0))]] = JUMP
        kinked = best[ends.kind[best] == KINK]
        if kinked.size and self.opens and not problem.context.stalled:
            ends.put(kinked, along_kinks(problem, rows[kinked], ends.some(kinked), self.rng))
            ends.values[kinked] = problem(ends.points[kinked][None], rows[kinked])[0]
        stalled = best[ends.kind[best] != SMOOTH]
        ends.lately[stalled] = np.inf if self.long else np.nan
        if stalled.size and not self.long and not problem.context.stalled:
            ends.points[stalled], ends.values[stalled] = cma_es(
                problem, rows[stalled], ends.points[stalled], ends.values[stalled], self.rng
            )
        unfinished = np.isinf(ends.lately[best]) | problem.context.stalled
        gap = np.where(unfinished, np.inf, 0.0)
        return Candidates(points, values, gap=gap, shortfall=ends.lately[best])

    def _hop(self, problem: Problem, ends: Ends) -> None:
        """If her climbs found hills of different heights, go on from the highest with a few entries
        drawn again, for as long as that finds higher ones (basin hopping; Wales and Doye, 1997)."""
        tuning, space, rng = self.tuning, problem.space, self.rng
        best, idle = ends.values.argmax(0, keepdims=True), 0
        enough = tuning.hills * ends.stakes[best[0]]
        if not (ends.values[np.isfinite(ends.values)] < ends.values[best] - enough).any():
            return
        count = int(np.clip(self.room, tuning.hops // 4, tuning.hops))
        rows, gains = np.zeros(count, np.intp), np.repeat(ends.stakes[best], count)
        while idle < tuning.patience and not problem.context.stalled:
            redrawn = rng.random((count, space.dimension)).argsort(1) < tuning.redrawn
            points = np.where(redrawn, space.spread(rng.random(redrawn.shape)), ends.points[best])
            found = climb(problem, rows, space.repair(points), gains, self.effort.level)
            self._confirm(problem, rows, found)
            top = found.values.argmax(0, keepdims=True)
            gain = found.values[top[0]] - ends.values[best[0]]
            idle = 0 if gain > enough else idle + 1
            if gain > 0:
                ends.put(best, found.some(top))

    def _confirm(self, problem: Problem, rows: Array, ends: Ends) -> None:
        """Value the ends with later moves searched afresh. Where that changes a value, the replies
        that were followed had ceased to be the best, and the climb goes on without resuming."""
        if not problem.program.policies and np.isfinite(ends.values).all():
            return
        values = problem(ends.points[None], rows)[0]
        astray = np.flatnonzero(np.abs(values - ends.values) > self.tuning.astray * ends.stakes)
        ends.values[:] = values
        if astray.size and not problem.context.stalled:
            points, stakes = ends.points[astray], ends.stakes[astray]
            again = climb(problem, rows[astray], points, stakes, self.effort.level, resuming=False)
            ends.put(astray, again)
