import subprocess
import sys

import pytest

import countermove as cm
from countermove.cli.main import main
from countermove.report import text, words


def said(result):
    return " ".join((text.render(result) if isinstance(result, dict) else str(result)).split())


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (words.number(-1234567.89), "-1,234,568"),
        (words.number(0.000123456), "0.0001235"),
        (words.number(3e-12), "3e-12"),
        (words.number(2.5e300), "2.5e+300"),
        (words.number(None), "unknown"),
        (words.fixed(-0.0001, 2), "0.00"),
        (words.fixed(-21144, words.places_for(-21144, 1000)), "-21,100"),
        (words.percent(0.0421), "4.2%"),
        (words.percent(1 - 1e-6), "over 99.99%"),
        (words.percent(1e-7), "under 0.001%"),
        (words.plain("a\x1b[31m\n\u202eb"), r"a\x1b[31m\n\u202eb"),
    ],
)
def test_words(shown, expected):
    assert shown == expected


def test_every_result_reads_cleanly(result, name):
    shown = str(result(name))
    assert "Seed 1;" in shown
    assert "None" not in shown and "nan" not in shown.split()
    assert len(shown.splitlines()) < 90


@pytest.mark.parametrize(
    ("case", "phrases"),
    [
        (
            "protocols",
            [
                "Set protocol to 9.",
                "The attacker will probably not attack: the chance of attack is",
                "The runner-up is protocol = 8",
                "The advice is robust",
                "protocol = 8 is not robust",
                "threshold 0.0225",
                "95th percentile",
                "the paper's measure",
                "(tolerance",
                "Learning the attacker's real judgments",
                "picked because all choices and chance are finite",
            ],
        ),
        ("oil", ["Go ahead and test.", "gain is 22.5.", "gains 2.5 less", "diffuse no open yes"]),
        ("pirates", ["The pirates' target could be", "ours at", "the best is no protection"]),
        ("mixed", ["Choose row at random: top 5", "best fixed choice is bottom"]),
        ("minimax", ["Choose full guard.", "cost is €15,000", "best on average is light guard"]),
        ("aps", ["R-hat", "effective sample size"]),
        ("sweep", ["changes from no guard to light guard"]),
        ("no opening", ["follow the policy", "0 hide 1 fight"]),
    ],
)
def test_what_is_said(result, case, phrases):
    shown = said(result(case).text(verbose=True))
    assert [phrase for phrase in phrases if phrase not in shown] == []


def test_undecided_comes_first_with_its_advice(result):
    first, second = str(result("undecided")).splitlines()[:2]
    assert first.startswith("Undecided") and "--time-limit" in second


def test_a_sweep_gives_each_piece_of_advice_once(result):
    advice = ["At loot = 0: Wait.", "At loot = 2: Wait.", "Time ran out: sorry."]
    shown = said(result("sweep").to_dict() | {"status": "undecided", "advice": advice})
    assert "At loot = 0 and 2: Wait. Time ran out: sorry." in shown


def test_a_run_with_no_answer(result):
    data = result("jump").steps[0].to_dict()
    data |= dict.fromkeys(("expected_utility", "standard_error", "certainty_equivalent"))
    data |= {"certainty_equivalent_interval": [None, None], "loss_bound": None, "tolerance": None}
    data |= {"status": "undecided", "decision": {}, "response": {}, "alternatives": []}
    assert "No answer was reached." in said(data)


def test_a_long_table_is_cut_around_the_recommendation(result):
    shown = result("jump").text(verbose=True)
    assert "\n> 0.25 " in shown and "more rows: see --json" in shown


def test_a_choice_at_a_cliff_is_rounded_to_the_safe_side():
    game = cm.loads(
        """
        format: 1
        decisions:
          wall: {agent: town, range: [0, 1]}
          raid: {agent: band, options: [0, 1], sees: [wall]}
        agents:
          town: {payoff: -wall - 10 * raid}
          band: {payoff: raid * (0.33304 - wall)}
        """
    )
    assert "Set wall to 0.3331." in str(cm.solve(game, seed=1))


def test_labels_are_not_obeyed(result):
    shown = str(result("hostile"))
    assert "\x1b" not in shown and "[bold]" in shown


def test_check_describes_the_game(capsys):
    assert main(["check", "ddos"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "40 choices, from 0 to 195 gbps" in shown
    assert "Method exact does not apply: 'traffic'" in shown and "on one core" in shown


def test_check_gives_a_budget(capsys):
    assert main(["check", "five-targets"]) == 0
    assert "at most 30 in all" in capsys.readouterr().out


def test_solving_imports_nothing_slow():
    script = (
        "import sys; from countermove.cli.main import main; main(['solve', 'oil-wildcatter']);"
        "sys.exit(' '.join({'matplotlib', 'jinja2', 'scipy', 'pandas'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("aim", "expected"),
    [
        (
            "(i - 15) / 10",
            "(14 entries from -1.5 to -0.2, mean -0.85; largest [0] -1.5, [1] -1.4, ",
        ),
        ("(i == 3) - 2 * (i == 11)", "([3] 1, [11] -2; the rest of 14 are 0)"),
        ("0.5 + 0 * i", "(14 entries, all 0.5)"),
    ],
)
def test_a_long_vector_is_summed_up(aim, expected):
    game = cm.loads(
        "{format: 1, decisions: {x: {agent: she, range: [-3, 3], size: 14}}, "
        f"variables: {{i: arange(14), aim: '{aim}'}}, "
        "agents: {she: {payoff: '-sum((x - aim) ** 2)'}}}"
    )
    assert f"Set x to {expected}" in said(cm.solve(game, seed=1, workers=1))
