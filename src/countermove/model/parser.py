"""The text of a formula as a tree of terms, or a correction. Nothing is ever executed."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

from .errors import ModelError, Source, suggestion
from .grammar import CONDITION, SIGNS, Unreadable, tree
from .limits import MAX_EXPRESSION_LENGTH
from .terms import Expression, surveyed
from .tokens import CLOSING, OPENING, Token, corrected, is_name, tokenize, written

MATHEMATICS = ("exp", "log", "sqrt", "abs", "floor", "ceil", "sin", "cos", "tan")
REDUCTIONS = ("sum", "prod", "mean", "min", "max")
DISTRIBUTIONS = (
    *("bernoulli", "binomial", "poisson", "categorical", "uniform", "triangular", "pert"),
    *("normal", "lognormal", "beta", "gamma", "exponential", "dirichlet"),
    *("weibull", "pareto", "student_t", "gumbel", "negative_binomial", "empirical", "truncate"),
)
CURVES = ("round", "interp", "normal_cdf", "logistic")
TABLE_FUNCTIONS = ("transpose", "cumsum", "argmax", "argmin")
FUNCTIONS = frozenset(
    {*MATHEMATICS, *REDUCTIONS, *DISTRIBUTIONS, *CURVES, *TABLE_FUNCTIONS, "clip", "arange"}
)

_INSTEAD = {
    "sumproduct": "sum(a * b)",
    "dot": "a @ b",
    "mmult": "a @ b",
    "range": "arange(n)",
    "len": "sum([1 for k in table])",
    "count": "sum(table > 0)",
    "any": "max(conditions)",
    "all": "min(conditions)",
    "vlookup": "table[key]",
    "xlookup": "table[key]",
    "pow": "x ** y",
    "power": "x ** y",
    "sigmoid": "logistic(x)",
    "expit": "logistic(x)",
    "pnorm": "normal_cdf(x)",
    "zip": "[a[k] * b[k] for k in a]",
}
"""What to write for the functions of spreadsheets and other languages."""
_METHODS = {
    "T": "transpose(table)",
    "keys": "[k for k in table]",
    "items": "[table[k] for k in table]",
    "values": "the table's name alone",
}
_LONGEST_QUOTED = 300


def parse(text: str, source: Source | None = None, functions: Collection[str] = ()) -> Expression:
    """The formula's tree, or a `ModelError` that shows a correction where there is one.

    `functions` has the names of the model's own.
    """
    try:
        return _parse(text, FUNCTIONS.union(functions) if functions else FUNCTIONS)
    except ModelError as error:
        raise ModelError(error.cause, source) from None


def _parse(text: str, functions: Collection[str]) -> Expression:
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise ModelError(
            f"the formula has {len(text):,} characters, and the limit is "
            f"{MAX_EXPRESSION_LENGTH:,}; split it into variables or use a table"
        )
    tokens = tokenize(text)
    if not tokens:
        raise ModelError("the formula is empty")
    meant = corrected(tokens, functions)
    try:
        expression = _read(meant, functions)
        if meant != tokens:
            raise Unreadable(f"formulas use Python's syntax. Write: {written(meant)}")
    except Unreadable as error:
        quoted = written(tokens)
        if len(quoted) > _LONGEST_QUOTED:
            quoted = quoted[:_LONGEST_QUOTED] + "..."
        raise ModelError(f"cannot read `{quoted}`: {error}") from None
    return expression


def _read(tokens: list[Token], functions: Collection[str]) -> Expression:
    _check_tokens(tokens)
    numbers = tuple(token.text for token in tokens if token.kind == "number")
    expression = surveyed(tree(tokens), numbers)
    for name, _ in expression.calls:
        if name not in functions:
            hint = name.lower() in _INSTEAD and f" Write {_INSTEAD[name.lower()]}."
            hint = hint or suggestion(name, sorted(functions))
            hint = hint or " A table is indexed with [...], and 'functions' defines your own."
            raise Unreadable(f"there is no function '{name}'.{hint}")
    return replace(expression, warnings=_remainders(tokens, numbers))


def _remainders(tokens: list[Token], numbers: tuple[str, ...]) -> tuple[str, ...]:
    """A warning for each remainder that looks like a percentage, as `10%-x` and `50% x` do."""
    warnings = []
    for number, sign, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
        tight = number.kind == "number" and sign.text == "%" and not sign.spaced
        if tight and (after.spaced or after.text in ("+", "-")):
            op = after.text if after.text in ("+", "-") else "*"
            forms = f"{number.text}% {op} ... for a percentage, or {number.text} % ..."
            if any(other.endswith("%") for other in numbers):
                raise Unreadable(f"the first '%' is unclear. Write {forms} for a remainder")
            warnings.append(f"the '%' after {number.text} is read as a remainder. Write {forms}")
    return tuple(warnings)


def _check_tokens(tokens: list[Token]) -> None:
    unclosed = []
    edge = Token("sign", "")
    for before, token, after in zip([edge, *tokens], tokens, [*tokens[1:], edge], strict=False):
        text = token.text
        if text == "?" or (text.lower() == "then" and before.ends_value):
            raise Unreadable(CONDITION)
        if token.kind == "sign" and text not in SIGNS:
            if text in "'\"\u2018\u2019\u201c\u201d\u201e":
                raise Unreadable("a quote is never closed")
            raise Unreadable(f"{text!r} has no meaning in a formula{_advice(before, token, after)}")
        if token.kind == "name" and not is_name(text):
            raise Unreadable(f"{text!r} is neither a name nor a number")
        if token.kind == "number" and re.match(r"0[0-9]", text):
            raise Unreadable(f"'{text}' starts with 0; write numbers like 1000 or 0.05")
        if before.ends_value and token.starts_value:
            if text == "is":
                raise Unreadable("there is no 'is'; write x == 'a'")
            if before.text == "of":
                raise Unreadable("a share is written with '*', as in 60% * loss")
            raise Unreadable(
                f"an operator is missing between {before.text} and {text}; "
                "a label needs quotes, and a name has no spaces"
            )
        if text in OPENING:
            unclosed.append(text)
        elif text in CLOSING and not (unclosed and unclosed.pop() == OPENING[CLOSING.index(text)]):
            raise Unreadable(f"the '{text}' closes no matching bracket")
    if unclosed:
        raise Unreadable(
            f"a '{unclosed[-1]}' is never closed. Inside {{...}} or [...] in a model file, "
            "a formula with a comma needs double quotes around it"
        )


def _advice(before: Token, sign: Token, after: Token) -> str:
    """What to write in place of a sign that formulas do not have."""
    if sign.text == "$" and after.kind == "number":
        return ". Write the amount alone, such as 200k or 200000, and give the agent a 'unit'"
    if sign.text != "." or before.kind != "name" or after.kind != "name":
        return ""
    if after.text in FUNCTIONS:
        return f". Write {after.text}(...)"
    entry = f"{before.text}['{after.text}'] for an entry"
    return f". Write {_METHODS.get(after.text, entry)}"
