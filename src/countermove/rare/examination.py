"""One move examined: its cases probed, and a mixture fitted to the tails that matter."""

from __future__ import annotations

import math

import numpy as np

from ..diagram.nodes import of_kind
from ..model.graph import Array
from ..simulate.memory import FRAME, frame_size
from ..simulate.points import FURTHEST
from . import cross_entropy
from .cases import Cases
from .findings import Findings
from .fitting import combined
from .peaks import DEEPEST_LEVEL, climb
from .probing import DEPTHS, UNSEEN, Probes, probe

_MORE_RAYS = 16
"""Times as many rays, where the graph shows a loss that the first did not reach. A thousand find a
coincidence of nine draws in unknown directions."""
_WIDEST, _RAY_NUMBERS = 1 << 15, 1 << 21
"""The most random numbers in a play that is searched, and in all its rays: about a gigabyte."""
_AT_ONCE, _BATCHES = 12, 3
"""Cases that one mixture is fitted to, and how many are fitted. Others mostly lie in between."""
_OF_SCATTER = 0.1
"""A tail matters once it may move a value by this share of the utility's usual scatter, plus the
next share of what the choice trails by."""
_OF_GAP = {True: 0.1, False: 0.4}
"""By whether the value is reported, for then a tail that is left out widens its error bar."""
_OF_LEAD, _COSTLY = {True: 0.005, False: 0.05}, 0.5
"""The same for the best choice, of its lead. Below 1, no tail that goes unsampled can cost it that
lead. Both shares are the second where each point needs a solve, and so an estimate is dear."""
_BOTH_UNSEEN = 1 / (1024 * 256) / UNSEEN
"""Against `UNSEEN`, the chance of a response that the fewest adversaries miss, and then of an
outcome that the draws for its mean cost miss."""
_OF_STAKE = 1e-3
"""Both shares once some tail has proved to matter. It is that of the default tolerance."""


def examine(
    cases: Cases, rays: int, *, reported: bool, lead: float | None = None, rivals: bool = True
) -> Findings:
    """The findings of one move. If its values are not `reported`, only its choice matters.

    A single choice has no rival to measure its tails by, so takes a `lead` from elsewhere, or
    failing that its own value. So does each of several choices that are not `rivals`.
    """
    program, dimensions = cases.program, cases.coordinates.count
    if dimensions > _WIDEST or frame_size(program, *cases.shape) > 2 * FRAME:
        widest = max(program.draws, key=lambda draw: math.prod(draw.shape)).source.name
        none = np.zeros((2, cases.count))
        return Findings(none, none, unsettled=[widest], unsearched=True)
    probes = probe(cases, rays)
    stakes, names = probes.ranges.unreached()
    shares = (_COSTLY, _COSTLY) if cases.costly else (_OF_GAP[reported], _OF_LEAD[reported])
    gaps = _gaps(probes) if rivals else np.zeros((1, cases.count))
    leads = np.nan_to_num(np.where(gaps > 0, gaps, np.inf).min(0), posinf=0.0)
    if len(gaps) == 1:
        leads = np.abs(probes.value) if lead is None else leads + lead

    def least(of_gap: float, of_lead: float) -> Array:
        """For each case, the size from which a tail matters."""
        stake = np.maximum(of_gap * gaps, of_lead * leads).ravel() + 1e-12 * np.abs(probes.value)
        return _OF_SCATTER * probes.scatter + stake + 1e-300

    matters, untouched = least(*shares), np.zeros(stakes.shape)
    if (which := np.flatnonzero((UNSEEN * stakes > matters).any(0))).size:
        more = probe(
            cases.subset(which), min(_MORE_RAYS * rays, _RAY_NUMBERS // max(1, dimensions))
        )
        probes, (stakes[:, which], others) = probes.joined(more, which), more.ranges.unreached()
        names, untouched[:, which] = others or names, more.ranges.untouched()
    risk = probes.risk
    found = Findings(risk.copy(), np.zeros(risk.shape), float(leads.min()), probes.responses)

    # Only the best choice's fall, or another's rise, can change a choice.
    best = gaps.ravel() == 0
    telling = reported | np.stack([best, ~best])
    pressing = (risk * telling > matters).any(0)
    if cases.coordinates.count:
        _estimate(probes, pressing, matters, matters, found)
    if found.importance is not None and not found.endless:
        # The tails may upset the order of the choices, so now none is excused by trailing.
        slight = least(_OF_STAKE, _OF_STAKE)
        _estimate(probes, (risk > slight).any(0) & ~pressing, slight, matters, found)

    if cases.coordinates.count and not found.endless:
        _follow_peaks(probes, matters, found, reported)

    # What only the deepest rays reach has been bounded already.
    # But in a long random sum they move only some entries, and the others may do it sooner.
    trusted = FURTHEST if cases.program.long_sums else np.inf
    reached = probes.deviations[:, trusted >= DEPTHS]
    met = np.stack([-reached.min((1, 2)), reached.max((1, 2))]) > stakes / 2
    # A deep ray may owe as large a loss to some other tail.
    met &= untouched <= stakes / 2
    unreached = UNSEEN * stakes * np.isfinite(probes.value) * ~met
    # Where choices all but tie, `matters` is next to nothing, and no ground for giving up.
    typical = np.nan_to_num(np.sort(gaps, 0)[len(gaps) // 2], posinf=0.0)
    floor = np.resize(_OF_LEAD[False] * typical, cases.count) * (not reported)
    if (unreached * telling > np.maximum(matters, floor)).any():
        found.unsettled += names
    found.unseen = np.maximum(found.unseen, unreached)
    worst = found.unseen.max(0)
    _leave_to_the_solve(found, (worst > _OF_STAKE * matters) & (worst <= matters))
    found.unseen *= found.unseen > _OF_SCATTER * probes.scatter
    if probes.heavy.any():
        found.left_out = np.maximum(found.left_out, probes.heavy)
        found.unsettled += [call.source.name for call in cases.coordinates.opaque]
        found.unsettled += [n.data.draws[0].source.name for n in cases.program.long_sums]
    return found


def _follow_peaks(probes: Probes, matters: Array, found: Findings, reported: bool) -> None:
    """Allow for the poles and peaks inside the draws' range, in a few cases that stand for all."""
    for node, stakes in probes.ranges.peaks():
        open_ = np.flatnonzero((UNSEEN * stakes > matters) & np.isfinite(probes.value))
        ranked = open_[np.argsort(-probes.value[open_], kind="stable")]
        tried = np.unique(ranked[[0, len(ranked) // 2, -1]]) if ranked.size else ranked
        names = [
            draw.source.name
            for draw in of_kind("draw", node.args[-1:] if node.op == "div" else [node])
        ]
        for case in tried:
            peak = climb(probes.cases.subset(np.array([case])), node)
            if peak.mild and probes.ranges.is_aversion(node):
                # It only weighs an ordinary tail, which the error bars already allow for.
                continue
            if node.op == "exp" and peak.endless:
                # A peak is finite, but its top lies beyond the last level.
                peak.left_out[peak.left_out.argmax()] += stakes[case] * DEEPEST_LEVEL
            elif peak.endless > cross_entropy.NEGLIGIBLE * matters[case]:
                found.endless += names
                return
            if peak.left_out.max() > (cross_entropy.NEGLIGIBLE if reported else 1) * matters[case]:
                alike = np.append(np.setdiff1d(open_, tried), case)
                found.left_out[:, alike] = np.maximum(
                    found.left_out[:, alike], peak.left_out[:, None]
                )
                found.unsettled += names


def _leave_to_the_solve(found: Findings, moderate: Array) -> None:
    """Scale down the moderate risks that come with another response than the usual one.

    The solve allows for each response that it has not seen, and by its mean cost. That is far
    tighter than the worst that a ray can do. What is left is a tail of that cost.
    """
    for name, rows in found.responses.items():
        cases = np.unique(rows, axis=0)[:, 0].astype(np.intp)
        left = moderate & (np.bincount(cases, minlength=len(moderate)) > 1)
        found.unseen[:, left] *= _BOTH_UNSEEN
        found.responses[name] = rows[~left[rows[:, 0].astype(np.intp)]]


def _gaps(probes: Probes) -> Array:
    """What each choice trails the best by in each situation; infinite if it is not allowed."""
    values = probes.value.reshape(probes.cases.shape)
    return np.nan_to_num(values.max(0) - values, nan=np.inf, posinf=np.inf)


def _estimate(probes: Probes, wanted: Array, least: Array, matters: Array, found: Findings) -> None:
    """Estimate the `wanted` cases' tails, and sample for any that is not far below `least`."""
    cases, waiting = probes.cases, np.flatnonzero(wanted)
    names = np.array([draw.source.name for draw in cases.coordinates.draws])
    for batch in range(_BATCHES + 1):
        present = found.importance or cases.program.importance
        if present is not None and waiting.size and (batch or found.importance):
            sample = cross_entropy.draw(cases.subset(waiting), probes.usual[waiting], present)
            served = (sample.effective >= cross_entropy.ENOUGH) & ~sample.blind
            found.unseen[:, waiting[served]], waiting = 0.0, waiting[~served]
        if not waiting.size or batch == _BATCHES or found.endless:
            return
        places = np.unique(np.linspace(0, len(waiting) - 1, _AT_ONCE).round().astype(np.intp))
        which, waiting = waiting[places], np.delete(waiting, places)
        tails = cross_entropy.learn(probes, which, least[which], present)
        if not isinstance(tails, cross_entropy.Tails):
            found.unseen[:, which] = np.minimum(found.unseen[:, which], tails)
            continue
        culprits = names[cases.coordinates.owner[tails.culprits]]
        found.endless += culprits[tails.endless].tolist()
        sampled = tails.known & (tails.size > cross_entropy.NEGLIGIBLE * least[which])
        slight = tails.size <= _OF_SCATTER * probes.scatter[which]
        left_out = np.where(sampled, tails.beyond, np.where(slight, 0.0, tails.size))
        found.unsettled += culprits[left_out > _OF_SCATTER * matters[which]].tolist()
        found.left_out[:, which] = left_out * (found.unseen[:, which] > 0)
        found.unseen[:, which] = 0.0
        if tails.mixture is not None and tails.missed.any() and not found.endless:
            parts = [own for own in (present, tails.mixture) if own is not None]
            found.importance = combined(parts, np.full(len(parts), 1 / len(parts)))
