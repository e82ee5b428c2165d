"""The best point that a search under way has met, which is all that is left if it is cut short."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from ..diagram.program import Program
from ..model.graph import Array


class Lead:
    """Shared by the searches of one opening in this process. It has no part in what they find."""

    def __init__(self) -> None:
        self._best: tuple[float, Array | None] = -np.inf, None

    @property
    def point(self) -> Array | None:
        return self._best[1]

    def note(self, points: Array, values: Array) -> None:
        """Points (..., dimension) that were tried, and their values (...)."""
        if values.size and (value := values.flat[place := values.argmax()]) > self._best[0]:
            tried = np.broadcast_to(points, (*values.shape, points.shape[-1]))
            self._best = float(value), tried[np.unravel_index(place, values.shape)].astype(float)


_leads: WeakKeyDictionary[Program, Lead] = WeakKeyDictionary()


def lead_of(program: Program) -> Lead:
    return _leads.setdefault(program, Lead())
