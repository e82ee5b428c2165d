"""Items to the values of a game: numbers, labels and names."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from ..model.errors import ModelError, Source, suggestion
from ..model.game import Key
from ..model.tokens import abbreviated
from .text import shorten
from .tree import Item

_DECIMAL = re.compile(r"[-+]?(\d+(_\d+)*(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_BASED = re.compile(r"0x[0-9a-fA-F]{1,200}|0o[0-7]{1,200}")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|Inf|INF|nan|NaN|NAN)")
_TRUTH = {"true": 1.0, "True": 1.0, "TRUE": 1.0, "false": 0.0, "False": 0.0, "FALSE": 0.0}
_JSON_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?", re.ASCII)


def spelled_number(text: str) -> float | None:
    """The number that unquoted YAML text stands for, if any."""
    if _DECIMAL.fullmatch(text):
        return float(text)
    if _BASED.fullmatch(text):
        return float(int(text, 0))
    return math.nan if _NOT_FINITE.fullmatch(text) else _TRUTH.get(text)


def is_json_number(text: str) -> bool:
    """Whether a JSON key with this text is read as a number."""
    return _JSON_NUMBER.fullmatch(text) is not None


@dataclass
class Values:
    """Reads the items of one file. `name` is always the variable or key being read.

    `folder` is where table files are looked for, and `taken` counts their entries so far.
    `warnings` is about formulas that may not mean what they seem to.
    """

    file: str
    folder: Path
    json: bool = False
    numbered: bool = True
    taken: int = 0
    warnings: list[str] = field(default_factory=list)

    def source(self, item: Item, name: str) -> Source:
        """The place of an item."""
        return Source(self.file, item.line if self.numbered else None, name)

    def error(self, cause: str, item: Item, name: str) -> ModelError:
        """An error that points at an item."""
        return ModelError(cause, self.source(item, name))

    def expected(self, what: str, item: Item, name: str) -> ModelError:
        """The error for a value of the wrong type."""
        if item.empty:
            return self.error(f"'{name}' has no value. It needs {what}.", item, name)
        found = f"'{shorten(item.text)}'" if item.kind == "scalar" else f"a {item.kind}"
        return self.error(f"'{name}' needs {what}, not {found}.", item, name)

    def text(self, item: Item, name: str, what: str = "text") -> str:
        """A scalar as it was typed, without spaces around it."""
        if item.kind != "scalar" or item.empty:
            raise self.expected(what, item, name)
        return item.text.strip()

    def number(self, item: Item, name: str) -> float:
        """A finite number, quoted or not."""
        number = self._amount(self.text(item, name, "a number"), item, name)
        if number is None:
            raise self.expected("a number", item, name)
        return number

    def key(self, item: Item, name: str) -> Key:
        """An option or a table's key. Quotes make a label, except where JSON forces them."""
        if item.empty and item.text:
            raise self.error(f"To use {item.text} as a label, write '{item.text}'.", item, name)
        text = self.text(item, name, "a number or a label")
        if item.quoted and not (self.json and is_json_number(text)):
            return item.text
        number = self._number(text, item, name)
        return text if number is None else number

    def named(
        self, item: Item, name: str, what: str, faults: list[tuple[str, ModelError]] | None = None
    ) -> dict[str, tuple[Item, Item]]:
        """The key and value of each entry of a mapping whose keys are names.

        With `faults`, a faulty entry is left out, and added there with the name that was meant.
        """
        if item.kind != "mapping":
            raise self.expected(what, item, name)
        entries: dict[str, tuple[Item, Item]] = {}
        for key, value in item.pairs():
            try:
                text = self.text(key, name, "a name before each colon")
                self._check_pair(key, value, name)
                if text in entries:
                    raise self._repeated(key, entries[text][0], text)
                entries[text] = key, value
            except ModelError as error:
                if faults is None:
                    raise
                faults.append((key.text.partition(":")[0].strip(), error))
        return entries

    def check_keys(
        self, entries: dict[str, tuple[Item, Item]], known: Collection[str], owner: str
    ) -> None:
        """Refuses a key that `owner` does not have."""
        for text, (key, _) in entries.items():
            if text not in known:
                hint = suggestion(shorten(text), known) or f" Its keys are {', '.join(known)}."
                raise self.error(f"'{shorten(text)}' is not a key of {owner}.{hint}", key, text)

    def _number(self, text: str, item: Item, name: str) -> float | None:
        number = spelled_number(text)
        if number is not None and not math.isfinite(number):
            raise self.error(f"'{name}' needs a finite number, not {shorten(text)}.", item, name)
        return number

    def _amount(self, text: str, item: Item, name: str) -> float | None:
        """As `_number`, and also `60%` or `400k`, which as a key or an option is a label."""
        number = abbreviated(text)
        finite = number is not None and math.isfinite(number)
        return number if finite else self._number(text, item, name)

    def _check_pair(self, key: Item, value: Item, name: str) -> None:
        if key.quoted:
            return
        if key.text == "<<":
            raise self.error("YAML 1.2 has no merge key '<<'. Write the entries out.", key, name)
        if value.empty and ":" in key.text:
            spaced = shorten(key.text.replace(":", ": ", 1))
            raise self.error(f"A colon needs a space after it. Write: {spaced}", key, name)
        if value.empty and key.text.isdigit():
            cause = f"'{shorten(key.text)}' in '{name}' has no value."
            hint = "If it is the end of a number, write that without a comma: 1200 or 0.5."
            raise self.error(f"{cause} {hint}", key, name)

    def _repeated(self, key: Item, first: Item, name: str) -> ModelError:
        where = f" It is first given on line {first.line}." if self.numbered else ""
        return self.error(f"The key '{shorten(key.text)}' is repeated.{where}", key, name)
