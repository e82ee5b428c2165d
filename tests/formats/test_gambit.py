from fractions import Fraction

import pygambit
import pytest

from countermove.formats import convert, limits, load, loads
from countermove.model.errors import ModelError


@pytest.fixture
def export(tmp_path):
    def read_back(game):
        convert(game, tmp_path / "game.efg")
        return pygambit.read_efg(str(tmp_path / "game.efg"))

    return read_back


def solo(payoff, decision="options: [0, 1]", variables="{}"):
    return loads(
        f"format: 1\ndecisions:\n  d: {{agent: a, {decision}}}\nvariables: {variables}\n"
        f'agents:\n  a:\n    payoff: "{payoff}"'
    )


def commitment_value(tree):
    """Her best value when he responds to her pure strategy and breaks ties in her favour."""
    hers, his = tree.to_arrays()
    return max(max(zip(*rows, strict=True))[1] for rows in zip(his, hers, strict=True))


def test_the_examples_keep_their_values(export):
    assert max(export("oil-wildcatter").to_arrays()[0]) == Fraction(45, 2)
    assert commitment_value(export("commitment")) == 3
    assert float(commitment_value(export("security-protocols"))) == pytest.approx(-1.197217)


def test_each_of_three_agents_is_a_player(export):
    text = """format: 1
decisions:
  d: {agent: her, options: [0, 1]}
  a: {agent: one, options: [0, 1], sees: [d]}
  b: {agent: two, options: [0, 1], sees: [d, a]}
agents:
  her: {payoff: d + b}
  one: {payoff: 2 * a}
  two: {payoff: 3 * b}
"""
    tree = export(loads(text))
    assert [len(tree.get_infosets(player)) for player in ("her", "one", "two")] == [1, 2, 4]
    assert [payoffs.max() for payoffs in tree.to_arrays()] == [2, 2, 3]
    with pytest.raises(ModelError, match="Remove 'believes'"):
        export(loads(text.replace("2 * a", "2 * a, believes: {b: 1}")))


def test_information_sets_hold_what_is_seen(export):
    text = load("noisy-commitment").text.split("    believes")[0]
    tree = export(loads(text))
    assert tree.is_perfect_recall
    assert [len(tree.get_infosets(player)) for player in ("leader", "follower")] == [1, 2]
    # Bagwell's result: with any noise, the only pure equilibrium is that of simultaneous moves.
    (equilibrium,) = pygambit.nash.enumpure_solve(tree).equilibria
    assert equilibrium.payoffs["leader"] == 4


def test_both_payoffs_share_one_draw(export, tmp_path):
    export("security-protocols")
    lines = (tmp_path / "game.efg").read_text().splitlines()
    assert sum(line.startswith("c ") for line in lines) == 10


@pytest.mark.parametrize(
    ("payoff", "values"),
    [
        ("d * 0.1 + 0.2", ["1/5", "3/10"]),
        ("bernoulli(1 / 3) + d * (1 - 0.99)", ["1/3", "103/300"]),
        ("binomial(3, 0.1 + d / 2) ** 2", ["9/25", "99/25"]),
        ("sum(bernoulli([0.1, 0.7]) * [1, d])", ["1/10", "4/5"]),
        ("categorical([0.33333, 0.33333, 0.33333]) - d", ["1", "0"]),
        ("max([d, 0.5] * (d + 1)) + prod([d + 2, 3]) // 2 % 3", ["1/2", "3"]),
        ("1 / d if d else -1", ["-1", "1"]),
        ("sum(1 / (d - [0, 1]) if d != [0, 1] else 0)", ["-1", "1"]),
        ("(d and 1 / d) + (not d or 2)", ["1", "3"]),
        ("sum({'x': d, 'y': 2} * {'y': d, 'x': 5})", ["0", "7"]),
        ("[[1, 2], [3, d]][d][bernoulli(0.25)] + sqrt(4 * d)", ["5/4", "9/2"]),
    ],
)
def test_values_are_exact_fractions(export, payoff, values):
    assert list(export(solo(payoff)).to_arrays()[0]) == [Fraction(value) for value in values]


def test_grids_budgets_and_conditions(export):
    grid = solo("d", "range: [0, 0.35], step: 0.1, allowed: d != 0.2")
    assert list(export(grid).to_arrays()[0]) == [0, Fraction(1, 10), Fraction(3, 10)]
    vector = solo("sum(d * [10, 1])", "range: [0, 2], step: 1, size: 2, budget: 2")
    assert list(export(vector).to_arrays()[0]) == [0, 1, 2, 10, 11, 20]


def test_any_label_is_made_fit_for_gambit(export):
    tree = export(solo("1", r'options: ["a  b", "a b", "say \"é\"", "c:\\", "\e[0m"]'))
    assert len(tree.get_strategies("a")) == 5


@pytest.mark.parametrize(
    ("game", "message"),
    [
        ("pirates", "different beliefs about 'reply'"),
        ("newsvendor", "'price' is continuous"),
        ("rare-loss", "the chance in 'loss' is not finite"),
        (solo("d", "range: [0, 1e9], step: 1"), "more than the limit"),
        (solo("sum(d)", "options: [0, 1], size: 60"), "more than the limit"),
        (solo("d + sum(bernoulli(0.5, size=40))"), "more than the limit"),
        (solo("x", variables="{x: 1 / d}"), "'x' has no finite value after d = 0"),
        (solo("d", "options: [0, 1], allowed: d > 1"), "No choice of 'd' is allowed"),
    ],
    ids=range(8),
)
def test_what_gambit_cannot_hold_is_refused(export, monkeypatch, tmp_path, game, message):
    monkeypatch.setattr(limits, "TREE_NODES", 500)
    with pytest.raises(ModelError, match=message):
        export(game)
    assert not list(tmp_path.iterdir())
