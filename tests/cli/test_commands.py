import json
import re
import subprocess
import sys

import pytest

from countermove.cli.main import main
from countermove.formats import examples, load, loads
from countermove.formats.dumping import dumps

MODEL = """format: 1
decisions:
  guard: {agent: she, options: [0, 1, 2]}
  attack: {agent: he, options: [0, 1], sees: [guard]}
variables:
  chance: 0.6 - 0.25 * guard
  breach: bernoulli(attack * chance)
agents:
  she:
    payoff: -guard - 5 * breach
    utility: -exp(-0.1 * payoff)
  he:
    payoff: 3 * breach - attack
"""


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, model=MODEL):
        (tmp_path / "model.yaml").write_text(model)
        status = main(line.split())
        return status, *capsys.readouterr()

    return run


def test_json_is_alone_on_standard_output_with_the_promised_keys(command):
    status, out, _ = command("solve security-protocols --json --seed 1")
    result = json.loads(out)
    assert status == 0
    keys = """analysis method seed status decision expected_utility standard_error
        certainty_equivalent response alternatives policies warnings draws seconds"""
    assert set(keys.split()) <= result.keys()
    assert result["response"]["attack"]["distribution"][1]["value"] == 1


def test_set_overrides_a_variable(command):
    assert json.loads(command("solve model.yaml --json")[1])["decision"] == {"guard": 2}
    assert json.loads(command("solve model.yaml --json --set chance=0.1")[1])["decision"] == {
        "guard": 0
    }


@pytest.mark.parametrize("name", examples.names())
def test_a_printed_example_passes_the_check(command, name):
    assert name in command("example")[1]
    status, out, _ = command("check model.yaml --json", command(f"example {name}")[1])
    assert (status, json.loads(out)["status"]) == (0, "valid")


def test_an_example_is_copied_with_its_spreadsheet(command, tmp_path):
    assert command("example ransomware --into study")[0] == 0
    sheet = tmp_path / "study" / "controls.csv"
    printed = loads(command("example ransomware")[1])
    assert dumps(load(sheet.with_name("ransomware.yaml"))) == dumps(printed)
    sheet.write_text(sheet.read_text().replace("MFA", "Passkeys"))
    status, _, error = command("example ransomware --into study")
    assert status == 2 and "exists already" in error
    assert "Passkeys" in load(sheet.with_name("ransomware.yaml")).variables["cost"].keys


@pytest.mark.parametrize("verb", ["solve", "check", "analyse"])
@pytest.mark.parametrize(
    "old, new, line, cause",
    [
        ("attack * chance", "attack * chanse", 7, "chanse.*Did you mean 'chance'"),
        ("0.6 - 0.25 * guard", "0.6 - breach", "[67]", "cycle"),
        (
            "0.6 - 0.25",
            "0.6 + 0.25",
            7,
            r"'breach'.*guard = 2 and attack = 1.*1\.1 is outside \[0, 1\]",
        ),
        ("-exp(-0.1 * payoff)", "exp(-0.1 * payoff)", 11, "falls as the payoff rises"),
        ("0.6 - 0.25 * guard", "sqrt(1 - guard) / 2", 6, "'chance' is not a number.*guard = 2"),
        ("-guard - 5", "-1 / guard - 5", 10, "infinite.*guard = 0"),
        ("sees: [guard]", "sees: []", r"\d+", "'guard' under agents.he.believes"),
    ],
)
def test_a_bad_model_exits_2_with_file_line_and_cause(command, verb, old, new, line, cause):
    status, out, err = command(f"{verb} model.yaml", MODEL.replace(old, new))
    assert (status, out) == (2, "")
    assert re.search(rf"model.yaml:{line}: .*{cause}", err), err


@pytest.mark.parametrize(
    "line, cause",
    [
        ("solve missing.yaml", "missing.yaml"),
        ("solve model.yaml --method apps", "Did you mean 'aps'"),
        ("solve model.yaml --precision -1", "precision must be"),
        ("solve model.yaml --precision nan", "precision must be"),
        ("solve model.yaml --attackers many", "--attackers"),
        ("solve model.yaml --seed -1", "seed must be"),
        ("solve model.yaml --set chance", "NAME=VALUE"),
        ("solve model.yaml --set chanse=1", "Did you mean 'chance'"),
        ("solve model.yaml --analysis ara", "add 'uncertain'"),
        ("solve model.yaml --inner-steps 5 --inner-burn-in 9", "must be below"),
        ("solve jump --commit mixed", "finite decisions"),
        ("robustness model.yaml", "add 'perturb'"),
        ("sweep model.yaml --vary chance=1", "NAME=LOW:HIGH"),
        ("example nothing", "nothing"),
    ],
)
def test_a_bad_option_exits_2(command, line, cause):
    status, out, err = command(line)
    assert (status, out) == (2, "")
    assert cause in err


def test_a_situation_with_nothing_allowed_is_named(command):
    status, _, err = command(
        "solve model.yaml", MODEL.replace("[guard]}", "[guard], allowed: attack > guard + 1}")
    )
    assert status == 2
    assert re.search("model.yaml:4: .*allowed", err)


def test_undecided_exits_3_and_still_prints(command):
    status, out, _ = command("solve ddos --time-limit 0.001 --json")
    assert (status, json.loads(out)["status"]) == (3, "undecided")
    assert "--time-limit" in json.loads(out)["advice"][0]


def test_a_small_solve_imports_nothing_heavy():
    code = (
        "import sys; from countermove.cli.main import main; main(['solve', 'security-protocols']);"
        "heavy = {'scipy', 'matplotlib', 'jinja2', 'pandas', 'dask', 'highspy'};"
        "heavy |= {'countermove.' + own for own in ('aps.sampler', 'gradient', 'rare.survey')};"
        "sys.exit(str(heavy & sys.modules.keys()))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr.strip()
        == "set()"
    )


def test_an_output_replaces_an_earlier_output_but_no_model_or_checkpoint(command, tmp_path):
    for _ in range(2):
        line = "solve model.yaml --checkpoint a.ck --output out.json --report out.html"
        assert command(line)[0] == 0
    assert command("convert model.yaml other.json")[0] == 0
    (tmp_path / "other.yaml").write_text(MODEL, "utf-16")
    (tmp_path / "other.xml").write_text('<?xml version="1.0"?>\n<BIF VERSION="0.3"></BIF>')
    for name in ("a.ck", "other.json", "other.yaml", "other.xml"):
        before = (tmp_path / name).read_bytes()
        for line in ("solve model.yaml --output", "report out.json --report"):
            status, out, error = command(f"{line} {name}")
            assert (status, out) == (2, "")
            assert ("a checkpoint" if name == "a.ck" else "a model") in error
        assert (tmp_path / name).read_bytes() == before


def test_ctrl_c_during_the_imports_is_quiet():
    script = """
import runpy, sys
class Interrupting:
    def find_spec(self, name, *rest):
        if name == "numpy":
            raise KeyboardInterrupt
sys.meta_path.insert(0, Interrupting())
runpy.run_module("countermove", run_name="__main__")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "interrupted\n")
