"""The options of a run, checked once."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any

from .model.errors import ModelError, suggestion
from .simulate.runner import Progress

CHOICES = {
    "analysis": ("complete", "ara"),
    "method": ("auto", "exact", "mc", "aps"),
    "ties": ("strong", "weak"),
    "commit": ("pure", "mixed"),
    "kernel": ("held", "fresh", "hmc"),
    "polish": ("on", "off"),
    "forecast": ("hybrid", "nested"),
}
LEAST_COUNT = {
    "seed": 0,
    "workers": 1,
    "attackers": 2,
    "level": 1,
    "trials": 1,
    "roster": 1,
    "defender_draws": 1,
    "attacker_draws": 1,
    "chains": 2,
    "outer_steps": 4,
    "inner_steps": 1,
    "outer_burn_in": 0,
    "inner_burn_in": 0,
    "outer_power": 1,
    "inner_power": 1,
}
POSITIVE = ("precision", "time_limit")
NOT_NEGATIVE = ("tolerance", "threshold", "margin")
_APS_ONLY = {"chains", "kernel", "polish", "forecast", "proposals"} | {
    f"{side}_{name}" for side in ("outer", "inner") for name in ("steps", "burn_in", "power")
}
_RUNNING = ("seed", "workers", "time_limit", "scheduler", "checkpoint", "progress", "roster")


@dataclass(frozen=True)
class Options:
    """See the reference for each. None stands for a default that depends on the game."""

    analysis: str | None = None
    method: str = "auto"
    precision: float | None = None
    tolerance: float | None = None
    attackers: int | None = None
    ties: str = "strong"
    commit: str = "pure"
    margin: float | None = None
    level: int | None = None
    fix: Mapping[str, Any] = field(default_factory=dict)
    trials: int | None = None
    threshold: float | None = None
    defender_draws: int | None = None
    attacker_draws: int | None = None
    chains: int | None = None
    outer_steps: int | None = None
    inner_steps: int | None = None
    outer_burn_in: int | None = None
    inner_burn_in: int | None = None
    outer_power: int | None = None
    inner_power: int | None = None
    kernel: str | None = None
    polish: str = "on"
    forecast: str | None = None
    proposals: Mapping[str, Callable[..., object]] = field(default_factory=dict)
    seed: int | None = None
    workers: int | None = None
    time_limit: float = 300.0
    scheduler: Any = None
    checkpoint: str | None = None
    progress: Progress | bool | None = None
    roster: int | None = None
    _levels: int = 10
    """The most times that the sample sizes may grow."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Options:
        """Checked options with a seed. A keyword given as None keeps its default."""
        names = [option.name for option in fields(cls) if option.name[0] != "_"]
        for name in given.keys() - set(names):
            raise ModelError(f"there is no option '{name}'.{suggestion(name, names)}")
        options = cls(**{k: _checked(k, v) for k, v in given.items() if v is not None})
        for side in ("outer", "inner"):
            steps, burn_in = getattr(options, f"{side}_steps"), getattr(options, f"{side}_burn_in")
            if steps is not None and burn_in is not None and burn_in >= steps:
                raise ModelError(
                    f"{side}_burn_in ({burn_in}) must be below {side}_steps ({steps})."
                )
        if options.seed is None:
            return replace(options, seed=int.from_bytes(os.urandom(4)) >> 1)
        return options

    def unused(self) -> list[str]:
        """A warning for the settings of APS that were given to another method."""
        names = [name for name in self.stated() if name in _APS_ONLY and self.method != "aps"]
        return [f"Only method aps uses {', '.join(names)}."] if names else []

    def stated(self) -> dict[str, Any]:
        """The options that shape the answer and are not at their defaults."""
        # A checkpoint's header has never named kernel held, and must still match.
        usual, own = (
            vars(Options()),
            vars(replace(self, kernel=None) if self.kernel == "held" else self),
        )
        return {k: v for k, v in own.items() if k not in _RUNNING and v != usual[k]}


def _checked(name: str, value: Any) -> Any:
    number = isinstance(value, Real) and not isinstance(value, bool)
    if name == "polish" and isinstance(value, bool):
        return "on" if value else "off"
    if name in CHOICES and value not in CHOICES[name]:
        wanted = ", ".join(CHOICES[name])
        raise ModelError(
            f"{name} must be one of {wanted}, not {value!r}.{suggestion(value, CHOICES[name])}"
        )
    if name in LEAST_COUNT:
        whole = number and (isinstance(value, Integral) or float(value).is_integer())
        if not whole or value < LEAST_COUNT[name]:
            raise ModelError(
                f"{name} must be a whole number from {LEAST_COUNT[name]} up, not {value!r}."
            )
        if name != "seed" and value > (most := 50 if name == "level" else 10**9):
            raise ModelError(
                f"{name} of {value} is more than can be run: over the limit of {most:,}."
            )
        return int(value)
    if name in POSITIVE + NOT_NEGATIVE:
        fits = number and (value > 0 if name in POSITIVE else value >= 0)
        if not fits or (math.isinf(value) and name != "time_limit"):
            wanted = "above 0" if name in POSITIVE else "from 0 up"
            raise ModelError(f"{name} must be a number {wanted}, not {value!r}.")
        return float(value)
    if name == "fix" and not isinstance(value, Mapping):
        raise ModelError(f"fix must map each decision that is held to its value, not {value!r}.")
    if name == "checkpoint":
        if not isinstance(value, str | os.PathLike) or not os.fspath(value):
            raise ModelError(f"checkpoint must be the path of a file, not {value!r}.")
        return os.fsdecode(value)
    if name == "progress" and not (callable(value) or isinstance(value, bool)):
        wanted = "True, False or a function of (label, done, total)"
        raise ModelError(f"progress must be {wanted}, not {value!r}.")
    return value
