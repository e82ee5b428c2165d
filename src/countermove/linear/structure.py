"""Whether a game is one that linear programs solve, and the programs that give its coefficients."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..diagram.diagram import Diagram
from ..diagram.nodes import entrywise
from ..diagram.program import Program
from ..diagram.space import Space
from ..model.graph import Array, Node, substitute
from .degree import NotAffine, tilted_draws, unchecked
from .limits import Limits
from .reply import Reply, is_sure, moves, once, written

ROW = "# row"
"""The input that stands for the draw from a mix, so that each row of it can be valued alone."""
MOST_LABELS = 64
"""Joint values of her finite decisions beside the continuous ones. Each is a problem of its own."""


@dataclass(frozen=True, eq=False)
class Structure:
    """A reply whose utilities are affine in her continuous decisions, as are her `limits`.

    An agent whose payoff is sure ranks choices by it under any utility, so it may stand in.
    """

    reply: Reply
    limits: Limits
    hers_in_payoff: bool
    """Whether her payoff stands in for a utility that is not affine."""
    his_in_payoff: bool
    """Whether his values are in the units of his payoff, as a margin is."""

    @staticmethod
    def of(diagram: Diagram) -> Structure | None:
        return once(_if_affine, diagram)

    def judged(self, root: Program) -> Program:
        """Her opening's program, in the same units as her coefficients."""
        return replace(root, utility=root.payoff) if self.hers_in_payoff else root

    @cached_property
    def sampled(self) -> bool:
        """Whether the coefficients are estimates."""
        return self.reply.his.sampled or self.reply.hers.sampled


def label_points(space: Space) -> Array | None:
    """The low corner for each joint value of her finite decisions, unless they are too many."""
    finite = [part for part in space.parts if part.integer]
    if np.prod([float(part.count) for part in finite]) > MOST_LABELS:
        return None
    points = space.low[None]
    for part in finite:
        own = part.listing()
        points = np.repeat(points, len(own), 0)
        points[:, part.columns] = np.tile(own, (len(points) // len(own), 1))
    return points


def _if_affine(diagram: Diagram) -> Structure | None:
    reply = Reply.of(diagram)
    try:
        return None if reply is None else _structure(diagram, reply)
    except NotAffine:
        return None


def _structure(diagram: Diagram, reply: Reply) -> Structure:
    root, space = reply.root, reply.root.space
    his, hers, limits = written(reply.his), written(reply.hers), Limits.of(root)
    if his is None or hers is None or limits is None or label_points(space) is None:
        raise NotAffine
    limits = replace(limits, nodes=unchecked(limits.nodes))
    for node in limits.nodes:
        tilted_draws(node, space)
    if moves(his.allowed, space):
        raise NotAffine
    view = diagram.views[his.agent]
    in_payoff = view.utility is view.argument
    if is_sure(his, view):
        his, in_payoff = replace(his, utility=his.payoff), True
    if his.evidence is not None and moves(his.evidence, space):
        # He ranks his options alike whether or not they are divided by the chance of what he saw.
        his = replace(his, utility=entrywise("mul", his.utility, his.evidence), evidence=None)
        in_payoff = False
    try:
        hers, stands_in = _probed(diagram, hers, space), False
    except NotAffine:
        if root.draws or not is_sure(hers, diagram.views[0]):
            raise
        hers, stands_in = _probed(diagram, replace(hers, utility=hers.payoff), space), True
    probes = replace(reply, his=_probed(diagram, his, space), hers=hers, sample="coefficients")
    structure = Structure(probes, limits, stands_in, in_payoff)
    sampled = any(program.sampled for program in diagram.programs.values())
    if moves(hers.allowed, space) or structure.sampled and not sampled:
        raise NotAffine
    return structure


def _probed(diagram: Diagram, program: Program, space: Space) -> Program:
    """The program by which coefficients are read, once it is known to be affine."""
    program = program.with_roots(unchecked(program.roots))
    tilted = {draw.data.key for draw in tilted_draws(program.utility, space)}
    row = Node("input", (), (), ROW)
    rows = {draw: row for draw in program.draws if draw.data.summed}
    program = diagram.finished(program.with_roots(substitute(program.roots, rows)))
    if any(draw.data.key in tilted for draw in program.outer_draws + program.inner_draws):
        raise NotAffine
    return program
