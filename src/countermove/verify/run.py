"""One solve under way: it hands out replicates, and raises the effort when they do not settle."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..model.errors import ModelError
from ..model.graph import Array
from ..nested.plan import Plan
from ..nested.setup import Setup
from ..nested.sizing import REPLICATES, Sizing
from ..optimise.optimiser import Effort
from ..optimise.utility import Utility
from ..options import Options
from ..rare.findings import Surveyed
from ..simulate.memory import draws_that_fit
from ..simulate.runner import Job, Record, Runner
from ..simulate.streams import Stream
from . import hidden_error, ruled_out
from .replicates import CHUNK, joined, replicate
from .standing import Batch, Entry, Standing

_BATCHED_WORK = 2e7
"""The most work in a job of several replicates: some hundredths of a second."""
_PIECE_WORK = 2e8
"""The least work in a piece of a replicate: enough to hide drawing its noise once more."""
_DEFAULT_PRECISION = 1e-3
"""As a share of each range."""
_FAULTY_SHARE = 0.1
"""Chains are at fault if they fail in this share of the situations. A few fail by chance."""


class Run:
    """The context that the searches of her opening share."""

    def __init__(self, setup: Setup, options: Options, runner: Runner, stream: Stream) -> None:
        self.setup, self.plan, self.sizing = setup, setup.plan, setup.sizing
        self.options, self.runner, self.stream = options, runner, stream
        self.space, diagram = self.plan.root.space, self.plan.diagram
        self.utilities = [Utility.checked(diagram, agent) for agent in range(len(diagram.views))]
        self.standing = Standing()
        self.counts: Counter[str] = Counter()
        """The `rounds` of jobs so far, and the `draws` spent."""
        self.chains = np.zeros(3, int)
        self.pending: list[tuple[Array, int, list[Effort], bool]] = []
        """The points, level, efforts and `describe` of the batch under way, if there is one."""
        self.surveyed = Surveyed(self.space)
        """What is known of rare events at her openings."""
        self.before_batch: list[Callable[[Array, int], None]] = []
        """Told the points and level of each batch, before it is valued."""

    def replan(self, plan: Plan) -> None:
        """Go on with a plan that differs only in how it samples or searches."""
        self.setup = replace(self.setup, plan=plan, sizing=Sizing(plan, self.options))
        self.plan, self.sizing = plan, self.setup.sizing
        vars(self).pop("direct", None)

    @cached_property
    def direct(self) -> Run:
        """This run with no chains, for the searches that check them. It shares all else."""
        if self.plan.direct is self.plan:
            return self
        other = copy(self)
        other.plan, other.sizing = self.plan.direct, Sizing(self.plan.direct, self.options)
        return other

    @cached_property
    def precision(self) -> Array:
        """How near each coordinate must be. Below half a step, a grid's best option is sought."""
        if self.options.precision is None:
            return self.space.span * _DEFAULT_PRECISION
        steps = [p.decision.step or 1.0 for p in self.space.parts for _ in range(p.dimension)]
        return self.options.precision / np.array(steps)

    def worth(self, utilities: Array | float) -> Array:
        """Her certainty equivalents."""
        return self.utilities[0].certainty_equivalent(np.asarray(utilities))

    def matters(self, value: float, gain: float, tolerance: float | None = None) -> bool:
        """Whether a gain in her utility, from a value, is worth more than the tolerance."""
        if not gain > 0:
            return False
        low, high = self.worth(np.array([value, value + gain]))
        return bool(high - low > (self.standing.tolerance if tolerance is None else tolerance))

    def levels(
        self, level: int = 0, last: float = math.inf, *, searching: bool = False
    ) -> Iterator[int]:
        """The loop that raises effort: levels from this one, while a higher can settle more.

        A loop that is `searching` gains from more starts or chains even where samples are fixed.
        """
        yield level
        while level < min(last, self.options._levels) and (
            searching or self.sizing.can_grow(level, self.standing.wavering)
        ):
            level += 1
            yield level

    def limit_reached(self, trouble: str) -> str:
        """A doubt that more time would not remove, with what would."""
        if self.sizing.uncertain and self.options.attackers:
            return f"{trouble}. Raise --attackers, or leave it out to draw as many as are needed."
        if self.options.attacker_draws or self.options.defender_draws:
            return f"{trouble}. Raise the sample sizes, or leave them out to have them chosen."
        return f"{trouble}. Accept a larger --tolerance or a coarser --precision."

    def chain_faults(self, counts: Array | None = None, whose: str = "inner") -> list[str]:
        """Doubts from counts of situations sampled, stuck and strayed; or from all so far."""
        total, *failed = self.chains if counts is None else counts
        return [
            f"The {whose} chains {fault}, so their mode means nothing. Check any proposals of your "
            "own, or use method mc."
            for fault, count in zip(
                ("do not move", "do not follow the target"), failed, strict=True
            )
            if count > _FAULTY_SHARE * total
        ]

    def jobs(
        self,
        function: Callable[..., Record],
        arguments: Sequence[tuple[Any, ...]],
        work: float,
        label: str,
        turn: int | None = None,
        streams: int | None = None,
    ) -> list[Record]:
        """Run one job for each tuple of arguments, on fresh noise or that of an earlier `turn`.

        A negative turn stands outside the sequence, and leaves the noise of later rounds as it is.
        If there are only so many `streams`, the jobs take them in turn.
        """
        self.counts["rounds"] += turn is None or turn > 0
        stream = self.stream.at(turn or self.counts["rounds"])
        cycle = streams or len(arguments)
        jobs = [Job(function, stream.at(k % cycle), own) for k, own in enumerate(arguments)]
        records = self.runner.map(self.plan, jobs, work, label)
        for record in records:
            self.counts["draws"] += int(record["draws"])
            self.chains += record.get("chains", 0)
        return records

    def work(self, effort: Effort, choices: float) -> float:
        return choices * self.sizing.work(self.plan.diagram.root, effort)

    def efforts(self, level: int, most: int | None) -> list[Effort]:
        """One for each replicate, sharing out exactly the adversaries that were asked for."""
        effort, count = self.sizing.effort(level), self.sizing.replicates(level)
        if asked := self.options.attackers if self.sizing.uncertain else None:
            return [replace(effort, attackers=(asked + k) // count) for k in range(count)]
        return [effort] * min(
            count, count if most is None else max(most, count * most // REPLICATES)
        )

    def replicated(
        self,
        efforts: list[Effort],
        points: Array,
        label: str,
        describe: bool,
        turn: int | None = None,
        share: int = 1,
    ) -> list[Record]:
        """A record for each effort, with later moves' samples divided by `share`.

        Light replicates are batched in one job, since alone each would spend its time in Python.
        A heavy one is cut over her choices, into pieces that all draw the same noise.
        """
        groups, pieces = self._cut(efforts, points, describe)
        arguments = [
            (
                replace(own, inner=-(-own.inner // share), listed=-(-own.listed // share)),
                points[piece],
                describe,
                count,
            )
            for piece in pieces
            for own, count in groups
        ]
        work = self.work(efforts[0], len(points) / len(pieces)) * groups[-1][1]
        return joined(self.jobs(replicate, arguments, work, label, turn, len(groups)), len(groups))

    def _cut(
        self, efforts: list[Effort], points: Array, describe: bool
    ) -> tuple[list[tuple[Effort, int]], list[slice]]:
        """The groups of replicates, and the pieces of the points, each pair of which is a job."""
        work = self.work(efforts[0], len(points))
        most = max(1, int(_BATCHED_WORK / max(work, 1))) if self.sizing.may_batch else 1
        each = max(efforts[0].attackers, efforts[0].draws * bool(self.plan.root.inner_draws))
        most = min(most, max(1, draws_that_fit(self.plan.root) // each))
        groups = [
            (own, len(part))
            for own, count in Counter(efforts).items()
            for part in np.array_split(np.arange(count), -(-count // most))
        ]
        chunks = math.ceil(_PIECE_WORK / max(self.work(efforts[0], CHUNK), 1))
        size = max(1, len(points)) if describe else CHUNK * chunks
        return groups, [slice(k, k + size) for k in range(0, max(1, len(points)), size)]

    def values(
        self,
        points: Array,
        level: int,
        label: str,
        *,
        most: int | None = None,
        describe: bool = False,
        thinned: int = 1,
    ) -> Batch:
        """Fresh replicates at some points; `most` of every 16 if a search needs fewer, and with
        her own sample divided by `thinned`."""
        for listener in self.before_batch:
            listener(points, level)
        efforts = [
            replace(own, attackers=-(-own.attackers // thinned), draws=-(-own.draws // thinned))
            for own in self.efforts(level, most)
        ]
        self.pending[:] = [(points, level, efforts, describe)]
        records = self.replicated(efforts, points, label, describe)
        self.pending.clear()
        batch, turn = self.batch(points, records, level), self.counts["rounds"]
        batch.turn = turn if most is None else None
        if describe:
            hidden_error.add_unseen_responses(self, batch, efforts)
        if describe and most is None and self.plan.may_be_biased:
            hidden_error.add_bias(self, batch, efforts, turn)
        return batch

    def batch(self, points: Array, records: Sequence[Record], level: int) -> Batch:
        """A batch, whose best point stands as the answer until there is a better founded one."""
        batch = Batch(points, records, level, np.zeros((2, len(points))))
        if np.isfinite(batch.mean).any():
            standing, best = self.standing, Entry(batch, int(batch.mean.argmax()))
            standing.incumbent = standing.incumbent or best
            # One replicate of a sample shows no error, so it has no floor to compare.
            if (len(records) > 1 or not self.sizing.sampled) and (
                standing.challenger is None or best.floor > standing.challenger.floor
            ):
                standing.challenger = best
        return batch

    def unfinished_batch(self) -> Batch | None:
        """What was done of a first batch that was cut short, if it is enough to show its error."""
        if self.standing.incumbent is not None or not self.pending:
            return None
        (points, level, efforts, describe), done = self.pending[0], self.runner.finished
        self.counts["draws"] += sum(int(record["draws"]) for record in done.values())
        groups, pieces = self._cut(efforts, points, describe)
        count = len(groups) if len(pieces) > 1 else len(done)
        if len(pieces) > 1:
            whole = [
                k for k in range(len(pieces)) if all(k * count + g in done for g in range(count))
            ]
            points = np.concatenate([points[:0], *(points[pieces[k]] for k in whole)])
            done = {place: record for place, record in done.items() if place // count in whole}
        records = joined(list(done.values()), count)
        return self.batch(points, records, level) if len(records) > self.sizing.sampled else None

    def require_allowed(self, batch: Batch) -> None:
        """Raise if no point has a value, and warn once of any that leaves him nothing allowed."""
        live, stranded = np.isfinite(batch.mean), batch.points[:0]
        if self.plan.margin and not live.any():
            raise ModelError(
                "no allowed choice was found that makes him prefer one response to all others "
                f"by {self.plan.margin:g}. Lower --margin.",
                self.plan.diagram.game.place("decisions"),
            )
        if self.plan.diagram.may_strand and not live.all() and not self.counts["stranding"]:
            arguments = [(self.sizing.effort(0), batch.points[~live])]
            (record,) = self.direct.jobs(ruled_out.stranding, arguments, 0, "checking conditions")
            if len(stranded := record["points"]):
                self.counts["stranding"] = 1
                self.standing.warnings.append(ruled_out.warning(self.plan, stranded[0]))
        if not live.any() and self.options.fix:
            raise ruled_out.plan_refused(self.plan, stranded, list(self.options.fix))
        if not live.any():
            raise ruled_out.nothing_left(self.plan, stranded)
