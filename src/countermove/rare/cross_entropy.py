"""The cross-entropy method (Rubinstein, 1997): sample, weigh by the loss, fit again.

Chains give the first fit. They find each way that a loss can come about, but not how likely each
is; the weighted samples settle that, and estimate each case's tail without bias.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..diagram.importance import Importance
from ..model.graph import Array
from ..simulate.mixture import component_log_ratios, log_ratio, mixture_odds
from ..simulate.points import FURTHEST, log_stretch_ratio, normal_score, odds_of_score
from .cases import Cases
from .chains import States, run_chains
from .fitting import fit_mixture
from .long_sums import coincident
from .probing import Probes, chance_beyond

ENOUGH = 25
"""Effective points that give a tail to a fifth of its size."""
_TEMPERED = 100
"""Effective points that a fit needs. Weights with fewer are flattened until they have as many."""
_STEPS = 16
"""Of the chains, for each doubling of the dimension, and three times over to begin with."""
_ROUNDS, _PROGRESS = 12, 0.2
"""Rounds end early once one adds less than this to the log of the effective points."""
_WIDEST = 1 << 13
"""In more dimensions than this a sample would not fit in memory, so a tail is only bounded."""
_UNCOVERED, _STRAYS = 2000, 0.02
"""A chain's state is uncovered if as a sampled point it would count this many times the mean, and
so go unsampled. A sample is not trusted if more than this share of the states are."""
NEGLIGIBLE = 1e-2
"""The share of what matters below which a tail is only bounded, and not sampled for."""
_TOLERABLE, _GAIN = 16, 4
"""A mixture is worth its cost if the relative variance is above the first, which is an error of 6%
in 4096 points, and it cuts that by the second."""
_MOSTLY = 0.5
"""A tail that needs one rare entry has a second by chance in about a tenth of its points."""
_SLIGHT = 1e-4
"""A share of a tail that may be lost beyond the limits of the noise: far under any error bar."""
_HUGE = 1e250
"""A utility this large is about to overflow."""
_BAND, _FALLING = 0.15, 0.7
"""The width of the last two bands of log-odds before a limit, as a share of it. A tail whose last
band holds more than this share of the one before shows no sign of a finite mean."""


@dataclass(frozen=True)
class Sample:
    """Points `odds` (n, d) from a mixture, and what each adds to each case's tail (cases, n)."""

    odds: Array
    sizes: Array
    terms: Array
    coincident: Array
    """Whether each point has several rare entries in a long random sum."""

    @property
    def blind(self) -> Array:
        """Whether each case's tail rests on such points, of which the sample has too few kinds."""
        return self.shares @ self.coincident > _MOSTLY

    @property
    def tail(self) -> Array:
        """The expected size of each case's deviation beyond the usual."""
        return self.terms.sum(1)

    @property
    def shares(self) -> Array:
        return self.terms / self.tail.clip(1e-305)[:, None]

    @property
    def effective(self) -> Array:
        """Kish's effective number of points, for each case."""
        squares = (self.shares**2).sum(1)
        return np.where(squares > 0, 1 / squares, 0.0)


@dataclass(frozen=True)
class Tails:
    """What was learnt of some cases."""

    size: Array
    """An estimate of each tail if it is `known`, and otherwise a bound."""
    known: Array
    missed: Array
    """Whether the program's present sample would get the tail wrong."""
    endless: Array
    """Whether it still matters where floating point ends, so that its mean may be infinite."""
    beyond: Array
    """What lies beyond the limits of the noise, extrapolated from how the tail falls off."""
    culprits: Array
    """(cases,): the coordinate that lies furthest out."""
    mixture: Importance | None = None


def draw(cases: Cases, usual: Array, mixture: Importance) -> Sample:
    """Evaluate the cases on a sample from a mixture."""
    count = 1024 if cases.costly else 4096
    odds, weights = mixture_odds(mixture, cases.rng, 1, count)
    sizes = (np.abs(cases.deviations(odds)) - usual[:, None]).clip(0)
    return Sample(odds[0], sizes, sizes * (weights / count), coincident(cases, odds[0]))


def learn(
    probes: Probes, which: Array, matters: Array, present: Importance | None
) -> Tails | Array:
    """Fit a mixture to the tails of some cases, which `matters` from this size up, and judge the
    `present` one. If the chains show that the rays overstated them all, it gives only each one's
    lesser risk."""
    cases, usual, count = probes.cases.subset(which), probes.usual[which], len(which)
    states = _chains(probes, which, matters)
    if states.stopped:
        return _risk(states.scores[-1], states.sizes[-1], count)
    none = np.zeros(count, bool)
    dimensions = states.scores.shape[-1]
    visited = np.stack(np.split(states.scores, count, 1)).reshape(count, -1, dimensions)
    sizes = np.stack(np.split(states.sizes, count, 1)).reshape(count, -1)
    # A chain's states are correlated, and worth about one point in all.
    worth = 1 / len(states.scores)
    size = np.array([_upper_bound(cases, *own, worth) for own in zip(visited, sizes, strict=True)])
    if cases.program.long_sums:
        size = np.maximum(size, _risk(states.scores[-1], states.sizes[-1], count))
    tails = Tails(size, none, none, none, np.zeros(count), np.abs(visited).mean(1).argmax(1))
    sample, best, strays = None, 0.0, np.zeros(sizes.shape, bool)
    for turn in range(_ROUNDS if dimensions <= _WIDEST else 0):
        live = tails.size > NEGLIGIBLE * matters
        if not live.any():
            break
        mixture = fit_mixture(cases.coordinates, *_pooled(live, visited, strays, worth, sample))
        sample = draw(cases, usual, mixture)
        # A sample looks its best when the mixture has lost one way to the loss altogether. The
        # chains that are there show it, by the weight that such a point would have had.
        ratios = log_ratio(mixture, odds_of_score(visited.reshape(-1, dimensions)))
        uncovered = sizes * np.exp(-ratios).reshape(count, -1) > _UNCOVERED * sample.tail[:, None]
        strays |= uncovered
        effective = np.where(uncovered.mean(1) < _STRAYS, sample.effective, sample.effective**0.1)
        good, quality = (
            (effective >= ENOUGH) & ~sample.blind,
            float(np.log1p(effective[live]).mean()),
        )
        if quality > best:
            tails = replace(
                tails,
                size=np.where(good, sample.tail, tails.size),
                known=good | tails.known & ~live,
            )
            tails = _judged(tails, sample, mixture, present, probes.scatter[which], matters)
        if turn and good[live].all() and quality < best + _PROGRESS or tails.endless.any():
            break
        best = max(best, quality)
    return replace(tails, missed=tails.missed & (tails.size > NEGLIGIBLE * matters))


def _risk(scores: Array, sizes: Array, cases: int) -> Array:
    """For each case, the mean over its chains of what `Probes.risks` gives for a ray."""
    chances = chance_beyond(odds_of_score(np.abs(scores).max(1)), scores.shape[1])
    return (sizes * chances).reshape(cases, -1).mean(1)


def _chains(probes: Probes, which: Array, matters: Array) -> States:
    """Chains for each case in turn. They stop early if they all sink to where nothing matters."""
    cases, dimensions = probes.cases, probes.odds.shape[-1]
    # In many dimensions each chain costs more, and tells more of entries that are alike.
    chains = 64 if cases.costly else int(np.clip(8192 / dimensions, 96, 256))
    each = max(16, chains // len(which)) // 4 * 4
    starts = []
    for risks, least in zip(np.abs(probes.risks[which]), matters, strict=True):
        # Most start as near as each ray allows, and a quarter where the most is at risk.
        rays = np.flatnonzero((risks >= min(least, risks.max())).any(0))
        rays = np.resize(cases.rng.permutation(rays), each)
        nearest = (risks >= min(least, risks.max())).argmax(0)[rays]
        worst = np.resize(rays[np.argsort(-risks.max(0)[rays], kind="stable")][: each // 8], each)
        rays = np.where(np.arange(each) % 4 < 3, rays, worst[np.arange(each) // 4])
        depth = np.where(np.arange(each) % 4 < 3, nearest, risks.argmax(0)[rays])
        starts.append(probes.odds[depth, rays])
    own = which.repeat(each)
    chained, usual = cases.subset(own), probes.usual[own]

    def size_at(scores: Array) -> Array:
        return (np.abs(chained.deviations(odds_of_score(scores)[:, None]))[:, 0] - usual).clip(0)

    def harmless(scores: Array, sizes: Array) -> bool:
        # Few adversaries are drawn, so a bound that rests on their number would be too wide.
        return not cases.costly and bool((_risk(scores, sizes, len(which)) < matters).all())

    steps = int(_STEPS * (3 + np.log2(dimensions)))
    scores = normal_score(np.concatenate(starts))
    return run_chains(size_at, scores, len(which), steps, cases.rng, harmless)


def _upper_bound(cases: Cases, scores: Array, sizes: Array, worth: float) -> float:
    """Over the ideal distribution, the mean log of the weighted loss is at least the log of its
    expectation, whatever density gives the weights. The largest allows for chains that lag."""
    fitted = fit_mixture(cases.coordinates, scores, np.full(len(scores), worth), most=1)
    return float(np.exp(np.log(sizes) - component_log_ratios(fitted, scores)[0]).max())


def _pooled(
    live: Array, visited: Array, strays: Array, worth: float, sample: Sample | None
) -> tuple[Array, Array]:
    """Scores and weights that give each live case an equal say: through the sample, if that has
    enough points in its tail, and otherwise through its chains. Their `strays` always count."""
    met = live & (sample is not None and (sample.terms > 0).sum(1) >= 2 * ENOUGH)
    scores = visited[live[:, None] & (strays | ~met[:, None])]
    weights = np.full(len(scores), 1 / visited.shape[1])
    squares = (weights**2).sum() / worth
    if sample is not None and met.any():
        shares = _tempered(sample.shares[met]).sum(0)
        kept = shares > 1e-6 * shares.max()
        scores = np.concatenate([scores, normal_score(sample.odds[kept])])
        weights, squares = np.append(weights, shares[kept]), squares + (shares**2).sum()
    return scores, weights * weights.sum() / squares


def _tempered(shares: Array) -> Array:
    """Each row to the highest power up to 1 that leaves it enough effective points.

    A fit to a few heavy points would collapse on them. This one moves part of the way instead.
    """
    wanted, tempered = np.minimum(_TEMPERED, (shares > 0).sum(1) / 2), shares.copy()
    for power in 0.8 ** np.arange(1, 40):
        few = 1 / (tempered**2).sum(1) < wanted
        if not few.any():
            break
        tempered[few] = shares[few] ** power / (shares[few] ** power).sum(1, keepdims=True)
    return tempered


def _judged(
    tails: Tails,
    sample: Sample,
    mixture: Importance,
    present: Importance | None,
    scatter: Array,
    matters: Array,
) -> Tails:
    """The tails as a sample from this mixture shows them."""
    limits, widths = mixture.limits, [len(columns) for columns in mixture.columns.values()]
    owner = np.repeat(np.arange(len(widths)), widths)
    odds, shares, whole = sample.odds, sample.shares, sample.tail + scatter + matters
    ratio = log_stretch_ratio(odds) if present is None else log_ratio(present, odds)
    # Second moments of one point's estimate, as a share of the whole.
    part = sample.tail / whole
    now = (shares * sample.sizes / whole[:, None] * np.exp(-ratio)).sum(1) * part
    fitted = len(odds) * (shares**2).sum(1) * part**2
    low, high = (-FURTHEST, FURTHEST) if present is None else present.limits
    cut_off = sample.terms @ ((odds < low) | (odds > high)).any(1)
    missed = (now > np.maximum(_TOLERABLE, _GAIN * fitted)) | (cut_off > _SLIGHT * whole)
    missed = missed | ~tails.known if present is None else missed & tails.known

    depth = np.maximum(odds / limits[0], odds / limits[1]).max(1)
    # The last band also has all the points that were moved back to the limit.
    last = (sample.terms * ((depth > 1 - _BAND) | (sample.sizes > _HUGE))).sum(1)
    before = (sample.terms * ((depth > 1 - 2 * _BAND) & (sample.sizes <= _HUGE))).sum(1) - last
    endless = (last > _FALLING * before) & (
        last > np.maximum(10 * _SLIGHT * whole, NEGLIGIBLE * matters)
    )
    fall = np.minimum(last / before.clip(1e-305), _FALLING)
    beyond = np.maximum(last * fall / (1 - fall), cut_off * ~missed)
    culprits = np.where(sample.tail > 0, (shares @ np.abs(odds)).argmax(1), tails.culprits)

    # Only a draw whose tail needs it is taken beyond the usual limits, where faults lurk.
    far = (
        np.stack([shares @ (side * odds > 0.8 * FURTHEST) for side in (-1, 1)]).max(1)
        > _SLIGHT / 100
    )
    far = np.stack([np.bincount(owner, side) > 0 for side in far])[:, owner]
    mixture = replace(mixture, limits=np.where(far, limits, [[-FURTHEST], [FURTHEST]]))
    return replace(
        tails, missed=missed, endless=endless, beyond=beyond, culprits=culprits, mixture=mixture
    )
