"""What she does today, valued like any other choice, and what the answer saves against it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..formats.plans import Fixed, breach, holding
from ..model.errors import Misjudged, ModelError
from ..model.graph import Array
from ..model.holding import Holding, held, unbound
from ..model.views import Model
from ..nested.plan import Plan
from ..nested.setup import set_up
from ..nested.sizing import REPLICATES
from ..opening.search import solve_opening
from ..optimise.optimiser import Effort
from ..optimise.utility import simulate
from ..results.affordable import affordable
from ..results.alternatives import key
from ..results.anchoring import anchored, beside
from ..simulate.clock import Clock
from ..simulate.jobs import Record
from ..simulate.statistics import student
from ..simulate.streams import Stream
from ..verify.rare_events import with_rare_events
from ..verify.replicates import replicate
from ..verify.run import Run
from ..verify.standing import Entry

_FINE_LEVEL = 2
"""Sixteen times the first sample, which for most models gives a value to about 1%."""
_PAIRS = 8
"""Replicates on common noise, where the baseline has a run of its own and each is two jobs."""
_WORK = 2e8
"""For valuing the answer and the baseline side by side: some tenths of a second."""


@dataclass(frozen=True)
class Baseline:
    """An `entry` of a `run`, and the standard `error` of what it trails the answer by."""

    run: Run
    entry: Entry
    error: float
    allowed: bool

    def compared(self, run: Run) -> dict[str, Any]:
        """`allowed`, and the `saving` in her certainty equivalent with its interval."""
        assert run.standing.incumbent is not None
        sampled = run.sizing.sampled or self.run.sizing.sampled
        half = student(0.975, REPLICATES if self.run is run else _PAIRS) * self.error * sampled
        answer = run.worth(run.standing.incumbent.value)
        saving, *interval = answer - run.worth(self.entry.value + np.array([0, half, -half]))
        return {"allowed": self.allowed, "saving": saving, "saving_interval": interval}

    def later(self, model: Model) -> dict[str, Any]:
        """Its choices after her opening."""
        game = model.game
        names = [name for name in game.baseline if name not in game.opening]
        return Fixed({n: holding(game.decision(n), game.baseline[n]) for n in names}).shown(game)


def baseline_of(run: Run, model: Model) -> Baseline | None:
    """The model's baseline. If it is among the run's alternatives, it takes that one's place."""
    game = model.game
    plan = {name: holding(game.decision(name), own) for name, own in game.baseline.items()}
    if (listed := _among_alternatives(run, plan)) is not None:
        return _beside(run, listed)
    allowed = not any(breach(game.decision(name), own) for name, own in plan.items())
    try:
        try:
            own = _solved(run, held(model, plan), "baseline")
        except Misjudged:
            raise
        except ModelError:
            own, allowed = _solved(run, held(unbound(model, plan), plan), "unbound baseline"), False
    except Misjudged:
        raise
    except ModelError as fault:
        run.standing.warnings.append(f"The baseline could not be valued: {fault}")
        return None
    answer, entry = run.standing.incumbent, own.standing.incumbent
    assert answer is not None and entry is not None
    if not (answer.error or entry.error):
        return Baseline(own, entry, 0.0, allowed)
    batch, errors = anchored(entry.batch, answer, _paired(run, own)[:, None])
    return Baseline(own, Entry(batch, entry.place), float(errors[entry.place]), allowed)


def _among_alternatives(run: Run, plan: dict[str, Holding]) -> Entry | None:
    diagram, standing = run.plan.diagram, run.standing
    if run.space.mixture or run.options.fix or plan.keys() != set(diagram.opening):
        return None
    entries = [*filter(None, [standing.incumbent, standing.runner_up]), *standing.alternatives]
    same = np.ones(len(entries), bool)
    for name, values in run.space.values(np.stack([entry.point for entry in entries])).items():
        own = plan[name]
        wanted = [*own.values()] if isinstance(own, dict) else run.space.labels.encode(own)  # type: ignore[arg-type]
        same &= (values == wanted).reshape(len(entries), -1).all(1)
    return entries[same.argmax()] if same.any() else None


def _beside(run: Run, listed: Entry) -> Baseline:
    """The baseline from a batch that has the answer too, which is made if there is none."""
    standing, answer = run.standing, run.standing.incumbent
    assert answer is not None
    entry = listed
    if listed.batch is not answer.batch and not run.sizing.exact:
        points, level = np.stack([answer.point, listed.point]), _affordable(run)
        batch = run.direct.values(points, level, "valuing the baseline", describe=True)
        if run.surveyed.findings:
            effort = run.sizing.effort(level)
            draws = effort.draws if run.plan.root.inner_draws else effort.attackers
            unsampled = run.surveyed.doubt(listed.point, draws * len(batch.records))
            batch.doubt[:, 1] = np.maximum(batch.doubt[:, 1], unsampled)
        entry = Entry(batch, 1) if np.isfinite(batch.mean).all() else listed
    batch, errors = beside(entry.batch, answer)
    # A value that has not moved keeps its batch, on whose noise its outcomes can then be valued.
    entry = entry if batch.mean[entry.place] == entry.value else Entry(batch, entry.place)
    standing.alternatives = [entry if key(e) == key(entry) else e for e in standing.alternatives]
    if standing.runner_up and key(standing.runner_up) == key(entry):
        standing.runner_up = entry
    return Baseline(run, entry, float(errors[entry.place]), True)


def _solved(run: Run, model: Model, purpose: str) -> Run:
    """A run of its own, in which she makes the best of whatever the baseline leaves open."""
    options = replace(
        run.options,
        analysis=run.setup.analysis,
        method="auto" if run.plan.aps else run.options.method,
        commit="pure",
        fix={},
        margin=None,
        tolerance=None,
        _levels=_affordable(run),
    )
    own = Run(set_up(model, options), options, run.runner, run.stream.at(purpose))
    if own.space.count == 1 and own.space.parts:
        only, rng = own.space.listing().astype(float), own.stream.generator()
        if not simulate(own.plan.root.condition, only, 1, rng)[1].any():
            raise ModelError("it is not allowed.")
    with_rare_events(solve_opening, own)
    return own


def _affordable(run: Run) -> int:
    """The answer's level or a fine one, or the highest below that which is cheap."""
    assert run.standing.incumbent is not None
    level = max(run.standing.incumbent.batch.level, _FINE_LEVEL * run.sizing.can_grow(0))
    return affordable(run, level, 2, _WORK)


def _paired(run: Run, own: Run) -> Array:
    """Replicates of what the answer of the baseline's `own` run trails the main one's by."""
    effort, values = run.sizing.effort(_affordable(run)), []
    for one in (run.direct, own.direct):
        assert one.standing.incumbent is not None
        arguments = [(effort, one.standing.incumbent.point, run.stream, k) for k in range(_PAIRS)]
        records = one.jobs(_on_common_noise, arguments, one.work(effort, 1), "valuing the baseline")
        values.append(np.array([record["values"].item() for record in records]))
    with np.errstate(invalid="ignore"):
        return values[0] - values[1]


def _on_common_noise(
    plan: Plan, _: Stream, clock: Clock, effort: Effort, point: Array, stream: Stream, number: int
) -> Record:
    """A job: one replicate's value, on noise that another plan can be given too."""
    return replicate(plan, stream.at("common", number), clock, effort, point[None], False, 1)
