"""A game solved from start to finish, or as far as time allows."""

from __future__ import annotations

import time
from typing import Any

from ..model.deadline import heeding
from ..model.views import Model
from ..nested.setup import EVERY_OPTION, set_up
from ..opening.commitment import compare_with_pure
from ..opening.search import solve_opening
from ..options import Options
from ..report.metadata import metadata
from ..results import summary
from ..results.exceedance import exceedance
from ..results.guarantee import guarantee
from ..results.indifference import indifference
from ..results.policies import tabulate
from ..results.result import Interrupted, Solution
from ..simulate.clock import OutOfTime
from ..simulate.runner import Runner
from ..simulate.streams import Stream
from ..verify.diagnostics import check_saturation
from ..verify.rare_events import with_rare_events
from ..verify.run import Run


def solve_model(
    model: Model, options: Options, runner: Runner, *, curves: bool = False
) -> Solution:
    """The solution; with `curves`, also the loss exceedance of the best few choices."""
    started = time.perf_counter()
    setup = set_up(model, options)
    run = Run(setup, options, runner, Stream((options.seed, "solve", setup.analysis)))
    standing, interrupted = run.standing, False
    extras: dict[str, Any] = {"policies": {}}
    try:
        with heeding(runner.clock):
            _solve(run, model, extras, curves)
    except (OutOfTime, KeyboardInterrupt) as stop:
        interrupted = isinstance(stop, KeyboardInterrupt)
        standing.doubts.append(
            "The run was interrupted."
            if interrupted
            else f"The time limit of {options.time_limit:g} s ran out. Raise --time-limit, or "
            "accept a larger --tolerance or a coarser --precision."
        )
        from .salvage import salvaging

        with salvaging(run):
            if standing.incumbent is not None and not extras["policies"]:
                extras["policies"], extras["_policies"] = tabulate(run, standing.incumbent.point)
    with heeding(None):
        solution = _solution(run, model, started, extras)
    if interrupted:
        raise Interrupted(solution)
    return solution


def _solve(run: Run, model: Model, extras: dict[str, Any], curves: bool) -> None:
    """Fill in the standing and then the extras, either of which may be cut short."""
    with_rare_events(solve_opening, run)
    check_saturation(run)
    standing = run.standing
    assert standing.incumbent is not None
    if run.space.mixture and not run.space.mixture.ends:
        compare_with_pure(run, model, run.space.mixture)
    extras["indifference"] = indifference(run)
    extras["policies"], extras["_policies"] = tabulate(run, standing.incumbent.point)
    if curves:
        extras["exceedance"] = exceedance(run)


def _solution(run: Run, model: Model, started: float, extras: dict[str, Any]) -> Solution:
    standing, diagram = run.standing, run.plan.diagram
    best_two = [entry for entry in (standing.incumbent, standing.runner_up) if entry is not None]
    described = summary.describe(run, best_two + standing.alternatives)
    best = described[0] if best_two else _no_answer(run)
    if standing.sketch is not None:
        best["response"] = summary.describe(run, [standing.sketch])[0]["response"]
    warnings = list(dict.fromkeys(standing.warnings))
    warnings += [
        f"'{name}' is observed, but its density cannot be worked out, so beliefs are updated on "
        "near misses. The error bars leave out that smoothing."
        for name in sorted(diagram.rough_evidence)
    ]
    if standing.chains is not None:
        extras |= summary.chain_report(run, standing.chains)
    attackers = None
    if run.sizing.uncertain and standing.incumbent is not None:
        batch = standing.incumbent.batch
        attackers = sum(
            effort.attackers for effort in run.efforts(batch.level, None)[: len(batch.records)]
        )
    tied = [entry.point for entry in standing.tied] + standing.flat_ends
    return Solution(
        status="undecided" if standing.doubts else "solved",
        analysis=run.setup.analysis,
        method=run.plan.method,
        method_reason=run.setup.reason,
        **best,
        **summary.searched_parts(run),
        **guarantee(run),
        loss_bound=standing.loss,
        tolerance=standing.tolerance,
        tied=[run.space.describe(point) for point in tied[:EVERY_OPTION]],
        runner_up=described[1] if len(best_two) > 1 else None,
        fixed=_fixed(run, model),
        margin=run.options.margin or None,
        response_regret=standing.regret,
        attackers=attackers,
        alternatives=described[len(best_two) :],
        seed=run.options.seed or 0,
        warnings=warnings,
        advice=list(dict.fromkeys(standing.doubts)),
        draws=run.counts["draws"],
        seconds=time.perf_counter() - started,
        model=metadata(model.game),
        **extras,
    )


def _fixed(run: Run, model: Model) -> dict[str, Any]:
    """What `fix` held, as a choice."""
    if not run.options.fix:
        return {}
    from ..formats.plans import read_fixed

    fixed = read_fixed(model.game, run.options.fix, run.options.commit == "mixed")
    return fixed.shown(model.game) | (run.space.describe(run.space.low) if fixed.mix else {})


def _no_answer(run: Run) -> dict[str, Any]:
    numbers = ("expected_utility", "standard_error", "certainty_equivalent")
    intervals = ("expected_utility_interval", "certainty_equivalent_interval")
    blank: dict[str, Any] = {"decision": {}, "response": {}}
    return blank | dict.fromkeys(numbers) | dict.fromkeys(intervals, [None, None])
