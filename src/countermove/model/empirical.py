"""`empirical(table)`: one row of data, each as likely as any other."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .builder import Builder
from .functions import arithmetic
from .graph import Array
from .limits import MAX_NUMBER
from .tables import each, indexed, selected
from .values import Regular, Value

_MOST_SUMMED = 4096
"""With no more rows, a single draw is a categorical one, which a solve can sum over exactly."""


def drawn_row(builder: Builder, data: Value, draw: Callable[..., Value], *, single: bool) -> Value:
    """`draw(name, *parameters)` makes the call's draw; without a `size=`, it is `single`."""
    if isinstance(data, Regular) and not data.keys:
        raise builder.error("empirical needs a list or a mapping of rows, not a single value")
    if not isinstance(data, Regular) and data.selector is not None:
        # Only one of the tables is used in a play, so they can share a uniform draw.
        share = draw("uniform", *(Regular(builder.constant(end)) for end in (0, 1)))
        with builder.branch():
            rows = [drawn_row(builder, own, lambda *_: share, single=False) for own in data.rows]
        return selected(builder, data.level, rows, data.selector)
    count = data.node.shape[0] if isinstance(data, Regular) else len(data.rows)
    if single and count <= _MOST_SUMMED:
        place = draw("categorical", Regular(builder.constant(np.full(count, 1 / count)), (None,)))
    else:
        share = draw("uniform", *(Regular(builder.constant(end)) for end in (0, 1)))
        scaled = arithmetic(builder, "mul", share, Regular(builder.constant(count * (1 - 2**-52))))
        place = arithmetic(builder, "floor", scaled)
    if isinstance(data, Regular):
        return each(builder, lambda key: indexed(builder, _arranged(builder, data), key), [place])
    if not isinstance(place, Regular) or place.keys:
        raise builder.error("empirical with size= needs rows that all have the same columns")
    return selected(builder, None, data.rows, place.node)


def _arranged(builder: Builder, data: Regular) -> Regular:
    """The rows as a list, with the unusual ones at its ends, where rare events are looked for."""
    node, keys = data.node, (None, *data.keys[1:])
    if keys[1:] == (None,) and data.keys[0] is not None:
        builder.warnings.append(
            f"In '{builder.source.name}', empirical draws one of the table's lists whole. If each "
            "list is a column of data, write empirical(transpose(table))."
        )
    if node.op == "constant":
        order = _outlying(node.data.reshape(len(node.data), -1)).argsort(kind="stable")
        node = builder.constant(node.data[order])
    return Regular(node, keys, data.kind)


def _outlying(rows: Array) -> Array:
    """For each row, one over the share of rows that are as extreme in the column where it is most
    so. It is negative for a low value. A label is as extreme as it is rare."""
    scores = np.zeros(len(rows))
    for column in rows.T:
        ascending = np.sort(column)
        before, through = (ascending.searchsorted(column, side) for side in ("left", "right"))
        above = np.where(column > MAX_NUMBER, through - before, len(rows) - before)
        own = np.where(through < above, -1 / through, 1 / above)
        scores = np.where(np.abs(own) > np.abs(scores), own, scores)
    return scores
