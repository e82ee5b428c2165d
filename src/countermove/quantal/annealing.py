"""Gradient ascent against a softened response, which is sharpened as the climb goes on.

This is deterministic annealing (Rose, 1998). A soft response hides the small hills of her value,
so an early start finds the large one. Other starts join at a sharper response, to find the rest.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..diagram.space import Space
from ..gradient.ascent import Ascent
from ..gradient.lagrangian import ConstrainedAscent
from ..model.graph import Array
from ..optimise.line_search import FEW_ROWS, lines_of
from ..optimise.multistart import Multistart
from ..optimise.optimiser import Effort, Optimiser, Stage
from ..optimise.problem import SUSPECT, Candidates, Problem
from ..optimise.starts import joined
from ..simulate.noise import dimensions, draw_noise
from ..simulate.statistics import standard_error
from .smoothing import Sample, Smoothed, smoothed


@dataclass(frozen=True)
class AnnealedAscent(Optimiser):
    """For her continuous vector against finite replies that are logits, or blurred by doubts."""

    name = "annealed gradient ascent"
    follows_switches = climbs = True

    first: tuple[float, ...] = (2.0, 8.0, 32.0)
    """The sharpness at which the starts begin, in turn."""
    hasty: float = 256.0
    """The sharpness doubles up to this, and then quadruples, since the top hardly moves."""
    sharpest: float = 2.0**18
    """Beside a switch that nothing blurs, she loses about 10 / sharpness of what is at stake."""
    softness: float = 0.18
    """Cooling on a sample ends when his wavering is this share of the variety among adversaries.
    It halves with each level: softer is biased, and sharper is noisy (Horowitz, 1992)."""
    per_entry: int = 48
    """Draws for each entry of hers in the last climbs. They fit the sample at a cost to her value
    of about a stake over this number, and the mean of eight searches costs an eighth of that."""
    least_draws: int = 2048
    """Fewer would save nothing, since the time then goes to Python."""
    scouting: int = 8
    """The sample on which all starts cool is smaller by this factor, as is a robustness trial's."""
    most_numbers: int = 1 << 23
    """In one sample's noise, which is 64 MB."""
    starts_work: float = 2e4
    """Starts are added until an evaluation of them all has this many numbers, where they begin to
    cost more than Python's overhead; but no more than `most_starts`."""
    most_starts: int = 32
    tolerances: tuple[float, float, float] = (1e-3, 1e-4, 1e-7)
    """What a few steps must gain, as a share of her stake: while cooling, in the last climbs on a
    sample, and in the last climb without one."""
    evaluations: tuple[int, int, int] = (40, 40, 1000)
    """The most in each such climb, at the first level."""
    direct: int = 32
    """Up to this many entries, a direct search takes over from an unsampled climb at a kink."""
    stalled: float = 0.02
    """A climb has stalled on a kink if its slope still promises this share of her stake."""

    def applies(self, stage: Stage) -> bool:
        space = stage.program.space
        if not stage.opening or not space.parts or space.integer.any() or lines_of(space):
            return False
        return smoothed(stage.diagram, stage.program) is not None

    def cost(self, stage: Stage, effort: Effort) -> float:
        # Each start makes some five climbs, and a gradient costs two evaluations more.
        return effort.starts * 5 * 3 * self.evaluations[0]

    def maximise(
        self, problem: Problem, starts: Array | None, effort: Effort, rng: np.random.Generator
    ) -> Candidates:
        graph = smoothed(problem.context.diagram, problem.program)
        assert graph is not None
        with np.errstate(all="ignore"):
            ascent, softer, shortfall = _Search(self, graph, problem, effort, rng).run(starts)
        points = joined(ascent.points[None], starts)
        if graph.kinked and not problem.program.sampled and problem.space.dimension <= self.direct:
            return Multistart().maximise(problem, points, effort, rng)
        values = problem(points)
        # On the problem's own small sample, a start may seem better by luck.
        chosen = np.where(np.isfinite(values[0]), 0, values.argmax(0))
        return Candidates(
            points,
            values,
            chosen=chosen if problem.program.sampled else None,
            shortfall=shortfall,
            softer=softer,
        )


class _Search:
    """One call of the optimiser. Climb k belongs to the problem's row `rows[k]`."""

    ascent: Ascent
    rows: Array
    sharpness: Array
    stakes: Array

    def __init__(
        self,
        tuning: AnnealedAscent,
        graph: Smoothed,
        problem: Problem,
        effort: Effort,
        rng: np.random.Generator,
    ) -> None:
        self.tuning, self.graph, self.problem = tuning, graph, problem
        self.effort, self.rng, self.sampled = effort, rng, graph.hers.sampled
        self.few, hers = problem.count <= FEW_ROWS, graph.hers
        wanted = (
            max(tuning.per_entry * problem.space.dimension, tuning.least_draws) * 4**effort.level
        )
        wanted = wanted // (1 if self.few else tuning.scouting)
        room = tuning.most_numbers // max(1, dimensions(hers.outer_draws + hers.inner_draws))
        # A lattice needs a power of two.
        self.size = 1 << round(math.log2(max(min(wanted, room), effort.attackers)))

    def _sample(self, size: int) -> Sample:
        graph, space, draws = self.graph, self.problem.space, self.effort.inner
        noise = draw_noise(graph.hers, self.rng, size, size)
        their_noise = {own: draw_noise(own.his, self.rng, draws, draws) for own in graph.replies}
        probes = space.spread(self.rng.random((2, space.dimension)))
        return Sample(graph, self.problem, noise, their_noise, probes)

    def run(self, starts: Array | None) -> tuple[Ascent, Array, Array]:
        """The best climb of each row, where it stood at half its sharpness, and its shortfall."""
        tuning, count = self.tuning, self.problem.count
        shrunk = tuning.scouting << min(self.effort.level, 2) if self.few else 2
        sample = self._sample(max(1, self.size // shrunk))
        self._begin(sample, starts)
        capped = self._cool(sample)
        sample = self._sample(self.size) if self.sampled else sample
        best = self._winners(sample, 0 if starts is None else len(starts))
        self.ascent.keep(best)
        self.rows, self.sharpness, self.stakes = (
            self.rows[best],
            self.sharpness[best],
            self.stakes[best],
        )
        every, last = np.arange(count), 1 if self.sampled else 2
        if self.sampled and (soft := np.flatnonzero(capped[best])).size:
            self._climb(sample, soft, last, self.sharpness / 2)
        softer = self.ascent.points.copy()
        self._climb(sample, every, last, self.sharpness)
        softer = np.where((capped[best] & self.sampled)[:, None], softer, self.ascent.points)
        stalled = self.graph.kinked & (self.ascent.promise() > tuning.stalled * self.stakes)
        slopes = np.abs(self.ascent.gradients) @ self.problem.space.span
        level = slopes <= SUSPECT * (self.stakes + np.abs(self.ascent.values))
        shortfall = np.where(level, np.nan, self.ascent.lately)
        return (
            self.ascent,
            softer,
            np.where(stalled | np.isinf(self.ascent.values), np.inf, shortfall),
        )

    def _begin(self, sample: Sample, starts: Array | None) -> None:
        """The given starts, which keep to their own hill, and then random ones."""
        tuning, graph, space, count = (
            self.tuning,
            self.graph,
            self.problem.space,
            self.problem.count,
        )
        # The ascent's own steps cost as much as some eight draws.
        spare = tuning.starts_work / (graph.width * (sample.size + 8) * count)
        number = int(np.clip(spare, self.effort.starts, tuning.most_starts))
        points = joined(starts, _scattered(space, number, self.rng)[:, None])
        first = np.resize(tuning.first, number)
        first = np.append(np.full(len(points) - number, tuning.first[-1]), first)
        points = np.broadcast_to(points, (len(points), count, space.dimension))
        self.rows, self.sharpness = np.tile(np.arange(count), len(points)), np.repeat(first, count)
        points = points.reshape(len(self.rows), -1)
        constrained = bool(graph.margins.program.watched)
        self.ascent = (
            ConstrainedAscent(graph.margins, points) if constrained else Ascent(space, points)
        )
        self.stakes = sample.softness(points, self.rows, self.sharpness).scatter

    def _climb(self, sample: Sample, climbs: Array, kind: int, sharpness: Array) -> None:
        tuning, level = self.tuning, self.effort.level
        self.ascent.climb(
            lambda points, own: sample(points, self.rows[own], sharpness[own]),
            climbs,
            tuning.tolerances[kind] * self.stakes / 2**level,
            tuning.evaluations[kind] << min(level, 3),
        )

    def _cool(self, sample: Sample) -> Array:
        """Climb and raise the sharpness until it is enough. Says which are still softened."""
        tuning, live = self.tuning, np.arange(len(self.rows))
        capped = np.ones(len(live), bool)
        while live.size:
            self._climb(sample, live, 0, self.sharpness)
            found = sample.softness(self.ascent.points[live], self.rows[live], self.sharpness[live])
            capped[live], self.stakes[live] = found.capped, found.scatter
            enough = found.wavering < tuning.softness / 2**self.effort.level * found.variety
            # With no sample to overfit, nothing is gained by stopping short of his rationality.
            sharpest = tuning.sharpest if self.sampled else tuning.sharpest * tuning.hasty
            done = ~found.capped | enough & self.sampled | (self.sharpness[live] >= sharpest)
            live = live[~done & np.isfinite(self.ascent.values[live])]
            self.sharpness[live] *= np.where(self.sharpness[live] < tuning.hasty, 2, 4)
        return capped

    def _winners(self, sample: Sample, given: int) -> Array:
        """Each row's best climb. One from a given start wins unless it is clearly beaten, so that
        searches from the same start end on the same hill."""
        count, columns = self.problem.count, np.arange(self.problem.count)
        if not self.sampled:
            self._climb(sample, np.arange(len(self.rows)), 1, self.sharpness)
        sharpest = np.tile(self.sharpness.reshape(-1, count).max(0), len(self.rows) // count)
        values = sample.in_parts(self.ascent.points, self.rows, sharpest, 8)
        values = np.where(np.isfinite(self.ascent.values) & ~np.isnan(values), values, -np.inf)
        values = values.reshape(len(values), -1, count)
        best = values.mean(0).argmax(0)
        if given and len(values) > 1:
            kept = values.mean(0)[:given].argmax(0)
            leads = values[:, best, columns] - values[:, kept, columns]
            best = np.where(leads.mean(0) <= 3 * standard_error(leads), kept, best)
        return best * count + columns


def _scattered(space: Space, count: int, rng: np.random.Generator) -> Array:
    """Random points. Every other one puts all that it can on a few entries."""
    points = space.spread(rng.random((count, space.dimension)))
    favoured = rng.random(points.shape) < rng.random((count, 1)) ** 2
    points[1::2] = np.where(favoured, space.high, space.low + (points - space.low) / 8)[1::2]
    return space.repair(points)
