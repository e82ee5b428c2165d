"""BIFXML, as pyAgrum writes influence diagrams."""

from __future__ import annotations

from ...model.errors import ModelError, Source, suggestion
from ..text import shorten
from .diagram import Diagram, DiagramNode, Kind
from .markup import Element

_KINDS: dict[str, Kind] = {
    "nature": "chance",
    "chance": "chance",
    "decision": "decision",
    "utility": "utility",
}


def read_bifxml(root: Element) -> Diagram:
    """The diagram under a `<BIF>` element."""
    networks = root.all("network")
    if len(networks) != 1:
        raise ModelError(f"The file needs one <NETWORK> and has {len(networks)}.", root.source)
    network = networks[0]
    diagram = Diagram(network.text_of("name") or None, Source(root.source.file))
    for variable in network.all("variable"):
        kind = variable.attributes.get("type", "nature").lower()
        node = DiagramNode(variable.text_of("name"), _KINDS.get(kind, "chance"), variable.source)
        if kind not in _KINDS:
            raise node.error(f"has the unsupported type '{shorten(kind)}'.")
        node.states = [outcome.text for outcome in variable.all("outcome")]
        diagram.add(node)
    defined: set[str] = set()
    for definition in network.all("definition") + network.all("probability"):
        name = definition.text_of("for")
        if name not in diagram.nodes:
            cause = f"This defines '{shorten(name)}', which is not a node."
            raise ModelError(cause + suggestion(shorten(name), diagram.nodes), definition.source)
        node = diagram.nodes[name]
        parents = [given.text for given in definition.all("given")]
        table = diagram.split_table(node, definition.text_of("table"))
        node.source = definition.source
        # Some files repeat a definition word for word, which does no harm.
        if name in defined and (parents, table) != (node.parents, node.table):
            raise node.error("has two definitions that differ.")
        node.parents, node.table = parents, table
        defined.add(name)
    return diagram
