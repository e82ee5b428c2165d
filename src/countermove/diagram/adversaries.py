"""How several adversaries bear on each other: who must foresee whom, and whose ties are linked."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from ..model.game import Game
from ..model.graph import Node, View, constant, ordered, substitute
from .averaging import is_affine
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
        self._later = owner.keys() - set(game.opening)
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

    def behind_others(self, name: str) -> set[Node]:
        """All that lies behind what she requires, or what others than a decision's agent see."""
        hers, others = self._views[0], (n for n, k in self._owner.items() if k != self._owner[name])
        seen = [hers.names[own] for other in others for own in self._game.decision(other).sees]
        return set(ordered([*seen, *filter(None, [hers.requires])]))

    @cached_property
    def _linear(self) -> bool:
        hers = self._views[0]
        return is_affine(ordered([hers.utility]), [hers.argument])

    @cached_property
    def _exponential(self) -> bool:
        hers = self._views[0]
        powers = [node for node in ordered([hers.utility]) if node.op == "exp"]
        if len(powers) != 1 or not is_affine(ordered(powers[0].args), [hers.argument]):
            return False
        outside = ordered([hers.utility], lambda node: node is powers[0])
        return hers.argument not in outside and is_affine(ordered([hers.utility]), powers)

    @cached_property
    def _terms(self) -> dict[Node, set[str]]:
        """The terms of her payoff, each with the later decisions in it."""
        found = terms(self._views[0].payoff, self._later, self._exponential)
        return {term: decisions_in([term]) & self._later for term in found}

    @cached_property
    def _groups(self) -> dict[str, frozenset[str]]:
        """For each later decision, those that a chain of terms of her payoff joins it to.

        What she requires counts as a term. Under exponential utility a shared draw joins too.
        """
        hers, later, behind = self._views[0], self._later, []
        for part in [*self._terms, *filter(None, [hers.requires])]:
            names = decisions_in([part]) & later
            names = names.union(*(self._informed[name] for name in names)) & later
            seen = [hers.names[own] for name in names for own in self._game.known(name)]
            draws = of_kind("draw", [part, *seen]) if self._exponential else []
            behind.append(names | {f"#{n.data.key}" for n in draws if n.data.layer != "perturb"})
        whole = set[str]().union(*behind)
        groups: dict[str, frozenset[str]] = {}
        for keys in behind:
            # An entry of a vector of draws has that vector's key before its own position.
            keys |= {key[:end] for key in keys for end, c in enumerate(key) if c == "@"} & whole
            group = frozenset(keys).union(*(groups.get(key, ()) for key in keys))
            groups |= dict.fromkeys(group, group)
        return groups

    def may_bear(self, first: str, second: str) -> bool:
        """Whether the choice of one decision that suits her can depend on the other.

        It cannot if her expected utility is a sum, or a product, with the two in separate terms.
        """
        return second in self._groups.get(first, ()) or not (self._linear or self._exponential)

    def stake(self, name: str) -> tuple[Node, bool]:
        """Her payoff without the terms that cannot bear on a tie in a decision, and whether what
        she requires can."""
        hers, group = self._views[0], self._groups.get(name)
        if group is None or not (self._linear or self._exponential):
            return hers.payoff, True
        required = hers.requires is not None and bool(decisions_in([hers.requires]) & group)
        apart = [term for term, names in self._terms.items() if names and not names & group]
        if not self._written.issuperset(apart):
            return hers.payoff, required
        zeros = {term: constant(np.zeros(term.shape)) for term in apart}
        return substitute([hers.payoff], zeros)[0], required

    @cached_property
    def _written(self) -> set[Node]:
        """The nodes of her payoff. A term that is one row of a table is not among them."""
        return set(ordered([self._views[0].payoff]))

    def linked(self, first: str, second: str) -> bool:
        """Whether the ties in two decisions are broken together, which costs the product of their
        tied options. Among many adversaries that is left to those whom her payoff joins."""
        if self._profiles <= _FEW_PROFILES:
            return self.may_bear(first, second)
        return second in self._groups.get(first, ())

    @cached_property
    def _foreseen(self) -> set[str]:
        """The decisions that an adversary other than their own may have to work out."""
        foreseen: set[str] = set()
        for agent, view in enumerate(self._views[1:], 1):
            used = decisions_in([view.payoff, *view.allowed.values()])
            used = used.union(*(self._informed[name] for name in used))
            foreseen |= {name for name in used if self._owner[name] != agent}
        return foreseen

    def settled_before(self, name: str) -> list[str]:
        """Other adversaries' sure choices that a tie in this decision is broken in the light of."""
        earlier = [
            own
            for own, agent in self._owner.items()
            if agent not in (0, self._owner[name]) and own in self.sure and self.before(own, name)
        ]
        if name not in self._foreseen and any(self.linked(own, name) for own in earlier):
            return earlier
        seen = decisions_in(self._views[0].names[own] for own in self._game.known(name))
        return [own for own in earlier if own in seen]
