"""What settles a plateau. Searches that end on one agree, and have learnt nothing of the rest.

Branch and bound with interval arithmetic (Moore and Skelboe; Hansen and Walster, 2004) either shows
that nothing beats the plateau, or leaves the boxes in which something might.
"""

from __future__ import annotations

import numpy as np

from ..diagram.averaging import averaged
from ..diagram.intervals import Interval, bounds
from ..diagram.space import Space
from ..model.graph import Array, Node
from ..nested.plan import Plan
from ..optimise.optimiser import Effort
from ..simulate.clock import Clock
from ..simulate.jobs import Record
from ..simulate.streams import Stream

_NUMBERS, _LEAST_BOXES = 1 << 11, 32
"""The boxes kept, times the dimension, and the fewest kept: some hundredths of a second a round."""
_HALVINGS, _MOST_ROUNDS = 40, 200
"""Each coordinate is halved this often, to a trillionth of its range, within this many rounds."""
_BEAM, _DIVES = 16, 5
"""Once the boxes are too many, so many of the best are halved this often more along each axis."""


def _between(space: Space, low: Array, high: Array) -> dict[str, Interval]:
    """Each decision's least and greatest value in some boxes. Options in a list have no order."""
    first, last = space.values(low), space.values(high)
    intervals = {}
    for part in space.parts:
        name = part.decision.name
        intervals[name] = first[name], last[name]
        if part.table is not None:
            one = first[name] == last[name]
            ends = part.table.min(), part.table.max()
            intervals[name] = (
                np.where(one, first[name], ends[0]),
                np.where(one, last[name], ends[1]),
            )
    return intervals


def promising(plan: Plan, stream: Stream, clock: Clock, effort: Effort, floor: float) -> Record:
    """`points`: centres of the boxes in which her utility may exceed `floor`; none if it cannot."""
    root, space = plan.root, plan.root.space
    _, utility = averaged(root.payoff, root.utility, root.policies)
    roots = [utility, *filter(None, [root.allowed])]
    free: dict[Node, Interval] = {}
    for node in root.policies:
        if node.data.table:
            free[node] = np.full(node.shape, -np.inf), np.full(node.shape, np.inf)
            continue
        later = plan.diagram.programs[node.data.move].space
        ends = zip(*_between(later, later.low, later.high).values(), strict=True)
        bottom, top = (np.hstack(own).reshape(node.shape) for own in ends)
        free[node] = bottom, top
    low, high = space.low[None], space.high[None]
    most, seen = max(_LEAST_BOXES, _NUMBERS // space.dimension), list[Array]()
    left, dives = low[:0], _DIVES * space.dimension
    for _ in range(min(_HALVINGS * space.dimension, _MOST_ROUNDS)):
        clock.check()
        given = _between(space, low, high)
        known = bounds(roots, free | {node: given[name] for name, node in root.inputs.items()})
        tops = [np.broadcast_to(known[node][1], len(low)) for node in roots]
        kept = np.flatnonzero(
            (tops[0] > floor) & (tops[-1] != 0 if roots[1:] else True) & space.within(low)
        )
        if not kept.size:
            return {"points": np.vstack([*seen, left]) if len(left) else left, "draws": np.array(0)}
        seen.append(space.repair((low + high) / 2)[kept[tops[0][kept].argmax()]])
        kept = kept[np.argsort(-tops[0][kept], kind="stable")]
        low, high = low[kept], high[kept]
        if len(kept) > most and not len(left):
            left = space.repair((low + high) / 2)[:most]
        if len(left):
            # Nothing can be proved any more, but the highest bounds may still lead to a peak.
            low, high, dives = low[:_BEAM], high[:_BEAM], dives - 1
            if not dives or np.ptp(np.nan_to_num(tops[0][kept]) / 2) == 0:
                break
        widest = ((high - low) / np.maximum(space.span, 1e-300)).argmax(1)
        side = widest[:, None] == np.arange(space.dimension)
        middle = np.where(space.integer, np.floor((low + high) / 2), (low + high) / 2)
        above = np.where(side, np.minimum(middle + space.integer, high), low)
        low, high = np.vstack([low, above]), np.vstack([np.where(side, middle, high), high])
    return {
        "points": np.vstack([seen, left, space.repair((low + high) / 2)[:most]]),
        "draws": np.array(0),
    }
