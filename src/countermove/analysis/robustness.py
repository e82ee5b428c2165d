"""The paper's Algorithm 3: does her decision survive other judgments, his or her own?

Her regret is measured in each trial, and the largest is held against a threshold.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..diagram.space import Space
from ..model.deadline import heeding
from ..model.errors import ModelError
from ..model.graph import Array
from ..model.views import Model
from ..nested.setup import set_up
from ..options import Options
from ..report.metadata import metadata
from ..results.policies import later_decisions
from ..results.result import Robustness, Solution
from ..simulate.clock import OutOfTime
from ..simulate.runner import Runner
from ..simulate.statistics import mean, standard_error, student, wilson
from ..simulate.streams import Stream
from ..verify.rare_events import look_in_trials
from ..verify.run import Run
from .sobol import rank
from .tally import Tally
from .trials import Trials, batch_size, default_count, run_trials, tie_advice, worth_in

_DEFAULT_THRESHOLD = 0.05
"""As a share of the size of her certainty equivalent."""
_LAST_LEVEL, _UNCLEAR = 2, 0.01
"""The trials are run again with more effort, up to this level, while over this share of them may
lie on either side of the threshold."""


def obstacle(model: Model, options: Options, analysis: str) -> ModelError | None:
    """Why robustness cannot be checked, if it cannot."""
    game = model.game
    him = next((agent for agent in game.agents[1:] if agent.uncertain), game.agents[-1])
    place = game.place("agents", him.name)
    if len(game.agents) == 1 and not him.perturb:
        return ModelError(
            f"there is no adversary to be in doubt about. Add 'perturb' under agents.{him.name}, "
            "with a distribution for each figure of your own that you doubt.",
            place,
        )
    if not any(agent.perturb for agent in game.agents) and (analysis == "ara" or not him.uncertain):
        return ModelError(
            f"add 'perturb' under agents.{him.name}, with a distribution for each judgment of his "
            "that you doubt.",
            place,
        )
    return None


@dataclass(frozen=True)
class Regrets:
    """For each candidate and trial (C, n), in payoff: what is `shown` beyond noise, and bounds."""

    shown: Array
    least: Array
    most: Array


def regrets(run: Run, trials: Trials) -> Regrets:
    """What each candidate loses against each trial's best, with sampling noise left out.

    The loss is infinite in a trial that rules the candidate out.
    """
    out = np.isinf(trials.values).any(0)
    if out.any():
        best = np.where(np.isinf(trials.best_values), trials.values.max(), trials.best_values)
        values = np.where(out, best[:, None], trials.values)
        rest = regrets(run, replace(trials, best_values=best, values=np.nan_to_num(values)))
        return Regrets(*(np.where(out, np.inf, one) for one in (rest.shown, rest.least, rest.most)))
    with np.errstate(invalid="ignore"):
        gaps = trials.best_values[:, None] - trials.values
        gap, margin = mean(gaps), student(0.99, len(gaps)) * standard_error(gaps)
        values = mean(trials.values)
        real = gap > margin + 1e-13 * np.abs(values)
        worth = partial(worth_in, run, trials)
        if not margin.any():
            best, own = worth(mean(trials.best_values)), worth(values)
            shown = np.where(real, best - own, 0.0)
            return Regrets(shown, shown, shown)
        own, *others = worth(values + np.stack([0 * gap, gap, gap - margin, gap + margin]))
        shown, least, most = (np.maximum(np.nan_to_num(other - own), 0) for other in others)
    return Regrets(np.where(real, shown, 0.0), least, most)


def trial_run(
    model: Model,
    options: Options,
    runner: Runner,
    solution: Solution,
    purpose: str,
    *,
    private: bool = False,
) -> tuple[Run, Array]:
    """A run over trials, and the solution's decision as a point.

    If a trial's draws are `private`, no adversary learns another's.
    """
    setup = set_up(model, options, perturb=True, private=private)
    run = Run(setup, options, runner, Stream((options.seed, purpose, setup.analysis)))
    return run, run.space.point(solution.decision) if solution.decision else np.zeros(0)


@dataclass
class _Check:
    """A check under way. Its `tally` covers the trials that are finished, at any moment."""

    run: Run
    kept: Array
    threshold: float
    wanted: int
    tally: Tally | None = None
    first: tuple[Trials, Array] | None = None
    """The first batch, and her regrets in it, from which the finer findings are made."""
    unclear: bool = False
    thorough: bool = True

    def take_trials(self) -> None:
        """Batch by batch, each at the least effort that tells its regrets from the threshold."""
        run, size, level, failed = self.run, batch_size(self.run), 0, False
        for batch, start in enumerate(range(0, self.wanted, size)):
            earlier, count, least = self.tally, min(size, self.wanted - start), level
            rivals = self.first[0].candidates if self.first else None
            for level in run.levels(least, _LAST_LEVEL, searching=True):
                trials = run_trials(run, self.kept, count, level, batch=batch, rivals=rivals)
                regret = regrets(run, trials)
                own = Tally.of(trials, regret.shown, self.threshold)
                self.tally = earlier + own if earlier else own
                self.first = self.first if batch else (trials, regret.shown[trials.kept])
                failed |= bool(regret.least[trials.kept].max() > self.threshold)
                open_ = (regret.most[trials.kept] > self.threshold).mean()
                if failed or open_ <= _UNCLEAR * (not own.over):
                    break
            else:
                self.unclear = True
            self.unclear &= not failed
            self.thorough &= trials.thorough

    def advice(self) -> list[str]:
        """On what leaves the verdict of all the trials in doubt."""
        advice = [
            "The largest regret is too near the threshold to tell. Choose another --threshold."
        ] * self.unclear + self.run.chain_faults()
        advice += tie_advice(self.run, self.first[0]) if self.first else []
        if self.tally and not self.tally.over and not self.thorough:
            advice.append(
                "His response switches as her choice changes, or a payoff has kinks, and the "
                "search of each trial does not follow those boundaries, so the regrets may be "
                "understated."
            )
        return advice


def check(
    model: Model, options: Options, runner: Runner, solution: Solution, *, learning: bool = True
) -> Robustness:
    """A solution's robustness under its own analysis, and the value of `learning` her inputs."""
    started = time.perf_counter()
    options = replace(options, analysis=solution.analysis)
    threshold = options.threshold
    if threshold is None:
        threshold = _DEFAULT_THRESHOLD * abs(solution.certainty_equivalent or 0.0)
    run, done, doubts = None, None, None
    advice = (
        ["The decision being checked is itself undecided.", *solution.advice]
        if solution.advice
        else []
    )
    try:
        if solution.expected_utility is None:
            raise OutOfTime
        run, kept = trial_run(model, options, runner, solution, "robustness")
        done = _Check(run, kept, threshold, options.trials or default_count(run))
        advice += look_in_trials(run, kept)
        done.take_trials()
        advice += done.advice()
        if learning and model.game.agents[0].perturb and model.game.opening:
            doubts = _her_doubts(model, done, solution)
    except OutOfTime:
        advice.append(
            "Time ran out before the trials were settled. Raise --time-limit or lower --trials."
        )
    with heeding(None):
        findings = _findings(done, solution) if done and done.tally else _nothing_found()
    ruled_out = done.tally.share(done.tally.barred) if done and done.tally else 0.0
    return Robustness(
        status="undecided" if advice else "solved",
        analysis=solution.analysis,
        method=run.plan.method if run else solution.method,
        decision=solution.decision,
        rounded=solution.rounded,
        threshold=threshold,
        **findings,
        doubts=doubts,
        seed=options.seed or 0,
        warnings=_scope(run) + _ruled_out_warning(ruled_out) if run else [],
        advice=advice,
        draws=run.counts["draws"] if run else 0,
        seconds=time.perf_counter() - started,
        model=metadata(model.game),
    )


def _her_doubts(model: Model, done: _Check, solution: Solution) -> dict[str, Any] | None:
    """The value of learning her inputs, from trials in which no adversary is perturbed."""
    from .evppi import doubts

    assert done.first is not None
    run, trials = done.run, done.first[0]
    if any(agent for agent, _ in trials.entries):
        her, *others = model.written.agents
        ara = solution.analysis == "ara"
        others = [
            replace(one, perturb={}, uncertain=one.uncertain if ara else {}) for one in others
        ]
        hers = Model(replace(model.written, agents=(her, *others)))
        run, kept = trial_run(hers, run.options, run.runner, solution, "her doubts")
        look_in_trials(run, kept)
        trials = run_trials(run, kept, min(len(trials.best), batch_size(run)), 0)
        done.run.counts["draws"] += run.counts["draws"]
    return doubts(run, trials)


def _ruled_out_warning(share: float) -> list[str]:
    return [
        f"In {100 * share:.3g}% of the trials the decision is ruled out: it breaks what she "
        "requires, or leaves him nothing that is allowed. Those count as over the threshold, but "
        "add nothing to the regrets shown."
    ] * (share > 0)


def _scope(run: Run) -> list[str]:
    diagram = run.plan.diagram
    if diagram.opening or not later_decisions(diagram):
        return []
    return [
        "The robustness check holds only her opening fixed, and this game has none, so it cannot "
        "fail. Her later decisions are solved anew in each trial."
    ]


def _nothing_found() -> dict[str, Any]:
    numbers = ("robust", "max_regret", "mean_regret", "regret_95", "share_over_threshold")
    lists = ("optimal_frequency", "regret_by_decision", "assumptions")
    mappings = ("minimax_regret_decision", "regret_histogram", "paper_regret")
    empty: dict[str, Any] = (
        dict.fromkeys(numbers) | dict.fromkeys(lists, []) | dict.fromkeys(mappings, {})
    )
    return empty | {"trials": 0, "share_over_threshold_interval": [0.0, 1.0]}


def _findings(done: _Check, solution: Solution) -> dict[str, Any]:
    assert done.tally is not None and done.first is not None
    run, tally, (trials, regret) = done.run, done.tally, done.first
    largest, average, own = tally.largest, tally.total / tally.count, trials.kept
    live = np.flatnonzero(tally.ruled_out == tally.ruled_out.min())
    minimax = min(live, key=lambda k: (largest[k], average[k], k != own))
    share, weights = tally.share(tally.over), tally.weights / tally.count
    shares, edges = np.histogram(tally.regrets, 20, (0.0, largest[own] or 1.0), weights=weights)
    by_paper = solution.expected_utility - tally.lowest if np.isfinite(tally.lowest) else 0.0
    return {
        "robust": False if share else True if tally.count == done.wanted else None,
        "trials": tally.count,
        "max_regret": largest[own],
        "mean_regret": average[own],
        "regret_95": np.quantile(tally.regrets, 0.95, method="inverted_cdf", weights=weights),
        "share_over_threshold": share,
        "share_over_threshold_interval": wilson(share, tally.count).tolist(),
        "optimal_frequency": _frequencies(run.space, trials, tally),
        "minimax_regret_decision": run.space.describe(trials.candidates[minimax]),
        "regret_by_decision": [
            {
                "decision": run.space.describe(trials.candidates[k]),
                "max_regret": largest[k],
                "mean_regret": average[k],
            }
            for k in live
        ],
        "regret_histogram": {"edges": edges.tolist(), "shares": shares.tolist()},
        "paper_regret": {
            "max": by_paper,
            "relative": by_paper / (abs(solution.expected_utility) or np.nan),
        },
        "assumptions": rank(trials, np.where(np.isinf(regret), 0.0, regret), run.plan.diagram),
    }


def _share(trials: Trials, which: Array) -> float:
    return float(f"{trials.weights[which].sum():.12g}")


def _frequencies(space: Space, trials: Trials, tally: Tally) -> list[dict[str, Any]]:
    """How often each option is best; among very many, each cluster of them in one batch."""
    best = trials.best
    if space.count <= 200:
        return [
            {"decision": space.describe(trials.candidates[k]), "share": tally.share(tally.wins[k])}
            for k in np.flatnonzero(tally.ruled_out < tally.count)
        ]
    cell = np.maximum(np.ptp(best, axis=0) / (20 if space.dimension == 1 else 2), space.span / 1000)
    cell = np.where(space.integer & (space.span <= 200), 1.0, cell * (1 + 1e-9) + 1e-300)
    _, cluster, sizes = np.unique(
        (best - best.min(0)) // cell, axis=0, return_inverse=True, return_counts=True
    )
    rows = []
    for label in np.sort(np.argsort(-sizes, kind="stable")[:200]):
        members = best[cluster.ravel() == label]
        typical = members[np.abs(members - members.mean(0)).sum(1).argmin()]
        rows.append(
            {"decision": space.describe(typical), "share": _share(trials, cluster.ravel() == label)}
        )
    return rows
