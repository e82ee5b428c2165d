"""What each decision chooses from, worked out where that is given by formulas or tables.

It is the same in every view and every play, so it may use only constants that no layer replaces.
The keys of a table, for `over` or `options`, are such constants whatever its values are.
"""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import product

import numpy as np

from .builder import Builder
from .checks import LAYERS, check_decision, place
from .choices import chosen
from .comprehensions import listed_keys
from .errors import ModelError, Source
from .faults import show
from .game import Choice, Decision, Definition, Formula, Game, Key, Table
from .graph import Array, Labels
from .layers import HERS, Resolver
from .mentions import mentions
from .tables import difference, reordered, same_labels
from .tokens import canonical
from .values import Regular, Uneven, describe, numeric

_WORDS = re.compile(r"[^\W\d][\w .&/'-]*")
_FAR_ABOVE = 2
"""A budget this many times the most that can be chosen is no mere slack."""


def with_domains(game: Game) -> Game:
    """The game with every decision `settled`, and its baseline checked against them."""
    if not all(decision.settled for decision in game.decisions):
        game = with_label_lists(game)
        with np.errstate(all="ignore"):
            resolver = Resolver(game, Builder(Labels()))
            decisions = tuple(_Domain(resolver, own).decision() for own in game.decisions)
        for decision in decisions:
            check_decision(game, decision)
        warnings = (*game.warnings, *filter(None, map(_idle_budget, decisions)))
        game = replace(game, decisions=decisions, warnings=warnings)
    baseline = {}
    for name, choice in game.baseline.items():
        decision = game.decision(name)
        if isinstance(choice, str) and choice not in (*(decision.options or ()), *decision.entries):
            choice = _figures(game.variables.get(choice)) or choice
        try:
            baseline[name] = chosen(decision, choice)
        except ModelError as error:
            raise ModelError(
                f"in 'baseline': {error.cause}", game.place("baseline", name)
            ) from None
    return replace(game, baseline=baseline) if baseline else game


def with_label_lists(game: Game) -> Game:
    """The game with labels for the bare words of a list that `over` or `options` names.

    `sites: [north, south]` then means what it would if it were written in the decision itself.
    """
    declared = {*map(canonical, game.variables), *(canonical(d.name) for d in game.decisions), "pi"}

    def is_word(entry: Definition) -> bool:
        if not isinstance(entry, Formula) or not _WORDS.fullmatch(entry.text):
            return False
        return declared.isdisjoint(mentions(entry))

    variables = dict(game.variables)
    for decision, key in product(game.decisions, ("over", "options")):
        named = decision.formulas.get(key)
        table = variables.get(named.text) if isinstance(named, Formula) else None
        if not (isinstance(named, Formula) and isinstance(table, Table) and table.keys is None):
            continue
        if all(isinstance(entry, float) or is_word(entry) for entry in table.entries):
            labels = tuple(
                replace(one, text=f'"{one.text}"') if isinstance(one, Formula) else one
                for one in table.entries
            )
            variables[named.text] = replace(table, entries=labels)
    return replace(game, variables=variables)


def _figures(definition: Definition | None) -> Choice | None:
    """A table of plain numbers as a choice, so that a baseline can come from a spreadsheet."""
    if not isinstance(definition, Table):
        return None
    numbers = tuple(entry for entry in definition.entries if isinstance(entry, float))
    if len(numbers) < len(definition.entries):
        return None
    return numbers if definition.keys is None else dict(zip(definition.keys, numbers, strict=True))


def _idle_budget(decision: Decision) -> str | None:
    """A warning if a portfolio's budget seems to be meant as money."""
    if decision.over is None or decision.budget is None:
        return None
    most = len(decision.over) * max(map(float, decision.range or decision.options or ()))
    if decision.budget <= max(0, _FAR_ABOVE * most):
        return None
    return (
        f"The budget of '{decision.name}' limits nothing: it is for the sum of the entries, which "
        f"is at most {show(most)}. To limit their cost, write "
        f"allowed: sum(cost * {decision.name}) <= {show(decision.budget)}."
    )


class _Domain:
    def __init__(self, resolver: Resolver, decision: Decision) -> None:
        self._resolver, self._written = resolver, decision

    def decision(self) -> Decision:
        decision, formulas = replace(self._written, formulas={}), self._written.formulas
        if "size" in formulas:
            size = self._number("size")
            if abs(size - round(size)) > 1e-9:
                raise self._error("size", f"the size must be a whole number, not {show(size)}")
            decision = replace(decision, size=round(size))
        if "options" in formulas:
            decision = replace(decision, options=self._keys("options"))
        if "over" in formulas:
            decision = replace(decision, over=self._keys("over"))
        if decision.over is not None and decision.size is None:
            decision = replace(decision, size=len(decision.over))
        if "step" in formulas:
            decision = replace(decision, step=self._number("step"))
        if "budget" in formulas:
            decision = replace(decision, budget=self._number("budget"))
        return self._with_range(decision) if "low" in formulas else decision

    def _with_range(self, decision: Decision) -> Decision:
        low, high = (self._end(decision, self._written.formulas[end]) for end in ("low", "high"))
        if not low.ndim and not high.ndim:
            return replace(decision, range=(float(low), float(high)))
        if decision.size is None:
            raise self._error(
                "range", "an end of the range is a table, which needs 'over' or a 'size'"
            )
        for end in (low, high):
            if end.shape not in ((), (decision.size,)):
                cause = f"an end of the range has {end.size} entries, and the size is"
                raise self._error("range", f"{cause} {decision.size}")
        low, high = np.broadcast_arrays(low, high)
        for entry in np.flatnonzero(low > high)[:1]:
            ends = f"[{show(low[entry])}, {show(high[entry])}]"
            which = show(decision.over[entry]) if decision.over else entry
            raise self._error("range", f"a range is [low, high], but entry {which} has {ends}")
        own = tuple(low.tolist()), tuple(high.tolist())
        alike = not np.ptp(low) and not np.ptp(high)
        return replace(decision, range=(min(own[0]), max(own[1])), ends=None if alike else own)

    def _end(self, decision: Decision, definition: Definition) -> Array:
        """One end of a range. A mapping is put in the order of `over`."""
        value = self._value("range", definition)
        if decision.over is None or len(value.keys) != 1 or value.keys[0] is None:
            return self._fixed("range", value)
        if not same_labels(value.keys[0], decision.over):
            cause = difference(decision.over, value.keys[0], "'over'", "an end of the range")
            raise self._error("range", cause)
        node = reordered(self._resolver.builder, value, [decision.over])
        return self._fixed("range", replace(value, node=node))

    def _keys(self, key: str) -> tuple[Key, ...]:
        """The keys of a mapping or the entries of a list, as a comprehension would take them."""
        resolver, source = self._resolver, self._source(key)
        definition = self._written.formulas[key]
        if isinstance(definition, Formula):
            table = resolver.game.variables.get(definition.text)
            if isinstance(table, Table) and table.keys is not None:
                return table.keys
        entry = resolver.entry(definition, source, f"decisions.{source.name}")
        self._check_constants(key, entry.uses, in_every_view=False)
        value = resolver.evaluate(entry, HERS)
        level = value.keys[0] if isinstance(value, Regular) and value.keys else None
        level = value.level if isinstance(value, Uneven) and value.selector is None else level
        if level is not None:
            return level
        if not isinstance(value, Regular) or len(value.keys) != 1:
            raise self._error(key, f"'{key}' needs a mapping or a list, not {describe(value)}")
        self._check_constants(key, entry.uses)
        if (keys := listed_keys(resolver.builder, value)) is None:
            raise self._error(key, f"a list for '{key}' must hold constants, with no draw")
        return keys

    def _source(self, key: str) -> Source:
        decision = self._written
        source = place(self._resolver.game, decision.source, "decisions", decision.name, key)
        return replace(source, name=f"{decision.name}.{key}")

    def _error(self, key: str, cause: str) -> ModelError:
        return ModelError(f"in '{self._written.name}': {cause}", self._source(key))

    def _number(self, key: str) -> float:
        value = self._fixed(key, self._value(key, self._written.formulas[key]))
        if value.ndim:
            hint = ". For an entry for each of its keys, write 'over'" if key == "size" else ""
            raise self._error(key, f"the {key} must be one number, not a table{hint}")
        return float(value)

    def _value(self, key: str, definition: Definition) -> Regular:
        resolver, source = self._resolver, self._source(key)
        entry = resolver.entry(definition, source, f"decisions.{source.name}")
        self._check_constants(key, entry.uses)
        resolver.check_fixed(entry, [resolver.value(n, HERS) for n in entry.uses], f"a {key}")
        value = resolver.evaluate(entry, HERS)
        if not isinstance(value, Regular):
            raise self._error(key, f"the {key} cannot be {describe(value)}")
        return value

    def _fixed(self, key: str, value: Regular) -> Array:
        builder = self._resolver.builder
        fixed = builder.fixed_value(numeric(builder, value).node)
        if fixed is None:
            raise self._error(key, f"the {key} must be a formula of constants, with no draw")
        return np.asarray(fixed, float)

    def _check_constants(
        self, key: str, names: tuple[str, ...], in_every_view: bool = True
    ) -> None:
        resolver, pending, met = self._resolver, list(names), set(names)
        layers = (getattr(agent, layer) for agent in resolver.game.agents for layer in LAYERS)
        replaced = {name for layer in layers for name in layer if in_every_view}
        what = f"'{key}'" if key in ("over", "options") else f"the {key}"
        while pending:
            name = pending.pop()
            if name in resolver.decisions:
                cause = f"{what} cannot depend on the decision '{name}'"
                raise self._error(key, f"{cause}. State that limit under 'allowed'")
            if name in replaced:
                cause = f"{what} must be the same in every view, but a layer replaces '{name}'"
                raise self._error(key, f"{cause}. State that limit under 'allowed'")
            new = set(resolver.variables[name].uses) - met
            met |= new
            pending += sorted(new)
