"""A game as its author wrote it: plain data, with no expression parsed yet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module

from .errors import Source

Key = float | str
"""An option or a table's key: a number or a label."""

Choice = Key | tuple[Key, ...] | Mapping[Key, Key]
"""What a decision is set to: one value, or for a vector a list or a mapping by label."""


def entry_name(key: Key) -> str:
    """A vector's label as a result's key, which JSON requires to be text."""
    return key if isinstance(key, str) else repr(float(key)).removesuffix(".0")


@dataclass(frozen=True)
class Formula:
    """The text of an expression."""

    text: str
    source: Source = Source()


@dataclass(frozen=True)
class Origin:
    """The file that a table was read from. `settings` is the `{file: ...}` mapping as written.

    `path` has its links followed, and `outside` says that it then leaves the model's folder.
    """

    path: str
    settings: tuple[tuple[str, str | tuple[str, ...]], ...]
    outside: bool
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """A list (`keys` is None) or a mapping. Only one that was read from a file has an `origin`."""

    keys: tuple[Key, ...] | None
    entries: tuple[Definition, ...]
    source: Source = Source()
    origin: Origin | None = field(default=None, repr=False)


class Code:
    """A Python object that stands where a formula could. See `code.Compilable`."""

    parents: tuple[str, ...]
    random: bool
    source: Source


Definition = float | Formula | Table | Code


@dataclass(frozen=True)
class Function:
    """A definition with parameters. Its body may also use the model's names."""

    parameters: tuple[str, ...]
    body: Definition


@dataclass(frozen=True)
class Decision:
    """One choice. It has either `options` or a `range`.

    `formulas` has whichever of `options`, `over`, `step`, `size`, `budget` and the range's `low`
    and `high` are not written out, until a `Model` works them out. If entries then have bounds of
    their own, those are the `ends`, and the `range` spans them all. `over` has the labels of a
    vector's entries, from which a `Model` sets the `size`.
    """

    name: str
    agent: str
    options: tuple[Key, ...] | None = None
    range: tuple[float, float] | None = None
    step: float | None = None
    size: int | None = None
    budget: float | None = None
    sees: tuple[str, ...] = ()
    allowed: Formula | Code | None = None
    unit: str | None = None
    source: Source = Source()
    formulas: Mapping[str, Definition] = field(default_factory=dict, hash=False)
    ends: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    over: tuple[Key, ...] | None = None

    @property
    def entries(self) -> tuple[str, ...]:
        """The labels of `over` as results show them."""
        return tuple(map(entry_name, self.over or ()))

    @property
    def settled(self) -> bool:
        """Whether nothing is left for a `Model` to work out."""
        return not self.formulas and (self.over is None or self.size == len(self.over))


@dataclass(frozen=True)
class Agent:
    """One player. Only an adversary has `believes`, `uncertain` and `rationality`, and only the
    one advised has `requires`."""

    name: str
    payoff: Definition
    utility: Definition | None = None
    unit: str | None = None
    believes: Mapping[str, Definition] = field(default_factory=dict)
    uncertain: Mapping[str, Definition] = field(default_factory=dict)
    perturb: Mapping[str, Definition] = field(default_factory=dict)
    source: Source = Source()
    rationality: Definition | None = None
    requires: Formula | Code | None = None


@dataclass(frozen=True)
class Game:
    """An influence diagram. `agents[0]` is the one advised; `decisions` are in order of play.

    `lines` gives the place of each key by its path, such as `("decisions", "attack", "sees")`,
    and `text` is the model file as it was read. `ruled_out` has each shortcut that must not be
    taken in calling a Python function, with the name of the function's place. `warnings` tells
    of liberties taken in reading the file. `outcomes` are the variables to report for each option,
    and `baseline` is what she does today: in a `Model`, as `choices.chosen` gives it.
    `reads_outside` says that a table came from outside the model's folder: see `privacy`.
    """

    decisions: tuple[Decision, ...]
    variables: Mapping[str, Definition]
    agents: tuple[Agent, ...]
    title: str | None = None
    source: Source = Source()
    lines: Mapping[tuple[str, ...], Source] = field(default_factory=dict, repr=False)
    text: str | None = field(default=None, repr=False)
    ruled_out: frozenset[tuple[str, str]] = field(default=frozenset(), repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)
    description: str | None = None
    notes: Mapping[str, str] = field(default_factory=dict)
    functions: Mapping[str, Function] = field(default_factory=dict)
    outcomes: tuple[str, ...] = ()
    baseline: Mapping[str, Choice] = field(default_factory=dict)
    reads_outside: bool = field(default=False, repr=False)

    def _repr_html_(self) -> str:
        """Jupyter's hook. The report is found by name, since the model may not depend on it."""
        return str(import_module("countermove.report.display").game_html(self))

    def place(self, *path: str) -> Source:
        """The place of the longest leading part of `path` that has one."""
        for length in range(len(path), 0, -1):
            if path[:length] in self.lines:
                return self.lines[path[:length]]
        return self.source

    def decision(self, name: str) -> Decision:
        """The decision of this name."""
        return next(decision for decision in self.decisions if decision.name == name)

    @property
    def opening(self) -> tuple[str, ...]:
        """Her decisions that are made knowing nothing but each other."""
        names: tuple[str, ...] = ()
        for decision in self.decisions:
            if decision.agent == self.agents[0].name and {*self.known(decision.name)} <= {*names}:
                names += (decision.name,)
        return names

    def known(self, name: str) -> tuple[str, ...]:
        """All that is known at a decision: what its agent has seen and chosen so far."""
        agent = self.decision(name).agent
        known: list[str] = []
        for decision in self.decisions:
            if decision.agent == agent:
                known += decision.sees
                if decision.name == name:
                    break
                known.append(decision.name)
        return tuple(dict.fromkeys(known))
