"""Outcomes, the baseline, the range of her payoff, alternatives and forecasts, against algebra."""

import itertools
import math
from statistics import NormalDist

import pytest
from oracles.comparing import settled_game
from oracles.running import he, load, model, she, solved

import countermove as cm
from countermove.elimination import diagram as eliminating

PHI = NormalDist().cdf
DEPOT = model(
    {"guard": she("locks", "cameras", "guards"), "plan": he("wait", "raid", sees=["guard"])},
    "-spend - 400 * theft",
    "0 if plan == 'wait' else loot if theft else -50",
    cost={"locks": 0, "cameras": 20, "guards": 160},
    odds={"locks": 0.8, "cameras": 0.25, "guards": 0.1},
    loot=200,
    spend="cost[guard]",
    theft="plan == 'raid' and bernoulli(odds[guard])",
    story="'robbed' if theft else 'safe'",
    parts={"fixed": "spend", "lost": "400 * theft"},
) | {"outcomes": ["spend", "theft", "story", "parts"], "baseline": {"guard": "locks"}}


def quantiles(spread):
    return {row["probability"]: row["value"] for row in spread["quantiles"]}


def covers(spread, truth, times=2.5):
    """Whether the truth is within so many times the 95% interval: about five standard errors."""
    low, high = (spread["mean"] + times * (end - spread["mean"]) for end in spread["interval"])
    return low - 1e-12 <= truth <= high + 1e-12


def test_a_finite_game_has_exact_outcomes_and_baseline():
    result = solved(DEPOT | {"description": "Made up.", "notes": {"odds": "A guess."}})
    assert (result.model["description"], result.model["notes"]) == (
        "Made up.",
        {"odds": "A guess."},
    )
    theft = result.outcomes["theft"]
    assert (theft["mean"], theft["interval"], theft["event"]) == (0.25, [0.25, 0.25], True)
    assert not result.outcomes["spend"]["event"]
    assert result.outcomes["parts[lost]"]["mean"] == 100
    story = {row["value"]: row["probability"] for row in result.outcomes["story"]["distribution"]}
    assert story == {"robbed": 0.25, "safe": 0.75}
    assert result.payoff["mean"] == -120
    assert [*quantiles(result.payoff).values()] == [-420, -420, -420, -20, -20, -20, -20]
    assert [own["outcomes"]["theft"]["mean"] for own in result.alternatives] == [0.8, 0.25, 0]
    baseline = result.baseline
    assert (baseline["decision"], baseline["allowed"]) == ({"guard": "locks"}, True)
    assert [baseline["saving"], *baseline["saving_interval"]] == pytest.approx([200] * 3)
    assert quantiles(baseline["payoff"])[0.75] == -400


@pytest.mark.parametrize("tabulated", [False, True])
@pytest.mark.parametrize("order", ["DcAcDc", "DAcDc"])
def test_outcomes_agree_with_induction(order, tabulated, monkeypatch):
    monkeypatch.setattr(eliminating, "LISTED", 0 if tabulated else 1 << 30)
    truth = settled_game(3, order, top=999, sight=0.9, kinds=2)
    diagram, document = truth.diagram, truth.diagram.document()
    names = [name for name in diagram.nodes if name not in truth.opening]
    tests = {f"is_{name}": f"{name} == {diagram.values(name)[0]!r}" for name in names}
    document["variables"] |= tests
    result = solved(document | {"outcomes": list(tests)})
    assert ("variable elimination" in result.solvers.values()) == tabulated
    for option in result.alternatives:
        given = diagram.positions(option["decision"])
        histories = truth.histories("she", given, free=given)
        for name in names:
            chance = float(sum(p for state, p in histories if state[name] == 0))
            assert option["outcomes"][f"is_{name}"]["interval"] == pytest.approx([chance] * 2)


def test_sampled_outcomes_and_quantiles():
    hers = {"payoff": "-d - loss", "utility": "-exp(-payoff / 50)"}
    his = {"payoff": "a * (prize - d)", "uncertain": {"prize": "uniform(0, 10)"}}
    decisions = {"d": she(0, 5, 8), "a": he(0, 1, sees=["d"])}
    game = model(decisions, hers, his, prize=5, loss="a * normal(100, 10)")
    result = solved(game | {"outcomes": ["loss"], "baseline": {"d": 0}})
    for option in result.alternatives:
        d = option["decision"]["d"]
        assert covers(option["outcomes"]["loss"], 100 - 10 * d)
        assert covers(option["payoff"], -100 + 9 * d)
    assert result.baseline["payoff"]["mean"] == pytest.approx(-100, abs=0.1)
    assert quantiles(result.payoff)[0.05] == pytest.approx(-108 - 10 * 0.6745, abs=1)
    assert result.baseline["expected_saving"] == pytest.approx(72, abs=1.5)
    saving = 101 - 8 - 50 * math.log(0.8 + 0.2 * math.exp(101 / 50))
    assert covers(
        {"mean": result.baseline["saving"], "interval": result.baseline["saving_interval"]}, saving
    )


@pytest.mark.parametrize(
    ("event", "chance"),
    [
        ("bernoulli(1e-9) * (normal(0, 1) ** 2 >= 0)", 1e-9),
        ("sum(normal(0, 1, size=9)) > 17 + d", 1 - PHI(6)),
    ],
)
def test_a_rare_outcome_that_no_payoff_uses_is_not_zero(event, chance):
    result = solved(model({"d": she(0, 1)}, "d", flood=event) | {"outcomes": ["flood"]})
    assert result.outcomes["flood"]["mean"] == pytest.approx(chance, rel=0.2)
    assert result.alternatives[0]["outcomes"]["flood"]["mean"] >= 0.8 * chance


def test_a_fault_in_an_outcome_costs_only_that_outcome():
    game = model({"d": she(0, 2)}, "d", ratio="4 / d", twice="2 * d")
    result = solved(game | {"outcomes": ["ratio", "twice"]})
    assert result.outcomes["ratio"]["mean"] == 2 and "'ratio'" in result.warnings[0]
    assert [own["mean"] for own in result.alternatives[0]["outcomes"].values()] == [None, 0]


@pytest.mark.parametrize(
    ("decision", "baseline", "allowed"),
    [
        (she(0, 1, 2, 3), 0, True),
        (she(0, 1, 2, 3, allowed="d > 0"), 0, False),
        (she(range=[0, 3]), 0.5, True),
    ],
)
def test_the_saving_is_measured_on_common_noise(decision, baseline, allowed):
    game = model({"d": decision}, "d * uniform(0.9, 1.1) + sum(normal(0, 3, size=9))")
    result = solved(game | {"baseline": {"d": baseline}}, tolerance=0.01, defender_draws=16384)
    own, (low, high) = result.baseline, result.baseline["saving_interval"]
    assert (own["decision"], own["allowed"]) == ({"d": baseline}, allowed)
    assert high - low < min(0.02, result.standard_error)
    assert own["saving"] == pytest.approx(result.decision["d"] - baseline, abs=0.02)
    assert own["saving"] == pytest.approx(result.certainty_equivalent - own["certainty_equivalent"])


def test_a_baseline_may_hold_a_later_decision_or_face_a_mix():
    decisions = {"test": she(0, 1), "act": she(0, 1, sees=["seen"])}
    game = model(decisions, "act * (10 * oil - 6) - test", oil="bernoulli(0.5)", seen="test * oil")
    baseline = solved(game | {"baseline": {"act": 1}}).baseline
    assert (baseline["decision"], baseline["saving"]) == ({"test": 0, "act": 1}, pytest.approx(2))
    mixed = solved(DEPOT, commit="mixed")
    assert mixed.baseline["certainty_equivalent"] == pytest.approx(-320)
    spend, theft = (mixed.outcomes[name]["mean"] for name in ("spend", "theft"))
    assert -spend - 400 * theft == pytest.approx(mixed.certainty_equivalent)


@pytest.mark.parametrize("count", [3, 8])
def test_alternatives_are_whole_portfolios_ranked(count):
    gains = [(-1.7) ** k for k in range(count)]
    decisions = {f"x{k}": she(0, 1) for k in range(count)} | {"a": he(0, 1, sees=["x0"])}
    payoff = " + ".join(f"{gain} * x{k}" for k, gain in enumerate(gains))
    result = solved(model(decisions, payoff, "a * (0.5 - x0)"))
    every = itertools.product((0, 1), repeat=count)
    worths = sorted(
        (sum(g * x for g, x in zip(gains, own, strict=True)) for own in every), reverse=True
    )
    rows = result.alternatives
    assert [row["certainty_equivalent"] for row in rows] == pytest.approx(worths[:200])
    assert [row["rank"] for row in rows] == list(range(1, len(rows) + 1))
    assert (result.options, rows[1]["decision"]) == (2**count, result.runner_up["decision"])
    assert all(row["response"]["a"]["mean"] == 1 - row["decision"]["x0"] for row in rows)


def test_one_decision_keeps_its_order_and_a_profile_has_the_runner_up():
    assert [row["rank"] for row in solved(DEPOT).alternatives] == [3, 1, 2]
    result = solved(model({"d": she(range=[0, 999], step=1)}, "-(d - 400.3) ** 2"))
    ranks = {row["decision"]["d"]: row["rank"] for row in result.alternatives}
    assert list(ranks) == sorted(ranks) and (ranks[400], ranks[401]) == (1, 2)


def test_a_sweep_follows_the_rivals():
    result = cm.sweep(load(DEPOT), "cost[guards]", 100, 140, points=3, seed=1, workers=1)
    for point in result.points:
        worths = {row["decision"]["guard"]: row["certainty_equivalent"] for row in point["rivals"]}
        assert worths == pytest.approx({"guards": -point["value"], "cameras": -120, "locks": -320})
    game = load(model({"d": she(range=[0, "top"])}, "-(d - top + 1) ** 2", top=2))
    first, last = cm.sweep(game, "top", 2, 4, points=2, seed=1, workers=1).points
    assert [row["certainty_equivalent"] for row in first["rivals"]] == [pytest.approx(0), None]
    assert [row["certainty_equivalent"] for row in last["rivals"]] == pytest.approx([-4, 0])


def test_an_exact_forecast_has_no_width():
    his = {"payoff": "-sum((a - [k, 0]) ** 2)", "uncertain": {"k": "categorical([1/3, 2/3])"}}
    game = model({"d": she(0), "a": he(0, 1, size=2)}, "sum(a)", his, k=0)
    rows = solved(game).response["a"]["distribution"]
    assert [row["interval"] for row in rows] == [pytest.approx([p, p]) for p in (1 / 3, 2 / 3)]


@pytest.mark.parametrize("doubts", [1, 8])
def test_the_intervals_of_forecasts_cover(doubts):
    his = {"payoff": "a * (sum(v) - d)", "uncertain": {"v": f"normal(0, 1, size={doubts})"}}
    cuts = [doubts**0.5 * (k / 10 - 0.5) for k in range(30)]
    game = load(
        model({"d": she(*cuts), "a": he(0, 1, sees=["d"])}, "-100 * d - a", his, v=[0] * doubts)
    )
    misses, widths = [], []
    for seed in range(8):
        for option in cm.solve(game, seed=seed, workers=1, attackers=1024).alternatives:
            row, *_ = option["response"]["a"]["distribution"]
            truth, (low, high) = PHI(option["decision"]["d"] / doubts**0.5), row["interval"]
            misses.append(not low <= truth <= high)
            widths.append((high - low) / (2 * 1.96 * (truth * (1 - truth) / 1024) ** 0.5))
    # The 240 intervals share samples, so count as about 60: 5% and three standard errors.
    assert sum(misses) / len(misses) < 0.135
    assert 0 < sum(widths) / len(widths) < 1.5


def test_the_baseline_s_loss_and_cost_agree():
    variables = {"loss": "sum(lognormal(0, 1, size=3)) * (1 - 0.99 * d)", "other": "2 * loss"}
    game = model({"d": she(0, 0.7, 0.8, 0.9, 1)}, "-d - loss", **variables)
    asked = {"outcomes": ["loss", "other"], "baseline": {"d": 0}}
    baseline = cm.analyse(load(game | asked), seed=1, workers=1).baseline
    means = [own["mean"] for own in baseline["outcomes"].values()]
    assert means == pytest.approx([k * -baseline["certainty_equivalent"] for k in (1, 2)], 1e-9)


def test_error_shared_by_a_rough_batch_does_not_lift_the_alternatives():
    game = model({"d": she(*range(12))}, "d + noise", noise="sum(normal(0, 99, size=12))")
    result = solved(game | {"outcomes": ["noise"]}, defender_draws=4096)
    behind = [result.expected_utility - own["expected_utility"] for own in result.alternatives]
    assert behind == pytest.approx(range(11, -1, -1), abs=1e-9)
    assert all(own["standard_error"] >= 0.99 * result.standard_error for own in result.alternatives)
    means = [own["outcomes"]["noise"]["mean"] for own in result.alternatives]
    assert means == pytest.approx([means[-1]] * 12)


def test_a_random_sum_has_its_own_quantiles_along_a_range():
    game = model({"d": she(range=[0, 1])}, "d - loss", loss="sum(uniform(1, 2, size=poisson(0.5)))")
    result = solved(game | {"outcomes": ["loss"]})
    assert covers(result.outcomes["loss"], 0.75)
    # No loss has a chance of exp(-0.5), and the losses from one event fill half as much again.
    upper = 1 + (0.75 - math.exp(-0.5)) / (0.5 * math.exp(-0.5))
    assert quantiles(result.outcomes["loss"])[0.75] == pytest.approx(upper, abs=0.06)
    assert quantiles(result.payoff)[0.25] == pytest.approx(1 - upper, abs=0.06)


def test_an_outcome_s_mean_is_as_sharp_as_the_payoff_s_by_walds_identity():
    game = model(
        {"d": she(0, 1)}, "-loss - d", loss="sum(exponential(mean=1, size=poisson(40)) ** 2)"
    )
    result = solved(game | {"outcomes": ["loss"]})
    loss = result.outcomes["loss"]
    assert loss["mean"] == pytest.approx(-result.expected_utility) and covers(loss, 80)
    # One entry times the count would have a median of 19.
    assert quantiles(loss)[0.5] == pytest.approx(76, rel=0.05)


def test_a_poor_mean_gets_the_answer_s_sample_however_dear(monkeypatch):
    monkeypatch.setattr("countermove.results.outcomes._WORK", 1)
    monkeypatch.setattr("countermove.results.outcomes._REPLAYED", 1)
    draws = "sum(normal(0, 1, size=9) ** 2)"
    game = model({"d": she(0, 1)}, "-d * (q - 8.995) * (q > 0)", q=draws, wave="sin(40 * q) + 0.01")
    wave = solved(game | {"outcomes": ["wave"]}).outcomes["wave"]
    # Three first samples alone leave an interval of about 0.03.
    assert covers(wave, 0.01) and wave["interval"][1] - wave["interval"][0] < 0.01
