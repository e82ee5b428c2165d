"""The top of a noisy profile along a grid, read from a parabola through the contenders.

Where each step of a choice adds chance of its own, as one more day of attack does, the profile is
a smooth curve plus a random walk. Its highest point is then often a ripple, whereas the steps
themselves are independent, and a line fitted to them shows where they turn from gains to losses.
This is a response surface (Box and Wilson, 1951) with the usual test for lack of fit.
"""

from __future__ import annotations

import numpy as np

from ..model.graph import Array

_LEAST_STEPS = 4
"""A line through fewer steps leaves too little to test it by."""
_MISFIT = 2.0
"""The fit is used only if its squared residuals are under this many times what noise explains."""


def smoothed_best(values: Array, residuals: Array, contending: Array, beaten: float) -> Array:
    """The position (n,) of the best of `values` (C, n), which lie in order along a grid.

    `residuals` (C, n, G) say how far each group of the sample lies from them. The highest value
    stands wherever the stretch between the `contending` choices is not a parabola and noise. No
    choice is taken that trails its own neighbour by more than `beaten` standard errors.
    """
    within = np.logical_or.accumulate(contending) & np.logical_or.accumulate(contending[::-1])[::-1]
    used = within[1:] & within[:-1]
    count, place = used.sum(0), np.arange(len(used))[:, None]
    with np.errstate(all="ignore"):
        centred = (place - (place * used).sum(0) / count) * used
        basis = np.stack([used / np.sqrt(count), centred / np.linalg.norm(centred, axis=0)])
        profiles = np.concatenate([values[..., None], residuals], -1)
        steps = np.where(used[..., None], np.diff(profiles, axis=0), 0)
        steps /= np.abs(steps).max((0, 2), keepdims=True)
        fitted = np.einsum("bkn,bng->kng", basis, np.einsum("bkn,kng->bng", basis, steps))
        squares, groups = ((steps - fitted) ** 2).sum(0), residuals.shape[-1]
        noise = squares[:, 1:].sum(1) / (groups * (groups - 1))
        curve = np.concatenate([np.zeros((1, len(count))), fitted[..., 0].cumsum(0)])
        errors = np.sqrt((steps[..., 1:] ** 2).sum(-1) / (groups * (groups - 1)))
    eligible = contending.copy()
    eligible[:-1] &= ~(steps[..., 0] > beaten * errors)
    eligible[1:] &= ~(steps[..., 0] < -beaten * errors)
    fits = (count >= _LEAST_STEPS) & (squares[:, 0] < _MISFIT * noise)
    return np.where(fits, np.where(eligible, curve, -np.inf).argmax(0), values.argmax(0))
