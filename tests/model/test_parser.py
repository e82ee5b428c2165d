import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from model.support import evaluate, formula, refusal

from countermove.model.errors import ModelError, Source
from countermove.model.parser import FUNCTIONS, parse


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("x^2 + 1", "x ** 2 + 1"),
        ("x²", "x ** 2"),
        ("1 if d = 'low' else 0", "1 if d == 'low' else 0"),
        ("=IF(x>1, 2, 3)", "2 if x>1 else 3"),
        ("2 * IF(x=1; 2; IF(y<>2; 3; 4))", "2 * (2 if x == 1 else (3 if y != 2 else 4))"),
        ("IF(AND(x>1, y>1), 1, 0)", "1 if (x>1 and y>1) else 0"),
        ("MAX(x, LN(y))", "max(x, log(y))"),
        ("Normal(0, sd=1)", "normal(0, sd=1)"),
        ("x>1 && !(y>1) || x", "x>1 and not (y>1) or x"),
        ("x AND NOT y", "x and not y"),
        ("2x + 3(y + 1)", "2 * x + 3 * (y + 1)"),
    ],
)
def test_a_habit_gets_a_correction_that_works(typed, meant):
    assert refusal(parse, typed).cause.endswith(f"Write: {meant}")
    formula(meant)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("= 1 +\n\t2", 3),
        ("6 × −2 ÷ 4", -3),
        ("1e−1", 0.1),
        ("(2 ≤ 3) + (2 ≥ 3) + (2 ≠ 3)", 2),
        ("{‘a’: 1, “b”: 2}['b']", 2),
        ("{\"it's\": 4, 'a\\b^=%': 5}['a\\b^=%']", 5),
        ("1_000 + .5 + 2.", 1002.5),
        ("7 % 4 + 7 % -4 + 7%(2)", 3),
        ("1 if (0) else (2) and (3)", 3),
    ],
)
def test_typography_just_works(text, expected):
    assert evaluate(formula(text)) == expected


@pytest.mark.parametrize(
    "name",
    [
        "lambda",
        "yield",
        "class",
        "in",
        "None",
        "beta",
        "pi",
        "coût",
        "µ",
        "ﬁ",
        "लागत",
        "成本",
        "t0",
    ],
)
def test_any_name_works(name):
    assert evaluate(formula(f"2 * {name} + sum([{name}])", **{name: 4.0})) == 12


def test_names_that_python_would_merge_stay_apart():
    assert evaluate(formula("\u00b5 - \u03bc", **{"\u00b5": 3.0, "\u03bc": 1.0})) == 2


def test_an_accent_may_be_joined_or_apart():
    assert evaluate(formula("e\u0301 + \u00e8", **{"\u00e9": 3.0, "e\u0300": 1.0})) == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("1 +", "missing after the last '+'"),
        ("1 + / 2", "near '/'"),
        ("max(1", "'(' is never closed"),
        ("(1]", "closes no matching"),
        ("'low", "quote is never closed"),
        ("x y", "operator is missing"),
        ("1,200", "no commas"),
        ("max(1,000)", "starts with 0"),
        ("1 if x", "x if condition else y"),
        ("if x then 1 else 2", "x if condition else y"),
        ("x ? 1 : 2", "x if condition else y"),
        ("d is 'low'", "x == 'a'"),
        ("x.real", "no meaning"),
        ("€5", "neither a name nor a number"),
        ("__import__('os')", "no function"),
        ("normel(0, 1)", "Did you mean 'normal'?"),
        ("t[0](1)", "operator is missing"),
        ("t[0, 1]", "table[a][b]"),
        ("t[0:1]", "no slices"),
        ("{1, 2}", "a mapping is written"),
        ("{low: 1}", "needs quotes"),
        ("{1 + 1: 1}", "key of a mapping"),
        ("max(*v)", "nothing to its left"),
        ("max(**v)", "nothing to its left"),
        ("normal(mean=0, 1)", "without a keyword"),
        ("1e999", "larger than"),
    ],
)
def test_refusals(text, cause):
    error = refusal(parse, text, Source("m.yaml", 3))
    assert cause in error.cause
    assert str(error).startswith("m.yaml:3: ")


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text())
def test_any_text_gives_a_result_or_a_model_error(text):
    with contextlib.suppress(ModelError):
        parse(text)


SIGNS = [*"()[]{},:=+-*/%^<>!&;'.", "**", "==", "if", "else", "and", "not", "IF(", "size="]
WORDS = ["x", "d", "v", "0", "1", "2.5", "'low'", "True", "lambda", "max(", "normal(", " "]


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.lists(st.sampled_from(SIGNS + WORDS * 2), max_size=10))
def test_any_words_give_a_model_or_a_model_error(words):
    with contextlib.suppress(ModelError):
        formula(" ".join(words))


def _compounds(inner):
    forms = [
        *("({} + {})", "({} / {})", "({} == {})", "({} < {} < {})", "({} or {})", "(not {})"),
        *("({} if {} else {})", "{}[{}]", "{}[{}][{}]", "[{}, {}]", "{{'low': {}, 'high': {}}}"),
        *("categorical(odds={})", "normal({}, {}, size={})", "beta(mean={}, var={})"),
        *(f"{name}({arguments})" for name in sorted(FUNCTIONS) for arguments in ("{}", "{}, {}")),
    ]
    form = st.sampled_from(forms[:14]) | st.sampled_from(forms)
    return st.builds(str.format, form, inner, inner, inner)


ATOMS = ["x", "d", "n", "v", "mixed", "0", "1", "0.5", "'low'", "[1]", "{'low': [1], 'high': v}"]
ILL_TYPED = st.recursive(st.sampled_from(ATOMS), _compounds, max_leaves=12)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(ILL_TYPED)
def test_any_formula_evaluates_or_gives_a_model_error(text):
    with contextlib.suppress(ModelError):
        evaluate(
            formula(text), x=[0, 1], d=["low", "high"], n=1, v=[0, 0.5, 0.5], mixed="none", draws=2
        )
