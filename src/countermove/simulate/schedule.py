"""The order in which a large evaluation computes its nodes, and the arrays it may overwrite."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..diagram.program import Program
from ..model.graph import Node, ordered
from .blocks import Axes, Given, dependence, given_axes, kept_with_program, summed_lengths
from .families import GAMMAS
from .frame import A, B, C, Frame, G, J, P, Steps
from .in_place import FRESH
from .regrouping import regrouped

_USUAL = {C: 16, B: 8, A: 32, G: 2, J: 8, P: 8}
"""Lengths by which terms are grouped, so that one schedule serves batches of every size."""


@dataclass(frozen=True)
class Schedule:
    """The `steps` that give a program's `utility`, its evidence and what it allows."""

    utility: Node
    steps: Steps
    axes: Mapping[Node, Axes]
    """Every axis that a node's value, or the chances behind it, may vary along."""

    def shared(self, cut: Axes) -> list[Node]:
        """The nodes that are the same in all blocks, if these axes are cut."""
        return [node for node in self.steps.order if cut.isdisjoint(self.axes[node])]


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
