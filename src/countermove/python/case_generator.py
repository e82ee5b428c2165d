"""The generator of a function that is called case by case."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.graph import Array
from .inverse_cdf import QUANTILES


class CaseGenerator(np.random.Generator):
    """A NumPy generator whose first draws are made by inverse transform from given uniforms.

    Those draws are then stratified, and move smoothly with their parameters. Later ones are
    ordinary pseudo-random draws.
    """

    def __init__(self) -> None:
        super().__init__(np.random.PCG64(0))
        self.uniforms: Array = np.empty(0)
        self.used = 0

    def restart(self, seed: int, uniforms: Array) -> None:
        """Begin another case, which is ten times as quick as making another generator."""
        self.uniforms, self.used = uniforms, 0
        self.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": {"state": seed << 64 | seed, "inc": seed << 1 | 1},
            "has_uint32": 0,
            "uinteger": 0,
        }

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        """Its draws are independent of one another, so this generator can serve as each child."""
        return [self] * n_children


def _method(name: str) -> Callable[..., Any]:
    quantile, defaults = QUANTILES[name]
    ordinary, each = getattr(np.random.Generator, name), 2 if name == "beta" else 1

    def method(self: CaseGenerator, *args: Any, **keywords: Any) -> Any:
        usual, start = ordinary(self, *args, **keywords), self.used
        single = not isinstance(usual, np.ndarray)
        self.used += each if single else each * usual.size
        if not start < self.used <= len(self.uniforms) or "out" in keywords:
            return usual
        given = defaults | dict(zip(defaults, args, strict=False)) | keywords
        parameters = [np.asarray(given[key], float) for key in defaults]
        uniforms = self.uniforms[start : self.used]
        if single:
            return type(usual)(quantile(*uniforms, *parameters))
        drawn = quantile(*uniforms.reshape(each, -1), *_flattened(parameters, usual.shape))
        return drawn.reshape(usual.shape).astype(usual.dtype)

    return method


def _flattened(parameters: list[Array], shape: tuple[int, ...]) -> list[Array]:
    return [np.broadcast_to(one, shape).ravel() for one in parameters]


for _name in QUANTILES:
    setattr(CaseGenerator, _name, _method(_name))
