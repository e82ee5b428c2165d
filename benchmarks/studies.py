"""The speed of whole risk studies, as ratios to baselines timed in the same run.

python benchmarks/studies.py [--quick] [--only SECTION ...]

The sections are studies and adversaries. A time counts only if every answer was right.
"""

from __future__ import annotations

import itertools
import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from speed import WATCHER, Row, verdict
from timing import QUICK_SEEDS, baseline_a, chosen, command_line, in_turn, show, table

import countermove as cm

STUDIES = {"ransomware": (-216_357, 2_000, 3), "cyber-insurance": (-1_208_400, 12_000, 25)}
"""Each example's best worth, how near counts as right, and its most time in units of baseline A."""
MOST_MB = 1000
MANY, MOST_SLOWER = 10, 12
GUARDS, GUARD_COST, PRIZES, AVERSION = np.arange(5), 6.0, (5.0, 25.0), 50.0
TYPES, SHARES, RATIONALITY = np.array([5, 15, 25]), np.array([0.2, 0.5, 0.3]), 0.5
RAIDERS: dict[str, dict[str, Any]] = {
    "with a continuous doubt": {"uncertain": {"prize": f"uniform{PRIZES}"}},
    "of three types": {"uncertain": {"prize": f"{TYPES.tolist()}[categorical({SHARES.tolist()})]"}},
    "by logit": {"rationality": RATIONALITY},
    "all tied": {"payoff": "guards"},
}
"""What sets each kind of raider apart."""


def worth_run(game: cm.Game, truth: float, within: float) -> Callable[[int], float]:
    """A run whose error is its miss in units of `within`; infinite if undecided."""

    def run(seed: int) -> float:
        result = cm.solve(game, seed=seed)
        if result.status != "solved":
            return np.inf
        return abs(result.certainty_equivalent - truth) / within

    return run


def _peak_mb(example: str) -> float:
    """Of the command on one worker, so that one process holds all that the solve needs."""
    command = [sys.executable, "-m", "countermove", "solve", example, "--seed=1", "--workers=1"]
    done = subprocess.run([sys.executable, "-c", WATCHER, *command], capture_output=True)
    return int(done.stderr.split()[-1]) / (1e6 if sys.platform == "darwin" else 1e3)


def studies(quick: bool) -> Iterator[Row]:
    for name, (truth, within, target) in STUDIES.items():
        runs = [baseline_a, worth_run(cm.load(name), truth, within)]
        base, own = in_turn(runs, 1 if quick else 5)
        ratio, right = own.seconds / base.seconds, own.within(1)
        found, met = f"{ratio:.2f} A; {right:.0%} right", verdict(ratio <= target and right == 1)
        yield f"`{name}`", show(own.seconds), found, f"{target} A", met
    peak = _peak_mb("cyber-insurance")
    yield "`cyber-insurance`, peak memory", "", f"{peak:.0f} MB", "1 GB", verdict(peak < MOST_MB)


def raiders(count: int, averse: bool, kind: str) -> tuple[cm.Game, float]:
    """A game of raiders who do not interact, and its best worth.

    Each sees her guards, and raids if his prize repays the chance of a fine of 4. The `kind` is one
    of `RAIDERS`. Against all but the first, her losses are fixed, so that nothing needs sampling.
    """
    agents: dict[str, Any] = {}
    drawn = kind == "with a continuous doubt"
    decisions: dict[str, Any] = {"guards": {"agent": "owner", "options": GUARDS.tolist()}}
    variables: dict[str, Any] = {"prize": float(np.mean(PRIZES))}
    for k in range(count):
        decisions[f"raid{k}"] = {"agent": f"raider{k}", "options": [0, 1], "sees": ["guards"]}
        variables[f"through{k}"] = f"raid{k} * bernoulli(0.8 * 0.5 ** guards)"
        variables[f"loss{k}"] = f"through{k} * {'gamma(4, scale=10)' if drawn else 40}"
        agents[f"raider{k}"] = {
            "payoff": f"prize * through{k} - 4 * (raid{k} - through{k})",
            **RAIDERS[kind],
        }
    losses = " + ".join(f"loss{k}" for k in range(count))
    owner = {"payoff": f"-({losses}) - {GUARD_COST * count} * guards"}
    if averse:
        owner["utility"] = f"-exp(-payoff / {AVERSION * count})"
    document = {"decisions": decisions, "variables": variables, "agents": {"owner": owner} | agents}

    success = 0.8 * 0.5**GUARDS
    least = 4 * (1 - success) / success
    raids = {
        "with a continuous doubt": np.clip((PRIZES[1] - least) / np.ptp(PRIZES), 0, 1),
        "of three types": SHARES @ (TYPES[:, None] > least),
        "by logit": 1 / (1 + np.exp(-RATIONALITY * success * (np.mean(PRIZES) - least))),
        "all tied": 0.0,
    }[kind]
    each = 40 * raids * success
    if averse:
        scale = AVERSION * count
        growth = (1 - 10 / scale) ** -4 if drawn else np.exp(40 / scale)
        each = scale * np.log1p(raids * success * (growth - 1))
    best = -count * (each + GUARD_COST * GUARDS).min()
    return cm.loads(json.dumps({"format": 1, **document})), float(best)


def adversaries(quick: bool) -> Iterator[Row]:
    for kind, averse in itertools.product(RAIDERS, (False, True)):
        games = [raiders(count, averse, kind) for count in (1, MANY)]
        runs = [worth_run(game, best, 0.01 * max(abs(best), 1)) for game, best in games]
        one, many = in_turn(runs, QUICK_SEEDS if quick else 20)
        ratio, right = many.seconds / one.seconds, min(one.within(1), many.within(1))
        yield (
            f"{MANY} adversaries {kind}, her utility {'exponential' if averse else 'linear'}",
            show(many.seconds),
            f"{ratio:.1f} times that of one; {right:.0%} right",
            str(MOST_SLOWER),
            verdict(ratio <= MOST_SLOWER and right == 1),
        )


def main() -> None:
    flags = command_line(__doc__).parse_args()
    sections = [own for own in (studies, adversaries) if chosen(own.__name__, flags.only)]
    rows = (row for section in sections for row in section(flags.quick))
    table(("Work", "Time", "Measured", "Target", ""), rows)


if __name__ == "__main__":
    main()
