"""The `countermove` command."""

from __future__ import annotations

import json
import os
import re
import sys
import time
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from .. import api, formats
from ..formats import examples
from ..model.errors import OUT_OF_MEMORY, ModelError
from ..model.game import Game
from ..model.privacy import discreet
from ..report import text
from ..report.words import plain
from ..results.result import Interrupted, Result
from ..simulate.limit import counting_from
from . import outputs, screen
from .arguments import OPTIONS, number, parser

SOLVED, BAD_INPUT, UNDECIDED, INTERRUPTED, BROKEN_PIPE = 0, 2, 3, 130, 141
"""Exit statuses. The last two are the shell's: 128 plus the number of SIGINT or SIGPIPE."""
_SETTING = re.compile(r"((?:\[[^\]]*\]|[^=])*+)=(.*)", re.DOTALL)


def main(words: Sequence[str], started: float | None = None) -> int:
    """Run one command line, and give its exit status. Its time limit runs from `started`."""
    started = time.monotonic() if started is None else started
    try:
        top = parser()
        arguments, unknown = top.parse_known_args(words)
        if unknown:
            where = " ".join(filter(None, ["countermove", arguments.command, "--help"]))
            raise ModelError(f"unrecognized arguments: {' '.join(unknown)}. See '{where}'.")
        if arguments.command is None:
            top.print_help()
            return BAD_INPUT
        arguments.words = list(words)
        simple = {"example": _example, "convert": _convert, "check": _check, "report": _report}
        with counting_from(started):
            return simple.get(arguments.command, _run)(arguments)
    except ModelError as error:
        for one in error.errors:
            screen.tell(f"error: {one}")
        return BAD_INPUT
    except MemoryError:
        screen.tell(f"error: {OUT_OF_MEMORY}")
        return BAD_INPUT
    except BrokenPipeError:
        return BROKEN_PIPE
    except KeyboardInterrupt:
        screen.tell("interrupted")
        return INTERRUPTED


def run(started: float | None = None) -> None:
    """Run the process's own command line, and exit."""
    screen.prepare()
    sys.exit(main(sys.argv[1:], started))


def _adversary_nodes(arguments: Namespace) -> list[list[str]]:
    each = (own.split(",") for own in arguments.adversary or ())
    return [nodes for own in each if (nodes := [name.strip() for name in own if name.strip()])]


def _game(arguments: Namespace) -> Game:
    with api.time_limit(vars(arguments)).answering():
        game = formats.load(arguments.model, adversary=_adversary_nodes(arguments))
    changes = _settings("--set", arguments.set)
    return formats.override(game, changes) if changes else game


def _settings(flag: str, settings: Sequence[str]) -> dict[str, str]:
    """Each NAME=VALUE. An equals sign within the brackets of an entry is part of its name."""
    found = {}
    for setting in settings:
        if not (parts := _SETTING.fullmatch(setting)):
            raise ModelError(f"{flag} takes NAME=VALUE, not '{setting}'.")
        found[parts[1].strip()] = parts[2]
    return found


def _options(arguments: Namespace) -> dict[str, Any]:
    options = {name: getattr(arguments, name, None) for name in OPTIONS}
    return options | {"fix": _settings("--fix", arguments.fix)}


def _example(arguments: Namespace) -> int:
    if arguments.schema:
        screen.show(formats.SCHEMA.read_text("utf-8"), end="")
    elif arguments.into is not None:
        if not arguments.name:
            raise ModelError("--into needs an example's name; 'countermove example' lists them.")
        screen.show("\n".join(map(str, examples.copy(arguments.name, arguments.into))))
    elif arguments.name:
        screen.show(examples.text(arguments.name), end="")
    else:
        titles = examples.titles()
        width = max(map(len, titles))
        screen.show("\n".join(f"{name:{width}}  {title}" for name, title in titles.items()))
    return SOLVED


def _convert(arguments: Namespace) -> int:
    game = formats.convert(arguments.model, arguments.target, adversary=_adversary_nodes(arguments))
    screen.warn(game.warnings)
    screen.tell(f"Wrote {plain(arguments.target)}")
    return SOLVED


def _check(arguments: Namespace) -> int:
    from ..analysis.checking import check_model

    with api.time_limit(vars(arguments)).answering():
        model, options = api.prepared(_game(arguments), _options(arguments))
        with discreet(model.written):
            checked = check_model(model, options)
    _show(checked, arguments)
    return SOLVED


def _report(arguments: Namespace) -> int:
    outputs.render_saved(arguments)
    return SOLVED


def _varied(setting: str) -> tuple[str, float, float]:
    name, _, ends = setting.rpartition("=")
    try:
        low, high = (number(end) for end in ends.split(":"))
    except ValueError:
        raise ModelError(f"--vary takes NAME=LOW:HIGH, not '{setting}'.") from None
    return name.strip(), low, high


def _input(setting: str) -> tuple[str, tuple[float, float] | None]:
    if not _SETTING.fullmatch(setting):
        return setting, None
    name, low, high = _varied(setting)
    return name, (low, high)


def _spread(text: str) -> float:
    try:
        return number(text)
    except ValueError:
        raise ModelError(f"--spread takes a share such as 0.2 or 20%, not '{text}'.") from None


def _protect_checkpoint(arguments: Namespace) -> None:
    for flag in ("output", "report", "csv"):
        path, checkpoint = getattr(arguments, flag), arguments.checkpoint
        if path and checkpoint and os.path.realpath(path) == os.path.realpath(checkpoint):
            raise ModelError(f"--checkpoint and --{flag} would both write '{path}'.")


def _run(arguments: Namespace) -> int:
    game, options = _game(arguments), _options(arguments)
    outputs.check_paths(arguments)
    _protect_checkpoint(arguments)
    result: Result
    try:
        if arguments.command == "sweep":
            name, low, high = _varied(arguments.vary)
            result = api.sweep(game, name, low, high, points=arguments.points, **options)
        elif arguments.command == "tornado":
            inputs = arguments.vary and dict(map(_input, arguments.vary))
            result = api.tornado(game, inputs, spread=_spread(arguments.spread), **options)
        else:
            result = getattr(api, arguments.command)(game, **options)
        status = SOLVED if result.status == "solved" else UNDECIDED
    except Interrupted as stop:
        if stop.result is None:
            raise
        result, status = stop.result, INTERRUPTED
    data = result.to_dict() | {"command": outputs.command_line(arguments, result.seed)}
    if status == INTERRUPTED:
        # A run cut short must not replace the files of an earlier, whole one.
        if arguments.checkpoint:
            screen.tell(f"Run this again to resume from {plain(arguments.checkpoint)}.")
        _show(data, arguments)
    else:
        with api.time_limit(options).drawing():
            outputs.deliver(outputs.files(data, arguments), lambda: _show(data, arguments))
    return status


def _show(data: dict[str, Any], arguments: Namespace) -> None:
    screen.warn(data["warnings"])
    if arguments.json:
        screen.show(json.dumps(data, indent=1, allow_nan=False))
    else:
        screen.show(text.render(data, verbose=getattr(arguments, "verbose", False)))
