"""The Jinja templates, which escape all values."""

from __future__ import annotations

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from .words import plain


def listing(text: str) -> str:
    """Text of several lines, with any other control character made visible."""
    return "\n".join(map(plain, text.split("\n")))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("countermove.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"listing": listing, "plain": plain}
    return environment


def fill(template: str, **values: object) -> str:
    """A template as HTML."""
    return _environment().get_template(template).render(values)
