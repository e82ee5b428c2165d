"""What a survey found in one move, and how that is kept in a job's record."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..diagram.importance import Importance
from ..diagram.program import Program
from ..diagram.space import Space
from ..model.graph import Array
from ..simulate.jobs import Record
from .cases import Coordinates
from .probing import UNSEEN

_MIXTURE = ("shares", "rows", "histograms", "limits")


@dataclass
class Findings:
    """`unseen` and `left_out` are (2, cases): how far below and above its estimate an expected
    utility may lie, for a tail that the solve's samples may not hold."""

    unseen: Array
    """For a tail that was not estimated, at the chance `UNSEEN`. A larger sample lessens it."""
    left_out: Array
    """For a tail that proved too slight to sample for, or that could only be bounded."""
    lead: float = 0.0
    """Roughly what the best choice leads the next by, in utility."""
    responses: dict[str, Array] = field(default_factory=dict)
    """For each later decision, rows of a case and a choice that some point led to."""
    importance: Importance | None = None
    """A new importance distribution, if the present one will not do."""
    endless: list[str] = field(default_factory=list)
    """Variables whose tail may make the mean infinite."""
    unsettled: list[str] = field(default_factory=list)
    """Variables behind a tail that may matter, and could not be estimated."""
    unsearched: bool = False
    """Whether the move was too wide to look at. `unsettled` then names its widest draw."""

    def record(self) -> Record:
        """As named arrays."""
        record = {f"responses {name}": rows for name, rows in self.responses.items()}
        record |= {"unseen": self.unseen, "left out": self.left_out, "lead": np.array(self.lead)}
        record |= {kind: np.array(getattr(self, kind), str) for kind in ("endless", "unsettled")}
        if self.unsearched:
            record["unsearched"] = np.array(True)
        if self.importance is not None:
            record |= {name: getattr(self.importance, name) for name in _MIXTURE}
        return record

    @classmethod
    def read(cls, record: Record, program: Program) -> Findings:
        """The inverse of `record`."""
        importance = None
        if "shares" in record:
            arrays = (record[name] for name in _MIXTURE)
            importance = Importance(Coordinates(program).columns, *arrays)
        names = [name for name in program.watched if f"responses {name}" in record]
        return cls(
            record["unseen"],
            record["left out"],
            float(record["lead"]),
            {name: record[f"responses {name}"] for name in names},
            importance,
            record["endless"].tolist(),
            record["unsettled"].tolist(),
            "unsearched" in record,
        )


@dataclass
class Surveyed:
    """The findings of her opening at each point surveyed. Other points take after the nearest."""

    space: Space
    findings: list[Findings] = field(default_factory=list)
    _points: list[Array] = field(default_factory=list)

    def add(self, points: Array, found: Findings) -> None:
        self.findings.append(found)
        self._points.append(points)

    def _nearest(self, point: Array) -> list[tuple[Findings, int]]:
        """The latest case at this point if there is one, and otherwise the two nearest."""
        apart = np.abs(np.concatenate(self._points) - point) / np.maximum(self.space.span, 1e-300)
        distances, pairs = apart.sum(1), zip(self.findings, self._points, strict=True)
        cases = [(found, case) for found, points in pairs for case in range(len(points))]
        same = np.flatnonzero(distances == 0)
        return [cases[k] for k in (same[-1:] if same.size else distances.argsort()[:2])]

    def doubt(self, point: Array, draws: int) -> Array:
        """How far below and above an estimate from so many draws the value at a point may lie."""
        near, share = self._nearest(point), 1 / (UNSEEN * draws)
        return np.max([found.left_out[:, k] + share * found.unseen[:, k] for found, k in near], 0)

    def hidden_gain(self, draws: int) -> float:
        """How far above an estimate from so many draws the value at any point may lie."""
        gains = (own.left_out[1] + own.unseen[1] / (UNSEEN * draws) for own in self.findings)
        return max((float(gain.max(initial=0.0)) for gain in gains), default=0.0)

    def response_bounds(self, name: str, points: Array, options: Array, draws: int) -> Array:
        """(points, options): the most that a response may move her value, if none of so many
        adversaries made it. Infinite unless some ray led to that response."""
        most = np.full((len(points), len(options)), np.inf)
        for row, point in enumerate(points if self.findings else ()):
            met = np.ones(len(options), bool)
            for found, case in self._nearest(point):
                cases, choices = found.responses.get(name, np.zeros((0, 2))).T
                met &= np.isin(options, choices[cases == case])
            most[row, met] = self.doubt(point, draws).max()
        return most
