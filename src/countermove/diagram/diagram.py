"""Which move depends on which, and the program of each."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..model.errors import ModelError
from ..model.graph import Array, Node, constant, ordered, substitute
from ..model.holding import freed
from ..model.views import Model
from .adversaries import Adversaries
from .building import build, conditions_on
from .circularity import circular
from .foresight import FOR_TIES, MOST_LEVELS, Foresight
from .grouping import consecutive, searched_together
from .narrowing import narrowed_view, with_events_apart
from .nodes import DISCRETE, joined, of_kind
from .program import Move, Program, Summing, fuse
from .rewrite import Rewrite
from .space import Space
from .tolerance import EXACT_SHARE, SEARCHED_SHARE, tolerant

_MOST_SOFTENED = 512
"""The most joint choices of his that are sure to be enumerated."""
HOPELESS = 1e14
"""Nested work that no method accepts, so that the programs need not be built to refuse it."""
_FEW_MOVES = 8
"""The programs of so few are built quickly, and give a better estimate."""
_FEWEST_TRIED = 16
"""By any search of a move's choices."""


class Diagram:
    """A game under one analysis. Every program is built here, so solving only reads.

    Her `opening` decisions, those that see nothing, form the `root` move. With `uncertain`, an
    adversary's judgments are inputs in his own programs and draws in everyone else's. With
    `perturb`, a trial's draws are inputs in all of them; but if they are `private`, no adversary
    learns another's.
    """

    obstacle = "this method does not tabulate later moves"
    """Why later moves have programs, and are not eliminated."""

    def __init__(
        self,
        model: Model,
        *,
        uncertain: bool = False,
        perturb: bool = False,
        private: bool = False,
        level: int | None = None,
        summing: Summing | None = None,
    ) -> None:
        self.model, self.game = model, model.game
        self.summing = summing or Summing()
        agents = range(len(self.game.agents))
        self.views = [model.view(agent, perturb=perturb, uncertain=uncertain) for agent in agents]
        self.several, self._private = len(agents) > 2, private
        """Whether there is more than one adversary."""
        if self.several:
            seen = [name for decision in self.game.decisions for name in decision.sees]
            self.views[1:] = [narrowed_view(view, seen) for view in self.views[1:]]
        names = [agent.name for agent in self.game.agents]
        self.owner = {d.name: names.index(d.agent) for d in self.game.decisions}
        """The index of each decision's agent. She is 0, and any other is an adversary."""
        self.opening = self.game.opening
        self.root = Move(self.opening, level)
        self.runs = {name: run for run in consecutive(self.game, self.opening) for name in run}
        """For each later decision, those that its agent makes with nothing learnt in between."""
        self.may_strand = any(d.allowed and self.owner[d.name] for d in self.game.decisions)
        """Whether he may be left with nothing allowed."""
        self.programs: dict[Move, Program] = {}
        self.tie_breaks: dict[Move, Program] = {}
        """For a move of his, her expected utility of each choice."""
        self.guessed: set[Move] = set()
        """The `plain` moves that stand for a choice unknown to a tied adversary, where it may bear
        on how his own tie should go."""
        self.rough_evidence: set[str] = set()
        self._building: list[Move] = []
        self.foresight = Foresight(self)
        self._build_programs()

    def _build_programs(self, most_work: float = HOPELESS) -> None:
        if (work := self._nested_work()) > most_work:
            raise ModelError(
                f"this game is too large: {self.obstacle}, and solving each move inside those "
                f"before it takes over {min(work, 1e300):.0e} operations. A long game needs method "
                "auto, finite moves, and each side to see whatever links a round to the next.",
                self.game.source,
            )
        self.program(self.root)
        for name in self.runs:
            if not self.owner[name]:
                self.program(self.later(name))
        done = 0
        while moves := list(self.programs)[done:]:
            for move in moves:
                if self.programs[move].agent and not move.plain and not self.logit(move):
                    self.tie_breaks[move] = self._tie_break(move)
            done += len(moves)

    @cached_property
    def adversaries(self) -> Adversaries:
        return Adversaries(self.game, self.views, self.owner, lambda own: self.space([own]).count)

    @cached_property
    def anticipated(self) -> set[Move]:
        """The adversaries' moves that another agent works out, but neither sees nor sways."""
        found = set()
        for by, program in self.programs.items() if self.several else ():
            for move in (node.data.move for node in program.policies if by != self.root):
                other = move in self.tie_breaks and self.mover(move) != program.agent
                if other and self.adversaries.simultaneous(by.names[0], move.names[0]):
                    found.add(move)
        return found

    def _nested_work(self) -> float:
        """The least work of trying each move's choices inside those of the moves before it."""
        later = [name for name in self.runs if self.together(name)[0] == name]
        if len(later) <= _FEW_MOVES:
            return 0.0
        work, foreseen = [0.0] * len(self.views), [set(ordered([v.payoff])) for v in self.views]
        for name in reversed(later):
            owner, level = self.owner[name], self.root.level
            seen = [self.views[0].names[own] for own in self.game.decision(name).sees]
            situations = (
                2
                if any(node.op == "seen" and node.args[0].op != "constant" for node in seen)
                else 1
            )
            own = situations * min(self.space([name]).count, _FEWEST_TRIED) * (1 + work[owner])
            for agent, nodes in enumerate(foreseen):
                if self.model.choices[name] in nodes and (level is None or agent == owner):
                    work[agent] += own
        return work[0]

    @cached_property
    def judgments(self) -> dict[str, Node]:
        """The draws that make one possible set of adversaries, or one trial, by key."""
        return {key: node for own in self.own_judgments for key, node in own.items()}

    @cached_property
    def own_judgments(self) -> list[dict[str, Node]]:
        """Those in each agent's own view."""
        found = []
        for view in self.views:
            draws = of_kind("draw", [view.payoff, view.utility, *view.names.values()])
            draws += of_kind("draw", view.judgments.values())
            found.append({n.data.key: n for n in draws if n.data.layer in ("uncertain", "perturb")})
        return found

    def known_judgments(self, agent: int) -> list[str]:
        """The keys of those that an agent knows as he chooses."""
        public = not (agent and self._private)
        return [
            key
            for key, node in self.judgments.items()
            if key in self.own_judgments[agent] or (public and node.data.layer == "perturb")
        ]

    def later(self, name: str) -> Move:
        """The move that starts with a decision after the opening, as she sees it."""
        level, names = self.root.level, self.together(name)
        level = None if level is None else level - bool(self.owner[name])
        return Move(names[names.index(name) :], level)

    def together(self, name: str) -> tuple[str, ...]:
        """The decisions that are solved as one with this one, itself included."""
        run = self.runs.get(name, (name,))
        if len(run) == 1 or self.views[self.owner[name]].rationality is not None:
            return run
        if run in self._softened:
            return run
        parts = searched_together(run, lambda own: self.space([own]).count)
        return next(names for names in parts if name in names)

    @cached_property
    def _softened(self) -> set[tuple[str, ...]]:
        """Each adversary's decisions, if continuous doubts blur his few answers to her continuous
        vector.

        As one move they can be softened as a whole, which lets her climb by gradient.
        """
        runs, hers = set(self.runs.values()), self.space(self.opening)
        doubts = {n.data.family for n in self.judgments.values() if n.data.layer == "uncertain"}
        if hers.dimension < 2 or hers.integer.any() or doubts <= DISCRETE:
            return set()
        one_each = len({self.owner[run[0]] for run in runs} - {0}) == len(runs)
        few = self.space(tuple(self.runs)).count <= _MOST_SOFTENED
        return runs if one_each and few else set()

    def allowed(self, agent: int, name: str) -> Node | None:
        """A decision's condition in an agent's view, with room for error in its equalities.

        An opening of several ranges has it in `<=` too, since two of those can make an equality.
        """
        if (condition := self.views[agent].allowed.get(name)) is None:
            return None
        several = name in self.opening and np.count_nonzero(~self.space(self.opening).integer) > 1
        comparisons = ["eq", "le", "ge"] if several else ["eq"]
        return tolerant(condition, self._errors(EXACT_SHARE), comparisons)

    @cached_property
    def requires(self) -> Node | None:
        """Her condition on play, with room for the error in a response."""
        condition = self.views[0].requires
        return condition and tolerant(condition, self._errors(SEARCHED_SHARE), ["eq", "le", "ge"])

    def _errors(self, later: float) -> dict[Node, Node]:
        """What is forgiven in each continuous decision: a share of its range."""
        errors = {}
        for decision in map(freed, self.game.decisions):
            if decision.range and decision.step is None:
                share = EXACT_SHARE if decision.name in self.opening else later
                leaf = self.model.choices[decision.name]
                span = self.space([decision.name], free=True).span
                errors[leaf] = constant(share * span.reshape(leaf.shape))
        return errors

    def unrequired(self) -> Program:
        """The root program without what she `requires`."""
        return self.programs[self.root].unrequired

    def logit(self, move: Move) -> bool:
        """Whether the mover takes each option with some probability, by his `rationality`."""
        return self.views[self.mover(move)].rationality is not None

    def space(self, names: Sequence[str], *, free: bool = False) -> Space:
        """The joint choices of some decisions; with `free`, as if none were held."""
        decisions = [self.game.decision(name) for name in names]
        decisions = [*map(freed, decisions)] if free else decisions
        return Space(decisions, self.model.labels, self._indexes)

    def space_of(self, move: Move) -> Space:
        """At a lower level, a move of hers is his idea of it, which no plan of hers holds."""
        return self.space(move.names, free=move.level != self.root.level)

    @cached_property
    def _indexes(self) -> frozenset[str]:
        lookups = of_kind("index", [view.payoff for view in self.views])
        calls = of_kind("call", [view.payoff for view in self.views])
        roots = [node.args[1] for node in lookups] + [n for n in calls if n.data.looks_up]
        keys = ordered(roots, lambda node: node.op == "draw")
        return frozenset(node.data for node in keys if node.op == "decision")

    @cached_property
    def bounds(self) -> dict[str, float]:
        """The largest numeric value of each decision."""
        return {
            d.name: max(o for o in d.range or (0, *(d.options or ())) if not isinstance(o, str))
            for d in map(freed, self.game.decisions)
            if d.range or d.options
        }

    def basis(self, name: str) -> tuple[str, ...]:
        """What a later decision of hers is based on, out of all that she knows."""
        return self.programs[self.later(name)].situation

    def grounds(self, move: Move) -> tuple[str, ...]:
        """The inputs that a move's values depend on. Any others only settle ties."""
        return tuple(key for key in self.programs[move].situation if not key.endswith(FOR_TIES))

    def choices(self, node: Node) -> Array | None:
        """Every value in the entries of an input or a policy, if it is a decision with few."""
        name = node.data.move.names[0] if node.op == "policy" else node.data
        if node.op not in ("input", "policy") or name not in self.owner:
            return None
        if node.op == "policy" and (node.data.table or len(node.data.move.names) > 1):
            return None
        (part,) = self.space([name], free=True).parts
        if not part.integer or part.high >= MOST_LEVELS:
            return None
        return np.unique(part.values(np.arange(part.high + 1)[:, None]))

    def forced(self, names: Collection[str]) -> Program:
        """The root program with some later decisions as further inputs."""
        program = build(self, self.root, 0, tuple(names), (), observe=False)
        return replace(program, importance=self.programs[self.root].importance)

    def reporting(self, quantity: Node) -> Program:
        """The root program with one number of her view in place of her payoff and utility.

        All later moves are made as before, by the payoffs that the game states.
        """
        program = build(self, self.root, 0, (), (), report=quantity)
        return replace(program, importance=self.programs[self.root].importance)

    def unplayed(self, agent: int, before: str | None = None, watch: Sequence[str] = ()) -> Program:
        """An agent's view with every decision as a free choice, so that nothing is solved.

        With `before`, only the decisions before that one are chosen, and only `watch` is computed.
        """
        view, names = self.views[agent], list(self.owner)
        names = names if before is None else names[: names.index(before)]
        names = [name for name in names if view.names[name].op == "decision"]
        rewrite = Rewrite(view, {self.model.choices[name]: name for name in names}, _unreachable)
        payoff = utility = constant(0)
        if before is None:
            payoff = rewrite(view.payoff)
            utility = substitute([rewrite(view.utility)], {view.argument: payoff})[0]
        conditions = conditions_on(self, rewrite, agent, names)
        watched = [rewrite(self.judgments.get(name) or view.names[name]) for name in watch]
        payoff, utility, *rest = fuse([payoff, utility, *watched, *conditions])
        return Program(
            self.space(names),
            agent,
            payoff,
            utility,
            allowed=joined("and", rest[len(watched) :]),
            watched=dict(zip(watch, rest, strict=False)),
            bounds=self.bounds,
        )

    def judged(self, layer: str) -> Program:
        """A program that only draws one layer of everyone's judgments.

        It watches each draw by its key, and the value of each entry by `entry AGENT NAME`, where
        the agent is given by index.
        """
        watched = {key: node for key, node in self.judgments.items() if node.data.layer == layer}
        watched |= {
            f"entry {agent} {name}": node
            for agent, view in enumerate(self.views)
            for (own, name), node in view.judgments.items()
            if own == layer
        }
        return Program(
            self.space([]), 1, constant(0), constant(0), watched=watched, summing=Summing(0, 0, 0)
        )

    def program(self, move: Move) -> Program:
        """A move's program, which is built when it is first asked for."""
        if move not in self.programs:
            if move in self._building:
                circular(self, self._building[self._building.index(move) :])
            self._building.append(move)
            agent = self.owner[move.names[0]] if move.names else 0
            known = () if move == self.root else self.game.known(move.names[0])
            drawn = self.known_judgments(agent)
            self.programs[move] = build(self, move, agent, known, drawn, watch=move == self.root)
            self._building.pop()
        return self.programs[move]

    def mover(self, move: Move) -> int:
        return self.owner[move.names[0]] if move.names else 0

    def _tie_break(self, move: Move) -> Program:
        inputs = [key for key in self.foresight.tie_inputs(move) if not key.endswith(FOR_TIES)]
        known = [name for name in inputs if name not in self.judgments]
        drawn = [name for name in inputs if name in self.judgments]
        level = None if move.level is None else move.level + 1
        return build(self, Move(move.names, level), 0, known, drawn, breaking=move)

    def finished(self, written: Program, seldom: bool = False) -> Program:
        """A program in the form that is quickest to evaluate.

        One that is `seldom` evaluated is not worth much planning: each adversary has some.
        """
        apart = with_events_apart(written)
        return apart.with_roots(fuse(apart.roots))


def _unreachable(rewrite: Rewrite, name: str) -> Node:
    raise AssertionError(f"'{name}' is used before it is chosen")
