"""A stage solved on one shared sample: the paper's MC, or an exact sum if nothing is sampled."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..simulate.noise import Noise
from . import line, listing, vector
from .objective import Found, Stage
from .settings import Effort

_WORTH_RACING = 1 << 21
"""Below this many evaluations, every choice gets the whole sample."""


def solve_listed(stage: Stage, draws: int, noise: Callable[[int, int, int], Noise]) -> Found:
    """`noise(turn, draws, groups)` gives the move's sample."""
    work = stage.count * stage.space.count * draws
    if not stage.program.sampled or work < _WORTH_RACING or draws < 256 or stage.shape[1] < 8:
        stage.noise = noise(0, draws, 1)
        return listing.try_all(stage)

    def batch(turn: int) -> Noise:
        return noise(1 + turn, (draws // 16) << (0, 2, 4)[turn], listing.GROUPS)

    stage.noise = batch(0)
    return listing.race(stage, batch, 3)


def solve_searched(stage: Stage, effort: Effort, rng: np.random.Generator) -> Found:
    """Scan the space, then refine its best peaks."""
    if stage.space.width == 1:
        return line.search(stage, line.scan_points(stage, effort.scan, rng.random()), effort.starts)
    wide = stage.count <= 4
    scan = vector.scan_points(stage.space, effort.scan * (4 if wide else 1), rng)
    return vector.search(stage, scan, effort.starts * (3 if wide else 1), rng)
