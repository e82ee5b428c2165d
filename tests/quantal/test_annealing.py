"""Long vectors against a logit attacker and under ARA, against bisection and quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from oracles.running import assert_value, he, load, model, she, solve, solved
from oracles.security import (
    against_doubts,
    against_logit,
    best_against_doubts,
    best_against_logit,
    cover_game,
    payoffs,
)
from scipy import optimize

import countermove
from countermove.model.views import Model
from countermove.nested import planner
from countermove.nested.induction import Solver
from countermove.nested.setup import set_up
from countermove.nested.sizing import Sizing
from countermove.options import Options
from countermove.quantal.annealing import AnnealedAscent
from countermove.quantal.smoothing import Sample, smoothed
from countermove.simulate.clock import Clock
from countermove.simulate.noise import draw_noise
from countermove.simulate.streams import Stream

CAUGHT = {"payoff": "-penalty[target] if caught else reward[target]"}
HERS = "credit[target] if caught else -loss[target]"


def doubts(size, spread):
    return {"uncertain": {"reward": f"reward + normal(0, {spread}, size={size})"}}


def tuned(monkeypatch, **constants):
    table = [
        replace(one, **constants) if "annealed" in one.name else one
        for one in map(planner.load, planner.OPTIMISERS)
    ]
    monkeypatch.setattr(planner, "OPTIMISERS", table)


@pytest.mark.parametrize(("size", "rationality"), [(3, 1), (40, 100), (300, 0.76)])
def test_a_logit_attacker(size, rationality, monkeypatch):
    tuned(monkeypatch, most_starts=6)
    tables = payoffs(size, size)
    result = solved(cover_game(tables, {"rationality": rationality}))
    assert result.solvers["cover"] == AnnealedAscent.name
    assert sum(result.decision["cover"]) <= size / 5 + 1e-9
    assert_value(result, best_against_logit(tables, rationality), 1e-4)


@pytest.mark.parametrize(
    "caught",
    ["bernoulli(cover[target])", "uniform(0, 1) < cover[target]", "bernoulli(cover)[target]"],
)
def test_however_a_catch_is_spelt(caught):
    tables = payoffs(40)
    result = solved(cover_game(tables, CAUGHT | {"rationality": 0.8}, HERS, caught=caught))
    assert result.solvers["cover"] == AnnealedAscent.name
    assert_value(result, best_against_logit(tables, 0.8), 1e-4)


def test_events_that_are_read_twice_stay_a_vector():
    decisions = {"d": she(range=[0, 0.5]), "a": he(0, 1, sees=["d"])}
    hers = "guard[a] * guard[0] + guard[1 - a] * sum(guard)"
    assert_value(solved(model(decisions, hers, "a", guard="bernoulli([d, 0.4])")), 0.2 + 0.7)


@pytest.mark.parametrize("test", ["<= 8", "== 8", "<= 8 and max(cover) <= 1.5"])
def test_a_price_for_each_target(test, monkeypatch):
    tuned(monkeypatch, most_starts=3)
    tables, prices = payoffs(40), np.linspace(0.5, 2, 40)
    limit = {"allowed": f"sum(price * cover) {test}"}
    result = solved(cover_game(tables, {"rationality": 0.8}, cover=limit, price=prices.tolist()))
    assert result.solvers["cover"] == AnnealedAscent.name
    assert prices @ result.decision["cover"] <= 8 + 1e-9 * ("==" in test)
    assert_value(result, best_against_logit(tables, 0.8, prices), 1e-4)


@pytest.mark.parametrize(
    "him",
    [
        {"rationality": 0.7, "utility": "-exp(-payoff / r)", "uncertain": {"r": "uniform(2, 9)"}},
        {"rationality": "r / 4", "uncertain": {"r": "[2, 5][bernoulli(0.3)] + uniform(0, 1)"}},
        doubts(4, 1) | {"utility": "-exp(-payoff / r)"},
    ],
)
@pytest.mark.parametrize("sees", [["cover"], ["cover", "alarm"]])
@pytest.mark.parametrize("follower", [False, True])
def test_the_gradient_through_his_move_agrees_with_differences(him, sees, follower):
    variables = {"caught": "bernoulli(cover[target] * (1 - asleep / 2))", "r": 4}
    variables |= {"asleep": "bernoulli(0.3)", "alarm": "bernoulli(cover[0] * (1 - asleep / 3))"}
    game = cover_game(payoffs(4), CAUGHT | him, HERS, **variables)
    game["decisions"]["target"] |= {"sees": sees, "allowed": "target != 2"}
    if follower:
        game["decisions"]["next"] = {"agent": "other", "options": [0, 1, 2]}
        game["decisions"]["next"]["sees"] = ["cover", "target"]
        game["agents"]["she"]["payoff"] += " - 9 * next * (1 - cover[next])"
        other = {
            "payoff": "(next == target) - r * cover[next]",
            "uncertain": {"r": "uniform(1, 9)"},
        }
        game["agents"]["other"] = other
    setup, rng = set_up(Model(load(game)), Options()), np.random.default_rng(0)
    problem = Solver(setup.plan, setup.sizing.effort(0), Stream((0,)), Clock()).opening()
    graph, point = smoothed(setup.plan.diagram, setup.plan.root), rng.uniform(0.1, 0.2, 4)
    assert len(graph.replies) == len(game["agents"]) - 1
    theirs = {reply: draw_noise(reply.his, rng, 8, 8) for reply in graph.replies}
    noises = draw_noise(graph.hers, rng, 8, 8), theirs
    points, rows = point + 1e-5 * np.vstack([np.zeros(4), np.eye(4), -np.eye(4)]), np.zeros(9, int)
    with np.errstate(all="ignore"):
        values, gradients = Sample(graph, problem, *noises, points[:1])(points, rows, rows + 3.0)
    assert gradients[0] == pytest.approx((values[1:5] - values[5:]) / 2e-5, rel=1e-4, abs=1e-6)
    assert np.abs(gradients[0]).max() > 0.1


@pytest.mark.parametrize("modes", [False, True])
def test_doubts_about_each_reward(modes, monkeypatch):
    tuned(monkeypatch, least_draws=512, most_starts=3)
    tables = payoffs(6)
    game = cover_game(tables, doubts(6, 1.5))
    if modes:
        game["decisions"]["slow"] = he(0, 1)
        game["agents"]["he"]["payoff"] += " - slow"
    result = solved(game, tolerance=0.01)
    assert result.solvers["cover"] == AnnealedAscent.name
    cover = result.decision["cover"]
    assert_value(result, against_doubts(tables, cover, 1.5), 1e-4)
    assert against_doubts(tables, cover, 1.5) >= best_against_doubts(tables, 1.5, cover) - 0.01


@pytest.mark.parametrize(
    "fault", [{"sharpest": 2, "first": (2.0,)}, {"evaluations": (0, 1, 1), "first": (500.0,)}]
)
def test_climbs_that_are_too_soft_or_too_short_do_not_pass(fault, monkeypatch):
    tuned(monkeypatch, least_draws=128, most_starts=3, most_numbers=1024, **fault)
    tables = payoffs(6)
    game = cover_game(tables, doubts(6, 0.3))
    monkeypatch.setattr(Sizing, "can_grow", lambda self, level, his_alone=False: level < 1)
    result = solve(game, attackers=1024, tolerance=0.003)
    cover = result.decision["cover"]
    assert against_doubts(tables, cover, 0.3) < best_against_doubts(tables, 0.3, cover) - 0.003
    assert result.status == "undecided"
    assert "time limit" not in str(result.advice)


def test_an_unfinished_climb_does_not_pass(monkeypatch):
    tuned(monkeypatch, evaluations=(0, 0, 1), most_starts=3)
    assert solve(cover_game(payoffs(50), {"rationality": 5})).status == "undecided"


def test_the_best_of_many_hills():
    """Cover pays only when it is nearly full, so each pair of targets is a local best."""
    tables, him = payoffs(10), {"payoff": "((1 - e) * reward - e * penalty)[target]"}
    hers = "(e * credit - (1 - e) * loss)[target]"
    result = solved(cover_game(tables, him | {"rationality": 0.1}, hers, e="cover ** 4"))
    pairs = (np.eye(10)[:, None] + np.eye(10)).reshape(-1, 10).clip(max=1)
    assert result.expected_utility >= max(against_logit(tables, own, 0.1) for own in pairs) - 1e-6


def test_a_kink_is_left_to_a_direct_search():
    tables, him = payoffs(6), {"payoff": "((1 - e) * reward - e * penalty)[target]"}
    hers = "(e * credit - (1 - e) * loss)[target]"
    result = solved(cover_game(tables, him | {"rationality": 0.8}, hers, e="min(cover, 0.25)"))
    best = optimize.minimize(
        lambda cover: -against_logit(tables, cover, 0.8),
        np.full(6, 0.2),
        bounds=[(0, 0.25)] * 6,
        constraints={"type": "ineq", "fun": lambda cover: 1.2 - cover.sum()},
    )
    assert_value(result, -best.fun, 1e-4)


@pytest.mark.parametrize("him", [{"rationality": 1}, doubts(10, 1)])
def test_a_plateau_does_not_pass_for_the_top(him, monkeypatch):
    tuned(monkeypatch, least_draws=128, most_starts=3)
    monkeypatch.setattr(Sizing, "can_grow", lambda self, level, his_alone=False: level < 1)
    hers = "max(0, 1 - 400 * sum((cover - 0.15) ** 2)) + 0 * target"
    result = solve(cover_game(payoffs(10), him, hers))
    assert result.status == "undecided" or result.expected_utility > 0.99


def test_robustness_trials_each_find_their_best():
    tables, him = payoffs(12), {"rationality": "c", "perturb": {"c": "[0.2, 3][bernoulli(0.5)]"}}
    game = load(cover_game(tables, him, c=0.8))
    result = countermove.robustness(game, seed=1, workers=1, trials=40)
    kept = result.decision["cover"]
    regrets = [best_against_logit(tables, c) - against_logit(tables, kept, c) for c in (0.2, 3)]
    assert result.max_regret == pytest.approx(max(regrets), abs=1e-4)


def test_a_few_types_are_each_met_at_their_full_rationality(monkeypatch):
    tuned(monkeypatch, most_starts=3, first=(2.0,))
    tables, tastes = payoffs(5), np.array([[9.0, 0, 0, 0, 0], [0, 0, 0, 9, 0]])
    him = {"rationality": 40, "uncertain": {"reward": "reward + taste[bernoulli(0.5)]"}}
    result = solved(cover_game(tables, him, taste=tastes.tolist()))
    types = [tables | {"reward": tables["reward"] + taste} for taste in tastes]
    best = optimize.minimize(
        lambda cover: -np.mean([against_logit(own, cover, 40) for own in types]),
        result.decision["cover"],
        bounds=[(0, 1)] * 5,
        constraints={"type": "ineq", "fun": lambda cover: 1 - cover.sum()},
    )
    assert_value(result, -best.fun, 1e-4)
