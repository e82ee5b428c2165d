"""Truncated draws, Student's t and the negative binomial, quantile by quantile against SciPy."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from countermove.model.graph import Node, constant
from countermove.simulate.families import density
from countermove.simulate.inversion import quantile

ODDS = np.linspace(-12, 12, 49) + 0.013
INF = np.inf
LAWS = [
    ("normal", (), stats.norm(), [(-1, 2), (8, INF), (-INF, -9), (-INF, INF)]),
    ("uniform", (), stats.uniform(), [(0.2, 0.9), (-1, 0.1)]),
    ("exponential", (), stats.expon(), [(50, INF), (-3, 1e-9), (1, 2)]),
    ("triangular", (0.3,), stats.triang(0.3), [(0.1, 0.9), (0.5, INF), (-INF, 0.2)]),
    ("triangular", (0.0,), stats.triang(0.0), [(0, 0.9)]),
    ("triangular", (1.0,), stats.triang(1.0), [(0.2, 1)]),
    ("gamma", (0.2,), stats.gamma(0.2), [(0, 1), (60, INF)]),
    ("gamma", (400,), stats.gamma(400), [(0, 200), (700, 701)]),
    ("beta", (2, 0.7), stats.beta(2, 0.7), [(0.2, 0.9), (0, 1e-6)]),
    ("beta", (3, 80), stats.beta(3, 80), [(0.6, INF)]),
    ("student_t", (0.7,), stats.t(0.7), [(-INF, INF), (1e6, INF)]),
    ("student_t", (30,), stats.t(30), [(-INF, -20), (-1, 3)]),
]
COUNTS = [
    ("poisson", (2.5,), stats.poisson(2.5), [(1, INF), (40, 44), (-INF, 0), (3, 3)]),
    ("poisson", (3000,), stats.poisson(3000), [(0, 2400), (3600, INF)]),
    ("binomial", (30, 0.1), stats.binom(30, 0.1), [(25, INF), (1, 4)]),
    ("negative_binomial", (3, 30), stats.nbinom(1 / 3, 0.1), [(-INF, INF), (400, INF)]),
    ("negative_binomial", (4, 4), stats.poisson(4), [(0, INF)]),
]


def cases(laws):
    return [(*law[:3], *ends) for law in laws for ends in law[3]]


def share_below(law, x, low, high):
    if law.sf(low) < 0.5:
        return (law.sf(low) - law.sf(x)) / (law.sf(low) - law.sf(high))
    return (law.cdf(x) - law.cdf(low)) / (law.cdf(high) - law.cdf(low))


def drawn(family, parameters, odds=ODDS):
    with np.errstate(all="ignore"):
        return quantile(family, [np.asarray(one, float) for one in parameters], odds)


def height(family, parameters, x):
    args = [np.asarray(one, float) for one in (x, *parameters)]
    with np.errstate(all="ignore"):
        return density(Node("density", (constant(0),) * len(args), (), family), args)


@pytest.mark.parametrize(("family", "parameters", "law", "low", "high"), cases(LAWS))
def test_continuous_quantiles_and_density(family, parameters, law, low, high):
    family, parameters = f"truncated {family}", (*parameters, low, high)
    x = drawn(family, parameters)
    np.testing.assert_allclose(share_below(law, x, low, high), special.expit(ODDS), rtol=1e-5)
    mass = integrate.quad(lambda t: float(height(family, parameters, t)), x[22], x[26])[0]
    assert mass == pytest.approx(special.expit(ODDS[26]) - special.expit(ODDS[22]), rel=1e-5)


@pytest.mark.parametrize("points", [5, 20_000], ids=["searched", "tabulated"])
@pytest.mark.parametrize(("family", "parameters", "law", "low", "high"), cases(COUNTS))
def test_count_quantiles_and_probabilities(family, parameters, law, low, high, points):
    family, parameters = f"truncated {family}", (*parameters, low, high)
    odds = np.linspace(-12, 12, points) + 0.013
    outcomes, place = np.unique(drawn(family, parameters, odds), return_inverse=True)
    before, through = (share_below(law, outcomes - k, low - 1, high) for k in (1, 0))
    assert (before[place] < special.expit(odds) + 1e-8).all()
    assert (special.expit(odds) <= through[place] + 1e-8).all()
    np.testing.assert_allclose(height(family, parameters, outcomes), through - before, rtol=1e-4)


def test_each_set_of_parameters_has_its_own_table():
    means, odds = np.array([[1.0], [7.0], [30.0]]), np.linspace(-9, 9, 5000) + 0.013
    expected = stats.nbinom(means, 0.5).ppf(special.expit(odds))
    np.testing.assert_array_equal(drawn("negative_binomial", (means, 2 * means), odds), expected)


def test_a_normal_is_accurate_where_its_tail_is_too_small_for_a_float():
    expected = stats.truncnorm(50, INF).ppf(special.expit(ODDS))
    np.testing.assert_allclose(drawn("truncated normal", (50, INF)), expected, rtol=1e-12)


@pytest.mark.parametrize("df", [1, 2.5, 40, 1e5])
def test_a_t_is_followed_into_its_far_tail(df):
    odds = np.array([20.0, 80, 300])
    np.testing.assert_allclose(-stats.t(df).logsf(drawn("student_t", (df,), odds)), odds, rtol=1e-7)


@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        ("uniform", (2, 3)),
        ("poisson", (0, 1, INF)),
        ("binomial", (3, 0.5, 4, 9)),
        ("normal", (1, 1)),
    ],
)
def test_bounds_that_leave_nothing_are_a_fault(family, parameters):
    assert np.isnan(drawn(f"truncated {family}", parameters)).all()
