"""The best decision across the values of one variable, and where it switches."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..model.choices import unnamed
from ..model.deadline import OutOfTime
from ..model.errors import ModelError
from ..model.views import Model
from ..options import Options
from ..report.metadata import metadata
from ..results.result import Interrupted, Solution, Sweep
from ..simulate.runner import Runner
from .solving import solve_model
from .steps import Steps
from .varying import varied

_HALVINGS = 7
_JUMP = 0.1
"""A best choice switches if it moves by this share of its range within one last interval."""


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
    switches: list[dict[str, Any]] = []
    draws: dict[float, int] = {}
    steps = Steps(runner)

    def solve_at(value: float, share: float, own: Options) -> Solution:
        solution = steps.take(value, share, lambda: solve_model(model_at(value), own, runner))
        draws[value] = solution.draws
        return solution

    def differ(one: Solution, other: Solution) -> bool:
        for decision in first.game.decisions:
            a, b = one.decision.get(decision.name), other.decision.get(decision.name)
            if decision.name in one.precision and decision.range and b is not None:
                if np.abs(np.subtract(unnamed(a), unnamed(b))).max() > _JUMP * (
                    decision.range[1] - decision.range[0]
                ):
                    return True
            elif a != b:
                return True
        return False

    def locate(left: float, before: Solution, right: float, after: Solution, halvings: int) -> None:
        if not differ(before, after) or None in (before.expected_utility, after.expected_utility):
            return
        if halvings and runner.clock.left() > 0 and options.commit == "pure":
            # At the switch itself the choices tie, which no effort can settle.
            middle = (left + right) / 2
            try:
                between = solve_at(middle, 0.2, replace(options, _levels=2))
            except OutOfTime:
                locate(left, before, right, after, 0)
                return
            third = differ(before, between) and differ(between, after)
            if between.status == "solved" and (
                third or not between.tied or not between.standard_error
            ):
                locate(left, before, middle, between, halvings - 1)
                locate(middle, between, right, after, halvings - 1)
                return
        switches.append({"between": [left, right], "from": before.decision, "to": after.decision})

    def result(advice: list[str]) -> Sweep:
        keys = (
            "decision",
            "status",
            "certainty_equivalent",
            "certainty_equivalent_interval",
            "response",
        )
        rising = sorted(solved.items())
        advice += [f"At {name} = {v:g}: {line}" for v, own in rising for line in own.advice[:1]]
        return Sweep(
            status="undecided" if advice else "solved",
            variable=name,
            analysis=solved[low].analysis,
            points=[{"value": v, **{key: getattr(own, key) for key in keys}} for v, own in rising],
            switches=switches,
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
                    solved[value] = solve_at(value, 2 / (points - position + 2), options)
            for value in list(solved) if steps.resume() else ():
                if not steps.finished(value) and runner.clock.left() > 0:
                    again = solve_at(value, 0.0, options)
                    solved[value] = again if steps.finished(value) else solved[value]
        except OutOfTime:
            if not solved:
                raise
        for (left, before), (right, after) in pairwise(sorted(solved.items())):
            locate(left, before, right, after, _HALVINGS)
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
