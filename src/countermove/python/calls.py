"""Evaluating a user's function on the graph's arrays, vectorised where that is safe.

A *case* is one set of arguments with its own random numbers. The function is defined by what it
returns for a single case, so a batch of cases must give the same values. The solvers can then treat
a call like any other operation.
"""

from __future__ import annotations

import copy
import math
import traceback
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..model.errors import Misjudged, ModelError, Source
from ..model.graph import Array, Labels
from ..model.values import Level
from ..simulate import scatter, user_lock
from ..simulate.clock import OutOfTime
from . import global_generators, marshalling, scattering
from .batch_generator import BatchGenerator, seeds_of
from .case_generator import CaseGenerator
from .cases import as_case_array
from .functions import Function
from .marshalling import Branch, Leaf, UnusableResult
from .scattering import Pace

DOMAIN_ERRORS = (ArithmeticError, ValueError, LookupError)
"""Errors that become a NaN, which is harmless in a case that is infeasible or cannot happen."""
_BATCH_NUMBERS = 1 << 19
"""The most numbers in one vectorised call: 4 MB, so that the function's temporaries stay small."""
_MEMO_NUMBERS = 1 << 18
"""The memo of single cases is emptied beyond this many numbers, to bound its memory."""
_MAX_COPIED_ENTRIES = 4096
"""A larger constant is passed read-only, since copying it for each call would dominate."""
_SINGLE_PRECISION = 1e-6
"""A batch and a single case may differ by this share, so that float32 code can be vectorised."""
_DOUBLE_PRECISION = 1e-15
"""The rounding error of a few float64 operations, as a share of their terms."""
_ENTRY_COST, _DRAW_COST, _PYTHON_CALL_COST = 4, 20, 5000
"""Rough costs, in passes over an array, of marshalling, a quantile and an unvectorised call."""
_LEGACY_METHODS = {
    "rand": "random",
    "randn": "standard_normal",
    "randint": "integers",
    "random_sample": "random",
    "gauss": "normal",
}
"""Methods of `RandomState` and `random`, with the `Generator` method to suggest in their place."""


@dataclass(frozen=True, eq=False)
class Call:
    """A user's function with its calling convention: the data of a `call` node.

    `probing` fills in the fields. Methods take `columns`, an array (cases, ...) for each argument.
    """

    function: Function
    parents: Mapping[str, Leaf | Branch]
    labels: Labels
    place: Source
    noise: int = 0
    """How many uniforms the last argument holds; 0 if the function is not random."""
    stochastic: tuple[bool, ...] = ()
    """For each varying argument, whether it depends on a random draw."""
    stratified: bool = True
    """Whether draws are quantiles of those uniforms. If not, there is one, used as a seed."""
    shape: tuple[int, ...] = ()
    keys: tuple[Level, ...] = ()
    words: tuple[str, ...] = ()
    """The string labels that the function may return."""
    as_integers: bool = False
    """Whole numbers are passed as integers. Floats are tried first, since integers overflow."""
    batch_of_one: bool = False
    """A single case is passed as a batch of one."""
    batched: bool = False
    """The function is vectorised: one call serves many cases."""
    case_indexing: bool = False
    """Tables in a batch are passed as `CaseArray`."""
    lengths: frozenset[int] = frozenset()
    """Batch sizes to avoid, since they equal another axis's length and would be confused with it.
    """
    draws: int = 0
    """How many random numbers a vectorised function draws for each case."""
    shared: tuple[str, ...] = ()
    """The kinds of generator besides `rng` that it draws from; see `generators_of`."""
    repeatable: bool = True
    """The same arguments and noise always give the same result."""
    finite: bool = False
    """The result seems to take few values: labels, truth values or counts."""
    boolean: bool = False
    looks_up: bool = False
    """The function may use an argument as an index."""
    scale: float = 0.0
    """The median magnitude of the results seen in probing."""
    largest: float = 1.0
    """The largest such magnitude, and at least 1."""
    cancelled: float = 0.0
    """The magnitude of terms that may cancel inside the function, which sets its rounding error."""
    depth: int = field(default_factory=user_lock.depth)
    """How many users' functions enclose this game; see `user_lock`."""
    pace: Pace = field(default_factory=Pace)

    @cached_property
    def varying(self) -> list[Leaf]:
        """The arguments that are not constants, in the order of `columns`."""
        every = (leaf for parent in self.parents.values() for leaf in marshalling.leaves(parent))
        return [leaf for leaf in every if leaf.constant is None]

    @cached_property
    def outside_generators(self) -> list[Any]:
        """The generators named by `shared`, looked up anew in each process."""
        found = global_generators.generators_of(self.function.code) if self.shared else {}
        return [generator for kind in self.shared for generator in found[kind]]

    @cached_property
    def _shapes(self) -> list[tuple[int, ...]]:
        return [leaf.shape for leaf in self.varying] + [(self.noise,)] * bool(self.noise)

    @cached_property
    def _width(self) -> int:
        return sum(map(math.prod, [*self._shapes, self.shape])) + self.draws

    @property
    def effort(self) -> int:
        """The work of one case, in simple passes over an array."""
        overhead = 0 if self.batched else _PYTHON_CALL_COST
        return _ENTRY_COST * self._width + _DRAW_COST * self.draws + overhead

    @cached_property
    def _codes(self) -> dict[str, float]:
        return {word: self.labels.encode(word) for word in self.labels} if self.words else {}

    @cached_property
    def _memo(self) -> dict[bytes, Any]:
        return {}

    @cached_property
    def _constants(self) -> dict[tuple[Leaf, bool], Any]:
        return {}

    def __call__(self, args: Sequence[Array]) -> Array:
        """The node's value, given those of its arguments."""
        pairs = list(zip(args, self._shapes, strict=True))
        batch = np.broadcast_shapes(*(a.shape[: a.ndim - len(shape)] for a, shape in pairs))
        count = math.prod(batch)
        columns = [
            np.broadcast_to(np.asarray(arg, float), batch + shape).reshape(count, *shape)
            for arg, shape in pairs
        ]
        sound = np.ones(count, bool)
        for arg, column in zip(args, columns, strict=True):
            if np.isnan(arg).any():
                sound &= ~np.isnan(column).reshape(count, -1).any(1)
        rows = None if sound.all() else np.flatnonzero(sound)
        values = np.full((count, *self.shape), np.nan)
        step = max(2, _BATCH_NUMBERS // self._width)
        for start in range(0, count if rows is None else len(rows), step):
            part = slice(start, start + step) if rows is None else rows[start : start + step]
            own = [column[part] for column in columns]
            values[part] = self._spot_checked(own) if self.batched else self.call_each(own)
        return values.reshape(batch + self.shape)

    def _spot_checked(self, columns: list[Array]) -> Array:
        """Evaluate a batch, and check one of its cases against a call for that case alone."""
        count = len(columns[0])
        if count == 1:
            return self.call_each(columns)
        try:
            values = self.call_batch(columns)
        except OutOfTime:
            raise
        except Exception:
            return self.call_each(columns)
        flat = values.reshape(count, -1)[:, 0]
        # A hash of the results picks the case, so that every worker would check the same one.
        pick, anywhere = divmod(zlib.crc32(flat[:: 1 + count // 64].tobytes()), count)
        row = (anywhere, anywhere, int(flat.argmin()), int(flat.argmax()))[pick % 4]
        own = [column[row : row + 1] for column in columns]
        alone = self.call_each(own)
        if not self.agree(values[row : row + 1], alone):
            given = self._arguments_text(own)
            what = f"returned {values[row]} in a batch, but {alone[0]} alone{given}"
            raise Misjudged(self.error(what).cause, self.place, "batches")
        return values

    def agree(self, first: Array, second: Array) -> bool:
        """Whether two results differ by no more than rounding, even in single precision."""
        slack = 0.0 if self.words else _SINGLE_PRECISION
        absolute = slack * self.scale / 10 + _DOUBLE_PRECISION * self.cancelled
        same = np.isclose(first, second, slack, absolute)
        return bool((same | ~(np.isfinite(first) | np.isfinite(second))).all())

    def call_batch(self, columns: list[Array]) -> Array:
        """Evaluate all cases in one vectorised call."""
        if workers := scatter.current():
            return scattering.in_batches(self, columns, workers)
        count = padded = len(columns[0])
        while padded in self.lengths:
            padded += 1
        if padded > count:
            columns = [column[np.arange(padded) % count] for column in columns]
        rng = BatchGenerator(columns[-1], case_indexing=self.case_indexing) if self.noise else None
        inputs = self._inputs([column.copy() for column in columns], self.as_integers)
        with user_lock.held(self.depth):
            # Copied under the lock, since the result may be a buffer that the next call fills.
            array = marshalling.as_array(self.function.run(inputs(None), rng), self.keys).copy()
        if rng is not None and rng.used_fallback:
            raise UnusableResult("draws in a way that cannot be done for many cases at once")
        array = np.moveaxis(array, array.shape.index(padded), 0)
        return self._encoded(array.reshape(padded) if array.size == padded else array, 1)[:count]

    def _encoded(self, array: Array, lead: int) -> Array:
        if array.shape[lead:] != self.shape:
            raise UnusableResult(
                f"returned shape {array.shape[lead:]}, but shape {self.shape} before"
            )
        return marshalling.encoded(array, self._codes)

    def entries(self, result: Any) -> Array:
        """The result of a single case as an array."""
        array = marshalling.as_array(result, self.keys)
        if array.size == 1 and not any(self.keys):
            return array.reshape(())
        if self.batch_of_one and 1 in array.shape:
            return array.squeeze(array.shape.index(1, min(len(self.keys), array.ndim - 1)))
        return array

    def call_each(self, columns: list[Array]) -> Array:
        """Evaluate the cases one call at a time, with a memo of those already seen."""
        count = len(columns[0]) if columns else 1
        values = np.empty((count, *self.shape))
        flat = np.concatenate([np.zeros((count, 1)), *(c.reshape(count, -1) for c in columns)], 1)
        tags = np.ascontiguousarray(flat).view(f"V{flat.shape[1] * 8}").ravel().tolist()
        known = self._memo if self.repeatable and not self.batched else None
        if columns and (workers := scatter.current()):
            return self._each_on_workers(columns, tags, known, workers)
        simple = not self.shape and not self.words
        with global_generators.reserved(self.outside_generators, self.depth) as seed:
            run = self.case_runner(columns, seed)
            for row, tag in enumerate(tags):
                value = None if known is None else known.get(tag)
                if value is None:
                    try:
                        value = run(row)
                        if not (simple and isinstance(value, float | int)):
                            value = self._encoded(self.entries(value), 0)
                    except OutOfTime:
                        raise
                    except Exception as error:
                        if not (self.repeatable and isinstance(error, DOMAIN_ERRORS)):
                            raise self.failure(error, columns, row) from error
                        value = math.nan
                    if known is not None:
                        self._remember(tag, value)
                values[row] = value
        return values

    def _remember(self, tag: bytes, value: Any) -> None:
        if len(self._memo) * self._width > _MEMO_NUMBERS:
            self._memo.clear()
        self._memo[tag] = value

    def _each_on_workers(
        self,
        columns: list[Array],
        tags: list[bytes],
        known: dict[bytes, Any] | None,
        workers: scatter.Scatter,
    ) -> Array:
        """`call_each` by the workers, who get only the first of each case that is not `known`."""
        if known is None:
            return scattering.one_by_one(self, columns, workers)
        values, source = np.empty((len(tags), *self.shape)), np.arange(len(tags))
        new: dict[bytes, int] = {}
        for row, tag in enumerate(tags):
            if (value := known.get(tag)) is None:
                source[row] = new.setdefault(tag, row)
            else:
                values[row] = value
        if rows := list(new.values()):
            values[rows] = found = scattering.one_by_one(self, [c[rows] for c in columns], workers)
            for tag, value in zip(new, found, strict=True):
                self._remember(tag, value)
        return values[source]

    def case_runner(
        self, columns: list[Array], seed: Callable[[int], None], generators: list[Any] | None = None
    ) -> Callable[[int], Any]:
        """A function from a row of `columns` to the raw result of that case.

        If `generators` is given, as in probing, each case's generator is appended to it, and a call
        that fails is not retried with integer arguments.
        """
        inputs = self._inputs(columns, self.as_integers)
        seeds = seeds_of(columns[-1]).tolist() if self.noise else []
        case_rng = CaseGenerator() if self.noise and not self.batched else None

        def generator(row: int) -> np.random.Generator | None:
            made: CaseGenerator | BatchGenerator
            if case_rng is not None:
                case_rng.restart(seeds[row], columns[-1][row, : self.noise * self.stratified])
                seed(seeds[row])
                made = case_rng
            elif self.noise:
                made = BatchGenerator(columns[-1][row : row + 1], alone=not self.batch_of_one)
            else:
                return None
            if generators is not None:
                generators.append(made)
            return made

        def run(row: int) -> Any:
            try:
                return self.function.run(inputs(row), generator(row))
            except (TypeError, IndexError):
                if self.as_integers or generators is not None:
                    raise
            # A branch that probing never took may need its whole numbers as integers.
            own = [column[row : row + 1] for column in columns]
            return self.function.run(self._inputs(own, True)(0), generator(row))

        return run

    def _inputs(
        self, columns: list[Array], as_integers: bool
    ) -> Callable[[int | None], dict[str, Any]]:
        """A function from a row (None for all rows) to copies of the arguments, by name."""
        arrays = [
            marshalling.decoded(leaf, column, self.labels, as_integers)
            for leaf, column in zip(self.varying, columns, strict=False)
        ]

        def made(parent: Leaf | Branch, row: int | None) -> Any:
            if isinstance(parent, Branch):
                return marshalling.gathered(parent.level, [made(one, row) for one in parent.rows])
            if parent.constant is not None:
                return self._constant(parent, parent.constant, as_integers)
            array = arrays[parent.position]
            if row is None:
                return marshalling.with_keys(
                    as_case_array(array) if self.case_indexing else array, parent.keys, 1
                )
            if self.batch_of_one:
                return marshalling.with_keys(array[row : row + 1].copy(), parent.keys, 1)
            if not parent.shape:
                return array[row]
            return marshalling.with_keys(array[row].copy(), parent.keys, 0)

        return lambda row: {name: made(parent, row) for name, parent in self.parents.items()}

    def _constant(self, leaf: Leaf, values: Array, as_integers: bool) -> Any:
        if (leaf, as_integers) not in self._constants:
            array = np.array(marshalling.decoded(leaf, values, self.labels, as_integers))
            array.flags.writeable = False
            self._constants[leaf, as_integers] = marshalling.with_keys(array[()], leaf.keys, 0)
        value = self._constants[leaf, as_integers]
        if not leaf.shape or values.size > _MAX_COPIED_ENTRIES:
            return value
        return value.copy() if len(leaf.shape) == 1 else copy.deepcopy(value)

    def explain(self, args: Sequence[Array]) -> str:
        """Why the result for one case is NaN or infinite."""
        columns = [np.asarray(arg, float)[None] for arg in args]
        try:
            with global_generators.reserved(self.outside_generators, self.depth) as seed:
                result = (
                    self.case_runner(columns, seed)(0) if self.repeatable else "no finite number"
                )
        except DOMAIN_ERRORS as error:
            return f"{self.function.title} {self._error_text(error)}{self._arguments_text(columns)}"
        return f"{self.function.title} returned {result!s:.80}{self._arguments_text(columns)}"

    def failure(self, error: Exception, columns: list[Array], row: int) -> ModelError:
        """The error to report for a case that raised, or returned something unusable."""
        own = [column[row : row + 1] for column in columns]
        failure = self.error(f"{self._error_text(error)}{self._arguments_text(own)}")
        if self.function.role == "events":
            return Misjudged(failure.cause, self.place, "events")
        return failure

    def error(self, what: str) -> ModelError:
        return ModelError(f"in '{self.place.name}': {self.function.title} {what}.", self.place)

    def _error_text(self, error: Exception) -> str:
        if isinstance(error, UnusableResult):
            return str(error)
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == self.place.file]
        where = f" on line {lines[-1]}" if lines else ""
        if isinstance(error, AttributeError) and isinstance(error.obj, np.random.Generator):
            newer = _LEGACY_METHODS.get(error.name or "")
            remedy = f" (use rng.{newer})" if newer else ""
            return f"uses rng.{error.name}{where}, which a numpy.random.Generator lacks{remedy}"
        return f"raised {type(error).__name__}({str(error)!r:.300}){where}"

    def _arguments_text(self, columns: list[Array]) -> str:
        with np.printoptions(threshold=8, precision=6, legacy="1.25"):
            inputs = self._inputs(columns, True)(0)
            shown = [f"{name} = {value!r:.120}" for name, value in inputs.items()]
        return f", given {', '.join(shown)}" if shown else ""
