"""What each adversary will do, in words that claim no more than the forecast's interval allows."""

from __future__ import annotations

from itertools import accumulate
from typing import Any

from . import lexicon
from .names import Data, agent, entries, possessive
from .reading import Reading, likeliest, quantile
from .words import capital, chance, listed, spoken

_NAMED = 5
"""The most responses that one sentence lists in full."""
_NEGLIGIBLE_CHOICE, _NEGLIGIBLE_REST = 5e-5, 0.005
"""A response, or all those unlisted, less probable than this would round to 0.00%, or to 0%."""
_SEARCH_NOISE = 0.02
"""A known adversary's response that varies by less than this share of its range is one value."""
_PROBABLE, _ALMOST_CERTAIN = 0.6, 0.95
"""What the low end of a chance's interval must reach for "probably" and "almost certainly"."""
_MOSTLY = 0.8
"""A number whose likeliest three values have less of the chance than this is told by its mean."""


def _chance(one: Data) -> str:
    return chance(one["probability"], one.get("interval"))


def _adverb(one: Data) -> str | None:
    """How surely a choice will be made, with a space after it; or None if it is a toss-up."""
    low = (one.get("interval") or [one["probability"]])[0]
    if low >= 1 - 1e-12:
        return ""
    return (
        "almost certainly " if low >= _ALMOST_CERTAIN else "probably " if low > _PROBABLE else None
    )


def _shares(read: Reading, name: str, ranked: list[Data], most: int = _NAMED) -> list[str]:
    """His choices with their chances. A short list is whole: the rare one may be what she fears."""
    likely = [one for one in ranked if one["probability"] >= _NEGLIGIBLE_CHOICE] or ranked[:1]
    shown = likely if len(likely) <= most else likely[: min(most, 3)]
    parts = [f"{read.bare(name, one['value'])} at {_chance(one)}" for one in shown]
    rest = 1 - sum(one["probability"] for one in shown)
    return parts + ["another"] * (rest >= _NEGLIGIBLE_REST)


def ends(own: Data) -> tuple[Any, Any]:
    """The 5th and 95th percentiles of a forecast of a number."""
    if "quantiles" in own:
        return quantile(own, 0.05), quantile(own, 0.95)
    rising = sorted(own["distribution"], key=lambda one: one["value"])
    totals = list(accumulate(one["probability"] for one in rising))
    low, high = (rising[sum(t < share for t in totals[:-1])]["value"] for share in (0.05, 0.95))
    return low, high


def _by_mean(own: Data) -> bool:
    if "distribution" not in own:
        return True
    leading = sum(one["probability"] for one in likeliest(own)[:3])
    return (
        isinstance(own.get("mean"), int | float)
        and leading < _MOSTLY
        and len(own["distribution"]) > _NAMED
    )


def _spread(read: Reading, name: str, own: Data) -> str:
    """What follows a mean: nothing if the choice is all but sure, or else how far it may stray."""
    low, high = ends(own)
    if read.bare(name, low) == read.bare(name, high):
        return "" if read.bare(name, low) == read.bare(name, own["mean"]) else " on average"
    if entries(own["mean"]):
        return " on average"
    span = read.decisions[name]["range"]
    known = (read.solution or read.data)["analysis"] == "complete"
    if known and span and high - low < _SEARCH_NOISE * (span[1] - span[0]):
        return ""
    return f" on average, and 9 times in 10 from {read.bare(name, low)} to {read.bare(name, high)}"


def _yes(read: Reading, name: str, own: Data) -> Data | None:
    """The chance that he does it, if a decision of his is between yes and no."""
    on, options = read.switch(name), own.get("distribution", ())
    if on is None or not options or entries(options[0]["value"]):
        return None
    return next((one for one in options if one["value"] == on), None) or _opposite(options[0])


def _opposite(one: Data) -> Data:
    low, high = one.get("interval") or [one["probability"]] * 2
    return {"probability": max(1 - one["probability"], 0), "interval": [1 - high, 1 - low]}


def heading(read: Reading, name: str) -> str:
    """The heading of a column of `cell`s."""
    own = read.decisions.get(name, {})
    lone = read.switch(name) is not None and not own.get("size")
    return f"chance of {spoken(name)}" if lone else read.heading([name])


def cell(read: Reading, name: str, own: Data) -> str:
    """A forecast in a table."""
    if yes := _yes(read, name, own):
        return _chance(yes)
    if _by_mean(own):
        return read.bare(name, own["mean"]) + _spread(read, name, own)
    ranked = likeliest(own)
    if _adverb(ranked[0]) == "":
        return read.bare(name, ranked[0]["value"])
    return ", ".join(_shares(read, name, ranked, 2))


def subject(read: Reading, name: str) -> str:
    """A decision's name, less any first word that only says whose it is."""
    first, _, rest = spoken(name).partition(" ")
    owners = {*lexicon.POSSESSIVES.values(), spoken(read.owner(name)).lower()}
    return rest if rest and first.lower() in owners else spoken(name)


def _whether(who: str, what: str, yes: Data) -> str:
    deed = what if what.lower().split()[0] in lexicon.ACTING else f"choose {what}"
    for one, negation in ((yes, ""), (_opposite(yes), "not ")):
        if (adverb := _adverb(one)) is not None:
            odds = f": the chance{f' of {what}' if negation else ''} is {_chance(yes)}"
            return f"{who} will {adverb}{negation}{deed}{odds * bool(adverb)}."
    return f"{who} may or may not {deed}: the chance is {_chance(yes)}."


def sentence(read: Reading, name: str, own: Data) -> str:
    """One decision of one adversary."""
    who, what = agent(read.owner(name)), subject(read, name)
    if yes := _yes(read, name, own):
        return _whether(capital(who), what, yes)
    lead = f"{capital(possessive(who))} {what}"
    if _by_mean(own):
        return f"{lead} will be {read.value(name, own['mean'])}{_spread(read, name, own)}."
    first, *_ = ranked = likeliest(own)
    adverb, shares = _adverb(first), _shares(read, name, ranked)
    if adverb is None:
        return f"{lead} could be {listed(shares, last='or')}."
    line = f"{lead} will {adverb}be {read.value(name, first['value'])}"
    if not adverb:
        return f"{line}."
    if len(ranked) == len(shares) == 2:
        shares[1] = read.bare(name, ranked[1]["value"])
    others = f"; otherwise {listed(shares[1:], last='or')}" * bool(shares[1:])
    return f"{line}, at {_chance(first)}{others}."


def sentences(read: Reading) -> list[str]:
    """What every adversary will do in answer to the recommendation."""
    return [sentence(read, name, own) for name, own in read.chosen.get("response", {}).items()]


def responsive(read: Reading, name: str) -> bool:
    """Whether a decision of his differs with her choice, so that one forecast is not enough."""
    if read.decisions.get(name, {}).get("blind") and not read.mixed:
        return False
    seen = [row["response"][name] for row in read.options if name in row["response"]]
    if len({cell(read, name, own) for own in seen}) < 2:
        return False
    return not all("distribution" in own for own in seen) or _apart(seen)


def _apart(seen: list[Data]) -> bool:
    """Whether some choice's chance differs between forecasts by more than their intervals."""
    intervals = [
        {repr(o["value"]): o.get("interval") or [o["probability"]] * 2 for o in own["distribution"]}
        for own in seen
    ]
    # A choice that a sample never met may still be as likely as that sample's error.
    unmet = [[0, min(high - low for low, high in own.values())] for own in intervals]
    for value in set().union(*intervals):
        found = [own.get(value, other) for own, other in zip(intervals, unmet, strict=True)]
        if max(low for low, _ in found) > min(high for _, high in found):
            return True
    return False


def cells(read: Reading, option: Data, names: list[str]) -> list[str]:
    """The forecasts of these decisions under one option. A run cut short may lack some."""
    own = option["response"]
    return [cell(read, name, own[name]) if name in own else "" for name in names]
