"""What a user's function depends on, as far as Python can tell without running it."""

from __future__ import annotations

import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..model.bytecode import names_of

PACKAGE = __name__.partition(".")[0] + "."


def qualified(thing: Any) -> str:
    return f"{thing.__module__}.{thing.__qualname__}"


def parts_of(thing: Any) -> tuple[str, list[Any]]:
    """A tag, and the things to look into next. Installed libraries count by name only."""
    if thing is np.random.mtrand._rand:
        # Every SciPy distribution holds it, and its state differs in every process.
        return "the global generator", []
    if isinstance(thing, CodeType):
        arguments = thing.co_varnames[: thing.co_argcount + thing.co_kwonlyargcount]
        return "code", [thing.co_code, thing.co_consts, thing.co_names, arguments]
    if isinstance(thing, FunctionType):
        return _function(thing)
    if isinstance(thing, MethodType):
        return "method", [thing.__func__, thing.__self__]
    if isinstance(thing, staticmethod | classmethod):
        return "method", [thing.__func__]
    if isinstance(thing, property):
        return "property", [thing.fget]
    if isinstance(thing, ModuleType):
        return f"module {thing.__name__}", []
    if isinstance(thing, type):
        if _installed(thing.__module__):
            return qualified(thing), []
        members = {
            name: member
            for name, member in vars(thing).items()
            if not name.startswith(("__", "_abc_")) or isinstance(member, FunctionType)
        }
        return "class", [thing.__bases__, members]
    return _instance(thing)


def _function(function: FunctionType) -> tuple[str, list[Any]]:
    # A library's decorator may hold the user's function, so what it has closed over still counts.
    held = [_contents(cell) for cell in function.__closure__ or ()]
    if _installed(function.__globals__.get("__name__")):
        return qualified(function), held
    names = list(dict.fromkeys(names_of(function.__code__)))
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    modules = [part for part in (*used.values(), *held) if isinstance(part, ModuleType)]
    for module in modules:
        if not _installed(module.__name__):
            for name in (name for name in names if name in vars(module)):
                used[f"{module.__name__}.{name}"] = member = vars(module)[name]
                if isinstance(member, ModuleType) and member not in modules:
                    modules.append(member)
    defaults = function.__defaults__, function.__kwdefaults__
    return "function", [function.__code__, *defaults, held, used]


def _instance(thing: Any) -> tuple[str, list[Any]]:
    """An object counts by the state that pickle would save, and failing that by its class."""
    try:
        # A cache or a compiler around a function has state of its own, which changes no result.
        if "__wrapped__" in getattr(thing, "__dict__", ()):
            return "wrapper", [type(thing), thing.__wrapped__]
        reduced = thing.__reduce_ex__(4)
        if isinstance(reduced, str):
            return f"named {reduced}", []
        parts = [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]
    except Exception:
        parts = [getattr(thing, "__dict__", None)]
    return "object", [type(thing), *parts]


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


@cache
def _library_folders() -> tuple[str, ...]:
    paths = [sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")]
    return (*paths, *site.getsitepackages(), site.getusersitepackages())


def _installed(module: str | None) -> bool:
    if module is None or module == "__main__":
        return False
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    known = module.startswith(PACKAGE) or module in sys.builtin_module_names
    return known or file.startswith(_library_folders())
