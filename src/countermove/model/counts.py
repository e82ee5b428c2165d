"""How large a count can be, told from its formula before any play."""

from __future__ import annotations

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from .game import Decision
from .graph import COUNTS, TRUNCATED, Array, Labels, Node, ordered
from .operations import PURE, apply, with_entry_axes

_POINTS = 193
"""Plays that are tried. A prime, so that every step through them meets all."""
_GOLDEN = (math.sqrt(5) - 1) / 2
_COMPARISONS = frozenset({"lt", "le", "gt", "ge", "eq", "ne", "between"})
_UNKNOWN = 4
"""A user's function is taken to reach this many times the most that it gave when it was tried."""


def likely_values(
    count: Node,
    decisions: Mapping[str, Decision],
    labels: Labels,
    depth: float,
    *,
    jumps: bool = False,
) -> Array:
    """Roughly the values of a count, sorted, while each draw is within `depth` normal scores.

    So few plays can miss a narrow window, or one row of a long table. With `jumps`, every
    comparison goes both ways and a look-up may take its greatest entry, however unlikely that is.
    """
    values: dict[Node, Array] = {}
    for place, node in enumerate(ordered([count])):
        args = [values[arg] for arg in node.args]
        if node.op == "constant":
            values[node] = node.data
        elif jumps and node.op in _COMPARISONS:
            values[node] = _shares(place, node.shape).round()
        elif jumps and node.op == "index" and node.args[1].op != "constant":
            values[node] = _largest_row(node, args)
        elif node.op in PURE:
            values[node] = apply(node, args)
        elif node.op == "decision":
            values[node] = _chosen(decisions[node.data], labels, _shares(place, node.shape))
        elif node.op == "draw":
            values[node] = _drawn(node, args, _shares(place, node.shape), depth)
        elif node.op == "compound":
            values[node] = args[0] - node.data.edges[0]
        else:
            values[node] = _UNKNOWN * node.data.largest * _shares(place, node.shape)
    found = np.asarray(values[count], float).ravel()
    return np.unique(np.rint(found[found >= 0]))


def _largest_row(lookup: Node, args: list[Array]) -> Array:
    """In every other play, the greatest entry of each column; in the rest, the row looked up."""
    table, key = lookup.args
    rows = np.expand_dims(
        args[0].max(-len(table.shape)),
        tuple(range(1 - len(table.shape) - len(key.shape), 1 - len(table.shape))),
    )
    odd = (np.arange(_POINTS) % 2).reshape(-1, *[1] * len(lookup.shape))
    return np.where(odd, rows, apply(lookup, args))


def _shares(place: int, shape: tuple[int, ...]) -> Array:
    """Numbers in [0, 1] for each play: both ends together, mixed ends, then an even spread."""
    step = 1 + int((_POINTS - 1) * ((place + 1) * _GOLDEN % 1))
    shares = (np.arange(_POINTS) * step % _POINTS) / (_POINTS - 1)
    shares[: _POINTS // 2] = shares[: _POINTS // 2].round()
    shares[:2] = 0, 1
    return np.broadcast_to(shares.reshape(-1, *[1] * len(shape)), (_POINTS, *shape))


def _chosen(decision: Decision, labels: Labels, shares: Array) -> Array:
    if decision.options:
        options = np.sort([labels.encode(option) for option in decision.options])
        return options[np.rint(shares * (len(options) - 1)).astype(np.intp)]
    assert decision.range is not None
    low, high = decision.range
    step = decision.step or 1
    return np.minimum(low + step * np.rint(shares * (high - low) / step), high)


def _drawn(draw: Node, args: list[Array], shares: Array, depth: float) -> Array:
    """Near a draw's quantiles, with no need of SciPy. Every outcome of a finite draw is met."""
    family, score = draw.data.family.removeprefix(TRUNCATED), depth * (2 * shares - 1)
    if family == "categorical":
        return np.rint(shares * (draw.args[0].shape[-1] - 1))
    args, low, high = list(with_entry_axes(draw, args)), np.array(-np.inf), np.array(np.inf)
    if family != draw.data.family:
        *args, low, high = args
    tail = np.vectorize(NormalDist().cdf)(-np.abs(score))
    if family == "normal":
        value = score
    elif family == "exponential":
        value = np.where(score > 0, -np.log(tail), tail)
    elif family == "student_t":
        value = np.sign(score) * np.maximum(np.abs(score), tail ** (-1 / args[0]))
    elif family == "gamma":
        # Wilson and Hilferty's cube of a normal.
        shape = np.maximum(args[0], 1)
        value = args[0] / shape * (shape + score * shape**0.5 / 3) ** 3 / shape**2
        value = np.where(score > 0, value * shape / args[0], value.clip(0)) * (args[0] > 0)
    elif family in ("poisson", "binomial", "negative_binomial"):
        mean = args[0] * args[1] if family == "binomial" else args[0]
        ratio = args[1] / mean if family == "negative_binomial" else 1
        value = np.ceil(mean + score * (mean * ratio) ** 0.5 + score.clip(0) ** 2 * ratio / 6)
        value = value.clip(0, args[0] if family == "binomial" else np.inf)
    else:
        value = shares.round() if family == "bernoulli" else np.where(score > 0, 1 - tail, tail)
    # What is cut off below moves the upper tail out by about as much.
    return np.minimum(np.maximum(value, np.where(low > 0, low + shares * value.clip(0), low)), high)


def sure_limit(count: Node, decisions: Mapping[str, Decision]) -> float:
    """A size that no entry of a node can pass; infinite if none is plain from its formula."""
    most: dict[Node, float] = {}
    for node in ordered([count]):
        args, op = [most[arg] for arg in node.args], node.op
        family = node.data.family if op == "draw" else None
        if op == "constant":
            most[node] = float(np.abs(node.data).max())
        elif op == "decision":
            values = decisions[node.data].range or decisions[node.data].options or ()
            most[node] = max(math.inf if isinstance(v, str) else abs(v) for v in values)
        elif family == "bernoulli" or op in _COMPARISONS or op == "not":
            most[node] = 1
        elif family == "binomial" or op in ("index", "require", "seen", "expand", "take"):
            most[node] = args[0]
        elif family in COUNTS and family.startswith(TRUNCATED):
            most[node] = min(args[-1], args[0] if family == f"{TRUNCATED}binomial" else math.inf)
        elif family == "categorical":
            most[node] = node.args[0].shape[-1] - 1
        elif op in ("add", "sub", "mul"):
            most[node] = (math.prod(args) if all(args) else 0) if op == "mul" else sum(args)
        elif op in ("where", "and", "or", "stack", "minimum", "maximum"):
            most[node] = max(args[op == "where" :])
        elif op in ("floor", "ceil"):
            most[node] = float(np.ceil(args[0]))
        elif op == "sum":
            most[node] = args[0] * node.args[0].shape[-1]
        else:
            most[node] = math.inf
    return most[count]
