"""The follower's optimality gap: his responses checked by a stronger search on other noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..diagram.program import Policy
from ..model.graph import Array
from ..nested.induction import Solver
from ..nested.plan import Plan
from ..optimise.optimiser import Effort
from ..optimise.problem import Problem, pick
from ..optimise.utility import Utility
from ..simulate.clock import Clock
from ..simulate.evaluate import Situations, evaluate, frames, situation_shape
from ..simulate.memory import draws_that_fit
from ..simulate.noise import draw_noise
from ..simulate.runner import Record
from ..simulate.statistics import standard_error
from ..simulate.streams import Stream

_SITUATIONS = 16
"""Checked for each move of his: enough to meet an error that is common."""
_CELLS = {False: 1024, True: 256}
"""The cells of the stronger scan, shared among the situations; fewer if each is sampled."""


class _Witness(Solver):
    """A solver that keeps what it answered for his moves in her opening's program."""

    def __init__(self, plan: Plan, effort: Effort, stream: Stream, clock: Clock) -> None:
        super().__init__(plan, effort, stream, clock)
        self.heard: list[tuple[Policy, Situations, Array]] = []

    def respond(self, policy: Policy, situations: Situations) -> Array:
        choices = super().respond(policy, situations)
        if self._depth == 0 and policy.move in self.plan.diagram.tie_breaks:
            self.heard.append((policy, situations, choices))
        return choices


def _stronger(effort: Effort, leaf: bool, cells: int) -> Effort:
    """A move with others inside it gets a finer scan alone, since its sizes multiply."""
    return replace(
        effort,
        level=effort.level + leaf,
        scan=max(effort.scan * 2, leaf * cells),
        inner=effort.inner * (1 + leaf),
        listed=effort.listed * 2,
    )


def _shift(plan: Plan, point: Array, usual: Solver, stronger: Solver) -> tuple[float, float]:
    """What the stronger solver's responses do to her expected utility, and its standard error."""
    rng, draws = usual.stream.at("shift").generator(), usual.effort.inner
    groups = max(2, draws_that_fit(plan.root, _SITUATIONS))
    draws = max(1, draws_that_fit(plan.root, groups * draws) // groups)
    noise = draw_noise(plan.root, rng, 1, draws, groups=groups, importance=False)
    laid, values = point[None, None, None], []
    for solver in (usual, stronger):
        sums = evaluate(plan.root.unrequired, {}, laid, noise, solver)
        values.append((sums.utility / sums.weight.mean()).ravel())
    changes = np.nan_to_num(values[1] - values[0], posinf=0, neginf=0)
    return float(changes.mean()), float(standard_error(changes))


def follower_gap(
    plan: Plan, stream: Stream, clock: Clock, effort: Effort, point: Array, utilities: list[Utility]
) -> Record:
    """`regret`: what he gains on average, in his payoff, by the stronger search's choice; of
    several adversaries, the most that any does.
    `shift` and `shift error`: what that choice does to her expected utility.
    `stalled`: whether a climb for a later move ended on a kink."""
    witness, rng = _Witness(plan, effort, stream, clock), stream.at("opening").generator()
    draws = draws_that_fit(plan.root, _SITUATIONS)
    noise = draw_noise(plan.root, rng, draws, draws, importance=False)
    # Her stake in one adversary's choice takes solving all the others, so they are checked at once.
    at_once = plan.diagram.several and not any(own.policies for own in plan.later.values())
    with np.errstate(all="ignore"):
        next(frames(plan.root, {}, point[None, None, None], noise, witness, whole=True))
    regrets, shift, error = np.zeros(len(utilities)), 0.0, 0.0
    for policy, situations, choices in witness.heard:
        move, shape = policy.move, situation_shape(situations)
        program, count = plan.diagram.programs[move], shape[0] * shape[1]
        rows = np.unique(np.linspace(0, count - 1, _SITUATIONS).astype(np.intp))
        few, leaf = pick(situations, rows, shape), not program.policies
        stronger = _stronger(effort, leaf, _CELLS[program.sampled] // len(rows))
        checker = Solver(plan.direct, stronger, stream.at(move.names), clock)
        taken = program.space.parted(choices.reshape(count, *choices.shape[2:])[rows])
        pair = np.stack([taken, checker.solve(move, few)])
        if np.isnan(pair).all(0).any():
            continue
        pair = np.where(np.isnan(pair), pair[::-1], pair)
        judge = Problem.sampled(program, few, checker, "judge", 4**leaf * effort.inner, len(rows))
        values, judgments = judge(pair), {key: value[0] for key, value in few.items()}
        with np.errstate(all="ignore"):
            if (values[1] > values[0]).any():
                worth = utilities[program.agent].certainty_equivalent
                before, after = (worth(row, judgments) for row in values)
                gain = np.nan_to_num(after - before, posinf=0, neginf=0).mean()
                regrets[program.agent] += max(0.0, float(gain))
        if at_once:
            witness.draws += checker.draws
            continue
        hers = plan.diagram.tie_breaks[move]
        stakes = Problem.sampled(hers, few, checker, "stake", effort.inner, len(rows))(pair)
        # Rounding may leave both choices just outside margins that meet in a point.
        stakes = np.where(np.isfinite(stakes).all(0), stakes, 0.0)
        changes = stakes[1] - stakes[0]
        shift, error = shift + changes.mean(), float(np.hypot(error, standard_error(changes)))
        witness.draws += checker.draws
    if at_once and regrets.any():
        stronger = _stronger(effort, True, _CELLS[False] // _SITUATIONS)
        checker = Solver(plan.direct, stronger, stream.at("at once"), clock)
        shift, error = _shift(plan, point, witness, checker)
        witness.draws += checker.draws
    found = {
        "regret": regrets.max(),
        "shift": shift,
        "shift error": error,
        "stalled": witness.stalled,
    }
    return witness.record({key: np.array(value) for key, value in found.items()})
