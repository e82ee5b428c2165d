import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from model.support import evaluate, first_fault, formula, refusal

from countermove.model.graph import Node, ordered
from countermove.model.operations import Lookup, apply

NAN = float("nan")


def _compounds(inner):
    forms = [
        *(f"({{}} {sign} {{}})" for sign in ["+", "-", "*", "/", "//", "%", "and", "or"]),
        *(f"({{}} {sign} {{}})" for sign in ["<", "<=", ">", ">=", "==", "!="]),
        *("{} - {} * {}", "-{}", "(not {})", "({} < {} <= {})", "({} if {} else {})", "({}) ** 2"),
        *("abs({})", "floor({})", "ceil({})", "sqrt({})", "min({}, {})", "max([{}, {}, {}])"),
        *("sum([{}, {}])", "[{}, {}][1]"),
    ]
    return st.builds(str.format, st.sampled_from(forms), inner, inner, inner)


ATOMS = st.sampled_from(["x", "y", "0", "1", "2", "0.5", "7", "True", "False", "pi"])
POINTS = st.sampled_from([0.0, 1.0, -1.0, 2.5, -0.25, 3.0])
PYTHON = {"floor": math.floor, "ceil": math.ceil, "sqrt": math.sqrt, "pi": math.pi}


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.recursive(ATOMS, _compounds, max_leaves=12), POINTS, POINTS)
def test_evaluation_agrees_with_python(text, x, y):
    try:
        expected = float(eval(text, {**PYTHON, "x": x, "y": y}))
    except (ZeroDivisionError, ValueError):
        return
    assert evaluate(formula(text), x=x, y=y) == pytest.approx(expected)
    folded = formula(re.sub(r"\b([xy])\b", r"fixed_\1", text), fixed_x=x, fixed_y=y)
    assert folded.view(0).names["result"].data == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x ** 2", -4),
        ("x ** 3 ** -1", 2 ** (1 / 3)),
        ("exp(x > 1)", math.e),
        ("(x > 1) + (x > 0) - -(x > 0)", 3),
        (
            "log(x) + sin(x) + cos(x) + tan(x)",
            math.log(2) + math.sin(2) + math.cos(2) + math.tan(2),
        ),
        ("clip(x, 3, 4) + clip(x, 0, 1)", 4),
        ("mean(arange(4) * x) + prod([x, 3])", 9),
        ("sum(arange(1, 1.3, 0.1) > 0)", 3),
        ("arange(5, 0, -2)[x]", 1),
        ("1 if x == 2 else log(-1)", 1),
        ("x or 1 / 0", 2),
        ("x > 2 and log(-x)", 0),
        ("3 < x < log(-1)", 0),
        ("sum(1 / [0, 2] if [0, 1] else 5)", 5.5),
    ],
)
def test_values(text, expected):
    assert evaluate(formula(text), x=2) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        *("bad ** 0", "1 ** bad", "bad * 0", "bad > 0", "1 != bad", "not bad", "bad and 1"),
        *("bad or 1", "1 if bad else 2", "min(bad, 1)", "max([1, bad])", "[1, 2][bad]"),
        *("{1: 2}[bad]", "clip(bad, 0, 1)", "bernoulli(bad)", "sum([1, 2] if bad else [3])"),
    ],
)
def test_a_fault_spreads(text):
    assert np.isnan(evaluate(formula(text, bad="log(x)"), x=-1)).all()


@pytest.mark.parametrize(
    ("text", "x", "words"),
    [
        ("x / x", 0, "0 is divided by 0"),
        ("[1, 2] / [1, x]", 0, "2 is divided by 0"),
        ("log(x)", -3, "the log of -3"),
        ("sqrt(x)", -3, "the square root of -3"),
        ("x ** 0.5", -3, "the negative number -3 is raised to the fractional power 0.5"),
        ("x ** -1", 0, "0 is raised to the negative power -1"),
        ("exp(x)", 1000, "exp(1000) is too large"),
        ("arange(10)[x]", 12, "the index 12 is outside the list of 10 entries"),
        ("arange(10)[x]", -1, "the index -1 is outside the list of 10 entries"),
        ("arange(10)[x]", 0.5, "the index 0.5 is not a whole number"),
        (
            "[arange(20), arange(20)][x - 20][x]",
            20,
            "the index 20 is outside the list of 20 entries",
        ),
        ("{1: 2, 5: 3}[x]", 2, "the table has no entry 2; it has 1, 5"),
        ("bernoulli([0.5, 1.5][x])", 1, "the probability 1.5 is outside [0, 1]"),
        ("mixed + x", 0, "the label 'none' is used as a number"),
    ],
)
def test_a_fault_is_explained(text, x, words):
    assert first_fault(formula(text), x=x, mixed="none") == words


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x + 1 / 0", "1 is divided by 0"),
        ("1 / 0 if True else 1", "divided by 0"),
        ("sum(log([-1, 1]) if [1, 0] else 0)", "the log of -1"),
        ("9 ** 9 ** 9", "too large"),
        ("exp(1, 2)", "one argument"),
        ("sum(1, 2)", "sum([a, b])"),
        ("max(x)", "needs a list"),
        ("clip(x, 1)", "clip(value, low, high)"),
        ("max(v, axis=1)", "no keyword"),
        ("arange(x)", "constant number"),
        ("arange(0)", "empty"),
        ("arange()", "arange(stop)"),
        ("arange(0, 1, 0)", "step"),
    ],
)
def test_faults_known_before_play(text, cause):
    assert cause in refusal(formula, text).cause


def test_neutral_operations_leave_no_node():
    model = formula("(0 + x * 1) / 1 - 0")
    assert model.view(0).names["result"] is model.choices["x"]


def test_a_fault_blames_the_variable_that_made_it():
    names = formula("log(x)", guarded="log(x) if x > 0 else 0").view(0).names
    assert names["result"].source.name == "result"
    assert {n.source.name for n in ordered([names["guarded"]]) if n.args} == {"guarded"}


@pytest.mark.parametrize("table_batch", [(), (4, 1), (1, 5), (5,)])
@pytest.mark.parametrize("key_batch", [(), (4, 1), (5,), (2, 1, 1)])
@pytest.mark.parametrize("key_shape", [(), (6,)])
@pytest.mark.parametrize("keys", [None, (7.0, -1.0, 0.3)])
def test_index_over_batches(table_batch, key_batch, key_shape, keys):
    rng = np.random.default_rng(1)
    table = rng.random((*table_batch, 3, 2))
    position = rng.integers(4, size=key_batch + key_shape)
    key = np.array([*(keys or (0, 1, 2)), 99])[position] + 1e-10
    args = (Node("input", shape=(3, 2)), Node("input", shape=key_shape))
    result = apply(Node("index", args, (*key_shape, 2), keys and Lookup(keys)), [table, key])

    batch = np.broadcast_shapes(table_batch, key_batch)
    assert result.shape == (*batch, *key_shape, 2)
    for point in np.ndindex(batch):
        rows = np.vstack([np.broadcast_to(table, (*batch, 3, 2))[point], [NAN, NAN]])
        expected = rows[np.broadcast_to(position, batch + key_shape)[point]]
        np.testing.assert_array_equal(result[point], expected)


def test_batch_axes_broadcast_only_where_needed():
    x, y = np.arange(3.0)[:, None], np.arange(4.0)
    assert evaluate(formula("x * [1, 2]"), x=x).shape == (3, 1, 2)
    result = evaluate(formula("[x, y] * x"), x=x, y=y)
    np.testing.assert_array_equal(result, np.stack(np.broadcast_arrays(x * x, y * x), -1))
