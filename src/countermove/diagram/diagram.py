"""Which move depends on which, and the program of each."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import NoReturn

import numpy as np

from ..model.errors import ModelError
from ..model.graph import Array, Node, constant, ordered, substitute
from ..model.holding import freed
from ..model.views import Model
from . import evidence
from .adversaries import Adversaries
from .averaging import averaged
from .entries import with_single_events
from .grouping import consecutive, part_of, searched_together
from .idle_checks import without_idle_checks
from .logit import logit_choice
from .narrowing import narrowed_view, with_events_apart
from .nodes import DISCRETE, entrywise, of_kind
from .program import REQUIRES, Move, Policy, Program, Summing, fuse
from .rewrite import Rewrite, anywhere, trembling
from .space import Space
from .thresholds import as_events, reflected
from .tolerance import EXACT_SHARE, SEARCHED_SHARE, tolerant
from .wald import by_wald

_MOST_SOFTENED = 512
"""The most joint choices of his that are sure to be enumerated."""
_MOST_LEVELS = 1 << 16
"""The most values of a decision that are listed as those that it can take."""
HOPELESS = 1e14
"""Nested work that no method accepts, so that the programs need not be built to refuse it."""
_FEW_MOVES = 8
"""The programs of so few are built quickly, and give a better estimate."""
_FEWEST_TRIED = 16
"""By any search of a move's choices."""
_FOR_TIES = " for ties"
"""Ends the name of an input that holds a decision of hers which the chooser does not know. It is
only passed on to another adversary, whose ties it settles."""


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
        self.rough_evidence: set[str] = set()
        self._building: list[Move] = []
        self._called: dict[Move, frozenset[str]] = {}
        self._build_programs()

    def _build_programs(self, most_work: float = HOPELESS) -> None:
        if (work := self._nested_work()) > most_work:
            raise ModelError(
                f"this game is too large: {self.obstacle}, and solving each move inside those "
                f"before it takes over {min(work, 1e300):.0e} operations. A long game needs method "
                "auto, finite moves, and each side to see whatever links a round to the next.",
                self.game.source,
            )
        self._program(self.root)
        for name in self.runs:
            if not self.owner[name]:
                self._program(self.later(name))
        done = 0
        while moves := list(self.programs)[done:]:
            for move in moves:
                if self.programs[move].agent and not move.plain and not self.logit(move):
                    self.tie_breaks[move] = self._tie_break(move)
            done += len(moves)

    @cached_property
    def adversaries(self) -> Adversaries:
        return Adversaries(self.game, self.views, self.owner, lambda own: self.space([own]).count)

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
        return {key: node for own in self._judgments for key, node in own.items()}

    @cached_property
    def _judgments(self) -> list[dict[str, Node]]:
        """Those in each agent's own view."""
        found = []
        for view in self.views:
            draws = of_kind("draw", [view.payoff, view.utility, *view.names.values()])
            draws += of_kind("draw", view.judgments.values())
            found.append({n.data.key: n for n in draws if n.data.layer in ("uncertain", "perturb")})
        return found

    def _known_judgments(self, agent: int) -> list[str]:
        public = not (agent and self._private)
        return [
            key
            for key, node in self.judgments.items()
            if key in self._judgments[agent] or (public and node.data.layer == "perturb")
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

    def _conditions(self, rewrite: Rewrite, agent: int, names: Sequence[str]) -> list[Node]:
        return [rewrite(own) for name in names if (own := self.allowed(agent, name))]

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

    def _space_of(self, move: Move) -> Space:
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
        return tuple(key for key in self.programs[move].situation if not key.endswith(_FOR_TIES))

    def choices(self, node: Node) -> Array | None:
        """Every value in the entries of an input or a policy, if it is a decision with few."""
        name = node.data.move.names[0] if node.op == "policy" else node.data
        if node.op not in ("input", "policy") or name not in self.owner:
            return None
        if node.op == "policy" and (node.data.table or len(node.data.move.names) > 1):
            return None
        (part,) = self.space([name], free=True).parts
        if not part.integer or part.high >= _MOST_LEVELS:
            return None
        return np.unique(part.values(np.arange(part.high + 1)[:, None]))

    def forced(self, names: Collection[str]) -> Program:
        """The root program with some later decisions as further inputs."""
        program = self._build(self.root, 0, tuple(names), (), observe=False)
        return replace(program, importance=self.programs[self.root].importance)

    def reporting(self, quantity: Node) -> Program:
        """The root program with one number of her view in place of her payoff and utility.

        All later moves are made as before, by the payoffs that the game states.
        """
        program = self._build(self.root, 0, (), (), report=quantity)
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
        conditions = self._conditions(rewrite, agent, names)
        watched = [rewrite(self.judgments.get(name) or view.names[name]) for name in watch]
        payoff, utility, *rest = fuse([payoff, utility, *watched, *conditions])
        return Program(
            self.space(names),
            agent,
            payoff,
            utility,
            allowed=_joined("and", rest[len(watched) :]),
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

    def _program(self, move: Move) -> Program:
        if move not in self.programs:
            if move in self._building:
                self._circular(self._building[self._building.index(move) :])
            self._building.append(move)
            agent = self.owner[move.names[0]] if move.names else 0
            known = () if move == self.root else self.game.known(move.names[0])
            drawn = self._known_judgments(agent)
            self.programs[move] = self._build(move, agent, known, drawn, watch=move == self.root)
            self._building.pop()
        return self.programs[move]

    def _circular(self, loop: Sequence[Move]) -> NoReturn:
        """Asks for a belief about a move of hers, or else about one that was made unseen."""
        names = [move.names[0] for move in loop]
        links = [
            (his, other)
            for his, other in zip(names, [*names[1:], names[0]], strict=True)
            if self.owner[his] not in (0, self.owner[other])
        ]
        his, other = min(links, key=lambda k: (self.owner[k[1]] > 0, self.adversaries.before(*k)))
        mutual = self.owner[other] > 0 and (other, his) in links
        self._missing_belief(his, other, mutual and self.adversaries.simultaneous(his, other))

    def mover(self, move: Move) -> int:
        return self.owner[move.names[0]] if move.names else 0

    def _missing_belief(self, his: str, theirs: str, mutual: bool = False) -> NoReturn:
        him, other = (self.game.decision(name).agent for name in (his, theirs))
        also = f", and an entry '{his}' under agents.{other}.believes" if mutual else ""
        order = [decision.name for decision in self.game.decisions]
        remedy, source = "Add", self.game.place("agents", him, "believes")
        if order.index(theirs) < order.index(his) and theirs not in self.game.known(his):
            sees = ", ".join([*self.game.decision(his).sees, theirs])
            remedy = f"If {him} sees it first, give '{his}' the key 'sees: [{sees}]'. If not, add"
            source = self.game.place("decisions", his, "sees")
        raise ModelError(
            f"the best '{his}' depends on how {other} chooses '{theirs}', which in turn depends on "
            f"how {him} chooses. {remedy} an entry '{theirs}' under agents.{him}.believes to say "
            f"how he expects that choice to be made{also}, or use --level K for level-k reasoning.",
            source,
        )

    def _tie_inputs(self, move: Move) -> tuple[str, ...]:
        """What his choice is based on, and what else decides which tied choice suits her."""
        view = self.views[0]
        hers = set(ordered([view.payoff]))
        known = [
            name
            for name in self.game.known(move.names[0])
            if name in self.owner or hers & set(of_kind("draw", [view.names[name]]))
        ]
        self._program(move)
        inputs = [*self.grounds(move), *known, *self.opening]
        inputs += self._known_judgments(0) if self.several else self._judgments[0]
        if self.several:
            inputs += self.adversaries.settled_before(move.names[0])
        return tuple(dict.fromkeys([*inputs, *self.programs[move].situation]))

    def _tie_break(self, move: Move) -> Program:
        inputs = [key for key in self._tie_inputs(move) if not key.endswith(_FOR_TIES)]
        known = [name for name in inputs if name not in self.judgments]
        drawn = [name for name in inputs if name in self.judgments]
        level = None if move.level is None else move.level + 1
        return self._build(Move(move.names, level), 0, known, drawn, breaking=move)

    def _relied_on(self, move: Move) -> frozenset[str]:
        """The decisions that have to be solved in solving a move."""
        if move not in self._called:
            called = [node.data.move for node in self._program(move).policies]
            names = (self._relied_on(other).union(other.names) for other in called)
            self._called[move] = frozenset[str]().union(*names)
        return self._called[move]

    def _chosen(self, rewrite: Rewrite, name: str, by: Move, agent: int, tie: Move | None) -> Node:
        """The node for a decision that the chooser of move `by` has to foresee."""
        owner = self.owner[name]
        level = None if by.level is None else by.level - (owner != agent)
        if level == 0:
            return self._at_random(rewrite, name)
        if level is None and name in self.opening:
            self._missing_belief(by.names[0], name)
        if level is None and agent and owner not in (0, agent):
            self._check_simultaneous(by, name)
        # Whatever is known of a move is an input to the rest of it.
        names, given = self.together(name), set(rewrite.given.values())
        while given.intersection(names[: names.index(name)]):
            names = names[1:]
        # His own plans need no tie-break: tied choices are worth the same to him, unless another
        # adversary has to foresee them.
        own_plan = owner == agent > 0 and (not self.several or name in self.adversaries.unheeded)
        move = Move(names, level, by.plain or own_plan)
        if len(names) == 1:
            return self._played(rewrite, move, tie)
        if move not in rewrite.joint:
            rewrite.joint[move] = self._played(rewrite, move, tie)
        return part_of(rewrite.joint[move], self.space(names), name)

    def _check_simultaneous(self, by: Move, name: str) -> None:
        """Of two adversaries who move at once and affect each other, neither reads the other's
        mind, so one belief does not do for both."""
        others = self.adversaries
        for own in by.names:
            if others.expects(self.owner[name], own) and others.simultaneous(own, name):
                self._missing_belief(own, name)

    def _played(self, rewrite: Rewrite, move: Move, tie: Move | None) -> Node:
        """The node for a whole move."""
        owner, space = self.mover(move), self._space_of(move)
        if (rationality := self.views[owner].rationality) is not None:
            return self._by_logit(rewrite, replace(move, plain=False), rationality)
        if tie is not None and not self._foreseen_in_full(move, tie.names[0]):
            move = replace(move, plain=True)
        breaks_ties = owner > 0 and not move.plain
        inputs = self._tie_inputs(move) if breaks_ties else self._program(move).situation
        args = self._arguments(rewrite, move, inputs)
        leaf = self.model.choices[move.names[0]]
        shape = leaf.shape if len(move.names) == 1 else (space.dimension,)
        return Node("policy", args, shape, Policy(move, inputs, space.finite), leaf.source)

    def _foreseen_in_full(self, move: Move, tied: str) -> bool:
        """Whether the ties in a move are broken too, in judging which choice of `tied` suits her.

        Ties are broken in order of play, so that none waits on itself.
        """
        solved = self._relied_on(move)
        if not self.several:
            return tied not in solved
        others, first = self.adversaries, move.names[0]
        if not all(others.before(tied, own) for own in (*solved, first) if self.owner[own]):
            return False
        return others.linked(tied, first)

    def _arguments(self, rewrite: Rewrite, move: Move, inputs: Sequence[str]) -> tuple[Node, ...]:
        """The nodes for a move's inputs, in the view of one who foresees it."""
        grounds, args = self.grounds(move), []
        for key in inputs:
            name = key.removesuffix(_FOR_TIES)
            node = self.judgments.get(name) or rewrite.view.names[name]
            unknown = node.op == "decision" and name in self.opening and node not in rewrite.given
            if unknown and key not in grounds and rewrite.view is not self.views[0]:
                args.append(rewrite.further_input(name + _FOR_TIES, node))
            else:
                args.append(rewrite(node))
        return tuple(args)

    def _by_logit(self, rewrite: Rewrite, move: Move, rationality: Node) -> Node:
        space, source = self.space(move.names), self.model.choices[move.names[0]].source
        if space.count > _MOST_LEVELS:
            raise ModelError(
                f"with 'rationality', each choice of '{move.names[0]}' is valued, and "
                f"{space.count:.3g} are over the limit of {_MOST_LEVELS:,}. Give it fewer.",
                source,
            )
        inputs = self._program(move).situation
        args = self._arguments(rewrite, move, inputs)
        table = Node("policy", args, (int(space.count),), Policy(move, inputs, True, True), source)
        return logit_choice(table, rewrite(rationality), space)

    def _at_random(self, rewrite: Rewrite, name: str) -> Node:
        """A level-0 choice: uniform over what is allowed."""
        space, key = self.space([name], free=True), f"{name} at level 0"
        condition, choice = rewrite.view.allowed.get(name), self.model.choices[name]
        if condition is None:
            return anywhere(space, key)
        if space.count <= 256:
            options = space.values(space.listing())[name]
            each = [rewrite(substitute([condition], {choice: constant(own)})[0]) for own in options]
            return anywhere(space, key, each)
        if rewrite.hidden(condition, lambda _: ()) - {name}:
            raise ModelError(
                f"at level 0, '{name}' is drawn at random from what is allowed. That needs at most "
                "256 choices when the condition depends on something unknown to the other agent.",
                self.game.place("decisions", name, "allowed"),
            )
        rewrite.kept.append(condition)
        return anywhere(space, key)

    def _build(
        self,
        move: Move,
        agent: int,
        known: Sequence[str],
        drawn: Sequence[str],
        *,
        watch: bool = False,
        observe: bool = True,
        breaking: Move | None = None,
        report: Node | None = None,
    ) -> Program:
        view = self.views[agent]
        given = {view.names[name]: name for name in known}
        given |= {self.model.choices[name]: name for name in move.names}
        given |= {self.judgments[key]: key for key in drawn}
        shaky: set[str] = set()

        def chooser(rewrite: Rewrite, name: str) -> Node:
            node = self._chosen(rewrite, name, move, agent, breaking)
            slips = name in shaky and any(own.op == "policy" for own in (node, *node.args[:1]))
            return trembling(node, self.space([name]), name) if slips else node

        def cause(rewrite: Rewrite, name: str) -> Node:
            node = view.names[name]
            if node.op == "decision":
                return self._chosen(rewrite, name, move, agent, breaking)
            return rewrite(node.args[0])

        mover = self.mover(move)
        observed = [name for name in known if observe and self.owner.get(name) != mover]
        rewrite = Rewrite(view, given, chooser)
        telling = []
        requires = self.requires if agent == 0 and observe else None
        relevant = _unknowns(rewrite(view.payoff))
        relevant |= _unknowns(rewrite(requires)) if requires else set()
        while found := [
            n for n in observed if n not in telling and self._behind(rewrite, n) & relevant
        ]:
            for name in found:
                telling.append(name)
                relevant |= _unknowns(cause(rewrite, name))
                shaky |= self._behind(rewrite, name) & self.owner.keys()
        if shaky:
            rewrite = Rewrite(view, given, chooser)

        later = [name for name in self.owner if watch and name not in (*move.names, *known)]
        bound = move.names if observe else (*move.names, *known)
        conditions = self._conditions(rewrite, agent, bound)
        if requires is not None:
            own = _joined("and", conditions) or constant(1)
            conditions = [entrywise("and", own, rewrite(requires), data=REQUIRES)]
        payoff = rewrite(view.payoff)
        utility = substitute([rewrite(view.utility)], {view.argument: payoff})[0]
        if report is not None:
            payoff = utility = rewrite(report)
            conditions = []
        roots = [payoff, utility, *(rewrite(view.names[name]) for name in later), *conditions]
        seen = [(cause(rewrite, name), rewrite(view.names[name])) for name in telling]
        weights = [entrywise("ne", rewrite(condition), 0) for condition in rewrite.kept]
        if seen:
            weight, rewritten, rough = evidence.weigh(seen, roots + weights)
            roots, weights = rewritten[: len(roots)], [*rewritten[len(roots) :], weight]
            self.rough_evidence.update(rough)
        if self.summing.events:
            changed = as_events(reflected(without_idle_checks(roots + weights)))
            changed = with_single_events(changed)
            roots, weights = changed[: len(roots)], changed[len(roots) :]
        cut = 2 + len(later)
        written = Program(
            self._space_of(move),
            agent,
            payoff=roots[0],
            utility=roots[1],
            watched=dict(zip(later, roots[2:cut], strict=True)),
            allowed=_joined("and", roots[cut:]),
            evidence=_joined("mul", weights),
            summing=self.summing,
            bounds=self.bounds,
        )
        if self.summing.means and observe and report is None:
            written = _with_means(written, roots[2:] + weights, opening=watch)
        return self.finished(written, self.several and (breaking is not None or not observe))

    def finished(self, written: Program, seldom: bool = False) -> Program:
        """A program in the form that is quickest to evaluate.

        One that is `seldom` evaluated is not worth much planning: each adversary has some.
        """
        apart = with_events_apart(written)
        return apart.with_roots(fuse(apart.roots))

    def _behind(self, rewrite: Rewrite, name: str) -> set[str]:
        """All the unknowns that an observation could tell of."""

        def basis(decision: str) -> list[Node]:
            nodes = [rewrite.view.names[seen] for seen in self.game.known(decision)]
            owner = self.owner[decision]
            return [*nodes, *self._judgments[owner].values()] if owner else nodes

        node = rewrite.view.names[name]
        causes = basis(name) if node.op == "decision" else node.args
        return set().union(*(rewrite.hidden(cause, basis) for cause in causes))


def _with_means(program: Program, others: Sequence[Node], *, opening: bool) -> Program:
    """The program with less to draw. Her opening keeps the distribution of its payoff, and only a
    search of a range or a long sum is worth a second program for that."""
    if opening and program.space.finite and not program.long_sums:
        return program
    payoff, utility = by_wald(program.payoff, program.utility, others)
    if not opening:
        payoff, utility = averaged(payoff, utility, others)
    if utility is program.utility:
        return program
    return replace(program, payoff=payoff, utility=utility, unaveraged=program if opening else None)


def _unknowns(root: Node) -> set[str]:
    """The draws and foreseen decisions in a rewritten graph, by key or name."""
    nodes = ordered([root])
    keys = {node.data.key.removesuffix(" at level 0") for node in nodes if node.op == "draw"}
    return keys | {name for node in nodes if node.op == "policy" for name in node.data.move.names}


def _joined(op: str, nodes: Sequence[Node]) -> Node | None:
    return reduce(lambda a, b: entrywise(op, a, b), nodes) if nodes else None


def _unreachable(rewrite: Rewrite, name: str) -> Node:
    raise AssertionError(f"'{name}' is used before it is chosen")
