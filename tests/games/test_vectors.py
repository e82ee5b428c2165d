"""Budgets spread over many entries, against enumeration and algebra."""

import numpy as np
import pytest
from oracles.running import METHODS, SAMPLING, assert_value, he, model, she, solved
from scipy import optimize

SIZES = [(3, "mc"), (20, "mc"), (3, "aps")]


def water_filling(weights, floor, budget):
    """The spread that makes the most of sum(weights * log(floor + x))."""

    def spread(level):
        return np.maximum(0, weights * level - floor)

    return spread(optimize.brentq(lambda level: spread(level).sum() - budget, 0, 1e6, xtol=1e-14))


def subset_sums(entries):
    sums = np.zeros(1)
    for entry in entries:
        sums = np.concatenate([sums, sums + entry])
    return sums


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", ["budget", "allowed"])
def test_a_portfolio_of_twenty_controls(limit, method):
    rng = np.random.default_rng(0)
    cost = rng.integers(2, 12, 20)
    strength = (cost * rng.uniform(0.01, 0.08, (3, 20)) * (rng.random((3, 20)) < 0.6)).round(3)
    prize, damage = np.array([10, 8, 6]), np.array([150, 300, 200])
    success = np.exp(-np.array([subset_sums(row) for row in strength]))
    gains = prize[:, None] * success
    losses = np.where(gains >= gains.max(0) - 1e-12, damage[:, None] * success, np.inf).min(0)
    spent = subset_sums(cost)
    feasible = subset_sums(np.ones(20)) <= 6 if limit == "budget" else spent <= 40
    values = np.where(feasible, -losses - 0.5 * spent, -np.inf)
    bound = {"budget": 6} if limit == "budget" else {"allowed": "sum(cost * buy) <= 40"}
    game = model(
        {"buy": she(range=[0, 1], step=1, size=20, **bound), "route": he(0, 1, 2, sees=["buy"])},
        "-damage[route] * breach - 0.5 * sum(cost * buy)",
        "prize[route] * breach",
        breach="bernoulli(exp(-sum(strength[route] * buy)))",
        cost=cost.tolist(),
        strength=strength.tolist(),
        prize=prize.tolist(),
        damage=damage.tolist(),
    )
    result = solved(game, method=method)
    chosen = values[int(np.dot(result.decision["buy"], 2 ** np.arange(20)))]
    assert_value(result, chosen)
    assert chosen >= values.max() - result.tolerance


@pytest.mark.parametrize(("size", "method"), SIZES)
@pytest.mark.parametrize("noise", ["1", "uniform(0, 2, size={})"])
def test_water_filling(size, noise, method):
    weights = np.linspace(1, 5, size)
    game = model(
        {"x": she(range=[0, 4], size=size, budget=4)},
        f"sum(weights * {noise.format(size)} * log(1 + x))",
        weights=weights.tolist(),
    )
    result = solved(game, method=method, precision=0.05)
    x = np.array(result.decision["x"])
    assert x.min() >= 0 and x.sum() <= 4 + 1e-9
    assert x == pytest.approx(water_filling(weights, 1, 4), abs=0.05)
    assert_value(result, weights @ np.log1p(x))


@pytest.mark.parametrize(("size", "method"), [*SIZES, (8, "aps")])
def test_he_picks_one_target_and_she_spreads_coverage(size, method):
    """In a zero-sum game she levels what he can gain at the targets she covers."""
    worth, budget = np.linspace(2, 10, size), size / 4
    level = optimize.brentq(lambda v: np.maximum(0, 1 - v / worth).sum() - budget, 0, 10)
    game = model(
        {
            "cover": she(range=[0, 1], size=size, budget=budget),
            "target": he(range=[0, size - 1], step=1, sees=["cover"]),
        },
        "-loss",
        "loss",
        loss="worth[target] * (1 - cover[target])",
        worth=worth.tolist(),
    )
    result = solved(game, method=method)
    assert_value(result, -max(worth * (1 - np.array(result.decision["cover"]))))
    assert result.expected_utility == pytest.approx(-level, rel=0.005)


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize("size", [3, 6])
def test_she_steers_him_to_the_target_she_minds_least(size, method):
    """With coverage level across targets, he breaks the tie in her favour."""
    worth, damage = np.linspace(6, 10, size), np.full(size, 10.0)
    damage[1] = 2
    level = (size - size / 3) / (1 / worth).sum()
    game = model(
        {
            "cover": she(range=[0, 1], size=size, budget=size / 3),
            "target": he(range=[0, size - 1], step=1, sees=["cover"]),
        },
        "-damage[target] * (1 - cover[target])",
        "worth[target] * (1 - cover[target])",
        worth=worth.tolist(),
        damage=damage.tolist(),
    )
    result = solved(game, method=method)
    assert result.expected_utility == pytest.approx(-2 * level / worth[1], rel=0.005)


@pytest.mark.parametrize(("size", "method"), SIZES)
def test_both_spread_budgets_over_contested_fields(size, method):
    """Each spreads in proportion to worth, and wins in proportion to budget."""
    worth = np.linspace(1, 3, size)
    game = model(
        {
            "x": she(range=[0.001, 6], size=size, budget=6),
            "y": he(range=[0, 3], size=size, budget=3, sees=["x"]),
        },
        "-won",
        "won",
        won="sum(worth * y / (x + y))",
        worth=worth.tolist(),
    )
    result = solved(game, method=method, precision=0.05)
    assert result.expected_utility == pytest.approx(-worth.sum() / 3, rel=0.001)
    assert result.decision["x"] == pytest.approx(6 * worth / worth.sum(), abs=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_his_portfolio_is_a_knapsack(method):
    rng = np.random.default_rng(0)
    cost = rng.integers(3, 20, 16)
    loot = cost + rng.integers(0, 6, 16)
    best = [subset_sums(loot)[subset_sums(cost) <= 70 - 20 * d].max() for d in (0, 1)]
    game = model(
        {
            "d": she(0, 1),
            "take": he(
                range=[0, 1], step=1, size=16, sees=["d"], allowed="sum(cost * take) <= 70 - 20 * d"
            ),
        },
        "-sum(loot * take) - 10 * d",
        "sum(loot * take)",
        cost=cost.tolist(),
        loot=loot.tolist(),
    )
    assert_value(solved(game, method=method), max(-best[0], -best[1] - 10))


@pytest.mark.parametrize("method", SAMPLING)
def test_a_budget_need_not_be_spent_and_entries_may_be_negative(method):
    game = model({"x": she(range=[-1, 1], size=3, budget=1)}, "-sum((x - [-0.5, 0.2, 2]) ** 2)")
    assert solved(game, method=method).decision["x"] == pytest.approx([-0.5, 0.2, 1], abs=0.002)


@pytest.mark.parametrize("method", SAMPLING)
def test_a_curved_limit_on_a_vector(method):
    game = model({"x": she(range=[0, 1], size=3, allowed="sum(x ** 2) <= 1")}, "sum([1, 2, 2] * x)")
    result = solved(game, method=method, precision=0.01)
    assert result.decision["x"] == pytest.approx([1 / 3, 2 / 3, 2 / 3], abs=0.01)


@pytest.mark.parametrize("method", SAMPLING)
def test_his_budget_has_a_price_for_each_entry(method):
    """With logarithmic gains he spends on each entry in proportion to its weight."""
    spend = he(range=[0.01, 9], size=3, sees=["d"], allowed="sum([1, 2, 4] * y) <= 6 - 3 * d")
    game = model({"d": she(0, 1), "y": spend}, "-y[2] - 0.1 * d", "sum([1, 2, 3] * log(y))")
    result = solved(game, method=method)
    assert result.response["y"]["mean"] == pytest.approx([0.5, 0.5, 0.375], abs=0.002)


@pytest.mark.parametrize("method", SAMPLING)
def test_a_label_and_an_amount_chosen_at_once(method):
    game = model(
        {"tool": she("wall", "dog"), "x": she(range=[0, 4]), "y": he(range=[0, 4], sees=["x"])},
        "{'wall': 2, 'dog': 3}[tool] * x - x * y - {'wall': 0, 'dog': 1}[tool]",
        "-(y - x) ** 2",
    )
    result = solved(game, method=method)
    assert result.decision == {"tool": "dog", "x": pytest.approx(1.5, abs=0.004)}
    assert_value(result, 1.25, slack=0.005)


@pytest.mark.parametrize("method", SAMPLING)
def test_two_amounts_chosen_at_once_along_a_ridge(method):
    game = model(
        {"x": she(range=[0, 1]), "z": she(range=[0, 1000])},
        "-100 * (x - z / 1000) ** 2 - (x + z / 1000 - 1.4) ** 2",
    )
    decision = solved(game, method=method).decision
    assert decision == {"x": pytest.approx(0.7, abs=0.001), "z": pytest.approx(700, abs=1)}
