"""Which definitions of a game mention which names, found without compiling anything."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from .checks import LAYERS
from .errors import ModelError
from .game import Code, Definition, Formula, Game, Table
from .tokens import canonical, tokenize

Path = tuple[str, ...]
"""The keys that lead to a part of a model, such as `("agents", "gang", "payoff")`."""

AGENT_FORMULAS = ("payoff", "utility", "rationality", "requires")


def definitions(game: Game) -> Iterator[tuple[Path, Definition]]:
    """Every definition in a game, with its path."""
    for decision in game.decisions:
        for key, definition in {**decision.formulas, "allowed": decision.allowed}.items():
            if definition is not None:
                yield ("decisions", decision.name, key), definition
    for name, function in game.functions.items():
        yield ("functions", name), function.body
    for name, definition in game.variables.items():
        yield ("variables", name), definition
    for agent in game.agents:
        for key in AGENT_FORMULAS:
            if getattr(agent, key) is not None:
                yield ("agents", agent.name, key), getattr(agent, key)
        for layer in LAYERS:
            for name, definition in getattr(agent, layer).items():
                yield ("agents", agent.name, layer, name), definition


def defined(path: Path) -> str | None:
    """The name to which a definition gives its meaning. A payoff or a condition has none."""
    if path[0] == "agents":
        return path[3] if len(path) > 3 else None
    return None if path[2:] == ("allowed",) else path[1]


def parts(definition: Definition) -> Iterator[Formula | Table | Code]:
    """A definition and all within it, apart from numbers."""
    if isinstance(definition, Formula | Table | Code):
        yield definition
    for entry in definition.entries if isinstance(definition, Table) else ():
        if type(entry) is not float:
            yield from parts(entry)


def mentions(definition: Definition) -> set[str]:
    """The words of a definition that may be names, in canonical form."""
    names: list[str] = []
    for part in parts(definition):
        if isinstance(part, Code):
            names += part.parents
        elif isinstance(part, Formula):
            with suppress(ModelError):  # nested too deeply, which the compiler will say
                names += [token.text for token in tokenize(part.text) if token.kind == "name"]
    return set(map(canonical, names))


def dependents(game: Game, names: Iterable[str]) -> set[str]:
    """These names, and all that are defined in terms of them in any view."""
    users: dict[str, set[str]] = {}
    for path, definition in definitions(game):
        if (name := defined(path)) is not None:
            for used in mentions(definition):
                users.setdefault(used, set()).add(name)
    return _reached(names, users)


def needed(game: Game) -> set[str]:
    """The names, in canonical form, on which a payoff, a decision or an outcome depends."""
    roots = {*game.outcomes, *(name for one in game.decisions for name in (one.name, *one.sees))}
    uses: dict[str, set[str]] = {}
    for path, definition in definitions(game):
        name = defined(path)
        (roots if name is None else uses.setdefault(canonical(name), set())).update(
            mentions(definition)
        )
    return _reached(map(canonical, roots), uses)


def _reached(starts: Iterable[str], arcs: Mapping[str, set[str]]) -> set[str]:
    met = set(starts)
    pending = list(met)
    while pending:
        new = arcs.get(canonical(pending.pop()), set()) - met
        met |= new
        pending += new
    return met
