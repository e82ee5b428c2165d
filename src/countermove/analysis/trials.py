"""Many versions of the adversary solved as one batch: each trial is a situation of her opening."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..model.deadline import poll
from ..model.graph import Array
from ..nested.induction import Solver
from ..nested.plan import Plan
from ..nested.setup import EVERY_OPTION
from ..optimise.optimiser import Effort
from ..optimise.problem import Problem
from ..optimise.switches import stepping_moves
from ..simulate.clock import Clock
from ..simulate.faults import raise_fault
from ..simulate.frame import Frame
from ..simulate.runner import Record
from ..simulate.statistics import mean, resampled
from ..simulate.streams import Stream
from ..verify.replicates import Play
from ..verify.run import Run
from .drawing import drawn_trials

_BUDGET = 6e9
"""The work that the default number of trials may take."""
_DEFAULTS = (10_000, 5_000, 2_000, 1_000, 500, 300, 200, 100)
_REPLICATES = 4
"""Behind each trial's values: the fewest that tell a regret from noise."""
_RIVALS = 24
"""The other choices that are valued in every trial, if there are too many to value all."""
_DRAWS, _CELLS = 256, 32
"""Caps on the first level's samples and scan. A trial looks only for regrets of some size."""
_BLOCK, _BLOCK_WORK = 5000, 2e8
"""The most trials in a job, and the most work: some tenths of a second."""
_VALUES, _DRAWN = 1 << 20, 1 << 23
"""The most values of choices, and the most numbers drawn, in a batch of trials. With the arrays
made from them, that is some hundred megabytes. The default trials may have more values."""
_TIE_TRIALS = 64
"""Enough to meet a tie that one trial in twenty has, with 95% probability."""
_DESCRIBED = 8
"""The entries or labels of a response that the ranking of assumptions looks at."""


@dataclass(frozen=True)
class Trials:
    """`candidates` (C, width) are valued in all n trials, and so is each trial's `best` (n, width).

    `values` is (R, C, n) and `best_values` (R, n), from replicates that had no part in choosing
    the best. `responses` (k, n) are numbers that describe his play against the candidates.
    `weights` (n,) sum to 1, and are equal but for trials given to a rare outcome.
    `entries` has the drawn value of each entry, by its agent's index and its name.
    """

    candidates: Array
    kept: int
    best: Array
    values: Array
    best_values: Array
    responses: Array
    entries: Mapping[tuple[int, str], Array]
    weights: Array
    thorough: bool
    """Whether the search for each best followed any switches in his response."""
    judgments: Mapping[str, Array]
    """The draws that her utility depends on, by key."""


def worth_in(run: Run, trials: Trials, utilities: Array) -> Array:
    """Her certainty equivalents of utilities (..., n), each by the utility of its own trial."""
    if not trials.judgments:
        return run.worth(utilities)
    rows = []
    for row in utilities.reshape(-1, utilities.shape[-1]):
        poll()
        rows.append(run.utilities[0].certainty_equivalent(row, trials.judgments))
    return np.reshape(rows, utilities.shape)


def _best(
    plan: Plan,
    stream: Stream,
    clock: Clock,
    effort: Effort,
    trials: Mapping[str, Array],
    count: int,
    kept: Array,
) -> Record:
    """Each trial's `best` opening, by the planner's optimiser, starting from the one she keeps."""
    solver = Solver(plan, effort, stream, clock)
    solver.starts[plan.diagram.root] = kept[None, None]
    points = solver.solve(plan.diagram.root, {key: own[None] for key, own in trials.items()})
    best = np.broadcast_to(points, (count, points.shape[1]))
    return solver.record({"best": best, "gap": np.array(solver.gap)})


def _valued(
    plan: Plan,
    stream: Stream,
    clock: Clock,
    effort: Effort,
    trials: Mapping[str, Array],
    count: int,
    candidates: Array,
    best: Array | None,
) -> Record:
    solver, situations = (
        Solver(plan, effort, stream, clock),
        {key: own[None] for key, own in trials.items()},
    )
    problem = Problem(
        plan.root, situations, solver.sample(plan.root), solver, count if trials else 1
    )
    play = Play(problem, candidates)
    numbers = np.concatenate(
        [np.zeros((0, problem.count)), *_numbers(plan, play.record(atoms=False))]
    )
    record = {
        "values": np.broadcast_to(play.values, (len(candidates), count)),
        "responses": np.broadcast_to(numbers, (len(numbers), count)),
    }
    if best is not None:
        record["best"] = problem.subset(np.arange(count) % problem.count)(best[None])[0]
    return solver.record(record)


def _numbers(plan: Plan, play: Record) -> Iterator[Array]:
    """Rows (candidates, trials) of his mean choice as a share of its range, or a label's chance."""
    for key, array in play.items():
        kind, _, name = key.partition(" ")
        space = plan.diagram.space([name])
        if kind == "mean":
            array = space.points({name: array}) / np.maximum(space.span, 1e-300)
        elif space.parts[0].table is None:
            array = array @ np.linspace(0, 1, array.shape[-1])[:, None]
        yield from np.nan_to_num(array.T[:_DESCRIBED])


def _effort(run: Run, level: int) -> Effort:
    """Lighter than a solve's: what matters is regrets of some size, in many trials."""
    effort = run.sizing.effort(level)
    attackers = min(effort.attackers, _DRAWS * 4**level)
    if run.sizing.uncertain and run.options.attackers:
        attackers = math.ceil(run.options.attackers / _REPLICATES)
    draws = effort.draws if run.options.defender_draws else min(effort.draws, _DRAWS * 4**level)
    return replace(effort, attackers=attackers, draws=draws, scan=min(effort.scan, _CELLS << level))


def _work(run: Run, level: int) -> tuple[float, float]:
    """Of finding the best in one trial, and of one replicate's values in it."""
    effort, root = _effort(run, level), run.plan.diagram.root
    return run.sizing.solving(root, effort), run.work(
        effort, min(run.space.count, EVERY_OPTION) if _listed(run) else _RIVALS
    )


def _listed(run: Run) -> bool:
    return run.space.count <= EVERY_OPTION


def default_count(run: Run, *, winners: bool = False) -> int:
    """The most trials, up to 10,000, that take some seconds."""
    finding, valuing = _work(run, 0)
    if winners and _listed(run) and not run.sizing.exact:
        valuing *= min(1, 3 / run.space.count)
    each = valuing if run.sizing.exact and _listed(run) else finding + _REPLICATES * valuing
    return next((count for count in _DEFAULTS if count * each <= _BUDGET), _DEFAULTS[-1])


def batch_size(run: Run) -> int:
    """The most trials that are held at once."""
    choices = run.space.count if _listed(run) else _RIVALS
    values = _VALUES / (choices * (_REPLICATES if run.sizing.sampled else 1))
    nodes = run.plan.diagram.judged("perturb").order
    drawn = run.space.dimension + sum(math.prod(n.shape) for n in nodes if n.op != "constant")
    return max(1, int(min(max(values, _DEFAULTS[0]), _DRAWN / max(drawn, 1))))


def _drawn(run: Run, count: int, stream: Stream) -> tuple[dict[str, Array], Array]:
    """The draws and entries of some trials, and their weights."""
    program = run.plan.diagram.judged("perturb")
    frame, weights = drawn_trials(program, count, stream.generator())
    drawn = {
        key: np.broadcast_to(frame.values[node], (1, 1, 1, 1, count, 1, *node.shape))
        .reshape(count, *node.shape)
        .astype(float)
        for key, node in program.watched.items()
    }
    _check_drawn(frame, drawn)
    return drawn, weights


def tie_advice(run: Run, trials: Trials) -> list[str]:
    """On hidden ties that may change her regret, looked for in a few trials of their own."""
    if not (run.plan.diagram.guessed or run.plan.diagram.anticipated):
        return []
    from ..verify.hidden_ties import hidden_ties_in_trials

    drawn = _drawn(run, _TIE_TRIALS, run.stream.at("ties"))[0]
    situations = {key: drawn[key][None] for key in run.plan.root.situation}
    return hidden_ties_in_trials(run, np.roll(trials.candidates, -trials.kept, 0), situations)


def run_trials(
    run: Run,
    kept: Array,
    count: int,
    level: int,
    *,
    winners: bool = False,
    batch: int = 0,
    rivals: Array | None = None,
) -> Trials:
    """Draw one `batch` of `count` trials, the same at every level, and value her choices in each.

    With `winners`, options that are best in no trial may be left out. A later batch is given the
    candidates of the first as its `rivals`.
    """
    stream = run.stream.at("trials", batch) if batch else run.stream.at("trials")
    drawn, weights = _drawn(run, count, stream)
    effort, (finding, valuing) = _effort(run, level), _work(run, level)
    size = max(1, min(count, _BLOCK, int(_BLOCK_WORK / max(finding, valuing))))
    blocks = [slice(start, min(start + size, count)) for start in range(0, count, size)]

    def block(rows: slice) -> tuple[Effort, dict[str, Array], int]:
        return (
            effort,
            {key: drawn[key][rows] for key in run.plan.root.situation},
            rows.stop - rows.start,
        )

    best, optimiser = None, run.plan.direct.optimisers[run.plan.diagram.root]
    thorough = optimiser.follows_switches or not stepping_moves(run.plan.diagram, run.plan.root)
    if run.plan.aps or not (run.sizing.exact and _listed(run)):
        records = run.jobs(
            _best, [(*block(rows), kept) for rows in blocks], size * finding, "solving trials"
        )
        best = np.concatenate([record["best"] for record in records])
        thorough &= all(np.isfinite(record["gap"]) for record in records)
    candidates = (
        run.space.listing().astype(float)
        if best is None or _listed(run)
        else _rivals(run, kept, best)
        if rivals is None
        else rivals
    )
    if winners and best is not None and _listed(run):
        candidates = np.unique(np.concatenate([kept[None], best]), axis=0)
    replicates = _REPLICATES if run.sizing.sampled else 1
    own = None if _listed(run) else best
    arguments = [
        (*block(rows), candidates, None if own is None else own[rows])
        for _ in range(replicates)
        for rows in blocks
    ]
    records = run.jobs(_valued, arguments, size * valuing, "valuing trials")

    def gathered(key: str) -> Array:
        joined = np.concatenate([record[key] for record in records], -1)
        return np.moveaxis(joined.reshape(*joined.shape[:-1], replicates, count), -2, 0)

    values = gathered("values")
    place = int(np.abs(candidates - kept).sum(1).argmin())
    if own is not None:
        best_values = gathered("best")
    else:
        choice = (
            values[0].argmax(0)
            if best is None
            else np.abs(best[:, None] - candidates).sum(-1).argmin(1)
        )
        means = mean(values)
        chosen = means[choice, np.arange(count)]
        choice = np.where(chosen - means[place] <= 1e-14 * np.abs(chosen), place, choice)
        best, best_values = candidates[choice], values[:, choice, np.arange(count)]
    assert best is not None
    named = ((key.split(), value) for key, value in drawn.items() if key.startswith("entry "))
    entries = {(int(agent), name): value for (_, agent, name), value in named}
    return Trials(
        candidates,
        place,
        best,
        values,
        best_values,
        gathered("responses").mean(0),
        entries,
        weights,
        thorough,
        {key: drawn[key] for key in run.utilities[0].judged},
    )


def _check_drawn(frame: Frame, drawn: Mapping[str, Array]) -> None:
    for key, node in frame.program.watched.items():
        if np.isnan(drawn[key]).any():
            bad = np.isnan(frame.values[node])
            entries = tuple(range(bad.ndim - len(node.shape), bad.ndim))
            raise_fault(frame, node, np.asarray(bad.any(entries)))


def _rivals(run: Run, kept: Array, best: Array) -> Array:
    """Her choice, and others among which the least largest regret is sought."""
    if run.space.dimension == 1:
        rivals = np.linspace(best.min(0), best.max(0), _RIVALS)
    else:
        rivals = np.concatenate(
            [resampled(best, np.ones(len(best)), _RIVALS), best.mean(0, keepdims=True)]
        )
    return np.unique(np.concatenate([kept[None], run.space.repair(rivals)]), axis=0)
