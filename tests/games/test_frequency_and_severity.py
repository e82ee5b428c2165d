"""Games with random sums, heavy tails and data, against algebra."""

import math

import numpy as np
import pytest
from oracles.running import assert_value, he, load, model, she, solve, solved
from scipy import stats

import countermove
from countermove import ModelError
from countermove.model.views import Model


def gamble(loss, sure, **variables):
    """She pays a `sure` amount, or bears the loss."""
    return model({"bear": she(0, 1)}, f"-({loss}) if bear else -{sure}", **variables)


def assert_borne(result, truth):
    borne = result.alternatives[1]
    assert abs(borne["expected_utility"] + truth) <= 5 * borne["standard_error"] < truth / 2


@pytest.mark.parametrize("method", ["mc", "aps"])
def test_the_best_deductible(method):
    game = model(
        {"d": she(0, 1, 2, 4)},
        "-sum(min(x, d)) - 12 * exp(-d) - 0.6 * d",
        x="exponential(mean=1, size=poisson(8))",
    )
    result = solved(game, method=method, tolerance=0.05)
    assert result.decision == {"d": 2}
    assert_value(result, -8 - 4 * math.exp(-2) - 1.2)


def test_a_deductible_along_a_range_keeps_the_spread_of_the_whole_sum():
    payoff = "-sum(min(x, d)) - 75 * exp(-d) - 2.5 * d"
    result = solved(
        model({"d": she(range=[0, 5])}, payoff, x="exponential(mean=1, size=poisson(50))")
    )
    assert result.decision["d"] == pytest.approx(math.log(10), abs=0.005)
    assert_value(result, -52.5 - 2.5 * math.log(10), slack=1e-4)
    # The count times one entry has the same mean, and five times the spread.
    spread = math.sqrt(50 * 2 * (0.9 - 0.1 * math.log(10)))
    marks = {row["probability"]: row["value"] for row in result.payoff["quantiles"]}
    assert marks[0.75] - marks[0.25] == pytest.approx(1.349 * spread, rel=0.25)


@pytest.mark.parametrize(
    ("gain", "mean"),
    [
        ("sum(x) + sum(x ** 2) * normal(1, 1)", 9),
        ("sum(x) * sum(2 * x) / 2", 15),
        ("sum(x) * (max(x) > 1)", 3 * (1 - math.exp(-3 / math.e) * (1 - 2 / math.e))),
        ("sum(exponential(mean=1 / n, size=n))", 1 - math.exp(-3)),
    ],
)
def test_walds_identity_is_used_only_where_it_holds(gain, mean, monkeypatch):
    monkeypatch.setattr("countermove.diagram.wald._MOST_NUMBERS", 99)
    game = model(
        {"d": she(range=[0, 1])}, f"{gain} - d", n="poisson(3)", x="exponential(mean=1, size=n)"
    )
    assert_value(solved(game, tolerance=1), mean)


def test_an_adversary_chooses_the_count_and_doubts_the_rate():
    game = model(
        {"guard": she(0, 1), "raids": he(0, 50, sees=["guard"])},
        "-take - 20 * guard",
        {"payoff": "take - 20 * (raids > 0)", "uncertain": {"skill": "uniform(0, 2)"}},
        skill=1,
        take="sum(exponential(mean=skill, size=raids)) * (0.25 if guard else 1)",
    )
    result = solved(game, tolerance=3, attackers=256, attacker_draws=64)
    assert result.decision == {"guard": 1}
    assert_value(result, -20 - 12.5 * 0.2, slack=0.1)


def test_an_adversary_knows_his_own_random_sum():
    game = model(
        {"d": she(0), "raid": he(0, 1)},
        "-raid",
        {
            "payoff": "raid * (loot - 45)",
            "uncertain": {"loot": "sum(gamma(1, rate=1, size=poisson(40)))"},
        },
        loot=0,
    )
    counts = np.arange(1, 120)
    chance = stats.poisson(40).pmf(counts) @ stats.gamma(counts).sf(45)
    assert_value(solved(game, tolerance=0.02), -chance)


def test_a_few_events_are_summed_exactly():
    game = model({"d": she(2, 5)}, "sum(bernoulli(0.5, size=binomial(d, 0.4))) ** 2")
    assert solved(game, method="exact").expected_utility == pytest.approx(1.8)


def test_a_heavy_severity_among_many_losses():
    result = solved(gamble("max(sum(pareto(1.15, scale=1, size=poisson(60))), 1)", 400))
    assert result.decision == {"bear": 0}
    assert_borne(result, 60 * 1.15 / 0.15)


def test_a_rare_large_total():
    counts = np.arange(1, 99)
    chance = stats.poisson(1.5).pmf(counts) @ stats.gamma(counts).sf(20)
    result = solved(gamble("1e8 * (sum(exponential(mean=1, size=poisson(1.5))) > 20)", 50))
    assert result.decision == {"bear": 0}
    assert_borne(result, 1e8 * chance)


def test_a_loss_that_needs_several_rare_entries_is_not_taken_for_a_smaller_one():
    # Bearing it costs 100, and the ways that a mixture can reach add up to 16.
    result = solve(gamble("7.5e10 * (sum(bernoulli(1e-5, size=poisson(200))) >= 3)", 50))
    assert result.status == "undecided" or result.decision == {"bear": 0}


def test_a_heavy_tail_does_not_hide_a_loss_that_no_ray_meets():
    window = "1e12 * (abs(normal(0, 1) - 1) < 1e-9)"
    result = solve(gamble(f"sum(lognormal(0, 1, size=poisson(1))) + {window}", 50))
    assert result.status == "undecided"


def test_an_outcome_is_surveyed_by_its_own_draws():
    game = gamble("pareto(1.1, scale=1)", 50, other="pareto(1.1, scale=2) + sum(normal([0, 0], 1))")
    low, high = solved(game | {"outcomes": ["other"]}).outcomes["other"]["interval"]
    assert abs((low + high) / 2 - 22) < 1.25 * (high - low) < 11


@pytest.mark.parametrize(
    "loss",
    [
        "pareto(1, scale=1)",
        "student_t(1)",
        "student_t(2) ** 2",
        "truncate(student_t(1), low=0)",
        "sum(pareto(0.9, scale=1, size=poisson(0.1)))",
        "sum(1 / abs(normal(0, 1, size=poisson(3))))",
    ],
)
def test_an_infinite_mean_is_undecided(loss):
    result = solve(gamble("x", 500, x=loss))
    assert result.status == "undecided"
    assert "may be infinite" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("loss", "mean"),
    [("pareto(1.05, scale=1)", 21), ("abs(student_t(1.1))", 22 * stats.t(1.1).pdf(0))],
)
def test_an_infinite_variance_is_solved(loss, mean):
    assert_borne(solved(gamble(loss, 6)), mean)


def test_a_truncated_signal_is_weighed_by_its_density():
    game = model(
        {"d": she(0), "guess": she(0, 1, sees=["signal"])},
        "guess == state",
        state="bernoulli(0.5)",
        signal="truncate(normal(2 * state, 1), low=0)",
    )
    cut = 1 + math.log(2 * stats.norm.cdf(2)) / 2
    laws = [stats.truncnorm(-mean, np.inf, mean) for mean in (0, 2)]
    result = solved(game, tolerance=0.01)
    assert_value(result, (laws[0].cdf(cut) + laws[1].sf(cut)) / 2)
    assert not result.warnings


def test_a_row_of_a_file_keeps_its_columns_together(tmp_path):
    (tmp_path / "past.csv").write_text("Hours,Rate\n1,10\n2,20\n6,60\n")
    (tmp_path / "m.yaml").write_text(
        "format: 1\ndecisions: {d: {agent: a, options: [0]}}\nvariables:\n"
        "  past: {file: past.csv, value: [Hours, Rate]}\n  outage: empirical(past)\n"
        "agents:\n  a:\n    payoff: outage['Hours'] * outage['Rate']\n"
    )
    result = countermove.solve(countermove.load(tmp_path / "m.yaml"), method="exact")
    assert result.expected_utility == pytest.approx(410 / 3)


def test_the_extremes_of_each_column_lie_in_the_tails_of_the_noise():
    data = np.random.default_rng(0).normal(size=(5000, 2))
    view = Model(load(model({"d": she(0)}, "0", past=data.tolist(), x="empirical(past)"))).view(0)
    rows = view.names["x"].args[0].data
    assert sorted(map(tuple, rows)) == sorted(map(tuple, data))
    assert (rows[:2].min(0) == data.min(0)).all() and (rows[-2:].max(0) == data.max(0)).all()


def test_the_new_names_are_not_reserved():
    names = dict.fromkeys(["truncate", "pareto", "weibull", "gumbel", "empirical", "student_t"], 2)
    game = model(
        {"d": she(0)}, " + ".join([*names, "min(pareto(pareto, scale=truncate), 1)"]), **names
    )
    assert_value(solved(game), 13)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("lognormal(2, 5)", "lognormal(low=2, high=5)"),
        ("lognormal(40, 1)", "lognormal(low=, high=)"),
        ("lognormal(mu=2, sigma=5) + lognormal(8, 2) + lognormal(0, 3) + lognormal(1, 2)", None),
        ("sum(empirical({'a': [1, 2], 'b': [3, 4]}))", "transpose"),
    ],
)
def test_a_likely_slip_gets_a_warning(text, warning):
    warnings = Model(load(model({"d": she(0)}, text))).warnings
    assert [warning in text for text in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lognormal(850, 1100)", "low=850, high=1100"),
        ("normal(0, 1, size=d)", "must be one number, not a list of random length"),
        ("sum(normal(0, 1, size=d / 2))", "size must be a whole number from 0, but is 0.5"),
        ("truncate(normal(0, 1))", "one bound or both"),
        ("truncate(normal(0, 1), 0, low=1)", "one bound or both"),
        ("truncate(2 * normal(0, 1), low=0)", "as it is written"),
        ("truncate(bernoulli(0.5), low=1)", "does not apply"),
        ("truncate(normal(0, 1), low=2, high=1)", "is above its high"),
        ("truncate(uniform(0, 1), low=2 * d)", "no probability between"),
        ("negative_binomial(mean=3, var=2)", "below its mean"),
        ("pareto(0, scale=1)", "above 0"),
        ("weibull(2, 3)", r"weibull\(shape, scale=\)"),
        ("sum(normal(0, cov=[[1, 2], [2, 1]]))", "negative variance"),
        ("sum(normal(0, cov=[[1, 2 * d], [2 * d, 1]]))", "negative variance"),
        ("sum(normal(0, cov=[[1, 0.5], [0, 1]]))", "symmetric"),
        ("sum(normal(0, cov=[[1, d / 2], [0, 1]]))", "symmetric"),
        ("sum(normal([1, 2, 3], cov=[[1, 0], [0, 1]]))", "the means are a list of 3"),
        ("sum(normal(0, cov=[1, 1]))", "must be square"),
        ("empirical(3)", "needs a list"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(ModelError, match=cause):
        solve(model({"d": she(1)}, text))


@pytest.mark.parametrize(
    ("count", "chance"),
    [
        ("200 if abs(normal(0, 1) - 0.5) < 0.02 else 3", 0.04 * stats.norm.pdf(0.5)),
        ("days[floor(uniform(0, 400))]", 1 / 400),
    ],
)
def test_a_count_that_jumps_is_drawn_in_full(count, chance, monkeypatch):
    monkeypatch.setattr("countermove.model.compound._LEAST_EXACT", 8)
    days = [200 if day == 201 else 3 for day in range(400)]
    loss = f"sum(exponential(mean=1, size={count})) > 215"
    # Scaled up from 8 entries, the sum would pass 215 in 38% of those plays, and not in 14%.
    truth = chance * stats.gamma.sf(215, 200)
    result = solved(gamble(loss, 1.7 * truth, days=days))
    assert result.decision == {"bear": 1}
    assert_value(result, -truth)
