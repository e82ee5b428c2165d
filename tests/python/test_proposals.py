"""Users' own proposals for APS."""

import numpy as np
import pytest

from countermove import ModelError, solve


def test_a_proposal_on_a_range_is_used(alone):
    shapes = []

    def step(current, rng):
        shapes.append(current.shape)
        return current + rng.normal(0, 0.1, current.shape)

    game = alone("-(d - 0.3) ** 2", d={"range": (0, 1)})
    result = solve(game, method="aps", proposals={"d": step}, seed=1)
    assert result.decision["d"] == pytest.approx(0.3, abs=1e-3)
    assert shapes and all(len(shape) == 1 for shape in shapes)


def test_a_proposal_takes_and_gives_labels(alone):
    options, met = ["low", "middle", "high"], set()

    def anywhere(current, rng):
        met.update(current)
        return rng.choice(options, len(current))

    game = alone({"low": 1, "middle": 3, "high": 2}, d={"options": options}, payoff="x[d]")
    assert solve(game, method="aps", proposals={"d": anywhere}, seed=1).decision == {"d": "middle"}
    assert met == set(options)


@pytest.mark.parametrize(
    ("proposals", "message"),
    [
        ({"dd": lambda current, rng: current}, "'dd', which is no decision"),
        ({"d": lambda current, rng: np.zeros(1)}, "one proposal for each"),
        ({"d": lambda current, rng: 1 / 0}, "proposal for 'd' raised ZeroDivisionError"),
    ],
)
def test_a_bad_proposal_is_named(proposals, message, alone):
    with pytest.raises(ModelError, match=message):
        solve(alone("-d ** 2", d={"range": (0, 1)}), method="aps", proposals=proposals, seed=1)
