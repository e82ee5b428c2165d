"""What the options are worth, and how the best one moves in a sweep."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .. import tables
from ..reading import Data, Reading, with_unit
from ..words import plain
from . import style


def _errors(rows: Sequence[Data]) -> tuple[np.ndarray, np.ndarray]:
    """Values (n,), and how far their intervals reach below and above (2, n)."""
    values = np.array([row["certainty_equivalent"] for row in rows], float)
    ends = np.array([row["certainty_equivalent_interval"] for row in rows], float)
    errors = np.nan_to_num(np.abs(ends.T - values))
    return values, np.where(errors > 1e-9 * np.abs(values), errors, 0)


def _hidden_gap(values: np.ndarray) -> float:
    """The gap between the best two, if the worst would hide it on a plain axis; otherwise 0."""
    gaps = values.max() - values
    gaps = gaps[gaps > 1e-9 * np.abs(values)]
    return float(gaps.min()) if len(gaps) and gaps.max() > 40 * gaps.min() else 0.0


def _shortfall_axis(ax: Axes, least: float, most: float) -> None:
    """A log axis that runs down to 0 on the right, so that further right is still better."""
    linear = 10 ** np.floor(np.log10(max(least, 1e-9 * most)))
    decades = np.arange(np.floor(np.log10(most / linear)) + 1)
    ax.set_xscale("symlog", linthresh=linear)
    ax.set_xlim(2.5 * most, -0.5 * linear)
    ax.set_xticks([0, *linear * 10 ** decades[:: -(1 + len(decades) // 4)]])
    ax.set_xticks([], minor=True)
    ax.xaxis.set_major_formatter(style.short_number)


def worth(read: Reading, ax: Axes) -> None:
    """The leading options, one to a row. If some are far behind, the axis is the shortfall."""
    table = tables.options(read, response=False)
    rows = [read.options[k] for k in table.kept(style.ROWS)]
    table = table.cut(style.ROWS)
    values, errors = _errors(rows)
    labels = [read.brief(row["decision"]) for row in rows]
    if gap := _hidden_gap(values):
        values, errors = values.max() - values, errors[::-1]
    for row in range(len(rows)):
        marker, colour = ("D", style.HERS) if row == table.marked else ("o", style.GREY)
        ax.errorbar(values[row], row, xerr=errors[:, [row]], fmt=marker, color=colour, capsize=3)
    if gap:
        _shortfall_axis(ax, gap, values.max())
        measure = with_unit("behind the best", read.unit) + ", log scale"
    else:
        ax.margins(x=0.12)
        style.numeric(ax.xaxis, 4 if max(map(len, labels)) < 12 else 3)
        measure = with_unit("worth", read.unit)
    style.name_rows(ax, labels, table.marked)
    style.beside_rows(ax, [row[1] for row in table.rows], table.marked)
    style.finish(ax, measure, table.headers[0], "both")


def profile(read: Reading, ax: Axes) -> None:
    """The worth along the whole of one numeric decision."""
    (name,) = read.decision
    values, errors = _errors(read.options)
    places = [row["decision"][name] for row in read.options]
    ax.errorbar(places, values, errors, fmt=".-", color=style.GREY, linewidth=1)
    if (own := read.chosen.get("certainty_equivalent")) is not None:
        marks = ax.plot(read.decision[name], own, "D", color=style.HERS, zorder=3)
        style.legend(ax, marks, [read.choice(read.decision)])
    style.numeric(ax.xaxis)
    label = with_unit("worth", read.unit)
    if values.max() < 0 and values.min() < 30 * np.median(values):
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(-values.max())))
        ax.set_ylim(1.5 * values.min(), values.max() / 1.5)
        ax.yaxis.set_major_formatter(style.short_number)
        label += ", log scale"
    else:
        style.numeric(ax.yaxis)
    style.finish(ax, read.heading([name]), label)


def entries(ax: Axes, values: Sequence[float], label: str, colour: str) -> None:
    """A vector, one bar an entry."""
    ax.bar(range(len(values)), values, color=colour)
    style.numeric(ax.xaxis, 10, whole=True)
    style.numeric(ax.yaxis)
    style.finish(ax, "entry, counted from 0", label)


def allocation(read: Reading, ax: Axes) -> None:
    """Her choice of a vector."""
    name = read.vectors[0]
    entries(ax, read.decision[name], read.heading([name]), style.HERS)


def _swept(read: Reading, ax: Axes, label: str) -> None:
    for switch in read.data["switches"]:
        ax.axvline(sum(switch["between"]) / 2, color=style.ALERT, linestyle="--", linewidth=1)
    style.numeric(ax.xaxis)
    style.finish(ax, plain(read.data["variable"]), label)


def sweep_decision(read: Reading, ax: Axes) -> None:
    """The best choice at each value, with a dashed line at each switch."""
    points = read.points
    places, decisions = [p["value"] for p in points], [p["decision"] for p in points]
    if name := read.axis(decisions):
        ax.plot(places, [decision[name] for decision in decisions], "o", color=style.HERS)
        style.numeric(ax.yaxis, whole=not read.decisions[name]["continuous"])
    else:
        labels = [read.label(decision) for decision in decisions]
        distinct = list(dict.fromkeys(labels))
        ax.plot(places, [distinct.index(label) for label in labels], "o", color=style.HERS)
        style.name_rows(ax, distinct)
    _swept(read, ax, f"best {read.heading(decisions[0])}")


def sweep_worth(read: Reading, ax: Axes) -> None:
    """What the best choice is worth at each value."""
    values, errors = _errors(read.points)
    ax.errorbar([p["value"] for p in read.points], values, errors, fmt="o-", color=style.HERS)
    style.numeric(ax.yaxis)
    _swept(read, ax, with_unit("worth", read.unit))
