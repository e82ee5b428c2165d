"""A parsed formula: its tree of terms, and what it uses."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from .limits import MAX_NESTING
from .tokens import too_deep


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
    | `comprehension` | its variable, and whether it is in braces | table, entry, any condition |
    """

    form: str
    value: Any = None
    parts: tuple[Term, ...] = ()


@dataclass(frozen=True)
class Expression:
    """A parsed formula, and the names it uses in order of appearance.

    `size` counts its terms and `depth` their levels. `calls` has the function and the level of
    each call, `bound` the variables of its comprehensions, and `numbers` each number as written.
    """

    term: Term
    names: tuple[str, ...]
    size: int
    depth: int
    calls: tuple[tuple[str, int], ...]
    bound: frozenset[str]
    numbers: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def surveyed(term: Term, numbers: tuple[str, ...]) -> Expression:
    """The expression of a tree, with its calls numbered from the outside in."""
    survey = _Survey()
    term = survey.visit(term, 0, frozenset())
    names, calls, bound = tuple(survey.names), tuple(survey.calls), frozenset(survey.bound)
    return Expression(term, names, survey.size, survey.depth, calls, bound, numbers)


@dataclass
class _Survey:
    names: dict[str, None] = field(default_factory=dict)
    calls: list[tuple[str, int]] = field(default_factory=list)
    bound: set[str] = field(default_factory=set)
    size: int = 0
    depth: int = 0

    def visit(self, term: Term, depth: int, bound: frozenset[str]) -> Term:
        if depth > MAX_NESTING:
            raise too_deep()
        self.size, self.depth = self.size + 1, max(self.depth, depth)
        value, parts = term.value, []
        if term.form == "name" and value not in bound:
            self.names[value] = None
        elif term.form == "call":
            self.calls.append((value[0], depth))
            value = (*value, len(self.calls))
        for part in term.parts:
            parts.append(self.visit(part, depth + 1, bound))
            if term.form == "comprehension":
                bound |= {value[0]}
                self.bound.add(value[0])
        return Term(term.form, value, tuple(parts)) if parts or term.form == "call" else term
