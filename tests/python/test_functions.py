"""What goes into a function, what comes out, and what is said when it goes wrong."""

import itertools
import math
import subprocess
import sys
from functools import partial
from typing import Literal

import numpy as np
import pytest

import countermove
from countermove import ModelError, solve
from countermove.analysis.checking import check_model
from countermove.api import prepared

TABLE = np.array([1.0, 5.0, 2.0])


def mutating(d):
    d += 1
    return d


def masked(d):
    result = np.zeros(len(d))
    result[d > 0] = 3
    return result


def any_branch(d):
    return d + 10 if np.any(d > 1) else d


@pytest.mark.parametrize(
    ("function", "expected", "slow"),
    [
        (lambda d: np.exp(d), np.exp([0, 1, 2]), False),
        (lambda d: TABLE[d], TABLE, False),
        (lambda d: 10.0 ** (20 * d) / 10 ** (20 * d), [1, 1, 1], False),
        (partial(lambda k, d, power=2: k * d**power, 3), [0, 3, 12], False),
        (mutating, [1, 2, 3], False),
        (masked, [0, 3, 3], False),
        (lambda d: math.exp(d), np.exp([0, 1, 2]), True),
        (lambda d: 7 if d == 1 else d, [0, 7, 2], True),
        (lambda d: np.sum(d), [0, 1, 2], True),
        (lambda d: d - np.mean(d), [0, 0, 0], True),
        (lambda d: np.max([d, d * 0 + 1]), [1, 1, 2], True),
        (any_branch, [0, 1, 12], True),
    ],
)
def test_a_function_means_what_it_returns_for_one_case(function, expected, slow, alone, values):
    result = solve(alone(function, payoff="x + d - d"), method="exact")
    assert values(result)[0] == pytest.approx(list(expected))
    assert any("case by case" in warning for warning in result.warnings) == slow


def test_a_batch_that_goes_wrong_only_in_play_restarts_the_run_case_by_case(alone, values):
    def function(d):
        return d + (np.size(d) > 100)

    result = solve(alone(function, d={"options": range(150)}), method="exact")
    assert values(result)[0] == list(range(150))
    assert "case by case" in result.warnings[0]


def test_a_function_that_remembers_its_calls_is_not_taken_for_a_fixed_one(alone):
    turns = itertools.count()
    result = solve(alone(lambda d: d + next(turns) % 2), seed=1, defender_draws=64, tolerance=1)
    assert result.method == "mc" and "randomness of its own" in result.warnings[0]


def test_labels_arrive_as_strings_and_can_be_returned(alone, values):
    def size(d):
        return np.where(d == "ship", "large", "small")

    game = alone(
        lambda size, cost, d: cost[d] * (2 if size == "large" else 1),
        d={"options": ["wait", "ship"]},
        payoff="x + (size == 'small')",
        size=size,
        cost={"wait": 1, "ship": 10},
    )
    assert values(solve(game))[0] == [2, 20]


def test_a_rare_label_is_known_from_the_code_or_the_annotation(alone, near):
    def weather(rng):
        return "storm" if rng.exponential() > 7 else "calm"

    def grade(d) -> Literal["g0", "g1"]:
        return f"g{int(d == 123)}"

    quick = {"seed": 1, "tolerance": 1}
    result = solve(alone(weather, d={"options": [0]}, payoff="x == 'storm'"), **quick)
    near(result, [math.exp(-7)])
    many = {"options": range(200)}
    assert solve(alone(grade, d=many, payoff="x == 'g1'")).decision == {"d": 123}
    with pytest.raises(ModelError, match="label 'g1', which was not foreseen.*Literal"):
        solve(alone(lambda d: f"g{int(d == 123)}", d=many, payoff="x == 'g0'"))


@pytest.mark.parametrize(
    "function",
    [
        lambda d: d @ TABLE,
        lambda d: (d * TABLE).sum(),
        lambda d: np.sum(d * TABLE, axis=-1),
        lambda d: (d * TABLE).sum(axis=1),
        lambda d: d[0] + 5 * d[1] + 2 * d[2],
        lambda d: d[:, 0] + 5 * d[:, 1] + 2 * d[:, 2],
    ],
)
def test_a_vector_decision_however_it_is_summed(function, alone):
    result = solve(alone(function, d={"range": (0, 2), "step": 1, "size": 3, "budget": 3}))
    assert result.decision == {"d": [0, 2, 1]} and result.expected_utility == 12
    assert not result.warnings


@pytest.mark.parametrize(
    ("function", "payoff"),
    [
        (lambda d, rng: rng.normal(d, size=3), "sum(x)"),
        (lambda d, rng: [rng.normal(d), 2 * d, 0], "sum(x)"),
        (lambda d, rng: {"a": rng.normal(d), "b": d}, "x['a'] + 2 * x['b']"),
        (lambda d, rng: rng.multivariate_normal([d, 2 * d], np.eye(2)), "x[0] + x[1]"),
    ],
)
def test_vector_outcomes(function, payoff, alone, near):
    game = alone(function, payoff=payoff)
    near(solve(game, seed=1, defender_draws=512, tolerance=1), [0, 3, 6])


def test_functions_as_conditions_beliefs_and_entries_of_tables(values):
    game = countermove.game(
        decisions={
            "d": {"agent": "she", "options": [1, 2, 3], "allowed": lambda d: d < 3},
            "a": {"agent": "he", "options": [0, 1, 2], "allowed": lambda a: a != 2},
        },
        variables={"prize": 1, "parts": {"own": lambda d: 2 * d, "his": lambda a: -a}},
        agents={
            "she": {"payoff": lambda parts: parts["own"] + parts["his"], "utility": np.cbrt},
            "he": {
                "payoff": lambda prize, a, d: a * (prize - d),
                "believes": {"prize": lambda prize: 3 * prize, "d": lambda: 2},
            },
        },
    )
    result = solve(game)
    assert result.decision == {"d": 2} and result.certainty_equivalent == pytest.approx(3)
    assert not result.warnings


def test_an_exception_where_the_choice_is_not_allowed_is_no_fault(alone):
    game = alone(lambda d: -math.log(d), d={"options": [0, 1, 2], "allowed": "d > 0"})
    assert solve(game).decision == {"d": 1}


def seizing(d):
    if d == 77:
        raise RuntimeError("the pump seized")
    return d


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (seizing, r"function seizing raised RuntimeError\('the pump seized'\) on line \d+.*d = 77"),
        (lambda d: math.log(abs(d - 77)), r"raised ValueError.*d = 77"),
        (lambda d: np.where(d == 77, np.nan, d), r"returned nan, given d = 77"),
        (lambda d: [1, 2] if d == 77 else 1, r"returned shape \(2,\), but shape \(\).*d = 77"),
        (lambda d: None, "returned None, which is no number"),
        (lambda d: undefined, "NameError"),  # noqa: F821
        (lambda dd: dd, "parameter 'dd' is no decision or variable. Did you mean 'd'"),
        (lambda d, rng: rng.normal(0, -1), "scale < 0"),
    ],
)
def test_a_fault_names_the_function_its_place_and_its_inputs(function, message, alone):
    with pytest.raises(ModelError, match=message) as raised:
        solve(alone(function, d={"options": range(100)}))
    assert str(raised.value).startswith(f"{__file__}:{function.__code__.co_firstlineno}: ")
    assert "'x'" in str(raised.value)


def test_a_scalar_function_is_called_once_for_each_distinct_case(alone):
    calls = []

    def slow(d, coin):
        calls.append((float(d), float(coin)))
        return d * coin

    game = alone(slow, payoff="x + normal(0, 1)", coin="bernoulli(0.5)")
    prepared(game, {})
    trial = len(calls)
    assert solve(game, seed=1, workers=1).decision == {"d": 2}
    assert trial <= 26 and len(calls) - 2 * trial <= 6


def test_a_tie_that_rounding_in_a_function_hides_is_found():
    game = countermove.game(
        decisions={
            "d": {"agent": "she", "options": [0, 0.1, 0.2, 0.3]},
            "a": {"agent": "he", "options": [0, 1], "sees": "d"},
        },
        agents={"she": {"payoff": "-a"}, "he": {"payoff": lambda a, d: a * (0.1 + 0.2 - d)}},
    )
    assert [solve(game, ties=ties).expected_utility for ties in ("strong", "weak")] == [0, -1]


def test_the_check_describes_a_python_game(alone):
    checked = check_model(*prepared(alone(lambda d, rng: math.sin(d) + rng.normal()), {}))
    assert checked["chance"] == ["x"] and not checked["methods"]["exact"]["applies"]
    assert "case by case" in checked["warnings"][0]


@pytest.mark.parametrize(
    ("decision", "message"),
    [
        ({"option": [1]}, "Did you mean 'options'"),
        ({"options": "ab"}, "needs a list"),
        ({"range": range(2)}, "needs two numbers"),
        ({"range": (0, math.inf)}, "finite number"),
        ({"options": [1], "sees": "y"}, "no decision or variable"),
        ({"options": [1], "allowed": 1}, "needs a condition"),
    ],
)
def test_a_bad_description_is_refused_at_once(decision, message, alone):
    with pytest.raises(ModelError, match=message):
        alone(1, d=decision)


def test_importing_the_package_leaves_out_the_heavy_libraries():
    script = "import sys, countermove; sys.exit(bool({'scipy', 'matplotlib'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
