"""Compiling a user's function to a `call` node, with a `draw` node for its random numbers."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.builder import CHANCE, UNREDUCED, Builder
from ..model.graph import Array, Draw, Layer, Node, ordered
from ..model.limits import MAX_NUMBER
from ..model.values import Kind, Regular, Value
from . import fixed_seeds, probe_inputs, probing
from .calls import DOMAIN_ERRORS, Call
from .functions import Function
from .marshalling import Branch, Leaf, is_whole

_CONDITIONS = frozenset({"lt", "le", "gt", "ge", "eq", "ne", "not"})


@dataclass(frozen=True)
class Site:
    """Where a definition is compiled: an agent's graph, its parents' values, its name and layer."""

    builder: Builder
    parents: Mapping[str, Value]
    key: str
    layer: Layer

    def draw(self, family: str, shape: tuple[int, ...]) -> Node:
        influence = CHANCE if self.layer in ("variables", "believes") else 0
        return self.builder.node("draw", (), shape, Draw(family, self.key, self.layer), influence)


class ProbedFunction:
    """A function that has been called on sample inputs at a site.

    The results are cached in the builder, so agents' views that pass like arguments share them.
    """

    def __init__(self, function: Function, site: Site) -> None:
        self.site, self.builder = site, site.builder
        self._nodes: list[Node] = []
        self._form: list[Hashable] = [function, site.builder.source]
        parents = {name: self._parent(name, value) for name, value in site.parents.items()}
        key = tuple(self._form)
        if key not in self.builder.tried:
            columns = self._columns()
            noise = probing.STRATIFIED_PER_CASE * function.random
            stochastic = tuple(any(n.op == "draw" for n in ordered([node])) for node in self._nodes)
            call = Call(
                function, parents, self.builder.labels, self.builder.source, noise, stochastic
            )
            self.builder.tried[key] = columns, probing.first_probe(call, columns)
        self._sample, self._probe = self.builder.tried[key]

    @property
    def succeeded(self) -> bool:
        """Whether some case returned, and the rest raised nothing but `DOMAIN_ERRORS`."""
        errors = self._probe.errors.values()
        return bool(self._probe.results) and all(isinstance(e, DOMAIN_ERRORS) for e in errors)

    @property
    def results(self) -> list[Any]:
        return list(self._probe.results.values())

    def check_seeding(self) -> None:
        """Refuse a function that looks deterministic only because it fixes its own seed."""
        call, key = self._probe.call, ("seeding", *self._form)
        if key not in self.builder.tried:
            columns = probing.trim_noise(call, self._sample)
            self.builder.tried[key] = fixed_seeds.seeds_itself(
                call, columns, [*call.stochastic, True]
            )
        if self.builder.tried[key]:
            raise call.error(fixed_seeds.ADVICE)

    def _parent(self, name: str, value: Value) -> Leaf | Branch:
        if not isinstance(value, Regular):
            if value.selector is not None:
                raise self.builder.error(
                    f"a function cannot take '{name}', whose length or labels vary in play"
                )
            self._form.append(value.level)
            return Branch(value.level, tuple(self._parent(name, row) for row in value.rows))
        if value.node in self.builder.counts:
            raise self.builder.error(f"a function cannot take '{name}', which is {UNREDUCED}")
        node, has_labels = value.node, bool(value.kind.labels)
        natural_type = self._natural_type(node)
        if node.op == "constant":
            self._form.append((node, value.keys))
            return Leaf(node.shape, value.keys, has_labels, natural_type, constant=node.data)
        self._form.append((node.shape, value.keys, has_labels, natural_type))
        self._nodes.append(node)
        return Leaf(node.shape, value.keys, has_labels, natural_type, len(self._nodes) - 1)

    def _natural_type(self, node: Node) -> type:
        while node.op == "seen":
            node = node.args[0]
        if node.op in _CONDITIONS or (node.op == "call" and node.data.boolean):
            return bool
        values = node.data if node.op == "constant" else probe_inputs.sample(self.builder, node)
        return int if is_whole(np.nan_to_num(values)) else float

    def _columns(self) -> list[Array]:
        columns = [probe_inputs.sample(self.builder, node) for node in self._nodes]
        columns.append(probe_inputs.uniforms(self.site.key, (probing.STRATIFIED_IN_BATCH,)))
        faulty = np.any([np.isnan(c).reshape(len(c), -1).any(1) for c in columns], 0)
        rows = np.resize(np.flatnonzero(faulty if faulty.all() else ~faulty), probe_inputs.ROWS)
        return [column[rows] for column in columns]

    def value(self) -> Regular:
        """The node for the call, or a constant if nothing that it depends on varies."""
        builder, key = self.builder, ("convention", *self._form)
        if key not in builder.tried:
            batches = ("batches", builder.source.name) not in builder.ruled_out
            builder.tried[key] = probing.calling_convention(self._probe, self._sample, batches)
        call, warning = builder.tried[key]
        self._check_repeatable(call)
        if warning:
            where = f" ({call.place})" if str(call.place) else ""
            builder.warnings.append(
                f"In '{call.place.name}', {call.function.title}{where} {warning}"
            )
        args = list(self._nodes)
        if call.noise:
            args.append(self.site.draw("uniform" if call.stratified else "seed", (call.noise,)))
        if args:
            node = builder.node("call", tuple(args), call.shape, call)
        else:
            node = builder.constant(call.call_each([])[0])
            if not np.isfinite(node.data).all():
                raise builder.error(call.explain([]))
        keys = (*call.keys, *[None] * len(call.shape))[: len(call.shape)]
        numbers = not call.words or (np.abs(probe_inputs.sample(builder, node)) <= MAX_NUMBER).any()
        return Regular(node, keys, Kind(call.words, bool(numbers)))

    def _check_repeatable(self, call: Call) -> None:
        judgment = self.site.layer in ("uncertain", "perturb")
        if (judgment and not call.repeatable) or (
            call.function.role and (call.shared or not call.repeatable)
        ):
            raise call.error(
                "must take all its randomness from its parameter `rng`, since each adversary's "
                "judgment has to stay fixed while he chooses"
            )
