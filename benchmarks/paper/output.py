"""Figures as PNG and tables as Markdown, in one folder."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure


class Folder:
    """Where the files go. Each is named as it is written."""

    def __init__(self, path: Path) -> None:
        path.mkdir(parents=True, exist_ok=True)
        self.path = path

    @contextmanager
    def figure(
        self, name: str, *titles: str, size: tuple[float, float] = (4.4, 3.6)
    ) -> Iterator[list[Axes]]:
        """Axes side by side, one for each title, saved when the block ends."""
        figure = Figure((size[0] * len(titles), size[1]), layout="constrained")
        panels = figure.subfigures(1, len(titles), squeeze=False)[0]
        for panel, title in zip(panels, titles, strict=True):
            panel.suptitle(title, size="medium", weight="bold")
        yield [panel.subplots() for panel in panels]
        figure.savefig(file := self.path / f"{name}.png", dpi=100)
        print(file, flush=True)

    def table(self, name: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Floats are written to six significant digits."""
        lines = [
            " | ".join(f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row)
            for row in (headers, ["---"] * len(headers), *rows)
        ]
        file = self.path / f"{name}.md"
        file.write_text("".join(f"| {line} |\n" for line in lines), encoding="utf-8")
        print(file, flush=True)
