"""Portfolios too many to list, against dynamic programming and enumeration in NumPy."""

import numpy as np
import pytest
from oracles.running import model, she, solved


def subsets(count):
    return (np.arange(1 << count)[:, None] >> np.arange(count)) & 1


@pytest.mark.parametrize("seed", range(2))
def test_a_knapsack_whose_values_follow_its_costs(seed):
    rng = np.random.default_rng(seed)
    cost = rng.integers(10, 100, 30)
    gain, limit = cost + rng.integers(0, 25, 30), int(0.3 * cost.sum())
    best = np.zeros(limit + 1)
    for own, worth in zip(cost, gain, strict=True):
        best[own:] = np.maximum(best[own:], best[:-own] + worth)
    buy = she(0, 1, size=30, allowed=f"sum(cost * buy) <= {limit}")
    game = model({"buy": buy}, "sum(gain * buy)", cost=cost.tolist(), gain=gain.tolist())
    result = solved(game)
    assert result.certainty_equivalent == best[-1]
    assert result.guarantee == "searched"


def test_a_sum_that_must_be_spent_exactly():
    rng, bought = np.random.default_rng(0), subsets(17)
    cost, pairs = rng.integers(3, 30, 17), rng.normal(size=(17, 17)).round(2)
    bought = bought[bought @ cost == cost[:5].sum()]
    buy = she(0, 1, size=17, allowed=f"sum(cost * buy) == {cost[:5].sum()}")
    game = model({"buy": buy}, "buy @ pairs @ buy", cost=cost.tolist(), pairs=pairs.tolist())
    best = ((bought @ pairs) * bought).sum(1).max()
    assert solved(game).certainty_equivalent == pytest.approx(best)


@pytest.mark.parametrize("seed", range(2))
def test_two_changes_to_distant_options_that_pay_only_together(seed):
    payoff = "3 * (z[2] == 0) * (z[7] == 5) - sum(z != now)"
    game = model({"z": she(*range(6), size=12)}, payoff, now=[4, 3, 5, 3, 4, 4, 3, 1, 3, 4, 4, 3])
    assert solved(game, seed=seed).certainty_equivalent == 1


def test_a_fault_beyond_the_limit_is_no_fault_of_the_game():
    buy = she(0, 1, size=17, allowed="sum(cost * buy) <= 20")
    game = model({"buy": buy}, "sqrt(20 - sum(cost * buy)) + sum(buy)", cost="arange(1, 18)")
    assert solved(game).certainty_equivalent == pytest.approx(5 + 5**0.5)
