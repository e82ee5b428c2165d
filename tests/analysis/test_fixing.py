"""Plans held by `fix`, and single entries changed by `set` and in a sweep."""

import copy
import json
import random

import pytest
from oracles.comparing import settled_game
from oracles.induction import Ambiguous, Induction
from oracles.running import assert_value, he, load, model, she, solved

import countermove as cm
from countermove.cli.main import main

DEPOT = model(
    {"guard": she("locks", "cameras", "guards"), "plan": he("wait", "raid", sees=["guard"])},
    "-cost[guard] - 400 * theft",
    "0 if plan == 'wait' else 100 if theft else -50",
    cost={"locks": 0, "cameras": 20, "guards": 60},
    odds={"locks": 0.8, "cameras": 0.4, "guards": 0.1},
    theft="plan == 'raid' and bernoulli(odds[guard])",
)
PORTFOLIO = model(
    {"buy": she(0, 1, over="cost", allowed="sum(cost * buy) <= 50"), "cover": she("none", "full")},
    "-sum(cost * buy) - (45 if cover == 'full' else 100 * prod(1 - cut * buy))",
    cost={"MFA": 10, "Offline backups": 20, "EDR": 30},
    cut={"MFA": 0.5, "Offline backups": 0.6, "EDR": 0.9},
)
SPLIT = model(
    {"x": she(range=[0, 1], size=3, budget=1), "y": she(range=[0, 4])},
    "sum([1, 2, 3] * sqrt(x)) - (y - 1 - x[0]) ** 2",
)
PORT = model(
    {"patrol": she("stay in", "go out"), "plan": he("wait", "raid", sees=["patrol"])},
    "-30 * (patrol == 'go out') - 1000 * (plan == 'raid' and patrol == 'stay in')",
    "0 if plan == 'wait' else -200 if patrol == 'go out' else 100",
)


@pytest.mark.parametrize("order", ["DAc", "DDcA", "DcADcA"])
@pytest.mark.parametrize("believes", [0.0, 0.7])
def test_a_held_opening_is_worth_what_induction_gives(order, believes):
    truth = settled_game(0, order, top=9, sight=0.8, believes=believes)
    for positions, (worth, _) in truth.openings().items():
        plan = truth.diagram.named(dict(zip(truth.opening, positions, strict=True)))
        result = solved(truth.diagram.document(), fix=plan)
        assert result.decision == result.fixed == plan
        assert_value(result, worth)


class _Held(Induction):
    def options(self, name, state):
        return [0] if name == self.held else super().options(name, state)


@pytest.mark.parametrize("order", ["DAcD", "cDAD", "DAcDAD"])
@pytest.mark.parametrize("seed", range(2))
def test_he_foresees_a_held_later_decision(order, seed):
    for attempt in range(20):
        diagram = settled_game(20 * seed + attempt, order, top=9, sight=0.9, allowed=0).diagram
        truth = _Held(diagram)
        truth.held = diagram.decisions("she")[-1]
        try:
            best = max(worth for worth, _ in truth.openings().values())
        except Ambiguous:
            continue
        plan = {truth.held: diagram.values(truth.held)[0]}
        assert_value(solved(diagram.document(), fix=plan), best)
        return
    pytest.fail("no game had one right answer")


@pytest.mark.parametrize("level", [1, 2, 3])
def test_holding_her_choice_leaves_his_level_k_idea_of_her(level):
    rng = random.Random(level)
    hers, his = ([[rng.randint(0, 99) for _ in range(3)] for _ in range(3)] for _ in range(2))
    game = model({"d": she(0, 1, 2), "a": he(0, 1, 2)}, "u[d][a]", "v[d][a]", u=hers, v=his)
    for option in solved(game, level=level).alternatives:
        held = solved(game, level=level, fix=option["decision"])
        assert_value(held, option["expected_utility"])


@pytest.mark.parametrize(
    ("fix", "bought", "worth"),
    [
        ({"buy[EDR]": 0}, [0, 0, 0, "full"], -45),
        ({"buy": {"EDR": 0}, "cover": "none"}, [1, 1, 0, "none"], -50),
        ({"buy": "{Offline backups: 1}", "cover": "'none'"}, [1, 1, 0, "none"], -50),
        ({"buy['MFA']": "1", "buy": 0, "cover": "none"}, [1, 0, 0, "none"], -60),
        ({"buy": "[0, 1, 1]"}, [0, 1, 1, "none"], -54),
    ],
)
def test_named_entries_are_held_and_the_rest_are_chosen(fix, bought, worth):
    result = solved(PORTFOLIO, fix=fix)
    assert [*result.decision["buy"].values(), result.decision["cover"]] == bought
    assert_value(result, worth)


def test_continuous_choices_are_held_in_whole_or_in_part():
    whole = solved(SPLIT, fix={"x": [0.1, 0.2, 0.7], "y": "50%"})
    assert_value(whole, 0.1**0.5 + 2 * 0.2**0.5 + 3 * 0.7**0.5 - 0.36)
    part = solved(SPLIT, fix={"x[0]": 0.35})
    assert part.fixed == {"x": {"0": 0.35}}
    assert [*part.decision["x"], part.decision["y"]] == pytest.approx([0.35, 0.2, 0.45, 1.35], 0.01)
    assert_value(solved(SPLIT, fix={"y": 1, "x": {0: 0}}), 13**0.5, slack=1e-3)


def test_a_held_plan_is_valued_closely():
    game = model({"d": she(1, 2)}, "-d * loss", loss="lognormal(0, 1.5) * poisson(0.3)")
    result = solved(game, fix={"d": 2})
    assert_value(result, -0.6 * 2.718281828 ** (1.5**2 / 2))
    assert 2 * result.standard_error <= 10 * result.tolerance


@pytest.mark.parametrize(
    ("mix", "worth"),
    [("{go out: 34%, stay in: 66%}", -10.2), ({"go out": 0.33, "stay in": 0.67}, -679.9)],
)
def test_probabilities_can_be_held(mix, worth):
    result = solved(PORT, commit="mixed", fix={"patrol": mix})
    assert_value(result, worth)
    assert_value(solved(PORT, commit="mixed", fix=result.decision), worth)


def test_a_mix_of_several_decisions_can_be_given_back():
    decisions = {"a": she(0, 1), "b": she("x", "y"), "t": he(0, 1, sees=["a", "b"])}
    game = model(decisions, "(a == t) - 0.1 * (b == 'x')", "(a != t) + 0.2 * t * (b == 'y')")
    best = solved(game, commit="mixed")
    assert_value(solved(game, commit="mixed", fix=best.decision), best.expected_utility)


@pytest.mark.parametrize(
    ("game", "fix", "words"),
    [
        (DEPOT, {"guard": "camera"}, "Did you mean 'cameras'"),
        (DEPOT, {"gaurd": "locks"}, "Did you mean 'guard'"),
        (DEPOT, {"plan": "wait"}, "only a decision of hers"),
        (DEPOT, {"cost": 3}, "Use --set"),
        (DEPOT, {"guard": {"locks": 1}}, "--commit mixed"),
        (DEPOT, {"guard[0]": 1}, "no entry"),
        (DEPOT, {"guard": None}, "a number, a label"),
        (PORTFOLIO, {"buy": 1}, r"not allowed.*sum\(cost \* buy\) <= 50"),
        (PORTFOLIO, {"buy[MFB]": 1}, "Did you mean 'MFA'"),
        (PORTFOLIO, {"buy[MFA]": 2}, "its options are"),
        (SPLIT, {"x": 0.5}, "over its budget of 1"),
        (SPLIT, {"y": 5}, "its range is"),
        (SPLIT, {"y": ".nan"}, "its range is"),
        (SPLIT, {"x": "[1, 0"}, "--fix x"),
        (model({"d": she(range=[0, 9], step=3)}, "d"), {"d": 4}, "steps of 3"),
    ],
)
def test_a_plan_that_cannot_be_played_is_refused(game, fix, words):
    with pytest.raises(cm.ModelError, match=words):
        solved(game, fix=fix)


def test_probabilities_must_sum_to_one():
    with pytest.raises(cm.ModelError, match="sum to 0.9"):
        solved(PORT, commit="mixed", fix={"patrol": {"go out": 0.3, "stay in": 0.6}})


def test_the_regret_of_a_plan_is_against_all_her_choices():
    game = copy.deepcopy(DEPOT)
    game["agents"]["he"]["perturb"] = {"odds": "odds * uniform(0.99, 1)"}
    result = cm.robustness(load(game), fix={"guard": "locks"}, trials=20, seed=1, workers=1)
    assert (result.robust, result.max_regret) == (False, pytest.approx(320 - 60))


def test_one_entry_is_set_or_swept(tmp_path, capsys):
    assert_value(solved(DEPOT, set={"cost[guards]": 40}), -40)
    grid = model({"d": she(0, 1)}, "t['a b'][d]", t={"a b": [1, 2], "c": [0, 0]})
    assert_value(solved(grid, set={"t[a b][0]": "7"}), 7)
    (path := tmp_path / "depot.json").write_text(json.dumps(DEPOT))
    flags = ["--vary", "cost[guards]=20:0.3k", "--set", "cost[cameras]=30", "--points", "3"]
    assert main(["sweep", str(path), *flags, "--json", "--workers", "1"]) == 0
    ((low, high),) = [one["between"] for one in json.loads(capsys.readouterr().out)["switches"]]
    assert low <= 30 + 160 <= high < low + 2
    assert main(["solve", str(path), "--fix", "guard=locks", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["certainty_equivalent"] == pytest.approx(-320)


@pytest.mark.parametrize(
    ("name", "words"), [("cost[guard]", "Did you mean 'guards'"), ("theft[0]", "not written as")]
)
def test_an_entry_that_is_not_there_is_refused(name, words):
    with pytest.raises(cm.ModelError, match=words):
        solved(DEPOT, set={name: 1})
