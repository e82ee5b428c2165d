"""What each adversary will do after one choice of hers, with the error of each probability."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..diagram.space import Space, decode
from ..model.choices import named
from ..model.graph import Array
from ..simulate.statistics import mean, standard_error, student, wilson
from ..verify.run import Run
from ..verify.standing import Entry

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_LEVEL = 0.98
"""Of Student's t, for a 95% interval: a little past 0.975, as stratified replicates are skewed."""
_UNSEEN = 3
"""The rule of three: what none of n draws did has a chance below 3 / n, with 95% confidence."""
_ROUNDING = 1e-12
"""Replicates that differ by this share of a probability agree."""


def forecasts(
    run: Run, entry: Entry, spaces: Mapping[str, Space], attackers: int
) -> dict[str, Any]:
    """The `response` of an entry, each of whose replicates drew so many adversaries."""
    found, root, records = {}, run.plan.root, entry.batch.records
    for name, space in spaces.items():

        def pooled(kind: str, name: str = name) -> Array:
            return np.array([record[f"{kind} {name}"][entry.place] for record in records])

        decision = space.parts[0].decision
        drawn = attackers if root.drawn_before.get(root.watched.get(name)) else 0  # type: ignore[arg-type]
        if f"tally {name}" in records[0]:
            found[name] = _listed(
                space, space.values(space.listing())[name], pooled("tally"), drawn
            )
        elif f"atoms {name}" in records[0]:
            atoms = pooled("atoms")
            if not space.finite:
                flat = np.sort(np.concatenate(atoms), 0)
                places = flat[(np.array(_QUANTILES) * len(flat)).astype(int)]
                marks = zip(_QUANTILES, named(decision, places.tolist()), strict=True)
                listed = [{"probability": chance, "value": value} for chance, value in marks]
                found[name] = {"mean": 0, "quantiles": listed}
            elif f"chances {name}" in records[0]:
                found[name] = _listed(space, *_shares(pooled("choices"), pooled("chances")), drawn)
            else:
                shares = _shares(atoms, np.full(atoms.shape[:2], 1 / atoms.shape[1]))
                found[name] = _listed(space, *shares, min(drawn, atoms.shape[1]))
            if "mean" in found[name]:
                found[name]["mean"] = named(decision, pooled("mean").mean(0).tolist())
    return found


def _shares(atoms: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct values among replicates of atoms (R, n, ...), and each one's shares (R, k)."""
    values, which = np.unique(np.concatenate(atoms), axis=0, return_inverse=True)
    rows = zip(which.reshape(weights.shape), weights, strict=True)
    return values, np.array([np.bincount(own, weight, len(values)) for own, weight in rows])


def _listed(space: Space, values: Array, shares: Array, drawn: int) -> dict[str, Any]:
    """`mean` if numeric, and the `distribution` of a finite decision."""
    chances, decision = mean(shares), space.parts[0].decision
    kept = np.flatnonzero(chances > 1e-20)
    rows = zip(values[kept], chances[kept].tolist(), intervals(shares[:, kept], drawn), strict=True)
    listed = [
        {
            "value": named(decision, decode(space.labels, value)),
            "probability": chance,
            "interval": interval.tolist(),
        }
        for value, chance, interval in rows
    ]
    if any(isinstance(option, str) for option in decision.options or ()):
        return {"distribution": listed}
    centre = named(decision, np.tensordot(chances, values, 1).tolist())
    return {"mean": centre, "distribution": listed}


def intervals(shares: Array, drawn: int) -> Array:
    """95% intervals (k, 2) for probabilities, from replicates (R, k) of `drawn` adversaries each.

    The adversaries are stratified and weighted, so this is Wilson's interval at the effective
    sample size that the replicates' scatter implies (Korn and Graubard, 1998).
    """
    count, chances, error = len(shares), mean(shares), standard_error(shares)
    variance = (chances * (1 - chances)).clip(0)
    scattered = (error > _ROUNDING * chances) & (variance > 0)
    if count == 1 and drawn:
        ends = wilson(chances, drawn)
    else:
        with np.errstate(all="ignore"):
            ends = wilson(chances, variance / error**2, student(_LEVEL, count))
        unseen = _UNSEEN / (drawn * count) if drawn else 0.0
        ends = np.where(scattered, ends, (chances + [[-unseen], [unseen]]).clip(0, 1))
    return np.column_stack([np.minimum(ends[0], chances), np.maximum(ends[1], chances)])
