"""Feasibility repair: a point that `allowed` rules out is valued at the nearest edge inside.

A search that merely refuses such points stalls against a slanted or curved edge. A condition with
margins is projected on. Any other, such as a user's function, is repaired by multisection along the
line to a feasible anchor (as in Michalewicz's GENOCOP III, 1995).
"""

from __future__ import annotations

import numpy as np

from ..model.graph import Array
from ..simulate.noise import Noise
from .problem import Problem

_PROJECTED_RESOLUTION = 1e-7
"""The share of a range to which a projection is placed along an edge."""
_NUMBERS = 1 << 18
"""The coordinates repaired at once. Each is tried at every cut, which makes tens of megabytes."""
_CUTS, _ROUNDS = 15, 10
"""Ten rounds of sixteen parts place the edge to twelve digits."""


class Projected:
    """An objective in which each point is moved to the nearest that its margins allow."""

    def __init__(self, problem: Problem) -> None:
        self.space, self.count, self._problem = problem.space, problem.count, problem
        self.resolution = max(problem.resolution, _PROJECTED_RESOLUTION)

    def admitted(self, points: Array, rows: Array) -> Array:
        """Points (C, n, dimension), with those that are not allowed moved to the edge."""
        return self._problem.projected(points, rows)

    def __call__(self, points: Array, rows: Array | None = None) -> Array:
        return self._problem(self._problem.projected(points, rows), rows)


class Repaired:
    """An objective in which each point is drawn toward its row's anchor until it is allowed."""

    def __init__(self, problem: Problem, anchors: Array) -> None:
        self.space, self.count, self.resolution = problem.space, problem.count, problem.resolution
        self._problem, self._anchors = problem, anchors

    @classmethod
    def around(cls, problem: Problem, scan: Array, values: Array) -> Repaired | None:
        """From a scan's values (C, n); None unless a condition bounds a continuous vector."""
        if problem.program.precondition is None:
            return None
        allowed = np.isfinite(values)[..., None]
        if (
            problem.space.integer.any()
            or problem.program.condition.draws
            or not allowed.any(0).all()
        ):
            return None
        scan = np.broadcast_to(scan, (*values.shape, scan.shape[-1]))
        rows = np.arange(problem.count)
        middle, best = (scan * allowed).sum(0) / allowed.sum(0), scan[values.argmax(0), rows]
        repaired = cls(problem, best)
        # Where the allowed set is convex its scan points' mean is well inside it.
        repaired._anchors = np.where(repaired._allows(middle[None], rows)[0, :, None], middle, best)
        return repaired

    def _allows(self, points: Array, rows: Array) -> Array:
        own = self._problem.subset(rows)
        return np.isfinite(own.with_program(own.program.condition, Noise())(points))

    def admitted(self, points: Array, rows: Array) -> Array:
        """Points (C, n, dimension), with those that are not allowed moved to the edge."""
        points = np.array(np.broadcast_to(points, (len(points), len(rows), self.space.dimension)))
        beyond = np.nonzero(~self._allows(points, rows))
        if not beyond[0].size:
            return points
        own, columns = rows[beyond[1]], np.arange(len(beyond[0]))
        inside, outside = self._anchors[own], points[beyond]
        shares = np.linspace(0, 1, _CUTS + 2)[:, None, None]
        for _ in range(_ROUNDS):
            line = inside + shares * (outside - inside)
            last = (self._allows(line[1:-1], own) * np.arange(1, _CUTS + 1)[:, None]).max(0)
            inside, outside = line[last, columns], line[last + 1, columns]
        points[beyond] = inside
        return points

    def __call__(self, points: Array, rows: Array | None = None) -> Array:
        rows = np.arange(self.count) if rows is None else rows
        step = max(1, _NUMBERS // (len(rows) * self.space.dimension))
        blocks = (points[first : first + step] for first in range(0, len(points), step))
        return np.concatenate([self._problem(self.admitted(own, rows), rows) for own in blocks])
