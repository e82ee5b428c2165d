"""Each family of distributions: drawn from shared noise, summed over, or weighed by density."""

from __future__ import annotations

import math

import numpy as np

from ..model.errors import ModelError
from ..model.graph import COUNTS, TRUNCATED, Array, Node
from .points import FURTHEST_UNIFORM, normal_score, odds_of_score, uniform
from .quantiles import count_at_odds, fixed_log_gamma, log_gamma, table_position

GAMMAS = frozenset({"gamma", "beta", "dirichlet"})
_MOST_OUTCOMES = 2**21
_DEEPEST_SCORE = 37.4
"""The normal tail beyond this is too small for a float."""


def is_inverted(family: str) -> bool:
    """Whether its draws come from `inversion`."""
    return family in ("student_t", "negative_binomial") or family.startswith(TRUNCATED)


def noise_shape(draw: Node) -> tuple[int, ...]:
    """The shape of the noise behind one draw."""
    return (*draw.shape, 2) if draw.data.family == "beta" else draw.shape


def prepare(draw: Node, odds: Array) -> Array:
    """The part of a draw that no parameter changes, from log-odds of shape (..., *noise_shape)."""
    family = draw.data.family
    if family == "normal":
        return normal_score(odds)
    if family == "exponential":
        return np.logaddexp(0, odds)
    if family in GAMMAS:
        return table_position(normal_score(odds))
    if family in COUNTS or is_inverted(family):
        return odds
    return uniform(np.minimum(odds, FURTHEST_UNIFORM))


def prepare_scores(draw: Node, scores: Array) -> Array:
    """As `prepare`, from normal scores."""
    if draw.data.family == "normal":
        return scores
    if draw.data.family in GAMMAS:
        return table_position(scores)
    return prepare(draw, odds_of_score(scores.clip(-_DEEPEST_SCORE, _DEEPEST_SCORE)))


def furthest_odds(draw: Node) -> float:
    """How far into its upper tail a draw can be taken. A uniform soon rounds to 1."""
    precise = draw.data.family in {"normal", "exponential", *GAMMAS, *COUNTS}
    return math.inf if precise or is_inverted(draw.data.family) else FURTHEST_UNIFORM


def _parameters(draw: Node, args: list[Array]) -> list[Array]:
    padding = (..., *[None] * len(draw.shape))
    pairs = zip(draw.args, args, strict=True)
    return [np.asarray(arg, float)[... if node.shape else padding] for node, arg in pairs]


def realise(draw: Node, args: list[Array], noise: Array) -> Array:
    """The draw's value at these parameters. It moves smoothly with them where it can."""
    family = draw.data.family
    if not args:
        return noise
    first, *others = _parameters(draw, args)
    if is_inverted(family):
        from .inversion import quantile

        return quantile(family, [first, *others], noise)
    logs = fixed_log_gamma if all(arg.op == "constant" for arg in draw.args) else log_gamma
    if family == "gamma":
        drawn = np.asarray(logs(first, noise))
        return np.exp(drawn, out=drawn)
    if family == "beta":
        odds = logs(others[0], noise[..., 1]) - logs(first, noise[..., 0])
        return 1 / (1 + np.exp(odds))
    if family == "dirichlet":
        return _shares(log_gamma(first, noise))
    if family == "triangular":
        rising = np.sqrt(noise * first)
        return np.where(noise < first, rising, 1 - np.sqrt((1 - noise) * (1 - first)))
    if family == "bernoulli":
        happens = noise < first
        return np.where(np.isnan(first), np.nan, happens) if np.isnan(first).any() else happens
    if family == "binomial":
        return count_at_odds(noise, others[0], first)
    if family == "poisson":
        return count_at_odds(noise, first)
    return _categorical(first, noise)


def _shares(logs: Array) -> Array:
    weights = np.exp(logs - logs.max(-1, keepdims=True))
    return weights / weights.sum(-1, keepdims=True)


def _categorical(chances: Array, noise: Array) -> Array:
    # Rare outcomes go to the lower tail, where the noise is dense.
    order = np.where(chances < 0.01, chances, 1).argsort(-1, kind="stable")
    edges = np.take_along_axis(chances, order, -1).cumsum(-1)
    if edges.size == edges.shape[-1]:
        return order.ravel()[np.searchsorted(edges.ravel()[:-1], noise)] + 0 * edges[..., -1]
    rank = np.zeros(np.broadcast_shapes(noise.shape, edges.shape[:-1]), np.intp)
    for position in range(edges.shape[-1] - 1):
        rank += noise > edges[..., position]
    order = order.reshape((1,) * (rank.ndim + 1 - order.ndim) + order.shape)
    return np.take_along_axis(order, rank[..., None], -1)[..., 0] + 0 * edges[..., -1]


def draw_directly(draw: Node, rng: np.random.Generator, batch: tuple[int, ...]) -> Array:
    """Plain draws of a gamma, beta or Dirichlet whose parameters are constants."""

    def logs(shape: Array) -> Array:
        size = (*batch, *draw.shape)
        small = shape < 0.05
        drawn = np.log(rng.standard_gamma(shape + small, size))
        if small.any():
            drawn -= (rng.standard_exponential(size) + 1e-300) * np.where(small, 1 / shape, 0.0)
        return drawn

    first, *others = (logs(node.data) for node in draw.args)
    if others:
        return 1 / (1 + np.exp(others[0] - first))
    return np.exp(first) if draw.data.family == "gamma" else _shares(first)


def enumerate_outcomes(draw: Node, args: list[Array], axes: int) -> tuple[Array, Array]:
    """Every outcome and its probability, along a new axis followed by `axes` batch axes."""
    family, entries = draw.data.family, math.prod(draw.shape)
    first, *others = _parameters(draw, args)
    if family == "bernoulli" and not draw.shape and not np.isnan(first).any():
        first = first.reshape((1,) * (axes - first.ndim) + first.shape)
        return np.arange(2.0).reshape(2, *[1] * axes), np.stack([1 - first, first])
    if family == "categorical" and not draw.shape and not np.isnan(first.sum()):
        first = first.reshape((1,) * (axes + 1 - first.ndim) + first.shape)
        return np.arange(float(first.shape[-1])).reshape(-1, *[1] * axes), np.moveaxis(first, -1, 0)
    if family == "categorical":
        chances = first
    elif family == "bernoulli":
        chances = np.stack([1 - first, first], -1)
    else:
        most = np.nan_to_num(first).max()
        _refuse_if_many(most, draw)
        chances = binomial_chances(first[..., None], others[0][..., None], int(most) + 1)
    faulty = np.asarray(np.isnan(chances).any(-1))
    levels = chances.shape[-1]
    _refuse_if_many(float(levels) ** entries, draw)
    outcomes = np.indices((levels,) * entries).reshape(entries, -1).T
    values = outcomes.reshape(-1, *[1] * axes, *draw.shape)
    chances = np.where(faulty[..., None], 1 / levels, chances)
    chances = chances.reshape((1,) * (values.ndim + 1 - chances.ndim) + chances.shape)
    weights = np.take_along_axis(chances, values[..., None], -1)[..., 0]
    weights = weights.prod(tuple(range(axes + 1, weights.ndim)))
    return (np.where(faulty, np.nan, values) if faulty.any() else values.astype(float)), weights


def _refuse_if_many(outcomes: float, draw: Node) -> None:
    if outcomes > _MOST_OUTCOMES:
        raise ModelError(
            f"'{draw.source.name}' has {outcomes:.3g} outcomes, too many to sum. Use method mc.",
            draw.source,
        )


def binomial_chances(trials: Array, chance: Array, outcomes: int) -> Array:
    """The probability of each count below `outcomes`, along the parameters' last axis."""
    from scipy.special import gammaln, xlog1py, xlogy

    count = np.arange(outcomes)
    misses = np.maximum(trials - count, 0)
    logs = gammaln(trials + 1) - gammaln(count + 1) - gammaln(misses + 1)
    chances = np.exp(logs + xlogy(count, chance) + xlog1py(misses, -chance)) * (count <= trials)
    return chances / chances.sum(-1, keepdims=True)


def tail(node: Node, args: list[Array]) -> Array:
    """The chance that a standard form is below `args[0]`, or above it where `args[1]` is -1."""
    bound, side = _parameters(node, args)
    if node.data == "normal":
        from scipy.special import ndtr

        return ndtr(bound * side)
    if node.data == "uniform":
        return np.clip(np.where(side > 0, bound, 1 - bound), 0, 1)
    beyond = -np.maximum(bound, 0)
    return np.where(side > 0, -np.expm1(beyond), np.exp(beyond))


def density(node: Node, args: list[Array]) -> Array:
    """The density, or for a count the probability, of a standard form at `args[0]`."""
    value, *parameters = _parameters(node, args)
    height = _height(node.data, value, parameters)
    return np.where(height > 0, np.minimum(height, 1e15), 0.0)


def _height(family: str, value: Array, parameters: list[Array]) -> Array:
    from scipy.special import betaln, gammaln, xlog1py, xlogy

    from .inversion import kept_probability, successes

    height: Array
    if family.startswith(TRUNCATED):
        *own, low, high = parameters
        height = _height(family.removeprefix(TRUNCATED), value, own)
        height = height * ((value >= low) & (value <= high)) / kept_probability(family, parameters)
    elif family == "student_t":
        df = parameters[0]
        height = np.exp(-xlog1py((df + 1) / 2, value**2 / df) - betaln(df / 2, 0.5)) / np.sqrt(df)
    elif family == "negative_binomial":
        size, failure = successes(*parameters)
        logs = xlog1py(size, -failure) + xlogy(value, failure) - betaln(size, value + 1)
        height = np.exp(logs) / (size + value) * ((value >= 0) & (value % 1 == 0))
    elif family == "normal":
        height = np.exp(-(value**2) / 2) / math.sqrt(2 * math.pi)
    elif family in ("poisson", "binomial"):
        logs = xlogy(value, parameters[-1]) - gammaln(value + 1)
        if family == "poisson":
            logs = logs - parameters[0]
        else:
            misses = parameters[0] - value
            logs = (
                logs
                + gammaln(parameters[0] + 1)
                - gammaln(misses + 1)
                + xlog1py(misses, -parameters[1])
            )
            logs = np.where(misses >= 0, logs, -np.inf)
        height = np.exp(logs) * ((value >= 0) & (value % 1 == 0))
    elif family == "uniform":
        height = 1.0 * ((value >= 0) & (value <= 1))
    elif family == "exponential":
        height = np.exp(-np.abs(value)) * (value >= 0)
    elif family == "triangular":
        height = 2 * np.fmin(value / parameters[0], (1 - value) / (1 - parameters[0]))
    elif family == "gamma":
        height = np.exp(xlogy(parameters[0] - 1, value) - value - gammaln(parameters[0]))
        height = height * (value >= 0)
    else:
        a, b = parameters
        height = np.exp(xlogy(a - 1, value) + xlog1py(b - 1, -value) - betaln(a, b))
        height = height * ((value >= 0) & (value <= 1))
    return height
