import pyagrum
import pygambit
import pytest

from countermove import solve
from countermove.formats import convert, dumps, load, loads
from countermove.model.errors import ModelError
from countermove.model.views import Model

XDSL = """<?xml version="1.0" encoding="ISO-8859-1"?>
<smile version="1.0" id="Gate">
<nodes>
<decision id="Guard"><state id="off"/><state id="on"/></decision>
<decision id="Raid"><state id="wait"/><state id="go"/><parents>Guard</parents></decision>
<cpt id="Fog"><state id="légère"/><state id="thick"/><probabilities>0.7 0.3</probabilities></cpt>
<deterministic id="Entry"><state id="held"/><state id="lost"/><parents>Guard Raid Fog</parents>
  <resultingstates>held held lost lost held held held lost</resultingstates></deterministic>
<utility id="Damage"><parents>Entry</parents><utilities>0 100</utilities></utility>
<utility id="Wages"><parents>Guard</parents><utilities>0 -10</utilities></utility>
<mau id="Total"><parents>Wages Damage</parents><weights>1 -0.5</weights></mau>
<utility id="Loot"><parents>Raid Entry</parents><utilities>0 0 -20 30</utilities></utility>
</nodes>
</smile>
"""


def bifxml(*nodes):
    """A diagram of (type, name, states, parents, table) nodes."""
    parts = []
    for kind, name, states, parents, table in nodes:
        outcomes = "".join(f"<OUTCOME>{state}</OUTCOME>" for state in states)
        givens = "".join(f"<GIVEN>{parent}</GIVEN>" for parent in parents)
        parts.append(f'<VARIABLE TYPE="{kind}"><NAME>{name}</NAME>{outcomes}</VARIABLE>')
        parts.append(f"<DEFINITION><FOR>{name}</FOR>{givens}<TABLE>{table}</TABLE></DEFINITION>")
    return '<BIF VERSION="0.3"><NETWORK>\n' + "\n".join(parts) + "\n</NETWORK></BIF>"


def best_by_enumeration(path):
    """The best expected utility among all pure strategies of a one-agent diagram."""
    convert(path, path.with_suffix(".efg"))
    return float(max(pygambit.read_efg(str(path.with_suffix(".efg"))).to_arrays()[0]))


STRUCTURES = [
    "a[3]->b->*d->$u<-a",
    "*t->r[3]<-o[3]->$u<-*d<-r;t->d;t->$c",
    "a->*d->b{x|y|z}->$u;a->b;c[0.5,1.5,3]->u;d->*e<-c;e->$v<-b",
]


@pytest.fixture(params=enumerate(STRUCTURES, 1), ids=str)
def generated(request, tmp_path):
    """A random diagram saved by pyAgrum, and the value that pyAgrum finds for it."""
    seed, structure = request.param
    pyagrum.initRandom(seed)
    path = tmp_path / "random.bifxml"
    pyagrum.fastID(structure).saveBIFXML(str(path))
    diagram = pyagrum.loadID(str(path))
    inference = pyagrum.ShaferShenoyLIMIDInference(diagram)
    order = [diagram.variable(node).name() for node in diagram.decisionOrder()]
    inference.addNoForgettingAssumption(order)
    inference.makeInference()
    return path, inference.MEU()["mean"]


def test_an_imported_diagram_has_the_value_that_pyagrum_finds(generated, plain):
    path, value = generated
    # The file has six digits, and only Countermove normalises the rounded rows.
    assert best_by_enumeration(path) == pytest.approx(value, rel=1e-5)
    assert solve(load(path)).expected_utility == pytest.approx(value, rel=1e-5)
    assert plain(loads(dumps(load(path)))) == plain(load(path))


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-16"])
def test_xdsl(save, encoding):
    path = save("gate.xdsl", XDSL.encode(encoding))
    game = load(path)
    assert game.title == "Gate"
    assert game.variables["p_Fog"].keys == ("légère", "thick")
    assert game.variables["Total"].text == "Wages - 0.5 * Damage"
    assert [agent.payoff.text for agent in game.agents] == ["Total + Loot"]
    assert game.place("variables", "Entry").line == 7
    assert best_by_enumeration(path) == 0


def test_nodes_are_handed_to_an_adversary(save):
    path = save("gate.txt", XDSL)
    game = load(path, adversary=["Raid", "Loot"])
    assert [decision.agent for decision in game.decisions] == ["advised", "adversary"]
    assert [agent.payoff.text for agent in game.agents] == ["Total", "Loot"]
    Model(game)
    shared = load(path, adversary=["Raid", "Damage"])
    assert [agent.payoff.text for agent in shared.agents] == ["Total + Loot", "Damage"]


def test_each_adversary_is_handed_nodes_of_his_own(save):
    more = """<decision id="Bribe"><state id="pay"/><state id="wait"/>
    <parents>Raid</parents></decision>
    <utility id="Secrets"><parents>Bribe</parents><utilities>1 0</utilities></utility></nodes>"""
    path = save("gate.xdsl", XDSL.replace("</nodes>", more))
    game = load(path, adversary=[["Raid", "Loot"], ["Bribe", "Secrets"]])
    assert [decision.agent for decision in game.decisions] == ["advised", "adversary", "adversary2"]
    assert [agent.payoff.text for agent in game.agents] == ["Total", "Loot", "Secrets"]
    Model(game)


@pytest.mark.parametrize(
    ("adversary", "message"),
    [
        ([["Raid", "Loot"], ["Raid", "Damage"]], "handed to two adversaries"),
        ([["Raid", "Loot"], ["Damage"]], "needs a decision node"),
        (["Riad"], "Did you mean 'Raid'"),
        (["Raid"], "needs a utility node"),
        (["Loot"], "needs a decision node"),
        (["Fog"], "left to chance"),
        (["Guard", "Raid", "Loot"], "has to leave"),
        (["Raid", "Loot", "Total"], "has to leave"),
    ],
)
def test_a_bad_adversary(save, adversary, message):
    with pytest.raises(ModelError, match=message):
        load(save("gate.xdsl", XDSL), adversary=adversary)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cpt", "noisyadder", r":6: .*'Fog' \(noisyadder\)"),
        ("weights", "expressions", r"'Total' \(mau without weights\)"),
        ('id="Fog"', 'id="Fog" dynamic="plate"', r"'Fog' \(dynamic\)"),
        ("Wages Damage", "Wages Fog", "'Total' depends on the chance node 'Fog'"),
        ("0.7 0.3", "0.7", "'Fog' needs 2 entries"),
        ("0.7 0.3", "0.7 0.2", "'Fog' has '0.7 0.2' as row 1"),
        ("0.7 0.3", "0,7 0,3", "'Fog' has '0,7'"),
        ("held lost<", "held gone<", "'Entry' results in 'gone'"),
        ("Raid Fog", "Raid Fogg", "Did you mean 'Fog'"),
        ('"on"/>', '"on"/><parents>Entry</parents>', "cycle"),
        ('"thick"', '"légère"', "twice"),
        ("</nodes>", "", ":14: This is not well-formed"),
        ("smile", "html", "neither BIFXML nor XDSL"),
        ("<smile", '<!DOCTYPE s [<!ENTITY a "b">]><smile', "entities"),
        ("<nodes>", "<a>" * 100, "nested beyond"),
    ],
)
def test_a_bad_diagram_names_its_node(save, old, new, message):
    with pytest.raises(ModelError, match=message):
        load(save("gate.xdsl", XDSL.replace(old, new)))


def test_names_states_and_rounding(save, plain):
    text = bifxml(
        ("decision", "if", ["1", "2.5"], [], ""),
        ("nature", "2 go", ["1", "1.0", "true"], [], "0.33 0.33 0.33"),
        ("utility", "net gain", ["0"], ["if", "2 go"], "3 3 0 0 0 9"),
        ("utility", "net_gain", ["0"], [], "1"),
    )
    path = save("odd.xml", text)
    game = load(path)
    assert (game.decisions[0].name, game.decisions[0].options) == ("if_", (1, 2.5))
    assert game.variables["p_n2_go"].keys == ("1", "1.0", "true")
    assert game.agents[0].payoff.text == "net_gain_2 + net_gain"
    assert plain(loads(dumps(game))) == plain(game)
    assert best_by_enumeration(path) == 4


def test_decisions_follow_the_arcs_and_never_learn_what_was_not_drawn(save):
    def order(first_sees, second_sees):
        nodes = [("nature", name, "ab", [], "0.5 0.5") for name in "xy"]
        nodes += [
            ("decision", "one", "ab", first_sees, ""),
            ("decision", "two", "ab", second_sees, ""),
        ]
        game = load(save("order.xml", bifxml(*nodes, ("utility", "u", "0", [], "1"))))
        return [decision.name for decision in game.decisions]

    assert order([], []) == ["one", "two"]
    assert order(["two"], ["x", "y"]) == ["two", "one"]
    assert order(["x"], []) == ["two", "one"]
    with pytest.raises(ModelError, match="no arc says which comes first"):
        order(["x"], ["y"])
