"""Finite games in Gambit's extensive form, `.efg`."""

from .efg import dumps_efg

__all__ = ["dumps_efg"]
