"""What a run has to show when its time runs out, and where the time that is left goes."""

import json
from functools import partial
from unittest.mock import patch

import numpy as np
import pytest
from oracles.running import he, load, model, she
from oracles.stopping import LIMIT, assert_consistent, cut_short, stopped_at

import countermove as cm
from countermove.cli.main import main
from countermove.simulate.clock import OutOfTime
from countermove.simulate.jobs import Job
from countermove.verify import selection

OPTIONS = {"seed": 1, "workers": 1, "time_limit": LIMIT}
DOUBTS = {"uncertain": {"worth": "uniform(2, 3.2)"}, "perturb": {"worth": "uniform(2, 2.9)"}}


def guarded():
    decisions = {"d": she(0, 2, 3, 5), "a": he(0, 1, sees=["d"])}
    his = {"payoff": "a * (worth - d)"} | DOUBTS
    return load(model(decisions, "-d - a * loss", his, worth=2.5, loss=10))


def polls(command):
    with stopped_at(None) as state:
        result = command(**OPTIONS)
    return state.polls, result


def test_a_named_winner_that_loses_its_round_is_not_the_answer():
    game = load(model({"d": she(*range(12))}, "max(x[d], 0) ** 3", x="normal(0, 1, size=12)"))
    judge, named = selection._judge, []

    def stop_after(run, batch, winner):
        judge(run, batch, winner)
        named.append(winner == batch.mean.argmax())
        raise OutOfTime

    for seed in range(4):
        with patch.object(selection, "_judge", stop_after):
            result = cm.solve(game, seed=seed, workers=1, defender_draws=256)
        assert_consistent(result.to_dict())
        assert result.expected_utility == max(o["expected_utility"] for o in result.alternatives)
    # Twelve options are equally good, so the one named wins all four rounds once in 20,000 times.
    assert not all(named)


def test_a_climb_cut_short_gives_the_point_that_it_had_reached():
    hers = "-sum((1 + arange(40)) * (x - 0.6) ** 2) - 1e-3 * sum(y)"
    decisions = {"x": she(range=[0, 1], size=40), "y": he(range=[0, 1], size=40, sees=["x"])}
    command = partial(cm.solve, load(model(decisions, hers, "-sum((y - x / 2) ** 2)")))
    perform, ends = Job.__call__, []

    def noted(job, *arguments):
        record = perform(job, *arguments)
        ends.extend([state.polls] * (job.function.__name__ == "search"))
        return record

    with patch.object(Job, "__call__", noted), stopped_at(None) as state:
        command(**OPTIONS)
    result = cut_short(command, ends[0], "limit")
    assert result["status"] == "undecided"
    assert np.array(result["decision"]["x"]) == pytest.approx(0.6, abs=0.01)


@pytest.mark.parametrize(
    ("command", "past_its_share"),
    [
        (partial(cm.robustness, trials=50), 0.51),
        (partial(cm.analyse, trials=50), 0.26),
        (lambda game, **options: cm.sweep(game, "loss", 8, 12, points=3, **options), 0.41),
    ],
)
def test_a_step_cut_short_goes_on_with_the_time_that_later_ones_leave(command, past_its_share):
    command, jobs, perform = partial(command, guarded()), [], Job.__call__

    def noted(job, *arguments):
        jobs.append((state.polls, (job.function, job.stream)))
        return perform(job, *arguments)

    with patch.object(Job, "__call__", noted):
        with stopped_at(None) as state:
            whole = command(**OPTIONS)
        # The third job is refused its start, with two finished before it.
        first, jobs[:] = jobs[:], []
        with stopped_at(first[2][0], past_its_share * LIMIT) as state:
            assert command(**OPTIONS) == whole
    assert whole.status == "solved" and jobs != first
    before, after = ([name for _, name in own].count(first[0][1]) for own in (first, jobs))
    assert after == before


def test_a_sweep_cut_short_spans_its_range_and_says_how_far_it_got():
    command = partial(cm.sweep, guarded(), "loss", 8, 12, analysis="complete")
    each = polls(partial(command, points=3))[0] // 3
    result = cut_short(partial(command, points=999), 4 * each, "limit")
    values = [point["value"] for point in result["points"]]
    assert values == sorted(values) and {8, 10, 12} <= set(values) and len(values) < 9
    assert f"after {len(values)} of the 999 points" in result["advice"][0]


@pytest.mark.parametrize("command", ["solve", "check"])
def test_reading_and_compiling_count_against_the_limit(command, tmp_path, capsys):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(model({"d": she(0, 1)}, "d")))
    with stopped_at(None), patch("time.monotonic", lambda: 0.0):
        assert main([command, str(path), "--time-limit", "5"], started=-7.0) == 2
        assert "time limit of 5 s ran out while the model was being read" in capsys.readouterr().err
        assert main([command, str(path), "--time-limit", "5"], started=-4.0) == 0
