"""A run's checkpoint: whose it is, and which of its records this run may use."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..formats.writing import check_writable
from ..model.errors import ModelError
from ..model.game import Game
from ..simulate.jobs import Job, Record
from ..version import __version__
from .fingerprint import fingerprint, solver_fingerprint
from .journal import Entry, Journal, decoded, encoded


class Checkpoint:
    """The saved jobs of one command on one game with one set of options.

    `seed` is the file's. The one given is used for a new file, and must match if it is `fixed`.
    """

    def __init__(
        self,
        path: str,
        game: Game,
        command: str,
        options: Mapping[str, Any],
        seed: int,
        fixed: bool,
    ) -> None:
        if os.path.exists(path) and not os.path.isfile(path):
            raise ModelError(f"the checkpoint '{path}' must be an ordinary file.")
        self._new = not os.path.exists(path)
        if self._new:
            check_writable(path)
        self._path, self._solver = path, solver_fingerprint()
        header = {
            "release": __version__,
            "command": command,
            "model": fingerprint(game),
            "options": {name: _plain(value) for name, value in options.items()},
            "seed": seed,
        }
        try:
            self._journal = Journal(path, header)
        except OSError as error:
            raise ModelError(f"Cannot use '{path}': {error.strerror or error}.") from None
        self._offsets: dict[str, int] = {}
        self._plan: tuple[object, str] = None, ""
        self._saving = True
        self.warnings: list[str] = []
        try:
            self._require_same(header, fixed)
            self._read()
        except BaseException:
            self._journal.close()
            raise
        self.seed: int = self._journal.header["seed"]

    def key(self, shared: Any, job: Job) -> str:
        if self._plan[0] is not shared:
            self._plan = shared, _plan_fingerprint(shared)
        # The header has vouched for the code of the user's functions, whose state may since differ.
        return fingerprint((self._solver, self._plan[1], job), code=False)

    def fetch(self, key: str) -> Record | None:
        entry = self._journal.entry_at(self._offsets[key]) if key in self._offsets else None
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            return decoded(entry["arrays"]) if entry else None
        return None

    def save(self, key: str, record: Record) -> None:
        self._new = False
        if self._saving:
            try:
                self._journal.append(
                    {"job": key, "solver": self._solver, "arrays": encoded(record)}
                )
            except OSError as error:
                # The run itself can still finish, and its result is worth more than the file.
                self._saving = False
                self.warnings.append(
                    f"The checkpoint '{self._path}' could not be written to the end: "
                    f"{error.strerror or error}. What it holds is sound."
                )

    def __enter__(self) -> Checkpoint:
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        """A run refused before its first job leaves no file to stand in the corrected one's way."""
        refused = isinstance(error, ModelError)
        with suppress(OSError):
            self._journal.sync()
        unused = refused and self._new and next(self._journal.entries(), None) is None
        self._journal.close()
        if unused:
            with suppress(OSError):
                os.unlink(os.path.realpath(self._path))

    def _require_same(self, ours: Entry, fixed: bool) -> None:
        theirs = self._journal.header
        if any(type(theirs.get(name)) is not type(value) for name, value in ours.items()):
            cause = "lacks part of its first line"
        elif _numbers(theirs["release"]) > _numbers(__version__):
            cause = f"is from the later countermove {theirs['release']}, not {__version__}"
        elif theirs["command"] != ours["command"]:
            cause = f"is of '{theirs['command']}', not '{ours['command']}'"
        elif theirs["model"] != ours["model"]:
            cause = "is of another model: a definition, table, override or function differs"
        elif theirs["options"] != ours["options"]:
            then, now = theirs["options"], ours["options"]
            cause = "has other options: " + "; ".join(
                f"{name} was {then.get(name, 'the default')} and is {now.get(name, 'the default')}"
                for name in sorted(then.keys() | now.keys())
                if then.get(name) != now.get(name)
            )
        elif fixed and theirs["seed"] != ours["seed"]:
            cause = f"has seed {theirs['seed']}, not {ours['seed']}"
        else:
            return
        raise ModelError(
            f"the checkpoint '{self._path}' {cause}. It is left as it is: repeat the run that "
            "made it, or give another path."
        )

    def _read(self) -> None:
        others = 0
        for offset, entry in self._journal.entries():
            if entry.get("solver") == self._solver and isinstance(entry.get("job"), str):
                self._offsets[entry["job"]] = offset
            elif "job" in entry:
                others += 1
        if others and not self._offsets:
            release = self._journal.header["release"]
            self.warnings.append(
                f"The checkpoint '{self._path}' has {others} jobs from another build of "
                f"countermove ({release}), whose solver differs. They stay in the file for that "
                "build; this one keeps the seed and does the work again."
            )


def _plain(value: object) -> object:
    return value if isinstance(value, str | int | float) else fingerprint(value)


def _numbers(release: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", release)[:3]]


def _plan_fingerprint(plan: Any) -> str:
    """The graphs are what tell apart the steps of an analysis; the game, the points of a sweep."""
    diagram = plan.diagram
    programs = [*diagram.programs.items(), *diagram.tie_breaks.items()]
    return fingerprint((plan, diagram.game, diagram.views, programs), code=False)
