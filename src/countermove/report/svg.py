"""Figures as SVG to set within a page, with their text kept as text."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .charts import style
from .charts.influence import Picture
from .names import Data

# A phone shows about this many points across, so that text keeps its size there.
_WIDTH = 330


@dataclass(frozen=True)
class Drawing:
    """Markup that is safe to set in a page, and its natural width in points."""

    svg: str
    width: float


@contextmanager
def _settings() -> Iterator[None]:
    """Our own style whatever the user's is, and the same bytes on every run."""
    own = {"svg.fonttype": "none", "svg.hashsalt": "countermove", "font.size": 9.5}
    with matplotlib.style.context(["default", own]), warnings.catch_warnings():
        # The browser finds a font for each script; Matplotlib only measures the text.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        yield


def _inline(figure: Figure, name: str) -> Drawing:
    buffer = io.StringIO()
    figure.savefig(
        buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    svg = buffer.getvalue()
    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], flags=re.DOTALL)

    def own_ids(tag: re.Match[str]) -> str:
        text = re.sub(
            r'^<g id="[^"]*"| xmlns(:\w+)?="[^"]*"', lambda m: "<g" * (m[0][0] == "<"), tag[0]
        )
        return re.sub(r'( id="|href="#|url\(#)', rf"\1{name}-", text)

    # Within text `<` is escaped, so only real tags match.
    return Drawing(re.sub(r"<[^>]*>", own_ids, svg), figure.get_figwidth() * 72)


def chart(draw: Callable[[Axes], None], name: str) -> Drawing:
    """A chart, as high as its rows and legend need. `name` keeps its ids apart from others'."""
    with _settings():
        figure = Figure((_WIDTH / 72, 1), layout="constrained")
        draw(ax := figure.subplots())
        figure.set_figheight(style.height(ax) / 72)
        return _inline(figure, name)


def diagram(model: Data) -> Drawing:
    """The influence diagram at its natural size."""
    picture = Picture(model)
    with _settings():
        figure = Figure((picture.width / 72, picture.height / 72))
        picture.draw(figure.add_axes((0, 0, 1, 1)))
        return _inline(figure, "diagram")
