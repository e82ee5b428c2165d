"""Example 1, the ten security protocols: Table 1 and Figures 1 to 3 and 5 to 7."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

import countermove as cm
from countermove import figures

from .models import alone, chance, example, game, sampled
from .output import Folder

NAME = "security-protocols"
PROTOCOLS = range(10)
_ATTACKERS = 100_000
# The paper plots the marginal at power 1, where it is flat enough to need long chains.
_UNPOWERED = {"method": "aps", "outer_power": 1, "outer_steps": 2000}


def write(folder: Folder, seed: int) -> None:
    _inputs(folder, seed)
    _diagrams(folder)
    _attacker(folder, seed)
    _defender(folder, seed)


def _inputs(folder: Folder, seed: int) -> None:
    def payoffs(agent: str, **known: int) -> list[float]:
        solution = cm.solve(game(alone(NAME, agent, **known)), seed=seed)
        return [round(one["certainty_equivalent"], 9) + 0.0 for one in solution.alternatives]

    variables = example(NAME)["variables"]
    safe, breached = (payoffs("defender", attack=1, breach=breach) for breach in (0, 1))
    weight = variables["confidence"]
    folder.table(
        "table-1abd-defender",
        ["protocol", "cost", "cost if breached", "P(breach) if attacked", "alpha", "beta"],
        [
            [d, -safe[d], -breached[d], p, weight * p, weight * (1 - p)]
            for d, p in enumerate(variables["p_success"])
        ],
    )
    failed, succeeded = (payoffs("attacker", protocol=0, breach=breach) for breach in (0, 1))
    folder.table(
        "table-1c-attacker",
        ["attack", "benefit", "benefit if breached"],
        zip((0, 1), failed, succeeded, strict=True),
    )


def _diagrams(folder: Folder) -> None:
    with folder.figure("figure-01-game", "The game", size=(3.6, 4.2)) as (ax,):
        figures.influence_diagram(cm.load(NAME), ax)
    # Only the shape is drawn, so any distribution serves for the other's move.
    hers = alone(NAME, "defender", attack="bernoulli(p_success[protocol])")
    his = alone(NAME, "attacker", protocol="binomial(9, 0.5)")
    titles = "Her problem", "His problem, as she sees it"
    with folder.figure("figure-05-problems", *titles, size=(3.6, 4.2)) as axes:
        for model, ax in zip((hers, his), axes, strict=True):
            figures.influence_diagram(game(model), ax)


def _by_attack(ax: Axes, rows: Sequence[Sequence[float]], label: str) -> None:
    for attack, heights in enumerate(zip(*rows, strict=True)):
        places = np.array(PROTOCOLS) + 0.4 * attack - 0.2
        ax.bar(places, heights, 0.4, label=("no attack", "attack")[attack])
    ax.set(xlabel="protocol", ylabel=label, xticks=PROTOCOLS)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)


def _attacker(folder: Folder, seed: int) -> None:
    games = [game(alone(NAME, "attacker", protocol=d)) for d in PROTOCOLS]
    values = [
        [one["expected_utility"] for one in cm.solve(own, seed=seed, method="mc").alternatives]
        for own in games
    ]
    solutions = [cm.solve(own, seed=seed, **_UNPOWERED) for own in games]
    shares = [[sampled(own).get(attack, 0.0) for attack in (0, 1)] for own in solutions]
    with folder.figure("figure-02-attacker", "MC", "APS, power 1") as (left, right):
        _by_attack(left, values, "his expected utility")
        _by_attack(right, shares, "share of the sample")
    folder.table(
        "figure-02-attacker",
        ["protocol", "utility, no attack", "utility, attack", "APS share of attack", "APS choice"],
        [[d, *values[d], shares[d][1], solutions[d].decision["attack"]] for d in PROTOCOLS],
    )


def _defender(folder: Folder, seed: int) -> None:
    base, rows, solved = cm.load(NAME), [], {}
    for name, options in (
        ("figure-03-defender", {"analysis": "complete"}),
        ("figure-07-ara", {"analysis": "ara", "attackers": _ATTACKERS}),
    ):
        mc = cm.solve(base, seed=seed, method="mc", **options)
        # Another seed, or the two forecasts would agree by sharing their adversaries.
        aps = cm.solve(base, seed=seed + 1, **_UNPOWERED, **options)
        powered = cm.solve(base, seed=seed, method="aps", analysis=options["analysis"])
        solved[options["analysis"]] = mc, aps
        values = [one["expected_utility"] for one in mc.alternatives]
        assert powered.diagnostics is not None
        titles = "MC", "APS, power 1", f"APS, power {powered.diagnostics['power']:.0f}"
        with folder.figure(name, *titles, size=(3, 2.8)) as (left, *others):
            left.plot(PROTOCOLS, values, "o-")
            left.set(xlabel="protocol", ylabel="her expected utility", xticks=PROTOCOLS)
            for solution, ax in zip((aps, powered), others, strict=True):
                ax.bar(PROTOCOLS, [sampled(solution).get(d, 0.0) for d in PROTOCOLS])
                ax.set(xlabel="protocol", ylabel="share of the sample", xticks=PROTOCOLS)
        folder.table(
            name,
            ["protocol", "expected utility", "standard error", *titles[1:]],
            [
                [d, values[d], mc.alternatives[d]["standard_error"]]
                + [sampled(solution).get(d, 0.0) for solution in (aps, powered)]
                for d in PROTOCOLS
            ],
        )
        rows += [(options["analysis"], own) for own in (mc, aps, powered)]
    rows.append(("ara, confidence 1", cm.solve(base, seed=seed, set={"confidence": 1})))
    folder.table(
        "example-1-answers",
        ["analysis", "method", "power", "protocol", "expected utility", "standard error"],
        [
            [label, own.method, (own.diagnostics or {}).get("power", "")]
            + [own.decision["protocol"], own.expected_utility, own.standard_error]
            for label, own in rows
        ],
    )
    _forecasts(folder, *solved["ara"])


def _forecasts(folder: Folder, mc: cm.Solution, aps: cm.Solution) -> None:
    with folder.figure("figure-06-forecast", "MC", "APS") as axes:
        for solution, ax in zip((mc, aps), axes, strict=True):
            figures.response(solution, ax)
    by_mc, by_aps = ([chance(one, "attack", 1) for one in s.alternatives] for s in (mc, aps))
    folder.table(
        "figure-06-forecast",
        ["protocol", "P(attack), MC", "P(attack), APS", "difference"],
        [[d, by_mc[d], by_aps[d], abs(by_mc[d] - by_aps[d])] for d in PROTOCOLS],
    )
