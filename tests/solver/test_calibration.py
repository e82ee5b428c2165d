"""A small form of benchmarks/calibration.py."""

import importlib
from pathlib import Path

import pytest
from scipy import stats

SEEDS = 30


@pytest.fixture
def calibration(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module("calibration")


@pytest.mark.parametrize(
    ("label", "method"),
    [
        ("security-protocols, analysis ara", "exact"),
        ("security-protocols, analysis ara", "aps"),
        ("server-investment", "mc"),
        ("contest, analysis ara", "mc"),
        ("rare-loss", "mc"),
    ],
)
def test_solved_runs_are_right_and_their_intervals_cover(calibration, label, method):
    place = [case.label for case in calibration.CASES].index(label)
    truth = calibration.CASES[place].truth()
    runs = [calibration.trial(place, method, truth, seed) for seed in range(SEEDS)]
    # A rate of 95% falls this low in one set of seeds in a thousand.
    most_misses = stats.binom.ppf(0.999, SEEDS, 0.05)
    solved, right, value, decision = zip(*runs, strict=True)
    assert value.count(None) < SEEDS / 2
    for flags in (solved, right, value, decision):
        assert flags.count(False) <= most_misses
