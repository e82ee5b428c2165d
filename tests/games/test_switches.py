"""Narrow peaks where a response switches, plateaus, and what the result says stands behind it."""

from pathlib import Path

import numpy as np
import pytest
from oracles.running import SAMPLING, assert_value, he, load, model, she, solve, solved
from scipy.optimize import linprog

import countermove as cm
from countermove.verify.tolerance import stake

MODELS = Path(__file__).parent / "models"
NOISE = ["0", "0.1 * x * normal(0, 1) ** 3"]


def stored(name, **options):
    return cm.solve(cm.load(MODELS / f"{name}.yaml"), seed=1, **options)


def test_she_bids_just_past_where_he_drops_out():
    result = stored("auction")
    assert result.status == "solved"
    assert result.certainty_equivalent == pytest.approx(530_000 - 520_000 / 1.0001, abs=1)


def test_he_is_indifferent_at_one_point_alone():
    result = stored("mb-2007-11")
    assert (result.status, result.decision) == ("solved", {"x": 0})
    assert result.certainty_equivalent == pytest.approx(0.8)


@pytest.mark.parametrize("noise", NOISE)
@pytest.mark.parametrize(
    "his",
    [
        "[0.6371 - x, 0, x - 0.6372][y]",
        "(y != 1) * (abs(x - 0.63715) - 0.00005)",
        "(y != 1) * ((x - 0.63715) ** 2 - 0.00005 ** 2)",
    ],
)
def test_he_stays_out_only_in_a_narrow_window(his, noise):
    decisions = {"x": she(range=[0, 1]), "y": he(0, 1, 2, sees=["x"])}
    result = solved(model(decisions, f"5 * (y == 1) - (x - 0.2) ** 2 + {noise}", his))
    assert_value(result, 5 - 0.4371**2, slack=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_best_of_many_switches_on_a_line(seed):
    """His options are random lines, so she can check each crossing of two by algebra."""
    rng = np.random.default_rng(seed)
    count = rng.choice([3, 12, 70])
    touch, (gain, slope) = rng.random(count), rng.normal(size=(2, count))
    base, rise = -(touch**2), 2 * touch
    edges = np.concatenate([[0], (np.sort(touch)[1:] + np.sort(touch)[:-1]) / 2, [1]])
    order = touch.argsort()
    best = max((gain[order] + slope[order] * ends).max() for ends in (edges[:-1], edges[1:]))
    tables = {"base": base, "rise": rise, "gain": gain, "slope": slope}
    game = model(
        {"x": she(range=[0, 1]), "y": he(range=[0, int(count) - 1], step=1, sees=["x"])},
        "gain[y] + slope[y] * x",
        "base[y] + rise[y] * x",
        **{name: table.tolist() for name, table in tables.items()},
    )
    assert_value(solved(game), best, slack=1e-6)


@pytest.mark.parametrize("noise", NOISE)
def test_her_own_narrow_band(noise):
    hers = f"3 * (x > 0.41231 and x < 0.41239) - x + {noise}"
    assert_value(solved(model({"x": she(range=[0, 1])}, hers)), 3 - 0.41231, slack=1e-4)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_needle_on_a_plateau_is_found_by_its_bound(size):
    game = model({"x": she(range=[0, 1], size=size)}, "max(0, 1 - 1e5 * max(abs(x - 0.6180339)))")
    assert_value(solved(game), 1, slack=0.01)


def test_a_plateau_that_hides_its_formula_is_undecided():
    game = cm.game(
        decisions={"x": she(range=[0, 1])},
        variables={"gain": lambda x: np.maximum(0, 1 - 1e7 * np.abs(x - 0.6180339))},
        agents={"she": {"payoff": "gain"}},
    )
    result = cm.solve(game, seed=1)
    assert result.status == "undecided" and "plateau" in result.advice[0]


def test_a_plateau_that_nothing_can_beat_is_solved():
    result = solved(model({"x": she(range=[0, 1], size=3)}, "min(sum(x), 1) * bernoulli(0.5)"))
    assert_value(result, 0.5)


@pytest.mark.parametrize("tolerance", [None, 10])
def test_a_search_that_does_not_follow_his_switches_is_never_wrongly_solved(tolerance):
    result = stored("types-3-as-doubt", tolerance=tolerance)
    assert result.status == "undecided" or result.certainty_equivalent == pytest.approx(
        0.375224, abs=0.01
    )


@pytest.mark.parametrize("limit", [{"budget": 1.5}, {"allowed": "sum(cover) <= 1.5"}])
def test_coverage_that_is_not_affine_against_one_lp_a_response(limit):
    """In the squares of her entries the game is linear."""
    reward, loss = np.random.default_rng(0).uniform(2, 10, (2, 6))
    values = []
    for target in range(6):
        leads = np.eye(6)[target] * reward[target] - np.diag(reward)
        bound = np.append(reward[target] - reward, 1.5)
        plan = linprog(-np.eye(6)[target], np.vstack([leads, np.ones(6)]), bound, bounds=(0, 1))
        values += [-loss[target] * (1 + plan.fun) ** 3] if plan.success else []
    game = model(
        {"cover": she(range=[0, 1], size=6, **limit), "t": he(*range(6), sees=["cover"])},
        "-loss[t] * (1 - cover[t]) ** 3",
        "exp(reward[t] * (1 - cover[t]))",
        reward=reward.tolist(),
        loss=loss.tolist(),
    )
    result = solved(game)
    assert_value(result, max(values), slack=1e-4)
    assert result.solvers["cover"] == "best-response enumeration"


def test_each_robustness_trial_is_solved_as_well_as_the_game():
    game = cm.load(MODELS / "understated-regret.yaml")
    result = cm.robustness(game, trials=3, threshold=1, seed=1)
    assert result.robust is False
    assert result.max_regret == pytest.approx(2.11, abs=0.01)


def test_the_end_of_a_grid_is_not_favoured():
    result = stored("interior-response", attackers=400)
    assert all(row["value"] != 30 for row in result.response["days"]["distribution"])
    assert_value(result, -26)


@pytest.mark.parametrize("penalty", ["1e5", "1e12"])
def test_a_huge_penalty_does_not_inflate_the_tolerance(penalty):
    hers = f"1.4 - (x - 0.1) ** 2 if x < 0.15 else -{penalty} * (1 + x)"
    result = solved(model({"x": she(range=[0, 1])}, hers))
    assert 1e-9 < result.tolerance < 2e-3
    assert_value(result, 1.4)


@pytest.mark.parametrize(
    ("best", "others", "scatter", "expected"),
    [
        (0, [-1, -2, -3, *[-1e9] * 20], 0, 1),
        (-200, [-210, -230, *[-1e5] * 20], 0, 10),
        (1.4, [-1e5, -2e5], 0, 1.4),
        (0, [-1e9], 0, 1),
        (0, [0, 0], 0, 1),
        (7, [], 0, 7),
        (5, [4, 3], 30, 30),
    ],
)
def test_the_stake_is_neither_a_penalty_nor_zero(best, others, scatter, expected):
    assert stake(best, np.array(others, float), scatter) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "options", "guarantee", "solvers"),
    [
        ("commitment", {}, "proved", ["enumeration"] * 2),
        ("security-protocols", {}, "statistical", ["enumeration"] * 2),
        ("server-investment", {}, "searched", ["stochastic line search", "line search"]),
        ("jump", {}, "searched", ["line search"] * 2),
        ("commitment", {"method": "aps"}, "statistical", ["augmented probability simulation"] * 2),
    ],
)
def test_the_result_says_what_stands_behind_it(name, options, guarantee, solvers):
    result = cm.solve(cm.load(name), seed=1, **options)
    assert (result.guarantee, list(result.solvers.values())) == (guarantee, solvers)
    assert result.optimality_gap == (None if guarantee == "searched" else 0)
    assert f"({guarantee})" in " ".join(result.text(verbose=True).split())


@pytest.mark.parametrize("method", SAMPLING)
def test_the_weakest_move_decides_the_guarantee(method):
    decisions = {"d": she(0, 1), "y": he(range=[0, 1], sees=["d"])}
    result = solve(model(decisions, "y - d", "-(y - d / 2) ** 2"), method=method)
    assert (result.status, result.guarantee, result.optimality_gap) == ("solved", "searched", None)


def bidding(reply, limit="520000", uncertain=None, sees=("x",)):
    """She wins 525,000 less her bid if he drops out, which he does beyond his limit."""
    his = {"payoff": "a * (limit - x)"} | ({"uncertain": {"limit": uncertain}} if uncertain else {})
    decisions = {"x": she(range=[0, 1e6]), "a": he(**reply, sees=list(sees))}
    return model(decisions, "(1 - a) * (525000 - x) - a * x / 1000", his, limit=limit)


NEAR = "uniform(519000, 521000)"


@pytest.mark.parametrize(
    ("game", "value"),
    [
        (bidding({"options": [0, 1]}, uncertain=NEAR), 4000),
        (bidding({"range": [0, 1]}, uncertain=NEAR), 4000),
        (bidding({"options": [0, 1]}, NEAR, sees=["x", "limit"]), 4000),
        (bidding({"range": [0, 1]}, f"max({NEAR}, {NEAR})"), 5000 - 1000 / 3),
    ],
    ids=["doubted", "continuous", "seen", "noisy"],
)
def test_a_switch_that_chance_blurs(game, value):
    result = solved(game)
    assert_value(result, value, slack=result.loss_bound + 10)


@pytest.mark.parametrize("spelling", ["label", "types", "range", "hers"])
def test_a_window_that_no_scan_meets(spelling):
    decisions = {"x": she(range=[0, 100]), "a": he(0, 1, sees=["x"])}
    hers, his = "10 * a - x / 100", {"payoff": "a * (w - (x - 77.7) ** 2)"}
    if spelling == "label":
        decisions, hers = {"k": she("p", "q"), **decisions}, hers + " - (k == 'q')"
    elif spelling == "types":
        his["uncertain"] = {"w": "1e-4 * (1 + bernoulli(0.5))"}
    elif spelling == "range":
        decisions["a"] = he(range=[0, 1], sees=["x"])
    else:
        hers, his = "10 * (abs(x - 77.7) < 0.01) - x / 100", "-a"
    assert_value(solved(model(decisions, hers, his, w=1e-4)), 10 - 0.7769, slack=1e-6)


def test_a_prize_for_meeting_three_thresholds_at_once():
    prize = "130 * min({0} >= [52, 45, 30]) - sum({0})"
    assert_value(
        solved(model({"x": she(range=[0, 100], size=3)}, prize.format("x"))), 3, slack=0.01
    )
    decisions = {"x": she(0, 1), "a": he(range=[0, 100], size=3, sees=["x"])}
    assert solved(model(decisions, "x * (1 - a[0] / 5)", prize.format("a"))).decision == {"x": 0}


def test_a_trial_finds_a_window_that_the_game_itself_lacks():
    his = {"payoff": "a * (w - (x - 77.7) ** 2)", "perturb": {"w": "uniform(-0.01, 0.01)"}}
    decisions = {"x": she(range=[0, 100]), "a": he(range=[0, 1], sees=["x"])}
    result = cm.robustness(load(model(decisions, "5 + 10 * a", his, w=-1)), trials=40, seed=1)
    assert (result.share_over_threshold, result.max_regret) == pytest.approx((0.5, 10), abs=0.03)


@pytest.mark.parametrize("side", ["she", "he"])
def test_a_utility_that_rounding_flattens_is_undecided(side):
    flat = {"payoff": "[0, 400, 420][x]", "utility": "1 - exp(-payoff / 10)"}
    game = model({"x": she(0, 1, 2)}, flat)
    if side == "he":
        game = model({"d": she(0), "x": he(0, 1, 2, sees=["d"])}, "-x", flat)
    result = solve(game)
    assert (result.status, result.guarantee) == ("undecided", "searched")
    assert f"flattens the utility of '{side}'" in result.advice[0]


def test_aps_takes_one_of_two_equal_peaks():
    result = solved(model({"x": she(range=[0, 10])}, "-((x - 2) * (x - 8)) ** 2"), method="aps")
    assert abs(result.decision["x"] - 5) == pytest.approx(3, abs=0.01)
