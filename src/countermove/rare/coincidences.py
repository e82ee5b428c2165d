"""Losses that need several rare entries of a long random sum at once.

Only the first entries of such a sum, and the most extreme of each later block, are coordinates.
Three rare entries among a thousand nearly always share a block, where no mixture can put them. A
fit to the few ways that it can reach would look sound and be far too low, so the loss is only
bounded.
"""

from __future__ import annotations

import numpy as np

from ..model.graph import Array, Node
from .cases import Cases

_RARE_ENTRY, _RARE_BLOCK = 3.0, 2.5
"""The normal scores that one of 32 entries, or of a few blocks, passes in under 10% of plays."""


def long_sums(cases: Cases) -> list[Node]:
    """The `compound` nodes that hold a usual part of their lists."""
    return [node for node in cases.program.order if node.op == "compound" and node.data.crowded]


def coincident(cases: Cases, scores: Array) -> Array:
    """Whether most of each case's points, (cases, n, d), have two rare entries in one long sum."""
    found, columns = np.zeros(len(scores), bool), cases.coordinates.columns
    for node in long_sums(cases):
        limits = np.full(scores.shape[-1], np.inf)
        for key in (draw.data.key for draw in node.data.draws):
            limits[list(columns.get(key, ()))] = _RARE_ENTRY
            limits[list(columns.get(f"{key} extremes", ()))] = _RARE_BLOCK
        found |= ((np.abs(scores) > limits).sum(-1) > 1).mean(1) > 0.5
    return found
