"""Small games around the function under test."""

import pytest

import countermove


@pytest.fixture
def alone():
    """One agent, who picks `d` and gains `x`."""

    def make(x, *, d=None, payoff="x", utility=None, **variables):
        return countermove.game(
            decisions={"d": {"agent": "me", **(d or {"options": [0, 1, 2]})}},
            variables={"x": x, **variables},
            agents={"me": {"payoff": payoff, "utility": utility}},
        )

    return make


@pytest.fixture
def values():
    """A solution's expected utility for each option, and their standard errors."""

    def read(result):
        rows = result.alternatives
        return [row["expected_utility"] for row in rows], [row["standard_error"] for row in rows]

    return read


@pytest.fixture
def near(values):
    """Checks each option's value to within five standard errors."""

    def check(result, truths):
        for value, error, truth in zip(*values(result), truths, strict=True):
            assert abs(value - truth) <= 5 * error + 1e-6 * abs(truth) + 1e-12

    return check
