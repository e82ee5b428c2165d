"""How a result was computed, in the field's terms, for the closing section and `--verbose`."""

from __future__ import annotations

from .names import Data
from .reading import Reading
from .words import counted, decimals, half_width, listed, number, percent, places_for, plain, spoken

ANALYSES = {"complete": "complete information", "ara": "adversarial risk analysis (ARA)"}
METHODS = {
    "exact": "exact sums",
    "mc": "Monte Carlo",
    "aps": "augmented probability simulation (APS)",
}


_GUARANTEES = {
    "proved": "Every choice was compared or bounded exactly",
    "statistical": "Every choice was compared or bounded, up to sampling error",
    "searched": "This is the best that a search found, so a narrow peak may have been missed",
}
_ROUNDING_ERROR = 1e-12
"""A follower's gap this small is floating-point error, and is not mentioned."""


def estimate(read: Reading, option: Data) -> str:
    """A certainty equivalent, with its sign, and its interval if that shows."""
    value = read.snap_to_zero(option["certainty_equivalent"])
    interval = option["certainty_equivalent_interval"]
    error = half_width(interval)
    places = places_for(value, error, max(read.places, decimals(value or 0, 4), 0))
    low, high = (read.unit.cell(end, places) for end in interval)
    wide = low != high and (error or None in interval)
    return read.unit.amount(value, places) + f" (95% interval {low} to {high})" * bool(wide)


def worth(read: Reading) -> list[str]:
    """The certainty equivalent of the recommendation, and of the saving against the baseline."""
    if read.chosen.get("certainty_equivalent") is None:
        return []
    lines = [f"The certainty equivalent of the advice is {estimate(read, read.chosen)}."]
    if read.worth(read.chosen) != read.chosen["certainty_equivalent"] and (
        read.total(read.worth(read.chosen)) != read.total(read.chosen["certainty_equivalent"])
    ):
        lines.append(f"Rounded as printed, it is {read.amount(read.worth(read.chosen), 5)}.")
    if read.baseline.get("saving") is not None and read.baseline.get("saving_interval"):
        saving = {
            "certainty_equivalent": read.baseline["saving"],
            "certainty_equivalent_interval": read.baseline["saving_interval"],
        }
        lines.append(f"It is above the baseline's by {estimate(read, saving)}.")
    return lines


def guarantee(solution: Data) -> str:
    """What stands behind the answer. Results saved before there was a guarantee have none."""
    return f"{_GUARANTEES[solution['guarantee']]} ({solution['guarantee']})."


def solvers(solution: Data) -> str:
    """The algorithm of each move, where they are worth telling: not for plain enumeration."""
    moves: dict[str, list[str]] = {}
    for name, algorithm in solution.get("solvers", {}).items():
        moves.setdefault(plain(algorithm), []).append(spoken(name))
    if moves.keys() <= {"enumeration"}:
        return ""
    return f"Solved {listed([f'{listed(names, 4)} by {how}' for how, names in moves.items()])}."


def bounds(read: Reading) -> list[str]:
    """How far the computation itself could have misled."""
    solution = read.solution
    lines: list[str] = []
    loss, tolerance = solution["loss_bound"], solution["tolerance"]
    allowed = "not yet set" if tolerance is None else read.amount(tolerance, 2)
    subject = read.choice(solution["decision"]) if read.overruled else "this choice"
    if read.mixed and tolerance is None and solution["status"] == "solved":
        return ["The mix is computed directly, so no search tolerance applies."]
    if loss is None or (not loss and solution["status"] != "solved"):
        lines.append(f"How far {subject} may fall short of the best is not known")
    elif loss > 1e-3 * (tolerance or 0):
        lines.append(
            f"Allowing for the error of the computation, {subject} falls short of the best by at "
            f"most {read.amount(loss, 2)}"
        )
    elif solution.get("guarantee") == "proved":
        lines.append(f"No other choice beats {subject}")
    else:
        lines.append(f"Within the error of the computation, nothing tried beats {subject}")
    lines[0] += " on average" * read.overruled + f" (tolerance {allowed})."
    if "guarantee" in solution:
        lines.append(guarantee(solution))
    for name, (low, high) in solution["decision_interval"].items():
        if read.bare(name, low) != read.bare(name, high):
            ends = f"{read.bare(name, low)} and {read.value(name, high)}"
            lines.append(f"The best value of {spoken(name)} lies between {ends}.")
        elif precision := solution["precision"].get(name):
            near = read.decision_unit(name).about(precision, 2)
            lines.append(f"The best value of {spoken(name)} was found to within {near}.")
    return lines


def audit(read: Reading) -> str:
    """The follower's gap: how much a second, stronger search improved his response."""
    if (regret := read.solution.get("response_regret") or 0) <= _ROUNDING_ERROR:
        return ""
    sole = len(read.adversaries) == 1
    gain = read.units[read.adversaries[0]].about(regret, 2) if sole else number(regret, 2)
    return f"As a check, a stronger search improved {read.his} payoff by {gain}."


def step(read: Reading, own: Data) -> str:
    """One solve of the framework."""
    lead = {
        "complete": f"With {read.him} just as the model describes (complete information)",
        "ara": f"Weighing the doubts about {read.him} (ARA)",
    }[own["analysis"]]
    lead = "With the model's own figures" if read.alone else lead
    if own["certainty_equivalent"] is None:
        return f"{lead}, no answer was reached."
    best = "best" if own["status"] == "solved" else "best so far"
    return f"{lead}, the {best} is {read.choice(own['decision'])}, worth {estimate(read, own)}."


def information(read: Reading) -> str:
    """The value of knowing the adversaries' judgments before choosing, with its error."""
    own = read.data.get("value_of_information")
    if not own or own["value"] is None:
        return ""
    low, high = map(read.amount, own["interval"])
    within = f" (95% interval {low} to {high})" * (low != high)
    return f"The value of information about {read.him} is {read.amount(own['value'])}{within}."


def chains(solution: Data) -> str:
    """The diagnostics of APS."""
    own = solution.get("diagnostics")
    if not own:
        return ""
    size = own["effective_sample_size"]
    forecast = f", {plain(own['forecast'])} forecast" if own["forecast"] else ""
    return (
        f"APS ran {counted(own['chains'], 'chain')} of {counted(own['steps'], 'step')} "
        f"({own['burn_in']:,} burn-in) at power {number(own['power'])}, with the "
        f"{plain(own['kernel'])} kernel{forecast}: R-hat {number(own['r_hat'])}, effective sample "
        f"size {number(size and round(size))}, acceptance rate {percent(own['acceptance_rate'])}."
    )


def method(own: Data) -> str:
    """Which method, and why if it was picked automatically."""
    why = own.get("method_reason", "as asked")
    return METHODS[own["method"]] + ("" if why == "as asked" else f", picked because {plain(why)}")


def run(read: Reading) -> str:
    """How the result was made."""
    own, parts = read.solution or read.data, []
    if not read.alone:
        drawn = own.get("attackers")
        over = (
            f" over {counted(drawn, 'possible adversary', 'possible adversaries')}" if drawn else ""
        )
        parts.append(f"Analysis: {ANALYSES[own['analysis']]}{over}.")
    if "method" in own:
        parts.append(f"Method: {method(own)}.")
    return " ".join(filter(None, [*parts, solvers(own), audit(read)]))


def hints(read: Reading) -> list[str]:
    """The commands that would answer what the first screen leaves open."""
    own = read.solution
    tie = None if read.overruled else own.get("indifference")
    costly = tie and tie["certainty_equivalent"] != own["certainty_equivalent"]
    untested = own and read.decision and not read.checks and not own.get("fixed")
    return [
        *["--margin keeps the adversary clear of the tie."] * bool(costly),
        *["The tornado command shows which inputs would change the advice."] * bool(untested),
    ]


def effort(data: Data) -> str:
    """The seed, and the work done."""
    spent = f"{counted(data['draws'], 'draw')} in {number(data['seconds'], 2)} s"
    return f"Seed {data['seed']}; {spent}."


def accuracy(read: Reading) -> list[str]:
    """The value of the recommendation with its error, and what bounds its shortfall."""
    return [*worth(read), *bounds(read)] if read.solution else []
