"""Model files, tables and other tools' formats."""

from pathlib import Path

from .converting import convert
from .dumping import dumps
from .loading import load
from .overrides import override
from .reader import loads

SCHEMA = Path(__file__).with_name("model.schema.json")
"""The JSON Schema of a model file, for editors."""

__all__ = ["SCHEMA", "convert", "dumps", "load", "loads", "override"]
