"""A decision's choice as its user writes and reads it, and as the solvers hold it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .errors import ModelError, Source, suggestion
from .faults import listing, show
from .game import Choice, Decision, Key, entry_name
from .operations import INDEX_TOLERANCE
from .tokens import abbreviated


def named(decision: Decision, value: Any) -> Any:
    """A decoded choice, or a list of them, as results show it: by label if there is `over`."""
    if decision.over is None or not isinstance(value, list):
        return value
    if not value or isinstance(value[0], list):
        return [named(decision, one) for one in value]
    return dict(zip(decision.entries, value, strict=True))


def unnamed(value: Any) -> Any:
    """The inverse of `named`."""
    return list(value.values()) if isinstance(value, Mapping) else value


def chosen(
    decision: Decision, value: Choice, source: Source | None = None
) -> Key | tuple[float, ...]:
    """One of the decision's options or a number in its range; for a vector, one for each entry.

    A vector may be given as a list, as a mapping by label, or as one value for every entry.
    A list of its labels sets those to 1 and the rest to 0.
    """
    try:
        if decision.size is None:
            if isinstance(value, Mapping | tuple | list):
                raise ModelError(f"'{decision.name}' is one choice, not a table of them")
            return _possible(decision, value, decision.name, decision.range)
        ends = list(zip(*decision.ends, strict=True)) if decision.ends else None
        names = decision.entries or range(decision.size)
        return tuple(
            float(_possible(decision, one, f"{decision.name}[{names[i]}]", own))
            for i, one in enumerate(_entries(decision, value, decision.size))
            for own in [ends[i] if ends else decision.range]
        )
    except ModelError as error:
        raise ModelError(error.cause, source) from None


def _entries(decision: Decision, value: Choice, size: int) -> Sequence[Key]:
    name, labels = decision.name, decision.entries
    taken = value if isinstance(value, tuple | list) else [value]
    if labels and all(isinstance(one, str) and abbreviated(one) is None for one in taken):
        value = {str(label): float(label in taken) for label in (*labels, *taken)}
    if isinstance(value, tuple | list):
        if len(value) != size:
            raise ModelError(f"'{name}' has {size} entries, not {len(value)}")
        return value
    if not isinstance(value, Mapping):
        return [value] * size
    if not labels:
        raise ModelError(f"the entries of '{name}' have no labels. Write a list of {size}")
    given, known = {entry_name(key): one for key, one in value.items()}, set(labels)
    for key in given:
        if key not in known:
            hint = suggestion(key, labels) or f" Its entries are {listing(labels)}."
            raise ModelError(f"'{name}' has no entry '{key}'.{hint}")
    if missing := [label for label in labels if label not in given]:
        raise ModelError(
            f"'{name}' needs a value for {listing(missing)} too, as in {missing[0]}: 0. "
            f"One value, as in '{name}: 0', stands for every entry"
        )
    return [given[label] for label in labels]


def _possible(decision: Decision, value: Key, name: str, ends: tuple[float, float] | None) -> Key:
    options = decision.options or ()
    if value in options:
        return options[options.index(value)]
    number = abbreviated(value) if isinstance(value, str) else float(value)
    if ends is None:
        for option in options:
            own = abbreviated(option) if isinstance(option, str) else option
            if own is not None and number is not None and abs(own - number) <= INDEX_TOLERANCE:
                return option
        hint = suggestion(value, options) if isinstance(value, str) else ""
        cause = f"'{name}' cannot be {show(value)}; its options are {listing(options)}"
        raise ModelError(cause + (hint and f".{hint}"))
    low, high = ends
    if number is None or not low <= number <= high:
        cause = f"'{name}' cannot be {show(value)}; its range is [{show(low)}, {show(high)}]"
        raise ModelError(cause)
    return number
