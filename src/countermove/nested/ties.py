"""Choosing among the adversary's equally good choices by what they do to her."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..diagram.rounding import ROUNDING
from ..model.graph import Array
from ..optimise.line_search import DISTINCT, Line, search
from ..optimise.pattern_search import pattern_search
from ..optimise.problem import SUSPECT, Candidates, Objective, Problem
from ..optimise.starts import LONG, joined

_INDIFFERENT = 1e-5
"""A share of her value that a climb's own error may account for."""
_CELLS, _PEAKS = 32, 2
"""A plateau of his is scanned for her stake as a range is at the second level of effort."""
_FEW_TIED = 64
"""Up to this many ties in a situation, each gets a copy of it. Her cover of 10,000 targets would
then be copied for each of the thousands that she leaves equally tempting."""


def _valued(
    function: Callable[[Array, Array], Array],
    found: Candidates,
    asked: Array,
    own_rows: Array,
    few: int = _FEW_TIED,
) -> Array:
    """A function of (points, columns) at the candidates marked in `asked` (K, n), in order."""
    which, column = np.nonzero(asked)
    counts = asked.sum(0)
    if counts.max() <= few:
        return function(found.at(which, own_rows[column])[None], column)[0]
    # Each column's candidates share its situation, and the shorter columns repeat their last.
    live, ranks = np.flatnonzero(counts), np.arange(counts.max())[:, None]
    order = np.argsort(~asked[:, live], axis=0, kind="stable")
    picked = np.take_along_axis(order, np.minimum(ranks, counts[live] - 1), 0)
    values = function(found.at(picked, own_rows[live]), live)
    return values[asked.cumsum(0)[which, column] - 1, np.searchsorted(live, column)]


def within_rounding(problem: Problem, found: Candidates) -> Array:
    """Which candidates (K, n) equal their row's answer, but for rounding and search error."""
    values, space, columns = found.values, problem.space, np.arange(problem.count)
    answers = found.answers
    size = np.abs(np.where(np.isfinite(values), values, 0)).max(0)
    with np.errstate(invalid="ignore"):
        gap = np.abs(values[answers, columns] - values) - found.doubt
    close = gap <= SUSPECT * np.maximum(size, problem.program.magnitude)
    if space.count > len(values) or found.chosen is not None:
        # Next to a smooth top everything is close, and one choice.
        near = np.where(space.integer, 0.5, space.span * DISTINCT)
        close &= (np.abs(found.points - found.best()) > near).any(-1)
        close[answers, columns] = np.isfinite(values[answers, columns])
    close &= close.sum(0) > 1
    if (gap[close] > 0).any():
        asked, error = close & (close & (gap > 0)).any(0), np.zeros(values.shape)
        # A copy of a sampled situation would have all its draws worked out again.
        rounding, few = problem.program.rounding, 1 if problem.draws > 1 else _FEW_TIED
        error[asked] = _valued(problem.with_program(rounding), found, asked, columns, few)
        close &= gap <= error + error[answers, columns]
    return close & (close.sum(0) > 1)


def break_ties(
    problem: Problem,
    found: Candidates,
    own_rows: Array,
    favour: Callable[[Array, Array], Array],
    rng: np.random.Generator,
) -> Array:
    """His choice (n, dimension) in each of her situations; `own_rows` says which of his each is.

    `favour(points, rows)` is her stake in points (C, n, dimension) in some of her situations.
    """
    choice = found.best()[own_rows]
    ties = within_rounding(problem, found)
    rows = np.flatnonzero(ties[:, own_rows].any(0))
    if not rows.size:
        return choice
    asked, stakes = ties[:, own_rows[rows]], np.full((len(ties), len(rows)), -np.inf)
    values = _valued(lambda points, at: favour(points, rows[at]), found, asked, own_rows[rows])
    stakes[asked] = np.maximum(values, -1e308)
    choice[rows] = found.at(stakes.argmax(0), own_rows[rows])
    if problem.space.dimension > LONG and not problem.space.integer.any():
        # So wide a plateau cannot be searched. That is harmless if she is indifferent on it too.
        least = np.where(asked, stakes, np.inf).min(0)
        problem.context.stalled |= bool((stakes.max(0) - least > _INDIFFERENT * abs(least)).any())
    elif problem.space.count > len(ties):
        plateau = _Plateau(problem.subset(own_rows[rows]), choice[rows], favour, rows)
        choice[rows] = _explore(plateau, choice[rows], rng)
    return choice


class _Plateau:
    """Her stake wherever he is as well off as at `start`."""

    def __init__(
        self, problem: Problem, start: Array, favour: Callable[[Array, Array], Array], rows: Array
    ) -> None:
        self.space, self.count, self.resolution = problem.space, problem.count, problem.resolution
        self._problem, self._favour, self._rows = problem, favour, rows
        self._level = problem(start[None])[0]
        self._slack = 8 * ROUNDING * np.abs(self._level)

    def __call__(self, points: Array, rows: Array | None = None) -> Array:
        rows = np.arange(self.count) if rows is None else rows
        points = np.broadcast_to(points, (len(points), len(rows), self.space.dimension))
        level = self._problem(points, rows) >= (self._level - self._slack)[rows]
        stakes = np.full(level.shape, -np.inf)
        if level.any():
            hers = self._rows[rows[level.nonzero()[1]]]
            stakes[level] = self._favour(points[level][None], hers)[0]
        return stakes


def _explore(plateau: Objective, start: Array, rng: np.random.Generator) -> Array:
    if plateau.space.dimension > 1:
        rows = np.arange(plateau.count)
        return pattern_search(plateau, rows, start, plateau(start[None])[0], rng)[0]
    line = Line(plateau)
    return search(line, np.sort(joined(line.scan(_CELLS, 0.5), start.T), 0), _PEAKS).best()
