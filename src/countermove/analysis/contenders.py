"""The choices that a sweep follows across all its points, and what each is worth at each."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..results.result import Solution

Choice = Mapping[str, Any]

MOST = 8
"""More lines than this cannot be told apart in one chart."""


def followed(solutions: Sequence[Solution]) -> list[Choice]:
    """Each choice that wins somewhere, or a spread of them; then those that come nearest to it."""
    answered = [own for own in solutions if own.decision and own.certainty_equivalent is not None]
    winners = _distinct((own.rounded or vars(own))["decision"] for own in answered)
    if len(winners) > MOST:
        return [winners[place] for place in np.linspace(0, len(winners) - 1, MOST).astype(int)]
    behind = [
        (own.certainty_equivalent - other["certainty_equivalent"], other["decision"])
        for own in answered
        # Along a range, the nearest others would be all but the same choice.
        for other in (own.alternatives if not own.precision else ())
        if other["certainty_equivalent"] is not None
    ]
    behind.sort(key=lambda pair: pair[0])
    return _distinct([*winners, *(choice for _, choice in behind)])[:MOST]


def known(solution: Solution, choices: Sequence[Choice]) -> dict[int, float | None]:
    """By position, the worths that a solution holds; None for a choice that is ruled out."""
    rows = [*solution.alternatives, vars(solution), *filter(None, [solution.rounded])]
    worths = {repr(row["decision"]): row["certainty_equivalent"] for row in rows}
    complete = solution.options == len(solution.alternatives)
    return {
        place: worths.get(repr(choice))
        for place, choice in enumerate(choices)
        if complete or repr(choice) in worths
    }


def _distinct(choices: Iterable[Choice]) -> list[Choice]:
    return list({repr(choice): choice for choice in choices}.values())
