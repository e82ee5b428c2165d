"""The examples against answers found by enumeration, quadrature or algebra."""

import numpy as np
import pytest
from scipy.optimize import brentq

import countermove as cm

ALL = ["exact", "mc", "aps"]
SEARCHING = ["mc", "aps"]
COMPLETE = [
    -8.898526,
    -7.470793,
    -6.801728,
    -6.102583,
    -5.372415,
    -4.610255,
    -3.815110,
    -2.985957,
    -1.197217,
    -1.221403,
]
ARA = [
    -8.898526,
    -7.470791,
    -6.801608,
    -6.098869,
    -5.328859,
    -4.404582,
    -3.355541,
    -2.367275,
    -1.563735,
    -1.229346,
]
ATTACKS = [1, 1, 0.99998, 0.99926, 0.98979, 0.94095, 0.82754, 0.65865, 0.39644, 0.04211]


def solved(name, **options):
    result = cm.solve(cm.load(name), seed=1, **options)
    assert result.status == "solved", result.advice
    return result


def assert_worth(entry, value, rounding=1e-6):
    entry = entry if isinstance(entry, dict) else entry.to_dict()
    assert abs(entry["expected_utility"] - value) <= 5 * entry["standard_error"] + rounding


@pytest.mark.parametrize("method", ALL)
def test_security_protocols_with_complete_information(method):
    result = solved("security-protocols", method=method, analysis="complete")
    assert result.decision == {"protocol": 8}
    assert result.runner_up["decision"] == {"protocol": 9}
    assert result.certainty_equivalent == pytest.approx(-0.45)
    assert [entry["expected_utility"] for entry in result.alternatives] == pytest.approx(
        COMPLETE, abs=1e-6
    )
    assert [entry["response"]["attack"]["mean"] for entry in result.alternatives] == [1] * 8 + [
        0
    ] * 2


@pytest.mark.parametrize(
    "options", [{"method": m} for m in ALL] + [{"method": "aps", "forecast": "nested"}]
)
def test_security_protocols_by_ara(options):
    result = solved("security-protocols", attackers=8000, **options)
    assert (result.decision, result.analysis, result.attackers) == ({"protocol": 9}, "ara", 8000)
    for entry, value, chance in zip(result.alternatives, ARA, ATTACKS, strict=True):
        assert_worth(entry, value)
        error = 1.3 * (max(chance * (1 - chance), 1e-3) / 8000) ** 0.5
        assert entry["response"]["attack"]["mean"] == pytest.approx(chance, abs=5 * error)


def test_security_protocols_with_little_confidence():
    result = solved("security-protocols", set={"confidence": 1})
    assert result.decision == {"protocol": 9}
    assert_worth(result, -1.226696)


@pytest.mark.parametrize("method", SEARCHING)
@pytest.mark.parametrize(
    "name, analysis, best, response, worth",
    [
        ("server-investment", "complete", 0.458496, 0, 9.440488),
        ("newsvendor", "complete", 6, 40, 160),
        ("contest", "complete", 1 / 3, 2 / 3, 1 / 3),
        ("contest", "ara", (3**0.5 - 1) ** 2, None, (3**0.5 - 1) ** 2),
    ],
)
def test_ranges(method, name, analysis, best, response, worth):
    result = solved(
        name, method=method, analysis=analysis, precision=0.01 if method == "aps" else None
    )
    ((decision, choice),) = result.decision.items()
    assert abs(choice - best) <= result.precision[decision]
    low, high = result.certainty_equivalent_interval
    assert abs(result.certainty_equivalent - worth) <= 1.2 * (high - low) + result.loss_bound + 2e-6
    if response is not None:
        (reply,) = result.response.values()
        assert reply["mean"] == pytest.approx(response, rel=0.01)


@pytest.mark.parametrize("method", SEARCHING)
@pytest.mark.parametrize("ties", ["strong", "weak"])
def test_jump(method, ties):
    result = solved("jump", method=method, ties=ties)
    assert 0.25 <= result.decision["x"] <= 0.252
    assert ties == "strong" or result.decision["x"] > 0.25
    assert result.response["y"]["mean"] == pytest.approx(result.decision["x"] ** 0.5, abs=1e-6)
    assert result.expected_utility == pytest.approx(-0.25, abs=2e-3)


@pytest.mark.parametrize("method", SEARCHING)
def test_rare_loss(method):
    result = solved("rare-loss", method=method)
    assert result.decision == {"cover": "yes"}
    assert_worth(result, -25)
    assert_worth(result.runner_up, -40.400, 1e-3)


@pytest.mark.parametrize("method, attackers", [("mc", 320), ("aps", 48)])
def test_ddos(method, attackers):
    result = solved("ddos", method=method, attackers=attackers)
    assert (result.decision, result.runner_up["decision"]) == (
        {"protection": 15},
        {"protection": 20},
    )
    for position, value, rounding in (
        (0, 0.132, 2e-3),
        (1, 0.529, 2e-3),
        (2, 0.978, 1e-3),
        (3, 0.994554, 1e-6),
        (4, 0.994233, 1e-6),
    ):
        assert_worth(result.alternatives[position], value, rounding)
    days = [entry["response"]["attack_days"]["mean"] for entry in result.alternatives]
    assert days[:2] + days[3:] == pytest.approx([30] * 2 + [0] * 37, abs=0.2)
    assert days[2] / 30 == pytest.approx(0.477, abs=5 * 0.6 / attackers**0.5)


@pytest.mark.parametrize(
    "method, aversion, protection",
    [
        ("exact", 0.1, "guard"),
        ("exact", 0.4, "guard"),
        ("exact", 1, "team"),
        ("exact", 2, "detour"),
        ("exact", 5, "detour"),
        ("mc", 0.1, "guard"),
        ("aps", 0.1, "guard"),
    ],
)
def test_pirates(method, aversion, protection):
    result = solved("pirates", method=method, set={"risk_aversion": aversion})
    assert result.decision == {"protection": protection}
    replies = [row for row in result.policies["reply"] if row["when"]["hijacked"]]
    assert {(row["when"]["protection"], row["choose"]) for row in replies} == {
        ("none", "pay"),
        ("guard", "pay"),
        ("team", "pay"),
    }


def test_the_pirates_forecast():
    result = solved("pirates", attackers=40_000)
    for entry, chance in zip(result.alternatives, (0.1902, 0.0189, 0.00026, 0), strict=True):
        ours = sum(
            row["probability"]
            for row in entry["response"]["target"]["distribution"]
            if row["value"] == "ours"
        )
        assert ours == pytest.approx(
            chance, abs=5 * 1.5 * (chance / 40_000) ** 0.5 + 3e-4 * (chance > 0)
        )


@pytest.mark.parametrize("method", ALL)
def test_small_finite_cases(method):
    noisy = solved("noisy-commitment", method=method)
    assert noisy.decision == {"lead": "bold"}
    assert_worth(noisy, 4.9604, 1e-4)
    assert_worth(noisy.runner_up, 4.0396, 1e-4)

    oil = solved("oil-wildcatter", method=method)
    assert (oil.decision, oil.expected_utility) == ({"test": "yes"}, pytest.approx(22.5))
    assert oil.runner_up["expected_utility"] == pytest.approx(20)
    drills = {row["when"]["result"]: row["choose"] for row in oil.policies["drill"]}
    assert drills == {"untested": "yes", "diffuse": "no", "open": "yes", "closed": "yes"}

    pure = solved("commitment", method=method)
    assert (pure.decision, pure.expected_utility) == ({"row": "bottom"}, 3)


def test_mixed_commitment():
    result = solved("commitment", commit="mixed")
    assert {row["value"]: row["probability"] for row in result.decision["row"]} == pytest.approx(
        {"top": 0.5, "bottom": 0.5}
    )
    assert result.expected_utility == pytest.approx(3.5)


def test_five_targets():
    result = solved("five-targets")
    guard, strike = np.array(result.decision["guard"]), np.array(result.response["strike"]["mean"])
    reward, damage = np.array([20, 100, 50, 2, 20]), np.array([70, 1000, 50, 75, 150])

    def water_filled(price):
        return np.maximum(np.sqrt(reward * (guard + 0.1) / price) - guard - 0.1, 0)

    best = water_filled(brentq(lambda price: water_filled(price).sum() - 5, 1e-6, 1e6, xtol=1e-14))
    assert guard.sum() <= 30 and strike.sum() <= 5 + 1e-12
    assert reward @ (strike / (strike + guard + 0.1)) == pytest.approx(
        reward @ (best / (best + guard + 0.1)), rel=1e-6
    )
    assert result.expected_utility == pytest.approx(
        -damage @ (best / (best + guard + 0.1)), rel=1e-4
    )
    assert result.expected_utility == pytest.approx(-94.2057, rel=0.005)


THREE_MOVES = """
format: 1
decisions:
  x: {agent: she, range: [0, 4]}
  y: {agent: he, range: [-5, 5], sees: [x, state]}
  z: {agent: she, range: [-5, 5], sees: [y, state]}
variables:
  state: x + uniform(-1, 1)
  shock: normal(0, 1)
agents:
  she:
    payoff: -(x - 3) ** 2 - (z - y - shock) ** 2 - z ** 2
  he:
    payoff: -(y - state) ** 2 - z ** 2 + shock * y
"""


@pytest.mark.parametrize("method", SEARCHING)
def test_three_continuous_moves(method):
    """Backwards: z = y / 2, so y = 0.8 state, and she has -(x - 3)^2 - 0.32 (x^2 + 1/3) - 1."""
    result = cm.solve(cm.loads(THREE_MOVES), method=method, precision=0.01, seed=1)
    best = 3 / 1.32
    assert result.status == "solved"
    assert result.decision["x"] == pytest.approx(best, abs=0.01)
    assert_worth(result, -((best - 3) ** 2) - 0.32 * (best**2 + 1 / 3) - 1, 1e-4)
    assert result.policy("z")(y=[1, -3]) == pytest.approx([0.5, -1.5], abs=0.01)
    assert all(
        row["choose"] == pytest.approx(row["when"]["y"] / 2, abs=0.01)
        for row in result.policies["z"]
    )
