"""What could happen: the range of her payoff, and what is spent against the risk that remains."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from .. import outcomes
from ..names import Data
from ..reading import Reading, quantile
from . import style


def payoffs(read: Reading, ax: Axes) -> None:
    """From a good case to a very bad one, under the recommendation and under the baseline."""
    rows = [("with this plan", read.chosen, style.ADVISED)]
    if read.baseline.get("payoff") and read.baseline["decision"] != read.decision:
        rows.append(("today", read.baseline, style.GREY))
    for row, (_, option, colour) in enumerate(rows):
        own = option["payoff"]
        for share, thickness in ((0.01, 1.5), (0.05, 16)):
            ends = [read.sign * quantile(own, end) for end in (share, 1 - share)]
            ax.plot(ends, [row] * 2, color=colour, linewidth=thickness, solid_capstyle="butt")
        ax.plot(read.sign * own["mean"], row, "D", color="white", markeredgecolor=style.INK)
    style.name_rows(ax, [label.replace(" plan", "\nplan") for label, _, _ in rows], 0)
    style.numeric(ax.xaxis, 4, unit=read.unit)
    style.finish(ax, read.unit.heading(f"{read.noun} in one {read.play}"), grid="x")


def spend_against_risk(read: Reading, ax: Axes) -> None:
    """Each option as a point, with the efficient frontier, the recommendation and the baseline."""
    pair = outcomes.spend_and_risk(read)
    assert pair is not None
    spend, risk = pair

    def place(option: Data) -> tuple[float, float]:
        own = option["outcomes"]
        spent = own[spend.name]["mean"]
        return spent, own[risk.name]["mean"] if risk else -option["certainty_equivalent"] - spent

    points = np.array(sorted(place(row) for row in read.ranked if row.get("outcomes")), float)
    frontier = points[points[:, 1] <= np.minimum.accumulate(points[:, 1])]
    ax.plot(*frontier.T, color="#c4c9ce", drawstyle="steps-post", linewidth=1.5)
    ax.plot(*points.T, "o", color=style.GREY, markersize=3.5)
    marks = ax.plot(*place(read.chosen), "D", color=style.ADVISED, markersize=8)
    if read.baseline.get("outcomes") and read.baseline["certainty_equivalent"] is not None:
        marks += ax.plot(
            *place(read.baseline), "s", color=style.INK, fillstyle="none", markersize=9
        )
    style.legend(ax, marks, ["this plan", "today"][: len(marks)])
    style.numeric(ax.xaxis, 4, unit=spend.unit)
    style.numeric(ax.yaxis, unit=risk.unit if risk else read.unit)
    if risk and risk.event:
        style.shares(ax.yaxis)
    rest = read.unit.heading(f"the rest of the {read.measure}")
    style.finish(ax, spend.heading, risk.heading if risk else rest, "both")
