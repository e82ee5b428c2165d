"""Decisions with `over`, and options from tables: read, solved, saved and converted."""

import json
from itertools import product

import jsonschema
import numpy as np
import pytest

import countermove
from countermove.formats import SCHEMA
from countermove.formats.converting import convert
from countermove.formats.dumping import dumps, dumps_json
from countermove.model.views import Model

PORTFOLIO = """
format: 1
description: "Next year: a study."
decisions:
  buy: {agent: firm, options: [0, 1], over: cost, allowed: spend <= 170k}
  plan: {agent: firm, options: premium}
  hit: {agent: crew, options: [0, 1], over: [web, mail], budget: 1, sees: [buy]}
  mend: {agent: firm, options: [0, 1], over: [mail, web], sees: [hit]}
functions:
  left(effect, floor): max(floor, prod(1 - effect * buy))
variables:
  cost: {MFA: 40k, EDR: 120k, Offline backups: 60k}
  cut:
    web: {Offline backups: 10%, EDR: 60%, MFA: 20%}
    mail: {EDR: 30%, MFA: 70%, Offline backups: 0}
  premium: {none: 0, full: 90k}
  refund: {full: 50%, none: 0}
  loss: (risk * (1 - mend / 4)) @ harm
  harm: {mail: 0.9M, web: 500k}
  spend: cost @ buy
  risk: "[left(cut[k], 5%) * hit[k] for k in hit]"
notes: {cost: "Quotes, in $."}
outcomes: [spend]
baseline: {buy: {EDR: 0, MFA: 1, Offline backups: 0}, plan: none}
agents:
  firm:
    payoff: -spend - premium[plan] - 50k * sum(mend) - loss * (1 - refund[plan])
  crew:
    payoff: risk @ harm - 150k * sum(hit)
"""

COVERAGE = """
format: 1
decisions:
  cover: {agent: her, range: [0, most], over: loss, budget: 1}
  target: {agent: him, options: gain, sees: [cover]}
variables:
  loss: {port: 10, airport: 20, rail: 5}
  gain: {rail: 2.5, port: 5, airport: 10}
  most: {rail: 1, airport: 60%, port: 1}
agents:
  her: {payoff: "-loss[target] * (1 - cover[target])"}
  him: {payoff: "gain[target] * (1 - cover[target])"}
"""


def solved(text, **options):
    return countermove.solve(countermove.loads(text), seed=1, workers=1, **options)


def by_enumeration(cost):
    cut, harm = np.array([[0.2, 0.6, 0.1], [0.7, 0.3, 0]]), np.array([500e3, 900e3])
    worths = {}
    for *buy, full in product((0, 1), repeat=4):
        stake = (1 - cut * buy).prod(1) * harm
        loss = stake.max() * (stake.max() > 150e3) * (1 - full / 2)
        if np.dot(cost, buy) <= 170e3:
            worths[*buy, full] = -np.dot(cost, buy) - 90e3 * full - min(loss, 50e3 + 0.75 * loss)
    return max(worths.items(), key=lambda pair: pair[1])


@pytest.mark.parametrize("changes", [{}, {"cost": {"EDR": 10e3, "Offline backups": 1, "MFA": 4e4}}])
def test_a_portfolio_is_aligned_by_label(changes):
    labels = ("MFA", "EDR", "Offline backups")
    cost = changes.get("cost", dict(zip(labels, (40e3, 120e3, 60e3), strict=True)))
    (*buy, full), worth = by_enumeration([cost[label] for label in labels])
    solution = solved(PORTFOLIO, set=changes)
    expected = {"buy": dict(zip(labels, buy, strict=True)), "plan": ("none", "full")[full]}
    assert solution.decision == expected
    assert list(solution.decision["buy"]) == list(cost)
    assert solution.expected_utility == pytest.approx(worth)


def test_the_ransomware_example_agrees_with_quadrature():
    solution = countermove.solve(countermove.load("ransomware"), seed=1, workers=1)
    bought = [label for label, taken in solution.decision["buy"].items() if taken]
    assert (bought, solution.decision["insurance"]) == (["MFA"], "full")
    assert abs(solution.expected_utility + 216_357.152) < 4 * solution.standard_error


def test_responses_and_policies_use_the_labels(tmp_path):
    solution = solved(PORTFOLIO)
    web = {"web": 1, "mail": 0}
    assert solution.response["hit"]["mean"] == web
    assert [row["value"] for row in solution.response["hit"]["distribution"]] == [web]
    nothing = {"Offline backups": 0, "EDR": 0, "MFA": 0}
    policy = solution.policy("mend")
    assert policy(buy=nothing, plan="none", hit={"mail": 0, "web": 1}) == web
    assert policy(buy=nothing, plan="none", hit=[web, {"mail": 1, "web": 0}])[1]["mail"] == 1
    with pytest.raises(countermove.ModelError, match="the dict has no 'mail'"):
        policy(hit={"web": 1})
    when = {"buy": nothing, "plan": "none", "hit": web}
    assert {"when": when, "choose": web} in solution.policies["mend"]


def test_a_coverage_has_its_own_bounds_and_a_roster_by_label():
    solution = solved(COVERAGE, roster=10)
    assert solution.expected_utility == pytest.approx(-8)
    assert solution.decision["cover"]["airport"] == pytest.approx(0.6)
    assert sum(day["cover"]["airport"] for day in solution.roster) == 6


def test_a_mix_over_named_portfolios():
    text = COVERAGE.replace("range: [0, most]", "options: [0, 1]")
    solution = solved(text, commit="mixed", roster=3)
    assert solution.expected_utility == pytest.approx(-20 / 3)
    days = [day["cover"] for day in solution.roster]
    assert days.count({"port": 0, "airport": 1, "rail": 0}) == 2


def test_his_belief_about_a_named_vector_goes_by_label():
    text = COVERAGE.replace(", sees: [cover]", "").replace(
        'him: {payoff: "gain', 'him: {believes: {cover: BELIEF}, payoff: "gain'
    )
    solution = solved(text.replace("BELIEF", "{airport: 0.6, rail: 0.3, port: 0.1}"))
    assert solution.response["target"]["distribution"][0]["value"] == "port"
    with pytest.raises(countermove.ModelError, match="must be a mapping over"):
        solved(text.replace("BELIEF", "[0.1, 0.6, 0.3]"))


def test_the_forecast_of_a_vector_matches_its_mean():
    solution = solved("""
format: 1
decisions:
  buy: {agent: her, options: [0, 1], over: [a, b, c], budget: 2}
  hit: {agent: him, options: [0, 1], over: gain, budget: 1, sees: [buy]}
variables:
  gain: {c: 4, a: 8, b: 12}
agents:
  her: {payoff: "-sum(buy) - sum(hit * gain * (1 - buy))"}
  him: {payoff: "hit @ (gain * (1 - buy)) - sum(hit)", uncertain: {gain: "gain * uniform(0.1, 2)"}}
""")
    forecast = solution.response["hit"]
    chance = sum(row["probability"] for row in forecast["distribution"] if row["value"]["c"])
    assert chance == pytest.approx(1.75 / 1.9, abs=0.02)


def test_python_functions_get_a_named_vector_as_a_dict():
    worth = {"b": 5.0, "a": -1.0, 2025: 2.0}
    game = countermove.game(
        decisions={"buy": {"agent": "her", "options": [0, 1], "over": worth}},
        agents={"her": {"payoff": lambda buy: sum(buy[key] * worth[key] for key in worth)}},
    )
    assert countermove.solve(game, workers=1).decision == {"buy": {"b": 1, "a": 0, "2025": 1}}


def test_options_may_be_amounts_or_the_entries_of_a_list():
    solution = solved("""
format: 1
decisions:
  spend: {agent: her, options: [0, 100k, 2M]}
  n: {agent: her, options: levels}
variables: {levels: [5, 7, 9]}
agents:
  her: {payoff: "-abs(spend - 90k) + (spend == 100k) - (n - 7) ** 2"}
""")
    assert (solution.decision, solution.expected_utility) == ({"spend": "100k", "n": 7}, -9999)


@pytest.mark.parametrize("text", [PORTFOLIO, COVERAGE], ids=["portfolio", "coverage"])
def test_a_model_survives_conversion(text, tmp_path):
    game = countermove.loads(text)
    jsonschema.validate(json.loads(dumps_json(game)), json.loads(SCHEMA.read_text("utf-8")))
    for name in ("m.yaml", "m.json"):
        convert(game, tmp_path / name)
        again = countermove.load(tmp_path / name)
        assert dumps(again) == dumps(game)
        for key in ("description", "notes", "outcomes", "baseline"):
            assert getattr(again, key) == getattr(game, key)
        assert list(again.functions) == list(game.functions)
    shown = countermove.loads(solved(text).model["text"])
    assert countermove.solve(shown, seed=1, workers=1).decision == solved(text).decision


def test_python_has_the_keys_of_the_file():
    written = json.loads(dumps_json(countermove.loads(PORTFOLIO)))
    del written["format"]
    assert dumps(countermove.game(**written)) == dumps(countermove.loads(PORTFOLIO))


def test_the_baseline_is_put_in_the_order_of_the_entries():
    assert Model(countermove.loads(PORTFOLIO)).game.baseline == {"buy": (1, 0, 0), "plan": "none"}
    game = countermove.loads(COVERAGE + "baseline: {cover: 25%}")
    assert Model(game).game.baseline == {"cover": (0.25,) * 3}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("over: cost", "over: names"),
        ("over: cost", "over: {MFA: 1, EDR: 1, Offline backups: 1}"),
        ("[0, 1], over: cost", "[0, 100%], over: cost"),
        ("{EDR: 0, MFA: 1, Offline backups: 0}", "[MFA]"),
        ("{EDR: 0, MFA: 1, Offline backups: 0}", "owned"),
    ],
)
def test_other_spellings_of_a_portfolio(old, new):
    more = "  owned: {EDR: 0, Offline backups: 0, MFA: 1}\n"
    more += "  names: [MFA, EDR, Offline backups]\n" * ("names" in new)
    game = Model(
        countermove.loads(PORTFOLIO.replace(old, new).replace("notes:", more + "notes:"))
    ).game
    buy = game.decision("buy")
    assert (buy.over, buy.options) == (("MFA", "EDR", "Offline backups"), (0, 1))
    assert game.baseline["buy"] == (1, 0, 0)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("allowed: spend <= 170k", "budget: 170k", "allowed: sum(cost * buy) <= 170000"),
        ("cost @ buy", "sum(cost[k] for k in buy)", "multiply by buy[k]"),
        ("cost @ buy", "sum(cost[k] * buy[k] for k in buy)", None),
    ],
)
def test_what_would_not_do_as_it_reads_is_warned_of(old, new, warning):
    warnings = Model(countermove.loads(PORTFOLIO.replace(old, new))).warnings
    assert [warning in line for line in warnings] == ([True] if warning else [])


def test_the_diagram_follows_functions():
    nodes = solved(PORTFOLIO).model["nodes"]
    risk = next(node for node in nodes if node["name"] == "risk")
    assert {nodes[parent]["name"] for parent in risk["parents"]} == {"buy", "hit"}


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("over: cost", "over: costs", 5, "no table 'costs'. Did you mean 'cost'?"),
        ("over: cost", "over: cost, size: 2", 5, "leave 'size' out"),
        ("over: cost", "over: spend", 5, "cannot depend on the decision 'buy'"),
        ("over: [web, mail]", "over: [web, web]", 7, "'web' is repeated"),
        ("over: cost", "over: [cost]", 5, "write 'over: cost'"),
        ("cost @ buy", "sum(cost[buy])", 20, "sum(table * buy)"),
        ("cost @ buy", "1 * ('MFA' in buy)", 20, "write buy['MFA']"),
        ("cost @ buy", "cut['MFA']", 20, "transpose(table)['MFA']"),
        ("functions:\n", "  f(x): {agent: firm, options: [0]}\nfunctions:\n", 9, "'functions'"),
        ("options: premium", "options: 3", 6, "or the name of a table"),
        ("EDR: 30%", "EDT: 30%", 10, "has no 'EDR'"),
        ("left(effect, floor):", "left:", 10, "as in 'left(x, y): x * y'"),
        ("notes: {cost", "notes: {kost", 22, "Did you mean 'cost'?"),
        ("[spend]", "[spent]", 23, "Did you mean 'spend'?"),
        ("plan: none}", "plan: nome}", 24, "Did you mean 'none'?"),
        ("plan: none}", "hit: 0}", 24, "'crew' decides"),
        ("{EDR: 0, MFA: 1, ", "{MFA: 1, ", 24, "needs a value for 'EDR' too"),
        ("MFA: 1,", "MFA: 2,", 24, "'buy[MFA]' cannot be 2"),
        ("  crew:\n", "    perturb: {harn: 1}\n  crew:\n", 28, "Did you mean 'harm'?"),
    ],
)
def test_mistakes_are_named_with_their_line(old, new, line, cause):
    assert PORTFOLIO.count(old) == 1
    with pytest.raises(countermove.ModelError) as caught:
        Model(countermove.loads(PORTFOLIO.replace(old, new)))
    assert cause in caught.value.cause
    assert caught.value.source.line == line
