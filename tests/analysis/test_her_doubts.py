"""Her own `perturb`: how often each option is best, and the value of learning, against algebra."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from oracles.running import he, load, model, she

import countermove as cm
from countermove.analysis import robustness, trials

NORMAL = NormalDist()


def checked(document, **options):
    return cm.robustness(load(document), **{"seed": 1, "workers": 1, "trials": 4000} | options)


def positive_part(mean, sd):
    """E max(X, 0) - max(E X, 0) for a normal X."""
    return sd * NORMAL.pdf(mean / sd) - abs(mean) * NORMAL.cdf(-abs(mean) / sd)


def assert_learns(row, truth, slack=0.03):
    """Within five standard errors, and the share that a fitted rule may fall short by."""
    error = (row["interval"][1] - row["value"]) / 1.96
    assert abs(row["value"] - truth) <= 5 * error + slack * truth + 1e-12, (row, truth)
    assert error <= 0.1 * truth + 0.02


def by_name(result):
    return {row["name"]: row for row in result.doubts["inputs"]}


def test_one_agent_learns_each_input():
    doubts = {"gain": "normal(1, 3)", "cost": "cost + normal(0, 1, size=4)", "rent": "normal(0, 9)"}
    hers = {"payoff": "d * (gain - sum(cost)) - rent", "perturb": doubts}
    result = checked(model({"d": she(0, 1)}, hers, gain=1, cost=[0.1] * 4, rent=0))
    assert_learns(result.doubts, positive_part(0.6, 13**0.5))
    assert list(by_name(result)) == ["gain", "cost", "rent"]
    for name, truth in {
        "gain": positive_part(0.6, 3),
        "cost": positive_part(0.6, 2),
        "rent": 0,
    }.items():
        assert_learns(by_name(result)[name], truth)
    share = NORMAL.cdf(0.6 / 13**0.5)
    shares = [row["share"] for row in result.optimal_frequency]
    assert shares == pytest.approx([1 - share, share], abs=5 * (0.25 / 4000) ** 0.5)


def test_learning_along_a_range():
    hers = {"payoff": "-(d - x - y) ** 2", "perturb": {"x": "normal(0, 2)", "y": "uniform(-2, 2)"}}
    result = checked(model({"d": she(range=[-20, 20])}, hers, x=0, y=0), trials=2000)
    assert_learns(result.doubts, 4 + 4 / 3)
    assert_learns(by_name(result)["x"], 4)
    assert_learns(by_name(result)["y"], 4 / 3)


def test_her_doubts_reach_him_and_his_are_kept_apart():
    hers = {
        "payoff": "-3 * d - 10 * a",
        "perturb": {"odds": "uniform(0, 1)", "spare": "normal(0, 1)"},
    }
    his = {"payoff": "a * (odds * (1 - d) - effort)", "perturb": {"effort": "uniform(0.01, 0.9)"}}
    game = model(
        {"d": she(0, 1), "a": he(0, 1, sees=["d"])}, hers, his, odds=0.8, effort=0.4, spare=0
    )
    result = cm.analyse(load(game), seed=1, workers=1, trials=4000)
    assert {row["agent"] for row in result.assumptions} == {"she", "he"}
    assert_learns(result.doubts, 3 * 0.4)
    assert_learns(by_name(result)["odds"], 3 * 0.4)


def test_a_doubt_about_her_utility():
    hers = {"payoff": "100 * bernoulli(0.5) if d else 40", "utility": "-exp(-payoff / nerve)"}
    hers["perturb"] = {"nerve": "categorical({50: 0.5, 500: 0.5})"}
    result = cm.analyse(
        load(model({"d": she(0, 1)}, hers, nerve=500)), seed=1, workers=1, trials=200
    )
    timid, bold = (-own * math.log(0.5 + 0.5 * math.exp(-100 / own)) for own in (50, 500))
    assert result.steps[1].max_regret == pytest.approx(40 - timid)
    assert result.doubts["value"] == pytest.approx((bold - 40) / 2, rel=0.02)
    assert "your own figures" in result.advice[0]


def test_a_choice_that_some_trials_rule_out():
    hers = {"payoff": "d * gain", "perturb": {"price": "uniform(0, 2)", "gain": "uniform(-1, 3)"}}
    result = checked(model({"d": she(0, 1, allowed="d * price <= 1")}, hers, price=0.5, gain=1))
    assert_learns(by_name(result)["gain"], 0.5 / 8)
    assert_learns(by_name(result)["price"], 0)


@pytest.mark.parametrize("decision", [she(*range(5)), she(range=[0, 4])])
def test_trials_are_taken_in_batches_of_bounded_size(decision, monkeypatch):
    sizes, whole = [], robustness.run_trials

    def counted(run, kept, count, *arguments, **keywords):
        sizes.append(count)
        return whole(run, kept, count, *arguments, **keywords)

    monkeypatch.setattr(trials, "_DRAWN", 1200)
    monkeypatch.setattr(robustness, "run_trials", counted)
    hers = {"payoff": "d * (x - 1)", "perturb": {"x": "uniform(0, 4)"}}
    result = checked(model({"d": decision}, hers, x=2), threshold=2, trials=3001)
    assert (result.trials, sum(sizes)) == (3001, 3001) and max(sizes) <= 600
    found = [result.max_regret, result.mean_regret, result.regret_95, result.share_over_threshold]
    assert found == pytest.approx([4, 0.5, 3.2, 0.125], rel=0.03)
    assert np.sum(result.regret_histogram["shares"]) == pytest.approx(1)


def test_entries_of_a_table_that_act_together_are_worth_learning():
    doubts = {"pair": "normal(pair, 1)", "rent": "normal(0, 1)"}
    hers = {"payoff": "d * prod(pair) - rent", "perturb": doubts}
    result = checked(model({"d": she(0, 1)}, hers, pair=[0, 0], rent=0))
    # Neither entry alone tells anything, and E max(X Y, 0) is 1 / pi.
    assert_learns(by_name(result)["pair"], 1 / math.pi)
