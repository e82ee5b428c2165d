"""Variants of the examples, made by editing their model files so that no number is typed twice."""

from __future__ import annotations

import json
from typing import Any

from ruamel.yaml import YAML

import countermove as cm

Model = dict[str, Any]


def example(name: str) -> Model:
    """An example's model file, as data to edit."""
    return YAML(typ="safe").load(cm.load(name).text)


def game(model: Model) -> cm.Game:
    """The game of an edited model."""
    return cm.loads(json.dumps(model))


def alone(name: str, agent: str, **variables: object) -> Model:
    """One agent's own problem. `variables` must stand in for the other's decisions."""
    model = example(name)
    own = model["agents"][agent]
    model["agents"] = {agent: {key: own[key] for key in ("payoff", "utility")}}
    model["decisions"] = {k: v for k, v in model["decisions"].items() if v["agent"] == agent}
    model["variables"] |= variables
    for decision in model["decisions"].values():
        # A decision that sees something is solved as a policy, even if what it sees is fixed.
        decision["sees"] = [k for k in decision.get("sees", ()) if isinstance(variables[k], str)]
    return model


def chance(alternative: Any, decision: str, value: float) -> float:
    """The forecast probability of one choice of his."""
    forecast = alternative["response"][decision]["distribution"]
    return sum((one["probability"] for one in forecast if one["value"] == value), 0.0)


def sampled(solution: cm.Solution) -> dict[float, float]:
    """The APS sample's share of each option of the one decision, at the final power."""
    assert solution.marginal is not None
    (own,) = solution.marginal["decisions"].values()
    return {one["value"]: one["probability"] for one in own["distribution"]}
