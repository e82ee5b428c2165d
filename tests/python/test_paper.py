"""The paper's examples, rebuilt in Python, against their files."""

import math

import numpy as np
import pytest
from scipy import stats

import countermove
from countermove import ModelError

SUCCESS = np.array([0.50, 0.40, 0.35, 0.30, 0.25, 0.20, 0.15, 0.10, 0.05, 0.01])
INGREDIENTS = {
    "defences": range(10),
    "attacks": [0, 1],
    "defender_utility": lambda d, theta: -np.exp(0.4 * (0.05 * (d + 1) + 7 * theta)),
    "attacker_utility": lambda a, theta: np.exp(a * (2.5 * theta - 0.53)),
    "defender_outcome": lambda d, a, rng: rng.binomial(1, a * SUCCESS[d]),
}


def random_utility(rng):
    appetite = rng.uniform(0, 2)
    return lambda a, theta: np.exp(appetite * a * (2.5 * theta - 0.53))


def random_outcome(rng):
    success = rng.beta(100 * SUCCESS, 100 * (1 - SUCCESS))
    return lambda d, a, rng: rng.random() < a * success[d]


def protocols_from_ingredients():
    return countermove.defend_attack(
        **INGREDIENTS,
        random_attacker_utility=random_utility,
        random_attacker_outcome=random_outcome,
    )


def protocols():
    return countermove.game(
        decisions={
            "protocol": {"agent": "defender", "range": (0, 9), "step": 1},
            "attack": {"agent": "attacker", "options": [0, 1], "sees": ["protocol"]},
        },
        variables={
            "success": SUCCESS,
            "breach": lambda attack, protocol, success: stats.bernoulli(attack * success[protocol]),
            "appetite": 1,
        },
        agents={
            "defender": {
                "payoff": lambda protocol, breach: -(0.05 * (protocol + 1) + 7 * breach),
                "utility": lambda payoff: -np.exp(-0.4 * payoff),
            },
            "attacker": {
                "payoff": lambda attack, breach: attack * (2.5 * breach - 0.53),
                "utility": lambda payoff, appetite: np.exp(appetite * payoff),
                "uncertain": {
                    "appetite": stats.uniform(0, 2),
                    "success": lambda success: stats.beta(100 * success, 100 * (1 - success)),
                },
            },
        },
    )


def agree(first, second):
    error = math.hypot(first["standard_error"], second["standard_error"])
    return abs(first["expected_utility"] - second["expected_utility"]) <= 5 * error + 1e-9


@pytest.mark.parametrize("build", [protocols, protocols_from_ingredients])
@pytest.mark.parametrize(("analysis", "best"), [("complete", 8), ("ara", 9)])
def test_security_protocols(build, analysis, best):
    built = countermove.solve(build(), analysis=analysis, seed=1)
    read = countermove.solve(countermove.load("security-protocols"), analysis=analysis, seed=2)
    assert list(built.decision.values()) == [best] == [read.decision["protocol"]]
    assert built.method == read.method == "exact" and not built.warnings
    assert all(agree(*pair) for pair in zip(built.alternatives, read.alternatives, strict=True))


@pytest.mark.parametrize("method", ["mc", "aps"])
def test_server_investment(method):
    game = countermove.defend_attack(
        defences=(0.0, 1.0),
        attacks=(0.0, 1.0),
        defender_utility=lambda d, theta: 1 - np.exp(-0.001 * ((1 - theta) * 10 - d)),
        attacker_utility=lambda a, theta: np.exp(0.001 * (theta * 10 - a)),
        defender_outcome=lambda d, a, rng: rng.beta(1 + np.exp(a - 10 * d), 1 + np.exp(10 * d - a)),
    )
    built = countermove.solve(game, method=method, seed=1)
    read = countermove.solve(countermove.load("server-investment"), seed=2)
    assert built.decision["defence"] == pytest.approx(read.decision["defence"], abs=1e-3)
    assert built.response["attack"]["mean"] == pytest.approx(0, abs=1e-3)
    assert built.status == "solved" and not built.warnings


def test_ddos():
    read = countermove.load("ddos")
    day = np.arange(1, 31)
    doubts = {
        "traffic_shape": (4.8, 5.6),
        "traffic_rate": (0.8, 1.2),
        "outage_shape": (3.6, 4.8),
        "outage_rate": (0.8, 1.2),
        "lowest": (0.0021, 0.0031),
        "highest": (0.00367, 0.00467),
        "appetite": (8, 10),
    }
    game = countermove.game(
        decisions={
            "protection": {"agent": "company", "range": (0, 195), "step": 5},
            "days": {"agent": "competitor", "range": (0, 30), "step": 1, "sees": "protection"},
        },
        variables={
            **dict(zip(doubts, (5, 1, 4, 1, 0.0026, 0.00417, 9), strict=True)),
            "price": np.array(read.variables["price"].entries),
            "p_detection": 0.002,
            "traffic": lambda traffic_shape, traffic_rate, rng: rng.gamma(
                traffic_shape, 1 / traffic_rate, size=30
            ),
            "outage": lambda outage_shape, outage_rate, rng: rng.gamma(
                outage_shape, 1 / outage_rate, size=30
            ),
            "day": day,
            "hours_down": "sum(outage * (traffic > protection) * (day <= days))",
            "loss_rate": lambda lowest, highest: stats.uniform(lowest, highest - lowest),
            "lost": lambda hours_down, loss_rate: np.minimum(1.5e6, 3e6 * hours_down * loss_rate),
            "detected": lambda days, p_detection: stats.bernoulli(1 - (1 - p_detection) ** days),
            "penalty": stats.norm(2.43e6, 4e5),
        },
        agents={
            "company": {
                "payoff": lambda lost, price, protection: -(lost + price[protection // 5]),
                "utility": lambda payoff: np.expm1(1 + payoff / 1508668) / np.expm1(1),
            },
            "competitor": {
                "payoff": "lost - detected * penalty - 792 * days",
                "utility": "max(0, (payoff + 4523760) / 6023760) ** appetite",
                "uncertain": {
                    **{name: stats.uniform(a, b - a) for name, (a, b) in doubts.items()},
                    "p_detection": stats.beta(2, 998),
                },
            },
        },
    )
    few = {"attackers": 32, "attacker_draws": 32, "defender_draws": 2048}
    built = countermove.solve(game, seed=1, **few)
    filed = countermove.solve(read, seed=2, **few)
    assert not built.warnings
    best = [max(r.alternatives, key=lambda row: row["expected_utility"]) for r in (built, filed)]
    assert [row["decision"] for row in best] == [{"protection": 15}] * 2
    assert all(agree(*pair) for pair in zip(built.alternatives, filed.alternatives, strict=True))


def test_a_random_utility_is_one_judgment_for_each_adversary():
    """Averaged over its draws the attack never pays, but a quarter of adversaries think it does."""

    def his_utility(rng):
        gain = rng.choice([1.0, -3.0], p=[0.25, 0.75])
        return lambda a, theta: a * gain + theta

    game = countermove.defend_attack(
        defences=[0],
        attacks=[0, 1],
        defender_utility=lambda d, theta: -theta,
        attacker_utility=lambda a, theta: -a,
        defender_outcome=lambda d, a, gen: gen.normal(a / 2),
        random_attacker_utility=his_utility,
    )
    result = countermove.solve(game, seed=1, attackers=512, attacker_draws=16)
    assert abs(result.expected_utility + 0.125) <= 5 * result.standard_error < 0.1


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        (lambda rng: lambda a, t: a * rng.normal(), "before it returns its function"),
        (lambda rng: rng.normal(), "must return a function"),
        (lambda rng: (lambda k: lambda a, t: k * a)(rng.normal() + np.random.rand()), "stay fixed"),
        (lambda rng: (lambda k: lambda a, t: k * rng.normal())(rng.normal()), "same amount"),
    ],
)
def test_a_judgment_that_would_not_stay_fixed_is_refused(factory, message):
    with pytest.raises(ModelError, match=message):
        countermove.solve(countermove.defend_attack(**INGREDIENTS, random_attacker_utility=factory))


def test_two_whole_numbers_are_neither_taken_for_a_range_nor_for_options():
    with pytest.raises(ModelError, match=r"\[0, 1\] for two options"):
        countermove.defend_attack(**INGREDIENTS | {"attacks": (0, 1)})


def test_the_whole_framework_runs_and_reports(tmp_path):
    game = protocols_from_ingredients()
    analysis = countermove.analyse(game, seed=1, trials=16, attackers=256)
    assert analysis.recommendation == {"defence": 9}
    assert [step.robust for step in analysis.steps if step.kind == "robustness"][0] is False
    analysis.report(tmp_path / "report.html")
    assert "Python function" in (tmp_path / "report.html").read_text()
    assert "defence" in game._repr_html_()


def test_a_parameter_can_be_set_and_swept():
    game = countermove.defend_attack(
        **INGREDIENTS | {"attacker_utility": lambda a, theta, cost: a * (theta - cost)},
        variables={"cost": 0.12},
    )
    assert countermove.solve(game).decision == {"defence": 7}
    assert countermove.solve(game, set={"cost": lambda: 0.22}).decision == {"defence": 5}
    points = countermove.sweep(game, "cost", 0.12, 0.16, points=2).points
    assert [points[k]["decision"]["defence"] for k in (0, -1)] == [7, 6]
