"""What a graph shows of how its values change with some continuous inputs."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable

import numpy as np

from ..diagram.margins import Margins
from ..diagram.space import Space
from ..model.graph import Array, Node, ordered

MOST_ENTRIES = 24
"""Beyond this many, a Hessian by differences costs more than a search without one."""
SMOOTH, KINKED, ROUGH = range(3)

_LINEAR = frozenset({"add", "sub", "neg", "sum", "stack", "expand", "take", "seen"})
_CURVED = frozenset(
    {"pow", "exp", "log", "sqrt", "sin", "cos", "tan", "normal_cdf"} | {"prod", "div", "mul", "dot"}
)
_GUARDS = frozenset({"require", "clip"})
"""These pass on their first argument wherever the model is free of faults."""
_KINKS = frozenset({"abs", "minimum", "maximum", "min", "max"})


def free_columns(space: Space) -> Array:
    """The coordinates that are continuous and have room to move."""
    return np.flatnonzero(~space.integer & (space.span > 0))


def named(roots: Iterable[Node], space: Space) -> set[Node]:
    """The inputs behind some nodes that are continuous decisions of a space."""
    names = {part.decision.name for part in space.parts if not part.integer}
    return {node for node in ordered(roots) if node.op == "input" and node.data in names}


def roughness(
    roots: Collection[Node],
    sources: Collection[Node],
    summed: Collection[Node],
    forgiven: Collection[str] = (),
) -> int:
    """Whether the means of some nodes are `SMOOTH` in the sources, only `KINKED`, or `ROUGH`.

    A draw that is `summed` is as smooth as its probabilities. One that is sampled jumps. Operations
    that are `forgiven` count as smooth.
    """
    grades: dict[Node, int] = {}
    worst = SMOOTH
    for node in ordered(roots):
        args = node.args[:1] if node.op in _GUARDS else node.args
        moved = [place for place, arg in enumerate(args) if arg in grades]
        if node in sources:
            grades[node] = SMOOTH
        elif moved and node in summed:
            # Its outcomes stay as they are, so nothing that is made of them can jump.
            worst = max(worst, *(grades[args[k]] for k in moved))
        elif moved:
            own = SMOOTH if node.op in forgiven else _grade(node, moved)
            grades[node] = max(own, *(grades[args[k]] for k in moved))
    return max([worst, *(grades.get(root, SMOOTH) for root in roots)])


def _grade(node: Node, moved: list[int]) -> int:
    if node.op == "index":
        return SMOOTH if moved == [0] else ROUGH
    if node.op == "where":
        return ROUGH if 0 in moved else SMOOTH
    if node.op in _LINEAR | _CURVED | _GUARDS:
        return SMOOTH
    return KINKED if node.op in _KINKS else ROUGH


def margin_roughness(margins: Margins, space: Space, summed: Collection[Node]) -> int:
    """The same for margins. One with `floor` in it is smooth on each band that it allows, and a
    search that ends at a jump between bands is seen to stall."""
    return roughness(margins.nodes, named(margins.nodes, space), summed, ("floor", "ceil"))


def degree(root: Node, sources: Collection[Node]) -> float:
    """Of a node as a polynomial in the sources; infinite if it is not shown to be one."""
    degrees: dict[Node, float] = {}
    for node in ordered([root]):
        args = [degrees[arg] for arg in node.args]
        if node in sources or not any(args):
            degrees[node] = float(node in sources)
        elif node.op in _LINEAR or node.op in ("index", "div") and not args[1]:
            degrees[node] = max(args)
        elif node.op in ("mul", "dot"):
            degrees[node] = sum(args)
        elif node.op == "pow" and node.args[1].op == "constant" and (node.args[1].data == 2).all():
            degrees[node] = 2 * args[0]
        else:
            degrees[node] = math.inf
    return degrees[root]
