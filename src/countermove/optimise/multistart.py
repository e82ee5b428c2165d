"""Multistart local search of a vector: a scan, and its best few points each improved.

Integer entries move by iterated pattern search and continuous ones by projected Newton steps.
CMA-ES takes over wherever those end on a kink or an edge. A portfolio that is chosen in only a few
situations is walked by tabu search instead.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model.errors import ModelError
from ..model.graph import Array
from ..sqp.relaxation import all_margins, projectable
from .cma_es import cma_es
from .feasibility import Projected, Repaired
from .line_search import FEW_ROWS, Line
from .optimiser import Effort, Optimiser, Stage
from .pattern_search import pattern_search
from .problem import Candidates, Objective, Problem
from .projected_newton import projected_newton
from .starts import best_apart, dispersed, joined, with_sparse
from .switches import switching
from .tabu_search import TabuSearch
from .windows import Margin, Within, has_margins, margins


@dataclass(frozen=True)
class Multistart(Optimiser):
    """For any move. It is the last resort, since it can miss a narrow peak."""

    name = "multistart local search"

    wider: int = 3
    """A batch of few situations gets this many times the starts and kicks, at little cost."""
    kicks: int = 2
    """Restarts of a pattern search from its best point, with some entries drawn again."""
    kicked: float = 0.35
    """The share of the entries drawn again: enough to leave a basin, too few to forget it."""
    coarse: float = 1e-3
    """The share of a range at which a pattern search leaves continuous entries to Newton."""
    short_grid: int = 8
    """On grids of up to this many steps a pattern search sees across a ridge, without CMA-ES."""
    regimes: int = 4
    """The most other regimes searched in each situation; each costs a run of CMA-ES."""
    axes: int = 12
    """The most axes searched for switches; each takes about ten rounds of bisection."""
    newton_rounds: int = 40
    """The usual number of rounds of Newton steps, over all starts."""
    tabu: TabuSearch = TabuSearch()

    def applies(self, stage: Stage) -> bool:
        return True

    def cost(self, stage: Stage, effort: Effort) -> float:
        space = stage.program.space
        # A round takes two probes an entry and nine steps; one of pattern search tries all trades.
        each = 2 * space.dimension + 9 + 1.5 * space.dimension**2 * space.integer.any()
        return min(effort.scan + self.newton_rounds * each, space.count)

    def maximise(
        self, problem: Problem, starts: Array | None, effort: Effort, rng: np.random.Generator
    ) -> Candidates:
        space, count, few = problem.space, problem.count, problem.count <= FEW_ROWS
        wide = self.wider if few else 1
        spread = with_sparse(space, dispersed(space, effort.scan * (wide + few), rng), rng)
        scan = problem.projected(joined(spread[:, None], starts))
        values = problem(scan)
        measured = projectable(problem.program)
        if measured and space.integer.any():
            # A pattern search makes too many calls to project each, unless it could not move.
            measured = bool(all_margins(problem.program.condition).equal.any())
        repaired = Projected(problem) if measured else Repaired.around(problem, scan, values)

        def improved(points: Array, heights: Array) -> tuple[Array, Array]:
            rows = np.tile(np.arange(count), len(points))
            x, f = points.reshape(len(rows), -1), heights.ravel()
            x, f = self._local(repaired or problem, rows, x, f, wide, rng)
            x = repaired.admitted(x[None], rows)[0] if repaired else x
            return x.reshape(points.shape), f.reshape(heights.shape)

        chosen, rows = best_apart(space, scan, values, effort.starts * wide), np.arange(count)
        x, f = Candidates(scan, values).at(chosen, rows), values[chosen, rows]
        if walked := few and self.tabu.applies(space):
            x, f = self._walked(problem, x, f, effort, rng)
        if not (walked and np.isfinite(f.max(0)).all()):
            x, f = improved(x, f)
        if (
            inside := self.in_other_regimes(problem, Candidates(x, f).best(), scan, rng)
        ) is not None:
            x, f = np.concatenate([x, inside[None]]), np.concatenate([f, problem(inside[None])])
        if few and switching(problem.context.diagram, problem.program).watched:
            across = self._across_switches(problem, Candidates(x, f).best(), effort, rng)
            if (across.values.max(0) > f.max(0)).any():
                more, heights = improved(across.best()[None], across.values.max(0)[None])
                x, f = np.concatenate([x, more]), np.concatenate([f, heights])
        return Candidates(joined(x, scan), np.concatenate([f, values]))

    def _walked(
        self, problem: Problem, x: Array, f: Array, effort: Effort, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The ends of tabu walks from each row's best starts (K, n, dimension)."""
        for row in range(problem.count):
            own = problem.subset(np.array([row]))
            for k in np.argsort(-f[:, row], kind="stable")[: effort.starts]:
                x[k, row], f[k, row] = self.tabu.walk(own, x[k, row], f[k, row], effort.level, rng)
        return x, f

    def in_other_regimes(
        self, problem: Problem, best: Array, scan: Array, rng: np.random.Generator
    ) -> Array | None:
        """Each row's best point (n, dimension) among the regimes that do not hold at `best`.

        A prize for meeting three thresholds at once is best won on all three, where no step from
        outside leads. So each regime is first entered, and then searched without leaving it.
        """
        if not has_margins(problem):
            return None
        try:
            seen = margins(problem, joined(best[None], scan))
            off = (seen[0] < 0) & (seen.max(0) > seen.min(0))
            rows, regimes = np.nonzero(off & (off.cumsum(1) <= self.regimes))
            every, seen = np.arange(len(rows)), seen[1:, rows, regimes]
            if not rows.size:
                return None
            x = Candidates(scan, seen).at(seen.argmax(0), rows)
            if (out := seen.max(0) < 0).any():
                margin, own = Margin(problem, rows[out], regimes[out]), every[: out.sum()]
                x[out] = self._local(margin, own, x[out], seen.max(0)[out], 1, rng)[0]
            f = Within(problem, rows, regimes)(x[None])[0]
            if not (entered := np.isfinite(f)).any():
                return None
            rows, within = rows[entered], Within(problem, rows[entered], regimes[entered])
            x, f = cma_es(within, every[: len(rows)], x[entered], f[entered], rng)
        except ModelError:
            # A fault where she is not allowed to go is no fault of the game.
            return None
        found, order = best.copy(), f.argsort()
        found[rows[order]] = x[order]
        return found

    def _across_switches(
        self, problem: Problem, best: Array, effort: Effort, rng: np.random.Generator
    ) -> Candidates:
        """The points on both sides of each switch along the axes through each row's best."""
        points = [best[None]]
        for column in np.flatnonzero(problem.space.span > self.short_grid * problem.space.integer)[
            : self.axes
        ]:
            line = Line(problem, int(column), best)
            if (sides := line.boundaries(line.scan(effort.scan, rng.random()))) is not None:
                points.append(line.points(sides))
        return Candidates(joined(*points), problem(joined(*points)))

    def _local(
        self,
        objective: Objective,
        rows: Array,
        x: Array,
        f: Array,
        wide: int,
        rng: np.random.Generator,
    ) -> tuple[Array, Array]:
        """Improve points (starts * n, dimension), with their values, one start after another."""
        space, count = objective.space, objective.count

        def leaders() -> Array:
            return f.reshape(-1, count).argmax(0) * count + np.arange(count)

        kinked = np.zeros(len(rows), bool)
        if space.integer.any():
            x, f = pattern_search(objective, rows, x, f, rng, self.coarse)
            for _ in range(self.kicks * wide):
                emptied = rng.random((len(x), 1)) < 0.5
                other = np.where(emptied, space.low, space.spread(rng.random(x.shape)))
                new = np.where(rng.random(x.shape) < self.kicked, other, x[leaders()][rows])
                new = space.repair(new)
                heights = objective(new[None], rows)[0]
                new, heights = pattern_search(objective, rows, new, heights, rng, self.coarse)
                x, f = np.where((heights > f)[:, None], new, x), np.maximum(heights, f)
            kinked[:] = space.span.max() > self.short_grid or not space.integer.all()
        if not space.integer.all():
            x, f, stalled = projected_newton(objective, rows, x, f)
            # Along an edge, differences in the entries can stall short of a kink and not show it.
            kinked |= stalled | (isinstance(objective, Projected) and count <= FEW_ROWS)
        # A population costs much more, so only each situation's best start gets one.
        again = leaders()
        again = again[kinked[again] | ~np.isfinite(f[again])]
        if again.size:
            x[again], f[again] = cma_es(objective, rows[again], x[again], f[again], rng)
            if space.integer.any():
                x[again], f[again] = pattern_search(objective, rows[again], x[again], f[again], rng)
        return x, f
