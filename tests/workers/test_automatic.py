"""The default pool, which other processes join once a run proves long."""

import os
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

import countermove
from countermove.simulate import runner
from countermove.simulate.clock import Clock
from countermove.simulate.jobs import Job
from countermove.simulate.streams import Stream
from countermove.workers import automatic

PLAN = SimpleNamespace(diagram=SimpleNamespace(views=[]))


def processes_used(enough, seconds):
    """Run short jobs until so many processes have taken one, or the time is up."""

    def where(*_):
        time.sleep(0.01)
        return {"pid": np.array(os.getpid())}

    pool, used, clock = automatic.Automatic(2), set(), Clock(seconds)
    try:
        while len(used) < enough and clock.left() > 0:
            futures = [pool.submit(PLAN, Job(where, Stream(()), ()), Clock()) for _ in range(4)]
            used |= {int(future.result()["pid"]) for future in futures}
    finally:
        pool.close()
    return used


def test_a_process_joins_a_long_run_and_ends_with_it():
    used = processes_used(2, 60)
    (other,) = used - {os.getpid()}
    assert os.getpid() in used
    with pytest.raises(ProcessLookupError):
        os.kill(other, 0)


def test_the_run_goes_on_alone_if_no_process_can_start(monkeypatch, tmp_path):
    monkeypatch.setattr(automatic, "_ALONE", 0)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    assert processes_used(2, 0.3) == {os.getpid()}


def test_the_result_is_that_of_one_worker(monkeypatch):
    monkeypatch.setattr(automatic, "_ALONE", 0)
    monkeypatch.setattr(runner, "_MIN_PARALLEL_WORK", 0)
    game = countermove.load("ddos")
    alone, joined = (
        countermove.solve(game, seed=1, attackers=64, attacker_draws=256, workers=n) for n in (1, 2)
    )
    assert alone == joined
