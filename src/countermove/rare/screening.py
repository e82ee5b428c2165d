"""Whether a program could hide a rare event at all, told from its graph alone."""

from __future__ import annotations

import math

import numpy as np

from ..diagram.diagram import Diagram
from ..diagram.intervals import Interval, bounds
from ..diagram.nodes import DISCRETE
from ..diagram.program import Move, Program
from ..model.game import Game
from ..model.graph import Node
from ..simulate.noise import dimensions

_LINEAR = frozenset({"add", "sub", "neg", "seen", "sum", "expand", "take", "stack", "require"})
_CHECKS = frozenset({"between", "clip"})
"""These only guard a distribution's parameters."""
_CONTINUOUS = frozenset({"mul", "div", "sqrt", "abs", "minimum", "maximum", "min", "max", "dot"})
_BOUNDED = frozenset({"uniform", "triangular", "beta"})
_PLAIN = frozenset({"uniform", "normal", "exponential"})
_LOW = 2
"""The tail of a quadratic in plain draws is still light."""
_MODEST = 100
"""The largest number written in a program whose stakes are taken to be of one order."""
_GENTLE = 3.0
"""Over a range this wide, the slope of `exp` changes only twentyfold."""


def noisy_nodes(program: Program) -> set[Node]:
    """The sampled draws, and all that depends on them."""
    noisy = {*program.outer_draws, *program.inner_draws}
    for node in program.order:
        if not noisy.isdisjoint(node.args):
            noisy.add(node)
    return noisy


def suspects(diagram: Diagram) -> list[Move]:
    """The moves that may hide a rare event, later ones first."""
    programs = diagram.programs.items()
    return [move for move, program in programs if not is_tame(program, diagram.game)]


def is_tame(program: Program, game: Game) -> bool:
    """Whether the usual sample is sure to do, so that there is nothing to look for.

    It is if the utility is nearly linear in continuous draws whose standard forms have
    light tails; if it is quadratic in the plainest of them; or if it is a bounded function, with no
    step, of a single bounded number.
    """
    if not program.sampled:
        return True
    draws, noisy = program.outer_draws + program.inner_draws, noisy_nodes(program)
    if any(d.data.family in DISCRETE or d.data.family.endswith("student_t") for d in draws):
        return False
    curved = [node for node in program.order if node in noisy and not _linear(node, noisy)]
    if not curved:
        return True
    if all(draw.data.family in _PLAIN for draw in draws) and _degree(program, noisy) <= _LOW:
        return True
    if all(node.op == "exp" for node in curved):
        known = _bounds(program, game, [node.args[0] for node in curved])
        spans = (known[node.args[0]] for node in curved)
        return all((high - low <= _GENTLE).all() for low, high in spans)
    single = dimensions(draws) == 1 and draws[0].data.family in _BOUNDED
    # A later move along a range can still jump. That is a rare event only if much is at stake.
    if program.magnitude > _MODEST and not noisy.isdisjoint(program.policies):
        return False
    if single and all(_stepless(node) or node in program.summed for node in curved):
        return bool(np.isfinite(_bounds(program, game, [program.utility])[program.utility]).all())
    return False


def _degree(program: Program, noisy: set[Node]) -> float:
    """Of the utility as a polynomial in the sampled draws; infinite if it is none."""
    degrees = dict.fromkeys(program.order, 0.0)
    for node in filter(noisy.__contains__, program.order):
        args = [degrees[arg] for arg in node.args]
        if _linear(node, noisy):
            degrees[node] = max([1.0, *args])
        elif node.op in ("mul", "dot"):
            degrees[node] = sum(args)
        elif node.op == "pow" and node.args[1].op == "constant" and (node.args[1].data == 2).all():
            degrees[node] = 2 * args[0]
        else:
            return math.inf
    return max(degrees.values())


def _stepless(node: Node) -> bool:
    return not node.data.finite if node.op == "policy" else node.op in _CONTINUOUS


def _linear(node: Node, noisy: set[Node]) -> bool:
    """Whether a node is linear in its noisy arguments."""
    places = [place for place, arg in enumerate(node.args) if arg in noisy]
    if node.op in ("mul", "dot"):
        return len(places) == 1
    if node.op in ("div", "index"):
        return places == [0]
    if node.op == "where":
        return 0 not in places
    return not places or node.op in _LINEAR or node.op in _CHECKS


def _bounds(program: Program, game: Game, roots: list[Node]) -> dict[Node, Interval]:
    """Intervals over every choice in a range. Other inputs are left unbounded."""
    ranges = {decision.name: decision.range for decision in game.decisions}
    given = {}
    for node in (*program.inputs.values(), *program.policies):
        name, *others = [node.data] if node.op == "input" else node.data.move.names
        if not others and (ends := ranges.get(name)):
            given[node] = np.full(node.shape, np.min(ends[0])), np.full(node.shape, np.max(ends[1]))
    return bounds(roots, given)
