"""Whether the labels that a formula compares or indexes with can ever fit."""

from __future__ import annotations

from collections.abc import Sequence
from math import floor

import numpy as np

from .builder import Builder
from .errors import suggestion
from .faults import absent, listing, show
from .game import Decision, Key
from .operations import INDEX_TOLERANCE, locate
from .values import Kind, Level, Regular

_MOST_STEPS_CHECKED = 10_000


def never_equal(a: Kind, b: Kind) -> str | None:
    """Why values of two kinds cannot be equal, or None if they can."""
    if (a.number and b.number) or not set(a.labels).isdisjoint(b.labels):
        return None
    subject = f"'{a.decision.name}'" if a.decision else "the value compared"
    own = f"one of {listing(a.labels)}" if a.labels else "a number"
    if not b.labels:
        return f"{subject} is never a number; it is {own}"
    hint = suggestion(b.labels[0], a.labels)
    return f"{subject} is never {listing(b.labels)}; it is {own}" + (hint and f".{hint}")


def never_found(key: Kind, level: Level, length: int) -> str | None:
    """Why no key of this kind names an entry, or None if some may."""
    if level is None:
        return None if key.number else absent(key.labels[0], level, length)
    if not set(key.labels).isdisjoint(level):
        return None
    if key.number and not all(isinstance(label, str) for label in level):
        return None
    if key.labels:
        return absent(key.labels[0], level, length)
    return f"a mapping over ({listing(level)}) is indexed by a number, not by a label"


def check_indexing(builder: Builder, whole: Regular, key: Regular) -> None:
    """Refuses two slips with a spreadsheet's table, for which there is something else to write."""
    outer, decision = whole.keys[0], key.kind.decision
    if outer and decision and decision.over and all(isinstance(label, str) for label in outer):
        raise builder.error(
            f"'{decision.name}' holds numbers, so it names no entry of this table. "
            f"Multiply them, as in sum(table * {decision.name})"
        )
    label = key.kind.labels[0] if len(key.kind.labels) == 1 and not key.kind.number else None
    inner = whole.keys[1] or () if len(whole.keys) == 2 and not builder.conditional else ()
    if label in inner and label not in (outer or ()):
        raise builder.error(
            f"'{label}' is a column of this table, not a row. Write transpose(table)['{label}']"
        )


def check_options(builder: Builder, decision: Decision, level: Level, length: int) -> None:
    """Refuses a table that has no entry for some option of the decision that indexes it."""
    if builder.conditional or decision.allowed is not None or decision.budget is not None:
        return
    options = _some_options(decision)
    codes = np.array([builder.labels.encode(option) for option in options])
    _, found = locate(builder.lookup(level), length, codes)
    if not found.all():
        option = options[int(np.argmin(found))]
        cause = absent(option, level, length)
        raise builder.error(f"'{decision.name}' can be {show(option)}, but {cause}")


def _some_options(decision: Decision) -> Sequence[Key]:
    """The options of a finite decision, or the first of them if its grid is large."""
    if decision.range is None or decision.step is None or decision.ends:
        return decision.options or ()
    low, high = decision.range
    steps = floor(min((high - low) / decision.step + INDEX_TOLERANCE, _MOST_STEPS_CHECKED))
    return [low + decision.step * step for step in range(steps + 1)]
