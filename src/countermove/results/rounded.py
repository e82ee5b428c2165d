"""Her continuous choices in few digits, such that the advice holds when it is played as printed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from ..diagram.space import Part, Space
from ..model.errors import Misjudged, ModelError
from ..model.graph import Array
from ..simulate.statistics import mean
from ..verify.run import Run
from .indifference import away_from_ties

_DIGITS = 3
"""The fewest significant digits of a number on a range: fewer would hide where a flat top is."""
_PERCENT = 2
"""The fewest decimals of a probability."""
_MORE_DIGITS = 9
"""Beyond so many more, a number is no easier to read than the exact one."""
_SPECK = 1e-6
"""The share of its range below which a choice is taken to be a search's error about 0."""
_LEAST_SIZE = 1e-280
"""Any smaller number has more decimals than a power of ten in floating point."""
_CORNERS = 3
"""Up to this many numbers, every way of rounding each up or down is tried; beyond, a few."""
_RANDOM = 4
_STEPS = (0.6, 1.2, 2.5, 5.0)
"""How far to move away from a tie before rounding, in units of the last digit."""
_REPLICATES = 4
"""On common noise the difference between two near choices needs few."""
_WORK, _NUMBERS = 5e8, 1 << 22
"""The most for the candidates that are tried if plain rounding fails: about half a second."""
_OF_CLIFF = 1e-3
"""The share of the drop at a tie that she may pay for whole percents on its safe side. The default
tolerance is this share of what is at stake, which at a cliff is the drop."""
_TURN = -1 << 21
"""Outside the sequence of rounds, so that the noise of no other round changes."""


def rounded(run: Run, tie: Mapping[str, Any] | None) -> dict[str, Any] | None:
    """The result's field, given its `indifference`. None if her opening has no continuous part."""
    best, space = run.standing.incumbent, run.space
    if best is None or space.integer.all():
        return None
    worth, tolerance = float(run.worth(best.value)), run.standing.tolerance or 0.0
    tolerance = max(tolerance, 1e-12 * abs(worth))
    at_tie = tie is not None and tie["certainty_equivalent"] < worth - tolerance
    found = {"decision": space.describe(best.point), "certainty_equivalent": worth}
    nearest = _on_grid(space, best.point, best.point, 0)
    if (nearest == best.point).all():
        return found | {"holds": True, "at_tie": at_tie}
    points, digits = nearest[None], np.zeros(1, int)
    losses = _losses(run, points)
    if not losses[0] <= tolerance:
        points, digits = _candidates(run)
        losses = _losses(run, points)
        # So near the answer, only a jump in his response can lose much.
        finest = losses[(digits == digits.max()) & np.isfinite(losses)]
        drop = max(finest.max(initial=0.0), worth - tie["certainty_equivalent"] if tie else 0.0)
        at_tie |= drop > tolerance
        if space.mixture and run.options.tolerance is None and math.isfinite(drop):
            tolerance = np.where(digits == 0, max(tolerance, _OF_CLIFF * drop), tolerance)  # type: ignore[assignment]
    if not (holding := np.flatnonzero(losses <= tolerance)).size:
        return found | {"holds": False, "at_tie": at_tie}
    pick = min(holding, key=lambda k: (digits[k], losses[k]))
    return {
        "decision": _described(space, points[pick]),
        "certainty_equivalent": worth - losses[pick],
        "holds": True,
        "at_tie": at_tie,
    }


def _described(space: Space, point: Array) -> dict[str, Any]:
    """As `Space.describe`, but without dividing probabilities by their sum, which adds digits."""
    if (mixture := space.mixture) is None:
        return space.describe(point)
    rows = np.flatnonzero(point > 0).tolist()
    return {mixture.key: [{"value": mixture.value(k), "probability": point[k]} for k in rows]}


def _losses(run: Run, points: Array) -> Array:
    """What each point loses against the answer, in payoff; infinite if it is not allowed."""
    best, direct = run.standing.incumbent, run.direct
    assert best is not None
    efforts = direct.efforts(best.batch.level, _REPLICATES)[:_REPLICATES]
    try:
        both = np.vstack([best.point, points])
        records = direct.replicated(efforts, both, "rounding the answer", False, _TURN)
    except Misjudged:
        raise
    except ModelError:
        return np.full(len(points), np.inf)
    values = np.array([record["values"] for record in records])
    # An answer on the very edge of what is allowed may be ruled out by a fresh sample.
    gaps = mean(values[:, 1:] - np.where(np.isfinite(values[:, :1]), values[:, :1], best.value))
    losses = run.worth(best.value) - run.worth(best.value + np.where(np.isfinite(gaps), gaps, 0))
    return np.where(np.isfinite(gaps), losses, np.inf)


def _candidates(run: Run) -> tuple[Array, Array]:
    """Rounded points round the answer, and how many more digits than the fewest each has."""
    best, space = run.standing.incumbent, run.space
    assert best is not None
    point, moving = best.point, ~space.integer & (space.span > 0)
    shifts = [np.zeros(len(point))]
    with suppress(ModelError):
        if moving.sum() > 1 and (away := away_from_ties(run)) is not None:
            shifts += [step * away for step in _STEPS]
    for signs in _corners(int(moving.sum()), run.stream.at("rounding").generator()):
        shifts.append(np.zeros(len(point)))
        shifts[-1][moving] = signs
    work = _REPLICATES * run.direct.work(run.sizing.effort(best.batch.level), 1)
    most = max(_DIGITS, int(min(_WORK / max(work, 1), _NUMBERS / len(point))))
    found: dict[bytes, tuple[Array, int]] = {}
    depth = min(most, _MORE_DIGITS + 1)
    for more, shift in product(range(depth), shifts[: max(1, most // depth)]):
        own = _on_grid(space, point, point + shift * _units(space, point, more), more)
        found.setdefault(own.tobytes(), (own, more))
    points, digits = zip(*found.values(), strict=True)
    return np.array(points), np.array(digits)


def _corners(count: int, rng: np.random.Generator) -> Iterator[Array]:
    """Shifts, in units of the last digit, that make each number round up or round down."""
    half = 0.5 + 1e-9
    if count <= _CORNERS:
        yield from map(np.array, product((half, -half), repeat=count))
    else:
        yield from (np.full(count, half), np.full(count, -half))
        yield from rng.choice((half, -half), (_RANDOM, count))


def _decimals(part: Part, point: Array, more: int) -> int:
    """All entries of a vector have the same decimals."""
    shares = part.simplex or (part.budget is not None and part.low >= 0 and part.high <= 1)
    size = max(np.abs(point[part.columns]).max(), _SPECK * (part.high - part.low))
    significant = _DIGITS - 1 - math.floor(math.log10(size)) if size > _LEAST_SIZE else 0
    return more + (max(_PERCENT, significant - 1) if shares else significant)


def _units(space: Space, point: Array, more: int) -> Array:
    units = [10.0 ** -_decimals(part, point, more) * (not part.integer) for part in space.parts]
    return np.repeat(units, [part.dimension for part in space.parts])


def _on_grid(space: Space, exact: Array, target: Array, more: int) -> Array:
    """The nearest point to a target that has the digits given, within each range and budget."""
    point = exact.copy()
    for part in space.parts:
        free = np.arange(space.dimension)[part.columns][part.highs > part.lows]
        if part.integer or not free.size:
            continue
        decimals = _decimals(part, exact, more)
        wanted = np.clip(target[free], space.low[free], space.high[free]) * 10.0**decimals
        if part.simplex:
            wanted *= exact[free] > 0
        counts = np.rint(wanted)
        if part.budget is not None or part.simplex:
            budget = (1.0 if part.simplex else part.budget or 0.0) - part.lows[
                part.highs <= part.lows
            ].sum()
            room = math.floor(budget * 10.0**decimals * (1 + 1e-14))
            counts = _apportioned(wanted, space.low[free] * 10.0**decimals, room, part.simplex)
        # Dividing by a power of ten gives the float that the digits are read back as.
        values = counts / 10.0**decimals if decimals > 0 else counts * 10.0**-decimals
        point[free] = np.clip(values, space.low[free], space.high[free]) + 0.0
    return point


def _apportioned(wanted: Array, least: Array, total: int, exactly: bool) -> Array:
    """Whole numbers near those wanted, with at most this total, by the largest remainder method."""
    counts = np.maximum(np.rint(wanted), np.ceil(least - 1e-9))
    while excess := int(counts.sum() - total):
        able = np.flatnonzero(counts - 1 >= least - 1e-9 if excess > 0 else (wanted > 0) & exactly)
        if not able.size:
            break
        sign = np.sign(excess)
        counts[able[np.argsort(sign * (wanted - counts)[able], kind="stable")[: abs(excess)]]] -= (
            sign
        )
    return counts
