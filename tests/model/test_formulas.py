"""Amounts, table operations, curves, comprehensions and functions, against NumPy and Python."""

import math
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from model.support import draws_of, evaluate, first_fault, formula, read, refusal
from scipy import special, stats

import countermove
from countermove.diagram.diagram import Diagram
from countermove.formats import override
from countermove.model import compiler, matrices
from countermove.model.game import Formula, Function, Table
from countermove.model.graph import ordered
from countermove.model.limits import MAX_ENTRIES
from countermove.model.views import Model


def listed(array, keys=None):
    array = np.asarray(array, float)
    return Table(keys, tuple(listed(row) if row.ndim else float(row) for row in array))


def with_functions(text, functions, **variables):
    own = {}
    for head, body in functions.items():
        name, parameters = head.rstrip(")").split("(")
        own[name] = Function(tuple(filter(None, parameters.split(", "))), Formula(body))
    game = formula("0", **variables).written
    variables = {**game.variables, "result": Formula(text)}
    return Model(replace(game, functions=own, variables=variables))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("7%", 0.07),
        ("60 %", 0.6),
        ("400k + 2.5M - .5k", 2_899_500),
        ("60 % 7 + 60%7", 8),
        ("10% + 5% - 1%", 0.1 + 0.05 - 0.01),
        ("x * 50% if x > 1% else 0", 1),
        ("[50% for k in [1, 2]][1]", 0.5),
        ("{1k: 2}[1000]", 2),
        ("-2k ** 2", -4e6),
    ],
)
def test_amounts(text, expected):
    assert evaluate(formula(text), x=2) == expected


@pytest.mark.parametrize(
    ("text", "variables", "expected", "warning"),
    [
        ("10%-x", {}, -2, "read as a remainder"),
        ("50% x", {}, 2, "50% * ..."),
        ("2k", {"k": 5.0}, 2000, "or 2 * k"),
        ("[2k for k in [1]][0]", {}, 2000, "or 2 * k"),
        ("400k + k", {"k": 5.0}, 400_005, None),
        ("2k + 10 % x", {}, 2001, None),
    ],
)
def test_what_could_be_misread_is_warned_of(text, variables, expected, warning):
    model = formula(text, **variables)
    assert evaluate(model, x=3) == expected
    assert [warning in line for line in model.warnings] == ([True] if warning else [])


@pytest.mark.parametrize("name", ["in", "for", "round", "truncate", "interp", "k", "M", "cumsum"])
def test_no_new_word_is_reserved(name):
    text = f"{name} + 7 % {name} + (not {name}) + sum([{name} for {name} in [{name}, 1]])"
    model = formula(f"{text} + ({name} in [{name}]) + round({name})", **{name: 4.0})
    assert evaluate(model) == 4 + 3 + 0 + 5 + 1 + 4


@pytest.mark.parametrize("seed", range(40))
def test_table_operations_agree_with_numpy(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    # Small limits put these tables on both sides of each change of method.
    monkeypatch.setattr(matrices, "_MOST_TAKEN", 12)
    monkeypatch.setattr(matrices, "MAX_ENTRIES", 50)
    inner = int(rng.integers(1, 8))
    a = rng.integers(-3, 4, (*rng.integers(1, 6, rng.integers(3)), inner)).astype(float)
    b = rng.normal(size=(inner, *rng.integers(1, 6, rng.integers(2))))
    xs = np.array([1.0, -2.0, 0.5])
    cases = {
        "A @ B": lambda a, b: a @ b,
        "transpose(A)": lambda a, b: a.T,
        "transpose(B) @ B": lambda a, b: b.T @ b,
        "cumsum(A)": lambda a, b: a.cumsum(-1),
        "argmax(A)": lambda a, b: a.argmax(-1),
        "argmin(A)": lambda a, b: a.argmin(-1),
        "A in [1, -2, 0]": lambda a, b: np.isin(a, [1, -2, 0]),
        "A not in [3]": lambda a, b: a != 3,
    }
    left, right = seed % 2, seed // 2 % 2
    variables = {
        "a": listed(a),
        "b": listed(b),
        "A": "a" + " * x" * left,
        "B": "b" + " * x" * right,
    }
    for text, function in cases.items():
        expected = np.array([function(a * x**left, b * x**right) for x in xs], float)
        found = evaluate(formula(text, **variables), x=xs)
        assert found.shape in (expected.shape, expected.shape[1:])
        np.testing.assert_allclose(np.broadcast_to(found, expected.shape), expected, atol=1e-12)


def test_table_operations_go_by_label():
    tables = {
        "m": "{'p': {'a': 1, 'b': 2}, 'q': {'b': 4, 'a': 3}}",
        "w": "{'b': x, 'a': 10}",
        "r": "{'q': 1, 'p': x}",
    }

    def value(text):
        return evaluate(formula(text, **tables), x=100, d="high")

    assert value("(m @ w)['q']") == 430
    assert value("(r @ m)['b']") == 204
    assert value("(transpose(m) @ m)['a']['b']") == 14
    assert value("transpose(m * x)['b']['q']") == 400
    assert value("cumsum(w)['a']") == 110
    assert value("m['p'][argmax(w)] + m['q'][argmin(w)]") == 5
    assert value("(d in ['high']) + 2 * ('a' in w) + 4 * (x not in {100: 1})") == 3


def test_a_fault_spreads_only_to_the_entries_that_use_it():
    found = evaluate(formula("cumsum([1, 2, log(x), 4, 5])"), x=-1)
    np.testing.assert_equal(found, [1, 3, np.nan, np.nan, np.nan])
    assert np.isnan(evaluate(formula("argmax([1, log(x)])"), x=-1))
    assert np.isnan(evaluate(formula("log(x) in [1, 2]"), x=-1))


def test_large_products_stay_within_the_size_of_a_table():
    a = "arange(160) * [[i] for i in arange(160)]"
    for text in ("a @ a", "(a * x) @ a"):
        root = formula(text, a=a).view(0).names["result"]
        assert max(math.prod(node.shape) for node in ordered([root])) <= MAX_ENTRIES
    square = np.outer(np.arange(160.0), np.arange(160.0))
    np.testing.assert_allclose(evaluate(formula("(a * x) @ a", a=a), x=2), 2 * square @ square)


def test_curves_agree_with_numpy_and_scipy():
    rng = np.random.default_rng(0)
    xs = np.concatenate([rng.normal(0, 3, 50), np.arange(-3, 3.5, 0.5), [-800, 800, -30, 30]])
    knots, heights = np.sort(rng.normal(0, 2, 6)), rng.normal(size=6)
    order = rng.permutation(6)
    tables = {"xs": listed(knots), "ys": listed(heights)}
    tables["curve"] = listed(heights[order], tuple(knots[order]))

    def rounded(digits):
        step = Decimal(1).scaleb(-digits)
        return [float(Decimal(x).quantize(step, ROUND_HALF_UP)) for x in xs]

    cases = {
        "interp({}, xs, ys)": np.interp(xs, knots, heights),
        "interp({}, curve)": np.interp(xs, knots, heights),
        "logistic({})": special.expit(xs),
        "normal_cdf({})": stats.norm.cdf(xs),
        "normal_cdf({}, 1, 2)": stats.norm.cdf(xs, 1, 2),
        "round({})": rounded(0),
        "round({}, 2)": rounded(2),
        "round({}, -1)": rounded(-1),
    }
    for text, expected in cases.items():
        one_by_one = evaluate(formula(text.format("x"), **tables), x=xs)
        folded = evaluate(formula(text.format("t"), t=listed(xs), **tables))
        np.testing.assert_allclose([one_by_one, folded], [expected] * 2, 1e-11, 1e-300)
    assert "must rise" in first_fault(formula("interp(1, [0, x], [1, 2])"), x=-1)


def _compounds(inner):
    forms = [
        *("({} + {})", "({} * {})", "({} if {} > 1 else {})", "max({}, {})", "({} and {})"),
        *("sum([{}, {}])", "[{}, {}][1]", "({} in [1, 2])", "(2 in [{}, 1])", "twice({})"),
        *("sum(m[k] * {})", "max(m[k] + u * {})", "(m[k] @ u)", "(u @ m[k])", "sum(u * {})"),
        *("m[k][1]", "sum([j * {} for j in u])", "u[int({} > 1)]", "argmax(m[k] * {})"),
    ]
    return st.builds(str.format, st.sampled_from(forms), inner, inner, inner)


ATOMS = st.sampled_from(["a[k]", "b[k]", "x", "1", "2", "(k == 'q')", "(k in ['p', 'r'])"])


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.recursive(ATOMS, _compounds, max_leaves=6), st.sampled_from(["{}", "m[k] * {}"]))
def test_a_comprehension_agrees_with_python_however_it_is_compiled(entry, form):
    text = f"[{form.format(entry)} for k in a]"
    # Three entries in each level, so that no slip of an axis is caught by its length.
    rows = {"r": [1, 0, 2], "p": [3, 1, 1], "q": [0, 5, 4]}
    names = {"a": {"p": 1, "q": 2, "r": 0}, "b": {"r": 3, "p": 0.5, "q": 1}, "x": 2.0}
    python = {"m": {k: np.array(row) for k, row in rows.items()}, "u": np.array([2, 1, 3])}
    python |= {"twice": lambda z: 2 * z, "argmax": np.argmax}
    expected = np.array(eval(text, names | python), float)
    variables = {"a": repr(names["a"]), "b": "{'r': 1.5, 'p': 0.25, 'q': 0.5} * x"}
    variables |= {"m": repr(rows), "u": "[2, 1, 3]"}
    for fewest in (2, 32):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(compiler, "FEWEST_AT_ONCE", fewest)
            model = with_functions(text.replace("int(", "("), {"twice(z)": "2 * z"}, **variables)
        np.testing.assert_allclose(evaluate(model, x=2.0), expected)
        assert model.view(0).keys["result"][0] == ("p", "q", "r")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[i * x for i in arange(3)]", [0, 2, 4]),
        ("[sum(row) for row in [[1, 2], [3]]]", [3, 3]),
        ("[[i * j for j in [1, 2]] for i in [1, 10]]", [[1, 2], [10, 20]]),
        ("[sum([j for j in arange(i + 1)]) for i in arange(4)]", [0, 1, 3, 6]),
        ("sum(t[k] for k in t if k != 'b')", 4),
        ("[t[k] for k in t if t[k] > 1]['c']", 3),
        ("{k: 2 * t[k] for k in ['c', 'a']}['a']", 2),
        ("[x for x in [x + 1]][0] + x", 5),
    ],
)
def test_forms_of_a_comprehension(text, expected):
    np.testing.assert_equal(evaluate(formula(text, t="{'a': 1, 'b': 2, 'c': 3}"), x=2), expected)


@pytest.mark.parametrize(
    "text",
    [
        "[2 * k for k in t]",
        "{k: 2 * k for k in t}",
        "(t[k] for k in t)",
        "[t[k] for k in t]",
        "[max(t[k], 0) for k in t]",
        "[max(2 * k, 0) for k in t]",
        "{k: t[k] for k in t}",
    ],
)
def test_an_unquoted_comprehension_works_or_is_shown_with_its_quotes(text):
    start = "\ndecisions: {x: {agent: a, options: [0]}}\nagents: {a: {payoff: 0}}\nvariables:"
    start += "\n  t: {1: 2, 3: 6}\n  "
    try:
        model = read(f"{start}result: {text}")
    except countermove.ModelError as error:
        model = read(f"{start}result: {error.cause.rpartition('result: ')[2]}")
    assert evaluate(model).tolist() == [2, 6]
    assert evaluate(Model(override(model.written, {"result": text}))).tolist() == [2, 6]


@pytest.mark.parametrize("count", [31, 32])
def test_each_entry_of_a_comprehension_has_its_own_draw(count):
    model = formula(f"sum([normal(0, 1) + z for i in arange({count})])", z="normal(0, 0.1)")
    variance = count + (0.1 * count) ** 2
    assert evaluate(model, draws=4000).var() == pytest.approx(variance, rel=4 * (2 / 4000) ** 0.5)


def test_a_long_comprehension_is_as_small_as_the_formula_on_vectors():
    costs = listed(np.arange(5000), tuple(f"site {i}" for i in range(5000)))
    model = formula("sum([t[k] * x if t[k] > 9 else 0 for k in t])", t=costs)
    assert len(ordered([model.view(0).names["result"]])) < 10
    assert evaluate(model, x=2) == 2 * sum(range(10, 5000))


def test_a_function_sees_its_parameters_and_the_model_but_not_its_caller():
    functions = {"f(a, b)": "a - b + g(1)", "g(c)": "a * c", "max(z)": "z", "zero()": "0"}
    model = with_functions("[f(b=x, a=7) + max(1) + zero() for a in [0]][0]", functions, a=100.0)
    assert evaluate(model, x=2) == 106


def test_each_call_makes_its_own_draws_and_an_argument_is_one_draw():
    functions = {"noise(sd)": "normal(0, sd)", "pair()": "noise(1) - noise(1)", "f(z)": "z - z"}
    model = with_functions("pair() + pair() + f(normal(0, 9))", functions)
    assert len({draw.data.key for draw in draws_of(model.view(0).names["result"])}) == 5
    assert evaluate(model, draws=4000).var() == pytest.approx(4, rel=4 * (2 / 4000) ** 0.5)


def test_layers_apply_inside_functions():
    model = read("""
decisions:
  move: {agent: him, options: [0, 1]}
functions:
  worth(n): n * price
  guess(middle): uniform(middle - 1, middle + 1)
variables: {price: 10, fee: 5}
agents:
  her: {payoff: worth(2) + move}
  him:
    payoff: worth(2) * move - fee
    believes: {price: 30}
    uncertain: {fee: guess(fee)}
""")
    assert evaluate(model, model.view(0).payoff, move=0) == 20
    assert evaluate(model, model.view(1).payoff, move=1) == 55
    payoff = model.view(1, uncertain=True).payoff
    assert [draw.data.layer for draw in draws_of(payoff)] == ["uncertain"]


def test_a_python_function_may_be_the_body_of_a_function():
    game = countermove.game(
        decisions={"x": {"agent": "her", "options": [1, 2, 3]}},
        functions={"gap(aim)": lambda aim, x: abs(x - aim)},
        agents={"her": {"payoff": "-gap(2) - 0.1 * gap(9)"}},
    )
    solution = countermove.solve(game, seed=1, workers=1)
    assert (solution.decision, solution.expected_utility) == ({"x": 2}, pytest.approx(-0.7))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("10%+5%", "Write 10% + ..."),
        ("400K", "Write: 400k"),
        ("3 million", "Write: 3M"),
        ("$200k", "Write the amount alone"),
        ("60% of x", "60% * loss"),
        ("len(v)", "Write sum([1 for k in table])"),
        ("v.T", "transpose(table)"),
        ("np.exp(x)", "Write exp(...)"),
        ("t.a", "t['a']"),
        ("v @ 2", "write * for a single value"),
        ("v @ [1, 2]", "a is a list of 3 and b is a list of 2"),
        ("v @ [v, v]", "Write a @ transpose(b)"),
        ("t @ {'a': 1, 'bb': 2}", "b has no 'b', and a has no 'bb'"),
        ("t * {'a': 1, 'B': 2}", "has no 'b'"),
        ("transpose([[1], [1, 2]])", "rows all have the same"),
        ("argmax(1, 2)", "argmax([a, b])"),
        ("cumsum(x)", "not a single value"),
        ("round(x, y)", "digits of round"),
        ("interp(x, [1, 0], [1, 2])", "must rise"),
        ("interp(x, [1, 2], v)", "one length"),
        ("interp(x, t)", "mapping by numbers"),
        ("normal_cdf(x, 1)", "normal_cdf(x, mean, sd)"),
        ("d in ['low', 'hihg']", "Did you mean 'high'?"),
        ("d in ('low', 'high')", "a list is written [a, b]"),
        ("d in 'low'", "'in' needs a list"),
        ("[k == 'c' for k in t]", "never 'c'; it is one of 'a', 'b'"),
        ("[k for k in 3]", "arange(n)"),
        ("[k for k in v if k > 0]", "must be one constant"),
        ("[k for k in [1] if k > 1]", "no entry passes"),
        ("[k for k in t if k else 0]", "put the condition first"),
        ("[w for k, w in t]", "takes one name"),
        ("[1 for j in t for k in t]", "its own brackets"),
        ("[k for k in t]['a'] + k", "unknown name 'k'"),
        ("f", "write f(a)"),
        ("f(1, 2)", "write f(a), with one value"),
        ("f(b=1)", "no parameter 'b'"),
        ("ff(1)", "Did you mean 'f'?"),
        ("f(0)", "in 'result': the log of 0 (in 'f', which it calls)"),
    ],
)
def test_refusals_say_what_to_write(text, cause):
    assert cause in refusal(with_functions, text, {"f(a)": "log(a)"}, t="{'a': 1, 'b': 2}").cause


@pytest.mark.parametrize(
    ("functions", "cause"),
    [
        ({"f(a)": "g(a)", "g(a)": "1 + f(a)"}, "cannot call itself: f -> g -> f"),
        ({"f(a)": "a", "unused(a)": "a + b"}, "in 'unused': unknown name 'b'"),
        ({"f(a)": "result"}, "cycle"),
        ({"f(a, a)": "a"}, "repeated"),
        (
            {"f(a)": "f0(a)", **{f"f{i}(a)": f"f{i + 1}(a)" for i in range(1200)}, "f1200(a)": "a"},
            "64 levels",
        ),
        (
            {
                "f(a)": "f0(a)",
                **{f"f{i}(a)": f"f{i + 1}(a) + f{i + 1}(a)" for i in range(25)},
                "f25(a)": "a",
            },
            "400,000 operations",
        ),
    ],
)
def test_bad_functions(functions, cause):
    assert cause in refusal(with_functions, "f(x)", functions).cause


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[i, x] for i in arange(1e6)]", "400,000 operations"),
        ("[[[x for i in t] for j in t] for k in t]", "400,000 operations"),
        ("(t * [[x] for i in t]) @ (t * [[i] for i in t])", "40,000,000"),
    ],
)
def test_an_expansion_past_a_limit_is_refused_before_it_is_made(text, cause, monkeypatch):
    polls = []
    monkeypatch.setattr(compiler, "poll", lambda: polls.append(1))
    assert cause in refusal(formula, text, t="arange(1000)").cause
    assert len(polls) < 5000


@pytest.mark.parametrize("form", ["x @ q @ x", "x @ (q @ x)", "sum(sum([x] @ q @ transpose([x])))"])
def test_a_quadratic_form_is_maximised_without_building_its_products(form):
    rng = np.random.default_rng(0)
    q, b = rng.normal(size=(40, 40)) / 10 + 2 * np.eye(40), rng.normal(size=40)
    game = countermove.game(
        decisions={"x": {"agent": "her", "range": (-9, 9), "size": 40}},
        variables={"q": q, "b": b},
        agents={"her": {"payoff": f"b @ x - {form}"}},
    )
    solution = countermove.solve(game, seed=1, workers=1)
    np.testing.assert_allclose(solution.decision["x"], np.linalg.solve(q + q.T, b), atol=1e-4)
    assert max(program.widest for program in Diagram(Model(game)).programs.values()) == 40


@pytest.mark.parametrize(("extra", "apart"), [("0", True), ("sum(hit) - sum(hit)", False)])
def test_events_that_are_read_by_entry_are_summed_apart(extra, apart):
    chances, rows = np.array([0.2, 0.5, 0.9]), np.array([[1.0, 2.0], [5.0, 3.0]])
    game = countermove.game(
        decisions={"x": {"agent": "her", "options": [1, 2]}},
        variables={
            "hit": f"bernoulli({chances.tolist()})",
            "seen": f"transpose({rows.T.tolist()} * uniform(0.5, 1.5))[hit]",
        },
        agents={"her": {"payoff": f"x * (seen[0] * seen[1]) @ seen[2] + {extra}"}},
    )
    diagram = Diagram(Model(game))
    shapes = [draw.shape for draw in diagram.programs[diagram.root].summed]
    assert shapes == ([()] * 3 if apart else [(3,)])
    means = np.outer(1 - chances, rows[0]) + np.outer(chances, rows[1])
    solution = countermove.solve(game, seed=1, workers=1)
    error = solution.expected_utility - 2 * means.prod(0).sum() * 1.25
    assert abs(error) < 4 * solution.standard_error
