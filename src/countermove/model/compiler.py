"""One definition compiled to a value, given the values of the names it uses."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from math import floor, pi

import numpy as np

from . import functions
from .builder import Builder
from .distributions import distribution
from .errors import ModelError, Source, suggestion
from .faults import absent, listing, show
from .game import Decision, Definition, Formula, Key, Table
from .graph import Layer
from .limits import MAX_NUMBER
from .operations import locate
from .parser import DISTRIBUTIONS, Expression, Term, parse
from .tables import aligned, check_level, each, indexed, selected, table
from .values import Kind, Level, Regular, Uneven, Value, either, numeric

_MOST_OPTIONS_CHECKED = 10_000


def located(definition: Definition, owner: Source) -> Source:
    """The place of a definition or of an entry in it, under its owner's name."""
    if isinstance(definition, Formula | Table) and definition.source.line is not None:
        return Source(definition.source.file, definition.source.line, owner.name)
    return owner


class Compiler:
    """Compiles the definitions of one game."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        self._parsed: dict[str, Expression] = {}
        self._doubts: dict[Hashable, ModelError | None] = {}
        self._names: Mapping[str, Value] = {}
        self._layer: Layer = "variables"
        self._key = ""

    def parse(self, formula: Formula, source: Source) -> Expression:
        if formula.text not in self._parsed:
            try:
                self._parsed[formula.text] = parse(formula.text)
            except ModelError as error:
                self.builder.source = source
                raise self.builder.error(error.cause) from None
        return self._parsed[formula.text]

    def formulas(
        self, definition: Definition, source: Source, depth: int = 0
    ) -> Iterator[tuple[Expression, Source]]:
        """Each formula of a definition, parsed, and its place."""
        source = located(definition, source)
        if isinstance(definition, Formula):
            yield self.parse(definition, source), source
        elif isinstance(definition, Table):
            self.builder.source = source
            self.builder.check_depth(depth + 1)
            for entry in definition.entries:
                if isinstance(entry, Formula | Table):
                    yield from self.formulas(entry, source, depth + 1)

    def compile(
        self,
        definition: Definition,
        source: Source,
        names: Mapping[str, Value],
        layer: Layer,
        key: str,
    ) -> Value:
        """`key` is unique to the definition, and starts the keys of its draws."""
        self._names, self._layer = names, layer
        return self._definition(definition, source, key)

    def raise_doubts(self) -> None:
        """Refuses a label that fits nowhere. One view or one row that has it is enough."""
        for error in self._doubts.values():
            if error is not None:
                raise error

    def _doubt(self, term: Term, cause: str | None) -> None:
        if cause is None:
            self._doubts[self._key, term] = None
        else:
            self._doubts.setdefault((self._key, term), self.builder.error(cause))

    def _definition(self, definition: Definition, owner: Source, key: str) -> Value:
        builder = self.builder
        source = builder.source = located(definition, owner)
        if isinstance(definition, Formula):
            self._key = key
            return self._term(self.parse(definition, source).term)
        if not isinstance(definition, Table):
            return self._numbers(definition, ())
        level, entries = definition.keys, definition.entries
        check_level(builder, level, len(entries))
        if level is not None:
            self._check_numbers([label for label in level if not isinstance(label, str)])
        if not any(isinstance(entry, Formula | Table) for entry in entries):
            return self._numbers(entries, (level,))
        rows = [self._definition(entry, source, f"{key}[{i}]") for i, entry in enumerate(entries)]
        builder.source = source
        return table(builder, level, rows)

    def _check_numbers(self, numbers: object) -> np.ndarray:
        try:
            array = np.array(numbers, dtype=float)
        except OverflowError:
            array = np.array(np.inf)
        if not (np.abs(array) <= MAX_NUMBER).all():
            raise self.builder.error(f"a number must be finite, and at most {MAX_NUMBER:g} in size")
        return array

    def _numbers(self, numbers: object, keys: tuple[Level, ...]) -> Value:
        return Regular(self.builder.constant(self._check_numbers(numbers)), keys)

    def _term(self, term: Term) -> Value:
        builder, parts = self.builder, term.parts
        match term.form:
            case "literal":
                node = builder.constant(builder.labels.encode(term.value))
                if isinstance(term.value, str):
                    return Regular(node, (), Kind((term.value,), number=False))
                return Regular(node)
            case "name":
                # Unknown names were refused before, so a missing one can only be `pi`.
                return self._names.get(term.value) or Regular(builder.constant(pi))
            case "unary":
                return functions.arithmetic(builder, term.value, self._term(parts[0]))
            case "arithmetic":
                result = self._term(parts[0])
                for op, part in zip(term.value, parts[1:], strict=True):
                    result = functions.arithmetic(builder, op, result, self._term(part))
                return result
            case "logic":
                return self._logic(term.value, [partial(self._term, part) for part in parts])
            case "comparison":
                return self._comparison(term)
            case "conditional":
                return self._conditional(parts)
            case "index":
                return self._index(term, self._term(parts[0]), self._term(parts[1]))
            case "table":
                return table(builder, term.value, [self._term(part) for part in parts])
        return self._call(term)

    def _truth(self, value: Value) -> bool | None:
        """Whether a condition holds, if it is one constant."""
        if isinstance(value, Regular) and value.node.op == "constant" and not value.keys:
            node = numeric(self.builder, value).node
            return bool(node.data) if node.op == "constant" else None
        return None

    def _logic(self, op: str, operands: Sequence[Callable[[], Value]]) -> Value:
        result = operands[0]()
        for operand in operands[1:]:
            truth = self._truth(result)
            if truth == (op == "or"):
                break
            with self.builder.branch(truth is None):
                right = operand()
            result = functions.logic(self.builder, op, result, right) if truth is None else right
        return result

    def _comparison(self, term: Term) -> Value:
        # An operand in the middle of a chain is compiled once, so it is one draw.
        operands = [self._term(term.parts[0])]

        def link(op: str, part: Term) -> Value:
            operands.append(self._term(part))
            if op in ("eq", "ne"):
                return each(self.builder, partial(self._equality, part, op), operands[-2:])
            return functions.arithmetic(self.builder, op, *operands[-2:])

        links = zip(term.value, term.parts[1:], strict=True)
        return self._logic("and", [partial(link, op, part) for op, part in links])

    def _equality(self, term: Term, op: str, a: Regular, b: Regular) -> Value:
        if a.node.op == "constant":
            a, b = b, a
        # A constant label is a setting, which another run may change to the one compared with.
        if (a.kind.labels or b.kind.labels) and a.node.op != "constant":
            self._doubt(term, _never_equal(a.kind, b.kind))
        nodes, keys = aligned(self.builder, [a, b])
        return Regular(self.builder.entrywise(op, *nodes), keys)

    def _conditional(self, parts: Sequence[Term]) -> Value:
        open_cases: list[tuple[Value, Value]] = []
        unused: list[Term] = []
        last = parts[-1]
        for position in range(0, len(parts) - 1, 2):
            with self.builder.branch(bool(open_cases)):
                condition = self._term(parts[position])
                truth = self._truth(condition)
            if truth is None:
                with self.builder.branch():
                    open_cases.append((condition, self._term(parts[position + 1])))
            elif truth:
                last = parts[position + 1]
                unused += [*parts[position + 3 :: 2], parts[-1]]
                break
            else:
                unused.append(parts[position + 1])
        with self.builder.branch(bool(open_cases)):
            result = self._term(last)
        while open_cases:
            condition, value = open_cases.pop()
            with self.builder.branch(bool(open_cases)):
                result = functions.choice(self.builder, condition, value, result)
        return self._with_labels_of(unused, result)

    def _with_labels_of(self, unused: Sequence[Term], value: Value) -> Value:
        """Formulas may still mention the labels of a branch that a constant has switched off."""
        if not isinstance(value, Regular):
            return value
        kinds = []
        doubts, self._doubts = self._doubts, {}
        for term in unused:
            try:
                with self.builder.branch():
                    other = self._term(term)
            except ModelError:
                continue
            if isinstance(other, Regular) and (other.kind.labels or value.kind.labels):
                kinds.append(other.kind)
        self._doubts = doubts
        return Regular(value.node, value.keys, either([value.kind, *kinds])) if kinds else value

    def _index(self, term: Term, whole: Value, key: Value) -> Value:
        builder = self.builder
        if isinstance(key, Uneven):
            return each(builder, partial(self._index, term, whole), [key])
        if isinstance(whole, Regular):
            if not whole.keys:
                raise builder.error("a single value is indexed, but only a table has entries")
            self._check_key(term, whole.keys[0], whole.node.shape[0], key)
            return indexed(builder, whole, key)
        if whole.selector is not None:
            with builder.branch():
                rows = [self._index(term, row, key) for row in whole.rows]
            return selected(builder, whole.level, rows, whole.selector)
        if key.keys:
            raise builder.error("a table whose rows differ is indexed by one key at a time")
        self._check_key(term, whole.level, len(whole.rows), key)
        if key.node.op == "constant":
            position, found = locate(builder.lookup(whole.level), len(whole.rows), key.node.data)
            if found:
                return whole.rows[int(position)]
            if not builder.conditional:
                missing = builder.labels.decode(key.node.data)
                raise builder.error(absent(missing, whole.level, len(whole.rows)))
        return selected(builder, whole.level, whole.rows, key.node)

    def _check_key(self, term: Term, level: Level, length: int, key: Regular) -> None:
        builder, kind = self.builder, key.kind
        decision = kind.decision
        if decision and decision.allowed is None and not builder.conditional:
            options = _some_options(decision)
            codes = np.array([builder.labels.encode(option) for option in options])
            _, found = locate(builder.lookup(level), length, codes)
            if not found.all():
                option = options[int(np.argmin(found))]
                cause = absent(option, level, length)
                raise builder.error(f"'{decision.name}' can be {show(option)}, but {cause}")
        if not kind.number:
            fits = level is not None and not set(kind.labels).isdisjoint(level)
            self._doubt(term, None if fits else absent(kind.labels[0], level, length))
        elif not kind.labels and level is not None:
            fits = not all(isinstance(label, str) for label in level)
            cause = f"a mapping over ({listing(level)}) is indexed by a number, not by a label"
            self._doubt(term, None if fits else cause)

    def _call(self, term: Term) -> Value:
        builder = self.builder
        name, words, ordinal = term.value
        values = [self._term(part) for part in term.parts]
        args = values[: len(values) - len(words)]
        keywords = dict(zip(words, values[len(args) :], strict=True))
        if len(keywords) < len(words):
            raise builder.error(f"a keyword of {name} is repeated")
        if name not in DISTRIBUTIONS:
            if words:
                raise builder.error(
                    f"{name} takes no keyword such as {words[0]}=. A comparison is written =="
                )
            return functions.call(builder, name, args)
        size = functions.vector_size(builder, keywords.pop("size")) if "size" in keywords else None
        key = f"{self._key}#{ordinal}"
        return distribution(builder, name, args, keywords, size, key, self._layer)


def _never_equal(a: Kind, b: Kind) -> str | None:
    """Why values of two kinds cannot be equal, or None if they can."""
    if (a.number and b.number) or not set(a.labels).isdisjoint(b.labels):
        return None
    subject = f"'{a.decision.name}'" if a.decision else "the value compared"
    own = f"one of {listing(a.labels)}" if a.labels else "a number"
    if not b.labels:
        return f"{subject} is never a number; it is {own}"
    hint = suggestion(b.labels[0], a.labels)
    return f"{subject} is never {listing(b.labels)}; it is {own}" + (hint and f".{hint}")


def _some_options(decision: Decision) -> Sequence[Key]:
    """The options of a finite decision, or the first of them if its grid is large."""
    if decision.range is None or decision.step is None or decision.budget is not None:
        return () if decision.budget is not None else decision.options or ()
    low, high = decision.range
    steps = floor(min((high - low) / decision.step + 1e-9, _MOST_OPTIONS_CHECKED))
    return [low + decision.step * step for step in range(steps + 1)]
