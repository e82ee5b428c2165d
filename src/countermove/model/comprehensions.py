"""What a comprehension runs over, and how a long one is compiled for all its entries at once.

`[cost[k] * buy[k] for k in cost]` then costs what `cost * buy` does. Its variable is a mapping
over a level that no table of the model has, so entrywise operations carry that level along and
refuse to align it with any other. Whatever could move it or look into it raises `NotEntrywise`,
and the entries are then compiled one by one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .builder import Builder
from .game import Key
from .operations import locate
from .parser import REDUCTIONS, TABLE_FUNCTIONS
from .tables import indexed
from .values import Level, Regular, Uneven, Value, describe, either, kind_of

FEWEST_AT_ONCE = 32
"""Fewer entries cost little by themselves, and each then depends only on what it uses."""

_PASSES = ("\0",)


class NotEntrywise(Exception):
    """The formula cannot be compiled for all entries at once."""


def listed_keys(builder: Builder, whole: Value) -> tuple[Key, ...] | None:
    """The entries of a list as keys, if they are single constants."""
    if not isinstance(whole, Regular) or len(whole.keys) != 1:
        return None
    if (codes := builder.fixed_value(whole.node)) is None:
        return None
    found = map(builder.labels.decode, codes.tolist())
    return tuple(key if isinstance(key, str) else float(key) for key in found)


@dataclass(frozen=True)
class Passes:
    """The passes of one comprehension: one for each of the `keys`, or else for each row of a list.

    The other methods than `of` and `item` serve to compile them all at once.
    """

    builder: Builder
    whole: Value
    keys: Level
    count: int

    @staticmethod
    def of(builder: Builder, whole: Value, braces: bool) -> Passes:
        """A mapping gives its keys. A list gives its entries, which in `braces` are keys too."""
        if isinstance(whole, Uneven):
            keys, count, varies = whole.level, len(whole.rows), whole.selector is not None
        elif whole.keys:
            keys, count, varies = whole.keys[0], whole.node.shape[0], False
        elif not (varies := whole.node in builder.counts):
            raise builder.error(
                "'for' needs a list or a mapping, not a single value; arange(n) counts to n"
            )
        if varies:
            raise builder.error("'for' needs a table whose length and keys do not vary in play")
        if braces and not (keys := keys or listed_keys(builder, whole)):
            raise builder.error(f"keys are constant numbers or labels, not {describe(whole)}")
        return Passes(builder, whole, keys, count)

    def item(self, position: int) -> Value:
        """The value of the variable in one pass."""
        builder, whole = self.builder, self.whole
        if self.keys is not None:
            key = self.keys[position]
            return Regular(builder.constant(builder.labels.encode(key)), (), kind_of([key]))
        if isinstance(whole, Uneven):
            return whole.rows[position]
        return indexed(builder, whole, Regular(builder.constant(position)))

    def items(self) -> Regular:
        """The value of the variable in every pass."""
        builder, whole = self.builder, self.whole
        if self.keys is not None:
            codes = builder.constant([builder.labels.encode(key) for key in self.keys])
            return Regular(codes, (_PASSES,), kind_of(self.keys))
        if not isinstance(whole, Regular) or len(whole.keys) > 2:
            raise NotEntrywise
        return Regular(whole.node, (_PASSES, *whole.keys[1:]), either([whole.kind]))

    @staticmethod
    def refuse(*values: Value, unless_rows: bool = False) -> None:
        """Refuses values that vary by pass; with `unless_rows`, only those single in each."""
        for value in values:
            if isinstance(value, Uneven) or value.keys[: 1 + unless_rows] == (_PASSES,):
                raise NotEntrywise

    def check_call(self, name: str, args: Sequence[Value]) -> None:
        """Refuses a function that would mix the passes."""
        if name in ("transpose", "interp"):
            self.refuse(*args[name == "interp" :])
        elif name in (*REDUCTIONS, *TABLE_FUNCTIONS) and len(args) == 1:
            self.refuse(*args, unless_rows=True)

    def indexed(self, whole: Regular, key: Regular) -> Regular:
        """`whole[key]`, which is the table itself if the passes name all its rows in order."""
        length = whole.node.shape[0]
        if key.keys[:1] == (_PASSES,) and len(key.keys) + len(whole.keys) > 3:
            raise NotEntrywise
        if key.keys == (_PASSES,) and key.node.op == "constant" and self.count == length:
            places, found = locate(self.builder.lookup(whole.keys[0]), length, key.node.data)
            if found.all() and (places == np.arange(length)).all():
                return Regular(whole.node, (_PASSES, *whole.keys[1:]), either([whole.kind]))
        return indexed(self.builder, whole, key)

    def spread(self, value: Value) -> Regular:
        """A single value in each pass. As a parameter, it gives each pass a draw of its own."""
        if not isinstance(value, Regular) or value.keys not in ((), (_PASSES,)):
            raise NotEntrywise
        return Regular(self.builder.expand(value.node, (self.count,)), (_PASSES,), value.kind)

    def result(self, value: Value, first: Value) -> Regular:
        """The comprehension's table, if its rows have the form of the `first` compiled alone."""
        if not (isinstance(value, Regular) and isinstance(first, Regular)):
            raise NotEntrywise
        if value.keys[:1] != (_PASSES,):
            value = self.spread(value)
        if (value.keys[1:], value.node.shape[1:]) != (first.keys, first.node.shape):
            raise NotEntrywise
        return Regular(value.node, (self.keys, *first.keys), either([value.kind]))
