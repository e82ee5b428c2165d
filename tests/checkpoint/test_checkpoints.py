"""Resuming, refusing, and the file's format."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import countermove
from countermove import ModelError
from countermove.checkpoint import store
from countermove.checkpoint.journal import Journal, decoded, encoded
from countermove.cli.main import main
from countermove.simulate.jobs import Job

GAME = countermove.load("security-protocols")
QUICK = {"attackers": 64}
STORED = Path(__file__).parent / "stored"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.fixture
def done(monkeypatch):
    """The jobs that were computed rather than fetched."""
    jobs, call = [], Job.__call__
    monkeypatch.setattr(Job, "__call__", lambda job, *rest: jobs.append(job) or call(job, *rest))
    return jobs


def records(path):
    journal = Journal(str(path), {})
    entries = [entry for _, entry in journal.entries() if "job" in entry]
    journal.close()
    return [decoded(entry["arrays"]) for entry in entries]


@pytest.mark.parametrize(
    "run",
    [
        lambda **k: countermove.solve(GAME, **QUICK, **k),
        lambda **k: countermove.solve(GAME, method="aps", analysis="complete", **k),
        lambda **k: countermove.analyse(GAME, trials=8, **QUICK, **k),
        lambda **k: countermove.sweep(
            GAME, "risk_appetite", 0.1, 3, points=3, analysis="complete", **k
        ),
    ],
    ids=["solve", "aps", "analyse", "sweep"],
)
def test_a_second_run_computes_nothing_and_agrees_with_one_never_saved(run, path, done):
    plain = run(seed=3)
    assert run(seed=3, checkpoint=path) == plain
    done.clear()
    assert run(checkpoint=path, workers=1, time_limit=1000, scheduler="processes") == plain
    assert not done


def test_ctrl_c_keeps_the_finished_jobs_and_the_seed(path, monkeypatch):
    monkeypatch.setattr("countermove.verify.run._BATCHED_WORK", 0)

    def interrupt(label, finished, total):
        if finished == 5:
            raise KeyboardInterrupt

    with pytest.raises(countermove.Interrupted) as stop:
        countermove.solve(GAME, checkpoint=path, progress=interrupt, **QUICK)
    assert len(records(path)) == 5
    resumed = countermove.solve(GAME, checkpoint=path, **QUICK)
    assert resumed == countermove.solve(GAME, seed=stop.value.result.seed, **QUICK)


def test_a_torn_or_altered_line_costs_only_its_job(path, done):
    whole = countermove.solve(GAME, seed=1, checkpoint=path, **QUICK)
    count, content = len(done), path.read_bytes()
    path.write_bytes(content.replace(b'"<f8"', b'"<i8"', 1)[:-20])
    for expected in (2, 0):
        done.clear()
        assert countermove.solve(GAME, checkpoint=path, **QUICK) == whole
        assert len(done) == expected
    assert len(records(path)) == count


def test_a_file_saved_again_on_windows_resumes(path, done):
    whole = countermove.solve(GAME, seed=1, checkpoint=path, **QUICK)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    done.clear()
    assert countermove.solve(GAME, checkpoint=path, **QUICK) == whole
    assert not done


def test_runs_that_share_a_file_agree_and_leave_it_sound(path, done):
    with ThreadPoolExecutor(3) as pool:
        runs = [pool.submit(countermove.solve, GAME, checkpoint=path, **QUICK) for _ in range(3)]
    assert len(records(path)) == len(done)
    done.clear()
    again = countermove.solve(GAME, checkpoint=path, **QUICK)
    assert all(run.result() == again for run in runs)
    assert not done


@pytest.mark.parametrize(
    ("function", "changes", "message"),
    [
        (countermove.solve, {"set": {"confidence": 50}}, "another model"),
        (countermove.solve, {"attackers": 65}, "attackers was 64 and is 65"),
        (countermove.solve, {"ties": "weak"}, "ties was the default and is weak"),
        (countermove.solve, {"seed": 2}, "seed 1, not 2"),
        (countermove.analyse, {}, "of 'solve', not 'analyse'"),
    ],
)
def test_another_run_is_refused(function, changes, message, path):
    countermove.solve(GAME, seed=1, checkpoint=path, **QUICK)
    before = path.read_bytes()
    with pytest.raises(ModelError, match=message):
        function(GAME, checkpoint=path, **QUICK | changes)
    assert path.read_bytes() == before


def test_a_table_counts_by_its_contents_and_a_title_not_at_all(tmp_path, path):
    model, table = tmp_path / "model.yaml", tmp_path / "prices.csv"
    model.write_text(
        "format: 1\ndecisions: {plan: {agent: buyer, options: [a, b]}}\n"
        "variables: {price: {file: prices.csv, key: plan, value: price}}\n"
        "agents: {buyer: {payoff: '-price[plan]'}}\n"
    )
    table.write_text("plan,price\na,1\nb,2\n")
    countermove.solve(countermove.load(model), checkpoint=path)
    countermove.solve(replace(countermove.load(model), title="Which?"), checkpoint=path)
    table.write_text("plan,price\na,3\nb,2\n")
    with pytest.raises(ModelError, match="another model"):
        countermove.solve(countermove.load(model), checkpoint=path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"format: 1\n", "not a countermove checkpoint"),
        (b'{"kind": "solution"}', "not a countermove checkpoint"),
        (b"\x80\x04\x95\xff" * 100, "not a countermove checkpoint"),
        (b"[" * 100_000, "not a countermove checkpoint"),
        (b'{"countermove_checkpoint": 2}', "later format 2"),
        (b'{"countermove_checkpoint": 1, "seed": 4, "crc": 0}', "damaged"),
    ],
    ids=["model", "result", "binary", "nested", "later", "damaged"],
)
def test_a_foreign_file_is_refused(content, message, path):
    path.write_bytes(content)
    with pytest.raises(ModelError, match=message):
        countermove.solve(GAME, checkpoint=path)
    assert path.read_bytes() == content


def test_a_later_release_is_refused(path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(store, "__version__", "999.0.0")
        countermove.solve(GAME, checkpoint=path, **QUICK)
    with pytest.raises(ModelError, match="later countermove 999"):
        countermove.solve(GAME, checkpoint=path, **QUICK)


def test_another_solver_keeps_the_seed_and_the_file_but_reuses_nothing(path, done, monkeypatch):
    first = countermove.solve(GAME, checkpoint=path, **QUICK)
    count, before = len(done), path.read_bytes()
    monkeypatch.setattr(store, "solver_fingerprint", lambda: "changed")
    second = countermove.solve(GAME, checkpoint=path, **QUICK)
    assert (second.seed, len(done)) == (first.seed, 2 * count)
    assert f"{count} jobs from another build" in second.warnings[-1]
    assert path.read_bytes().startswith(before)


def test_a_file_of_format_1_opens_whole(path):
    """The stored file is never to be made again: users have ones like it."""
    shutil.copy(STORED / "format-1.checkpoint", path)
    before = path.read_bytes()
    assert len(records(path)) == before.count(b'"job"') > 0
    game = countermove.load(STORED / "model.yaml")
    resumed = countermove.solve(game, checkpoint=path, ties="weak")
    assert replace(resumed, warnings=[]) == countermove.solve(game, seed=7, ties="weak")
    assert path.read_bytes().startswith(before)


def test_every_bit_of_a_record_comes_back():
    record = {
        "odd": np.array([[np.nan, -0.0, np.inf, 5e-324]]),
        "count": np.array(2**62 + 1),
        "none": np.zeros((0, 3), bool),
    }
    for name, array in decoded(json.loads(json.dumps(encoded(record)))).items():
        own = record[name]
        assert (array.dtype, array.shape, array.tobytes()) == (own.dtype, own.shape, own.tobytes())


def test_a_path_that_cannot_be_used_is_found_before_the_run(tmp_path, path, done, capsys):
    for words in (
        ["--checkpoint", str(tmp_path / "absent" / "run")],
        ["--checkpoint", str(tmp_path)],
        ["--checkpoint", ""],
        ["--checkpoint", str(path), "--output", str(path)],
    ):
        assert main(["solve", "security-protocols", *words]) == 2
        assert capsys.readouterr().err.startswith("error: ")
    assert not done and not os.listdir(tmp_path)


def test_a_run_refused_at_the_start_leaves_no_file(path):
    with pytest.raises(ModelError, match="exact cannot"):
        countermove.solve(countermove.load("contest"), method="exact", checkpoint=path)
    assert not path.exists()


def test_a_full_disk_does_not_end_the_run(path, monkeypatch):
    def full(journal, entry):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Journal, "append", full)
    result = countermove.solve(GAME, seed=1, checkpoint=path, **QUICK)
    assert result.decision and "No space left" in result.warnings[-1]


@pytest.mark.parametrize("room", [1, 20, 90])
def test_a_disk_that_fills_during_the_first_line_does_not_bar_a_retry(room, path, done):
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
    try:
        with pytest.raises(ModelError, match="disk is full"):
            countermove.solve(GAME, checkpoint=path, analysis="complete")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert path.stat().st_size == room
    first = countermove.solve(GAME, checkpoint=path, analysis="complete")
    computed = len(done)
    assert countermove.solve(GAME, checkpoint=path, analysis="complete") == first
    assert len(done) == computed > 0
