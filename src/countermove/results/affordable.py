"""How much effort goes into a figure that is reported, but decides nothing."""

from __future__ import annotations

from ..nested.sizing import REPLICATES
from ..verify.run import Run

_MOST_DRAWS = 1 << 14
"""In a replicate. Drawing them is work that few choices share, and the estimate leaves it out."""


def affordable(run: Run, level: int, choices: int, work: float) -> int:
    """The highest level, up to this one, at which so many choices are valued within some work."""
    while level:
        effort = run.sizing.effort(level)
        draws = effort.draws if run.plan.root.inner_draws else effort.attackers
        if draws <= _MOST_DRAWS and REPLICATES * run.work(effort, choices) <= work:
            break
        level -= 1
    return level
