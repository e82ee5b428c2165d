import pickle
from importlib.resources import files

import numpy as np
import pytest
from model.support import draws_of, evaluate, first_fault, read, refusal

from countermove.formats import load
from countermove.model.graph import ordered
from countermove.model.views import Model

EXAMPLES = sorted(
    path.name.removesuffix(".yaml")
    for path in (files("countermove") / "examples").iterdir()
    if path.name.endswith(".yaml")
)
FLAGS = [{"perturb": p, "uncertain": u} for p in (False, True) for u in (False, True)]


def duel(variables="a: 1", his="", payoff="0", lead="options: [bold, meek]", follow=""):
    """The variables are on line 5, his payoff on line 9 and `his` on line 10."""
    return read(f"""
decisions:
  lead: {{agent: her, {lead}}}
  follow: {{agent: him, options: [0, 1], {follow}}}
variables: {{{variables}}}
agents:
  her: {{payoff: 0}}
  him:
    payoff: {payoff}
    {his}
""")


def numbers(model, view, *names):
    return [evaluate(model, view.names[name]).item() for name in names]


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_compile_alike_every_time_and_pickle(name):
    def outline(model):
        views = [model.view(i, **flags) for i in range(len(model.game.agents)) for flags in FLAGS]
        for view in views:
            keys = [node.data.key for node in draws_of(view.payoff, *view.names.values())]
            assert len(keys) == len(set(keys))
        nodes = ordered(view.payoff for view in views)
        assert all(node.source.line and node.source.name for node in nodes)
        assert all(model.choices[n.data] is n for n in nodes if n.op == "decision")
        return [(n.op, n.shape, str(n.data) if n.op != "index" else "") for n in nodes]

    model = Model(load(name))
    assert (
        outline(model) == outline(Model(load(name))) == outline(pickle.loads(pickle.dumps(model)))
    )


def test_an_example_against_its_figures():
    model = Model(load("five-targets"))
    guard, strike = np.array([1, 20, 3, 2, 4.0]), np.array([1, 2, 0, 1, 1.0])
    expected = -np.dot([70, 1000, 50, 75, 150], strike / (strike + guard + 0.1))
    assert evaluate(model, model.view(0).payoff, guard=guard, strike=strike) == pytest.approx(
        expected
    )


def test_layers():
    model = duel(
        "a: 1, c: 2, b: 10 * a",
        """believes: {a: a + 1}
    perturb: {a: a * c, c: 3}
    uncertain: {a: a + c, c: c * 100}""",
    )
    assert numbers(model, model.view(0, uncertain=True), "a", "b") == [1, 10]
    assert numbers(model, model.view(1), "a", "b") == [2, 20]
    assert numbers(model, model.view(1, perturb=True), "a", "b") == [6, 60]
    assert numbers(model, model.view(1, uncertain=True), "a", "b") == [202, 2020]
    view = model.view(1, perturb=True, uncertain=True)
    assert numbers(model, view, "a", "b") == [306, 3060]
    assert {key: float(node.data) for key, node in view.judgments.items()} == {
        ("perturb", "a"): 6,
        ("perturb", "c"): 3,
        ("uncertain", "a"): 306,
        ("uncertain", "c"): 300,
    }


@pytest.mark.parametrize("layer", ["believes", "uncertain"])
def test_an_own_name_is_the_value_below_though_its_inputs_are_replaced(layer):
    model = duel("a: 1, b: 10 * a", f"{layer}: {{a: 2, b: b + 1}}")
    assert numbers(model, model.view(1, uncertain=True), "b") == [11]


def test_a_belief_follows_later_layers():
    model = duel("a: 1, b: 10 * a, c: 0", "believes: {b: b + 1, c: a}\n    uncertain: {a: 2}")
    assert numbers(model, model.view(1, uncertain=True), "b", "c") == [21, 2]


def test_the_layer_below_a_belief_shares_his_events():
    model = duel(
        "p: 0.5, a: bernoulli(p), b: a + (lead == 'bold')",
        """believes: {p: 0.9, b: 2 * b, lead: "'bold'"}""",
    )
    names = model.view(1).names
    assert draws_of(names["b"]) == [names["a"]]
    assert model.choices["lead"] not in ordered([names["b"]])


def test_what_no_layer_changes_is_shared_and_layers_have_their_own_draws():
    layers = 'uncertain: {p: "beta(1, p)"}\n    perturb: {p: "beta(1, p)"}'
    model = duel("p: 0.5, a: bernoulli(p), b: 2 * poisson(3)", layers)
    views = [model.view(0), *(model.view(1, **flags) for flags in FLAGS)]
    assert len({view.names["b"] for view in views}) == 1
    assert views[0].names["a"] is views[1].names["a"] is not views[2].names["a"]
    draws = [node.data for node in draws_of(views[-1].names["a"])]
    assert [draw.layer for draw in draws] == ["perturb", "uncertain", "variables"]
    assert len({draw.key for draw in draws}) == 3
    assert views[3].judgments["perturb", "p"] is views[4].judgments["perturb", "p"]


def test_a_seen_variable_is_marked_even_if_constant():
    model = duel(
        "a: 2, b: a * 3, c: 1, z: arange(a)",
        "uncertain: {c: a * 2}\n    utility: payoff * a",
        follow="sees: [a]",
    )
    for view in (model.view(0), model.view(1, uncertain=True)):
        assert (view.names["a"].op, view.names["a"].data) == ("seen", "a")
        assert view.names["a"] in view.names["b"].args
    assert all(node.op != "seen" for node in ordered([view.utility, *view.judgments.values()]))
    assert evaluate(model, view.utility, payoff=4) == 8


def test_a_seen_table_keeps_her_order_of_labels():
    model = duel("a: {p: 1, q: 2}", "believes: {a: {q: 4, p: 3}}", follow="sees: [a]")
    assert evaluate(model, model.view(1).names["a"]).tolist() == [3, 4]
    assert model.view(1).keys["a"] == (("p", "q"),)


def test_a_label_need_only_be_possible_in_one_view():
    duel(
        "p: {dry: 0.5, wet: 0.5}, oil: categorical(p), rich: oil == 'soaking'",
        "believes: {p: {dry: 0.5, soaking: 0.5}}",
    )
    duel(
        "p: {dry: 0.5, wet: 0.5}, q: {dry: 1}, oil: categorical(p)",
        "believes: {oil: categorical(q)}",
        payoff="oil == 'wet'",
    )


@pytest.mark.parametrize(
    ("lead", "belief", "cause"),
    [
        ("options: [0, 0.3, none]", "0.1 + 0.2 + follow", "1.3 is not one of her options"),
        ("range: [0, 1]", "0.3 + follow", "1.3 is outside her range [0, 1]"),
        ("range: [0, 2], step: 0.3", "0.3 + follow", "1.3 is not on her grid"),
        ("options: [0, 0.3], size: 2", "[0.3, follow]", "1 is not one of her options"),
        ("range: [0, 1], size: 2, budget: 1", "[0.3, follow]", "over her budget"),
    ],
)
def test_a_belief_is_held_to_her_choices(lead, belief, cause):
    model = duel(his=f"believes: {{lead: {belief}}}", lead=lead)
    node = model.view(1).names["lead"]
    assert (node.op, node.data) == ("seen", "lead")
    assert evaluate(model, node, follow=0).flat[0] == 0.3
    assert cause in first_fault(model, node, follow=1)


def test_allowed_is_about_the_choice_even_where_he_has_a_belief():
    model = duel("a: 2 * lead", "believes: {lead: 0}", lead="options: [0, 1, 2], allowed: a < 3")
    for agent in (0, 1):
        condition = model.view(agent).allowed["lead"]
        assert evaluate(model, condition, lead=[0, 1, 2]).tolist() == [1, 1, 0]


def test_allowed_may_use_what_is_seen_and_guards_an_index():
    duel(
        "a: poisson(1), b: 2 * a, cost: [1]",
        payoff="cost[follow]",
        follow="sees: [a, lead], allowed: follow < b and lead == 'bold' and follow < 1",
    )


@pytest.mark.parametrize(
    ("parts", "line", "cause"),
    [
        ({"variables": "alpha: 1", "payoff": "alpah"}, 9, "Did you mean 'alpha'?"),
        ({"variables": "a: [1, pay]"}, 5, "needs quotes"),
        ({"variables": "a: payoff"}, 5, "Only a 'utility'"),
        ({"payoff": "1 + true"}, 9, "Write True"),
        ({"variables": "a: b, b: c, c: a + 1"}, 5, "a -> b -> c -> a"),
        ({"variables": "a: a + 1"}, 5, "a -> a"),
        ({"variables": "a: 1, b: a", "his": "believes: {a: b}"}, 10, "a -> b -> a"),
        ({"payoff": "[1, 2]"}, 9, "must be one number"),
        ({"payoff": "lead"}, 9, "is a label"),
        ({"his": "utility: payoff * follow"}, 10, "'follow' is a decision"),
        ({"variables": "a: poisson(1)", "his": "utility: payoff * a"}, 10, "'a' is chance"),
        ({"his": "utility: payoff + poisson(1)"}, 10, "cannot hold a draw"),
        ({"his": "utility: a"}, 10, "function of 'payoff'"),
        ({"his": "uncertain: {a: follow}"}, 10, "'follow' is a decision"),
        ({"variables": "a: poisson(1)", "his": "uncertain: {a: 2 * a}"}, 10, "'a' is chance"),
        ({"variables": "a: 1, b: follow", "his": "perturb: {a: b}"}, 10, "the decision 'follow'"),
        ({"his": "uncertain: {aa: 1}"}, 10, "Did you mean 'a'?"),
        ({"his": "uncertain: {lead: 1}"}, 10, "cannot replace the decision"),
        ({"his": "believes: {follow: 1}"}, 10, "decides it himself"),
        ({"his": "believes: {lead: lead}"}, 10, "cannot use that decision"),
        ({"his": "believes: {lead: 1}"}, 10, "is a number"),
        ({"his": "believes: {lead: {bold: 0.5, meek: 0.5}}"}, 10, "categorical(table)"),
        ({"his": """believes: {lead: "'bolt'"}"""}, 10, "Did you mean 'bold'?"),
        ({"his": "believes: {lead: 3}", "lead": "range: [0, 1]"}, 10, "outside her range"),
        (
            {"his": "believes: {lead: follow}", "lead": "range: [0, 1]", "follow": "sees: [lead]"},
            10,
            "lead -> follow -> lead",
        ),
        ({"variables": "a: [1], b: sum(a)", "his": "uncertain: {a: 1}"}, 5, "with 'uncertain'"),
        ({"his": "believes: {a: [1, 2]}", "follow": "sees: [a]"}, 10, "must stay a single value"),
        ({"variables": "a: [1, [2]]", "follow": "sees: [a]"}, 5, "must all be alike"),
        ({"variables": "a: follow", "follow": "sees: [a]"}, 4, "that very decision"),
        ({"variables": "a: follow", "lead": "range: [0, 1], sees: [a]"}, 3, "the later 'follow'"),
        ({"his": "believes: {a: follow}", "follow": "sees: [a]"}, 4, "in the view of 'him'"),
        ({"follow": "allowed: lead == 'bold'"}, 4, "depends on 'lead'"),
        ({"variables": "a: poisson(1)", "follow": "allowed: follow < a"}, 4, "chance in 'a'"),
        ({"lead": "range: [0, 1], size: 2, allowed: lead > 0"}, 3, "must be one number"),
    ],
)
def test_refusals(parts, line, cause):
    error = refusal(duel, **parts)
    assert cause in error.cause
    assert error.source.line == line
