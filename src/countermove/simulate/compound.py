"""The entries of a random sum beyond its first few, drawn for as many as each play has.

The k-th entry's normal score is a hash of the play's seed and k, so it is the same whatever the
count. Entries come in blocks, and two numbers of each block are coordinates of the noise: its most
extreme score, and its mean score. The others are drawn given those, so the entries are exactly
independent. Strata and importance sampling can thus reach both usual ways to a large sum: one huge
loss, and many that are a little larger than usual (Asmussen and Glynn, 2007, chapter 6).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..model.compound import Compound
from ..model.graph import Array, Node
from ..model.operations import apply
from . import families

_BLOCK = 1 << 16
"""About the most numbers in one array: few enough to stay in the cache."""
_UFUNCS = {"sum": np.add, "prod": np.multiply, "min": np.minimum, "max": np.maximum}
_NEUTRAL = {"sum": 0.0, "prod": 1.0, "min": np.inf, "max": -np.inf}
_LEAST_TAIL = 1e-305
_SPARE = 1 << 40
"""The counter from which a stream's numbers belong to blocks, and not to entries."""


def hashed(seeds: Array, counters: Array) -> Array:
    """A uniform in (0, 1) for each pair, by SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = seeds + counters.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    return ((bits >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52


def _least_of(count: Array | int, tail: Array) -> Array:
    """The least of so many uniforms, as a function of one: `1 - (1 - tail) ** (1 / count)`."""
    return np.maximum(-np.expm1(np.log1p(-np.minimum(tail, 1 - 1e-16)) / count), _LEAST_TAIL)


class _Scores:
    """The normal scores behind one draw of an entry. A *lane* is one point of the noise."""

    def __init__(self, draw: Node, seeds: Array, extremes: Array, means: Array) -> None:
        self.draw, self._extremes, self._means = draw, extremes, means
        streams = np.arange(extremes.shape[-1], dtype=np.uint64) << np.uint64(53)
        self._seeds = ((seeds * 2.0**53).astype(np.uint64)[:, None] + streams)[:, None]

    def _coordinates(self, lanes: Array, block: int) -> tuple[Array, Array, Array]:
        """A block's extreme and mean as normal scores, and a uniform; each (lanes, numbers)."""
        from scipy.special import ndtri

        spare = hashed(self._seeds[lanes], _SPARE + 3 * block + np.arange(3)[:, None])
        if block < self._means.shape[1]:
            return self._extremes[lanes, block], self._means[lanes, block], spare[:, 2]
        return ndtri(spare[:, 0]), ndtri(spare[:, 1]), spare[:, 2]

    def block(self, lanes: Array, block: int, start: int, stop: int) -> Array:
        """Independent standard normals, shape (lanes, entries, numbers)."""
        from scipy.special import ndtr, ndtri

        extreme, mean, place = self._coordinates(lanes, block)
        size = stop - start
        # `outside` is the probability of a score that is further from 0 than the extreme one.
        outside = _least_of(size, 2 * ndtr(-np.abs(extreme)))[:, None]
        scores = hashed(self._seeds[lanes], np.arange(start, stop)[:, None])
        scores *= 1 - outside
        scores += outside / 2
        ndtri(scores, out=scores)
        furthest = np.copysign(ndtri(outside / 2), extreme[:, None])
        np.put_along_axis(scores, (place * size).astype(np.intp)[:, None], furthest, 1)
        # The mean of normals is independent of their differences, so another can take its place.
        scores += mean[:, None] / math.sqrt(size) - scores.mean(1, keepdims=True)
        return scores

    def ends(self, lanes: Array, block: int, count: Array) -> Array:
        """The least and the greatest of `count` scores, (..., lanes); (..., lanes, 2, numbers)."""
        from scipy.special import ndtr, ndtri

        extreme = self._coordinates(lanes, block)[0][:, None] * np.array([[1], [-1]])
        return ndtri(_least_of(count[..., None, None], ndtr(extreme))) * np.array([[1], [-1]])


def _batches(node: Node, args: Sequence[Array]) -> list[tuple[int, ...]]:
    pairs = zip(node.args, args, strict=True)
    return [value.shape[: value.ndim - len(arg.shape)] for arg, value in pairs]


class _Lanes:
    """A node's arguments with their batch axes rearranged: the others, then one of lanes."""

    def __init__(self, node: Node, args: Sequence[Array]) -> None:
        self.spec: Compound = node.data
        batches = _batches(node, args)
        self._full = np.broadcast_shapes(*batches)
        rank, cut = len(self._full), 1 + 3 * len(self.spec.draws)
        noisy = np.broadcast_shapes((1,) * rank, *batches[1:cut])
        self._others = [axis for axis in range(rank) if noisy[axis] == 1]
        self._order = self._others + [axis for axis in range(rank) if noisy[axis] > 1]
        self.count = math.prod(noisy)
        laid = [self._laid(*pair) for pair in zip(args, node.args, strict=True)]
        self.counts = np.broadcast_to(laid[0], (*laid[0].shape[:-1], self.count))
        self._inputs = list(zip(self.spec.inputs, args[cut:], laid[cut:], strict=True))
        noise = [
            np.broadcast_to(value.reshape(-1, *arg.shape), (self.count, *arg.shape))
            for value, arg in zip(laid[1:cut], node.args[1:cut], strict=True)
        ]
        self.scores = [_Scores(d, *noise[3 * k : 3 * k + 3]) for k, d in enumerate(self.spec.draws)]
        self.shape = (*(self._full[axis] for axis in self._others), self.count)
        variants = np.broadcast_shapes(*(value.shape[: len(self._others)] for value in laid[cut:]))
        self.widest = max(math.prod(n.shape) for n in self.spec.steps if n.op != "input")
        self.variants = math.prod(variants)
        """How many values an entry has in one lane, as it has one for each deductible."""

    def _laid(self, value: Array, arg: Node) -> Array:
        rank, others = len(self._full), len(self._others)
        value = value.reshape((1,) * (rank + len(arg.shape) - value.ndim) + value.shape)
        value = value.transpose(*self._order, *range(rank, value.ndim))
        if math.prod(value.shape[others:rank]) > 1:
            lanes = (self._full[axis] for axis in self._order[others:])
            value = np.broadcast_to(value, (*value.shape[:others], *lanes, *arg.shape))
        return value.reshape(*value.shape[:others], -1, *arg.shape)

    def restored(self, result: Array) -> Array:
        """A result with the batch axes as they were."""
        result = result.reshape([self._full[axis] for axis in self._order])
        return result.transpose(np.argsort(self._order))

    def entries(self, lanes: Array, scores: Sequence[Array], width: int) -> Array:
        """The entries at some scores of each draw, shape (..., lanes, width)."""
        values, axis = {}, len(self._others)
        for node, given, laid in self._inputs:
            if given.ndim == len(node.shape):
                values[node] = given
            else:
                own = laid.take(lanes, axis) if laid.shape[axis] > 1 else laid
                values[node] = np.expand_dims(own, axis + 1)
        drawn = dict(zip(self.spec.draws, scores, strict=True))
        for node in self.spec.steps:
            if node in values:
                continue
            args = [values[arg] for arg in node.args]
            if node.op == "draw":
                noise = drawn[node].reshape(*drawn[node].shape[:-1], *families.noise_shape(node))
                values[node] = families.realise(node, args, families.prepare_scores(node, noise))
            else:
                values[node] = node.data if node.op == "constant" else np.asarray(apply(node, args))
        last = np.asarray(values[self.spec.steps[-1]], float)
        shape = np.broadcast_shapes(last.shape, (*[1] * axis, len(lanes), width))
        return np.broadcast_to(last, shape)


def compound(node: Node, args: Sequence[Array], poll: Callable[[], None]) -> Array:
    """The value of a `compound` node."""
    spec: Compound = node.data
    first, empty = spec.edges[0], float(spec.reduction == "prod")
    args = [np.asarray(arg, float) for arg in args]
    if not (args[0] > first).any():
        return np.broadcast_to(empty, np.broadcast_shapes(*_batches(node, args)))
    laid = _Lanes(node, args)
    counts = np.nan_to_num(laid.counts)
    most = counts.reshape(-1, laid.count).max(0)
    result = np.full(laid.shape, _NEUTRAL[spec.reduction])
    for block, (start, stop) in enumerate(zip(spec.edges, spec.edges[1:], strict=False)):
        active = np.flatnonzero(most > start)
        # Lanes with like counts go together, so that few entries are computed and not used.
        active = active[most[active].argsort(kind="stable")]
        step = max(1, _BLOCK // ((stop - start) * laid.widest * laid.variants))
        for place in range(0, len(active), step):
            poll()
            lanes = active[place : place + step]
            _add_block(laid, result, lanes, counts[..., lanes], block)
    if (lanes := np.flatnonzero(most > spec.edges[-1])).size:
        result[..., lanes] = _extrapolated(laid, result[..., lanes], lanes, counts[..., lanes])
    return laid.restored(np.where(counts > first, result, empty))


def _add_block(laid: _Lanes, result: Array, lanes: Array, counts: Array, block: int) -> None:
    """Take the entries of one block into the result, in each case as far as its count."""
    spec = laid.spec
    (start, stop), combine = spec.edges[block : block + 2], _UFUNCS[spec.reduction]
    scores = [own.block(lanes, block, start, stop) for own in laid.scores]
    needed = int(min(counts.max(), stop)) - start
    step = max(1, _BLOCK // (len(lanes) * laid.widest * laid.variants))
    for place in range(0, needed, step):
        width = min(step, needed - place)
        entries = laid.entries(lanes, [own[:, place : place + width] for own in scores], width)
        left = np.minimum(counts - start - place, width).astype(np.intp)
        if left.min() == width:
            part = combine.reduce(entries, -1)
        else:
            running = combine.accumulate(entries, -1)
            part = np.take_along_axis(running, (left - 1).clip(0)[..., None], -1)[..., 0]
            part = np.where(left > 0, part, _NEUTRAL[spec.reduction])
        result[..., lanes] = combine(result[..., lanes], part)


def _extrapolated(laid: _Lanes, result: Array, lanes: Array, counts: Array) -> Array:
    """The result for counts beyond the last block, where only a heavy tail leads.

    A sum is scaled up, which keeps its mean. For a maximum, each draw in turn is taken to the
    extremes that so many more would reach.
    """
    spec = laid.spec
    first, last, block = spec.edges[0], spec.edges[-1], len(spec.edges) - 1
    if spec.reduction in ("sum", "prod"):
        times = np.maximum((counts - first) / (last - first), 1)
        return result * times if spec.reduction == "sum" else np.sign(result) * abs(result) ** times
    combine = _UFUNCS[spec.reduction]
    plain = [own.block(lanes, block + 1, last, last + 2) for own in laid.scores]
    for place, own in enumerate(laid.scores):
        ends = own.ends(lanes, block, np.maximum(counts - last, 1))
        entries = laid.entries(lanes, [*plain[:place], ends, *plain[place + 1 :]], 2)
        result = np.where(counts > last, combine(result, combine.reduce(entries, -1)), result)
    return result
