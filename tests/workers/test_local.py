"""Threads, local processes and users' executors."""

import os
import pickle
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import countermove
from countermove import ModelError
from countermove.model.graph import Node, constant, ordered
from countermove.python.scattering import Pace
from countermove.simulate.runner import Runner
from countermove.workers import executors, serving
from countermove.workers.serialisation import pack

from .simulators import QUICK, dying, endless, goes_quiet, noting, outcome, simulated


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        yield executor


def test_one_seed_gives_one_result_wherever_it_runs(pool):
    game = simulated(lambda guard, raid, luck: raid * (1 - guard) * luck)
    alone = countermove.analyse(game, workers=1, trials=4, **QUICK)
    with ThreadPoolExecutor(2) as threads:
        for scheduler in ("threads", "processes", threads, pool):
            spread = countermove.analyse(game, scheduler=scheduler, workers=2, trials=4, **QUICK)
            assert spread == alone
        assert threads.submit(abs, -1).result() == pool.submit(abs, -1).result() == 1


@pytest.mark.parametrize(
    ("name", "method"), [("contest", "mc"), ("pirates", "auto"), ("security-protocols", "aps")]
)
def test_file_models_agree_when_every_job_is_sent(name, method, pool, monkeypatch):
    game = countermove.load(name)
    alone = countermove.solve(game, method=method, seed=1, workers=1)
    monkeypatch.setattr(Runner, "_calls_of", lambda *_: [SimpleNamespace(pace=Pace())])
    monkeypatch.setattr(executors, "INLINE_PLAN_BYTES", 0)
    assert countermove.solve(game, method=method, seed=1, scheduler=pool) == alone


def test_a_killed_process_is_replaced(tmp_path):
    alone = countermove.solve(simulated(outcome), **QUICK)
    game = simulated(dying(tmp_path / "died"))
    spread = countermove.solve(game, scheduler="processes", workers=2, **QUICK)
    assert (tmp_path / "died").exists()
    assert spread.alternatives == alone.alternatives


def test_a_job_that_always_kills_its_process_ends_the_run():
    parent = os.getpid()
    game = simulated(lambda guard, raid, luck: luck if os.getpid() == parent else os._exit(9))
    with pytest.raises(ModelError, match=r"died 3 times.*status 9"):
        countermove.solve(game, scheduler="processes", workers=1, **QUICK)


def test_a_worker_unpacks_a_plan_once_and_has_one_blas_thread(tmp_path):
    class Simulator:
        def __reduce__(self):
            return lambda: (note("unpacked"), simulate)[1], ()

        def __call__(self, guard, raid, luck):
            return raid * (1 - guard) * luck

    def simulate(guard, raid, luck):
        note(max(own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"))
        print("a simulator may print")
        return raid * (1 - guard) * luck

    note = noting(tmp_path / "log")
    countermove.solve(simulated(Simulator()), scheduler="processes", workers=1, **QUICK)
    notes = (tmp_path / "log").read_text().split()
    assert notes.count("unpacked") == 1 and set(notes) == {"unpacked", "1"}


def test_a_simulators_error_arrives_even_if_it_cannot_be_pickled(pool):
    class Awkward(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} {second}")

    def failing(guard, raid, luck):
        if os.getpid() != parent:
            raise Awkward("pump", "seized")
        return luck

    parent = os.getpid()
    with pytest.raises(Exception, match="pump seized"):
        countermove.solve(simulated(failing), scheduler=pool, **QUICK)


@pytest.mark.parametrize("scheduler", ["threads", "processes", "pool"])
def test_the_time_limit_holds_inside_a_simulator_which_then_stops(scheduler, pool, tmp_path):
    ticks, game = [], simulated(endless(tmp_path / "beats"))
    result = countermove.solve(
        game,
        scheduler=pool if scheduler == "pool" else scheduler,
        workers=1,
        time_limit=0.7,
        progress=lambda *tick: ticks.append(tick),
        **QUICK,
    )
    assert result.status == "undecided" and "time limit" in result.advice[0]
    assert len(ticks) > 1
    assert goes_quiet(tmp_path / "beats")


def test_ctrl_c_stops_the_jobs_on_a_users_executor(pool, tmp_path):
    def interrupt(label, done, total):
        if (tmp_path / "beats").exists():
            raise KeyboardInterrupt

    game = simulated(endless(tmp_path / "beats", spare=os.getpid()))
    with pytest.raises(countermove.Interrupted) as stop:
        countermove.solve(game, scheduler=pool, progress=interrupt, **QUICK)
    assert stop.value.result.decision
    assert goes_quiet(tmp_path / "beats")
    assert pool.submit(abs, -1).result(30) == 1


def test_the_time_limit_holds_inside_a_call_that_cannot_be_broken_into():
    release = threading.Event()

    def simulator(guard, raid, luck):
        if threading.current_thread() is not threading.main_thread():
            release.wait(120)
        return luck

    game = simulated(simulator, averse=True)
    try:
        with pytest.raises(ModelError, match="time limit of 0.1 s ran out inside"):
            countermove.solve(game, time_limit=0.1, **QUICK)
    finally:
        release.set()


def test_a_worker_whose_clock_is_ahead_does_not_cut_the_run_short(monkeypatch):
    class Ahead:
        time = staticmethod(lambda: time.time() + 1e6)

    alone = countermove.solve(simulated(outcome), **QUICK)
    monkeypatch.setattr(serving, "time", Ahead)
    monkeypatch.setattr(executors, "executor_pool", executors.RemotePool)
    with ThreadPoolExecutor(1) as threads:
        assert countermove.solve(simulated(outcome), scheduler=threads, **QUICK) == alone


def test_what_cannot_be_used_is_refused():
    for scheduler, message in (("proceses", "Did you mean 'processes'"), (4, "not 4")):
        with pytest.raises(ModelError, match=message):
            countermove.solve(simulated(outcome), scheduler=scheduler)
    closed, lock = ThreadPoolExecutor(1), threading.Lock()
    closed.shutdown()
    with pytest.raises(ModelError, match="could not run a job"):
        countermove.solve(simulated(outcome), scheduler=closed)
    game = simulated(lambda guard, raid, luck: lock and luck)
    with pytest.raises(ModelError, match="cannot be sent.*lock"):
        countermove.solve(game, scheduler="processes")


def test_a_long_chain_of_nodes_and_a_views_layout_survive_packing():
    chain = first = constant(1)
    for _ in range(20_000):
        chain = Node("add", (chain, first))
    views = [np.arange(12.0).reshape(3, 4)[::-1, 1::2], np.broadcast_to(np.arange(2.0), (9, 2))]
    top, bottom, *copies = pickle.loads(pack([chain, first, *views]))
    assert len(ordered([top])) == 20_001 and top.args[1] is bottom
    for view, copy in zip(views, copies, strict=True):
        assert copy.strides == view.strides and (copy == view).all()


def test_a_plain_solve_imports_nothing_for_spreading():
    script = (
        "import sys; from countermove.cli.main import main; main(['solve', 'commitment']);"
        "unused = 'distributed cloudpickle multiprocessing countermove.checkpoint'.split();"
        "sys.exit([name for name in unused if name in sys.modules] or 0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
