"""Random finite diagrams, against pyAgrum for one agent and backward induction for two."""

import random

import pytest
from oracles.comparing import check_against, settled_game
from oracles.finite import random_diagram
from oracles.running import SAMPLING, assert_value, solved

ALONE = ["cDcD", "DcDcD", "cDcDcDc", "DDcD", "ccDcD"]
TWO = ["DA", "DcAc", "cDA", "AD", "cAcD", "DAD", "DcAcD", "cDAD", "DADA", "DAcDA", "ADAD", "DDA"]
FEATURES = {
    "ties everywhere": {"top": 1, "sight": 0.9, "allowed": 0.4},
    "private chance": {"top": 50, "sight": 0.7},
    "his own beliefs": {"top": 3, "sight": 0.5, "believes": 0.7},
    "kinds of adversary": {"top": 9, "sight": 0.8, "believes": 0.7, "kinds": 3},
}


def pyagrum_value(diagram):
    gum = pytest.importorskip("pyagrum")
    if not hasattr(gum, "InfluenceDiagram"):
        gum = pytest.importorskip("pyagrum.influence_diagram")
    influence, payoff = gum.InfluenceDiagram(), diagram.payoffs["she"]
    for name, node in diagram.nodes.items():
        add = influence.addDecisionNode if node.owner else influence.addChanceNode
        add(f"{name}[{len(node.values)}]")
        for parent in diagram.known(name) if node.owner else node.chances.parents:
            influence.addArc(parent, name)
        if not node.owner:
            for state in diagram.states(node.chances.parents):
                influence.cpt(name)[state] = [float(p) for p in node.chances.at(state)]
    influence.addUtilityNode("gain")
    for name in diagram.nodes:
        influence.addArc(name, "gain")
    for state in diagram.states(diagram.nodes):
        influence.utility("gain")[state] = payoff.at(state)
    inference = gum.ShaferShenoyLIMIDInference(influence)
    inference.makeInference()
    return inference.MEU()["mean"]


@pytest.mark.parametrize("order", ALONE)
@pytest.mark.parametrize("seed", range(4))
def test_one_agent_agrees_with_pyagrum(order, seed):
    diagram = random_diagram(random.Random(f"{order} {seed}"), order, top=50, sight=0.5, allowed=0)
    assert_value(solved(diagram.document(), method="exact"), pyagrum_value(diagram))


@pytest.mark.parametrize("order", ALONE)
@pytest.mark.parametrize("seed", range(3))
def test_one_agent_with_limits_and_impossible_outcomes(order, seed):
    check_against(settled_game(seed, order, sight=0.5, allowed=0.5, zeros=True), method="exact")


@pytest.mark.parametrize("order", TWO)
@pytest.mark.parametrize("features", FEATURES)
@pytest.mark.parametrize("ties", ["strong", "weak"])
def test_two_agents_agree_with_backward_induction(order, features, ties):
    check_against(settled_game(ties, order, ties, **FEATURES[features]), method="exact")


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize("order", ["DcAc", "cAcD", "DcAcD", "DADA"])
@pytest.mark.parametrize("features", FEATURES)
def test_sampling_methods_agree(order, features, method):
    check_against(settled_game("sampled", order, **FEATURES[features]), method=method)
