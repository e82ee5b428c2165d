"""Items to the definitions of a game: numbers, formulas and tables."""

from __future__ import annotations

import re

from ..model.game import Definition, Formula, Key, Table
from .tree import Item
from .values import Values, spelled_number

# Expressions have no attributes, so text that ends like this is never a formula.
_FILE_NAME = re.compile(r".*\.[A-Za-z]{2,}\s*", re.DOTALL)


class Definitions(Values):
    """Reads definitions too, with the table files that they name."""

    def definition(self, item: Item, name: str) -> Definition:
        """A number, a formula or a table."""
        if item.kind == "scalar":
            text = self.text(item, name, "a number, a formula or a table")
            number = self._number(text, item, name)
            return Formula(text, self.source(item, name)) if number is None else number
        if not item.children:
            raise self.error(f"A table in '{name}' is empty.", item, name)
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


def _names_a_file(item: Item) -> bool:
    """Whether a mapping refers to a file, rather than being a table with the label `file`."""
    texts = {
        key.text: value.text
        for key, value in item.pairs()
        if key.text in ("file", "key", "value") and spelled_number(value.text) is None
    }
    name = texts.get("file", "")
    return bool(name) and (len(texts) == 3 or _FILE_NAME.fullmatch(name) is not None)
