"""The noise behind a program's sampled draws, shared by all the choices being compared."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..diagram.importance import Importance
from ..diagram.program import Program
from ..model.graph import Array, Node
from . import families
from .mixture import mixture_odds
from .points import FURTHEST, log_odds


@dataclass(frozen=True)
class Noise:
    """Draws in groups. Arrays have shape (A, G, J, P, ...): situation, group, outer, inner.

    Each of the J points of the outer sample, which later moves respond to, has an inner sample of
    P points. A is 1 unless every situation has its own noise. Draws in `finished` need no further
    transform.
    """

    shape: tuple[int, int, int] = (1, 1, 1)
    arrays: dict[Node, Array] = field(default_factory=dict)
    finished: frozenset[Node] = frozenset()
    weights: Array | None = None
    outer_weights: Array | None = None

    def each(self, change: Callable[[Array], Array]) -> Noise:
        """The noise with the same change made to every array."""
        arrays = {node: change(array) for node, array in self.arrays.items()}
        weights = None if self.weights is None else change(self.weights)
        outer = None if self.outer_weights is None else change(self.outer_weights)
        sizes = [array.shape[1:4] for array in arrays.values()] or [self.shape]
        groups, first, second = (max(size) for size in zip(*sizes, strict=True))
        return Noise((groups, first, second), arrays, self.finished, weights, outer)

    def rows(self, rows: Array | slice) -> Noise:
        """The noise of some situations."""
        return self.each(lambda array: array if len(array) == 1 else array[rows])

    def all_arrays(self) -> list[Array]:
        """Every array, in an order that is the same for all noise of one program."""
        weights = [array for array in (self.weights, self.outer_weights) if array is not None]
        return [*self.arrays.values(), *weights]


def joined(parts: Sequence[Noise]) -> Noise:
    """The groups of several samples of one program, side by side."""
    pieces = zip(*(part.all_arrays() for part in parts), strict=True)
    return parts[0].each(lambda _: np.concatenate(next(pieces), 1))


def dimensions(draws: Iterable[Node]) -> int:
    """How many random numbers it takes to draw each of these once."""
    return sum(math.prod(families.noise_shape(draw)) for draw in draws)


def draw_noise(
    program: Program,
    rng: np.random.Generator,
    outer: int,
    inner: int,
    *,
    groups: int = 1,
    independent: bool = False,
    importance: bool = True,
    stretch: bool = True,
    tails: float = 1.0,
) -> Noise:
    """Noise with an outer sample of `outer` points a group, and at least `inner` points in all.

    The groups are parts of one stratified sample, or `independent` samples. With `importance`, the
    tails are oversampled and weighted down, and so are the program's own rare events. Without
    `stretch`, only those events are. `tails` scales the share of points that go to the tails.
    """
    if not program.sampled:
        return Noise()
    importance = importance and not (program.diffuse and program.importance is None)
    first = outer if program.outer_draws else 1
    second = math.ceil(inner / first) if program.inner_draws else 1
    arrays: dict[Node, Array] = {}
    finished: set[Node] = set()

    def fill(draws: list[Node], batch: tuple[int, ...], skip: int, beside: int) -> Array | None:
        for draw in draws:
            if draw.data.family == "seed":
                arrays[draw] = rng.random((*batch, *draw.shape))
                finished.add(draw)
        fitted = fitted_to(program, [d for d in draws if d not in finished]) if importance else None
        if dimensions(draws) > 6 and fitted is None:
            # Among many dimensions strata gain little, and NumPy's own samplers are quickest.
            for draw in filter(_plain_judgment, draws):
                arrays[draw] = families.draw_directly(draw, rng, batch)
                finished.add(draw)
        draws = [draw for draw in draws if draw not in finished]
        if not draws:
            return None
        sets = groups if independent else 1
        count, width = math.prod(batch) // sets, dimensions(draws)
        if fitted is None:
            odds, weights = log_odds(
                rng,
                sets,
                count,
                width,
                importance=importance and stretch,
                skip=skip,
                beside=beside,
                tails=tails,
                runs=groups,
                together=_entry_by_entry(draws) if groups > 1 else (),
            )
        else:
            odds, weights = mixture_odds(fitted, rng, sets, count, skip=skip, beside=beside)
        own = noise_at(draws, odds.reshape(*batch, width))
        arrays.update(own.arrays)
        finished.update(own.finished)
        return None if weights is None else weights.reshape(batch)

    with np.errstate(all="ignore"):
        before, after = dimensions(program.outer_draws), dimensions(program.inner_draws)
        # With few inner points to each outer one, the two are in effect one sample.
        joint = second < 16
        outer_weights = fill(program.outer_draws, (1, groups, first, 1), 0, after * joint)
        skip = before if joint and before < 8 else 0
        weights = fill(program.inner_draws, (1, groups, first, second), skip, before * joint)
    if outer_weights is not None:
        weights = outer_weights if weights is None else weights * outer_weights
    return Noise((groups, first, second), arrays, frozenset(finished), weights, outer_weights)


def _entry_by_entry(draws: Sequence[Node]) -> list[Array]:
    """For each shape that several vectors have, the coordinates (entries, vectors) behind them.

    Such vectors mostly meet entry by entry, as a day's traffic meets that day's outage.
    """
    by_shape: dict[tuple[int, ...], list[Array]] = {}
    start = 0
    for draw in draws:
        columns = start + np.arange(dimensions([draw]))
        start += len(columns)
        if math.prod(draw.shape) > 1:
            by_shape.setdefault(draw.shape, []).append(columns.reshape(math.prod(draw.shape), -1))
    return [np.hstack(tables) for tables in by_shape.values() if len(tables) > 1]


def noise_at(draws: Sequence[Node], odds: Array) -> Noise:
    """The noise with these log-odds, shape (A, G, J, P, d): the draws' coordinates in turn."""
    arrays: dict[Node, Array] = {}
    finished: set[Node] = set()
    start = 0
    for draw in draws:
        shape = families.noise_shape(draw)
        own = odds[..., start : start + math.prod(shape)].reshape(*odds.shape[:-1], *shape)
        arrays[draw] = families.prepare(draw, own)
        start += math.prod(shape)
        if draw.args and all(arg.op == "constant" for arg in draw.args):
            arrays[draw] = families.realise(draw, [arg.data for arg in draw.args], arrays[draw])
            finished.add(draw)
    return Noise((odds.shape[1], odds.shape[2], odds.shape[3]), arrays, frozenset(finished))


def fitted_to(program: Program, draws: Sequence[Node]) -> Importance | None:
    """The program's importance distribution of these draws alone, if it changes any of them."""
    whole = program.importance
    if whole is None:
        return None
    # A last column stands for the coordinates of any draw that was not part of the fit.
    columns = [
        column
        for draw in draws
        for column in whole.columns.get(draw.data.key, [-1] * dimensions([draw]))
    ]
    rows = np.column_stack([whole.rows, np.full(len(whole.rows), -1)])[:, columns]
    limits = np.column_stack([whole.limits, [-FURTHEST, FURTHEST]])[:, columns]
    return replace(whole, columns={}, rows=rows, limits=limits) if (rows >= 0).any() else None


def _plain_judgment(draw: Node) -> bool:
    constant = all(arg.op == "constant" for arg in draw.args)
    return constant and draw.data.family in families.GAMMAS and draw.data.layer != "variables"
