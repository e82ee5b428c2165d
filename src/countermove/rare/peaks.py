"""Poles and narrow peaks inside the range of the draws, by subset simulation (Au and Beck, 2001).

No ray leads to the pole of `1 / abs(x - 3)`. So points are driven up that node instead: each level
keeps the highest eighth of them, which has an eighth of the probability, and spreads them out again
by Markov chains. What each level adds to the expected utility shows whether the peak matters.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..diagram.nodes import of_kind
from ..model.compound import USED
from ..model.graph import Array, Node, ordered
from ..simulate.frame import Frame, G, batch_shape
from ..simulate.points import odds_of_score
from .cases import Cases

_POINTS, _THINNING, _STEPS = 256, 8, 3
_LEVELS, _SAMPLED = 10, 4
"""The last level has a probability of 1e-9. The solve's own sample holds the first few."""
DEEPEST_LEVEL = float(_THINNING) ** -_LEVELS
_FALLING = 0.7
"""If each level adds more than this share of the one before, there is no sign of a finite mean."""


@dataclass(frozen=True)
class Peak:
    left_out: Array
    """(2,): what the levels that a solve may miss take from the expected utility, and add to it."""
    endless: float
    """What the last levels add, if they do not fall off, and otherwise 0."""
    mild: bool
    """Whether no deeper level adds as much variance as one that a solve's own sample holds."""


def _entries_in_use(case: Cases, guide: Node) -> Node | None:
    """If the guide is the first entries of a list of random length, which of them are in it."""
    elimination = case.program.elimination
    for node in of_kind("where", (elimination and elimination.written or case.program).roots):
        used = node.args[0]
        fits = used.op == "lt" and used.data == USED and used.shape == guide.shape[:1]
        known = fits and set(of_kind("draw", [used])) <= set(case.program.draws)
        if known and guide in ordered(node.args[1:2]):
            return used
    return None


def climb(case: Cases, node: Node) -> Peak:
    """Follow a node of one case towards its greatest size.

    Chains that are spread over the peaks of several entries take steps too long for any. So the
    entry that is most often highest is also climbed alone, and stands for the others.
    """
    guide = node.args[0] if node.op == "exp" else node
    used = _entries_in_use(case, guide)

    def measure(scores: Array) -> tuple[Array, Array]:
        """The height of each entry of the guide, (n, entries), and the utility's deviation."""
        heights = np.full((len(scores), math.prod(guide.shape)), -np.inf)

        def watch(frame: Frame, part: slice) -> None:
            frame.run(ordered([guide, *filter(None, [used])]))
            value = frame.values[guide] if node.op == "exp" else np.abs(frame.values[guide])
            if used is not None:
                mask = frame.values[used][(..., *[None] * (len(guide.shape) - 1))]
                value = np.where(mask, value, -np.inf)
            value = value.reshape(batch_shape(value, guide) + (-1,))
            others = tuple(k for k in range(value.ndim - 1) if k != value.ndim - 1 + G)
            heights[part] = np.fmax.reduce(value, others, initial=-np.inf)

        return heights, case.centred(*case.utilities(odds_of_score(scores)[None], watch))[0]

    scores = case.rng.standard_normal((_POINTS, case.coordinates.count))
    first = measure(scores)
    added = [_levels(measure, scores, first, slice(None), case.rng)]
    if math.prod(guide.shape) > 1:
        top = first[0][first[0].max(1).argsort()[-_POINTS // _THINNING :]]
        wins = np.bincount(top.argmax(1)[top.max(1) > -np.inf], minlength=1)
        entry = slice(wins.argmax(), wins.argmax() + 1)
        added.append(_levels(measure, scores, first, entry, case.rng) * wins.sum() / max(*wins, 1))
    times = 1.0
    if used is not None:
        # The entries beyond those of the vector have the same peak.
        rests = of_kind("compound", case.program.roots)
        further = (rest.data.typical for rest in rests if rest.args[0] is used.args[1])
        times += max(further, default=0.0) / used.shape[0]
    before, last = times * np.stack(added)[:, -6:].reshape(len(added), 2, -1).sum(2).T
    endless = last * (last > _FALLING**3 * before)
    spreads = np.stack(added).sum(2).max(0) * np.sqrt(_THINNING) ** np.arange(_LEVELS)
    mild = not endless.any() and spreads[_SAMPLED:].max() < spreads[:_SAMPLED].max()
    left_out = times * np.stack(added)[:, _SAMPLED:].sum(1).max(0)
    return Peak(left_out, float(endless.max()), bool(mild))


def _levels(
    measure: Callable[[Array], tuple[Array, Array]],
    scores: Array,
    first: tuple[Array, Array],
    entries: slice,
    rng: np.random.Generator,
) -> Array:
    """(levels, 2): what each level of the highest of some entries takes away, and adds."""

    def stated(heights: Array, deviations: Array) -> Array:
        return np.stack([heights[:, entries].max(1), deviations])

    state, added = stated(*first), np.zeros((_LEVELS, 2))
    for level in range(_LEVELS):
        order = state[0].argsort()
        rest, top = order[: -_POINTS // _THINNING], order[-_POINTS // _THINNING :]
        sides = np.stack([-state[1, rest], state[1, rest]]).clip(0)
        added[level] = sides.sum(1) / _POINTS / _THINNING**level
        floor, spread = state[0, rest[-1]], scores[top].std(0).clip(1e-12, 1)
        if not state[0, top[-1]] > floor:
            break
        scores, state = scores[top].repeat(_THINNING, 0), state[:, top].repeat(_THINNING, 1)
        for _ in range(_STEPS):
            # A ridge that runs across the axes is far thinner than the spread along any of them.
            thin = rng.random((_POINTS, 1)) < 0.5
            step = spread * float(_THINNING) ** -(thin * rng.uniform(0, level + 1, (_POINTS, 1)))
            proposed = np.sqrt(1 - step**2) * scores + step * rng.standard_normal(scores.shape)
            new = stated(*measure(proposed))
            taken = new[0] >= floor
            scores, state = np.where(taken[:, None], proposed, scores), np.where(taken, new, state)
    return added
