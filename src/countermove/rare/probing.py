"""A first look: the utility along rays into the tails, beside its usual scatter.

A ray takes many draws to their extremes together, so it meets a loss however rare. The depth at
which it does bounds the chance of that loss. If one of d coordinates must pass log-odds L, the
chance is under 2 d exp(-L), by the union bound.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..model.deadline import poll
from ..model.graph import Array
from ..simulate.frame import Frame
from ..simulate.points import FURTHEST, stratified
from .cases import DEEPEST, Cases, Coordinates
from .unreached import Ranges

DEPTHS = np.array([2, 4, 8, 15, FURTHEST, 80, 250, DEEPEST])
"""The log-odds at which each ray is tried. Each is two or three times the one before. Only a
fifth of the rays go past `FURTHEST`, where little but an unbounded utility can matter."""
UNSEEN = 1 / 4096
"""The chance of an event that the smallest sample of a solve may just miss."""
_FEW, _PLAIN, _OPAQUE = 32, 128, 512
"""Plain points: in two dimensions or where they are costly; as a rule; and where they are the only
way to see a tail."""
_HEAVY = 0.6
"""Above 1/2, the tail index means an infinite variance. This allows for the error in it."""
_TRIMMED = 2
"""Extreme points left out of the scatter, so that a lucky hit cannot pass for a usual loss."""


@dataclass(frozen=True)
class Probes:
    """What the rays found, for each of the `cases`. All sizes are in utility."""

    cases: Cases
    odds: Array
    """(depths, rays, d)"""
    deviations: Array
    """(cases, depths, rays)"""
    value: Array
    """A rough expected utility, without its tail; -inf if the choice is not allowed."""
    scatter: Array
    """The usual absolute deviation."""
    usual: Array
    """A deviation that about one point in fifty exceeds. The tail is what lies beyond it."""
    heavy: Array
    """(2, cases): what may be missed of a heavy lower or upper tail that only a seed leads into."""
    ranges: Ranges
    responses: dict[str, Array]
    """For each later decision, rows of a case and a choice that some point led to."""

    def joined(self, more: Probes, which: Array) -> Probes:
        """With `more` rays, that were tried in some of the cases."""
        deviations = np.zeros((self.cases.count, *more.deviations.shape[1:]))
        deviations[which] = more.deviations
        responses = dict(self.responses)
        for name, (cases, choices) in ((name, rows.T) for name, rows in more.responses.items()):
            rows = np.column_stack([which[cases.astype(np.intp)], choices])
            responses[name] = np.concatenate([responses.get(name, rows), rows])
        return replace(
            self,
            odds=np.concatenate([self.odds, more.odds], 1),
            deviations=np.concatenate([self.deviations, deviations], 2),
            responses=responses,
        )

    @property
    def risks(self) -> Array:
        """Each deviation times a bound on the chance that it comes about yet goes unsampled."""
        return self.deviations * chance_beyond(DEPTHS, self.odds.shape[-1])[:, None]

    @property
    def risk(self) -> Array:
        """(2, cases): how much the tail may take from the expected utility, and add to it."""
        risks = self.risks
        return np.stack([-risks.min((1, 2)), risks.max((1, 2))]).clip(0)


def chance_beyond(depth: Array, dimensions: int) -> Array:
    """Bounds the chance of an unsampled event that was met at this depth, and not at half of it."""
    return np.minimum(UNSEEN, 2 * dimensions * np.exp(-depth / 2))


def probe(cases: Cases, rays: int) -> Probes:
    """Evaluate every case on a plain sample and along some rays."""
    rng, dimensions = cases.rng, cases.coordinates.count
    opaque = bool(cases.coordinates.opaque)
    count = _OPAQUE if opaque else _FEW if rays < _FEW / 2 or dimensions <= 2 else _PLAIN
    plain = stratified(rng, 1, count, dimensions)[0].clip(1e-9, 1 - 1e-9)
    directions = _directions(cases.coordinates, rays, rng)
    rest = (1 - np.abs(directions)) * rng.logistic(size=directions.shape)
    depths = DEPTHS[:, None, None]
    odds = np.clip(directions * depths + rest, -depths, depths)
    tried = (DEPTHS <= FURTHEST)[:, None] | (np.arange(len(directions)) < 4 + rays // 5)
    points = np.concatenate([np.log(plain / (1 - plain)), odds[tried]])

    ranges = Ranges(cases, count + int(tried[DEPTHS <= FURTHEST].sum()), count)
    responses: dict[str, Array] = {}

    def watch(frame: Frame, part: slice) -> None:
        ranges.watch(frame, part)
        for name, node in cases.program.watched.items():
            if name in cases.tallied and cases.program.drawn_before[node]:
                own = np.arange(cases.count).reshape(cases.shape[0], 1, -1, 1, 1, 1)
                possible = frame.probability(cases.program.summed_before[node]) > 0
                possible = possible & ~np.isnan(frame.values[node])
                pairs, possible = np.broadcast_arrays(own + 1j * frame.values[node], possible)
                responses[name] = np.unique(np.append(pairs[possible], responses.get(name, ())))

    utility, weight = cases.utilities(points[None], watch)
    ratios = np.sort(utility[:, :count] / weight[:, :count], 1)
    middle = np.maximum(np.isfinite(ratios).sum(1) - 1, 0) // 2
    centre, mass = ratios[np.arange(cases.count), middle], weight[:, :count].mean(1)
    live = np.isfinite(centre) & (mass > 0)
    cases = replace(cases, centre=np.where(live, centre, 0), mass=np.where(live, mass, np.inf))
    deviations = cases.centred(utility, weight)
    sizes = np.sort(np.abs(deviations[:, :count]), 1)[:, :-_TRIMMED]
    usual = sizes[:, -1]
    value = centre + deviations[:, :count].clip(-usual[:, None], usual[:, None]).mean(1)
    along = np.zeros((cases.count, *tried.shape))
    along[:, tried] = deviations[:, count:]
    heavy = _heavy(deviations[:, :count]) if opaque else np.zeros((2, cases.count))
    if cases.program.long_sums:
        # With every coordinate at its median, only the seeds vary.
        luck = cases.deviations(np.zeros((1, _OPAQUE, dimensions)))
        heavy = np.maximum(heavy, _heavy(luck - np.median(luck, 1, keepdims=True)))
    return Probes(
        cases,
        odds,
        along,
        np.where(live, value, -np.inf),
        sizes.mean(1),
        usual,
        heavy,
        ranges,
        {name: np.column_stack([pairs.real, pairs.imag]) for name, pairs in responses.items()},
    )


def _heavy(deviations: Array) -> Array:
    """What a solve's sample may miss of the mean, on each side where Hill's estimator, from the
    outer sixteenth, finds a tail of infinite variance."""
    count = deviations.shape[1]
    top = np.sort(np.stack([-deviations, deviations]), -1)[..., -(count // 16) - 1 :]
    index = np.log(top[..., 1:] / top[..., :1]).mean(-1)
    missed = top[..., 1:].sum(-1) / count * (16 * UNSEEN) ** (1 - index)
    return np.where((top[..., 0] > 0) & (index > _HEAVY), missed, 0.0)


def _directions(coordinates: Coordinates, rays: int, rng: np.random.Generator) -> Array:
    """Directions (rays, d) with entries from -1, the low tail, through 0, as usual, to 1.

    Losses need many kinds of coincidence, so in turn the rays move together all draws of a family,
    the entries of a draw, a few coordinates, or nothing.
    """
    dimensions, owner = coordinates.count, coordinates.owner
    names = [draw.data.family for draw in coordinates.draws]
    family = np.unique(names, return_inverse=True)[1][owner].astype(np.intp)
    rays = min(rays, 6 * dimensions**2)
    size = (rays, dimensions)

    def signs(groups: Array) -> Array:
        poll()
        return np.where(stratified(rng, 1, rays, dimensions)[0] < 0.5, -1.0, 1.0)[:, groups]

    own = signs(np.arange(dimensions))
    some = rng.random(size) < np.maximum(
        dimensions ** -rng.random((rays, 1)), 1.5 / max(dimensions, 1)
    )
    kinds = [
        signs(family),
        signs(owner),
        signs(owner) * some,
        own * some,
        own,
        own * rng.random(size),
    ]
    directions = np.stack(kinds)[np.arange(rays) % len(kinds), np.arange(rays)]
    directions *= rng.uniform(0.5, 1, (rays, 1))
    # A bernoulli happens at the low end of its noise, and any other draw is large at the high end.
    large = np.where(np.isin(names, ["bernoulli", "categorical"]), -1.0, 1.0)[owner]
    ones = np.ones(dimensions)
    directions = np.concatenate([[large, -large, ones, -ones], directions])
    return directions * np.where(coordinates.second, -1, 1)
