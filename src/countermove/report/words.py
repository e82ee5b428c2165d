"""Formatting of numbers, lists and users' text."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal

UNKNOWN = "unknown"
_JOINERS = "\u200c\u200d"  # part of Persian and Indic spelling


class Exact(float):
    """A number that is already rounded, and would mean something else if rounded again."""

    def written(self, times: int = 1) -> str:
        """Every digit of it, or of so many times it."""
        digits = (Decimal(repr(self + 0.0)) * times).normalize()
        return f"{digits:,f}" if not self or 1e-9 < abs(self) < 1e18 else f"{digits:g}"


def plain(text: object) -> str:
    """Text with its control characters escaped, so that it is safe to print on a terminal."""
    return "".join(c if c.isprintable() or c in _JOINERS else repr(c)[1:-1] for c in str(text))


def spoken(name: str) -> str:
    """An identifier as words: `attack_size` becomes "attack size"."""
    return plain(name).replace("_", " ").strip() or plain(name)


def width(text: str) -> int:
    """The columns that text takes in a terminal."""
    if text.isascii():
        return len(text)
    return sum(
        1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
        if unicodedata.category(c) not in ("Mn", "Me", "Cf")
    )


def shortened(text: str, most: int) -> str:
    """Text cut in the middle, since long labels often differ only at one end."""
    if width(text) <= most:
        return text
    kept = max(2, (most - 3) * len(text) // width(text))
    return f"{text[: kept - kept // 3]}...{text[len(text) - kept // 3 :]}"


def wrapped(text: str, most: int, *, breaking: bool = True) -> list[str]:
    """Text as lines of at most so many columns. `breaking` splits a word longer than a line."""
    lines = [""]
    for word in text.split(" "):
        if lines[-1] and width(lines[-1]) + 1 + width(word) <= most:
            lines[-1] += f" {word}"
            continue
        lines += [""] * bool(lines[-1])
        if not breaking or width(word) <= most:
            lines[-1] = word
            continue
        for character in word:
            lines += [""] * (width(lines[-1] + character) > most)
            lines[-1] += character
    return lines


def with_unit(text: str, unit: str) -> str:
    """A heading with its unit in brackets."""
    return f"{text} ({unit})" if unit else text


def decimals(size: float, digits: int) -> int:
    """The decimal places that show this many significant digits of a number this large."""
    return digits - 1 - math.floor(math.log10(abs(size))) if size else 0


def fixed(value: float | None, places: int, *, trim: bool = False) -> str:
    """A number to some decimal places, which may be negative, with thousands separators."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if abs(value) >= 1e15 or (places > 7 and 0 < abs(value) < 1e-5):
        return f"{value:.{min(max(places - decimals(value, 1) + 1, 1), 6)}g}"
    text = f"{round(value, places) + 0.0:,.{min(max(places, 0), 15)}f}"
    return text.rstrip("0").rstrip(".") if trim and "." in text else text


def number(value: float | None, digits: int = 4) -> str:
    """A number to a few significant digits, keeping all of its whole part."""
    return fixed(value, max(decimals(value or 0, digits), 0), trim=True)


def half_width(interval: Sequence[float | None] | None) -> float:
    """Half an interval's length; 0 if it has an open end or is only rounding error."""
    low, high = interval or (None, None)
    if low is None or high is None or high - low <= 1e-9 * abs(high):
        return 0.0
    return high / 2 - low / 2


def places_for(value: float | None, error: float, most: int | None = None) -> int:
    """The decimal places that an estimate deserves, given its error."""
    if most is None:
        most = max(decimals(value or error, 4), 0)
    return min(most, decimals(error / 3, 1)) if error / 3 else most


def percent(share: float | None) -> str:
    """A share, never rounded to none or all unless it is."""
    if share is None:
        return UNKNOWN
    if isinstance(share, Exact):
        return f"{share.written(100)}%"
    if share <= 1e-15 or share >= 1 - 1e-12:
        return f"{100 * share + 0.0:.0f}%"
    if share < 1e-5:
        return "under 0.001%"
    if share > 0.9999:
        return "over 99.99%"
    places = decimals(100 * min(share, 1 - share), 2)
    # Exact halves would round in opposite directions, as 62.5 and 37.5 to 62 and 38.
    places += abs(share * 10 ** (places + 2) % 1 - 0.5) < 1e-9
    return fixed(100 * share, places, trim=True) + "%"


def chance(share: float | None, interval: Sequence[float | None] | None) -> str:
    """A probability, with its interval rounded outwards if it was estimated: 48% (47% to 49%)."""
    if share is None or not interval or half_width(interval) < 1e-9:
        return percent(share)
    low, high = (min(max(end or 0, 0), 1) for end in interval)
    places = max(decimals(100 * max(min(share, 1 - share), (high - low) / 2), 2), 0)
    places = min(places, max(decimals(100 * (high - low), 1), 0))
    steps = 10 ** (places + 2)
    ends = (math.floor(low * steps + 1e-9), math.ceil(high * steps - 1e-9))
    least, most = (fixed(100 * end / steps, places, trim=True) for end in ends)
    middle = fixed(100 * share, places, trim=True)
    shown = percent(share) if middle in ("0", "100") else f"{middle}%"
    return f"{shown} ({least}% to {most}%)"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A count with its noun."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Iterable[str], most: int = 6, last: str = "and") -> str:
    """Items as in a sentence; beyond `most` they are only counted."""
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def capital(text: str) -> str:
    """Text that starts a sentence."""
    return text[:1].upper() + text[1:]
