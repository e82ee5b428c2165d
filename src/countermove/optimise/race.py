"""A race among a move's choices (Maron and Moore, 1997), in many situations at once.

The sample grows in rounds, and a choice that is clearly beaten is sampled no further. Some of what
that saves goes to further rounds, in the few situations whose best choice is still in doubt.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..model.graph import Array
from ..simulate.alike import first_alike
from ..simulate.blocks import load_of
from ..simulate.evaluate import REPLICATE, Situations, Sums, evaluate
from ..simulate.frame import A, B, C, P
from ..simulate.noise import Noise, dimensions
from .problem import Candidates, Problem, residuals_of
from .smoothing import smoothed_best

GROUPS = 8
"""The parts of a raced sample, whose scatter gives its standard errors."""
_CALL = 20_000
"""The work of computing one node at all, in passes over a number."""
_DRAWING = 100
"""The work of drawing one random number."""
_MOST_NUMBERS = 1 << 21
"""The most random numbers in a further round."""

Grid = tuple[Array, Array, Array]
"""Some choices, rows and columns. What is sampled stays a grid, so that it broadcasts."""


@dataclass(frozen=True)
class Race:
    """The rules of a race."""

    worthwhile: int = 1 << 21
    """Below this many evaluations, the rounds cost more than they save."""
    shares: tuple[int, ...] = (16, 4, 1)
    """Each round draws the sample's size divided by one of these."""
    least_draws: int = 256
    """The least sample whose first round has two draws in each group."""
    beaten: float = 4.5
    """Standard errors by which a choice must trail to be dropped: 99.9% with eight groups."""
    spot_check: int = 64
    """One situation in this many meets the largest sample at once, to expose rare outcomes."""
    multiples: tuple[int, ...] = (2,)
    """Each further round draws the sample's size times one of these."""
    in_doubt: float = 1.5
    """A situation gets a further round if a choice trails by fewer standard errors than this."""
    reinvested: float = 1 / 8
    """The most that further rounds may cost, as a share of the whole sample for every choice."""

    def applies(self, problem: Problem) -> bool:
        shared = REPLICATE.data not in problem.situations and problem.shape[1] >= GROUPS
        work = problem.count * problem.space.count * problem.draws
        return shared and problem.draws >= self.least_draws and work >= self.worthwhile

    def maximise(self, problem: Problem, points: Array, plain: bool) -> Candidates:
        """The best of the points (C, 1, dimension). If `plain`, it is simply the highest value on
        the problem's own size of sample."""
        field = self._run(problem, points, () if plain else self.multiples)
        values, space = field.result().values(), problem.space
        ordered = space.dimension == 1 and not space.unordered and not plain
        chosen = field.smoothed(values, self.in_doubt, self.beaten) if ordered else None
        return Candidates(points, values, chosen=chosen)

    def tabulate(self, problem: Problem, points: Array) -> Sums:
        """Group sums (C, n, G) of the points."""
        return self._run(problem, points, ()).result()

    def _run(self, problem: Problem, points: Array, multiples: tuple[int, ...]) -> _Field:
        field = _Field(problem, points)
        sizes = [problem.draws // share for share in self.shares]
        sizes += [problem.draws * multiple for multiple in multiples]
        last = len(self.shares) - 1
        field.start(field.noise(0, sizes[0]))
        running = field.lags < self.beaten
        running |= field.dropped_too_soon(field.noise(last, sizes[last]), self.spot_check)
        budget = self.reinvested * field.cost(field.everything, problem.draws)
        for turn, draws in enumerate(sizes[1:], 1):
            open_ = running.sum(0) > 1
            if turn > last:
                open_ &= ((field.lags > 0) & (field.lags < self.in_doubt)).any(0)
            grids = field.grids(running, open_, draws)
            if turn > last:
                numbers = draws * dimensions(problem.noise.arrays)
                budget -= _DRAWING * numbers + sum(field.cost(grid, draws) for grid in grids)
                grids = grids if budget >= 0 and numbers <= _MOST_NUMBERS else []
            if not grids:
                break
            running[:] = False
            for grid in grids:
                field.sample(grid, field.noise(turn, draws), turn)
                running[np.ix_(*grid)] = field.lags[np.ix_(*grid)] < self.beaten
        return field


class _Field:
    """What is known so far of each choice in each situation, in arrays (C, B, A, ...)."""

    total: Sums
    lags: Array
    """The standard errors by which each choice trails the best; infinite if it is out."""

    def __init__(self, problem: Problem, points: Array) -> None:
        self._problem, self._points, program = problem, points, problem.program
        choices, outer, inner = map(np.arange, (len(points), *problem.shape))
        self.everything: Grid = choices, outer, inner
        self._rounds = np.ones((len(points), *problem.shape), np.int8)
        given = {node: frozenset({C}) for node in program.inputs.values()}
        for name in program.situation:
            sizes = zip((B, A), problem.situations[name].shape, strict=False)
            given[program.inputs[name]] = frozenset(axis for axis, size in sizes if size > 1)
        self._load = load_of(program, program.order, given)

    def noise(self, turn: int, draws: int) -> Noise:
        problem = self._problem
        tag = (*(part.decision.name for part in problem.space.parts), "race", turn)
        # Points in the tails add noise elsewhere, so a further round has no more than the last had.
        tails = min(1.0, problem.draws / draws)
        return problem.context.noise(problem.program, tag, draws, GROUPS, tails)

    def cost(self, grid: Grid, draws: int) -> float:
        """About the work of sampling a grid."""
        lengths = dict(zip((C, B, A, P), (*map(len, grid), draws), strict=True))
        return self._load.cost(lengths) + _CALL * len(self._problem.program.order)

    def start(self, noise: Noise) -> None:
        """The first round, of every choice everywhere."""
        sums, rows = self._distinct(self.everything, noise)
        draws = math.prod(noise.shape)
        utility, weight = ((draws * array).take(rows, 1) for array in (sums.utility, sums.weight))
        self.total = Sums(utility, weight, sums.allowed.take(rows, 1))
        self.lags = _lags(sums).take(rows, 1)

    def sample(self, grid: Grid, noise: Noise, turn: int) -> None:
        """One more round. A choice that missed one stays out, so rivals share all their noise."""
        sums, rows = self._distinct(grid, noise)
        total, at = self.total, np.ix_(*grid)
        live = self._rounds[at] == turn
        share = math.prod(noise.shape) * live[..., None]
        total.utility[at] = utility = total.utility[at] + sums.utility[:, rows] * share
        total.weight[at] = weight = total.weight[at] + sums.weight[:, rows] * share
        total.allowed[at] &= sums.allowed[:, rows] | ~live
        self._rounds[at] += live
        self.lags[:, grid[1][:, None], grid[2]] = np.inf
        self.lags[at] = _lags(Sums(utility, weight, total.allowed[at] & live))

    def dropped_too_soon(self, noise: Noise, step: int) -> Array:
        """Which choices halve their gap on a large sample, tried in a few situations of each row.

        A small sample that misses a rare outcome shows no error at all, and misses it everywhere.
        """
        total, (choices, outer, inner) = self.total, self.everything
        some = (array[:, :, ::step] for array in (total.utility, total.weight, total.allowed))
        sums, rows = self._distinct((choices, outer, inner[::step]), noise)
        small, large = Sums(*some).values(), sums.values()[:, rows]
        best = small.argmax(0)[None]
        with np.errstate(invalid="ignore"):
            before, after = (np.take_along_axis(own, best, 0) - own for own in (small, large))
        return np.asarray(total.allowed & (after < before / 2).any(-1, keepdims=True))

    def grids(self, running: Array, open_: Array, draws: int) -> list[Grid]:
        """Grids that cover the `open_` situations, with rows apart that need very unlike work."""

        def around(rows: Array) -> Grid:
            columns = np.flatnonzero(open_[rows].any(0))
            return np.flatnonzero(running[:, rows][:, :, columns].any((1, 2))), rows, columns

        rows = np.flatnonzero(open_.any(1))
        areas = (running[:, rows] & open_[rows]).any(2).sum(0) * open_[rows].sum(1)
        classes, grids = np.log2(areas) // 1, list[Grid]()
        for size in np.unique(classes):
            grid = around(rows[classes == size])
            if grids:
                both = around(np.union1d(grids[-1][1], grid[1]))
                if self.cost(both, draws) <= self.cost(grids[-1], draws) + self.cost(grid, draws):
                    grids[-1] = both
                    continue
            grids.append(grid)
        return grids

    def result(self) -> Sums:
        """A dropped choice keeps its rough value, unless that puts it ahead of the finalists."""
        total, finalist = self.total, self._rounds == self._rounds.max(0)
        values = total.values()
        total.allowed[~finalist & (values >= np.where(finalist, values, -np.inf).max(0))] = False
        return Sums(*map(self._problem.by_row, (total.utility, total.weight, total.allowed)))

    def smoothed(self, values: Array, in_doubt: float, beaten: float) -> Array | None:
        """The best choice (n,) along a grid, or None if that is always the highest of `values`."""
        lags, best = self._problem.by_row(self.lags), values.argmax(0)
        rows = np.flatnonzero(((lags > 0) & (lags < in_doubt)).any(0))
        if not rows.size:
            return None
        total, rounds = self.total, self._problem.by_row(self._rounds)[:, rows]
        own = Sums(*(self._problem.by_row(a)[:, rows] for a in vars(total).values()))
        # Only the finalists share their noise; a gap among them leaves no finite fit.
        profile = np.where(rounds == rounds.max(0), values[:, rows], -np.inf)
        with np.errstate(all="ignore"):
            residuals = residuals_of(own, profile)
        chosen = best.copy()
        chosen[rows] = smoothed_best(profile, residuals, lags[:, rows] < beaten, beaten)
        return chosen if (chosen != best).any() else None

    def _distinct(self, grid: Grid, noise: Noise) -> tuple[Sums, Array]:
        """The sums in those rows of a grid that he can tell apart, and which stands for each."""
        problem, (choices, outer, inner) = self._problem, grid
        first = first_alike(problem.program, self._situations(outer, inner), noise, len(choices))
        kept, rows = np.unique(first, return_inverse=True)
        situations, points = self._situations(outer[kept], inner), self._points[choices, None]
        sums = evaluate(problem.program, situations, points, noise, problem.context)
        # A problem may count columns that no input tells apart.
        shape = len(choices), len(kept), len(inner)
        whole = (np.broadcast_to(own, shape + own.shape[3:]) for own in vars(sums).values())
        return Sums(*whole), rows

    def _situations(self, outer: Array, inner: Array) -> Situations:
        return {
            name: value[outer if len(value) > 1 else [0]][:, inner if value.shape[1] > 1 else [0]]
            for name, value in self._problem.situations.items()
        }


def _lags(sums: Sums) -> Array:
    """The standard errors of paired differences by which each choice trails the best."""
    values = sums.values()
    best = values.argmax(0)[None]
    with np.errstate(all="ignore"):
        residuals = np.nan_to_num(residuals_of(sums, values), copy=False)
        residuals -= np.take_along_axis(residuals, best[..., None], 0)
        # The error is taken as a share of the gap, which cannot overflow.
        residuals /= (np.take_along_axis(values, best, 0) - values)[..., None]
        squares = np.einsum("...g,...g->...", residuals, residuals) / (GROUPS * (GROUPS - 1))
        return np.where(np.isfinite(values), np.where(np.isnan(squares), 0, squares**-0.5), np.inf)
