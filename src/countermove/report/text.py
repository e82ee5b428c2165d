"""Results as text for a terminal: one screen by default, and everything when `verbose`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

from . import analysts, doubts, forecasts, overview, sensitivity, sentences, tables
from .names import Data
from .reading import Reading
from .summary import MOST_DECISIONS, Summary, is_short, summary
from .tables import Table
from .words import width, wrapped

_WIDTH = 96
"""Columns of wrapped text, which fits a terminal of 100."""
_SCREEN = 30
"""Lines of one screen. The ranking takes what the summary leaves of them."""
_ROWS, _FEWEST_ROWS = 12, 3
"""Rows kept of a long table; and the fewest for which a ranking is worth its heading."""
_NARROWEST = 16
"""Columns below which a cell's text is not wrapped further, to make a table fit."""
_UNBROKEN = "\0"
"""Stands for a space at which a line must not break."""

_Block = str | Table


def render(data: Data, *, verbose: bool = False) -> str:
    """A result's JSON as a few sentences and tables."""
    read = Reading(data)
    if read.kind == "check":
        return _laid_out([read.title, *overview.describe(read)])
    first = summary(read)
    advice = sentences.advice(read)
    top = _laid_out(
        [
            _lines(*first.caution[:1], *advice) if first.caution else "",
            read.title,
            _lines(first.headline, first.lead),
            first.table or "",
        ]
    )
    parts = [top, _facts(first), _laid_out(_particulars(read, verbose), whole=verbose)]
    asides = [] if first.caution else [*advice, *analysts.hints(read)]
    notes = [f"For the analyst: {' '.join(asides)}"] * bool(asides)
    if verbose:
        closing = [
            *_detail(read),
            _lines(*notes),
            _lines(analysts.run(read), analysts.effort(data)),
        ]
        return _paragraphs([*parts, _laid_out(closing)])
    foot = _laid_out([_lines(*notes, f"{analysts.effort(data)} --verbose gives the detail.")])
    spare = _SCREEN - _paragraphs([*parts, foot]).count("\n") - 2
    return _paragraphs([*parts, _ranking(read, spare), foot])


def _ranking(read: Reading, lines: int) -> str:
    """As many of the leading options as fit in these lines. A solve always shows a few."""
    if not read.solution or read.solution["precision"] or len(read.ranked) < _FEWEST_ROWS:
        return ""
    table = tables.options(read)
    for rows in range(_ROWS, _FEWEST_ROWS - 1, -1):
        text = _table(table.cut(rows))
        if text.count("\n") < lines or (read.kind == "solution" and rows <= _ROWS // 2):
            return text
    return ""


def _particulars(read: Reading, verbose: bool) -> Iterator[_Block]:
    """The tables that are part of the answer itself."""
    if read.kind == "tornado":
        yield sensitivity.tornado(read)
    elif read.kind == "robustness":
        yield tables.contenders(read, read.data)
    elif read.solution:
        yield from tables.allocations(read)
        yield tables.roster(read)
        policies = tables.policies(read)
        if verbose:
            yield from (policy.cut(4 * _ROWS) for policy in policies)
        else:
            yield from [policy for policy in policies if not is_short(policy)][:1]


def _detail(read: Reading) -> Iterator[_Block]:
    if read.kind == "sweep" and not read.alone:
        yield sensitivity.sweep(read, response=True)
    if read.kind == "tornado":
        yield sensitivity.skipped(read)
    if read.solution:
        yield tables.options(read)
        if len(expected := forecasts.sentences(read)) > MOST_DECISIONS:
            yield _lines(*expected)
        yield tables.responses(read)
        yield _lines(*analysts.accuracy(read))
    for position, step in enumerate(read.steps, 1):
        if len(read.steps) > 1:
            checked = step["kind"] == "robustness"
            said = " ".join(doubts.verdict(read, step)) if checked else analysts.step(read, step)
            yield f"Step {position}. {said}"
        if step["kind"] == "robustness":
            yield tables.regret(read, step)
    yield tables.assumptions(read)
    yield tables.learning(read)
    yield analysts.information(read)
    yield analysts.chains(read.solution)


def _lines(*lines: str) -> str:
    return "\n".join(filter(None, lines))


def _paragraphs(texts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, texts))


def _laid_out(blocks: Iterable[_Block], *, whole: bool = False) -> str:
    def shown(block: _Block) -> str:
        if isinstance(block, str):
            return "\n".join(part for line in block.split("\n") for part in _wrapped(line, _WIDTH))
        return _table(block if whole or len(block.rows) <= _ROWS + 3 else block.cut(_ROWS))

    return _paragraphs(map(shown, blocks))


def _wrapped(text: str, most: int) -> list[str]:
    """Neither `name = value` nor an interval in brackets is split, nor is a long word."""
    held = re.sub(
        r" = |% \([\d.]+% to |\(1 in ", lambda found: found[0].replace(" ", _UNBROKEN), text
    )
    lines = wrapped(held, most, breaking=False)
    return [line.replace(_UNBROKEN, " ") for line in lines]


def _facts(first: Summary) -> str:
    indent = max(map(len, first.facts), default=0) + 2
    return "\n".join(
        f"{topic * (not row):{indent}}{line}"
        for topic, said in first.facts.items()
        for row, line in enumerate(_wrapped(said, _WIDTH - indent))
    )


def _widths(grid: Sequence[Sequence[str]], table: Table) -> list[int]:
    """Each column's width. While they are too wide together, the widest with words narrows."""
    widths = [max(map(width, column)) for column in zip(*grid, strict=True)]
    least = [
        min(size, _NARROWEST)
        if side == "<"
        else max(*(width(row[k]) for row in table.rows), *map(width, grid[0][k].split(" ")))
        for k, (size, side) in enumerate(zip(widths, table.align, strict=True))
    ]
    while sum(widths) + 2 * len(widths) > _WIDTH and widths != least:
        loose = [k for k, size in enumerate(widths) if size > least[k]]
        widths[max(loose, key=lambda k: (table.align[k] == ">", widths[k]))] -= 1
    return widths


def _table(table: Table) -> str:
    if not table.rows:
        return ""
    grid = [row for row in (table.headers, *table.rows) if row]
    widths = _widths(grid, table)
    lines = _wrapped(table.caption + ":", _WIDTH)
    for position, row in enumerate(grid, -bool(table.headers)):
        cells = [wrapped(cell, max(size, 2)) for cell, size in zip(row, widths, strict=True)]
        for depth, parts in enumerate(zip_longest(*cells, fillvalue="")):
            padded = (
                part + " " * (size - width(part))
                if side == "<"
                else " " * (size - width(part)) + part
                for part, size, side in zip(parts, widths, table.align, strict=True)
            )
            mark = "> " if position == table.marked and not depth else "  "
            lines.append((mark + "  ".join(padded)).rstrip())
    if table.omitted:
        lines.append(f"  ({table.omitted:,} more rows: see --json or --csv)")
    return "\n".join(lines)
