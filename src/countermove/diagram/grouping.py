"""Which decisions are one move: an agent's consecutive ones, with nothing learnt in between."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ..model.game import Game
from ..model.graph import Node, constant
from .space import Space

FEW_CHOICES = 16
"""Up to this many finite choices beside continuous ones each get a search of their own."""


def consecutive(game: Game, opening: Collection[str]) -> list[tuple[str, ...]]:
    """The later decisions in runs. One that anyone holds a belief about stands alone."""
    runs: list[tuple[str, ...]] = []
    last, beliefs = None, {name for agent in game.agents for name in agent.believes}
    for decision in game.decisions:
        name = decision.name
        if name in opening:
            last = None
            continue
        if (
            last is not None
            and last.agent == decision.agent
            and not {name, last.name} & beliefs
            and set(decision.sees) <= {last.name, *game.known(last.name)}
        ):
            runs[-1] += (name,)
        else:
            runs.append((name,))
        last = decision
    return runs


def searched_together(
    run: Sequence[str], count: Callable[[str], float]
) -> Iterator[tuple[str, ...]]:
    """The parts of a run that are each one problem for an optimiser.

    To list a finite decision, and solve the rest for each of its choices, finds the same best as a
    joint search would, and proves more. So only continuous decisions and a few options are joined.
    """
    finite = [count(name) for name in run if math.isfinite(count(name))]
    if len(finite) < len(run) and math.prod(finite) <= FEW_CHOICES:
        yield tuple(run)
        return
    for continuous, names in groupby(run, lambda name: math.isinf(count(name))):
        alike = tuple(names)
        yield from [alike] if continuous else [(name,) for name in alike]


def part_of(choice: Node, space: Space, name: str) -> Node:
    """One decision's value, from a node that holds a move's as `Space.joined` does."""
    if len(space.parts) == 1:
        return choice
    (part,) = (part for part in space.parts if part.decision.name == name)
    columns = np.arange(space.dimension)[part.columns]
    source = replace(part.decision.source, name=name)
    if part.decision.size is None:
        return Node("index", (choice, constant(columns[0])), source=source)
    return Node("take", (choice,), columns.shape, (-1, tuple(columns.tolist())), source)
