"""How several adversaries bear on each other: who must foresee whom, and whose ties are linked."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

from ..model.game import Game
from ..model.graph import Node, View, ordered
from .narrowing import terms
from .nodes import of_kind

_FEW_PROFILES = 256
"""Up to this many joint choices of all the adversaries, all tied ones can be compared."""


def decisions_in(roots: Iterable[Node]) -> set[str]:
    """The decisions whose real values some nodes use, as opposed to a belief about them."""
    return {node.data for node in of_kind("decision", roots)}


class Adversaries:
    """Facts about the later decisions of a game, read from its views.

    `owner` has each decision's agent, in order of play, and `count` tells its number of choices.
    """

    def __init__(
        self,
        game: Game,
        views: Sequence[View],
        owner: Mapping[str, int],
        count: Callable[[str], float],
    ) -> None:
        self._game, self._views, self._owner = game, views, owner
        self._place = {name: place for place, name in enumerate(owner)}
        self._profiles = math.prod(count(name) for name in owner if owner[name])

    def before(self, first: str, second: str) -> bool:
        """Whether one decision is listed before another."""
        return self._place[first] < self._place[second]

    @cached_property
    def _informed(self) -> dict[str, set[str]]:
        """For each decision, those that bear on what is known as it is made."""
        informed: dict[str, set[str]] = {}
        for name in self._owner:
            direct = decisions_in(self._views[0].names[own] for own in self._game.known(name))
            informed[name] = direct.union(*(informed[own] for own in direct))
        return informed

    def simultaneous(self, first: str, second: str) -> bool:
        """Whether neither decision is made in the light of the other."""
        return first not in self._informed[second] and second not in self._informed[first]

    def expects(self, agent: int, name: str) -> bool:
        """Whether an adversary's payoff rests on a belief of his about a decision."""
        view = self._views[agent]
        return view.names[name].op != "decision" and view.names[name] in ordered([view.payoff])

    @cached_property
    def unheeded(self) -> frozenset[str]:
        """The adversaries' decisions that nobody learns of, and no other adversary is hit by."""
        heeded: set[str] = set()
        for name, informed in self._informed.items():
            heeded |= {own for own in informed if self._owner[own] != self._owner[name]}
        for agent, view in enumerate(self._views[1:], 1):
            heeded |= {own for own in decisions_in([view.payoff]) if self._owner[own] != agent}
        return frozenset(name for name in self._owner if self._owner[name] and name not in heeded)

    @cached_property
    def sure(self) -> frozenset[str]:
        """The decisions that her opening settles, with no chance, doubt or logit behind them."""
        sure: set[str] = set()
        for name, agent in self._owner.items():
            view = self._views[agent]
            known = [self._views[0].names[own] for own in self._game.known(name)]
            chance = any(draw.data.layer != "perturb" for draw in of_kind("draw", known))
            doubted = any(layer == "uncertain" for layer, _ in view.judgments)
            if not (chance or doubted or view.rationality) and decisions_in(known) <= sure:
                sure.add(name)
        return frozenset(sure)

    @cached_property
    def _terms(self) -> list[set[str]]:
        """The decisions behind each term of her payoff, and behind what she requires."""
        hers = self._views[0]
        if hers.utility is not hers.argument and self._profiles <= _FEW_PROFILES:
            return [set(self._owner)]
        later = self._owner.keys() - set(self._game.opening)
        parts = [*terms(hers.payoff, later), *filter(None, [hers.requires])]
        used = {frozenset(decisions_in([part])) for part in parts}
        return [set(own).union(*(self._informed[name] for name in own)) for own in used]

    def linked(self, first: str, second: str) -> bool:
        """Whether the choice of one decision that suits her can depend on the other.

        It cannot if they enter her utility in separate terms. Among many adversaries the terms of
        her payoff stand for those, which keeps ties from costing the product of their options.
        """
        return any(first in own and second in own for own in self._terms)

    def settled_before(self, name: str) -> list[str]:
        """Other adversaries' sure choices that a tie in this decision is broken in the light of."""
        earlier = [
            own
            for own, agent in self._owner.items()
            if agent not in (0, self._owner[name]) and own in self.sure and self.before(own, name)
        ]
        if name in self.unheeded and any(self.linked(own, name) for own in earlier):
            return earlier
        seen = decisions_in(self._views[0].names[own] for own in self._game.known(name))
        return [own for own in earlier if own in seen]
