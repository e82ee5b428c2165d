"""A saved result as the object that it was."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from ..formats import results
from .result import Analysis, Result, Robustness, Solution, Sweep, Tornado

_CLASSES: dict[str, type[Result]] = {
    own.kind: own for own in (Solution, Robustness, Analysis, Sweep, Tornado)
}


def load_result(path: str | os.PathLike[str]) -> Result:
    """The result that `save` or `--output` wrote, in this release or an earlier one.

    It has all that the file has. Only `Solution.policy` needs the game to be solved again.
    """
    data = results.load(path)
    try:
        return _rebuilt(data)
    except TypeError as error:
        raise results.damaged(os.fspath(path), str(error).partition("() ")[2]) from None


def _rebuilt(data: Mapping[str, Any]) -> Result:
    kind = _CLASSES[data["kind"]]
    names = {field.name for field in fields(kind) if not field.name.startswith("_")}
    own = {name: value for name, value in data.items() if name in names}
    if kind is Analysis:
        own = _of_older(data) | own | {"steps": [*map(_rebuilt, data["steps"])]}
    return kind(**own)


def _of_older(data: Mapping[str, Any]) -> dict[str, Any]:
    """What an analysis saved without these fields tells of its recommendation."""
    choice = data["recommendation"]
    solutions = [step for step in data["steps"] if step["kind"] == "solution"]
    answered = [step for step in solutions if step["expected_utility"] is not None]
    rows = [row for last in answered[-1:] for row in (last, *last["alternatives"])]
    worths = (row["certainty_equivalent"] for row in rows if row["decision"] == choice)
    return {"decision": choice, "certainty_equivalent": next(worths, None)}
