"""A result's tables as they are shown: rounded, labelled, and cut to a length."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from . import actions, doubts, forecasts, outcomes
from .names import Data, agent, entries, is_mix
from .reading import Reading
from .words import (
    chance,
    counted,
    decimals,
    half_width,
    listed,
    number,
    percent,
    places_for,
    plain,
    spoken,
    width,
)

_PHONE_COLUMNS = 40
"""The characters that fit across a phone."""
_FEW = 10
"""Options that a table shows without folding, and so need no count."""
_OUTCOME_COLUMNS = 3
"""The outcomes that fit beside each option. The CSV has them all."""


@dataclass(frozen=True)
class Table:
    """`align` has `<` or `>` for each column, and `marked` is the recommendation's row.

    `priority` ranks the rows for cutting: the highest stay. A `whole` table is not cut.
    """

    caption: str
    headers: Sequence[str]
    align: str
    rows: Sequence[Sequence[str]]
    marked: int | None = None
    priority: Sequence[float] | None = field(default=None, repr=False)
    omitted: int = 0
    whole: bool = False

    @property
    def wide(self) -> bool:
        """Whether it is too wide for a phone, which then shows each row as a paragraph."""
        across = sum(max(map(width, column)) for column in zip(*self.rows, strict=True))
        return len(self.align) > 4 or (len(self.align) == 4 and across > _PHONE_COLUMNS)

    def kept(self, most: int) -> list[int]:
        """The positions of at most this many rows: those of highest priority, or an even spread."""
        count, priority, marked = len(self.rows), self.priority, self.marked
        if count <= most:
            return list(range(count))
        if priority is None:
            kept = [round(k * (count - 1) / (most - 1)) for k in range(most)]
        else:
            kept = sorted(range(count), key=lambda k: -priority[k])[:most]
        if marked is not None and marked not in kept:
            kept.remove(kept[-1] if priority else min(kept, key=lambda k: abs(k - marked)))
            kept.append(marked)
        return sorted(kept)

    def cut(self, most: int) -> Table:
        """The table with only the rows that are `kept`."""
        kept = self.kept(most)
        return replace(
            self,
            rows=[self.rows[k] for k in kept],
            marked=None if self.marked is None else kept.index(self.marked),
            priority=None,
            omitted=self.omitted + len(self.rows) - len(kept),
        )


def _position(rows: Sequence[Data], decision: Data) -> int | None:
    return next((k for k, row in enumerate(rows) if row["decision"] == decision), None)


def _places(read: Reading, option: Data) -> int:
    """Decimal places line up down a column, but whole digits that are only error are dropped."""
    error = half_width(option["certainty_equivalent_interval"])
    whole = read.places <= read.unit.power
    return places_for(option["certainty_equivalent"], error, read.places) if whole else read.places


def worth_cell(read: Reading, option: Data) -> str:
    """An option's cost or gain."""
    return read.unit.cell(read.told(read.worth(option)), _places(read, option))


def his_moves(rows: Sequence[Data]) -> list[str]:
    """The adversaries' decisions that any of these options has a forecast of."""
    return list(dict.fromkeys(name for row in rows for name in row["response"]))


def comparison(read: Reading) -> Table:
    """The recommendation beside the baseline: its outcomes, and the range of what could happen."""
    base = read.baseline if read.baseline.get("decision") != read.decision else {}
    shown = [read.chosen, *[base] * (base.get("certainty_equivalent") is not None)]
    rows = [[own.heading, *map(own.cell, shown)] for own in outcomes.columns(read)]
    if (rows or len(shown) > 1) and any(map(outcomes.varies, shown)):
        rows += [
            [
                f"{read.noun}, {case.format(read.play)}",
                *(outcomes.case_cell(read, own, share) for own in shown),
            ]
            for case, share in outcomes.CASES
        ]
    if rows and len(shown) > 1:
        totals = [read.unit.cell(read.told(read.worth(own)), read.places) for own in shown]
        rows.insert(0, [read.measure, *totals])
        if not read.neutral:
            means = [read.told((own.get("payoff") or {}).get("mean")) for own in shown]
            cells = [read.unit.cell(mean, read.places) for mean in means]
            rows.insert(0, [f"expected {read.noun}", *cells])
    headers = ["", "with this plan", "today"][: 1 + len(shown)]
    unit = f", with the {read.noun} in {read.unit.words}" * bool(read.unit.words)
    return Table(f"What could happen{unit}", headers, "<" + ">" * len(shown), rows)


def _row_priority(read: Reading, rows: Sequence[Data]) -> list[float] | None:
    """Which options to keep: the best, and along a scale the neighbours, however bad."""
    ranks = [-(read.rank(row["decision"]) or 0) for row in rows]
    own = _position(rows, read.decision)
    if own is None or not read.axis([row["decision"] for row in rows]):
        return list(ranks)
    if read.solution["precision"]:
        return None  # the best points of a range are all but the same choice
    return [1 / -rank if rank > -5 else -abs(k - own) for k, rank in enumerate(ranks)]


def _ranking_caption(read: Reading) -> str:
    count, shown = read.solution.get("options"), len(read.ranked)
    if read.solution["precision"] or read.mixed:
        return "The advice, and other choices tried" + " (roughly rounded)" * read.probed
    if count and count > shown:
        # Along a scale, the rows are spread over all of it.
        lead = "The best" if read.options is read.ranked else f"A selection of {shown:,}"
        return f"{lead} of {counted(count, 'option')}"
    lead = f"All {count:,} options" if count and count > _FEW else "The options"
    return lead + ", best first" * (read.options is read.ranked)


def options(read: Reading, *, errors: bool = False) -> Table:
    """Each option with its cost or gain, how far it is behind, and its outcomes or its error."""
    rows = read.options if read.decision else []
    if not rows:
        return Table("", [], "", [])
    best, ranked = read.worth(read.ranked[0]) or 0, read.options is read.ranked
    columns = [] if errors else outcomes.columns(read)[:_OUTCOME_COLUMNS]
    margins = [half_width(row["certainty_equivalent_interval"]) for row in rows]
    errors = errors and any(margins)

    def cells(row: Data, margin: float) -> list[str]:
        gap, places = read.apart(best, read.worth(row) or 0)
        behind = read.unit.cell(gap, places if places > read.places else _places(read, row))
        return [
            *[str(read.rank(row["decision"]))] * ranked,
            read.label(row["decision"]),
            worth_cell(read, row),
            "" if row is read.ranked[0] else behind,
            *[read.unit.cell(margin, decimals(margin, 2), trim=True)] * errors,
            *(column.cell(row) for column in columns),
        ]

    return Table(
        _ranking_caption(read),
        [
            *["rank"] * ranked,
            read.choice_heading(read.decision),
            read.unit.heading(read.measure),
            "behind by",
            *["+/- (95%)"] * errors,
            *(column.heading for column in columns),
        ],
        ">" * ranked + "<>>" + ">" * (errors + len(columns)),
        [cells(row, margin) for row, margin in zip(rows, margins, strict=True)],
        _position(rows, read.decision),
        _row_priority(read, rows),
    )


def responses(read: Reading, names: Sequence[str] | None = None) -> Table:
    """The response to each option, for those of these decisions that depend on it."""
    rows = read.options if read.decision else []
    his = [name for name in names or his_moves(rows) if forecasts.responsive(read, name)]
    ranked = read.options is read.ranked
    who = listed(dict.fromkeys(agent(read.owner(name)) for name in his))
    return Table(
        f"The response of {who} to each option",
        [
            *["rank"] * ranked,
            read.choice_heading(read.decision),
            *(forecasts.heading(read, name) for name in his),
        ],
        ">" * ranked + "<" * (1 + len(his)),
        [
            [
                *[str(read.rank(row["decision"]))] * ranked,
                read.label(row["decision"]),
                *forecasts.cells(read, row, his),
            ]
            for row in rows
            if his
        ],
        _position(rows, read.decision) if his else None,
        _row_priority(read, rows),
    )


def allocation(read: Reading, name: str) -> Table:
    """Her choice of a vector entry by entry, or of a mix option by option."""
    value = read.printed(read.decision)[name]
    if is_mix(value):
        rows = [[read.bare(name, one["value"]), percent(one["probability"])] for one in value]
        shares = [one["probability"] for one in value]
        return Table("How often to choose each", [spoken(name), "share"], "<>", rows, None, shares)
    return _by_entry(read, name, value, f"The advice for {spoken(name)}")


def _by_entry(read: Reading, name: str, value: Any, title: str) -> Table:
    """A row for each entry of a vector. The largest are kept if the table is cut short."""
    own = entries(value)
    written = read.column(name, list(own.values()))
    return Table(
        title,
        ["" if isinstance(value, Mapping) else "entry", read.heading([name])],
        "<>",
        [[plain(label), cell] for label, cell in zip(own, written, strict=True)],
        priority=[0 if isinstance(one, str) else abs(one) for one in own.values()],
    )


def forecast_entries(read: Reading, name: str) -> Table:
    """The mean of a vector of his, entry by entry."""
    mean = read.chosen["response"][name]["mean"]
    return _by_entry(read, name, mean, f"The average {spoken(name)}")


def allocations(read: Reading, but: Sequence[str] = ()) -> list[Table]:
    """The `allocation` of each decision that is too long for the headline."""
    printed = {k: v for k, v in read.printed(read.decision).items() if k not in but}
    return [allocation(read, k) for k, v in printed.items() if actions.needs_table(read, k, v)]


def roster(read: Reading) -> Table:
    """Her opening on each day. A vector of 0 and 1 is shown as the entries that are covered."""
    names = list(read.roster[0]) if read.roster else []
    covers = [
        name
        for name in names
        if all({*entries(day.get(name)).values()} in ({0}, {1}, {0, 1}) for day in read.roster)
    ]

    def cell(name: str, value: Any) -> str:
        if name not in covers:
            return read.bare(name, value)
        return ", ".join(plain(label) for label, one in entries(value).items() if one) or "none"

    unnamed = [name for name in covers if isinstance(read.roster[0][name], list)]
    return Table(
        "A roster drawn at random, to be kept secret",
        ["day", *(read.heading([name]) + ": positions" * (name in unnamed) for name in names)],
        ">" + "<" * len(names),
        [
            [str(place), *(cell(name, day.get(name)) for name in names)]
            for place, day in enumerate(read.roster, 1)
        ],
        priority=range(0, -len(read.roster), -1),
    )


def _turning(choices: Sequence[str]) -> list[float] | None:
    """Which rows of a policy to keep: of few choices, those on either side of a change."""
    if not 1 < len(set(choices)) <= _FEW:
        return None
    return [len(set(choices[max(k - 1, 0) : k + 2])) > 1 for k in range(len(choices))]


def policies(read: Reading) -> list[Table]:
    """Her later decisions, in the situations that can follow the recommendation."""
    tables = []
    for name, rows in read.solution.get("policies", {}).items():
        following = [
            row
            for row in rows
            if all(row["when"].get(key, value) == value for key, value in read.decision.items())
        ]
        known = [
            k for k in (rows[0]["when"] if rows else ()) if not following or k not in read.decision
        ]
        after = "Later, choose" if following and read.decision else "Choose"
        tables.append(
            Table(
                f"{after} {spoken(name)} as follows",
                [*(f"if {read.heading([key])} is" for key in known), read.heading([name])],
                "<" * (len(known) + 1),
                [
                    [*(read.bare(k, row["when"][k]) for k in known), read.bare(name, row["choose"])]
                    for row in following or rows
                ],
                priority=_turning([repr(row["choose"]) for row in following or rows]),
            )
        )
    return tables


def regret(read: Reading, check: Data, *, full: bool = True) -> Table:
    """The figures of one robustness check; in `full`, with the measure of Ekin and others."""
    rows = []
    if check["robust"] is not None:
        paper = check["paper_regret"]
        relative = (
            "" if paper.get("relative") is None else f" ({number(100 * paper['relative'], 3)}%)"
        )
        rows += [
            ["threshold", read.amount(check["threshold"])],
            ["largest regret", read.amount(check["max_regret"])],
            ["mean regret", read.amount(check["mean_regret"])],
            ["95th percentile", read.amount(check["regret_95"])],
            [
                "trials over the threshold",
                chance(check["share_over_threshold"], check["share_over_threshold_interval"]),
            ],
        ]
        rows += [["the paper's measure, in utility", number(paper.get("max"), 3) + relative]] * full
    return Table(f"Regret of keeping {read.choice(check['decision'])}", [], "<<", rows)


def contenders(read: Reading, check: Data) -> Table:
    """How often each choice was best in the trials, and its own regret where that is known."""
    kept = (read.decision, check["decision"], check["minimax_regret_decision"])
    rows = [row for row in check["optimal_frequency"] if row["share"] or row["decision"] in kept]
    if not read.axis([row["decision"] for row in rows]):
        rows.sort(key=lambda row: -row["share"])
    by_choice = {repr(row["decision"]): row for row in check["regret_by_decision"]}
    regrets = [by_choice.get(repr(row["decision"])) for row in rows]
    keys = {"max_regret": "largest regret", "mean_regret": "mean regret"} if all(regrets) else {}
    return Table(
        "How often each choice was best" if keys else "How often the best was at or near a choice",
        [read.choice_heading(check["decision"]), "best in", *map(read.unit.heading, keys.values())],
        "<>" + ">" * len(keys),
        [
            [read.label(row["decision"]), doubts.share(check, row["share"])]
            + [
                read.unit.cell(v := (own or {})[key], decimals(v or 0, 3), trim=True)
                for key in keys
            ]
            for row, own in zip(rows, regrets, strict=True)
        ],
        _position(rows, read.decision),
        [row["share"] for row in rows],
    )


def assumption_name(read: Reading, row: Data) -> str:
    """An assumption's name, with its layer where the ranking has two."""
    layers = {own["layer"] for own in read.assumptions}
    return doubts.assumption(read, row).removeprefix("the ") + f" ({plain(row['layer'])})" * (
        len(layers) > 1
    )


def _explained(share: float | None) -> str:
    """A share of variance, which is never known better than to a percent."""
    if not share:
        return "none seen"
    return "under 1%" if share < 0.005 else f"{share:.0%}"


def assumptions(read: Reading) -> Table:
    """The judgments that matter, with the share of variance that each explains."""
    tabled = any(row["entry"] for row in read.assumptions)
    keys = ["regret"] if read.alone else ["regret", "response"]
    return Table(
        "The share of variation that each assumption explains",
        ["assumption", *(f"in {key}" for key in keys), *["chief entry"] * tabled],
        "<" + ">" * len(keys) + "<" * tabled,
        [
            [assumption_name(read, row), *(_explained(row[key]) for key in keys)]
            + [", ".join(read.bare("", key) for key in row["entry"] or ())] * tabled
            for row in read.assumptions
        ],
        priority=[(row["regret"] or 0) + (row["response"] or 0) / 1000 for row in read.assumptions],
    )


def learning(read: Reading) -> Table:
    """What it is worth to learn each of the figures that she doubts before choosing."""
    rows = (read.data.get("doubts") or {}).get("inputs", ())
    places = decimals(max((row["value"] or 0 for row in rows), default=0), 3)
    return Table(
        "The value of learning each figure first",
        ["figure", read.unit.heading("worth up to"), "95% interval"],
        "<>>",
        [
            [
                spoken(row["name"]),
                read.unit.cell(row["value"], places),
                " to ".join(read.unit.cell(end, places) for end in row["interval"]),
            ]
            for row in rows
        ],
        priority=[row["value"] or 0 for row in rows],
    )
