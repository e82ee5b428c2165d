"""Whole processes, stopped from outside."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import countermove

from .simulators import QUICK, goes_quiet, outcome, simulated, until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

# It has no `__main__` guard, on purpose. While the file `hold` exists, the run stalls for good
# once a few jobs are saved.
SCRIPT = """
import json, os, sys, time
import countermove
from simulators import QUICK, simulated

def simulator(guard, raid, luck):
    while os.path.exists("hold") and os.path.exists("run") and open("run").read().count("job") > 3:
        with open("beats", "a") as file:
            file.write(".")
        time.sleep(float(sys.argv[2]))
    return raid * (1 - guard) * luck

options = QUICK | {"seed": None, "workers": 2, "scheduler": sys.argv[1], "checkpoint": "run"}
try:
    result = countermove.solve(simulated(simulator), **options)
except countermove.Interrupted as stop:
    result = stop.result
print(json.dumps(result.to_dict()))
"""


@contextmanager
def python(folder, *words):
    paths = [str(Path(__file__).parent), *sys.path]
    process = subprocess.Popen(
        [sys.executable, *words],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        stdout=subprocess.PIPE,
        # A shell's background job ignores Ctrl-C, and its children would inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def printed(process):
    return json.loads(process.communicate(timeout=60)[0])


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "hold").touch()
    return tmp_path


def test_a_killed_run_leaves_no_worker_and_resumes_to_the_same_result(folder):
    with python(folder, "script.py", "processes", "0.02") as process:
        until((folder / "beats").exists)
        process.send_signal(signal.SIGKILL)
    assert goes_quiet(folder / "beats")
    (folder / "hold").unlink()
    saved = (folder / "run").read_text()
    with python(folder, "script.py", "threads", "0") as process:
        resumed = printed(process)
    unbroken = countermove.solve(simulated(outcome), **QUICK | {"seed": resumed["seed"]}).to_dict()
    for varying in ("seconds", "model"):
        del resumed[varying], unbroken[varying]
    assert resumed == unbroken
    whole = (folder / "run").read_text()
    keys = [line.split('"')[3] for line in whole.splitlines() if line.startswith('{"job"')]
    assert whole.startswith(saved) and len(set(keys)) == len(keys)


@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_ctrl_c_ends_the_interpreter_while_a_simulator_sleeps(scheduler, folder):
    with python(folder, "script.py", scheduler, "600") as process:
        until((folder / "beats").exists)
        process.send_signal(signal.SIGINT)
        result = printed(process)
    assert result["decision"] and "interrupted" in result["advice"][0]


def test_ctrl_c_makes_the_command_print_the_best_so_far(tmp_path):
    words = ["solve", "security-protocols", "--seed", "1", "--json", "--attackers", "100000000"]
    file = tmp_path / "run"
    with python(tmp_path, "-m", "countermove", *words, "--checkpoint", "run") as process:
        until(lambda: file.exists() and '"job"' in file.read_text())
        process.send_signal(signal.SIGINT)
        result = printed(process)
    assert process.returncode == 130
    assert result["status"] == "undecided" and "protocol" in result["decision"]
