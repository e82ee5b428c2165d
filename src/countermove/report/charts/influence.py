"""The influence diagram: squares, circles and hexagons, shaded by owner. Lengths are in points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, pairwise

from matplotlib.axes import Axes
from matplotlib.patches import Ellipse, Patch, PathPatch, Polygon, Rectangle
from matplotlib.path import Path

from ...model.deadline import poll
from ..names import Data
from ..words import shortened, spoken, width, wrapped
from . import style
from .layout import lay_out

_FONT, _LINE, _CHARACTER = 10.5, 12.0, 6.2
"""The font's size, a line's height and a character's mean width."""
_KEY_ROW = 17.0
_BETWEEN_ROWS, _SLOPE = 30.0, 0.08
"""The least space between rows; a wide diagram has this share of its width, to part its arcs."""
_HERS, _THEIRS = "#d3e8f7", ("#f3bf5c", "#9fdcc6", "#e9bfd6", "#d9d2f0", "#f5ee9e", "#f2b79b")


@dataclass(frozen=True)
class _Shape:
    kind: str
    lines: Sequence[str]
    width: float
    height: float

    def reach(self, offset: float) -> float:
        """How far the outline is above the centre, this far to one side."""
        if self.kind in ("decision", "payoff"):
            return self.height / 2
        return self.height / 2 * (1 - (2 * offset / self.width) ** 2) ** 0.5


def _shape(node: Data) -> _Shape:
    name = shortened(spoken(node["name"]), 60)
    longest = min(max(8, *map(width, name.split())), 16)
    lines = wrapped(name, max(longest, width(name) // 3))
    if node["kind"] == "payoff":
        lines.append("payoff")
    across, down = _CHARACTER * max(map(width, lines)), _LINE * len(lines)
    if node["kind"] == "decision":
        return _Shape("decision", lines, max(across + 14, 46), max(down + 14, 46))
    stretch = 1 + 0.07 * len(lines)
    return _Shape(node["kind"], lines, max(across * stretch + 18, 48), max(down * 1.25 + 14, 42))


class Picture:
    """A game's diagram, laid out. `width` and `height` are its natural size."""

    def __init__(self, model: Data) -> None:
        self.nodes = model["nodes"]
        her, *others = (agent["name"] for agent in model["agents"])
        self.fills = {her: _HERS} | dict(zip(others, cycle(_THEIRS)))
        self.shapes = [_shape(node) for node in self.nodes]
        self.layout = lay_out(
            [node["parents"] for node in self.nodes],
            [shape.width for shape in self.shapes],
            [shape.kind == "payoff" for shape in self.shapes],
        )
        self.band = max(shape.height for shape in self.shapes)
        self.key = [(shortened(spoken(name), 36), fill) for name, fill in self.fills.items()]
        if any(node["agent"] is None for node in self.nodes):
            self.key.append(("shared", "white"))
        self.width = max(self.layout.width, 250)
        self.gap = max(_BETWEEN_ROWS, _SLOPE * self.width)
        rows = max(self.layout.row) + 1
        self.key_in_line = sum(_CHARACTER * width(label) + 34 for label, _ in self.key) < self.width
        self.key_top = rows * (self.band + self.gap) - self.gap + 16
        self.height = self.key_top + _KEY_ROW * (1 if self.key_in_line else len(self.key))

    def _centre(self, place: int) -> tuple[float, float]:
        x = self.layout.x[place] + (self.width - self.layout.width) / 2
        return x, 3 + self.band / 2 + self.layout.row[place] * (self.band + self.gap)

    def draw(self, ax: Axes) -> None:
        """Draw it to fill the axes, with its text scaled to match."""
        box = ax.get_window_extent()
        scale = min(box.width / self.width, box.height / self.height) * 72 / ax.figure.dpi
        ax.set(xlim=(0, self.width), ylim=(self.height, 0), aspect="equal")
        ax.set_axis_off()
        for route in self.layout.routes:
            poll()
            self._arc(ax, route, scale)
        for place, shape in enumerate(self.shapes):
            x, y = self._centre(place)
            for outline in _outlines(shape, x, y):
                fill = self.fills.get(self.nodes[place]["agent"], "white")
                outline.set(facecolor=fill, edgecolor=style.INK, linewidth=scale, zorder=2)
                ax.add_patch(outline)
            for number, line in enumerate(shape.lines):
                level = y + _LINE * (number - (len(shape.lines) - 1) / 2) + 0.33 * _FONT
                ax.text(
                    x, level, style.literal(line), size=_FONT * scale, ha="center", color=style.INK
                )
        lengths = [_CHARACTER * width(label) + 34 for label, _ in self.key]
        x, y = (
            (self.width - (sum(lengths) if self.key_in_line else max(lengths))) / 2 + 8,
            self.key_top,
        )
        for (label, fill), length in zip(self.key, lengths, strict=True):
            ax.add_patch(
                Rectangle((x, y), 12, 12, facecolor=fill, edgecolor=style.INK, linewidth=0.6)
            )
            ax.text(x + 17, y + 10, style.literal(label), size=_FONT * scale)
            x, y = (x + length, y) if self.key_in_line else (x, y + _KEY_ROW)

    def _port(self, route: list[int], end: int) -> tuple[float, float]:
        """Where an arc leaves (`end` 0) or arrives (-1). A node's arcs fan out along its edge."""
        node, neighbour = route[end], 1 if end == 0 else -2
        fellows = sorted(
            {own[neighbour] for own in self.layout.routes if own[end] == node},
            key=self.layout.x.__getitem__,
        )
        shape, (x, y) = self.shapes[node], self._centre(node)
        offset = 0.72 * shape.width * ((fellows.index(route[neighbour]) + 0.5) / len(fellows) - 0.5)
        return x + offset, y + shape.reach(offset) * (1 if end == 0 else -1)

    def _arc(self, ax: Axes, route: list[int], scale: float) -> None:
        stops = [self._port(route, 0)]
        for x, y in map(self._centre, route[1:-1]):
            stops += [(x, y - self.band / 3), (x, y + self.band / 3)]
        tip = self._port(route, -1)
        stops.append((tip[0], tip[1] - 6))
        points = stops[:1]
        for (x0, y0), (x1, y1) in pairwise(stops):
            points += [(x0, (y0 + y1) / 2), (x1, (y0 + y1) / 2), (x1, y1)]
        path = Path(points, [Path.MOVETO] + [Path.CURVE4] * (len(points) - 1))
        dashes = "--" if self.shapes[route[-1]].kind == "decision" else "-"
        ax.add_patch(
            PathPatch(path, fill=False, color="#49525a", linewidth=scale, linestyle=dashes)
        )
        head = [tip, (tip[0] - 2.8, tip[1] - 7), (tip[0] + 2.8, tip[1] - 7)]
        ax.add_patch(Polygon(head, color="#49525a", linewidth=0))


def _outlines(shape: _Shape, x: float, y: float) -> list[Patch]:
    across, down = shape.width / 2, shape.height / 2
    if shape.kind == "decision":
        return [Rectangle((x - across, y - down), shape.width, shape.height)]
    if shape.kind == "payoff":
        corners = [(-1, 0), (-0.72, -1), (0.72, -1), (1, 0), (0.72, 1), (-0.72, 1)]
        return [Polygon([(x + a * across, y + b * down) for a, b in corners])]
    insets = (0, 5) if shape.kind == "formula" else (0,)
    return [Ellipse((x, y), shape.width - inset, shape.height - inset) for inset in insets]
