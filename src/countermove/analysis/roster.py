"""A roster: one assignment for each day, with the frequencies that the answer gives.

Cover of (0.5, 0.5, 1) by two patrols becomes days of (1, 0, 1) and (0, 1, 1), half of each, in a
random order. Systematic sampling (Madow, 1949) makes each count one of the two whole numbers
nearest to its due, and right on average.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..model.choices import named, unnamed
from ..model.errors import ModelError
from ..model.game import Decision, Game
from ..model.graph import Array
from ..options import Options
from ..report.names import is_mix
from ..results.result import Analysis, Result, Solution
from ..simulate.streams import Stream

R = TypeVar("R", bound=Result)

_MOST_ENTRIES = 1 << 21
"""In all days together, which is some megabytes in a saved result."""


def _is_coverage(decision: Decision) -> bool:
    """Whether its entries can be read as the probabilities that patrols are at some places."""
    values = decision.range or decision.options or ()
    return decision.budget is not None and all(0 <= float(value) <= 1 for value in values)


def check_roster(game: Game, options: Options, command: str) -> None:
    """Refuse, before any work, a roster that could not be drawn."""
    if options.roster is None:
        return
    if command not in ("solve", "analyse"):
        raise ModelError("a roster is drawn from one recommendation, so use solve or analyse.")
    opening = [game.decision(name) for name in game.opening]
    covers = [decision for decision in opening if _is_coverage(decision)]
    if options.commit != "mixed" and not covers:
        raise ModelError(
            "--roster needs probabilities to draw from. Add --commit mixed, or make her opening "
            "a vector with a 'range' within [0, 1] and a 'budget'.",
            game.place("decisions"),
        )
    for decision in covers if options.commit != "mixed" else ():
        if not float(decision.budget or 0).is_integer():
            raise ModelError(
                f"--roster needs a whole number of patrols: no day can spend all of a budget of "
                f"{decision.budget:g}.",
                game.place("decisions", decision.name, "budget"),
            )
    if (most := _MOST_ENTRIES // max(16, sum(own.size or 1 for own in opening))) < options.roster:
        raise ModelError(f"a roster of this game has at most {most:,} days.")


def with_roster(result: R, game: Game, options: Options) -> R:
    """The result with a roster of its recommendation, if one was asked for and there is any."""
    if options.roster is None or not isinstance(result, Solution | Analysis):
        return result
    decision = result.decision if isinstance(result, Solution) else result.recommendation
    if not decision:
        return result
    warnings = [
        f"The roster keeps to the budget of '{name}' each day, but to 'allowed' only on average."
        for name in decision
        if options.commit != "mixed"
        and game.decision(name).allowed
        and _is_coverage(game.decision(name))
    ]
    rng = Stream((options.seed, "roster")).generator()
    days: list[Mapping[str, Any]] = [*roster(game, decision, options.roster, rng)]
    return replace(result, roster=days, warnings=[*result.warnings, *warnings])


def roster(
    game: Game, decision: Mapping[str, Any], count: int, rng: np.random.Generator
) -> list[dict[str, Any]]:
    """Her opening on each of so many days. A part that is not random is the same on all."""
    days: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, value in decision.items():
        if is_mix(value):
            dues = count * np.array([one["probability"] for one in value])
            drawn = np.repeat(np.arange(len(value)), whole_counts(dues, count, rng, exactly=True))
            values = [value[place]["value"] for place in rng.permutation(drawn)]
        elif _is_coverage(own := game.decision(name)):
            cover = np.array(unnamed(value), float)
            values = named(own, assignments(cover, int(own.budget or 0), count, rng).tolist())
        else:
            values = [value] * count
        for day, one in zip(days, values, strict=True):
            day |= one if isinstance(one, Mapping) and name not in game.opening else {name: one}
    return days


def whole_counts(
    dues: Array, total: int, rng: np.random.Generator, *, exactly: bool = False
) -> Array:
    """Each due rounded up or down without bias, to a sum of at most the total, or `exactly` it."""
    order = rng.permutation(len(dues))
    ends = np.minimum(dues[order].cumsum(), total)
    ends[-1] = total if exactly else ends[-1]
    counts = np.empty(len(dues), np.intp)
    counts[order] = np.diff(np.floor(ends + rng.random()), prepend=0)
    return counts


def assignments(cover: Array, budget: int, count: int, rng: np.random.Generator) -> Array:
    """Rows (count, targets) of 0 and 1, each within the budget, whose means match the cover.

    Each target in turn takes the days that are least busy so far, so no two days' loads differ by
    more than one. Ties are broken at random, and so the same targets are not always together.
    """
    counts = whole_counts(count * cover, count * budget, rng)
    days, loads = np.zeros((count, len(cover)), np.intp), np.zeros(count)
    for target in rng.permutation(np.flatnonzero(counts)):
        taken = np.argsort(loads + rng.random(count))[: counts[target]]
        days[taken, target] = 1
        loads[taken] += 1
    return days
