"""A game's agents, decisions and values, written with the model's own names and units."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from . import lexicon
from .money import Unit
from .words import (
    UNKNOWN,
    Exact,
    decimals,
    fixed,
    listed,
    number,
    percent,
    plain,
    spoken,
    with_unit,
)

Data = Mapping[str, Any]

SHOWN_ENTRIES = 12
"""The entries of a vector, or the options, that can be taken in at a glance."""
_LARGEST_ENTRIES = 3
"""The entries that stand for a longer vector, beside its summary."""
_COARSEST, _FINEST = 1e-3, 1e-6
"""Shares of a range: a value is shown at least to the first, and a search stops near the second."""


def is_mix(value: Any) -> bool:
    """Whether a decision's value is a distribution over its options."""
    return isinstance(value, list) and bool(value) and isinstance(value[0], Mapping)


def entries(value: Any) -> dict[str, Any]:
    """A vector's entries by label, or by position if they have none. Anything else has none."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, list) and not is_mix(value):
        return {str(place): entry for place, entry in enumerate(value)}
    return {}


def agent(name: str) -> str:
    """An agent in a sentence: a role such as `attacker` takes an article, and a name does not."""
    word = spoken(name)
    role = word.isascii() and word.islower() and len(word) > 2 and not word.startswith("the ")
    return f"the {word}" if role and word not in lexicon.POSSESSIVES else word


def possessive(who: str) -> str:
    """An agent in a sentence, as an owner."""
    return lexicon.POSSESSIVES.get(who) or who + ("'" if who.endswith("s") else "'s")


class Names:
    """The `model` part of a result. `him` and `his` stand for all the adversaries together."""

    def __init__(self, model: Data) -> None:
        self.model = model
        self.title = plain(model["title"] or "")
        self.decisions = {decision["name"]: decision for decision in model["decisions"]}
        self.units = {own["name"]: Unit.of(own["unit"]) for own in model["agents"]}
        her, *self.adversaries = self.units
        self.unit, self.alone = self.units[her], not self.adversaries
        self.him = agent(self.adversaries[0]) if len(self.adversaries) == 1 else "the adversaries"
        self.his = possessive(self.him)
        about = f"{self.title} {model.get('description')} {self.unit.words}".lower()
        self.play = "year" if lexicon.YEARLY & set(re.findall(r"\w+", about)) else "case"

    def owner(self, name: str) -> str:
        """The name of the adversary who makes a decision."""
        return str(self.decisions.get(name, {}).get("agent") or list(self.units)[-1])

    def switch(self, name: str) -> Any:
        """The option that means "yes", if a decision, or each entry of it, is yes or no.

        0 and 1 may only number two options, so they count where something else says otherwise:
        named entries, a verb for a name, or a list of such decisions.
        """
        own = self.decisions.get(name, {})
        pair = own.get("pair") or ()
        for words in lexicon.SWITCHES:
            if {str(option).lower() for option in pair} == set(words):
                return next(option for option in pair if option.lower() == words[1])
        if set(pair) != {0, 1}:
            return None
        fellows = [one for one in self.decisions.values() if set(one.get("pair") or ()) == {0, 1}]
        several = len(fellows) > 2 or sum(one["agent"] == own["agent"] for one in fellows) > 1
        verb = spoken(name).lower().split()[0] in lexicon.ACTING
        worded = len(name.rstrip("0123456789_")) > 2
        return 1 if own.get("over") or verb or (several and worded) else None

    def is_share(self, name: str) -> bool:
        """Whether a decision spreads a budget over named entries of 0 to 100%, as cover does."""
        own = self.decisions.get(name, {})
        spread = own.get("over") and own.get("budget") is not None
        return bool(spread and own["continuous"] and own["range"] == [0, 1])

    def bare(self, name: str, value: Any) -> str:
        """A value of a decision or an observation, without the words of its unit."""
        if value is None:
            return UNKNOWN
        if is_mix(value):
            return self.draws(value, partial(self.bare, name))
        if isinstance(value, Mapping):
            return self._named(name, value)
        if isinstance(value, list):
            if len(value) > SHOWN_ENTRIES and all(isinstance(one, int | float) for one in value):
                return self._summary(name, value)
            shown = self.column(name, value[:SHOWN_ENTRIES])
            more = [f"and {len(value) - len(shown):,} more"] if len(value) > len(shown) else []
            comma = "; " if any("," in one for one in shown) else ", "
            return f"({comma.join(shown + more)})"
        return self.column(name, [value])[0]

    def column(self, name: str, values: Sequence[Any]) -> list[str]:
        """Entries of one vector, all to the decimal places that the largest needs."""
        numbers = [abs(one) for one in values if isinstance(one, int | float)]
        places = decimals(max(numbers, default=0), 4 if len(values) == 1 else 3)

        def written(value: Any) -> str:
            if isinstance(value, int | float):
                return self._number(name, value, places)
            return plain(value) if isinstance(value, str) else self.bare(name, value)

        return [written(value) for value in values]

    def _number(self, name: str, value: float, places: int) -> str:
        own, times = self.decisions.get(name), 100 if self.is_share(name) else 1
        if isinstance(value, Exact):
            digits = value.written(times)
        elif own and own["continuous"]:
            span = own["range"][1] - own["range"][0]
            places = min(places, max(decimals(_FINEST * span, 1), 2))
            places = max(places, decimals(_COARSEST * span, 1), 0)
            digits = fixed(times * value, places - 2 * (times > 1), trim=True)
        else:
            digits = number(value, 12 if own else 6)
        return f"{digits}%" if times > 1 else self.decision_unit(name).priced(digits)

    def _named(self, name: str, vector: Data) -> str:
        """A vector with named entries; or, in a mix of several decisions, one choice of each."""
        if name not in self.decisions and vector.keys() <= self.decisions.keys():
            return " & ".join(self.bare(key, own) for key, own in vector.items())
        on = self.switch(name)
        if on is not None and set(vector.values()) <= set(self.decisions[name]["pair"]):
            taken = [plain(label) for label, own in vector.items() if own == on]
            return listed(taken, SHOWN_ENTRIES) or "none"
        shown, zero = self.amounts(name, vector), self.bare(name, 0)
        rest = len(vector) - len(shown)
        if not rest and len(vector) > 2 and len(same := set(shown.values())) == 1:
            return f"{same.pop()} each"
        if len(shown) > SHOWN_ENTRIES:
            rest, zero = len(vector) - _LARGEST_ENTRIES, ""
            shown = dict(list(shown.items())[:_LARGEST_ENTRIES])
        parts = [f"{label} {own}" for label, own in shown.items()]
        others = f"others {zero}" if zero else f"and {rest:,} more"
        return ", ".join(parts + [others] * bool(rest)) if parts else f"all {zero}"

    def amounts(self, name: str, vector: Data) -> dict[str, str]:
        """The named entries that are not 0, as written; of very many, the largest first."""
        written = dict(zip(vector, self.column(name, list(vector.values())), strict=True))
        zero = self.bare(name, 0)
        labels = [label for label in vector if written[label] != zero]
        if len(labels) > SHOWN_ENTRIES and not any(isinstance(v, str) for v in vector.values()):
            labels.sort(key=lambda label: -abs(vector[label]))
        return {plain(label): written[label] for label in labels}

    def draws(self, mix: Sequence[Data], show: Callable[[Any], str]) -> str:
        """The choices of a mix with their probabilities; of very many, only the likeliest."""
        shown = mix = [one for one in mix if one["probability"]]
        if len(mix) > SHOWN_ENTRIES:
            shown = sorted(mix, key=lambda one: -one["probability"])[:SHOWN_ENTRIES]
        labels = [show(one["value"]) for one in shown]
        space = " at " if any(label[-1:].isdigit() for label in labels) else " "
        parts = [
            k + space + percent(one["probability"]) for k, one in zip(labels, shown, strict=True)
        ]
        return ", ".join(parts + [f"and {len(mix) - len(shown):,} more"] * (shown is not mix))

    def _summary(self, name: str, vector: Sequence[float]) -> str:
        """A long vector: its entries that are not 0 if they are few, or else its extent and its
        largest entries. Each entry comes after its position, as a formula would index it."""
        written, zero = self.column(name, vector), self.bare(name, 0)
        ranked = sorted(range(len(vector)), key=lambda place: -abs(vector[place]))
        leading = [k for k in ranked[: SHOWN_ENTRIES + 1] if written[k] != zero]
        sparse = len(leading) <= SHOWN_ENTRIES
        shown = sorted(leading) if sparse else leading[:_LARGEST_ENTRIES]
        parts = ", ".join(f"[{place}] {written[place]}" for place in shown)
        count, (low, high) = len(vector), (written[vector.index(f(vector))] for f in (min, max))
        if low == high:
            return f"({count:,} entries, all {low})"
        if sparse:
            return f"({parts}; the rest of {count:,} are 0)"
        mean = number(math.fsum(vector) / count, 3)
        return f"({count:,} entries from {low} to {high}, mean {mean}; largest {parts})"

    def decision_unit(self, name: str) -> Unit:
        """The unit of a decision, unless its name already says it.

        It is never rescaled, so that a printed choice can be typed back as it stands.
        """
        text = plain(self.decisions.get(name, {}).get("unit") or "")
        unit = Unit.of("" if text in spoken(name).split() else text)
        return (
            Unit(words=text)
            if unit.power or (text.islower() and text.isalpha() and unit.symbol)
            else unit
        )

    def value(self, name: str, value: Any) -> str:
        """A value of a decision, with its unit."""
        worded = isinstance(value, str | Mapping) or is_mix(value)
        return (
            f"{self.bare(name, value)} {'' if worded else self.decision_unit(name).words}".rstrip()
        )

    def heading(self, names: Sequence[str] | Data) -> str:
        """Decisions' names, with their units."""
        return ", ".join(with_unit(spoken(n), self.decision_unit(n).words) for n in names)
