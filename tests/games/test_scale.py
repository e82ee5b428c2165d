"""Utilities that are huge, tiny or nearly equal, and means that a few draws dominate."""

import math

import pytest
from oracles.running import METHODS, SAMPLING, he, model, she, solve, solved

UTILITIES = [
    "exp(payoff + 300)",
    "exp(payoff - 300)",
    "-exp(300 - payoff)",
    "-exp(-300 - payoff)",
    "exp(100 * payoff)",
    "-exp(-100 * payoff)",
    "1 + 1e-9 * payoff",
    "1e9 + payoff",
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("utility", UTILITIES)
def test_a_finite_game_at_any_scale(utility, method):
    game = model(
        {"d": she(0, 1, 2), "a": he(0, 1, 2, sees=["d"])},
        {"payoff": "[[3, -3, 0], [3, 0, 1], [-2, 3, 2]][d][a] - 0.1 * luck", "utility": utility},
        {"payoff": "[[0, 3, -3], [-3, 0, 1], [2, 1, 0]][d][a] - 0.1 * luck", "utility": utility},
        luck="bernoulli(0.5)",
    )
    result = solved(game, method=method)
    assert result.decision == {"d": 1}
    assert result.response["a"]["mean"] == pytest.approx(2)
    assert 0.9 <= result.certainty_equivalent <= 1


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize("utility", UTILITIES)
def test_a_continuous_game_at_any_scale(utility, method):
    game = model(
        {"x": she(range=[0, 1]), "y": he(range=[0, 1], sees=["x"])},
        {"payoff": "x * (1 - x - y) + luck", "utility": utility},
        {"payoff": "y * (1 - x - y) + luck", "utility": utility},
        luck="uniform(0, 0.01)",
    )
    result = solved(game, method=method, precision=0.01)
    assert result.decision["x"] == pytest.approx(0.5, abs=0.01)
    assert result.response["y"]["mean"] == pytest.approx(0.25, abs=0.01)
    assert result.certainty_equivalent == pytest.approx(0.13, abs=0.003)


@pytest.mark.parametrize("method", SAMPLING)
def test_noisy_payoffs_that_differ_in_the_ninth_digit(method):
    game = model({"d": she(0, 1, 2)}, "1e9 + [normal(0, 1), normal(1, 2), uniform(0, 1)][d]")
    result = solved(game, method=method)
    assert result.decision == {"d": 1}
    assert abs(result.expected_utility - 1e9 - 1) <= 5 * result.standard_error + 1e-5


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize(
    ("damage", "utility"),
    [
        ("lognormal(0, 1)", "-exp(-payoff)"),
        ("lognormal(0, 1)", "-exp(-0.2 * payoff)"),
        ("exponential(mean=1)", "-exp(-1.2 * payoff)"),
        ("1 / uniform(0, 1)", "payoff"),
    ],
)
def test_an_infinite_mean_gives_a_warning_that_names_the_variable(damage, utility, method):
    hers = {"payoff": "-d - damage / (1 + 0.1 * d) + sway", "utility": utility}
    game = model({"d": she(0, 1)}, hers, damage=damage, sway="uniform(0, 0.1)")
    result = solve(game, method=method, defender_draws=4096)
    assert any("damage" in warning for warning in result.warnings), result.warnings


@pytest.mark.parametrize("method", SAMPLING)
def test_a_light_tail_gives_no_warning(method):
    hers = {"payoff": "-d - normal(2, 1) * (1 - d)", "utility": "-exp(-0.5 * payoff)"}
    result = solved(model({"d": she(0, 1)}, hers), method=method)
    assert result.warnings == []
    assert result.expected_utility == pytest.approx(-math.exp(0.5))


@pytest.mark.parametrize(
    ("utility", "worth"),
    [("payoff ** 2", 132.5**0.5), ("-(payoff - 15) ** 2", 15 - 12.5**0.5)],
)
def test_a_utility_that_turns_back_beyond_the_payoffs_is_inverted(utility, worth):
    hers = {"payoff": "3 + 8 * d + bernoulli(0.5)", "utility": utility}
    assert solved(model({"d": she(0, 1)}, hers)).certainty_equivalent == pytest.approx(worth)
