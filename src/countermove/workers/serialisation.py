"""Plans and jobs as bytes, with users' lambdas and notebook functions sent by value."""

from __future__ import annotations

import ctypes
import io
import random
from functools import cache, cached_property
from typing import Any

import cloudpickle
import numpy as np

from ..model.deadline import OutOfTime
from ..model.errors import ModelError
from ..model.graph import Array, Node, ordered

_PACKAGE = __name__.partition(".")[0] + "."
_MAX_SPAN_RATIO, _SPAN_ALLOWANCE = 16, 1 << 20
"""A view that spans more memory than this ratio and allowance is sent as a compact copy."""


def pack(thing: object) -> bytes:
    """Bytes for `pickle.loads`."""
    file = io.BytesIO()
    try:
        _Pickler(file).dump(thing)
    except OutOfTime:
        raise
    except Exception as error:
        raise ModelError(
            f"the model cannot be sent to other processes: {error}. Have its functions open "
            "files, locks and connections when they are called, or use scheduler threads."
        ) from error
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._listed: set[Node] = set()

    def reducer_override(self, thing: Any) -> Any:
        kind: type = type(thing)
        if kind is np.random.RandomState or kind is random.Random:
            # A frozen distribution holds the global generator. A copy would escape its seeding.
            for module in ("numpy", "random"):
                if thing is _global_generator(module):
                    return _global_generator, (module,)
        if kind is Node:
            # With all that a node uses sent ahead of it, pickle never recurses along a chain.
            above = ordered(thing.args, self._listed.__contains__)
            ahead = [node for node in above if node not in self._listed]
            self._listed.update(ahead, [thing])
            return _blank, (Node, ahead), vars(thing)
        if kind is np.ndarray and not thing.flags.forc and thing.dtype.kind in "biuf":
            return _with_strides(thing)
        if kind.__module__.startswith(_PACKAGE) and (cached := _cached(kind)):
            state = {name: part for name, part in vars(thing).copy().items() if name not in cached}
            return _blank, (kind, None), state
        return super().reducer_override(thing)


@cache
def _cached(kind: type) -> set[str]:
    """The names of a class's cached properties, which a worker recomputes."""
    members = (member for base in kind.__mro__ for member in vars(base).items())
    return {name for name, member in members if isinstance(member, cached_property)}


def _global_generator(module: str) -> object:
    if module == "numpy":
        return np.random.mtrand._rand
    return random.random.__self__  # type: ignore[attr-defined]


def _blank(kind: type, ahead: object) -> object:
    """An empty instance. `ahead` is an argument only so that it is unpickled first."""
    return object.__new__(kind)


def _with_strides(array: Array) -> Any:
    """A view keeps its layout, since sums round by it, and a broadcast one stays small."""
    low, high = np.lib.array_utils.byte_bounds(array)
    if high - low > _MAX_SPAN_RATIO * array.nbytes + _SPAN_ALLOWANCE:
        return NotImplemented
    memory = bytearray(ctypes.string_at(low, high - low))
    return np.ndarray, (array.shape, array.dtype, memory, array.ctypes.data - low, array.strides)
