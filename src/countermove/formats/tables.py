"""Tables from files."""

from __future__ import annotations

from ..model.game import Table
from .tree import Item
from .values import Values


def read_table(values: Values, item: Item, name: str) -> Table:
    """The table that a `{file: ...}` mapping refers to."""
    raise values.error("Tables cannot be read from files.", item, name)
