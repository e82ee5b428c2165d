"""YAML or JSON text to a tree of items that know their lines.

The tree is built from the parser's events, so that nesting and aliases are refused as they
arrive and no tag ever constructs an object.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from ..model.deadline import poll
from ..model.errors import ModelError, Source
from . import limits
from .corrections import advice, cut_formula
from .text import shorten, tidy

_INDENT = re.compile(r"^[ \t]+(?=[^\s#])", re.MULTILINE)
_THOUSANDS = re.compile(r"-?[$€£]?\d{1,3},\d{3}(\.\d+)?")
_CURLY = re.compile("[“„][^“”„]*[”“]|‘[^‘’]*’")


@dataclass(slots=True)
class Item:
    """A scalar, a list, or a mapping whose `children` are keys and values in turn.

    `size` and `depth` are what the item would measure with its aliases written out.
    """

    kind: Literal["scalar", "list", "mapping"]
    line: int
    text: str = ""
    quoted: bool = False
    flow: bool = False
    children: list[Item] = field(default_factory=list)
    size: int = 1
    depth: int = 0
    before: str = ""  # the two characters in front of a scalar

    @property
    def empty(self) -> bool:
        """Whether this is YAML's null."""
        plain = self.kind == "scalar" and not self.quoted
        return plain and self.text in ("", "~", "null", "Null", "NULL")

    def pairs(self) -> Iterable[tuple[Item, Item]]:
        """The keys and values of a mapping."""
        return zip(self.children[::2], self.children[1::2], strict=True)


def parse(text: str, file: str) -> Item:
    """The single document in `text`."""
    text = _without_tabs(tidy(text), file)
    builder = _Builder(text.split("\n"), file)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for event in YAML(typ="safe", pure=True).parse(text):
                poll()
                builder.take(event)
    except ModelError:
        raise
    # The scanner lets the last three out for an impossible escape or `%YAML` version.
    except (YAMLError, ValueError, OverflowError, AssertionError) as error:
        raise _syntax_error(error, text, builder) from None
    return builder.root or Item("scalar", 1)


class _Builder:
    def __init__(self, lines: list[str], file: str) -> None:
        self.lines = lines
        self.file = file
        self.root: Item | None = None
        self.open: list[tuple[Item, str | None]] = []
        self.anchors: dict[str, Item] = {}
        self.aliased = 0

    def take(self, event: Any) -> None:
        line = event.start_mark.line + 1
        if isinstance(event, events.CollectionEndEvent):
            self._check_commas(self.open[-1][0])
            self._add(*self.open.pop())
        elif isinstance(event, events.AliasEvent):
            self._add(self._alias(event.anchor, line), None)
        elif getattr(event, "ctag", None) or getattr(event, "tag", None):
            cause = f"YAML tags such as '{shorten(str(event.tag))}' are not used in a model."
            raise self._error(f"{cause} Remove it, or put the value in quotes.", line)
        elif isinstance(event, events.ScalarEvent):
            self._add(self._scalar(event, line), event.anchor)
        elif isinstance(event, events.CollectionStartEvent):
            self._check_depth(1, line)
            listed = isinstance(event, events.SequenceStartEvent)
            item = Item("list" if listed else "mapping", line, flow=bool(event.flow_style), depth=1)
            self.open.append((item, event.anchor))

    def _scalar(self, event: Any, line: int) -> Item:
        text, quoted, column = event.value, event.style is not None, event.start_mark.column
        before = "".join(row[max(column - 2, 0) : column] for row in self.lines[line - 1 : line])
        if not text.isascii():
            try:
                # JSON writes a character beyond the basic plane as two escapes.
                text = text.encode("utf-16", "surrogatepass").decode("utf-16")
            except UnicodeError:
                raise self._error("A \\u escape here is not a character.", line) from None
            if not quoted and _CURLY.fullmatch(text):
                text, quoted = text[1:-1], True
        if not quoted and self.open and self.open[-1][0].flow:
            cause = cut_formula(text, self.lines, line - 1, column)
            if cause:
                raise self._error(cause, line)
        if not text and not quoted and self.open and self.open[-1][0].children:
            line = self.open[-1][0].children[-1].line
        return Item("scalar", line, text, quoted, before=before)

    def _alias(self, anchor: str, line: int) -> Item:
        if anchor not in self.anchors:
            cause = f"The alias '*{shorten(anchor)}' has no finished anchor before it."
            raise self._error(cause, line)
        item = self.anchors[anchor]
        self._check_depth(item.depth, line)
        self.aliased += item.size
        if self.aliased > limits.ALIASED:
            cause = f"Aliases repeat more than the limit of {limits.ALIASED:,} values."
            raise self._error(f"{cause} Name the table as a variable instead.", line)
        return item

    def _add(self, item: Item, anchor: str | None) -> None:
        # A long formula costs more to repeat than a number does.
        item.size += len(item.text) // 20
        if anchor is not None:
            self.anchors[anchor] = item
        if self.open:
            parent = self.open[-1][0]
            parent.children.append(item)
            parent.size += item.size
            parent.depth = max(parent.depth, item.depth + 1)
        elif self.root is None or self.root.empty:
            self.root = item
        elif not item.empty:
            raise self._error("A file holds one model. Remove the '---' above.", item.line)

    def _check_commas(self, item: Item) -> None:
        """Refuses `[0, 3,600]`, which YAML would take for three numbers."""
        if item.kind != "list" or all(child.before != ", " for child in item.children[1:]):
            return
        for left, right in pairwise(item.children):
            typed = f"{left.text},{right.text}"
            if right.before.endswith(",") and _THOUSANDS.fullmatch(typed):
                digits = re.sub("[$€£]", "", left.text)
                cause = f"'{typed}' could be one number or two."
                hint = f"Write {digits}{right.text} or {digits}, {right.text}"
                raise self._error(f"{cause} {hint}", right.line)

    def _check_depth(self, depth: int, line: int) -> None:
        if len(self.open) + depth > limits.NESTING:
            raise self._error(f"This is nested beyond the limit of {limits.NESTING} levels.", line)

    def _error(self, cause: str, line: int) -> ModelError:
        return ModelError(cause, Source(self.file, line))


def _without_tabs(text: str, file: str) -> str:
    """Tabs as spaces, unless the meaning would depend on how wide a tab is."""
    if "\t" not in text:
        return text
    indents = list(_INDENT.finditer(text))
    tabbed = next((indent for indent in indents if "\t" in indent[0]), None)
    if tabbed and any(" " in indent[0] for indent in indents) and text.lstrip()[0] not in "{[":
        source = Source(file, text.count("\n", 0, tabbed.start()) + 1)
        cause = "This line is indented with a tab, in a file that also indents with spaces."
        raise ModelError(f"{cause} Replace each tab with spaces.", source)
    return _INDENT.sub(lambda indent: indent[0].replace("\t", "  "), text).replace("\t", " ")


def _syntax_error(error: Exception, text: str, builder: _Builder) -> ModelError:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        position = getattr(error, "position", None)
        if position is None:
            return ModelError(f"This is not valid YAML: {error}.", Source(builder.file))
        cause = f"The control character U+{ord(text[position]):04X} cannot be used. Remove it."
        return ModelError(cause, Source(builder.file, text.count("\n", 0, position) + 1))
    line = min(mark.line, len(builder.lines) - 1)
    context = getattr(error, "context_mark", None)
    inside = [item.line - 1 for item, _ in builder.open if item.flow]
    line, cause = advice(
        builder.lines,
        line,
        problem=str(getattr(error, "problem", "")),
        context=str(getattr(error, "context", "")),
        began=line if context is None else min(context.line, line),
        in_flow=bool(inside) and inside[0] < line,
    )
    return ModelError(cause, Source(builder.file, line + 1))
