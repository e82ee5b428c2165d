"""A model at other values of one input."""

from __future__ import annotations

from collections.abc import Callable

from ..formats.overrides import definition_at, entry_keys, entry_label, override
from ..model.errors import ModelError, suggestion
from ..model.game import Table
from ..model.views import Model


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
