"""A model at other values of one input, and what given choices are worth in it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..diagram.space import Space
from ..formats.overrides import definition_at, entry_keys, entry_label, override
from ..model.errors import ModelError, suggestion
from ..model.game import Table
from ..model.graph import Array
from ..model.views import Model
from ..nested.setup import set_up
from ..options import Options
from ..results.affordable import affordable
from ..simulate.runner import Runner
from ..simulate.streams import Stream
from ..verify.rare_events import look_at
from ..verify.run import Run

_LEVEL, _WORK = 1, 1e8
"""Given choices are valued at this level of effort, if that takes at most a tenth of a second."""
_TURN = -1 << 20
"""A turn whose noise is the same however many surveys came before."""


def varied(model: Model, name: str) -> Callable[[float], Model]:
    """The model as a function of one variable, or of one entry such as `cost[guards]`."""
    game = model.written
    definition = definition_at(game, name)
    if isinstance(definition, Table):
        entry = entry_label(name, entry_keys(definition)[:1])
        raise ModelError(
            f"'{name}' is a table, and only a number can be varied. Name an entry, as in {entry}.",
            definition.source,
        )
    if definition is None:
        base = name.partition("[")[0]
        if any(decision.name == base for decision in game.decisions):
            raise ModelError(f"'{base}' is a decision; only a variable can be varied.")
        raise ModelError(f"there is no variable '{base}'.{suggestion(base, game.variables)}")
    return lambda value: Model(override(game, {name: value}))


def valued(
    model: Model,
    options: Options,
    runner: Runner,
    choices: Sequence[Mapping[str, Any]],
    like: Run | None = None,
) -> tuple[Run, Array]:
    """A run, and its replicates (R, C) of some choices' utilities; -inf where one is not allowed.

    The noise is the same for every model of one shape, and exactly so if it is sampled `like` that
    of an earlier run.
    """
    setup = set_up(model, options)
    run = Run(setup, options, runner, Stream((options.seed, "given", setup.analysis))).direct
    points = [_point(run.space, choice) for choice in choices]
    known = [place for place, point in enumerate(points) if point is not None]
    if not known:
        return run, np.full((1, len(choices)), -np.inf)
    given = np.array([points[place] for place in known])
    if like is None:
        look_at(run, given)
    elif fitted := {m: p.importance for m, p in like.plan.diagram.programs.items() if p.importance}:
        from ..rare.survey import with_importance

        run.replan(with_importance(run.plan, fitted))
    sizes = like or run
    level = affordable(sizes, _LEVEL * sizes.sizing.sampled, len(choices), _WORK)
    records = run.replicated(sizes.efforts(level, None), given, "valuing choices", False, _TURN)
    values = np.full((len(records), len(choices)), -np.inf)
    values[:, known] = [record["values"] for record in records]
    return run, values


def _point(space: Space, choice: Mapping[str, Any]) -> Array | None:
    """None if the choice is not open to her, as when her range has changed with the input."""
    try:
        point = space.point(choice)
    except (KeyError, ValueError):
        return None
    if space.mixture:
        return point if np.isclose(point.sum(), 1) else None
    inside = np.allclose(
        space.repair(point[None])[0], point, 1e-12, 1e-12 * space.span.max(initial=0)
    )
    return point if inside and space.describe(point) == choice else None
