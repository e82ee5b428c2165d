"""Amounts in a model's own unit. Money reads as money: 216 "thousand dollars" is $216,000."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

from .words import UNKNOWN, decimals, fixed, plain, with_unit

_SYMBOLS = {
    **dict.fromkeys(("usd", "dollar", "dollars"), "$"),
    **dict.fromkeys(("eur", "euro", "euros"), "€"),
    **dict.fromkeys(("gbp", "pound", "pounds"), "£"),
    **dict.fromkeys(("jpy", "yen"), "¥"),
    **dict.fromkeys(("inr", "rupee", "rupees"), "₹"),
}
_POWERS = {
    **dict.fromkeys(("k", "K", "thousand", "thousands"), 3),
    **dict.fromkeys(("M", "m", "mn", "million", "millions"), 6),
    **dict.fromkeys(("B", "bn", "billion", "billions"), 9),
}
_SCALE = "|".join(sorted(_POWERS, key=len, reverse=True))
_CURRENCY = rf"(?i:{'|'.join(_SYMBOLS)})|(?:US|AU?|CA?|NZ|HK|S|R)?[^\w\s]"
_MONEY = re.compile(
    rf"(?:(?P<before>{_SCALE}) ?(?:of )?)?(?P<currency>{_CURRENCY})(?: ?(?P<after>{_SCALE}))?"
    r"(?P<rate>(?: ?/| per | an? ).+)?"
)


@dataclass(frozen=True)
class Unit:
    """How amounts are written: after a currency's `symbol`, or before the `words` of a unit.

    One of the model's units is `10 ** power` of those that are shown.
    """

    symbol: str = ""
    words: str = ""
    power: int = 0

    @classmethod
    def of(cls, text: str | None) -> Unit:
        """The unit that a model names, such as `$`, `kEUR`, `USD per year` or `lives`."""
        text = plain(text or "").strip()
        if found := _MONEY.fullmatch(text):
            symbol = _SYMBOLS.get(found["currency"].lower(), found["currency"])
            if unicodedata.category(symbol[-1]) == "Sc":
                power = _POWERS.get(found["before"], 0) + _POWERS.get(found["after"], 0)
                return cls(symbol, re.sub("^ ?/ ?", "per ", found["rate"] or "").strip(), power)
        return cls(words=text)

    def marked(self, digits: str) -> str:
        """A written number with the symbol, which goes after any minus sign."""
        sign = "-" * digits.startswith("-")
        return digits if digits == UNKNOWN else sign + self.symbol + digits.removeprefix("-")

    def priced(self, digits: str) -> str:
        """The same, with the two decimal places of money in place of one."""
        return self.marked(digits + "0" * bool(self.symbol and re.search(r"\.\d$", digits)))

    def cell(self, value: float | None, places: int, *, trim: bool = False) -> str:
        """An amount under a `heading`, to some decimal places of the model's unit."""
        if value is None:
            return UNKNOWN
        # A single decimal place would be padded with a 0 that may be false.
        places += bool(self.symbol) and places - self.power == 1
        value, places = round(value, places) * 10**self.power, places - self.power
        return self.priced(fixed(value, places, trim=trim))

    def amount(self, value: float | None, places: int) -> str:
        """An amount in a sentence."""
        cell = self.cell(value, places, trim=True)
        return f"{cell} {self.words}" if self.words and cell != UNKNOWN else cell

    def about(self, value: float | None, digits: int = 3) -> str:
        """An amount in a sentence, to a few significant digits."""
        return self.amount(value, decimals(value or 0, digits))

    def heading(self, text: str) -> str:
        """The heading of a column or an axis of amounts."""
        return with_unit(text, self.words)
