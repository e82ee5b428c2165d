"""A thief who sees some of her controls: the errors say what to write, and that works."""

import re
from itertools import product

import numpy as np
import pytest

import countermove as cm

COST, CUT, VISIBLE = np.array([(10, 25, 8), (0.3, 0.6, 0.5), (1, 1, 0)])
SHEET = "Control,Cost,Cut,Visible?\nfence,10,30%,Yes\nguard,25,60%,yes\nalarm,8,50%,No\n"
MODEL = """
format: 1
decisions:
  buy: {agent: depot, options: [0, 1], over: cost}
  raid: {agent: thief, options: [0, 1], sees: [seen]}
variables:
  cost: {file: controls.csv, key: Control, value: Cost}
  cut: {file: controls.csv, key: Control, value: Cut}
  visible: {file: controls.csv, key: Control, value: "Visible?"}
  seen: buy * visible
  chance: prod(1 - cut * buy)
agents:
  depot: {payoff: -sum(cost * buy) - 200 * raid * chance}
  thief:
    payoff: raid * (100 * chance - 35)
"""


@pytest.fixture
def game(tmp_path):
    def loaded(belief=""):
        (tmp_path / "controls.csv").write_text(SHEET)
        (tmp_path / "m.yaml").write_text(MODEL + f"    believes:\n      {belief}\n" * bool(belief))
        return cm.load(tmp_path / "m.yaml")

    return loaded


def best(assumed):
    """Her best worth, if he takes each hidden control to be there with this chance."""

    def worth(buy):
        real, his = (np.prod(1 - CUT * own) for own in (buy, np.where(VISIBLE, buy, assumed)))
        return -COST @ buy - 200 * (100 * his > 35) * real

    return max(map(worth, product((0, 1), repeat=3)))


def test_both_remedies_for_the_missing_belief_work(game):
    with pytest.raises(cm.ModelError, match="thief sees 'seen' but not 'buy' itself") as caught:
        cm.solve(game(), seed=1)
    guess = re.search(r'as in (buy: ".*")', str(caught.value))[1]
    assert best(0.5) != best(0)
    assert cm.solve(game(guess), seed=1).certainty_equivalent == pytest.approx(best(0.5))
    trusting = game("chance: prod(1 - cut * seen)")
    assert cm.solve(trusting, seed=1).certainty_equivalent == pytest.approx(best(0))


def test_a_belief_made_of_what_he_sees_is_told_the_remedy(game):
    with pytest.raises(cm.ModelError, match="restate the variables that use 'buy'"):
        cm.solve(game("buy: seen"), seed=1)


def test_a_tornado_varies_yes_and_no_only_on_request(game):
    trusting = game("chance: prod(1 - cut * seen)")
    result = cm.tornado(trusting, seed=1).to_dict()
    assert {row["name"].partition("[")[0] for row in result["inputs"]} == {"cost", "cut"}
    assert [row["name"] for row in result["skipped"]] == ["visible"]
    assert len(cm.tornado(trusting, ["visible"], seed=1).to_dict()["inputs"]) == 2
