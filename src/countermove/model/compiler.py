"""One definition compiled to a value, given the values of the names it uses."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from math import pi

import numpy as np

from . import functions
from .builder import Builder
from .code import Compilable
from .distributions import distribution
from .errors import ModelError, Source
from .faults import absent
from .fit import check_options, never_equal, never_found
from .game import Code, Definition, Formula, Table
from .graph import Array, Layer
from .limits import MAX_NUMBER
from .operations import locate
from .parser import DISTRIBUTIONS, Expression, Term, parse
from .tables import aligned, check_level, each, indexed, selected, table
from .tokens import canonical
from .values import Kind, Level, Regular, Uneven, Value, numeric


def located(definition: Definition, owner: Source) -> Source:
    """The place of a definition or of an entry in it, under its owner's name."""
    if isinstance(definition, Formula | Table | Code) and definition.source.line is not None:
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
    ) -> Iterator[tuple[Expression | Code, Source]]:
        """Each formula of a definition, parsed, or each Python object, and its place."""
        source = located(definition, source)
        if isinstance(definition, Formula):
            yield self.parse(definition, source), source
        elif isinstance(definition, Code):
            yield definition, source
        elif isinstance(definition, Table):
            self.builder.source = source
            self.builder.check_depth(depth + 1)
            for entry in definition.entries:
                if isinstance(entry, Formula | Table | Code):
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
        if isinstance(definition, Code):
            parents = {name: self._names[canonical(name)] for name in definition.parents}
            assert isinstance(definition, Compilable)
            return definition.compiled(builder, parents, key, self._layer)
        if not isinstance(definition, Table):
            return self._numbers(definition, ())
        level, entries = definition.keys, definition.entries
        check_level(builder, level, len(entries))
        if level is not None:
            self._check_numbers([label for label in level if not isinstance(label, str)])
        if not any(isinstance(entry, Formula | Table | Code) for entry in entries):
            return self._numbers(entries, (level,))
        rows = [self._definition(entry, source, f"{key}[{i}]") for i, entry in enumerate(entries)]
        builder.source = source
        return table(builder, level, rows)

    def _check_numbers(self, numbers: object) -> Array:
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
            self._doubt(term, never_equal(a.kind, b.kind))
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
        return self._widened(result, unused)

    def _widened(self, value: Value, unused: Sequence[Term]) -> Value:
        """The value with the type it would have if no constant had switched these branches off,
        so that the formulas downstream work whichever way the constant is set."""
        doubts, self._doubts = self._doubts, {}
        for term in unused:
            with suppress(ModelError), self.builder.branch():
                value = functions.widened(self.builder, value, self._term(term))
        self._doubts = doubts
        return value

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
        if key.kind.decision:
            check_options(self.builder, key.kind.decision, level, length)
        self._doubt(term, never_found(key.kind, level, length))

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
