"""The regrets of any number of trials, kept in the same space as those of one batch of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..model.graph import Array
from ..simulate.statistics import mean, thinned
from .trials import Trials

_ATOMS = 1 << 14
"""Of the regret of her own choice, once there are several batches: quantiles to 1 in 16,000."""


@dataclass(frozen=True)
class Tally:
    """Sums are over trials, each weighted so that a batch's weights add up to its count.

    For each candidate (C,): its `largest` and `total` regret, the trials that have `ruled_out` it,
    and the weight of those that it `wins`. For her own choice: the weight of the trials that are
    `over` the threshold and of those that have `barred` it, and its `regrets` with their `weights`.
    `lowest` is the least value of any trial's best.
    """

    count: int
    largest: Array
    total: Array
    ruled_out: Array
    wins: Array
    over: float
    barred: float
    regrets: Array
    weights: Array
    lowest: float

    @classmethod
    def of(cls, trials: Trials, regret: Array, threshold: float) -> Tally:
        """From one batch and its regrets (C, n), infinite where a choice is ruled out."""
        out, count = np.isinf(regret), len(trials.best)
        shown, weights = np.where(out, 0.0, regret), trials.weights * count
        best = mean(trials.best_values)
        return cls(
            count,
            shown.max(1),
            shown @ weights,
            out.sum(1),
            np.array([weights[(trials.best == own).all(1)].sum() for own in trials.candidates]),
            weights[regret[trials.kept] > threshold].sum(),
            weights[out[trials.kept]].sum(),
            shown[trials.kept],
            weights,
            best[np.isfinite(best)].min(initial=np.inf),
        )

    def __add__(self, other: Tally) -> Tally:
        sums = ("count", "total", "ruled_out", "wins", "over", "barred")
        regrets, weights = thinned(
            np.append(self.regrets, other.regrets), np.append(self.weights, other.weights), _ATOMS
        )
        return replace(
            self,
            **{name: getattr(self, name) + getattr(other, name) for name in sums},
            largest=np.maximum(self.largest, other.largest),
            regrets=regrets,
            weights=weights,
            lowest=min(self.lowest, other.lowest),
        )

    def share(self, weight: float) -> float:
        """A weight as a share of all the trials, without the rounding in their sum."""
        return float(f"{weight / self.count:.12g}")
