import pickle
import subprocess
import sys

import pytest
from model.support import evaluate, formula, refusal

from countermove.model import builder
from countermove.model.game import Table


def test_a_long_chain_of_variables_compiles_and_pickles():
    chain = {f"a{i}": f"a{i + 1} + 1" for i in range(5000)}
    model = pickle.loads(pickle.dumps(formula("a0", **chain, a5000="x")))
    assert evaluate(model, x=1) == 5001


def test_long_formulas_need_no_deep_recursion():
    assert evaluate(formula(" + ".join(["x"] * 500)), x=2) == 1000
    assert evaluate(formula("+".join("x" * 25_000)), x=2) == 50_000
    cases = "".join(f"{i * i} if x == {i} else " for i in range(200))
    assert evaluate(formula(cases + "0"), x=150) == 22500
    assert evaluate(formula("abs(" * 60 + "x" + ")" * 60), x=-2) == 2


def test_a_large_table_is_one_constant():
    node = formula(Table(None, tuple(map(float, range(100_000))))).view(0).names["result"]
    assert (node.op, node.shape) == ("constant", (100_000,))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 + " * 20_000 + "1", "characters"),
        ("(" * 500 + "1" + ")" * 500, "nested"),
        ("-" * 20_000 + "1", "split it"),
        ("x ** " * 100 + "1", "nested"),
        ("[" * 20 + "1" + "]" * 20, "nested"),
        ("arange(1e12)", "limit"),
        ("normal(0, 1, size=1e12)", "size must be"),
        ("[[1], [2], [3]] * arange(1e6)", "limit"),
        ("arange(2e6)" + " + 1" * 100, "tables have over"),
    ],
    ids=lambda text: text[:16],
)
def test_past_a_limit(text, cause):
    assert cause in refusal(formula, text).cause


def test_uneven_tables_cannot_grow_without_bound():
    doubling = {f"a{i + 1}": f"[a{i}, a{i}, a{i}, 1]" for i in range(12)}
    assert "not all alike" in refusal(formula, "1", a0="[1]", **doubling).cause


def test_the_number_of_operations_is_bounded(monkeypatch):
    monkeypatch.setattr(builder, "MAX_OPERATIONS", 50)
    assert "operations" in refusal(formula, " + ".join(["x"] * 100)).cause


def test_too_many_written_operations_are_refused_unread():
    sums = {f"a{i}": "x+" * 20_000 + "(" for i in range(21)}
    assert "400,000 operations" in refusal(formula, "1", **sums).cause


def test_compiling_imports_no_scipy():
    code = "import sys, countermove.model.views; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
