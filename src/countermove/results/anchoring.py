"""Rough values tied to the answer's close one, through noise that they were measured on together.

This is a control variate with a coefficient of 1. Without it, the error that a whole rough batch
shares could lift every rival above an answer that beat them all on that very batch.
"""

from __future__ import annotations

import numpy as np

from ..model.graph import Array
from ..simulate.statistics import mean, standard_error
from ..verify.standing import Batch, Entry

_GAIN = 2
"""Common noise must measure a gap this many times as well as two separate values do."""
_FEWEST = 3
"""Replicates whose scatter can show that."""


def anchored(batch: Batch, answer: Entry, gaps: Array) -> tuple[Batch, Array]:
    """The batch with each value as the answer's less its gap, where that gap is the better known.

    `gaps` (R, C or 1) are replicates on common noise. Also gives the standard error of what each
    value then trails the answer by.
    """
    scatter, paired = standard_error(batch.values), standard_error(gaps)
    own = standard_error(answer.batch.values[:, answer.place])
    moved = np.isfinite(gaps).all(0) & (_GAIN * paired < np.hypot(own, scatter)) & (scatter > 0)
    unseen = np.hypot(answer.batch.doubt[:, answer.place].max(), batch.doubt.max(0))
    errors = np.hypot(np.where(moved, paired, np.hypot(own, scatter)), unseen)
    if not moved.any():
        return batch, errors
    # A moved value has the answer's error and the gap's, whatever its own replicates showed.
    wanted = np.hypot(own, paired)
    with np.errstate(all="ignore"):
        shifted = answer.value - mean(gaps) + (batch.values - batch.mean) * wanted / scatter
    rows = zip(batch.records, np.where(moved, shifted, batch.values), strict=True)
    records = [{**record, "values": values} for record, values in rows]
    doubt = np.maximum(batch.doubt, moved * answer.batch.doubt[:, [answer.place]])
    return Batch(batch.points, records, batch.level, doubt), errors


def beside(batch: Batch, answer: Entry) -> tuple[Batch, Array]:
    """As `anchored`, by the batch's own value of the answer's point, if it has one."""
    if batch is answer.batch:
        return batch, batch.behind(answer.place)[1]
    same = np.flatnonzero((batch.points == answer.point).all(1) & np.isfinite(batch.mean))
    if not same.size or len(batch.records) < _FEWEST:
        return batch, np.hypot(answer.error, batch.error)
    return anchored(batch, answer, batch.values[:, same[:1]] - batch.values)
