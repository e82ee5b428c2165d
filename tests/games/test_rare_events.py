"""An outcome of about one in 100,000 that decides the answer is found."""

import math

import pytest
from oracles.running import METHODS, SAMPLING, assert_value, he, model, she, solve, solved
from scipy import stats

RARE = {
    "bernoulli(1e-5)": 1e-5,
    "1 - bernoulli(1 - 1e-5)": 1e-5,
    "binomial(10, 1e-6)": 1e-5,
    "binomial(5, 0.1) == 5": 1e-5,
    "categorical([0.6, 0.39999, 0.00001]) == 2": 1e-5,
    "categorical(odds={'calm': 60000, 'ruin': 1, 'storm': 39999}) == 'ruin'": 1e-5,
    "sum(bernoulli(1e-6, size=10))": 1e-5,
    "bernoulli([0.5, 1e-5, 0.1])[1]": 1e-5,
    "bernoulli(0.01) * bernoulli(0.01) * bernoulli(0.1)": 1e-5,
}
RARE_AMONG_MANY = {
    "poisson(1e-5)": 1e-5,
    "poisson(1) >= 8": stats.poisson.sf(7, 1),
    "binomial(1000000, 1e-11)": 1e-5,
    "binomial(1000, 0.001) >= 8": stats.binom.sf(7, 1000, 0.001),
    "sum(bernoulli(2.5e-7, size=40))": 1e-5,
    "sum(poisson(1e-6, size=10))": 1e-5,
    "sum(bernoulli(2.5e-7, size=40) * uniform(0, 2, size=40))": 1e-5,
    "bernoulli(uniform(0, 2e-5))": 1e-5,
    "poisson(gamma(2, rate=2e5))": 1e-5,
    "bernoulli(1e-5) * lognormal(0, 0.5)": 1e-5 * math.exp(0.125),
}
CASES = [(event, method) for event in RARE for method in METHODS]
CASES += [(event, method) for event in RARE_AMONG_MANY for method in SAMPLING]


@pytest.mark.parametrize(("event", "method"), CASES)
def test_she_insures_against_a_rare_loss(event, method):
    game = model({"cover": she(0, 1)}, "-25 if cover else -4e6 * hit", hit=event)
    result = solved(game, method=method)
    assert result.decision == {"cover": 1}
    bare = result.alternatives[0]
    truth = -4e6 * (RARE | RARE_AMONG_MANY)[event]
    assert abs(bare["expected_utility"] - truth) <= 5 * bare["standard_error"] + 1e-4


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize(
    "event", ["bernoulli(1e-5)", "poisson(1e-5)", "sum(bernoulli(2.5e-7, size=40))"]
)
def test_a_rare_penalty_in_his_view_deters_him(event, method):
    game = model(
        {"guard": she(0, 1), "attack": he(0, 1, sees=["guard"])},
        "-guard - 10 * attack",
        {
            "payoff": "attack * (uniform(20, 30) - 4e6 * guard * caught)",
            "believes": {"caught": event},
        },
        caught=0,
    )
    result = solved(game, method=method)
    assert result.decision == {"guard": 1}
    assert_value(result, -1)


@pytest.mark.parametrize("method", SAMPLING)
def test_a_rare_chance_that_a_continuous_choice_lowers(method):
    game = model({"spend": she(range=[0, 10])}, "-spend - 1e6 * bernoulli(1e-4 * exp(-spend))")
    result = solved(game, method=method, precision=0.05)
    assert result.decision["spend"] == pytest.approx(math.log(100), abs=0.05)


def zealot_game(zeal):
    return model(
        {"guard": she(0, 1), "attack": he(0, 1, sees=["guard"])},
        "-25 * guard - 4e6 * attack * (1 - guard)",
        {"payoff": "attack * (zeal - 0.5)", "uncertain": {"zeal": zeal}},
        zeal=0,
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "zeal", ["bernoulli(1e-5)", "categorical([0.99999, 0.00001])", "poisson(1e-5)"]
)
def test_a_rare_kind_of_adversary(zeal, method):
    assert solved(zealot_game(zeal), method=method).decision == {"guard": 1}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "zeal", ["normal(-3.765, 1)", "uniform(-0.49999, 0.50001)", "exponential(rate=23)"]
)
def test_a_rare_adversary_in_the_tail_of_a_continuous_judgment(zeal, method):
    assert solved(zealot_game(zeal), method=method).decision == {"guard": 1}


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize(
    "event", ["normal(0, 1) > 4.265", "normal(0, 1) + normal(0, 1) > 6.03", "uniform(0, 1) < 1e-5"]
)
def test_a_tail_never_drawn_is_not_taken_for_impossible(event, method):
    game = model({"cover": she(0, 1)}, "-25 if cover else -4e6 * hit", hit=event)
    result = solve(game, method=method)
    assert result.decision == {"cover": 1} or result.status == "undecided"


@pytest.mark.parametrize("method", METHODS)
def test_the_policy_after_a_rare_alarm(method):
    game = model(
        {"flee": she(0, 1, sees=["alarm"])},
        "-flee - 10 * fire * (1 - flee)",
        fire="bernoulli(1e-5)",
        alarm="bernoulli(0.9 if fire else 1e-5)",
    )
    result = solved(game, method=method)
    assert [result.policy("flee")(alarm=alarm) for alarm in (0, 1)] == [0, 1]
    assert_value(result, -(0.9e-5 + 1e-5 * (1 - 1e-5) + 1e-5))
