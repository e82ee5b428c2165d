"""Which choices of hers are ruled out because they leave him nothing that is allowed."""

from __future__ import annotations

import numpy as np

from ..diagram.nodes import of_kind
from ..diagram.program import Program
from ..model.errors import ModelError
from ..model.game import Formula
from ..model.graph import Array
from ..nested.induction import Solver
from ..nested.plan import Plan
from ..optimise.optimiser import Effort
from ..optimise.problem import Problem
from ..simulate.clock import Clock
from ..simulate.jobs import Record
from ..simulate.noise import Noise
from ..simulate.streams import Stream

ON_THE_EDGE = (
    "The best choice found lies so near to being ruled out that it passes one check and fails the "
    "next. Leave some room in the condition, or give her decisions steps."
)
_TRIED = 64
"""Of the choices without a value, enough to meet one that strands him if that is at all common."""


def stranding(plan: Plan, stream: Stream, clock: Clock, effort: Effort, points: Array) -> Record:
    """`points`: some of these that she is allowed, but after which he may have nothing allowed."""
    solver = Solver(plan, effort, stream, clock)

    def open_to(program: Program, some: Array) -> Array:
        noise = solver.sample(program) if program.sampled else Noise()
        return np.isfinite(Problem(program, {}, noise, solver, 1)(some[:, None])[:, 0])

    points = points[open_to(plan.root.condition, points)]
    if len(points):
        points = points[np.unique(np.linspace(0, len(points) - 1, _TRIED).astype(int))]
        points = points[~open_to(plan.diagram.unrequired(), points)]
    return solver.record({"points": points})


def _choice(plan: Plan, point: Array) -> str:
    chosen = plan.root.space.describe(np.asarray(point, float))
    shown = (f"{name} = {_short(value)}" for name, value in chosen.items())
    return " and ".join(shown)


def _short(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_short, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def warning(plan: Plan, point: Array) -> str:
    game = plan.diagram.game
    limited = {d.agent: 0 for d in game.decisions if d.allowed and plan.diagram.owner[d.name]}
    who = " or ".join(f"'{name}'" for name in limited or [game.agents[-1].name])
    return (
        f"Some choices, such as {_choice(plan, point)}, are ruled out because they can leave "
        f"{who} nothing that is allowed. If he could simply give "
        "up, add an option to do nothing."
    )


def on_a_sample(plan: Plan) -> list[str]:
    """A warning if what she requires turns on chance or adversaries that are only sampled."""
    root = plan.root
    draws = of_kind("draw", [root.requires]) if root.requires else []
    if not plan.diagram.requires or set(draws) <= set(root.summed):
        return []
    return ["What she requires was checked on a sample, so a rare case may still break it."]


def plan_refused(plan: Plan, stranded: Array, held: list[str]) -> ModelError:
    """The error for a game in which nothing has a value once some of her decisions are `held`."""
    diagram, game = plan.diagram, plan.diagram.game
    conditions = [
        (f"what is 'allowed' for '{d.name}'", d.allowed, ("decisions", d.name, "allowed"))
        for d in game.decisions
        if d.allowed and not diagram.owner[d.name]
    ]
    if (her := game.agents[0]).requires is not None:
        conditions += [
            (f"what '{her.name}' requires", her.requires, ("agents", her.name, "requires"))
        ]
    start = f"the plan that fixes {', '.join(map(str, held))} is not allowed: it"
    if len(stranded) or not conditions:
        return ModelError(
            f"{start} can leave an adversary nothing that is allowed. Give him an option to do "
            "nothing.",
            nothing_left(plan, stranded).source,
        )
    broken = (
        f"{what} ({own.text})" if isinstance(own, Formula) else what for what, own, _ in conditions
    )
    return ModelError(f"{start} breaks {' or '.join(broken)}.", game.place(*conditions[0][2]))


def nothing_left(plan: Plan, stranded: Array) -> ModelError:
    """The error for a game in which none of her choices has a value."""
    diagram, game = plan.diagram, plan.diagram.game
    if len(stranded):
        name = next(n for n, owner in diagram.owner.items() if owner and game.decision(n).allowed)
        when = f" when {_choice(plan, stranded[0])}" if diagram.opening else ""
        return ModelError(
            f"no choice of '{name}' was found that is allowed{when}, and no choice of hers is "
            "left. Give him an option to do nothing.",
            game.place("decisions", name, "allowed"),
        )
    if game.agents[0].requires is not None:
        her = game.agents[0].name
        return ModelError(
            f"no choice was found that is allowed and that keeps to what '{her}' requires, "
            "whatever play follows.",
            game.place("agents", her, "requires"),
        )
    name = next(n for n in (*diagram.opening, *diagram.owner) if game.decision(n).allowed)
    return ModelError(
        f"no choice of '{name}' was found that is allowed.",
        game.place("decisions", name, "allowed"),
    )
