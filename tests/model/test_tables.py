import numpy as np
import pytest
from model.support import draws_of, evaluate, formula, refusal

TABLES = {
    "cost": "{'low': 1, 'high': 10}",
    "gain": "{'high': 200, 'low': 100}",
    "grid": "{'high': {'a': 3, 'b': 4}, 'low': {'b': 2, 'a': 1}}",
    "square": "{'low': {'low': 1, 'high': 2}, 'high': {'low': 3, 'high': 4}}",
    "rows": "{'low': [1, 2], 'high': [3, 4, 5]}",
    "named": "{'low': {'a': 1}, 'high': {'b': 2, 'c': 3}}",
    "weights": "{'high': {'c': 10, 'b': 100}, 'low': {'a': 7}}",
    "plan": "{'cost': 3, 'odds': [1, 2], 'name': 'bold'}",
    "picked": "named[d]",
}


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("(cost + gain)[d]", 101, 210),
        ("grid[d]['a']", 1, 3),
        ("(cost * grid)[d]['b']", 2, 40),
        ("(grid * {'b': 10, 'a': 1})[d]['b']", 20, 40),
        ("(cost * square)[d]['high']", 2, 40),
        ("sum(grid)[d]", 3, 7),
        ("([[1, 2], [3, 4]] * [1, 10])[d == 'high'][1]", 20, 40),
        ("sum(cost[[d, 'high']])", 11, 20),
        ("sum(rows[d])", 3, 12),
        ("mean(rows[d] * 2)", 3, 8),
        ("max(rows)[d]", 2, 5),
        ("sum((rows * cost)[d])", 3, 120),
        ("rows[d][1]", 2, 4),
        ("rows[d][2] if d == 'high' else 0", 0, 5),
        ("named[d]['c'] if d == 'high' else 0", 0, 3),
        ("sum(picked * weights[d])", 7, 230),
        ("sum(named * weights)[d]", 7, 230),
        ("sum([5] if d == 'low' else [1, 2, 3])", 5, 6),
        ("sum(1 if d == 'low' else [1, 2, 3])", 3, 6),
        ("plan['cost'] * plan['odds'][d == 'high'] + (plan['name'] == 'bold')", 4, 7),
        ("{'cost': 3, 'name': d}['cost'] * cost[d]", 3, 30),
        ("cost[{'low': 'high', 'high': 'low'}[d]]", 10, 1),
        ("{0.3: 1, -1: 2}[0.1 + 0.2 if d == 'low' else -1]", 1, 2),
        ("{'low': 4}[d] if d == 'low' else 0", 4, 0),
    ],
)
def test_values(text, low, high):
    assert evaluate(formula(text, **TABLES), d=["low", "high"]).tolist() == [low, high]


def test_long_rows_are_indexed_without_being_copied():
    whole = np.arange(3 * 20 * 30).reshape(3, 20, 30)
    model = formula("t[n][x][y]", t=str(whole.tolist()))
    assert model.view(0).names["result"].args[0].shape == (whole.size,)
    n, x, y = np.ix_(range(3), range(20), range(30))
    np.testing.assert_array_equal(evaluate(model, n=n, x=x, y=y), whole)
    assert np.isnan(evaluate(model, n=0, x=[20, 1], y=[0, -1])).all()


def test_options_may_mix_numbers_and_labels():
    model = formula("0 if mixed == 'none' else 2 * mixed + {1: 10, 2: 20}[mixed]")
    assert evaluate(model, mixed=["none", 1, 2]).tolist() == [0, 12, 24]


def test_one_entry_of_a_record_does_not_depend_on_the_others():
    assert not draws_of(formula("{'a': x, 'b': normal(0, 1)}['a']").view(0).names["result"])


def test_a_constant_switches_branches_without_breaking_what_follows():
    for on in (0.0, 1.0):
        model = formula(
            "(signal == 'low') + sum(extra) + (mode == 'other')",
            on=on,
            mode="'usual'",
            signal="d if on else ('quiet' if x else 'still')",
            extra="[1, 2] if on else 0",
        )
        assert evaluate(model, d="low", x=0) == 4 * on


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("d + 1", "'d' is a label"),
        ("d < 'high'", "'d' is a label"),
        ("1 if d else 0", "'d' is a label"),
        ("d == 'hihg'", "Did you mean 'high'?"),
        ("0 if x else 'hihg' != d", "Did you mean 'high'?"),
        ("categorical({'dry': 0.5, 'wet': 0.5}) == 'wett'", "Did you mean 'wet'?"),
        ("d == True", "never a number"),
        ("x == 'low'", "it is a number"),
        ("d == low", "needs quotes"),
        ("{'low': 1}[d]", "'d' can be 'high', but the table has no entry 'high'"),
        ("[1, 2][n]", "'n' can be 2, but the index 2 is outside"),
        ("[1, 2][d]", "not by the label 'low'"),
        ("cost[x]", "indexed by a number"),
        ("cost['lwo']", "Did you mean 'low'?"),
        ("cost['lwo'] if x else 0", "Did you mean 'low'?"),
        ("named[d]['z']", "no entry 'z'"),
        ("plan['costs']", "Did you mean 'cost'?"),
        ("rows[[d]]", "one key at a time"),
        ("[1, 2][-1]", "outside the list"),
        ("x[0]", "single value"),
        ("cost + {'low': 1, 'mid': 2}", "cannot be combined"),
        ("cost + [1, 2]", "cannot be combined"),
        ("v + [1, 2]", "cannot be combined"),
        ("plan * cost", "cannot be combined"),
        ("[1, 0] if [1] else v", "lengths [2, 3]"),
        ("{'a': 1, 'a': 2}", "repeated"),
        ("[]", "empty"),
    ],
)
def test_refusals(text, cause):
    assert cause in refusal(formula, text, **TABLES).cause
