"""A model validated without solving it, and its size."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..diagram.diagram import Diagram
from ..diagram.nodes import of_kind
from ..diagram.program import Policy
from ..diagram.space import Space
from ..elimination.diagram import EliminatingDiagram
from ..model.errors import ModelError
from ..model.graph import Array
from ..model.views import Model
from ..nested.setup import has_uncertain, set_up
from ..optimise.starts import dispersed
from ..optimise.utility import Utility
from ..options import Options
from ..report.metadata import metadata
from ..simulate.evaluate import Situations, evaluate
from ..simulate.memory import draws_that_fit
from ..simulate.noise import draw_noise

_LAYERS = ("believes", "uncertain", "perturb")


class _NoMoves:
    """The context of a program in which every decision is given."""

    def respond(self, policy: Policy, situations: Situations) -> Array:
        raise AssertionError("an unplayed program has no policy")

    def spend(self, draws: int) -> None:
        pass


def _try_payoffs(diagram: Diagram) -> None:
    """Raise for a fault at a spread of choices, or a utility that falls."""
    rng = np.random.default_rng(0)
    for agent in range(len(diagram.views)):
        Utility.checked(diagram, agent)
        program = diagram.unplayed(agent)
        points = dispersed(program.space, 2048, rng)[:, None, None]
        draws = draws_that_fit(program, 32)
        noise = draw_noise(program, rng, draws, draws, importance=False)
        evaluate(program, {}, points, noise, _NoMoves())


def check_model(model: Model, options: Options) -> dict[str, Any]:
    """What the game is, and the work that each method would start with."""
    game = model.game
    setup = set_up(model, options)
    diagram = setup.plan.diagram
    _try_payoffs(diagram)
    if any(agent.perturb for agent in game.agents) or has_uncertain(model):
        _try_payoffs(EliminatingDiagram(model, level=options.level))
        _try_payoffs(EliminatingDiagram(model, level=options.level, perturb=True))
    methods = {}
    for method in ("exact", "mc", "aps"):
        try:
            methods[method] = {
                "applies": True,
                "work": set_up(model, replace(options, method=method)).work,
            }
        except ModelError as error:
            methods[method] = {"applies": False, "reason": error.cause}  # type: ignore[dict-item]
    # A mixed commitment may have put her probabilities in the place of her decisions.
    counts = {
        d.name: (
            diagram.space([d.name]) if d.name in diagram.owner else Space([d], model.labels)
        ).count
        for d in game.decisions
    }
    seen = [name for decision in game.decisions for name in decision.sees]
    roots = [n for view in diagram.views for n in (view.payoff, *map(view.names.__getitem__, seen))]
    chance = {draw.source.name for draw in of_kind("draw", roots) if draw.data.layer == "variables"}
    return {
        "kind": "check",
        "status": "valid",
        "analysis": setup.analysis,
        "method": setup.plan.method,
        "method_reason": setup.reason,
        "methods": methods,
        "moves": [
            {
                "name": d.name,
                "agent": d.agent,
                "choices": None if np.isinf(counts[d.name]) else int(counts[d.name]),
                "size": d.size,
                "knows": list(game.known(d.name)),
            }
            for d in game.decisions
        ],
        "chance": [name for name in game.variables if name in chance],
        "layers": {
            layer: list({name: 0 for agent in game.agents[1:] for name in getattr(agent, layer)})
            for layer in _LAYERS
        },
        "layers_by_agent": {
            agent.name: {layer: list(getattr(agent, layer)) for layer in _LAYERS}
            for agent in game.agents
        },
        "warnings": model.warnings,
        "model": metadata(model.game),
    }
