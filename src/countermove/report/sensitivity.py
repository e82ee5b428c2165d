"""The sentences and tables of a sweep and of a tornado: how the advice moves with an input."""

from __future__ import annotations

import re

from . import forecasts
from .names import Data
from .reading import Reading
from .tables import Table, his_moves, worth_cell
from .words import capital, counted, listed, number, plain, spoken

_MOST_SWITCHES = 8
"""The switches of a sweep that are told in sentences."""
_NAMED = 3
"""The inputs that a tornado's first screen names."""


def input_name(name: str) -> str:
    """An input as words: `unit_cost[guards]` becomes "unit cost (guards)"."""
    table, _, keys = name.partition("[")
    entry = ", ".join(re.split(r"\]\[", keys.removesuffix("]")))
    return f"{spoken(table)} ({plain(entry)})" if keys else spoken(name)


def _between(switch: Data) -> str:
    """Where a switch lies: at one value if its ends agree to three digits, or between the two."""
    left, right = switch["between"]
    if abs(right - left) <= 0.02 * max(abs(left), abs(right)):
        return f"at about {number((left + right) / 2, 3)}"
    return f"between {number(left, 3)} and {number(right, 3)}"


def switches(read: Reading) -> list[str]:
    """A sweep's finding, then each place where its best choice changes."""
    name, points = input_name(read.data["variable"]), read.data["points"]
    if not read.points:
        return ["No answer was reached."]
    lines = [
        f"{capital(_between(own))}, it changes from {read.choice(own['from'])} to "
        f"{read.change(own['to'], own['from'])}."
        for own in read.data["switches"]
    ]
    span = f"{name} goes from {number(points[0]['value'], 6)} to {number(points[-1]['value'], 6)}"
    choices = {read.choice(point["decision"]) for point in read.points}
    if lines:
        times = "once" if len(lines) == 1 else counted(len(lines), "time")
        if len(lines) > _MOST_SWITCHES:
            lines[_MOST_SWITCHES - 1 :] = ["The CSV and the JSON list the rest."]
        return [f"As {span}, the best choice changes {times}.", *lines]
    if len(choices) == 1:
        tried = f"at all {len(read.points)} values tried"
        return [f"As {span}, the best choice is {choices.pop()} {tried}."]
    return [f"As {span}, the best choice moves without a jump."]


def _next_best(read: Reading, point: Data) -> list[str]:
    others = [
        own
        for own in point.get("rivals", ())
        if own["decision"] != point["decision"] and own["certainty_equivalent"] is not None
    ]
    if not others or point["certainty_equivalent"] is None:
        return ["", ""]
    own = max(others, key=lambda own: own["certainty_equivalent"])
    gap = read.apart(point["certainty_equivalent"], own["certainty_equivalent"])
    return [read.change(own["decision"], point["decision"]), read.unit.cell(*gap)]


def sweep(read: Reading, *, response: bool = False) -> Table:
    """The best choice at each value of the variable; with the next best, or with his response."""
    rows = read.data["points"]
    his = his_moves(rows) if response else []
    names: Data = next((row["decision"] for row in rows if row["decision"]), {})
    finite = not any(read.decisions.get(name, {}).get("continuous", True) for name in names)
    rivals = not response and finite and any(len(row.get("rivals", ())) > 1 for row in rows)
    return Table(
        "The response to the best choice" if response else "The best choice at each value",
        [
            input_name(read.data["variable"]),
            f"best {read.choice_heading(names)}",
            read.unit.heading(read.measure),
            *["next best", read.unit.heading("behind by")] * rivals,
            *(forecasts.heading(read, name) for name in his),
        ],
        "<<>" + "<>" * rivals + "<" * len(his),
        [
            [
                number(row["value"], 6),
                read.label(row["decision"]) + " (undecided)" * (row["status"] != "solved"),
                worth_cell(read, row),
                *(_next_best(read, row) if rivals else ()),
                *(forecasts.cells(read, row, his)),
            ]
            for row in rows
        ],
    )


def kept(end: Data) -> float | None:
    """What the advice is worth at one end of an input's range; or if it is not allowed there,
    what the best choice is worth."""
    value: float | None = end["certainty_equivalent"] if end["kept"] is None else end["kept"]
    return value


def _turns(read: Reading, row: Data) -> list[tuple[str, str]]:
    """Where the best choice first changes on each side of an input's own value, and to what."""
    below = [own for own in row["switches"] if sum(own["between"]) / 2 < row["value"]]
    above = [own for own in row["switches"] if own not in below]
    sides = [("below", own, own["from"]) for own in below[-1:]]
    sides += [("above", own, own["to"]) for own in above[:1]]
    return [(_where(read, row, side, own), read.change(choice)) for side, own, choice in sides]


def _where(read: Reading, row: Data, side: str, switch: Data) -> str:
    """A switch that time left unlocated is known only to have happened by the end of the range."""
    low, high = switch["between"]
    ends = [[row["low"]["value"], row["value"]], [row["value"], row["high"]["value"]]]
    if read.data["status"] != "solved" and [low, high] in ends:
        return f"as low as {number(low, 4)}" if side == "below" else f"as high as {number(high, 4)}"
    return f"{side} about {number((low + high) / 2, 3)}"


def skipped(read: Reading) -> Table:
    """The inputs that a tornado did not vary."""
    rows = [[input_name(own["name"]), plain(own["reason"])] for own in read.data["skipped"]]
    return Table("Inputs that were not varied", ["input", "why"], "<<", rows)


def tornado_findings(read: Reading) -> dict[str, list[str]]:
    """The first screen of a tornado, below its headline."""
    rows = read.data["inputs"]
    turning = [row for row in rows if row["switches"]]
    turns = [
        f"If {input_name(row['name'])}, now {number(row['value'], 6)}, is {where}, the best choice "
        f"is {choice}."
        for row in turning[:_NAMED]
        for where, choice in _turns(read, row)
    ]
    more = len(turning) - _NAMED
    turns += [f"The table has {more:,} more."] * (more > 0)
    swings = [
        f"by {read.amount(row['swing'], 2)} with {input_name(row['name'])}"
        for row in rows[:_NAMED]
        if read.snap_to_zero(row["swing"])
    ]
    left = [row[0] for row in skipped(read).rows]
    moved = f"The {read.measure} moves {listed(swings)}."
    return {
        "What would change it": turns,
        "What matters most": [moved if swings else f"No input moves the {read.measure}."]
        * bool(rows),
        "Not varied": [f"{listed(left)}."] * bool(left),
    }


def tornado_headline(read: Reading) -> tuple[str, str]:
    """How many inputs can change the advice, and what that advice is."""
    rows, value = read.data["inputs"], read.worth(read.data)
    if value is None:
        return "No answer was reached.", ""
    turning = sum(bool(row["switches"]) for row in rows)
    advice = f"the advice is to {read.action(read.decision)}, and " * bool(read.decision)
    today = f"With the model's own figures, {advice}the {read.measure} is {read.total(value)}."
    tried = f"the {counted(len(rows), 'input')} tried"
    if not rows:
        return "No input was varied.", today
    unknown = any(row[e]["certainty_equivalent"] is None for row in rows for e in ("low", "high"))
    if turning:
        return f"{'At least ' * unknown}{turning:,} of {tried} can change the advice.", today
    if unknown:
        return f"No change of the advice has been found so far in {tried}.", today
    if any(row[end]["decision"] != read.decision for row in rows for end in ("low", "high")):
        return f"The advice moves without a jump over {tried}.", today
    return f"The advice holds over {tried}.", today


def tornado(read: Reading) -> Table:
    """Each input's range, what the advice is worth at its ends, and where the advice changes."""
    rows = read.data["inputs"]
    turning = any(row["switches"] for row in rows)

    def worth(end: Data) -> str:
        cell = read.unit.cell(read.told(kept(end)), read.places)
        return cell + " (undecided)" * (end["status"] != "solved")

    return Table(
        f"The {read.unit.heading(read.measure)} of the advice, as each input moves alone",
        ["input", "low", "high", "at low", "at high", *["a better choice"] * turning],
        "<>>>>" + "<" * turning,
        [
            [
                input_name(row["name"]),
                *(number(row[end]["value"], 4) for end in ("low", "high")),
                *(worth(row[end]) for end in ("low", "high")),
                *["; ".join(map(": ".join, _turns(read, row)))] * turning,
            ]
            for row in rows
        ],
        priority=[bool(row["switches"]) - k / len(rows) for k, row in enumerate(rows)],
    )
