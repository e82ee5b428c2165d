import numpy as np
import pytest

import countermove as cm
from countermove.analysis.sobol import _bins, explained
from countermove.formats import examples

SHARES = [0, 0, 0, 0, 0.0001, 0.034, 0.130, 0.166, 0.249, 0.421]

# He attacks a light guard if his zeal is over 0.9. Light costs 1 and an attack 10; heavy costs 3.
GUARD = """
format: 1
decisions:
  guard: {agent: she, options: [light, heavy]}
  attack: {agent: he, options: [0, 1], sees: [guard]}
variables: {zeal: 0.5, keenest: 1, idle: 0}
agents:
  she:
    payoff: -(3 if guard == 'heavy' else 1 + 10 * attack)%s
  he:
    payoff: attack * (zeal - (9 if guard == 'heavy' else 0.9)) + idle
%s
"""
PERTURB = "    perturb:\n      zeal: uniform(0, 1)\n      idle: normal(0, 1)"
UNCERTAIN = "    uncertain:\n      zeal: uniform(0, keenest)\n      idle: normal(0, 1)"


def guard(layers, noise=""):
    return cm.loads(GUARD % (noise, layers))


@pytest.mark.parametrize("method", ["exact", "mc", "aps"])
def test_security_protocols(method):
    result = cm.robustness(cm.load("security-protocols"), method=method, trials=10_000, seed=1)
    assert (result.robust, result.decision, result.trials) == (False, {"protocol": 8}, 10_000)
    assert result.minimax_regret_decision == {"protocol": 9}
    assert result.threshold == pytest.approx(0.05 * 0.45)
    assert result.max_regret == pytest.approx(1.3806, abs=1e-4)
    assert result.paper_regret["relative"] == pytest.approx(0.178, abs=1e-3)
    for row, share in zip(result.optimal_frequency, SHARES, strict=True):
        assert row["share"] == pytest.approx(
            share, abs=5 * (share * (1 - share) / 10_000) ** 0.5 + 5e-4
        )


def test_regret_figures_by_hand():
    result = cm.robustness(guard(PERTURB), trials=4000, threshold=1, seed=1)
    error = (0.1 * 0.9 / 4000) ** 0.5
    assert (result.robust, result.max_regret, result.regret_95) == (False, 8, 8)
    assert result.mean_regret == pytest.approx(0.8, abs=5 * 8 * error)
    low, high = result.share_over_threshold_interval
    assert low < 0.1 < high and high - low == pytest.approx(2 * 1.96 * error, rel=0.1)
    assert [row["name"] for row in result.assumptions] == ["zeal", "idle"]
    assert result.assumptions[0]["regret"] > 0.9 and result.assumptions[1]["regret"] < 0.01
    assert cm.robustness(guard(PERTURB), threshold=8.5, seed=1).robust


def test_sampling_noise_is_not_regret():
    text = """
    format: 1
    decisions:
      d: {agent: she, range: [0, 5], step: 1}
      a: {agent: he, options: [0, 1], sees: [d]}
    variables: {zeal: 1, luck: 'normal(0, 1, size=6)'}
    agents:
      she: {payoff: '10 + luck[d] + 0.05 * (d == 2)'}
      he: {payoff: a * zeal, perturb: {zeal: 'uniform(-1, 1)'}}
    """
    result = cm.robustness(cm.loads(text), trials=500, seed=1)
    assert (result.robust, result.max_regret) == (True, 0)


def test_a_range_against_algebra():
    """Against a prize v her effort x is worth 2 sqrt(x / v) - x, at best 1 / v."""
    result = cm.robustness(cm.load("contest"), trials=400, seed=1)
    prize = np.linspace(1, 3, 20_001)
    regret = 1 / prize - (2 * np.sqrt(1 / 3 / prize) - 1 / 3)
    assert result.mean_regret == pytest.approx(regret.mean(), abs=5 * regret.std() / 20)
    assert regret.max() * 0.95 < result.max_regret <= regret.max() + 1e-6
    assert result.minimax_regret_decision["effort"] == pytest.approx(
        ((1 + 3**-0.5) / 2) ** 2, abs=0.03
    )


def test_there_must_be_something_to_perturb():
    with pytest.raises(cm.ModelError, match="add 'perturb' under agents.he"):
        cm.robustness(guard(""))
    with pytest.raises(cm.ModelError, match="add 'perturb'"):
        cm.robustness(guard(UNCERTAIN), analysis="ara")


def test_analyse_tells_the_papers_story():
    result = cm.analyse(cm.load("security-protocols"), trials=200, seed=1)
    story = [
        (step.analysis, step.decision["protocol"], getattr(step, "robust", None))
        for step in result.steps
    ]
    assert story == [
        ("complete", 8, None),
        ("complete", 8, False),
        ("ara", 9, None),
        ("ara", 9, True),
    ]
    assert (result.recommendation, result.basis, result.status) == (
        {"protocol": 9},
        "ara",
        "solved",
    )


def test_analyse_says_what_to_add_when_not_robust():
    result = cm.analyse(guard(PERTURB), seed=1)
    assert (result.recommendation, result.basis) == ({"guard": "light"}, "complete")
    assert "Add 'uncertain' under agents.he" in result.advice[0]


def test_analyse_falls_back_on_minimax_regret():
    """At keenest 2 he attacks 55% of the time: light regrets 3.5, and heavy never more than 2."""
    result = cm.analyse(
        guard(UNCERTAIN + "\n    perturb:\n      keenest: uniform(0.5, 2)"), trials=300, seed=1
    )
    assert (result.steps[2].decision, result.steps[3].robust) == ({"guard": "light"}, False)
    assert (result.recommendation, result.basis) == ({"guard": "heavy"}, "minimax_regret")
    assert result.steps[3].max_regret == pytest.approx(3.5, abs=0.15)


def test_the_value_of_learning_his_judgments():
    """Knowing him, she pays 3 instead of 11 against the keenest tenth."""
    result = cm.analyse(guard(UNCERTAIN, " + normal(0, 1)"), seed=1)
    low, high = result.value_of_information["interval"]
    assert result.value_of_information["value"] == pytest.approx(0.8, abs=1.3 * (high - low))
    assert result.assumptions[0]["name"] == "zeal"
    assert "was not checked" in result.advice[0]


SLOW_EXAMPLES = {"ddos", "security-protocols", "cyber-insurance", "ransomware"}


@pytest.mark.parametrize("name", sorted(set(examples.names()) - SLOW_EXAMPLES))
def test_analyse_runs_on_the_examples(name):
    result = cm.analyse(cm.load(name), trials=50, seed=1)
    assert result.status == "solved", result.advice
    assert (
        result.recommendation
        == [step for step in result.steps if step.kind == "solution"][-1].decision
    )


def test_explained_variance():
    rng = np.random.default_rng(1)
    first, second, idle = rng.standard_normal((3, 20_000))
    effect = (2 * first + second)[None]
    assert [
        explained(_bins(cause), effect - effect.mean()) for cause in (first, second, idle)
    ] == pytest.approx([0.8, 0.2, 0], abs=0.03)


def test_a_sweep_finds_the_switch():
    """Light is worth -1 - 10 (1 - 0.9 / keenest), which is -3 at 1.125."""
    result = cm.sweep(guard(UNCERTAIN), "keenest", 0.5, 2, points=4, seed=1)
    (switch,) = result.switches
    assert (switch["from"], switch["to"]) == ({"guard": "light"}, {"guard": "heavy"})
    assert switch["between"][0] <= 1.125 <= switch["between"][1] <= switch["between"][0] + 0.26
    assert [point["decision"]["guard"] for point in result.points] == [
        "light",
        "light",
        "heavy",
        "heavy",
    ]
