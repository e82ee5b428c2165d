"""A check gives every error that it can find, with no cascade, and shows what was meant."""

import pickle
import re

import pytest

import countermove
from countermove import ModelError
from countermove.api import prepared
from countermove.formats import limits

GOOD = """format: 1
decisions:
  guard: {agent: she, options: [low, high]}
  raid: {agent: he, options: [0, 1], sees: [guard], allowed: raid <= cap}
functions:
  left(x): 1 - x
variables:
  cost: {low: 1, high: 3}
  effect: {low: 0.1, high: 0.7}
  cap: 1
  chance: left(effect[guard])
  breach: bernoulli(raid * chance)
  loss: normal(10, 2)
  total: cost[guard] + breach * loss
notes: {loss: From the audit}
outcomes: [total]
baseline: {guard: low}
agents:
  she:
    payoff: -total
    utility: -exp(-payoff / 50)
  he:
    payoff: 3 * breach - raid
    uncertain:
      cap: 1 + bernoulli(0.5)
"""
SLIPS = [
    ("[low, high]}", "[low, low]}", 3, "the option 'low' is repeated"),
    ("agent: he,", "agent: him,", 4, "there is no agent 'him'"),
    ("options: [0, 1]", "choices: [0, 1]", 4, "'choices' is not a key"),
    ("sees: [guard]", "sees: [gaurd]", 4, "Did you mean 'guard'"),
    ("1 - x", "1 - y", 6, "unknown name 'y'"),
    ("left(x):", "left(x=1):", 6, "has no default"),
    ("variables:", "varaibles:", 7, "Did you mean 'variables'"),
    ("{low: 1, high: 3}", "{low: 1, low: 3}", 8, "repeated"),
    ("{low: 1, high: 3}", "{file: none.csv, value: cost}", 8, "There is no file"),
    ("0.7}", "0.7 +}", 9, "cannot read"),
    ("cap: 1\n", "cap:\n", 10, "has no value"),
    ("raid * chance", "raid * chanse", 12, "Did you mean 'chance'"),
    ("normal(10, 2)", "normal(10, -2)", 13, "in 'loss'"),
    ("normal(10, 2)", "loss + 1", 13, "cycle"),
    ("{loss: From", "{los: From", 15, "there is a note on 'los'"),
    ("[total]", "[totl]", 16, "which is no variable"),
    ("{guard: low}", "{guards: low}", 17, "is no decision"),
    ("    payoff: -total", "    payof: -total", 20, "Did you mean 'payoff'"),
    ("payoff / 50)", "payoff / 50", 21, "never closed"),
    ("3 * breach - raid", "3 x breach - raid", 23, "Write: payoff: 3 \\* breach - raid"),
    ("      cap: 1 +", "      cup: 1 +", 25, "there is no such variable"),
]


def errors_of(text, folder="."):
    with pytest.raises(ModelError) as caught:
        prepared(countermove.loads(text, "m.yaml", folder=folder), {})
    return caught.value


def with_slips(*slips):
    text = GOOD
    for old, new, *_ in slips:
        assert old in text
        text = text.replace(old, new, 1)
    return text


@pytest.mark.parametrize("slip", SLIPS, ids=[slip[1] for slip in SLIPS])
def test_one_slip_gives_one_error(slip):
    (error,) = errors_of(with_slips(slip)).errors
    assert error.source.line == slip[2] and re.search(slip[3], error.cause)


def test_two_slips_give_no_error_on_any_other_line():
    for place, first in enumerate(SLIPS):
        for second in SLIPS[place + 1 :: 3]:
            if first[2] != second[2]:
                lines = [one.source.line for one in errors_of(with_slips(first, second)).errors]
                assert lines in ([first[2], second[2]], [first[2]], [second[2]]), (first, second)


def test_faults_of_the_file_its_formulas_and_their_meaning_come_together(run_check):
    chosen = [SLIPS[at] for at in (3, 4, 6, 7, 9, 11, 12, 14, 15, 16, 17, 18, 19, 20)]
    error = errors_of(with_slips(*chosen))
    assert [one.source.line for one in error.errors] == [slip[2] for slip in chosen]
    assert (error.cause, error.source) == (error.errors[0].cause, error.errors[0].source)
    assert str(pickle.loads(pickle.dumps(error))) == str(error)
    printed = run_check(with_slips(*chosen)).splitlines()
    assert [line.split(": ")[:2] for line in printed] == [
        ["error", f"m.yaml:{slip[2]}"] for slip in chosen
    ]


def test_a_name_is_suggested_although_its_own_formula_is_faulty():
    error = errors_of(with_slips(("[total]", "[totl]"), ("breach * loss", "breach loss")))
    assert error.errors[1].cause.endswith("Did you mean 'total'?")


def test_each_unknown_name_is_reported_once():
    text = GOOD.replace("normal(10, 2)", "normal(mu, sigma)").replace("-total", "-total - mu")
    assert re.findall("unknown name '(.*?)'", str(errors_of(text))) == ["mu", "sigma"]


@pytest.mark.parametrize("value", ["1 +", "normal(0, -1)", "[]"])
def test_a_flood_of_errors_is_cut_short(model, value):
    errors = errors_of(model(*(f"x{number}: {value}" for number in range(100)))).errors
    assert len(errors) == limits.ERRORS + 1 and "more errors" in errors[-1].cause


def test_a_game_from_python_has_its_formulas_read_too():
    game = countermove.game(
        decisions={"d": {"agent": "a", "options": [0, 1]}},
        variables={"x": "d +", "y": "z", "w": lambda d: d},
        agents={"a": {"payoff": "x + y + w"}},
    )
    with pytest.raises(ModelError, match="(?s)in 'x': cannot read.*in 'y': unknown name 'z'"):
        countermove.solve(game)


@pytest.fixture
def run_check(tmp_path, monkeypatch, capsys):
    from countermove.cli.main import main

    def run(text):
        monkeypatch.chdir(tmp_path)
        (tmp_path / "m.yaml").write_text(text)
        assert main(["check", "m.yaml"]) == 2
        return capsys.readouterr().err

    return run


CONTROLS = 'Id,Control,Annual cost,Effect\n1,MFA,"$40,000",50%\n2,Offline backups,"$60,000",0%\n'


@pytest.mark.parametrize(
    "typed, meant",
    [
        ("850 to 1100", "uniform(850, 1100)"),
        ("between $850 and $1,100", "uniform(850, 1100)"),
        ("1 to 5 million", "uniform(1000000, 5000000)"),
        ("10%-20%", "uniform(0.1, 0.2)"),
        ("200 ± 10%", "uniform(180, 220)"),
        ("$1,200", "1200"),
        ("1.200,50 €", "1200.5"),
        ("£1.2m", "1200000"),
        ("($70)", "-70"),
        ("12,5%", "0.125"),
        ("$1,200 * d + €3k", "1200 * d + 3000"),
        ("about 100", "100"),
        ("30 days", "30"),
        ("1 in 100", "1 / 100"),
        ("1, 2, 3", "[1, 2, 3]"),
        ("~normal(0, 1)", "normal(0, 1)"),
        ("x ~ N(0, 1)", "normal(0, 1)"),
        ("=NORM.INV(RAND(), 100, 10)", "normal(100, 10)"),
        ("=RiskTriang(1, 2, 4)", "triangular(1, 2, 4)"),
        ("=SUM([d, 2])", "sum([d, 2])"),
        ("=IF(d > 0; 1; 2)", "1 if d > 0 else 2"),
        ("d^2  # squared", "d ** 2"),
        ("e^-d", "exp(-d)"),
        ('"[1, 2][d] x 2"', '"[1, 2][d] * 2"'),
        ("c.csv[Annual cost]", "{file: c.csv, key: Control, value: Annual cost}"),
        ("s.csv", "{file: s.csv, key: Control, value: Annual cost}"),
    ],
)
def test_the_line_that_was_meant_is_shown_and_is_valid(model, save, tmp_path, typed, meant):
    save("c.csv", CONTROLS)
    save("s.csv", "Quotes\n\nControl;Annual cost\nMFA;1,5\n")
    assert errors_of(model(f"x: {typed}"), tmp_path).cause.endswith(f"Write: x: {meant}")
    assert not prepared(countermove.loads(model(f"x: {meant}"), folder=tmp_path), {})[0].warnings


@pytest.mark.parametrize(
    "typed, words",
    [
        ("=SUM(B2:B9)", "no cells such as B2:B9"),
        ("Costs!$B$2 * d", "no cells"),
        ("TBD", "a value is needed"),
        ("2024-05-01", "no dates"),
        ("[$1,200, $3,400]", "Write 1200 or"),
        ("../c.csv", "key: HEADER, value: HEADER"),
    ],
)
def test_other_habits_of_spreadsheets_are_named(model, save, tmp_path, typed, words):
    save("c.csv", CONTROLS)
    (tmp_path / "in").mkdir()
    assert words in str(errors_of(model(f"x: {typed}"), tmp_path / "in"))


@pytest.mark.parametrize(
    "typed, warning",
    [
        ("10-20", "write uniform(10, 20)"),
        ("1–5M", "write uniform(1000000, 5000000)"),
        ("100 +- 10", "write uniform(90, 110)"),
        ("max(d, 1,200)", "Write 1200, or else 1, 200"),
        *(
            (sound, None)
            for sound in ("1 - 0.3", "1e-3", "d-20", "-1-2", "uniform(1,200)", "1-2*d")
        ),
    ],
)
def test_a_formula_that_is_valid_by_accident_gets_a_warning(model, typed, warning):
    warnings = prepared(countermove.loads(model(f"x: {typed}")), {})[0].warnings
    assert [warning in line for line in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    "decision, payoff",
    [
        ("options: [MFA, Offline backups]", "-cost[d]"),
        ("options: [0, 1]", "-d * cost['MFA']"),
        ("options: [0, 1], over: [MFA, Offline backups]", "-sum(d * cost * effect)"),
        ("options: cost", "-cost[d]"),
    ],
)
def test_a_table_that_lacks_its_key_is_blamed(save, tmp_path, decision, payoff):
    save("c.csv", CONTROLS)
    text = f"""format: 1
decisions:
  d: {{agent: a, {decision}}}
variables:
  cost: {{file: c.csv, value: Annual cost}}
  effect: {{file: c.csv, value: Effect}}
agents:
  a:
    payoff: {payoff}
"""
    error = errors_of(text, tmp_path)
    assert error.source.line == 5 and error.cause.endswith("Add 'key: Control'")


def test_a_list_from_a_file_is_not_blamed_for_another_fault(model, save, tmp_path):
    save("c.csv", CONTROLS)
    text = model("cost: {file: c.csv, value: Effect}", "x: cost[d]", "y: normal(x, -1)")
    assert [one.source.name for one in errors_of(text, tmp_path).errors] == ["y"]


def test_a_forgotten_sees_is_offered_before_a_belief(run_check):
    printed = run_check(GOOD.replace(", sees: [guard]", ""))
    assert re.search(r"m.yaml:4: .*'sees: \[guard\]'.*believes.*--level", printed)
