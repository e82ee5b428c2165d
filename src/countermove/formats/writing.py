"""Writes output files so that a failure never damages an earlier one."""

from __future__ import annotations

import contextlib
import os
import stat
from pathlib import Path

from ..model.errors import ModelError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuses a path that could not be written, so that a long run can fail before it starts."""
    try:
        if not _is_stream(path):
            descriptor, draft = _open_draft(_target(path))
            os.close(descriptor)
            draft.unlink()
    except (OSError, ValueError) as error:
        raise _refusal(path, error) from None


def write_atomically(path: str | os.PathLike[str], data: str | bytes) -> None:
    """Replaces the file whole or not at all. Text is written as UTF-8.

    An existing file keeps its permissions, and a symbolic link stays a link.
    """
    try:
        content = data.encode("utf-8", "replace") if isinstance(data, str) else data
        if _is_stream(path):
            Path(path).write_bytes(content)
            return
        target = _target(path)
        descriptor, draft = _open_draft(target)
        try:
            with os.fdopen(descriptor, "wb") as file:
                # Some file systems have no permissions, and a new file has none to keep.
                with contextlib.suppress(OSError):
                    draft.chmod(stat.S_IMODE(target.stat().st_mode))
                file.write(content)
                file.flush()
                os.fsync(descriptor)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise _refusal(path, error) from None


def _is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether this is a pipe or a device, which must be written to and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _target(path: str | os.PathLike[str]) -> Path:
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise ValueError("it is a folder")
    if not target.parent.is_dir():
        raise ValueError(f"there is no folder '{Path(path).parent}'")
    if target.exists() and not os.access(target, os.W_OK):
        raise ValueError("it is read-only")
    return target


def _open_draft(target: Path) -> tuple[int, Path]:
    # Not `tempfile`, whose files are private: the user's umask should decide, as for any file.
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    return os.open(draft, flags, 0o666), draft


def _refusal(path: str | os.PathLike[str], error: Exception) -> ModelError:
    return ModelError(f"Cannot write '{path}': {getattr(error, 'strerror', None) or error}.")
