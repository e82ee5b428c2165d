"""The order in which a large evaluation computes its nodes, and the arrays it may overwrite."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..diagram.program import Program
from ..model.graph import Node, ordered
from ..model.operations import PURE
from .blocks import Axes, Given, dependence, given_axes, kept_with_program, summed_lengths
from .families import GAMMAS
from .frame import A, B, C, Frame, G, J, P, Steps
from .in_place import FRESH
from .regrouping import regrouped

_USUAL = {C: 16, B: 8, A: 32, G: 2, J: 8, P: 8}
"""Lengths by which terms are grouped, so that one schedule serves batches of every size."""
_SMALL = 1 << 16
"""A parameter of up to this many numbers is computed once: a block's part is mostly overhead."""


@dataclass(frozen=True)
class Schedule:
    """The `steps` that give a program's `utility`, its evidence and what it allows."""

    utility: Node
    steps: Steps
    axes: Mapping[Node, Axes]
    """Every axis that a node's value, or the chances behind it, may vary along."""

    def hoisted(self, frame: Frame, lengths: Mapping[int, int], cut: Axes, room: int) -> Schedule:
        """Compute in the whole frame what is small, or the same in all of its blocks, which are
        `cut` along some axes. Gives the schedule that is left for each block."""
        lengths = {**lengths, **summed_lengths(frame.program)}
        volumes = {axes: math.prod(map(lengths.__getitem__, axes)) for axes in self.axes.values()}
        given, early, rest = set(frame.values), [], []
        for node in self.steps.order:
            size = volumes[self.axes[node]] * math.prod(node.shape)
            ready, axes = given.issuperset(node.args), self.axes[node]
            light = node.op in PURE and axes.isdisjoint((G, J, P))
            if node in given or (ready and cut.isdisjoint(axes)):
                early.append(node)
            elif ready and light and size <= min(room, _SMALL):
                early.append(node)
                room -= size
            else:
                rest.append(node)
                continue
            given.add(node)
        kept = {*frame.values, *frame.program.roots, self.utility}
        kept.update(arg for node in rest for arg in node.args)
        frame.run(early)
        frame.values = {node: value for node, value in frame.values.items() if node in kept}
        return replace(self, steps=replace(self.steps, order=rest))


def as_written(program: Program) -> Schedule:
    """For an evaluation too small to repay any planning."""
    return Schedule(program.utility, Steps(program.order, program.spent), {})


def schedule_for(frame: Frame) -> Schedule:
    """The schedule for a frame whose later moves are solved."""
    given, own_noise = given_axes(frame)
    inputs = frozenset((node, axes) for node, axes in given.items() if node.op == "input")
    return _planned(frame.program, inputs, own_noise)


@kept_with_program
def _planned(program: Program, given: Given, own_noise: bool) -> Schedule:
    inputs = dict(given)
    others = [node for node in (program.allowed, program.evidence) if node is not None]
    utility, lengths = program.utility, _USUAL | summed_lengths(program)
    if program.sampled:
        axes = dependence(program, inputs, own_noise)
        kept = [*others, *program.policies, *program.watched.values()]
        utility = regrouped(
            utility, kept, axes, lambda own: math.prod(map(lengths.__getitem__, own))
        )
    roots = [*others, utility]
    order = ordered(roots)
    axes = dependence(program, inputs, own_noise, order=order, chances=True)
    return Schedule(utility, _steps(order, roots), axes)


def _steps(order: Sequence[Node], roots: Sequence[Node]) -> Steps:
    last = {arg: node for node in order for arg in node.args}
    viewed = {arg for node in order if node.op not in FRESH for arg in node.args}
    spent: dict[Node, list[Node]] = {}
    for arg in last.keys() - set(roots):
        spent.setdefault(last[arg], []).append(arg)
    spare = frozenset(node for node in order if _fresh(node) and node not in viewed)
    return Steps(order, spent, spare)


def _fresh(node: Node) -> bool:
    """Whether a node's array is its own. A draw with fixed parameters is the noise itself."""
    if node.op == "draw" and node.data.family in GAMMAS:
        return any(arg.op != "constant" for arg in node.args)
    return node.op in FRESH
