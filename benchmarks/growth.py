"""How the time grows with a model's size: each kind at a usual size, and at ten times that.

python benchmarks/growth.py [--quick] [--only TEXT ...]

Times are CPU seconds of one worker in a warm process, from the model's text to its result. A time
counts only if the game is solved, with the value that is known by other means.
"""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from finite import campaign
from security import coverage, origami
from studies import raiders
from timing import chosen, command_line, show, table

import countermove as cm

FACTOR, MOST = 10, 12


def _worth(game: cm.Game, truth: float, seed: int, **options: int) -> bool:
    result = cm.solve(game, seed=seed, workers=1, **options)
    slack = 0.01 * abs(truth) + 5 * result.standard_error
    return result.status == "solved" and abs(result.certainty_equivalent - truth) <= slack


def variables(count: int, seed: int, term: str = "normal(0, 0.1)") -> bool:
    """A chain of variables that each add a draw of mean 0. Two guards deter him."""
    chain = {f"x{k}": f"x{k - 1} + {term} * e / {count}" for k in range(1, count)}
    document = {
        "format": 1,
        "decisions": {
            "d": {"agent": "she", "options": [0, 1, 2]},
            "e": {"agent": "he", "options": [0, 1], "sees": ["d"]},
        },
        "variables": {"x0": "e / (1 + d)", **chain},
        "agents": {
            "she": {"payoff": f"-0.2 * d - x{count - 1}"},
            "he": {"payoff": f"x{count - 1} - 0.4 * e"},
        },
    }
    return _worth(cm.loads(json.dumps(document)), -0.4, seed)


def rounds(count: int, seed: int) -> bool:
    return _worth(*campaign(count), seed)


def targets(count: int, seed: int) -> bool:
    return _worth(coverage(count), origami(count), seed)


def adversaries(count: int, seed: int, averse: bool = False) -> bool:
    return _worth(*raiders(count, averse, "with a continuous doubt"), seed)


def possible_adversaries(count: int, seed: int) -> bool:
    result = cm.solve(cm.load("ddos"), attackers=count, seed=seed, workers=1)
    return result.decision == {"protection": 15}


def trials(count: int, seed: int) -> bool:
    game = cm.load("security-protocols")
    return cm.robustness(game, trials=count, seed=seed, workers=1).robust is False


ROWS: dict[str, tuple[Callable[[int, int], bool], int]] = {
    "Variables": (variables, 50),
    "Variables, not linear in their draws": (partial(variables, term="sin(normal(0, 0.1))"), 50),
    "Rounds": (rounds, 10),
    "Targets": (targets, 1000),
    "Adversaries": (adversaries, 3),
    "Adversaries, with her risk averse": (partial(adversaries, averse=True), 3),
    "Possible adversaries in the DDoS case": (possible_adversaries, 500),
    "Robustness trials": (trials, 10_000),
}


def rows(seeds: int, only: Sequence[str]) -> Iterator[list[str]]:
    for label, (run, usual) in ROWS.items():
        if not chosen(label, only):
            continue
        run(usual, seeds)
        times, right = np.zeros((seeds, 2)), True
        for seed, larger in np.ndindex(times.shape):
            started = time.process_time()
            right &= run(usual * FACTOR**larger, seed)
            times[seed, larger] = time.process_time() - started
        small, large = np.median(times, 0).tolist()
        verdict = "**wrong**" if not right else "met" if large <= MOST * small else "**missed**"
        yield [label, f"{usual:,}", show(small), show(large), f"{large / small:.1f}", verdict]


def main() -> None:
    flags = command_line(__doc__).parse_args()
    header = [
        "What grows",
        "Usual size",
        "Time",
        f"At {FACTOR} times that",
        "Ratio",
        f"At most {MOST}",
    ]
    table(header, rows(1 if flags.quick else 3, flags.only))


if __name__ == "__main__":
    main()
