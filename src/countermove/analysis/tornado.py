"""One-way sensitivity: how far each input moves the worth, and where the best choice changes."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..model.deadline import OutOfTime, heeding, poll
from ..model.errors import Misjudged, ModelError
from ..model.views import Model
from ..options import Options
from ..report.metadata import metadata
from ..results.result import Interrupted, Solution, Tornado
from ..simulate.runner import Runner
from ..simulate.statistics import mean, standard_error, student
from ..verify.run import Run
from .inputs import Input, chosen_inputs, ends_to_try
from .solving import Detail, solve_model
from .steps import Steps
from .switches import Solved, differ, switches
from .varying import valued, varied

_HALVINGS = 4
"""They place a switch to about 1% of an input that is varied by 20%."""
_LEVELS = 2
"""The most times that samples grow at an end. More is spent only on telling near ties apart."""
_FOR_THE_ANSWER, _FOR_THE_BARS = 0.4, 0.7
"""The shares of the time left that the first solve, and then the worths of its answer, may take."""
_ROUNDING = 1e-9
"""A swing of this share of the worth is the error of arithmetic, or of a search for his move."""
_SURE = 0.995
"""The confidence that an unfinished solve's choice beats the advice: there are tens of ends."""
_LISTED = 20
"""Inputs that time did not reach are listed by name up to this many."""


@dataclass
class _End:
    """One end of an input's range: what today's best choice is worth there, and the solution."""

    value: float
    kept: float | None
    solution: Solution | None = None
    cut_short: bool = False
    unproven: bool = False
    """Whether time ran out with another choice in the lead, perhaps only by luck."""


@dataclass
class _Bar:
    input: Input
    ends: list[_End]
    milder: list[Iterator[_End]]
    """For each end, those to fall back on."""
    switches: list[dict[str, Any]] = field(default_factory=list)


class _Study:
    """A tornado under way, which can give its result at any moment."""

    def __init__(self, model: Model, options: Options, runner: Runner, spread: float) -> None:
        self.model, self.options, self.runner, self.spread = model, options, runner, spread
        self.steps, self.started = Steps(runner), time.perf_counter()
        self.bars: list[_Bar] = []
        self.skipped: list[dict[str, str]] = []
        self.causes: dict[str, str] = {}
        self.draws = 0
        self.base: Solution | None = None

    def run(self, inputs: Sequence[Input]) -> None:
        """Cheap things first: every bar, then the best choice at its ends, then the switches."""
        solve = partial(solve_model, self.model, self.options, self.runner, Detail.ROUNDED)
        self.base = base = self.steps.take("answer", _FOR_THE_ANSWER, solve)
        if not self.steps.finished("answer") and base.expected_utility is None:
            raise OutOfTime
        with suppress(OutOfTime), self.runner.share(_FOR_THE_BARS) as clock, heeding(clock):
            self._measure(base, inputs)
        self.bars.sort(key=lambda bar: -self._swing(bar))
        for place, bar in enumerate(self.bars):
            with self.runner.counted("varying each input", place, len(self.bars)):
                for side in range(2):
                    self._solve_end(bar, side, 1 / (len(self.bars) - place + 1))
            bar.switches = self._switches(bar, 0)
        for bar in self.bars if self.options.commit == "pure" else ():
            bar.switches = self._switches(bar, _HALVINGS)

    def _measure(self, base: Solution, inputs: Sequence[Input]) -> None:
        first, values = valued(self.model, self.options, self.runner, [base.decision])
        self.draws += first.counts["draws"]
        # Every end is valued on the same noise, so the error that they share with this drops out.
        known = np.isfinite(values).all()
        shift = base.expected_utility - float(mean(values[:, 0])) if known else 0.0
        for one in inputs:
            poll()
            sides = [self._ends(one, own, first, shift) for own in ends_to_try(one, self.spread)]
            self.bars.append(_Bar(one, [next(side) for side in sides], sides))

    def _ends(self, one: Input, tried: Sequence[float], first: Run, shift: float) -> Iterator[_End]:
        """Each of these values at which today's choice can be valued, and then the input's own."""
        assert self.base is not None
        for value in tried:
            try:
                model = varied(self.model, one.name)(value)
                run, values = valued(model, self.options, self.runner, [self.base.decision], first)
            except ModelError as error:
                self._refused(one, error)
                continue
            self.draws += run.counts["draws"]
            kept = float(run.worth(mean(values[:, 0]) + shift))
            yield _End(value, kept if np.isfinite(values).all() else None)
        yield _End(one.value, self.base.certainty_equivalent, self.base)

    def _refused(self, one: Input, error: ModelError) -> None:
        """Note why a value will not do, unless it is the user's own."""
        if one.given or isinstance(error, Misjudged):
            raise error
        self.causes.setdefault(one.name, error.cause)

    def _solve_end(self, bar: _Bar, side: int, share: float) -> None:
        """A fault may lie behind another choice than today's, and then a milder end is tried."""
        while (end := bar.ends[side]).solution is None:
            try:
                end.solution = self._solved(bar.input.name, share, end.value)
            except ModelError as error:
                self._refused(bar.input, error)
                bar.ends[side] = next(bar.milder[side])
        own, name = end.solution, bar.input.name
        if own is self.base or own.status == "solved" or self.steps.finished((name, end.value)):
            return
        end.cut_short = True
        end.unproven = end.kept is not None and self._beaten(end)
        if end.unproven:
            end.unproven = not self._confirmed(name, end.value, own)

    def _confirmed(self, name: str, value: float, rival: Solution) -> bool:
        """Whether a choice beats today's at this value, in a paired t test on fresh noise."""
        assert self.base is not None
        choices = [rival.decision, self.base.decision]
        try:
            run, values = valued(
                varied(self.model, name)(value), self.options, self.runner, choices
            )
        except Misjudged:
            raise
        except ModelError:
            return False
        self.draws += run.counts["draws"]
        if not np.isfinite(values).all():
            return False
        gains = values[:, 0] - values[:, 1]
        error = student(_SURE, len(gains)) * standard_error(gains) if len(gains) > 1 else 0.0
        return bool(mean(gains) > error)

    def _solved(self, name: str, share: float, value: float) -> Solution:
        if self.runner.clock.left() <= 0:
            raise OutOfTime
        model_at, options = varied(self.model, name), replace(self.options, _levels=_LEVELS)
        solution = self.steps.take(
            (name, value),
            share,
            lambda: solve_model(model_at(value), options, self.runner, Detail.ROUNDED),
        )
        self.draws += solution.draws
        return solution

    def _switches(self, bar: _Bar, halvings: int) -> list[dict[str, Any]]:
        assert self.base is not None

        def solve_at(value: float) -> Solution | None:
            try:
                return self._solved(bar.input.name, 0.2, value)
            except Misjudged:
                raise
            except ModelError:
                # Half way between two counts there may be no model.
                return None

        found: list[dict[str, Any]] = []
        centre: Solved = bar.input.value, self.base
        for end in bar.ends:
            if end.solution is not None and self._beaten(end):
                left, right = sorted([centre, (end.value, end.solution)], key=lambda own: own[0])
                found += switches(self.model.game, solve_at, left, right, halvings)
        return found

    def _beaten(self, end: _End) -> bool:
        """Whether another choice is better there than today's, and not merely tied with it."""
        base, own = self.base, end.solution
        if base is None or own is None or own.expected_utility is None or end.unproven:
            return False
        return differ(self.model.game, base, own) and base.decision not in own.tied

    def _shown(self, end: _End) -> dict[str, Any]:
        assert self.base is not None
        own, row = end.solution, {"value": end.value, "kept": end.kept}
        if own is None or own.expected_utility is None or end.unproven:
            return row | {"certainty_equivalent": None, "decision": {}, "status": "undecided"}
        same = self.base.decision in (own.decision, *own.tied)
        worth = own.certainty_equivalent
        if end.kept is not None:
            worth = end.kept if same else max(worth, end.kept)
        best = self.base if same else own
        decision = best.rounded["decision"] if best.rounded else best.decision
        return row | {"certainty_equivalent": worth, "decision": decision, "status": own.status}

    def _swing(self, bar: _Bar) -> float:
        """How far apart the worths lie, today's included, since they need not rise or fall."""
        assert self.base is not None
        shown = map(self._shown, bar.ends)
        worths = [
            own["certainty_equivalent"] if own["kept"] is None else own["kept"] for own in shown
        ]
        known = [own for own in (self.base.certainty_equivalent, *worths) if own is not None]
        swing = float(np.ptp(known))
        return swing if swing > _ROUNDING * max(map(abs, known)) else 0.0

    def result(self, inputs: Sequence[Input], advice: list[str]) -> Tornado:
        base = self.base
        assert base is not None
        met = {bar.input.name for bar in self.bars}
        late = [one.name for one in inputs if one.name not in met]
        bars = [bar for bar in self.bars if bar.ends[0].value != bar.ends[1].value]
        skipped = self.skipped + [
            {
                "name": bar.input.name,
                "reason": f"it cannot be varied: {self.causes[bar.input.name]}",
            }
            for bar in self.bars
            if bar.ends[0].value == bar.ends[1].value and bar.input.name in self.causes
        ]
        skipped += [{"name": n, "reason": "time ran out"} for n in late[:_LISTED]]
        if late[_LISTED:]:
            skipped.append({"name": f"{len(late) - _LISTED:,} more", "reason": "time ran out"})
        unsolved = any(
            end.cut_short or (end.solution is not None and end.solution.expected_utility is None)
            for bar in self.bars
            for end in bar.ends
        )
        if not advice and (late or unsolved or self.runner.clock.left() <= 0):
            advice.append(
                f"The time limit of {self.options.time_limit:g} s ran out before every input was "
                "studied. Raise --time-limit, or name fewer inputs with --vary."
            )
        rows = [
            {
                "name": bar.input.name,
                "value": bar.input.value,
                "swing": self._swing(bar),
                "low": self._shown(bar.ends[0]),
                "high": self._shown(bar.ends[1]),
                "switches": bar.switches,
            }
            for bar in bars
        ]
        return Tornado(
            status="undecided" if advice or base.status != "solved" else "solved",
            analysis=base.analysis,
            decision=base.decision,
            certainty_equivalent=base.certainty_equivalent,
            rounded=base.rounded,
            spread=self.spread,
            inputs=sorted(rows, key=lambda row: -row["swing"]),  # type: ignore[operator]
            skipped=skipped,
            seed=self.options.seed or 0,
            warnings=list(base.warnings),
            advice=[*base.advice, *advice],
            draws=base.draws + self.draws,
            seconds=time.perf_counter() - self.started,
            model=metadata(self.model.game),
        )


def tornado_model(
    model: Model, options: Options, runner: Runner, wanted: Any, spread: float
) -> Tornado:
    """Vary the `wanted` inputs, or all, one at a time by a share either way."""
    study = _Study(model, options, runner, spread)
    inputs, study.skipped = chosen_inputs(model, wanted, spread)
    try:
        study.run(inputs)
    except OutOfTime:
        if study.base is None:
            raise
    except KeyboardInterrupt:
        if study.base is None:
            raise
        with heeding(None):
            raise Interrupted(study.result(inputs, ["The tornado was interrupted."])) from None
    with heeding(None):
        return study.result(inputs, [])
