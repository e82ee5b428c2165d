"""Expected utilities of a batch of choices in a batch of situations."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ..diagram.program import Policy, Program
from ..model.graph import Array, Node
from .blocks import windows
from .distinct import with_repeats_computed
from .faults import raise_fault
from .frame import AXES, A, B, C, Frame, G, J, P, batch_shape
from .noise import Noise
from .schedule import Schedule, as_written, schedule_for

Situations = Mapping[str, Array]
"""Inputs by name, each of shape (B, A, ...) with 1 for an axis that it does not vary along."""

REPLICATE = Node("input", data="# replicate")
"""Where replicates are solved side by side, the input that says which one a situation is in."""

STRANDED = Node("input", data="# stranded")
"""Where a later move has nothing allowed. A frame has it only if there is such a place."""

_SLIP = 1e-20
"""After an observation, an outcome with less of the weight than this needs a slip to come about."""
_BLOCK = 1 << 19
"""The most numbers in one array. Smaller blocks repeat shared work, and hold up other threads."""
_BATCH = 1 << 19
"""The most numbers in one array while later moves are solved; they gain from large batches."""
_PLANNED = 1 << 15
"""From this many numbers on, an evaluation repays the planning of a schedule."""
OVERFLOW = 1e280
"""Stands for a sampled utility too large for a float."""


class Context(Protocol):
    """What an evaluation needs from the run that it is part of."""

    def respond(self, policy: Policy, situations: Situations) -> Array:
        """A later move's choices, shape (B, A, ...)."""

    def spend(self, draws: int) -> None:
        """Count utility evaluations, and stop the work if the run is over."""


@dataclass(frozen=True)
class Sums:
    """Group means of weighted utility and of weight, each of shape (C, B, A, G)."""

    utility: Array
    weight: Array
    allowed: Array
    """Shape (C, B, A)."""

    def values(self) -> Array:
        """Expected utilities, shape (C, B, A); minus infinity where a choice is not allowed."""
        with np.errstate(all="ignore"):
            means = _over_groups(self.utility) / _over_groups(self.weight)
        return np.where(self.allowed & ~np.isnan(means), means, -np.inf)


def _over_groups(array: Array) -> Array:
    # Along a short axis `sum` takes four times as long.
    return array[..., 0] if array.shape[-1] == 1 else np.einsum("...g->...", array)


def situation_shape(situations: Situations) -> tuple[int, int]:
    """(B, A)."""
    outer = inner = 1
    for value in situations.values():
        outer, inner = max(outer, value.shape[0]), max(inner, value.shape[1])
    return outer, inner


def frames(
    program: Program,
    situations: Situations,
    points: Array,
    noise: Noise,
    context: Context,
    *,
    whole: bool = False,
) -> Iterator[tuple[dict[int, slice], Frame]]:
    """Frames with every later move solved, and their places. `points` is (C, B, A, width).

    With `whole` there is one frame, however large.
    """
    given = {name: value[None] for name, value in situations.items()}
    given |= program.space.values(points)
    inputs = program.inputs | ({REPLICATE.data: REPLICATE} if REPLICATE.data in given else {})
    values = {
        node: given[name].reshape(*given[name].shape[:3], 1, 1, 1, *node.shape)
        for name, node in inputs.items()
    }
    everything = Frame(program, noise, values, poll=lambda: context.spend(0))
    if not program.policies and not program.watched:
        yield {}, everything
        return

    def respond(frame: Frame, node: Node) -> Array:
        return respond_in(frame, node, context)

    lengths = _lengths(situations, points, noise) | {P: 1}
    for window in [{}] if whole else windows(everything, program.responding, lengths, _BATCH):
        frame = everything.within(window)
        frame.run(program.responding, respond=respond)
        yield window, frame


def _lengths(situations: Situations, points: Array, noise: Noise) -> dict[int, int]:
    rows = max((len(array) for array in noise.arrays.values()), default=1)
    outer, inner = situation_shape(situations)
    lengths = (len(points), max(outer, points.shape[1]), max(inner, points.shape[2], rows))
    return dict(zip((C, B, A, G, J, P), (*lengths, *noise.shape), strict=True))


def evaluate(
    program: Program,
    situations: Situations,
    points: Array,
    noise: Noise,
    context: Context,
    watch: Callable[[Frame, Mapping[int, slice], float], None] | None = None,
) -> Sums:
    """Evaluate `points`, shape (C, B, A, width), whose B and A may be 1.

    `watch` is shown each frame of solved moves, with its place and its share of the draws.
    """
    if program.observation and not watch:
        from .pooling import pooled

        if (sums := pooled(program, situations, points, noise, context)) is not None:
            return sums
    lengths = _lengths(situations, points, noise)
    shape = tuple(lengths[axis] for axis in (C, B, A, G))
    sums = Sums(np.zeros(shape), np.zeros(shape), np.ones(shape[:3], bool))
    with np.errstate(all="ignore"):
        for outer, frame in frames(program, situations, points, noise, context):
            sizes = _narrowed(lengths, outer)
            if watch:
                watch(frame, outer, sizes[G] * sizes[J] / (lengths[G] * lengths[J]))
            place = tuple(outer.get(axis, slice(None)) for axis in (C, B, A, G))
            schedule = _schedule(frame, sizes)
            for number, window in enumerate(windows(frame, program.order, sizes, _BLOCK)):
                if window and not number and schedule.axes:
                    schedule = schedule.hoisted(frame, sizes, frozenset(window), 4 * _BLOCK)
                size = _narrowed(sizes, window)
                context.spend(math.prod(size.values()))
                utility, weight, allowed = _block(frame, window, schedule)
                share = size[J] * size[P] / (lengths[J] * lengths[P])
                part = tuple(window.get(axis, slice(None)) for axis in (C, B, A, G))
                sums.utility[place][part] += utility * share
                sums.weight[place][part] += weight * share
                if allowed is not None:
                    sums.allowed[place[:3]][part[:3]] &= allowed
    return sums


def _narrowed(lengths: Mapping[int, int], window: Mapping[int, slice]) -> dict[int, int]:
    return {**lengths, **{axis: part.stop - part.start for axis, part in window.items()}}


def _schedule(frame: Frame, sizes: Mapping[int, int]) -> Schedule:
    program = frame.program
    large = math.prod(sizes.values()) * program.widest >= _PLANNED
    return schedule_for(frame) if large else as_written(program)


def _block(
    parent: Frame, window: Mapping[int, slice], schedule: Schedule
) -> tuple[Array, Array, Array | None]:
    program = parent.program
    frame = parent.within(window)
    steps = schedule.steps
    if schedule.axes:
        roots = [schedule.utility, *filter(None, [program.evidence, program.allowed])]
        steps = with_repeats_computed(frame, steps, roots)
    frame.follow(steps)
    utility = frame.values[schedule.utility]
    weight = np.ones(()) if program.evidence is None else frame.values[program.evidence]
    allowed = None if program.allowed is None else frame.values[program.allowed]
    total = frame.group_means(utility if program.evidence is None else utility * weight)
    # A bounded utility can hide an infinite payoff, but never a NaN.
    if not np.isfinite(total).all() or (allowed is not None and np.isnan(allowed).any()):
        frame = parent.within(window)
        frame.run(program.order)
        utility, weight = _without_faults(frame)
        total = frame.group_means(utility * weight)
    barred = frame.values.get(STRANDED)
    if allowed is not None:
        barred = allowed == 0 if barred is None else (allowed == 0) | barred
    mass = frame.group_means(weight)
    if barred is None:
        return total, mass, None
    if program.evidence is not None and (program.requires or STRANDED in frame.values):
        share = frame.group_means(barred * weight).sum(-1)
        return total, mass, share <= _SLIP * mass.sum(-1)
    return total, mass, frame.average(1.0 * barred).max((G, J, P)) == 0


def _without_faults(frame: Frame) -> tuple[Array, Array]:
    """Utilities and weights with the faults that cannot happen left out. Raises for the rest."""
    program, values = frame.program, frame.values
    utility = values[program.utility]
    weight = np.ones(()) if program.evidence is None else values[program.evidence]
    if program.sampled:
        overflown = np.isinf(utility) & np.isfinite(values[program.payoff])
        utility = np.where(overflown, np.copysign(OVERFLOW, utility), utility)
    # Oversampled tails go where no plain sample would, such as below 0 for normal(10, 1.5).
    negligible = 1e-8 if program.sampled else 1e-20
    reach = frame.probability(frame.chances) * np.where(np.isfinite(weight), weight, 1.0)
    if frame.noise.weights is not None:
        reach = reach * frame.noise.weights
    if STRANDED in values:
        reach = reach * ~values[STRANDED]
    if program.allowed is not None:
        undefined = np.isnan(values[program.allowed]) * reach
        if undefined.any():
            raise_fault(frame, program.allowed, undefined)
        reach = reach * (values[program.allowed] != 0)
    faulty = ~np.isfinite(utility) | ~np.isfinite(weight)
    reach, faulty = np.broadcast_arrays(reach, faulty, np.empty((1,) * AXES))[:2]
    over = (*range(reach.ndim - AXES), G, J, P)
    share = reach * faulty / np.maximum(reach.sum(over, keepdims=True), 1e-300)
    if share.sum(over).max() > negligible:
        in_utility = share * ~np.isfinite(utility)
        if in_utility.any() or program.evidence is None:
            raise_fault(frame, program.utility, in_utility)
        raise_fault(frame, program.evidence, share)
    return np.where(faulty, 0.0, utility), np.where(faulty, 0.0, weight)


def respond_in(frame: Frame, node: Node, context: Context, written: Node | None = None) -> Array:
    """Solve a later move, and note in the frame where it has nothing allowed.

    A node with further arguments stands for the one that is `written` in the program.
    """
    choices, asked = _solved(frame, node, context, frame.program.summed_before[written or node])
    if (missing := np.isnan(choices)).any():
        stranded = missing.any(tuple(range(-len(node.shape), 0))) & asked
        frame.values[STRANDED] = np.asarray(stranded | frame.values.get(STRANDED, False))
        if node.data.table:
            # Odds of NaN would spread to the chances of outcomes that are in order.
            return np.where(missing & np.asarray(asked)[..., None], 0.0, choices)
    return choices


def _solved(
    frame: Frame, node: Node, context: Context, before: Sequence[Node]
) -> tuple[Array, Array | bool]:
    """A later move's choices, and the situations of this frame in which it can arise."""
    program = frame.program
    if REPLICATE in frame.values:
        policy = replace(node.data, inputs=(*node.data.inputs, REPLICATE.data))
        node = replace(node, args=(*node.args, REPLICATE), data=policy)
    args = [frame.values[arg] for arg in node.args]
    shapes = [batch_shape(value, arg) for value, arg in zip(args, node.args, strict=True)]
    rank = max(map(len, shapes), default=AXES)
    shapes = [(1,) * (rank - len(shape)) + shape for shape in shapes]
    full = np.broadcast_shapes((1,) * rank, *shapes)
    args = [
        np.asarray(value, float).reshape(*shape, *arg.shape)
        for value, arg, shape in zip(args, node.args, shapes, strict=True)
    ]

    possible: Any = frame.probability(before) > 0
    if program.precondition is not None and program.precondition in frame.values:
        possible = possible & (frame.values[program.precondition] != 0)
    if STRANDED in frame.values:
        possible = possible & ~frame.values[STRANDED]
    sound = np.ones((), bool)
    for value in args:
        if np.isnan(value).any():
            sound = sound & ~np.isnan(value).any(tuple(range(rank, value.ndim)))
    if possible.all() and sound.all():
        return _respond_everywhere(node, args, full, context), True

    possible = possible.reshape((1,) * (rank - possible.ndim) + possible.shape)
    possible = possible.any(tuple(range(possible.ndim - rank)))
    possible = possible.any(tuple(k for k in range(rank) if full[k] == 1), keepdims=True)
    live = np.broadcast_to(possible & sound, full)
    choices = np.full((*full, *node.shape), np.nan)
    if live.any():
        rows = [np.broadcast_to(value, full + value.shape[rank:])[live][None] for value in args]
        answers = context.respond(node.data, dict(zip(node.data.inputs, rows, strict=True)))[0]
        # Any real choice will do where the weight is zero, and it keeps NaNs off the quick path.
        choices[np.broadcast_to(sound, full)] = answers[
            np.isnan(answers).reshape(len(answers), -1).any(1).argmin()
        ]
        choices[live] = answers
    return choices, live


def _respond_everywhere(
    node: Node, args: Sequence[Array], full: tuple[int, ...], context: Context
) -> Array:
    """Fold the batch axes into two, so that the later move's inputs still broadcast."""
    rank = len(full)
    kinds: dict[tuple[bool, ...], list[int]] = {}
    for axis in range(rank):
        if full[axis] > 1:
            kinds.setdefault(tuple(value.shape[axis] > 1 for value in args), []).append(axis)
    inner = max(kinds.values(), key=lambda axes: math.prod(full[k] for k in axes), default=[])
    outer = [axis for axis in range(rank) if axis not in inner]
    order = outer + inner
    situations = {}
    for name, value in zip(node.data.inputs, args, strict=True):
        entries = value.shape[rank:]
        varies = [any(value.shape[axis] > 1 for axis in axes) for axes in (outer, inner)]
        shape = [full[axis] if varies[axis in inner] else 1 for axis in range(rank)]
        laid = np.broadcast_to(value, (*shape, *entries)).transpose(
            *order, *range(rank, value.ndim)
        )
        situations[name] = laid.reshape(math.prod(shape[k] for k in outer), -1, *entries)
    choices = context.respond(node.data, situations)
    choices = choices.reshape(*(full[axis] for axis in order), *node.shape)
    return choices.transpose(*np.argsort(order), *range(rank, choices.ndim))
