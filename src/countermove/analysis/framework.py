"""The paper's framework: solve, check, and if the adversary is in doubt, solve by ARA and check."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ..model.errors import ModelError
from ..model.views import Model
from ..nested.setup import has_uncertain
from ..options import Options
from ..report.metadata import metadata
from ..results.result import Analysis, Interrupted, Robustness, Solution
from ..simulate.clock import OutOfTime
from ..simulate.runner import Runner
from .information import learning
from .robustness import check, obstacle
from .solving import Detail, solve_model
from .steps import Steps

_FALLBACK_LEVELS = 3
"""The most times that samples grow in valuing a choice that is already made."""
_OPTION = (
    "decision",
    "expected_utility",
    "standard_error",
    "expected_utility_interval",
    "certainty_equivalent",
    "certainty_equivalent_interval",
    "response",
    "outcomes",
    "payoff",
)
"""The fields of a solution that an alternative has too."""


@dataclass
class _Progress:
    steps: list[Solution | Robustness] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    assumptions: list[Any] = field(default_factory=list)
    value_of_information: dict[str, Any] | None = None
    fallback: Solution | None = None
    """The minimax regret choice valued as an answer is, if it is recommended in place of one."""
    draws: int = 0
    cut_short: bool = False
    ended: bool = False


def robustness_of(model: Model, options: Options, runner: Runner) -> Robustness:
    """Solve, then check that solution."""
    started, analysis = time.perf_counter(), options.analysis or "complete"
    if trouble := obstacle(model, options, analysis):
        raise ModelError(f"robustness cannot be checked: {trouble.cause}", trouble.source)
    steps, solved = Steps(runner), []

    def both() -> tuple[Solution, Robustness]:
        own = replace(options, analysis=analysis)
        solve = partial(solve_model, model, own, runner, Detail.ROUNDED)
        solved.append(solution := steps.take("solve", 0.5, solve))
        checking = partial(check, model, options, runner, solution)
        return solution, steps.take("check", 1.0, checking, final=steps.finished("solve"))

    try:
        solution, result = steps.improved(both(), both)
    except KeyboardInterrupt as stop:
        if not solved or isinstance(stop, Interrupted):
            raise
        raise Interrupted(solved[-1]) from None
    seconds = time.perf_counter() - started
    return replace(
        result,
        warnings=[*solution.warnings, *result.warnings],
        draws=result.draws + solution.draws,
        seconds=seconds,
    )


def analyse_model(model: Model, options: Options, runner: Runner) -> Analysis:
    """Every step that the model allows, and the recommendation."""
    started, done = time.perf_counter(), _Progress()
    steps = Steps(runner)
    try:
        _run_steps(model, options, runner, steps, done)
        done = steps.improved(done, lambda: _run_steps(model, options, runner, steps, _Progress()))
    except OutOfTime:
        if not done.steps:
            raise
        done.advice.append("Time ran out before the last step began. Raise --time-limit.")
        done.cut_short = True
    except KeyboardInterrupt as stop:
        if (
            isinstance(stop, Interrupted)
            and isinstance(stop.result, Solution)
            and (stop.result.decision or not done.steps)
            and not done.ended
            and not (done.steps and _fallback(done.steps[-1], options))
        ):
            done.steps.append(stop.result)
        done.advice.append("The analysis was interrupted before its last step.")
        done.cut_short = True
        raise Interrupted(
            _conclusion(model, options, done, started) if done.steps else None
        ) from None
    return _conclusion(model, options, done, started)


def _run_steps(
    model: Model, options: Options, runner: Runner, steps: Steps, done: _Progress
) -> _Progress:
    ara = options.analysis == "ara" or (has_uncertain(model) and options.analysis is None)
    ara &= len(model.game.agents) > 1
    # The shares leave most of the time to the step that gives the recommendation.
    for analysis, solving, checking in (
        [("complete", 0.25, 0.3), ("ara", 0.7, 0.6)] if ara else [("complete", 0.7, 1.0)]
    ):
        trouble = obstacle(model, options, analysis)
        last = analysis == "ara" or not ara
        detail = Detail.CURVES if last else Detail.ROUNDED
        solve = partial(solve_model, model, replace(options, analysis=analysis), runner, detail)
        solution = steps.take(analysis, 1.0 if trouble and not ara else solving, solve)
        done.steps.append(solution)
        if trouble is None:
            trials = partial(check, model, options, runner, solution, learning=last)
            verdict = steps.take(
                f"{analysis} check", checking, trials, final=steps.finished(analysis)
            )
            done.steps.append(verdict)
            if last:
                done.assumptions += verdict.assumptions
        elif len(model.game.agents) > 1:
            which = "ARA solution" if analysis == "ara" else "solution"
            done.advice.append(f"The robustness of the {which} was not checked: {trouble.cause}")
    other = _fallback(done.steps[-1], options)
    if other and other != solution.decision:
        own = replace(
            options, analysis="ara", tolerance=solution.tolerance, _levels=_FALLBACK_LEVELS
        )
        value = partial(solve_model, model, replace(own, margin=None), runner, given=other)
        # A choice that some trial favours may be one that the game as stated rules out.
        with suppress(ModelError):
            done.fallback = steps.take("fallback", 0.5, value, final=steps.finished("ara check"))
    if ara and solution.expected_utility is not None:
        try:
            ranking, done.value_of_information, done.draws = steps.take(
                "learning",
                1.0,
                partial(learning, model, options, runner, solution),
                final=steps.finished("ara"),
            )
            done.assumptions[:0] = ranking
        except OutOfTime:
            done.advice.append("Time ran out before the assumptions were ranked.")
    done.ended = True
    return done


def _fallback(step: Solution | Robustness, options: Options) -> Mapping[str, Any] | None:
    """The minimax regret choice, if this step is a failed check of an ARA solution."""
    if isinstance(step, Robustness) and step.analysis == "ara" and step.robust is False:
        return None if options.fix else step.minimax_regret_decision
    return None


def _recommended(solution: Solution | None) -> dict[str, Any]:
    """The fields of an analysis that describe its recommendation."""
    if solution is None or solution.expected_utility is None:
        return {}
    return {
        "certainty_equivalent": solution.certainty_equivalent,
        "recommended": {name: getattr(solution, name) for name in _OPTION},
        "rounded": solution.rounded,
        "outcomes": solution.outcomes,
        "baseline": solution.baseline,
    }


def _conclusion(model: Model, options: Options, done: _Progress, started: float) -> Analysis:
    solutions = [step for step in done.steps if isinstance(step, Solution)]
    solution = next(
        (step for step in reversed(solutions) if step.expected_utility is not None), solutions[0]
    )
    checks = [
        s for s in done.steps if isinstance(s, Robustness) and s.analysis == solution.analysis
    ]
    robust = checks[0].robust if checks else None
    basis, recommendation, advice = solution.analysis, solution.decision, list(done.advice)
    reason = {
        "complete": "It is best if he is just as the model describes him",
        "ara": "It is best on average over all that you think he may be",
    }[basis]
    if len(model.game.agents) == 1:
        reason = "It has the highest expected utility"
    reason += ", and it passed the robustness check." if robust else "."
    if options.fix:
        reason = f"It keeps to the plan that was given. Among such choices, i{reason[1:]}"
    if robust is False and options.fix:
        advice.append("The plan is not robust: in some trials another choice does much better.")
    elif robust is False and basis == "ara":
        basis, recommendation = "minimax_regret", checks[0].minimax_regret_decision
        reason = (
            "The ARA solution failed its robustness check, so the choice is the one whose largest "
            "regret over the trials is least."
        )
    elif robust is False and not any(one.perturb or one.uncertain for one in model.game.agents[1:]):
        advice.append(
            "The answer is not robust to the doubts about your own figures. Find out more about "
            "those that are worth the most to learn."
        )
    elif robust is False:
        him = model.game.agents[1].name
        advice.append(
            "The answer is not robust. Run the analysis with ARA, which weighs your doubts."
            if has_uncertain(model)
            else f"The answer is not robust. Add 'uncertain' under agents.{him}, with a "
            "distribution for each judgment of his that you doubt, so that ARA can weigh it."
        )
    unsettled = [step for step in done.steps if step.status != "solved"]
    return Analysis(
        status="undecided" if unsettled or done.cut_short else "solved",
        recommendation=recommendation,
        decision=recommendation,
        **_recommended(solution if recommendation == solution.decision else done.fallback),
        basis=basis,
        reason=reason,
        steps=done.steps,
        assumptions=done.assumptions,
        doubts=checks[0].doubts if checks else None,
        value_of_information=done.value_of_information,
        seed=options.seed or 0,
        warnings=list(dict.fromkeys(warning for step in done.steps for warning in step.warnings)),
        advice=list(
            dict.fromkeys([*(line for step in unsettled for line in step.advice), *advice])
        ),
        draws=done.draws + sum(step.draws for step in (*done.steps, done.fallback) if step),
        seconds=time.perf_counter() - started,
        model=metadata(model.game),
    )
