"""What `check` found: a game and its size, in words."""

from __future__ import annotations

from . import analysts
from .names import Data, agent
from .reading import Reading
from .tables import Table
from .words import capital, counted, decimals, fixed, listed, number, plain

_OPERATIONS_A_SECOND = 1e9
"""The order of magnitude of NumPy's elementwise speed on one core."""


def _choices(read: Reading, move: Data) -> str:
    count, own = move["choices"], read.decisions[move["name"]]
    vector = f"{counted(move['size'], 'entry', 'entries')}, each " if move["size"] else ""
    if own["range"]:
        low, high = (number(end, 12) for end in own["range"])
        span = f"{vector}from {low} to {high} {plain(own['unit'] or '')}".rstrip()
        if own.get("budget") is not None:
            span += f", at most {number(own['budget'], 12)} in all"
        return f"continuous, {span}" if count is None else f"{number(float(count))} choices, {span}"
    return counted(count, "option")


def _duration(work: float | None) -> str:
    seconds = (work or 0) / _OPERATIONS_A_SECOND
    for size, unit in ((86400, "days"), (3600, "hours"), (60, "minutes"), (1, "seconds")):
        if seconds >= 2 * size:
            return f"about {number(seconds / size, 1)} {unit}"
    return "a second or less"


def _method(name: str, own: Data) -> str:
    if not own["applies"]:
        reason = plain(own["reason"]).removeprefix(f"method {name} cannot solve this game: ")
        return f"Method {name} does not apply: {reason.rstrip('.')}."
    work = fixed(own["work"], decimals(own["work"] or 0, 1))
    return (
        f"Method {name} starts with about {work} operations, {_duration(own['work'])} on one core."
    )


def describe(read: Reading) -> list[str | Table]:
    """The paragraphs and tables that describe a valid model."""
    data = read.data
    her, *others = map(agent, read.units)
    against = f"It advises {her}" + f", against {listed(others)}" * bool(others)
    chance = [plain(name) for name in data["chance"]]
    facts = [
        f"Chance enters through {listed(chance, 12)}." if chance else "Nothing is left to chance."
    ]
    for layer, lead in (
        ("believes", f"{capital(read.his)} own beliefs replace"),
        ("uncertain", "ARA weighs doubts about"),
        ("perturb", "The robustness check varies"),
    ):
        if names := data["layers"][layer]:
            facts.append(f"{lead} {listed(map(plain, names), 12)}.")
    moves = [
        [
            plain(move["name"]),
            plain(move["agent"]),
            _choices(read, move),
            listed(map(plain, move["knows"])) or "nothing",
        ]
        for move in data["moves"]
    ]
    methods = [_method(name, own) for name, own in data["methods"].items()]
    analysis = "" if read.alone else f"{analysts.ANALYSES[data['analysis']]} and "
    return [
        f"The model is valid. {against}.",
        Table("Moves, in order of play", ["decision", "by", "among", "knowing"], "<<<<", moves),
        " ".join(facts),
        f"Solving will use {analysis}{analysts.method(data)}.",
        "\n".join(methods),
    ]
