"""The Jinja templates, which escape all values."""

from __future__ import annotations

import re
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from .words import plain


def listing(text: str) -> str:
    """Text of several lines, with any other control character made visible."""
    return "\n".join(map(plain, text.split("\n")))


def unbroken(text: str) -> str:
    """A cell in which a line may break before an interval, but not within it."""
    return re.sub(r"% to (?=[\d.]+%\))", "%\u00a0to\u00a0", text)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("countermove.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"listing": listing, "plain": plain, "unbroken": unbroken}
    return environment


def fill(template: str, **values: object) -> str:
    """A template as HTML."""
    return _environment().get_template(template).render(values)
