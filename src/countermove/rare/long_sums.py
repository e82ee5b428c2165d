"""What a search for rare events must allow for in a random sum of many entries.

Only the first entries of such a sum, and the extreme and the mean of each later block, are
coordinates. The rest comes from a seed, and a loss may be far likelier by its luck than by any move
of the coordinates. So such a loss counts as estimated only if a weighted sample shows it, and does
not rest on several rare entries: three of those among a thousand nearly always share a block, where
no mixture can put them, and a fit to the few other ways would look sound and be far too low.
"""

from __future__ import annotations

import numpy as np

from ..model.graph import Array
from ..simulate.points import normal_score
from .cases import Cases

_RARE_ENTRY, _RARE_BLOCK = 3.0, 2.5
"""The normal scores that one of 32 entries, or of a few blocks, passes in under 10% of plays."""


def coincident(cases: Cases, odds: Array) -> Array:
    """Whether each point, (n, d) in log-odds, has two rare entries in one long sum."""
    found, columns = np.zeros(len(odds), bool), cases.coordinates.columns
    for node in cases.program.long_sums:
        rare, scores = np.zeros(len(odds)), normal_score(odds)
        for key in (draw.data.key for draw in node.data.draws):
            first, blocks = (scores[:, columns.get(own, [])] for own in (key, f"{key} extremes"))
            # A shift of all the entries is no coincidence: the blocks' means can follow it.
            shift = np.median(first, 1, keepdims=True) if first.size else 0.0
            rare += (np.abs(first - shift) > _RARE_ENTRY).sum(1)
            rare += (np.abs(blocks) > _RARE_BLOCK).sum(1)
        found |= rare > 1
    return found
