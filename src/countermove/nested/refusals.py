"""The limits that keep a solve within its memory. Each is checked before anything is drawn."""

from __future__ import annotations

import math

from ..diagram.program import Program
from ..model.errors import ModelError
from ..model.graph import Node
from ..model.limits import MAX_DRAWN, MAX_DRAWN_LATER, MAX_PLAY_ENTRIES, MAX_SAMPLE
from ..simulate.memory import numbers_drawn
from .sizing import MOST_REPLICATES, Sizing


def check_memory(sizing: Sizing) -> None:
    """Raise if the plan cannot be cut into blocks that fit."""
    plan, options = sizing.plan, sizing.options
    for move, program in plan.diagram.programs.items():
        drawn, later = numbers_drawn(program), program is not plan.root
        limit = MAX_DRAWN_LATER if later else MAX_DRAWN
        if drawn > limit:
            what = f"the choice of '{move.names[0]}' rests on" if later else "one play draws"
            cause = f"{what} {drawn:,} random numbers, which is over the limit of {limit:,}."
            raise _at_widest(cause, program, program.draws)
        computed = [node for node in program.order if node.op != "constant"]
        if (entries := sum(math.prod(node.shape) for node in computed)) > MAX_PLAY_ENTRIES:
            cause = (
                f"one play computes {entries:,} entries, over the limit of {MAX_PLAY_ENTRIES:,}."
            )
            raise _at_widest(cause, program, computed)
        if later and program.sampled and (options.attacker_draws or 0) * drawn > MAX_SAMPLE:
            raise ModelError(
                f"--attacker-draws is over its limit of {MAX_SAMPLE // drawn:,} for this model, "
                f"as a sample may have {MAX_SAMPLE:,} random numbers in all.",
                plan.diagram.game.source,
            )
    if sizing.replicates(0) > MOST_REPLICATES:
        flag, each = sizing.binding_size()
        raise ModelError(
            f"{flag} is over its limit of {each * MOST_REPLICATES:,} for this model.",
            plan.diagram.game.source,
        )


def _at_widest(cause: str, program: Program, nodes: list[Node]) -> ModelError:
    source = max(nodes, key=lambda node: math.prod(node.shape)).source
    source = source if source.name else program.payoff.source
    return ModelError(f"{cause} The widest table is in '{source.name}'.", source)
