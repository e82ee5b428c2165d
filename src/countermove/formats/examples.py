"""The models that come with the package."""

from __future__ import annotations

import os
import re
from pathlib import Path

from ..model.errors import ModelError, suggestion
from .dumping import flow
from .reader import loads
from .writing import write_atomically

_FOLDER = Path(__file__).parent.parent / "examples"
_FROM_FILE = re.compile(r"^  (\w+): (\{file: ([\w.-]+).*\})$", re.MULTILINE)


def names() -> list[str]:
    """The examples' names, in alphabetical order."""
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def text(name: str) -> str:
    """An example's model file, with its tables written in place so that it works anywhere."""
    shipped = _shipped(name)
    if not _FROM_FILE.search(shipped):
        return shipped
    tables = loads(shipped, name, folder=_FOLDER).variables
    return _FROM_FILE.sub(
        lambda line: f"  {line[1]}: {flow(tables[line[1]])}  # or {line[2]}", shipped
    )


def copy(name: str, folder: str | os.PathLike[str]) -> list[Path]:
    """Writes an example and the table files that it reads into a folder, replacing nothing."""
    tables = (line[3] for line in _FROM_FILE.finditer(_shipped(name)))
    targets = [Path(folder, file) for file in dict.fromkeys([f"{name}.yaml", *tables])]
    for target in filter(os.path.lexists, targets):
        raise ModelError(f"Cannot write '{target}': it exists already. Choose another folder.")
    try:
        os.makedirs(folder, exist_ok=True)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ModelError(f"Cannot make the folder '{folder}': {cause}.") from None
    for target in targets:
        write_atomically(target, (_FOLDER / target.name).read_bytes())
    return targets


def _shipped(name: str) -> str:
    if name not in names():
        hint = suggestion(name, names()) or f" The examples are {', '.join(names())}."
        raise ModelError(f"There is no example '{name}'.{hint}")
    return (_FOLDER / f"{name}.yaml").read_text(encoding="utf-8")


def titles() -> dict[str, str]:
    """The question that each example asks, by name."""
    return {name: loads(text(name), name).title or "" for name in names()}
