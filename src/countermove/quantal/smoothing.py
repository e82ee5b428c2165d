"""Her expected utility against a softened response, with its gradient.

On a sample of adversaries who each take their best option, her value is a staircase, whose gradient
misses all that she gains by turning them away. If each responds by logit instead, it is smooth, and
it tends to her true value as the logit's `sharpness` grows. A logit adversary is softened in the
same way, by capping his rationality at the sharpness.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..diagram.averaging import averaged
from ..diagram.diagram import Diagram
from ..diagram.folding import folded
from ..diagram.logit import logit_choice
from ..diagram.nodes import DISCRETE, entrywise, of_kind
from ..diagram.program import Program, Summing
from ..gradient.lagrangian import Margins, gathered, placed
from ..gradient.reverse import Expectation, Path, summed_to
from ..model.graph import Array, Node, substitute
from ..optimise.problem import Problem, pick
from ..optimise.utility import utility_of
from ..simulate.frame import A, Frame, J, P, batch_shape, cut
from ..simulate.noise import Noise

_MOST_OPTIONS = 1 << 16
_MOST_COMBINED = 1 << 11
"""Of several adversaries' options. Her utility is worked out for every combination."""
_SUMMED = 4
"""The outcomes of her chance summed for each option of his, which `Program` raises for a logit."""
_BLOCK = 1 << 17
"""The most numbers in one array. The tape keeps some tens of them, which should fit the cache."""
_STEP = 1e-6
"""The share of his range of payoffs in a central difference of his utility."""

_KNOWN: WeakKeyDictionary[Program, Smoothed | None] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Softened:
    """One adversary's move as a logit draw in her program, and his own program with its path."""

    his: Program
    path: Path
    odds: Node
    """The `softmax` node of her program, whose first argument is his table."""
    sharpness: Node
    """The input of her program that caps its rate."""
    rationality: Node | None


@dataclass(frozen=True)
class Smoothed:
    """Her opening, with each adversary's one move softened."""

    hers: Program
    her_path: Path
    replies: tuple[Softened, ...]
    margins: Margins

    @property
    def kinked(self) -> bool:
        paths = (self.her_path, self.margins.path, *(reply.path for reply in self.replies))
        return any(path.kinked for path in paths)

    @property
    def width(self) -> float:
        """About the most numbers in an array, for one point and one draw of hers."""
        theirs = [reply.his for reply in self.replies]
        ways = [_ways(self.hers), *(own.space.count * _ways(own) for own in theirs)]
        return max(*ways, self.hers.widest, *(own.widest for own in theirs))


def _ways(program: Program) -> float:
    return math.prod(program.outcomes[draw] for draw in program.summed)


def smoothed(diagram: Diagram, root: Program) -> Smoothed | None:
    """If each adversary answers her opening with one finite move, as a distribution, and foresees
    no other; and if all sides have gradients."""
    if root not in _KNOWN:
        _KNOWN[root] = _smoothed(diagram, root)
    return _KNOWN[root]


def _as_written(program: Program) -> Program:
    program = program.elimination and program.elimination.written or program
    return program.with_roots(folded(program.roots))


def _smoothed(diagram: Diagram, root: Program) -> Smoothed | None:
    root = _as_written(root)
    theirs = [_as_written(diagram.programs[policy.data.move]) for policy in root.policies]
    agents = {root.agent, *(his.agent for his in theirs)}
    if not theirs or len(agents) <= len(theirs) or any(his.policies for his in theirs):
        return None
    if root.evidence is not None or not (margins := Margins.of(root)):
        return None
    options = math.prod(his.space.count for his in theirs)
    if options > (_MOST_OPTIONS if len(theirs) == 1 else _MOST_COMBINED):
        return None
    if not all(policy.data.table or _is_doubted(policy) for policy in root.policies):
        return None

    hers = _with_logits(root, theirs, int(options))
    choice = [hers.inputs[name] for name in diagram.opening if name in hers.inputs]
    her_path = Path.of(hers, [hers.utility], choice)
    softmaxes = of_kind("softmax", [hers.utility])
    if not softmaxes or her_path.jumps:
        return None
    replies = []
    for odds in softmaxes:
        table, rate = odds.args
        his = _as_written(diagram.programs[table.data.move])
        his = replace(his, summing=Summing(), utility=his.utility if his.draws else his.payoff)
        pairs = zip(table.data.inputs, table.args, strict=True)
        seen = [his.inputs[k] for k, arg in pairs if arg in her_path.moving and k in his.inputs]
        path = Path.of(his, filter(None, [his.utility, his.evidence]), seen)
        if path.jumps or Path.of(his, filter(None, [his.allowed]), seen).jumps:
            return None
        rationality, sharpness = rate.args or (None, rate)
        replies.append(Softened(his, path, odds, sharpness, rationality))
    return Smoothed(hers, her_path, tuple(replies), margins)


def _is_doubted(policy: Node) -> bool:
    return any(draw.data.family not in DISCRETE for draw in of_kind("draw", [policy]))


def _with_logits(root: Program, theirs: list[Program], options: int) -> Program:
    """Her program with the moves summed over their softened odds, in so many combinations."""
    roots = [root.payoff, root.utility]
    # Later moves go first, so that the earlier ones keep their identity until their turn.
    for policy, his in reversed([*zip(root.policies, theirs, strict=True)]):
        sharpness = Node("input", data=f"# sharpness {his.agent}")
        if policy.data.table:
            own = [odds for odds in of_kind("softmax", roots) if odds.args[0] is policy]
            change = {
                odds: replace(odds, args=(policy, entrywise("minimum", odds.args[1], sharpness)))
                for odds in own
            }
        else:
            shape = (int(his.space.count),)
            table = replace(policy, shape=shape, data=replace(policy.data, table=True))
            change = {policy: logit_choice(table, sharpness, his.space)}
        roots = substitute(roots, change)
    payoff, utility = averaged(roots[0], roots[1], of_kind("softmax", roots[1:]))
    summing = Summing(
        max(options * _SUMMED, root.summing.alone), options * _SUMMED, options * _SUMMED
    )
    return replace(root, payoff=payoff, utility=utility, allowed=None, watched={}, summing=summing)


class _Table:
    """His worth of each option in the situations of a frame of hers, and its way back.

    In his own frame the options lie along C, and the outcomes of her summed draws along B.
    """

    def __init__(self, sample: Sample, hers: Frame, reply: Softened) -> None:
        self._reply, his, node = reply, reply.his, reply.odds.args[0]
        given = zip(node.data.inputs, node.args, strict=True)
        self._args = {his.inputs[name]: arg for name, arg in given if name in his.inputs}
        batches = {own: batch_shape(hers.values[arg], arg) for own, arg in self._args.items()}
        self._outcomes = np.broadcast_shapes(*(batch[:A] for batch in batches.values()))
        self._shapes: dict[Node, tuple[int, ...]] = {}
        values: dict[Node, Array] = {}
        for own, arg in self._args.items():
            lead, rest = batches[own][:A], (*batches[own][A:], *arg.shape)
            self._shapes[own] = shape = (*(self._outcomes if math.prod(lead) > 1 else ()), *rest)
            value = hers.values[arg].reshape(rest if shape == rest else lead + rest)
            values[own] = np.broadcast_to(value, shape).reshape(1, -1, *rest)
        for name, options in his.space.values(his.space.listing()).items():
            if name in his.inputs:
                values[his.inputs[name]] = options.reshape(-1, *[1] * 5, *options.shape[1:])
        frame = Frame(his, sample.their_noise[reply], values)
        frame.run(his.order)
        self._expected = Expectation(frame, over=(P,))
        worths, self._slopes = self._expected.value, None
        if reply.rationality is not None and his.utility is not his.payoff:
            worths, self._slopes = self._certain(sample.problem.context.diagram, worths)
        if his.allowed is not None:
            barred = frame.average(1.0 * (frame.values[his.allowed] == 0)).max(P, keepdims=True)
            worths = np.where(barred > 0, -np.inf, worths)
        worths = np.broadcast_to(worths, (*node.shape, *worths.shape[1:]))
        lead = self._outcomes if worths.shape[1] > 1 else (1, 1)
        self._laid = worths.shape
        self.value = np.moveaxis(worths.reshape(*node.shape, *lead, *worths.shape[A:]), 0, -1)

    def _certain(self, diagram: Diagram, utilities: Array) -> tuple[Array, Array]:
        """Certainty equivalents, and how fast they rise with his expected utility."""
        frame, his = self._expected.frame, self._reply.his
        utility = utility_of(diagram, his.agent)
        judged = {key: frame.values[his.inputs[key]] for key in utility.judged}
        worths = utility.certainty_equivalents(utilities, judged)
        step = _STEP * (utility.high - utility.low or 1.0)
        rise = utility(worths + step, judged) - utility(worths - step, judged)
        return worths, np.nan_to_num(2 * step / rise, posinf=0.0)

    def backward(self, adjoint: Array) -> dict[Node, Array]:
        adjoint = np.moveaxis(adjoint, -1, 0).reshape(self._laid)
        adjoint = summed_to(adjoint, self._expected.value.shape)
        adjoint = adjoint if self._slopes is None else adjoint * self._slopes
        own = self._expected.gradient(adjoint, self._reply.path)
        return {self._args[key]: value.reshape(self._shapes[key]) for key, value in own.items()}


def _backward(tables: Mapping[Node, _Table], node: Node, adjoint: Array) -> dict[Node, Array]:
    return tables[node].backward(adjoint)


@dataclass(frozen=True)
class Softness:
    """How far some points are from facing the true responses, summed over the moves."""

    wavering: Array
    """The chance that one adversary, asked twice, takes different options."""
    variety: Array
    """The same for two adversaries."""
    capped: Array
    """Whether any adversary is still softer than he really is."""
    scatter: Array
    """The mean absolute deviation of her utility, which tells what is at stake."""


class Sample:
    """The smoothed problem on one sample. A point belongs to one of the problem's `rows`.

    A sharpness of 1 gives odds of about e to 1 between an adversary's best option and a middling
    one at the `probes`, so it means the same whatever the unit of his payoff.
    """

    def __init__(
        self,
        graph: Smoothed,
        problem: Problem,
        noise: Noise,
        their_noise: Mapping[Softened, Noise],
        probes: Array,
    ) -> None:
        self.graph, self.problem, self.noise, self.their_noise = graph, problem, noise, their_noise
        self._axis = J if graph.hers.outer_draws else P
        self.size = noise.shape[self._axis]
        draws = max(math.prod(own.shape) for own in their_noise.values())
        self._room = max(1, int(_BLOCK / graph.width / draws))
        self._units = [np.ones((1, noise.shape[J], 1))] * len(graph.replies)
        spreads = [np.zeros(own.shape) for own in self._units]
        zeros = np.zeros(len(probes), np.intp)
        for _, window, _, frame, _ in self._frames(probes, zeros, zeros + 1.0):
            for reply, spread in zip(graph.replies, spreads, strict=True):
                table = frame.values[reply.odds.args[0]]
                middle = np.median(table, -1)
                lead = table.max(-1) - np.where(np.isfinite(middle), middle, table.max(-1))
                lead = np.moveaxis(np.nan_to_num(lead, posinf=0.0), J, 0)
                own = cut(spread, 0, window)
                own[...] = np.maximum(own, lead.reshape(len(lead), -1).max(1)[:, None])
        self._units = [np.where(own > 0, own, own.max() or 1.0) for own in spreads]

    def _frames(
        self, points: Array, rows: Array, sharpness: Array, parts: int = 1
    ) -> Iterator[tuple[slice, dict[int, slice], float, Frame, dict[Node, _Table]]]:
        """For each block: its points, its draws, their weight, and its frame and tables."""
        hers, problem = self.graph.hers, self.problem
        replies = {reply.odds.args[0]: reply for reply in self.graph.replies}
        draws = math.ceil(self.size / max(parts, math.ceil(self.size / self._room)))
        step = max(1, self._room // draws)
        for first in range(0, len(points), step):
            own = slice(first, first + step)
            given = placed(hers, points[own])
            for name, value in pick(problem.situations, rows[own], problem.shape).items():
                if node := hers.inputs.get(name):
                    given[node] = value.reshape(1, 1, -1, 1, 1, 1, *node.shape)
            for start in range(0, self.size, draws):
                window = {self._axis: slice(start, start + draws)}
                frame = Frame(hers, self.noise, given).within(window)
                for reply, units in zip(self.graph.replies, self._units, strict=True):
                    rate = sharpness[own, None, None, None] / cut(units, 0, window)
                    frame.values[reply.sharpness] = rate[None, None]
                weights, tables = frame.noise.weights, dict[Node, _Table]()

                def respond(frame: Frame, node: Node, tables: dict[Node, _Table] = tables) -> Array:
                    tables[node] = _Table(self, frame, replies[node])
                    return tables[node].value

                frame.run(hers.order, respond=respond)
                count = math.prod(frame.noise.shape)
                problem.context.spend(len(points[own]) * count)
                yield own, window, count if weights is None else weights.sum(), frame, tables

    def __call__(self, points: Array, rows: Array, sharpness: Array) -> tuple[Array, Array]:
        """Her values (n,) and gradients (n, dimension). A fault gives a value of -inf."""
        values, gradients, total = np.zeros(len(points)), np.zeros(points.shape), 0 * sharpness
        for own, _, weight, frame, tables in self._frames(points, rows, sharpness):
            expected = Expectation(frame)
            seed = np.full(expected.value.shape, float(weight))
            adjoints = expected.gradient(seed, self.graph.her_path, partial(_backward, tables))
            values[own] += weight * expected.value.ravel()
            gradients[own] += gathered(self.graph.hers, adjoints, len(points[own]))
            total[own] += weight
        values, gradients = values / total, gradients / total[:, None]
        sound = np.isfinite(values) & np.isfinite(gradients).all(1)
        return np.where(sound, values, -np.inf), np.where(sound[:, None], gradients, 0.0)

    def in_parts(self, points: Array, rows: Array, sharpness: Array, parts: int) -> Array:
        """Her values (parts, n) on so many parts of the sample, or on all if it is one draw."""
        sums, total = np.zeros((2, min(parts, self.size), len(points)))
        for own, window, weight, frame, _ in self._frames(points, rows, sharpness, parts):
            part = window[self._axis].start * len(sums) // self.size
            sums[part, own] += weight * Expectation(frame).value.ravel()
            total[part, own] += weight
        return (sums / total)[total[:, 0] > 0]

    def softness(self, points: Array, rows: Array, sharpness: Array) -> Softness:
        graph, count = self.graph, len(points)
        chances = [np.zeros((count, int(reply.his.space.count))) for reply in graph.replies]
        wavering, scatter, total = np.zeros((3, count))
        capped = np.full(count, any(reply.rationality is None for reply in graph.replies))
        for own, _, weight, frame, _ in self._frames(points, rows, sharpness):
            for reply, tally in zip(graph.replies, chances, strict=True):
                shares = frame.probability(graph.hers.summed_before[reply.odds.args[0]])
                if frame.noise.weights is not None:
                    shares = shares * frame.noise.weights
                odds, shares = np.broadcast_arrays(frame.values[reply.odds], shares[..., None])
                others = tuple(axis for axis in range(odds.ndim - 1) if axis != odds.ndim - 1 + A)
                shares = weight * shares / shares.sum(others, keepdims=True)
                tally[own] += (odds * shares).sum(others)
                wavering[own] += (odds * (1 - odds) * shares).sum(others).sum(-1)
                if reply.rationality is not None:
                    softer = frame.values[reply.sharpness] < frame.values[reply.rationality]
                    capped[own] |= np.moveaxis(softer, A, 0).reshape(softer.shape[A], -1).any(1)
            utility = frame.values[graph.hers.utility]
            deviations = np.nan_to_num(np.abs(utility - Expectation(frame).value), posinf=0.0)
            scatter[own] += weight * frame.group_means(deviations).ravel()
            total[own] += weight
        shown = np.concatenate(chances, 1) / total[:, None]
        return Softness(wavering / total, (shown * (1 - shown)).sum(1), capped, scatter / total)
