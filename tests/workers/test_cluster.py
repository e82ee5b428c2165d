"""A real Dask scheduler and two worker processes, on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest

import countermove
from countermove import ModelError
from countermove.simulate import scatter
from countermove.workers import cluster, messages

from .simulators import QUICK, dying, endless, goes_quiet, outcome, simulated, until

distributed = pytest.importorskip("distributed")
DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def started(words, folder):
    process = subprocess.Popen(words, cwd=folder, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def worker(address, folder):
    return started([*DASK, "worker", address, *LOOPBACK, "--nthreads", "1", "--no-nanny"], folder)


@contextmanager
def scheduler(folder):
    file = folder / "scheduler.json"
    words = [*DASK, "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", str(file)]
    with started(words, folder) as process:
        until(file.exists)
        with distributed.Client(scheduler_file=str(file), set_as_default=False) as client:
            yield client, process


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with scheduler(folder) as (client, _):
        address = client.scheduler.address
        with worker(address, folder), worker(address, folder):
            client.wait_for_workers(2, timeout=60)
            yield client


def test_a_cluster_agrees_with_one_thread_and_the_client_stays_open(client):
    game = simulated(lambda guard, raid, luck: raid * (1 - guard) * luck)
    alone = countermove.analyse(game, workers=1, trials=4, **QUICK)
    assert countermove.analyse(game, scheduler=client, trials=4, **QUICK) == alone
    assert client.status == "running"


@pytest.fixture
def scattered(monkeypatch):
    """Every function counts as slow, and each batch of its cases makes three tasks."""
    monkeypatch.setattr(scatter.Ledger, "favours", lambda *_: True)
    monkeypatch.setattr(scatter, "task_count", lambda cases, *_: min(cases, 3))


def test_cases_scattered_over_a_cluster_agree_with_one_thread(client, scattered):
    game = simulated(lambda guard, raid, luck: float(raid) * (1 - guard) * luck)
    options = QUICK | {"attackers": 2, "defender_draws": 16, "attacker_draws": 4}
    alone = countermove.solve(game, workers=1, **options)
    assert countermove.solve(game, scheduler=client, **options) == alone
    until(lambda: not client.who_has())


@pytest.mark.parametrize("sent", ["jobs", "cases"])
def test_ctrl_c_stops_the_remote_jobs(sent, client, tmp_path, request):
    if sent == "cases":
        request.getfixturevalue("scattered")

    def interrupt(label, done, total):
        if (tmp_path / "beats").exists():
            raise KeyboardInterrupt

    game = simulated(endless(tmp_path / "beats", spare=os.getpid()))
    with pytest.raises(countermove.Interrupted):
        countermove.solve(game, scheduler=client.scheduler.address, progress=interrupt, **QUICK)
    assert goes_quiet(tmp_path / "beats")


@pytest.mark.parametrize("checker", [cluster, messages], ids=["on joining", "with each job"])
def test_another_version_is_refused(checker, client, monkeypatch):
    monkeypatch.setattr(checker, "__version__", "0.0.1")
    with pytest.raises(ModelError, match=f"has countermove {countermove.__version__}, but"):
        countermove.solve(simulated(outcome), scheduler=client, **QUICK)


def test_a_worker_without_the_package_is_refused(client):
    def hide(dask_worker):
        names = {"countermove", *(name for name in sys.modules if name.startswith("countermove."))}
        dask_worker.hidden = {name: sys.modules.pop(name) for name in names & sys.modules.keys()}
        sys.modules["countermove"] = None

    def restore(dask_worker):
        del sys.modules["countermove"]
        sys.modules.update(dask_worker.hidden)

    client.run(hide)
    try:
        with pytest.raises(ModelError, match="has no countermove"):
            countermove.solve(simulated(outcome), scheduler=client, **QUICK)
    finally:
        client.run(restore)


def test_a_killed_worker_loses_nothing(client, tmp_path, monkeypatch):
    # The plan is held by the cluster, as a large one is, so it may die with the worker too.
    monkeypatch.setattr(cluster, "INLINE_PLAN_BYTES", 0)
    game = simulated(dying(tmp_path / "died"))
    spread = countermove.solve(game, scheduler=client.scheduler.address, **QUICK)
    assert (tmp_path / "died").exists() and len(client.nthreads()) == 1
    assert spread == countermove.solve(game, workers=1, **QUICK)


def test_a_scheduler_without_workers_is_refused_and_a_lost_one_ends_the_run(tmp_path, monkeypatch):
    with scheduler(tmp_path) as (own, process):
        address = own.scheduler.address
        with monkeypatch.context() as hurried, pytest.raises(ModelError, match="has no workers"):
            hurried.setattr(cluster, "_CONNECT_SECONDS", 0.3)
            countermove.solve(simulated(outcome), scheduler=own)
        with worker(address, tmp_path):
            own.wait_for_workers(1, timeout=60)
            own.close()
            beats = tmp_path / "beats"
            with pytest.raises(ModelError, match="scheduler was lost"):
                countermove.solve(
                    simulated(endless(beats, spare=os.getpid())),
                    scheduler=address,
                    time_limit=60,
                    progress=lambda *tick: beats.exists() and process.kill(),
                    **QUICK,
                )


def test_an_unreachable_scheduler_is_refused(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(ModelError, match=f"cannot reach a Dask scheduler at {address}"):
            countermove.solve(simulated(outcome), scheduler=address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(ModelError, match=r"countermove\[cluster\]"):
            countermove.solve(simulated(outcome), scheduler=address)
