"""How far past its time limit each kind of command runs, from the process's start to its exit.

A command must end within its limit plus 10%, or plus three seconds if that is more. With `--gaps`,
the same commands are run in this process, to find the longest stretch of CPU time in which the
clock is not polled, and where it is spent. Model files may be given in place of the usual rows.
"""

from __future__ import annotations

import contextlib
import io
import shlex
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from unittest.mock import patch

from timing import chosen, command_line, table

from countermove.cli.main import main as countermove
from countermove.simulate.clock import Clock

MODELS = Path(__file__).parent / "models"
ROWS = {
    "Compiling": ("solve {models}/variables-500.yaml", 0.1),
    "Estimating the work": ("check {models}/twenty-moves.yaml", 1),
    "Linear programs": ("solve {models}/mixed-large.yaml --commit mixed", 5),
    "Tabulating policies": ("solve {models}/pigs-8.bifxml", 1),
    "Sampling, then a report": ("analyse ddos --attackers 100000 --report {out}/r.html", 5),
    "Chains": ("solve ddos --method aps", 3),
    "Trials": ("robustness {models}/options-100.yaml --trials 100000000", 5),
    "A sweep": ("sweep security-protocols --vary confidence=10:200 --points 1000", 5),
    "A dense diagram": ("solve {models}/dense-diagram.yaml --report {out}/r.html", 5),
}
SAMPLE_SECONDS = 0.02


def overrun(line: list[str], limit: float, interrupt: bool) -> list[str]:
    """Its seconds and its exit status; and if asked, how long it takes to obey Ctrl-C."""
    command = [sys.executable, "-m", "countermove", *line]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    started = time.perf_counter()
    status = subprocess.run([*command, "--time-limit", str(limit)], **quiet).returncode
    seconds, allowed = time.perf_counter() - started, limit + max(3, limit / 10)
    cells = [f"{seconds:.1f}", f"{allowed:g}", "yes" if seconds <= allowed else "NO", str(status)]
    if not interrupt or seconds < limit:
        return [*cells, ""]
    with subprocess.Popen(command, **quiet) as process:
        time.sleep(max(1.0, limit / 2))
        process.send_signal(signal.SIGINT)
        started = time.perf_counter()
    return [*cells, f"{time.perf_counter() - started:.1f}"]


def longest_gap(line: list[str], limit: float) -> list[str]:
    """The most CPU seconds between two polls, and the calls that were most often under way then."""
    last, longest = time.process_time(), 0.0
    met: Counter[str] = Counter()
    worst, check = met, Clock.check

    def lap() -> None:
        nonlocal last, longest, met, worst
        now = time.process_time()
        if now - last > longest:
            longest, worst = now - last, met
        last, met = now, Counter() if met else met

    def polled(clock: Clock) -> None:
        lap()
        check(clock)

    def sample(number: int, frame: FrameType | None) -> None:
        calls = [f"{Path(f.f_code.co_filename).stem}.{f.f_code.co_name}" for f in ours(frame)]
        met[" < ".join(list(dict.fromkeys(calls))[:6])] += 1

    signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, SAMPLE_SECONDS, SAMPLE_SECONDS)
    sink = io.StringIO()
    with (
        patch.object(Clock, "check", polled),
        contextlib.redirect_stdout(sink),
        contextlib.redirect_stderr(sink),
    ):
        status = countermove(
            [*line, "--time-limit", str(limit), *["--workers", "1"] * (line[0] != "check")]
        )
    signal.setitimer(signal.ITIMER_PROF, 0)
    lap()
    return [f"{longest:.2f}", str(status), "; ".join(calls for calls, _ in worst.most_common(1))]


def ours(frame: FrameType | None) -> Iterator[FrameType]:
    return (f for f, _ in traceback.walk_stack(frame) if "countermove" in f.f_code.co_filename)


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL")
    parser.add_argument("--gaps", action="store_true")
    parser.add_argument("--time-limit", type=float, default=3, help="for the models given")
    given = parser.parse_args()
    rows = {Path(m).stem: (f"solve {shlex.quote(m)}", given.time_limit) for m in given.models}

    def measured(folder: str) -> Iterator[list[object]]:
        for label, (command, limit) in (rows or ROWS).items():
            if chosen(label, given.only):
                line = [word.format(models=MODELS, out=folder) for word in shlex.split(command)]
                line += ["--seed", "1"] * (line[0] != "check")
                if given.gaps:
                    yield [label, limit, *longest_gap(line, limit)]
                else:
                    yield [label, limit, *overrun(line, limit, not given.quick)]

    header = ["Ended at, s", "Allowed, s", "In time", "Exit status", "After Ctrl-C, s"]
    header = ["Longest gap, s", "Exit status", "In"] if given.gaps else header
    with tempfile.TemporaryDirectory() as folder:
        table(["Where the time goes", "Limit, s", *header], measured(folder))


if __name__ == "__main__":
    main()
