"""The robustness check of Example 1: Figure 4, and the paper's regret beside ours."""

from __future__ import annotations

import numpy as np

import countermove as cm
from countermove import figures

from .models import example, game
from .output import Folder
from .protocols import NAME

_TRIALS = 10_000
_REPEATS = 20


def write(folder: Folder, seed: int) -> None:
    base = cm.solve(cm.load(NAME), analysis="complete", seed=seed)
    _checks(folder, seed)
    _two_attackers(folder, base, seed)
    _both_perturbed(folder, base, seed)


def _checks(folder: Folder, seed: int) -> None:
    shifted = example(NAME)
    shifted["agents"]["defender"]["utility"] += " + 1"
    check = cm.robustness(cm.load(NAME), trials=_TRIALS, seed=seed)
    checks = {
        "complete": check,
        "complete, 1 added to her utility": cm.robustness(game(shifted), trials=_TRIALS, seed=seed),
        "ara": cm.robustness(cm.load(NAME), analysis="ara", trials=1000, seed=seed),
    }
    with folder.figure("figure-04-robustness", "Best protocol", "Regret of keeping 8") as axes:
        figures.optimal_frequency(check, axes[0])
        figures.regret(check, axes[1])
    folder.table(
        "figure-04-robustness",
        ["protocol", "share of trials in which it is best"],
        [[one["decision"]["protocol"], one["share"]] for one in check.optimal_frequency],
    )
    folder.table(
        "regret-checks",
        ["check", "protocol", "robust", "largest regret", "mean regret", "minimax protocol"]
        + ["paper's regret", "as a share"],
        [
            [label, own.decision["protocol"], own.robust, own.max_regret, own.mean_regret]
            + [own.minimax_regret_decision["protocol"]]
            + [own.paper_regret["max"], own.paper_regret["relative"]]
            for label, own in checks.items()
        ],
    )


def _two_attackers(folder: Folder, base: cm.Solution, seed: int) -> None:
    """A timid and a bold attacker, for whom the two measures disagree."""
    rows = []
    for appetite in (0.1, 2):
        own = cm.solve(
            cm.load(NAME), analysis="complete", seed=seed, set={"risk_appetite": appetite}
        )
        kept = next(one for one in own.alternatives if one["decision"] == base.decision)
        rows.append(
            [
                appetite,
                own.decision["protocol"],
                base.expected_utility - own.expected_utility,
                own.expected_utility - kept["expected_utility"],
                own.certainty_equivalent - kept["certainty_equivalent"],
            ]
        )
    headers = ["his risk appetite", "best protocol", "paper's regret", "loss in utility", "regret"]
    folder.table("regret-two-attackers", headers, rows)


def _both_perturbed(folder: Folder, base: cm.Solution, seed: int) -> None:
    """The paper's measure when a trial changes her probabilities as well as his.

    `perturb` never touches her view. So the trials are drawn and screened here, and only the
    worst of each repeat is handed to the solver.
    """
    rng, means = np.random.default_rng(seed), np.array(example(NAME)["variables"]["p_success"])
    weight = (1 - means) / 0.001 - 1  # gives a variance of 0.001 times the mean
    costs, rows = 0.05 * np.arange(1, len(means) + 1), []
    for repeat in range(_REPEATS):
        appetite = rng.uniform(0, 2, (_TRIALS, 1))
        p = rng.beta(weight * means, weight * (1 - means), (_TRIALS, len(means)))
        attacks = p * np.exp(1.97 * appetite) + (1 - p) * np.exp(-0.53 * appetite) > 1
        best = (-np.exp(0.4 * costs) * (1 + attacks * p * np.expm1(0.4 * 7))).max(1)
        worst = best.argmin()
        changes = {"risk_appetite": appetite[worst].item(), "p_success": p[worst].tolist()}
        own = cm.solve(cm.load(NAME), analysis="complete", seed=seed, set=changes)
        if not np.isclose(own.expected_utility, best[worst]):
            raise RuntimeError(f"the screening formulas no longer match {NAME}")
        fall = base.expected_utility - own.expected_utility
        rows.append([repeat, fall, fall / abs(base.expected_utility)])
    folder.table("regret-both-perturbed", ["repeat", "paper's regret", "as a share"], rows)
