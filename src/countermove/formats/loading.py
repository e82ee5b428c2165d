"""Finds a model by path or by name, and hands it to the reader for its format."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from ..model.errors import ModelError, Source, suggestion
from ..model.game import Game
from . import examples, limits
from .reader import loads
from .text import decode, read_bytes


def load(model: str | os.PathLike[str], *, adversary: Sequence[str] = ()) -> Game:
    """The game in a YAML, JSON, BIFXML or XDSL file, or the example of this name.

    BIFXML and XDSL name no owners: `adversary` lists the decision and utility nodes that are his.
    """
    name = os.fspath(model)
    path = Path(name)
    if name in examples.names() and not os.path.isfile(path):
        text = examples.text(name)
    else:
        if not os.path.lexists(path):
            raise _not_found(path)
        data = read_bytes(path, limits.DIAGRAM_BYTES, Source())
        text = decode(data, name)
    if adversary:
        cause = "--adversary is for BIFXML and XDSL files. This model names its own agents."
        raise ModelError(cause, Source(name))
    return loads(text, name, folder=path.parent)


def _not_found(path: Path) -> ModelError:
    try:
        beside = [str(path.with_name(name)) for name in os.listdir(path.parent)]
    except (OSError, ValueError):
        beside = []
    models = [name for name in beside if name.endswith((".yaml", ".yml", ".json", "xml", ".xdsl"))]
    near = suggestion(path.name, [Path(name).name for name in models])
    hint = near or suggestion(path.stem, examples.names())
    hint = hint or " 'countermove example' lists the examples."
    return ModelError(f"There is no file or example '{path}'.{hint}")
