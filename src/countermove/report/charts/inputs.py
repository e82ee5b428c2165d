"""How the result moves with the inputs: along one in a sweep, and with each in a tornado."""

from __future__ import annotations

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from .. import sensitivity
from ..reading import Reading
from . import style, values

_RIVALS = 5
"""The most rivals drawn in a sweep, since more lines could not be told apart."""


def _swept(read: Reading, ax: Axes, label: str) -> None:
    for switch in read.data["switches"]:
        ax.axvline(sum(switch["between"]) / 2, color=style.INK, linestyle="--", linewidth=0.8)
    style.numeric(ax.xaxis, 3 if style.has_rows(ax) else 5)
    style.finish(ax, sensitivity.input_name(read.data["variable"]), label)


def sweep_decision(read: Reading, ax: Axes) -> None:
    """The best choice at each value, with a dashed line at each switch."""
    points = read.points
    places, decisions = [p["value"] for p in points], [p["decision"] for p in points]
    if name := read.axis(decisions):
        ax.plot(places, [decision[name] for decision in decisions], "o", color=style.ADVISED)
        style.numeric(ax.yaxis, whole=not read.decisions[name]["continuous"])
    else:
        labels = [read.label(decision) for decision in decisions]
        common = dict(Counter(labels).most_common(style.ROWS))
        labels = [label if label in common else "another" for label in labels]
        distinct = list(dict.fromkeys(labels))
        ax.plot(places, [distinct.index(label) for label in labels], "o", color=style.ADVISED)
        style.name_rows(ax, distinct)
    _swept(read, ax, f"best {read.choice_heading(decisions[0])}")


def sweep_worth(read: Reading, ax: Axes) -> None:
    """The cost or gain of the best choice at each value, and of keeping to each rival."""
    places = [point["value"] for point in read.points]
    best = read.sign * values.errors_of(read.points)[0]
    lines = ax.plot(
        places, best, color=style.ADVISED, linewidth=7, alpha=0.35, solid_capstyle="round"
    )
    labels, near = ["the best at each value"], [*best]
    curves: dict[str, dict[float, float | None]] = {}
    for point in read.points:
        for own in point.get("rivals", ()):
            worth = read.told(own["certainty_equivalent"])
            curves.setdefault(read.label(own["decision"]), {})[point["value"]] = worth
    for position, (label, curve) in enumerate(list(curves.items())[:_RIVALS]):
        heights = np.array([curve.get(place) for place in places], float)
        dashes = style.DASHES[position % len(style.DASHES)]
        lines += ax.plot(
            places, heights, color=style.OTHERS[position], linestyle=dashes, marker="."
        )
        close = heights[np.abs(heights - best) <= max(3 * np.ptp(best), np.abs(best).max())]
        labels.append(label + " (off the chart)" * (not len(close)))
        near += [*close]
    if not curves:
        ax.plot(places, best, "o", color=style.ADVISED)
    # A ruinous rival runs off the chart, so as not to flatten the close ones.
    if room := 0.08 * np.ptp(near):
        ax.set_ylim(min(near) - room, max(near) + room)
    style.legend(ax, lines, labels)
    style.numeric(ax.yaxis, unit=read.unit)
    _swept(read, ax, read.unit.heading(read.measure))


def tornado(read: Reading, ax: Axes) -> None:
    """What the recommendation costs or gains at each end of each input's range, widest first."""
    rows = [read.data["inputs"][k] for k in sensitivity.tornado(read).kept(style.ROWS)]
    today = read.told(read.data["certainty_equivalent"]) or 0.0
    colours, turns = {"low": style.CALM, "high": style.HIS}, []
    for position, row in enumerate(rows):
        ends = {end: read.told(sensitivity.kept(row[end])) for end in colours}
        reaches = {end: own - today for end, own in ends.items() if own is not None}
        for end in sorted(reaches, key=lambda end: -abs(reaches[end])):
            ax.barh(position, reaches[end], 0.65, today, color=colours[end])
            if row["switches"] and row[end]["decision"] != read.decision:
                turns = ax.plot(today + reaches[end], position, "X", color=style.INK, markersize=7)
    ax.axvline(today, color=style.ADVISED, linewidth=1.2)
    ax.use_sticky_edges = False
    ax.margins(x=0.1)
    handles = [*(Patch(color=colour) for colour in colours.values()), *turns]
    style.legend(ax, handles, ["input low", "input high", "advice changes"][: len(handles)])
    style.name_rows(ax, [sensitivity.input_name(row["name"]) for row in rows])
    style.numeric(ax.xaxis, 3, unit=read.unit)
    style.finish(ax, read.unit.heading(read.measure), grid="x")
