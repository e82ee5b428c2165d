"""Exact ties, ties that rounding hides, and small differences that are not ties."""

import pytest
from oracles.running import METHODS, SAMPLING, assert_value, he, model, she, solve, solved

import countermove as cm

EQUAL = [
    ("1", "1"),
    ("0.1 + 0.2", "0.3"),
    ("0.1 + 0.2 - 0.3", "0"),
    ("1e6 + 0.1 - 1e6", "0.1"),
    ("3 * bernoulli(0.1) - 0.3", "0"),
    ("binomial(10, 0.3)", "3"),
    ("sum([0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1]) - 1", "0"),
    ("log(exp(0.7)) * sqrt(2) ** 2", "1.4"),
]


def his_choice(first, second):
    decisions = {"d": she(0, 1), "a": he(0, 1, sees=["d"])}
    return model(decisions, "a if d else 1 - a", f"({first}) if a else ({second})")


def values(result):
    return [entry["expected_utility"] for entry in result.alternatives]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("ties", "value"), [("strong", 1), ("weak", 0)])
@pytest.mark.parametrize("pair", EQUAL, ids=str)
def test_his_ties_follow_the_rule(pair, ties, value, method):
    result = solved(his_choice(*pair), method=method, ties=ties)
    assert values(result) == pytest.approx([value, value])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ties", ["strong", "weak"])
@pytest.mark.parametrize(
    "pair", [("1.000000001", "1"), ("1e-30", "0"), ("1e9 + 1", "1e9")], ids=str
)
def test_his_slight_preference_is_no_tie(pair, ties, method):
    assert values(solved(his_choice(*pair), method=method, ties=ties)) == pytest.approx([0, 1])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pair", EQUAL, ids=str)
def test_her_ties_are_reported(pair, method):
    game = model({"d": she(0, 1, 2)}, f"-1 if d == 2 else ({pair[0]}) if d else ({pair[1]})")
    result = solved(game, method=method)
    assert {entry["d"] for entry in (result.decision, *result.tied)} == {0, 1}


@pytest.mark.parametrize("method", SAMPLING)
def test_options_that_sampling_cannot_tell_apart_are_tied(method):
    game = model({"d": she(0, 1, 2)}, "[uniform(0, 2), normal(1, 1), 0][d]")
    result = solved(game, method=method)
    assert {entry["d"] for entry in (result.decision, *result.tied)} == {0, 1}
    assert_value(result, 1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("ties", "best"), [("strong", 0.3), ("weak", 0.4)])
def test_a_tie_at_a_point_of_a_decimal_grid(ties, best, method):
    decisions = {"d": she(range=[0, 1], step=0.1), "a": he(0, 1, sees=["d"])}
    game = model(decisions, "-d - 5 * a", "a * (bernoulli(1 - d) - 0.7)")
    assert solved(game, method=method, ties=ties).decision == {"d": best}


@pytest.mark.parametrize("method", SAMPLING)
def test_his_preference_under_heavy_noise_is_settled(method):
    decisions = {"d": she(0, 1), "a": he(0, 1, sees=["d"])}
    game = model(decisions, "-a - 2 * d", "a * (sum(normal(0, 1, size=10)) + 0.02)")
    result = solve(game, method=method)
    assert result.response["a"]["mean"] > 0.99 or result.warnings or result.status == "undecided"


@pytest.mark.parametrize("largest", [1e15, 1e17])
def test_a_covered_target_ties_with_nothing_however_large(largest):
    game = cm.loads(
        "{format: 1, decisions: {c: {agent: d, range: [0, 1], step: 0.5, size: 3, budget: 1.5},"
        "t: {agent: a, options: [0, 1, 2], sees: [c]}},"
        f"variables: {{v: [{largest:.1e}, 2, 1]}},"
        "agents: {d: {payoff: '-(1 - c[t]) * v[t]'}, a: {payoff: '(1 - c[t]) * v[t]'}}}"
    )
    result = cm.solve(game)
    assert result.expected_utility == -1 and "cost is 1." in str(result)
