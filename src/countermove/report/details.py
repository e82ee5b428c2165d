"""The tables that accompany the HTML page's figures."""

from __future__ import annotations

from typing import Any

from .names import Data
from .reading import Reading
from .tables import Table
from .words import decimals, number, percent, spoken, wrapped

LABEL_COLUMNS, _LABEL_LINES = 24, 3
"""A label beside a chart's row wraps at this width, and may take this many lines."""
_SHORT_NAME = 12
"""The longest name of an option that can head a column."""
_ODDS = (2, *(10**power for power in range(1, 7)))
_KINDS = {"decision": "decision", "chance": "chance", "formula": "computed", "payoff": "payoff"}
_SHOWN_POWERS = 4
"""Powers of APS that are drawn: enough to show the sample concentrating, few enough to read."""
_DISTINCT_LOSSES = 20
"""A curve with more distinct losses is taken for a sample, and rounded."""


def nodes(model: Data) -> Table:
    """The influence diagram as a list."""
    own = model["nodes"]
    rows = [
        [
            spoken(node["name"]),
            _KINDS[node["kind"]],
            spoken(node["agent"] or "shared"),
            ", ".join(spoken(own[parent]["name"]) for parent in node["parents"]),
        ]
        for node in own
    ]
    return Table(
        "The parts of the diagram", ["name", "kind", "concerns", "sees or uses"], "<<<<", rows
    )


def captions(read: Reading, decisions: list[Data]) -> list[str]:
    """Choices as a figure names them: in words if all are short, or else by rank in their table."""
    labels = [read.label(decision) for decision in decisions]
    ranks = [read.rank(decision) for decision in decisions]
    short = all(len(wrapped(label, LABEL_COLUMNS)) <= _LABEL_LINES for label in labels)
    worded = not any(isinstance(value, list) for value in read.decision.values()) or read.mixed
    if (short and worded) or not all(ranks):
        return labels
    return [f"rank {rank}" for rank in ranks]


def loss_curves(read: Reading) -> list[tuple[str, Data]]:
    """Each loss exceedance curve with its name, the recommendation's first."""
    curves = sorted(read.solution["exceedance"], key=lambda own: own["decision"] != read.decision)
    names = captions(read, [own["decision"] for own in curves])
    return [
        (name + " (advised)" * (own["decision"] == read.decision), own)
        for name, own in zip(names, curves, strict=True)
    ]


def exceedance(read: Reading) -> Table:
    """The loss that each leading option reaches with a given chance."""
    names, curves = zip(*loss_curves(read), strict=True)

    # Rarer rows than any outcome drawn would promise more than the sample knows.
    rarest = min(min(curve["probability"]) for curve in curves)
    odds = [n for n in _ODDS if n <= 100 or n * rarest <= 2]

    def reached(curve: Data, chance: float) -> str:
        pairs = zip(curve["loss"], curve["probability"], strict=True)
        often = [loss for loss, own in pairs if own >= chance * (1 - 1e-6)]
        loss = read.snap_to_zero((often or curve["loss"][:1])[-1])
        # A few distinct losses are the model's own numbers; many are a sample.
        sampled = len(curve["loss"]) > _DISTINCT_LOSSES
        return read.unit.cell(loss, decimals(loss or 0, 3 if sampled else 4), trim=True)

    caption = f"The {read.unit.heading('cost')} that is reached or passed with each chance"
    heading = read.choice_heading(read.decision)
    rows = [[f"1 in {n:,}", *(reached(curve, 1 / n) for curve in curves)] for n in odds]
    if max(map(len, names)) <= _SHORT_NAME:
        return Table(f"{caption}, by {heading}", ["chance", *names], ">" * len(rows[0]), rows)
    # Long names do not fit above columns, so they take the rows, and fewer chances are shown.
    headers, *turned = zip([heading, *names], *rows[1:4], strict=True)
    return Table(caption, headers, "<" + ">" * (len(headers) - 1), turned)


def shown_powers(read: Reading) -> list[Data]:
    """A few of the powers that APS passed through, with the first and the last."""
    marginal = read.solution["marginal"]
    every = [*marginal["annealing"], marginal]
    return [
        every[k]
        for k in sorted(
            {round(k * (len(every) - 1) / (_SHOWN_POWERS - 1)) for k in range(_SHOWN_POWERS)}
        )
    ]


def sampled_options(read: Reading, name: str) -> tuple[list[Any], list[list[float]]]:
    """The options that APS visited, and their shares at each of the `shown_powers`."""
    listings = [stage["decisions"][name]["distribution"] for stage in shown_powers(read)]
    values = list({repr(o["value"]): o["value"] for own in listings for o in own}.values())
    if all(isinstance(value, int | float) for value in values):
        values.sort()
    shares = [{repr(o["value"]): o["probability"] for o in own} for own in listings]
    return values, [[own.get(repr(value), 0.0) for value in values] for own in shares]


def marginal(read: Reading, name: str, entry: int) -> Table:
    """Where the sample lay at each power."""
    shown, caption = shown_powers(read), f"The sample of {spoken(name)} at each power"
    powers = [number(stage["power"]) for stage in shown]
    if "distribution" in shown[-1]["decisions"][name]:
        values, shares = sampled_options(read, name)
        rows = [
            [read.bare(name, v), *(percent(round(own[k], 4)) for own in shares)]
            for k, v in enumerate(values)
        ]
        priority = [sum(own[k] for own in shares) for k in range(len(values))]
        return Table(
            caption,
            [read.heading([name]), *(f"power {p}" for p in powers)],
            "<" + ">" * len(powers),
            rows,
            priority=priority,
        )
    rows = []
    for power, stage in zip(powers, shown, strict=True):
        own = stage["decisions"][name]["histograms"][entry]
        rows.append([power, *(read.bare(name, _quantile(own, p)) for p in (0.05, 0.5, 0.95))])
    return Table(caption, ["power", "5%", "median", "95%"], ">>>>", rows)


def _quantile(histogram: Data, share: float) -> float:
    edges = histogram["edges"]
    for low, high, own in zip(edges, edges[1:], histogram["probabilities"], strict=False):
        if own and own >= share:
            return float(low + (high - low) * share / own)
        share -= own or 0
    return float(edges[-1])


def diagnostics(read: Reading) -> Table:
    """Whether the chains can be trusted."""
    own = read.solution["diagnostics"]
    size = own["effective_sample_size"]
    rows = [
        ["R-hat (near 1 when chains agree)", number(own["r_hat"])],
        ["effective sample size", number(size and round(size))],
        ["acceptance rate", percent(own["acceptance_rate"])],
        *(
            [key.replace("_", "-"), number(own[key])]
            for key in ("power", "chains", "steps", "burn_in")
        ),
    ]
    return Table("Chain diagnostics", [], "<>", rows)
