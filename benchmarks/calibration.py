"""How often "solved" is right, and how often the 95% intervals hold the truth.

python benchmarks/calibration.py [--seeds N] [CASE ...]
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
import truths

import countermove as cm

ALL, SEARCHING = ("exact", "mc", "aps"), ("mc", "aps")
CONTEST = (3**0.5 - 1) ** 2


@dataclass(frozen=True)
class Case:
    """`truth` gives the right first decision and expected utility. `share` of the seeds are run."""

    name: str
    methods: tuple[str, ...]
    truth: Callable[[], tuple[Any, float]]
    options: dict[str, Any] = field(default_factory=dict)
    share: dict[str, float] = field(default_factory=dict)
    entry: Callable[[dict[str, Any]], dict[str, Any]] = lambda result: result
    """The part of the result whose interval is tested."""

    @property
    def label(self) -> str:
        notes = [
            *self.options.get("set", {}).items(),
            *((k, v) for k, v in self.options.items() if k != "set"),
        ]
        return ", ".join([self.name, *(f"{key} {value}" for key, value in notes)])


CASES = [
    Case("security-protocols", ALL, lambda: (8, -np.exp(0.18)), {"analysis": "complete"}),
    Case("security-protocols", ALL, lambda: (9, truths.security_ara()), {"analysis": "ara"}),
    Case("server-investment", SEARCHING, truths.server),
    Case("newsvendor", SEARCHING, lambda: (6, 160), share={"aps": 0.5}),
    Case("contest", SEARCHING, lambda: (1 / 3, 1 / 3), {"analysis": "complete"}),
    Case("contest", SEARCHING, lambda: (CONTEST, CONTEST), {"analysis": "ara"}),
    Case("jump", SEARCHING, lambda: (0.25, -0.25)),
    Case(
        "rare-loss", SEARCHING, lambda: ("yes", truths.rare_loss()), entry=lambda r: r["runner_up"]
    ),
    Case("pirates", ALL, lambda: ("guard", truths.pirates())),
    Case(
        "pirates",
        ("exact",),
        lambda: ("detour", -np.e),
        {"set": {"risk_aversion": 2}},
        {"exact": 0.25},
    ),
    Case("noisy-commitment", ALL, lambda: ("bold", truths.noisy_commitment())),
    Case("oil-wildcatter", ALL, lambda: ("yes", 22.5)),
    Case("commitment", ALL, lambda: ("bottom", 3)),
    Case("five-targets", SEARCHING, lambda: (None, -94.2057), share={"mc": 0.25, "aps": 0.02}),
    Case(
        "ddos",
        SEARCHING,
        lambda: (15, np.expm1(1 - 5203 / 1508668) / np.expm1(1)),
        share={"mc": 0.1, "aps": 0.01},
    ),
]


@cache
def _truth(case: int) -> tuple[Any, float]:
    return CASES[case].truth()


def _covers(interval: list[float], estimate: float, truth: float) -> bool | None:
    """None where the estimate has no error to speak of."""
    return (
        None
        if abs(estimate - truth) <= 1e-14 * abs(truth)
        else bool(interval[0] <= truth <= interval[1])
    )


def trial(
    case: int, method: str, truth: tuple[Any, float], seed: int
) -> tuple[bool, bool, bool | None, bool | None]:
    """Whether a run ends solved, is right, and has intervals that hold the value and decision."""
    own, (best, value) = CASES[case], truth
    result = cm.solve(
        cm.load(own.name), method=method, seed=seed, workers=1, **own.options
    ).to_dict()
    (name, choice), entry = next(iter(result["decision"].items())), own.entry(result)
    sampled, around = entry["standard_error"] > 0, None
    if best is None:
        right = truths.five_targets(np.array(choice)) >= value * 1.005
    elif name in result["decision_interval"]:
        right = abs(choice - best) <= result["precision"][name]
        around = _covers(result["decision_interval"][name], choice, best) if sampled else None
    else:
        right = choice == best
    covered = (
        _covers(entry["expected_utility_interval"], entry["expected_utility"], value)
        if sampled
        else None
    )
    return result["status"] == "solved", bool(right), covered, around


def _share(flags: list[bool | None]) -> str:
    if not flags:
        return "none solved"
    known = [flag for flag in flags if flag is not None]
    return f"{np.mean(known):.1%}" if len(known) > len(flags) / 2 else "no error"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--method")
    parser.add_argument("cases", nargs="*")
    arguments = parser.parse_args()
    print("| Case | Method | Seeds | Solved | Right if solved | Value covered | Decision covered |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    with ProcessPoolExecutor() as pool:
        for position, case in enumerate(CASES):
            for method in case.methods:
                if case.name not in (arguments.cases or [case.name]) or arguments.method not in (
                    None,
                    method,
                ):
                    continue
                seeds = max(2, round(arguments.seeds * case.share.get(method, 1)))
                runs = list(
                    pool.map(partial(trial, position, method, _truth(position)), range(seeds))
                )
                solved = [run for run in runs if run[0]]
                shares = [
                    _share([run[0] for run in runs]),
                    *(_share([run[k] for run in solved]) for k in (1, 2, 3)),
                ]
                print(f"| {case.label} | {method} | {seeds} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main()
