"""Which of a model's variables are in the unit of her payoff, by dimensional analysis.

In the payoff `-spend - loss * (1 - refund) - 50 * hours`, `spend` and `loss` are amounts of money:
terms of a sum share its unit, and a factor such as `1 - refund` has none. Nothing can be said of
`hours`, since the 50 may carry a unit of its own.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import groupby

from ..model.game import Formula, Game
from ..model.parser import parse
from ..model.terms import Term

_KEEP_THEIR_UNIT = frozenset({"sum", "mean", "min", "max", "abs", "clip", "cumsum", "truncate"})
_DEEPEST = 20
"""Variables followed in deciding that a factor has no unit; a longer chain is given up."""


def _grouped(term: Term) -> Term:
    """A term in which no chain of arithmetic mixes sums with products, as `a * b + c` does."""
    parts = tuple(map(_grouped, term.parts))
    if term.form != "arithmetic":
        return Term(term.form, term.value, parts)
    whole, done = parts[0], 1
    for _, run in groupby(term.value, key=lambda step: step in ("add", "sub") or step):
        steps = tuple(run)
        whole = Term("arithmetic", steps, (whole, *parts[done : done + len(steps)]))
        done += len(steps)
    return whole


def amounts(game: Game) -> list[str]:
    """The outcomes that are in the unit of her payoff."""
    if not game.outcomes:
        return []
    switches = {own.name for own in game.decisions if set(own.options or ()) == {0, 1}}

    def tree(definition: object) -> Term | None:
        if not isinstance(definition, Formula):
            return None
        return _grouped(parse(definition.text, functions=game.functions).term)

    @cache
    def formula(name: str) -> Term | None:
        return tree(game.variables.get(name))

    @cache
    def pure(term: Term | None, depth: int = 0) -> bool:
        """Whether a term is a truth value or a share, and so has no unit."""
        if term is None or depth > _DEEPEST:
            return False
        if term.form == "name":
            return term.value in switches or pure(formula(term.value), depth + 1)
        if term.form == "arithmetic" and set(term.value) <= {"add", "sub"}:
            return any(part.form == "literal" and part.value == 1 for part in term.parts)
        if term.form == "arithmetic":
            return all(pure(part, depth) for part in term.parts)
        if term.form == "index":
            return pure(term.parts[0], depth)
        event = term.form == "call" and term.value[0] in ("bernoulli", "beta")
        return event or term.form in ("comparison", "logic") or term.value == "not"

    def alike(term: Term | None) -> Iterator[str]:
        """The names in a term that must have the unit of the whole."""
        parts: tuple[Term, ...] = ()
        if term is None or pure(term):
            return
        if term.form == "name":
            yield term.value
        elif term.form == "arithmetic" and set(term.value) <= {"add", "sub"}:
            parts = term.parts
        elif term.form == "arithmetic" and set(term.value) == {"mul"}:
            parts = tuple(part for part in term.parts if not pure(part))
            parts = parts if len(parts) == 1 else ()
        elif term.form == "conditional":
            parts = (*term.parts[1::2], term.parts[-1])
        elif term.form in ("unary", "index"):
            parts = term.parts[:1]
        elif term.form == "call" and term.value[0] in _KEEP_THEIR_UNIT:
            parts = term.parts[: len(term.parts) - len(term.value[1])]
        for part in parts:
            yield from alike(part)

    pending = list(alike(tree(game.agents[0].payoff)))
    found: set[str] = set()
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += alike(formula(name))
    return [name for name in game.outcomes if found & {name, *alike(formula(name))}]
