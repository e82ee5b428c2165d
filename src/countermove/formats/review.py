"""All the errors of a model that can be found at once, each with the line that was meant.

This runs only once a model has failed. Every formula is first read by itself. Then the faulty
parts are taken out, with all that depends on them, and the rest is compiled until it passes.
"""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ..model.builder import Builder
from ..model.checks import check_structure
from ..model.compiler import located
from ..model.deadline import OutOfTime, poll
from ..model.domains import with_label_lists
from ..model.errors import ModelError, Source, raise_all
from ..model.game import Agent, Code, Decision, Definition, Formula, Game, Table
from ..model.graph import Labels
from ..model.layers import Resolver
from ..model.mentions import Path, definitions, dependents, mentions, parts
from ..model.parser import FUNCTIONS, parse
from ..model.privacy import discreet
from ..model.pruning import blamed, source_name, without
from ..model.tokens import canonical, corrected, is_name, tokenize, written
from ..model.views import Model
from . import habits, limits
from .corrections import as_entry, in_line

Check = Callable[[Game], object]

_CPU_SECONDS = 1.0
"""A large model is not compiled again once this much has been spent, so that it is refused soon."""
_TOO_LARGE = re.compile(r"the model(?:'s tables have over| needs more than)")
"""A limit on the whole, which the next definition would only meet again."""


def refuse(game: Game, errors: Sequence[ModelError], unread: Collection[Path] = ()) -> None:
    """Raise the reader's errors and all others that can be found, in order of line, if any.

    The parts that are `unread` could not be read from the file, and hold only a stand-in.
    """
    found = list(errors)
    with suppress(OutOfTime):
        for error in _faults(game, unread):
            found.append(error)
            if len(found) > limits.ERRORS:
                break
    file = game.source.file
    found.sort(key=lambda e: e.source.file == file and e.source.line or 0)
    if len(found) > limits.ERRORS:
        found[limits.ERRORS :] = [ModelError("there are more errors than these.", game.source)]
    with discreet(game):
        raise_all(found)


def _faults(game: Game, unread: Collection[Path]) -> Iterator[ModelError]:
    if not game.agents:
        return
    deadline, misread = time.process_time() + _CPU_SECONDS, set()
    game = with_label_lists(game)
    for path, error in _Proofreader(game, unread).faults():
        misread.add(path)
        if error:
            yield error
    # Names are checked while most of the game is still there to be suggested.
    stages: list[tuple[Check, Collection[Path]]] = [(check_structure, unread), (Model, misread)]
    if any(isinstance(part, Code) for _, own in definitions(game) for part in parts(own)):
        stages.pop()  # compiling would call the user's functions again
    for check, faulty in stages:
        game, mended = without(game, faulty), None
        while time.process_time() < deadline and (error := _first_fault(check, game)):
            error = (check is Model and _missing_key(game, error)) or error
            yield error
            part = blamed(game, error.source)
            if part is None or part == mended or _TOO_LARGE.search(error.cause):
                return
            game, mended = without(game, [part]), part


def _first_fault(check: Check, game: Game) -> ModelError | None:
    try:
        check(game)
    except ModelError as error:
        return error
    return None


def _missing_key(game: Game, error: ModelError) -> ModelError | None:
    """The error to give instead, if this one goes away when a table from a file has a `key`."""
    lists = {
        name: table
        for name, table in game.variables.items()
        if isinstance(table, Table) and table.origin and table.keys is None
        if _concerns(game, error, name)
    }
    if not lists:
        return None
    from .guessing import keyed_versions

    versions = {name: keyed_versions(table) for name, table in lists.items()}
    for name, own in versions.items():
        for header, table in own.items():
            # Tables that are used together may need their keys together.
            together = {other: its[header] for other, its in versions.items() if header in its}
            for keyed in [{name: table}, together][: len(together)]:
                after = _first_fault(Model, replace(game, variables={**game.variables, **keyed}))
                if after is None or not _concerns(game, after, name):
                    key = "HEADER" if table.origin and table.origin.outside else as_entry(header)
                    where = f" on line {error.source.line}" if error.source.line else ""
                    return ModelError(
                        f"in '{name}': with no 'key' this is a list in the order of its rows, but "
                        f"'{error.source.name}'{where} needs its labels. Add 'key: {key}'",
                        game.place("variables", name),
                    )
    return None


def _concerns(game: Game, error: ModelError, name: str) -> bool:
    """Whether an error is in a part of the game that depends on this variable."""
    path = blamed(game, error.source) or ()
    users = set(map(canonical, dependents(game, [name])))
    return any(users & mentions(own) for its, own in definitions(game) if its[:2] == path[:2])


class _Proofreader:
    """Reads each formula by itself, for its syntax and its names."""

    def __init__(self, game: Game, unread: Collection[Path]) -> None:
        self._game, self._lines = game, (game.text or "").split("\n")
        self._functions = {canonical(name) for name in game.functions}
        self._unknown: set[str] = set()
        # A name that is given in the wrong place has been reported there.
        variables = {path[1]: 0.0 for path in unread if path[0] in ("variables", "decisions")}
        outline = Game(
            tuple(Decision(one.name, one.agent, one.options or (0.0,)) for one in game.decisions),
            variables | {name: _labels_of(own) for name, own in game.variables.items()},
            (Agent(game.agents[0].name, 0.0),),
            functions={name: replace(own, body=0.0) for name, own in game.functions.items()},
        )
        self._names = {canonical(one.name) for one in outline.decisions}
        self._names |= {"pi", *map(canonical, outline.variables)}
        try:
            self._resolver: Resolver | None = Resolver(outline, Builder(Labels()))
        except ModelError:
            self._resolver = None

    def faults(self) -> Iterator[tuple[Path, ModelError | None]]:
        """Each fault and its definition. An unknown name has an error only at its first use."""
        for path, definition in definitions(self._game) if self._resolver else ():
            table = path[::2] in (("decisions", "over"), ("decisions", "options"))
            if (table and is_name(getattr(definition, "text", ""))) or path[1].endswith(")"):
                continue  # The check of the game's names says more about these.
            owner = replace(self._game.place(*path), name=source_name(path))
            given = ["payoff"] if path[::2] == ("agents", "utility") else []
            given += self._game.functions[path[1]].parameters if path[0] == "functions" else ()
            for formula in parts(definition):
                if isinstance(formula, Formula):
                    poll()
                    found = self._read(formula, formula is not definition, owner, given)
                    yield from ((path, error) for error in found)

    def _read(
        self, formula: Formula, in_table: bool, owner: Source, given: list[str]
    ) -> Iterator[ModelError | None]:
        source, known = located(formula, owner), self._names.union(map(canonical, given))
        error = self._error(formula, in_table, source, given)
        try:
            unknown = [name for name in self._parsed(formula.text) if name not in known]
        except ModelError:
            unknown = []
        # `1 in 100` is good syntax, and fails only when it is compiled.
        if error or re.fullmatch(r"\d+ in \d+", formula.text):
            advice = habits.advice(
                formula.text, source.name, lambda text: self._mended(text, known)
            )
            if advice:
                cause = f"in '{source.name}': cannot read `{formula.text}`: {advice}"
                yield self._with_line(ModelError(cause, source), formula)
            elif not unknown:
                yield error and self._with_line(error, formula)
            for name in () if advice else unknown:
                alone = Formula(name, formula.source)
                bare = in_table and formula.text == name
                yield None if name in self._unknown else self._error(alone, bare, source, given)
                self._unknown.add(name)

    def _parsed(self, text: str) -> tuple[str, ...]:
        return parse(text, functions=self._functions).names

    def _error(
        self, formula: Formula, in_table: bool, source: Source, given: list[str]
    ) -> ModelError | None:
        assert self._resolver
        try:
            definition = Table(None, (formula,)) if in_table else formula
            self._resolver.entry(definition, source, "", given=given)
        except ModelError as error:
            return error
        return None

    def _mended(self, text: str, known: set[str]) -> str | None:
        with suppress(ModelError):
            text = written(corrected(tokenize(text), FUNCTIONS | self._functions))
            if known.issuperset(self._parsed(text)):
                return text
        return None

    def _with_line(self, error: ModelError, formula: Formula) -> ModelError:
        """The error with its correction as a whole line of the file, where the formula has one."""
        cause, write, meant = error.cause.rpartition(" Write: ")
        source = formula.source
        if not (write and source.file == self._game.source.file and source.line):
            return error
        line = in_line("".join(self._lines[source.line - 1 : source.line]), formula.text, meant)
        return ModelError(f"{cause}{write}{line}", error.source) if line else error


def _labels_of(definition: Definition) -> Definition:
    """A stand-in that keeps a table's keys, since an unknown name may be one of them unquoted."""
    if isinstance(definition, Table):
        return Table(definition.keys, (0.0,) * len(definition.entries))
    return 0.0
