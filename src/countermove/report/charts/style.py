"""Colours, labels and axes that the figures share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ..details import LABEL_COLUMNS
from ..money import Unit
from ..words import number, shortened, width, wrapped

PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
"""Okabe and Ito's colours, which readers with colour blindness can tell apart."""
ADVISED, HIS, CALM, ALERT = PALETTE[0], PALETTE[1], PALETTE[2], PALETTE[5]
"""Blue marks the recommendation in every chart, and nothing else."""
OTHERS = (*PALETTE[1:4], PALETTE[5], "#6b4c9a", "#8c6d31")
"""The colours of any other series."""
GREY, INK = "#7a828a", "#1c2329"
DASHES = ("-", "--", "-.", ":")
ROWS = 10
"""The most rows in a chart, so that their labels stay legible."""


_LONGEST = 300
"""The columns of a label, over all its lines. The tables have any that is longer."""
_LINE, _ROW_GAP, _FRAME, _PLOT = 11.5, 8, 50, 215
"""In points: a line of text, the space between rows, an axis with its title, and a whole plot."""
_ROWED = "rows"


def literal(text: str, most: int = 44) -> str:
    """Text wrapped at so many columns, which Matplotlib will not read as mathematics."""
    lines = [own for line in text.split("\n") for own in wrapped(shortened(line, _LONGEST), most)]
    return "\n".join(lines).replace("$", r"\$")


def has_rows(ax: Axes) -> bool:
    """Whether `name_rows` labelled the axes, which leaves them narrow."""
    return ax.get_label() == _ROWED


def height(ax: Axes) -> float:
    """The points of height that a drawn chart needs for its rows and its legend."""

    def lines(text: Any) -> int:
        return int(text.get_text().count("\n")) + 1

    needed: float = _PLOT
    if has_rows(ax):
        labels = ax.get_yticklabels()
        needed = max(_FRAME + len(labels) * (_ROW_GAP + _LINE * max(map(lines, labels))), 125)
    if box := ax.get_legend():
        columns = int(box.get_gid() or 1)
        needed += _LINE * 1.35 * (sum(map(lines, box.get_texts())) / columns + 1)
    return needed + _LINE * (lines(ax.xaxis.label) - 1)


def short_number(value: float, _: object = None) -> str:
    """A tick's number."""
    for size, suffix in ((1e12, None), (1e9, "bn"), (1e6, "M"), (1e4, "k")):
        if abs(value) >= size:
            return (
                number(value / (1e3 if suffix == "k" else size), 9) + suffix
                if suffix
                else f"{value:.9g}"
            )
    return number(value, 9)


def amounts(unit: Unit) -> FuncFormatter:
    """Ticks that are amounts in a unit, such as $200k."""
    return FuncFormatter(
        lambda value, _: literal(unit.marked(short_number(value * 10**unit.power)))
    )


def numeric(axis: Axis, ticks: int = 5, *, whole: bool = False, unit: Unit | None = None) -> None:
    """Few ticks, written in full: an offset in the corner is easily missed."""
    axis.set_major_locator(
        MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 2)
    )

    def written(value: float, _: object) -> str:
        low, high = axis.get_view_interval()
        return str(amounts(unit or Unit())(0 if abs(value) < 1e-9 * abs(high - low) else value))

    axis.set_major_formatter(FuncFormatter(written))


def logarithmic(axis: Axis, *, dense: bool = False) -> None:
    """Plain numbers on a log axis."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if dense else (1,), numticks=6))
    axis.set_major_formatter(FuncFormatter(short_number))
    axis.set_minor_formatter(NullFormatter())


def shares(axis: Axis) -> None:
    """Ticks as percentages."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{number(100 * value)}%"))


def _longest(ax: Axes) -> int:
    """The columns of the widest line among the rows' labels."""
    return max(width(line) for own in ax.get_yticklabels() for line in own.get_text().split("\n"))


def finish(ax: Axes, x: str, y: str = "", grid: Any = "y") -> None:
    """Name the axes, and leave only a light grid."""
    if has_rows(ax):
        ax.set_xlabel(literal(x, 24 if _longest(ax) > 12 else 34))
        ax.set_ylabel(literal(y, 14 + 3 * len(ax.get_yticks())) if _longest(ax) < 8 else "")
    else:
        ax.set(xlabel=literal(x, 38), ylabel=literal(y, 30))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis=grid, color="#e3e6e9", linewidth=0.8)
    ax.set_axisbelow(True)


def name_rows(ax: Axes, labels: Sequence[str], marked: int | None = None) -> None:
    """One row for each label, from the top down."""
    ax.set_label(_ROWED)
    ax.set_yticks(range(len(labels)), [literal(label, LABEL_COLUMNS) for label in labels])
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    if marked is not None:
        ax.get_yticklabels()[marked].set_fontweight("bold")


def beside_rows(ax: Axes, texts: Sequence[str], marked: int | None = None) -> None:
    """A column of numbers to the right of the rows."""
    for row, text in enumerate(texts):
        ax.annotate(
            literal(text, 24),
            (1, row),
            (6, 0),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            va="center",
            fontweight="bold" if row == marked else "normal",
            annotation_clip=False,
        )


def legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str], title: str = "") -> None:
    """A legend above the axes, where it hides nothing."""
    longest = min(max(map(width, labels)), 36)
    columns = max(1, min(len(labels), 44 // (longest + 5)))
    box = ax.legend(
        handles,
        ["-"] * len(labels),
        title=literal(title, 34) or None,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=columns,
        frameon=False,
        borderaxespad=0.1,
        columnspacing=1,
        handlelength=1.7,
        handletextpad=0.4,
    )
    box.set_gid(str(columns))
    # Set afterwards, since Matplotlib drops a label that starts with an underscore.
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(literal(label, 36))
