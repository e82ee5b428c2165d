"""Worksheets of an XLSX file.

Calamine reads the cells. It lays a sheet out as a full rectangle and ends the process if memory
runs out, so the file is measured first. That pass also finds the cells which calamine would give
as empty although they are not: errors, and formulas that were never calculated. It notes merged
cells and hidden rows too.
"""

from __future__ import annotations

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import PurePosixPath
from typing import Any
from xml.parsers import expat

from python_calamine import CalamineError, CalamineWorkbook

from ..model.errors import ModelError, Source, suggestion
from . import limits
from .merged import Merged, body_rows, heading_rows
from .sheets import Cell, Quoting, Row, Sheet, extract, header, no_header
from .text import tidy

_REFERENCE = re.compile(r"([A-Za-z]{1,3})(\d{1,9})")
_DAMAGE = (
    CalamineError,
    EOFError,
    LookupError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
    expat.ExpatError,
    zipfile.BadZipFile,
    zlib.error,
)


def read_workbook(
    data: bytes, keys: Sequence[str], values: Sequence[str], file: str, title: str | None
) -> Sheet:
    """These columns of the sheet called `title`, or of the only sheet that has them."""
    try:
        survey = _Survey(data, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in _titles(book.sheet_names, title, file)
        }
    except ModelError:
        raise
    except _DAMAGE:
        cause = "This is not a readable XLSX workbook. Save it again as .xlsx, with no password."
        raise ModelError(cause, Source(file)) from None

    def rows(name: str) -> Iterator[Row]:
        faults = survey.layout(name).faults
        for number, cells in enumerate(sheets[name], 1):
            row = [_cell(cell) for cell in cells]
            for position, fault in faults.get(number, {}).items():
                row += [""] * (position + 1 - len(row))
                row[position] = fault
            yield number, row

    def headings(name: str) -> Iterator[Row]:
        return heading_rows(islice(rows(name), limits.HEADER_ROW), survey.layout(name).merged)

    columns = [*keys, *values]
    tops = {name: top for name in sheets if (top := header(headings(name), columns))}
    if not tops:
        raise no_header(chain(*map(headings, sheets)), columns, file)
    name, *others = tops
    if others:
        cause = f"The sheets '{name}' and '{others[0]}' both have these columns."
        discreet = "Two sheets have these columns. Choose one with 'sheet'."
        raise Quoting(f"{cause} Choose one, as in 'sheet: {name}'.", Source(file), discreet)
    layout, top = survey.layout(name), tops[name]
    positions = extract([], top, columns, file, title=name).positions
    body = body_rows(rows(name), layout.merged, positions[: len(keys)], positions[len(keys) :])
    sheet = extract(body, top, columns, file, title=name)
    sheet.hidden = layout.hidden_rows
    return sheet


def _titles(names: list[str], title: str | None, file: str) -> list[str]:
    if title is None:
        return names
    found = [name for name in names if tidy(name).strip().casefold() == title.casefold()]
    if not found:
        cause = f"There is no sheet '{title}'."
        hint = suggestion(title, names) or f" The sheets are {', '.join(names)}."
        raise Quoting(cause + hint, Source(file), cause)
    return found


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value and tidy(value)
    if isinstance(value, int | float):
        return float(value)
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)


def _place(name: str) -> tuple[int, int]:
    """The row and the column of a cell such as B3, both counted from 1."""
    reference = _REFERENCE.fullmatch(name)
    if reference is None:
        raise ValueError("not a cell's name")
    column = 0
    for letter in reference[1].upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(reference[2]), column


@dataclass
class _Layout:
    """What a sheet shows beyond its values. `faults` has each faulty cell, by row and position."""

    faults: dict[int, dict[int, str]] = field(default_factory=dict)
    merged: list[Merged] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)


class _Survey:
    """One streaming pass over a workbook's parts."""

    def __init__(self, data: bytes, file: str) -> None:
        self.source = Source(file)
        self.lengths: list[int] = []  # of the shared strings
        self.repeated = self.cells = self.merged_cells = 0
        self.links: dict[str, str] = {}
        self.targets: dict[str, str] = {}
        self.layouts: dict[str, _Layout] = {}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.infolist()
            if sum(part.file_size for part in parts) > limits.UNPACKED_BYTES:
                raise self._too_large()
            archive.getinfo("xl/workbook.xml")
            for part in sorted(parts, key=lambda part: "strings" not in part.filename.lower()):
                if part.filename.lower().endswith((".xml", "workbook.xml.rels")):
                    self._scan(archive, part)

    def layout(self, title: str) -> _Layout:
        """What was found in a sheet."""
        target = self.targets.get(self.links.get(title, ""), "")
        return self.layouts.get(PurePosixPath(target).name, _Layout())

    def _scan(self, archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
        self.found = self.layouts.setdefault(PurePosixPath(part.filename).name, _Layout())
        self.row = self.column = self.height = self.width = self.depth = 0
        self.kind = self.tag = self.value = ""
        self.formula = self.in_string = False
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._doctype
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._text
        parser.Parse(archive.open(part).read(part.file_size), True)
        self.cells += self.height * self.width

    def _doctype(self, *_: object) -> None:
        raise ModelError("The workbook declares XML entities, which are not read.", self.source)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.tag = tag = tag.rpartition(":")[2]
        self.depth += 1
        if self.depth > 2 * limits.NESTING:
            raise ValueError("nested as no workbook is")
        if tag == "c":
            self.kind, self.value, self.formula = attributes.get("t", "n"), "", False
            self.column += 1
            if "r" in attributes and (self.depth == 4 or _REFERENCE.fullmatch(attributes["r"])):
                self.row, self.column = _place(attributes["r"])
        elif tag in ("v", "is", "f") and self.row:
            self.formula |= tag == "f"
            self.height, self.width = max(self.height, self.row), max(self.width, self.column)
            if self.cells + self.height * self.width > limits.CELLS:
                raise self._too_wide()
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
            if attributes.get("hidden") in ("1", "true") or attributes.get("ht") == "0":
                self.found.hidden_rows.add(self.row)
        elif tag == "mergeCell" and ":" in attributes.get("ref", ""):
            self._merge(attributes["ref"])
        elif tag == "sst" and int(attributes.get("uniqueCount", 0)) > limits.CELLS:
            raise self._too_large()  # calamine sets aside room for as many as are announced
        elif tag == "si":
            self.lengths.append(0)
            self.in_string = True
        elif tag == "sheet":
            link = next((value for key, value in attributes.items() if key.endswith(":id")), "")
            self.links[attributes.get("name", "")] = link
        elif tag == "Relationship":
            self.targets[attributes.get("Id", "")] = attributes.get("Target", "")

    def _merge(self, ends: str) -> None:
        """Notes a range as far as the cells in use, which a sheet lists first."""
        (top, left), (bottom, right) = map(_place, ends.replace("$", "").split(":"))
        rows = range(top, min(bottom, self.height) + 1)
        positions = range(left - 1, min(right, self.width))
        self.merged_cells += len(rows) * len(positions)
        if self.merged_cells > limits.CELLS:
            raise self._too_wide()
        if rows and positions:
            self.found.merged.append(Merged(rows, positions))

    def _text(self, text: str) -> None:
        if self.in_string:
            self.lengths[-1] += len(text)
        elif self.tag == "v":
            self.value = (self.value + text)[:100]

    def _end(self, tag: str) -> None:
        tag, self.tag = tag.rpartition(":")[2], ""
        self.depth -= 1
        uncalculated = self.formula and self.kind == "n" and not self.value
        if tag == "si":
            self.in_string = False
        elif tag == "c" and self.kind == "s" and self.value:
            self.repeated += self.lengths[int(self.value)]
            if self.repeated > limits.UNPACKED_BYTES:
                raise self._too_large()
        elif tag == "c" and (self.kind == "e" or uncalculated):
            row = self.found.faults.setdefault(self.row, {})
            row[self.column - 1] = self.value or "a formula with no saved result"

    def _too_wide(self) -> ModelError:
        cause = f"The workbook spans more than the limit of {limits.CELLS:,} cells."
        return ModelError(f"{cause} Copy the table to a file of its own.", self.source)

    def _too_large(self) -> ModelError:
        limit = limits.UNPACKED_BYTES // limits.MB
        return ModelError(
            f"The workbook unpacks to more than the limit of {limit} MB.", self.source
        )
