"""The models that come with the package."""

from __future__ import annotations

from pathlib import Path

from ..model.errors import ModelError, suggestion
from .reader import loads

_FOLDER = Path(__file__).parent.parent / "examples"


def names() -> list[str]:
    """The examples' names, in alphabetical order."""
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def text(name: str) -> str:
    """An example's model file."""
    if name not in names():
        hint = suggestion(name, names()) or f" The examples are {', '.join(names())}."
        raise ModelError(f"There is no example '{name}'.{hint}")
    return (_FOLDER / f"{name}.yaml").read_text(encoding="utf-8")


def titles() -> dict[str, str]:
    """The question that each example asks, by name."""
    return {name: loads(text(name), name).title or "" for name in names()}
