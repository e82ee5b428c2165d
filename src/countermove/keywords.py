"""The keywords of `solve` and its siblings, as types that editors complete and checkers check.

`options.py` checks their values when a run starts, and the docstring of `solve` explains them.
"""

import inspect
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any, Literal, TypedDict, TypeVar, get_args, get_type_hints

F = TypeVar("F", bound=Callable[..., Any])


class Keywords(TypedDict, total=False):
    """What every kind of run takes. None stands for the default."""

    analysis: Literal["complete", "ara"] | None
    method: Literal["auto", "exact", "mc", "aps"] | None
    precision: float | None
    tolerance: float | None
    attackers: int | None
    ties: Literal["strong", "weak"] | None
    commit: Literal["pure", "mixed"] | None
    margin: float | None
    level: int | None
    fix: Mapping[str, Any] | None
    set: Mapping[str, Any] | None
    seed: int | None
    workers: int | None
    time_limit: float | None
    scheduler: Any
    checkpoint: str | PathLike[str] | None
    progress: Callable[[str, int, int], object] | bool | None
    defender_draws: int | None
    attacker_draws: int | None
    chains: int | None
    outer_steps: int | None
    inner_steps: int | None
    outer_burn_in: int | None
    inner_burn_in: int | None
    outer_power: int | None
    inner_power: int | None
    kernel: Literal["held", "fresh", "hmc"] | None
    polish: Literal["on", "off"] | bool | None
    forecast: Literal["hybrid", "nested"] | None
    proposals: Mapping[str, Callable[..., object]] | None


class SolveKeywords(Keywords, total=False):
    """The keywords of `solve`."""

    roster: int | None


class RobustnessKeywords(Keywords, total=False):
    """The keywords of `robustness`."""

    trials: int | None
    threshold: float | None


class AnalyseKeywords(SolveKeywords, RobustnessKeywords, total=False):
    """The keywords of `analyse`."""


def spelt_out(function: F) -> F:
    """List each keyword of `**options: Unpack[...]` in the function's signature.

    Editors read the annotation, but `help` and a notebook's completion read the signature.
    """
    signature = inspect.signature(function)
    *named, rest = signature.parameters.values()
    (keywords,) = get_args(get_type_hints(function)[rest.name])
    listed = [
        inspect.Parameter(name, rest.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in get_type_hints(keywords).items()
    ]
    function.__signature__ = signature.replace(parameters=named + listed)  # type: ignore[attr-defined]
    return function
