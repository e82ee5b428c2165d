"""A model's own functions, parsed and checked before any of them is called."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from .builder import Builder
from .errors import ModelError, Source, suggestion
from .game import Code, Definition, Formula, Function
from .limits import MAX_NESTING, MAX_OPERATIONS
from .terms import Expression
from .tokens import canonical
from .values import Value

_SIGN = re.compile(r"""'[^']*'|"[^"]*"|[0-9.][eE][-+]|(\*\*|//|[-+*/@])""")

Formulas = Callable[[Definition, Source], Iterator[tuple[Expression | Code, Source]]]


@dataclass(frozen=True, eq=False)
class Macro:
    """A function, which is compiled anew in place of each call.

    `names` has the model's names that it uses, `size` its terms and `depth` their levels. All
    three take in the functions that it calls.
    """

    parameters: tuple[str, ...]
    body: Definition
    source: Source
    names: tuple[str, ...]
    size: int
    depth: int


def macros(
    functions: Mapping[str, Function], places: Mapping[str, Source], formulas: Formulas
) -> dict[str, Macro]:
    """Each function by its canonical name. One that calls itself, even by others, is refused."""
    written = {canonical(name): name for name in functions}
    parts = {
        name: [part for part, _ in formulas(functions[own].body, places[own])]
        for name, own in written.items()
    }
    done: dict[str, Macro] = {}

    def visit(name: str, callers: tuple[str, ...]) -> None:
        function, source = functions[written[name]], places[written[name]]
        if name in callers:
            cycle = " -> ".join([*callers[callers.index(name) :], name])
            raise ModelError(f"a function cannot call itself: {cycle}", source)
        if len(callers) > MAX_NESTING:
            raise _too_deep(places[written[callers[0]]])
        for part in parts[name]:
            for called, _ in part.calls if isinstance(part, Expression) else ():
                if called in written and called not in done:
                    visit(called, (*callers, name))
        parameters = tuple(map(canonical, function.parameters))
        own = [canonical(n) for part in parts[name] for n in _names(part)]
        names = [n for n in own if n not in parameters] + called_names(parts[name], done)
        size, depth = extent(parts[name], done, source)
        unique = tuple(dict.fromkeys(names))
        done[name] = Macro(parameters, function.body, source, unique, size, depth)

    for name in written:
        if name not in done:
            visit(name, ())
    return done


def check_length(formulas: Iterable[Formula]) -> None:
    """Refuses at a glance formulas with more signs of arithmetic than the limit on operations."""
    formulas = list(formulas)
    if sum(len(formula.text) for formula in formulas) <= MAX_OPERATIONS:
        return
    count = 0
    for formula in formulas:
        count += sum(map(bool, _SIGN.findall(formula.text)))
        if count > MAX_OPERATIONS:
            cause = f"the model needs more than {MAX_OPERATIONS:,} operations"
            raise ModelError(cause, formula.source)


def _names(part: Expression | Code) -> tuple[str, ...]:
    return part.names if isinstance(part, Expression) else part.parents


def called_names(parts: Iterable[Expression | Code], known: Mapping[str, Macro]) -> list[str]:
    """The model's names that some formulas use by way of the functions that they call."""
    calls = (call for part in parts if isinstance(part, Expression) for call in part.calls)
    called = dict.fromkeys(name for name, _ in calls if name in known)
    return [used for name in called for used in known[name].names]


def extent(
    parts: Iterable[Expression | Code], known: Mapping[str, Macro], source: Source
) -> tuple[int, int]:
    """The terms in some formulas and their levels, with each call written out."""
    size, depth = 1, 0
    for part in parts:
        if isinstance(part, Expression):
            calls = [(known[name], level) for name, level in part.calls if name in known]
            size += part.size + sum(macro.size for macro, _ in calls)
            depth = max(depth, part.depth, *(level + 1 + macro.depth for macro, level in calls))
    if depth > MAX_NESTING:
        raise _too_deep(source)
    return size, depth


def _too_deep(source: Source) -> ModelError:
    return ModelError(
        f"in '{source.name}': with its functions written out, the formula is nested more than "
        f"{MAX_NESTING} levels deep; split it into variables",
        source,
    )


def bound(
    builder: Builder, name: str, macro: Macro, args: Sequence[Value], keywords: Mapping[str, Value]
) -> dict[str, Value]:
    """The value of each of a function's parameters in one call."""
    parameters = macro.parameters
    form = f"{name}({', '.join(parameters)})"
    for keyword in keywords:
        if keyword not in parameters:
            hint = suggestion(keyword, parameters) or " A comparison is written ==."
            raise builder.error(f"there is no parameter '{keyword}' in {form}.{hint}")
    if len(args) > len(parameters) or set(keywords) != set(parameters[len(args) :]):
        raise builder.error(f"write {form}, with one value for each parameter")
    return {**dict(zip(parameters, args, strict=False)), **keywords}
