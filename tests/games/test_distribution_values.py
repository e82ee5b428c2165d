"""Each distribution's mean and tail, with parameters that a decision sets, against SciPy."""

import math

import pytest
from oracles.running import model, she, solved
from scipy import stats

Z = stats.norm.ppf(0.95)
LAWS = {
    "bernoulli(d / 4)": lambda d: stats.bernoulli(d / 4),
    "binomial(5 * d, 0.2 * d)": lambda d: stats.binom(5 * d, 0.2 * d),
    "binomial(100000 * d, 0.3)": lambda d: stats.binom(100000 * d, 0.3),
    "poisson(d / 2)": lambda d: stats.poisson(d / 2),
    "poisson(5000 * d)": lambda d: stats.poisson(5000 * d),
    "categorical([0.5, d / 10, 0.5 - d / 10])": lambda d: stats.rv_discrete(
        values=([0, 1, 2], [0.5, d / 10, 0.5 - d / 10])
    ),
    "categorical(odds=[d, 1, 2])": lambda d: stats.rv_discrete(
        values=([0, 1, 2], [k / (d + 3) for k in (d, 1, 2)])
    ),
    "uniform(-d, d ** 2)": lambda d: stats.uniform(-d, d + d**2),
    "triangular(1, d, 3)": lambda d: stats.triang((d - 1) / 2, 1, 2),
    "pert(1, d, 5)": lambda d: stats.beta(d, 6 - d, 1, 4),
    "normal(d, 2 * d)": lambda d: stats.norm(d, 2 * d),
    "normal(low=-1, high=d)": lambda d: stats.norm((d - 1) / 2, (d + 1) / 2 / Z),
    "lognormal(d, d / 4)": lambda d: stats.lognorm(d / 4, scale=math.exp(d)),
    "lognormal(low=d, high=10)": lambda d: stats.lognorm(
        math.log(10 / d) / 2 / Z, scale=math.sqrt(10 * d)
    ),
    "beta(d, 2)": lambda d: stats.beta(d, 2),
    "beta(d / 10, 0.3)": lambda d: stats.beta(d / 10, 0.3),
    "beta(mean=0.5, var=0.25 / (2 * d + 1))": lambda d: stats.beta(d, d),
    "gamma(d, rate=d + 1)": lambda d: stats.gamma(d, scale=1 / (d + 1)),
    "gamma(d / 10, scale=d)": lambda d: stats.gamma(d / 10, scale=d),
    "gamma(1000 * d, scale=2)": lambda d: stats.gamma(1000 * d, scale=2),
    "exponential(mean=d)": lambda d: stats.expon(scale=d),
    "exponential(rate=d)": lambda d: stats.expon(scale=1 / d),
    "dirichlet([1, d, 2])[1]": lambda d: stats.beta(d, 3),
    "dirichlet({'a': d / 10, 'b': 0.2})['a']": lambda d: stats.beta(d / 10, 0.2),
    "sum(exponential(mean=d, size=4))": lambda d: stats.gamma(4, scale=d),
    "sum(normal([1, 2, d], [1, 1, d]))": lambda d: stats.norm(3 + d, math.sqrt(2 + d**2)),
    "normal(0, d) - normal(0, d)": lambda d: stats.norm(0, d * math.sqrt(2)),
    "poisson(gamma(d, rate=1))": lambda d: stats.nbinom(d, 0.5),
    "binomial(8, beta(d, 2))": lambda d: stats.betabinom(8, d, 2),
    "binomial(poisson(4), d / 4)": lambda d: stats.poisson(d),
}


def check(text, payoff, truths, **variables):
    game = model({"d": she(1, 2, 3)}, payoff, x=text, **variables)
    result = solved(game, method="mc", tolerance=0.05 * (max(map(abs, truths)) or 1))
    for entry, truth in zip(result.alternatives, truths, strict=True):
        bound = 5 * entry["standard_error"] + 1e-8 * abs(truth) + 1e-12
        assert abs(entry["expected_utility"] - truth) <= bound, (entry, truth)


@pytest.mark.parametrize("text", LAWS)
def test_mean(text):
    check(text, "x", [LAWS[text](d).mean() for d in (1, 2, 3)])


@pytest.mark.parametrize("text", LAWS)
def test_tail(text):
    laws = [LAWS[text](d) for d in (1, 2, 3)]
    cuts = [float(law.ppf(0.95)) - 1e-9 for law in laws]
    truths = [law.sf(cut) for law, cut in zip(laws, cuts, strict=True)]
    check(text, "x > cut[d - 1]", truths, cut=cuts)
