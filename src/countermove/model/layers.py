"""What each name means in each view.

The layers, from the bottom: `variables`, her `perturb`, and then an adversary's own `believes`,
`perturb` and `uncertain`.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from .beliefs import believed_choice
from .builder import CHANCE, Builder
from .checks import place
from .compiler import Compiler, located
from .errors import ModelError, Source, suggestion
from .expansion import called_names, extent
from .faults import show
from .game import Code, Definition, Game, Table
from .graph import Layer
from .tables import alike, flattened, reordered
from .terms import Expression
from .tokens import abbreviated, canonical
from .values import NUMBER, Regular, Value, describe, either, kind_of

_LONGEST_CYCLE_SHOWN = 12
_LEAST_AMOUNT = 10
"""Beside a name `k`, `2k` may be a product as in algebra, but `400k` is surely an amount."""


class Scope(NamedTuple):
    """The layers in force in the view of an `agent`.

    `doubted` stands for her `perturb`, and the other layers are an adversary's. His view without
    `believes` is the layer below a belief.

    `marked` says whether seen variables have their `seen` nodes. Judgments and utilities go
    without them, as they are settled before anything is seen.
    """

    agent: int = 0
    believes: bool = False
    perturb: bool = False
    uncertain: bool = False
    marked: bool = True
    doubted: bool = False

    @property
    def his(self) -> bool:
        return self.agent > 0


HERS = Scope()


class _Slot(NamedTuple):
    """A name in a scope. `original` asks for its definition below all of his layers."""

    name: str
    scope: Scope
    original: bool = False


@dataclass(frozen=True, eq=False)
class Entry:
    """A definition and the names it uses, as they are declared."""

    definition: Definition
    source: Source
    layer: Layer
    key: str
    uses: tuple[str, ...]
    agent: int = 0
    """Whose layer it is in."""


class Resolver:
    """Compiles each name once for each set of values that its definition uses."""

    def __init__(self, game: Game, builder: Builder) -> None:
        self.game = game
        self.builder = builder
        self.compiler = Compiler(builder, game)
        builder.ruled_out = game.ruled_out
        self.decisions = builder.decisions = {d.name: d for d in game.decisions}
        self.bits = {name: CHANCE << position for position, name in enumerate(self.decisions, 1)}
        self._declared = {canonical(name): name for name in (*self.decisions, *game.variables)}
        self._seen = {name for d in game.decisions for name in d.sees if name in game.variables}
        self._values: dict[_Slot, Value] = {}
        self._compiled: dict[Hashable, Value] = {}
        self._influences: dict[Value, int] = {}
        self.choices = {name: self._choice(name) for name in self.decisions}
        for macro in self.compiler.macros.values():
            self._uses(macro.body, macro.source, macro.parameters)
        self.variables = self._entries("variables", game.variables, 0, "variables")
        self.layers = [self._layers(agent) for agent in range(len(game.agents))]
        """For each agent, the entries of each layer."""

    def _layers(self, agent: int) -> dict[Layer, dict[str, Entry]]:
        own = self.game.agents[agent]
        written: dict[Layer, str] = {
            "believes": "believes",
            "uncertain": "uncertain",
            "perturb": "perturb" if own.perturb else "uncertain",
        }
        return {
            layer: self._entries(layer, getattr(own, key), agent, "agents", own.name, key)
            for layer, key in written.items()
        }

    def _choice(self, name: str) -> Regular:
        decision = self.decisions[name]
        source = place(self.game, decision.source, "decisions", name)
        self.builder.source = replace(source, name=name)
        for option in decision.options or ():
            self.builder.labels.encode(option)
        shape = () if decision.size is None else (int(decision.size),)
        node = self.builder.node("decision", (), shape, name, self.bits[name])
        keys = (decision.over,) * len(shape)
        return Regular(node, keys, kind_of(decision.options or (0,), decision))

    def _entries(
        self, layer: Layer, definitions: Mapping[str, Definition], agent: int, *path: str
    ) -> dict[str, Entry]:
        # Keys address the noise, so agents who write the same entry must not share one.
        prefix = layer if layer == "variables" or agent == 1 else f"{layer}{agent}"
        entries = {}
        for name, definition in definitions.items():
            source = replace(self.game.place(*path, name), name=name)
            entry = self.entry(definition, source, f"{prefix}.{name}", layer)
            entries[name] = replace(entry, agent=agent)
        return entries

    def entry(
        self,
        definition: Definition,
        source: Source,
        key: str,
        layer: Layer = "variables",
        given: Collection[str] = (),
    ) -> Entry:
        """A definition whose names are all known. Those in `given` are the caller's to supply."""
        uses = self._uses(definition, source, given)
        return Entry(definition, located(definition, source), layer, key, uses)

    def _uses(
        self, definition: Definition, source: Source, given: Collection[str]
    ) -> tuple[str, ...]:
        uses: dict[str, None] = {}
        macros = self.compiler.macros
        for expression, where in self.compiler.formulas(definition, source):
            if isinstance(expression, Code):
                uses |= dict.fromkeys(self._parents(expression, where, given))
                continue
            for name in expression.names:
                if name in given:
                    continue
                if name in self._declared:
                    uses[self._declared[name]] = None
                elif name != "pi":
                    bare = expression.term.form == "name" and isinstance(definition, Table)
                    self.builder.source = where
                    raise self.builder.error(
                        f"unknown name '{name}'.{self._hint(name, bare, given)}"
                    )
            if macros:
                extent([expression], macros, where)
                called = called_names([expression], macros)
                uses |= dict.fromkeys(self._declared[n] for n in called if n in self._declared)
            self._warn(expression, where, given)
        return tuple(uses)

    def _warn(self, expression: Expression, source: Source, given: Collection[str]) -> None:
        """Tells of what may be read otherwise than was meant, as `2k` where `k` is a name."""
        warnings = list(expression.warnings)
        for text in expression.numbers:
            name, factor = text[-1], text[:-1]
            known = name in self._declared or name in given or name in expression.bound
            if name in "kM" and known and float(factor) < _LEAST_AMOUNT:
                amount = show(abbreviated(text) or 0)
                warnings.append(f"{text} is read as {amount}. Write that, or {factor} * {name}")
        place = f" ({source})" if str(source) else ""
        self.builder.warnings += [f"In '{source.name}'{place}, {text}." for text in warnings]

    def _parents(self, code: Code, source: Source, given: Collection[str]) -> list[str]:
        names = [canonical(name) for name in code.parents if name not in given]
        for name in names:
            if name not in self._declared:
                self.builder.source = source
                hint = suggestion(name, [*self._declared, *given, "rng"])
                raise self.builder.error(
                    f"the function's parameter '{name}' is no decision or variable.{hint}"
                )
        return [self._declared[name] for name in names]

    def _hint(self, name: str, bare: bool, given: Collection[str]) -> str:
        quoting = f" A label needs quotes: '{name}', or \"'{name}'\" if it is the whole formula."
        if name.lower() in ("true", "false"):
            return f" Write {name.capitalize()}."
        if macro := self.compiler.macros.get(name):
            return f" It is a function: write {name}({', '.join(macro.parameters)})."
        if name == "payoff":
            return " Only a 'utility' can use the payoff."
        if name == "e":
            return " Euler's number is exp(1)."
        labels = {option for d in self.game.decisions for option in d.options or ()}
        for definition in self.game.variables.values():
            if isinstance(definition, Table):
                labels.update(definition.keys or ())
        if name in labels:
            return quoting
        near = suggestion(name, [*self._declared, *given, "pi"])
        if not near:
            return f" Define it under 'variables'.{quoting}"
        return near + quoting if bare else near

    def influences(self, value: Value) -> int:
        """The bits of the decisions and the chance that a value depends on."""
        if value not in self._influences:
            self._influences[value] = self.builder.influences(flattened(self.builder, value))
        return self._influences[value]

    def value(self, name: str, scope: Scope) -> Value:
        """The value of a name. The search keeps its own stack, since a chain may be long."""
        root = _Slot(name, scope)
        pending = [root]
        path: dict[_Slot, tuple[Entry, list[_Slot]]] = {}
        while pending:
            slot = pending[-1]
            if slot in self._values:
                pending.pop()
            elif slot in path:
                entry, needs = path.pop(slot)
                self._values[slot] = self._finish(slot, entry, [self._values[n] for n in needs])
            elif (found := self._definition(slot)) is None:
                self._values[slot] = self.choices[slot.name]
            else:
                needs = [self._meaning(used, slot, found) for used in found.uses]
                path[slot] = found, needs
                for need in needs:
                    if need in path:
                        raise self._cycle(path, need)
                pending += reversed(needs)
        return self._values[root]

    def evaluate(
        self, entry: Entry, scope: Scope, given: Mapping[str, Value] | None = None
    ) -> Value:
        """The value of a definition that has no name of its own, such as a payoff."""
        values = [self.value(name, scope) for name in entry.uses]
        return self._compile(entry, values, given or {})

    def _definition(self, slot: _Slot) -> Entry | None:
        name, scope = slot.name, slot.scope
        if not slot.original:
            for layer in ("uncertain", "perturb", "believes"):
                if getattr(scope, layer) and name in self.layers[scope.agent][layer]:
                    return self.layers[scope.agent][layer][name]
        if scope.doubted and name in self.layers[0]["perturb"]:
            return self.layers[0]["perturb"][name]
        return self.variables.get(name)

    def _meaning(self, used: str, slot: _Slot, entry: Entry) -> _Slot:
        """Where to look for a name that the slot's definition uses."""
        scope, own, layer = slot.scope, used == slot.name, entry.layer
        settled = scope._replace(believes=True, marked=False)
        if layer == "uncertain":
            return _Slot(used, settled._replace(uncertain=not own))
        if layer == "perturb" and not entry.agent:
            return _Slot(used, Scope(marked=False, doubted=not own))
        if layer == "perturb":
            return _Slot(used, settled._replace(perturb=not own, uncertain=False))
        if layer == "believes" and own:
            if used in self.decisions:
                self.builder.source = entry.source
                raise self.builder.error("a belief about a decision cannot use that decision")
            return _Slot(used, scope._replace(believes=False), original=True)
        if scope.his and not scope.believes and self.influences(self.value(used, HERS)):
            # Parameters have a value in each layer, but an event happens only once in his world.
            return _Slot(used, scope._replace(believes=True))
        return _Slot(used, scope)

    def _cycle(self, path: Mapping[_Slot, tuple[Entry, list[_Slot]]], start: _Slot) -> ModelError:
        slots = list(path)
        slots = slots[slots.index(start) :]
        names = [slot.name for slot in slots]
        if len(names) > _LONGEST_CYCLE_SHOWN:
            names[_LONGEST_CYCLE_SHOWN - 2 : -1] = ["..."]
        entries = [path[slot][0] for slot in slots]
        culprit = next((entry for entry in entries if entry.layer != "variables"), entries[0])
        cycle = " -> ".join([*names, start.name])
        cause = f"the definitions form a cycle: {cycle}"
        if guessed := next((slot.name for slot in slots if slot.name in self.decisions), None):
            cause += (
                f". A belief about '{guessed}' is what he expects before he sees anything that "
                f"depends on it. If he goes only by what he sees, remove this entry, and under "
                f"'believes' restate the variables that use '{guessed}'"
            )
        return ModelError(cause, culprit.source)

    def _compile(self, entry: Entry, values: list[Value], given: Mapping[str, Value]) -> Value:
        key = (entry, *values)
        if key not in self._compiled:
            names = dict(zip(map(canonical, entry.uses), values, strict=True))
            self._compiled[key] = self.compiler.compile(
                entry.definition, entry.source, names, entry.layer, entry.key, given
            )
        self.builder.source = entry.source
        return self._compiled[key]

    def _finish(self, slot: _Slot, entry: Entry, values: list[Value]) -> Value:
        self.builder.source = entry.source
        if entry.layer in ("perturb", "uncertain"):
            self.check_fixed(entry, values, "an entry of 'uncertain' or 'perturb'")
        value = self._compile(entry, values, {})
        name, scope = slot.name, slot.scope
        if entry.layer != "variables" and name not in self.decisions:
            value = self._with_her_labels(name, value)
        marked = name in self._seen and scope.marked and scope.his == scope.believes
        if not marked and name not in self.decisions:
            return value
        key = (name, entry, value)
        if key not in self._compiled:
            self._compiled[key] = self._marked(name, value, scope)
        return self._compiled[key]

    def _with_her_labels(self, name: str, value: Value) -> Value:
        """His formulas may mention a label of hers to which his replacement gives no chance."""
        hers = self.value(name, HERS)
        if isinstance(value, Regular) and isinstance(hers, Regular) and value.kind.labels:
            widened = Regular(value.node, value.keys, either([value.kind, hers.kind]))
            return self._compiled.setdefault((name, value), widened)
        return value

    def check_fixed(self, entry: Entry, values: list[Value], what: str) -> None:
        """Refuses a definition that uses a decision or a chance variable."""
        for name, value in zip(entry.uses, values, strict=True):
            influences = self.influences(value)
            if influences:
                decision = next((d for d, bit in self.bits.items() if bit & influences), None)
                if name in self.decisions:
                    reason = "is a decision"
                else:
                    reason = f"depends on the decision '{decision}'" if decision else "is chance"
                self.builder.source = entry.source
                raise self.builder.error(
                    f"{what} cannot depend on decisions or on chance, but '{name}' {reason}"
                )

    def _marked(self, name: str, value: Value, scope: Scope) -> Value:
        builder = self.builder
        if name in self.decisions:
            decision = self.decisions[name]
            node = believed_choice(builder, decision, value)
            kind = kind_of(decision.options) if decision.options else NUMBER
            node = builder.node("seen", (node,), node.shape, name, self.bits[name])
            return Regular(node, self.choices[name].keys, kind)
        if not isinstance(value, Regular):
            raise builder.error("a decision sees this variable, so its rows must all be alike")
        hers = self.value(name, HERS) if scope.his or scope.doubted else value
        if not (isinstance(hers, Regular) and alike(value, hers)):
            raise builder.error(
                f"a decision sees this variable, so it must stay {describe(hers)}, "
                f"but it is {describe(value)}"
            )
        node = reordered(builder, value, hers.keys)
        return Regular(builder.node("seen", (node,), node.shape, name), hers.keys, value.kind)
