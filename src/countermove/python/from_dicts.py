"""`countermove.game`: a game from Python dicts, with the keys of the model file."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any

from ..formats.definitions import signature
from ..formats.overrides import definition_of, key_of
from ..formats.reader import AGENT_KEYS, DECISION_KEYS, LAYERS
from ..model.checks import check_structure
from ..model.errors import ModelError, Source, suggestion
from ..model.game import Agent, Choice, Code, Decision, Definition, Formula, Function, Game
from .binding import wrapper
from .functions import RNG


def game(
    *,
    decisions: Mapping[str, Mapping[str, Any]],
    agents: Mapping[str, Mapping[str, Any]],
    variables: Mapping[str, Any] | None = None,
    title: str | None = None,
    description: str | None = None,
    notes: Mapping[str, str] | None = None,
    functions: Mapping[str, Any] | None = None,
    outcomes: Iterable[str] = (),
    baseline: Mapping[str, Any] | None = None,
) -> Game:
    """A game with the keys of a model file.

    Wherever a file has a formula, there may also be a SciPy distribution, or a function whose
    parameters are named after decisions and variables, with `rng` for a NumPy generator.
    A key of `functions` has the parameters too, as in `{"left(effect)": "prod(1 - effect * buy)"}`.
    """
    decisions, agents = _named(decisions, "decisions"), _named(agents, "agents")
    variables = _named(variables, "variables")
    names = {*decisions, *variables}
    if RNG in names:
        raise ModelError(f"'{RNG}' is the name of a function's generator; choose another name.")
    made = Game(
        decisions=tuple(_decision(name, fields, names) for name, fields in decisions.items()),
        variables=_definitions(variables, names),
        agents=tuple(_agent(name, fields, names) for name, fields in agents.items()),
        title=_text(title, "title"),
        description=_text(description, "description"),
        notes={name: _text(note, name) or "" for name, note in _named(notes, "notes").items()},
        functions=_functions(_named(functions, "functions"), names),
        outcomes=_names(outcomes, "outcomes"),
        baseline={name: _choice(one, name) for name, one in _named(baseline, "baseline").items()},
    )
    check_structure(made)
    return made


def _named(entries: Any, what: str) -> Mapping[str, Any]:
    if entries is None:
        return {}
    if not isinstance(entries, Mapping) or not all(isinstance(name, str) for name in entries):
        raise ModelError(f"'{what}' needs a dict whose keys are names, not {entries!r:.60}.")
    return entries


def _fields(given: Any, name: str, known: tuple[str, ...], owner: str) -> dict[str, Any]:
    """The keys that have a value. The first of the `known` keys is required."""
    fields = {key: value for key, value in _named(given, name).items() if value is not None}
    for key in fields:
        if key not in known:
            hint = suggestion(key, known) or f" Its keys are {', '.join(known)}."
            raise ModelError(f"'{key}' is not a key of the {owner} '{name}'.{hint}")
    if known[0] not in fields:
        raise ModelError(f"The {owner} '{name}' has no '{known[0]}'.")
    return fields


def _definition(value: Any, name: str, names: Collection[str], *leading: str) -> Definition:
    return definition_of(value, Source(name=name), wrapper(names, leading))


def _definitions(entries: Mapping[str, Any], names: Collection[str]) -> dict[str, Definition]:
    return {name: _definition(value, name, names) for name, value in entries.items()}


def _functions(entries: Mapping[str, Any], names: Collection[str]) -> dict[str, Function]:
    functions = {}
    for text, body in entries.items():
        name, parameters = signature(text, Source(name=text))
        if name in functions:
            raise ModelError(f"The function '{name}' is defined twice.")
        functions[name] = Function(parameters, _definition(body, name, {*names, *parameters}))
    return functions


def _names(value: Any, name: str) -> tuple[str, ...]:
    given = [value] if isinstance(value, str) else _list(() if value is None else value, name)
    return tuple(_text(one, name) or "" for one in given)


def _choice(value: Any, name: str) -> Choice:
    source = Source(name=f"baseline.{name}")
    if hasattr(value, "items"):
        return {key_of(key, source): key_of(one, source) for key, one in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(key_of(one, source) for one in _list(value, source.name))
    return key_of(value, source)


def _text(value: Any, name: str) -> str | None:
    if value is not None and not isinstance(value, str):
        raise ModelError(f"'{name}' needs text, not {value!r:.60}.")
    return value


def _number(value: Any, name: str) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise ModelError(f"'{name}' needs a finite number, not {value!r:.60}.")
    return float(value)


def _list(value: Any, name: str) -> list[Any]:
    if isinstance(value, str | set | frozenset) or not isinstance(value, Iterable):
        raise ModelError(f"'{name}' needs a list, not {value!r:.60}.")
    return list(value)


def _decision(name: str, given: Any, names: Collection[str]) -> Decision:
    fields = _fields(given, name, DECISION_KEYS, "decision")
    formulas: dict[str, Definition] = {}
    for key, value in list(fields.items()):
        path = f"{name}.{key}"
        if key in ("agent", "unit"):
            fields[key] = _text(value, path)
        elif key in ("options", "over") and isinstance(value, str):
            formulas[key] = Formula(fields.pop(key).strip(), Source(name=path))
        elif key in ("options", "over"):
            # A pandas Series stands for its index here, as a dict does for its keys.
            keys = value.keys() if key == "over" and hasattr(value, "keys") else value
            fields[key] = tuple(key_of(one, Source(name=path)) for one in _list(keys, path))
        elif key == "range":
            if isinstance(value, range) or len(ends := _list(value, path)) != 2:
                raise ModelError(
                    f"'{path}' needs two numbers, (low, high). For a list use 'options'."
                )
            if any(isinstance(end, Iterable) for end in ends):
                formulas["low"], formulas["high"] = (_definition(end, path, names) for end in ends)
                del fields[key]
            else:
                fields[key] = tuple(_number(end, path) for end in ends)
        elif key == "sees":
            fields[key] = _names(value, path)
        elif key == "allowed":
            fields[key] = _condition(value, path, names)
        elif isinstance(value, str):
            formulas[key] = _definition(fields.pop(key), path, names)
        else:
            number = _number(value, path)
            fields[key] = int(number) if key == "size" and number.is_integer() else number
    return Decision(name, source=Source(name=name), formulas=formulas, **fields)


def _condition(value: Any, path: str, names: Collection[str]) -> Formula | Code:
    condition = _definition(value, path, names)
    if not isinstance(condition, Formula | Code):
        raise ModelError(f"'{path}' needs a condition: a formula or a function.")
    return condition


def _agent(name: str, given: Any, names: Collection[str]) -> Agent:
    fields = _fields(given, name, AGENT_KEYS, "agent")
    for key, value in fields.items():
        path = f"{name}.{key}"
        if key in LAYERS:
            fields[key] = _definitions(_named(value, path), names)
        elif key == "requires":
            fields[key] = _condition(value, path, names)
        elif key == "unit":
            fields[key] = _text(value, path)
        else:
            fields[key] = _definition(value, path, names, *["payoff"] * (key == "utility"))
    return Agent(name, source=Source(name=name), **fields)
