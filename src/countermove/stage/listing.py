"""A stage with few enough choices to try them all: exactly, or by racing on shared noise."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..model.graph import Array
from ..simulate.evaluate import Sums, evaluate
from ..simulate.noise import Noise
from .objective import Found, Stage

GROUPS = 8
_CLEARLY = 4.5
"""Standard errors, from eight groups, by which a choice must trail to be dropped."""
_CHUNK = 1 << 15


def try_all(stage: Stage) -> Found:
    """Every choice on the stage's own noise."""
    points = stage.space.listing()[:, None]
    values = [stage(points[start : start + _CHUNK]) for start in range(0, len(points), _CHUNK)]
    return Found(points, np.concatenate(values))


def contenders(sums: Sums) -> Array:
    """Which choices are not clearly beaten by the best, judged on paired differences."""
    values = sums.values()
    with np.errstate(all="ignore"):
        residual = sums.utility - values[..., None] * sums.weight
        residual = np.nan_to_num(residual / sums.weight.mean(-1, keepdims=True))
        leader = values.argmax(0)[None]
        gap = np.take_along_axis(values, leader, 0) - values
        paired = (residual - np.take_along_axis(residual, leader[..., None], 0)) / gap[..., None]
        groups = residual.shape[-1]
        relative_error = np.sqrt((paired**2).sum(-1) / (groups * max(1, groups - 1)))
    return np.isfinite(values) & ~(_CLEARLY * relative_error < 1)


def race(stage: Stage, batch: Callable[[int], Noise], rounds: int) -> Found:
    """Sample in rounds, each time only where more than one choice is still in the running.

    `batch` gives each round's noise. What is sampled stays a grid of choices by situations, so
    that it still broadcasts.
    """
    points = stage.space.listing()[:, None]
    shape = (len(points), *stage.shape)
    total = Sums(np.zeros((*shape, GROUPS)), np.zeros((*shape, GROUPS)), np.ones(shape, bool))
    choices, outer, inner = (np.arange(length) for length in shape)
    for turn in range(rounds):
        situations = {
            name: value[outer if value.shape[0] > 1 else [0]][
                :, inner if value.shape[1] > 1 else [0]
            ]
            for name, value in stage.situations.items()
        }
        noise = batch(turn)
        sums = evaluate(stage.program, situations, points[choices, None], noise, stage.context)
        grid = np.ix_(choices, outer, inner)
        total.utility[grid] += sums.utility * np.prod(noise.shape)
        total.weight[grid] += sums.weight * np.prod(noise.shape)
        still = total.allowed[grid] & sums.allowed
        total.allowed[np.ix_(np.arange(shape[0]), outer, inner)] = False
        total.allowed[grid] = still
        running = contenders(Sums(total.utility[grid], total.weight[grid], still))
        open_ = running.sum(0) > 1
        if not open_.any():
            break
        rows, columns = open_.any(1), open_.any(0)
        choices = choices[running[:, rows][:, :, columns].any((1, 2))]
        outer, inner = outer[rows], inner[columns]
    return Found(points, total.values().reshape(len(points), -1))
