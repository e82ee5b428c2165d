"""The choices that a result lists beside its answer, and their order."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..nested.setup import EVERY_OPTION
from ..verify.run import Run
from ..verify.standing import Entry
from .anchoring import beside


def key(entry: Entry) -> bytes:
    """The same for entries at the same point."""
    return (entry.point + 0.0).tobytes()


def anchor(run: Run) -> None:
    """Tie the alternatives that were valued only roughly to the answer's final value."""
    standing, answer = run.standing, run.standing.incumbent
    if answer is None or not run.sizing.sampled:
        return
    batches = {id(entry.batch): entry.batch for entry in standing.alternatives}
    batches = {own: beside(batch, answer)[0] for own, batch in batches.items()}
    standing.alternatives = [Entry(batches[id(e.batch)], e.place) for e in standing.alternatives]


def listed(run: Run) -> list[Entry]:
    """The alternatives, with the runner-up among them, and the answer if her choices are finite."""
    standing, space = run.standing, run.space
    leaders = [standing.incumbent] * (space.finite and bool(space.parts)) + [standing.runner_up]
    wanted = {key(entry): entry for entry in reversed(leaders) if entry is not None}
    others = {key(e): e for e in standing.alternatives if key(e) not in wanted}
    kept = sorted(others, key=lambda own: -others[own].value)[: EVERY_OPTION - len(wanted)]
    entries = {key(entry): entry for entry in standing.alternatives}
    shown = {own: others[own] for own in kept} | wanted
    return [shown[own] for own in entries | wanted if own in shown]


def ranked(run: Run, entries: list[Entry], rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The rows of these entries, each with its `rank`; that of the answer is 1.

    They come best first, unless she has one plain decision, whose own order they then keep.
    """
    standing, space = run.standing, run.space
    leaders = [key(entry) for entry in (standing.incumbent, standing.runner_up) if entry]
    # The first two were measured most closely, and a rough value of another does not unseat them.
    places = [leaders.index(key(e)) if key(e) in leaders else len(leaders) for e in entries]
    order = sorted(range(len(entries)), key=lambda k: (places[k], -entries[k].value))
    for rank, place in enumerate(order, 1 if 0 in places else 2):
        rows[place] = rows[place] | {"rank": rank}
    if space.mixture:
        plain = space.mixture.space.dimension == 1
        order = list(range(len(rows))) if plain else order
    elif space.dimension == 1:
        order = np.argsort([entry.point[0] for entry in entries], kind="stable").tolist()
    return [rows[place] for place in order]
