"""A game solved from start to finish, or as far as time allows."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import TYPE_CHECKING, Any

from ..model.deadline import heeding
from ..model.graph import Array
from ..model.views import Model
from ..nested.setup import EVERY_OPTION, set_up
from ..opening.commitment import compare_with_pure
from ..opening.search import solve_opening
from ..options import Options
from ..report.metadata import metadata
from ..results import summary
from ..results.alternatives import anchor, key, listed, ranked
from ..results.exceedance import exceedance
from ..results.guarantee import guarantee
from ..results.indifference import indifference
from ..results.outcomes import add_outcomes
from ..results.policies import tabulate
from ..results.result import Interrupted, Solution
from ..simulate.clock import OutOfTime
from ..simulate.runner import Runner
from ..simulate.streams import Stream
from ..verify.diagnostics import check_saturation, first_look
from ..verify.rare_events import with_rare_events
from ..verify.run import Run
from ..verify.selection import select
from ..verify.standing import Entry

if TYPE_CHECKING:
    from .baseline import Baseline


class Detail(IntEnum):
    """How much a solution holds beside the answer. Each has all that those before it have."""

    BARE = 0
    ROUNDED = 1
    OUTCOMES = 2
    """With the baseline, and the range of her payoff."""
    CURVES = 3
    """The loss exceedance of the best few choices."""


@dataclass
class _Extras:
    """What is worked out once the answer is known. A run may be cut short with any of it."""

    fields: dict[str, Any] = field(default_factory=lambda: {"policies": {}})
    baseline: Baseline | None = None
    outcomes: dict[tuple[bool, bytes], dict[str, Any]] = field(default_factory=dict)
    """For a point of the main run (True) or of the baseline's own, its further fields."""


def solve_model(
    model: Model,
    options: Options,
    runner: Runner,
    detail: Detail = Detail.OUTCOMES,
    given: Mapping[str, Any] | None = None,
) -> Solution:
    """The solution, in so much detail; or the same for a `given` opening in place of the best."""
    started = time.perf_counter()
    setup = set_up(model, options)
    run = Run(setup, options, runner, Stream((options.seed, "solve", setup.analysis)))
    standing, interrupted, extras = run.standing, False, _Extras()
    try:
        with heeding(runner.clock):
            search = solve_opening if given is None else partial(_take, run.space.point(given))
            with_rare_events(search, run)
            _complete(run, model, extras, detail)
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
            _salvage(run, extras, detail)
    with heeding(None):
        solution = _solution(run, model, started, extras)
    if interrupted:
        raise Interrupted(solution)
    return solution


def _take(point: Array, run: Run) -> None:
    """Make a point the run's answer."""
    batch = run.values(point[None], 0, "valuing the recommendation", describe=True)
    if first_look(run, batch):
        select(run, batch.ranked(), int(run.sizing.can_grow(0)))


def _complete(run: Run, model: Model, extras: _Extras, detail: Detail) -> None:
    """Fill in the extras of a run that has its answer."""
    check_saturation(run)
    if run.plan.diagram.guessed or run.plan.diagram.anticipated:
        from ..verify.hidden_ties import check_hidden_ties

        check_hidden_ties(run)
    standing, fields = run.standing, extras.fields
    assert standing.incumbent is not None
    if run.space.mixture and not run.space.mixture.ends:
        compare_with_pure(run, model, run.space.mixture)
    fields["indifference"] = indifference(run)
    fields["policies"], fields["_policies"] = tabulate(run, standing.incumbent.point)
    anchor(run)
    if detail >= Detail.CURVES:
        fields["exceedance"] = exceedance(run)
    if detail >= Detail.ROUNDED:
        _round(run, extras)
    if detail < Detail.OUTCOMES:
        return
    if model.game.baseline:
        from .baseline import baseline_of

        extras.baseline = baseline_of(run, model)
    baseline, close = extras.baseline, [standing.incumbent]
    close += [baseline.entry] if baseline and baseline.run is run else []
    _add_outcomes(run, extras, close, listed(run))
    if baseline and baseline.run is not run:
        _add_outcomes(baseline.run, extras, [baseline.entry], main=False)
        run.counts["draws"] += baseline.run.counts["draws"]
        standing.warnings += [f"For the baseline: {own}" for own in baseline.run.standing.warnings]


def _salvage(run: Run, extras: _Extras, detail: Detail) -> None:
    """The extras that matter most, for the answer of a run that was cut short."""
    best, fields = run.standing.incumbent, extras.fields
    if best is None:
        return
    if not fields["policies"]:
        fields["policies"], fields["_policies"] = tabulate(run, best.point)
    if detail >= Detail.ROUNDED and "rounded" not in fields:
        _round(run, extras)
    if detail >= Detail.OUTCOMES and not extras.outcomes:
        _add_outcomes(run, extras, [best])


def _round(run: Run, extras: _Extras) -> None:
    if not run.space.integer.all():
        from ..results.rounded import rounded

        extras.fields["rounded"] = rounded(run, extras.fields.get("indifference"))


def _add_outcomes(
    run: Run, extras: _Extras, close: list[Entry], others: Sequence[Entry] = (), main: bool = True
) -> None:
    near = {key(entry): entry for entry in close}
    entries = near | {key(entry): entry for entry in others if key(entry) not in near}
    found = [extras.outcomes.setdefault((main, own), {}) for own in entries]
    add_outcomes(run, list(entries.values()), len(near), found)


def _options(
    run: Run, entries: Sequence[Entry], extras: _Extras, main: bool = True
) -> list[dict[str, Any]]:
    """Each entry in the form of an alternative."""
    view, rows = run.plan.diagram.views[0], summary.describe(run, entries)
    for entry, row in zip(entries, rows, strict=True):
        row |= {"outcomes": {}, "payoff": None} | extras.outcomes.get((main, key(entry)), {})
        if row["payoff"] and view.utility is view.argument:
            value = {"mean": row["expected_utility"], "interval": row["expected_utility_interval"]}
            row["payoff"] = row["payoff"] | value
    return rows


def _baseline(
    run: Run, model: Model, extras: _Extras, best: dict[str, Any]
) -> dict[str, Any] | None:
    if (baseline := extras.baseline) is None:
        return None
    (row,) = _options(baseline.run, [baseline.entry], extras, baseline.run is run)
    if baseline.entry is run.standing.incumbent:
        row = dict(best)
    means: list[Any] = [(own["payoff"] or {}).get("mean") for own in (best, row)]
    return row | {
        "decision": row["decision"] | baseline.later(model),
        **baseline.compared(run),
        "expected_saving": None if None in means else means[0] - means[1],
    }


def _solution(run: Run, model: Model, started: float, extras: _Extras) -> Solution:
    standing, diagram = run.standing, run.plan.diagram
    best_two = [entry for entry in (standing.incumbent, standing.runner_up) if entry is not None]
    others = listed(run)
    described = _options(run, best_two + others, extras)
    best = described[0] if best_two else _no_answer(run)
    if standing.sketch is not None:
        from .salvage import TINY

        best["response"] = summary.describe(run, [standing.sketch], TINY.attackers)[0]["response"]
    warnings = list(dict.fromkeys(standing.warnings))
    warnings += [
        f"'{name}' is observed, but its density cannot be worked out, so beliefs are updated on "
        "near misses. The error bars leave out that smoothing."
        for name in sorted(diagram.rough_evidence)
    ]
    if standing.chains is not None:
        extras.fields |= summary.chain_report(run, standing.chains)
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
        alternatives=ranked(run, others, described[len(best_two) :]),
        options=standing.options,
        baseline=_baseline(run, model, extras, best),
        seed=run.options.seed or 0,
        warnings=warnings,
        advice=list(dict.fromkeys(standing.doubts)),
        draws=run.counts["draws"],
        seconds=time.perf_counter() - started,
        model=metadata(model.game),
        **extras.fields,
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
