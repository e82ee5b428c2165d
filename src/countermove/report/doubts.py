"""Whether the advice survives other assumptions, and which of them are worth learning."""

from __future__ import annotations

import math

from .names import Data, agent, possessive
from .reading import Reading
from .words import chance, counted, listed, spoken

_NORMAL_95 = 1.96
_MATTERS = 0.05
"""An assumption that explains less of the variation in regret than this is not singled out."""


def _trials(check: Data) -> str:
    return f"{counted(check['trials'], 'trial')} with other assumptions"


def _over(check: Data) -> str:
    return chance(check["share_over_threshold"], check["share_over_threshold_interval"])


def share(check: Data, own: float) -> str:
    """A share of the trials, with Wilson's (1927) score interval."""
    spare = _NORMAL_95**2 / max(check["trials"], 1)
    reach = math.sqrt(max(spare * own * (1 - own) + spare**2 / 4, 0))
    return chance(own, [(own + spare / 2 + side * reach) / (1 + spare) for side in (-1, 1)])


def verdict(read: Reading, check: Data) -> tuple[str, str]:
    """Whether a choice survived the trials; and why, against which threshold."""
    choice, threshold = read.choice(check["decision"]), read.amount(check["threshold"])
    advised = read.kind == "analysis" and check is read.check and not read.overruled
    subject = "The advice" if advised else f"The choice of {choice}"
    if check["robust"] is None:
        return f"{subject} could not be tested in time.", ""
    hedge = " so far" if check["status"] == "undecided" else ""
    margin = f" by more than {threshold}" * bool(check["threshold"])
    if check["robust"]:
        why = f"In {_trials(check)}, no other choice did better{margin}."
        return f"{subject} is robust{hedge}.", why
    why = f"In {_over(check)} of {_trials(check)}, another choice did better{margin}."
    return f"{subject} is not robust{hedge}.", why


def safest(read: Reading, check: Data) -> str:
    """The choice whose largest regret is least, where the check failed."""
    if check["robust"] is not False:
        return ""
    choice = read.choice(check["minimax_regret_decision"])
    return f"The choice that falls least short of the best in the worst case is {choice}."


def _own_row(read: Reading, rows: list[Data]) -> Data:
    return next((row for row in rows if row["decision"] == read.decision), {})


def standing(read: Reading) -> str:
    """How the recommendation itself fared, in whichever trials it was valued."""
    if read.check and not read.overruled:
        return " ".join(filter(None, verdict(read, read.check)))
    for check in reversed(read.checks):
        if (worst := _own_row(read, check["regret_by_decision"]).get("max_regret")) is None:
            continue
        often = share(check, _own_row(read, check["optimal_frequency"]).get("share", 0))
        listed_all = not read.solution["precision"]
        best = f" was best in {often} and" * listed_all
        behind = f"at worst {read.amount(worst)}" if worst else "never"
        return f"In {_trials(check)}, the advice{best} was {behind} behind the best."
    return ""


def rejected(read: Reading, check: Data) -> str:
    """What a choice other than the recommendation would have risked."""
    if check["decision"] == read.decision or not check["max_regret"]:
        return ""
    lead = "Going by the average" if check is read.check else "Ignoring the doubts"
    return (
        f"{lead} would lead to {read.choice(check['decision'])}, which could fall "
        f"{read.amount(check['max_regret'])} behind the best."
    )


def assumption(read: Reading, row: Data) -> str:
    """An assumption's name, with whose it is where that could be in doubt."""
    owned = len(read.adversaries) > 1 or len({own.get("agent") for own in read.assumptions}) > 1
    his = owned and row.get("agent") in read.adversaries
    return (f"{possessive(agent(row['agent']))} " if his else "") + spoken(row["name"])


def chief(read: Reading) -> str:
    """The assumptions on which the best choice depends most."""
    rows = sorted(read.assumptions, key=lambda row: -(row["regret"] or 0))
    names = dict.fromkeys(assumption(read, r) for r in rows[:3] if (r["regret"] or 0) >= _MATTERS)
    return f"The best choice depends most on {listed(names)}." if names else ""


def _learning(read: Reading, what: str, own: Data | None, idle: bool) -> str:
    if not own or own["value"] is None:
        return ""
    if not own["value"] or own["interval"][1] == 0:
        return f"Learning {what} first would gain nothing." * idle
    return f"Learning {what} first would be worth {read.amount(own['value'], 2)}."


def learning(read: Reading, *, idle: bool = True) -> list[str]:
    """The value of knowing the adversaries' judgments, and her own figures, before choosing.

    `idle` also mentions what is not worth learning.
    """
    own = read.data.get("doubts") or {}
    lines = [
        _learning(read, f"{read.his} real judgments", read.data.get("value_of_information"), idle),
        _learning(read, "all the figures that you doubt", own, idle),
    ]
    if len(inputs := own.get("inputs", ())) > 1 and inputs[0]["value"]:
        first = f"{spoken(inputs[0]['name'])} alone is worth {read.amount(inputs[0]['value'], 2)}"
        lines.append(f"Of that, {first}.")
    return [line for line in lines if line]


def untested(read: Reading) -> str:
    """What to say when no trial valued the recommendation."""
    weighed = read.solution["analysis"] == "ara" and not read.alone
    if weighed:
        return f"The stated doubts about {read.him} are allowed for, but no others."
    return "The advice was not tested against other figures."


def _margin(read: Reading) -> str:
    """What it would take for the runner-up to win."""
    if read.solution["precision"] or read.mixed or len(read.ranked) < 2 or read.overruled:
        return ""
    best, second = (read.worth(one) or 0 for one in read.ranked[:2])
    if best - second <= 1e-9 * abs(best):
        return ""
    such = f", such as another response from {read.him}" * (not read.alone)
    return f"Anything that closes the runner-up's gap of {read.gap(best, second)}{such}."


def findings(read: Reading) -> list[str]:
    """What would change the advice, for the first screen."""
    if read.solution["expected_utility"] is None:
        return []
    if not (tested := standing(read)):
        return [_margin(read), untested(read), *learning(read)]
    steady = read.check.get("robust") and not read.overruled
    return [tested, *[chief(read)] * (not steady), *learning(read, idle=False)]
