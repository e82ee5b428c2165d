"""How a chooser foresees the decisions that he does not know: as policies, odds or chance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..model.errors import ModelError
from ..model.graph import Node, constant, ordered, substitute
from .circularity import check_simultaneous, missing_belief
from .grouping import part_of
from .logit import logit_choice
from .nodes import of_kind
from .program import Move, Policy
from .rewrite import Rewrite, anywhere

if TYPE_CHECKING:
    from .diagram import Diagram

MOST_LEVELS = 1 << 16
"""The most values of a decision that are listed as those that it can take."""
FOR_TIES = " for ties"
"""Ends the name of an input that holds a decision of hers which the chooser does not know. It is
only passed on to another adversary, whose ties it settles."""


class Foresight:
    """Makes the nodes for a diagram's later moves, and has their programs built as it goes."""

    def __init__(self, diagram: Diagram) -> None:
        self._diagram = diagram
        self._called: dict[Move, frozenset[str]] = {}

    def chosen(self, rewrite: Rewrite, name: str, by: Move, agent: int, tie: Move | None) -> Node:
        """The node for a decision that the chooser of move `by` has to foresee."""
        diagram = self._diagram
        owner = diagram.owner[name]
        level = None if by.level is None else by.level - (owner != agent)
        if level == 0:
            return self._at_random(rewrite, name)
        if level is None and name in diagram.opening:
            missing_belief(diagram, by.names[0], name)
        if level is None and agent and owner not in (0, agent):
            check_simultaneous(diagram, by, name)
        # Whatever is known of a move is an input to the rest of it.
        names, given = diagram.together(name), set(rewrite.given.values())
        while given.intersection(names[: names.index(name)]):
            names = names[1:]
        # His own plans need no tie-break: tied choices are worth the same to him, unless another
        # adversary has to foresee them.
        own_plan = owner == agent > 0 and (
            not diagram.several or name in diagram.adversaries.unheeded
        )
        move = Move(names, level, by.plain or own_plan)
        if len(names) == 1:
            return self._played(rewrite, move, tie)
        if move not in rewrite.joint:
            rewrite.joint[move] = self._played(rewrite, move, tie)
        return part_of(rewrite.joint[move], diagram.space(names), name)

    def _played(self, rewrite: Rewrite, move: Move, tie: Move | None) -> Node:
        """The node for a whole move."""
        diagram = self._diagram
        owner, space = diagram.mover(move), diagram.space_of(move)
        if (rationality := diagram.views[owner].rationality) is not None:
            return self._by_logit(rewrite, replace(move, plain=False), rationality)
        if tie is not None and not self._foreseen_in_full(move, tie.names[0]):
            move = replace(move, plain=True)
            if diagram.several and diagram.adversaries.may_bear(move.names[0], tie.names[0]):
                self._note_guesses(move)
        breaks_ties = owner > 0 and not move.plain
        inputs = self.tie_inputs(move) if breaks_ties else diagram.program(move).situation
        args = self._arguments(rewrite, move, inputs)
        leaf = diagram.model.choices[move.names[0]]
        shape = leaf.shape if len(move.names) == 1 else (space.dimension,)
        return Node("policy", args, shape, Policy(move, inputs, space.finite), leaf.source)

    def _note_guesses(self, move: Move) -> None:
        diagram = self._diagram
        if move not in diagram.guessed:
            if diagram.mover(move) and not diagram.logit(move):
                diagram.guessed.add(move)
            for node in diagram.program(move).policies:
                self._note_guesses(node.data.move)

    def tie_inputs(self, move: Move) -> tuple[str, ...]:
        """What his choice is based on, and what else decides which tied choice suits her."""
        diagram = self._diagram
        view = diagram.views[0]
        hers = set(ordered([view.payoff]))
        if diagram.several:
            hers |= diagram.adversaries.behind_others(move.names[0])
        known = [
            name
            for name in diagram.game.known(move.names[0])
            if name in diagram.owner or hers & set(of_kind("draw", [view.names[name]]))
        ]
        diagram.program(move)
        inputs = [*diagram.grounds(move), *known, *diagram.opening]
        inputs += diagram.known_judgments(0) if diagram.several else diagram.own_judgments[0]
        if diagram.several:
            inputs += diagram.adversaries.settled_before(move.names[0])
        return tuple(dict.fromkeys([*inputs, *diagram.programs[move].situation]))

    def _foreseen_in_full(self, move: Move, tied: str) -> bool:
        """Whether the ties in a move are broken too, in judging which choice of `tied` suits her.

        Ties are broken in order of play, so that none waits on itself.
        """
        diagram = self._diagram
        solved = self._relied_on(move)
        if not diagram.several:
            return tied not in solved
        others, first = diagram.adversaries, move.names[0]
        if not all(others.before(tied, own) for own in (*solved, first) if diagram.owner[own]):
            return False
        return others.linked(tied, first)

    def _relied_on(self, move: Move) -> frozenset[str]:
        """The decisions that have to be solved in solving a move."""
        diagram = self._diagram
        if move not in self._called:
            called = [node.data.move for node in diagram.program(move).policies]
            names = (self._relied_on(other).union(other.names) for other in called)
            self._called[move] = frozenset[str]().union(*names)
        return self._called[move]

    def _arguments(self, rewrite: Rewrite, move: Move, inputs: Sequence[str]) -> tuple[Node, ...]:
        """The nodes for a move's inputs, in the view of one who foresees it."""
        diagram = self._diagram
        grounds, args = diagram.grounds(move), []
        for key in inputs:
            name = key.removesuffix(FOR_TIES)
            node = diagram.judgments.get(name) or rewrite.view.names[name]
            unknown = (
                node.op == "decision" and name in diagram.opening and node not in rewrite.given
            )
            if unknown and key not in grounds and rewrite.view is not diagram.views[0]:
                args.append(rewrite.further_input(name + FOR_TIES, node))
            else:
                args.append(rewrite(node))
        return tuple(args)

    def _by_logit(self, rewrite: Rewrite, move: Move, rationality: Node) -> Node:
        diagram = self._diagram
        space, source = diagram.space(move.names), diagram.model.choices[move.names[0]].source
        if space.count > MOST_LEVELS:
            raise ModelError(
                f"with 'rationality', each choice of '{move.names[0]}' is valued, and "
                f"{space.count:.3g} are over the limit of {MOST_LEVELS:,}. Give it fewer.",
                source,
            )
        inputs = diagram.program(move).situation
        args = self._arguments(rewrite, move, inputs)
        table = Node("policy", args, (int(space.count),), Policy(move, inputs, True, True), source)
        return logit_choice(table, rewrite(rationality), space)

    def _at_random(self, rewrite: Rewrite, name: str) -> Node:
        """A level-0 choice: uniform over what is allowed."""
        diagram = self._diagram
        space, key = diagram.space([name], free=True), f"{name} at level 0"
        condition, choice = rewrite.view.allowed.get(name), diagram.model.choices[name]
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
                diagram.game.place("decisions", name, "allowed"),
            )
        rewrite.kept.append(condition)
        return anywhere(space, key)
