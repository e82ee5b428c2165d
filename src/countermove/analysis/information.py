"""What it would be worth to learn his judgments before choosing, and which to learn first."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..model.views import Model
from ..options import Options
from ..results.policies import later_decisions
from ..results.result import Solution
from ..simulate.runner import Runner
from ..simulate.statistics import mean, standard_error
from ..verify.rare_events import look_in_trials
from .robustness import regrets, trial_run
from .sobol import rank
from .trials import batch_size, default_count, run_trials


def learning(
    model: Model, options: Options, runner: Runner, ara: Solution
) -> tuple[list[dict[str, Any]], dict[str, Any], int]:
    """The ranking of `uncertain` entries, the value of knowing them all, and the draws used.

    Each trial is one possible set of adversaries. She knows them completely, but they know no more
    of each other than before.
    """
    agents = tuple(replace(agent, perturb={}) for agent in model.game.agents)
    known, options = (
        Model(replace(model.game, agents=agents)),
        replace(options, analysis="complete"),
    )
    run, kept = trial_run(known, options, runner, ara, "learning", private=True)
    look_in_trials(run, kept)
    count = min(options.trials or default_count(run, winners=True), batch_size(run))
    trials = run_trials(run, kept, count, 0, winners=True)
    # A rare adversary may rule her choice out, though none did in the sample that it was made on.
    out = np.isinf(trials.values[:, trials.kept]).any(0) | np.isinf(trials.best_values).any(0)
    if out.any():
        usual = ara.expected_utility
        values, best = np.where(out, usual, trials.values), np.where(out, usual, trials.best_values)
        trials = replace(trials, values=values, best_values=best)
    gains = mean(trials.best_values) - mean(trials.values)[trials.kept]
    error = float(
        np.hypot(
            standard_error(gains * trials.weights * count),
            standard_error((trials.best_values - trials.values[:, trials.kept]).mean(1)),
        )
    )
    gain = gains @ trials.weights
    if later_decisions(run.plan.diagram):
        # Knowing him improves her later moves too, so the baseline must be the ARA value itself.
        informed = mean(trials.best_values)
        gain, error = (
            informed @ trials.weights - ara.expected_utility,
            float(np.hypot(standard_error(informed), ara.standard_error)),
        )
    now, *informed_worth = run.worth(
        ara.expected_utility + np.maximum([0, gain, gain - 1.96 * error, gain + 1.96 * error], 0)
    )
    value, low, high = (worth - now for worth in informed_worth)
    ranking = rank(trials, regrets(run, trials).shown[trials.kept], run.plan.diagram)
    return (
        ranking,
        {"value": value, "interval": [low, high], "trials": len(gains)},
        run.counts["draws"],
    )
