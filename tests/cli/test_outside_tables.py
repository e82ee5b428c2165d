"""A table from outside the model's folder loads, is named in a warning, and is never copied."""

import json
import re
from pathlib import Path

import openpyxl
import pytest

import countermove

PAY = "name,salary\nrole-one,91357\nrole-two,123456\n"
CONTENTS = re.compile("role-|91,?357|123,?456|Payroll|secret")
MODEL = """format: 1
decisions:
  d: {{agent: she, {decision}}}
variables:
  pay: {{file: {file}, key: name, value: salary}}
  x: {x}
agents:
  she:
    payoff: {payoff}
"""


@pytest.fixture
def model(tmp_path):
    for name in ("model", "hr"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "pay.csv").write_text(PAY)

    def write(file="../hr/pay.csv", payoff="d", x="1", decision="options: [0, 1]", more=""):
        text = MODEL.format(file=file, payoff=payoff, x=x, decision=decision) + more
        (tmp_path / "model" / "m.yaml").write_text(text)
        return "model/m.yaml"

    return write


@pytest.mark.parametrize("way", ["../hr/pay.csv", "absolute", "link.csv", "door/pay.csv"])
def test_every_way_out_of_the_folder_is_named_and_not_copied(run, model, tmp_path, way):
    (tmp_path / "model" / "link.csv").symlink_to(tmp_path / "hr" / "pay.csv")
    (tmp_path / "model" / "door").symlink_to(tmp_path / "hr")
    file = tmp_path / "hr" / "pay.csv" if way == "absolute" else way
    status, out, err = run("solve", model(file, "d * (sum(pay) == 214813)"), "--json")
    result = json.loads(out)
    assert (status, result["decision"], result["model"]["whole"]) == (0, {"d": 1}, False)
    assert f"warning: '{file}' is read from outside the model's folder" in err
    assert "pay.csv" in result["model"]["text"] or "link.csv" in result["model"]["text"]
    assert not CONTENTS.search(out + err)


def test_a_used_table_inside_the_folder_is_copied_however_it_is_reached(run, model, tmp_path):
    (tmp_path / "alias").symlink_to(tmp_path / "model")
    model("../model/pay.csv", "d * f(1)", "sum(pay)", more="functions:\n  f(k): k * x\n")
    result = json.loads(run("solve", "alias/m.yaml", "--json")[1])
    assert "91357" in result["model"]["text"]
    assert result["model"]["whole"] and not result["warnings"]


def test_an_unused_table_is_not_copied_even_from_inside(run, model):
    status, out, err = run("solve", model("pay.csv", x="sum(pay)"), "--json")
    assert (status, err) == (0, "") and not CONTENTS.search(out)


def test_no_file_of_a_run_holds_it(run, model, tmp_path):
    path = model(payoff="d * (sum(pay) > 0)")
    flags = ["--output", "out/r.json", "--report", "out/r.html", "--csv", "out"]
    (tmp_path / "out").mkdir()
    assert run("analyse", path, *flags, "--checkpoint", "out/run.checkpoint")[0] == 0
    texts = [file.read_text("utf-8") for file in (tmp_path / "out").iterdir()]
    texts += [run("check", path, "--json")[1], countermove.load(path)._repr_html_()]
    assert len(texts) > 5 and not any(map(CONTENTS.search, texts))


@pytest.mark.parametrize("target", ["copy.yaml", "copy.json"])
def test_a_converted_model_refers_to_it_from_its_new_place(run, model, target):
    status, _, err = run("convert", model(payoff="d * sum(pay)"), target)
    assert status == 0 and "outside the model's folder" in err
    assert not CONTENTS.search(Path(target).read_text())
    assert countermove.solve(countermove.load(target)).certainty_equivalent == 214813


def test_bounds_worked_out_from_it_are_not_copied(run, model, tmp_path):
    (tmp_path / "hr" / "pay.csv").write_text(PAY + "role-three,200000\n")
    bounds = "size: 3, range: [0, {file: ../hr/pay.csv, value: salary}]"
    status, out, _ = run("check", model("pay.csv", "sum(d)", decision=bounds), "--json")
    assert status == 0 and not CONTENTS.search(out)


@pytest.mark.parametrize(
    "content, cause",
    [
        ("secret,Payroll\nrole-one,91357\n", "There is no column 'name'"),
        ("name,salary_secret\nrole-one,91357\n", "There is no column 'salary'"),
        ("name,salary\nrole-one,secret\n", "Cell B2 is not a number"),
        ('name,salary\nrole-one,"91,357"\n', "Cell B2 could be two numbers"),
        ("name,salary,note\nrole-one,91,357\nb,5,secret\n", "Cell B2 and the next may be one"),
        ("name,salary\na,$91357\nb,123456 EUR\n", "Cell B3 is written unlike"),
        ("name;salary\na;91357,5\nb;123456.5\n", "Cell B3 is written unlike"),
        (PAY + "role-one,1\n", "Cell A4 repeats the key of A2"),
    ],
)
def test_an_error_in_reading_it_quotes_nothing(run, model, tmp_path, content, cause):
    for folder in ("hr", "model"):
        (tmp_path / folder / "pay.csv").write_text(content)
    assert CONTENTS.search(run("check", model("pay.csv"))[2])
    status, _, err = run("check", model())
    assert status == 2 and cause in err and not CONTENTS.search(err)


@pytest.mark.parametrize("file", ["pay.xlsx", "pay.xlsx, sheet: Other", "secrets.csv"])
def test_nor_are_the_names_of_its_sheets_or_its_neighbours_given(run, model, tmp_path, file):
    book = openpyxl.Workbook()
    book.active.title = "Payroll"
    book.active.append(["name", "salary"])
    book.active.append(["role-one", "secret"])
    book.save(tmp_path / "hr" / "pay.xlsx")
    (tmp_path / "hr" / "secrets-2.csv").touch()
    status, _, err = run("check", model(f"../hr/{file}"))
    assert status == 2 and not CONTENTS.search(err.replace("secrets.csv", ""))


@pytest.mark.parametrize("verb", ["check", "solve"])
@pytest.mark.parametrize(
    "payoff",
    ["pay['role']", "pay[d]", "pay", "bernoulli(d * max(pay))", "log(1 - d - d * min(pay))"],
)
def test_an_error_in_using_it_quotes_nothing(run, model, verb, payoff):
    status, _, err = run(verb, model(payoff=payoff))
    assert status == 2 and re.search(r"m\.yaml:\d+: ", err) and not CONTENTS.search(err)


@pytest.mark.parametrize("x", ["pay", "max(pay)", "pay * bernoulli(0.5)"])
def test_it_cannot_be_listed_as_an_outcome(run, model, x):
    status, _, err = run("solve", model(x=x, more="outcomes: [x]\n"))
    assert status == 2 and re.search("m.yaml:10: the outcome 'x' .* outside the model's", err)


def test_a_total_can_be_an_outcome_and_a_tornado_skips_the_table(run, model):
    path = model(x="d * sum(pay)", payoff="x", more="outcomes: [x]\n")
    assert json.loads(run("solve", path, "--json")[1])["outcomes"]["x"]["mean"] == 214813
    out = run("tornado", path, "--json")[1]
    assert json.loads(out)["skipped"][0]["name"] == "pay" and not CONTENTS.search(out)


def test_its_entries_are_not_named_by_the_ranking_of_assumptions_or_by_set(run, model):
    more = """  he:
    payoff: raid * (max(pay) - 123000)
    perturb: {pay: "pay * uniform(0.9, 1.1)"}
"""
    path = model(payoff="d - raid", more=more)
    text = Path(path).read_text()
    Path(path).write_text(
        text.replace("variables:", "  raid: {agent: he, options: [0, 1]}\nvariables:")
    )
    status, out, _ = run("robustness", path, "--trials", 50, "--seed", 1, "--json")
    assert status == 0 and json.loads(out)["assumptions"][0]["name"] == "pay"
    assert not CONTENTS.search(out)
    status, _, err = run("solve", path, "--set", "pay[role]=1")
    assert status == 2 and not CONTENTS.search(err)
    assert not CONTENTS.search(run("solve", path, "--set", "x=sum(pay)", "--json")[1])
