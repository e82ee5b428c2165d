"""A clock that stands still until a given poll, and what a result cut short there must satisfy."""

import json
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import patch

import countermove
from countermove.simulate import clock, limit

LIMIT = 100.0
JUMPS = {"limit": LIMIT + 0.001, "overtime": 2 * LIMIT}
"""Where the clock jumps to: just past the limit, or past the time for winding up as well."""


@contextmanager
def stopped_at(poll, how="limit"):
    """At the poll of this number the clock jumps, or Ctrl-C comes. Gives a count of the `polls`."""
    state, check = SimpleNamespace(now=0.0, polls=0), clock.Clock.check

    def counted(own):
        state.polls += 1
        if state.polls == poll:
            if how == "interrupt":
                raise KeyboardInterrupt
            state.now = JUMPS.get(how, how)
        check(own)

    fake = SimpleNamespace(monotonic=lambda: state.now)
    with (
        patch.object(clock, "time", fake),
        patch.object(limit, "time", fake),
        patch.object(clock.Clock, "check", counted),
    ):
        yield state


def cut_short(command, poll, how):
    """The result as JSON; or None if it was stopped outright before there was any."""
    with stopped_at(poll, how):
        try:
            result = command(seed=1, workers=1, time_limit=LIMIT)
        except KeyboardInterrupt as stop:
            assert how == "interrupt"
            result = getattr(stop, "result", None)
        except countermove.ModelError as error:
            assert how == "overtime" and "time limit" in str(error)
            result = None
    return result and json.loads(json.dumps(result.to_dict(), allow_nan=False))


def solutions(data):
    """The solutions in a result of any kind that have an answer."""
    steps = [data, *data.get("steps", ())]
    return [s for s in steps if s["kind"] == "solution" and s["expected_utility"] is not None]


def assert_consistent(solution):
    """The answer is not beaten by what the same result shows."""
    value, (low, high) = solution["expected_utility"], solution["expected_utility_interval"]
    rounding = 1e-9 * abs(value)
    assert low - rounding <= value <= high + rounding
    if (rival := solution["runner_up"]) and solution["status"] != "solved":
        assert rival["expected_utility"] <= value + rounding
        assert rival["decision"] != solution["decision"]
    for other in solution["alternatives"]:
        if other["decision"] != solution["decision"]:
            assert other["expected_utility_interval"][0] <= high + rounding, other


def shape(data):
    """Which parts of a result are filled in: results of one shape are rendered by the same code."""
    if isinstance(data, dict):
        return frozenset((key, shape(value)) for key, value in data.items() if key != "model")
    if isinstance(data, list):
        return frozenset(map(shape, data))
    return data is None
