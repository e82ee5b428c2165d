"""What a result means to the person who decides, in the sentences of the terminal and the page."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from . import actions, outcomes
from .names import SHOWN_ENTRIES, Data, agent, entries
from .reading import Reading
from .words import capital, half_width, listed, percent, plain

_NAMED = 5
"""The most tied responses that one sentence lists."""
_LONGEST_ASIDE = 60
"""The most characters in which the baseline is spelt out within a sentence."""


def undecided(read: Reading) -> str:
    """The caution that must come before anything else, if the run did not settle."""
    if read.data["status"] != "undecided":
        return ""
    return "Undecided: the run did not settle every question, so this is only the best so far."


def advice(read: Reading) -> list[str]:
    """What would settle the run, or what to add to the model. A sweep says each thing once."""
    lines = [plain(line) for line in read.data["advice"]]
    if read.kind != "sweep":
        return lines
    lead = f"At {plain(read.data['variable'])} = "
    places: dict[str, list[str]] = {}
    for line in lines:
        value, _, said = line.removeprefix(lead).partition(": ")
        if line.startswith(lead):
            places.setdefault(said, []).append(value)
        else:
            places[line] = []
    return [f"{lead}{listed(at)}: {said}" if at else said for said, at in places.items()]


def is_given(read: Reading) -> bool:
    """Whether all of her opening was held by `--fix`, so that nothing was chosen."""
    fixed = read.solution.get("fixed") or {}
    return bool(fixed) and all(
        name in fixed and len(entries(fixed[name])) >= len(entries(value))
        for name, value in read.decision.items()
    )


def headline(read: Reading) -> str:
    """What to do."""
    if read.decision:
        action = read.action(read.decision)
        if is_given(read):
            return f"The plan given: {action}."
        undecided = read.solution.get("status") == "undecided"
        return f"Best so far: {action}." if undecided else f"{capital(action)}."
    if read.solution.get("policies"):
        return "There is nothing to choose in advance: follow the policy below."
    if read.solution.get("expected_utility") is not None:
        return "There is nothing to choose in advance."
    return "No answer was reached."


def left_out(read: Reading) -> str:
    """What the recommended portfolio does without."""
    things = actions.left_out(read, read.decision)
    return f"{listed(things, SHOWN_ENTRIES)}." if things else ""


def _better(read: Reading, saving: float) -> str:
    """How an amount compares with another, such as "$300 less than"."""
    size = read.total(read.sign * abs(saving))
    if not read.snap_to_zero(saving):
        return "the same as"
    return f"{size} {'more' if read.sign * saving > 0 else 'less'} than"


def worth(read: Reading) -> list[str]:
    """The recommendation's expected cost or gain, and what it saves against the baseline.

    If she is not neutral to risk, the same follows for the certainty equivalent.
    """
    if (value := read.worth(read.chosen)) is None:
        return []
    base, mean = read.baseline, (read.chosen.get("payoff") or {}).get("mean")
    saving = base.get("saving")
    if saving is not None:
        saving += value - read.chosen["certainty_equivalent"]
        saving = _as_printed(read, value, saving)
    adjusted = f"Allowing for the model's attitude to risk, it is like a sure {read.noun} of"
    if read.neutral or (mean is not None and read.total(mean) == read.total(value) and not base):
        return [f"The expected {read.result(value)}.", _saving(read, saving)]
    if mean is None:
        return [f"{adjusted} {read.total(value)}.", _saving(read, saving)]
    against = "" if saving is None else f", which is {_better(read, saving)} today's plan"
    return [
        f"The expected {read.result(mean)}.",
        _saving(read, _as_printed(read, mean, base.get("expected_saving"))),
        f"{adjusted} {read.total(value)}{against}.",
    ]


def _as_printed(read: Reading, value: float, saving: float | None) -> float | None:
    """A saving as the reader finds it, by subtracting the two rounded figures."""
    return saving and math.copysign(read.apart(value, value - saving)[0], saving)


def _saving(read: Reading, saving: float | None) -> str:
    if not (base := read.baseline):
        return ""
    if base["decision"] == read.decision:
        return "This is today's plan, so nothing need change."
    plan = read.choice(base["decision"])
    today = "today's plan" + f" ({plan})" * (len(plan) <= _LONGEST_ASIDE)
    today = "today's plan of doing nothing" if plan == "nothing" else today
    barred = "" if base.get("allowed", True) else ", which the model's rules do not allow"
    if saving is None:
        return f"It could not be compared with {today}{barred}."
    if saving > 0 and read.sign < 0 and read.snap_to_zero(saving):
        about = "about " * (half_width(base.get("saving_interval")) > 10.0**-read.places)
        return f"That saves {about}{read.total(-saving)} against {today}{barred}."
    return f"That is {_better(read, saving)} under {today}{barred}."


def what_could_happen(read: Reading) -> str:
    """The range of her payoff, where no table compares it with the baseline's."""
    own = read.chosen.get("payoff")
    if not own or not own["quantiles"] or any(one["value"] is None for one in own["quantiles"]):
        return ""

    def comes_to(share: float) -> str:
        value, places = outcomes.case(own, share)
        value = read.snap_to_zero(value) or 0
        noun = "gain" if value > 0 else "cost" if value < 0 else read.noun
        return f"{noun}s {read.unit.amount(abs(value), places) if value else 'nothing'}"

    good, typical, bad, worse = (comes_to(share) for _, share in outcomes.CASES)
    if not outcomes.varies(read.chosen):
        sure = read.total(own["quantiles"][0]["value"]) == read.total(own["mean"])
        if sure and not any(node["kind"] == "chance" for node in read.model["nodes"]):
            return ""
        return f"In at least 98 {read.play}s of 100 it {typical}."
    others = [
        *[f"a good one (1 in 20) {good}"] * (good != typical),
        *[f"a bad one (1 in 20) {bad}"] * (bad != typical or worse == typical),
        *[f"a very bad one (1 in 100) {worse}"] * (worse != bad),
    ]
    return f"A typical {read.play} {typical}; {listed(others)}."


def reason(read: Reading) -> str:
    """Why the recommendation is not the best on average, if it is not."""
    if not read.overruled:
        return ""
    return (
        "The choice that is best on average did badly under some assumptions. This one falls "
        "least short of the best in the worst case."
    )


def _moved(rounded: Any, exact: Any) -> bool:
    """Whether rounding changed a choice by more than the error of the arithmetic."""
    if isinstance(exact, Mapping):
        return any(_moved(rounded[key], exact[key]) for key in exact)
    if isinstance(exact, list):
        return len(rounded) != len(exact) or any(map(_moved, rounded, exact))
    return not math.isclose(rounded, exact) if isinstance(exact, float) else rounded != exact


def _told_apart(read: Reading, choices: list[Data]) -> list[str]:
    """Choices by only the decisions in which they differ, in brackets if those are several."""
    names = [name for name in choices[0] if any(one[name] != choices[0][name] for one in choices)]
    labels = [read.label({name: one[name] for name in names or one}) for one in choices]
    return [f"[{label}]" for label in labels] if len(names) > 1 else labels


def tie(read: Reading) -> str:
    """That an adversary is left with no sole best response, or by what margin he is not."""
    solution = {} if read.overruled else read.solution
    if margin := solution.get("margin"):
        lead = read.units[read.adversaries[-1]].about(margin, 6)
        return f"Only choices at which {read.his} response leads by {lead} or more were compared."
    rounded = read.rounded(read.decision)
    safe = "Keep to the advice's figures." * bool(rounded.get("at_tie"))
    if safe and rounded["holds"] and _moved(rounded["decision"], read.decision):
        safe = "The advice is rounded to the safe side: keep to its figures."
    if not (own := solution.get("indifference")):
        return safe and f"A small step away, the {read.noun} jumps. {safe}"
    options = _told_apart(read, own["responses"])
    who = agent(read.owner(next(iter(own["responses"][0]))))
    among = f"among {own['count']:,} options" if own["count"] > _NAMED else ""
    among = among or f"{'between' if own['count'] == 2 else 'among'} {listed(options)}"
    odds = f" (probability {percent(own['probability'])})" * (own["probability"] < 1 - 1e-9)
    line = f"The exact best leaves {who} indifferent {among}{odds}"
    if (worst := own["certainty_equivalent"]) == solution["certainty_equivalent"]:
        return f"{line}, but it is as good however the tie is broken."
    harm = "what is required fails" if worst is None else f"the {read.result(worst)}"
    return f"{line}. If the tie goes the wrong way, {harm}. {safe}".rstrip()


def runner_up(read: Reading) -> str:
    """The next best choice, and how far behind it is."""
    other = read.solution if read.overruled else read.runner_up
    if not read.decision:
        return ""
    if not other and read.chosen and not read.solution["precision"]:
        other = next((one for one in read.ranked if one is not read.chosen), {})
    if not other or other["certainty_equivalent"] is None:
        return ""
    lead = "The runner-up is"
    if read.overruled:
        lead = "The best on average is"
    elif read.mixed:
        lead = "The best fixed choice is"
    elif read.solution["precision"]:
        lead = "The best rival tried is"
    value, own = other["certainty_equivalent"], read.worth(read.chosen)
    line = f"{lead} {read.change(other['decision'])}"
    if own is None:
        return f"{line}, with a {read.noun} of {read.total(value)}."
    if abs(own - value) <= 1e-9 * abs(value):
        return f"{line}, which is just as good."
    risk = ", allowing for risk" * (not read.neutral)
    more = "more" if read.sign * (value - own) > 0 else "less"
    return f"{line}, which {read.noun}s {read.gap(own, value)} {more}{risk}."


def sureness(read: Reading) -> str:
    """How far the computation itself could have misled, in one sentence."""
    solution = read.solution
    if solution["expected_utility"] is None or not read.decision:
        exact = solution["status"] == "solved" and solution["standard_error"] == 0
        return "The computation is exact." if exact else ""
    if is_given(read):
        return "The plan was valued as given, and no better one was looked for."
    if solution["status"] != "solved":
        return "The run stopped before it was sure, so a longer one may find a better choice."
    loss, kind = solution["loss_bound"] or 0, solution.get("guarantee")
    slack = f" by more than {read.amount(loss, 2)}" * (loss > 1e-3 * (solution["tolerance"] or 0))
    subject = "the best on average" if read.overruled else "this one"
    held = " that keeps what --fix holds" * bool(solution.get("fixed"))
    tied = dict.fromkeys(read.change(one) for one in solution["tied"] if one != read.decision)
    others = f"{len(tied):,} others are" if len(tied) > 1 else f"{''.join(tied)} is"
    close = f"; {others} too close to tell from it" * bool(tied and not solution["precision"])
    beats = f"beats {subject}{slack}"
    if kind == "proved":
        return f"The computation is exact: no choice{held} {beats}{close}."
    if kind == "statistical":
        return f"Every choice{held} was compared by simulation, and none {beats}{close}."
    return f"Nothing that the search tried {beats}, but it could not try every choice{close}."
