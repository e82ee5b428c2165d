"""Models at the edges of the documented limits, each a fresh process under a cap of 4 GB.

python benchmarks/memory.py [--quick] [--only TEXT ...]

Each must end with a result, if only an undecided one at its time limit, or be refused within three
seconds. The cap is on address space, as `ulimit -v 4194304` sets it, and there are two workers.
"""

from __future__ import annotations

import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from timing import chosen, command_line, show, table

CAP, REFUSAL_SECONDS = 4 << 30, 3
_OUTCOMES = {0: "solved", 2: "refused", 3: "undecided"}


def alone(
    payoff: str, options: int = 2, utility: str = "payoff", **variables: str
) -> dict[str, Any]:
    return {
        "format": 1,
        "decisions": {"d": {"agent": "she", "options": list(range(options))}},
        "variables": variables,
        "agents": {"she": {"payoff": payoff, "utility": utility}},
    }


def duel(hers: str, his: str, **variables: str) -> dict[str, Any]:
    model = alone(hers, v="1", **variables)
    model["decisions"]["e"] = {"agent": "he", "options": [0, 1, 2], "sees": ["d"]}
    model["agents"]["he"] = {"payoff": his, "uncertain": {"v": "uniform(0.5, 1.5)"}}
    return model


def normals(size: int) -> str:
    return f"normal(0, 1, size={size})"


def live(count: int) -> dict[str, Any]:
    """Each variable is needed again after all the others."""
    chain = {f"x{k}": f"sin(x{k - 1} + d)" for k in range(1, count)}
    back = {f"y{k}": f"y{k - 1} / 2 + x{count - k - 1}" for k in range(1, count)}
    first = {"x0": "uniform(0, 1)", "y0": f"x{count - 1}"}
    return alone(f"y{count - 1}", 200, **first, **chain, **back)


LIGHT = duel("-e - d", "e * (v - d) - 0.4 * e * e + normal(0, 1) ** 2")
AVERSE = "-exp(-payoff / 1000)"
CASES: dict[str, tuple[dict[str, Any], list[str]]] = {
    "2,000,000 draws": (alone("d * sum(x)", x=normals(2_000_000)), []),
    "2,000,000 gammas, risk averse": (
        alone(
            "-sum(x) / (1 + d)", 2, "-exp(-payoff / 1e7)", x="gamma(2 + d, rate=1, size=2000000)"
        ),
        [],
    ),
    "30,000 events, searched for tails": (
        alone("-max(0, sum(x) - 400) - d", 2, AVERSE, x="bernoulli(0.01 / (1 + d), size=30000)"),
        [],
    ),
    "Summed events times a wide table": (
        alone("sum(sin(arange(1000000) * (d + sum(x))))", x="bernoulli(0.3, size=10)"),
        [],
    ),
    "200 options times a wide table": (
        alone("sum(sin(arange(1000000) * d * normal(1, 1)))", 200, AVERSE),
        [],
    ),
    "Hers wide, his narrow": (duel("sum(x) - e - d", "e * (v - d)", x=normals(2_000_000)), []),
    "His wide": (duel("-e - d", "e * v - abs(sum(x) / 500 - e - d)", x=normals(240_000)), []),
    "4,000 live variables": (live(2000), ["--defender-draws", "1000000"]),
    "100,000,000 adversaries": (LIGHT, ["--attackers", "100000000"]),
    "100,000,000 draws of hers": (
        alone("-abs(d - normal(0, 1))"),
        ["--defender-draws", "100000000"],
    ),
    "Refused: adversaries": (
        duel("sum(x) - e", "e * (v - d)", x=normals(1000)),
        ["--attackers", "1000000000"],
    ),
    "Refused: his draws": (LIGHT, ["--attacker-draws", "100000000"]),
    "Refused: his width": (duel("-e", "-abs(sum(x) - e * v)", x=normals(2_000_000)), []),
    "Refused: her width": (alone(" + ".join([f"d * max({normals(2_000_000)})"] * 5)), []),
}


def _capped() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))


def rows(seconds: int, only: Sequence[str]) -> Iterator[list[str]]:
    for label, (model, flags) in CASES.items():
        if not chosen(label, only):
            continue
        with tempfile.TemporaryDirectory() as folder:
            path, said = Path(folder) / "model.json", Path(folder) / "errors"
            path.write_text(json.dumps(model))
            words = ["solve", str(path), "--seed=1", "--workers=2", f"--time-limit={seconds}"]
            # So loose a tolerance lets a solve get on to its checks.
            words.append("--tolerance=1e6")
            with said.open("w") as errors:
                command = [sys.executable, "-m", "countermove", *words, *flags]
                child = subprocess.Popen(
                    command, stdout=subprocess.DEVNULL, stderr=errors, preexec_fn=_capped
                )
                _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
            text, cpu = said.read_text(), usage.ru_utime + usage.ru_stime
        outcome = _OUTCOMES.get(child.returncode, "crashed")
        if label.startswith("Refused"):
            met = outcome == "refused" and "limit of" in text and cpu < REFUSAL_SECONDS
        else:
            met = outcome in ("solved", "undecided")
        verdict = "met" if met else f"**missed**: {text.strip().splitlines()[-1:]}"
        yield [label, outcome, show(cpu), f"{usage.ru_maxrss >> 10} MB", verdict]


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--seconds", type=int, help="the time limit of each")
    flags = parser.parse_args()
    seconds = flags.seconds or (4 if flags.quick else 12)
    table(["Model", "Outcome", "CPU time", "Peak memory", ""], rows(seconds, flags.only))


if __name__ == "__main__":
    main()
