"""Hills that independent searches agree in missing."""

import numpy as np
import pytest
from oracles.running import he, model, she, solved


def test_each_of_many_entries_has_hills_of_its_own():
    decisions = {"c": she(range=[0, 1], size=16), "t": he(0, 1, sees=["c"])}
    game = model(decisions, "sum(cos(12 * c) + c * sin(arange(1, 17))) - t", "t * (c[0] - 2)")
    grid = np.linspace(0, 1, 20001)[:, None]
    best = (np.cos(12 * grid) + grid * np.sin(np.arange(1, 17))).max(0).sum()
    result = solved(game)
    assert result.certainty_equivalent == pytest.approx(best, abs=result.tolerance)


@pytest.mark.parametrize("entries", [4, 6, 8])
def test_a_narrow_hill_beside_a_broad_one(entries):
    payoff = "exp(-3 * sum((x - 0.25) ** 2)) + 1.5 * exp(-100 * sum((x - 0.85) ** 2))"
    result = solved(model({"x": she(range=[0, 1], size=entries)}, payoff))
    assert result.decision["x"] == pytest.approx([0.85] * entries, abs=0.01)


def test_a_tie_between_labels_is_no_plateau():
    decisions = {"x": she(range=[0, 1], size=3, allowed="sum(x) == 1"), "idle": she("a", "b")}
    result = solved(model(decisions, "-sum((x - [0.2, 0.5, 0.6]) ** 2)"))
    assert result.decision["x"] == pytest.approx([0.1, 0.4, 0.5], abs=1e-4)
