"""One definition compiled to a value, given the values of the names it uses."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from math import pi

import numpy as np

from . import functions, matrices, mentions
from .builder import UNREDUCED, Builder
from .code import Compilable
from .comprehensions import FEWEST_AT_ONCE, NotEntrywise, Passes
from .deadline import poll
from .distributions import distribution
from .errors import ModelError, Source
from .expansion import bound, check_length, extent, macros
from .faults import absent, show
from .fit import check_indexing, check_options, never_equal, never_found
from .game import Code, Definition, Formula, Game, Key, Table
from .graph import Array, Layer
from .limits import MAX_NUMBER, MAX_OPERATIONS
from .operations import locate
from .parser import DISTRIBUTIONS, REDUCTIONS, parse
from .tables import aligned, check_level, each, indexed, selected, table
from .terms import Expression, Term
from .tokens import canonical
from .values import Kind, Level, Regular, Uneven, Value, describe, kind_of, numeric, with_amounts

_OPERATIONS_A_TERM = 2
"""What each term of a call or a pass counts against the limit, beside the nodes that it makes."""
_IN_A_CALL = ", which it calls)"


def located(definition: Definition, owner: Source) -> Source:
    """The place of a definition or of an entry in it, under its owner's name."""
    if isinstance(definition, Formula | Table | Code) and definition.source.line is not None:
        return Source(definition.source.file, definition.source.line, owner.name)
    return owner


@dataclass(frozen=True)
class _Place:
    """Where a term is compiled: in a definition, or in one call or pass that it expands to.

    `key` is unique to that, and starts the keys of its draws. `owner` is the same wherever the
    term is the same as written. `given` has the parameters and the variables of comprehensions.
    With `passes`, all those of a comprehension are being compiled at once.
    """

    key: str = ""
    owner: str = ""
    given: Mapping[str, Value] = field(default_factory=dict)
    expanded: bool = False
    passes: Passes | None = None


class Compiler:
    """Compiles the definitions of one game."""

    def __init__(self, builder: Builder, game: Game) -> None:
        self.builder = builder
        self._parsed: dict[str, Expression] = {}
        self._doubts: dict[Hashable, ModelError | None] = {}
        self._names: Mapping[str, Value] = {}
        self._layer: Layer = "variables"
        self._place = _Place()
        self._looping: dict[Kind, Kind] = {}
        self._functions = frozenset(map(canonical, game.functions))
        places = {
            name: replace(game.place("functions", name), name=name) for name in game.functions
        }
        written = (part for _, own in mentions.definitions(game) for part in mentions.parts(own))
        check_length(part for part in written if isinstance(part, Formula))
        self.macros = macros(game.functions, places, self.formulas)

    def parse(self, formula: Formula, source: Source) -> Expression:
        if formula.text not in self._parsed:
            poll()
            try:
                self._parsed[formula.text] = parse(formula.text, functions=self._functions)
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
        given: Mapping[str, Value],
    ) -> Value:
        """`key` is unique to the definition, and starts the keys of its draws. Its functions see
        the `names`, but not what is `given` to it alone."""
        self._names, self._layer, self._place = names, layer, _Place(given=given)
        return self._definition(definition, source, key)

    @contextmanager
    def _within(self, place: _Place) -> Iterator[None]:
        before = self._place, self.builder.source
        self._place = place
        try:
            yield
        finally:
            self._place, self.builder.source = before

    def _named(self, name: str) -> Value:
        # Unknown names were refused before, so a missing one can only be `pi`.
        found = self._place.given.get(name) or self._names.get(name)
        return found or Regular(self.builder.constant(pi))

    def raise_doubts(self) -> None:
        """Refuses a label that fits nowhere. One view or one row that has it is enough."""
        for error in self._doubts.values():
            if error is not None:
                raise error

    def _doubt(self, term: Term, cause: str | None) -> None:
        if cause is None:
            self._doubts[self._place.owner, term] = None
        else:
            self._doubts.setdefault((self._place.owner, term), self.builder.error(cause))

    def _definition(self, definition: Definition, owner: Source, key: str) -> Value:
        builder = self.builder
        source = builder.source = located(definition, owner)
        if isinstance(definition, Formula):
            expression, place = self.parse(definition, source), self._place
            self._place = replace(place, key=key, owner=place.owner if place.expanded else key)
            if self.macros and not place.expanded:
                size, _ = extent([expression], self.macros, source)
                builder.count_operations(0, _OPERATIONS_A_TERM * size)
            return self._term(expression.term)
        if self._place.passes:
            raise NotEntrywise
        if isinstance(definition, Code):
            parents = {name: self._named(canonical(name)) for name in definition.parents}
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
        builder, parts, passes = self.builder, term.parts, self._place.passes
        if self._place.expanded:
            builder.count_operations(_OPERATIONS_A_TERM)
        match term.form:
            case "literal":
                return self._literal(term.value)
            case "name":
                return self._named(term.value)
            case "comprehension":
                return self._comprehension(term)
            case "unary":
                return functions.arithmetic(builder, term.value, self._term(parts[0]))
            case "arithmetic":
                result = self._term(parts[0])
                for op, part in zip(term.value, parts[1:], strict=True):
                    operand = self._term(part)
                    if passes and op == "matmul":
                        passes.refuse(result, unless_rows=True)
                        passes.refuse(operand)
                    result = functions.arithmetic(builder, op, result, operand)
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
                rows = [self._term(part) for part in parts]
                if passes:
                    passes.refuse(*rows)
                return table(builder, term.value, rows)
        return self._call(term)

    def _literal(self, value: Key) -> Regular:
        node = self.builder.constant(self.builder.labels.encode(value))
        return Regular(node, (), Kind((value,), False)) if isinstance(value, str) else Regular(node)

    def _comprehension(self, term: Term) -> Value:
        builder, place = self.builder, self._place
        (name, braces), (source, entry, *condition) = term.value, term.parts
        if place.passes:
            raise NotEntrywise
        passes = Passes.of(builder, self._term(source), braces)
        every_key = passes.keys and kind_of(passes.keys)

        def row(item: Value, key: object, together: Passes | None = None) -> Value | None:
            if every_key and isinstance(item, Regular):
                self._looping[item.kind] = every_key
            given = {**place.given, name: item}
            with self._within(_Place(f"{place.key}@{key}", place.owner, given, True, together)):
                return self._term(entry) if not condition or self._filter(condition[0]) else None

        rows: dict[int, Value] = {}
        cheapest = MAX_OPERATIONS
        for position in range(passes.count):
            poll()
            before = builder.operations
            if found := row(passes.item(position), position):
                rows[position] = found
            cheapest = min(cheapest, builder.operations - before)
            if position:
                builder.count_operations(0, cheapest * (passes.count - position - 1))
            elif passes.count >= FEWEST_AT_ONCE and not condition:
                with suppress(NotEntrywise, ModelError):
                    return passes.result(row(passes.items(), "", passes) or rows[0], rows[0])
        if not rows:
            raise builder.error(
                "no entry passes the 'if', and a table cannot be empty. "
                "Write [x if condition else 0 for k in table]"
            )
        level = None if passes.keys is None else tuple(passes.keys[position] for position in rows)
        return table(builder, level, list(rows.values()))

    def _filter(self, condition: Term) -> bool:
        value = self._term(condition)
        fixed = None
        if isinstance(value, Regular) and not value.keys:
            fixed = self.builder.fixed_value(numeric(self.builder, value).node)
        if fixed is None:
            raise self.builder.error(
                "the 'if' after a 'for' must be one constant, since it sets the table's length. "
                "Write [x if condition else 0 for k in table]"
            )
        return bool(fixed)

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
            if op in ("in", "not in"):
                whole = operands[-1]
                found = each(self.builder, partial(self._membership, part, whole), operands[-2:-1])
                return found if op == "in" else functions.arithmetic(self.builder, "not", found)
            return functions.arithmetic(self.builder, op, *operands[-2:])

        links = zip(term.value, term.parts[1:], strict=True)
        return self._logic("and", [partial(link, op, part) for op, part in links])

    def _equality(self, term: Term, op: str, a: Regular, b: Regular) -> Value:
        if not self._varies(a):
            a, b = b, a
        if bool(a.kind.labels) != bool(b.kind.labels):
            a, b = with_amounts(self.builder, a), with_amounts(self.builder, b)
        self._check_equal(term, a, b.kind)
        nodes, keys = aligned(self.builder, [a, b])
        return Regular(self.builder.entrywise(op, *nodes), keys)

    def _varies(self, value: Regular) -> bool:
        """A constant label is a setting, which another run may change to the one compared with."""
        return value.node.op != "constant" or value.kind in self._looping

    def _check_equal(self, term: Term, value: Regular, other: Kind) -> None:
        # The variable of a comprehension is judged by all the keys that it runs over.
        own, other = (self._looping.get(kind, kind) for kind in (value.kind, other))
        cleared = self._doubts.get((self._place.owner, term), True) is None
        if (own.labels or other.labels) and self._varies(value) and not cleared:
            self._doubt(term, never_equal(own, other))

    def _membership(self, term: Term, whole: Value, value: Regular) -> Value:
        """Whether a value is a key of a mapping, or an entry of a list."""
        builder = self.builder
        if self._place.passes:
            self._place.passes.refuse(whole)
        if isinstance(whole, Uneven) and whole.selector is not None:
            with builder.branch():
                rows = [self._membership(term, row, value) for row in whole.rows]
            return selected(builder, whole.level, rows, whole.selector)
        if isinstance(whole, Regular) and (own := whole.kind.decision) and own.over:
            raise builder.error(
                f"every label of '{own.name}' is in it, whether chosen or not. "
                f"For an entry's value, write {own.name}[{show(own.over[0])}]"
            )
        keys = whole.level if isinstance(whole, Uneven) else whole.keys[0] if whole.keys else None
        if keys is not None:
            codes = builder.constant([builder.labels.encode(key) for key in keys])
            whole = Regular(codes, (None,), kind_of(keys))
        if not isinstance(whole, Regular) or len(whole.keys) != 1:
            raise builder.error(f"'in' needs a list such as ['a', 'b'], not {describe(whole)}")
        if bool(value.kind.labels) != bool(whole.kind.labels):
            value, whole = with_amounts(builder, value), with_amounts(builder, whole)
        self._check_equal(term, value, whole.kind)
        for part in term.parts if (term.form, term.value) == ("table", None) else ():
            if part.form == "literal" and isinstance(part.value, str):
                self._check_equal(part, value, kind_of([part.value]))
        return Regular(matrices.among(builder, value.node, whole.node), value.keys)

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
        try:
            for term in unused:
                with suppress(ModelError), self.builder.branch():
                    value = functions.widened(self.builder, value, self._term(term))
        finally:
            self._doubts = doubts
        return value

    def _index(self, term: Term, whole: Value, key: Value) -> Value:
        builder, passes = self.builder, self._place.passes
        if passes:
            passes.refuse(whole)
        if isinstance(key, Uneven):
            return each(builder, partial(self._index, term, whole), [key])
        if isinstance(whole, Regular):
            if not whole.keys and whole.node in builder.counts:
                raise builder.error(f"no entry can be picked from {UNREDUCED}")
            if not whole.keys:
                raise builder.error("a single value is indexed, but only a table has entries")
            check_indexing(builder, whole, key)
            self._check_key(term, whole.keys[0], whole.node.shape[0], key)
            return passes.indexed(whole, key) if passes else indexed(builder, whole, key)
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

    def _truncated(self, term: Term) -> Value:
        words = term.value[1]
        inner, *ends = term.parts or (term,)
        names = [*("low", "high")[: max(0, len(ends) - len(words))], *words]
        if not ends or len({"low", "high"} & set(names)) != len(ends) or len(names) != len(ends):
            raise self.builder.error("write truncate(DRAW, low=, high=), with one bound or both")
        name = inner.value[0] if inner.form == "call" else None
        if name not in DISTRIBUTIONS or name in self.macros or name == "truncate":
            raise self.builder.error(
                "truncate takes a distribution as it is written, as in truncate(normal(5, 2), "
                "low=0). To cap a value, write clip(value, low, high)"
            )
        return self._call(inner, dict(zip(names, map(self._term, ends), strict=True)))

    def _call(self, term: Term, limits: Mapping[str, Value] | None = None) -> Value:
        builder = self.builder
        name, words, ordinal = term.value
        if name == "truncate" and name not in self.macros:
            return self._truncated(term)
        values = [self._term(part) for part in term.parts]
        args = values[: len(values) - len(words)]
        keywords = dict(zip(words, values[len(args) :], strict=True))
        if len(keywords) < len(words):
            raise builder.error(f"a keyword of {name} is repeated")
        key = f"{self._place.key}#{ordinal}"
        if name in self.macros:
            return self._expanded(
                name, bound(builder, name, self.macros[name], args, keywords), key
            )
        if (passes := self._place.passes) and name in DISTRIBUTIONS:
            if "size" in keywords:
                raise NotEntrywise
            args = [passes.spread(arg) for arg in args]
            keywords = {word: passes.spread(value) for word, value in keywords.items()}
        elif passes:
            passes.check_call(name, args)
        if name not in DISTRIBUTIONS:
            if words:
                raise builder.error(
                    f"{name} takes no keyword such as {words[0]}=. A comparison is written =="
                )
            if name in REDUCTIONS and term.parts and term.parts[0].form == "comprehension":
                self._warn_of_unchosen(term.parts[0], args[0])
            return functions.call(builder, name, args)
        size = functions.vector_size(builder, keywords.pop("size")) if "size" in keywords else None
        return distribution(builder, name, args, keywords, size, key, self._layer, limits)

    def _warn_of_unchosen(self, comprehension: Term, rows: Value) -> None:
        """`sum(cost[k] for k in buy)` reads as the cost of what is bought, but is that of all."""
        builder, source, variable = self.builder, comprehension.parts[0], comprehension.value[0]
        whole = self._named(source.value) if source.form == "name" else None
        if not (isinstance(whole, Regular) and isinstance(rows, Regular) and whole.kind.decision):
            return
        if whole.keys[0] and not builder.influences(rows.node) & builder.influences(whole.node):
            builder.warnings.append(
                f"In '{builder.source.name}', 'for {variable} in {source.value}' runs over every "
                f"label, whether chosen or not. To count only those chosen, multiply by "
                f"{source.value}[{variable}]."
            )

    def _expanded(self, name: str, arguments: Mapping[str, Value], key: str) -> Value:
        """A function's body, compiled for one call. A fault in it bears the caller's name."""
        poll()
        macro, caller = self.macros[name], self.builder.source
        try:
            with self._within(
                _Place(key, f"functions.{name}", arguments, True, self._place.passes)
            ):
                return self._definition(macro.body, caller, key)
        except ModelError as error:
            if error.cause.endswith(_IN_A_CALL):
                raise
            raise ModelError(f"{error.cause} (in '{name}'{_IN_A_CALL}", error.source) from None
