"""What to say when YAML trips over a formula: the same line, quoted as it should have been."""

from __future__ import annotations

import json
import re

from . import limits
from .text import shorten

_LONGEST = 2000
_NEEDS_QUOTES = "YAML needs straight quotes to read this line. Write: "
_STRAIGHT = str.maketrans("“”„‘’", '"""\'\'')
_QUOTED = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^']|'')*')"""
_KEY = re.compile(rf"""({_QUOTED}|[^\s"'\[\]{{}}(),:][^\[\]{{}}(),:]*):(?:\s+|$)""")
_LOOP = re.compile(r"\S\s+for\s+\w+\s+in\b")
_PIECE = re.compile(rf"(?<!\w){_QUOTED}|\s#.*|.")


def lacks_brackets(text: str) -> bool:
    """Whether text is the inside of a comprehension, such as `f(k) for k in table`."""
    if "for" not in text:
        return False
    depth, outside = 0, []
    for piece in _PIECE.findall(text):
        outside.append(piece if not depth and len(piece) == 1 else "_")
        depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
    return _LOOP.search("".join(outside)) is not None


def cut_formula(text: str, lines: list[str], line: int, column: int) -> str | None:
    """The complaint, if this unquoted entry of a `[...]` or `{...}` stops short at a comma."""
    if text.count("(") <= text.count(")") and not text.startswith(("“", "‘", "„")):
        return None
    rest = lines[line][column : column + _LONGEST].translate(_STRAIGHT)
    whole = _split(rest)[0].strip()
    if not whole[len(text) :].lstrip().startswith(","):
        return None
    if lacks_brackets(whole):
        return _NEEDS_QUOTES + _corrected(lines[line].strip(), False)
    return (
        f"Inside [...] or {{...}} a comma ends an entry, so this is cut off at '{shorten(text)}'. "
        f"Put it in straight quotes: {_value(whole, True)}"
    )


def advice(
    lines: list[str], line: int, *, problem: str, context: str, began: int, in_flow: bool
) -> tuple[int, str]:
    """The line to blame for a syntax error, counted from 0, and the message."""
    typed = lines[line].strip()
    if len(typed) <= _LONGEST:
        corrected = _corrected(typed, in_flow)
        if corrected != typed:
            return line, _NEEDS_QUOTES + corrected
    if "quoted scalar" in context and "escape" not in problem:
        return began, "A quote that opens on this line is never closed."
    if "flow" in context:
        bracket = "[" if "sequence" in context else "{"
        where = f"line {line + 1}" if began != line else "this line"
        cause = f"The '{bracket}' here is not closed, or a comma or quotes are missing on {where}."
        return began, cause
    if "simple key" in context:
        return began, "Expected 'name: value' here, with a colon and then a space."
    if "block" in context or "mapping values" in problem:
        return line, (
            "YAML cannot place this line. Check that it is indented like its neighbours, and that "
            "it and the line above have a space after the colon."
        )
    return line, f"This is not valid YAML: {shorten(problem, 200)}."


def as_entry(text: str) -> str:
    """Text as an entry of a `[...]` or `{...}`, in quotes if it needs them."""
    return (
        json.dumps(text, ensure_ascii=False) if re.search(r"[][{},#]|: |^[^\w./]", text) else text
    )


def in_line(line: str, typed: str, meant: str) -> str | None:
    """A line `name: formula` with its formula corrected, or None for a line of any other form."""
    key = _KEY.match(line.strip())
    rest = line.strip()[key.end() :].partition(" #")[0].strip() if key else ""
    if key is None or typed not in (rest, rest[1:-1] if re.fullmatch(_QUOTED, rest) else None):
        return None
    listed = re.fullmatch(r"\[[-\d.e, ]*\]", meant)
    return f"{key[1]}: {meant if listed else _value(meant, False)}"


def _corrected(typed: str, in_flow: bool) -> str:
    typed = typed.translate(_STRAIGHT)
    body = "".join(piece for piece in _PIECE.findall(typed) if not piece[1:].startswith("#"))
    body = body.rstrip()
    comment = typed[len(body) :]
    if in_flow:
        return _entries(body, 0) + comment
    key = _KEY.match(body)
    if key is None:
        return typed
    return key[0] + _value(body[key.end() :], False) + comment


def _entries(text: str, depth: int) -> str:
    """Entries separated by commas, and whatever follows the bracket that closes them."""
    parts = _split(text)
    rest = text[len(",".join(parts)) :]
    for position, part in enumerate(parts):
        entry = part.strip()
        key = _KEY.match(entry)
        start = key.end() if key else 0
        parts[position] = part.replace(entry, entry[:start] + _value(entry[start:], True, depth), 1)
    return ",".join(parts) + rest


def _value(text: str, in_flow: bool, depth: int = 0) -> str:
    value = text.strip()
    if not value or re.fullmatch(_QUOTED, value) or depth > limits.NESTING:
        return text
    if value[0] in "[{":
        after = value[1 + len(",".join(_split(value[1:]))) :]
        inside = value[1:-1]
        if len(after) <= 1 and not (len(_split(inside)) == 1 and lacks_brackets(inside)):
            return value[0] + _entries(value[1:], depth + 1)
    elif value[0] in "'\"" and value.count(value[0]) == 1:
        return text
    elif in_flow and ": " in value and not re.search(r"[(\[{]", value):
        return text  # a missing comma, which quotes would hide
    elif not (value[0] in "'\"%@`" or ": " in value or in_flow and re.search(r"[,\[\]{}]", value)):
        return text
    return json.dumps(value, ensure_ascii=False)


def _split(text: str) -> list[str]:
    """The parts between commas that are outside brackets, up to an unmatched closing bracket."""
    parts, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
        if depth < 0:
            break
        if piece == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += piece
    return parts
