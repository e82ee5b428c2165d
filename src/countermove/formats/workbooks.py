"""Worksheets of an XLSX file.

Calamine reads the cells. It lays a sheet out as a full rectangle and ends the process if memory
runs out, so the file is measured first. That pass also finds the cells which calamine would give
as empty although they are not: errors, and formulas that were never calculated.
"""

from __future__ import annotations

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import PurePosixPath
from typing import Any
from xml.parsers import expat

from python_calamine import CalamineError, CalamineWorkbook

from ..model.errors import ModelError, Source, suggestion
from . import limits
from .sheets import Cell, Row, Sheet, extract, header, no_header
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


def read_workbook(data: bytes, columns: Sequence[str], file: str, title: str | None) -> Sheet:
    """The columns of the sheet called `title`, or of the only sheet that has them."""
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
        faults = survey.faults_of(name)
        for number, cells in enumerate(sheets[name], 1):
            row = [_cell(cell) for cell in cells]
            for position, fault in faults.get(number, {}).items():
                row += [""] * (position + 1 - len(row))
                row[position] = fault
            yield number, row

    tops = {name: top for name in sheets if (top := header(rows(name), columns))}
    if not tops:
        starts = (islice(rows(name), limits.HEADER_ROW) for name in sheets)
        raise no_header(chain(*starts), columns, file)
    name, *others = tops
    if others:
        cause = f"The sheets '{name}' and '{others[0]}' both have these columns."
        raise ModelError(f"{cause} Choose one, as in 'sheet: {name}'.", Source(file))
    return extract(rows(name), tops[name], columns, file, title=name)


def _titles(names: list[str], title: str | None, file: str) -> list[str]:
    if title is None:
        return names
    found = [name for name in names if tidy(name).strip().casefold() == title.casefold()]
    if not found:
        hint = suggestion(title, names) or f" The sheets are {', '.join(names)}."
        raise ModelError(f"There is no sheet '{title}'.{hint}", Source(file))
    return found


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value and tidy(value)
    if isinstance(value, int | float):
        return float(value)
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)


class _Survey:
    """One streaming pass over a workbook's parts."""

    def __init__(self, data: bytes, file: str) -> None:
        self.source = Source(file)
        self.lengths: list[int] = []  # of the shared strings
        self.repeated = self.cells = 0
        self.links: dict[str, str] = {}
        self.targets: dict[str, str] = {}
        self.faults: dict[str, dict[int, dict[int, str]]] = {}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.infolist()
            if sum(part.file_size for part in parts) > limits.UNPACKED_BYTES:
                raise self._too_large()
            archive.getinfo("xl/workbook.xml")
            for part in sorted(parts, key=lambda part: "strings" not in part.filename.lower()):
                if part.filename.lower().endswith((".xml", "workbook.xml.rels")):
                    self._scan(archive, part)

    def faults_of(self, title: str) -> dict[int, dict[int, str]]:
        """What stands in each faulty cell of a sheet, by row number and position."""
        target = self.targets.get(self.links.get(title, ""), "")
        return self.faults.get(PurePosixPath(target).name, {})

    def _scan(self, archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
        self.part = PurePosixPath(part.filename).name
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
            if reference := _REFERENCE.fullmatch(attributes.get("r", "")):
                self.row, self.column = int(reference[2]), 0
                for letter in reference[1].upper():
                    self.column = 26 * self.column + ord(letter) - ord("A") + 1
            elif "r" in attributes and self.depth == 4:
                raise ValueError("not a cell's name")
        elif tag in ("v", "is", "f") and self.row:
            self.formula |= tag == "f"
            self.height, self.width = max(self.height, self.row), max(self.width, self.column)
            if self.cells + self.height * self.width > limits.CELLS:
                cause = f"The workbook spans more than the limit of {limits.CELLS:,} cells."
                raise ModelError(f"{cause} Copy the table to a file of its own.", self.source)
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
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
            row = self.faults.setdefault(self.part, {}).setdefault(self.row, {})
            row[self.column - 1] = self.value or "a formula with no saved result"

    def _too_large(self) -> ModelError:
        limit = limits.UNPACKED_BYTES // limits.MB
        return ModelError(
            f"The workbook unpacks to more than the limit of {limit} MB.", self.source
        )
