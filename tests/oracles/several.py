"""Random finite games of several adversaries, and their solution by trying everything."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

KINDS = (0.3, 0.7)
"""The chances of the two kinds of an adversary who has `uncertain`."""
ACCURACY = 0.8
"""How often `hint` agrees with `state`."""


class Circular(Exception):
    """Some adversary lacks a belief that he needs."""


@dataclass
class Player:
    """The payoff is `table[kind][x][y]...` for the values of `uses`, plus a fair bet of 1."""

    uses: list
    table: np.ndarray
    prior: float
    averse: bool = False
    rationality: float | None = None
    believes: dict = field(default_factory=dict)


class RandomGame:
    """She is agent 0. Whoever sees a move also sees all that it was based on, so that only `hint`
    calls for updating. Payoffs are continuous numbers, so nobody is ever tied."""

    def __init__(self, seed, level=None):
        rng = np.random.default_rng(seed)
        self.level, count = level, int(rng.integers(2, 4))
        self.owner = {"d": 0} | {f"a{k}": k for k in range(1, count + 1)}
        self.owner |= {"reply": 0} if rng.random() < 0.3 else {}
        self.sizes = {name: int(rng.integers(2, 4)) for name in self.owner} | {"state": 2}
        self.sees = {"d": []}
        for name in list(self.owner)[1:]:
            seen = [own for own in self.sees if rng.random() < (0.85 if own == "d" else 0.4)]
            seen += [own for own in ("hint", "state") if rng.random() < 0.2]
            seen = list(self.sees) if name == "reply" else seen
            self.sees[name] = sorted({*seen, *(k for own in seen for k in self.sees.get(own, ()))})
        self.players = [self._player(agent, rng) for agent in range(count + 1)]
        self.policy = cache(self._policy)
        self._solving = []

    def _player(self, agent, rng):
        uses = [
            n for n in self.sizes if not agent or self.owner.get(n) == agent or rng.random() < 0.6
        ]
        kinds = 1 + (agent > 0 and rng.random() < 0.5)
        table = rng.uniform(-3, 3, (kinds, *(self.sizes[name] for name in uses))).round(6)
        player = Player(uses, table, round(rng.uniform(0.2, 0.8), 2), rng.random() < 0.3)
        if agent:
            player.rationality = 1.5 if rng.random() < 0.15 else None
            known = (f"a{agent}", "reply", *self.sees[f"a{agent}"])
            for name in self.owner:
                if name not in known and rng.random() < (0.8 if name == "d" else 0.4):
                    player.believes[name] = rng.dirichlet([3] * self.sizes[name]).tolist()
        return player

    def document(self):
        variables = {"prior": self.players[0].prior, "kind": 0, "state": "bernoulli(prior)"}
        variables["hint"] = f"bernoulli({ACCURACY} if state else {1 - ACCURACY})"
        agents = {}
        for k, player in enumerate(self.players):
            variables[f"table{k}"] = player.table.tolist()
            entry = "".join(f"[{name}]" for name in ["kind", *player.uses])
            agent = agents[f"p{k}"] = {"payoff": f"table{k}{entry} + 2 * bernoulli(0.5) - 1"}
            if player.averse:
                agent["utility"] = "-exp(-payoff / 2)"
            if k:
                beliefs = {name: f"categorical({own})" for name, own in player.believes.items()}
                agent["believes"] = {"prior": player.prior, **beliefs}
            if len(player.table) > 1:
                agent["uncertain"] = {"kind": f"bernoulli({KINDS[1]})"}
            if player.rationality:
                agent["rationality"] = player.rationality
        decisions = {
            name: {"agent": f"p{k}", "options": [*range(self.sizes[name])], "sees": self.sees[name]}
            for name, k in self.owner.items()
        }
        return {"format": 1, "decisions": decisions, "variables": variables, "agents": agents}

    def _plays(self, agent, level, known, wanted):
        """The ways that the `wanted` names may turn out, with chances, as an agent sees it."""
        if not (missing := [name for name in wanted if name not in known]):
            return [(known, 1.0)]
        name, owner = missing[0], self.owner[missing[0]]
        below = None if level is None else level - (owner != agent)
        if name in self.players[agent].believes:
            chances = self.players[agent].believes[name]
        elif below == 0:
            chances = [1 / self.sizes[name]] * self.sizes[name]
        elif name == "d" and level is None:
            raise Circular
        elif any(own not in known for own in self.sees[name]):
            return self._plays(agent, level, known, [*self.sees[name], *wanted])
        else:
            self._check_mutual(agent, name, level)
            seen = tuple((own, known[own]) for own in self.sees[name])
            weights = KINDS if len(self.players[owner].table) > 1 else (1.0,)
            chances = sum(p * self.policy(name, below, k, seen) for k, p in enumerate(weights))
        return [
            (play, chance * p)
            for option, chance in enumerate(chances)
            for play, p in self._plays(agent, level, known | {name: option}, wanted)
        ]

    def _check_mutual(self, agent, name, level):
        own, other = f"a{agent}", self.players[self.owner[name]]
        expected = own in other.believes and own in other.uses
        if level is None and expected and name not in self.sees[own]:
            raise Circular

    def outcomes(self, agent, level, known, wanted):
        prior, plays = self.players[agent].prior, []
        for state, hint in itertools.product((0, 1), repeat=2):
            if (known.get("state", state), known.get("hint", hint)) == (state, hint):
                weight = (1 - prior, prior)[state] * (1 - ACCURACY, ACCURACY)[hint == state]
                ways = self._plays(agent, level, known | {"state": state, "hint": hint}, wanted)
                plays += [(play, weight * p) for play, p in ways]
        total = sum(p for _, p in plays)
        return [(play, p / total) for play, p in plays]

    def worth(self, agent, level, kind, known):
        """A certainty equivalent."""
        player = self.players[agent]
        payoffs = [
            (player.table[(kind, *(play[name] for name in player.uses))] + bet, p / 2)
            for play, p in self.outcomes(agent, level, known, player.uses)
            for bet in (-1, 1)
        ]
        if player.averse:
            return -2 * math.log(sum(p * math.exp(-payoff / 2) for payoff, p in payoffs))
        return sum(p * payoff for payoff, p in payoffs)

    def _policy(self, name, level, kind, seen):
        """The chance of each option."""
        if (name, level) in self._solving:
            raise Circular
        self._solving.append((name, level))
        agent, options = self.owner[name], range(self.sizes[name])
        worths = np.array([self.worth(agent, level, kind, dict(seen) | {name: k}) for k in options])
        self._solving.pop()
        rate = self.players[agent].rationality
        odds = np.exp(rate * worths) if rate else 1.0 * (worths == worths.max())
        return odds / odds.sum()

    def worths(self):
        """What each of her openings is worth."""
        return [self.worth(0, self.level, 0, {"d": d}) for d in range(self.sizes["d"])]

    def forecast(self, d, name):
        chances = np.zeros(self.sizes[name])
        for play, p in self.outcomes(0, self.level, {"d": d}, [name]):
            chances[play[name]] += p
        return chances
