"""What a formula stands for while it is compiled: nodes, with their labels and their types."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

from .builder import Builder
from .faults import listing
from .game import Decision, Key
from .graph import Node
from .limits import MAX_NUMBER
from .tokens import abbreviated

Level = tuple[Key, ...] | None
"""The keys of one level of a table; None for a list."""


@dataclass(frozen=True, eq=False)
class Kind:
    """What the entries of a value can be. `decision` is set if the value is that very choice."""

    labels: tuple[str, ...] = ()
    number: bool = True
    decision: Decision | None = None


NUMBER = Kind()


@dataclass(frozen=True, eq=False)
class Regular:
    """A scalar, or a table whose rows are all alike. `keys` has a level for each entry axis."""

    node: Node
    keys: tuple[Level, ...] = ()
    kind: Kind = NUMBER


@dataclass(frozen=True, eq=False)
class Uneven:
    """A table whose rows differ, or with a `selector`, the one row of it that the selector names.

    No array can hold either, so operations are done on each row until the rows are alike.
    `depth` and `size` count the uneven levels and the regular values in it.
    """

    level: Level
    rows: tuple[Value, ...]
    selector: Node | None
    depth: int
    size: int


Value = Regular | Uneven


def is_scalar(value: Value) -> bool:
    return isinstance(value, Regular) and not value.keys


def kind_of(keys: Iterable[Key], decision: Decision | None = None) -> Kind:
    """The kind of a value that is one of these options or keys."""
    keys = tuple(keys)
    labels = tuple(key for key in keys if isinstance(key, str))
    return Kind(labels, len(labels) < len(keys), decision)


def either(kinds: Iterable[Kind]) -> Kind:
    """The kind of a value that may come from any of these."""
    distinct = dict.fromkeys(kinds)
    labels = tuple(dict.fromkeys(label for kind in distinct for label in kind.labels))
    return Kind(labels, any(kind.number for kind in distinct)) if labels else NUMBER


def with_amounts(builder: Builder, value: Regular) -> Regular:
    """The value with a number for each label that spells one, as the option `100k` does."""
    node, others = value.node, []
    for label in value.kind.labels:
        if (amount := abbreviated(label)) is None or abs(amount) > MAX_NUMBER:
            others.append(label)
        else:
            matches = builder.entrywise("eq", value.node, builder.labels.encode(label))
            node = builder.entrywise("where", matches, amount, node)
    if len(others) == len(value.kind.labels):
        return value
    return Regular(node, value.keys, Kind(tuple(others)))


def numeric(builder: Builder, value: Regular) -> Regular:
    """The value as a number. One that is only sometimes a label is checked at run time."""
    if not value.kind.labels or not (value := with_amounts(builder, value)).kind.labels:
        return value
    if not value.kind.number:
        name = f"'{value.kind.decision.name}'" if value.kind.decision else "this"
        raise builder.error(
            f"a number is needed, but {name} is a label ({listing(value.kind.labels)}). "
            f"Compare it, as in == '{value.kind.labels[0]}', or index a mapping with it"
        )
    is_number = builder.between(value.node, -inf, MAX_NUMBER)
    node = builder.require(value.node, is_number, "the label {value} is used as a number")
    return Regular(node, value.keys)


def describe(value: Value) -> str:
    """A value's form, for a message."""
    if isinstance(value, Uneven):
        return "a table whose rows differ"
    if not value.keys:
        return "a single value"
    return ", each ".join(
        f"a list of {length}" if level is None else f"a mapping over ({listing(level)})"
        for level, length in zip(value.keys, value.node.shape, strict=True)
    )
