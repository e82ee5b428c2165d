"""Tabu search of a portfolio (Glover and Laguna, 1997): a vector whose entries have few options.

Each step takes the best change of one or two entries, even if it is worse than standing still.
Entries just changed are then left alone for some steps, so the walk cannot fall back into the
local best that it has left. Unlike a pattern search, it tries every option of an entry, so their
order does not matter.

The best portfolios spend nearly all that is `allowed`, and few changes keep within it. So the walk
may overspend (strategic oscillation). Once it has, spending has a price, a Lagrange multiplier that
rises while the walk is outside and falls while it is inside.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..diagram.margins import margins_of
from ..diagram.space import Space
from ..model.errors import ModelError
from ..model.graph import Array
from ..simulate.noise import Noise
from ..sqp.relaxation import Relaxation
from .problem import Problem


@dataclass(frozen=True)
class TabuSearch:
    """Walks from several starts in one situation."""

    levels: int = 16
    """An entry with more ordered options than this is better served by a pattern search."""
    singles: int = 4096
    """The most changes of one entry, all of which are tried at every step."""
    pairs: int = 2048
    """The most changes of two entries tried at a step: all there are among 64 yes-or-no entries."""
    numbers: int = 1 << 21
    """The most coordinates in the pairs of a step, which bounds the memory of a long vector."""
    patience: float = 2.0
    """A walk ends after this many steps for each entry without a better point."""
    work: int = 1 << 22
    """Or, where values are dear, after this many evaluations without one: about a second."""
    least_patience: int = 3
    """But never after fewer steps than this, which change up to six entries."""
    tenure: float = 0.3
    """A changed entry rests for a random number of steps, up to this share of the entries."""
    swing: float = 1.05
    """The factor by which the price moves at each step. Quicker swings missed more knapsacks."""

    def applies(self, space: Space) -> bool:
        short = all(part.high <= self.levels or part.unordered for part in space.parts)
        few = space.span.sum() <= self.singles
        return bool(short and few and space.dimension > 2 and space.integer.all())

    def walk(
        self, problem: Problem, start: Array, value: float, level: int, rng: np.random.Generator
    ) -> tuple[Array, float]:
        """The best point met from a start (dimension,), and its value, in a problem of one row."""
        space, here, best = problem.space, start.copy(), start
        columns = np.repeat(np.arange(space.dimension), space.span.astype(int))
        shifts = np.concatenate([np.arange(1, span + 1) for span in space.span])
        free_at = np.zeros(space.dimension)
        longest = max(2, round(self.tenure * space.dimension))
        step = idle = spent = 0
        values_at, price = _Values(problem), 1.0
        binds, steps = False, self.patience * space.dimension * (1 + level)
        while True:
            last = idle >= self.least_patience and (idle >= steps or spent >= self.work << level)
            # The last step is from the best point, so that no neighbour of the answer is better.
            here = best if last else here
            targets = (here[columns] + shifts) % (space.span[columns] + 1)
            first, second = self._changes(columns, space.dimension, rng)
            points, every = np.tile(here, (len(first), 1)), np.arange(len(first))
            points[every, columns[first]] = targets[first]
            points[every, columns[second]] = targets[second]
            kept = np.flatnonzero(space.within(points))
            if not kept.size:
                break
            points, changed = points[kept], columns[np.stack([first[kept], second[kept]])]
            values, allowed, excess = values_at(points)
            step, idle, spent = step + 1, idle + 1, spent + len(kept) * problem.draws
            scores = values - price * (excess if binds else np.maximum(excess, 0))
            rested = (free_at[changed] <= step).all(0)
            top = int(np.where(allowed, values, -np.inf).argmax())
            # A resting entry may still change if that gives the best point yet.
            if allowed[top] and values[top] > value:
                best, value, idle, spent = points[top], float(values[top]), 0, 0
                rested[top] = True
            elif last:
                break
            if (open_ := rested & np.isfinite(scores)).any():
                top = rng.choice(np.flatnonzero(open_ & (scores == scores[open_].max())))
                here, price = points[top], price * self.swing ** (-1 if allowed[top] else 1)
                binds |= not allowed[top]
                free_at[changed[:, top]] = step + rng.integers(1, longest + 1, 2)
        return best, value

    def _changes(
        self, columns: Array, dimension: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Pairs of positions among the single changes. A single change is paired with itself."""
        count, most = len(columns), min(self.pairs, self.numbers // dimension)
        if count * (count - 1) // 2 <= most:
            first, second = np.triu_indices(count, 1)
        else:
            first, second = rng.integers(count, size=(2, most))
        apart, singles = columns[first] != columns[second], np.arange(count)
        return np.append(singles, first[apart]), np.append(singles, second[apart])


class _Values:
    """A problem's values, also where its condition fails by a margin that can be measured."""

    def __init__(self, problem: Problem) -> None:
        program = problem.program
        self._problem, self._rate = problem, 0.0
        self._condition = problem.with_program(program.condition, Noise())
        self._free: Problem | None = None
        names = [part.decision.name for part in problem.space.parts]
        chosen = [program.inputs[name] for name in names if name in program.inputs]
        self._margins = margins_of(program.precondition, chosen)
        plain = not (program.condition.draws or program.condition.policies or program.requires)
        if plain and self._margins.measured:
            self._measure = Relaxation(program.condition, [], self._margins.nodes)
            self._free = problem.with_program(replace(program, allowed=None))

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        """For points (C, dimension): their values, which are allowed, and how far each
        overspends, scaled to vary as much as the values. That is negative where there is room."""
        if self._free is None:
            values = self._problem(points[:, None])[:, 0]
            return values, np.isfinite(values), np.zeros(len(points))
        try:
            values = self._free(points[:, None])[:, 0]
        except ModelError:
            # A fault where she is not allowed to go is no fault of the game.
            self._free = None
            return self(points)
        measures = self._condition.relaxed(self._measure, points[:, None])[:, 0]
        levels, allowed = self._margins.level(measures), np.isfinite(values)
        live = allowed & np.isfinite(levels)
        if not self._rate and live.any() and np.ptp(levels[live]):
            self._rate = float(values[live].std() / levels[live].std())
        allowed &= np.isfinite(self._condition(points[:, None])[:, 0])
        return values, allowed, self._rate * np.nan_to_num(-levels, posinf=1e100, neginf=0)
