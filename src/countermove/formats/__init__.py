"""Model files, tables and other tools' formats."""

from .loading import load
from .overrides import override
from .reader import loads

__all__ = ["load", "loads", "override"]
