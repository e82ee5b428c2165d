"""The derivative of each operation, in one table.

A rule is a vector-Jacobian product: from the adjoint of a node, which is the derivative of the
final result by that node, it gives the adjoint of one argument. It may leave in axes that the
argument was broadcast along, since `reverse.summed_to` sums over those.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..model.deadline import poll
from ..model.graph import TRUNCATED, Array, Node
from ..model.operations import positions, with_entry_axes
from ..simulate import families
from ..simulate.compound import compound
from ..simulate.contract import contract
from ..simulate.quantiles import log_gamma

_NEAR_ZERO = 1e-12
"""A root is infinitely steep at 0, so there it takes the slope that it has at this number."""
_STEP = 1e-5
"""The relative step of a central difference: near the cube root of rounding error."""
_MOST_DIFFERENCED = 1 << 19
"""The most numbers in the arguments of one batch of a user's function's differences."""


@dataclass(frozen=True)
class Step:
    """A node with the values of its `args`, its own `value` and `adjoint`, and a draw's `noise`."""

    node: Node
    args: Sequence[Array]
    value: Array
    adjoint: Array
    noise: Array | None = None

    def batch(self, array: Array) -> tuple[int, ...]:
        """The batch axes of an array that has the node's entries."""
        return array.shape[: array.ndim - len(self.node.shape)]


Rule = Callable[[Step, int], Array]


@dataclass(frozen=True)
class Derivative:
    """How an operation passes on a change in its arguments."""

    rule: Rule
    kinked: bool = False
    """Whether its slope jumps anywhere."""
    jumps: tuple[int, ...] = ()
    """The arguments in which its value jumps, so that no gradient shows their effect."""
    checks: tuple[int, ...] = ()
    """The arguments that can only turn its value into a fault."""
    holds: Callable[[Node, Collection[int]], bool] = lambda node, moved: True
    """Whether a node is continuous in the arguments at some positions, if that depends on it."""


def _entrywise(*partials: Callable[..., Array] | None) -> Rule:
    """A rule from a function of (adjoint, value, *arguments) for each argument."""

    def rule(step: Step, position: int) -> Array:
        partial = partials[position]
        assert partial is not None
        adjoint = partial(step.adjoint, step.value, *with_entry_axes(step.node, step.args))
        return _for_argument(step, position, adjoint)

    return rule


def _for_argument(step: Step, position: int, adjoint: Array) -> Array:
    """A scalar argument of an entrywise node takes the sum over all entries."""
    spread = 0 if step.node.args[position].shape else len(step.node.shape)
    return adjoint.sum(tuple(range(-spread, 0))) if spread else adjoint


def _by_base(g: Array, z: Array, base: Array, exponent: Array) -> Array:
    if exponent.size == 1 and exponent.item() == 2:
        return 2 * (g[..., :1] if g.ndim and not g.strides[-1] else g) * base
    return g * exponent * np.where((base == 0) & (exponent < 1), _NEAR_ZERO, base) ** (exponent - 1)


def products_of_others(factors: Array) -> Array:
    """For each entry of the last axis, the product of the rest. It is right at zeros too."""
    ones = np.ones((*factors.shape[:-1], 1))
    before = np.concatenate([ones, factors[..., :-1]], -1).cumprod(-1)
    after = np.concatenate([ones, factors[..., :0:-1]], -1).cumprod(-1)
    return before * after[..., ::-1]


def _sum(step: Step, position: int) -> Array:
    shape = (*step.adjoint.shape, step.node.args[0].shape[-1])
    return np.broadcast_to(step.adjoint[..., None], shape)


def _extreme(step: Step, position: int) -> Array:
    """Entries that tie for the least or greatest share the adjoint."""
    reached = step.args[0] == step.value[..., None]
    return (step.adjoint / reached.sum(-1))[..., None] * reached


def _matrix_dot(step: Step, position: int) -> Array:
    """Along an axis on which the argument was repeated, the sum is itself a matrix product."""
    adjoint, other, shape = step.adjoint[..., None], step.args[1 - position], step.node.shape
    for axis in range(-len(shape) - 1, -1):
        if step.node.args[position].shape[axis] == 1 < shape[axis + 1] == adjoint.shape[axis]:
            summed = contract(np.moveaxis(adjoint, axis, -1), np.moveaxis(other, axis, -1))
            return np.expand_dims(summed, axis)
    return adjoint * other


def _dot(step: Step, position: int) -> Array:
    if step.node.shape:
        return _matrix_dot(step, position)
    length = max(arg.shape[0] for arg in step.node.args if arg.shape)
    product = step.adjoint[..., None]
    for other, (arg, value) in enumerate(zip(step.node.args, step.args, strict=True)):
        if other != position:
            product = product * (value if arg.shape else value[..., None])
    product = np.broadcast_to(product, (*product.shape[:-1], length))
    return product if step.node.args[position].shape else product.sum(-1)


def _softmax(step: Step, position: int) -> Array:
    values, rate = with_entry_axes(step.node, step.args)
    pulls = step.adjoint * step.value
    pulls -= step.value * pulls.sum(-1, keepdims=True)
    return (pulls * np.where(step.value > 0, values, 0)).sum(-1) if position else pulls * rate


def _stack(step: Step, position: int) -> Array:
    shape, batch = step.node.args[position].shape, step.batch(step.adjoint)
    start = sum(math.prod(arg.shape) for arg in step.node.args[:position])
    own = step.adjoint.reshape(*batch, -1)[..., start : start + math.prod(shape)]
    return own.reshape(batch + shape)


def _expand(step: Step, position: int) -> Array:
    through = step.node.data
    repeated = tuple(axis for axis in range(-len(through), 0) if through[axis] == 1)
    return step.adjoint.sum(repeated).reshape(step.batch(step.adjoint) + step.node.args[0].shape)


def _take(step: Step, position: int) -> Array:
    axis, order = step.node.data
    moved = np.moveaxis(step.adjoint, axis, 0)
    total = np.zeros((step.node.args[0].shape[axis], *moved.shape[1:]))
    np.add.at(total, np.asarray(order), moved)
    return np.moveaxis(total, 0, axis)


def _index(step: Step, position: int) -> Array:
    (table, key), (own, keys) = step.args, step.node.args
    length, row = own.shape[0], math.prod(own.shape[1:])
    batch = table.shape[: table.ndim - len(own.shape)]
    starts = np.arange(0, math.prod(batch) * length, length).reshape(batch + (1,) * len(keys.shape))
    cells = positions(step.node, key)[0] + starts
    if own.shape[1:]:
        cells = (cells[..., None] * row + np.arange(row)).reshape(*cells.shape, *own.shape[1:])
    cells, adjoint = np.broadcast_arrays(cells, step.adjoint)
    return np.bincount(cells.ravel(), adjoint.ravel(), table.size).reshape(table.shape)


def _tail(step: Step, position: int) -> Array:
    side = with_entry_axes(step.node, step.args)[1]
    return _for_argument(step, 0, step.adjoint * side * families.density(step.node, [*step.args]))


def _drawn(step: Step, position: int) -> Array:
    """The pathwise derivative: how a continuous draw moves with a parameter on the same noise."""
    assert step.noise is not None
    args, own = list(step.args), step.args[position]
    if step.node.data.family == "dirichlet":
        up, down = (log_gamma(own * (1 + sign * _STEP), step.noise) for sign in (1, -1))
        pulls = step.adjoint * step.value
        return (pulls - step.value * pulls.sum(-1, keepdims=True)) * (up - down) / (2 * _STEP * own)
    reach = _STEP * (np.minimum(own, 1 - own) if step.node.data.family == "triangular" else own)
    if step.node.data.family.startswith(TRUNCATED) and position >= len(args) - 2:
        reach = _STEP * (np.abs(own) + _STEP**0.5)
    ends = []
    for sign in (1, -1):
        args[position] = own + sign * reach
        ends.append(families.realise(step.node, args, step.noise))
    args[position] = np.maximum(2 * reach, 1e-300)
    slope = (ends[0] - ends[1]) / with_entry_axes(step.node, args)[position]
    return _for_argument(step, position, step.adjoint * slope)


def _differenced(function: Callable[[Array], Array], at: Array, reach: Array) -> Array:
    """The change in a function from a step down to a step up. Where one of those is a fault, as
    past the end of a range, it is twice the change on the other side."""
    up, down = function(at + reach), function(at - reach)
    if np.isfinite(up).all() and np.isfinite(down).all():
        return up - down
    middle = function(at + 0 * reach)
    one_sided = 2 * np.where(np.isfinite(up), up - middle, middle - down)
    return np.where(np.isfinite(up - down), up - down, one_sided)


def _density(step: Step, position: int) -> Array:
    def height(own: Array) -> Array:
        return families.density(step.node, [*step.args[:position], own, *step.args[position + 1 :]])

    args = list(step.args)
    reach = _STEP * (np.abs(args[position]) + _STEP**0.5)
    change, args[position] = _differenced(height, args[position], reach), 2 * reach
    slope = change / with_entry_axes(step.node, args)[position]
    return _for_argument(step, position, step.adjoint * slope)


def _smooth_density(node: Node, moved: Collection[int]) -> bool:
    """A count, its number of trials, and the edge of a uniform or an exponential all jump."""
    fixed = {"binomial": (0, 1), "poisson": (0,), "uniform": (0,), "exponential": (0,)}
    fixed["negative_binomial"] = (0,)
    cut = node.data.startswith(TRUNCATED)
    return not cut and not any(position in moved for position in fixed.get(node.data, ()))


def _called(step: Step, position: int) -> Array:
    """A user's function or a random sum, by central differences in each entry of an argument."""
    own, shape = step.args[position], step.node.args[position].shape
    batch, entries = step.batch(step.adjoint), math.prod(shape)
    flat = own.reshape(
        *(1,) * (len(batch) + len(shape) - own.ndim), *own.shape[: own.ndim - len(shape)], -1
    )
    reach = _STEP * (np.abs(flat) + np.abs(flat).mean(-1, keepdims=True) + _STEP**0.5)

    def called(points: Array) -> Array:
        laid = points.reshape(*points.shape[:-1], *shape)
        args = [*step.args[:position], laid, *step.args[position + 1 :]]
        if step.node.op == "compound":
            return compound(step.node, args, poll)
        return np.asarray(step.node.data(args))

    changes, size = [], max(1, _MOST_DIFFERENCED // max(flat.size, step.adjoint.size))
    for first in range(0, entries, size):
        moved = np.eye(min(size, entries - first), entries, first).reshape(
            -1, *[1] * len(batch), entries
        )
        change = _differenced(called, flat, moved * reach) * step.adjoint
        changes.append(change.reshape(len(moved), *batch, -1).sum(-1))
    return (np.moveaxis(np.concatenate(changes), 0, -1) / (2 * reach)).reshape(batch + shape)


def _smooth_entries(node: Node, moved: Collection[int]) -> bool:
    """Whether no entry of a random sum jumps as these arguments move, nor their number."""
    first = len(node.args) - len(node.data.inputs)
    if min(moved) < first:
        return False
    moving = {node.data.inputs[position - first] for position in moved}
    for step in node.data.steps:
        rule = DERIVATIVES.get(step.op)
        places = {k for k, arg in enumerate(step.args) if arg in moving}
        if places.difference(rule.checks if rule else ()):
            moving.add(step)
            jumps = rule is None or not places.isdisjoint(rule.jumps)
            if (
                jumps
                and step.op != "between"
                or step.op == "draw"
                and step.data.family not in PATHWISE
            ):
                return False
    return True


def _same(g: Array, *_: Array) -> Array:
    return g


DERIVATIVES: dict[str, Derivative] = {
    "add": Derivative(_entrywise(_same, _same)),
    "sub": Derivative(_entrywise(_same, lambda g, z, a, b: -g)),
    "mul": Derivative(_entrywise(lambda g, z, a, b: g * b, lambda g, z, a, b: g * a)),
    "div": Derivative(_entrywise(lambda g, z, a, b: g / b, lambda g, z, a, b: -g * z / b)),
    "pow": Derivative(_entrywise(_by_base, lambda g, z, a, b: g * z * np.log(a + (a == 0)))),
    "neg": Derivative(_entrywise(lambda g, z, a: -g)),
    "exp": Derivative(_entrywise(lambda g, z, a: g * z)),
    "log": Derivative(_entrywise(lambda g, z, a: g / a)),
    "sqrt": Derivative(_entrywise(lambda g, z, a: g / (2 * np.maximum(z, _NEAR_ZERO**0.5)))),
    "sin": Derivative(_entrywise(lambda g, z, a: g * np.cos(a))),
    "cos": Derivative(_entrywise(lambda g, z, a: -g * np.sin(a))),
    "tan": Derivative(_entrywise(lambda g, z, a: g * (1 + z * z))),
    "normal_cdf": Derivative(_entrywise(lambda g, z, a: g * np.exp(-a * a / 2) / math.tau**0.5)),
    "abs": Derivative(_entrywise(lambda g, z, a: g * np.sign(a)), kinked=True),
    "minimum": Derivative(
        _entrywise(lambda g, z, a, b: g * (a <= b), lambda g, z, a, b: g * (a > b)), kinked=True
    ),
    "maximum": Derivative(
        _entrywise(lambda g, z, a, b: g * (a >= b), lambda g, z, a, b: g * (a < b)), kinked=True
    ),
    "where": Derivative(
        _entrywise(None, lambda g, z, c, a, b: g * (c != 0), lambda g, z, c, a, b: g * (c == 0)),
        jumps=(0,),
    ),
    "require": Derivative(_entrywise(_same), checks=(1,)),
    # A clip only trims rounding error from a value that has passed a check.
    "clip": Derivative(_entrywise(_same)),
    "seen": Derivative(_entrywise(_same)),
    "sum": Derivative(_sum),
    "prod": Derivative(lambda step, _: step.adjoint[..., None] * products_of_others(step.args[0])),
    "min": Derivative(_extreme, kinked=True),
    "max": Derivative(_extreme, kinked=True),
    "dot": Derivative(_dot),
    "softmax": Derivative(_softmax),
    "stack": Derivative(_stack),
    "expand": Derivative(_expand),
    "take": Derivative(_take),
    "index": Derivative(_index, jumps=(1,)),
    "tail": Derivative(_tail, jumps=(1,)),
    "draw": Derivative(_drawn),
    "density": Derivative(_density, kinked=True, holds=_smooth_density),
    "compound": Derivative(_called, kinked=True, holds=_smooth_entries),
    "call": Derivative(
        _called, kinked=True, holds=lambda node, _: node.data.repeatable and not node.data.finite
    ),
}
"""An operation that is not here, such as a comparison, jumps in every argument."""

PATHWISE = frozenset({"gamma", "beta", "dirichlet", "triangular", "student_t"}) | {
    TRUNCATED + family
    for family in ("normal", "uniform", "exponential", "gamma", "beta", "student_t")
}
"""The families whose sampled draws move smoothly with their parameters."""


def by_chances(step: Step) -> Array:
    """The adjoint of a summed draw's last parameter, from that of its outcomes' probabilities."""
    node, outcomes = step.node, np.nan_to_num(step.value).astype(np.intp)
    family, rank = node.data.family, len(node.shape)
    if family == "categorical" and not rank:
        return np.moveaxis(step.adjoint, 0, -1)
    *trials, chance = step.args if family == "categorical" else with_entry_axes(node, step.args)

    def picked(levels: Array) -> Array:
        levels = levels.reshape((1,) * (outcomes.ndim + 1 - levels.ndim) + levels.shape)
        return np.take_along_axis(levels, outcomes[..., None], -1)[..., 0]

    if family == "categorical":
        own, slope = picked(chance), outcomes[..., None] == np.arange(chance.shape[-1])
    elif family == "bernoulli":
        own, slope = np.where(outcomes, chance, 1 - chance), 2 * outcomes - 1
    else:
        count, levels, chance = trials[0][..., None], int(outcomes.max()) + 1, chance[..., None]
        own = picked(families.binomial_chances(count, chance, levels))
        # P(k of n) changes by n * (P(k - 1 of n - 1) - P(k of n - 1)).
        fewer = families.binomial_chances(np.maximum(count - 1, 0), chance, levels)
        slope = picked(-count * np.diff(fewer, prepend=0.0))
    flat = own.reshape(*own.shape[: own.ndim - rank], -1)
    others = (step.adjoint[..., None] * products_of_others(flat)).reshape(
        np.broadcast_shapes(step.adjoint.shape, flat.shape[:-1]) + node.shape
    )
    if family == "categorical":
        return others[..., None] * slope
    return _for_argument(step, len(trials), others * slope)
