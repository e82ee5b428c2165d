"""An agent's utility function: checked to rise, and inverted to give certainty equivalents."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ..diagram.diagram import Diagram
from ..diagram.nodes import of_kind
from ..diagram.program import Program
from ..model.errors import ModelError
from ..model.graph import Array, Node, ordered
from ..model.operations import apply
from ..simulate.frame import Frame
from ..simulate.memory import whole_frame
from ..simulate.noise import draw_noise
from .starts import dispersed

_UTILITIES: WeakKeyDictionary[Diagram, dict[int, Utility]] = WeakKeyDictionary()
"""Finding the payoffs that a game can give takes a simulation, so it is done once."""

_NEAR_TOP = 0.01
"""A utility is flat at the top if this share of the payoffs' range makes no difference there."""


def simulate(
    program: Program, points: Array, draws: int, rng: np.random.Generator
) -> tuple[Frame, Array]:
    """All nodes of a program with no moves left to solve, and the probability of each element."""
    choices = program.space.values(points)
    values = {
        node: choices[name].reshape(len(points), 1, 1, 1, 1, 1, *node.shape)
        for name, node in program.inputs.items()
    }
    frame = Frame(program, draw_noise(program, rng, draws, draws, importance=False), values)
    with np.errstate(all="ignore"):
        frame.run(program.order)
    chance = frame.probability(frame.chances)
    if program.allowed is not None:
        chance = chance * (np.abs(frame.values[program.allowed]) > 0)
    return frame, chance


@dataclass(frozen=True)
class Utility:
    """`low` and `high` are payoffs that the game can give."""

    function: Node
    argument: Node
    low: float = 0.0
    high: float = 1.0
    ceiling: float = np.inf
    """The value at which rounding flattens it, if it does so below the highest payoff."""

    @classmethod
    def checked(cls, diagram: Diagram, agent: int) -> Utility:
        """The agent's utility, tried on payoffs from all over the game."""
        view = diagram.views[agent]
        if view.utility is view.argument:
            return cls(view.utility, view.argument)
        keys = [node.data.key for node in of_kind("draw", [view.utility])]
        program, rng = diagram.unplayed(agent, watch=keys), np.random.default_rng(0)
        points = dispersed(program.space, 32, rng)
        count, draws = whole_frame(program, len(points), 16)
        frame, chance = simulate(program, points[: max(2, count)], draws, rng)
        payoffs, chance = np.broadcast_arrays(frame.values[program.payoff], chance)
        payoffs = np.unique(payoffs[(chance > 0) & np.isfinite(payoffs)]).astype(float)
        if not payoffs.size:
            return cls(view.utility, view.argument)
        utility = cls(view.utility, view.argument, payoffs[0], payoffs[-1])
        judgments = {}
        for key, node in program.watched.items():
            drawn = frame.values[node].reshape(-1, 1, *node.shape)
            judgments[key] = drawn[np.arange(16) % len(drawn)]
        utility._check_rising(payoffs[:: max(1, len(payoffs) // 256)], judgments, diagram, agent)
        top = utility(np.array([payoffs[-1] - _NEAR_TOP * np.ptp(payoffs), payoffs[-1]]), judgments)
        capped = any(
            node.op in ("minimum", "maximum", "where", "floor", "ceil") for node in utility._order
        )
        if np.ptp(payoffs) and not capped and (top[..., 0] == top[..., 1]).all():
            return replace(utility, ceiling=float(top.min()))
        return utility

    def _check_rising(
        self, payoffs: Array, judgments: Mapping[str, Array], diagram: Diagram, agent: int
    ) -> None:
        values, payoffs = np.atleast_2d(self(payoffs, judgments)) + 0.0, payoffs + 0.0
        name = diagram.game.agents[agent].name
        place = diagram.game.place("agents", name, "utility")
        with np.errstate(all="ignore"):
            rise = np.diff(values)
            falls = rise < -1e-12 * np.abs(values[:, 1:])
        if falls.any():
            row, step = np.argwhere(falls)[0]
            raise ModelError(
                f"the utility of '{name}' falls as the payoff rises: it is {values[row, step]:.6g} "
                f"at a payoff of {payoffs[step]:.6g} and {values[row, step + 1]:.6g} at "
                f"{payoffs[step + 1]:.6g}. A utility must increase; check its sign.",
                place,
            )
        if np.ptp(payoffs) > 1e-9 * np.abs(payoffs).max() and (rise == 0).all():
            raise ModelError(
                f"the utility of '{name}' is {values[0, 0]:.6g} at every payoff from "
                f"{payoffs[0]:.6g} to {payoffs[-1]:.6g}. A utility must increase; if rounding "
                "flattens it, drop its added constant or change the unit of the payoff.",
                place,
            )

    @cached_property
    def _order(self) -> list[Node]:
        return ordered([self.function], lambda node: node.op == "draw")

    @cached_property
    def judged(self) -> frozenset[str]:
        """The keys of the judgments that it depends on."""
        return frozenset(node.data.key for node in self._order if node.op == "draw")

    def __call__(self, payoffs: Array, judgments: Mapping[str, Array] | None = None) -> Array:
        """Utilities; `judgments` has his drawn values by key, broadcasting with the payoffs."""
        values: dict[Node, Array] = {self.argument: payoffs}
        with np.errstate(all="ignore"):
            for node in self._order:
                if node.op == "constant":
                    values[node] = node.data
                elif node.op == "draw":
                    values[node] = (judgments or {})[node.data.key]
                elif node is not self.argument:
                    values[node] = np.asarray(apply(node, [values[arg] for arg in node.args]))
        return np.asarray(values[self.function], float)

    def certainty_equivalents(self, utilities: Array, judgments: Mapping[str, Array]) -> Array:
        """As `certainty_equivalent`, for judgments whose batch axes broadcast to the utilities'."""
        flat = {
            node.data.key: np.broadcast_to(
                judgments[node.data.key], utilities.shape + node.shape
            ).reshape(-1, *node.shape)
            for node in self._order
            if node.op == "draw"
        }
        return np.nan_to_num(self.certainty_equivalent(utilities, flat))

    def certainty_equivalent(
        self, utilities: Array, judgments: Mapping[str, Array] | None = None
    ) -> Array:
        """The sure payoffs with these utilities; infinite past the utility's bounds."""
        utilities = np.asarray(utilities, float)
        if self.function is self.argument:
            return utilities
        wanted, place = utilities.ravel(), np.arange(utilities.size)
        if not judgments:
            wanted, place = np.unique(wanted, return_inverse=True)
        middle, width = (
            (self.low + self.high) / 2,
            max(self.high - self.low, 1e-9 * abs(self.high), 1e-300),
        )
        columns = np.arange(len(wanted))
        least, most = self(np.array([[self.low], [self.high]]), judgments)

        def cell(grid: Array) -> Array:
            """How many of each column's rising payoffs fall short of the utility wanted."""
            values = self(grid, judgments)
            # Outside its domain a utility counts as lowest on the low side, and highest above. So
            # it does where it turns back beyond the game's payoffs, as a quadratic one does.
            turned = (grid < self.low) & (values > least) | (grid > self.high) & (values < most)
            return np.where(np.isnan(values) | turned, grid < middle, values < wanted).sum(0)

        reach = width * 4.0 ** np.arange(40) if self.high > self.low else 4.0 ** np.arange(-20, 30)
        grid = middle + np.concatenate([-reach[::-1], reach])
        if len(wanted) > 256:
            grid = grid[len(reach) - 8 : len(reach) + 8]
        short = cell(grid[:, None])
        low, high = grid[np.maximum(short - 1, 0)], grid[np.minimum(short, len(grid) - 1)]
        cuts = 255 if len(wanted) <= 4 else 31 if len(wanted) <= 64 else 7
        cuts = cuts if len(wanted) <= 256 else 1
        shares = np.linspace(0, 1, cuts + 2)[:, None]
        found = high
        with np.errstate(all="ignore"):
            for turn in range(1, math.ceil(64 / math.log2(cuts + 1))):
                points = low + shares * (high - low)
                below = cell(points[1:-1])
                low, high = points[below, columns], points[below + 1, columns]
                if (cuts + 1) ** turn < 1 << 24:
                    continue
                under, half, over = self(np.stack([low, (low + high) / 2, high]), judgments)
                share = np.nan_to_num((wanted - under) / (over - under), nan=1.0).clip(0, 1)
                found = low + share * (high - low)
                bend = np.abs(under + over - 2 * half) - 1e-15 * np.abs(half)
                if (bend <= 1e-6 * (over - under))[(short > 0) & (short < len(grid))].all():
                    break
        found = _tidied(found, lambda payoffs: self(payoffs, judgments), wanted)
        found = np.where(short == 0, -np.inf, np.where(short == len(grid), np.inf, found))
        return found[place].reshape(utilities.shape)


def utility_of(diagram: Diagram, agent: int) -> Utility:
    known = _UTILITIES.setdefault(diagram, {})
    if agent not in known:
        known[agent] = Utility.checked(diagram, agent)
    return known[agent]


def _tidied(payoffs: Array, utility: Callable[[Array], Array], wanted: Array) -> Array:
    """Payoffs cut to ten decimals wherever their utility cannot tell the difference."""
    with np.errstate(all="ignore"):
        rounded = np.round(payoffs, 10) + 0.0
        same = np.abs(utility(rounded) - wanted) <= 1e-15 * np.abs(wanted)
    return np.where(same, rounded, payoffs)
