"""The frozen results that the library returns."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NoReturn

from ..formats import results
from ..formats.writing import write_atomically
from ..model.errors import ModelError, suggestion

_PLAIN = frozenset({int, str})


class _FrozenDict(dict[str, Any]):
    def _refuse(self, *args: Any, **keywords: Any) -> NoReturn:
        raise TypeError("a result cannot be changed; to_dict() gives a copy that can")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return _FrozenDict, (dict(self),)


class _FrozenList(list[Any]):
    _refuse = _FrozenDict._refuse
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = extend = insert = remove = pop = clear = sort = reverse = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return _FrozenList, (list(self),)


def _rebuilt(value: Any, mapping: Callable[..., Any], sequence: Callable[..., Any]) -> Any:
    """A copy in the given containers, with plain numbers, and None for one that is not finite."""
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    if isinstance(value, dict):
        # Policy tables have many thousands of cells, nearly all of them plain.
        if _PLAIN.issuperset(map(type, value.values())):
            return mapping(value)
        return mapping({key: _rebuilt(item, mapping, sequence) for key, item in value.items()})
    if isinstance(value, list | tuple):
        return sequence([_rebuilt(item, mapping, sequence) for item in value])
    if isinstance(value, Result) and mapping is dict:
        return value.to_dict()
    return value.item() if hasattr(value, "item") else value


@dataclass(frozen=True, kw_only=True)
class Result:
    """What every result has. `model` describes the game, for reports made later."""

    kind: str
    status: str
    seed: int
    warnings: list[str]
    advice: list[str]
    """Why the status is `undecided`, and what would settle it; or what to add to the model."""
    draws: int
    seconds: float = field(compare=False)
    model: Mapping[str, Any] = field(repr=False)

    def __post_init__(self) -> None:
        for name in self._names():
            object.__setattr__(self, name, _rebuilt(getattr(self, name), _FrozenDict, _FrozenList))

    def _names(self) -> list[str]:
        own = [item.name for item in fields(self) if not item.name.startswith("_")]
        common = [item.name for item in fields(Result)]
        return [*common[:2], *own[len(common) :], *common[2:]]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON data."""
        return {name: _rebuilt(getattr(self, name), dict, list) for name in self._names()}

    def to_frame(self, table: str | None = None) -> Any:
        """A table as a `pandas.DataFrame`: the main one, or any that `--csv` writes, by name."""
        from ..report.exports import to_frame

        return to_frame(self.to_dict(), table)

    def to_arviz(self) -> Any:
        """The APS chains after burn-in, for ArviZ: a `DataTree`, or before 1.0 `InferenceData`."""
        from ..report.exports import to_arviz

        return to_arviz(self.to_dict())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON that `countermove report` can render later."""
        write_atomically(path, results.dumps(self.to_dict()))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the report, one self-contained HTML page."""
        from ..report.page import render

        write_atomically(path, render(self.to_dict()))

    def text(self, *, verbose: bool = False) -> str:
        """What the command prints: one screen, or with `verbose` every step and table."""
        from ..report.text import render

        return render(self.to_dict(), verbose=verbose)

    def __str__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        from ..report.display import result_html

        return result_html(self.to_dict())


@dataclass(frozen=True, kw_only=True)
class Solution(Result):
    """One solved game. Each field is described with the JSON result."""

    kind: str = "solution"
    analysis: str
    method: str
    method_reason: str
    decision: Mapping[str, Any]
    decision_interval: Mapping[str, Any]
    guarantee: str = "searched"
    optimality_gap: float | None = None
    solvers: Mapping[str, str] = field(default_factory=dict)
    expected_utility: float
    standard_error: float
    expected_utility_interval: list[float]
    certainty_equivalent: float
    certainty_equivalent_interval: list[float]
    loss_bound: float | None
    tolerance: float | None
    precision: Mapping[str, float]
    tied: list[Mapping[str, Any]]
    rounded: Mapping[str, Any] | None = field(default=None, repr=False)
    outcomes: Mapping[str, Any] = field(default_factory=dict, repr=False)
    payoff: Mapping[str, Any] | None = field(default=None, repr=False)
    baseline: Mapping[str, Any] | None = field(default=None, repr=False)
    options: int | None = field(default=None, repr=False)
    runner_up: Mapping[str, Any] | None = field(repr=False)
    response: Mapping[str, Any]
    indifference: Mapping[str, Any] | None = field(default=None, repr=False)
    fixed: Mapping[str, Any] = field(default_factory=dict, repr=False)
    margin: float | None = None
    response_regret: float | None
    attackers: int | None
    alternatives: Sequence[Mapping[str, Any]] = field(repr=False)
    policies: Mapping[str, Any] = field(repr=False)
    marginal: Mapping[str, Any] | None = field(default=None, repr=False)
    diagnostics: Mapping[str, Any] | None = field(default=None, repr=False)
    exceedance: list[Mapping[str, Any]] = field(default_factory=list, repr=False)
    roster: list[Mapping[str, Any]] = field(default_factory=list, repr=False)
    _policies: Mapping[str, Callable[..., Any]] = field(
        default_factory=dict, repr=False, compare=False
    )

    def policy(self, name: str) -> Callable[..., Any]:
        """A later decision of hers as a function of what she then knows, given by keyword."""
        if name in self.policies and name not in self._policies:
            raise ModelError(
                f"a saved result has only the table of '{name}', in its policies. To ask about "
                "any situation, solve the game again."
            )
        if name not in self._policies:
            raise ModelError(
                f"'{name}' is not one of her later decisions.{suggestion(name, self._policies)}"
            )
        return self._policies[name]


@dataclass(frozen=True, kw_only=True)
class Robustness(Result):
    """One robustness check. Regrets and the threshold are in payoff units."""

    kind: str = "robustness"
    analysis: str
    method: str
    robust: bool | None
    decision: Mapping[str, Any]
    rounded: Mapping[str, Any] | None = field(default=None, repr=False)
    threshold: float
    trials: int
    max_regret: float | None
    mean_regret: float | None
    regret_95: float | None
    share_over_threshold: float | None
    share_over_threshold_interval: list[float]
    optimal_frequency: list[Mapping[str, Any]] = field(repr=False)
    minimax_regret_decision: Mapping[str, Any]
    regret_by_decision: list[Mapping[str, Any]] = field(repr=False)
    regret_histogram: Mapping[str, Any] = field(repr=False)
    paper_regret: Mapping[str, Any] = field(repr=False)
    assumptions: list[Mapping[str, Any]] = field(repr=False)
    doubts: Mapping[str, Any] | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True)
class Analysis(Result):
    """The whole framework: a recommendation, and the results that led to it."""

    kind: str = "analysis"
    recommendation: Mapping[str, Any]
    decision: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """The recommendation, under the name that it has in a solution."""
    certainty_equivalent: float | None = None
    rounded: Mapping[str, Any] | None = field(default=None, repr=False)
    outcomes: Mapping[str, Any] = field(default_factory=dict, repr=False)
    recommended: Mapping[str, Any] | None = field(default=None, repr=False)
    baseline: Mapping[str, Any] | None = field(default=None, repr=False)
    basis: str
    reason: str
    steps: list[Solution | Robustness] = field(repr=False)
    assumptions: list[Mapping[str, Any]] = field(repr=False)
    doubts: Mapping[str, Any] | None = field(default=None, repr=False)
    value_of_information: Mapping[str, Any] | None = field(repr=False)
    roster: list[Mapping[str, Any]] = field(default_factory=list, repr=False)


@dataclass(frozen=True, kw_only=True)
class Sweep(Result):
    """The best decision across the values of one variable, and where it switches."""

    kind: str = "sweep"
    variable: str
    analysis: str
    points: list[Mapping[str, Any]] = field(repr=False)
    switches: Sequence[Mapping[str, Any]]


@dataclass(frozen=True, kw_only=True)
class Tornado(Result):
    """How far each input moves the worth of the best decision, and where that decision changes."""

    kind: str = "tornado"
    analysis: str
    decision: Mapping[str, Any]
    certainty_equivalent: float | None
    rounded: Mapping[str, Any] | None = field(default=None, repr=False)
    spread: float
    inputs: Sequence[Mapping[str, Any]] = field(repr=False)
    skipped: Sequence[Mapping[str, Any]] = field(repr=False)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. `result` is the best so far, if there is one."""

    def __init__(self, result: Result | None) -> None:
        super().__init__()
        self.result = result
