"""What a diagram leaves unsaid: who owns each node, and the order of play."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...model.errors import ModelError, suggestion
from .diagram import Diagram, DiagramNode


def handed_over(
    diagram: Diagram, adversaries: Sequence[Sequence[str]], names: Mapping[str, str]
) -> dict[str, int]:
    """The agent of each node, which is 0 unless it was handed to an adversary.

    He may be given nodes by their own or their converted `names`.
    """
    known = {new: old for old, new in names.items()} | {old: old for old in names}
    owners = dict.fromkeys(diagram.nodes, 0)
    for agent, his in enumerate(adversaries, 1):
        for name in his:
            if name not in known:
                cause = f"--adversary names '{name}', which is not a node.{suggestion(name, names)}"
                raise ModelError(cause, diagram.source)
            node = diagram.nodes[known[name]]
            if node.kind != "decision" and not node.is_utility:
                raise node.error("is left to chance. --adversary takes decision and utility nodes.")
            if owners[node.name] not in (0, agent):
                raise node.error("is handed to two adversaries. Each needs nodes of his own.")
            owners[node.name] = agent
    decisions = [node.name for node in diagram.nodes.values() if node.kind == "decision"]
    utilities = [node.name for node in diagram.nodes.values() if node.is_utility]
    for what, nodes in (("decision", decisions), ("utility", utilities)):
        if not nodes:
            raise ModelError(f"The diagram has no {what} node.", diagram.source)
        if {*range(1, len(adversaries) + 1)} - {owners[name] for name in nodes}:
            cause = f"--adversary needs a {what} node of his too, out of {', '.join(nodes)}."
            raise ModelError(cause, diagram.source)
    if all(owners[name] for name in decisions) or not gains(diagram, owners, 0):
        cause = "--adversary has to leave a decision and a utility node to the advised agent."
        raise ModelError(cause, diagram.source)
    return owners


def gains(diagram: Diagram, owners: Mapping[str, int], agent: int) -> list[str]:
    """The utility nodes that add up to an agent's payoff.

    A node that feeds another counts only through it, unless it was handed to him and the other
    was not.
    """
    sums = [node for node in diagram.nodes.values() if node.combines]
    counted = {name for node in sums if agent in (0, owners[node.name]) for name in node.parents}
    return [
        name
        for name, node in diagram.nodes.items()
        if node.is_utility and owners[name] == agent and name not in counted
    ]


def order_of_play(
    diagram: Diagram, order: list[DiagramNode], owners: Mapping[str, int]
) -> list[DiagramNode]:
    """The decisions in the order of the arcs; `order` has all nodes, parents first.

    An agent forgets nothing, so where the arcs leave two of its decisions unordered, the one that
    sees less goes first. If each sees something that the other does not, any order would give one
    of them knowledge that was not drawn.
    """
    earlier: dict[str, set[str]] = {}
    for node in order:
        direct = {name for name in node.parents if diagram.nodes[name].kind == "decision"}
        earlier[node.name] = direct.union(*(earlier[name] for name in node.parents))
    waiting = [node for node in diagram.nodes.values() if node.kind == "decision"]
    seen: dict[str, set[str]] = {}
    for node in waiting:
        own = {name for name in earlier[node.name] if owners[name] == owners[node.name]}
        seen[node.name] = set(node.parents).union(*(diagram.nodes[n].parents for n in own)) - own
    played: dict[str, DiagramNode] = {}
    latest: dict[int, str] = {}
    while waiting:
        ready = [node for node in waiting if earlier[node.name] <= played.keys()]
        node = min(ready, key=lambda one: (len(seen[one.name]), owners[one.name]))
        previous = latest.get(owners[node.name])
        if previous is not None and not seen[previous] <= seen[node.name]:
            cause = f"and '{previous}' see different things, and no arc says which comes first."
            raise node.error(f"{cause} Draw an arc from the earlier decision to the later.")
        waiting = [other for other in waiting if other is not node]
        played[node.name] = node
        latest[owners[node.name]] = node.name
    return list(played.values())
