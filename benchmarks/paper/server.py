"""The continuous game of section 4.2: Figure 8 and Tables 2 and 3."""

from __future__ import annotations

import countermove as cm

from .models import example, game
from .output import Folder

NAME = "server-investment"
# From Table 3, by precision: P and Q for MC; N, M and the two powers for APS.
_MC = {0.1: (1000, 100), 0.01: (717_000, 100)}
_APS = {0.1: (60, 100, 900, 20), 0.01: (300, 100, 6000, 100)}


def write(folder: Folder, seed: int) -> None:
    _surface(folder, seed)
    _sample_sizes(folder)
    _precisions(folder, seed)


def _gridded(step: float) -> cm.Game:
    model = example(NAME)
    for decision in model["decisions"].values():
        decision["step"] = step
    return game(model)


def _surface(folder: Folder, seed: int) -> None:
    # A utility must rise with the payoff, so the printed exp(-k g) is had by negating his payoff.
    printed = example(NAME)
    printed["agents"]["attacker"]["payoff"] = f"-({printed['agents']['attacker']['payoff']})"
    solutions = {
        "His utility exp(k g)": cm.solve(cm.load(NAME), seed=seed),
        "His utility exp(-k g), as printed": cm.solve(game(printed), seed=seed),
    }
    with folder.figure("figure-08-surface", *solutions) as axes:
        for solution, ax in zip(solutions.values(), axes, strict=True):
            best = solution.decision["defence"], solution.expected_utility
            points = [
                (o["decision"]["defence"], o["expected_utility"]) for o in solution.alternatives
            ]
            ax.plot(*zip(*sorted(points), strict=True), ".-")
            ax.plot(*best, "D", label=f"best: {best[0]:.4f}")
            ax.set(xlabel="defence", ylabel="her expected utility")
            ax.legend(loc="lower right")
    folder.table(
        "figure-08-surface",
        ["model", "defence", "attack", "certainty equivalent"],
        [
            [label, s.decision["defence"], s.response["attack"]["mean"], s.certainty_equivalent]
            for label, s in solutions.items()
        ],
    )


def _sample_sizes(folder: Folder) -> None:
    """Table 2's counts for complete information at Table 3's settings."""
    rows = []
    for precision, (hers, his) in _MC.items():
        options = round(1 / precision) + 1
        outer, inner, outer_power, inner_power = _APS[precision]
        counts = (
            options * (options * his + hers),
            outer * (2 * inner + 3) + 2 * inner + 2,
            (outer + 1) * (outer_power + (inner + 1) * inner_power),
        )
        rows.append([precision, *(f"{count:,}" for count in counts)])
    headers = ["precision", "MC", "APS by the formula", "APS outcomes, with the powers"]
    folder.table("table-2-sample-sizes", headers, rows)


def _precisions(folder: Folder, seed: int) -> None:
    runs = []
    for precision, (hers, his) in _MC.items():
        draws = {"defender_draws": hers, "attacker_draws": his}
        solution = cm.solve(_gridded(precision), seed=seed, method="mc", **draws)
        runs.append((precision, "the paper's, on a grid", solution))
    for precision, settings in _APS.items():
        names = "outer_steps", "inner_steps", "outer_power", "inner_power"
        options = dict(zip(names, settings, strict=True), method="aps", kernel="fresh", chains=2)
        solution = cm.solve(cm.load(NAME), seed=seed, precision=precision, **options)
        runs.append((precision, "the paper's, two chains", solution))
    runs += [
        (0.001, "default", cm.solve(cm.load(NAME), seed=seed, method=method, precision=0.001))
        for method in ("mc", "aps")
    ]
    folder.table(
        "table-3-precision",
        ["precision", "method", "settings", "defence", "status", "draws"],
        [
            [precision, s.method, label, s.decision["defence"], s.status, f"{s.draws:,}"]
            for precision, label, s in runs
        ],
    )
