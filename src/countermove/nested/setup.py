"""Choosing the analysis and the method, and refusing at once what cannot be done."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ..aps.settings import Chain, Settings
from ..diagram.diagram import Diagram
from ..diagram.nodes import FINITE
from ..diagram.program import Summing
from ..diagram.space import Mixture
from ..elimination.diagram import EliminatingDiagram, continuous_chance, tabulated
from ..model.errors import ModelError, suggestion
from ..model.graph import Node
from ..model.holding import held
from ..model.views import Model
from ..optimise.optimiser import Stage
from ..options import Options
from .plan import Plan
from .refusals import check_memory
from .sizing import Sizing

EVERY_OPTION = 200
"""A first decision with up to this many options has all of them in the result."""
_MOST_LISTED = 1 << 23
"""The most choices of one move that method exact lists, which takes some hundred megabytes."""
_QUICK, _TOO_MUCH = 4e9, {"exact": 5e11, "mc": 1e14, "aps": 1e14}
"""The work up to which `auto` picks exact, a few seconds; and beyond which a method is refused:
some minutes of exact sums, which give nothing until they end, or a day of sampling."""


@dataclass(frozen=True)
class Setup:
    """A plan, its sample sizes, and why it was chosen."""

    plan: Plan
    sizing: Sizing
    analysis: str
    reason: str
    work: float
    """Of the first round."""


def has_uncertain(model: Model) -> bool:
    return any(agent.uncertain for agent in model.game.agents)


def set_up(
    model: Model, options: Options, *, perturb: bool = False, private: bool = False
) -> Setup:
    """The plan for these options. `perturb` and `private` are as for a `Diagram`."""
    if options.fix:
        model = _fixed(model, options, perturb)
    elif options.commit == "mixed":
        model = _mixed(model, options)
    # A trial's best is the best of all, so that her regret includes what the margin costs.
    game, margin = model.game, 0.0 if perturb else options.margin or 0.0
    analysis = options.analysis or ("ara" if has_uncertain(model) else "complete")
    if analysis == "ara" and not has_uncertain(model) and len(game.agents) > 1:
        him = game.agents[1].name
        raise ModelError(
            f"ARA needs your doubts about the adversary: add 'uncertain' under agents.{him}, "
            "or use analysis complete.",
            game.place("agents", him),
        )
    names = [decision.name for decision in game.decisions]
    for name in options.proposals.keys() - set(names):
        raise ModelError(
            f"there is a proposal for '{name}', which is no decision.{suggestion(name, names)}"
        )

    def planned(method: str, reason: str, diagram: Diagram | None = None) -> Setup:
        aps = Settings(
            options.kernel,
            options.polish == "on",
            Chain(options.outer_steps, options.outer_burn_in, options.outer_power),
            Chain(options.inner_steps, options.inner_burn_in, options.inner_power),
            options.proposals,
        )
        diagram = diagram or diagram_for(method)
        weak = options.ties == "weak"
        plan = Plan(diagram, method, weak, aps if method == "aps" else None, margin)
        if margin:
            _check_margin(plan)
        sizing = Sizing(plan, options)
        work = (
            sizing.candidates * sizing.replicates(0) * sizing.work(diagram.root, sizing.effort(0))
        )
        return Setup(plan, sizing, analysis, reason, work + _fixed_work(diagram))

    def diagram_for(method: str) -> Diagram:
        # A finite game is sampled if that is what was asked for, as are the paper's own algorithms.
        sampled = options.method == "mc" and finite and not continuous_chance(model)
        kind: Callable[..., Diagram] = partial(
            EliminatingDiagram, weak_ties=options.ties == "weak", tabulate=not (margin or mixture)
        )
        if sampled or method == "aps" or method == "mc" and options.attacker_draws:
            kind = Diagram
        return kind(
            model,
            uncertain=analysis == "ara",
            perturb=perturb,
            private=private,
            level=options.level,
            summing=_summing(method, options),
        )

    mixture = next((d for d in game.decisions if isinstance(d, Mixture)), None)
    finite = all(d.step is not None or d.range is None or d is mixture for d in game.decisions)
    if options.method in ("mc", "aps"):
        return _within_reach(planned(options.method, "as asked"))
    diagram = diagram_for("exact" if finite or options.method == "exact" else "mc")
    obstacle = _against_exact(diagram)
    if obstacle is None:
        reason = "all choices and chance are finite"
        if tabulated(diagram) and continuous_chance(model):
            reason = "all choices are finite, and no chance needs sampling"
        if diagram.programs[diagram.root].sampled:
            reason += ", so only the adversaries are sampled"
        setup = planned("exact", reason, diagram)
        # Tables that were planned are computed once, whatever the method.
        if setup.work - _fixed_work(diagram) <= (
            _QUICK if options.method == "auto" else _TOO_MUCH["exact"]
        ):
            check_memory(setup.sizing)
            return setup if options.method == "auto" else replace(setup, reason="as asked")
        obstacle = ModelError(
            f"trying every choice takes about {setup.work:.0e} operations", game.source
        )
    if isinstance(diagram, EliminatingDiagram) and diagram.too_wide:
        obstacle = ModelError(f"{obstacle.cause}, and {diagram.too_wide}", obstacle.source)
    if options.method == "exact":
        raise ModelError(
            f"method exact cannot solve this game: {obstacle.cause}. Use method mc or aps.",
            obstacle.source,
        )
    kept = diagram if not finite or tabulated(diagram) else None
    return _within_reach(planned("mc", obstacle.cause, kept))


def _fixed(model: Model, options: Options, perturb: bool) -> Model:
    """The model with her plan held. In trials her opening is free, to be compared with the best."""
    from ..formats.plans import read_fixed

    fixed = read_fixed(model.game, options.fix, options.commit == "mixed")
    free = model.game.opening if perturb else ()
    model = held(model, {name: own for name, own in fixed.choices.items() if name not in free})
    if options.commit == "pure":
        return model
    from ..linear.mixing import with_odds

    model = _mixed(model, options)
    return with_odds(model, fixed.mix) if fixed.mix and not perturb else model


def _mixed(model: Model, options: Options) -> Model:
    if options.level is not None or options.method == "aps":
        need = "no --level" if options.level else "method auto, exact or mc"
        raise ModelError(f"--commit mixed needs {need}.", model.game.place("decisions"))
    from ..linear.mixing import mixed

    return mixed(model)


def _check_margin(plan: Plan) -> None:
    need = None
    from ..linear.reply import Reply

    if Reply.of(plan.diagram) is None:
        need = "one move of his, a best response among finite options, and finitely many types"
        need += ". Several adversaries must not interact" * plan.diagram.several
    elif plan.diagram.several and any(v.utility is not v.argument for v in plan.diagram.views[1:]):
        need = "either one adversary, or none with a 'utility'"
    elif not plan.optimisers[plan.diagram.root].keeps_margin:
        need = "method auto, exact or mc, and her choices either continuous or few enough to list"
    if need:
        raise ModelError(f"--margin needs {need}.", plan.diagram.game.place("decisions"))


def _fixed_work(diagram: Diagram) -> float:
    return sum(program.fixed_effort for program in diagram.programs.values())


def _summing(method: str, options: Options) -> Summing:
    if method == "exact":
        return Summing(alone=1 << 18)
    if method == "aps":
        return Summing(0, 0, 0) if options.kernel == "fresh" else Summing(events=True)
    as_printed = options.attacker_draws is not None
    return Summing(events=not as_printed, means=not as_printed)


def _within_reach(setup: Setup) -> Setup:
    check_memory(setup.sizing)
    method = setup.plan.method
    if setup.work > _TOO_MUCH[method]:
        remedy = "Method mc needs less work. " if method == "aps" else ""
        diagram = setup.plan.diagram
        if isinstance(diagram, EliminatingDiagram) and diagram.too_wide:
            remedy = f"It cannot be summed either, as {diagram.too_wide}. "
        raise ModelError(
            f"this game is too large for method {method}: about {setup.work:.0e} operations, as "
            f"each move that is searched multiplies the work of those before it. {remedy}Give "
            "later moves few options, or state a belief about them under 'believes'.",
            setup.plan.diagram.game.source,
        )
    return setup


def _programmable(diagram: Diagram) -> bool:
    from ..optimise.linear_programming import LinearProgramming

    return LinearProgramming().applies(Stage(diagram, diagram.root, True))


def _endless(draw: Node) -> ModelError:
    return ModelError(f"'{draw.source.name}' is chance with infinitely many outcomes", draw.source)


def _against_exact(diagram: Diagram) -> ModelError | None:
    """Why the game cannot be summed exactly, if it cannot."""
    for program in (*diagram.programs.values(), *diagram.tie_breaks.values()):
        for part in program.space.parts:
            decision = part.decision
            if part.simplex and _programmable(diagram):
                continue
            if math.isinf(part.count):
                return ModelError(f"'{decision.name}' is continuous", decision.source)
            if program.space.count > _MOST_LISTED:
                cause = f"'{decision.name}' has {program.space.count:.3g} choices to try"
                return ModelError(cause, decision.source)
    for program in (*diagram.programs.values(), *diagram.tie_breaks.values()):
        for draw in program.outer_draws + program.inner_draws:
            if draw.data.layer in ("uncertain", "perturb"):
                continue
            family, name = draw.data.family, draw.source.name
            if family in FINITE and all(d in program.outcomes for d in program.inner_draws):
                return ModelError(
                    f"chance such as '{name}' has too many outcomes to sum", draw.source
                )
            if family not in FINITE:
                return _endless(draw)
    if isinstance(diagram, EliminatingDiagram) and diagram.integrated:
        return _endless(diagram.integrated[0])
    return None
