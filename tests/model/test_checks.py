from math import inf, nan

import pytest
from model.support import refusal

from countermove.model.errors import Source
from countermove.model.game import Agent, Decision, Game, Table
from countermove.model.views import Model

HER, HIM = Agent("her", 0.0), Agent("him", 0.0)
LATER = Decision("later", "him", options=(0.0,))
UNIT = (0.0, 1.0)


def game_with(**keys):
    lines = {("decisions", "move", key): Source("m.yaml", 7, key) for key in (*keys, "options")}
    move = Decision("move", **{"agent": "her", **keys})
    return Game((move, LATER), {"alpha": 1.0}, (HER, HIM), lines=lines)


@pytest.mark.parametrize(
    ("keys", "key", "cause"),
    [
        ({"agent": "herr", "range": UNIT}, "agent", "Did you mean 'her'?"),
        ({}, "options", "needs 'options' or a 'range'"),
        ({"options": UNIT, "range": UNIT}, "range", "not both"),
        ({"options": ()}, "options", "no options"),
        ({"options": ("a", "a")}, "options", "'a' is repeated"),
        ({"options": (nan,)}, "options", "finite"),
        ({"options": UNIT, "step": 1}, "step", "goes with a 'range'"),
        ({"range": (0, inf)}, "range", "finite"),
        ({"range": (2, 1)}, "range", "write [1, 2]"),
        ({"range": UNIT, "step": 0}, "step", "above 0"),
        ({"range": UNIT, "step": 1e-20}, "step", "too small"),
        ({"range": UNIT, "size": 0}, "size", "whole number"),
        ({"range": UNIT, "size": 10**9}, "size", "whole number"),
        ({"range": UNIT, "budget": 1}, "budget", "needs a 'size'"),
        ({"range": UNIT, "size": 2, "budget": nan}, "budget", "finite"),
        ({"range": (1, 2), "size": 3, "budget": 2}, "budget", "at least 3"),
        ({"options": (0, 1, 3), "size": 2}, "size", "evenly spaced"),
        ({"options": ("no", "yes"), "size": 2}, "size", "evenly spaced"),
        ({"range": UNIT, "sees": ("move",)}, "sees", "itself"),
        ({"range": UNIT, "sees": ("later",)}, "sees", "decided later"),
        ({"range": UNIT, "sees": ("alpah",)}, "sees", "Did you mean 'alpha'?"),
    ],
)
def test_a_bad_decision_is_refused_at_its_key(keys, key, cause):
    error = refusal(Model, game_with(**keys))
    assert cause in error.cause
    assert error.source == Source("m.yaml", 7, key)


@pytest.mark.parametrize(
    "keys",
    [
        {"range": (1, 1)},
        {"range": UNIT, "step": 0.3},
        {"range": (0.1, 1), "size": 3, "budget": 0.3},
        {"options": (0.3, 0.1, 0.2), "size": 2},
    ],
)
def test_edge_cases_that_are_fine(keys):
    Model(game_with(**keys))


@pytest.mark.parametrize(
    ("decisions", "variables", "agents", "cause"),
    [
        ((LATER,), {}, (), "from 1 to 64 agents"),
        ((LATER,), {}, (HER, HIM, HIM), "two agents are named"),
        ((LATER,), {}, (HIM, HIM), "both agents"),
        ((LATER,), {"a": 1.0}, (Agent("her", 0.0, uncertain={"a": 2.0}), HIM), "only for the adv"),
        ((), {}, (HER,), "at least one decision"),
        ((LATER,) * 201, {}, (HIM,), "at most 200"),
        ((LATER, LATER), {}, (HIM,), "defined twice"),
        ((LATER,), {"later": 1.0}, (HIM,), "both a decision and a variable"),
        ((LATER,), {"if": 1.0}, (HIM,), "choose another name"),
        ((LATER,), {"p-hit rate": 1.0}, (HIM,), "write 'p_hit_rate'"),
        ((LATER,), {"a": inf}, (HIM,), "finite"),
        ((LATER,), {"a": Table(None, (1.0, nan))}, (HIM,), "finite"),
    ],
)
def test_a_bad_game_is_refused(decisions, variables, agents, cause):
    assert cause in refusal(Model, Game(decisions, variables, agents)).cause
