"""Numbers as spreadsheets show them: `5%`, `€1,200`, `1.234,5`, `(70)`, `$2.5M`."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

_LONGEST = 100
_PLAIN = str.maketrans("−–‒－’，．％", "----',.%")
CURRENCY = re.compile(
    r"(?:US|[ACR])?\$|[¢-¥\u20a0-\u20c0￥]|(?<![A-Za-z])"
    r"(?:EUR|USD|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|BRL|MXN|kr|zł)(?![A-Za-z])"
)
_PARTS = re.compile(r"([-+]?) *([\d.,][\d.,' ]*)(?:[eE]([-+]?\d{1,4}))? *([%kKM]?)")
_SCALES = {"": 0, "%": -2, "k": 3, "K": 3, "M": 6}
# The second way of grouping is India's: 12,34,567.
_WHOLE = r"\d*|[1-9]\d{{0,2}}(?:[{0}' ]\d{{3}})+|[1-9]\d?(?:[{0}]\d\d)+[{0}]\d{{3}}"
_DIGITS = {
    mark: re.compile(rf"({_WHOLE.format(other)})(?:[{mark}](\d*))?") for mark, other in (".,", ",.")
}
_TRUTH = {"true": 1.0, "false": 0.0}
_ANSWERS = _TRUTH | {"yes": 1.0, "no": 0.0, "y": 1.0, "n": 0.0}


@dataclass(frozen=True, slots=True)
class Numeral:
    """A cell's value if the decimal mark is a point, and if it is a comma; None if impossible."""

    point: float | None
    comma: float | None
    currency: str = ""
    currency_first: bool = False

    @property
    def ambiguous(self) -> bool:
        """Whether the value depends on the decimal mark."""
        return None not in (self.point, self.comma) and self.point != self.comma


def numeral(text: str, *, accounting: bool = True, scaled: bool = False) -> Numeral | None:
    """The readings of a cell, or None if it is no number.

    `accounting` admits `(5)` and `5-`, and `scaled` admits `40k` and `Yes`, labels as a key.
    """
    if len(text) > _LONGEST:
        return None
    if (truth := (_ANSWERS if scaled else _TRUTH).get(text.lower())) is not None:
        return Numeral(truth, truth)
    text = text.translate(_PLAIN)
    currency, first = "", False
    if found := CURRENCY.search(text):
        before, after = text[: found.start()], text[found.end() :]
        first = not any(map(str.isdigit, before))
        if not first and any(map(str.isdigit, after)):
            return None
        currency, text = found[0], (before + after).strip()
    if accounting and text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif accounting and text.endswith("-"):
        text = "-" + text[:-1].strip()
    parts = _PARTS.fullmatch(text)
    if parts is None or (parts[4].isalpha() and not scaled):
        return None
    sign, digits, exponent, suffix = parts.groups()
    # A suffix moves the exponent, so that 7% is the very float that 0.07 is.
    power = int(exponent or 0) + _SCALES[suffix]
    point, comma = (_reading(sign, digits.strip(), power, mark) for mark in ".,")
    if exponent and point is not None and comma is not None:
        point, comma = (None, comma) if "," in digits else (point, None if "." in digits else comma)
    return None if point is None and comma is None else Numeral(point, comma, currency, first)


def marks_shown(numerals: Iterable[Numeral]) -> set[str]:
    """The decimal marks of those numerals that can be read in only one way."""
    return {
        "point" if one.comma is None else "comma"
        for one in numerals
        if one.comma is None or one.point is None
    }


def _reading(sign: str, digits: str, power: int, mark: str) -> float | None:
    match = _DIGITS[mark].fullmatch(digits)
    if match is None or not (match[1] or match[2]):
        return None
    whole = match[1] if match[1].isdigit() else re.sub(r"\D", "", match[1])
    value = float(f"{sign}{whole}.{match[2] or 0}e{power}")
    return value if math.isfinite(value) else None
