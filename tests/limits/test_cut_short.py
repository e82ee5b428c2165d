"""Each kind of run, stopped at each poll of its clock.

All but the quickest are stopped at a spread of their polls. Set COUNTERMOVE_EVERY_POLL=1 to stop
at all, in each of the three ways, and to draw a page for each shape of result.
"""

import os
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from oracles.running import he, load, model, she
from oracles.stopping import LIMIT, assert_consistent, cut_short, shape, solutions, stopped_at

import countermove as cm
from countermove.formats import results
from countermove.report import page, records, text

EVERY = bool(os.environ.get("COUNTERMOVE_EVERY_POLL"))
STOPS, ALWAYS_EVERY = 5, ("finite", "sampled options")


def guarded(noise="0", doubt=None, **options):
    """Guarding d costs d, and he raids, for a loss of 10, unless d is 3 or more."""
    his = {"payoff": "a * (worth - d)"} | (doubt or {})
    decisions = {"d": she(**options), "a": he(0, 1, sees=["d"])}
    return load(model(decisions, "-d - a * (10 + luck)", his, worth=2.5, luck=noise))


def guarded_worth(decision):
    return -decision["d"] - 10 * (decision["d"] < 2.5)


def close():
    """Options so near in worth that the first winner named is often not the last."""
    return load(model({"d": she(*range(8))}, "0.01 * d + max(x[d], 0) ** 3", x=NOISE))


NOISE = "normal(0, 1, size=8)"
FOUR = {"options": [0, 2, 3, 5]}
DOUBTS = {"uncertain": {"worth": "uniform(2, 3.2)"}, "perturb": {"worth": "uniform(2, 2.9)"}}
CONTEST = model(
    {"x": she(range=[0, 1], size=3), "y": he(range=[0, 1], size=3, sees=["x"])},
    "-sum((x - 0.6) ** 2) - sum(y)",
    "-sum((y - x / 2) ** 2)",
)
TARGETS = model(
    {"cover": she(range=[0, 1], size=3, budget=1), "target": he(0, 1, 2, sees=["cover"])},
    "-(1 - cover[target]) * [5, 3, 4][target]",
    "(1 - cover[target]) * [2, 6, 3][target]",
)
ASKED = {"outcomes": ("luck",), "baseline": {"d": 0.0}}
RUNS = {
    "finite": (lambda: partial(cm.solve, guarded(**FOUR)), guarded_worth),
    "eliminated": (lambda: partial(cm.solve, cm.load("oil-wildcatter")), None),
    "sampled options": (
        lambda: partial(cm.solve, close(), tolerance=0.02, defender_draws=512),
        None,
    ),
    "range": (lambda: partial(cm.solve, cm.load("jump")), None),
    "noisy range": (lambda: partial(cm.solve, cm.load("server-investment")), None),
    "vector": (lambda: partial(cm.solve, load(CONTEST)), None),
    "linear programs": (lambda: partial(cm.solve, load(TARGETS)), None),
    "mixed": (lambda: partial(cm.solve, cm.load("commitment"), commit="mixed"), None),
    "ara": (lambda: partial(cm.solve, guarded("exp(normal(0, 1))", DOUBTS, **FOUR)), None),
    "aps": (lambda: partial(cm.solve, guarded("uniform(0, 1)", **FOUR), method="aps"), None),
    "robustness": (lambda: partial(cm.robustness, guarded("0", DOUBTS, **FOUR), trials=50), None),
    "analyse": (lambda: partial(cm.analyse, guarded("0", DOUBTS, **FOUR), trials=50), None),
    "tornado": (lambda: partial(cm.tornado, guarded(**FOUR)), None),
    "outcomes": (lambda: partial(cm.solve, replace(guarded(**FOUR), **ASKED)), guarded_worth),
    "sweep": (lambda: partial(cm.sweep, guarded(**FOUR), "luck", -9, 0, points=3), None),
}


def stops(command, every):
    """Pairs of a poll and a way to stop there."""
    with stopped_at(None) as state:
        command(seed=1, workers=1, time_limit=LIMIT)
    ways = ("limit", "interrupt", "overtime")
    if EVERY:
        return [(poll, how) for poll in range(1, state.polls + 1) for how in ways]
    polls = np.unique(
        np.linspace(1, state.polls, state.polls if every else STOPS).astype(int)
    ).tolist()
    return [(poll, ways[turn % 4 % 3]) for turn, poll in enumerate(polls)]


@pytest.mark.parametrize("kind", RUNS)
def test_a_run_cut_short_is_consistent_and_saves_reloads_and_renders(kind, tmp_path):
    command, worth = RUNS[kind][0](), RUNS[kind][1]
    shapes, path = {}, tmp_path / "result.json"
    for poll, how in stops(command, kind in ALWAYS_EVERY):
        data = cut_short(command, poll, how)
        assert data or how != "limit"
        if data is None:
            continue
        assert data["status"] == "solved" or data["advice"]
        assert solutions(data) or how == "overtime" or data["kind"] != "solution"
        for solution in solutions(data):
            assert_consistent(solution)
            if worth:
                assert solution["decision"] == {"d": 3}
                assert solution["expected_utility_interval"] == [worth(solution["decision"])] * 2
        shapes.setdefault(shape(data), data)
    for data in shapes.values():
        path.write_text(results.dumps(data))
        assert results.load(path) == data
        assert text.render(data) and records.records(data) is not None
        if EVERY:
            assert "</html>" in page.render(data)
