"""Merged cells, read as they look: the value in a range's first cell fills the range."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from .numerals import numeral
from .sheets import Cell, Row


class Merged(NamedTuple):
    """A range of cells. Its `rows` are counted from 1, and its `positions` in a row from 0."""

    rows: range
    positions: range


def heading_rows(rows: Iterable[Row], merged: Sequence[Merged]) -> Iterator[Row]:
    """The rows among which to find a header. A wide heading names only its first column."""
    for number, cells, ranges in _crossed(rows, merged):
        for own, value in ranges:
            cells[own.positions[0] : own.positions.stop] = [value] + [""] * (len(own.positions) - 1)
        yield number, cells


def body_rows(
    rows: Iterable[Row], merged: Sequence[Merged], keys: Sequence[int], values: Sequence[int]
) -> Iterator[Row]:
    """The rows with their merged cells filled, given the positions of the columns to be read.

    A record that is merged over several rows is given once. Words that stretch across from another
    column, as a section's title does, leave a column of numbers empty.
    """
    for number, cells, ranges in _crossed(rows, merged):
        continued: set[int] = set()
        for own, value in ranges:
            words = isinstance(value, str) and not numeral(value.strip())
            for position in own.positions:
                stretched = words and position != own.positions[0] and position in values
                cells[position] = "" if stretched else value
            if number != own.rows[0]:
                continued.update(own.positions)
        # Without keys, anything that a row has of its own makes it a record.
        record = [*keys, *values] if keys else [at for at, cell in enumerate(cells) if cell != ""]
        if not continued.issuperset(record):
            yield number, cells


def _crossed(
    rows: Iterable[Row], merged: Sequence[Merged]
) -> Iterator[tuple[int, list[Cell], list[tuple[Merged, Cell]]]]:
    """Each row's number and cells, and the ranges that cross it with their values."""
    starting: dict[int, list[Merged]] = {}
    for own in merged:
        starting.setdefault(own.rows[0], []).append(own)
    ranges: list[tuple[Merged, Cell]] = []
    for number, given in rows:
        cells, new = list(given), starting.get(number, [])
        ranges = [(own, value) for own, value in ranges if number in own.rows]
        for own in (*new, *(own for own, _ in ranges)):
            cells += [""] * (own.positions.stop - len(cells))
        ranges += [(own, cells[own.positions[0]]) for own in new]
        yield number, cells, ranges
