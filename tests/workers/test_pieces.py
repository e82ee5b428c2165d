"""Heavy rounds of a model without functions, cut over her choices and over the adversaries."""

from functools import partial

import numpy as np
import pytest
from oracles.running import he, load, model, she
from oracles.stopping import cut_short, stopped_at

import countermove
from countermove.api import prepared
from countermove.nested.setup import set_up
from countermove.simulate.clock import Clock
from countermove.simulate.runner import Runner
from countermove.simulate.streams import Stream
from countermove.verify import replicates, run


def wavy(luck):
    return load(model({"d": she(range=[0, 999], step=1)}, "sin(d) + cos(d) * luck", luck=luck))


def cut_finely(monkeypatch):
    monkeypatch.setattr(run, "_PIECE_WORK", 1)
    monkeypatch.setattr(run, "CHUNK", 300)
    monkeypatch.setattr(replicates, "CHUNK", 300)


def test_pieces_of_her_choices_share_their_noise_and_so_give_the_values_of_the_whole(monkeypatch):
    game, points = wavy("exp(normal(0, 1)) ** 2"), np.arange(1000.0)[:, None]
    compiled, options = prepared(game, {"seed": 1, "method": "mc", "defender_draws": 256})

    def values():
        jobs = []
        runner = Runner(Clock(), None, lambda label, done, total: jobs.append(total))
        own = run.Run(set_up(compiled, options), options, runner, Stream((1,)))
        return own.values(points, 0, "").values, max(jobs)

    whole, few = values()
    cut_finely(monkeypatch)
    pieces, many = values()
    assert many == 4 * few and whole.std(0).max() > 0.01
    assert pieces == pytest.approx(whole, rel=1e-12)


def test_an_enumeration_cut_short_gives_the_exact_best_of_the_pieces_that_it_finished(monkeypatch):
    cut_finely(monkeypatch)
    command = partial(countermove.solve, wavy("0"), method="exact")
    with stopped_at(None) as state:
        command(seed=1, workers=1)
    best = {cut_short(command, poll, "limit")["expected_utility"] for poll in range(1, state.polls)}
    assert {np.sin(np.arange(end)).max() for end in (300, 1000)} <= best


def test_very_many_adversaries_make_more_jobs():
    his = {"payoff": "a * skill - a * a * (1 + d)", "uncertain": {"skill": "uniform(0, 1)"}}
    decisions = {"d": she(*range(100)), "a": he(range=[0, 1], sees=["d"])}
    game = load(model(decisions, "-a - d / 100", his, skill=1))
    jobs = [
        set_up(*prepared(game, {"attackers": count})).sizing.replicates(0)
        for count in (1000, 1_000_000)
    ]
    assert jobs[0] == 16 and jobs[1] > 16
