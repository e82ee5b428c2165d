"""The finite chance within one program eliminated; its moves and other draws stay as they are."""

from __future__ import annotations

from dataclasses import replace

from ..diagram.diagram import Diagram
from ..diagram.nodes import FINITE
from ..diagram.program import Elimination, Program
from ..model.graph import Node, ordered
from . import arrays
from .circuit import Planner, Query, entries, payoff_tables, with_slots
from .network import TABULATED, Network
from .summing import absorb, ancestry, expectation, merged
from .tables import Table, Tables, bits_of, mask_of
from .terms import Splitter

_FEW_TERMS = 8
"""Up to this many are each summed in their own best order. More share the work, effects first."""


def eliminable(program: Program) -> list[Node]:
    """The finite draws of chance that no later move, condition or user's function depends on."""
    if program.long_sums:
        # Tables would hide its thresholds, the only sign of a loss that its seed alone can bring.
        return []
    opaque = [n for n in program.order if n.op not in TABULATED and n.op != "draw"]
    held = set(ordered([*opaque, *program.watched.values(), *filter(None, [program.allowed])]))
    return [
        draw
        for draw in program.draws
        if draw.data.family in FINITE and draw.data.layer != "uncertain" and draw not in held
        if not draw.data.summed
    ]


class ProgramPlanner(Planner):
    """`program` has no `dot` nodes."""

    def __init__(self, diagram: Diagram, program: Program) -> None:
        super().__init__()
        self._program, self._diagram = program, diagram
        self.labels = diagram.model.labels
        self.places = {name: diagram.game.place("decisions", name) for name in diagram.owner}

    def network(self, careful: bool) -> Network:
        if careful not in self._cache:
            keys = {draw.data for draw in eliminable(self._program)}
            self._cache[careful] = Network(
                lambda node: node.op == "draw" and node.data in keys,
                self._diagram.choices,
                careful,
            )
            # Parameters are numbered as they are met, so the utility's always come first.
            self.schedule(("value",), careful)
        return self._cache[careful]

    def outputs(self, query: Query, careful: bool) -> tuple[Tables, list[Table]]:
        network, program = self.network(careful), self._program
        if (query, careful) in self._cache:
            return network.tables, self._cache[query, careful][1].outputs
        tables, mechanisms = network.tables, network.mechanisms.__getitem__
        if query == ("payoffs",):
            return tables, payoff_tables(network, network.scalars(program.payoff), mechanisms, {})
        splitter = Splitter(network)
        terms = splitter.terms(network.scalars(program.utility))
        weights = splitter.factors(network.scalars(program.evidence)) if program.evidence else []
        observed = bits_of(ancestry(tables, mask_of(weights), 0, mechanisms))
        if len(terms) > _FEW_TERMS:
            terms = absorb(tables, terms, ~observed, mechanisms)
        terms = merged(tables, terms)
        means = [expectation(tables, [*term, *weights], 0, mechanisms) for term in terms]
        total = with_slots(tables, tables.total(means))
        if not weights:
            return tables, [total]
        weight = expectation(tables, weights, 0, mechanisms)
        from .moves import ratio

        return tables, [tables.entrywise(ratio, total, weight), weight]

    def program(self, fused: Program) -> Program:
        """The same program as `fused`, with one node in place of the finite chance."""
        program = self._program
        node = self.node(("value",), program.payoff.source)
        return replace(
            program,
            payoff=(utility := entries(node, 0)),
            utility=utility,
            evidence=entries(node, 2) if program.evidence else None,
            elimination=Elimination(arrays.TIE / 2, program.magnitude, self, fused),
        )
