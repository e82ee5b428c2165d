"""The best decision across the values of one variable, and where it switches."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..model.deadline import OutOfTime, heeding, poll
from ..model.errors import ModelError
from ..model.views import Model
from ..options import Options
from ..report.metadata import metadata
from ..results.result import Interrupted, Solution, Sweep
from ..simulate.runner import Runner
from ..simulate.statistics import mean
from .contenders import followed, known
from .solving import Detail, solve_model
from .steps import Steps
from .switches import switches
from .varying import valued, varied

_HALVINGS = 7


def sweep_model(
    model: Model,
    options: Options,
    runner: Runner,
    name: str,
    ends: tuple[float, float],
    points: int,
) -> Sweep:
    """Solve at `points` even values, then halve each interval in which the decision changes."""
    low, high = ends
    if not (math.isfinite(low) and math.isfinite(high) and low < high) or not 2 <= points <= 1000:
        raise ModelError(
            f"a sweep needs LOW below HIGH and 2 to 1,000 points, not {low}:{high} and {points}."
        )
    model_at = varied(model, name)
    started, first = time.perf_counter(), model_at(low)
    solved: dict[float, Solution] = {}
    changes: list[dict[str, Any]] = []
    draws: dict[float, int] = {}
    rivals: dict[float, dict[int, float | None]] = {}
    steps = Steps(runner)

    def solve_at(value: float, share: float, own: Options, detail: Detail) -> Solution:
        solution = steps.take(
            value, share, lambda: solve_model(model_at(value), own, runner, detail)
        )
        draws[value] = solution.draws
        return solution

    def solve_between(value: float) -> Solution:
        if runner.clock.left() <= 0:
            raise OutOfTime
        return solve_at(value, 0.2, replace(options, _levels=2), Detail.BARE)

    def value_rivals() -> None:
        """Fill in what the points' own solutions do not say of the choices that are followed."""
        choices = followed([own for _, own in sorted(solved.items())])
        for value, solution in solved.items():
            worths = rivals[value] = known(solution, choices)
            if missing := [place for place in range(len(choices)) if place not in worths]:
                poll()
                own = replace(options, analysis=solution.analysis)
                run, values = valued(model_at(value), own, runner, [choices[k] for k in missing])
                worths |= zip(missing, run.worth(mean(values)).tolist(), strict=True)
                draws[value] += run.counts["draws"]

    def result(advice: list[str]) -> Sweep:
        keys = (
            "decision",
            "status",
            "certainty_equivalent",
            "certainty_equivalent_interval",
            "response",
            "rounded",
        )
        rising = sorted(solved.items())
        choices = followed([own for _, own in rising])

        def point(value: float, own: Solution) -> dict[str, Any]:
            worths = rivals.get(value) or known(own, choices)
            rows = [
                {"decision": choice, "certainty_equivalent": worths.get(place)}
                for place, choice in enumerate(choices)
            ]
            return {"value": value, **{key: getattr(own, key) for key in keys}, "rivals": rows}

        advice += [f"At {name} = {v:g}: {line}" for v, own in rising for line in own.advice[:1]]
        return Sweep(
            status="undecided" if advice else "solved",
            variable=name,
            analysis=solved[low].analysis,
            points=[point(value, own) for value, own in rising],
            switches=changes,
            seed=options.seed or 0,
            warnings=list(dict.fromkeys(line for _, own in rising for line in own.warnings)),
            advice=advice,
            draws=sum(draws.values()),
            seconds=time.perf_counter() - started,
            model=metadata(first.game),
        )

    values = [low, *(float(f"{value:.14g}") for value in np.linspace(low, high, points)[1:])]
    values = list(dict.fromkeys(values[place] for place in _coarse_to_fine(points)))
    try:
        try:
            for position, value in enumerate(values):
                if solved and runner.clock.left() <= 0:
                    break
                with runner.counted(f"sweeping {name}", position, len(values)):
                    share = 2 / (points - position + 2)
                    solved[value] = solve_at(value, share, options, Detail.ROUNDED)
            for value in list(solved) if steps.resume() else ():
                if not steps.finished(value) and runner.clock.left() > 0:
                    again = solve_at(value, 0.0, options, Detail.ROUNDED)
                    solved[value] = again if steps.finished(value) else solved[value]
        except OutOfTime:
            if not solved:
                raise
        halvings = _HALVINGS if options.commit == "pure" else 0
        for left, right in pairwise(sorted(solved.items())):
            changes += switches(first.game, solve_between, left, right, halvings)
        # A choice that wins elsewhere may meet a fault here, which is no fault of the sweep.
        with suppress(OutOfTime, ModelError), heeding(runner.clock):
            value_rivals()
    except KeyboardInterrupt:
        raise Interrupted(result(["The sweep was interrupted."]) if solved else None) from None
    short = (
        f"The time limit of {options.time_limit:g} s ran out after {len(solved):,} of the "
        f"{points:,} points. Raise --time-limit, or lower --points."
    )
    return result([short] if len(solved) < len(values) else [])


def _coarse_to_fine(count: int) -> list[int]:
    """Both ends, the middle, the quarters and so on, so that a sweep cut short spans its range."""
    order, gaps = [0, count - 1], [(0, count - 1)]
    for left, right in gaps:
        if right - left > 1:
            order.append(middle := (left + right) // 2)
            gaps += [(left, middle), (middle, right)]
    return order
