"""What a result says of ties, margins and runs that are cut short."""

import threading

import numpy as np
import pytest
from oracles.running import assert_value, he, load, model, she, solve, solved

import countermove as cm
from countermove.linear import hull
from countermove.linear.search import Search
from countermove.simulate.clock import OutOfTime


def deterrence(his="1 - 2 * cover", hers="-3 * attack * (1 - cover) - cover", **keys):
    """He stays home once the cover reaches a half."""
    decisions = {"cover": she(range=[0, 1], **keys), "attack": he(0, 1, sees=["cover"])}
    his = {"payoff": f"attack * ({his})"} if isinstance(his, str) else his
    return model(decisions, hers, his)


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("his", ["1 - 2 * cover", "0.25 - cover ** 2"])
def test_a_tie_is_reported_with_what_it_may_cost(his):
    result = solved(deterrence(his))
    assert result.indifference == {
        "responses": [{"attack": 0}, {"attack": 1}],
        "count": 2,
        "probability": 1,
        "certainty_equivalent": pytest.approx(-2, abs=1e-5),
    }
    assert "indifferent between 0 and 1. If the tie goes the wrong way, the cost is 2." in words(
        result
    )
    assert "indifferent between 0 and 1" in result._repr_html_()


def test_a_clear_preference_is_not_called_a_tie():
    assert solved(deterrence("1e9 + 2 - cover")).indifference is None
    assert solved(deterrence("1.0001 - cover")).indifference is None


GAMBLE = {"payoff": "attack * (1 - 2 * bernoulli(cover))", "utility": "-exp(-payoff)"}


@pytest.mark.parametrize(
    ("game", "cover"),
    [
        (deterrence(), 0.6),
        (deterrence(step=0.25), 0.75),
        (deterrence("0.25 - cover ** 2"), 0.45**0.5),
        (deterrence({"payoff": "attack * (1 - 2 * cover)", "utility": "-exp(-payoff)"}), 0.6),
        (deterrence(GAMBLE), (np.exp(0.2) - np.exp(-1)) / (np.e - np.exp(-1))),
    ],
)
def test_a_margin_is_in_the_units_of_his_payoff(game, cover):
    result = solved(game, margin=0.2)
    assert result.decision["cover"] == pytest.approx(cover, abs=1e-6)
    assert (result.margin, result.indifference) == (0.2, None)
    assert "response leads by 0.2 or more" in words(result)


def test_a_margin_that_few_choices_meet():
    assert_value(solved(deterrence("0.5 - 2 * cover"), margin=1.499), -0.9995)


def test_a_margin_is_refused_where_it_has_no_meaning():
    game = deterrence()
    game["decisions"]["attack"] = he(range=[0, 1], sees=["cover"])
    with pytest.raises(cm.ModelError, match="--margin needs one move of his"):
        solve(game, margin=0.1)


def test_weak_ties_are_met_by_the_least_margin_that_works():
    result = solved(deterrence(), ties="weak")
    assert 0.5 < result.decision["cover"] < 0.5 + 1e-9
    assert_value(result, -0.5)


def many_types():
    cell = "(row + 6 * column + 36 * kind) ** 2"
    decisions = {"row": she(*range(6)), "column": he(*range(6), sees=["row", "kind"])}
    return model(
        decisions, f"sin(0.9 * {cell})", f"sin(1.7 * {cell})", kind="categorical(odds=[1, 2, 3, 4])"
    )


@pytest.mark.parametrize("stop", [OutOfTime, KeyboardInterrupt])
def test_a_milp_that_is_cut_short_leaves_a_proved_gap(stop, monkeypatch):
    truth = solved(many_types(), commit="mixed").certainty_equivalent

    def stopped(solver, hook, poll):
        raise stop

    monkeypatch.setattr(hull.highs, "run", stopped)
    try:
        result = solve(many_types(), commit="mixed")
    except cm.Interrupted as interruption:
        result = interruption.result
    assert (result.status, result.guarantee) == ("undecided", "proved")
    value, gap = result.certainty_equivalent, result.optimality_gap
    assert value - 1e-9 <= truth <= value + gap and 0 < gap < 2


def test_highs_stops_when_the_clock_does():
    game = many_types()
    game["variables"]["kind"] = "categorical(odds=1 + arange(60))"
    result = cm.solve(load(game), commit="mixed", time_limit=1, seed=1, workers=1)
    assert result.status == "undecided" and "time limit" in result.advice[0]
    for thread in threading.enumerate():
        if thread.name == "countermove-highs":
            thread.join(30)
            assert not thread.is_alive()


def test_an_answer_that_the_model_does_not_bear_out_is_not_proved(monkeypatch):
    """The coefficients promise more than the judge gives, at every point."""
    start = Search.__init__

    def misled(self, games, judge, *rest):
        start(self, games, lambda points: judge(points) - 0.1, *rest)

    monkeypatch.setattr(Search, "__init__", misled)
    result = solve(deterrence())
    assert result.status == "undecided" and "orders of magnitude" in result.advice[0]
