"""Scripts that an expert in one kind of game would write for one game of that kind.

Each gives her best certainty equivalent. It knows the game's structure, and checks nothing.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy import optimize, special, stats

Z_95 = stats.norm.ppf(0.95)


def surge(seed: int, draws: int = 1 << 16) -> float:
    """`tails/surge` by importance sampling, with the mean of each normal moved to the threshold.

    That many draws give the chance of the surge to 1%.
    """
    shift = 22 / 20
    total = (np.random.default_rng(seed).standard_normal((draws, 20)) + shift).sum(1)
    chance = np.mean((total > 22) * np.exp(10 * shift**2 - shift * total))
    return max(-1e9 * chance, -100.0)


def linear_bilevel(_: int, big: float = 100.0) -> float:
    """`bilevel/ct-1982-01` as one MILP, from the follower's optimality conditions with a big M
    (Fortuny-Amat and McCarl, 1981). The variables are x, y, the multipliers of his equalities and
    of y >= 0, and a binary for each entry of y. His upper bounds never bind."""
    by_x = np.array([[0, 0], [2, 0], [0, 2]])
    by_y = np.hstack([[[-1, 1, 1], [-1, 2, -0.5], [2, -1, -0.5]], np.eye(3)])
    his, eye, zeros = np.array([1, 1, 2, 0, 0, 0]), np.eye(6), np.zeros
    rows = [
        (np.hstack([by_x, by_y, zeros((3, 15))]), 1, 1),
        (np.hstack([zeros((6, 8)), by_y.T, eye, zeros((6, 6))]), his, his),
        (np.hstack([zeros((6, 2)), eye, zeros((6, 9)), -10 * eye]), -np.inf, 0),
        (np.hstack([zeros((6, 11)), eye, big * eye]), -np.inf, big),
    ]
    sizes = [8, 3, 6, 6]
    found = optimize.milp(
        np.append([-8, -4, 4, -40, -4], zeros(18)),
        constraints=[optimize.LinearConstraint(*row) for row in rows],
        integrality=np.repeat([0, 0, 0, 1], sizes),
        bounds=optimize.Bounds(
            np.repeat([0, -np.inf, 0, 0], sizes), np.repeat([10, np.inf, big, 1], sizes)
        ),
    )
    return -found.fun


def ransomware(_: int, points: int = 256) -> float:
    """`studies/ransomware`, with the losses by their means and the crew's effort by quadrature."""

    def lognormal(low: float, high: float) -> tuple[float, float]:
        return np.log(low * high) / 2, np.log(high / low) / (2 * Z_95)

    buy = np.array(list(itertools.product([0, 1], repeat=4)))
    spend = buy @ [40e3, 120e3, 60e3, 15e3]
    success = 0.6 * (1 - buy * [0.5, 0.4, 0, 0.15]).prod(1)
    effort = 10e3 + 80e3 * special.betaincinv(2.5, 3.5, (np.arange(points) + 0.5) / points)
    mu, sigma = lognormal(80e3, 900e3)
    attack = special.ndtr((mu - np.log(effort / success[:, None])) / sigma).mean(1)
    mu, sigma = lognormal(150e3, 3e6)
    loss = attack * success * 1.5 * np.exp(mu + sigma**2 / 2) * (1 - 0.6 * buy[:, 2])
    cost = spend[:, None] + [0, 50e3, 140e3] + np.outer(loss, [1, 0.5, 0.1])
    return -float(cost[spend <= 200e3].min())
