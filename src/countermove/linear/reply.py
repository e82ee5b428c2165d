"""His one finite reply to her opening: what each option is worth to both agents, in each type.

A type is whatever finite chance he knows when he replies: a variable that he `sees`, or an
`uncertain` judgment with a few values. Adversaries who do not interact reply as one.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from itertools import combinations
from typing import Any, Protocol, TypeVar

import numpy as np

from ..diagram.averaging import averaged
from ..diagram.diagram import Diagram
from ..diagram.nodes import entrywise, of_kind, reduced
from ..diagram.program import Move, Program
from ..diagram.space import Space
from ..model.errors import ModelError
from ..model.graph import Array, Node, View, constant, ordered, substitute
from ..simulate import evaluate as evaluation
from ..simulate.evaluate import REPLICATE, Situations, evaluate
from ..simulate.frame import Frame
from ..simulate.noise import Noise

_MOST_OPTIONS = 1 << 16
"""As many as a later move lists when it has no better way."""
_ANALYTIC = frozenset({"add", "sub", "mul", "div", "neg", "pow", "exp", "log", "sqrt"})
"""A function made of these is never flat over a stretch, so if it rises, it rises strictly."""
_Found = TypeVar("_Found")


class _Findings(dict[object, Any]):
    """What is known of one program. It is not sent to workers, which find it again."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Findings, ()


def once(find: Callable[[Diagram], _Found], diagram: Diagram) -> _Found:
    """A function of a diagram, kept on her opening's program so that it is freed with it."""
    known = vars(diagram.programs[diagram.root]).setdefault("_findings", _Findings())
    return known[find] if find in known else known.setdefault(find, find(diagram))


class Context(evaluation.Context, Protocol):
    def noise(
        self, program: Program, tag: object, draws: int, groups: int = 1, tails: float = 1.0
    ) -> Noise:
        """The sample with this tag, which stays the same throughout the replicate."""


@dataclass(frozen=True, eq=False)
class Reply:
    """`his` and `hers` are programs of his options, with her opening and his type as inputs.

    Hers counts only the plays in which he is of that type, so her value is a sum over types. It
    is -inf for a response that breaks what she `requires`.
    `seen` has the nodes of her opening's program that make up the type, by the name of the input.
    """

    root: Program
    his: Program
    hers: Program
    seen: Mapping[str, Node]
    sample: object
    """The tag of his noise: the solver's own for that move, if `his` has the same draws."""

    @staticmethod
    def of(diagram: Diagram) -> Reply | None:
        """The reply, if he best responds, all at once, and has finitely many options and types."""
        return once(_reply, diagram)

    @cached_property
    def options(self) -> Array:
        """His choices, as points of his space."""
        return self.his.space.listing()

    @property
    def type_count(self) -> float:
        """At most how many types there are."""
        draws = of_kind("draw", self.seen.values())
        return float(np.prod([self.root.outcomes[draw] for draw in draws]))

    def types(self, situations: Situations, points: Array) -> tuple[dict[str, Array], Array]:
        """The types that can arise at some points (C, dimension), and their chances (C, types).

        `situations` holds one trial's inputs, if there are any.
        """
        if not self.seen:
            return {}, np.ones((len(points), 1))
        nodes = list(self.seen.values())
        frame = plain_frame(self.root, nodes, situations, points)
        chances = frame.probability(frame.chances) * np.ones((len(points), 1, 1, 1, 1, 1))
        if np.isnan(chances).any():
            raise ModelError("the chance of his type has no value at some choice of hers.")
        columns = []
        for node in nodes:
            value = np.broadcast_to(frame.values[node], chances.shape + node.shape)
            columns.append(value.reshape(chances.size, -1))
        rows, weights = np.concatenate(columns, 1).astype(float), chances.ravel()
        live = np.flatnonzero(weights > 0)
        rows, kind = np.unique(rows[live], axis=0, return_inverse=True)
        table = np.zeros((len(points), len(rows)))
        np.add.at(table, (live % len(points), kind.ravel()), weights[live])
        parts = np.split(rows, np.cumsum([column.shape[1] for column in columns])[:-1], 1)
        return {
            name: part.reshape(1, len(rows), *node.shape)
            for (name, node), part in zip(self.seen.items(), parts, strict=True)
        }, table


class Utilities:
    """A reply's expected utilities on one sample, in one trial, for the types met at `points`.

    `draws` has the size of her sample and of his, and each number of `sample` is independent.
    """

    def __init__(
        self,
        reply: Reply,
        context: Context,
        situations: Situations,
        points: Array,
        draws: tuple[int, int],
        sample: int = 0,
    ) -> None:
        self.reply, self.situations, self._context = reply, situations, context
        self.types, self.chances = reply.types(situations, points)
        self._noise = [
            context.noise(reply.hers, (reply.sample, "hers", sample), draws[0]),
            context.noise(reply.his, (reply.sample, sample) if sample else reply.sample, draws[1]),
        ]
        if REPLICATE.data in situations:
            row = situations[REPLICATE.data][0].astype(np.intp)
            self._noise = [noise.rows(row) for noise in self._noise]

    def hers(self, choices: Mapping[str, Array]) -> Array:
        """Shape (C, types, options), given C values of each of her opening's decisions."""
        return self._values(self.reply.hers, self._noise[0], choices)

    def his(self, choices: Mapping[str, Array]) -> Array:
        """The same for him, with -inf for an option that he is not allowed."""
        return self._values(self.reply.his, self._noise[1], choices)

    def _values(self, program: Program, noise: Noise, choices: Mapping[str, Array]) -> Array:
        given = {name: value[:, None] for name, value in choices.items()}
        situations = {**self.situations, **self.types, **given}
        laid = self.reply.options[:, None, None]
        return np.moveaxis(evaluate(program, situations, laid, noise, self._context).values(), 0, 2)


def plain_frame(root: Program, nodes: list[Node], situations: Situations, points: Array) -> Frame:
    """Some nodes of her opening's program that need no sample and no later move, at C points."""
    given = {name: value[0] for name, value in situations.items()} | root.space.values(points)
    order = ordered(nodes)
    values = {
        node: given[node.data].reshape(-1, 1, 1, 1, 1, 1, *node.shape)
        for node in order
        if node.op == "input"
    }
    frame = Frame(root, Noise(), values)
    with np.errstate(all="ignore"):
        frame.run(order)
    return frame


def written(program: Program) -> Program | None:
    """A program as it was before any elimination, with products and sums in place of `dot`."""
    own = program.elimination.written if program.elimination else program
    if own is None:
        return None
    new: dict[Node, Node] = {}
    for node in own.order:
        args = tuple(new[arg] for arg in node.args)
        if node.op == "dot":
            new[node] = replace(node, op="sum", args=(reduce(partial(entrywise, "mul"), args),))
        else:
            new[node] = node if args == node.args else replace(node, args=args)
    return own.with_roots([new[root] for root in own.roots])


def moves(node: Node | None, space: Space) -> bool:
    """Whether a node depends on the continuous decisions of a space."""
    ranges = {part.decision.name for part in space.parts if not part.integer}
    return node is not None and any(own.data in ranges for own in of_kind("input", [node]))


def _reply(diagram: Diagram) -> Reply | None:
    if (root := written(diagram.programs[diagram.root])) is None or root.evidence is not None:
        return None
    replies = [node for node in root.policies if diagram.mover(node.data.move)]
    if not replies or (his := _joint(diagram, [node.data.move for node in replies])) is None:
        return None
    pairs = (pair for node in replies for pair in zip(node.data.inputs, node.args, strict=True))
    known = {name: arg for name, arg in pairs if arg not in replies}
    if of_kind("policy", [*known.values(), *filter(None, [root.precondition])]):
        return None
    seen = {name: arg for name, arg in known.items() if of_kind("draw", [arg])}
    sure = ordered(seen.values(), lambda own: own.op == "draw")
    if not set(of_kind("draw", seen.values())) <= set(root.summed) or any(
        own.op == "input" and moves(own, root.space) for own in sure
    ):
        return None
    # What he sees of her choice through a formula is written into his program.
    derived = {
        own: known[name]
        for name, own in his.inputs.items()
        if name in known.keys() - seen.keys() and known[name].op != "input"
    }
    if derived:
        if (own := written(his)) is None:
            return None
        his = diagram.finished(own.with_roots(substitute(own.roots, derived)))
    hers, last = diagram.finished(_forced(root, replies, seen, his.space)), replies[-1].data.move
    own_draws = derived or diagram.several
    return Reply(root.unrequired, his, hers, seen, (last, "derived") if own_draws else last)


def _joint(diagram: Diagram, replies: list[Move]) -> Program | None:
    """His program, if his moves are best responses with nothing learnt between them."""
    if any(move not in diagram.tie_breaks for move in replies):
        return None
    if len(movers := dict.fromkeys(map(diagram.mover, replies))) > 1:
        each = [[move for move in replies if diagram.mover(move) == own] for own in movers]
        return _team(diagram, [_joint(diagram, own) for own in each])
    names = [name for name in diagram.owner if any(name in move.names for move in replies)]
    space, known = diagram.space(names), diagram.game.known
    if space.count > _MOST_OPTIONS or {*known(names[-1])} - {*names} != {*known(names[0])}:
        return None
    *earlier, last = (diagram.programs[move] for move in replies)
    if not earlier:
        return last
    conditions = [own.allowed for own in (*earlier, last) if own.allowed is not None]
    allowed = reduce(partial(entrywise, "and"), conditions) if conditions else None
    if last.policies or (own := written(last)) is None:
        return None
    return diagram.finished(replace(own, space=space, allowed=allowed).with_one_input_a_name())


def _team(diagram: Diagram, members: list[Program | None]) -> Program | None:
    """One program for adversaries who do not interact: the sum of their utilities is highest
    exactly where each one's is, and leads the next best by the least of their margins."""
    programs = [own for member in members if member and (own := written(member))]
    names = [part.decision.name for own in programs for part in own.space.parts]
    if len(programs) < len(members) or any(
        own.policies or own.evidence or set(own.situation) & set(names) for own in programs
    ):
        return None
    others, space = diagram.adversaries, diagram.space([n for n in diagram.owner if n in names])
    for first, second in combinations(names, 2):
        # A joint tie could otherwise be broken for one adversary in the light of another's type.
        apart = diagram.owner[first] != diagram.owner[second]
        if apart and not {first, second} <= others.sure and others.linked(first, second):
            return None
    if space.count > _MOST_OPTIONS or not others.unheeded >= set(names):
        return None
    stakes = [
        own.payoff if is_sure(own, diagram.views[own.agent]) else own.utility for own in programs
    ]
    conditions = [own.allowed for own in programs if own.allowed is not None]
    total = reduce(partial(entrywise, "add"), stakes)
    allowed = reduce(partial(entrywise, "and"), conditions) if conditions else None
    team = replace(programs[0], space=space, payoff=total, utility=total, allowed=allowed)
    team = team.with_one_input_a_name()
    return diagram.finished(team.with_roots(_shared(team.roots)))


def _shared(roots: list[Node]) -> list[Node]:
    """The roots with one node for the copies that each member's program has of it."""
    new, met = dict[Node, Node](), dict[object, Node]()
    for node in ordered(roots):
        args = tuple(new[arg] for arg in node.args)
        own = node if args == node.args else replace(node, args=args)
        new[node] = met.setdefault((node.op, args, node.shape, id(node.data)), own) if args else own
    return [new[root] for root in roots]


def is_sure(program: Program, view: View) -> bool:
    """Whether a payoff holds no chance, and its utility rises strictly with it."""
    steps = [node for node in ordered([view.utility]) if view.argument in ordered([node])]
    strict = all(node.op in _ANALYTIC or node is view.argument for node in steps)
    return strict and not program.draws and program.evidence is None


def _forced(root: Program, replies: list[Node], seen: Mapping[str, Node], space: Space) -> Program:
    """Her program with his reply as the choice, which counts only where his type is as given."""
    choices = {n: Node("input", (), n.shape, n.data.move.names[0], n.source) for n in replies}
    condition = root.allowed.args[1] if root.allowed and root.requires else constant(1)
    payoff, utility, required = substitute([root.payoff, root.utility, condition], choices)
    for name, node in seen.items():
        same = reduced("min", entrywise("eq", node, Node("input", (), node.shape, name)))
        utility, required = (
            entrywise("where", same, *two) for two in ((utility, 0), (required, 1))
        )
    payoff, utility = averaged(payoff, utility, [*seen.values(), required])
    allowed = required if root.requires else None
    return replace(root, space=space, payoff=payoff, utility=utility, allowed=allowed, watched={})
