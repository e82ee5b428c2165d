"""What learning each of her own doubtful inputs would be worth before she chooses.

This is the expected value of partial perfect information, by the regression method of Strong,
Oakley and Brennan (2014). Each choice's gain is regressed on the input by linear splines, and for
a table by their products in pairs too. In each trial she takes the choice that a fit to the other
trials favours, and is credited with what it really gains there, so that noise in the fit cannot
pass for information. What no fit captures is left out, so the value errs on the low side.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from ..model.deadline import poll
from ..model.graph import Array
from ..model.limits import MAX_NUMBER
from ..simulate.statistics import mean, standard_error, student
from ..verify.run import Run
from .trials import Trials, worth_in

_MOST_KNOTS = 32
"""Along one entry. They place a jump in his response to about 1% of the trials."""
_TRIALS_A_TERM, _MOST_TERMS = 30, 256
"""The fewest trials for each coefficient, and the most coefficients, in one regression."""
_MOST_PRODUCTS = 128
"""Further coefficients for entries that act together, as a chance and its loss do."""
_NORMAL_95 = 1.96


def doubts(run: Run, trials: Trials) -> dict[str, Any] | None:
    """The result's field, from trials that draw her `perturb` and nothing else."""
    values, best = trials.values, trials.best_values
    open_ = np.asarray(np.isfinite(values).all(0))
    if not (live := open_.any(0) & np.isfinite(best).all(0)).any():
        return None
    # Utilities that differ from trial to trial cannot be averaged, but certainty equivalents can.
    on_payoffs = bool(run.utilities[0].judged)
    if on_payoffs:
        values, best = worth_in(run, trials, values), worth_in(run, trials, best)
    weights = trials.weights[live] / trials.weights[live].sum()
    values, best = _with_fallback(values[..., live], open_[:, live], weights), best[:, live]
    unaided = values[:, (mean(values) @ weights).argmax()]
    gains, now = values - unaided[:, None], mean(unaided) @ weights

    def worth_of(gain: Array) -> dict[str, Any]:
        """From replicates (R, n) of what she gains in each trial."""
        centre = mean(gain) @ weights
        half = np.hypot(
            _NORMAL_95 * standard_error(mean(gain) * weights * len(weights)),
            student(0.975, len(gain)) * standard_error(gain @ weights),
        )
        ends = np.maximum([centre, centre - half, centre + half], 0)
        value, *interval = ends if on_payoffs else run.worth(now + ends) - run.worth(now)
        return {"value": value, "interval": interval}

    whole = worth_of(best - unaided)
    hers = {name: own[live] for (agent, name), own in trials.entries.items() if not agent}
    varying = [name for name, own in hers.items() if np.ptp(own, axis=0).any()]
    inputs = []
    for name, drawn in hers.items():
        poll()
        own = {"value": 0.0, "interval": [0.0, 0.0]} if name not in varying else whole
        if name in varying and len(varying) > 1:
            chosen = _informed(drawn.reshape(len(drawn), -1), mean(gains).T, weights)
            own = worth_of(gains[:, chosen, np.arange(len(chosen))])
        inputs.append({"name": name, **(own if own["value"] <= whole["value"] else whole)})
    inputs.sort(key=lambda row: -row["value"])
    return {"trials": len(weights), **whole, "inputs": inputs}


def _with_fallback(values: Array, open_: Array, weights: Array) -> Array:
    """Values (R, C, n) in which a choice that a trial rules out gives way to the best that none
    does, or failing that to the worst that is open."""
    if open_.all():
        return values
    means = np.where(open_, mean(np.where(open_, values, 0.0)), np.inf)
    fallback = means.argmin(0)
    if (always := np.flatnonzero(open_.all(1))).size:
        fallback[:] = always[(means[always] @ weights).argmax()]
    return np.where(open_, values, values[:, fallback, np.arange(len(fallback))][:, None])


def _informed(drawn: Array, gains: Array, weights: Array) -> Array:
    """Her choice (n,) in each trial, given the input (n, entries) and the gains (n, C)."""
    rules = [_cross_validated(basis, gains, weights) for basis in _bases(drawn, gains)]
    return max(rules, key=lambda chosen: weights @ gains[np.arange(len(chosen)), chosen])


def _cross_validated(basis: Array, gains: Array, weights: Array) -> Array:
    """The choice (n,) in each trial that a regression on the others favours."""
    poll()
    roots = np.sqrt(weights)[:, None]
    vectors, sizes, _ = np.linalg.svd(roots * basis, full_matrices=False)
    vectors = vectors[:, sizes > 1e-9 * sizes[0]]
    leverage = (vectors**2).sum(1, keepdims=True)
    # Leaving a trial out of its own fit has this closed form, up to a positive factor.
    fitted = vectors @ (vectors.T @ (roots * gains)) - leverage * roots * gains
    return np.where(leverage > 1 - 1e-9, gains, fitted).argmax(1)


def _bases(drawn: Array, gains: Array) -> Iterator[Array]:
    """A basis (n, terms) for sums of piecewise linear functions of the most telling entries; and
    if there are several, one with products of two such functions as well."""
    drawn = drawn[:, np.ptp(drawn, axis=0) > 0]
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in drawn.T])
    # Entries that rise and fall together, as when one draw scales a whole table, count as one.
    kept = np.unique(ranks, axis=1, return_index=True)[1]
    terms = int(np.clip(len(drawn) // _TRIALS_A_TERM, 2, _MOST_TERMS))
    centred = ranks[:, kept] - ranks[:, kept].mean(0)
    pulls = ((centred.T @ gains) ** 2).sum(1) / (centred**2).sum(0)
    kept = kept[np.argsort(-pulls, kind="stable")[:terms]]
    count = int(np.clip(min(terms // len(kept) + 1, len(drawn) ** 0.5 / 3), 2, _MOST_KNOTS))
    # Labels have no size, so their order stands in for it.
    columns = [ranks[:, k] if drawn[:, k].max() > MAX_NUMBER else drawn[:, k] for k in kept]
    additive = np.hstack([_hats(column, count, _MOST_KNOTS) for column in columns])
    yield additive
    room = min(terms, _MOST_PRODUCTS)
    paired = columns[: int(0.5 + (0.25 + 2 * room) ** 0.5)]
    if pairs := math.comb(len(paired), 2):
        count = min(count, 1 + math.isqrt(room // pairs))
        hats = [_hats(column, count, count)[:, 1:] for column in paired]
        products = (a[:, :, None] * b[:, None] for a, b in combinations(hats, 2))
        yield np.hstack([additive, *(own.reshape(len(drawn), -1) for own in products)])


def _hats(column: Array, count: int, few: int) -> Array:
    """Linear splines (n, knots), with knots at `count` quantiles or at each of `few` values."""
    knots = np.unique(column)
    if len(knots) > few:
        knots = np.unique(np.quantile(column, np.linspace(0, 1, count)))
    return np.column_stack([np.interp(column, knots, hat) for hat in np.eye(len(knots))])
