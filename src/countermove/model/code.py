"""What the compiler asks of a Python object in a game."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping

from .builder import Builder
from .game import Code
from .graph import Layer
from .values import Value


class Compilable(Code, ABC):
    """Code that compiles itself, as all the code in a game does."""

    @abstractmethod
    def compiled(
        self, builder: Builder, parents: Mapping[str, Value], key: str, layer: Layer
    ) -> Value:
        """Its value. `key` is unique to its place, and starts the keys of its draws."""
