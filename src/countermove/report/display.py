"""Games and results as pieces of HTML for a notebook."""

from __future__ import annotations

from ..model.game import Game
from . import analysts, markup, sensitivity, sentences, tables
from .metadata import metadata
from .names import Data
from .reading import Reading
from .summary import summary
from .words import plain


def result_html(data: Data) -> str:
    """The summary and the main tables. It draws nothing, so that it shows at once."""
    read = Reading(data)
    items: list[object] = []
    if read.kind == "tornado":
        items.append(sensitivity.tornado(read))
    elif read.solution:
        items += [*tables.allocations(read), tables.roster(read), *tables.policies(read)]
        items.append(tables.options(read))
    items += [tables.contenders(read, check) for check in read.checks[-1:]]
    items += [tables.assumptions(read), tables.learning(read)]
    first = summary(read)
    items += [line for line in sentences.advice(read) if line not in first.caution]
    items += [f"Warning: {plain(line)}" for line in data["warnings"]]
    closing = [*analysts.accuracy(read), analysts.chains(read.solution), analysts.run(read)]
    closing.append(analysts.effort(data))
    return markup.fill(
        "cell.html", title=read.title, summary=first, items=items, closing=closing, text=None
    )


def game_html(game: Game) -> str:
    """The influence diagram and the model's text."""
    from .sections import diagram

    model = metadata(game)
    items = [plain(model.get("description") or ""), diagram(model)]
    title = plain(game.title or "")
    return markup.fill(
        "cell.html", title=title, summary=None, items=items, closing=[], text=model["text"]
    )
