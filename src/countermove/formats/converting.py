"""From any format that is read to any that is written."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from ..model.errors import ModelError
from ..model.game import Game
from ..model.privacy import by_reference, discreet
from . import limits
from .dumping import dumps, dumps_json
from .loading import load
from .writing import check_writable, write_atomically


def convert(
    source: str | os.PathLike[str] | Game,
    target: str | os.PathLike[str],
    *,
    adversary: Sequence[str] | Sequence[Sequence[str]] = (),
) -> Game:
    """Writes a model as YAML, JSON or Gambit's `.efg`, by the suffix of `target`, and returns it.

    YAML and JSON are written without checking the model's meaning, so that a diagram which still
    lacks a `believes` entry can be converted and then completed. They hold the tables
    from files, except those from outside the model's folder, to which they refer.
    """
    suffix = Path(target).suffix.lower()
    if suffix not in (".yaml", ".yml", ".json", ".efg"):
        raise ModelError(f"Cannot write '{target}': the name must end in .yaml, .json or .efg.")
    check_writable(target)
    if isinstance(source, Game):
        game = source
    else:
        game = load(source, adversary=adversary)
        if os.path.exists(source) and os.path.exists(target) and os.path.samefile(source, target):
            raise ModelError(f"Cannot write '{target}': it is the file being converted.")
    if suffix == ".efg":
        from .gambit import dumps_efg

        with discreet(game):
            text = dumps_efg(game)
    else:
        copy = by_reference(game, os.path.dirname(target))
        text = dumps_json(copy) if suffix == ".json" else dumps(copy)
        if len(text) > limits.MODEL_BYTES:
            limit = limits.MODEL_BYTES // limits.MB
            cause = f"With its tables written out, the model would pass the limit of {limit} MB."
            raise ModelError(f"{cause} It can still be solved as it is.", game.source)
    write_atomically(target, text)
    return game
