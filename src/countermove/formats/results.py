"""Saved results: the JSON of a result, with a format number, checked as it is read back."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..model.errors import ModelError, Source
from .limits import MB
from .result_shapes import KINDS, misfit
from .text import decode, read_bytes, shorten, unfenced

FORMAT = 1
RESULT_BYTES = 256 * MB

_REMEDY = "Save one with --output FILE.json."


def dumps(data: Mapping[str, Any]) -> str:
    """The text of a result file."""
    return json.dumps({"format": FORMAT, **data}, allow_nan=False) + "\n"


def load(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A result's data, as `--output` saves it or as `--json` prints it, with no format number."""
    file = os.fspath(path)
    text = decode(read_bytes(Path(file), RESULT_BYTES, Source()), file).removeprefix("\ufeff")
    data, source = _parsed(unfenced(text).rstrip("\x1a"), file), Source(file)
    if not isinstance(data, dict):
        raise ModelError(f"This is not a Countermove result. {_REMEDY}", source)
    version = data.pop("format", FORMAT)
    if (
        isinstance(version, bool)
        or not isinstance(version, int | float)
        or version < 1
        or version % 1
    ):
        raise ModelError(
            f"This is not a Countermove result: its format is {shorten(repr(version))}.", source
        )
    if version > FORMAT:
        raise ModelError(
            f"This result has format {version}, and this Countermove reads format {FORMAT}. "
            "Upgrade it: pip install --upgrade countermove",
            source,
        )
    kind = data.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        what = "a model" if "agents" in data else "the output of check" if kind == "check" else ""
        raise ModelError(
            f"This is {what and what + ', '}not a Countermove result. {_REMEDY}", source
        )
    if trouble := misfit(data, KINDS[kind], ""):
        raise damaged(file, trouble)
    return data


def damaged(file: str, trouble: str) -> ModelError:
    """The error for a result that is not as it was saved."""
    return ModelError(f"This result is damaged: {trouble}. Run the analysis again.", Source(file))


def _parsed(text: str, file: str) -> Any:
    def finite(spelling: str) -> float:
        if not math.isfinite(value := float(spelling)):
            raise ValueError(f"{shorten(spelling)} is not a finite number")
        return value

    def whole(spelling: str) -> int:
        finite(spelling)
        return int(spelling)

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            raise ValueError("a key is repeated")
        return mapping

    if not text.lstrip().startswith(("{", "[")):
        what = "is not JSON, so it is not a Countermove result" if text.strip() else "is empty"
        raise ModelError(f"This file {what}. {_REMEDY}", Source(file))
    try:
        return json.loads(
            text,
            parse_float=finite,
            parse_int=whole,
            parse_constant=finite,
            object_pairs_hook=once_each,
        )
    except json.JSONDecodeError as error:
        fault = f"{error.msg.removesuffix(' at')} at column {error.colno}"
        cause = f"This result is damaged or cut short: {fault}."
        raise ModelError(cause, Source(file, error.lineno)) from None
    except ValueError as error:
        raise damaged(file, str(error)) from None
    except RecursionError:
        raise damaged(file, "it is nested too deeply") from None
