"""What could go wrong: large losses, regret, and the assumptions behind it."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from .. import details, tables
from ..names import Data
from ..reading import Reading
from ..words import percent
from . import style, values

_RAREST = 1e-6
"""The foot of the probability axis: one in a million, the rarest row of its table."""


def exceedance(read: Reading, ax: Axes) -> None:
    """The chance of a loss at least so large, for the leading options."""
    labels, curves = zip(*details.loss_curves(read), strict=True)
    lines = []
    losses = np.concatenate([np.array(curve["loss"], float) for curve in curves])
    rarest = max(min(min(curve["probability"]) for curve in curves), _RAREST)
    for position, curve in enumerate(curves):
        chosen = curve["decision"] == read.decision
        lines += ax.step(
            [np.nanmin(losses), *curve["loss"], curve["loss"][-1]],
            [1, *curve["probability"], 0],
            where="pre",
            color=style.ADVISED if chosen else style.OTHERS[(position - 1) % len(style.OTHERS)],
            linestyle=style.DASHES[position % len(style.DASHES)],
            linewidth=2.6 if chosen else 1.6,
        )
    label, chance = read.unit.heading("cost"), "chance of this cost or more"
    least = losses[losses > 0].min(initial=np.inf)
    if np.nanmin(losses) > 0 and np.nanmax(losses) > 20 * least:
        ax.set_xscale("log")
        style.logarithmic(ax.xaxis, dense=np.nanmax(losses) < 50 * least)
        ax.xaxis.set_major_formatter(style.amounts(read.unit))
        label += ", log scale"
    elif np.nanmin(losses) == 0 and np.nanmax(losses) > 1000 * least:
        linear = 10 ** np.floor(np.log10(max(least, 1e-6 * np.nanmax(losses))))
        ax.set_xscale("symlog", linthresh=linear)
        ax.set_xlim(-0.3 * linear, 2 * np.nanmax(losses))
        ax.set_xticks([0, *linear * 10.0 ** np.arange(1, np.log10(np.nanmax(losses) / linear), 2)])
        ax.xaxis.set_major_formatter(style.amounts(read.unit))
        label += ", log scale"
    else:
        style.numeric(ax.xaxis, 4, unit=read.unit)
    if rarest < 0.02:
        ax.set_yscale("log")
        ax.set_ylim(rarest / 2, 1.5)
        style.logarithmic(ax.yaxis)
    else:
        ax.set_ylim(0, 1.05)
    style.shares(ax.yaxis)
    style.legend(ax, lines, labels, read.heading(read.decision) * (len(read.decision) == 1))
    style.finish(ax, label + "; below 0 is a gain" * bool(np.nanmin(losses) < 0), chance, "both")


def frequency(read: Reading, ax: Axes, check: Data) -> None:
    """How often each choice was best in the trials."""
    table = tables.contenders(read, check)
    shares = [(table.priority or ())[k] for k in table.kept(style.ROWS)]
    table = table.cut(style.ROWS)
    colours = [style.ADVISED if row == table.marked else style.GREY for row in range(len(shares))]
    ax.barh(range(len(shares)), shares, 0.7, color=colours)
    style.name_rows(ax, [row[0] for row in table.rows], table.marked)
    style.beside_rows(ax, [percent(share) for share in shares], table.marked)
    style.numeric(ax.xaxis, 3)
    style.shares(ax.xaxis)
    style.finish(ax, "trials in which it was best", table.headers[0], "x")


def regret(read: Reading, ax: Axes, check: Data) -> None:
    """The spread of regret over the trials, against the threshold."""
    own, threshold = check["regret_histogram"], check["threshold"]
    if check["max_regret"]:
        edges, shares = np.array(own["edges"], float), np.array(own["shares"], float)
    else:
        edges, shares = np.array([0, (threshold or 1) / 20]), np.ones(1)
    # The bin that straddles the threshold is split by colour, since its trials lie on both sides.
    within = np.clip(1 - check["share_over_threshold"] - (shares.cumsum() - shares), 0, shares)
    calm = ax.bar(edges[:-1], within, np.diff(edges), align="edge", color=style.CALM)
    over = ax.bar(
        edges[:-1], shares - within, np.diff(edges), within, align="edge", color=style.GREY
    )
    line = ax.axvline(threshold, color=style.ALERT, linestyle="--", clip_on=False)
    labels = [f"threshold, {read.amount(threshold)}", "within it", "over it"]
    style.legend(ax, [line, calm[0], over[0]], labels)
    ax.set(xlim=(0, 1.05 * max(edges[-1], threshold)), ylim=(0, 1.08 * shares.max()))
    style.numeric(ax.xaxis, 4, unit=read.unit)
    style.shares(ax.yaxis)
    style.finish(ax, read.unit.heading("regret"), "share of trials")


def assumptions(read: Reading, ax: Axes) -> None:
    """The share of the variation in her regret and his response that each assumption explains."""
    rows = [read.assumptions[k] for k in tables.assumptions(read).kept(style.ROWS)]
    series = [("regret", -0.19, style.GREY), ("response", 0.19, style.HIS)][: 2 - read.alone]
    bars = [
        ax.barh(np.arange(len(rows)) + shift, [row[key] or 0 for row in rows], 0.36, color=colour)
        for key, shift, colour in series
    ]
    style.name_rows(ax, [tables.assumption_name(read, row) for row in rows])
    ax.set_xlim(0, 1)
    ax.set_xticks([0, 0.5, 1])
    style.shares(ax.xaxis)
    style.legend(ax, bars, [key for key, _, _ in series])
    style.finish(ax, "variation explained", grid="x")


def learning(read: Reading, ax: Axes) -> None:
    """The value of learning each of the figures that she doubts."""
    sizes = [row["value"] or 0 for row in read.data["doubts"]["inputs"]]
    label = read.unit.heading("value of learning it")
    values.bars(ax, tables.learning(read), sizes, label, style.CALM)
    style.numeric(ax.xaxis, 3, unit=read.unit)
