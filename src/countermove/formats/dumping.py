"""A game as YAML fit to edit, or as JSON. Tables that came from files are written in place."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..model.errors import ModelError, Source
from ..model.game import Decision, Definition, Formula, Game, Table
from .reader import AGENT_KEYS, DECISION_KEYS, FORMAT
from .text import number_text, tidy
from .values import is_json_number, spelled_number

_WIDTH = 100
_PLAIN_IN_FLOW = re.compile(r"(-?[\w(])[\w ()+*/<>=!%.'-]*(?<! )")
_PLAIN_IN_BLOCK = re.compile(r"(-?[\w(])[\w ()+*/<>=!%.'?,\[\]-]*(?<! )")


def dumps(game: Game) -> str:
    """YAML that loads to the same game. Comments are not kept."""
    return "".join(f"{line}\n" for line in _block(_document(game), ""))


def dumps_json(game: Game) -> str:
    """JSON with the keys of the model file."""
    document = _for_json(_document(game), game)
    text = json.dumps(document, indent=2, ensure_ascii=False)
    if tidy(text) != text or not text.replace("\n", "").isprintable():
        text = json.dumps(document, indent=2)
    return text + "\n"


def flow(table: Definition) -> str:
    """A list or a mapping of numbers as one line of YAML."""
    return " ".join(_flow(_plain(table)) or ())


def _document(game: Game) -> dict[Any, Any]:
    def present(part: object, keys: tuple[str, ...]) -> dict[str, Any]:
        values = {key: getattr(part, key) for key in keys}
        if isinstance(part, Decision):
            values |= {key: own for key, own in part.formulas.items() if key in keys}
            if part.over and part.settled:
                values["size"] = None
            if "low" in part.formulas:
                values["range"] = Table(None, (part.formulas["low"], part.formulas["high"]))
            elif part.ends:
                values["range"] = Table(None, tuple(Table(None, end) for end in part.ends))
        return {key: _plain(value) for key, value in values.items() if value not in (None, (), {})}

    functions = {
        f"{name}({', '.join(function.parameters)})": _plain(function.body)
        for name, function in game.functions.items()
    }
    return {
        "format": FORMAT,
        **present(game, ("title", "description")),
        "decisions": {one.name: present(one, DECISION_KEYS) for one in game.decisions},
        **({"functions": functions} if functions else {}),
        **present(game, ("variables", "notes", "outcomes", "baseline")),
        "agents": {one.name: present(one, AGENT_KEYS) for one in game.agents},
    }


def _plain(value: Definition | Mapping[str, Definition] | tuple[Any, ...] | str) -> Any:
    if isinstance(value, Formula):
        return value.text
    if isinstance(value, Table):
        entries = [_plain(entry) for entry in value.entries]
        return entries if value.keys is None else dict(zip(value.keys, entries, strict=True))
    if isinstance(value, Mapping):
        return {name: _plain(definition) for name, definition in value.items()}
    if isinstance(value, tuple):
        return list(value)
    if not isinstance(value, str | int | float):
        raise ModelError("A game that uses Python functions cannot be written to a file.")
    return value


def _block(value: dict[Any, Any] | list[Any], indent: str, depth: int = 0) -> Iterator[str]:
    """One entry a line, down to the collections that hold only scalars."""
    for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
        lead = (
            f"{indent}{_scalar(key, _PLAIN_IN_FLOW)}:" if isinstance(value, dict) else f"{indent}-"
        )
        if not isinstance(entry, dict | list):
            yield f"{lead} {_scalar(entry, _PLAIN_IN_BLOCK)}"
        elif not entry:
            yield f"{lead} {entry}"
        elif depth > 0 and (pieces := _flow(entry)):
            yield from _wrapped(lead, pieces, indent + "  ")
        else:
            yield lead
            yield from _block(entry, indent + "  ", depth + 1)


def _flow(value: dict[Any, Any] | list[Any]) -> list[str] | None:
    """The pieces of `[a, b]` or `{a: 1}`, unless it nests or is a mapping that holds text."""
    if isinstance(value, list):
        if any(isinstance(entry, dict | list) for entry in value):
            return None
        pieces, brackets = [_scalar(entry, _PLAIN_IN_FLOW) for entry in value], "[]"
    elif all(isinstance(entry, int | float) for entry in value.values()):
        pairs = ((_scalar(key, _PLAIN_IN_FLOW), number_text(one)) for key, one in value.items())
        pieces, brackets = [f"{key}: {number}" for key, number in pairs], "{}"
    else:
        return None
    pieces = [f"{piece}," for piece in pieces[:-1]] + [pieces[-1] + brackets[1]]
    pieces[0] = brackets[0] + pieces[0]
    return pieces


def _wrapped(lead: str, pieces: list[str], indent: str) -> Iterator[str]:
    line = f"{lead} {pieces[0]}"
    for piece in pieces[1:]:
        if len(line) + len(piece) >= _WIDTH:
            yield line
            line = indent + piece
        else:
            line += f" {piece}"
    yield line


def _scalar(value: float | str, plain: re.Pattern[str]) -> str:
    if not isinstance(value, str):
        return number_text(value)
    special = spelled_number(value) is not None or value.lower() == "null"
    special |= value.count("(") > value.count(")")  # would pass for a formula cut at a comma
    # The reader tidies its text, so what that would alter has to travel as escapes.
    stable = tidy(value) == value
    if stable and not special and plain.fullmatch(value):
        return value
    quoted = json.dumps(value, ensure_ascii=not stable)
    return "".join(one if one.isprintable() else json.dumps(one)[1:-1] for one in quoted)


def _for_json(value: Any, game: Game, path: tuple[Any, ...] = ()) -> Any:
    def key(one: float | str) -> str:
        if isinstance(one, str) and is_json_number(one):
            cause = f"JSON cannot tell the label '{one}' from the number. Convert to YAML instead."
            raise ModelError(cause, game.place(*path) if path else Source())
        return one if isinstance(one, str) else number_text(one)

    if isinstance(value, dict):
        return {key(name): _for_json(one, game, (*path, name)) for name, one in value.items()}
    if isinstance(value, list):
        return [_for_json(one, game, path) for one in value]
    if isinstance(value, str):
        labelled = path[::2] in (("decisions", "options"), ("decisions", "over"))
        return key(value) if labelled or path[0] == "baseline" else value
    return json.loads(number_text(value))
