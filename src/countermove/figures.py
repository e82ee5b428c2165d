"""The report's figures, for papers and notebooks.

Each function takes a result (or its JSON data) and Matplotlib axes, draws on them and returns them.
With no axes it opens a pyplot figure. A result without the figure's numbers raises `ModelError`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from matplotlib.axes import Axes

from .model.errors import ModelError, suggestion
from .model.game import Game
from .report.charts import chains, influence, inputs, ranges, responses, risks, values
from .report.charts.simplify import legible
from .report.metadata import MOST_NODES, metadata
from .report.names import Data, is_mix
from .report.outcomes import spend_and_risk
from .report.reading import Reading
from .results.result import Result

__all__ = [
    "allocation",
    "assumptions",
    "certainty_equivalents",
    "exceedance",
    "influence_diagram",
    "marginal",
    "optimal_frequency",
    "payoff_range",
    "profile",
    "regret",
    "response",
    "spend_against_risk",
    "sweep_decision",
    "sweep_value",
    "tornado",
    "trace",
    "value_of_learning",
]


def _read(result: Result | Data) -> Reading:
    if not isinstance(result, Result | Mapping):
        raise ModelError(
            f"a result is needed, such as solve() gives, not a {type(result).__name__}."
        )
    return Reading(result.to_dict() if isinstance(result, Result) else result)


def _need(present: Any, what: str) -> None:
    if not present:
        raise ModelError(f"this figure needs {what}.")


def _axes(ax: Axes | None, size: tuple[float, float] = (5.5, 3.8)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def _one_of(name: str | None, names: Iterable[str]) -> str:
    known = list(names)
    if name is not None and name not in known:
        raise ModelError(f"this figure has no decision '{name}'.{suggestion(name, known)}")
    return known[0] if name is None else name


def influence_diagram(result: Result | Data | Game, ax: Axes | None = None) -> Axes:
    """The diagram of a game, or of a result's game, shaded by owner."""
    model = metadata(result) if isinstance(result, Game) else _read(result).model
    _need(model["nodes"], f"a game of at most {MOST_NODES} decisions and varying quantities")
    picture = influence.Picture({**model, "nodes": legible(model["nodes"])[0] or model["nodes"]})
    picture.draw(ax := _axes(ax, (picture.width / 55, picture.height / 55)))
    return ax


def certainty_equivalents(result: Result | Data, ax: Axes | None = None) -> Axes:
    """What the leading options are worth, with 95% intervals."""
    read = _read(result)
    _need(read.decision and read.options, "a solution with options to compare")
    values.worth(read, ax := _axes(ax))
    return ax


def profile(result: Result | Data, ax: Axes | None = None) -> Axes:
    """The certainty equivalent along the whole of one numeric decision."""
    read = _read(result)
    _need(
        read.axis([row["decision"] for row in read.options]), "a solution for one numeric decision"
    )
    values.profile(read, ax := _axes(ax))
    return ax


def allocation(
    result: Result | Data, ax: Axes | None = None, *, decision: str | None = None
) -> Axes:
    """The entries of a vector decision of hers, by default the first; or the shares of a mix."""
    read = _read(result)
    mixes = [name for name, value in read.decision.items() if is_mix(value)]
    vectors = [name for name in read.vectors if values.is_numeric(read.decision[name])]
    _need(vectors or mixes, "a vector decision, or a mix")
    name = _one_of(decision, [*vectors, *mixes])
    values.allocation(read, ax := _axes(ax), name)
    return ax


def payoff_range(result: Result | Data, ax: Axes | None = None) -> Axes:
    """Her payoff from a good case to a very bad one, beside that of the baseline."""
    read = _read(result)
    _need(read.chosen.get("payoff"), "a solution with the range of its payoff")
    ranges.payoffs(read, ax := _axes(ax))
    return ax


def spend_against_risk(result: Result | Data, ax: Axes | None = None) -> Axes:
    """What each option spends, against the risk that it leaves."""
    read = _read(result)
    _need(
        spend_and_risk(read), "three options, and `outcomes` with an amount that each one settles"
    )
    ranges.spend_against_risk(read, ax := _axes(ax))
    return ax


def tornado(result: Result | Data, ax: Axes | None = None) -> Axes:
    """How far each input moves the cost or gain of the recommendation."""
    read = _read(result)
    _need(read.data.get("inputs"), "the result of tornado()")
    inputs.tornado(read, ax := _axes(ax))
    return ax


def value_of_learning(result: Result | Data, ax: Axes | None = None) -> Axes:
    """What it is worth to learn each figure under her `perturb` before choosing."""
    read = _read(result)
    _need((read.data.get("doubts") or {}).get("inputs"), "a check of her own `perturb`")
    risks.learning(read, ax := _axes(ax))
    return ax


def response(result: Result | Data, ax: Axes | None = None, *, decision: str | None = None) -> Axes:
    """The forecast of one decision of his, by default the first, at each of her options."""
    read = _read(result)
    _need(names := read.solution.get("response"), "a solution with an adversary")
    name = _one_of(decision, names or ())
    responses.response(read, ax := _axes(ax), name)
    return ax


def exceedance(result: Result | Data, ax: Axes | None = None) -> Axes:
    """The chance of a loss at least so large, for the best option and its rivals."""
    read = _read(result)
    _need(read.solution.get("exceedance"), "the result of analyse(), with pure commitment")
    risks.exceedance(read, ax := _axes(ax))
    return ax


def _check(read: Reading) -> Data:
    checks = [check for check in read.checks if check["robust"] is not None]
    _need(checks, "a robustness check")
    return checks[-1]


def regret(result: Result | Data, ax: Axes | None = None) -> Axes:
    """Regret over the trials of the last robustness check, against its threshold."""
    check = _check(read := _read(result))
    risks.regret(read, ax := _axes(ax), check)
    return ax


def optimal_frequency(result: Result | Data, ax: Axes | None = None) -> Axes:
    """How often each choice was best in the trials of the last robustness check."""
    check = _check(read := _read(result))
    risks.frequency(read, ax := _axes(ax), check)
    return ax


def assumptions(result: Result | Data, ax: Axes | None = None) -> Axes:
    """The share of her regret and of his response that each assumption explains."""
    read = _read(result)
    _need(read.assumptions, "a ranking of assumptions, from analyse() or robustness()")
    risks.assumptions(read, ax := _axes(ax))
    return ax


def _sampled(read: Reading, decision: str | None, entry: int) -> str:
    _need(read.solution.get("marginal"), "a solution by method aps")
    name = _one_of(decision, read.solution["marginal"]["decisions"])
    size = read.decisions[name]["size"] or 1
    _need(entry in range(size), f"an entry from 0 to {size - 1}")
    return name


def marginal(
    result: Result | Data, ax: Axes | None = None, *, decision: str | None = None, entry: int = 0
) -> Axes:
    """The APS sample of one decision, or one entry of a vector, at rising powers."""
    name = _sampled(read := _read(result), decision, entry)
    chains.marginal(read, ax := _axes(ax), name, entry)
    return ax


def trace(
    result: Result | Data, ax: Axes | None = None, *, decision: str | None = None, entry: int = 0
) -> Axes:
    """The first few APS chains of one decision, or one entry of a vector."""
    name = _sampled(read := _read(result), decision, entry)
    chains.trace(read, ax := _axes(ax), name, entry)
    return ax


def sweep_decision(result: Result | Data, ax: Axes | None = None) -> Axes:
    """The best choice across a sweep, and where it switches."""
    read = _read(result)
    _need(read.points, "the result of sweep()")
    inputs.sweep_decision(read, ax := _axes(ax))
    return ax


def sweep_value(result: Result | Data, ax: Axes | None = None) -> Axes:
    """The certainty equivalent of the best choice across a sweep, and of its rivals."""
    read = _read(result)
    _need(read.points, "the result of sweep()")
    inputs.sweep_worth(read, ax := _axes(ax))
    return ax
