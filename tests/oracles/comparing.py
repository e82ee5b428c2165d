"""Holding a solution of a random diagram against the answer by induction."""

import random

from .finite import random_diagram
from .induction import Ambiguous, Induction
from .running import assert_value, shares, solved


def settled_game(seed, order, ties="strong", **features):
    """The first diagram of this seed that has one right answer, as its induction."""
    rng = random.Random(f"{order} {seed}")
    for _ in range(200):
        truth = Induction(random_diagram(rng, order, **features), ties)
        try:
            truth.openings()
        except Ambiguous:
            continue
        return truth
    raise Ambiguous(f"no diagram of the form {order} is settled")


def check_against(truth, **options):
    """Solve the game, then check its value, decision, alternatives, response and policies."""
    diagram, openings = truth.diagram, truth.openings()
    result = solved(diagram.document(), ties="strong" if truth.sign > 0 else "weak", **options)
    exact = result.method == "exact" and not result.standard_error

    def looked_up(decision):
        positions = diagram.positions(decision)
        return openings[tuple(positions[name] for name in truth.opening)]

    value, response = looked_up(result.decision)
    best = max(worth for worth, _ in openings.values())
    assert best - value <= (0 if exact else result.tolerance), f"{result.decision} is not best"
    assert_value(result, value)
    if len(truth.opening) == 1:
        assert len(result.alternatives) == len(openings)
    for entry in result.alternatives:
        worth = looked_up(entry["decision"])[0]
        gap = abs(entry["expected_utility"] - worth)
        assert gap <= 5 * entry["standard_error"] + 1e-9, f"{entry} is worth {float(worth)}"
    if not truth.loose_response:
        for name, chances in response.items():
            got = shares(result.response[name]["distribution"])
            for option in diagram.values(name):
                gap = abs(got.get(option, 0) - chances[option])
                assert gap <= (1e-9 if exact else 0.05), f"{name}: {got}, not {chances}"
    for name in diagram.decisions("she"):
        if name not in truth.opening:
            _check_policy(truth, name, result)
    return result


def _check_policy(truth, name, result):
    diagram = truth.diagram
    table = {tuple(sorted(row["when"].items())): row["choose"] for row in result.policies[name]}
    for state in diagram.states(truth.known[name]):
        own = [n for n in state if diagram.nodes[n].owner]
        try:
            if any(
                state[n] not in truth.options(n, state)
                if set(truth.known[n]) <= set(state)
                else diagram.nodes[n].allowed
                for n in own
            ):
                continue
            best = Induction(diagram, "strong" if truth.sign > 0 else "weak").best(name, state)
        except Ambiguous:
            continue
        known, best = diagram.named(state), [diagram.values(name)[k] for k in best]
        called = result.policy(name)(**known)
        assert called in best, f"{name} at {known} is {called}, not {best}"
        listed = table.get(tuple(sorted(known.items())))
        assert listed in best, f"the table has {name} at {known} as {listed}, not {best}"
