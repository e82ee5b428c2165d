"""Binding a user's function to a game: which variable each of its parameters receives."""

from __future__ import annotations

import dis
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import CodeType
from typing import TYPE_CHECKING, Any

from ..formats.overrides import Wrap
from ..model.code import Compilable
from ..model.errors import ModelError, Source
from ..model.game import Code
from .functions import RNG, Function, is_distribution

if TYPE_CHECKING:
    from ..model.builder import Builder
    from ..model.graph import Layer
    from ..model.values import Value

SIZE_PARAMETERS = frozenset({"size", "n_samples", "num_samples", "n_draws"})
"""What samplers call the number of draws that they are to return."""


class FunctionDefinition(Function, Compilable):
    """A user's function as the definition of a variable, payoff, utility or constraint."""

    def compiled(
        self, builder: Builder, parents: Mapping[str, Value], key: str, layer: Layer
    ) -> Value:
        from .compiling import Site
        from .dispatch import function_value

        return function_value(self, Site(builder, parents, key, layer))


def wrapper(names: Collection[str], leading: Sequence[str] = ()) -> Wrap:
    """A converter from Python callables and SciPy distributions to definitions.

    `names` are the game's decisions and variables. The converter gives None for any other value.
    """

    def wrap(value: Any, source: Source) -> Code | None:
        if is_distribution(value):
            if callable(value) and not _is_data(value):
                raise ModelError(
                    f"'{source.name}' is a family of distributions. Call it with its parameters, "
                    "as in stats.norm(0, 1).",
                    source,
                )
            return FunctionDefinition(partial(_itself, value), (), (), "the distribution", source)
        return function_of(value, source, names, leading) if callable(value) else None

    return wrap


def _itself(law: object) -> object:
    """The identity. Its qualified name is in the digest of games, so it must not move."""
    return law


def parameters_of(code: Callable[..., Any]) -> list[inspect.Parameter] | None:
    """The parameters that have names, or None if Python cannot tell."""
    try:
        every = inspect.signature(getattr(code, "pyfunc", code)).parameters.values()
    except (TypeError, ValueError):
        return None
    return [one for one in every if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]


def function_of(
    code: Callable[..., Any], owner: Source, names: Collection[str], leading: Sequence[str] = ()
) -> Function:
    """Match a callable's parameters to the game's `names`.

    A parameter with a default keeps it, unless the game has something of that name. The first
    parameters take the `leading` values by position, unless they are called by those very names.
    """
    inner: Any = code
    while isinstance(inner, partial) or hasattr(inner, "pyfunc"):
        inner = inner.func if isinstance(inner, partial) else inner.pyfunc
    inner = inspect.unwrap(inner)
    name = getattr(inner, "__name__", type(inner).__name__)
    written = getattr(inner, "__code__", None) or getattr(type(inner).__call__, "__code__", None)
    source = Source(written.co_filename, written.co_firstlineno, owner.name) if written else owner
    title = "the lambda" if name == "<lambda>" else f"the function {name}"
    function = FunctionDefinition(code, tuple(leading), (), title, source)
    parameters = parameters_of(code)
    if parameters is None:
        if leading:
            return function
        raise ModelError(
            f"in '{owner.name}': the parameters of {name} have no names. Wrap it in a lambda.",
            source,
        )
    if set(leading) <= {one.name for one in parameters}:
        leading = ()
    elif len([one for one in parameters if one.name != RNG or RNG in leading]) < len(leading):
        raise ModelError(f"in '{owner.name}': {title} must take ({', '.join(leading)}).", source)
    bound = code.keywords if isinstance(code, partial) else {}
    known = {*names, *function.leading, RNG} - set(bound)
    rest = [p for p in parameters[len(leading) :] if p.default is p.empty or p.name in known]
    for one in rest:
        if one.name in SIZE_PARAMETERS - known:
            raise ModelError(
                f"in '{owner.name}': {title} needs '{one.name}', which the game does not have. A "
                "function gives the result of one case, and the solver chooses how many to draw. "
                f"Remove the parameter, or give it a default: {one.name}=None.",
                source,
            )
    given = {one.name for one in (*parameters[: len(leading)], *rest)}
    if written and (test := _identity_test(written, given)):
        raise ModelError(
            f"in '{owner.name}': {title} tests `{test}`, but a game's True and False come as 1 "
            "and 0, which never pass that test. Compare with == instead.",
            source,
        )
    return replace(
        function,
        leading=(*leading, *(one.name for one in rest if one.kind is one.POSITIONAL_ONLY)),
        named=tuple(one.name for one in rest if one.kind is not one.POSITIONAL_ONLY),
    )


def _identity_test(code: CodeType, names: Collection[str]) -> str | None:
    """The first `name is True` or `name is False` of one of these names."""
    steps = list(dis.get_instructions(code))
    for load, constant, test in zip(steps, steps[1:], steps[2:], strict=False):
        if test.opname == "IS_OP" and isinstance(constant.argval, bool):
            name = load.argval[-1] if isinstance(load.argval, tuple) else load.argval
            if ("LOAD_FAST" in load.opname or load.opname == "LOAD_DEREF") and name in names:
                return f"{name} is {constant.argval}"
    return None


def _is_data(law: object) -> bool:
    """Whether a distribution of SciPy's is made from a table, and so needs no parameters."""
    from scipy.stats import rv_histogram

    return hasattr(law, "xk") or isinstance(law, rv_histogram)
