"""His forecast response to each of her options."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .. import tables
from ..reading import Data, Reading
from ..words import percent
from . import style, values


def response(read: Reading, ax: Axes, name: str) -> None:
    """Shares of his choices if they are few; otherwise their mean and 90% range."""
    own = (read.chosen or read.solution)["response"][name]
    if isinstance(own.get("mean"), list):
        values.entries(ax, own["mean"], f"{read.heading([name])}, mean", style.HIS)
        return
    table = tables.options(read, worth=False)
    rows = read.options if read.decision else [read.solution]
    forecasts = [row["response"][name] for row in rows]
    chances: Counter[str] = Counter()
    for forecast in forecasts:
        chances.update(_chances(read, name, forecast))
    common = [label for label, total in chances.items() if total > 0.01]
    few = "distribution" in own and ("mean" not in own or len(common) <= len(style.PALETTE))
    axis = read.axis([row["decision"] for row in rows])
    if not few and axis:
        _along(read, ax, name, axis, forecasts)
        return
    labels = [read.label({})]
    if read.decision:
        kept = table.kept(style.ROWS)
        forecasts = [forecasts[k] for k in kept]
        labels = [read.brief(rows[k]["decision"]) for k in kept]
        table = table.cut(style.ROWS)
    if few:
        leading = {label for label, _ in chances.most_common(len(style.PALETTE))}
        order = [label for label in common if label in leading]
        if "mean" in own:
            numbers = {
                read.bare(name, o["value"]): o["value"]
                for f in forecasts
                for o in f["distribution"]
            }
            order = sorted(set(order) & set(numbers), key=numbers.__getitem__)
        _stacked(ax, [_chances(read, name, f) for f in forecasts], order, read.heading([name]))
    else:
        low, mean, high = _ranges(forecasts)
        ax.hlines(range(len(mean)), low, high, color=style.HIS)
        ax.plot(mean, range(len(mean)), "o", color=style.HIS)
        style.numeric(ax.xaxis, 4)
    style.name_rows(ax, labels, table.marked)
    measure = "probability" if few else f"{read.heading([name])}: mean, 90% range"
    style.finish(ax, measure, table.headers[0], "x")


def _chances(read: Reading, name: str, forecast: Data) -> dict[str, float]:
    return {read.bare(name, o["value"]): o["probability"] for o in forecast.get("distribution", ())}


def _ranges(forecasts: Sequence[Data]) -> np.ndarray:
    """The 5th percentile, the mean and the 95th percentile (3, n)."""
    rows = []
    for forecast in forecasts:
        if "quantiles" in forecast:
            low, high = (forecast["quantiles"][end]["value"] for end in (0, -1))
        else:
            pairs = np.array(
                sorted((o["value"], o["probability"]) for o in forecast["distribution"])
            )
            low, high = pairs[np.searchsorted(pairs[:-1, 1].cumsum(), [0.05, 0.95]), 0]
        rows.append((low, forecast["mean"], high))
    return np.array(rows, float).T


def _along(read: Reading, ax: Axes, name: str, axis: str, forecasts: Sequence[Data]) -> None:
    places = [row["decision"][axis] for row in read.options]
    low, mean, high = _ranges(forecasts)
    band = ax.fill_between(places, low, high, color=style.HIS, alpha=0.25, linewidth=0)
    (line,) = ax.plot(places, mean, ".-", color=style.HIS)
    chosen = ax.axvline(read.decision[axis], color=style.HERS, linestyle="--", linewidth=1)
    if (high - low).max() > 0.02 * np.ptp(mean):
        style.legend(ax, [line, band, chosen], ["mean", "90% range", "chosen"])
    else:
        style.legend(ax, [line, chosen], ["response", "chosen"])
    style.numeric(ax.xaxis)
    style.numeric(ax.yaxis)
    style.finish(ax, read.heading([axis]), read.heading([name]))


def _stacked(ax: Axes, rows: Sequence[dict[str, float]], order: list[str], title: str) -> None:
    shares = np.array([[row.get(label, 0.0) for row in rows] for label in order]).reshape(
        -1, len(rows)
    )
    colours = list(style.PALETTE[: len(order)])
    if (rest := 1 - shares.sum(0)).max() > 0.005:
        shares, order, colours = np.vstack([shares, rest]), [*order, "other"], [*colours, "#c4c9ce"]
    bars = []
    starts = shares.cumsum(0) - shares
    for label, own, left, colour in zip(order, shares, starts, colours, strict=True):
        bars.append(ax.barh(range(len(rows)), own, left=left, color=colour, edgecolor="white"))
        ink = "white" if colour == style.PALETTE[0] else "black"
        for row in np.flatnonzero(own > 0.17).tolist():
            certain = own[row] > 1 - 1e-12
            text = style.literal(f"always {label}", 22) if certain else percent(own[row])
            middle = left[row] + own[row] / 2
            ax.text(middle, row, text, ha="center", va="center", size="small", color=ink)
    ax.set_xlim(0, 1)
    ax.set_xticks([0, 0.5, 1])
    style.shares(ax.xaxis)
    style.legend(ax, bars, order, title)
