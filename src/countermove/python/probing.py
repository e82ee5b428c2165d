"""Probing a function on sample inputs, to infer its result's type and its calling convention."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ..model.graph import Array
from ..simulate.clock import OutOfTime
from . import fixed_seeds, global_generators, marshalling
from .calls import DOMAIN_ERRORS, Call
from .scattering import Pace

STRATIFIED_IN_BATCH = 64
"""A vectorised function's first draws, up to this many, use the solver's stratified uniforms.

Stratifying more dimensions than this gains little.
"""
STRATIFIED_PER_CASE = 16
"""The same for a function called case by case, where each quantile costs a Python call."""
_PROBED_CASES = 10
"""Cases probed singly: enough to take several branches, yet bearable for a slow simulator."""
_MAX_LABEL = 200
"""A longer string in a function's code is a message or a docstring, not a label."""
_FRESH_ENTROPY = frozenset({"default_rng", "RandomState", "Random", "SystemRandom", "urandom"})
"""Names by which code makes a generator of its own."""


@dataclass(frozen=True)
class Probe:
    """The results and errors of single cases, by row, under the convention in `call`.

    `advanced` has the kinds of outside generator that were drawn from, `draws` the most draws in a
    case, and `lengths` the lengths of those draws' axes.
    """

    call: Call
    results: dict[int, Any]
    errors: dict[int, Exception]
    advanced: set[str]
    draws: int
    lengths: set[int]


def _probe_cases(call: Call, columns: list[Array], rows: Sequence[int] = ()) -> Probe:
    """Call the function on these rows; by default the first few, and more until one works."""
    results: dict[int, Any] = {}
    errors: dict[int, Exception] = {}
    generators: list[Any] = []
    draws, seconds = 0, []
    with global_generators.reserved(call.outside_generators, call.depth) as seed:
        advanced = global_generators.watch(global_generators.generators_of(call.function.code))
        run = call.case_runner(trim_noise(call, columns), seed, generators)
        for row in rows or range(
            len(columns[0]) if call.varying else _PROBED_CASES if call.noise else 1
        ):
            if row >= _PROBED_CASES and results and not rows:
                break
            started = time.perf_counter()
            try:
                results[row] = run(row)
            except OutOfTime:
                raise
            except Exception as error:
                errors[row] = error
            seconds.append(time.perf_counter() - started)
            draws = max(draws, generators[-1].used if generators else 0)
        lengths = {length for one in generators if call.batched for length in one.lengths}
        # A first call may load or compile, so the slowest is left out.
        call = replace(call, pace=Pace(float(np.mean(sorted(seconds)[:-1] or seconds))))
        return Probe(call, dict(sorted(results.items())), errors, advanced(), draws, lengths)


def _type_errors(probe: Probe) -> int:
    return sum(isinstance(error, TypeError | IndexError) for error in probe.errors.values())


def first_probe(call: Call, columns: list[Array]) -> Probe:
    """Probe with scalar floats and, if that fails, with integers or batches of one."""
    probe = _probe_cases(call, columns)
    error = probe.errors.get(0)
    for as_integers, batch_of_one in ((True, False), (False, True), (True, True)):
        if probe.errors and (call.varying or not batch_of_one):
            other = _probe_cases(
                replace(call, as_integers=as_integers, batch_of_one=batch_of_one), columns
            )
            # If both ways fail as often, the one that got past its indexing shows the real cause.
            further = not batch_of_one and _type_errors(other) < _type_errors(probe)
            probe = other if len(other.errors) < len(probe.errors) + further else probe
            error = error if batch_of_one else other.errors.get(0)
    if error is not None and not probe.results:
        if call.function.role == "events" and not isinstance(error, DOMAIN_ERRORS):
            return probe
        raise call.failure(error, columns, 0) from error
    return probe


def calling_convention(
    probe: Probe, columns: list[Array], batches: bool
) -> tuple[Call, str | None]:
    """The fastest safe way to call the function, and a warning if it is slow or unrepeatable.

    The last of `columns` is noise, whether or not the function needs any.
    """
    call = _with_result_type(probe, columns)
    things = global_generators.reachable(call.function.code)
    names = global_generators.names_in(things)
    call = replace(
        call, looks_up=call.as_integers or not names.isdisjoint({"int", "astype", "take"})
    )
    # In another order, so that a function which remembers its last call is found out.
    again = _probe_cases(call, columns, list(probe.results)[::-1])
    call = replace(call, pace=again.call.pace)
    # Another thread may have used a global generator once, but hardly twice.
    if shared := tuple(sorted(probe.advanced & again.advanced)):
        call = replace(call, shared=shared, noise=1, stratified=False)
        probe, again = (_probe_cases(call, columns) for _ in range(2))
    makes_its_own = not call.function.random and not names.isdisjoint(_FRESH_ENTROPY)
    repeats = _same(call, probe, again)
    if (
        makes_its_own
        and repeats
        and "RandomState" in names
        and not shared
        and not any(call.stochastic)
    ):
        # Its seeding runs no Python, so `fixed_seeds` cannot see it unless it is kept in a name.
        raise call.error(
            f"makes a RandomState and repeats its results, so it probably {fixed_seeds.ADVICE}"
        )
    if makes_its_own or not repeats:
        return replace(call, repeatable=False, noise=1, stratified=False), (
            "has randomness of its own, so it is called case by case, its noise is not shared "
            "between choices, and the seed does not fix the result. Draw from a parameter `rng`."
        )
    if shared:
        return call, (
            "draws from a generator that it was not given, so it is called case by case on one "
            "thread, which is slow. Draw from a parameter `rng`."
        )
    if not call.varying and not call.noise:
        return call, None
    for candidate in _batch_conventions(call, probe, columns) if batches else ():
        return candidate, None
    if call.noise:
        # Among very many draws, strata for a few gain nothing and their weights add noise.
        few = 0 < probe.draws <= STRATIFIED_IN_BATCH
        call = replace(call, noise=min(probe.draws, call.noise) if few else 1, stratified=few)
    return call, (
        "does not give on arrays what it gives on single values, so it is called case by case, "
        "which is slow. Write it with NumPy's elementwise operations, such as np.exp and np.where."
    )


def trim_noise(call: Call, columns: list[Array]) -> list[Array]:
    """The columns with only as much noise as the call takes."""
    return [*columns[:-1], columns[-1][:, : call.noise]]


def _arrays(call: Call, probe: Probe, columns: list[Array]) -> dict[int, Array]:
    arrays: dict[int, Array] = {}
    for row, result in probe.results.items():
        try:
            arrays[row] = array = call.entries(result)
            marshalling.encoded(array, dict.fromkeys(marshalling.labels_in(array), 0.0))
            if (usual := next(iter(arrays.values())).shape) != array.shape:
                raise marshalling.UnusableResult(
                    f"returned shape {array.shape}, but shape {usual} before"
                )
            if not array.size:
                raise marshalling.UnusableResult("returned no entries")
        except (marshalling.UnusableResult, TypeError) as error:
            raise call.failure(error, columns, row) from None
    return arrays


def _with_result_type(probe: Probe, columns: list[Array]) -> Call:
    """The call with the shape, the labels and the size of its results."""
    call = replace(probe.call, keys=marshalling.keys_of(next(iter(probe.results.values()))))
    arrays = list(_arrays(call, probe, columns).values())
    words = [word for array in arrays for word in marshalling.labels_in(array)]
    if words:
        # A rare label will not have come up, but is most likely written in the function.
        words += [
            one for one in global_generators.reachable(call.function.code) if isinstance(one, str)
        ]
        words = sorted(
            {word for word in words if len(word) < _MAX_LABEL and "<locals>" not in word}
        )
    codes = {word: call.labels.encode(word) for word in words}
    values = np.array([marshalling.encoded(array, codes) for array in arrays])
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    boolean = all(array.dtype.kind == "b" for array in arrays)
    counts = all(array.dtype.kind in "iu" and array.ndim for array in arrays) or all(
        isinstance(result, np.integer) for result in probe.results.values()
    )
    steps = marshalling.is_whole(values) and np.ptp(values) > 0
    # A result that keeps one sign may be tiny without being a rounding error, as exp(-50) is.
    cancels = not (words or boolean or (values > 0).all() or (values < 0).all())
    return replace(
        call,
        shape=arrays[0].shape,
        words=tuple(words),
        boolean=boolean,
        finite=bool(words or boolean or counts or steps),
        largest=float(sizes.max(initial=1)),
        scale=float(np.median(sizes)) if sizes.size and not words else 0.0,
        cancelled=float(sizes.max(initial=0)) * 2 * cancels,
    )


def _values(call: Call, probe: Probe) -> Array:
    codes = {word: call.labels.encode(word) for word in call.labels}
    return np.array(
        [marshalling.encoded(call.entries(one), codes) for one in probe.results.values()]
    )


def _same(call: Call, first: Probe, second: Probe) -> bool:
    try:
        alike = first.results.keys() == second.results.keys()
        return alike and np.allclose(_values(call, first), _values(call, second), 1e-12, 0, True)
    except (marshalling.UnusableResult, ValueError):
        return False


def _batch_conventions(call: Call, probe: Probe, columns: list[Array]) -> Iterator[Call]:
    """The ways of vectorising the call that give each case the result that it has alone."""
    tables = any(leaf.shape for leaf in call.varying)
    for batch_of_one in dict.fromkeys([call.batch_of_one, call.batch_of_one or tables]):
        way = replace(call, batched=True, batch_of_one=batch_of_one, pace=Pace())
        way = replace(way, noise=STRATIFIED_IN_BATCH) if call.noise else way
        alone = (
            _probe_cases(way, columns) if call.noise or batch_of_one != call.batch_of_one else probe
        )
        if len(alone.errors) > len(probe.errors) or not alone.results:
            continue
        every = [leaf for parent in call.parents.values() for leaf in marshalling.leaves(parent)]
        shapes = [call.shape, *(leaf.shape for leaf in every), alone.lengths]
        way = replace(
            way,
            shape=way.entries(next(iter(alone.results.values()))).shape,
            lengths=frozenset(length for shape in shapes for length in shape) | {1},
            draws=alone.draws,
        )
        for as_integers, case_indexing in product(
            sorted({call.as_integers, True}), sorted({False, not batch_of_one})
        ):
            way = replace(
                way,
                as_integers=as_integers,
                case_indexing=case_indexing,
                looks_up=call.looks_up or as_integers,
            )
            if _batch_agrees(way, alone, columns):
                yield replace(way, noise=min(way.noise, max(way.draws, 1)))


def _batch_agrees(call: Call, alone: Probe, columns: list[Array]) -> bool:
    paces = []

    def timed(columns: list[Array]) -> Array:
        started = time.perf_counter()
        values = call.call_batch(columns)
        paces.append((time.perf_counter() - started) / len(values))
        call.pace.seconds = min(paces)
        return values

    try:
        values = timed(columns)
        if not call.agree(values[list(alone.results)], _values(call, alone)):
            return False
        # Far more cases than were run alone are seen to ignore their neighbours and their place.
        rows = np.arange(len(values))[::-2]
        return call.agree(values[rows], timed([column[rows] for column in columns]))
    except OutOfTime:
        raise
    except Exception:
        return False
