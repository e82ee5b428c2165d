"""His forecast response to each of her options."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .. import details, tables
from ..forecasts import ends
from ..names import Data, entries
from ..reading import Reading
from ..words import percent
from . import style, values


def response(read: Reading, ax: Axes, name: str) -> None:
    """Shares of his choices if they are few; otherwise their mean and 90% range."""
    own = (read.chosen or read.solution)["response"][name]
    if entries(own.get("mean")) and read.chosen and not read.switch(name):
        table = tables.forecast_entries(read, name)
        values.vector(read, ax, name, own["mean"], table, style.HIS)
        return
    # A run cut short may have valued an option without recording the response to it.
    rows = [row for row in read.options if name in row["response"]] or [read.solution]
    forecasts = [row["response"][name] for row in rows]
    common = [label for label, total in _totals(read, name, forecasts).items() if total > 0.01]
    scalar = isinstance(own.get("mean"), int | float)
    few = "distribution" in own and (not scalar or len(common) <= len(style.OTHERS))
    axis = read.axis([row["decision"] for row in rows])
    if not few and axis:
        _along(read, ax, name, axis, rows)
        return
    leaders = [read.options[k] for k in tables.options(read).kept(style.ROWS)]
    rows = [row for row in leaders if name in row["response"]] or rows[: style.ROWS]
    forecasts, decisions = (
        [row["response"][name] for row in rows],
        [row["decision"] for row in rows],
    )
    marked = decisions.index(read.decision) if read.decision in decisions else None
    if few:
        chances = _totals(read, name, forecasts)
        leading = {label for label, total in chances.most_common(len(style.OTHERS)) if total > 0.01}
        order = [label for label in chances if label in leading]
        if scalar:
            numbers = {
                read.bare(name, o["value"]): o["value"]
                for f in forecasts
                for o in f["distribution"]
            }
            order = sorted(set(order) & set(numbers), key=numbers.__getitem__)
        rest, shares = "other", [_chances(read, name, forecast) for forecast in forecasts]
        if (on := read.switch(name)) is not None and not read.decisions[name]["size"]:
            order, rest = ["yes"], "no"
            shares = [{"yes": own.get(read.bare(name, on), 0.0)} for own in shares]
        _stacked(ax, shares, order, rest, read.heading([name]))
    else:
        low, mean, high = _ranges(forecasts)
        ax.hlines(range(len(mean)), low, high, color=style.HIS)
        ax.plot(mean, range(len(mean)), "o", color=style.HIS)
        style.numeric(ax.xaxis, 4)
    style.name_rows(ax, details.captions(read, decisions), marked)
    measure = "probability" if few else f"{read.heading([name])}: mean, 90% range"
    style.finish(ax, measure, read.heading([axis]) if axis else "", "x")


def _chances(read: Reading, name: str, forecast: Data) -> dict[str, float]:
    return {read.bare(name, o["value"]): o["probability"] for o in forecast.get("distribution", ())}


def _totals(read: Reading, name: str, forecasts: Sequence[Data]) -> Counter[str]:
    """The chance of each of his choices, summed over her options."""
    totals: Counter[str] = Counter()
    for forecast in forecasts:
        totals.update(_chances(read, name, forecast))
    return totals


def _ranges(forecasts: Sequence[Data]) -> np.ndarray:
    """The 5th percentile, the mean and the 95th percentile (3, n)."""
    rows = [(*ends(forecast), forecast["mean"]) for forecast in forecasts]
    return np.array(rows, float).T[[0, 2, 1]]


def _along(read: Reading, ax: Axes, name: str, axis: str, rows: Sequence[Data]) -> None:
    places = [row["decision"][axis] for row in rows]
    low, mean, high = _ranges([row["response"][name] for row in rows])
    band = ax.fill_between(places, low, high, color=style.HIS, alpha=0.25, linewidth=0)
    (line,) = ax.plot(places, mean, ".-", color=style.HIS)
    chosen = ax.axvline(read.decision[axis], color=style.ADVISED, linestyle="--", linewidth=1)
    if (high - low).max() > 0.02 * np.ptp(mean):
        style.legend(ax, [line, band, chosen], ["mean", "90% range", "advised"])
    else:
        style.legend(ax, [line, chosen], ["response", "advised"])
    style.numeric(ax.xaxis, 4)
    style.numeric(ax.yaxis)
    style.finish(ax, read.heading([axis]), read.heading([name]))


def _stacked(
    ax: Axes, rows: Sequence[dict[str, float]], order: list[str], others: str, title: str
) -> None:
    shares = np.array([[row.get(label, 0.0) for row in rows] for label in order]).reshape(
        -1, len(rows)
    )
    colours = list(style.OTHERS[: len(order)])
    if (rest := 1 - shares.sum(0)).max() > 0.005:
        shares, order, colours = np.vstack([shares, rest]), [*order, others], [*colours, "#c4c9ce"]
    bars = []
    starts = shares.cumsum(0) - shares
    for own, left, colour in zip(shares, starts, colours, strict=True):
        bars.append(ax.barh(range(len(rows)), own, left=left, color=colour, edgecolor="white"))
        ink = "white" if colour in style.OTHERS[-2:] else "black"
        for row in np.flatnonzero(own > 0.2).tolist():
            text = percent(round(own[row], 2)) if own[row] < 0.99 else percent(own[row])
            middle = left[row] + own[row] / 2
            ax.text(middle, row, text, ha="center", va="center", size=9, color=ink)
    ax.set_xlim(0, 1)
    ax.set_xticks([0, 0.5, 1])
    style.shares(ax.xaxis)
    style.legend(ax, bars, order, title)
