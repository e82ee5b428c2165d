"""Local climbs of a problem, and the test of whether one has ended at a top or has stalled.

Her opening is climbed by L-BFGS while the later moves follow from their last replies. Any other
move is climbed by spectral steps, and by L-BFGS only where those do not arrive.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ..diagram.space import Space
from ..gradient.ascent import Ascent, Differentiable
from ..gradient.faces import inner
from ..gradient.spectral import Steps, spectral_ascent
from ..model.graph import Array
from ..optimise.problem import Problem
from .tape import Tape, opens

SMOOTH, KINK, JUMP = range(3)
"""What a climb ended at."""

_BATCH = 1 << 15
"""The most entries of all the climbs that advance together, so that they stay in the cache."""
_FIRST_STEP = {False: 0.05, True: 1e-4}
"""As a share of the range: from a cold start, and from the reply to a situation nearby."""
_FINEST = {"exact": 1e-8, "nested": 1e-6, "first": 1e-6, "sampled": 2e-4}
"""The share of a range to which a reply is found, by what else limits its accuracy. Values at the
first level only rank her choices, or are noisy."""
_TRACKING = 1e-2
"""He follows a step of hers until his own steps are this share of his longest. The
error left then shrinks with her steps, as in an inexact Newton method."""
_SPECTRAL_STEPS, _LBFGS_STEPS = 60, 300
"""The most evaluations. For her the second doubles with each of the first few levels."""
_TOLERANCE = {True: 1e-6, False: 1e-8}
"""What a few steps of L-BFGS must gain, as a share of the stake, with a sample and without.
It falls tenfold with each of the first few levels."""
_ROUNDING = 1e-14
"""A gain of this share of a value is lost in rounding."""
_NEGLIGIBLE = 1e-3
"""A slope that promises under this share of the stake across whole ranges is no stall."""
_PROBE_GAIN, _PROBE, _SHORTER = 1e-4, (1e-6, 1e-2), 4
"""A stall is probed as far off as its slope promises this share of the stake, within these shares
of the ranges; and again at a quarter of that distance. A smaller fall is too small for a jump."""
_KINK_RATIO, _JUMP_RATIO = 10.0, 2.0
"""The fall below the tangent is 16 times as large at the longer probe beside a smooth top, 4 times
beside a kink, and the same beside a jump. These ratios divide the three."""


@dataclass(frozen=True)
class Ends:
    """Where m climbs ended, and at what `kind` of place. `lately` is what their last steps gained,
    or NaN on level ground, which proves nothing. `stakes` is the scale of their values."""

    points: Array
    values: Array
    lately: Array
    stakes: Array
    kind: Array

    def some(self, climbs: Array) -> Ends:
        """A copy of some of them."""
        return Ends(*(getattr(self, own.name)[climbs] for own in fields(self)))

    def put(self, climbs: Array, others: Ends) -> None:
        """Replace some of them."""
        for own in fields(self):
            getattr(self, own.name)[climbs] = getattr(others, own.name)


def resume(problem: Problem, starts: Array, tracking: bool) -> Array:
    """The tops (n, dimension) that a later move's rows reach from their last replies."""
    steps, size = _steps(problem, True, int(not tracking), _TRACKING * tracking), _batch(problem)
    tops = np.empty(starts.shape)
    for first in range(0, problem.count, size):
        rows = np.arange(first, min(first + size, problem.count))
        tape = Tape(problem, rows, resume)
        points, values, _, slow = spectral_ascent(problem.space, tape, starts[rows], steps)
        if slow.size:
            ascent = Ascent(problem.space, points, True)
            ascent.climb(tape, slow, _ROUNDING * np.abs(values), _LBFGS_STEPS)
            points = ascent.points
        tops[rows] = points
    return tops


def climb(
    problem: Problem,
    rows: Array,
    points: Array,
    gains: Array,
    level: int,
    *,
    warm: bool = False,
    resuming: bool = True,
) -> Ends:
    """Climb from points (m, dimension) in some rows, whose values are known to vary by `gains`."""
    values, lately, stakes = np.zeros((3, len(rows)))
    ends = Ends(np.empty(points.shape), values, lately, stakes, np.zeros(len(rows), int))
    for first in range(0, len(rows), _batch(problem)):
        own = np.arange(first, min(first + _batch(problem), len(rows)))
        tape = Tape(problem, rows[own], resume if resuming else None)
        ends.put(own, _climbed(tape, points[own], gains[own], level, warm))
    return ends


def _batch(problem: Problem) -> int:
    return max(1, _BATCH // problem.space.dimension)


def _sampled(problem: Problem) -> bool:
    return any(own.sampled for own in problem.context.diagram.programs.values())


def _steps(problem: Problem, warm: bool, level: int, relative: float = 0.0) -> Steps:
    diagram = problem.context.diagram
    # A third move's replies are differenced twice over.
    deep = any(own.policies for move, own in diagram.programs.items() if move != diagram.root)
    if problem.program.policies:
        finest = _FINEST["nested"]
    elif deep or opens(problem):
        finest = _FINEST["exact"]
    elif problem.program.sampled:
        finest = _FINEST["sampled"] / 4**level
    else:
        finest = _FINEST["exact" if level and not _sampled(problem) else "first"]
    return Steps(_FIRST_STEP[warm], finest, relative, _SPECTRAL_STEPS)


def _climbed(tape: Tape, points: Array, gains: Array, level: int, warm: bool) -> Ends:
    problem, every = tape.problem, np.arange(len(points))
    space, first = problem.space, np.full(len(points), np.nan)

    def function(points: Array, climbs: Array) -> tuple[Array, Array]:
        values, gradients = tape(points, climbs)
        if problem.lead:
            problem.lead.note(points, values)
        first[climbs] = np.where(np.isfinite(first[climbs]), first[climbs], values)
        return values, gradients

    def stakes(values: Array) -> Array:
        """The gain over a start; but for her, no more than a value that wide ranges would dwarf."""
        gain = np.fmax(gains, np.nan_to_num(values - first, posinf=0))
        size = np.nan_to_num(np.abs(values), posinf=0)
        own = np.clip(size, _NEGLIGIBLE * gain, gain) if opens(problem) else gain
        return own + _TOLERANCE[False] * size + 1e-300

    ascent, kind, going = Ascent(space, points, True), np.zeros(len(points), int), every
    if not (opens(problem) and problem.program.policies):
        found = spectral_ascent(space, function, points, _steps(problem, warm, level))
        ascent.points, ascent.values, ascent.gradients, slow = found
        kind = stalls(function, ascent, every, stakes(ascent.values))
        going = np.union1d(slow, np.flatnonzero(kind))
    share = _TOLERANCE[_sampled(problem) and opens(problem)] / 10 ** min(level, 3)
    if not opens(problem):
        # An error in a reply costs him only its square, but changes her value in proportion.
        share = max(_steps(problem, warm, level).finest ** 2, _ROUNDING)
    most = _LBFGS_STEPS << min(level, 3) * opens(problem)

    def enough(values: Array) -> Array:
        """Behind a reply that is in doubt, no gain of hers is worth another step."""
        return stakes(values) * (1.0 if opens(problem) and problem.context.stalled else share)

    while going.size:
        ascent.climb(function, going, enough, most)
        kind[going] = stalls(function, ascent, going, stakes(ascent.values))
        # What stopped a climb behind rough replies may have been their error.
        going = going[(kind[going] != SMOOTH) & tape.tracking]
        tape.tracking = False
    lately = np.where(ascent.gradients.any(1), ascent.lately, np.nan)
    return Ends(ascent.points, ascent.values, lately, stakes(ascent.values), kind)


def stalls(function: Differentiable, ascent: Ascent, climbs: Array, stakes: Array) -> Array:
    """What some climbs have ended at, judged by how the function falls away from its tangent."""
    points, slopes = ascent.points[climbs], ascent.gradients[climbs]
    step = _uphill(ascent.space, points, slopes)
    promise, kind = inner(slopes, step)[:, 0], np.full(len(climbs), SMOOTH)
    steep = np.flatnonzero(promise > _NEGLIGIBLE * stakes[climbs])
    if not steep.size:
        return kind
    own, promise = climbs[steep], promise[steep]
    reach = np.clip(_PROBE_GAIN * stakes[own] / promise, *_PROBE)
    # A reply that followed a long step is rough, and may have flattered the value.
    ascent.values[own] = function(points[steep], own)[0]
    near, far = (
        ascent.values[own]
        + length * promise
        - function(points[steep] + length[:, None] * step[steep], own)[0]
        for length in (reach / _SHORTER, reach)
    )
    # A value that keeps up with its tangent is still rising, which is no top either.
    smooth = (far > _KINK_RATIO * np.abs(near)) & (far > reach * promise / 2)
    jump = (far < _JUMP_RATIO * near) & (near > _PROBE_GAIN * stakes[own])
    kind[steep] = np.where(smooth, SMOOTH, np.where(jump, JUMP, KINK))
    return kind


def _uphill(space: Space, points: Array, gradients: Array) -> Array:
    """The projected step along each gradient that takes its steepest entry across its range."""
    slopes = gradients * space.span
    step = space.span * slopes / np.maximum(np.abs(slopes).max(1, keepdims=True), 1e-300)
    return space.repair(points + step, np.broadcast_to(space.span**2 + 1e-300, step.shape)) - points
