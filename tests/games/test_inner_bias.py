"""Later moves that a small sample would get wrong in the same way in every replicate."""

import math

import pytest
from oracles.running import SAMPLING, assert_value, he, load, model, she, solve, solved
from scipy import stats

import countermove

EVENTS = {
    "x < uniform(1, 3)": 0.75,
    "2 - normal(0, 2) * -3 >= x": stats.norm.sf(1.5, 2, 6),
    "lognormal(0, 2) > x": stats.lognorm.sf(1.5, 2),
    "lognormal(0, 2) > -x": 1,
    "-exponential(mean=2) + 2 <= x": math.exp(-0.25),
    "normal(2, x - 1.5) > 2": 0,
    "normal(2, x - 1.5) >= 2": 1,
    "normal(0, 1) > 4 * x": stats.norm.sf(6),
    "mean(normal([0, 3], 1) > x)": 0.5,
}


@pytest.mark.parametrize("text", EVENTS)
def test_a_threshold_on_one_draw_is_summed(text):
    result = solved(model({"x": she(1.5)}, f"1 * ({text})"), method="mc")
    assert result.standard_error == 0
    assert result.expected_utility == pytest.approx(EVENTS[text], rel=1e-9, abs=0)


def test_a_draw_that_is_compared_and_also_used_is_still_sampled():
    game = model({"x": she(1)}, "luck * (luck > x)", luck="normal(0, 1)")
    assert_value(solved(game, method="mc"), stats.norm.pdf(1))


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize("rival", ["uniform(0, 100)", "100 * beta(1, 1)"])
def test_he_bids_half_his_value(rival, method):
    decisions = {"d": she(0, 1), "bid": he(range=[0, 100], sees=["d"])}
    game = model(decisions, "-bid * (1 - d / 2) - 14.5 * d", f"(60 - bid) * (bid > {rival})")
    result = solved(game, method=method)
    assert result.decision == {"d": 1}
    assert_value(result, -29.5, slack=1e-6)


def test_an_auction_against_a_bidder_of_unknown_value():
    his = {
        "payoff": "(value - rival) * (rival > bid)",
        "believes": {"bid": "uniform(0, 10)"},
        "uncertain": {"value": "uniform(2, 10)"},
    }
    decisions = {"bid": she(range=[0, 10]), "rival": he(range=[0, 10])}
    game = model(decisions, "(8 - bid) * (bid > rival)", his, value=5)
    results = [solved(game, precision=0.05, seed=seed) for seed in range(20)]
    # Each replicate's curve is a staircase. At 95%, four misses have a chance under 2%.
    assert sum(abs(result.decision["bid"] - 4.5) > 0.05 for result in results) < 4
    for result in results:
        assert_value(result, 3.0625, slack=1e-3)


@pytest.mark.parametrize("state", ["normal(100, 20)", "lognormal(4.6, 0.2)", "uniform(0, 200)"])
def test_sharp_sensors_are_worth_their_precision(state):
    game = model(
        {"d": she("sensors", "contract"), "guess": she(range=[0, 300], sees=["a", "b"])},
        "-(guess - state) ** 2 if d == 'sensors' else -0.55",
        state=state,
        a="normal(state, 1)",
        b="normal(state, 1)",
    )
    result = solved(game)
    assert result.decision == {"d": "sensors"}
    assert_value(result, -0.5, slack=0.005)


def test_a_continuous_move_that_she_pays_to_see():
    game = model(
        {
            "d": she("watch", "blind"),
            "a": he(range=[0, 10], sees=["d"]),
            "r": she(range=[0, 10], sees=["seen"]),
        },
        "-10 * max(a - r, 0) - r - 3.8 * (d == 'watch')",
        {"payoff": "-(a - t) ** 2", "believes": {"r": 0}, "uncertain": {"t": "uniform(0, 10)"}},
        t=3,
        seen="a if d == 'watch' else 0",
    )
    result = solved(game)
    assert result.decision == {"d": "watch"}
    assert_value(result, -8.8, slack=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_count_from_a_python_function_updates_her_belief(seed):
    game = countermove.game(
        decisions={"d": she(0, 1), "r": she(range=[0, 20], sees=["count"])},
        variables={"rate": stats.gamma(2), "count": lambda rate, rng: rng.poisson(rate)},
        agents={"she": {"payoff": "-1.5 if d else -(r - rate) ** 2"}},
    )
    result = countermove.solve(game, seed=seed)
    assert result.decision == {"d": 0}
    assert_value(result, -1)


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_deterrence_threshold_is_bracketed(seed):
    """He stays out once his beta's upper tail is under 0.25, which is from 0.5 on."""
    decisions = {"d": she(range=[0, 1]), "a": he(0, 1, sees=["d"])}
    game = model(decisions, "-5 * a - d", "a * ((max(beta(1, 1, size=2)) < 1 - d) - 0.25)")
    low, high = solved(game, seed=seed, precision=0.005).decision_interval["d"]
    assert low <= 0.5 <= high


def test_robustness_meets_a_rare_kind_of_adversary():
    kind = "categorical({'thief': 0.99999, 'state': 0.00001})"
    game = model(
        {"d": she(0, 1), "a": he(0, 1, sees=["d"])},
        "-1e8 * a - 100 - 10 * d",
        {"payoff": "a * (gain[kind] - 2 - 100 * d)", "perturb": {"kind": kind}},
        kind="'thief'",
        gain={"thief": 1, "state": 50},
    )
    result = countermove.robustness(load(game), seed=1)
    assert not result.robust
    assert result.share_over_threshold == pytest.approx(1e-5)
    assert result.mean_regret == pytest.approx(1e-5 * (1e8 - 10))


def test_analyse_without_an_opening_says_that_there_is_nothing_to_hold_fixed():
    his = {"payoff": "-(a - t) ** 2", "believes": {"r": 0}, "uncertain": {"t": "normal(0, 1)"}}
    decisions = {"a": he(range=[-6, 6]), "r": she(range=[-6, 6], sees=["s"])}
    game = load(model(decisions, "-(r - a) ** 2", his, t=0, s="normal(a, 1)"))
    result = countermove.analyse(game, seed=1, trials=20, tolerance=0.01)
    assert_value(result.steps[-1], -0.5)
    assert any("this game has none" in warning for warning in result.warnings)


def test_a_run_cut_short_still_has_a_forecast():
    result = solve(countermove.load("newsvendor").text, precision=1e-9, time_limit=0.5)
    assert result.status == "undecided"
    assert 0 < result.response["order"]["mean"] < 100
