"""The files that a command writes."""

from __future__ import annotations

import shlex
from argparse import Namespace
from typing import Any


def command_line(arguments: Namespace, seed: int) -> str:
    """The command that repeats this run."""
    seeded = [] if arguments.seed is not None else ["--seed", str(seed)]
    return shlex.join(["countermove", *arguments.words, *seeded])


def check_paths(arguments: Namespace) -> None:
    """Refuse, before the run starts, a path that cannot be written."""


def write(data: dict[str, Any], arguments: Namespace) -> None:
    """Write each file that the flags ask for."""


def render_saved(arguments: Namespace) -> None:
    """The `report` command."""
