"""The text of a formula as a tree of terms. Python parses it, and nothing is ever executed."""

from __future__ import annotations

import ast
import re
from dataclasses import dataclass
from typing import Any

from .errors import ModelError, Source, suggestion
from .limits import MAX_EXPRESSION_LENGTH, MAX_NESTING, MAX_NUMBER
from .tokens import (
    CLOSING,
    OPENING,
    Token,
    abbreviated,
    canonical,
    corrected,
    is_name,
    tokenize,
    too_deep,
    written,
)

MATHEMATICS = ("exp", "log", "sqrt", "abs", "floor", "ceil", "sin", "cos", "tan")
REDUCTIONS = ("sum", "prod", "mean", "min", "max")
DISTRIBUTIONS = (
    *("bernoulli", "binomial", "poisson", "categorical", "uniform", "triangular", "pert"),
    *("normal", "lognormal", "beta", "gamma", "exponential", "dirichlet"),
)
FUNCTIONS = frozenset({*MATHEMATICS, *REDUCTIONS, *DISTRIBUTIONS, "clip", "arange"})

_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "div",
    ast.Pow: "pow",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.And: "and",
    ast.Or: "or",
    ast.USub: "neg",
    ast.UAdd: "plus",
    ast.Not: "not",
}
_SIGNS = frozenset(
    {*OPENING, *CLOSING, "+", "-", "*", "/", "**", "//", "%", "<", "<=", ">", ">=", "==", "!="}
    | {",", ":", "=", "if", "else", "and", "or", "not", "True", "False"}
)
_CONDITION = "a condition is written `x if condition else y`"
_LONGEST_QUOTED = 300


@dataclass(frozen=True, eq=False)
class Term:
    """One part of a formula. Chains are flat, so that a long one needs no deep recursion.

    | form | value | parts |
    | --- | --- | --- |
    | `literal`, `name` | the number, label or name | |
    | `unary`, `logic` | the operation | operands |
    | `arithmetic`, `comparison` | the operations, from the left | operands |
    | `conditional` | | condition, value, condition, value, ..., the value otherwise |
    | `index` | | table, key |
    | `table` | keys, or None for a list | entries |
    | `call` | function, keywords, its number among the calls | positional, then keyword arguments |
    """

    form: str
    value: Any = None
    parts: tuple[Term, ...] = ()


@dataclass(frozen=True)
class Expression:
    """A parsed formula, and the names it uses in order of appearance."""

    term: Term
    names: tuple[str, ...]


def parse(text: str, source: Source | None = None) -> Expression:
    """The formula's tree, or a `ModelError` that shows a correction where there is one."""
    try:
        return _parse(text)
    except ModelError as error:
        raise ModelError(error.cause, source) from None


def _parse(text: str) -> Expression:
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise ModelError(
            f"the formula has {len(text):,} characters, and the limit is "
            f"{MAX_EXPRESSION_LENGTH:,}; split it into variables or use a table"
        )
    tokens = tokenize(text)
    if not tokens:
        raise ModelError("the formula is empty")
    meant = corrected(tokens, FUNCTIONS)
    if meant == tokens:
        return _Reader(tokens).read()
    reader = _Reader(meant, quoted=written(tokens))
    reader.read()
    raise reader.error(f"formulas use Python's syntax. Write: {written(meant)}")


class _Reader:
    """Python sees only signs and placeholders, so its keywords, its string escapes and its
    normalisation of identifiers never touch an author's names and labels."""

    def __init__(self, tokens: list[Token], quoted: str | None = None) -> None:
        self.tokens = tokens
        self.quoted = quoted
        self.names: dict[str, None] = {}
        self.calls = 0

    def error(self, cause: str) -> ModelError:
        text = self.quoted or written(self.tokens)
        if len(text) > _LONGEST_QUOTED:
            text = text[:_LONGEST_QUOTED] + "..."
        return ModelError(f"cannot read `{text}`: {cause}")

    def read(self) -> Expression:
        self._check_tokens()
        code = " ".join(
            token.text if token.kind == "sign" else f"t{position}"
            for position, token in enumerate(self.tokens)
        )
        try:
            tree = ast.parse(code, mode="eval")
        except SyntaxError as error:
            raise self.error(self._syntax(code, error)) from None
        except (RecursionError, MemoryError):
            raise self.error("it has too many terms; split it into variables") from None
        return Expression(self._term(tree.body, 0), tuple(self.names))

    def _check_tokens(self) -> None:
        unclosed = []
        before = Token("sign", "")
        for token in self.tokens:
            text = token.text
            if text == "?" or (text.lower() == "then" and before.ends_value):
                raise self.error(_CONDITION)
            if token.kind == "sign" and text not in _SIGNS:
                if text in "'\"\u2018\u2019\u201c\u201d\u201e":
                    raise self.error("a quote is never closed")
                raise self.error(f"{text!r} has no meaning in a formula")
            if token.kind == "name" and not is_name(text):
                raise self.error(f"{text!r} is neither a name nor a number")
            if token.kind == "number" and re.match(r"0[0-9]", text):
                raise self.error(f"'{text}' starts with 0; write numbers like 1000 or 0.05")
            if before.ends_value and token.starts_value:
                if text in ("in", "is"):
                    raise self.error(f"there is no '{text}'; write x == 'a' or x == 'b'")
                raise self.error(
                    f"an operator is missing between {before.text} and {text}; "
                    "a label needs quotes, and a name has no spaces"
                )
            if text in OPENING:
                unclosed.append(text)
            elif text in CLOSING and not (
                unclosed and unclosed.pop() == OPENING[CLOSING.index(text)]
            ):
                raise self.error(f"the '{text}' closes no matching bracket")
            before = token
        if unclosed:
            raise self.error(
                f"a '{unclosed[-1]}' is never closed. Inside {{...}} or [...] in a model file, "
                "a formula with a comma needs double quotes around it"
            )

    def _syntax(self, code: str, error: SyntaxError) -> str:
        words = [token.text for token in self.tokens]
        if words.count("if") != words.count("else"):
            return _CONDITION
        if "positional argument follows" in error.msg:
            return "an argument without a keyword follows one with a keyword"
        if not self.tokens[-1].ends_value:
            return f"something is missing after the last '{words[-1]}'"
        position = code[: max((error.offset or 1) - 1, 0)].count(" ")
        return f"the syntax is wrong near '{words[min(position, len(words) - 1)]}'"

    def _token(self, placeholder: str) -> Token:
        return self.tokens[int(placeholder[1:])]

    def _term(self, node: ast.expr, depth: int) -> Term:
        if depth > MAX_NESTING:
            raise too_deep()
        if isinstance(node, ast.Name):
            return self._word(self._token(node.id))
        if isinstance(node, ast.Constant):
            return Term("literal", float(node.value is True))
        form, value, parts = self._compound(node)
        return Term(form, value, tuple([self._term(part, depth + 1) for part in parts]))

    def _word(self, token: Token) -> Term:
        if token.kind == "label":
            return Term("literal", token.text[1:-1])
        if token.kind == "name":
            self.names[canonical(token.text)] = None
            return Term("name", canonical(token.text))
        number = float(token.text) if (short := abbreviated(token.text)) is None else short
        if number > MAX_NUMBER:
            raise self.error(f"a number is larger than {MAX_NUMBER:g}")
        return Term("literal", number)

    def _compound(self, node: ast.expr) -> tuple[str, Any, list[ast.expr]]:
        parts: list[ast.expr] = []
        match node:
            case ast.BinOp():
                operations = []
                while isinstance(node, ast.BinOp):
                    operations.append(_OPERATORS[type(node.op)])
                    parts.append(node.right)
                    node = node.left
                return "arithmetic", tuple(reversed(operations)), [node, *reversed(parts)]
            case ast.IfExp():
                while isinstance(node, ast.IfExp):
                    parts += [node.test, node.body]
                    node = node.orelse
                return "conditional", None, [*parts, node]
            case ast.UnaryOp():
                return "unary", _OPERATORS[type(node.op)], [node.operand]
            case ast.BoolOp():
                return "logic", _OPERATORS[type(node.op)], node.values
            case ast.Compare():
                signs = tuple(_OPERATORS[type(sign)] for sign in node.ops)
                return "comparison", signs, [node.left, *node.comparators]
            case ast.Subscript(slice=ast.Tuple()):
                raise self.error("each level takes its own brackets, as in table[a][b]")
            case ast.Subscript():
                return "index", None, [node.value, node.slice]
            case ast.List():
                return "table", None, node.elts
            case ast.Dict():
                return "table", tuple(map(self._key, node.keys)), node.values
            case ast.Call():
                return self._call(node)
            case ast.Tuple():
                raise self.error(
                    "a list is written [a, b], and a number has no commas, as in 1200.5"
                )
            case ast.Set():
                raise self.error("a mapping is written {'label': value}, and a list [a, b]")
            case ast.Slice():
                raise self.error("there are no slices; index by a list, as in table[arange(2, 5)]")
        raise self.error("a '*' has nothing to its left")

    def _key(self, node: ast.expr | None) -> float | str:
        sign = 1
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            sign, node = -1, node.operand
        if isinstance(node, ast.Name | ast.Constant):
            term = self._term(node, 0)
            if term.form == "name":
                raise self.error(f"a label needs quotes in a formula: '{term.value}'")
            if sign == 1 or isinstance(term.value, float):
                return term.value if sign == 1 else -term.value
        raise self.error("the key of a mapping is a number or a quoted label")

    def _call(self, node: ast.Call) -> tuple[str, Any, list[ast.expr]]:
        if not isinstance(node.func, ast.Name):
            raise self.error("an operator is missing before a '('")
        name = self._token(node.func.id).text
        if name not in FUNCTIONS:
            hint = suggestion(name, sorted(FUNCTIONS)) or " A table is indexed with [...]."
            hint = " Write floor(x + 0.5)." if name == "round" else hint
            raise self.error(f"there is no function '{name}'.{hint}")
        keywords = []
        for keyword in node.keywords:
            if keyword.arg is None:
                raise self.error("a '**' has nothing to its left")
            keywords.append(self._token(keyword.arg).text)
        self.calls += 1
        parts = [*node.args, *(keyword.value for keyword in node.keywords)]
        return "call", (name, tuple(keywords), self.calls), parts
