"""Influence diagrams saved by other tools."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...model.errors import ModelError
from ...model.game import Game
from .bifxml import read_bifxml
from .markup import decode_xml, parse_xml
from .translation import translate
from .xdsl import read_xdsl


def read_diagram(
    data: bytes, file: str, adversary: Sequence[str] | Sequence[Sequence[str]]
) -> Game:
    """The game in a BIFXML or XDSL file, given the nodes of one `adversary` or of each."""
    text = decode_xml(data, file)
    root = parse_xml(text, file)
    readers = {"bif": read_bifxml, "smile": read_xdsl}
    if root.tag not in readers:
        cause = f"This XML begins with <{root.tag}>, so it is neither BIFXML nor XDSL."
        raise ModelError(cause, root.source)
    if isinstance(adversary, str):
        adversary = [name.strip() for name in adversary.split(",") if name.strip()]
    own = [name for name in adversary if isinstance(name, str)]
    groups = [own, *(list(nodes) for nodes in adversary if not isinstance(nodes, str))]
    return replace(translate(readers[root.tag](root), [*filter(None, groups)]), text=text)
