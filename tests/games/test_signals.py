"""Updating on what is seen, against conjugate algebra and quadrature."""

import math

import numpy as np
import pytest
from oracles.running import SAMPLING, assert_value, he, model, she, solved
from scipy import integrate, stats

pytestmark = pytest.mark.parametrize("method", SAMPLING)


def gain_from_acting(mean, spread):
    """E max(0, M), where the posterior mean M is normal."""
    return mean * stats.norm.cdf(mean / spread) + spread * stats.norm.pdf(mean / spread)


ESTIMATES = {
    "normal": ("normal(1, 2)", "normal(state, 1)", [-2, 1, 4], lambda s: 0.2 + 0.8 * s),
    "added noise": ("normal(1, 2)", "state + normal(0, 1)", [-2, 1, 4], lambda s: 0.2 + 0.8 * s),
    "rescaled": ("normal(1, 2)", "3 - 2 * normal(state, 1)", [-3, 1, 5], lambda s: 1.4 - 0.4 * s),
    "lognormal": ("normal(0, 1)", "lognormal(state, 1)", [0.2, 1, 9], lambda s: math.log(s) / 2),
    "multiplied": (
        "normal(0, 1)",
        "exp(state) * lognormal(0, 1)",
        [0.2, 1, 9],
        lambda s: math.log(s) / 2,
    ),
    "waiting time": (
        "gamma(3, rate=2)",
        "exponential(rate=state)",
        [0.1, 2],
        lambda s: 4 / (2 + s),
    ),
    "count": ("gamma(3, rate=2)", "poisson(state)", [0, 2, 7], lambda s: (3 + s) / 3),
    "successes": ("beta(2, 3)", "binomial(10, state)", [0, 4, 10], lambda s: (2 + s) / 15),
    "threshold": (
        "normal(0, 1)",
        "normal(state, 1) > 0",
        [0, 1],
        lambda s: (2 * s - 1) / math.sqrt(math.pi),
    ),
    "censored": (
        "normal(0, 1)",
        "max(0, normal(state, 1))",
        [0, 0.1, 2],
        lambda s: s / 2 if s else -1 / math.sqrt(math.pi),
    ),
    "size only": ("normal(1, 1)", "abs(state)", [0.5, 2], lambda s: s * math.tanh(s)),
    "scaled by the state": (
        "uniform(1, 3)",
        "state * uniform(0, 1)",
        [0.5, 2],
        lambda s: (3 - max(1, s)) / math.log(3 / max(1, s)),
    ),
}


@pytest.mark.parametrize("name", ESTIMATES)
def test_her_estimate_is_the_posterior_mean(method, name):
    state, signal, readings, posterior = ESTIMATES[name]
    decisions = {"guess": she(range=[-8, 10], sees=["signal"])}
    game = model(decisions, "-(guess - state) ** 2", state=state, signal=signal)
    result = solved(game, method=method, tolerance=0.05)
    for reading in readings:
        assert result.policy("guess")(signal=reading) == pytest.approx(posterior(reading), abs=0.05)
    rows = result.policies["guess"]
    assert len(rows) >= 2
    for row in rows:
        if min(readings) <= row["when"]["signal"] <= max(readings):
            assert row["choose"] == pytest.approx(posterior(row["when"]["signal"]), abs=0.05)


@pytest.mark.parametrize("noise", [2, 0.5, 0.01])
def test_the_value_of_acting_on_a_signal(method, noise):
    game = model(
        {"act": she(0, 1, sees=["signal"])},
        "act * state",
        state="normal(-0.2, 1)",
        signal=f"normal(state, {noise})",
    )
    result = solved(game, method=method, tolerance=0.005)
    assert_value(result, gain_from_acting(-0.2, 1 / math.hypot(1, noise)), slack=0.001)
    turn = 0.2 * noise**2
    assert result.policy("act")(signal=[turn - 3, turn - 0.1, turn + 0.1, 3]) == [0, 0, 1, 1]


@pytest.mark.parametrize("absent", ["0", "'untested'"])
@pytest.mark.parametrize(("price", "bought"), [(0.1, 1), (0.3, 0)])
def test_a_signal_only_if_the_test_is_bought(method, price, bought, absent):
    game = model(
        {"test": she(0, 1), "act": she(0, 1, sees=["signal"])},
        f"act * state - {price} * test",
        state="normal(0.2, 1)",
        signal=f"normal(state, 1) if test else {absent}",
    )
    result = solved(game, method=method, tolerance=0.005)
    assert result.decision == {"test": bought}
    assert_value(result, max(0.2, gain_from_acting(0.2, 0.5**0.5) - price), slack=0.001)
    assert result.policy("act")(test=1, signal=[-0.3, -0.1]) == [0, 1]
    assert [row["choose"] for row in result.policies["act"] if not row["when"]["test"]] == [1]


@pytest.mark.parametrize(
    ("sees", "variables"),
    [
        (["a", "b"], {"a": "normal(state, 1)", "b": "normal(state, 1)"}),
        (["both"], {"both": "normal(state, 1, size=2)"}),
        (["average"], {"average": "mean(normal(state, 1, size=2))"}),
        (["a", "total"], {"a": "normal(state, 1)", "total": "a + normal(state, 1)"}),
    ],
    ids=["apart", "vector", "averaged", "chained"],
)
def test_two_readings(method, sees, variables):
    game = model({"act": she(0, 1, sees=sees)}, "act * state", state="normal(-0.5, 1)", **variables)
    result = solved(game, method=method, tolerance=0.005)
    assert_value(result, gain_from_acting(-0.5, (2 / 3) ** 0.5), slack=0.001)


def test_a_continuous_signal_of_a_finite_state(method):
    game = model(
        {"act": she(0, 1, sees=["signal"])},
        "act * (2 * state - 1)",
        state="bernoulli(0.2)",
        signal="normal(state, 0.5)",
    )
    turn = 0.5 + 0.25 * math.log(4)
    result = solved(game, method=method)
    assert_value(result, 0.2 * stats.norm.sf(turn, 1, 0.5) - 0.8 * stats.norm.sf(turn, 0, 0.5))
    assert result.policy("act")(signal=[-14, turn - 0.01, turn + 0.01, 15]) == [0, 0, 1, 1]


def test_he_updates_from_his_own_prior_and_she_scores_it_with_hers(method):
    game = model(
        {"attack": he(0, 1, sees=["signal"])},
        "-attack",
        {"payoff": "attack * state", "believes": {"state": "normal(-1, 1)"}},
        state="normal(0, 1)",
        signal="normal(state, 1)",
    )
    result = solved(game, method=method, tolerance=0.005)
    assert_value(result, -stats.norm.sf(1, 0, 2**0.5), slack=0.001)


def test_he_reads_her_move_through_noise(method):
    """With a standard normal prior he attacks if the signal is below 1."""
    game = model(
        {"guard": she(range=[-9, 9]), "attack": he(0, 1, sees=["signal"])},
        "-guard - 60 * attack",
        {"payoff": "attack * (0.5 - guard)", "believes": {"guard": "normal(0, 1)"}},
        signal="normal(guard, 1)",
    )
    result = solved(game, method=method, precision=0.1)
    guard = result.decision["guard"]
    assert guard == pytest.approx(1 + math.sqrt(2 * math.log(60 / math.sqrt(2 * math.pi))), abs=0.1)
    assert_value(result, -guard - 60 * stats.norm.sf(guard - 1), slack=0.01)


def test_his_probe_tells_her_of_his_continuous_zeal(method):
    """He probes if his zeal is above 0.6 and strikes if it is above 0.7."""
    game = model(
        {"probe": he(0, 1), "guard": she(0, 1, sees=["probe"]), "strike": he(0, 1)},
        "-0.5 * guard - strike * (1 - guard)",
        {
            "payoff": "probe * (zeal - 0.6) + strike * (zeal - 0.7)",
            "uncertain": {"zeal": "uniform(0, 1)"},
        },
        zeal=0.5,
    )
    result = solved(game, method=method)
    assert result.policy("guard")(probe=[0, 1]) == [0, 1]
    assert_value(result, -0.2)


def test_his_continuous_move_reveals_his_zeal(method):
    game = model(
        {"probe": he(range=[0, 1]), "guard": she(0, 1, sees=["probe"]), "strike": he(0, 1)},
        "-0.5 * guard - strike * (1 - guard)",
        {
            "payoff": "strike * (zeal - 0.7) - (probe - zeal) ** 2",
            "uncertain": {"zeal": "uniform(0, 1)"},
        },
        zeal=0.5,
    )
    result = solved(game, method=method, tolerance=0.01)
    assert result.policy("guard")(probe=[0.2, 0.6, 0.8]) == [0, 0, 1]
    assert_value(result, -0.15, slack=0.01)


def test_how_sharp_a_signal_to_buy(method):
    game = model(
        {"care": she(0.25, 1, 4, 16), "act": she(0, 1, sees=["signal"])},
        "act * state - 0.01 * care",
        state="uniform(-1, 1)",
        signal="normal(state, 1 / sqrt(care))",
    )
    truth = integrate.quad(lambda x: x * stats.norm.cdf(x * np.sqrt(4)) / 2, -1, 1)[0] - 0.04
    result = solved(game, method=method, tolerance=0.005)
    assert result.decision == {"care": 4}
    assert_value(result, truth, slack=0.001)


@pytest.mark.parametrize("signal", ["normal(state, blur)", "state + blur * normal(0, 1)"])
def test_noise_that_a_decision_turns_off(method, signal):
    game = model(
        {"blur": she(0, 1), "act": she(0, 1, sees=["signal"])},
        "act * state",
        state="normal(0, 1)",
        signal=signal,
    )
    result = solved(game, method=method, tolerance=0.005)
    assert result.decision == {"blur": 0}
    assert_value(result, gain_from_acting(0, 1), slack=0.001)


def test_a_sensor_that_sometimes_reads_nonsense(method):
    game = model(
        {"act": she(0, 1, sees=["signal"])},
        "act * state",
        state="normal(0, 1)",
        signal="state if bernoulli(0.8) else normal(0, 1)",
    )
    result = solved(game, method=method, tolerance=0.005)
    assert_value(result, 0.8 * gain_from_acting(0, 1), slack=0.001)
