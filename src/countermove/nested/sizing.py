"""How much work a plan is, and the sample sizes that suit it.

Work is counted in simple passes over one number; a core does roughly 1e9 of them a second.
"""

from __future__ import annotations

import math
from dataclasses import astuple

from ..diagram.nodes import continuous
from ..diagram.program import Move, Program
from ..optimise.enumeration import Enumeration
from ..optimise.optimiser import Effort
from ..options import Options
from ..simulate.blocks import dependence, effort, summed_lengths
from ..simulate.frame import A, C, J, P
from ..simulate.memory import draws_that_fit, numbers_drawn
from ..simulate.runner import has_calls
from .plan import Plan

REPLICATES = 16
"""Independent replicates behind a reported value and its standard error."""
_BUDGET = 2e6
"""The work of a first replicate, unless the least sample sizes already exceed it."""
_MOST_NUMBERS, _LEAST_CAP = 1 << 22, 512
"""The most numbers in one program's noise in one replicate, and the draws that it may have however
wide it is, if `simulate.memory` has room for them."""
MOST_REPLICATES = 1 << 14
"""Every replicate's values and tallies are kept, which for so many takes some hundred megabytes."""
_RESPONSES, _DESCRIBED = 1 << 24, 200
"""The most entries of responses that a replicate holds, at up to this many choices of hers."""
_LARGEST = Effort(0, 4096, 8192, 2048, 4096, 256)
"""The first sizes of the lightest games, which are halved until they fit the budget."""
_LEAST = {
    "few": Effort(0, 64, 128, 32, 512, 16),
    "many": Effort(0, 64, 256, 64, 512, 16),
    "diffuse": Effort(0, 32, 64, 32, 512, 16),
    "deep": Effort(0, 16, 256, 16, 512, 8),
}
"""With at most two random numbers, a lattice of 32 points is worth thousands of plain draws. A sum
of very many mild terms is nearly as well served by strata. With three or more moves the sizes
multiply, so each is smaller."""
_MOST_CELLS, _SEARCH_LEVELS = 2048, 4
"""The finest scan, and the last level at which only searches get stronger."""
_REPLICATE_ATTACKERS = 64, 1 << 16
"""The limits on the adversaries in one replicate, beyond which there are more replicates."""
_REPLICATE_WORK = 1e9
"""A stated number of adversaries is cut into replicates of about this work, to fill a cluster."""
_OVERHEAD, _DISTINCT, _SHARED = 10, 64, 32
"""The work of trying a choice at all; the distinct situations assumed where all that is seen is
finite; and the choices that share what none of them changes."""
_POOLED = 2
"""A pass that pools the draws for all observations costs as much as this many plain ones."""


class Sizing:
    """Sample sizes by level. Each level roughly halves the error."""

    def __init__(self, plan: Plan, options: Options) -> None:
        self.plan, self.options, later = plan, options, plan.later
        self.inner_sampled = any(
            p.sampled for p in [*later.values(), *plan.diagram.tie_breaks.values()]
        )
        self.sampled = plan.root.sampled or self.inner_sampled
        self.exact = not self.sampled and all(plan.optimisers[move].exhaustive for move in later)
        """Whether a replicate gives the same values whatever its seed."""
        self.uncertain = any(node.data.layer == "uncertain" for node in plan.root.outer_draws)
        # A user's function may be slow however little work it seems, so each replicate is a job.
        self.may_batch = self.sampled and not plan.deep and not has_calls(plan.diagram.views)
        self._terms: dict[Program, list[tuple[float, frozenset[int], Move | None, bool]]] = {}
        self._depths: dict[Program, int] = {}
        self._solving: dict[tuple[Move, Effort], float] = {}
        self._layers = self._depth(plan.root)
        self._widest = max(map(numbers_drawn, plan.diagram.programs.values()))
        self._most = max(_LEAST_CAP, 1 << int(math.log2(max(1, _MOST_NUMBERS / self._widest))))
        self._most_hers = draws_that_fit(plan.root, self._most)
        space, listed = (
            plan.root.space,
            isinstance(plan.direct.optimisers[plan.diagram.root], Enumeration),
        )
        self.candidates = space.count if listed else (_SHARED + 1) * space.dimension**2
        if plan.direct.optimisers[plan.diagram.root].programs:
            self.candidates = _SHARED + 1
        """About how many choices of her opening a first replicate values."""
        if (optimiser := plan.direct.optimisers[plan.diagram.root]).climbs:
            self.candidates = optimiser.cost(plan.stage(plan.diagram.root), _LARGEST)
        kind = (
            "deep"
            if any(p.policies for p in later.values())
            else "few"
            if self._widest <= 2
            else "diffuse"
            if self._widest > _LEAST["diffuse"].draws
            and all(own.diffuse for own in plan.diagram.programs.values() if own.sampled)
            else "many"
        )
        sizes, least = _LARGEST, _LEAST[kind]
        while sizes != least and self.candidates * self.work(plan.diagram.root, sizes) > _BUDGET:
            sizes = Effort(
                *(max(a // 2, b) for a, b in zip(astuple(sizes), astuple(least), strict=True))
            )
        self._first = sizes

    def _depth(self, program: Program) -> int:
        """How many sample sizes multiply in a program's work."""
        if program not in self._depths:
            later = (self.plan.diagram.programs[node.data.move] for node in program.policies)
            inner = max(map(self._depth, later), default=0)
            self._depths[program] = max(program.sampled, bool(program.outer_draws) + inner)
        return self._depths[program]

    def effort(self, level: int) -> Effort:
        """The sizes at a level, with those that the user fixed left alone."""
        first, options, replicates = self._first, self.options, self.replicates(level)
        inner_growth = 4**level if self._layers <= 1 else 2**level
        most = self._most
        draws = math.ceil((options.defender_draws or 0) / replicates) or first.draws * 4**level
        return Effort(
            level,
            attackers=math.ceil(self._attackers(level) / replicates),
            draws=min(draws, self._most_hers),
            inner=options.attacker_draws or min(first.inner * inner_growth, most),
            listed=options.attacker_draws or min(first.listed * inner_growth, most),
            scan=min(first.scan * 2 ** (level if not self.sampled else level // 2), _MOST_CELLS),
            fixed=bool(options.attacker_draws),
        )

    def _attackers(self, level: int) -> int:
        if self.uncertain and self.options.attackers:
            return self.options.attackers
        first = draws_that_fit(self.plan.root, self._first.attackers)
        return REPLICATES * first * (4 if self._layers <= 2 else 2) ** level

    def _draws(self, level: int) -> int:
        """Her draws in all. Where few fit in a replicate, it is the replicates that grow."""
        each = min(min(self._first.draws, self._most_hers) * 4**level, self._most)
        return self.options.defender_draws or REPLICATES * each

    def replicates(self, level: int) -> int:
        """More than the usual number only where one replicate would be too large or too long."""
        if not self.sampled:
            return 1 if self.exact else 2
        root, count = self.plan.root, REPLICATES
        if root.inner_draws:
            count = max(count, -(-self._draws(level) // self._most_hers))
        if not root.outer_draws:
            return count
        total, each = self._attackers(level), self._attackers_that_fit()
        if self.uncertain and self.options.attackers:
            work = self.candidates * self.work(self.plan.diagram.root, self._first)
            short = _power_of_two(_REPLICATE_WORK * self._first.attackers / max(work, 1))
            each = min(each, max(short, _REPLICATE_ATTACKERS[0], -(-total // MOST_REPLICATES)))
        return min(total, max(count, -(-total // each)))

    def _attackers_that_fit(self) -> int:
        root, (least, most) = self.plan.root, _REPLICATE_ATTACKERS
        entries = sum(math.prod(node.shape) for node in root.watched.values())
        responses = _RESPONSES / max(1, entries * min(self.candidates, _DESCRIBED))
        room = min(_MOST_NUMBERS / REPLICATES / numbers_drawn(root), responses)
        return draws_that_fit(root, min(max(_power_of_two(room), least), most))

    def binding_size(self) -> tuple[str, int]:
        """The option that sets the number of replicates, and how much of it each can take."""
        if self._draws(0) > self._most_hers * MOST_REPLICATES:
            return "--defender-draws", self._most_hers
        return "--attackers", self._attackers_that_fit()

    def can_grow(self, level: int, his_alone: bool = False) -> bool:
        """Whether the next level could settle anything; or with `his_alone`, his response."""
        fixed = bool(self.uncertain and self.options.attackers)
        if fixed and level >= 1 and not his_alone:
            return False
        if self.replicates(level + 1) > MOST_REPLICATES:
            return False
        now, then, root = self.effort(level), self.effort(level + 1), self.plan.root
        return (
            (bool(root.outer_draws) and not fixed)
            or (bool(root.inner_draws) and self._draws(level + 1) > self._draws(level))
            or (self.inner_sampled and (then.inner > now.inner or then.listed > now.listed))
            or (not self.exact and level < _SEARCH_LEVELS and not self.options.attacker_draws)
        )

    def work(self, move: Move, sizes: Effort) -> float:
        """The work of one choice in one situation, later moves included."""
        program = self.plan.diagram.programs[move]
        outer: float = sizes.attackers
        draws: float = sizes.draws
        if program is not self.plan.root:
            # A race spends about a quarter of its sample on the average choice.
            raced = self.plan.exhausts(move) and not program.outer_draws
            outer = draws = sizes.listed / 4 if raced else sizes.inner * program.oversampling
        outer = outer if program.outer_draws else 1
        lengths, total = {J: outer, P: max(1, draws / outer)}, 0.0
        for weight, axes, later, few in self._costs(program):
            volume = math.prod(lengths.get(axis, 1) for axis in axes)
            if later is not None:
                volume = min(volume, _DISTINCT) if few else volume
                if few and _pooled(self.plan.diagram.programs[later]):
                    volume = min(volume, _POOLED)
                volume *= self.solving(later, sizes)
            total += weight * volume
        return total

    def solving(self, move: Move, sizes: Effort) -> float:
        """The work of finding the best choice in one situation."""
        if (move, sizes) not in self._solving:
            tried = self.plan.optimisers[move].cost(self.plan.stage(move), sizes)
            self._solving[move, sizes] = tried * (self.work(move, sizes) + _OVERHEAD)
        return self._solving[move, sizes]

    def _costs(self, program: Program) -> list[tuple[float, frozenset[int], Move | None, bool]]:
        if program not in self._terms:
            given = {
                node: frozenset({A if name in program.situation else C})
                for name, node in program.inputs.items()
            }
            axes, lengths = dependence(program, given, False), summed_lengths(program)
            plain: dict[frozenset[int], float] = {}
            terms: list[tuple[float, frozenset[int], Move | None, bool]] = []
            for node in program.order:
                # What no choice changes is computed once for some tens of choices.
                share = 1.0 if C in axes[node] else 1 / min(_SHARED, program.space.count)
                weight = share * math.prod(lengths.get(axis, 1) for axis in axes[node])
                drawn = axes[node] & {J, P}
                if node.op == "policy":
                    few = not any(continuous(arg) for arg in node.args)
                    terms.append((weight, drawn, node.data.move, few))
                elif node.op != "constant":
                    plain[drawn] = plain.get(drawn, 0.0) + weight * effort(node)
            self._terms[program] = terms + [(w, axes, None, False) for axes, w in plain.items()]
        return self._terms[program]


def _pooled(program: Program) -> bool:
    """Whether its situations differ only in an observation, so that they share one pass."""
    return bool(program.observation and set(program.situation) <= program.observation.seen.keys())


def _power_of_two(most: float) -> int:
    """The largest that is at most this, or 1."""
    return 1 << int(math.log2(max(1, most)))
