"""The templates, which escape everything that they are given, and the summary that opens them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from . import sentences
from .reading import Reading
from .words import capital, plain

_WORTH = (
    "“Worth” is the certainty equivalent: the sure amount that would be just as good as facing the "
    "risk. A negative worth is a cost. Every figure rests on the assumptions of the model."
)


@dataclass(frozen=True)
class Summary:
    """The top of a page. `facts` maps a question to the sentences that answer it."""

    caution: list[str]
    headline: str
    reason: str
    facts: dict[str, list[str]] = field(default_factory=dict)
    note: str = ""


def summary(read: Reading) -> Summary:
    """The answer, for a reader who goes no further."""
    undecided, advice = sentences.undecided(read), sentences.advice(read)
    caution = [undecided, *advice] if undecided else []
    if read.kind == "sweep":
        headline, *switches = sentences.switches(read)
        return Summary(caution, headline, " ".join(switches), note=_WORTH)
    if read.kind == "robustness":
        headline, _, reason = sentences.verdict(read, read.data).rpartition(": in ")
        reason = f"In {reason} {sentences.minimax(read, read.data)}" if headline else reason
        return Summary(caution, f"{headline or 'No verdict was reached'}.", reason)
    robustness = [sentences.verdict(read, read.check)] if read.check else []
    if not read.check and not read.alone:
        robustness = [f"This choice was not tested against other assumptions about {read.him}."]
    facts = {
        f"{capital(read.his)} response": sentences.response(read),
        "What it is worth": [sentences.worth(read)],
        "The runner-up": [sentences.runner_up(read)],
        "How sure this is": [*sentences.sureness(read), *robustness],
        "Warnings": [plain(warning) for warning in read.data["warnings"]],
    }
    return Summary(
        caution,
        sentences.headline(read),
        sentences.reason(read),
        {question: lines for question, lines in facts.items() if any(lines)},
        _WORTH,
    )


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
