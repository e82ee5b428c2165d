"""The constant inputs of a model that a tornado varies, and the values that it tries for each."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..formats.overrides import definition_at, entry_keys, entry_label, entry_path
from ..model.errors import ModelError, suggestion
from ..model.game import Agent, Decision, Definition, Formula, Game, Table
from ..model.mentions import needed
from ..model.privacy import withheld
from ..model.tokens import abbreviated, canonical, tokenize
from ..model.views import Model

_ARITHMETIC = frozenset({"+", "-", "*", "/", "**", "(", ")"})
_OUTSIDE = "it is read from outside the model's folder"
_FLAGS = "its entries are all 0 or 1, as for no and yes; name it with --vary if they are amounts"
_FEWEST_FLAGS = 3
"""A shorter table of 0 and 1 may well hold amounts: nothing for one option, and 1 for the other."""


@dataclass(frozen=True)
class Input:
    """A number that the model states, with the ends that the user has `given` for it, if any."""

    name: str
    value: float
    given: tuple[float, float] | None = None


def chosen_inputs(
    model: Model, wanted: Any, spread: float
) -> tuple[list[Input], list[dict[str, str]]]:
    """The inputs to vary, and those that are left out with the reason.

    `wanted` is None for all, or has names, or maps each name to its (low, high) or None.
    """
    if not isinstance(spread, Real) or isinstance(spread, bool) or not 0 < float(spread) <= 1:
        raise ModelError(
            f"spread must be a share above 0 and up to 1, such as 0.2, not {spread!r}."
        )
    game = model.written
    private = withheld(game) if game.reads_outside else set()
    found: dict[str, Input] = {}
    skipped = []
    if wanted is None:
        used = needed(game)
        for name, definition in game.variables.items():
            if name in private and isinstance(definition, Table):
                skipped.append({"name": name, "reason": _OUTSIDE})
            elif canonical(name) in used and _is_flags(definition):
                skipped.append({"name": name, "reason": _FLAGS})
            elif canonical(name) in used:
                found |= {one.name: one for one in _within(name, definition)}
    for name, ends in _named(wanted).items():
        if (base := entry_path(name)[0]) in private:
            raise ModelError(f"'{base}' cannot be varied in a tornado: {_OUTSIDE}.")
        found |= {one.name: one for one in _asked_for(model, name, ends)}
    zeros = [name for name, one in found.items() if not one.value and not one.given]
    reason = "it is 0, so no share of it is a change; give its range with --vary"
    skipped += [{"name": name, "reason": reason} for name in zeros]
    if not found and not skipped:
        raise ModelError(
            "a tornado varies the numbers under 'variables', and this model uses none. Give each "
            "figure that you doubt a name there.",
            game.place("variables"),
        )
    return [one for one in found.values() if one.value or one.given], skipped


def ends_to_try(one: Input, spread: float) -> list[list[float]]:
    """For the low end and the high, the values to try in turn until the model accepts one.

    A probability may stop at 1 and a count must be whole; failing those, the change is halved.
    """
    if one.given:
        return [[end] for end in one.given]
    found = []
    for sign in (-1, 1):
        change = sign * spread * abs(one.value)
        tried = [one.value + change]
        tried += [1.0] * (one.value < 1 < tried[0])
        tried += [one.value + sign * max(1, round(abs(change)))] * one.value.is_integer()
        tried += [one.value + change / 2, one.value + change / 4]
        found.append(list(dict.fromkeys(float(f"{value:.12g}") for value in tried)))
    return found


def _is_flags(definition: Definition) -> bool:
    """Whether a table marks its rows as no or yes, so that 20% more of an entry means nothing."""
    entries = definition.entries if isinstance(definition, Table) else ()
    numbers = all(isinstance(entry, float | int) for entry in entries)
    return len(entries) >= _FEWEST_FLAGS and numbers and set(entries) == {0, 1}


def _named(wanted: Any) -> Mapping[str, Any]:
    if wanted is None or isinstance(wanted, Mapping):
        return {str(name).strip(): ends for name, ends in (wanted or {}).items()}
    names = [wanted] if isinstance(wanted, str) else wanted
    if not isinstance(names, list | tuple | set) or not all(isinstance(n, str) for n in names):
        raise ModelError(f"inputs must be names, or map each name to (low, high), not {wanted!r}.")
    return dict.fromkeys(name.strip() for name in names)


def _asked_for(model: Model, name: str, ends: Any) -> list[Input]:
    game = model.written
    if (definition := definition_at(game, name)) is None:
        base = entry_path(name)[0]
        raise ModelError(f"there is no variable '{base}'.{suggestion(base, game.variables)}")
    found, source = list(_within(name, definition)), game.place("variables", entry_path(name)[0])
    if not found:
        raise ModelError(
            f"'{name}' is not written as a number, so a tornado cannot vary it.", source
        )
    if ends is None:
        return found
    if isinstance(definition, Table):
        raise ModelError(f"'{name}' is a table. Give the range of an entry, as in {found[0].name}.")
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError):
        raise ModelError(f"the range of '{name}' must be (low, high), not {ends!r}.") from None
    if not (-math.inf < low <= found[0].value <= high < math.inf) or low == high:
        raise ModelError(
            f"the range of '{name}' must run from low to high through its value of "
            f"{found[0].value:g}, and {low:g}:{high:g} does not."
        )
    return [Input(name, found[0].value, (low, high))]


def _within(name: str, definition: Definition) -> Iterator[Input]:
    """The number that a definition is, or each that a table holds."""
    if isinstance(definition, Table):
        for key, entry in zip(entry_keys(definition), definition.entries, strict=True):
            yield from _within(entry_label(name, [key]), entry)
    elif isinstance(definition, float | int):
        yield Input(name, float(definition))
    elif isinstance(definition, Formula) and (value := _number(definition)) is not None:
        yield Input(name, value)


def _number(formula: Formula) -> float | None:
    """The value of a formula that is only arithmetic on numbers, such as `400k` or `1 / 3`."""
    if (value := abbreviated(formula.text.strip())) is not None:
        return value
    if any(t.kind != "number" and t.text not in _ARITHMETIC for t in tokenize(formula.text)):
        return None
    alone = Game((Decision("d", "she", (0.0,)),), {"x": formula}, (Agent("she", 0.0),))
    node = Model(alone).view(0).names["x"]
    return float(node.data) if node.op == "constant" and math.isfinite(node.data) else None
