"""The files that a command writes."""

from __future__ import annotations

import os
import re
import shlex
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..formats import limits, results
from ..formats.text import decode, read_bytes
from ..formats.writing import check_writable, write_atomically
from ..model.errors import ModelError, Source, raise_all
from ..report import records, text
from ..report.words import plain
from . import overwrite, screen

File = tuple[str | Path, str]
"""A path and its text."""

_TABLE_FILE = re.compile(r"""\bfile["']?\s*:\s*["']?([^"',}#\r\n]+)""")


def command_line(arguments: Namespace, seed: int) -> str:
    """The command that repeats this run."""
    seeded = [] if arguments.seed is not None else ["--seed", str(seed)]
    return shlex.join(["countermove", *arguments.words, *seeded])


def _is_folder(path: str) -> bool:
    return not path.lower().endswith(".csv") or os.path.isdir(path)


def _table_path(path: str, name: str, main: bool) -> Path:
    """A `.csv` path takes the main table and has the others beside it; any other is a folder."""
    given = Path(path)
    if _is_folder(path):
        return given / f"{name}.csv"
    return given if main else given.with_name(f"{given.stem}-{name}{given.suffix}")


def _inputs(arguments: Namespace) -> list[Path]:
    """The model or saved result, and the table files that a model names."""
    if arguments.command == "report":
        return [Path(arguments.result)]
    model, named = Path(arguments.model), []
    if os.path.isfile(model):
        with suppress(ModelError):
            written = decode(read_bytes(model, limits.MODEL_BYTES, Source()), "")
            named = _TABLE_FILE.findall(written)
    return [model, *(model.parent / name.strip().replace("\\", "/") for name in named)]


def _same(one: str | Path, other: str | Path) -> bool:
    try:
        return os.path.samefile(one, other) and os.path.isfile(one)
    except (OSError, ValueError):
        return os.path.realpath(one) == os.path.realpath(other)


def _targets(arguments: Namespace) -> Iterator[tuple[str, str | Path]]:
    """Each flag with each path that it may write."""
    for flag in ("output", "report", "csv"):
        path = getattr(arguments, flag, None)
        if path is None:
            continue
        if not path.strip():
            raise ModelError(f"--{flag} needs a path.")
        if flag != "csv":
            yield flag, path
        elif _is_folder(path) and not os.path.exists(path):
            # The folder can be made wherever a file of its name could.
            yield flag, Path(path)
        else:
            if not _is_folder(path):
                yield flag, path
            elif not os.path.isdir(path):
                raise ModelError(f"--csv takes a folder or a name ending in .csv, not '{path}'.")
            yield from ((flag, _table_path(path, name, False)) for name in records.NAMES)


def check_paths(arguments: Namespace) -> None:
    """Refuse, before the run starts, a path that cannot or must not be written."""
    targets = list(_targets(arguments))
    inputs = _inputs(arguments) if targets else []
    for position, (flag, path) in enumerate(targets):
        check_writable(path)
        if any(os.path.isfile(own) and _same(path, own) for own in inputs):
            raise ModelError(f"--{flag} would overwrite '{path}', which is an input of this run.")
        if kind := overwrite.protected_kind(path):
            raise ModelError(
                f"--{flag} would overwrite '{path}', which is {kind}. Give another path."
            )
        for earlier, other in targets[:position]:
            if _same(path, other):
                raise ModelError(f"--{earlier} and --{flag} would both write '{path}'.")


def files(data: dict[str, Any], arguments: Namespace) -> Iterator[File]:
    """Each file that the flags ask for, made only when its turn comes.

    The result is first, since the others can be made from it, and the slow page is last.
    """
    if getattr(arguments, "output", None):
        yield arguments.output, results.dumps(data)
    if arguments.csv:
        for position, (name, rows) in enumerate(records.records(data).items()):
            yield _table_path(arguments.csv, name, position == 0), records.as_csv(rows)
    if arguments.report:
        from ..report import page

        yield arguments.report, page.render(data)


def deliver(wanted: Iterable[File], show: Callable[[], None]) -> None:
    """Write the files and then `show` the result, so that no failure of one loses another."""
    written, failures = [], []
    try:
        for path, content in wanted:
            # Only the folder of --csv can be missing; if it cannot be made, the write says so.
            with suppress(OSError):
                Path(path).parent.mkdir(exist_ok=True)
            try:
                write_atomically(path, content)
                written.append(path)
            except ModelError as error:
                failures.append(error)
    finally:
        try:
            show()
        except ModelError as error:
            failures.append(error)
        except BrokenPipeError:
            if not failures:
                raise
        finally:
            for path in written:
                screen.tell(f"Wrote {plain(path)}")
    raise_all(failures)


def render_saved(arguments: Namespace) -> None:
    """The `report` command."""
    data = results.load(arguments.result)
    if arguments.report is None and arguments.csv is None and os.path.isfile(arguments.result):
        arguments.report = str(Path(arguments.result).with_suffix(".html"))
    check_paths(arguments)
    try:
        shown = text.render(data, verbose=arguments.verbose)
        made = list(files(data, arguments))
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        RuntimeError,
    ) as error:
        # Each part has the right type, but an edit can still leave them at odds with one another.
        trouble = f"its parts do not fit together ({type(error).__name__}: {error!s:.80})"
        raise results.damaged(arguments.result, trouble) from None

    def show() -> None:
        screen.warn(data["warnings"])
        screen.show(shown)

    deliver(made, show)
