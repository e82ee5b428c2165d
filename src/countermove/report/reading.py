"""A view of a result's JSON: the recommendation, the options in order, and their amounts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from . import actions
from .names import Data, Names, entries, is_mix
from .words import Exact, decimals, half_width

_MOST_HIDDEN = 1e-3
"""The largest amount ever printed as 0, since a loss of 1 can be real beside one of 1e17."""
_ROUNDING_ERROR = 1e-12
"""An amount below this share of a typical one is floating-point error, and is shown as 0."""
_CLIFF_RATIO, _CLIFF_TOLERANCES = 3, 10
"""A cliff falls this many times more than the other side, and by this many tolerances.

Both are needed, so that neither a lopsided smooth peak nor noise passes for one.
"""


def _in_full(value: Any) -> Any:
    """A choice with each of its numbers marked as not to be rounded again."""
    if isinstance(value, Mapping):
        return {key: _in_full(own) for key, own in value.items()}
    if isinstance(value, list):
        return [_in_full(own) for own in value]
    return Exact(value) if isinstance(value, float) else value


class Reading(Names):
    """One result, with the look-ups and formatting that text, tables and figures share.

    `solution` and `check` are the solve and the robustness check behind the recommendation, or
    empty. `chosen` has the recommendation's value and response, if they were worked out.
    """

    def __init__(self, data: Data) -> None:
        super().__init__(data["model"])
        self.data, self.kind = data, data["kind"]
        self.steps: Sequence[Data] = data["steps"] if self.kind == "analysis" else [data]
        self.solutions = [step for step in self.steps if step["kind"] == "solution"]
        self.checks = [step for step in self.steps if step["kind"] == "robustness"]
        valued = [step for step in self.solutions if step["expected_utility"] is not None]
        self.solution: Data = (valued or self.solutions[:1] or [{}])[-1]
        analysis = self.solution.get("analysis") or data.get("analysis")
        self.check: Data = next((c for c in self.checks if c["analysis"] == analysis), {})
        self.decision: Data = data.get(
            "recommendation" if self.kind == "analysis" else "decision", {}
        )
        self.alternatives: list[Data] = [
            one
            for one in self.solution.get("alternatives", [])
            if one["certainty_equivalent"] is not None
        ]
        self.runner_up: Data = self.solution.get("runner_up") or {}
        known = [data.get("recommended") or {}, self.solution, *self.alternatives, self.runner_up]
        self.chosen: Data = next((one for one in known if one.get("decision") == self.decision), {})
        self.baseline: Data = data.get("baseline") or {}
        self.mixed = any(map(is_mix, self.decision.values()))
        self.vectors = [name for name, value in self.decision.items() if entries(value)]
        self.points = [p for p in data.get("points", ()) if p["certainty_equivalent"] is not None]
        self.roster: Sequence[Data] = data.get("roster", [])
        self.assumptions: Sequence[Data] = data.get("assumptions", [])
        sizes = [abs(one["certainty_equivalent"]) for one in self.alternatives or self.points]
        sizes += [abs(data["certainty_equivalent"] or 0)] if self.kind == "tornado" else []
        sizes = sorted(sizes + [check["max_regret"] or 0 for check in self.checks]) or [0]
        self._rounding_error = min(_ROUNDING_ERROR * sizes[len(sizes) // 2], _MOST_HIDDEN)

    @property
    def overruled(self) -> bool:
        """Whether minimax regret led to another decision than the solution's."""
        return bool(self.solution) and self.solution["decision"] != self.decision

    @cached_property
    def options(self) -> list[Data]:
        """The alternatives, with the chosen one and the runner-up among them.

        Along one numeric decision they are in its order, and otherwise they are `ranked`.
        """
        name = self.axis([one["decision"] for one in self.ranked])
        return sorted(self.ranked, key=lambda one: one["decision"][name]) if name else self.ranked

    @cached_property
    def ranked(self) -> list[Data]:
        """The options, the best first."""
        options = {repr(one["decision"]): one for one in self.alternatives}
        for one in (self.runner_up, self.chosen):
            if one.get("decision") and one.get("certainty_equivalent") is not None:
                if repr(one["decision"]) not in options:
                    own = self.label(one["decision"])
                    options = {
                        key: other
                        for key, other in options.items()
                        if other["decision"] == self.decision
                        or self.label(other["decision"]) != own
                    }
                options[repr(one["decision"])] = one
        best = self.solution.get("decision")
        return sorted(
            options.values(),
            key=lambda one: (one["decision"] != best, -one["certainty_equivalent"]),
        )

    @property
    def probed(self) -> bool:
        """Whether the options are only points that a search tried around a choice of several
        numbers. They show an analyst the shape of the peak, and are no plans to choose among."""
        searched = self.solution.get("precision", ())
        continuous = any(self.decisions[name]["continuous"] for name in searched)
        return continuous and self.options is self.ranked

    @cached_property
    def _ranks(self) -> dict[str, int]:
        return {repr(one["decision"]): rank for rank, one in enumerate(self.ranked, 1)}

    def rank(self, decision: Data) -> int | None:
        """An option's place among the `ranked`, counted from 1."""
        return self._ranks.get(repr(decision))

    def axis(self, decisions: Sequence[Data]) -> str | None:
        """The name of the one numeric decision that these choices vary, if that is all they do."""
        names = {name for decision in decisions for name in decision}
        values = [value for decision in decisions for value in decision.values()]
        numeric = all(isinstance(value, int | float) for value in values)
        return names.pop() if numeric and len(names) == 1 and all(decisions) else None

    @cached_property
    def _rounded(self) -> dict[str, Data]:
        """Each choice that was rounded and then valued again, by the exact choice."""
        rows = [*self.points, *self.solutions, {**self.data, "decision": self.decision}]
        return {repr(row["decision"]): row["rounded"] for row in rows if row.get("rounded")}

    def rounded(self, decision: Data) -> Data:
        """The `rounded` field that goes with a choice, or nothing."""
        return self._rounded.get(repr(decision), {}) if self._rounded else {}

    def printed(self, decision: Data) -> Data:
        """A choice as it is to be printed, so that it holds when played as printed."""
        if own := self.rounded(decision):
            return dict(_in_full(own["decision"]))
        if decision == self.decision and (side := self._cliff_side):
            ((name, value),) = decision.items()
            steps = 10.0 ** max(decimals(self.solution["precision"][name], 1), decimals(value, 3))
            safe = side * math.ceil(side * value * steps - 1e-9) / steps
            return {name: Exact(f"{safe:.12g}")}
        return decision

    @cached_property
    def _cliff_side(self) -> int:
        """For a result saved without `rounded`, the safe side of a cliff: 1 up, -1 down, or 0.

        A defence that just deters would be ruined by rounding it to the wrong side.
        """
        name = self.axis([self.decision, *(one["decision"] for one in self.alternatives)])
        own = self.chosen.get("certainty_equivalent")
        if name is None or own is None or name not in self.solution["precision"]:
            return 0
        if not self.decisions[name]["continuous"]:
            return 0
        around = sorted(
            (one["decision"][name] - self.decision[name], own - one["certainty_equivalent"])
            for one in self.alternatives
        )
        below = [(drop, drop / -offset) for offset, drop in around if offset < 0][-1:]
        above = [(drop, drop / offset) for offset, drop in around if offset > 0][:1]
        for side, steep, gentle in ((1, below, above), (-1, above, below)):
            for (drop, slope), (other_drop, other_slope) in zip(steep, gentle, strict=False):
                noise = _CLIFF_TOLERANCES * (self.solution["tolerance"] or 0)
                large = drop > max(_CLIFF_RATIO * other_drop, noise)
                if large and slope > _CLIFF_RATIO * other_slope:
                    return side
        return 0

    def action(self, decision: Data) -> str:
        """A choice as an instruction: "buy MFA and full insurance"."""
        return actions.action(self, self.printed(decision))

    def choice(self, decision: Data) -> str:
        """A choice as a thing: "MFA and full insurance"."""
        return actions.choice(self, self.printed(decision))

    def change(self, decision: Data, start: Data | None = None) -> str:
        """A choice, told by how it differs from another: by default, the recommendation."""
        return actions.change(self, self.printed(start or self.decision), self.printed(decision))

    def label(self, decision: Data) -> str:
        """A choice in a column under its `choice_heading`."""
        return actions.label(self, self.printed(decision))

    def choice_heading(self, decision: Data) -> str:
        """The heading of a column of choices like this one."""
        return actions.heading(self, decision)

    def worth(self, option: Data) -> float | None:
        """An option's certainty equivalent, when it is played as printed."""
        own = self.rounded(self.decision) if option is self.chosen else option.get("rounded")
        value = (own or {}).get("certainty_equivalent")
        return self.snap_to_zero(option.get("certainty_equivalent") if value is None else value)

    def snap_to_zero(self, value: float | None) -> float | None:
        """An amount of her payoff, or 0 if it is only the arithmetic's rounding error."""
        return 0.0 if value is not None and abs(value) <= self._rounding_error else value

    @cached_property
    def sign(self) -> int:
        """-1 if payoffs are told as costs, which they are unless the best of them is a gain."""
        rows = [self.chosen, self.data, *self.alternatives, *self.points]
        values = [self.snap_to_zero(row.get("certainty_equivalent")) or 0 for row in rows]
        return 1 if max(values) > 0 else -1

    @cached_property
    def neutral(self) -> bool:
        """Whether she is neutral to risk, so that a certainty equivalent is an expected payoff."""
        if (stated := self.model["agents"][0].get("neutral")) is not None:
            return bool(stated)
        own = self.solution
        return bool(own) and own["expected_utility"] == own["certainty_equivalent"]

    @property
    def noun(self) -> str:
        """What a payoff is called."""
        return "cost" if self.sign < 0 else "gain"

    @property
    def measure(self) -> str:
        """What a certainty equivalent is called, such as "expected cost"."""
        return f"{'expected' if self.neutral else 'risk-adjusted'} {self.noun}"

    def told(self, payoff: float | None) -> float | None:
        """A payoff as the cost or gain that it is told as."""
        return None if payoff is None else self.sign * (self.snap_to_zero(payoff) or 0.0) + 0.0

    @cached_property
    def places(self) -> int:
        """The decimal places of a worth: four digits, or those that the tolerance needs, less any
        that are only error; but enough to tell the best option from the next."""
        rows = self.ranked or self.points or [self.chosen or self.data]
        values = [self.snap_to_zero(row.get("certainty_equivalent")) or 0 for row in rows]
        size = max(map(abs, values)) if self.points else next(filter(None, values), 0)
        places = decimals(size, 4)
        if tolerance := self.solution.get("tolerance"):
            places = max(places, min(decimals(2 * tolerance, 1), decimals(size, 7)))
        error = half_width(self.chosen.get("certainty_equivalent_interval"))
        places = min(places, decimals(2 * error, 1)) if error else places
        gap = abs(values[0] - values[1]) if len(self.ranked) > 1 else 0
        close = gap > max(1e-9 * abs(size), error) and not self.solution["precision"]
        return max(places, decimals(gap, 1)) if close else places

    def total(self, payoff: float | None) -> str:
        """A worth in a sentence, as a cost or gain."""
        places = max(self.places, decimals(self.snap_to_zero(payoff) or 0, 2) if payoff else -99)
        return self.unit.amount(self.told(payoff), places)

    def result(self, payoff: float) -> str:
        """A worth of either sign, as in "cost is $300" or "gain is $20"."""
        if (self.told(payoff) or 0) >= 0:
            return f"{self.noun} is {self.total(payoff)}"
        return f"{'gain' if payoff > 0 else 'cost'} is {self.total(-payoff)}"

    def apart(self, one: float, other: float) -> tuple[float, int]:
        """How far apart two worths are as printed, and the decimal places of that.

        A small gap keeps two digits: options share their draws, so it is known better than either.
        """
        if (places := decimals(one - other, 2)) > self.places and abs(one - other) > 1e-9 * abs(
            one
        ):
            return abs(one - other), places
        return abs(round(one, self.places) - round(other, self.places)), self.places

    def gap(self, one: float, other: float) -> str:
        """How far `apart` two worths are, in a sentence."""
        return self.unit.amount(*self.apart(one, other))

    def amount(self, value: float | None, digits: int = 3) -> str:
        """A difference in her payoff, to a few digits."""
        return self.unit.about(self.snap_to_zero(value), digits)


def likeliest(forecast: Data) -> list[Data]:
    """A finite forecast's values, the most probable first."""
    return sorted(forecast["distribution"], key=lambda one: -one["probability"])


def quantile(spread: Data, share: float) -> Any:
    """The quantile of an outcome or a forecast that is nearest to this share."""
    return min(spread["quantiles"], key=lambda one: abs(one["probability"] - share))["value"]
