"""What the options cost or gain, and how the recommendation is spread."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import details, tables
from ..names import Data, entries, is_mix
from ..reading import Reading
from ..tables import Table
from . import style


def errors_of(rows: Sequence[Data]) -> tuple[np.ndarray, np.ndarray]:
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


def _shortfall_axis(read: Reading, ax: Axes, least: float, most: float) -> None:
    """A log axis of the gap to the best, on which better lies the same way as on a plain one."""
    linear = 10 ** np.floor(np.log10(max(least, 1e-9 * most)))
    decades = np.arange(np.floor(np.log10(most / linear)) + 1)
    ax.set_xscale("symlog", linthresh=linear)
    ax.set_xlim(*(2.5 * most, -0.5 * linear)[:: read.sign])
    ax.set_xticks([0, *(linear * 10 ** decades[:: -(1 + len(decades) // 3)])[:2]])
    ax.set_xticks([], minor=True)
    ax.xaxis.set_major_formatter(style.amounts(read.unit))


def worth(read: Reading, ax: Axes) -> None:
    """The leading options, one to a row. If some are far behind, the axis is the shortfall."""
    table = tables.options(read)
    rows = [read.options[k] for k in table.kept(style.ROWS)]
    marked = table.cut(style.ROWS).marked
    values, errors = errors_of(rows)
    labels = details.captions(read, [row["decision"] for row in rows])
    gap = _hidden_gap(values)
    places = values.max() - values if gap else read.sign * values
    errors = errors[::-1] if gap or read.sign < 0 else errors
    for row in range(len(rows)):
        marker, colour = ("D", style.ADVISED) if row == marked else ("o", style.GREY)
        ax.errorbar(places[row], row, xerr=errors[:, [row]], fmt=marker, color=colour)
    if gap:
        _shortfall_axis(read, ax, gap, places.max())
        measure = read.unit.heading("behind the best") + ", log scale"
    else:
        ax.margins(x=0.15)
        style.numeric(ax.xaxis, 3 if max(map(len, labels)) < 12 else 2, unit=read.unit)
        measure = read.unit.heading(read.measure)
    style.name_rows(ax, labels, marked)
    style.beside_rows(ax, [tables.worth_cell(read, row) for row in rows], marked)
    named = read.choice_heading(read.decision) if read.options is not read.ranked else ""
    style.finish(ax, measure, named, "both")


def profile(read: Reading, ax: Axes) -> None:
    """The cost or gain along the whole of one numeric decision."""
    (name,) = read.decision
    values, errors = errors_of(read.options)
    places = [row["decision"][name] for row in read.options]
    told = read.sign * values
    ax.errorbar(places, told, errors[:: read.sign], fmt=".-", color=style.GREY, linewidth=1)
    if (own := read.told(read.worth(read.chosen))) is not None:
        marks = ax.plot(read.decision[name], own, "D", color=style.ADVISED, zorder=3)
        style.legend(ax, marks, [read.choice(read.decision)])
    style.numeric(ax.xaxis, 4)
    label = read.unit.heading(read.measure)
    if values.max() < 0 and told.max() > 30 * min(np.median(told), 3 * told.min()):
        ax.set_yscale("log")
        style.logarithmic(ax.yaxis)
        ax.yaxis.set_major_formatter(style.amounts(read.unit))
        label += ", log scale"
    else:
        style.numeric(ax.yaxis, unit=read.unit)
    style.finish(ax, read.heading([name]), label)


def is_numeric(vector: Any) -> bool:
    """Whether a vector's entries are all numbers, and so can be drawn as bars."""
    return all(isinstance(one, int | float) for one in entries(vector).values())


def bars(ax: Axes, table: Table, sizes: Sequence[float], label: str, colour: str) -> None:
    """One named bar for each of a table's leading rows, with its last cell beside it."""
    kept = table.kept(2 * style.ROWS)
    ax.barh(range(len(kept)), [sizes[k] for k in kept], 0.7, color=colour)
    style.name_rows(ax, [table.rows[k][0] for k in kept])
    style.beside_rows(ax, [table.rows[k][1] for k in kept])
    style.numeric(ax.xaxis, 3)
    some = f": the largest {len(kept)} of {len(sizes):,}" * (len(kept) < len(sizes))
    style.finish(ax, label + some, grid="x")


def vector(read: Reading, ax: Axes, name: str, value: Any, table: Table, colour: str) -> None:
    """A vector, one bar an entry, by name if they have names."""
    sizes = list(entries(value).values())
    if isinstance(value, Mapping):
        bars(ax, table, sizes, read.heading([name]), colour)
        if read.is_share(name):
            style.shares(ax.xaxis)
        return
    ax.bar(range(len(sizes)), sizes, color=colour)
    style.numeric(ax.xaxis, 10 if len(sizes) < 100 else 5, whole=True)
    style.numeric(ax.yaxis)
    style.finish(ax, "entry, counted from 0", read.heading([name]))


def allocation(read: Reading, ax: Axes, name: str) -> None:
    """Her choice of a vector, or of a mix."""
    value, table = read.printed(read.decision)[name], tables.allocation(read, name)
    if is_mix(value):
        bars(ax, table, [one["probability"] for one in value], "how often", style.ADVISED)
        style.shares(ax.xaxis)
    else:
        vector(read, ax, name, value, table, style.ADVISED)
