"""Moves made at once: beliefs, level-k reasoning, and the error when neither is given."""

from itertools import product

import numpy as np
import pytest
from oracles.running import METHODS, SAMPLING, assert_value, he, model, she, solve, solved

from countermove import ModelError


def matrix_game(hers, his):
    decisions = {"d": she(*range(len(hers))), "a": he(*range(len(hers[0])))}
    return model(decisions, "hers[d][a]", "his[d][a]", hers=hers.tolist(), his=his.tolist())


def level_values(own, other, level):
    """What each row of `own` is worth at this level; the rival picks a column."""
    if level == 1:
        return own.mean(1)
    return own[:, level_values(other.T, own.T, level - 1).argmax()]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("level", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(2))
def test_level_k_in_a_matrix_game(seed, level, method):
    hers, his = np.random.default_rng(seed).normal(size=(2, 4, 5))
    result = solved(matrix_game(hers, his), level=level, method=method)
    values = level_values(hers, his, level)
    assert result.decision == {"d": values.argmax()}
    assert_value(result, values.max())


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize("level", [1, 2, 3])
def test_level_k_in_a_guessing_game(level, method):
    decisions = {"x": she(range=[0, 100]), "y": he(range=[0, 100])}
    game = model(decisions, "-(x - 2 * y / 3) ** 2", "-(y - 2 * x / 3) ** 2")
    result = solved(game, level=level, method=method, precision=0.5)
    assert result.decision["x"] == pytest.approx(50 * (2 / 3) ** level, abs=0.5)


@pytest.mark.parametrize(
    ("decision", "mean"),
    [
        (he(0, 1, 2, 9, allowed="a < 9"), 1),
        (he(0, 1, 2, 3, sees=["coin"], allowed="a <= 3 * coin"), 0.75),
        (he(0, 1, 2, 3, sees=["d"], allowed="a <= d"), 0.5),
        (he(range=[0, 2], step=1, size=2, budget=2), 4 / 3),
        (he(range=[0, 1], size=2, budget=1), 2 / 3),
    ],
)
def test_level_zero_is_uniform_over_what_is_open_to_him(decision, mean):
    total = "sum(a)" if "size" in decision else "a"
    game = model({"d": she(0, 1), "a": decision}, f"d * {total}", total, coin="bernoulli(0.5)")
    assert_value(solved(game, level=1), mean)


@pytest.mark.parametrize("sees", [[], ["hint"]])
def test_a_missing_belief_is_named(sees):
    game = model(
        {"patrol": she(0, 1), "raid": he(0, 1, sees=sees)},
        "patrol == raid",
        "patrol != raid",
        hint="bernoulli(0.2 + 0.6 * patrol)",
    )
    with pytest.raises(ModelError, match=r"'patrol'.*believes"):
        solve(game)


def two_stages(rng):
    kinds = np.array([0.2, 0.3, 0.5])
    hers, his = rng.normal(size=(2,) * 4).round(2), rng.normal(size=(3, 2, 2, 2, 2)).round(2)
    first, second = rng.uniform(size=3).round(2), rng.uniform(size=(3, 2, 2)).round(2)
    game = model(
        {
            "d1": she(0, 1),
            "a1": he(0, 1),
            "d2": she(0, 1, sees=["a1"]),
            "a2": he(0, 1, sees=["d1"]),
        },
        "hers[d1][a1][d2][a2]",
        {
            "payoff": "his[kind][d1][a1][d2][a2]",
            "believes": {"d1": "bernoulli(first[kind])", "d2": "bernoulli(second[kind][d1][a1])"},
            "uncertain": {"kind": f"categorical({kinds.tolist()})"},
        },
        kind=0,
        hers=hers.tolist(),
        his=his.tolist(),
        first=first.tolist(),
        second=second.tolist(),
    )
    late = np.einsum("kdaeb,ekda->kdab", his, np.array([1 - second, second]))
    a1 = np.einsum("kda,dk->ka", late.max(3), np.array([1 - first, first])).argmax(1)
    a2 = late.argmax(3)

    def value(d1, reply):
        return sum(p * hers[d1, a1[k], reply[a1[k]], a2[k, d1, a1[k]]] for k, p in enumerate(kinds))

    return game, value


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(5))
def test_two_stages_against_every_policy_of_hers(seed, method):
    game, value = two_stages(np.random.default_rng(seed))
    best = max(value(d1, reply) for d1, *reply in product((0, 1), repeat=3))
    result = solved(game, method=method)
    assert_value(result, best)
    assert value(result.decision["d1"], result.policy("d2")(a1=[0, 1])) == pytest.approx(best)


def test_a_missing_belief_about_the_second_stage_is_named():
    game, _ = two_stages(np.random.default_rng(0))
    del game["agents"]["he"]["believes"]["d2"]
    with pytest.raises(ModelError, match=r"'d2'.*believes"):
        solve(game)
