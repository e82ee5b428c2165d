"""The first screen, and what a manager finds below it."""

import csv
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import countermove as cm
from countermove.cli.main import main
from countermove.model.deadline import OutOfTime, heeding
from countermove.report import forecasts, page, text
from countermove.report.reading import Reading

FLOOD = Path(__file__).with_name("flood.yaml")
JARGON = r"(?i)tolerance|certainty equivalent|R-hat|paper's|\bARA\b|Monte Carlo|utility"


def flat(shown):
    return " ".join(str(shown).split())


def test_the_first_screen_says_what_to_do_and_what_comes_of_it():
    # With pumps and guards a flood has chance 0.2 * 0.5, so the cost is 50 + 80 + 5. Today it is
    # 0.4 * 800 + 5. The guards alone cost 30 + 160 + 5; all three 140 + 40 + 5; cover 170 + 5.
    shown = flat(cm.solve(cm.load(FLOOD), seed=1, analysis="complete"))
    expected = [
        "Build Pumps and Guards at the sluice gates; choose no cover.",
        "The expected cost is €135,000. That saves €190,000 against today's plan of doing nothing.",
        "outlay €50,000 €0 chance of flood 10% 40% average repairs €80,000 €320,000",
        "typical year €55,000 €5,000 cost, bad year (1 in 20) €855,000 €805,000",
        "The rebels will not sabotage. The thieves will steal.",
        "The runner-up is full cover, which costs €40,000 more.",
        "The computation is exact",
    ]
    assert [phrase for phrase in expected if phrase not in shown] == []


def test_an_analysis_fits_one_screen_and_verbose_has_the_rest(result):
    for case in ("protocols", "pirates", "oil", "jump", "minimax", "flood"):
        lines = str(result(case)).splitlines()
        assert len(lines) <= 32 and max(map(len, lines)) <= 96, case
        assert not re.search(JARGON, str(result(case)).partition("For the analyst")[0]), case
        assert "certainty equivalent" in result(case).text(verbose=True)


def test_the_page_keeps_jargon_for_its_closing_section(html, name):
    brief = html(name).partition("<h2>For analysts")[0].partition("</style>")[2]
    assert name == "undecided" or not re.search(JARGON, brief)


def test_the_page_has_each_adversary_the_notes_and_her_doubts(html):
    shown = html("flood")
    expected = [
        "The coming year&#39;s works.",
        "From the surveyor&#39;s &lt;b&gt;estimate&lt;/b&gt;, in $ of today.",
        "How the rebels will respond",
        "How the thieves will respond",
        "How often each choice was best",
        "The value of learning each figure first",
        "All 16 options, best first",
    ]
    assert [phrase for phrase in expected if phrase not in shown] == []


def test_a_tornado_says_where_the_advice_changes(result):
    # Full cover costs the premium + 5, against 135; the advice costs 55 + damage / 10.
    shown = flat(result("tornado"))
    assert "damage 640 960 €119,000 €151,000" in shown
    varied = cm.tornado(cm.load(FLOOD), {"premium": (100, 200)}, seed=1, analysis="complete")
    assert re.search(
        r"premium, now 170, is below about 1[23]\d, the best .* full cover", flat(varied)
    )


def test_a_swing_of_rounding_error_is_not_mentioned(result):
    data = result("tornado").to_dict()
    for row in data["inputs"][1:]:
        row["swing"] = 3e-14
    assert flat(text.render(data)).count(" by ") == 1


def test_the_csv_has_every_portfolio_ranked(tmp_path):
    path = tmp_path / "out.csv"
    assert main(["solve", str(FLOOD), "--analysis", "complete", "--csv", str(path)]) == 0
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    assert [int(row["rank"]) for row in rows] == [*range(1, 17)]
    worths = [float(row["certainty_equivalent"]) for row in rows]
    assert worths == sorted(worths, reverse=True) and worths[:2] == pytest.approx([-135, -175])
    assert rows[0]["build[Pumps]"] == "1" and float(rows[0]["mean flood"]) == pytest.approx(0.1)


def test_one_forecast_of_a_rival_who_cannot_see_the_bid():
    game = cm.loads(
        """
        format: 1
        decisions:
          our_bid: {agent: us, range: [8, 15]}
          their_bid: {agent: rival, options: [10, 12]}
        agents:
          us: {payoff: (our_bid < their_bid) * (our_bid - 9)}
          rival:
            payoff: (their_bid <= our_bid) * (their_bid - 9)
            believes: {our_bid: "uniform(11, 15)"}
        """
    )
    solved = cm.solve(game, seed=1)
    assert "The rival's bid will be 12." in flat(solved)
    assert "to each option" not in solved.text(verbose=True) + page.render(solved.to_dict())


@pytest.mark.parametrize(("edge", "safe"), [("1 / 3", True), ("1 / 2", False)])
def test_rounding_is_called_safe_only_if_it_left_the_tie(edge, safe):
    game = cm.game(
        decisions={
            "wall": {"agent": "town", "range": [0, 1]},
            "raid": {"agent": "band", "options": [0, 1], "sees": ["wall"]},
        },
        agents={
            "town": {"payoff": "-wall - 9 * raid"},
            "band": {"payoff": f"raid * ({edge} - wall)"},
        },
    )
    shown = flat(cm.solve(game, seed=1))
    assert "indifferent" in shown and ("rounded to the safe side" in shown) == safe


def test_a_long_policy_keeps_the_rows_at_which_it_changes():
    game = cm.game(
        decisions={"alarm": {"agent": "guard", "options": ["off", "on"], "sees": ["code"]}},
        variables={"code": "categorical(odds=1 + 0 * arange(60))"},
        agents={"guard": {"payoff": "(alarm == 'on') * (2 * (code == 41) - 1)"}},
    )
    shown = flat(cm.solve(game, seed=1))
    assert "40 off 41 on 42 off" in shown and "runner-up" not in shown


@pytest.mark.parametrize(("widths", "differs"), [(0.5, False), (1.5, True)])
def test_forecasts_differ_only_beyond_their_intervals(result, widths, differs):
    data = result("flood").steps[-2].to_dict()
    yes, no = data["alternatives"][3]["response"]["steal"]["distribution"]
    shift = widths * (yes["interval"][1] - yes["interval"][0])
    assert shift > 0.01
    for one, step in ((yes, shift), (no, -shift)):
        one["probability"] += step
        one["interval"] = [end + step for end in one["interval"]]
    assert forecasts.responsive(Reading(data), "steal") == differs


def test_a_run_cut_short_before_some_responses_still_has_a_page(result):
    data = result("pirates").steps[-1].to_dict()
    for option in (*data["alternatives"], data["runner_up"]):
        if option["decision"] == {"protection": "team"}:
            option["response"] = {}
    assert "in response to each option" in page.render(data) and text.render(data, verbose=True)


def test_figures_are_left_out_once_time_is_up(result):
    class Passed:
        def check(self):
            raise OutOfTime

    data = result("pirates").to_dict()
    with heeding(Passed()):
        shown = page.render(data)
    assert "<svg" not in shown and "Time ran out before this figure" in shown
    assert "Choose guard for protection." in shown and "<table" in shown


def test_a_game_shows_its_diagram_in_a_fresh_notebook():
    script = "import countermove; assert '<svg' in countermove.load('pirates')._repr_html_()"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_no_cent_is_false_and_a_profile_is_not_called_the_best():
    game = """
    format: 1
    decisions: {d: {agent: she, range: [0, 300], step: 1}}
    agents: {she: {payoff: 1234567.75 - 0.25 * abs(d - 100), unit: $}}
    """
    shown = flat(cm.solve(cm.loads(textwrap.dedent(game)), seed=1))
    assert "The expected gain is $1,234,567.75." in shown
    assert re.search(r"A selection of \d+ of 301 options", shown)


SITES = """
format: 1
decisions:
  cover: {agent: depot, range: [0, 1], over: loot, budget: 1}
  target: {agent: thief, options: loot, sees: [cover]}
  attack: {agent: thief, options: [0, 1]}
variables:
  loot: {Dock: 30k, Cage: 90k}
agents:
  depot: {payoff: "-attack * (1 - cover[target]) * loot[target] ** 2"}
  thief: {payoff: "attack * (1 - cover[target]) * loot[target]", unit: $}
"""


def test_tied_responses_are_named_by_what_differs():
    assert "indifferent between Dock and Cage." in flat(cm.solve(cm.loads(SITES), seed=1))


def test_a_flag_takes_an_amount_as_a_model_writes_it(tmp_path, capsys):
    (path := tmp_path / "sites.yaml").write_text(SITES)
    assert main(["solve", str(path), "--margin", "2k"]) == 0
    assert "leads by $2,000 or more" in flat(capsys.readouterr().out)


@pytest.mark.parametrize(("cost", "today"), [(85_004.9, 116_565.1), (85_005.1, 116_564.9)])
def test_the_saving_is_the_difference_of_the_printed_costs(cost, today):
    game = cm.game(
        decisions={"plan": {"agent": "firm", "options": ["old", "new"]}},
        variables={"cost": {"old": today, "new": cost}, "spend": "cost[plan]"},
        outcomes=["spend"],
        baseline={"plan": "old"},
        agents={"firm": {"payoff": "-spend", "unit": "$"}},
    )
    shown = flat(cm.solve(game, seed=1)).replace(",", "")
    saving, new, old = re.search(r"saves \$(\d+) .* expected cost \$(\d+) \$(\d+)", shown).groups()
    assert int(saving) == int(old) - int(new)


def test_a_ranking_does_not_count_rows_that_it_hides():
    buy = {"agent": "firm", "options": [0, 1], "size": 8}
    game = cm.game(decisions={"buy": buy}, agents={"firm": {"payoff": "buy @ arange(1, 9)"}})
    assert "The best of 256 options" in flat(cm.solve(game, seed=1))
