"""Short ways to write a game, solve it, and compare the answer with the truth."""

import json

import countermove

SAMPLING = ("mc", "aps")
METHODS = ("exact", *SAMPLING)


def model(decisions, hers, his=None, /, **variables):
    """A model whose agents are `she` and `he`, each given whole or as a payoff alone."""
    agents = {
        name: agent if isinstance(agent, dict) else {"payoff": agent}
        for name, agent in (("she", hers), ("he", his))
        if agent is not None
    }
    return {"format": 1, "decisions": decisions, "variables": variables, "agents": agents}


def she(*options, **keys):
    """A decision of hers."""
    return {"agent": "she", **({"options": list(options)} if options else {}), **keys}


def he(*options, **keys):
    """A decision of his."""
    return she(*options, **keys) | {"agent": "he"}


def load(document):
    return countermove.loads(document if isinstance(document, str) else json.dumps(document))


def solve(document, **options):
    """The result, whatever its status."""
    options = {"seed": 1, "workers": 1, "time_limit": 60} | options
    return countermove.solve(load(document), **options)


def solved(document, **options):
    """The result, which must be settled."""
    result = solve(document, **options)
    assert result.status == "solved", result.advice
    return result


def assert_value(result, truth, slack=0.0):
    """Her value is within five reported standard errors, rounding and `slack` of the truth."""
    truth, got, error = float(truth), result.expected_utility, result.standard_error
    bound = 5 * error + slack + 1e-9 * abs(truth) + 1e-12
    assert abs(got - truth) <= bound, f"{got} ± {error} at {result.decision}, not {truth}"


def shares(entries):
    """A reported distribution as a mapping from value to probability."""
    return {entry["value"]: entry["probability"] for entry in entries}
