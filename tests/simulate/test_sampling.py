import numpy as np
import pytest
from scipy import special, stats

from countermove.diagram.importance import Importance
from countermove.simulate.contract import contract, dot
from countermove.simulate.mixture import EDGES, mixture_odds
from countermove.simulate.points import log_odds
from countermove.simulate.quantiles import (
    count_at_odds,
    count_quantile,
    fixed_log_gamma,
    log_gamma,
    table_position,
)


@pytest.mark.parametrize("shape", [1, 1.3, 5, 80, 1e5])
def test_gamma_table_matches_scipy_to_its_grid(shape):
    scores = np.linspace(-6, 6, 501)
    quantiles = np.exp(log_gamma(np.array(float(shape)), table_position(scores)))
    assert special.ndtri(special.gammainc(shape, quantiles)) == pytest.approx(scores, abs=1e-4)


@pytest.mark.parametrize("shape", [0.02, 0.4, 0.99])
def test_small_gamma_shapes_have_the_right_distribution(shape):
    position = table_position(np.random.default_rng(1).standard_normal(50_000))
    assert (
        stats.kstest(log_gamma(np.array(shape), position), stats.loggamma(shape).cdf).pvalue > 1e-4
    )


@pytest.mark.parametrize("many_parameters", [False, True])
def test_count_quantiles_match_scipy(many_parameters):
    rng = np.random.default_rng(2)
    levels = special.ndtr(2 * rng.standard_normal((6, 3000)).clip(-2.8, 2.8))
    size = levels.shape if many_parameters else (6, 1)
    mean, chance = 10 ** rng.uniform(-5, 3, size), rng.beta(0.3, 0.3, size)
    trials = rng.integers(0, 500, size).astype(float)
    assert (count_quantile(levels, mean) == stats.poisson.ppf(levels, mean)).all()
    assert (count_quantile(levels, chance, trials) == stats.binom.ppf(levels, trials, chance)).all()


@pytest.mark.parametrize("dimensions", [1, 2, 3, 4, 30])
def test_weighted_points_find_a_one_in_a_million_tail_without_bias(dimensions):
    odds, weights = log_odds(np.random.default_rng(3), 32, 4096, dimensions, importance=True)
    for event, chance in (
        (odds[..., -1] < special.logit(1e-6), 1e-6),
        (odds[..., 0] > 1, special.expit(-1)),
    ):
        estimates = (weights * event).mean(1)
        assert 0 < stats.sem(estimates) < chance / 3
        assert abs(estimates.mean() - chance) < 5 * stats.sem(estimates)


@pytest.mark.parametrize("seed", range(20))
def test_contraction_equals_the_plain_sum_under_any_broadcasting(seed):
    rng = np.random.default_rng(seed)
    full = np.array([3, 4, 2, 5 if seed % 2 else 2100])
    arrays = [
        rng.random((*np.where(rng.random(4) < 0.6, full, 1)[rng.integers(3) :], 6))
        for _ in range(3)
    ]
    assert contract(*arrays[:2]) == pytest.approx((arrays[0] * arrays[1]).sum(-1))
    assert dot(arrays) == pytest.approx((arrays[0] * arrays[1] * arrays[2]).sum(-1))


FAR_ODDS = np.array([-600, -200, -45, -25, -3, 0.1, 3, 25, 45, 200, 600.0])


def log_tail(law, counts, upper):
    """The log of P(X > count), or of P(X <= count), summed term by term."""
    every = np.arange(6000)
    inside = (every > counts[:, None]) == upper[:, None]
    return special.logsumexp(np.where(inside, law.logpmf(every), -np.inf), 1)


@pytest.mark.parametrize("parameters", [(0.042,), (3,), (900,), (1e-4, 5000), (0.6, 800), (0.3, 4)])
def test_counts_are_right_as_far_out_as_a_weight_can_go(parameters):
    law = stats.binom(*parameters[::-1]) if len(parameters) > 1 else stats.poisson(*parameters)
    counts = count_at_odds(FAR_ODDS, *(np.array([float(value)]) for value in parameters))
    upper, wanted = FAR_ODDS > 0, special.log_expit(-np.abs(FAR_ODDS))
    assert ((log_tail(law, counts, upper) <= wanted) == upper).all()
    assert ((log_tail(law, counts - 1, upper) > wanted) == upper).all()


@pytest.mark.parametrize("shape", [0.05, 0.5, 1, 7])
def test_a_fixed_gamma_rises_with_its_noise_into_the_far_tail(shape):
    scores = np.linspace(-4, 30, 300)
    quantiles = np.exp(fixed_log_gamma(np.array(float(shape)), table_position(scores)))
    assert -special.ndtri(special.gammaincc(shape, quantiles)) == pytest.approx(scores, abs=2e-4)


@pytest.mark.parametrize("dimensions", [1, 2, 6])
@pytest.mark.parametrize("count", [2, 1024])
def test_a_mixture_gives_unbiased_weights_whatever_it_was_fitted_to(dimensions, count):
    rng, centres = np.random.default_rng(4), (EDGES[1:] + EDGES[:-1]) / 2
    histograms = np.stack([stats.laplace.pdf(centres, mean) * np.diff(EDGES) for mean in (9, -2)])
    rows = np.full((2, dimensions), -1)
    rows[0, -1], rows[1] = 0, 1
    limits = np.tile([[-600.0], [600.0]], dimensions)
    histograms /= histograms.sum(1, keepdims=True)
    mixture = Importance({}, np.array([0.7, 0.3]), rows, histograms, limits)
    odds, weights = mixture_odds(mixture, rng, 2**15 // count, count)
    for event, chance in (
        (odds[..., -1] > -stats.norm.logsf(9), stats.norm.sf(9)),
        (odds[..., 0] < -1, special.expit(-1)),
        (odds.max(-1) < 0, 0.5**dimensions),
    ):
        estimates = (weights * event).mean(1)
        assert 0 < stats.sem(estimates) < chance / 10
        assert abs(estimates.mean() - chance) < 5 * stats.sem(estimates)
