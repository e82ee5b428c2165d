"""His expected utility in the DDoS case, beside a version fused by hand in Numba.

python benchmarks/hot_loop.py [--quick] [--only warm|cold] [--numba PYTHON]

The peer needs an interpreter that has Numba, which the project does not depend on. All times are
of one core. Warm, both value every number of days on every draw, and only ours has to turn its
noise into gammas. Cold, each is a fresh process that does the whole analysis.
"""

from __future__ import annotations

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from timing import chosen, command_line, show, table

import countermove as cm
from countermove.diagram.diagram import Diagram
from countermove.model.views import Model
from countermove.simulate.blas import one_blas_thread
from countermove.simulate.evaluate import evaluate
from countermove.simulate.noise import draw_noise

PEER = str(Path(__file__).with_name("numba_ddos.py"))
SKIPPED = "skipped: give --numba, a Python that has Numba"
BATCHES = [(64, 40, 32), (64, 4, 512), (32, 1, 2048)]
"""Adversaries, protections and draws: the shapes of a race's first, middle and last rounds."""
CHOICES, TRUE_FORECAST = 31, 0.477


class _Unlimited:
    def spend(self, draws: int) -> None:
        """Nothing is counted, and no clock runs."""


def _ours(count: int, protections: int, draws: int) -> Callable[[], float]:
    diagram, rng = Diagram(Model(cm.load("ddos")), uncertain=True), np.random.default_rng(1)
    program = next(own for own in diagram.programs.values() if own.agent)
    situations = {name: rng.random((1, count)) for name in program.situation}
    situations["uncertain.p_detection#1"] = rng.beta(2, 998, (1, count))
    situations["protection"] = 5.0 * np.arange(protections)[:, None]
    noise, points = draw_noise(program, rng, draws, draws), program.space.listing()[:, None, None]

    def run() -> float:
        with one_blas_thread():
            started = time.process_time()
            evaluate(program, situations, points, noise, _Unlimited())
            return time.process_time() - started

    return run


def warm(turns: int, numba: str | None) -> Iterator[list[str]]:
    with ExitStack() as stack:
        if numba:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            peer = stack.enter_context(subprocess.Popen([numba, PEER, "serve"], **pipes))
        for batch in BATCHES:
            run, ours, theirs = _ours(*batch), [], []
            for _ in range(turns):
                ours.append(run())
                if numba:
                    print(json.dumps(batch), file=peer.stdin, flush=True)
                    theirs.append(float(peer.stdout.readline() or sys.exit("error: Numba failed")))
            each = 1e9 / CHOICES / np.prod(batch)
            row = [" × ".join(map(str, batch)), f"{np.median(ours) * each:.1f} ns"]
            if numba:
                ratio = np.median(np.divide(ours, theirs))
                yield [*row, f"{np.median(theirs) * each:.1f} ns", f"{ratio:.2f}", "2"]
            else:
                yield [*row, SKIPPED, "", ""]


def _forecast(answer: dict) -> tuple[float, float]:
    """The protection chosen, and the chance of a full attack on 10 gbps."""
    if "alternatives" not in answer:
        return answer["protection"], answer["full_attack_at_10"]
    days = answer["alternatives"][2]["response"]["attack_days"]["distribution"]
    return answer["decision"]["protection"], sum(e["probability"] for e in days if e["value"] == 30)


def cold(seeds: int, numba: str | None) -> Iterator[list[str]]:
    words = ["solve", "ddos", "--attackers", "1000", "--json", "--workers", "1", "--seed"]
    commands = {"Countermove": [sys.executable, "-m", "countermove", *words]}
    commands |= {"Numba": [numba, PEER, "solve"]} if numba else {}
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in commands}
    for seed in range(seeds):
        for name, command in commands.items():
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            done = subprocess.run([*command, str(seed)], capture_output=True, check=True)
            seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
            protection, forecast = _forecast(json.loads(done.stdout))
            runs[name].append(
                (seconds, abs(forecast - TRUE_FORECAST) if protection == 15 else np.inf)
            )
    for name, own in runs.items():
        seconds, errors = np.transpose(own)
        yield [name, show(float(np.median(seconds))), f"{errors.max():.3f}"]
    if not numba:
        yield ["Numba", SKIPPED, ""]


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--numba", metavar="PYTHON", help="an interpreter with Numba")
    flags = parser.parse_args()
    if chosen("warm", flags.only):
        header = ["Adversaries × protections × draws", "Ours", "Numba", "Ratio", "At most"]
        table(header, warm(3 if flags.quick else 9, flags.numba))
    if chosen("cold", flags.only):
        header = ["Cold start, 1,000 adversaries", "CPU time", "Largest error of the forecast"]
        table(header, cold(1 if flags.quick else 5, flags.numba))


if __name__ == "__main__":
    main()
