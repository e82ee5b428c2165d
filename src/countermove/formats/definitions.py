"""Items to the definitions of a game: numbers, formulas and tables."""

from __future__ import annotations

import re

from ..model.errors import ModelError, Source
from ..model.game import Choice, Definition, Formula, Key, Table
from .corrections import lacks_brackets
from .habits import misreading
from .text import shorten
from .tree import Item
from .values import Values, spelled_number

# Expressions have no attributes, so text that ends like this is never a formula.
_FILE_NAME = re.compile(r".*\.[A-Za-z]{2,}\s*", re.DOTALL)
_TABLE_FILE = re.compile(
    r"""([^'"()\[\]*]{1,300}\.(?:csv|tsv|txt|xls[xm]?|ods))(?:\s*[\[!:#]\s*['"]?(.+?)['"]?\]?)?""",
    re.IGNORECASE,
)
"""A file's name, perhaps with a column as in `costs.csv[Price]`."""
_SIGNATURE = re.compile(r"([^()]+)\(([^()]*)\)")


def signature(text: str, source: Source) -> tuple[str, tuple[str, ...]]:
    """The name and the parameters in a key of `functions`, such as `left(effect)`."""
    match = _SIGNATURE.fullmatch(text.strip().removeprefix("def "))
    if match is None:
        name = shorten(text.partition("(")[0].strip())
        cause = f"A function is named with its parameters, as in '{name}(x, y): x * y'."
        raise ModelError(f"{cause} A formula without any belongs under 'variables'.", source)
    parameters = tuple(one.strip() for one in match[2].split(",")) if match[2].strip() else ()
    for parameter in parameters:
        if "=" in parameter:
            cause = f"A parameter has no default. Write '{shorten(parameter.partition('=')[0])}'"
            raise ModelError(f"{cause}, and give its value in each call.", source)
    return match[1].strip(), parameters


class Definitions(Values):
    """Reads definitions too, with the table files that they name."""

    def definition(self, item: Item, name: str) -> Definition:
        """A number, a formula or a table."""
        if item.kind == "scalar":
            text = self.text(item, name, "a number, a formula or a table")
            number = self._amount(text, item, name)
            return self._formula(text, item, name) if number is None else number
        if not item.children:
            raise self.error(f"A table in '{name}' is empty.", item, name)
        *before, last = item.children
        if len(before) == (item.kind == "mapping") and lacks_brackets(last.text):
            # YAML takes the comprehension `[f(k) for k in table]` for a list of one formula.
            text = f"{{{before[0].text}: {last.text}}}" if before else f"[{last.text}]"
            return Formula(text, self.source(item, name))
        if item.kind == "list":
            entries = tuple(self.definition(child, name) for child in item.children)
            return Table(None, entries, self.source(item, name))
        if _names_a_file(item):
            from .tables import read_table

            return read_table(self, item, name)
        keys: dict[Key, Item] = {}
        for key, value in item.pairs():
            self._check_pair(key, value, name)
            first = keys.setdefault(self.key(key, name), key)
            if first is not key:
                raise self._repeated(key, first, name)
        if 2 * len(keys) != len(item.children):
            raise self.error(f"An alias repeats a key of '{name}'.", item, name)
        entries = tuple(self.definition(value, name) for _, value in item.pairs())
        return Table(tuple(keys), entries, self.source(item, name))

    def _formula(self, text: str, item: Item, name: str) -> Formula:
        source = self.source(item, name)
        if named := _TABLE_FILE.fullmatch(text):
            from .guessing import reference

            meant = reference(self.folder, named[1], named[2])
            cause = f"'{name}' names a file, and must also say which columns hold keys and values."
            line = f"{name}: {meant}" if self.numbered else meant
            raise ModelError(f"{cause} Write: {line}", source)
        if warning := misreading(text):
            self.warnings.append(f"In '{name}' ({source}), {warning}.")
        return Formula(text, source)

    def choice(self, item: Item, name: str) -> Choice:
        """An option or a number, or a list or a mapping of them."""
        if item.kind == "scalar":
            return self.key(item, name)
        if item.kind == "list":
            return tuple(self.key(child, name) for child in item.children)
        pairs = self.named(item, name, "a mapping").values()
        return {self.key(key, name): self.key(value, name) for key, value in pairs}


def _names_a_file(item: Item) -> bool:
    """Whether a mapping refers to a file, rather than being a table with the label `file`."""
    texts = {
        key.text: value.text
        for key, value in item.pairs()
        if key.text in ("file", "key", "value") and spelled_number(value.text) is None
    }
    name = texts.get("file", "")
    return bool(name) and (len(texts) == 3 or _FILE_NAME.fullmatch(name) is not None)
