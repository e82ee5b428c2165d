"""Tokens to a tree of terms, by precedence climbing (Pratt, 1973).

The grammar is a part of Python's. Python's own parser is not used, since how long a formula it
accepts differs from one version to the next.
"""

from __future__ import annotations

from .limits import MAX_NESTING, MAX_NUMBER
from .terms import Term
from .tokens import Token, abbreviated, canonical, too_deep

CONDITION = "a condition is written `x if condition else y`"

_ANY, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(9)
_BINARY = {
    "or": (_OR, "or"),
    "and": (_AND, "and"),
    "<": (_COMPARISON, "lt"),
    "<=": (_COMPARISON, "le"),
    ">": (_COMPARISON, "gt"),
    ">=": (_COMPARISON, "ge"),
    "==": (_COMPARISON, "eq"),
    "!=": (_COMPARISON, "ne"),
    "in": (_COMPARISON, "in"),
    "not in": (_COMPARISON, "not in"),
    "+": (_SUM, "add"),
    "-": (_SUM, "sub"),
    "*": (_PRODUCT, "mul"),
    "/": (_PRODUCT, "div"),
    "//": (_PRODUCT, "floordiv"),
    "%": (_PRODUCT, "mod"),
    "@": (_PRODUCT, "matmul"),
    "**": (_POWER, "pow"),
}
_UNARY = {"not": (_NOT, "not"), "-": (_SIGN, "neg"), "+": (_SIGN, "plus")}
SIGNS = frozenset({*"()[]{},:=", "if", "else", "for", "True", "False", *_BINARY, *_UNARY})

_END = Token("sign", "")
_LIST = "a list is written [a, b], and a number has no commas, as in 1200.5"
_COMPREHENSION = "a comprehension is written [formula for k in table]"


class Unreadable(Exception):
    """Why the tokens are no formula."""


def tree(tokens: list[Token]) -> Term:
    """The tree of some tokens whose brackets match. Its calls are not yet numbered."""
    grammar = _Grammar(tokens)
    term = grammar.formula(0)
    grammar.close("", _LIST)
    return term


class _Grammar:
    """Each method reads one construct. `depth` counts the terms that are known to enclose it."""

    def __init__(self, tokens: list[Token]) -> None:
        self._tokens = [*tokens, _END, _END]
        self._position = 0

    def _sign(self, ahead: int = 0) -> str | None:
        token = self._tokens[self._position + ahead]
        return token.text if token.kind == "sign" else None

    def _next(self) -> Token:
        self._position += 1
        return self._tokens[self._position - 1]

    def _takes(self, sign: str) -> bool:
        found = self._sign() == sign
        self._position += found
        return found

    def _unexpected(self) -> Unreadable:
        token, before = self._tokens[self._position], self._tokens[self._position - 1]
        if token.text in ("if", "else"):
            return Unreadable(CONDITION)
        if token.text == "for":
            return Unreadable(_COMPREHENSION)
        if token is _END:
            return Unreadable(f"something is missing after the last '{before.text}'")
        if token.text in ("*", "**") and before.text in ("", "(", "[", "{", ","):
            return Unreadable(f"a '{token.text}' has nothing to its left")
        return Unreadable(f"the syntax is wrong near '{token.text}'")

    def close(self, sign: str, comma: str | None = None) -> None:
        """Reads the sign that must come next. `comma` is the cause if a comma comes instead."""
        if not self._takes(sign):
            raise Unreadable(comma) if comma and self._sign() == "," else self._unexpected()

    def formula(self, depth: int) -> Term:
        term, cases = self._operation(_OR, depth), []
        while self._takes("if"):
            cases += [self._operation(_OR, depth + 1), term]
            if not self._takes("else"):
                raise Unreadable(CONDITION)
            term = self._operation(_OR, depth + 1)
        if not cases:
            return term
        rest = term.parts if term.form == "conditional" else (term,)
        return Term("conditional", None, (*cases, *rest))

    def _operator(self) -> tuple[int, str]:
        return _BINARY.get(self._sign() or "", (_ANY, ""))

    def _operation(self, least: int, depth: int) -> Term:
        """An operand and every operator after it that binds at least this tightly."""
        if depth > MAX_NESTING:
            raise too_deep()
        binding, op = _UNARY.get(self._sign() or "", (_ANY, ""))
        if op and (binding >= least or binding == _SIGN):
            self._next()
            term = Term("unary", op, (self._operation(binding, depth + 1),))
        else:
            term = self._indexed(self._atom(depth), depth)
        while (binding := self._operator()[0]) >= least:
            ops, parts = [], [term]
            while self._operator()[0] == binding:
                ops.append(_BINARY[self._next().text][1])
                parts.append(self._operation(min(binding + 1, _POWER), depth + 1))
            if binding in (_OR, _AND):
                term = Term("logic", ops[0], tuple(parts))
            elif binding == _COMPARISON:
                term = Term("comparison", tuple(ops), tuple(parts))
            elif term.form == "arithmetic":
                term = Term("arithmetic", (*term.value, *ops), (*term.parts, *parts[1:]))
            else:
                term = Term("arithmetic", tuple(ops), tuple(parts))
        return term

    def _indexed(self, term: Term, depth: int) -> Term:
        while self._takes("["):
            key = None if self._sign() == ":" else self.formula(depth + 1)
            if key is None or self._sign() == ":":
                raise Unreadable("there are no slices; index by a list, as in table[arange(2, 5)]")
            self.close("]", "each level takes its own brackets, as in table[a][b]")
            term = Term("index", None, (term, key))
        if self._sign() == "(":
            raise Unreadable("an operator is missing before a '('")
        return term

    def _atom(self, depth: int) -> Term:
        if self._sign() not in (None, "True", "False", "(", "[", "{"):
            raise self._unexpected()
        token = self._next()
        if token.kind == "label":
            return Term("literal", token.text[1:-1])
        if token.kind == "number":
            number = float(token.text) if (short := abbreviated(token.text)) is None else short
            if number > MAX_NUMBER:
                raise Unreadable(f"a number is larger than {MAX_NUMBER:g}")
            return Term("literal", number)
        if token.kind == "name":
            name = canonical(token.text)
            return self._call(name, depth + 1) if self._takes("(") else Term("name", name)
        if token.text == "(":
            if self._sign() == ")":
                raise Unreadable(_LIST)
            term = self._generated(self.formula(depth), depth)
            self.close(")", _LIST)
            return term
        if token.text in ("[", "{"):
            return self._list(depth + 1) if token.text == "[" else self._mapping(depth + 1)
        return Term("literal", float(token.text == "True"))

    def _another(self, closing: str, count: int) -> bool:
        """Whether an entry follows the `count` so far. If none does, the bracket is closed."""
        if (not count or self._takes(",")) and self._sign() != closing:
            return True
        self.close(closing)
        return False

    def _generated(self, entry: Term, depth: int, key: Term | None = None) -> Term:
        """The comprehension of which this is the entry, or the entry if no `for` follows."""
        if not self._takes("for"):
            return entry
        variable = self._next()
        if variable.kind == "name" and self._sign() == ",":
            raise Unreadable("'for' takes one name: write [table[k] for k in table]")
        if variable.kind != "name" or not self._takes("in"):
            raise Unreadable(_COMPREHENSION)
        name, parts = canonical(variable.text), [self._operation(_OR, depth + 1), entry]
        if self._takes("if"):
            parts.append(self._operation(_OR, depth + 1))
        if self._sign() == "else":
            raise Unreadable("put the condition first: [x if condition else y for k in table]")
        if self._sign() in ("for", "if", ","):
            raise Unreadable(
                "each 'for' takes its own brackets and at most one 'if', "
                "as in [[f(j, k) for k in table] for j in table]"
            )
        if key is not None and (key.form, key.value) != ("name", name):
            raise Unreadable(f"the key must be the variable: {{{name}: ... for {name} in table}}")
        return Term("comprehension", (name, key is not None), tuple(parts))

    def _list(self, depth: int) -> Term:
        entries: list[Term] = []
        while self._another("]", len(entries)):
            entries.append(self.formula(depth))
            if len(entries) == 1 and self._sign() == "for":
                term = self._generated(entries[0], depth - 1)
                self.close("]")
                return term
        return Term("table", None, tuple(entries))

    def _mapping(self, depth: int) -> Term:
        keys, entries = [], list[Term]()
        while self._another("}", len(entries)):
            key = self.formula(depth)
            if not self._takes(":"):
                raise Unreadable("a mapping is written {'label': value}, and a list [a, b]")
            entries.append(self.formula(depth))
            if len(entries) == 1 and self._sign() == "for":
                term = self._generated(entries[0], depth - 1, key)
                self.close("}")
                return term
            keys.append(_key(key))
        return Term("table", tuple(keys), tuple(entries))

    def _call(self, name: str, depth: int) -> Term:
        keywords, parts = [], list[Term]()
        while self._another(")", len(parts)):
            if self._tokens[self._position].kind == "name" and self._sign(1) == "=":
                keywords.append(canonical(self._next().text))
                self._next()
            elif keywords:
                raise Unreadable("an argument without a keyword follows one with a keyword")
            parts.append(self._generated(self.formula(depth), depth))
        return Term("call", (name, tuple(keywords)), tuple(parts))


def _key(term: Term) -> float | str:
    negative = (term.form, term.value) == ("unary", "neg")
    term = term.parts[0] if negative else term
    if term.form == "name":
        raise Unreadable(f"a label needs quotes in a formula: '{term.value}'")
    if term.form != "literal" or (negative and isinstance(term.value, str)):
        raise Unreadable("the key of a mapping is a number or a quoted label")
    key: float | str = -term.value if negative else term.value
    return key
