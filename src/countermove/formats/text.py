"""Bytes to text: the one place that opens input files and decides their encoding."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata
from pathlib import Path

from ..model.errors import ModelError, Source, suggestion
from .limits import MB

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western words rarely have four accented letters in a row; other scripts misread always do.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}")
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_SPACES = re.compile("[\u00a0\u2007\u2009\u202f\u3000]")
_INVISIBLE = re.compile("[\ufeff\u200b\u2060]")


def read_bytes(path: Path, limit: int, source: Source) -> bytes:
    """A file's content, if it has at most `limit` bytes. Errors point at `source`."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ModelError(f"Cannot read '{path}': {reason}.", source) from None
    if len(data) > limit:
        raise ModelError(f"'{path}' is larger than the limit of {limit // MB} MB.", source)
    return data


def similar_file(path: Path, suffixes: tuple[str, ...]) -> str:
    """A sentence offering a file beside the missing `path`, or nothing if none is like it."""
    try:
        beside = os.listdir(path.parent)
    except (OSError, ValueError):
        return ""
    # Stems are compared, since a shared suffix makes any two short names look alike.
    files = {Path(name).stem: name for name in sorted(beside) if name.lower().endswith(suffixes)}
    hint = suggestion(path.stem, files)
    return next(
        (suggestion(name, [name]) for stem, name in files.items() if f"'{stem}'" in hint), ""
    )


def decode(
    data: bytes, file: str, encoding: str | None = None, advice: str = "Save it as UTF-8."
) -> str:
    """The text of a file. A byte-order mark outranks `encoding`, which outranks detection."""
    encoding = _marked(data) or encoding or _detected(data, file, advice)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise ModelError(f"This is not {encoding} text. {advice}", Source(file, line)) from None
    except (LookupError, ValueError):
        raise ModelError(f"'{encoding}' is not a known encoding.", Source(file)) from None
    if "\0" in text:
        raise ModelError(f"This is not a text file. {advice}", Source(file))
    return text


def tidy(text: str) -> str:
    """Text without the differences that cannot be seen on a screen."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", _SPACES.sub(" ", text)))


def unfenced(text: str) -> str:
    """Text without the Markdown fence that it was copied with. Its lines keep their numbers."""
    return _FENCE.sub("", text) if text.lstrip().startswith("```") else text


def shorten(text: str, length: int = 60) -> str:
    """A user's text, cut to fit in a message."""
    return text if len(text) <= length else text[: length - 3] + "..."


def number_text(number: float) -> str:
    """The shortest text that reads back as this number, with no point if it is whole."""
    return repr(float(number) + 0.0).removesuffix(".0")


def _marked(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _detected(data: bytes, file: str, advice: str) -> str:
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        # Valid UTF-8 beside the bad byte means two encodings in one file.
        mixed = not data.decode("utf-8", "ignore").isascii()
        if mixed or _NOT_WESTERN.search(data):
            source = Source(file, data.count(b"\n", 0, error.start) + 1)
            cause = "The encoding is neither Unicode nor Windows-1252 throughout."
            raise ModelError(f"{cause} {advice}", source) from None
        return "windows-1252"
    return "utf-8"
