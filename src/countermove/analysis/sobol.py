"""Which of his judgments matter: the share of variance that each explains, from the trials."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..diagram.diagram import Diagram
from ..model.graph import Array
from ..model.privacy import withheld
from .trials import Trials

_MOST_ENTRIES = 256


def _bins(cause: Array) -> Array:
    """Each trial's bin (n,): about fifty trials to a bin, and equal values never parted."""
    count = len(cause)
    ascending = np.sort(cause)
    wanted = int(np.clip(max(count**0.5 / 2, count / 50), 2, 200))
    if not np.diff(ascending).all():
        edges = ascending[np.arange(1, wanted) * count // wanted]
        return np.searchsorted(edges, cause) + np.searchsorted(edges, cause, "right")
    bins = np.empty(count, np.intp)
    bins[cause.argsort()] = np.arange(count) * wanted // count
    return bins


def explained(bins: Array, effects: Array) -> float:
    """The share of the variance of effects (k, n) that a binned cause (n,) explains by itself.

    It is the variance between the bins, less what chance alone would put there.
    """
    sizes = np.bincount(bins)
    count, groups, total = len(bins), np.count_nonzero(sizes), np.vdot(effects, effects)
    if total == 0 or groups < 2 or groups >= count:
        return 0.0
    between = sum((np.bincount(bins, own) ** 2 / np.maximum(sizes, 1)).sum() for own in effects)
    by_chance = (groups - 1) * (total - between) / (count - groups)
    # Summed over a table's many entries, chance alone would add up to a finding.
    if between < by_chance * (1 + 3 * (2 / (groups - 1)) ** 0.5):
        return 0.0
    return float((between - by_chance) / total)


def _centred(effects: Array) -> Array:
    effects = effects[np.ptp(effects, axis=1) > 1e-9 * np.abs(effects).max(1, initial=0)]
    effects = effects - effects.mean(1, keepdims=True)
    return effects / np.abs(effects).max(initial=1e-300)


def rank(trials: Trials, regret: Array, diagram: Diagram) -> list[dict[str, Any]]:
    """Each entry's part in the responses and in her regret, the most telling first."""
    effects = _centred(trials.responses), _centred(regret[None])
    rows, private = [], withheld(diagram.game)
    for (agent, name), values in trials.entries.items():
        owner = diagram.game.agents[agent]
        flat = values.reshape(len(values), -1)
        varying = np.flatnonzero(np.ptp(flat, axis=0) > 0)[:_MOST_ENTRIES]
        binned = (_bins(flat[:, k]) for k in varying)
        shares = np.array([[explained(bins, own) for own in effects] for bins in binned])
        shares = shares.reshape(-1, 2)
        response, regretted = np.minimum(shares.sum(0), 1)
        entry = None
        if values.ndim > 1 and shares.any() and name not in private:
            place = np.unravel_index(varying[(shares @ [1e-3, 1]).argmax()], values.shape[1:])
            keys = diagram.views[agent].keys.get(name) or (None,) * len(place)
            entry = [
                int(k) if level is None else level[k] for k, level in zip(place, keys, strict=False)
            ]
        rows.append(
            {
                "name": name,
                "agent": owner.name,
                "layer": "perturb" if owner.perturb else "uncertain",
                "response": response,
                "regret": regretted,
                "entry": entry,
            }
        )
    return sorted(rows, key=lambda row: (-row["regret"], -row["response"]))
