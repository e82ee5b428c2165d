"""The first screen of a result, which the terminal, the page and a notebook all show."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from . import doubts, forecasts, outcomes, sensitivity, sentences, tables
from .reading import Reading
from .tables import Table
from .words import listed

MOST_DECISIONS = 4
"""The later decisions, hers or the adversaries', that fit on the first screen."""
_SHORT_POLICY = 4
"""The most situations of a later decision that are told in a sentence."""


@dataclass(frozen=True)
class Summary:
    """`lead` follows the headline, and `facts` maps a topic to what there is to say of it."""

    caution: list[str]
    headline: str
    lead: str
    table: Table | None
    facts: dict[str, str]


def summary(read: Reading) -> Summary:
    """The answer, for a reader who goes no further."""
    undecided = sentences.undecided(read)
    caution = [undecided, *sentences.advice(read)[:1]] if undecided else []
    facts: Mapping[str, Sequence[str]] = {}
    table = None
    if read.kind == "sweep":
        (headline, *lead), table = sensitivity.switches(read), sensitivity.sweep(read)
    elif read.kind == "tornado":
        headline, *lead = sensitivity.tornado_headline(read)
        facts = sensitivity.tornado_findings(read)
    elif read.kind == "robustness":
        headline, *lead = (*doubts.verdict(read, read.data), doubts.safest(read, read.data))
        facts = {"What would change it": [doubts.chief(read), *doubts.learning(read)]}
    else:
        headline, table = sentences.headline(read), tables.comparison(read)
        lead = [*sentences.worth(read), sentences.reason(read)]
        ranged = table.rows and outcomes.varies(read.chosen)
        facts = {
            "What could happen": [] if ranged else [sentences.what_could_happen(read)],
            "Not chosen": [sentences.left_out(read)],
            "What to do later": _leading([later(policy) for policy in tables.policies(read)]),
            "The likely response": _leading(forecasts.sentences(read)),
            "A close call": [sentences.tie(read)],
            "The next best": [sentences.runner_up(read)],
            "What would change it": [] if sentences.is_given(read) else doubts.findings(read),
            "How sure this is": [sentences.sureness(read)],
        }
    said = {topic: _joined(lines) for topic, lines in facts.items() if any(lines)}
    return Summary(caution, headline, _joined(lead), table if table and table.rows else None, said)


def _leading(said: list[str]) -> list[str]:
    """Sentences, one for each decision; of many, only the first few."""
    if len(said) <= MOST_DECISIONS:
        return said
    return [*said[: MOST_DECISIONS - 1], f"The detail has {len(said) - MOST_DECISIONS + 1} more."]


def _joined(lines: Sequence[str]) -> str:
    return " ".join(filter(None, lines))


def is_short(policy: Table) -> bool:
    """Whether a policy is told in full by `later`."""
    return len(policy.rows) <= _SHORT_POLICY and len(policy.headers) == 2


def later(policy: Table) -> str:
    """A short policy in full, and a pointer to a long one."""
    *seen, name = policy.headers
    if not policy.rows:
        return ""
    if not is_short(policy):
        return f"Choose {name} by its table."
    when: dict[str, list[str]] = {}
    for value, choice in policy.rows:
        when.setdefault(choice, []).append(value)
    if len(when) == 1:
        return f"For {name}, choose {next(iter(when))} in every case."
    cases = "; ".join(f"{k} {seen[0]} {listed(v, last='or')}" for k, v in when.items())
    return f"For {name}, choose {cases}."
