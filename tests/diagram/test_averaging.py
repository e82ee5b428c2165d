"""Means taken in place of draws leave his expected utility as it is."""

import math

import pytest
from oracles.running import he, load, model, she, solved

from countermove.diagram.diagram import Diagram
from countermove.diagram.program import Summing
from countermove.model.views import Model

AFFINE = {
    "uniform(1, 2) * normal(3, 1) - exponential(mean=2)": 2.5,
    "gamma(3, rate=2) * beta(1, 2)": 0.5,
    "binomial(8, 0.25) + bernoulli(0.5) * triangular(0, 0.2, 1)": 2.2,
    "poisson(2) * lognormal(0.1, 0.5)": 2 * math.exp(0.225),
    "lognormal(0, 1)": math.exp(0.5),
    "sum([1, 2, 3] * lognormal(low=1, high=1.000001, size=3)) / 6": 1,
    "sum(exponential(mean=[1, 2])) if d < 5 else 0": 3,
}
BENT = {
    "x * x": 1,
    "max(x, 0)": 1 / math.sqrt(2 * math.pi),
    "x * exp(x)": math.exp(0.5),
    "x if x > 0 else 0": 1 / math.sqrt(2 * math.pi),
    "1 / uniform(1, 2)": math.log(2),
    "exp(x) * exp(x / 2)": math.exp(1.125),
    "bernoulli(y) * y": 1 / 3,
    "sum(exp(x * [0.5, 1]) * [1, 0]) * exp(x * 0.5)": math.exp(0.5),
}


def guessing(text):
    """He guesses the mean of the text, and she is paid his guess."""
    decisions = {"d": she(0, 1), "guess": he(range=[0, 5], sees=["d"])}
    his = f"2 * guess * ({text}) - guess ** 2"
    return model(decisions, "guess - d", his, x="normal(0, 1)", y="uniform(0, 1)")


@pytest.mark.parametrize("text", [*AFFINE, *BENT])
def test_he_acts_on_the_true_mean(text):
    game = guessing(text)
    diagram = Diagram(Model(load(game)), summing=Summing(means=True))
    (his,) = (program for program in diagram.programs.values() if program.agent == 1)
    assert his.sampled == (text in BENT)
    result = solved(game, method="mc")
    truth = (AFFINE | BENT)[text]
    assert abs(result.expected_utility - truth) <= 5 * result.standard_error + 1e-5


def test_a_stated_sample_size_is_really_drawn():
    game = guessing("lognormal(0, 1)")
    assert solved(game, method="mc").standard_error == 0
    assert solved(game, method="mc", attacker_draws=8).standard_error > 0
