"""Her choice in plain words: as an instruction, as a thing, and as a change from another.

With `buy = {MFA: 1, EDR: 0}` and `insurance = full`, the instruction is "buy MFA and full
insurance", the thing is "MFA and full insurance", and EDR is left out.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from . import lexicon
from .names import SHOWN_ENTRIES, Data, Names, entries, is_mix
from .words import listed, plain, spoken

_IN_A_SENTENCE = 6
"""The most amounts of a named vector that an instruction spells out."""


@dataclass(frozen=True)
class _Part:
    """One thing chosen. `order` is what follows the `verb`, or stands alone if there is none."""

    thing: str
    verb: str | None = None
    order: str | None = None
    taken: bool = True


_ANY = "any"
"""In place of a verb: the thing goes with whichever verb of choosing the other parts use."""


def _verb(name: str, verbs: frozenset[str]) -> tuple[str | None, str]:
    """The verb that a decision's name starts with, if any, and the rest of the name."""
    first, _, rest = spoken(name).partition(" ")
    return (first.lower(), rest) if first.lower() in verbs else (None, spoken(name))


def _selected(names: Names, name: str, vector: Data, alone: bool) -> Iterator[_Part]:
    """A vector of yes and no. Labels that could be of another decision get this one's name."""
    verb, rest = _verb(name, lexicon.ACTING)
    verb = None if rest and verb not in lexicon.ACQUIRING else verb
    for label, own in vector.items():
        clear = alone and (label[:1].isalpha() or sum(map(str.isalpha, label)) > 2)
        thing = plain(label) if clear else f"{plain(label)} ({spoken(name)})"
        yield _Part(thing, verb or _ANY, plain(label) if verb else thing, own == names.switch(name))


def _switched(name: str, taken: bool) -> _Part:
    verb, rest = _verb(name, lexicon.ACQUIRING)
    if verb and rest:
        return _Part(rest, verb, taken=taken)
    return _Part(spoken(name), None if name.lower() in lexicon.ACTING else _ANY, taken=taken)


def _labelled(name: str, label: str, alone: bool) -> _Part:
    verb, subject = _verb(name, lexicon.ACQUIRING)
    label = plain(label)
    if not subject or subject.lower() in label.lower():
        return _Part(label, verb or _ANY)
    if label.lower() in lexicon.NOTHING:
        return _Part(f"no {subject}", verb or _ANY)
    if label.lower() in lexicon.MODIFIERS:
        return _Part(f"{label} {subject}", verb or _ANY)
    quoted = f'"{label}"' if " " in label and label.islower() else label
    order = f"{quoted} for {subject}"
    return _Part(quoted if alone else order, order=f"{verb or 'choose'} {order}")


def _spread(names: Names, name: str, vector: Data) -> _Part:
    thing, amounts = f"{spoken(name)} of {names.bare(name, vector)}", names.amounts(name, vector)
    if len(amounts) > _IN_A_SENTENCE:
        order = f"set {spoken(name)} as in the table below"
        if len(set(amounts.values())) == 1 and len(amounts) == len(vector):
            order = f"set {spoken(name)} to {names.value(name, next(iter(vector.values())))} each"
        elif not any(isinstance(own, str) for own in vector.values()):
            first = max(vector, key=vector.__getitem__)
            order += f", with the most for {plain(first)}"
        return _Part(thing, order=order)
    unit, zero = names.decision_unit(name).words, names.value(name, 0)
    parts = [f"{f'{own} {unit}'.rstrip()} for {label}" for label, own in amounts.items()]
    rest = [f"{zero} {'elsewhere' if parts else 'throughout'}"] * (len(parts) < len(vector))
    return _Part(thing, order=f"set {spoken(name)} to {listed(parts + rest, SHOWN_ENTRIES)}")


def _drawn(names: Names, name: str, value: Any) -> str:
    """One choice of a mix."""
    if not isinstance(value, Mapping):
        return names.value(name, value)
    return f"[{choice(names, {name: value} if name in names.decisions else value)}]"


def _parts(names: Names, decision: Data) -> Iterator[_Part]:
    selections = [k for k, v in decision.items() if isinstance(v, Mapping) and names.switch(k)]
    for name, value in decision.items():
        if is_mix(value):
            draws = names.draws(value, partial(_drawn, names, name))
            order = f"choose {spoken(name)} at random: {draws}"
            yield _Part(f"{spoken(name)} at random ({draws})", order=order)
        elif name in selections:
            yield from _selected(names, name, value, len(selections) == 1)
        elif isinstance(value, Mapping):
            yield _spread(names, name, value)
        elif names.switch(name) and not isinstance(value, list):
            yield _switched(name, value == names.switch(name))
        elif isinstance(value, str):
            yield _labelled(name, value, len(decision) == 1)
        else:
            shown = names.value(name, value)
            yield _Part(f"{spoken(name)} = {shown}", order=f"set {spoken(name)} to {shown}")


def _things(names: Names, decision: Data) -> list[str]:
    parts = list(_parts(names, decision))
    if len(parts) == 1 and not parts[0].taken:
        return [f"no {parts[0].thing}"]
    things = [part.thing for part in parts if part.taken]
    bare = len(things) < len(parts) and all(thing.startswith("no ") for thing in things)
    return [] if bare else things


def choice(names: Names, decision: Data) -> str:
    """A choice as a thing: "MFA and full insurance", or "protection = 15 gbps"."""
    if not decision:
        return "the best policy"
    return listed(_things(names, decision), SHOWN_ENTRIES) or "nothing"


def label(names: Names, decision: Data) -> str:
    """A choice in a column under its `heading`."""
    if len(decision) > 1:
        return ", ".join(_things(names, decision)) or "nothing"
    return "".join(names.bare(name, value) for name, value in decision.items()) or "best policy"


def heading(names: Names, decision: Data) -> str:
    """The heading of a column of such choices."""
    return names.heading(decision) if len(decision) == 1 else "choice"


def action(names: Names, decision: Data) -> str:
    """A choice as an instruction, without its capital or full stop."""
    parts = list(_parts(names, decision))
    usual = next((part.verb for part in parts if part.verb in lexicon.CHOOSING), "choose")
    if len(parts) == 1 and not parts[0].taken:
        return f"{'go without' if parts[0].verb else 'do not'} {parts[0].thing}"
    if len(parts) == 1 and not (parts[0].verb or parts[0].order):
        return f"go ahead and {parts[0].thing}"
    if not _things(names, decision):
        verb = next((part.verb for part in parts if part.verb not in (None, _ANY)), None)
        return f"{verb} nothing" if verb else "choose none of the options"
    clauses: dict[str, list[str]] = {}
    for part in parts:
        if part.taken and part.verb:
            verb = usual if part.verb == _ANY else part.verb
            clauses.setdefault(verb or "", []).append(part.order or part.thing)
        elif part.taken:
            clauses[part.order or part.thing] = []
    said = [f"{verb} {listed(own, SHOWN_ENTRIES)}".rstrip() for verb, own in clauses.items()]
    if len(said) > 1 and any(" and " in clause or ", " in clause for clause in said):
        return "; ".join(said)
    return listed(said, len(said))


def left_out(names: Names, decision: Data) -> list[str]:
    """What a portfolio could have had and does not."""
    parts = list(_parts(names, decision))
    return [part.thing for part in parts if not part.taken] if len(parts) > 1 else []


def change(names: Names, start: Data, end: Data) -> str:
    """The second choice, told by how it differs from the first if they have much in common."""
    before, after = _things(names, start), _things(names, end)
    gone = [thing for thing in before if thing not in after]
    new = [thing for thing in after if thing not in before]
    if not (gone or new) or len(gone) + len(new) >= len(after):
        return choice(names, end)
    if gone and new:
        return f"the same with {listed(new)} in place of {listed(gone)}"
    return f"the same plus {listed(new)}" if new else f"the same without {listed(gone)}"


def needs_table(names: Names, name: str, value: Any) -> bool:
    """Whether an instruction leaves out some of this decision's entries."""
    if is_mix(value):
        return sum(bool(one["probability"]) for one in value) > SHOWN_ENTRIES
    if isinstance(value, Mapping) and not names.switch(name):
        return len(names.amounts(name, value)) > _IN_A_SENTENCE
    off = (
        0,
        *(
            one
            for one in names.decisions.get(name, {}).get("pair") or ()
            if one != names.switch(name)
        ),
    )
    return sum(own not in off for own in entries(value).values()) > SHOWN_ENTRIES
