"""Finds a model by path or by name, and hands it to the reader for its format."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from ..model.errors import ModelError, Source, suggestion
from ..model.game import Game
from . import examples, limits
from .reader import loads
from .text import decode, read_bytes, similar_file
from .unread import why_not_read

_XML = (".xml", ".bifxml", ".xmlbif", ".xdsl")


def load(
    model: str | os.PathLike[str], *, adversary: Sequence[str] | Sequence[Sequence[str]] = ()
) -> Game:
    """The game in a YAML, JSON, BIFXML or XDSL file, or the example of this name.

    BIFXML and XDSL name no owners: `adversary` lists the decision and utility nodes that are his.
    For several adversaries, give such a list for each.
    """
    name = os.fspath(model)
    path = Path(name)
    if name in examples.names() and not os.path.isfile(path):
        text = examples.text(name)
    elif not os.path.lexists(path):
        hint = similar_file(path, (".yaml", ".yml", ".json", *_XML))
        hint = hint or suggestion(path.stem, examples.names())
        hint = hint or " 'countermove example' lists the examples."
        raise ModelError(f"There is no file or example '{name}'.{hint}")
    else:
        data = read_bytes(path, limits.DIAGRAM_BYTES, Source())
        start = data[:1000].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
        if cause := why_not_read(path.suffix, start):
            raise ModelError(cause, Source(name))
        if start.startswith(b"<") or path.suffix.lower() in _XML:
            from .diagrams import read_diagram

            return read_diagram(data, name, adversary)
        text = decode(data, name)
    if adversary:
        cause = "--adversary is for BIFXML and XDSL files. This model names its own agents."
        raise ModelError(cause, Source(name))
    return loads(text, name, folder=path.parent)
