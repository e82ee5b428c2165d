"""The DDoS case of section 5: Figures 9 to 11."""

from __future__ import annotations

from matplotlib.axes import Axes

import countermove as cm
from countermove import figures

from .models import chance, sampled
from .output import Folder

NAME = "ddos"
# A step costs in proportion to the power, and a peaked marginal needs fewer of them.
_STEPS_BY_POWER = {1: 1000, 1500: 80, 8500: 24}


def write(folder: Folder, seed: int) -> None:
    game = cm.load(NAME)
    with folder.figure("figure-09-ddos", "The DDoS case", size=(4.6, 5.4)) as (ax,):
        figures.influence_diagram(game, ax)
    mc = cm.solve(game, seed=seed, method="mc", attackers=1000)
    aps = {
        power: cm.solve(
            game, seed=seed, method="aps", attackers=64, outer_power=power, outer_steps=steps
        )
        for power, steps in _STEPS_BY_POWER.items()
    }
    with folder.figure("figure-10-ddos", "His attack, MC", "APS, power 1") as (left, right):
        figures.response(mc, left)
        _histogram(right, aps[1])
    titles = [f"APS, power {power:,}" for power in aps]
    with folder.figure("figure-11-powers", *titles, size=(3, 2.8)) as axes:
        for solution, ax in zip(aps.values(), axes, strict=True):
            _histogram(ax, solution)
    folder.table(
        "figure-10-ddos",
        ["protection", "expected utility", "standard error", "P(no attack)", "P(30 days)"]
        + ["P(no attack), APS"],
        [
            [one["decision"]["protection"], one["expected_utility"], one["standard_error"]]
            + [chance(one, "attack_days", days) for days in (0, 30)]
            + [chance(other, "attack_days", 0)]
            for one, other in zip(mc.alternatives, aps[1].alternatives, strict=True)
        ],
    )
    folder.table(
        "ddos-answers",
        ["method", "adversaries", "protection", "status", "its share of the sample", "draws"],
        [
            [label, s.attackers, s.decision["protection"], s.status]
            + [sampled(s)[s.decision["protection"]] if s.marginal else "", f"{s.draws:,}"]
            for label, s in zip(("MC", *titles), (mc, *aps.values()), strict=True)
        ],
    )


def _histogram(ax: Axes, solution: cm.Solution) -> None:
    shares = sampled(solution)
    ax.bar(list(shares), list(shares.values()), 4)
    ax.set(xlabel="protection (gbps)", ylabel="share of the sample", xlim=(-5, 200))
