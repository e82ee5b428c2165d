"""The checks of a game that need no formula compiled."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from math import isclose

from .errors import ModelError, Source, suggestion
from .faults import listing, show
from .game import Agent, Decision, Formula, Game, Key, Table
from .limits import MAX_AGENTS, MAX_DECISION_SIZE, MAX_DECISIONS, MAX_NUMBER
from .tokens import RESERVED, canonical, is_name

LAYERS = ("believes", "perturb", "uncertain")


def place(game: Game, fallback: Source, *path: str) -> Source:
    """The place of a key, or of its owner in a game that has no lines."""
    source = game.place(*path)
    return fallback if source is game.source and fallback.line is not None else source


def check_structure(game: Game) -> None:
    """Raises a `ModelError` for the first fault in the game's names, agents or decisions."""
    _check_agents(game)
    if not game.decisions:
        raise ModelError("a model needs at least one decision", game.place("decisions"))
    if len(game.decisions) > MAX_DECISIONS:
        raise ModelError(f"a model has at most {MAX_DECISIONS} decisions", game.place("decisions"))
    _check_names(game)
    for decision in game.decisions:
        check_decision(game, decision)
    for agent in game.agents[1:]:
        _check_layers(game, agent)
    _check_reported(game)
    _check_rationality(game)
    for agent in game.agents[1:]:
        if agent.requires is not None:
            raise ModelError(
                f"'requires' is only for the one advised, the first agent. To limit what "
                f"'{agent.name}' may do, give his decision an 'allowed' condition",
                place(game, agent.source, "agents", agent.name, "requires"),
            )


def _check_agents(game: Game) -> None:
    if not 1 <= len(game.agents) <= MAX_AGENTS:
        cause = f"a model has from 1 to {MAX_AGENTS} agents, not {len(game.agents)}"
        raise ModelError(cause, game.place("agents"))
    advised, names = game.agents[0], [agent.name for agent in game.agents]
    for name in names:
        if names.count(name) > 1:
            some = "both" if len(names) == 2 else "two"
            raise ModelError(f"{some} agents are named '{name}'", game.place("agents"))
    for layer in LAYERS:
        if getattr(advised, layer) and layer != "perturb":
            raise ModelError(
                f"'{layer}' is only for the adversaries, who come later. '{advised.name}' is the "
                "one advised, whose view is given by 'variables'",
                place(game, advised.source, "agents", advised.name, layer),
            )
    for name in advised.perturb:
        if name not in game.variables:
            hint = suggestion(name, game.variables) or " Give it a value under 'variables' first."
            cause = f"'perturb' replaces '{name}', but there is no such variable.{hint}"
            if any(decision.name == name for decision in game.decisions):
                cause = f"'perturb' replaces variables, but '{name}' is a decision"
            source = place(game, advised.source, "agents", advised.name, "perturb", name)
            raise ModelError(cause, source)


def _check_names(game: Game) -> None:
    sections: dict[str, str] = {}
    declared = [("decisions", d.name, d.source) for d in game.decisions]
    declared += [("variables", name, game.source) for name in game.variables]
    for section, name, fallback in declared:
        source = place(game, fallback, section, name)
        _check_name(name, source)
        earlier = sections.get(canonical(name))
        if earlier:
            fault = "defined twice" if earlier == section else "both a decision and a variable"
            raise ModelError(f"'{name}' is {fault}", source)
        sections[canonical(name)] = section
    for name, function in game.functions.items():
        source = game.place("functions", name)
        for word in (name, *function.parameters):
            _check_name(word, source)
        if repeated := _repeated(map(canonical, function.parameters)):
            raise ModelError(f"in '{name}': the parameter {repeated} is repeated", source)


def _check_name(name: str, source: Source) -> None:
    if name in RESERVED:
        raise ModelError(f"'{name}' is a word of the formula language; choose another name", source)
    if name.endswith(")") and is_name(name.partition("(")[0]):
        raise ModelError(f"'{name}' has parameters, so it belongs under 'functions'", source)
    if not is_name(name):
        usable = "".join(c if is_name(f"_{c}") else "_" for c in name.strip())
        usable = usable if is_name(usable) else f"x{usable}"
        raise ModelError(
            f"'{name}' cannot be used in a formula. A name has letters, digits and "
            f"underscores, and does not start with a digit: write '{usable}'",
            source,
        )


def _repeated(keys: Iterable[Key]) -> str | None:
    """The first key that comes twice, as a message shows it."""
    met = set()
    for key in keys:
        if key in met:
            return show(key)
        met.add(key)
    return None


def _check_reported(game: Game) -> None:
    """The names under `notes`, `outcomes` and `baseline`."""
    owners = {decision.name: decision.agent for decision in game.decisions}
    everything = dict.fromkeys([*owners, *game.variables, *game.functions])
    everything |= dict.fromkeys(agent.name for agent in game.agents)
    for name in game.notes:
        if name not in everything:
            cause = (
                f"there is a note on '{name}', which is no decision, variable, function or agent."
            )
            hint = suggestion(name, everything) or " Put general words under 'description'."
            raise ModelError(cause + hint, game.place("notes", name))
    for name in game.outcomes:
        if name not in game.variables:
            hint = suggestion(name, game.variables) or " Define it under 'variables' first."
            hint = " It is reported anyway." if name in (*owners, "payoff") else hint
            hint = f" Write a list: [{name}]." if "," in name else hint
            cause = f"'outcomes' lists '{name}', which is no variable.{hint}"
            raise ModelError(cause, game.place("outcomes", name))
    if repeated := _repeated(game.outcomes):
        raise ModelError(f"'outcomes' lists {repeated} twice", game.place("outcomes"))
    hers = [name for name, owner in owners.items() if owner == game.agents[0].name]
    for name in game.baseline:
        if name not in hers:
            fault = f"'{owners[name]}' decides" if name in owners else "is no decision"
            hint = suggestion(name, hers) or f" It may set {listing(hers)}."
            cause = f"'baseline' sets '{name}', which {fault}.{hint}"
            raise ModelError(cause, game.place("baseline", name))


def check_decision(game: Game, decision: Decision) -> None:
    """One with `formulas` has its options and numbers checked once those are worked out."""
    agents = [agent.name for agent in game.agents]
    if decision.agent not in agents:
        hint = suggestion(decision.agent, agents) or f" The agents are {_in_words(agents)}."
        fault = "agent", f"there is no agent '{decision.agent}'.{hint}"
    else:
        found = _label_fault(decision) or _table_fault(game, decision)
        if decision.settled:
            found = found or _domain_fault(decision) or _vector_fault(decision)
        found = found or _sight_fault(game, decision)
        if found is None:
            return
        fault = found
    source = place(game, decision.source, "decisions", decision.name, fault[0])
    raise ModelError(f"in '{decision.name}': {fault[1]}", source)


def _in_words(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _finite(numbers: Iterable[float]) -> bool:
    return all(abs(number) <= MAX_NUMBER for number in numbers)


def _domain_fault(decision: Decision) -> tuple[str, str] | None:
    """The key at fault and the cause, as for the other `_fault` functions."""
    options, step = decision.options, decision.step
    if options is not None and decision.range is not None:
        return "range", "a decision has either 'options' or a 'range', not both"
    if options is not None:
        if not options:
            return "options", "there are no options"
        if not _finite(option for option in options if not isinstance(option, str)):
            return "options", "an option must be a finite number or a label"
        if repeated := _repeated(options):
            return "options", f"the option {repeated} is repeated"
        return None if step is None else ("step", "'step' goes with a 'range', not with 'options'")
    if decision.range is None:
        return "options", "a decision needs 'options' or a 'range'"
    low, high = decision.range
    if not _finite(decision.range):
        return "range", "the ends of a range must be finite numbers"
    if low > high:
        return "range", f"a range is [low, high]: write [{show(high)}, {show(low)}]"
    if step is not None and not 0 < step <= MAX_NUMBER:
        return "step", "the step must be a finite number above 0"
    if step is not None and (high - low) / step > 2**53:
        return "step", "the step is too small for this range; leave it out for a continuous range"
    return None


def _label_fault(decision: Decision) -> tuple[str, str] | None:
    if decision.over is None:
        return None
    if not 1 <= len(decision.over) <= MAX_DECISION_SIZE:
        return "over", f"'over' needs from 1 to {MAX_DECISION_SIZE:,} labels"
    if not _finite(label for label in decision.over if not isinstance(label, str)):
        return "over", "an entry of 'over' must be a finite number or a label"
    if repeated := _repeated(decision.entries):
        return "over", f"the label {repeated} is repeated"
    if decision.size not in (None, len(decision.over)):
        return (
            "size",
            f"'over' has {len(decision.over)} labels, and sets the size; leave 'size' out",
        )
    return None


def _table_fault(game: Game, decision: Decision) -> tuple[str, str] | None:
    label = decision.over[0] if decision.over and len(decision.over) == 1 else None
    if isinstance(label, str) and isinstance(own := game.variables.get(label), Table) and own.keys:
        return "over", f"this is a list of one label. For the table's keys, write 'over: {label}'"
    for key in ("options", "over"):
        table = decision.formulas.get(key)
        if not isinstance(table, Formula) or not is_name(name := table.text):
            continue
        if any(other.name == name for other in game.decisions if other is not decision):
            return key, f"'{name}' is a decision. Give both decisions the same list or table"
        if canonical(name) not in map(canonical, game.variables):
            hint = suggestion(name, game.variables)
            hint = hint or f" '{key}' needs a list such as [a, b], or the name of a variable."
            return key, f"there is no table '{name}'.{hint}"
    return None


def _vector_fault(decision: Decision) -> tuple[str, str] | None:
    size, budget = decision.size, decision.budget
    if size is None:
        cause = "a 'budget' needs a 'size', or the labels 'over' which to spread it"
        return None if budget is None else ("budget", cause)
    if not 1 <= size <= MAX_DECISION_SIZE or size != int(size):
        return "size", f"the size must be a whole number from 1 to {MAX_DECISION_SIZE:,}"
    numbers = sorted(option for option in decision.options or () if not isinstance(option, str))
    gaps = [b - a for a, b in pairwise(numbers)]
    if len(numbers) < len(decision.options or ()) or not all(isclose(g, gaps[0]) for g in gaps):
        return "size", (
            "the options of a vector must be evenly spaced numbers. "
            "Write 'options: [0, 1]' for no and yes, or [0, 1, 2] and index a list with them"
        )
    if budget is None:
        return None
    if not _finite([budget]):
        return "budget", "the budget must be a finite number"
    least = sum(decision.ends[0]) if decision.ends else size * (decision.range or numbers)[0]
    if budget < least and not isclose(budget, least):
        return "budget", (
            f"no choice meets the budget of {show(budget)}: "
            f"the {size} entries sum to at least {show(least)}"
        )
    return None


def _sight_fault(game: Game, decision: Decision) -> tuple[str, str] | None:
    if not decision.sees:
        return None
    order = [other.name for other in game.decisions]
    for name in decision.sees:
        if name == decision.name:
            return "sees", "a decision cannot see itself"
        if name in order and order.index(name) > order.index(decision.name):
            return (
                "sees",
                f"it sees '{name}', which is decided later; list decisions in order of play",
            )
        if name not in order and name not in game.variables:
            hint = suggestion(name, [*order, *game.variables])
            return "sees", f"it sees '{name}', which is no decision or variable.{hint}"
    return None


def _check_rationality(game: Game) -> None:
    for position, agent in enumerate(game.agents):
        if agent.rationality is None:
            continue
        source = place(game, agent.source, "agents", agent.name, "rationality")
        if position == 0:
            raise ModelError(
                f"'rationality' is only for the adversary. '{agent.name}' is the one advised, and "
                "is always told the best choice",
                source,
            )
        for decision in game.decisions:
            stepped = decision.step is not None or "step" in decision.formulas
            listed = decision.options is not None or "options" in decision.formulas
            if decision.agent == agent.name and not listed and not stepped:
                raise ModelError(
                    f"'rationality' gives odds to finitely many options, but '{decision.name}' is "
                    "continuous. Give it a 'step'",
                    source,
                )


def _check_layers(game: Game, adversary: Agent) -> None:
    owners = {decision.name: decision.agent for decision in game.decisions}
    for layer in LAYERS:
        for name in getattr(adversary, layer):
            if name in game.variables:
                continue
            if name not in owners:
                hint = suggestion(name, [*game.variables, *owners])
                cause = f"'{layer}' replaces '{name}', but there is no such variable."
                cause += hint or " Give it a value under 'variables' first."
            elif layer != "believes":
                cause = (
                    f"'{layer}' cannot replace the decision '{name}'. Write what he expects of "
                    f"her under 'believes', and put the variables that it uses under '{layer}'"
                )
            elif owners[name] == adversary.name:
                cause = f"'believes' cannot name '{name}': '{adversary.name}' decides it himself"
            else:
                continue
            source = place(game, adversary.source, "agents", adversary.name, layer, name)
            raise ModelError(cause, source)
