"""An adversary solved once for each state of what he depends on, however many choices she has.

His policy also takes her other decisions as inputs, since a tie goes by her whole utility. They
are looked at only where he turns out to be tied.
"""

from __future__ import annotations

from collections.abc import Callable, Collection

import numpy as np

from ..model.graph import Array
from ..optimise.problem import pick
from ..simulate.evaluate import Situations, situation_shape
from .memo import Memo, all_different, fingerprints

TIED = np.inf
"""In place of an answer that depends on how a tie is broken."""

Solve = Callable[[Situations], Array]


def without_repeats(situations: Situations, solve: Solve) -> Array:
    """Answers (B, A, size), from `solve` on a grid with no repeated row or column."""
    places: list[Array | None] = [None, None]
    for axis in (0, 1) if min(situation_shape(situations)) > 1 else ():
        along = {name: value for name, value in situations.items() if value.shape[axis] > 1}
        if any(value.shape[1 - axis] > 1 for value in along.values()):
            continue
        if not all_different(along):
            _, first, place = np.unique(fingerprints(along), True, True)
            if len(first) < len(place):
                places[axis] = place
                situations = {**situations, **{k: v.take(first, axis) for k, v in along.items()}}
    answers = solve(situations).reshape(*situation_shape(situations), -1)
    for axis, own in enumerate(places):
        answers = answers if own is None else answers.take(own, axis)
    return answers


class GroundedAnswers:
    """The answers to one move, remembered by its `grounds`: the inputs that its values use."""

    def __init__(self, grounds: Collection[str]) -> None:
        self._grounds, self._memo = grounds, Memo()

    def recall(self, situations: Situations, untied: Solve, tied: Solve) -> Array:
        """Answers (B, A, size). `untied` gives TIED where it cannot answer from the grounds alone,
        and `tied` is then called on those situations in full."""
        shape = situation_shape(situations)
        grounds = {name: value for name, value in situations.items() if name in self._grounds}
        others = {name: value[:1, :1] for name, value in situations.items() if name not in grounds}

        def solve(some: Situations) -> Array:
            return untied({**some, **others})

        answers = without_repeats(
            grounds,
            lambda some: solve(some) if all_different(some) else self._memo.recall(some, solve),
        )
        open_ = answers[..., 0] == TIED
        if open_.all():
            return tied(situations).reshape(*shape, -1)
        answers = np.broadcast_to(answers, (*shape, answers.shape[-1]))
        if open_.any():
            answers, open_ = answers.copy(), np.broadcast_to(open_, shape)
            answers[open_] = tied(pick(situations, np.flatnonzero(open_), shape))
        return answers
