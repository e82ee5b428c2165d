"""Errors in her value that the scatter of its replicates does not show."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..model.errors import ModelError
from ..model.graph import Array
from ..nested.induction import Solver
from ..nested.plan import Plan
from ..optimise.optimiser import Effort
from ..rare.dominance import chance_bounds
from ..simulate import statistics
from ..simulate.clock import Clock
from ..simulate.evaluate import evaluate
from ..simulate.jobs import Record
from ..simulate.streams import Stream
from .standing import Batch

if TYPE_CHECKING:
    from .run import Run

_BIAS_LEFT = 0.7
"""The bias that remains, as a share of what a fourfold sample removes: 1 if it falls as the root
of the sample, and 1/3 if in proportion."""
_ROUGH = 16, 256
"""Adversaries and draws for the cost of an unseen response, of which only the size matters."""
_SELDOM = 5
"""A response expected fewer times than this may go unseen."""
_OVERDISPERSED, _LEAST_SPREAD = 4.0, 0.02
"""A forecast wavers if its variance over replicates is this many times a binomial's, and its
standard deviation is this large. Drawing adversaries alone gives at most once."""


def add_bias(run: Run, batch: Batch, efforts: list[Effort], turn: int) -> None:
    """All replicates share the bias of a later move's small sample. It is larger still with a
    quarter of the sample, and the change measures it (Richardson extrapolation)."""
    first = batch.records[0]
    responses = [key for key in first if key.startswith(("tally", "mean"))]
    same = all((record[key] == first[key]).all() for record in batch.records for key in responses)
    if same and len(responses) == len(run.plan.root.watched):
        return
    records = run.replicated(efforts, batch.points, "checking for bias", False, turn, share=4)
    with np.errstate(invalid="ignore"):
        shifts = np.array([record["values"] for record in records]) - batch.values
        shift = np.nan_to_num(np.abs(statistics.mean(shifts)), posinf=0)
    real = shift > 2 * statistics.standard_error(shifts) + 1e-12 * np.abs(batch.mean)
    batch.bias = np.where(real, _BIAS_LEFT * shift, 0.0)
    batch.doubt[:] = np.maximum(batch.doubt, batch.bias)


def add_unseen_responses(run: Run, batch: Batch, efforts: list[Effort]) -> None:
    """Allow for responses that the replicates disagree on, or that few adversaries made."""
    root, live = run.plan.root, np.isfinite(batch.mean)
    for name, node in root.watched.items():
        if f"tally {name}" not in batch.records[0]:
            continue
        tallies = np.array([record[f"tally {name}"] for record in batch.records])
        if not root.drawn_before[node]:
            if run.plan.diagram.logit(run.plan.diagram.later(name)):
                # Odds move smoothly with his sample, so the replicates' scatter tells all.
                continue
            # His one true response is some replicate's, so their mean may be nobody's value.
            split = live & (np.ptp(tallies, axis=0).max(-1) > 1e-9)
            spread = np.ptp(batch.values[:, split], axis=0) / 3
            batch.doubt[:, split] = np.maximum(batch.doubt[:, split], spread)
            batch.wavering = batch.wavering | split
            continue
        chances = tallies.mean(0)
        usual = _OVERDISPERSED * chances * (1 - chances) / efforts[0].attackers + _LEAST_SPREAD**2
        batch.wavering = batch.wavering | run.sizing.inner_sampled & (tallies.var(0) > usual).any(
            -1
        )
        attackers = sum(effort.attackers for effort in efforts)
        hidden = statistics.hidden_chance(tallies, attackers)
        if hidden.any():
            with np.errstate(all="ignore"):
                most = chance_bounds(root, run.plan.later, name, batch.points)
            hidden = np.minimum(hidden, most)
        if hidden.any():
            # All other adversaries are solved again for each one, so they share the sample out.
            few = max(2, _ROUGH[0] // (len(run.plan.diagram.views) - 1))
            effort = replace(run.sizing.effort(0), attackers=few, draws=_ROUGH[1])
            arguments = [(effort, batch.points, name)]
            (record,) = run.jobs(_stakes, arguments, 0, "weighing unseen responses")
            known = np.isfinite(record["values"])
            values, chances = np.where(known, record["values"], 0.0), known * chances
            with np.errstate(invalid="ignore"):
                base = (chances * values).sum(1) / chances.sum(1)
                change = known * hidden * (values - base[:, None])
            # The survey of rare events may have shown a response to be far rarer than 1 / n.
            space = run.plan.diagram.space([name])
            options = space.values(space.listing())[name].ravel()
            most = run.surveyed.response_bounds(name, batch.points, options, attackers)
            change = np.where(chances * attackers < _SELDOM, change.clip(-most, most), change)
            extent = np.nan_to_num(np.stack([-change.min(1), change.max(1)]))
            batch.doubt[:] = np.maximum(batch.doubt, extent)


def _stakes(
    plan: Plan, stream: Stream, clock: Clock, effort: Effort, points: Array, name: str
) -> Record:
    """`values` (C, options): her expected utility were he to take each option of one decision."""
    program, space = plan.diagram.forced([name]), plan.diagram.space([name])
    options, solver = space.values(space.listing())[name], Solver(plan, effort, stream, clock)
    try:
        noise, laid = solver.sample(program), points[:, None, None]
        values = evaluate(program, {name: options[None]}, laid, noise, solver).values()[:, 0]
    except ModelError:
        # A fault behind a response that nobody makes is no fault of the solution.
        values = np.full((len(points), len(options)), -np.inf)
    return solver.record({"values": values})
