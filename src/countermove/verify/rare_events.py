"""A solve with rare events looked for before it, and what they leave in doubt added after it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..model.graph import Array, ordered
from ..nested.setup import EVERY_OPTION
from ..rare.findings import Findings
from ..rare.screening import suspects
from .replicates import TALLIED
from .run import Run
from .standing import Entry, Standing

_SPREAD, _DEEP = 16, 2
"""The openings, besides the corners, that are surveyed where there are too many to try each; and
the same where searches are nested, and each opening costs many."""
_ATTEMPTS = 6
"""Searches, each of which can go a few normal scores further into a tail than the last."""
_COSTLY_LEVEL = 2
"""The level of effort from which a batch costs far more than a survey."""
_ERRORS = 2
"""An interval reaches about this many times a doubt from the estimate."""


class _Resampled(Exception):
    """The sampling has changed under a search, whose earlier values may have misled it."""


def with_rare_events(solve: Callable[[Run], None], run: Run) -> None:
    """Solve, sampling for the tails that matter.

    A search may go far from every opening surveyed. So there is another survey where it starts to
    spend much, and one of its winner; if either finds a tail that was missed, it starts again.
    """
    if not suspects(run.plan.diagram):
        solve(run)
        return
    standing, postponed = run.standing, _can_wait(run)
    unsettled = [] if postponed else _look(run, _openings(run))
    searched = run.space.count > EVERY_OPTION and not standing.doubts
    highest = _COSTLY_LEVEL - 1

    def check(points: Array) -> None:
        plan = run.plan
        unsettled.extend(_look(run, points))
        if run.plan is not plan:
            raise _Resampled

    def before_batch(points: Array, level: int) -> None:
        nonlocal highest, postponed
        if postponed and level:
            postponed = False
            check(_openings(run))
        if searched and level > highest:
            highest = level
            check(points[None, len(points) // 2].astype(float))

    run.before_batch[:] = [before_batch]
    for _ in range(_ATTEMPTS):
        try:
            solve(run)
            assert standing.incumbent is not None
            if searched:
                check(standing.incumbent.point[None])
            break
        except _Resampled:
            vars(standing).update(vars(Standing(standing.incumbent)))
            highest = _COSTLY_LEVEL - 1
    else:
        unsettled.append(
            "Each search led to a choice with a rare loss that the one before had missed. "
            "Narrow the range of her choices."
        )
    run.before_batch.clear()
    assert standing.incumbent is not None
    unsettled += _add_unsampled(run, standing.incumbent)
    standing.doubts += unsettled
    standing.exhausted &= not unsettled


def _can_wait(run: Run) -> bool:
    """Whether the survey is needed only if the first sample does not settle the game.

    That is so if chance reaches her only through one response that is tallied: her error bars then
    already allow for each response that no sampled adversary made.
    """
    diagram, tallied = run.plan.diagram, _tallied(run)
    root = diagram.programs[diagram.root]
    if suspects(diagram) != [diagram.root] or root.inner_draws or run.space.count > EVERY_OPTION:
        return False
    if (
        len(root.watched) != 1
        or not tallied
        or root.evidence is not None
        or not run.sizing.can_grow(0)
    ):
        return False
    response = root.watched[tallied[0]]
    reached = ordered([root.utility, *filter(None, [root.allowed])], lambda node: node is response)
    return set(reached).isdisjoint(root.outer_draws) and not diagram.logit(
        diagram.later(tallied[0])
    )


def _tallied(run: Run) -> tuple[str, ...]:
    diagram = run.plan.diagram
    spaces = {name: diagram.space([name]) for name in run.plan.root.watched if diagram.owner[name]}
    return tuple(k for k, own in spaces.items() if own.dimension == 1 and own.count <= TALLIED)


def look_in_trials(run: Run, kept: Array) -> list[str]:
    """Make a run over trials sample for their tails, above all at the opening that she has kept.
    Gives advice on any that stay in doubt."""
    if not suspects(run.plan.diagram):
        return []
    advice = _look(run, np.unique(np.concatenate([_openings(run), kept[None]]), axis=0))
    hers = (found for found in run.surveyed.findings if found.unsettled)
    return run.standing.doubts + advice + [_advice(found, "her regret") for found in hers]


def look_at(run: Run, points: Array) -> None:
    """Make a run sample for the tails that matter at some openings."""
    if suspects(run.plan.diagram):
        _look(run, points)


def _openings(run: Run) -> Array:
    count = EVERY_OPTION if run.space.count <= EVERY_OPTION else _DEEP if run.plan.deep else _SPREAD
    from ..rare.situations import spread_points

    return spread_points(run.space, count, run.stream.at("survey").generator())


def _look(run: Run, points: Array) -> list[str]:
    """Survey the game at some openings, and sample for what is found.

    A mean that may be infinite goes straight into the standing's doubts, since it ends the search.
    The advice returned is on later moves whose choice is left in doubt.
    """
    diagram, standing, tallied = run.plan.diagram, run.standing, _tallied(run)
    lead = next((found.lead for found in run.surveyed.findings), None)
    arguments = [(run.sizing.effort(0), points, tallied, lead)]
    run.counts["surveys"] += 1
    from ..rare.survey import survey

    (record,) = run.direct.jobs(
        survey, arguments, 0, "looking for rare events", -run.counts["surveys"]
    )
    from ..rare.survey import read_survey

    findings, advice = read_survey(diagram, record), []
    for move, found in findings.items():
        whose = "his" if diagram.programs[move].agent else "her"
        for name in dict.fromkeys(found.endless):
            standing.exhausted = False
            standing.warnings.append(
                f"The far tail of '{name}' dominates {whose} expected utility, which may be "
                "infinite. The values shown rest on a few extreme draws and mean little."
            )
            standing.doubts.append(
                f"Cap '{name}' with min(...), or use a utility that grows more slowly."
            )
        if found.unsearched:
            advice.append(
                f"'{found.unsettled[0]}' has too many entries to be searched for rare outcomes, "
                "which could change the answer. Use fewer, such as one draw for their total."
            )
        elif move == diagram.root:
            run.surveyed.add(points, found)
        elif found.unsettled:
            advice.append(_advice(found, f"{whose} choice of '{move.names[0]}'"))
    fitted = {move: found.importance for move, found in findings.items() if found.importance}
    if fitted and not any(found.endless for found in findings.values()):
        from ..rare.survey import with_importance

        run.replan(with_importance(run.plan, fitted))
    return advice


def _advice(found: Findings, what: str) -> str:
    """For a tail that may change something, and could not be estimated."""
    names = ", ".join(f"'{name}'" for name in dict.fromkeys(found.unsettled) if name)
    return (
        f"A rare outcome of {names} is possible and may change {what}, but its probability could "
        "not be estimated. State that probability with bernoulli(...), or cap the loss."
    )


def _add_unsampled(run: Run, winner: Entry) -> list[str]:
    """Widen the error bars by the tails that no sample holds. Gives advice if they could unseat
    the winner."""
    standing, surveyed = run.standing, run.surveyed
    if not surveyed.findings:
        return []
    low, high = winner.value, -np.inf
    entries = [winner, *filter(None, [standing.runner_up]), *standing.alternatives]
    efforts = {level: run.sizing.effort(level) for level in {e.batch.level for e in entries}}
    for entry in entries:
        effort = efforts[entry.batch.level]
        draws = effort.draws if run.plan.root.inner_draws else effort.attackers
        doubt = surveyed.doubt(entry.point, draws * len(entry.batch.records))
        entry.batch.doubt[:, entry.place] = np.maximum(entry.batch.doubt[:, entry.place], doubt)
        if (entry.point == winner.point).all():
            low = winner.value - _ERRORS * doubt[0]
        else:
            high = max(high, entry.value + _ERRORS * doubt[1])
    # With no rival, or along a range, the value itself has to stand.
    if not np.isfinite(high) or run.space.count > EVERY_OPTION:
        high = max(high, winner.value)
    unsettled = [found for found in surveyed.findings if found.unsettled]
    if unsettled and run.matters(low, high - low, standing.tolerance or 0.0):
        return [_advice(unsettled[-1], "her best choice")]
    return []
