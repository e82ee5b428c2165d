"""Finding the variable and the decisions behind a NaN."""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from ..diagram.space import decode
from ..model.errors import ModelError
from ..model.faults import explain
from ..model.graph import TRUNCATED, Array, Node
from .frame import Frame

_OWN_OPS = ("dot", "near", "anywhere", "density", "draw", "policy", "input")


def raise_fault(frame: Frame, root: Node, bad: Array) -> NoReturn:
    """Raise the error for the point where `bad` is largest. The frame holds every node."""
    where = np.unravel_index(int(np.argmax(bad)), bad.shape)
    labels = frame.program.space.labels

    def at(node: Node) -> Array:
        value = frame.values[node]
        lengths = value.shape[: value.ndim - len(node.shape)]
        places = ((0,) * len(lengths) + where)[len(where) :]
        index = tuple(min(int(k), n - 1) for k, n in zip(places, lengths, strict=True))
        return np.asarray(value[index], float)

    nan = bool(np.isnan(at(root)).any())

    def broken(node: Node) -> bool:
        return bool((np.isnan(at(node)) if nan else np.isinf(at(node))).any())

    node = root
    while True:
        args = node.args
        if node.op == "eliminate":
            args = tuple(arg for arg in args if np.isnan(at(arg)).any())
        if node.op == "where" and not args[0].shape and not np.isnan(at(args[0])):
            args = (args[1] if at(args[0]) else args[2],)
        cause = next((arg for arg in args if broken(arg) or arg.op == "eliminate"), None)
        if cause is None:
            break
        node = cause

    decided = {n.data: n for n in frame.program.inputs.values() if n.data in frame.program.bounds}
    chosen = [n for n in frame.program.policies if n in frame.values and not n.data.table]
    decided |= {n.data.move.names[0]: n for n in chosen if len(n.data.move.names) == 1}
    parts = (n for n in frame.values if n.op in ("index", "take") and n.args[0] in chosen)
    decided |= {n.source.name: n for n in parts if len(n.args[0].data.move.names) > 1}
    if node.op == "eliminate":
        choices = {name: at(own) for name, own in decided.items()}
        node.data.raise_fault([at(arg) for arg in node.args], choices, root.source)
    if node.op == "compound":
        reason = f"an entry under {node.data.reduction}(...) is not a finite number"
    elif node.op in _OWN_OPS and not (node.op == "draw" and TRUNCATED in node.data.family):
        reason = "its value is not a number" if nan else "its value is infinite"
    else:
        reason = explain(node, [at(arg) for arg in node.args], labels)
    shown = [
        f"{name} = {decode(labels, at(decided[name]))}"
        for name in frame.program.bounds
        if name in decided and not np.isnan(at(decided[name])).any()
    ]
    when = f" when {' and '.join(shown)}" if shown else ""
    source = node.source if node.source.name else root.source
    outcome = "is not a number (NaN)" if nan else "is infinite"
    raise ModelError(f"'{source.name}' {outcome}{when}: {reason.rstrip('.')}.", source)
