"""A program's utility as a function of its noise, for some choices in some situations."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..diagram.intervals import Interval
from ..diagram.nodes import of_kind
from ..diagram.program import Program
from ..model.errors import Misjudged, ModelError
from ..model.graph import Array, Node, ordered
from ..simulate import families
from ..simulate.evaluate import OVERFLOW, Context, Situations, frames
from ..simulate.frame import Frame
from ..simulate.memory import FRAME, frame_size
from ..simulate.noise import dimensions, noise_at
from ..simulate.points import FURTHEST, FURTHEST_UNIFORM

DEEPEST = 680.0
"""The greatest log-odds looked at: a probability of 1e-295, near the end of floating point."""
_BLOCK = 1 << 20
"""The most numbers in one array."""
_RETRIES = 3
"""How often a block in which a later move cannot be solved is halved, before it is given up."""

Watch = Callable[[Frame, slice], None]
"""Is shown each computed frame, and which of the points it holds."""


def is_opaque(call: Node) -> bool:
    """Whether a user's function takes random numbers from a seed, whose tails no ray can enter."""
    own = call.data
    return bool(own.noise) and (not own.stratified or own.draws > own.noise) or not own.repeatable


class Coordinates:
    """The d random numbers behind a program's sampled draws, other than seeds."""

    def __init__(self, program: Program) -> None:
        sampled = program.outer_draws + program.inner_draws
        self.seeds = [draw for draw in sampled if draw.data.family == "seed"]
        self.draws = [draw for draw in sampled if draw.data.family != "seed"]
        widths = [dimensions([draw]) for draw in self.draws]
        self.count = sum(widths)
        self.owner = np.repeat(np.arange(len(widths)), widths)
        """For each coordinate, the position of its draw."""
        ends = np.cumsum([0, *widths]).tolist()
        betas = np.isin([draw.data.family for draw in self.draws], ["beta"])[self.owner]
        self.second = betas & ((np.arange(self.count) - np.take(ends, self.owner)) % 2 == 1)
        """Which are the second gamma of a beta, and so make it smaller as they rise."""
        self.group = np.unique(2 * self.owner + self.second, return_inverse=True)[1]
        """Coordinates of one group play the same part in different entries of a draw."""
        self.columns = {d.data.key: range(*ends[k : k + 2]) for k, d in enumerate(self.draws)}
        calls = [node for node in program.order if node.op == "call"]
        self.opaque = [node for node in calls if is_opaque(node)]
        # A user's function may loop for as long as a draw is large, so is spared absurd ones.
        called = set(of_kind("draw", calls))
        depths = np.array([FURTHEST_UNIFORM if d in called else DEEPEST for d in self.draws])
        heights = np.minimum(depths, [families.furthest_odds(draw) for draw in self.draws])
        self.limits = np.stack([-depths, heights])[:, self.owner]
        """(2, d): the least and the greatest log-odds."""


@dataclass(frozen=True)
class Cases:
    """A case is one choice in one situation: `points` (C, A or 1, width) by `situations` (1, A).

    The cases are counted row by row.
    """

    program: Program
    coordinates: Coordinates
    points: Array
    situations: Situations
    context: Context
    rng: np.random.Generator
    tallied: Collection[str] = ()
    """The later decisions whose every option the solve keeps count of."""
    choices: Mapping[Node, Interval] = field(default_factory=dict)
    """The range of each continuous later move that depends on the draws."""
    centre: Array | None = None
    """Each case's usual utility, from which `deviations` are measured."""
    mass: Array | None = None
    """The mean weight of each case's evidence."""

    @cached_property
    def shape(self) -> tuple[int, int]:
        lengths = [value.shape[1] for value in (self.points, *self.situations.values())]
        return len(self.points), max(lengths)

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def costly(self) -> bool:
        """Whether each point of the noise needs a later move solved."""
        return bool(self.program.outer_draws and self.program.policies)

    def subset(self, cases: Array) -> Cases:
        """Some of the cases, which may repeat, in one row."""
        choice, place = np.divmod(cases, self.shape[1])
        return replace(
            self,
            points=self.points[choice, place % self.points.shape[1]][None],
            situations={
                k: v[:, place] if v.shape[1] > 1 else v for k, v in self.situations.items()
            },
            centre=None if self.centre is None else self.centre[cases],
            mass=None if self.mass is None else self.mass[cases],
        )

    def deviations(self, odds: Array) -> Array:
        """What each point adds to each case's expected utility beyond its centre; (cases, n)."""
        return self.centred(*self.utilities(odds))

    def centred(self, utility: Array, weight: Array) -> Array:
        """`deviations`, from `utilities`."""
        assert self.centre is not None and self.mass is not None
        usual = self.centre[:, None] * weight
        apart = np.abs(utility - usual) > 1e-13 * np.abs(usual)
        return np.where(apart, (utility - usual) / self.mass[:, None], 0).clip(-OVERFLOW, OVERFLOW)

    def utilities(self, odds: Array, watch: Watch | None = None) -> tuple[Array, Array]:
        """Utility times evidence, and evidence, each (cases, n), with finite chance summed.

        The log-odds are (1, n, d), or (cases, 1, d) for one row of cases with a point each. A
        point at which the model has a fault gets no weight: reporting that is the solve's job.
        """
        program, own = self.program, len(odds) > 1
        odds = np.clip(odds, *self.coordinates.limits)
        sums = np.zeros((2, *self.shape, odds.shape[1]))
        outcomes = math.prod(program.outcomes[draw] for draw in program.summed)
        step = max(1, int(_BLOCK / (program.widest * outcomes * (1 if own else self.count))))
        step = min(step, max(1, FRAME // frame_size(program, *((1, 1) if own else self.shape))))

        def fill(part: slice, retries: int) -> None:
            try:
                if own:
                    cases = self.subset(np.arange(part.start, part.stop))
                    sums[:, :, part] = cases._sums(cases._frame(odds[part]), odds[part])
                else:
                    frame = self._frame(odds[:, part])
                    sums[..., part] = self._sums(frame, odds[:, part])
                    if watch:
                        watch(frame, part)
            except Misjudged:
                raise
            except ModelError:
                if retries and part.stop - part.start > 1:
                    for half in _slices(part.start, part.stop, (part.stop - part.start + 1) // 2):
                        fill(half, retries - 1)

        for part in _slices(0, len(odds) if own else odds.shape[1], step):
            fill(part, _RETRIES)
        return sums[0].reshape(self.count, -1), sums[1].reshape(self.count, -1)

    def _frame(self, odds: Array) -> Frame:
        noise = noise_at(self.coordinates.draws, odds[:, :, None, None])
        for seed in self.coordinates.seeds:
            noise.arrays[seed] = self.rng.random((*odds.shape[:2], 1, 1, *seed.shape))
        noise = replace(noise, finished=noise.finished.union(self.coordinates.seeds))
        self.context.spend(self.count * odds.shape[1])
        points = self.points[:, None]
        _, frame = next(
            frames(self.program, self.situations, points, noise, self.context, whole=True)
        )
        frame.run(self.program.order)
        return frame

    def _sums(self, frame: Frame, odds: Array) -> Array:
        program, values = self.program, frame.values
        utility = np.asarray(values[program.utility], float)
        weight = np.ones(()) if program.evidence is None else values[program.evidence]
        if program.allowed is not None:
            weight = weight * (np.abs(values[program.allowed]) > 0)
        if not (np.isfinite(utility).all() and np.isfinite(weight).all()):
            # Far out a payoff can round to 0, and its log to -inf, though the tail is harmless.
            near = np.abs(odds).max(-1, initial=0.0)[..., None, None] <= FURTHEST
            overflown = np.isinf(utility) & np.isfinite(values[program.payoff])
            overflown = overflown & (near | _is_exponential(program))
            utility = np.where(overflown, np.copysign(OVERFLOW, utility), utility)
            sound = np.isfinite(utility) & np.isfinite(weight)
            utility, weight = np.where(sound, utility, 0.0), np.where(sound, weight, 0.0)
        pair = (
            frame.average(np.asarray(x, float))[:, 0, :, :, 0, 0]
            for x in (utility * weight, weight)
        )
        return np.stack(np.broadcast_arrays(*pair))


def _slices(start: int, stop: int, step: int) -> Iterator[slice]:
    return (slice(first, min(first + step, stop)) for first in range(start, stop, step))


def _is_exponential(program: Program) -> bool:
    """Whether the utility takes an exponential of the payoff, so that it can truly overflow."""

    def exponential(node: Node) -> bool:
        return node.op == "exp" or node.op == "pow" and node.args[0].op == "constant"

    above = ordered([program.utility], lambda node: node is program.payoff)
    return any(exponential(node) for node in above if node is not program.payoff)
