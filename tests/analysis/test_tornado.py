"""The tornado, and results that are saved and loaded."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from oracles.running import he, load, model, she

import countermove as cm
from countermove.analysis.steps import Steps
from countermove.analysis.tornado import _Study
from countermove.cli.main import main

DEPOT = model(
    {"guard": she("locks", "guards"), "plan": he("wait", "raid", sees=["guard"])},
    "-cost[guard] - loss * theft",
    "0 if plan == 'wait' else 100 if theft else -50",
    cost={"locks": 0, "guards": 310},
    odds={"locks": "90%", "guards": "1 / 10"},
    loss="0.4k",
    unused=7,
    theft="plan == 'raid' and bernoulli(odds[guard])",
)


def tornado(document, *inputs, **options):
    return cm.tornado(load(document), *inputs, seed=1, workers=1, **options)


def test_each_constant_is_varied_and_each_switch_is_found():
    result = tornado(DEPOT)
    rows = {row["name"]: row for row in result.inputs}
    assert list(rows)[0] == "cost[guards]" and result.status == "solved"
    assert rows.keys() == {"cost[guards]", "loss", "odds[locks]", "odds[guards]"}
    assert [row["name"] for row in result.skipped] == ["cost[locks]"]
    high = rows["cost[guards]"]["high"]
    assert (high["value"], high["kept"], high["decision"]) == (372, -372, {"guard": "locks"})
    assert [high["certainty_equivalent"], rows["cost[guards]"]["swing"]] == pytest.approx(
        [-360, 124]
    )
    assert rows["odds[locks]"]["high"]["value"] == 1 and not rows["odds[guards]"]["switches"]
    for name, point in {"cost[guards]": 360, "loss": 310 / 0.9, "odds[locks]": 310 / 400}.items():
        ((low, high),) = [switch["between"] for switch in rows[name]["switches"]]
        assert low <= point <= high < low + 0.013 * rows[name]["value"]


def test_noise_does_not_hide_a_small_swing():
    payoff = "d - small * uniform(0, 2) + sum(normal(0, 3, size=3)) - binomial(count, 0.5)"
    rows = tornado(model({"d": she(0, 1)}, payoff, small=0.01, count=7)).inputs
    assert [(row["low"]["value"], row["high"]["value"]) for row in rows] == [(6, 8), (0.008, 0.012)]
    assert [row["swing"] for row in rows] == pytest.approx([1, 0.004], rel=0.05)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        (["los"], "Did you mean 'loss'"),
        (["theft"], "not written as a number"),
        ({"loss": (500, 600)}, "through its value of 400"),
        ({"cost": (0, 1)}, "range of an entry"),
        ({"odds[locks]": (0, 2)}, "probabilit"),
        (3, "inputs must be names"),
    ],
)
def test_inputs_that_cannot_be_varied_are_refused(inputs, words):
    with pytest.raises(cm.ModelError, match=words):
        tornado(DEPOT, inputs)


def test_the_command_saves_what_python_loads(tmp_path, capsys):
    (path := tmp_path / "depot.json").write_text(json.dumps(DEPOT))
    saved, flags = (
        tmp_path / "out.json",
        ["--vary", "loss=0:1k", "--vary", "odds", "--spread", "5%"],
    )
    assert main(["tornado", str(path), *flags, "--seed", "1", "--output", str(saved)]) == 0
    loaded = cm.load_result(saved)
    direct = tornado(DEPOT, {"loss": (0, 1000), "odds": None}, spread=0.05)
    assert isinstance(loaded, cm.Tornado) and loaded.inputs == direct.inputs
    assert "loss" in capsys.readouterr().out


def test_a_saved_analysis_is_loaded_with_its_steps(tmp_path):
    result = cm.analyse(cm.load("oil-wildcatter"), seed=1, workers=1)
    result.save(path := tmp_path / "result.json")
    loaded = cm.load_result(path)
    assert loaded == result and loaded.decision == result.recommendation
    assert loaded.certainty_equivalent == loaded.steps[0].certainty_equivalent
    with pytest.raises(cm.ModelError, match="solve the game again"):
        loaded.steps[0].policy(next(iter(loaded.steps[0].policies)))


def test_an_analysis_saved_by_the_first_release_is_loaded():
    path = Path(__file__).parent.parent / "report" / "format-1.json"
    loaded, ara = cm.load_result(path), json.loads(path.read_text())["steps"][2]
    (row,) = (own for own in ara["alternatives"] if own["decision"] == {"guard": "full"})
    assert (loaded.decision, loaded.certainty_equivalent) == (
        row["decision"],
        row["certainty_equivalent"],
    )
    assert [type(step) for step in loaded.steps] == [cm.Solution, cm.Robustness] * 2 and str(loaded)


def test_a_minimax_recommendation_is_valued_like_an_answer():
    his = {
        "payoff": "a * (v - d)",
        "uncertain": {"v": "v * uniform(0, 1)"},
        "perturb": {"v": "uniform(1, 9)"},
    }
    decisions = {"d": she(1, 9), "a": he(0, 1, sees=["d"])}
    game = model(decisions, "-d - hit", his, v=1, hit="100 * a")
    result = cm.analyse(
        load(game | {"outcomes": ["hit"], "baseline": {"d": 1}}), seed=1, workers=1, trials=50
    )
    assert (result.basis, result.decision) == ("minimax_regret", {"d": 9})
    assert [result.certainty_equivalent, result.baseline["saving"]] == pytest.approx([-9, -8])
    assert result.outcomes["hit"]["mean"] == result.recommended["outcomes"]["hit"]["mean"] == 0


def test_an_analysis_values_a_baseline_that_is_not_allowed():
    game = model({"d": she(3, 2, 1, allowed="d > 1")}, "d * uniform(0, 2) ** 2")
    baseline = cm.analyse(load(game | {"baseline": {"d": 1}}), seed=1, workers=1).baseline
    assert not baseline["allowed"] and baseline["saving"] == pytest.approx(8 / 3, rel=0.01)


def test_an_input_that_cancels_out_has_no_swing():
    game = model(
        {"d": she(0, 1)}, "d + (0.1 * x + 0.7 * d * x) - 0.8 * d * x - 0.1 * (1 - d) * x", x=0.37
    )
    assert tornado(game).inputs[0]["swing"] == 0


def test_a_lucky_leader_of_a_solve_that_was_cut_short_is_no_switch(monkeypatch):
    # Every end is left undecided with 1 in the lead. It is truly better only if 'small' is 1.08.
    game = model(
        {"d": she(0, 1)}, "(small if d else 1) + other * normal(0, 0.1)", small=0.9, other=1
    )
    solved = _Study._solved

    def hasty(self, *arguments):
        return replace(solved(self, *arguments), status="undecided", decision={"d": 1})

    monkeypatch.setattr(_Study, "_solved", hasty)
    monkeypatch.setattr(Steps, "finished", lambda self, name: name == "answer")
    result = tornado(game)
    found = {row["name"]: [own["between"] for own in row["switches"]] for row in result.inputs}
    assert found == {"small": [[0.9, 1.08]], "other": []} and result.status == "undecided"
    shown = " ".join(str(result).split())
    assert "At least 1 of the 2 inputs" in shown and "is as high as 1.08" in shown
