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
    "weibull(d / 2, scale=d)": lambda d: stats.weibull_min(d / 2, scale=d),
    "pareto(d + 1.5, scale=d)": lambda d: stats.pareto(d + 1.5, scale=d),
    "1 + student_t(d + 1.5)": lambda d: stats.t(d + 1.5, 1),
    "gumbel(-d, 2 * d)": lambda d: stats.gumbel_r(-d, 2 * d),
    "negative_binomial(mean=d, var=4 * d)": lambda d: stats.nbinom(d / 3, 0.25),
    "pert(0, 1, 4, shape=4 * d)": lambda d: stats.beta(1 + d, 1 + 3 * d, 0, 4),
    "sum(normal([1, d], cov=[[4, -1], [-1, 1]]))": lambda d: stats.norm(1 + d, math.sqrt(3)),
    "sum(normal(1, cov=[[4, d - 1], [d - 1, 1]]))": lambda d: stats.norm(2, math.sqrt(3 + 2 * d)),
    "empirical([5, 2, 1, 2]) * d": lambda d: stats.rv_discrete(
        values=([d, 2 * d, 5 * d], [0.25, 0.5, 0.25])
    ),
    "truncate(normal(1, d), low=0)": lambda d: stats.truncnorm(-1 / d, math.inf, 1, d),
    "truncate(normal(0, 1), low=10 * d)": lambda d: stats.truncnorm(10 * d, math.inf),
    "truncate(exponential(rate=2), high=d)": lambda d: stats.truncexpon(2 * d, scale=0.5),
    "truncate(pareto(0.5, scale=2), high=10 * d)": lambda d: stats.truncpareto(0.5, 5 * d, scale=2),
    "truncate(weibull(1.5, scale=2), d, 6)": lambda d: stats.truncweibull_min(1.5, d / 2, 3, 0, 2),
    "truncate(uniform(0, 10), low=d, high=20)": lambda d: stats.uniform(d, 10 - d),
}


class Within:
    """A SciPy distribution, given that it lies between two bounds."""

    def __init__(self, law, low, high):
        self.law, self.ends = law, {"lb": low, "ub": high}
        self.above, self.mass = law.sf(high), law.sf(low - hasattr(law, "pmf")) - law.sf(high)

    def mean(self):
        return self.law.expect(**self.ends) / self.mass

    def ppf(self, level):
        return self.law.isf(self.above + (1 - level) * self.mass)

    def sf(self, cut):
        return (self.law.sf(cut) - self.above) / self.mass


LAWS |= {
    "truncate(lognormal(1, 2), low=d - 1, high=50)": lambda d: Within(
        stats.lognorm(2, scale=math.e), d - 1, 50
    ),
    "truncate(gumbel(1, 2), low=-d, high=d)": lambda d: Within(stats.gumbel_r(1, 2), -d, d),
    "truncate(gamma(d, rate=2), low=1, high=9)": lambda d: Within(stats.gamma(d, 0, 0.5), 1, 9),
    "truncate(poisson(d / 2), low=0.5)": lambda d: Within(stats.poisson(d / 2), 1, 99),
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
