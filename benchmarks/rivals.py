"""Time to a precision against nested SciPy optimisers, and two further models against the paper.

python benchmarks/rivals.py [PLOT.png]
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import baselines
import numpy as np
import truths
from crossing import MODELS, duopoly
from timing import Timing, baseline_a, show, solving, table, timed

import countermove as cm

_PATIENCE = 8.0
"""A rival's sample stops growing once one run takes this many seconds."""
BEST_GUARD = -94.2057


def least_effort(
    error: Callable[[int, int], float], efforts: Iterable[int], precision: float, seeds: int = 10
) -> Timing:
    """At the least effort where nine seeds in ten land. The search for it is not charged."""
    for effort in efforts:
        own = timed(lambda seed, n=effort: error(seed, n), seeds, warm=False)
        if own.within(precision) >= 0.9 or own.seconds > _PATIENCE:
            break
    return own


def _row(label: str, own: Timing, rival: Timing, precision: float) -> list[str]:
    times = [f"{show(run.seconds)} ({run.within(precision):.0%})" for run in (own, rival)]
    bound = "over " if rival.within(precision) < 0.9 else ""
    two_digits = float(f"{rival.seconds / own.seconds:.2g}")
    return [label, *times, f"{bound}{two_digits:g}"]


def _scipy_error(
    solver: Callable[..., float], truth: float, precision: float, seed: int, draws: int
) -> float:
    return abs(solver(seed, draws, precision) - truth)


def against_scipy() -> Iterator[list[str]]:
    for name, solver, truth, precisions in (
        ("server-investment", baselines.scipy_server, truths.server()[0], (1e-2, 1e-3, 1e-4)),
        ("newsvendor", baselines.scipy_newsvendor, 6.0, (0.08, 0.008)),
    ):
        for precision in precisions:
            own = timed(solving(cm.load(name), truth, precision=precision), 10)
            error = partial(_scipy_error, solver, truth, precision)
            rival = least_effort(error, (4**k for k in range(3, 13)), precision)
            yield _row(f"{name}, precision {precision:g}", own, rival, precision)

    def shortfall(guard: object) -> float:
        return truths.five_targets(np.array(guard)) / BEST_GUARD - 1

    game = cm.load("five-targets")
    own = timed(lambda seed: shortfall(cm.solve(game, seed=seed).decision["guard"]), 10)
    rival = least_effort(
        lambda seed, n: shortfall(baselines.scipy_five_targets(seed, n)), (20, 40, 80), 0.005, 3
    )
    yield _row("five-targets, value within 0.5%", own, rival, 0.005)


def further_models() -> Iterator[list[str]]:
    game, best = duopoly()
    rival = timed(lambda seed: abs(baselines.paper_duopoly(seed) - best), 10)
    for method in ("auto", "aps"):
        own = timed(solving(game, best, method=method, precision=0.01), 10)
        yield _row(f"duopoly, `{method}`, precision 0.01", own, rival, 0.01)
    best = truths.poaching()
    own = timed(solving(cm.load(MODELS / "poaching.yaml"), best), 10)
    rival = timed(lambda seed: abs(baselines.paper_poaching(seed) - best), 2, warm=False)
    yield _row("poaching, `auto`, the best option", own, rival, 0)


def plot(path: str) -> None:
    """The server game's error, at the 90th percentile of seeds, against the time taken."""
    from matplotlib.figure import Figure

    game, truth = cm.load("server-investment"), truths.server()[0]
    curves = {
        f"Countermove, {method}": [
            timed(solving(game, truth, method=method, precision=precision), 10)
            for precision in (1e-2, 1e-4, 1e-5, 1e-6)
        ]
        for method in ("auto", "aps")
    }
    error = partial(_scipy_error, baselines.scipy_server, truth, 1e-6)
    curves["Nested SciPy"] = [timed(partial(error, draws=4**k), 10) for k in range(3, 9)]
    curves["The paper's APS"] = [timed(baseline_a, 10)]
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    styles = zip("osd^", ("#0072B2", "#56B4E9", "#E69F00", "#D55E00"), strict=True)
    for (label, runs), (marker, colour) in zip(curves.items(), styles, strict=True):
        errors = [np.quantile(run.errors, 0.9) for run in runs]
        axes.loglog([run.seconds for run in runs], errors, marker=marker, color=colour, label=label)
    axes.set(
        xlabel="seconds", ylabel="error in the defence (9 seeds in 10)", title="The server game"
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    table(("Game", "Countermove", "Nested SciPy", "Times faster"), against_scipy())
    table(("Game", "Countermove", "As in the paper", "Times faster"), further_models())
    if sys.argv[1:]:
        plot(sys.argv[1])
