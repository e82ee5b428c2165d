"""The report: one HTML page that needs no other file, no script and no network."""

from __future__ import annotations

from . import markup
from .names import Data
from .reading import Reading
from .sections import Sections
from .summary import summary
from .words import plain


def render(data: Data) -> str:
    """A result's JSON as a page."""
    read = Reading(data)
    first, sections = summary(read), Sections(read)
    return markup.fill(
        "page.html",
        title=read.title or "Countermove report",
        description=plain(" ".join((read.model.get("description") or "").split())),
        summary=first,
        chart=sections.first_chart(),
        warnings=[plain(line) for line in data["warnings"]],
        sections=list(sections),
        command=data.get("command"),
        model=read.model,
    )
