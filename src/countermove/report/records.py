"""A result's tables as unrounded records, for spreadsheets and data frames."""

from __future__ import annotations

import csv
import io
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

from .names import Data, entries, is_mix
from .reading import Reading
from .words import plain

Record = dict[str, Any]

MAIN = {
    **dict.fromkeys(("solution", "analysis"), "options"),
    **{"robustness": "trials", "sweep": "points", "tornado": "inputs"},
}
"""The table that stands for each kind of result."""
NAMES = (
    *("options", "responses", "policies", "exceedance", "robustness", "trials", "assumptions"),
    *("marginal", "points", "switches", "roster", "outcomes", "rivals", "inputs", "doubts"),
)


def records(data: Data) -> dict[str, list[Record]]:
    """Each table that has rows, by name. The main table comes first, even if it is empty."""
    read = Reading(data)
    options = read.options or [read.chosen] * bool(read.chosen)
    if len(read.decision) == 1 and len(options) == len(read.alternatives) and not read.vectors:
        options = read.alternatives  # the options of one decision keep the model's order
    found = {
        "options": [
            _valued(
                row,
                recommended=row["decision"] == read.decision,
                rank=read.rank(row["decision"]),
                **{f"mean {k}": own["mean"] for k, own in (row.get("outcomes") or {}).items()},
            )
            for row in options
        ],
        "outcomes": [
            row
            for own in (*options, *[read.baseline] * bool(read.baseline))
            for row in _outcomes(own, own is read.baseline)
        ],
        "responses": list(_responses(options or read.points)),
        "policies": [
            _row(row["when"] | {name: row["choose"]}, policy=name)
            for name, rows in read.solution.get("policies", {}).items()
            for row in rows
        ],
        "roster": [
            {"day": number} | _row(day, day=number) for number, day in enumerate(read.roster, 1)
        ],
        "exceedance": [
            _row(curve["decision"], loss=loss, probability=chance)
            for curve in read.solution.get("exceedance", ())
            for loss, chance in zip(curve["loss"], curve["probability"], strict=True)
        ],
        "robustness": [_verdict(check) for check in read.checks],
        "trials": [row for check in read.checks for row in _trials(check)],
        "assumptions": [
            {**row, "entry": row["entry"] and ", ".join(map(str, row["entry"]))}
            for row in read.assumptions
        ],
        "marginal": list(_marginal(read.solution.get("marginal"))),
        "points": [
            {"at": row["value"]} | _valued(row, status=row["status"])
            for row in data.get("points", ())
        ],
        "rivals": [
            {"at": point["value"]}
            | _row(own["decision"], certainty_equivalent=own["certainty_equivalent"])
            for point in data.get("points", ())
            for own in point.get("rivals", ())
        ],
        "inputs": [row for own in data.get("inputs", ()) for row in _ends(own)],
        "doubts": [
            {"input": own["name"], "value_of_learning": own["value"]} | _interval(own)
            for own in (data.get("doubts") or {}).get("inputs", ())
        ],
        "switches": [
            dict(zip(("low", "high"), row["between"], strict=True))
            | {f"{side} {k}": v for side in ("from", "to") for k, v in _flat(row[side]).items()}
            for row in data.get("switches", ())
        ],
    }
    main = MAIN[read.kind]
    return {main: found[main]} | {name: rows for name, rows in found.items() if rows}


def _flat(values: Data) -> Record:
    """One column for each entry of a vector, and for each option of a mix."""
    columns: Record = {}
    for name, value in values.items():
        if is_mix(value):
            columns |= {f"P({_event(name, one['value'])})": one["probability"] for one in value}
        elif isinstance(value, list | dict):
            columns |= _flat({f"{name}[{k}]": entry for k, entry in entries(value).items()})
        else:
            columns[name] = value
    return columns


def _event(name: str, value: Any) -> str:
    """A choice of a mix, which is a mapping if it is of several decisions."""
    choice = value if name.count(",") and isinstance(value, dict) else {name: value}
    return ", ".join(f"{key} = {own}" for key, own in choice.items())


def _row(named: Data, /, **own: Any) -> Record:
    """The model's columns, then ours. A name of the model's that we also use is marked."""
    taken = {*own, "at"}
    return {f"{k} (model)" if k in taken else k: v for k, v in _flat(named).items()} | own


def _valued(row: Data, **more: Any) -> Record:
    low, high = row["certainty_equivalent_interval"]
    utility = {key: row[key] for key in ("expected_utility", "standard_error") if key in row}
    worth = {"certainty_equivalent": row["certainty_equivalent"], "low_95": low, "high_95": high}
    return _row(row["decision"], **worth, **utility, **more)


def _interval(own: Data) -> Record:
    return dict(zip(("low_95", "high_95"), own.get("interval") or (None, None), strict=True))


def _outcomes(option: Data, baseline: bool) -> Iterator[Record]:
    """The mean and quantiles of each outcome, and of her payoff, under one option."""
    spreads = [*(option.get("outcomes") or {}).items(), ("(payoff)", option.get("payoff"))]
    for name, own in spreads:
        if own and (option.get("outcomes") or baseline):
            marks = {f"q{100 * o['probability']:02.0f}": o["value"] for o in own["quantiles"]}
            figures = {"outcome": name, "mean": own["mean"], **_interval(own), **marks}
            yield _row(option["decision"], baseline=baseline, **figures)


def _ends(row: Data) -> Iterator[Record]:
    """One input of a tornado, at each end of its range."""
    for end in ("low", "high"):
        own = {key: row[end][key] for key in ("certainty_equivalent", "kept", "status")}
        lead = {"input": row["name"], "end": end, "at": row[end]["value"], "swing": row["swing"]}
        yield lead | _row(row[end]["decision"], **lead, **own)


def _responses(rows: Sequence[Data]) -> Iterator[Record]:
    for row in rows:
        for name, own in row["response"].items():
            lines = [("mean", {"value": own["mean"]})] if "mean" in own else []
            for key, statistic in (("distribution", "option"), ("quantiles", "quantile")):
                lines += [(statistic, one) for one in own.get(key, ())]
            for statistic, one in lines:
                for column, entry in _flat({name: one["value"]}).items():
                    yield ({"at": row["value"]} if "value" in row else {}) | _row(
                        row["decision"],
                        response=column,
                        statistic=statistic,
                        value=entry,
                        probability=one.get("probability"),
                        **_interval(one),
                    )


def _verdict(check: Data) -> Record:
    keys = ("analysis", "robust", "threshold", "trials", "max_regret", "mean_regret", "regret_95")
    low, high = check["share_over_threshold_interval"]
    return _row(
        check["decision"],
        **{key: check[key] for key in (*keys, "share_over_threshold")},
        share_low_95=low,
        share_high_95=high,
        paper_regret=check["paper_regret"].get("max"),
    )


def _trials(check: Data) -> Iterator[Record]:
    merged: dict[str, Record] = {}
    for row in (*check["optimal_frequency"], *check["regret_by_decision"]):
        merged.setdefault(repr(row["decision"]), {}).update(row)
    for row in merged.values():
        regrets = {key: row.get(key) for key in ("max_regret", "mean_regret")}
        yield _row(
            row["decision"], analysis=check["analysis"], share_optimal=row.get("share"), **regrets
        )


def _marginal(marginal: Data | None) -> Iterator[Record]:
    for stage in (*marginal["annealing"], marginal) if marginal else ():
        for name, own in stage["decisions"].items():
            lead = {"power": stage["power"], "decision": name}
            for one in own.get("distribution", ()):
                yield lead | _flat({"value": one["value"]}) | {"probability": one["probability"]}
            for entry, bins in enumerate(own.get("histograms", ())):
                edges = bins["edges"]
                for low, high, share in zip(edges, edges[1:], bins["probabilities"], strict=False):
                    yield lead | {"entry": entry, "low": low, "high": high, "probability": share}


def _escape_formula(cell: Any) -> Any:
    """Guard a cell against CSV formula injection. Numbers stay numbers, whatever their sign."""
    if not isinstance(cell, str):
        return cell
    text = plain(cell)
    formula = unicodedata.normalize("NFKC", text).lstrip().startswith(("=", "+", "-", "@"))
    return "'" + text if formula else text


def as_csv(rows: Sequence[Record]) -> str:
    """The text of a CSV file. Its byte-order mark tells Excel that it is UTF-8."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    buffer = io.StringIO()
    # All text is quoted, so that a spreadsheet that splits at semicolons finds no formula either.
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_escape_formula, columns))
    writer.writerows([_escape_formula(row.get(key)) for key in columns] for row in rows)
    return "\ufeff" + buffer.getvalue()
