"""Changes of description that must leave the decision alone."""

import json

import numpy as np
import pytest
from oracles.comparing import settled_game
from oracles.running import METHODS, SAMPLING, he, model, she, solved

AFFINE = [(1e-6, 0), (1e6, 0), (3, -1000), (0.1, 1e5)]


def finite_game(seed):
    return settled_game(seed, "DcAcD", top=2, sight=0.9, allowed=0).diagram.document()


def values(result, name="d0"):
    return {entry["decision"][name]: entry["expected_utility"] for entry in result.alternatives}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("agent", ["she", "he"])
@pytest.mark.parametrize(("seed", "change"), list(enumerate(AFFINE)))
def test_an_affine_change_of_utility_in_a_finite_game(seed, change, agent, method):
    game, (factor, shift) = finite_game(seed), change
    before = solved(game, method=method)
    game["agents"][agent]["utility"] = f"{factor} * payoff + {shift}"
    after = solved(game, method=method)
    assert after.decision in [before.decision, *before.tied]
    assert after.certainty_equivalent == pytest.approx(before.certainty_equivalent, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_reordering_and_renaming_options(seed, method):
    game = finite_game(seed)
    before = values(solved(game, method=method))
    for decision in game["decisions"].values():
        decision["options"] = decision["options"][::-1]
    text, names = json.dumps(game), {"x": "yes", "y": "a b", "z": "log"}
    for old, new in names.items():
        text = text.replace(f'"{old}"', f'"{new}"')
    renamed = {names.get(option, option): value for option, value in before.items()}
    assert values(solved(text, method=method)) == pytest.approx(renamed)


def supply_chain(money=1.0, hers="payoff", his="payoff"):
    """The price is 6 and the order 40, whatever money is counted in."""
    return model(
        {"price": she(range=[2 * money, 10 * money]), "order": he(range=[0, 100], sees=["price"])},
        {"payoff": "(price - 2 * money) * order", "utility": hers},
        {"payoff": "10 * money * min(order, uniform(0, 100)) - price * order", "utility": his},
        money=money,
    )


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize(
    "change",
    [{"money": 1e-9}, {"money": 1e9}, {"hers": "1e-3 * payoff - 1e3"}, {"his": "7 * payoff + 1e8"}],
    ids=str,
)
def test_units_and_affine_changes_in_a_continuous_game(change, method):
    money = change.get("money", 1)
    result = solved(supply_chain(**change), method=method, precision=0.2 * money)
    assert result.decision["price"] / money == pytest.approx(6, abs=0.2)
    low, high = result.certainty_equivalent_interval
    assert abs(result.certainty_equivalent - 160 * money) <= 2 * (high - low) + 0.4 * money


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize("money", [1e-9, 1, 1e9])
def test_a_change_of_money_unit_under_risk_aversion(money, method):
    """The certainty equivalent of a normal payoff is its mean less half its variance here."""
    means, spreads = np.array([1, 1.3, 1.5]), np.array([0.1, 0.5, 1])
    game = model(
        {"d": she(0, 1, 2)},
        {"payoff": "normal(means[d], spreads[d])", "utility": f"-exp(-payoff / {money})"},
        means=(means * money).tolist(),
        spreads=(spreads * money).tolist(),
    )
    result = solved(game, method=method)
    assert result.decision == {"d": 1}
    assert result.certainty_equivalent / money == pytest.approx(1.175, abs=0.01)
