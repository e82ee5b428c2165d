import math

import numpy as np
import pytest
from model.support import draws_of, evaluate, first_fault, formula, refusal

DRAWS = 40_000


def assert_mean(sample, expected):
    assert abs(sample.mean() - expected) <= 4.5 * sample.std() / math.sqrt(sample.size) + 1e-12


@pytest.mark.parametrize(
    ("text", "mean", "variance"),
    [
        ("bernoulli(p=0.3)", 0.3, 0.21),
        ("binomial(10, 0.3)", 3, 2.1),
        ("poisson(4)", 4, 4),
        ("categorical([0.5, 0, 0.50005])", 1, 1),
        ("categorical(odds={10: 1, 20: 3})", 17.5, 18.75),
        ("uniform(high=5, low=2)", 3.5, 0.75),
        ("triangular(1, 2, 6)", 3, 21 / 18),
        ("pert(1, 2, 6)", 2.5, 1.5 * 3.5 / 7),
        ("normal(3, sd=2)", 3, 4),
        ("lognormal(1, 0.5)", math.exp(1.125), (math.exp(0.25) - 1) * math.exp(2.25)),
        ("beta(2, 6)", 0.25, 12 / (64 * 9)),
        ("beta(mean=0.2, var=0.01)", 0.2, 0.01),
        ("gamma(3, rate=2)", 1.5, 0.75),
        ("gamma(shape=3, scale=2)", 6, 12),
        ("exponential(mean=2)", 2, 4),
        ("exponential(rate=2)", 0.5, 0.25),
        ("dirichlet({'a': 2, 'b': 6, 'c': 0})['a']", 0.25, 12 / (64 * 9)),
        ("normal(0, 1) - normal(0, 1)", 0, 2),
        ("sum(normal([1, 2], 1))", 3, 2),
        ("sum(uniform(0, 1, size=12))", 6, 1),
        ("sum(bernoulli([0.5, 1], size=2))", 1.5, 0.25),
        ("sum(categorical([0.5, 0.5], size=4))", 2, 1),
        ("sum(categorical([[1, 0], [0.5, 0.5]]))", 0.5, 0.25),
        ("sum(sum(dirichlet([1, 1], size=3) * [1, 0]))", 1.5, 0.25),
        ("sum(sum(normal({'a': [0], 'b': [0, 0]}, 1)))", 0, 3),
        ("0.25 < uniform(0, 1) < 0.5", 0.25, 0.1875),
    ],
)
def test_moments(text, mean, variance):
    sample = evaluate(formula(text), draws=DRAWS)
    assert sample.shape == (DRAWS,)
    assert_mean(sample, mean)
    assert_mean((sample - mean) ** 2, variance)


@pytest.mark.parametrize("name", ["normal", "lognormal"])
def test_an_interval_holds_ninety_percent(name):
    sample = evaluate(formula(f"{name}(low=2, high=30)"), draws=DRAWS)
    assert_mean(sample < 2, 0.05)
    assert_mean(sample > 30, 0.05)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("normal(3, x)", 3),
        ("uniform(2, 2 + x)", 2),
        ("triangular(x, x, x)", 0),
        ("pert(1 + x, 1, 1)", 1),
        ("lognormal(low=5, high=5 + x)", 5),
        ("beta(x, 2)", 0),
        ("beta(2, x)", 1),
        ("beta(mean=0.3, var=x)", 0.3),
        ("beta(mean=1, var=x)", 1),
        ("beta(mean=[0, 0.5, 1], var=[x, 0.1, x])[2]", 1),
        ("bernoulli(1 + 1e-13 + x)", 1),
        ("binomial(0.1 * 3 * 10, 1 + x)", 3),
    ],
)
@pytest.mark.parametrize("constant", [False, True])
def test_degenerate_parameters_give_certainty(text, expected, constant):
    model = formula(text.replace("x", "0") if constant else text)
    np.testing.assert_allclose(evaluate(model, draws=20, x=0), expected)


def test_no_spread_leaves_no_draw():
    assert not draws_of(formula("normal(x, 0) + beta(mean=0.5, var=0)").view(0).names["result"])


def test_rows_may_omit_impossible_labels():
    chances = "{'low': {'a': 1}, 'high': {'b': 0.25, 'a': 0.75}}"
    model = formula("categorical(p[d]) == 'b'", p=chances)
    assert len(draws_of(model.view(0).names["result"])) == 1
    assert_mean(evaluate(model, draws=DRAWS, d="low"), 0)
    assert_mean(evaluate(model, draws=DRAWS, d="high"), 0.25)


def test_a_bad_row_is_a_fault_only_when_reached():
    model = formula("categorical([[0.5, 0.5], [0.5, 0.4]][x])")
    assert np.isfinite(evaluate(model, x=0)).all()
    assert "sum to 0.9" in first_fault(model, x=1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("bernoulli(1.5)", "the probability 1.5 is outside [0, 1]"),
        ("bernoulli([0.5, -1e-9])", "the probability -1e-09"),
        ("binomial(2.5, 0.5)", "whole number"),
        ("binomial(-1, 0.5)", "whole number"),
        ("poisson(-1)", "0 or more"),
        ("categorical([0.5, 0.4])", "sum to 0.9"),
        ("categorical([2, 3])", "odds="),
        ("categorical([-0.5, 1.5])", "-0.5"),
        ("categorical(odds=[0, 0])", "sum to 0"),
        ("categorical(0.5)", "needs a list"),
        ("dirichlet([0, 0])", "sum to 0"),
        ("dirichlet([1, -1])", "0 or more"),
        ("uniform(2, 1)", "high - low"),
        ("triangular(0, 2, 1)", "the mode 2"),
        ("normal(0, -1)", "standard deviation"),
        ("lognormal(low=0, high=1)", "above 0"),
        ("beta(0, 0)", "both 0"),
        ("beta(mean=0.5, var=0.25)", "variance 0.25"),
        ("gamma(-1, rate=1)", "0 or more"),
        ("exponential(rate=0)", "above 0"),
        ("gamma(2, 3)", "gamma(shape, rate=) or gamma(shape, scale=)"),
        ("gamma(2, rate=1, scale=1)", "gamma(shape, rate=)"),
        ("exponential(2)", "exponential(mean=) or exponential(rate=)"),
        ("normal(1, mean=1)", "normal(mean, sd)"),
        ("normal(0, std=1)", "Did you mean 'sd'?"),
        ("normal(0, sd=1, sd=2)", "repeated"),
        ("bernoulli(d='low')", "=="),
        ("normal(0, 1, size=1.5)", "whole number"),
        ("normal(0, 1, size=v)", "size must be one number"),
        ("normal(v, 1, size=2)", "does not fit"),
        ("normal(d, 1)", "is a label"),
    ],
)
def test_refusals(text, cause):
    assert cause in refusal(formula, text).cause
