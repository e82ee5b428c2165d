"""The plan that `--fix NAME=VALUE` gives, checked against what she can choose."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from ..model.choices import chosen, named
from ..model.errors import ModelError, Source, suggestion
from ..model.faults import listing, show
from ..model.game import Decision, Game, Key, entry_name
from ..model.graph import Labels
from ..model.holding import Holding, bounds
from ..model.limits import MAX_NUMBER
from ..model.tokens import abbreviated
from .overrides import entry_path
from .text import tidy
from .tree import Item, parse
from .values import spelled_number

_SLACK = 1e-9
"""The share of a step or a budget that is put down to rounding."""
_SUMS_TO_ONE = 1e-6
"""How far from 1 given probabilities may sum: thirds typed to seven digits pass."""


@dataclass(frozen=True)
class Fixed:
    """The `choices` that are held, and the `mix`: her openings, each with its probability."""

    choices: dict[str, Holding] = field(default_factory=dict)
    mix: list[tuple[dict[str, Holding], float]] = field(default_factory=list)

    def shown(self, game: Game) -> dict[str, Any]:
        """The held choices as a result shows them."""
        return {name: _shown(game.decision(name), own) for name, own in self.choices.items()}


def read_fixed(game: Game, given: Mapping[str, Any], mixed: bool) -> Fixed:
    """Each value is text as in a model file, or Python data such as a result's `decision`."""
    fixed = Fixed()
    for key, value in given.items():
        try:
            _add(fixed, game, str(key).strip(), value, mixed)
        except ModelError as error:
            cause = error.cause + "." * (error.cause[-1] not in ".?")
            raise ModelError(cause, Source(f"--fix {key}")) from None
    for name, value in fixed.choices.items():
        if fault := breach(game.decision(name), value):
            raise ModelError(f"this plan is not allowed: {fault}.", Source(f"--fix {name}"))
    return fixed


def holding(decision: Decision, value: Any) -> Holding:
    """A whole choice, in any form that `chosen` takes."""
    own = chosen(decision, value)
    return dict(enumerate(own)) if isinstance(own, tuple) else own


def breach(decision: Decision, value: Holding) -> str | None:
    """How a choice within its range misses the decision's steps or breaks its budget."""
    if decision.size is None and decision.options is not None:
        return None
    low, _, step = bounds(decision)
    entries = value if isinstance(value, Mapping) else {0: float(value)}
    for place, number in entries.items():
        steps = (number - low[place]) / step if step else 0.0
        if abs(steps - round(steps)) > _SLACK * max(1, steps):
            grid = f"in steps of {show(step or 0)} from {show(low[place])}"
            return f"'{decision.name}' goes {grid}, so it cannot be {show(number)}"
    spent, budget = math.fsum(entries.get(k, own) for k, own in enumerate(low)), decision.budget
    if budget is not None and spent > budget + _SLACK * abs(budget):
        return f"'{decision.name}' sums to {spent:.12g}, which is over its budget of {show(budget)}"
    return None


def _add(fixed: Fixed, game: Game, key: str, value: Any, mixed: bool) -> None:
    if mixed and len(game.opening) > 1 and tuple(map(str.strip, key.split(","))) == game.opening:
        options = tuple(own for name in game.opening for own in game.decision(name).options or ())
        fixed.mix.extend(_mix(game, _data(value, options)))
        return
    name, path = entry_path(key)
    decision = _hers(game, name)
    value = _data(value, decision.options or ())
    if _is_mix(decision, value) and not path:
        if not mixed:
            raise ModelError(f"'{name}' is one choice. To give probabilities, add --commit mixed")
        if game.opening != (name,):
            together = ", ".join(game.opening)
            raise ModelError(
                f"a mix is over her whole opening, so give it as '{together}=[{{value: "
                f"{{{game.opening[0]}: ..., ...}}, probability: ...}}, ...]'"
            )
        fixed.mix.extend(_mix(game, value))
    elif path or (decision.size and isinstance(value, Mapping)):
        if decision.size is None or len(path) > 1:
            raise ModelError(f"'{name}' has no entry '{path[-1]}'")
        earlier = fixed.choices.get(name, {})
        assert isinstance(earlier, Mapping)
        fixed.choices[name] = {**earlier, **_entries(decision, {path[0]: value} if path else value)}
    else:
        whole, earlier = holding(decision, value), fixed.choices.get(name, {})
        # An entry that is named stands, whether it is given before the whole or after.
        if isinstance(whole, Mapping) and isinstance(earlier, Mapping):
            whole = {**whole, **earlier}
        fixed.choices[name] = whole


def _hers(game: Game, name: str) -> Decision:
    hers = [d.name for d in game.decisions if d.agent == game.agents[0].name]
    if name in hers:
        return game.decision(name)
    if name in game.variables:
        raise ModelError(f"'{name}' is a variable; only a decision can be fixed. Use --set")
    if any(decision.name == name for decision in game.decisions):
        owner = game.decision(name).agent
        raise ModelError(f"'{name}' is decided by '{owner}'; only a decision of hers can be fixed")
    hint = suggestion(name, hers) or f" Hers are {listing(hers)}."
    raise ModelError(f"there is no decision '{name}'.{hint}")


def _data(value: Any, options: tuple[Key, ...]) -> Any:
    """Numbers, labels, lists and dicts, from text or from any containers."""
    if isinstance(value, str):
        text = value if value in options else tidy(value).strip()
        if text not in options and text.startswith(("[", "{", "'", '"')):
            return _from_item(parse(text, "--fix"), options)
        return _scalar(text, options)
    if hasattr(value, "items"):
        return {key: _data(one, options) for key, one in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | range):
        return [_data(one, options) for one in value]
    if isinstance(value, Real) and value <= MAX_NUMBER and not value < -MAX_NUMBER:
        return float(value)
    raise ModelError(f"a choice is a number, a label or a table of them, not {value!r:.60}")


def _scalar(text: str, options: tuple[Key, ...]) -> Key:
    number = None if text in options else spelled_number(text)
    return text if number is None else number


def _from_item(item: Item, options: tuple[Key, ...]) -> Any:
    if item.kind == "scalar":
        return _scalar(item.text, options)
    if item.kind == "list":
        return [_from_item(child, options) for child in item.children]
    return {key.text: _from_item(value, options) for key, value in item.pairs()}


def _entries(decision: Decision, values: Mapping[Any, Any]) -> dict[int, float]:
    """Some entries of a vector, given by label, or by position from 0 if it has no labels."""
    labels = decision.entries or tuple(map(str, range(decision.size or 0)))
    places, (low, high, _) = {label: k for k, label in enumerate(labels)}, bounds(decision)
    found = {}
    for key, value in values.items():
        if (place := places.get(label := entry_name(key))) is None:
            hint = suggestion(label, labels) or f" Its entries are {listing(labels)}."
            raise ModelError(f"'{decision.name}' has no entry '{label}'.{hint}")
        ends = decision.range and (low[place], high[place])
        entry = replace(decision, name=f"{decision.name}[{label}]", size=None, range=ends)
        found[place] = float(chosen(entry, value))  # type: ignore[arg-type]
    return found


def _is_mix(decision: Decision, value: Any) -> bool:
    if isinstance(value, list):
        return any(isinstance(one, Mapping) for one in value)
    return isinstance(value, Mapping) and decision.size is None


def _mix(game: Game, given: Any) -> list[tuple[dict[str, Holding], float]]:
    """From a mapping of option to probability, or a list of `value` and `probability`."""
    if isinstance(given, Mapping):
        options = game.decision(game.opening[0]).options or ()
        given = [{"value": _data(k, options), "probability": p} for k, p in given.items()]
    mix, names = [], game.opening
    for one in given if isinstance(given, list) else [given]:
        if not isinstance(one, Mapping) or one.keys() != {"value", "probability"}:
            raise ModelError("each part of a mix has a 'value' and a 'probability'")
        row = one["value"] if len(names) > 1 else {names[0]: one["value"]}
        if not isinstance(row, Mapping) or row.keys() != set(names):
            raise ModelError(f"each value in this mix is a mapping over {listing(names)}")
        if isinstance(chance := one["probability"], str) and abbreviated(chance) is not None:
            chance = abbreviated(chance)
        if not isinstance(chance, float) or not 0 <= chance <= 1:
            raise ModelError(f"a probability is a number from 0 to 1, not {chance!r:.60}")
        mix.append(({name: holding(game.decision(name), row[name]) for name in names}, chance))
    if abs((total := math.fsum(chance for _, chance in mix)) - 1) > _SUMS_TO_ONE:
        raise ModelError(f"the probabilities sum to {total:.10g}, not 1")
    return mix


def _shown(decision: Decision, value: Holding) -> Any:
    plain = Labels().decode
    if not isinstance(value, Mapping):
        return value if isinstance(value, str) else plain(value)
    if len(value) == decision.size:
        return named(decision, [plain(value[place]) for place in sorted(value)])
    labels = decision.entries or range(decision.size or 0)
    return {str(labels[place]): plain(value[place]) for place in sorted(value)}
