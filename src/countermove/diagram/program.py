"""The problem of one move, as a graph with nothing left to interpret."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

from ..model.graph import Node, constant, ordered, substitute
from .importance import Importance
from .nodes import FINITE, entrywise, of_kind
from .observation import Observation, observation_in
from .rounding import rounding_error
from .space import Space

REQUIRES = "requires"
"""The data of the `and` that joins the conditions on a choice of hers with that on all play."""
_BESIDE_LOGIT = 16
"""A program with a logit move sums this many times as much, as it values all his options anyway."""

_MOST_SUMMED = 1 << 25
"""The most outcomes times entries of a node, 256 MB: no block is cut along summed outcomes."""
_MANY_NUMBERS = 8
"""Beyond this many random numbers, a first sample has only a few points in the tails of each."""
_ARITHMETIC = frozenset(
    {"add", "sub", "neg", "mul", "dot", "sum", "index", "take", "stack", "expand", "seen"}
)


@dataclass(frozen=True)
class Move:
    """Decisions taken together by one agent.

    `level` is the chooser's depth of level-k reasoning, if that is used. In a `plain` move the
    adversary takes the first of tied choices, whatever it does to her.
    """

    names: tuple[str, ...]
    level: int | None = None
    plain: bool = False


@dataclass(frozen=True)
class Policy:
    """The data of a `policy` node: the move's solution at the node's arguments, so named.

    That is the choice made, as `Space.joined` gives it, or with `table`, the certainty equivalent
    of each option. It is NaN where nothing is allowed, which rules out the choice that led there.
    """

    move: Move
    inputs: tuple[str, ...]
    finite: bool
    table: bool = False


@dataclass(frozen=True)
class Summing:
    """How many joint outcomes of finite chance may be summed instead of drawn."""

    alone: int = 4096
    """When nothing else is left to draw."""
    mixed: int = 64
    rare: int = 1024
    """For draws with an outcome that a sample would seldom meet."""
    events: bool = False
    """Whether a draw that is only compared with a threshold becomes a finite event."""
    means: bool = False
    """Whether a later move takes the mean of a draw that its utility is affine in."""

    def times(self, factor: int) -> Summing:
        """With room for this many times as many outcomes."""
        alone, mixed, rare = (limit * factor for limit in (self.alone, self.mixed, self.rare))
        return replace(self, alone=alone, mixed=mixed, rare=rare)


class Payoffs(Protocol):
    def payoffs(self, program: Program) -> Program:
        """A program whose payoff has the distribution that elimination summed over."""


@dataclass(frozen=True, eq=False)
class Elimination:
    """What a program keeps when an `eliminate` node has taken the place of its finite chance.

    Its payoff and utility are then both the expected utility, given whatever is still drawn.
    The node's next entry is its size, and `error` the share of that which may be rounding.
    `written` is the program as it was, if there was one.
    """

    error: float
    magnitude: float
    planner: Payoffs
    written: Program | None = None


@dataclass(frozen=True, eq=False)
class Program:
    """Expected utility as a function of the situation and the choice.

    Both are `input` nodes, named by their data. Draws are weighted by `evidence`. `watched` has
    the later decisions whose distribution is reported.
    """

    space: Space
    agent: int
    payoff: Node
    utility: Node
    allowed: Node | None = None
    evidence: Node | None = None
    watched: Mapping[str, Node] = field(default_factory=dict)
    summing: Summing = Summing()
    bounds: Mapping[str, float] = field(default_factory=dict)
    """The largest numeric value of each decision of the game, in order of play."""
    importance: Importance | None = None
    """Where to sample more often, if a rare event or a heavy tail matters."""
    elimination: Elimination | None = None
    unaveraged: Program | None = None
    """Her opening as written, if Wald's identity has left only the mean of its payoff."""

    @cached_property
    def roots(self) -> list[Node]:
        optional = [node for node in (self.allowed, self.evidence) if node is not None]
        return [*optional, self.payoff, self.utility, *self.watched.values()]

    def with_roots(self, roots: Sequence[Node]) -> Program:
        """The program with other nodes in the places of its `roots`."""
        if list(roots) == self.roots:
            return self
        new = iter(roots)
        allowed, evidence = (node and next(new) for node in (self.allowed, self.evidence))
        payoff, utility = next(new), next(new)
        watched = dict(zip(self.watched, new, strict=True))
        return replace(
            self,
            allowed=allowed,
            evidence=evidence,
            payoff=payoff,
            utility=utility,
            watched=watched,
        )

    def with_one_input_a_name(self) -> Program:
        """The program with its inputs of the same name made the same node."""
        twins = {node: self.inputs[node.data] for node in self.order if node.op == "input"}
        return self.with_roots(substitute(self.roots, twins))

    @cached_property
    def order(self) -> list[Node]:
        return ordered(self.roots)

    @cached_property
    def inputs(self) -> dict[str, Node]:
        return {node.data: node for node in self.order if node.op == "input"}

    @cached_property
    def situation(self) -> tuple[str, ...]:
        """The inputs other than the choice."""
        own = {part.decision.name for part in self.space.parts}
        return tuple(name for name in self.inputs if name not in own)

    @cached_property
    def policies(self) -> list[Node]:
        return [node for node in self.order if node.op == "policy"]

    @property
    def requires(self) -> Node | None:
        """The part of `allowed` that she requires of all play, later moves included."""
        joined = self.allowed is not None and self.allowed.data == REQUIRES
        return self.allowed.args[1] if self.allowed and joined else None

    @property
    def precondition(self) -> Node | None:
        """The rest of `allowed`, which is known as the choice is made."""
        return self.allowed.args[0] if self.allowed and self.requires else self.allowed

    @cached_property
    def unrequired(self) -> Program:
        """The program without what she `requires`."""
        return replace(self, allowed=self.precondition) if self.requires else self

    @cached_property
    def responding(self) -> list[Node]:
        """What must be computed to solve the later moves, and those moves."""
        return ordered([*filter(None, [self.allowed]), *self.policies, *self.watched.values()])

    @cached_property
    def summed_before(self) -> dict[Node, list[Node]]:
        """The summed draws that each later move may depend on."""
        summed = set(self.summed)
        nodes = [*self.policies, *self.watched.values()]
        return {
            node: [n for n in ordered([node]) if n in summed or n.op == "forecast"]
            for node in nodes
        }

    @cached_property
    def drawn_before(self) -> dict[Node, bool]:
        """Whether each watched decision depends on a sampled draw."""
        summed = set(self.summed)
        return {n: not summed.issuperset(of_kind("draw", [n])) for n in self.watched.values()}

    @cached_property
    def spent(self) -> dict[Node, list[Node]]:
        """For each node, the values that nothing needs once it is computed."""
        last = {arg: node for node in self.order for arg in node.args}
        spent: dict[Node, list[Node]] = {}
        for arg in last.keys() - set(self.roots):
            spent.setdefault(last[arg], []).append(arg)
        return spent

    @cached_property
    def widest(self) -> int:
        """The most entries in a computed node."""
        return max((math.prod(n.shape) for n in self.order if n.op != "constant"), default=1)

    @cached_property
    def magnitude(self) -> float:
        """The size of the largest number written in the program, or 1."""
        return self.elimination.magnitude if self.elimination else magnitude_of(self.order)

    @cached_property
    def fixed_effort(self) -> float:
        """The work that elimination does once, however large the batch."""
        return sum(node.data.fixed_effort for node in self.order if node.op == "eliminate")

    @cached_property
    def played(self) -> Program:
        """A program whose payoff is that of one play, and not a mean."""
        if self.unaveraged:
            return replace(self.unaveraged, importance=self.importance)
        return self.elimination.planner.payoffs(self) if self.elimination else self

    @cached_property
    def draws(self) -> list[Node]:
        return [node for node in self.order if node.op == "draw"]

    @cached_property
    def long_sums(self) -> list[Node]:
        """The `compound` nodes that hold a usual part of the draws of their lists."""
        sums = (node for node in self.order if node.op == "compound")
        return [node for node in sums if node.data.crowded and node.data.draws]

    @cached_property
    def outcomes(self) -> dict[Node, float]:
        """About how many outcomes each finite draw has."""
        finite = (node for node in self.draws if node.data.family in FINITE)
        return {node: outcomes_of(node, self.bounds) for node in finite}

    @cached_property
    def summed(self) -> list[Node]:
        """The finite draws that are summed exactly, arguments first."""
        outcomes, limits = self.outcomes, self.summing
        if any(node.op == "softmax" for node in self.order):
            limits = limits.times(_BESIDE_LOGIT)
        chosen = {node for node in self.draws if node.data.summed}
        room = _MOST_SUMMED / self._widest_after(outcomes)
        chance = [n for n in self.draws if n.data.layer != "uncertain" and n not in chosen]
        if math.prod(outcomes.get(node, math.inf) for node in chance) <= min(limits.alone, room):
            chosen.update(chance)
        total = 1.0
        for node in sorted(outcomes, key=lambda node: (_rarest(node), outcomes[node])):
            limit = limits.rare if _rarest(node) < 1e-3 else limits.mixed
            if node not in chosen and total * outcomes[node] <= min(limit, room):
                chosen.add(node)
                total *= outcomes[node]
        return [node for node in self.draws if node in chosen]

    def _widest_after(self, draws: Iterable[Node]) -> int:
        """The most entries in a node that depends on any of some draws."""
        reached = set(draws)
        for node in self.order if reached else ():
            if not reached.isdisjoint(node.args):
                reached.add(node)
        return max((math.prod(node.shape) for node in reached), default=1)

    @cached_property
    def outer_draws(self) -> list[Node]:
        """Sampled draws that a later move depends on. Each costs a solve, so they are fewer."""
        upstream = set(of_kind("draw", [*self.policies, *self.watched.values()])) - set(self.summed)
        return [node for node in self.draws if node in upstream]

    @cached_property
    def inner_draws(self) -> list[Node]:
        """The other sampled draws."""
        taken = {*self.summed, *self.outer_draws}
        return [node for node in self.draws if node not in taken]

    @cached_property
    def sampled(self) -> bool:
        return bool(self.outer_draws or self.inner_draws)

    @cached_property
    def diffuse(self) -> bool:
        """Whether its sampled chance is many mild numbers, which only arithmetic and
        continuous replies combine. No tail of one can then matter, and strata gain much."""
        drawn = [*self.outer_draws, *self.inner_draws]
        if sum(math.prod(draw.shape) for draw in drawn) <= _MANY_NUMBERS:
            return False
        reached, direct = set(drawn), set(drawn)
        for node in self.order:
            if not reached.isdisjoint(node.args):
                reached.add(node)
                direct.update([node] * (node.op != "policy" and not direct.isdisjoint(node.args)))
                square = node.op == "pow" and node.args[1].op == "constant"
                square = square and bool(((node.args[1].data > 0) & (node.args[1].data <= 2)).all())
                divided = node.op == "div" and node.args[1] not in direct
                replied = node.op == "policy" and not node.data.finite
                if not (node.op in _ARITHMETIC or square or divided or replied):
                    return False
        return all(draw.data.family in ("normal", "uniform") for draw in drawn)

    @cached_property
    def oversampling(self) -> int:
        """How much larger a sample must be, if only draws that match what was seen count."""
        if self.evidence is None or not self.sampled:
            return 1
        nodes = ordered([self.evidence])
        matched = set(nodes) & {*self.outer_draws, *self.inner_draws}
        return 16 if matched and not any(node.op in ("density", "near") for node in nodes) else 1

    @cached_property
    def observation(self) -> Observation | None:
        """What is seen and only weighs the draws, if one pass over them can serve all of it."""
        if self.evidence is None or self.allowed is not None or self.watched:
            return None
        chosen = frozenset(part.decision.name for part in self.space.parts)
        return observation_in(self.evidence, [*self.policies, self.utility], chosen)

    @cached_property
    def condition(self) -> Program:
        """The program that only tells which choices meet their `precondition`."""
        nothing, own = constant(0), self.precondition
        return replace(
            self, payoff=nothing, utility=nothing, allowed=own, evidence=None, watched={}
        )

    @cached_property
    def rounding(self) -> Program:
        """The program whose value bounds the rounding error in this one's."""
        own = self.elimination
        if own is None:
            return replace(self, utility=rounding_error(self.utility))
        (node,) = (n for n in of_kind("eliminate", [self.utility]) if n.data.holds_utility)
        size = Node("index", (node, constant(1)))
        return replace(self, utility=entrywise("mul", size, own.error))


def outcomes_of(draw: Node, bounds: Mapping[str, float]) -> float:
    """About how many outcomes a finite draw has."""
    if draw.data.family == "binomial":
        levels = int(min(_largest(draw.args[0], bounds), 1e6)) + 1
    else:
        levels = 2 if draw.data.family == "bernoulli" else draw.args[0].shape[-1]
    return float(levels) ** min(math.prod(draw.shape), 40)


def magnitude_of(nodes: Iterable[Node]) -> float:
    """The size of the largest number written among some nodes, or 1."""
    constants = [node for node in nodes if node.op == "constant"]
    sizes = [abs(n.data) if n.cancelled is None else n.cancelled for n in constants]
    return max((float(size[size < 1e290].max(initial=1)) for size in sizes), default=1.0)


def _rarest(draw: Node) -> float:
    """The least likely outcome's probability, where the model states it outright."""
    probability = draw.args[-1]
    if probability.op == "softmax":
        return 0.0
    if probability.op != "constant":
        return 0.1
    both = [*probability.data.flat, *(1 - probability.data).flat]
    return min((float(p) for p in both if p > 0), default=1.0)


def _largest(root: Node, bounds: Mapping[str, float]) -> float:
    """A guess at the largest value of a count. It steers only what is summed, never the sum."""
    top: dict[Node, float] = {}
    for node in ordered([root]):
        args = [top[arg] for arg in node.args]
        if node.op == "constant":
            top[node] = float(abs(node.data).max())
        elif node.op in ("input", "decision"):
            top[node] = bounds.get(node.data, 30.0)
        elif node.op == "call":
            top[node] = node.data.largest
        elif node.op == "policy":
            top[node] = max(bounds.get(name, 30.0) for name in node.data.move.names)
        elif node.op == "draw":
            known = {"bernoulli": 1.0, "binomial": args[0] if args else 0.0}
            top[node] = known.get(node.data.family, 30.0 + 2 * max(args, default=0.0))
        elif node.op in ("add", "mul", "minimum"):
            top[node] = {"add": sum(args), "mul": math.prod(args), "minimum": min(args)}[node.op]
        elif node.op == "compound":
            top[node] = args[0] * max(args[1:])
        elif node.op == "sum":
            top[node] = args[0] * node.args[0].shape[-1]
        elif node.op in ("index", "require", "sub"):
            top[node] = args[0]
        else:
            top[node] = max(args, default=30.0)
    return top[root]


def _is_matrix_product(node: Node, uses: Counter[Node]) -> bool:
    full = all(arg.shape[-1:] == node.shape[-1:] for arg in node.args)
    return node.op == "mul" and uses[node] <= 1 and full


def fuse(roots: list[Node]) -> list[Node]:
    """Turn each `sum(a * b * ...)` of vectors into a `dot`, which never builds the product.

    So is a product of two matrices, or of a matrix and a vector, summed along its last axis.
    """
    uses = Counter(arg for node in ordered(roots) for arg in node.args) + Counter(roots)
    for _ in range(8):
        changes: dict[Node, Node] = {}
        for node in of_kind("sum", roots):
            wide = len(node.args[0].shape) > 1
            if wide and not _is_matrix_product(node.args[0], uses):
                continue
            if any(n in changes for n in ordered(node.args)):
                continue
            if wide:
                changes[node] = replace(node, op="dot", args=node.args[0].args)
                continue
            factors, pending = [], [node.args[0]]
            while pending:
                factor = pending.pop()
                if factor.op == "mul" and factor.shape and uses[factor] <= 1:
                    pending.extend(factor.args)
                else:
                    factors.append(factor)
            if sum(factor.shape == node.args[0].shape for factor in factors) >= 2:
                changes[node] = Node("dot", tuple(factors), (), source=node.source)
        if not changes:
            break
        roots = substitute(roots, changes)
    return roots
