"""Nodes computed once for each class of choices give what every choice alone would."""

import numpy as np
import pytest
from oracles.running import assert_value, he, load, model, she, solved
from scipy import stats

from countermove.model.views import Model
from countermove.nested.induction import Solver
from countermove.nested.setup import set_up
from countermove.opening import screening
from countermove.options import Options
from countermove.simulate import distinct, families
from countermove.simulate.clock import Clock
from countermove.simulate.streams import Stream

LOSSES = [
    "gamma(1 + {0} + {1}, scale=2)",
    "poisson(3 * 0.5 ** {0}) * (2 - {1})",
    "bernoulli(0.3 - 0.2 * {0} * {1}) * normal(5, 1)",
    "sum(lognormal(0, 1 - 0.5 * {0}, size=2) * [1, {1}])",
    "(uniform(0, 4) if {0} else 3) + attack * {1}",
    "sum(exponential(mean=2 - {0}, size=poisson(2 - {1})))",
]


def random_game(rng):
    controls = [f"buy[{k}]" for k in range(5)] + ["guard", "(cover == 'full')"]
    losses = [form.format(*rng.choice(controls, 2)) for form in rng.choice(LOSSES, 4)]
    decisions = {
        "buy": she(0, 1, size=5, allowed="sum(buy) < 5"),
        "guard": she(0, 1),
        "cover": she("none", "half", "full"),
        "attack": he(0, 1, sees=["guard"]),
    }
    his = {"payoff": "attack * (zeal - guard)", "uncertain": {"zeal": "uniform(0, 2)"}}
    hers = {"payoff": "-sum(buy) - " + " - ".join(losses), "utility": "-exp(-payoff / 50)"}
    return model(decisions, hers, his, zeal=1)


def values_of_all(game):
    setup = set_up(Model(load(game)), Options())
    solver = Solver(setup.plan, setup.sizing.effort(0), Stream((1,)), Clock(60))
    return solver.opening()(setup.plan.root.space.listing()[:, None])


@pytest.mark.parametrize("seed", range(8))
def test_values_are_those_of_each_choice_alone(seed, monkeypatch):
    game = random_game(np.random.default_rng(seed))
    shared = values_of_all(game)
    monkeypatch.setattr(distinct, "_LEAST_CHOICES", np.inf)
    np.testing.assert_allclose(shared, values_of_all(game), rtol=1e-12)


def test_a_loss_is_drawn_once_for_each_state_of_its_control(monkeypatch):
    realise, sizes = families.realise, []

    def recorded(node, args, noise):
        sizes.append(args[0].size)
        return realise(node, args, noise)

    monkeypatch.setattr(families, "realise", recorded)
    values_of_all(model({"buy": she(0, 1, size=8)}, "-sum(buy) - gamma(3 - buy[2], rate=1) ** 2"))
    assert set(sizes) == {2}


def test_the_best_of_many_sampled_portfolios_against_algebra():
    rng = np.random.default_rng(1)
    cost, cut = rng.integers(3, 12, 12), rng.uniform(0.1, 0.8, 12).round(2)
    bought = (np.arange(1 << 12)[:, None] >> np.arange(12)) & 1
    values = -bought @ cost - 20 * (1 - cut * bought).sum(1)
    values[bought @ cost > 25] = -np.inf
    payoff = "-sum(cost * buy) - sum(gamma(4 * (1 - cut * buy), scale=5))"
    buy = she(0, 1, size=12, allowed="sum(cost * buy) <= 25")
    result = solved(model({"buy": buy}, payoff, cost=cost.tolist(), cut=cut.tolist()))
    truth = values[np.dot(result.decision["buy"], 1 << np.arange(12))]
    assert truth >= values.max() - result.tolerance
    assert_value(result, truth)
    assert result.to_dict()["options"] == np.isfinite(values).sum()
    assert result.guarantee == "statistical"


@pytest.mark.parametrize("seed", [1, 2])
def test_a_thinned_first_stage_keeps_a_portfolio_that_is_best_by_a_rare_event(seed, monkeypatch):
    monkeypatch.setattr(screening, "_WORTH_THINNING", 0)
    rare = "sum(normal(0, 1, size=4)) > 6.6"
    payoff = f"-sum(buy * (1 + normal(0, 0.1, size=9))) + 4e4 * ({rare}) * prod(buy)"
    result = solved(model({"buy": she(0, 1, size=9)}, payoff), seed=seed)
    assert result.decision["buy"] == [1] * 9
    assert_value(result, 4e4 * stats.norm.sf(3.3) - 9)
