"""What a spreadsheet's user meant by a formula that is not one, or that means something else.

The parser corrects operators, such as `^`. This is for amounts, ranges, cells and distributions.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

from .numerals import CURRENCY, numeral
from .text import number_text

_LONGEST = 300
"""A longer formula is not a slip of this kind, and its correction would fill the screen."""
_SYNTAX = "formulas use Python's syntax"
_SCALES = {
    **dict.fromkeys(("k", "thousand"), 3),
    **dict.fromkeys(("m", "mm", "mn", "million"), 6),
    **dict.fromkeys(("b", "bn", "billion"), 9),
}
_SCALED = re.compile(rf"(.*\d) ?({'|'.join(_SCALES)})\b(.*)", re.IGNORECASE)
_LABEL = re.compile(r"""((?<!\d)'[^']*'|"[^"]*")""")
_RANGE = re.compile(r"(?:from |between )?(.+?) *(?: to | and |\.{2,3}|…|~|[-–—]) *(.+)", re.I)
_SPREAD = re.compile(r"(.+?) *(?:±|\+/?-) *(.+)")
_ODDS = re.compile(r"(\d[\d,]*) *(?: in | out of ) *(\d[\d,]*)", re.IGNORECASE)
_ROUGHLY = re.compile(
    r"(?:~|≈|about |around |approx\.? |approximately |roughly |circa ) *(.+)", re.I
)
_WITH_WORDS = re.compile(r"(\S*\d\S*) +(?!(?:x|if|and|or|in)\b)((?:per |a |/ ?)?[^\W\d][\w /]*)")
_GROUPED = re.compile(r"(?<![\w.,])[1-9]\d{0,2}(?:,\d{3})+(?!\d)")
_CELL = re.compile(r"(?<![\w.])(?:\w+!)?\$?[A-Z]{1,2}\$?[1-9]\d*(?::\$?[A-Z]{1,2}\$?\d+)?(?![\w(])")
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}")
_BLANK = re.compile(r"n/a|na|tb[acd]|unknown|[?-]+", re.IGNORECASE)
_SUSPECT = re.compile(r"^[\d.][^*/(]*[-–—]|\d,\d{3}")
_RAND = r"\(\s*rand\(\)\s*[,;]\s*"
_CALLS = {
    rf"norm\.?inv{_RAND}": "normal(",
    rf"lognorm\.inv{_RAND}": "lognormal(",
    rf"beta\.?inv{_RAND}": "beta(",
    r"(?:binom\.inv|critbinom)\(([^()]*?)\s*[,;]\s*rand\(\)\s*\)": r"binomial(\1)",
    r"norm\.?s\.?inv\(\s*rand\(\)\s*\)": "normal(0, 1)",
    r"randbetween\(([^(),;]*)[,;]\s*([^()]*)\)": r"floor(uniform(\1, \2 + 1))",
    r"rand\(\)": "uniform(0, 1)",
    r"pi\(\)": "pi",
    r"(?:n|norm|gaussian|risknormal)\(": "normal(",
    r"(?:u|unif|riskuniform)\(": "uniform(",
    r"(?:tri|triang|risktriang)\(": "triangular(",
    r"risk(pert|poisson|binomial|bernoulli)\(": r"\1(",
    r"e\s*(?:\^|\*\*)\s*(?=\()": "exp",
    r"e\s*(?:\^|\*\*)\s*(-?[\w.]+)(?![\w.(\[])": r"exp(\1)",
}
"""Random draws and constants as Excel, its add-ins and textbooks write them."""

Mender = Callable[[str], str | None]
"""Gives a formula with its operators corrected, or None if it would still not be valid."""


def advice(typed: str, name: str, mended: Mender) -> str | None:
    """What is wrong with a formula for `name`, ending in `Write: ...` where the intent is plain."""
    text = re.sub(rf"^(=|{re.escape(name)}\s*(=(?!=)|(?=~)))\s*", "", typed.strip())
    if len(text) > _LONGEST:
        return None
    if _BLANK.fullmatch(text):
        return "a value is needed. If it is not known, give a range, as in uniform(10, 20)"
    if _DATE.fullmatch(text):
        return "there are no dates. Give a number, such as a count of days"
    for reason, meant in _readings(text):
        if (formula := mended(meant)) not in (None, text):
            return f"{reason}. Write: {formula}"
    cell = _CELL.search("".join(_LABEL.split(text)[::2]))
    if cell and not mended(cell[0]) and (typed.startswith("=") or not cell[0].isalnum()):
        return (
            f"a model has no cells such as {cell[0]}. Give the value a name under 'variables', "
            "or read its column with {file: ..., key: ..., value: ...}"
        )
    return None


def misreading(text: str) -> str | None:
    """A warning for a valid formula that is unlikely to mean what it says, such as `10-20`."""
    if len(text) > _LONGEST or not _SUSPECT.search(text):
        return None
    if (ends := _range(text)) and ends[0] >= 0 and re.search("[-–—]", text):
        return f"{text} is read as a subtraction. For a range, write {_uniform(*ends)}"
    if "+-" in text and (spread := _spread(text)):
        return f"{text} is read as a subtraction. For a spread, write {_uniform(*spread)}"
    code = "".join(_LABEL.split(text)[::2])
    if ", " in code and (grouped := _GROUPED.search(code)):
        one, several = grouped[0].replace(",", ""), grouped[0].replace(",", ", ")
        return f"{grouped[0]} is not read as one number. Write {one}, or else {several}"
    return None


def _readings(text: str) -> Iterator[tuple[str, str]]:
    """Each thing that the text may have meant, after the reason why it is not written so."""
    plain = "a number is written with digits and a point alone"
    if (amount := _amount(text)) is not None:
        unit = ", and its currency goes in the agent's 'unit'" * bool(CURRENCY.search(text))
        yield plain + unit, number_text(amount)
    if ends := _range(text):
        low, high = map(number_text, ends)
        likely = f"{'lognormal' if ends[0] > 0 else 'normal'}(low={low}, high={high})"
        reason = "a range needs a distribution: uniform if it is certain"
        yield f"{reason}, or {likely} if it holds nine times in ten", _uniform(*ends)
    if spread := _spread(text):
        yield "a spread needs a distribution, such as an even one", _uniform(*spread)
    if odds := _ODDS.fullmatch(text):
        yield "a chance is a fraction", f"{odds[1]} / {odds[2]}".replace(",", "")
    if (rough := _ROUGHLY.fullmatch(text)) and (amount := _amount(rough[1])) is not None:
        yield "a value is either exact or a distribution such as pert(...)", number_text(amount)
    if (worded := _WITH_WORDS.fullmatch(text)) and (amount := _amount(worded[1])) is not None:
        yield _SYNTAX, f"{number_text(amount)} * {worded[2]}"
        yield f"'{worded[2]}' belongs in 'notes' or a 'unit'", number_text(amount)
    if ", " in text and all(_amount(one) is not None for one in text.strip("()").split(", ")):
        entries = [number_text(_amount(one) or 0) for one in text.strip("()").split(", ")]
        yield "a list has square brackets", f"[{', '.join(entries)}]"
    pieces = _LABEL.split(text.removeprefix("~").strip())
    pieces[::2] = map(_respelt, pieces[::2])
    yield _SYNTAX, "".join(pieces)


def _respelt(code: str) -> str:
    """Part of a formula, with a spreadsheet's amounts and functions as a model has them."""
    money = rf"(?:{CURRENCY.pattern}) ?(\d(?:[\d.]|,(?=\d{{3}}))*(?:[kKmM]\b)?)"
    code = re.sub(money, lambda found: _plainly(found[0]), code)
    if "(" not in code or ", " in code:
        code = _GROUPED.sub(lambda found: found[0].replace(",", ""), code)
    code = re.sub(r"(?<=\d)m\b", "M", code)
    code = re.sub(r"(?<=[\w)\]]) [xX] (?=[\w(])(?!(?:if|else|and|or|in|for)\b)", " * ", code)
    for pattern, replacement in _CALLS.items():
        code = re.sub(rf"(?<![\w.]){pattern}", replacement, code, flags=re.IGNORECASE)
    return code


def _plainly(text: str) -> str:
    amount = _amount(text)
    return text if amount is None else number_text(amount)


def _amount(text: str) -> float | None:
    """The number in text such as `$1,200`, `12,5%` or `£1.2m`. `1,200` is taken as 1200."""
    scaled = _SCALED.fullmatch(text)
    found = numeral((scaled[1] + scaled[3] if scaled else text).strip())
    if found is None or not re.search(r"\d", text):
        return None
    number = found.comma if found.point is None else found.point
    return float(f"{(number or 0) * 10 ** _SCALES[scaled[2].lower()]:.15g}") if scaled else number


def _range(text: str) -> tuple[float, float] | None:
    """The ends of `850 to 1100`. In `1-5M` and `10-20%`, the last suffix is for both."""
    ends = _RANGE.fullmatch(text)
    if ends is None:
        return None
    low, high = _amount(ends[1]), _amount(ends[2])
    suffix = re.search(r"(?<=\d) ?(%|[a-z]+)$", ends[2], re.IGNORECASE)
    shared = _amount(ends[1] + suffix[0]) if suffix and ends[1][-1].isdigit() else None
    if high is None or low is None:
        return None
    low = shared if shared is not None and shared < high else low
    return (low, high) if low < high else None


def _spread(text: str) -> tuple[float, float] | None:
    """The ends of `100 ± 10`, or of `100 ± 10%`."""
    found = _SPREAD.fullmatch(text)
    middle, width = (_amount(found[1]), _amount(found[2])) if found else (None, None)
    if not found or middle is None or not width:
        return None
    width *= abs(middle) if "%" in found[2] and "%" not in found[1] else 1
    return float(f"{middle - width:.15g}"), float(f"{middle + width:.15g}")


def _uniform(low: float, high: float) -> str:
    return f"uniform({number_text(low)}, {number_text(high)})"
