"""The rounded form of her choices holds when it is played as it is written."""

import numpy as np
import pytest
from oracles.running import he, model, she, solved

PORT = model(
    {"patrol": she("stay in", "go out"), "plan": he("wait", "raid", sees=["patrol"])},
    "-30 * (patrol == 'go out') - 1000 * (plan == 'raid' and patrol == 'stay in')",
    "0 if plan == 'wait' else -200 if patrol == 'go out' else 100",
)


def played(game, **options):
    """The rounded form, once it is known to be worth what it says."""
    result = solved(game, **options)
    rounded = result.rounded
    again = solved(game, fix=rounded["decision"], **options)
    assert rounded["holds"]
    assert again.certainty_equivalent == pytest.approx(rounded["certainty_equivalent"], 1e-6, 1e-9)
    if "commit" not in options:
        assert result.certainty_equivalent - again.certainty_equivalent <= result.tolerance
    return rounded


def deterring(cliff, scale=1):
    decisions = {"d": she(range=[0, scale]), "a": he(0, 1, sees=["d"])}
    return model(decisions, f"-d / {scale} - 5 * a", f"a * ({cliff} - d)")


def test_a_mix_is_rounded_to_the_safe_side_of_a_tie():
    rounded = played(PORT, commit="mixed")
    assert [row["probability"] for row in rounded["decision"]["patrol"]] == [0.66, 0.34]
    assert rounded["at_tie"] and rounded["certainty_equivalent"] == pytest.approx(-10.2)
    closer = played(PORT, commit="mixed", tolerance=0.005)
    assert [row["probability"] for row in closer["decision"]["patrol"]] == [0.6666, 0.3334]


@pytest.mark.parametrize(
    ("cliff", "scale", "ties", "least", "most"),
    [
        ("1 / 3", 1, "strong", 0.3334, 0.334),
        (0.5, 1, "weak", 0.5001, 0.501),
        (123412, 1e6, "weak", 123500, 124000),
    ],
)
def test_a_range_is_rounded_to_the_safe_side_of_a_cliff(cliff, scale, ties, least, most):
    rounded = played(deterring(cliff, scale), ties=ties)
    assert rounded["decision"]["d"] in (least, most) and rounded["at_tie"]


def test_a_flat_top_in_a_wide_range_keeps_three_digits():
    rounded = played(
        model({"d": she(range=[0, 1e7])}, "-sqrt(1e6 + (d - 6666.6) ** 2)"), tolerance=1000
    )
    assert (rounded["decision"], rounded["at_tie"]) == ({"d": 6670}, False)


def test_finite_choices_need_no_rounding():
    assert solved(PORT).rounded is None


@pytest.mark.parametrize(
    "limit", [{"budget": 1}, {"allowed": "sum(x) <= 1"}, {"allowed": "sum(x) == 1"}]
)
def test_a_vector_stays_allowed(limit):
    game = model({"x": she(range=[0, 1], size=6, **limit)}, "-sum((x - 1) ** 2)")
    shares = played(game)["decision"]["x"]
    assert sum(shares) <= 1 + 1e-12 and all(round(share, 3) == share for share in shares)


@pytest.mark.parametrize(("targets", "kinds"), [(3, 1), (60, 1), (12, 3)])
def test_coverage_keeps_him_to_the_target_intended(targets, kinds):
    rng = np.random.default_rng([targets, kinds])
    his = {"payoff": "(1 - cover[t]) * gain[kind][t]"}
    if kinds > 1:
        his["uncertain"] = {"kind": f"categorical({[0.5, 0.3, 0.2]})"}
    game = model(
        {
            "cover": she(range=[0, 1], size=targets, budget=targets // 3),
            "t": he(*range(targets), sees=["cover"]),
        },
        "-(1 - cover[t]) * loss[t]",
        his,
        kind=0,
        loss=rng.uniform(1, 10, targets).tolist(),
        gain=rng.uniform(5, 10, (kinds, targets)).tolist(),
    )
    rounded = played(game)
    assert rounded["at_tie"] and all(round(own, 5) == own for own in rounded["decision"]["cover"])


@pytest.mark.parametrize("margin", [1, 2, 5])
def test_cover_that_keeps_a_margin_has_few_digits_and_still_keeps_it(margin):
    loot = np.array([30, 25, 150, 70, 12])
    game = model(
        {"c": she(range=[0, 1], size=5, budget=2), "t": he(*range(5), sees=["c"])},
        "-(1 - c[t]) * [80, 60, 400, 150, 20][t]",
        f"(1 - c[t]) * {loot.tolist()}[t] - 20 * c[t]",
    )
    cover = np.array(played(game, margin=margin)["decision"]["c"])
    assert (cover.round(4) == cover).all() and cover.sum() <= 2 + 1e-12
    second, first = np.sort((1 - cover) * loot - 20 * cover)[-2:]
    assert first - second >= margin - 1e-9
