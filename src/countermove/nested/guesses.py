"""Ways in which adversaries might break their ties, to be tried in place of the usual one."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..diagram.program import Move
from ..model.graph import Array
from ..simulate.evaluate import Situations
from .memo import fingerprints

Guess = Callable[[Move, Array], Array]
"""Which of his tied choices a mover takes, counted round and round, in situations so hashed."""

_MOST_GUESSES = 128
"""Up to this many are all tried, at about the cost of eight first rounds."""
_SWEPT, _RANDOM = 64, 16
"""Otherwise all movers take their first tied choice, then their second, for up to so many; and so
many guesses are drawn for each mover, and as many for each of his situations."""


class MetTies:
    """The ties that guesses were asked about. `counts` has the number of tied choices for each move
    and hash of a situation, until there are too many to try every guess."""

    def __init__(self, public: Collection[str]) -> None:
        self.counts: dict[tuple[Move, int], int] = {}
        self.moves: dict[Move, int] = {}
        """The most choices that each has tied."""
        self._public = public

    @property
    def ways(self) -> int:
        return math.prod(self.counts.values())

    def rank(
        self, guess: Guess | None, move: Move, situations: Situations, counts: Array
    ) -> Array | None:
        """Notes some ties, and passes them to a guess, which holds whatever is `public`."""
        move = replace(move, plain=True)
        apart = {name: value for name, value in situations.items() if name not in self._public}
        keys = np.broadcast_to(fingerprints(apart), counts.shape)
        self.moves[move] = max(self.moves.get(move, 0), int(counts.max()))
        for key in np.unique(keys):
            if self.ways > _MOST_GUESSES:
                break
            most = int(counts[keys == key].max())
            self.counts[move, int(key)] = max(self.counts.get((move, int(key)), 0), most)
        return guess(move, keys) if guess else None

    def every_guess(self) -> Iterator[Guess]:
        """All of them, or none if they are too many."""
        places = list(self.counts)
        if self.ways > _MOST_GUESSES:
            return
        for ranks in itertools.product(*map(range, self.counts.values())):
            yield partial(_looked_up, dict(zip(places, ranks, strict=True)))

    def some_guesses(self, rng: np.random.Generator) -> Iterator[Guess]:
        """A sample of them, for when they cannot all be tried."""
        moves = list(self.moves)
        for rank in range(min(max(self.moves.values()), _SWEPT)):
            yield partial(_hashed, dict.fromkeys(moves, rank), 0)
        for mixing in (0, 1) * _RANDOM:
            ranks = dict(zip(moves, rng.integers(1 << 30, size=len(moves)).tolist(), strict=True))
            yield partial(_hashed, ranks, mixing * int(rng.integers(1 << 62) | 1))


def _looked_up(ranks: dict[tuple[Move, int], int], move: Move, keys: Array) -> Array:
    distinct, place = np.unique(keys, return_inverse=True)
    return np.array([ranks.get((move, int(key)), 0) for key in distinct])[place]


def _hashed(ranks: dict[Move, int], multiplier: int, move: Move, keys: Array) -> Array:
    """The move's rank, shifted in each situation by multiply-shift hashing."""
    return ranks.get(move, 0) + (keys * np.uint64(multiplier) >> np.uint64(34)).astype(int)
