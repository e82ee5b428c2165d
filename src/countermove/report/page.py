"""The report: one HTML page that needs no other file, no script and no network."""

from __future__ import annotations

from . import markup, sentences
from .reading import Data, Reading
from .sections import Sections
from .words import plain


def render(data: Data) -> str:
    """A result's JSON as a page."""
    read = Reading(data)
    summary = markup.summary(read)
    # The summary of a solution has the warnings, and that of an undecided run has some advice.
    notes = [line for line in sentences.advice(read) if line not in summary.caution]
    notes += [] if read.solution else [f"Warning: {plain(line)}" for line in data["warnings"]]
    return markup.fill(
        "page.html",
        title=read.title or "Countermove report",
        summary=summary,
        sections=list(Sections(read)),
        notes=notes,
        run=sentences.run(read),
        command=data.get("command"),
        model=read.model,
    )
