"""What Countermove is timed against: the paper's algorithms as printed, and nested SciPy."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import LinearConstraint, differential_evolution, minimize_scalar
from scipy.special import betaincinv

Array = np.ndarray


def _chain(
    draw: Callable[[float], Array],
    utility: Callable[[float, Array], Array],
    steps: int,
    rng: np.random.Generator,
) -> float:
    """Metropolis-Hastings with uniform proposals on [0, 1]; the mode to two decimals."""
    choice = rng.random()
    copies, visits = draw(choice), np.empty(steps)
    for step in range(steps):
        proposal = rng.random()
        fresh = draw(proposal)
        if np.log(rng.random()) < np.log(utility(proposal, fresh) / utility(choice, copies)).sum():
            choice, copies = proposal, fresh
        visits[step] = choice
    return float(np.bincount(np.rint(100 * visits[steps // 5 :]).astype(int)).argmax() / 100)


def _nested(
    outcome: Callable[[float, float, int], Array],
    hers: Callable[[float, Array], Array],
    his: Callable[[float, Array], Array],
    rng: np.random.Generator,
) -> float:
    """300 outer steps at power 6,000, each around 100 inner steps at power 100."""

    def against_his_best(defence: float) -> Array:
        attack = _chain(lambda attack: outcome(defence, attack, 100), his, 100, rng)
        return outcome(defence, attack, 6000)

    return _chain(against_his_best, hers, 300, rng)


def paper_server(seed: int) -> float:
    """Baseline A, with each utility shifted just enough to be positive."""
    rng = np.random.default_rng(seed)
    return _nested(
        lambda d, a, copies: rng.beta(1 + np.exp(a - 10 * d), 1 + np.exp(10 * d - a), copies),
        lambda d, lost: 1.0011 - np.exp(-0.001 * (10 * (1 - lost) - d)),
        lambda a, lost: np.exp(0.001 * (10 * lost - a)) - 0.999,
        rng,
    )


def paper_duopoly(seed: int) -> float:
    """The duopoly model at baseline A's settings."""
    rng = np.random.default_rng(seed)

    def utility(quantity: float, price: Array) -> Array:
        return 200 - np.exp(-2 * quantity * price)

    return _nested(lambda x, y, copies: rng.normal(1 - x - y, 0.25, copies), utility, utility, rng)


def paper_poaching(seed: int, attackers: int = 200, draws: int = 1000) -> int:
    """The poaching model by the paper's MC for ARA."""
    rng, values = np.random.default_rng(seed), []

    def his(rangers: int, raids: int, skill: float, fine: float) -> float:
        taken = rng.poisson(skill * raids**0.5, draws) * rng.lognormal(0, 0.5, draws)
        caught = rng.random(draws) < -np.expm1(-0.002 * rangers * raids)
        return (taken - 10 * fine * caught - 0.1 * raids).mean()

    for rangers in range(25):
        judgments = rng.uniform([0.5, 3], [1.5, 9], (attackers, 2))
        best = [np.argmax([his(rangers, raids, *own) for raids in range(20)]) for own in judgments]
        values.append(
            -0.5 * rangers - 4 * rng.poisson(np.sqrt(rng.choice(best, 10 * draws))).mean()
        )
    return int(np.argmax(values))


def paper_ddos_chain(seed: int, protection: float = 10) -> int:
    """One of baseline B's 40,000 chains: 2,000 steps, the power rising by one at each."""
    rng = np.random.default_rng(seed)
    shapes, rates = rng.uniform([4.8, 3.6], [5.6, 4.8]), rng.uniform(0.8, 1.2, 2)
    least, most = rng.uniform([0.0021, 0.00367], [0.0031, 0.00467])
    detection, appetite = rng.beta(2, 998), rng.uniform(8, 10)

    def log_utilities(days: int, copies: int) -> np.ndarray:
        traffic = rng.gamma(shapes[0], 1 / rates[0], (copies, days))
        outage = rng.gamma(shapes[1], 1 / rates[1], (copies, days))
        hours = (outage * (traffic > protection)).sum(1)
        gain = np.minimum(1.5e6, 3e6 * hours * rng.uniform(least, most, copies))
        fine = (rng.binomial(days, detection, copies) > 0) * rng.normal(2.43e6, 4e5, copies)
        return appetite * np.log(np.maximum(gain - fine - 792 * days + 4523760, 1) / 6023760)

    days, height, visits = int(rng.integers(31)), 0.0, []
    for power in range(1, 2001):
        height += log_utilities(days, 1).sum()
        proposal = (days + rng.choice([-1, 1])) % 31
        proposed = log_utilities(proposal, power).sum()
        if np.log(rng.random()) < proposed - height:
            days, height = proposal, proposed
        visits.append(days)
    return int(np.bincount(visits[400:]).argmax())


def _best(function: Callable[[float], float], low: float, high: float, precision: float) -> float:
    found = minimize_scalar(
        lambda x: -function(x), bounds=(low, high), method="bounded", options={"xatol": precision}
    )
    return float(found.x)


def scipy_server(seed: int, draws: int, precision: float) -> float:
    """Bounded scalar searches on sample averages with fixed uniforms."""
    rng = np.random.default_rng(seed)
    his_noise, her_noise = rng.random(max(16, draws // 64)), rng.random(draws)

    def share_lost(defence: float, attack: float, noise: np.ndarray) -> np.ndarray:
        return betaincinv(
            1 + np.exp(attack - 10 * defence), 1 + np.exp(10 * defence - attack), noise
        )

    def hers(defence: float) -> float:
        attack = _best(
            lambda a: np.exp(0.001 * (10 * share_lost(defence, a, his_noise) - a)).mean(),
            0,
            1,
            precision / 10,
        )
        return (
            1 - np.exp(-0.001 * (10 * (1 - share_lost(defence, attack, her_noise)) - defence))
        ).mean()

    return _best(hers, 0, 1, precision / 2)


def scipy_newsvendor(seed: int, draws: int, precision: float) -> float:
    """As `scipy_server`."""
    demand = np.random.default_rng(seed).uniform(0, 100, draws)

    def hers(price: float) -> float:
        order = _best(lambda q: 10 * np.minimum(q, demand).mean() - price * q, 0, 100, precision**2)
        return (price - 2) * order

    return _best(hers, 2, 10, precision / 2)


DAMAGE, REWARD = np.array([70, 1000, 50, 75, 150]), np.array([20, 100, 50, 2, 20])


def scipy_five_targets(seed: int, generations: int) -> np.ndarray:
    """Differential evolution within differential evolution; the inner one is vectorised."""

    def strike_at(guard: np.ndarray) -> np.ndarray:
        def his(shares: np.ndarray) -> np.ndarray:
            strike = 5 * shares.T / shares.sum(0)[..., None]
            return -(strike / (strike + guard + 0.1)) @ REWARD

        shares = differential_evolution(
            his,
            [(1e-9, 1)] * 5,
            seed=seed,
            popsize=6,
            tol=1e-5,
            polish=False,
            vectorized=True,
            updating="deferred",
        ).x
        return 5 * shares / shares.sum()

    def her_loss(guard: np.ndarray) -> float:
        strike = strike_at(guard)
        return float(DAMAGE @ (strike / (strike + guard + 0.1)))

    budget = LinearConstraint(np.ones(5), 0, 30)
    return differential_evolution(
        her_loss,
        [(0, 30)] * 5,
        seed=seed,
        popsize=6,
        maxiter=generations,
        tol=1e-4,
        polish=False,
        constraints=budget,
    ).x
