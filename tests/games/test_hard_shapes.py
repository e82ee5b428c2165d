"""Responses that jump, sit on a boundary or have several optima, and flat or narrow tops."""

import math

import pytest
from oracles.running import SAMPLING, assert_value, he, model, she, solved

pytestmark = pytest.mark.parametrize("method", SAMPLING)


def leader_follower(hers, his, x=(0, 1), y=(0, 1), **variables):
    decisions = {"x": she(range=list(x)), "y": he(range=list(y), sees=["x"])}
    return model(decisions, hers, his, **variables)


def deterrence(gain, /, **variables):
    """He attacks while his gain is positive, so she spends just enough to stop him."""
    decisions = {"x": she(range=[0, 1]), "y": he(0, 1, sees=["x"])}
    return model(decisions, "-x - 5 * y", f"y * ({gain})", **variables)


@pytest.mark.parametrize("ties", ["strong", "weak"])
def test_a_response_that_jumps_at_her_optimum(method, ties):
    game = leader_follower("-((x - 0.25) ** 2 + y ** 2)", "x * y - y ** 3 / 3", (-1, 1), (-1, 1))
    result = solved(game, method=method, ties=ties)
    assert result.decision["x"] == pytest.approx(0.25, abs=0.002)
    assert result.response["y"]["mean"] == pytest.approx(0.5, abs=0.005)
    assert -0.253 <= result.expected_utility <= -0.25 + 1e-5


def test_a_response_on_its_boundary(method):
    result = solved(leader_follower("y - x", "-(y - 3 * x) ** 2"), method=method)
    assert result.decision["x"] == pytest.approx(1 / 3, abs=0.001)
    assert_value(result, 2 / 3, slack=0.002)


@pytest.mark.parametrize("width", [0.05, 0.01])
def test_his_best_peak_is_the_narrow_one(method, width):
    his = f"exp(-((y - 0.2) / 0.2) ** 2) + 1.2 * exp(-((y - 0.83) / {width}) ** 2)"
    result = solved(leader_follower("-y - (x - 0.4) ** 2", f"(1 + x) * ({his})"), method=method)
    assert_value(result, -0.83, slack=0.002)


def test_a_follower_with_many_local_optima(method):
    game = leader_follower("-(y - 0.7) ** 2 - 0.01 * x", "cos(20 * pi * y) - (y - x) ** 2")
    result = solved(game, method=method)
    assert result.decision["x"] == pytest.approx(0.65, abs=0.001)
    assert result.response["y"]["mean"] == pytest.approx(0.7, abs=0.002)


@pytest.mark.parametrize(("ties", "y"), [("strong", 0.5), ("weak", -0.5)])
def test_a_follower_with_two_equal_optima(method, ties, y):
    game = leader_follower("y - (x - 0.3) ** 2", "-(y ** 2 - 0.25) ** 2", y=(-1, 1.3))
    result = solved(game, method=method, ties=ties)
    assert result.decision["x"] == pytest.approx(0.3, abs=0.001)
    assert_value(result, y, slack=0.003)


@pytest.mark.parametrize(("ties", "y"), [("strong", 0.7), ("weak", 0.3)])
def test_a_follower_indifferent_over_an_interval(method, ties, y):
    game = leader_follower("y - (x - 0.3) ** 2", "-max(abs(y - 0.5), 0.2)")
    assert_value(solved(game, method=method, ties=ties), y, slack=0.002)


@pytest.mark.parametrize(("ties", "value"), [("strong", 0), ("weak", -0.36)])
def test_a_follower_indifferent_to_everything(method, ties, value):
    game = leader_follower("-(y - 0.4) ** 2 - (x - 0.3) ** 2", "x + 0 * y")
    assert_value(solved(game, method=method, ties=ties), value, slack=0.002)


def test_his_nearly_flat_top_is_no_tie(method):
    game = leader_follower("y - (x - 0.3) ** 2", "1 - (y - 0.5) ** 4")
    assert_value(solved(game, method=method, tolerance=0.002), 0.5, slack=0.005)


@pytest.mark.parametrize("noise", ["0", "normal(0, 1)", "x * normal(0, 1)"])
def test_her_flat_top(method, noise):
    result = solved(
        model({"x": she(range=[0, 1])}, f"-max(abs(x - 0.5), 0.2) + {noise}"), method=method
    )
    assert abs(result.decision["x"] - 0.5) <= 0.2 + max(0.001, result.tolerance)
    assert_value(result, -0.2, slack=0.001)


def test_her_best_peak_is_the_narrow_one(method):
    hers = "exp(-((x - 0.2) / 0.2) ** 2) + 1.2 * exp(-((x - 0.83) / 0.01) ** 2)"
    result = solved(model({"x": she(range=[0, 1])}, hers), method=method)
    assert result.decision["x"] == pytest.approx(0.83, abs=0.001)


@pytest.mark.parametrize("ties", ["strong", "weak"])
@pytest.mark.parametrize(
    ("gain", "threshold"),
    [
        ("0.637 - x", 0.637),
        ("0.5 - x", 0.5),
        ("3 * bernoulli(1 - x) - 1", 2 / 3),
        ("uniform(0, 1.274) - x", 0.637),
        ("lognormal(-1, 0.5) - x", math.exp(-0.875)),
        ("(normal(0, 1) > 4 * x - 1) - 0.5", 0.25),
    ],
)
def test_she_spends_just_enough_to_deter(method, gain, threshold, ties):
    result = solved(deterrence(gain), method=method, ties=ties, precision=0.01)
    x = result.decision["x"]
    assert x <= threshold + 0.01
    assert x > threshold if ties == "weak" else x >= threshold - 1e-9, "he attacks after all"
    assert_value(result, -x)


def test_deterring_an_adversary_of_unknown_gain(method):
    game = deterrence("gain - x", gain=0.5)
    game["agents"]["he"]["uncertain"] = {"gain": "normal(0.4, 0.1)"}
    best = 0.4 + 0.1 * math.sqrt(2 * math.log(50 / math.sqrt(2 * math.pi)))
    result = solved(game, method=method, precision=0.01)
    assert result.decision["x"] == pytest.approx(best, abs=0.01)


def test_her_optimum_on_the_edge_of_what_is_allowed(method):
    game = model({"x": she(range=[0, 1], allowed="x ** 2 <= 0.5")}, "x")
    assert 0 <= math.sqrt(0.5) - solved(game, method=method).decision["x"] + 1e-12 <= 0.001


def test_his_optimum_on_the_edge_of_what_is_allowed(method):
    game = leader_follower("-y - x ** 2", "y")
    game["decisions"]["y"]["allowed"] = "y <= 1 - x"
    result = solved(game, method=method, precision=0.01)
    assert result.decision["x"] == pytest.approx(0.5, abs=0.01)
    assert_value(result, -0.75, slack=0.001)


def test_a_grid_of_a_billion_steps(method):
    game = model({"x": she(range=[0, 1e9], step=1)}, "-abs(x - 123456789)")
    assert abs(solved(game, method=method, precision=1).decision["x"] - 123456789) <= 1


def test_three_continuous_moves_with_chance(method):
    """She ends with z = (x + y) / 2, so he takes y = 1 - x / 2, and she opens with x = 0.4."""
    game = model(
        {
            "x": she(range=[0, 1]),
            "y": he(range=[0, 2], sees=["x"]),
            "z": she(range=[0, 2], sees=["y"]),
        },
        "-(z - (x + y) / 2 + noise) ** 2 - y - 0.625 * x ** 2",
        "-(z - 0.5 - x / 4 + noise) ** 2",
        noise="0.1 * (2 * bernoulli(0.5) - 1)",
    )
    result = solved(game, method=method, precision=0.02)
    assert result.decision["x"] == pytest.approx(0.4, abs=0.02)
    assert result.policy("z")(x=0.9, y=0.1) == pytest.approx(0.5, abs=0.02)
    assert_value(result, -0.91, slack=0.005)
