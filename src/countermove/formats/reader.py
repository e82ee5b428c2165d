"""A model file to a `Game`. Only the file's shape is checked here; `Model` checks its meaning."""

from __future__ import annotations

import os
import pathlib
import re
from collections.abc import Callable
from typing import Any, TypeVar

from ..model.errors import ModelError, Source, raise_all
from ..model.game import Agent, Decision, Definition, Formula, Function, Game, Table
from ..model.mentions import AGENT_FORMULAS, Path
from ..model.privacy import announced
from ..model.tokens import abbreviated
from . import limits
from .definitions import Definitions, signature
from .text import tidy, unfenced
from .tree import Item, parse

T = TypeVar("T")

FORMAT = 1
MODEL_KEYS = (
    *("format", "title", "description", "decisions", "functions", "variables"),
    *("notes", "outcomes", "baseline", "agents"),
)
DECISION_KEYS = (
    *("agent", "options", "range", "step", "over", "size", "budget"),
    *("sees", "allowed", "unit"),
)
LAYERS = ("believes", "uncertain", "perturb")
AGENT_KEYS = ("payoff", "utility", "rationality", "requires", "unit", *LAYERS)

_JSON = re.compile(r'\s*\{\s*"')
_JSON_COMMENT = re.compile(r"^[ \t]*//.*", re.MULTILINE)


def loads(text: str, name: str = "<model>", *, folder: str | os.PathLike[str] = ".") -> Game:
    """The game in YAML or JSON text.

    Messages call the text `name`, and table files are looked for in `folder`.
    """
    if len(text) > limits.MODEL_BYTES:
        cause = f"The model is larger than the limit of {limits.MODEL_BYTES // limits.MB} MB."
        raise ModelError(f"{cause} Move its large tables to CSV files.", Source(name))
    text = tidy(text)
    body = unfenced(text)
    uncommented = _JSON_COMMENT.sub("", body)
    values = Definitions(name, pathlib.Path(folder), json=_JSON.match(uncommented) is not None)
    reader = _Reader(values)
    game = announced(reader.game(parse(uncommented if values.json else body, name), text))
    if reader.errors:
        from .review import refuse

        refuse(game, reader.errors, reader.unread)
    return game


class _Reader:
    """Goes on after a fault, which joins its `errors`. The part at fault is noted as `unread`."""

    def __init__(self, values: Definitions) -> None:
        self.values = values
        self.lines: dict[Path, Source] = {}
        self.errors: list[ModelError] = []
        self.unread: set[Path] = set()

    def game(self, root: Item, text: str) -> Game:
        if root.kind != "mapping":
            found = "The file is empty." if root.empty else "This is not a model file."
            cause = f"{found} A model has the keys 'format', 'decisions' and 'agents'."
            raise self.values.error(cause, root, "")
        # A later format may have keys unknown to this one, so the version is judged first.
        for key, item in root.pairs():
            if key.text.strip() == "format":
                self._check_format(item)
        fields = self._fields(root, (), ("$schema", *MODEL_KEYS), "a model")
        if "format" not in fields:
            cause = f"The model has no 'format'. Add the line 'format: {FORMAT}' at the top."
            self.errors.append(self.values.error(cause, root, "format"))
        try:
            return self._contents(fields, self.values.source(root, ""), text)
        except ModelError as error:
            # With a whole section unread, every use of its names would seem another fault.
            raise_all(sorted([*self.errors, error], key=lambda one: one.source.line or 0))
            raise

    def _contents(self, fields: dict[str, Item], source: Source, text: str) -> Game:
        self._require(fields, ("decisions", "agents"), "The model", source)
        decisions = self._named(fields["decisions"], ("decisions",), "a 'name: {...}' for each")
        agents = self._named(fields["agents"], ("agents",), "a 'name: {...}' for each")
        return Game(
            decisions=tuple(
                self._part(("decisions", name), Decision(name, ""), self._decision, name, item)
                for name, item in decisions.items()
            ),
            variables=self._definitions(fields.get("variables"), ("variables",)),
            agents=tuple(
                self._part(("agents", name, "payoff"), Agent(name, 0.0), self._agent, name, item)
                for name, item in agents.items()
            ),
            title=self._part(None, None, self._optional_text, fields, "title"),
            source=Source(self.values.file),
            lines=self.lines,
            text=text,
            description=self._part(None, None, self._optional_text, fields, "description"),
            notes=self._each(fields, "notes", "a 'name: text' for each", self.values.text),
            functions=self._functions(fields),
            outcomes=self._part(None, (), self._names, fields, "outcomes"),
            baseline=self._each(fields, "baseline", "'decision: choice'", self.values.choice),
            warnings=tuple(self.values.warnings),
        )

    def _part(self, path: Path | None, stand_in: Any, read: Callable[..., T], *given: Any) -> T:
        """What `read` makes of the arguments that are `given`, or if it fails the stand-in."""
        try:
            if len(self.errors) <= limits.ERRORS:
                return read(*given)
        except ModelError as error:
            self._note(path, error)
        self.unread.update([path] if path else [])
        return stand_in

    def _note(self, path: Path | None, error: ModelError) -> None:
        """Keep an error, unless it is a limit or a cell of a table that has been met before."""
        shared = error.source.file != self.values.file or "the limit of" in error.cause
        fault = error.cause.partition(" (Read for ")[0]
        if not shared or not any(one.cause.startswith(fault) for one in self.errors):
            self.errors.append(error)
        self.unread.update([path] if path else [])

    def _section(self, fields: dict[str, Item], key: str, what: str) -> dict[str, Item]:
        absent = key not in fields or fields[key].empty
        return {} if absent else self._named(fields[key], (key,), what)

    def _each(
        self, fields: dict[str, Item], key: str, what: str, read: Callable[[Item, str], Any]
    ) -> dict[str, Any]:
        entries = self._part(None, {}, self._section, fields, key, what)
        return {
            name: self._part((key, name), "", read, item, name) for name, item in entries.items()
        }

    def _functions(self, fields: dict[str, Item]) -> dict[str, Function]:
        functions: dict[str, Function] = {}
        for text, item in self._section(fields, "functions", "a 'name(x): formula' each").items():
            source = self.lines.pop(("functions", text))
            name = text.removeprefix("def ").partition("(")[0].strip()
            self.lines.setdefault(("functions", name), source)
            try:
                if name in functions:
                    raise ModelError(f"The function '{name}' is defined twice.", source)
                functions[name] = Function(
                    signature(text, source)[1], self.values.definition(item, name)
                )
            except ModelError as error:
                self._note(("functions", name), error)
                functions.setdefault(name, Function((), 0.0))
        return functions

    def _names(self, fields: dict[str, Item], key: str) -> tuple[str, ...]:
        if key not in fields or fields[key].empty:
            return ()
        items = fields[key].children if fields[key].kind == "list" else [fields[key]]
        return tuple(self.values.text(one, key, "a list of names") for one in items)

    def _check_format(self, item: Item) -> None:
        version = self.values.number(item, "format")
        if version > FORMAT:
            cause = f"This model is in format {version:g}, and this version reads format {FORMAT}."
            hint = "Upgrade with 'pip install --upgrade countermove'."
            raise self.values.error(f"{cause} {hint}", item, "format")
        if version != FORMAT:
            raise self.values.expected(f"the number {FORMAT}", item, "format")

    def _decision(self, name: str, item: Item) -> Decision:
        path = ("decisions", name)
        source = self.lines[path]
        if item.kind != "mapping" and not item.empty:
            error = self.values.expected("keys such as 'agent: ...'", item, name)
            raise ModelError(f"{error.cause} A value belongs under 'variables'.", error.source)
        fields = self._fields(item, path, DECISION_KEYS, "a decision")
        if path in self.unread:
            return Decision(name, "")
        self._require(fields, ("agent",), f"The decision '{name}'", source)
        if ("options" in fields) == ("range" in fields):
            both = ", not both" if "range" in fields else ""
            raise ModelError(f"The decision '{name}' needs 'options' or a 'range'{both}.", source)
        given = {
            key: self._amount(fields[key], key)
            for key in ("step", "size", "budget")
            if key in fields
        }
        read: dict[str, Any] = {key: own for key, own in given.items() if isinstance(own, float)}
        formulas: dict[str, Definition] = {
            key: own for key, own in given.items() if key not in read
        }
        if "size" in read:
            if not read["size"].is_integer():
                raise self.values.expected("a whole number", fields["size"], "size")
            read["size"] = int(read["size"])
        for key in ("options", "over"):
            if key in fields and fields[key].kind == "list":
                read[key] = tuple(self.values.key(one, key) for one in fields[key].children)
            elif key in fields and fields[key].kind == "mapping":
                table = self.values.definition(fields[key], key)
                if not (isinstance(table, Table) and table.keys):
                    raise self.values.error(f"'{key}' needs a table with a 'key'.", item, key)
                read[key] = table.keys
            elif key in fields:
                formulas[key] = self._table_name(fields[key], key)
        if "options" in read and ("over" in fields or "size" in fields):
            # The entries of a vector are numbers, so here 50% is no label.
            amounts = [(abbreviated(str(option)), option) for option in read["options"]]
            read["options"] = tuple(option if own is None else own for own, option in amounts)
        if "range" in fields:
            ends = self._list(fields["range"], "range", "a list [low, high]")
            if len(ends) != 2:
                cause = f"'range' needs two numbers, [low, high], and has {len(ends)}."
                hint = "Write numbers without commas, and give a grid's spacing as 'step'."
                raise self.values.error(f"{cause} {hint}", fields["range"], "range")
            low, high = (self.values.definition(end, "range") for end in ends)
            if isinstance(low, float) and isinstance(high, float):
                read["range"] = low, high
            else:
                formulas |= {"low": low, "high": high}
        read["sees"] = self._names(fields, "sees")
        if "allowed" in fields:
            read["allowed"] = self._condition(fields["allowed"], "allowed")
        agent = self.values.text(fields["agent"], "agent", "an agent's name")
        unit = self._optional_text(fields, "unit")
        return Decision(name, agent, unit=unit, source=source, formulas=formulas, **read)

    def _table_name(self, item: Item, key: str) -> Formula:
        what = "a list such as [a, b], or the name of a table"
        text = self.values.text(item, key, what)
        if not isinstance(self.values.definition(item, key), Formula) or "," in text.split("(")[0]:
            raise self.values.expected(what, item, key)
        return Formula(text, self.values.source(item, key))

    def _amount(self, item: Item, key: str) -> Definition:
        self.values.text(item, key, "a number")
        return self.values.definition(item, key)

    def _condition(self, item: Item, key: str) -> Formula:
        return Formula(self.values.text(item, key, "a condition"), self.values.source(item, key))

    def _agent(self, name: str, item: Item) -> Agent:
        path = ("agents", name)
        fields = self._fields(item, path, AGENT_KEYS, "an agent")
        if "payoff" not in fields and path not in self.unread:
            self._note(None, ModelError(f"The agent '{name}' has no 'payoff'.", self.lines[path]))
        read: dict[str, Any] = {"payoff": 0.0}
        for key in AGENT_FORMULAS:
            if key in fields:
                reading = self._condition if key == "requires" else self.values.definition
                read[key] = self._part((*path, key), 0.0, reading, fields[key], key)
        for layer in LAYERS:
            read[layer] = self._definitions(fields.get(layer), (*path, layer))
        unit = self._part(None, None, self._optional_text, fields, "unit")
        return Agent(name, unit=unit, source=self.lines[path], **read)

    def _definitions(self, item: Item | None, path: Path) -> dict[str, Definition]:
        if item is None or item.empty:
            return {}
        entries = self._named(item, path, "a 'name: value' for each entry")
        return {
            name: self._part((*path, name), 0.0, self.values.definition, value, name)
            for name, value in entries.items()
        }

    def _fields(
        self, item: Item, path: Path, known: tuple[str, ...], owner: str
    ) -> dict[str, Item]:
        """The values of the `known` keys. A misspelt key is a fault, but is read as meant."""
        entries = self._entries(item, path, f"keys such as '{known[0]}: ...'")
        fields = {}
        for name, (key, value) in entries.items():
            try:
                self.values.check_keys({name: (key, value)}, known, owner)
            except ModelError as error:
                free = [one for one in known if one not in entries]
                meant = next((one for one in free if f"'{one}'?" in error.cause), None)
                if meant is None:
                    if path not in self.unread:
                        self._note(path, error)
                    # It may be a variable that has lost its indentation, or a section of them.
                    strays = value.children[::2] if value.kind == "mapping" else []
                    self.unread.update(("variables", one.text) for one in (key, *strays))
                    continue
                self._note(None, error)
                name = meant
            fields[name] = value
            self.lines[(*path, name)] = self.values.source(key, name)
        return fields

    def _named(self, item: Item, path: Path, what: str) -> dict[str, Item]:
        entries = self._entries(item, path, what)
        for name, (key, _) in entries.items():
            self.lines[(*path, name)] = self.values.source(key, name)
        return {name: value for name, (_, value) in entries.items()}

    def _entries(self, item: Item, path: Path, what: str) -> dict[str, tuple[Item, Item]]:
        faults: list[tuple[str, ModelError]] = []
        entries = self.values.named(item, "".join(path[-1:]), what, faults)
        for name, error in faults:
            if len(path) != 1 or path == ("agents",):
                raise error
            self._note((*path, name), error)
        return entries

    def _list(self, item: Item, name: str, what: str) -> list[Item]:
        if item.kind != "list":
            raise self.values.expected(what, item, name)
        return item.children

    def _optional_text(self, fields: dict[str, Item], key: str) -> str | None:
        if key not in fields or fields[key].empty:
            return None
        return self.values.text(fields[key], key)

    @staticmethod
    def _require(
        fields: dict[str, Item], keys: tuple[str, ...], owner: str, source: Source
    ) -> None:
        for key in keys:
            if key not in fields:
                raise ModelError(f"{owner} has no '{key}'.", source)
