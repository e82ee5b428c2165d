"""Digests of games, plans and arguments that are the same in every process.

A game's digest is part of the checkpoint format: what goes into it must not change.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from functools import cache
from hashlib import blake2b
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from ..model.errors import Source
from ..model.game import Formula, Table
from .python import PACKAGE, parts_of, qualified

_FOR_READERS = {
    "title",
    "unit",
    "text",
    "lines",
    "warnings",
    "pace",
    "description",
    "notes",
    "reads_outside",
}
"""Fields of a game or a plan that no number depends on."""
_PRESENTING = ("formats", "report", "cli")
"""The parts that no record depends on."""


def fingerprint(thing: object, *, code: bool = True) -> str:
    """A digest of the contents. Without `code`, users' functions and objects count by name only."""
    digest, pending = blake2b(digest_size=16), [thing]
    met: dict[int, tuple[int, object]] = {}
    while pending:
        item = pending.pop()
        parts: Any = ()
        if item is None or type(item) in (bool, int, float, complex, str, bytes, range, slice):
            tag = repr(item)
        elif isinstance(item, np.ndarray | np.generic) and not item.dtype.hasobject:
            tag = f"array {item.dtype.str} {item.shape} {blake2b(item.tobytes()).hexdigest()}"
        elif id(item) in met:
            tag = f"again {met[id(item)][0]}"
        else:
            # Whether equal values are one object is an accident; for the rest it marks a cycle.
            if not isinstance(item, tuple | frozenset | CodeType) and not _is_value(item):
                met[id(item)] = len(met), item
            tag, parts = _opened(item, code)
        digest.update(f"{len(tag)} {tag} {len(parts)} ".encode(errors="backslashreplace"))
        pending.extend(reversed(parts))
    return digest.hexdigest()


def _ours(item: object) -> bool:
    return dataclasses.is_dataclass(item) and type(item).__module__.startswith(PACKAGE)


def _is_value(item: Any) -> bool:
    return _ours(item) and item.__dataclass_params__.eq and item.__dataclass_params__.frozen


def _opened(item: Any, code: bool) -> tuple[str, list[Any]]:
    """What kind of thing this is, and what it is made of."""
    if type(item) in (tuple, list):
        return "list", list(item)
    if isinstance(item, Mapping):
        return "mapping", [part for pair in item.items() for part in pair]
    if isinstance(item, set | frozenset):
        return "set", sorted(fingerprint(member, code=False) for member in item)
    if isinstance(item, Formula):
        return "formula", [item.text]
    if isinstance(item, Table):
        return "table", [item.keys, item.entries]
    if _ours(item):
        return "fields", _stated_fields(item)
    if code:
        return parts_of(item)
    if isinstance(item, tuple):
        return "list", list(item)
    return qualified(item if isinstance(item, FunctionType | type) else type(item)), []


def _stated_fields(item: Any) -> list[Any]:
    """Defaults are left out, so that a field added by a later release changes no digest."""
    parts = []
    for field in sorted(dataclasses.fields(item), key=lambda field: field.name):
        value = getattr(item, field.name)
        made = field.default_factory
        default = field.default if made is dataclasses.MISSING else made()
        usual = type(value) is type(default) and value == default
        if not (usual or isinstance(value, Source) or field.name in _FOR_READERS):
            parts += [field.name, value]
    return parts


@cache
def solver_fingerprint() -> str:
    """A digest of the source that computes records, which tells even two builds apart."""
    root = Path(__file__).parent.parent
    files = sorted(f for f in root.rglob("*.py") if f.relative_to(root).parts[0] not in _PRESENTING)
    digest = blake2b(digest_size=8)
    for file in files:
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
