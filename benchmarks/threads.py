"""Two workers on one solve, against what the machine gives two independent one-worker solves.

Two cores seldom give twice what one does, since they share a cache, memory and often a host. So
the yardstick is a pair of processes that each solve the game alone, at the same moment. The runs
take turns. All are warm, but the default scheduler starts its second process afresh in each. Run
it on two idle cores.
"""

from __future__ import annotations

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from timing import chosen, command_line, table

import countermove

TARGET = 0.9
ROWS = {
    "DDoS, 1,000 adversaries": ("ddos", {"attackers": 1000}),
    "DDoS, 4,000 adversaries": ("ddos", {"attackers": 4000}),
}


def timed(
    label: str, workers: int, seed: int, scheduler: str | None = None
) -> tuple[float, float | None]:
    """The seconds that a solve takes, and its value."""
    name, options = ROWS[label]
    game, started = countermove.load(name), time.perf_counter()
    result = countermove.solve(game, seed=seed, workers=workers, scheduler=scheduler, **options)
    return time.perf_counter() - started, result.expected_utility


def row(label: str, scheduler: str | None, pair: ProcessPoolExecutor, seeds: int) -> list[str]:
    apart, together = [], []
    for seed in range(1 + seeds):
        (first, value), (second, _) = pair.map(timed, [label] * 2, [1] * 2, [seed] * 2)
        seconds, same = timed(label, 2, seed, scheduler)
        assert same == value
        if seed:
            apart.append((first + second) / 2)
            together.append(seconds)
    shares = np.array(apart) / 2 / together
    times = [f"{np.median(own):.2f}" for own in (apart, together)]
    return [
        label,
        scheduler or "default",
        *times,
        f"{np.median(shares):.0%}",
        f"{shares.min():.0%} to {shares.max():.0%}",
    ]


def main() -> None:
    given = command_line(__doc__).parse_args()
    labels = [label for label in ROWS if chosen(label, given.only)][: 1 if given.quick else None]
    header = ["Game", "Scheduler", "Each of two lone runs, s", "Two workers, s"]
    header += [f"Share of their throughput (the target is {TARGET:.0%})", "Over the seeds"]
    with ProcessPoolExecutor(2, get_context("spawn")) as pair:
        seeds = 2 if given.quick else 5
        table(header, (row(own, kind, pair, seeds) for own in labels for kind in (None, "threads")))


if __name__ == "__main__":
    main()
