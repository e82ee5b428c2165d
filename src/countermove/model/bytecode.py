"""What the compiled code of a Python function mentions."""

from __future__ import annotations

from collections.abc import Iterator
from types import CodeType


def names_of(code: CodeType) -> Iterator[str]:
    """The global names and attributes that code uses, with those of the code nested in it."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_of(constant)
