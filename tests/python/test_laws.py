"""SciPy's distributions as variables."""

import numpy as np
import pytest
from scipy import stats

import countermove
from countermove import ModelError, solve

ONE = {"options": [0]}
QUICK = {"seed": 1, "tolerance": 10, "defender_draws": 2048}
FEW = QUICK | {"defender_draws": 256}
newer = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs a later SciPy")


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(1, 2),
        stats.uniform(1, 3),
        stats.expon(1, 2),
        stats.gamma(3, loc=1, scale=2),
        stats.beta(2, 3, 1, 4),
        stats.lognorm(0.4, 1, 2),
        stats.triang(0.2, 1, 3),
        stats.poisson(3, 1),
        stats.weibull_min(2, scale=3),
        stats.nbinom(3, 0.4, loc=1),
        stats.pareto(b=15, scale=2),
        stats.gumbel_r(scale=2, loc=1),
        stats.t(25, 1, 2),
        stats.truncnorm(0.5, np.inf, 1, 2),
        stats.fisk(9, scale=3),
        stats.geom(0.4),
        stats.rv_histogram(([1, 3], [0, 1, 2]), density=False),
    ],
    ids=lambda law: getattr(law, "dist", law).name,
)
def test_a_distribution_has_its_second_moment(law, alone, near):
    result = solve(alone(law, d=ONE, payoff="x ** 2"), **QUICK)
    near(result, [law.moment(2)])
    assert result.standard_error < 1e-2 * law.moment(2) and not result.warnings


@pytest.mark.parametrize(
    "law",
    [
        stats.bernoulli(1e-9),
        stats.binom(5, 0.3, loc=2),
        stats.randint(2, 7),
        stats.hypergeom(20, 7, 12),
        stats.rv_discrete(values=([0, 10**6], [1 - 1e-7, 1e-7])),
    ],
)
def test_a_small_discrete_one_is_summed_exactly(law, alone):
    result = solve(alone(law, d=ONE, payoff="x ** 2"), method="exact")
    assert result.expected_utility == pytest.approx(law.moment(2), rel=1e-9)


@pytest.mark.parametrize(
    ("function", "means", "method"),
    [
        (lambda d: stats.binom(4, d / 2), [0, 2, 4], "exact"),
        (lambda d: stats.betabinom(6, 1 + d, 1), [3, 4, 4.5], "exact"),
        (lambda d: stats.laplace(d, 2), [0, 1, 2], "mc"),
        (lambda d: stats.randint(0, 2 * d + 1), [0, 1, 2], "mc"),
        (lambda d, rng: stats.norm(rng.normal(d)), [0, 1, 2], "mc"),
        (lambda d, rng: stats.gamma.rvs(d + 1, random_state=rng), [1, 2, 3], "mc"),
    ],
)
def test_a_function_may_return_a_distribution(function, means, method, alone, near):
    near(solve(alone(function), method=method, **FEW), means)


@newer
def test_the_newer_distribution_objects(alone, near):
    near(solve(alone(lambda d: stats.Normal(mu=d, sigma=2)), **QUICK), [0, 1, 2])
    near(solve(alone(stats.Binomial(n=4, p=0.5), d=ONE), method="exact"), [2])
    near(solve(alone(2 * stats.Uniform(a=0, b=3) + 1, d=ONE), **QUICK), [4])


def test_vectors_have_a_draw_for_each_entry(alone, near):
    for law in (stats.laplace([0, 0], 0.5**0.5), stats.multivariate_normal(np.zeros(2))):
        near(solve(alone(law, d=ONE, payoff="(x[0] - x[1]) ** 2"), **FEW), [2])


def test_a_multivariate_draw_is_a_vector(alone, near):
    near(solve(alone(stats.dirichlet([1, 2, 3]), d=ONE, payoff="x[2]"), **FEW), [0.5])


def test_what_cannot_be_done_is_refused(alone):
    with pytest.raises(ModelError, match="Call it with its parameters"):
        alone(stats.norm)
    with pytest.raises(ModelError, match="exact cannot.*'x' is chance"):
        solve(alone(stats.norm()), method="exact")
    with pytest.raises(ModelError, match="in 'x'.*standard deviation"):
        solve(alone(stats.norm(0, -1)))


def test_a_checkpoint_resumes_whatever_the_global_generator_has_done(alone, tmp_path):
    options = {"checkpoint": tmp_path / "run", **QUICK}
    first = countermove.solve(alone(stats.laplace()), **options)
    np.random.random()
    assert countermove.solve(alone(stats.laplace()), **options) == first


@newer
def test_a_vector_parameter_and_a_bounded_continuous_object(alone, near):
    counted = solve(alone(stats.poisson_binom([0.1, 0.5, 0.9]), d=ONE), method="exact")
    assert counted.expected_utility == pytest.approx(1.5)
    cut = stats.truncate(stats.Normal(), 0, 2)
    near(solve(alone(cut, d=ONE), **FEW), [stats.truncnorm(0, 2).mean()])


def spawning(rng):
    first, second = rng.spawn(2)
    return first.random() * second.random()


@pytest.mark.parametrize(
    ("function", "mean"),
    [
        (spawning, 0.25),
        (lambda rng: float(spawning(rng)), 0.25),
        (lambda rng: rng.integers(2**63) % 2, 0.5),
        (lambda rng: rng.integers(2**64, dtype=np.uint64) % 4, 1.5),
        (lambda rng: rng.integers(3 * 2**61) >= 2**61, 2 / 3),
        (lambda rng: rng.integers(-(2**62) - 1, -(2**62), endpoint=True) % 2, 0.5),
        (lambda rng: rng.choice(2**62) % 2, 0.5),
        (lambda rng: rng.weibull(0) + rng.gamma(0) + rng.random(), 0.5),
    ],
)
def test_a_generator_draws_as_numpy_does_at_the_edges(function, mean, alone, near):
    near(solve(alone(function, d=ONE), **QUICK), [mean])
