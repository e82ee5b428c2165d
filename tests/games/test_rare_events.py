"""A rare outcome or a heavy tail that decides the answer is found, or the run is undecided."""

import math

import numpy as np
import pytest
from oracles.running import METHODS, SAMPLING, assert_value, he, load, model, she, solve, solved
from scipy import stats

import countermove

RARE = {
    "bernoulli(1e-5)": 1e-5,
    "1 - bernoulli(1 - 1e-5)": 1e-5,
    "binomial(10, 1e-6)": 1e-5,
    "binomial(5, 0.1) == 5": 1e-5,
    "categorical([0.6, 0.39999, 0.00001]) == 2": 1e-5,
    "categorical(odds={'calm': 60000, 'ruin': 1, 'storm': 39999}) == 'ruin'": 1e-5,
    "sum(bernoulli(1e-6, size=10))": 1e-5,
    "bernoulli([0.5, 1e-5, 0.1])[1]": 1e-5,
    "bernoulli(0.01) * bernoulli(0.01) * bernoulli(0.1)": 1e-5,
}
RARE_AMONG_MANY = {
    "poisson(1e-5)": 1e-5,
    "poisson(1) >= 8": stats.poisson.sf(7, 1),
    "binomial(1000000, 1e-11)": 1e-5,
    "binomial(1000, 0.001) >= 8": stats.binom.sf(7, 1000, 0.001),
    "sum(bernoulli(2.5e-7, size=40))": 1e-5,
    "sum(poisson(1e-6, size=10))": 1e-5,
    "sum(bernoulli(2.5e-7, size=40) * uniform(0, 2, size=40))": 1e-5,
    "bernoulli(uniform(0, 2e-5))": 1e-5,
    "poisson(gamma(2, rate=2e5))": 1e-5,
    "bernoulli(1e-5) * lognormal(0, 0.5)": 1e-5 * math.exp(0.125),
}
CASES = [(event, method) for event in RARE for method in METHODS]
CASES += [(event, method) for event in RARE_AMONG_MANY for method in SAMPLING]


@pytest.mark.parametrize(("event", "method"), CASES)
def test_she_insures_against_a_rare_loss(event, method):
    game = model({"cover": she(0, 1)}, "-25 if cover else -4e6 * hit", hit=event)
    result = solved(game, method=method)
    assert result.decision == {"cover": 1}
    bare = result.alternatives[0]
    truth = -4e6 * (RARE | RARE_AMONG_MANY)[event]
    assert abs(bare["expected_utility"] - truth) <= 5 * bare["standard_error"] + 1e-4


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize(
    "event", ["bernoulli(1e-5)", "poisson(1e-5)", "sum(bernoulli(2.5e-7, size=40))"]
)
def test_a_rare_penalty_in_his_view_deters_him(event, method):
    game = model(
        {"guard": she(0, 1), "attack": he(0, 1, sees=["guard"])},
        "-guard - 10 * attack",
        {
            "payoff": "attack * (uniform(20, 30) - 4e6 * guard * caught)",
            "believes": {"caught": event},
        },
        caught=0,
    )
    result = solved(game, method=method)
    assert result.decision == {"guard": 1}
    assert_value(result, -1)


@pytest.mark.parametrize("method", SAMPLING)
def test_a_rare_chance_that_a_continuous_choice_lowers(method):
    game = model({"spend": she(range=[0, 10])}, "-spend - 1e6 * bernoulli(1e-4 * exp(-spend))")
    result = solved(game, method=method, precision=0.05)
    assert result.decision["spend"] == pytest.approx(math.log(100), abs=0.05)


def zealot_game(zeal):
    return model(
        {"guard": she(0, 1), "attack": he(0, 1, sees=["guard"])},
        "-25 * guard - 4e6 * attack * (1 - guard)",
        {"payoff": "attack * (zeal - 0.5)", "uncertain": {"zeal": zeal}},
        zeal=0,
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "zeal", ["bernoulli(1e-5)", "categorical([0.99999, 0.00001])", "poisson(1e-5)"]
)
def test_a_rare_kind_of_adversary(zeal, method):
    assert solved(zealot_game(zeal), method=method).decision == {"guard": 1}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "zeal", ["normal(-3.765, 1)", "uniform(-0.49999, 0.50001)", "exponential(rate=23)"]
)
def test_a_rare_adversary_in_the_tail_of_a_continuous_judgment(zeal, method):
    assert solved(zealot_game(zeal), method=method).decision == {"guard": 1}


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize(
    "event", ["normal(0, 1) > 4.265", "normal(0, 1) + normal(0, 1) > 6.03", "uniform(0, 1) < 1e-5"]
)
def test_a_tail_never_drawn_is_not_taken_for_impossible(event, method):
    game = model({"cover": she(0, 1)}, "-25 if cover else -4e6 * hit", hit=event)
    result = solve(game, method=method)
    assert result.decision == {"cover": 1} or result.status == "undecided"


@pytest.mark.parametrize("method", METHODS)
def test_the_policy_after_a_rare_alarm(method):
    game = model(
        {"flee": she(0, 1, sees=["alarm"])},
        "-flee - 10 * fire * (1 - flee)",
        fire="bernoulli(1e-5)",
        alarm="bernoulli(0.9 if fire else 1e-5)",
    )
    result = solved(game, method=method)
    assert [result.policy("flee")(alarm=alarm) for alarm in (0, 1)] == [0, 1]
    assert_value(result, -(0.9e-5 + 1e-5 * (1 - 1e-5) + 1e-5))


NORMAL_TAIL = stats.norm.sf
TOGETHER = {
    "sum(normal(0, 1, size=6)) > 13": NORMAL_TAIL(13 / 6**0.5),
    "abs(sum(normal(0, 1, size=4))) > 11": 2 * NORMAL_TAIL(5.5),
    "prod(lognormal(0, 1, size=4)) > exp(20)": NORMAL_TAIL(10),
    "min(uniform(0, 1, size=5)) > 0.95": 0.05**5,
    "sum(poisson(0.5, size=6)) >= 17": stats.poisson.sf(16, 3),
    "sum(gamma(0.5, rate=1, size=6)) > 25": stats.gamma.sf(25, 3),
    "sum(poisson(0.01, size=12) > 0) == 5": stats.binom.pmf(5, 12, -math.expm1(-0.01)),
    "max(0, sum(normal(0, 0.5, size=4)) - 5)": stats.norm.pdf(5) - 5 * NORMAL_TAIL(5),
    " or ".join(["min(normal(0, 1, size=2)) > 3.5"] * 5): 5 * NORMAL_TAIL(3.5) ** 2,
    "uniform(0, 1) ** (-1 / 1.1)": 11,
    "(1 - uniform(0, 1)) ** (-1 / 1.1)": 11,
    "exp(exponential(mean=1) / 1.2)": 6,
}
FEW_DRAWS = {"defender_draws": 1 << 15}


def insured(loss, mean):
    """Cover costs 50, and going without it 100."""
    agents = {"she": {"payoff": f"-50 if cover else -{100 / mean} * loss"}}
    return countermove.game(decisions={"cover": she(0, 1)}, variables={"loss": loss}, agents=agents)


def assert_covers(game, **options):
    result = countermove.solve(game, seed=1, workers=1, **FEW_DRAWS, **options)
    assert (result.status, result.decision) == ("solved", {"cover": 1})
    bare = result.alternatives[0]
    assert abs(bare["expected_utility"] + 100) <= 5 * bare["standard_error"] < 50


@pytest.mark.parametrize("loss", TOGETHER)
def test_a_loss_that_needs_several_extremes_or_has_no_variance_is_estimated(loss):
    assert_covers(insured(loss, TOGETHER[loss]))


def test_so_it_is_by_aps():
    assert_covers(insured(*next(iter(TOGETHER.items()))), method="aps")


def test_so_it_is_inside_a_python_simulator():
    assert_covers(insured(lambda rng: rng.normal(size=4).sum(-1) > 10, NORMAL_TAIL(5)))


@pytest.mark.parametrize(
    ("loss", "log_moment"),
    [
        ("normal(0, 12)", 72),
        ("6 * poisson(0.05)", 0.05 * math.expm1(6)),
        ("gamma(5, rate=1.1)", 5 * math.log(11)),
    ],
)
def test_a_tail_that_an_exponential_utility_magnifies(loss, log_moment):
    hers = {"payoff": f"-{1.1 * log_moment} if cover else -loss", "utility": "-exp(-payoff)"}
    result = solved(model({"cover": she(0, 1)}, hers, loss=loss), method="mc")
    assert result.decision == {"cover": 0}
    assert_value(result, -math.exp(log_moment))
    assert result.standard_error < 0.01 * math.exp(log_moment)


def surge_game(decisions, hers, his=None):
    """`surge` is a standard normal that no single draw can take far."""
    return model(decisions, hers, his, surge="sum(normal(0, 0.5, size=4))", zeal=0)


GUARD = {"guard": she(0, 1), "attack": he(0, 1, sees=["guard"])}


@pytest.mark.parametrize("method", SAMPLING)
def test_a_joint_tail_in_his_view_deters_him(method):
    his = "attack * (5 - 1e10 * guard * (surge > 6))"
    assert_value(solved(surge_game(GUARD, "-guard - 10 * attack", his), method=method), -1)


def test_a_rare_adversary_who_needs_several_extreme_judgments():
    his = {"payoff": "attack * (zeal - 6 - 5 * guard)"}
    his["uncertain"] = {"zeal": "sum(normal(0, 0.5, size=4))"}
    result = solved(surge_game(GUARD, "-5 * guard - 1e10 * attack", his))
    bare = result.alternatives[0]
    assert result.decision == {"guard": 1}
    assert abs(bare["expected_utility"] + 1e10 * NORMAL_TAIL(6)) <= 5 * bare["standard_error"] < 3


@pytest.mark.parametrize("top", [10, 4000])
def test_a_threshold_that_moves_with_her_choice(top):
    """On the wide range, no opening that is surveyed at first lies near the best."""
    game = surge_game({"wall": she(range=[0, top])}, "-wall - 1e12 * (surge > wall)")
    best = math.sqrt(2 * math.log(1e12 / math.sqrt(2 * math.pi)))
    result = solved(game, precision=0.2)
    assert result.decision["wall"] == pytest.approx(best, abs=0.2)
    wall = result.decision["wall"]
    assert_value(result, -wall - 1e12 * NORMAL_TAIL(wall))


def test_robustness_trials_meet_his_joint_tail():
    """The fine deters him unless his gain is over 9.87, which no trial's is."""
    his = {"payoff": "attack * (zeal + 1 - 1e10 * guard * (surge > 6))"}
    his["perturb"] = {"zeal": "uniform(0, 4)"}
    game = load(surge_game(GUARD, "-guard - 10 * attack", his))
    result = countermove.robustness(game, trials=8, threshold=0.5, seed=1, workers=1)
    assert (result.decision, result.robust, result.max_regret) == ({"guard": 1}, True, 0)


def test_a_loss_too_rare_to_matter_still_leaves_an_error_bar():
    result = solved(surge_game({"cover": she(0, 1)}, "-100 if cover else -1e9 * (surge > 8)"))
    low, high = result.certainty_equivalent_interval
    assert result.decision == {"cover": 0}
    assert -0.1 < low <= -1e9 * NORMAL_TAIL(8) <= high


@pytest.mark.parametrize(
    "loss",
    [
        "abs(normal(0, 1) - normal(0, 1)) < 1e-9",
        lambda rng: float(np.random.default_rng(rng.integers(2**31)).normal() > 6),
    ],
    ids=["needle", "seeded simulator"],
)
def test_a_possible_loss_that_cannot_be_reached_is_undecided(loss):
    result = countermove.solve(insured(loss, 1e-9), seed=1, workers=1, defender_draws=256)
    assert result.status == "undecided"
    assert any("'loss'" in line for line in result.advice), result.advice


def test_a_loss_that_the_graph_rules_out_leaves_no_doubt():
    result = solved(
        model(
            {"cover": she(0, 1)}, "-1 if cover else -1e9 * (sum(x) > 5)", x="uniform(0, 1, size=5)"
        )
    )
    assert (result.decision, result.certainty_equivalent_interval) == ({"cover": 0}, [0, 0])


def test_his_infinite_mean_is_undecided():
    his = {"payoff": "attack * (20 - guard * zeal)", "utility": "-exp(-0.01 * payoff)"}
    result = solve(model(GUARD, "-guard - 10 * attack", his, zeal="lognormal(0, 1)"))
    assert result.status == "undecided"
    assert any("'zeal' dominates his" in warning for warning in result.warnings)


def test_a_payoff_that_only_rounds_to_zero_far_out_is_no_infinite_mean():
    hers = {"payoff": "0.5 if cover else 1 - beta(2, 5)", "utility": "log(payoff)"}
    assert_value(solved(model({"cover": she(0, 1)}, hers)), -1 / 5 - 1 / 6)


@pytest.mark.parametrize("zeal", ["uniform(0, 1.001)", "normal(0, 0.25)"])
def test_a_ruinous_response_that_no_adversary_could_prefer_leaves_no_doubt(zeal):
    his = {"payoff": "attack * (zeal - 1 - 20 * guard)", "uncertain": {"zeal": zeal}}
    result = solved(surge_game(GUARD, "-guard - 1e9 * attack", his), attackers=4096)
    assert result.certainty_equivalent_interval == pytest.approx([-1, -1], abs=1e-3)


@pytest.mark.parametrize(
    "loss",
    [
        "abs(normal(0, 1) / normal(0, 1))",
        "1 / abs(normal(3, 1))",
        "abs(tan(uniform(0, pi))) ** 0.9",
        "abs(uniform(0, 1) - 0.7) ** -0.9",
        "1e12 * exp(-sum((uniform(0, 1, size=4) - 0.3) ** 2) / 1e-5)",
    ],
)
def test_a_pole_or_a_peak_inside_the_range_is_undecided(loss):
    result = countermove.solve(insured(loss, 100), seed=1, workers=1, defender_draws=256)
    assert result.status == "undecided"
    assert any("'loss'" in line for line in result.advice), result.advice


@pytest.mark.parametrize("loss", ["1 / normal(10, 1.5)", "abs(uniform(0, 1) - 0.7) ** -0.3"])
def test_a_pole_too_remote_or_too_mild_to_matter_is_solved(loss):
    result = countermove.solve(insured(loss, 100), seed=1, workers=1)
    assert (result.status, result.decision) == ("solved", {"cover": 0})


def test_a_continuous_response_that_jumps_in_a_narrow_window_is_undecided():
    decisions = {"guard": she(0, 1), "attack": he(range=[0, 1], sees=["guard"])}
    his = {"payoff": "attack * (1e-6 - abs(zeal - 0.3))", "uncertain": {"zeal": "uniform(0, 1)"}}
    result = solve(model(decisions, "-200 * guard - 1e9 * attack * (1 - guard)", his, zeal=0))
    assert result.status == "undecided"
    assert "'zeal'" in result.advice[0]


def test_a_window_that_a_grid_would_miss_does_not_pass_unnoticed_in_a_long_game():
    decisions = {f"d{k}": she(0, 1, sees=[f"s{k}"]) for k in range(2)}
    signals = {f"s{k}": "binomial(20, 0.5)" for k in range(2)}
    payoff = "d0 * (s0 - 10) + d1 * (s1 - 1e8 * (abs(z - 0.3) < 1e-6))"
    game = model(decisions, payoff, z="uniform(0, 1)", **signals)
    result = solve(game, defender_draws=256, attacker_draws=64)
    assert any("'z'" in line for line in result.advice), result.advice


def test_a_logarithm_that_risk_aversion_makes_a_pole_is_undecided():
    payoff = "-2 if cover else log(abs(x - 3)) - normal(0, 1)"
    hers = {"payoff": payoff, "utility": "-exp(-1.1 * payoff)"}
    result = solve(model({"cover": she(0, 1)}, hers, x="normal(0, 1)"))
    assert result.status == "undecided" and "'x'" in result.advice[0]


def test_risk_aversion_over_a_folded_loss_is_no_hidden_peak(monkeypatch):
    from countermove.rare.unreached import Ranges

    # The utility's exponential is climbed, as it is when its bound is loose and the rays are few.
    monkeypatch.setattr(
        Ranges, "peaks", lambda self: [(n, np.full(2, 1e4)) for n in self._exponents]
    )
    hers = {"payoff": "-abs(x + y) * (1 - 0.001 * d) - 0.001 * d", "utility": "-exp(-payoff / 2)"}
    result = solved(model({"d": she(0, 1)}, hers, x="normal(0, 1)", y="normal(0, 1)"))

    def utility(d):
        scale = (1 - 0.001 * d) / 2**0.5
        return -2 * math.exp(scale**2 / 2 + 0.0005 * d) * stats.norm.cdf(scale)

    assert_value(result, utility(result.decision["d"]))
