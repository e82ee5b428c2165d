"""The speed targets, as ratios to baselines timed in the same run.

python benchmarks/speed.py [--quick] [--only SECTION ...]

The sections are server, options, start, draws and ddos. Both baselines are the paper's APS, so a
row names the method of ours that it sets against them.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import baselines
import numpy as np
import truths
from crossing import duopoly
from timing import (
    LANDED,
    QUICK_SEEDS,
    baseline_a,
    chosen,
    command_line,
    in_turn,
    show,
    solving,
    table,
    timed,
)

import countermove as cm

CORES = 2
WATCHER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"""
"""A child's peak memory starts at its parent's, so a small process stands between."""
Row = tuple[str, str, str, str, str]


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def _compared(asked: str, used: str) -> str:
    """Which method ran, so that a gain from another method is not taken for a faster APS."""
    ours = {"mc": "MC", "aps": "APS"}.get(used, used)
    return f"`{asked}` (our {ours} against the paper's APS)"


def server_run(method: str, precision: float, **options: str) -> Callable[[int], float]:
    game = cm.load("server-investment")
    return solving(game, truths.server()[0], method=method, precision=precision, **options)


def trials_run() -> Callable[[int], float]:
    """The error is 1 if the check finds the choice robust, which it is not."""
    game = cm.load("security-protocols")
    return lambda seed: float(cm.robustness(game, trials=10_000, seed=seed).robust is not False)


def ddos_error(result: cm.Solution) -> float:
    """How far the forecast of a full attack on 10 gbps is out; infinite for a wrong answer."""
    if result.status != "solved" or result.decision != {"protection": 15}:
        return np.inf
    attack = result.alternatives[2]["response"]["attack_days"]["distribution"]
    return abs(sum(entry["probability"] for entry in attack if entry["value"] == 30) - 0.477)


def server(quick: bool) -> Iterator[Row]:
    picked = cm.solve(cm.load("server-investment"), seed=0).method
    targets = {
        ("auto", 1e-2): 1 / 20,
        ("auto", 1e-4): 1 / 2,
        ("aps", 1e-2): 1 / 3,
        ("aps", 1e-3): 5,
    }
    solves = [server_run(*target) for target in targets]
    runs = [baseline_a, server_run("aps", 1e-2, polish="off"), *solves]
    base, mode, *timings = in_turn(runs, 10 if quick else 20)
    yield "Baseline A", show(base.seconds), f"{base.within(0.01):.0%} within 1e-2", "", ""
    for ((method, precision), target), own in zip(targets.items(), timings, strict=True):
        ratio, right = own.seconds / base.seconds, own.within(precision)
        used = picked if method == "auto" else method
        yield (
            f"Server, precision {precision:g}, {_compared(method, used)}",
            show(own.seconds),
            f"{ratio:.3f} A; {right:.0%} within",
            f"{target:.3g} A",
            verdict(ratio <= target and right >= LANDED),
        )
    ratio, right = mode.seconds / base.seconds, mode.within(1e-2)
    yield (
        f"Server, precision 0.01, {_compared('aps --polish off', 'aps')}",
        show(mode.seconds),
        f"{ratio:.3f} A; {right:.0%} within",
        "0.5 A",
        verdict(ratio <= 0.5 and right >= LANDED),
    )
    # Timed apart, because the solve that follows the trials takes a third longer.
    base, trials = in_turn([baseline_a, trials_run()], 10 if quick else 20)
    ratio = trials.seconds / base.seconds
    met = verdict(ratio <= 0.2 and not any(trials.errors))
    yield "10,000 robustness trials", show(trials.seconds), f"{ratio:.3f} A", "0.2 A", met


def _ddos_process(*flags: str) -> tuple[dict, float]:
    """The result of the command, and its peak memory in MB."""
    command = [sys.executable, "-m", "countermove", "solve", "ddos", "--seed=1", "--json", *flags]
    done = subprocess.run([sys.executable, "-c", WATCHER, *command], capture_output=True)
    peak = int(done.stderr.split()[-1])
    return json.loads(done.stdout), peak / (1e6 if sys.platform == "darwin" else 1e3)


def ddos(quick: bool) -> Iterator[Row]:
    chain = timed(lambda seed: baselines.paper_ddos_chain(seed, 5 * (7 * seed % 40)), 8).times
    base, game = np.mean(chain) * 40_000 / CORES, cm.load("ddos")
    yield "Baseline B", show(base), f"{np.mean(chain):.2f} s a chain", "", ""
    cm.solve(game, attackers=32, seed=0)
    results = []

    def forecast(method: str, workers: int, seed: int) -> float:
        result = cm.solve(game, method=method, attackers=1000, workers=workers, seed=seed)
        results.append(replace(result, seconds=0))
        return ddos_error(result)

    seeds = 1 if quick else 5
    alone, both = in_turn([partial(forecast, "auto", n) for n in (1, CORES)], seeds, warm=False)
    same = results[0::2] == results[1::2]
    runs = [("auto", results[0].method, both, 5000)]
    if not quick:
        runs.append(("aps", "aps", timed(partial(forecast, "aps", CORES), 1, warm=False), 200))
    for method, used, own, target in runs:
        gain = base / own.seconds
        found = f"B / {gain:,.0f}; forecast at 10 gbps within {max(own.errors):.3f}"
        met = verdict(gain >= target and own.within(0.05) >= LANDED)
        yield (
            f"DDoS ARA, {_compared(method, used)}",
            show(own.seconds),
            found,
            f"B / {target:,}",
            met,
        )
    gain = alone.seconds / both.seconds
    found = f"{gain:.2f} times slower; {'identical' if same else 'different'} results"
    yield "DDoS on one worker", show(alone.seconds), found, "1.7", verdict(gain >= 1.7 and same)
    small, least = _ddos_process("--attackers=1000")
    yield "DDoS peak memory", "", f"{least:.0f} MB", "500 MB", verdict(least < 500)
    if quick:
        return
    large, most = _ddos_process("--attackers=10000")
    longer = large["seconds"] / small["seconds"]
    found = f"{most / least:.2f} times the memory, {longer:.1f} times the time"
    met = verdict(most <= 1.2 * least and longer <= 11)
    yield "DDoS, 10,000 adversaries", show(large["seconds"]), found, "1.2 and 11", met


def options(quick: bool) -> Iterator[Row]:
    runs = [solving(*duopoly(n), method="aps", precision=0.01) for n in (100, 10**6)]
    few, many = in_turn(runs, QUICK_SEEDS if quick else 10)
    ratio, right = many.seconds / few.seconds, min(few.within(0.0101), many.within(0.01))
    found = f"{ratio:.2f} times that of 100; {right:.0%} within"
    met = verdict(ratio <= 3 and right >= LANDED)
    yield "`aps`, 1,000,000 options a side", show(many.seconds), found, "3", met


def start(quick: bool) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        # Both commands run from compiled bytecode, as they do once installed.
        environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}

        def process(command: list[str], seed: int) -> float:
            return subprocess.run(
                command, env=environment, capture_output=True, check=True
            ).returncode

        commands = (
            [sys.executable, "-c", "import numpy"],
            [str(Path(sys.executable).with_name("countermove")), "solve", "security-protocols"],
        )
        timings = in_turn([partial(process, c) for c in commands], 7 if quick else 21)
        bare, own = (run.seconds for run in timings)
    found = f"{own / bare:.2f} times `import numpy`"
    yield (
        "`solve security-protocols`, whole process",
        show(own),
        found,
        "4",
        verdict(own <= 4 * bare),
    )


def draws(quick: bool) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    bare = timed(lambda seed: rng.beta(2.5, 40.0, 1 << 16).min(), 50).seconds / (1 << 16)
    game, counts = cm.load("server-investment"), []

    def run(seed: int) -> float:
        counts.append(cm.solve(game, seed=seed, workers=1, attacker_draws=4096).draws)
        return 0.0

    each = timed(run, 1 if quick else 3).seconds / np.median(counts)
    found = f"{1e-6 / each:.0f} million a second; NumPy's beta alone gives {1e-6 / bare:.0f}"
    yield "Server, draws with their utilities, one core", "", found, "", ""


def main() -> None:
    flags = command_line(__doc__).parse_args()
    sections = [s for s in (server, options, start, draws, ddos) if chosen(s.__name__, flags.only)]
    rows = (row for section in sections for row in section(flags.quick))
    table(("Work", "Time", "Measured", "Target", ""), rows)


if __name__ == "__main__":
    main()
