"""A formula cut into words, and the correction of habits from spreadsheets and other languages."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Container
from typing import NamedTuple

from .errors import ModelError
from .limits import MAX_NESTING

RESERVED = frozenset({"if", "else", "and", "or", "not", "True", "False"})

_TYPOGRAPHY = {
    **dict.fromkeys("\u2212\u2013\u2014\u2010\u2011", "-"),
    **dict.fromkeys("\u00d7\u00b7\u22c5\u2217", "*"),
    "\u00f7": "/",
    "\u2264": "<=",
    "\u2265": ">=",
    "\u2260": "!=",
}
_HABITS = {
    "^": "**",
    "&&": "and",
    "&": "and",
    "||": "or",
    "|": "or",
    "!": "not",
    "<>": "!=",
    "=>": ">=",
    "=<": "<=",
    "===": "==",
    ";": ",",
}
_POWERS = {"\u00b2": "2", "\u00b3": "3"}
_SYNONYMS = {"ln": "log", "average": "mean", "product": "prod", "ceiling": "ceil"}
_AMOUNTS = {
    **dict.fromkeys(("k", "K", "thousand"), "k"),
    **dict.fromkeys(("M", "MM", "mn", "million"), "M"),
    **dict.fromkeys(("B", "bn", "billion"), "e9"),
    "percent": "%",
}
_SINGLE, _DOUBLE = "\u2018\u2019", "\u201c\u201d\u201e"
# `\w` misses the combining marks of many scripts, so a name is whatever is nothing else.
_LETTER = rf"[^\s\x00-@\[-^`{{-\x7f{''.join(_TYPOGRAPHY)}{_SINGLE}{_DOUBLE}\u00b2\u00b3]"
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"""(?P<space>\s*)(?:
    (?P<label>'[^']*'|"[^"]*"|[{_SINGLE}][^{_SINGLE}']*[{_SINGLE}']
        |[{_DOUBLE}][^{_DOUBLE}"]*[{_DOUBLE}"])
    |(?P<number>(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][-+\u2212]?[0-9]+)?)
    |(?P<name>{_LETTER}(?:{_LETTER}|[0-9])*)
    |(?P<sign>===|\*\*|//|[<>=!]=|<>|=[<>]|&&|\|\||\S))""",
    re.VERBOSE,
)
_SCALES = {"%": -2, "k": 3, "M": 6}
_ABBREVIATED = re.compile(rf"([-+]?(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS}))(?:\s*(%)|([kM]))")
OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")


class Token(NamedTuple):
    """`kind` is label, number, name or sign; a reserved word is a sign."""

    kind: str
    text: str
    spaced: bool = True

    @property
    def starts_value(self) -> bool:
        return self.kind != "sign" or self.text in ("True", "False")

    @property
    def ends_value(self) -> bool:
        return self.starts_value or self.text in CLOSING


_EDGE = Token("sign", "")


def canonical(name: str) -> str:
    """One spelling for names that look the same, such as an accent joined or apart."""
    return unicodedata.normalize("NFC", name)


def is_name(text: str) -> bool:
    """Whether the text can name something. The joiners are part of Persian and Indic spelling."""
    plain = text.replace("\u200c", "").replace("\u200d", "")
    return plain.isidentifier() and "\u00b7" not in plain


def abbreviated(text: str) -> float | None:
    """The number that `60%`, `400k` or `2.5M` stands for, or None for any other text."""
    match = _ABBREVIATED.fullmatch(text)
    # The suffix moves the exponent, so that 7% is the very float that 0.07 is.
    return float(f"{match[1]}e{_SCALES[match[2] or match[3]]}") if match else None


def tokenize(text: str) -> list[Token]:
    """The words of a formula, with typographic signs made plain and a leading `=` dropped."""
    tokens = []
    depth = 0
    for match in _TOKEN.finditer(text.strip().removeprefix("=").strip()):
        kind = str(match.lastgroup)
        word = match[kind]
        if kind == "number":
            word = word.replace("\u2212", "-")
        elif kind == "sign" or word in RESERVED:
            kind, word = "sign", _TYPOGRAPHY.get(word, word)
            depth += (word in OPENING) - (word in CLOSING)
            if depth > MAX_NESTING:
                raise too_deep()
        tokens.append(Token(kind, word, bool(match["space"])))
    return _with_keywords(_with_suffixes(tokens))


def _with_suffixes(tokens: list[Token]) -> list[Token]:
    """Each number joined to its `k`, its `M`, or a `%` that is no remainder."""
    result: list[Token] = []
    for position, token in enumerate(tokens):
        if token.text in _SCALES and result and result[-1].kind == "number":
            joined = result[-1].text + token.text
            fits = _is_percent(tokens, position) if token.text == "%" else not token.spaced
            if fits and abbreviated(joined) is not None:
                result[-1] = result[-1]._replace(text=joined)
                continue
        result.append(token)
    return result


def _with_keywords(tokens: list[Token]) -> list[Token]:
    """`for`, `in` and `not in` as signs where they follow a value. Elsewhere they are names."""
    result: list[Token] = []
    for token in tokens:
        before, earlier = (*result[:-3:-1], _EDGE, _EDGE)[:2]
        if token.kind == "name" and token.text in ("for", "in") and before.ends_value:
            token = token._replace(kind="sign")
        elif token.text == "in" and before.text == "not" and earlier.ends_value:
            token = result.pop()._replace(text="not in")
        result.append(token)
    return result


def _is_percent(tokens: list[Token], position: int) -> bool:
    sign, after, second, third = [*tokens[position : position + 4], _EDGE, _EDGE, _EDGE][:4]
    if after.text in ("+", "-"):
        return not sign.spaced and after.spaced
    if after.text == "for" and second.kind == "name" and third.text == "in":
        return True
    return not after.starts_value and after.text not in OPENING


def too_deep() -> ModelError:
    return ModelError(
        f"the formula is nested more than {MAX_NESTING} levels deep; split it into variables"
    )


def written(tokens: list[Token]) -> str:
    """The formula as text."""
    return "".join(" " * token.spaced + token.text for token in tokens).strip()


def corrected(tokens: list[Token], functions: Container[str]) -> list[Token]:
    """What the author probably meant: the same tokens if nothing is amiss."""
    result: list[Token] = []
    calls: list[bool] = []
    space_next = False
    for token, after in zip(tokens, [*tokens[1:], _EDGE], strict=True):
        before = result[-1] if result else _EDGE
        if space_next:
            token, space_next = token._replace(spaced=True), False
        text = token.text
        if before.kind == "number" and (suffix := _suffix(before, token, after)):
            result[-1] = before._replace(text=before.text + suffix)
            continue
        if token.kind == "name":
            token = _corrected_name(token, before, after, functions)
        elif text in _HABITS:
            token = Token("sign", _HABITS[text], text != ";" and before.text not in OPENING)
            space_next = True
        elif text in _POWERS:
            result.append(Token("sign", "**"))
            token = Token("number", _POWERS[text])
        elif text == "=":
            starts_argument = len(result) > 1 and result[-2].text in ("(", ",")
            if not (calls and calls[-1] and before.kind == "name" and starts_argument):
                token, space_next = Token("sign", "=="), True
        elif text in OPENING:
            calls.append(text == "(" and before.text in functions)
        elif text in CLOSING and calls:
            calls.pop()
        multiplies = token.text == "(" or (token.kind == "name" and token.text != "is")
        if multiplies and (before.kind == "number" or before.text == ")"):
            result.append(Token("sign", "*"))
            token = token._replace(spaced=True)
        result.append(token)
    for start in reversed(range(len(result) - 1)):
        word = result[start].text
        opens = result[start + 1].text == "(" and word not in functions
        if opens and word.lower() in ("if", "and", "or"):
            _rewrite_call(result, start)
    return result


def _suffix(number: Token, word: Token, after: Token) -> str | None:
    """The ending that a word such as `K` or `million` was meant to give to a number."""
    plain = abbreviated(number.text + "k") is not None and after.text not in OPENING
    return _AMOUNTS.get(word.text) if plain and word.kind == "name" else None


def _corrected_name(token: Token, before: Token, after: Token, functions: Container[str]) -> Token:
    lower = token.text.lower()
    if after.text == "(" and token.text in functions:
        return token
    if after.text == "(" and _SYNONYMS.get(lower, lower) in functions:
        return token._replace(text=_SYNONYMS.get(lower, lower))
    is_operator = before.ends_value or (
        lower == "not" and (after.starts_value or after.text == "(")
    )
    if (lower in RESERVED and is_operator) or (lower in ("for", "in") and before.ends_value):
        return Token("sign", lower, token.spaced)
    return token


def _rewrite_call(tokens: list[Token], start: int) -> None:
    """Turns a spreadsheet's `IF(c, a, b)`, `AND(a, b)` or `OR(a, b)` into operators, in place."""
    if start and tokens[start - 1].ends_value:
        return
    parts: list[list[Token]] = [[]]
    depth = 0
    for end in range(start + 2, len(tokens)):
        token = tokens[end]
        depth += (token.text in OPENING) - (token.text in CLOSING)
        if depth < 0:
            break
        if depth == 0 and token.text == ",":
            parts.append([])
        else:
            parts[-1].append(token if parts[-1] else token._replace(spaced=True))
    word = tokens[start].text.lower()
    if depth >= 0 or not all(parts) or (word == "if" and len(parts) != 3):
        return
    if word == "if":
        body = [*parts[1], Token("sign", "if"), *parts[0], Token("sign", "else"), *parts[2]]
    else:
        body = [token for part in parts for token in (Token("sign", word), *part)][1:]
    if start or end < len(tokens) - 1:
        opening, closing = Token("sign", "(", tokens[start].spaced), Token("sign", ")", False)
        body = [opening, body[0]._replace(spaced=False), *body[1:], closing]
    tokens[start : end + 1] = body
