"""What APS sampled: the marginal of a decision at rising powers, and the chains."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from .. import details
from ..names import entries
from ..reading import Reading
from ..words import number, plain
from . import style

_STEPS = 400
"""Points of a trace that are drawn: about one for each point of the figure's width."""
_CHAINS = 4
"""Traces that are drawn; more could not be told apart."""


def _label(read: Reading, name: str, entry: int) -> str:
    own = read.decisions[name]
    which = plain(own["over"][entry]) if own.get("over") else f"entry {entry}"
    return read.heading([name]) + f", {which}" * bool(own["size"])


def marginal(read: Reading, ax: Axes, name: str, entry: int = 0) -> None:
    """The sample gathers at the best choice as the power rises."""
    stages = details.shown_powers(read)
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(stages) + 1)[1:])
    if "distribution" in stages[-1]["decisions"][name]:
        _options(read, ax, name, colours)
        return
    # One row a power: laid over one another, the histograms cannot be told apart.
    for row, (stage, colour) in enumerate(zip(stages, colours, strict=True)):
        own = stage["decisions"][name]["histograms"][entry]
        heights = np.nan_to_num(np.array(own["probabilities"], float))
        ax.stairs(
            row - 0.85 * heights / heights.max(),
            own["edges"],
            baseline=row,
            fill=True,
            color=colour,
        )
    ax.set_yticks(range(len(stages)), [number(stage["power"]) for stage in stages])
    ax.set_ylim(len(stages) - 0.9, -1)
    style.numeric(ax.xaxis)
    style.finish(ax, _label(read, name, entry), "power")


def _options(read: Reading, ax: Axes, name: str, colours: np.ndarray) -> None:
    values, chances = details.sampled_options(read, name)
    numeric = all(isinstance(value, int | float) for value in values)
    places, lines = values if numeric else range(len(values)), []
    for position, (own, colour) in enumerate(zip(chances, colours, strict=True)):
        dashes = style.DASHES[(len(chances) - 1 - position) % len(style.DASHES)]
        lines += ax.plot(places, own, marker=".", color=colour, linestyle=dashes)
    if numeric:
        style.numeric(ax.xaxis)
    else:
        every = 1 + (len(values) - 1) // 4
        labels = [style.literal(read.bare(name, value), 10) for value in values[::every]]
        ax.set_xticks(range(0, len(values), every), labels)
    ax.set_ylim(bottom=0)
    style.shares(ax.yaxis)
    style.legend(
        ax, lines, [number(stage["power"]) for stage in details.shown_powers(read)], "power"
    )
    style.finish(ax, read.heading([name]), "share of the sample")


def trace(read: Reading, ax: Axes, name: str, entry: int = 0) -> None:
    """The first few chains after burn-in. Chains that agree have converged."""
    chains = read.solution["diagnostics"]["trace"][name][:_CHAINS]
    if read.decisions[name]["size"]:
        chains = [[[*entries(step).values()][entry] for step in chain] for chain in chains]
    labels = list(dict.fromkeys(step for chain in chains for step in chain))
    numeric = all(isinstance(label, int | float) for label in labels)
    for chain, colour in zip(chains, style.OTHERS, strict=False):
        every = 1 + len(chain) // _STEPS
        heights = [step if numeric else labels.index(step) for step in chain[::every]]
        ax.plot(range(0, len(chain), every), heights, color=colour, linewidth=0.9, alpha=0.85)
    if numeric:
        style.numeric(ax.yaxis, whole=not read.decisions[name]["continuous"])
    else:
        style.name_rows(ax, [read.bare(name, label) for label in labels])
    style.numeric(ax.xaxis, whole=True)
    style.finish(ax, "draw kept after burn-in", _label(read, name, entry))
