"""What a result says of its game, so that a report can be made from the result alone."""

from __future__ import annotations

from typing import Any

from ..model.views import Model


def model_card(model: Model) -> dict[str, Any]:
    """What a reader of a result needs to know of its game."""
    game = model.game
    return {
        "title": game.title,
        "agents": [{"name": agent.name, "unit": agent.unit} for agent in game.agents],
        "decisions": [
            {
                "name": decision.name,
                "agent": decision.agent,
                "unit": decision.unit,
                "continuous": decision.options is None and decision.step is None,
                "size": decision.size,
            }
            for decision in game.decisions
        ],
    }
