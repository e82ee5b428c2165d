"""The model's `outcomes`, and her payoff in one play, at the choices that a result shows.

Each number takes the place of her payoff in a program of its own, while every later move is made
as before. So it is summed exactly wherever a payoff could be, and its rare events are looked for.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..elimination.tables import TooWide, Unsuitable
from ..model.errors import Misjudged, ModelError
from ..model.game import entry_name
from ..model.graph import Array, Node, constant, ordered
from ..nested.sizing import REPLICATES
from ..optimise.optimiser import Effort
from ..rare.findings import Surveyed
from ..rare.screening import is_tame
from ..simulate.statistics import student
from ..verify.run import Run
from ..verify.standing import Batch, Entry, Standing
from .affordable import affordable
from .anchoring import beside
from .spread import spreads, unknown

Spread = dict[str, Any]

_MOST_ENTRIES = 32
"""Of an outcome that is a table. Each costs as much as an outcome of its own."""
_WORK = 1e8
"""For each pass over one number: about a tenth of a second."""
_REPLAYED = 2e8
"""For valuing a number on the noise of a finished batch: as much as a baseline's may take."""
_GLANCE, _UNNOTICED = (512, 4096), 3e6
"""The most adversaries and draws, and work, for the payoff of a model that asks for nothing."""
_FEWEST = 3
"""Replicates, however dear: the fewest that give a usable standard error."""
_FINE, _POOR = 0.003, 0.1
"""A standard error, as a share of the mean, that is aimed at for the answer; and one from which the
mean may rest on an event that the sample has barely met."""
_FAIR = 0.03
"""The share that is aimed at for a poor mean, where larger samples are dear: nearly two digits."""
_LAST_LEVEL = 3
_CLOSE, _ROUGH = (2048, 16384), (256, 1024)
"""Adversaries and draws behind the quantiles of the answer, and of each other choice."""
_YES_OR_NO = frozenset({"lt", "le", "gt", "ge", "eq", "ne", "and", "or", "not", "between"})
_KEEPS_YES_OR_NO = frozenset({"mul", "minimum", "maximum", "min", "max", "prod", "stack"})
_PASSES_ON = frozenset({"seen", "require", "index", "take", "expand"})


def add_outcomes(
    run: Run, entries: Sequence[Entry], close: int, found: list[dict[str, Any]]
) -> None:
    """Give each entry's dict in `found` its `outcomes` and `payoff`.

    The first so many, the answer and the baseline, are measured `close`ly. The `payoff` of a
    risk-neutral agent is left with a rough mean, for her value to replace.
    """
    view, game = run.plan.diagram.views[0], run.plan.diagram.game
    shown, asked = entries if game.outcomes else entries[:close], game.outcomes or game.baseline
    if not asked:
        payoffs = spreads(run.direct, _points(shown), _effort(run, entries[0], _GLANCE), _UNNOTICED)
    elif view.utility is view.argument:
        payoffs = _quantiles(run, run.direct, shown, close)
    else:
        payoffs = _measured(run, "her payoff", view.payoff, shown, close)
    for own, payoff in zip(found, payoffs, strict=False):
        own["payoff"] = payoff
    for name, node in _quantities(run):
        event = _is_event(run, node)
        measured = _measured(run, f"'{name}'", node, entries, close)
        for own, spread in zip(found, measured, strict=True):
            if event and spread["mean"] is not None:
                spread["interval"] = np.clip(spread["interval"], 0, 1).tolist()
            own.setdefault("outcomes", {})[name] = spread | {"event": event}


def _quantities(run: Run) -> Iterator[tuple[str, Node]]:
    """Each outcome, or each entry of one that is a table, with its name."""
    diagram = run.plan.diagram
    view, game = diagram.views[0], diagram.game
    for name in game.outcomes:
        node = view.names[name]
        if math.prod(node.shape) > _MOST_ENTRIES:
            run.standing.warnings.append(
                f"The outcome '{name}' has {math.prod(node.shape):,} entries, and only the first "
                f"{_MOST_ENTRIES} are shown. Report its sum, or single entries, as variables."
            )
        levels = view.keys.get(name)
        for _, place in zip(range(_MOST_ENTRIES), np.ndindex(node.shape), strict=False):
            entry, label = node, name
            for position, keys in zip(place, levels or [None] * len(place), strict=True):
                entry = Node(
                    "index", (entry, constant(position)), entry.shape[1:], None, node.source
                )
                label += f"[{entry_name(keys[position] if keys else position)}]"
            yield label, entry


def _is_event(run: Run, root: Node) -> bool:
    """Whether the way that a number is computed lets it be only 0 or 1."""
    options = {own.name: own.options for own in run.plan.diagram.model.written.decisions}
    events: set[Node] = set()
    for node in ordered([root]):
        op, args = node.op, node.args
        if (
            op in _YES_OR_NO
            or (op == "constant" and np.isin(node.data, (0, 1)).all())
            or (op == "draw" and node.data.family == "bernoulli")
            or (op == "decision" and set(options.get(node.data) or ()) == {0, 1})
            or (op in _KEEPS_YES_OR_NO and events.issuperset(args))
            or (op in _PASSES_ON and args[0] in events)
            or (op == "where" and events.issuperset(args[1:]))
            or (op == "sub" and args[1] in events and _is_one(args[0]))
        ):
            events.add(node)
    return root in events and root.op != "constant"


def _is_one(node: Node) -> bool:
    return node.op == "constant" and bool((node.data == 1).all())


def _measured(
    run: Run, name: str, node: Node, entries: Sequence[Entry], close: int
) -> list[Spread]:
    """The spread of one number at each entry. A fault in it costs a warning, and not the run."""
    try:
        own = _reporting(run, name, node)
        found = _quantiles(run, own, entries, close)
        if not any("distribution" in spread for spread in found):
            for spread, mean in zip(found, _means(run, own, name, entries, close), strict=True):
                spread |= mean
        return found
    except Misjudged:
        raise
    except (ModelError, TooWide, Unsuitable) as error:
        run.standing.warnings.append(f"The outcome {name} is left out where it fails: {error}")
        rest = [unknown() for _ in entries[1:]]
        return _measured(run, name, node, entries[:1], 1) + rest if rest else [unknown()]


def _reporting(run: Run, name: str, node: Node) -> Run:
    """The run with this number in place of her payoff, and nothing yet known of it."""
    direct = run.plan.direct
    diagram = copy(direct.diagram)
    diagram.programs = {**diagram.programs, diagram.root: direct.diagram.reporting(node)}
    plan = replace(direct, diagram=diagram, margin=0.0, reported=name)
    vars(plan)["optimisers"] = direct.optimisers
    own = copy(run)
    own.standing, own.surveyed = Standing(), Surveyed(run.space)
    own.replan(plan)
    return own


def _points(entries: Sequence[Entry]) -> Array:
    return np.stack([entry.point for entry in entries])


def _effort(solved: Run, entry: Entry, sizes: tuple[int, int]) -> Effort:
    """So many adversaries and draws, with later moves solved as well as they were for an entry."""
    return replace(solved.sizing.effort(entry.batch.level), attackers=sizes[0], draws=sizes[1])


def _quantiles(solved: Run, run: Run, entries: Sequence[Entry], close: int) -> list[Spread]:
    found = spreads(run, _points(entries[:close]), _effort(solved, entries[0], _CLOSE), _WORK)
    if rest := entries[close:]:
        lightest = min(rest, key=lambda entry: entry.batch.level)
        found += spreads(run, _points(rest), _effort(solved, lightest, _ROUGH), _WORK)
    return found


def _sampled(
    solved: Run, run: Run, entries: Sequence[Entry], level: int, like: Entry, work: float = _WORK
) -> Batch:
    """Replicates of the reported number's mean, with later moves solved `like` some entry's."""
    own, root, points = run.sizing.effort(level), run.plan.root, _points(entries)
    effort, count = _effort(solved, like, (own.attackers, own.draws)), 1
    if root.sampled or (root.policies and run.sizing.sampled):
        count = int(np.clip(work / max(run.work(effort, len(points)), 1), _FEWEST, REPLICATES))
    records = run.replicated([effort] * count, points, "valuing outcomes", False)
    return Batch(points, records, level, np.zeros((2, len(points))))


def _means(solved: Run, run: Run, name: str, entries: Sequence[Entry], close: int) -> list[Spread]:
    """Each `mean` and its `interval`."""
    lightest = min(entries, key=lambda entry: entry.batch.level)
    rough = _sampled(solved, run, entries, 0, lightest) if entries[close:] else None
    surveyed = np.zeros(len(entries), bool)
    if not is_tame(run.plan.root, run.plan.diagram.game):
        surveyed = surveyed if rough is None else ~(rough.error < _POOR * np.abs(rough.mean))
        surveyed[:close], before = True, run.plan
        if not _survey(solved, run, name, _points(entries)[surveyed]):
            return [{"mean": None, "interval": [None, None]} for _ in entries]
        if rough is not None and run.plan is not before:
            rough = _sampled(solved, run, entries, 0, lightest)
    found = []
    for place, entry in enumerate(entries[:close]):
        # The rough batch will do for a start, unless its later moves were solved less well.
        alike = lightest.batch.level == entries[0].batch.level or not run.sizing.inner_sampled
        if (own := _on_its_own_noise(solved, run, entry)) and own.batch.level:
            found.append(own)
            continue
        own = own or (Entry(rough, place) if rough is not None and alike else None)
        own = own or Entry(_sampled(solved, run, [entry], 0, entries[0]), 0)
        shortfall = own.error / max(_FINE * abs(own.value), 1e-300)
        level = own.batch.level + math.ceil(math.log2(min(max(shortfall, 1), 1 << _LAST_LEVEL)))
        if (level := affordable(run, min(level, _LAST_LEVEL), close, _WORK)) > own.batch.level:
            own = Entry(_sampled(solved, run, [entry], level, entries[0]), 0)
        found.append(_sharpened(solved, run, own, entries[0]))
    if rough is not None:
        rough = beside(rough, found[0])[0]
        found += [Entry(rough, place) for place in range(close, len(entries))]
    return [_with_interval(run, *own) for own in zip(found, surveyed, strict=True)]


def _sharpened(solved: Run, run: Run, rough: Entry, answer: Entry) -> Entry:
    """A mean that is still poor, measured again on samples up to the size of the answer's.

    Where later moves are dear to solve, they leave the usual budget room for only a few hundred
    draws. The outcomes together may then cost what the answer's last value did.
    """
    level, count = answer.batch.level, len(answer.batch.records)
    as_large = (rough.batch.level, len(rough.batch.records)) >= (level, count)
    # Replicates that all miss an event agree, and only the survey's doubt shows how poor they are.
    error = max(rough.error, _doubt(run, rough).max())
    if as_large or not error > _POOR * abs(rough.value):
        return rough
    # Each level halves the error.
    wanted = math.log2(error) - math.log2(max(_FAIR * abs(rough.value), 1e-300))
    level = min(level, rough.batch.level + math.ceil(min(wanted, level)))
    last = count * solved.work(solved.sizing.effort(answer.batch.level), 1)
    work = max(_WORK, last / max(1, len(run.plan.diagram.game.outcomes)))
    return Entry(_sampled(solved, run, [rough], level, answer, work), 0)


def _on_its_own_noise(solved: Run, run: Run, entry: Entry) -> Entry | None:
    """The number on the very noise behind an entry's value, if that is cheap.

    A mean loss and the expected cost that it makes up then agree, as a reader expects.
    """
    batch, shadow = entry.batch, copy(solved)
    efforts = solved.efforts(batch.level, None)
    work = len(efforts) * run.work(efforts[0], len(batch.points))
    alike = run.plan.root.sampled and solved.sizing.sampled and not solved.plan.aps
    if batch.turn is None or work > _REPLAYED or not alike:
        return None
    # With the sizes of the solve, the replicates are grouped into the same jobs as they were.
    shadow.plan = run.plan
    records = shadow.replicated(efforts, batch.points, "valuing outcomes", False, batch.turn)
    return Entry(Batch(batch.points, records, batch.level, 0 * batch.doubt), entry.place)


def _survey(solved: Run, run: Run, name: str, points: Array) -> bool:
    """Look for rare events at some points, and sample for them. False if there may be no mean."""
    from ..rare.survey import read_survey, survey_of_outcome, with_importance

    arguments = [(run.sizing.effort(0), points)]
    (record,) = run.jobs(survey_of_outcome, arguments, 0, "looking for rare events")
    (found,) = read_survey(run.plan.diagram, record).values()
    if found.endless:
        solved.standing.warnings.append(
            f"The far tail of '{found.endless[0]}' may make the mean of {name} infinite, so only "
            "its quantiles are given."
        )
        return False
    run.surveyed.add(points, found)
    if found.importance:
        plan = with_importance(run.plan, {run.plan.diagram.root: found.importance})
        vars(plan)["optimisers"] = run.plan.optimisers
        run.replan(plan)
    return True


def _doubt(run: Run, entry: Entry) -> Array:
    """How far below and above its mean a number may lie, for tails that its sample may not hold."""
    if not run.surveyed.findings:
        return np.zeros(2)
    effort = run.sizing.effort(entry.batch.level)
    draws = effort.draws if run.plan.root.inner_draws else effort.attackers
    return run.surveyed.doubt(entry.point, draws * len(entry.batch.records))


def _with_interval(run: Run, entry: Entry, surveyed: bool) -> Spread:
    count, doubt = len(entry.batch.records), _doubt(run, entry) if surveyed else np.zeros(2)
    below, above = student(0.975, count) * np.hypot(entry.error, doubt) * (count > 1)
    return {"mean": entry.value, "interval": [entry.value - below, entry.value + above]}
