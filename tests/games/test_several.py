"""Games of several adversaries, against brute force and algebra."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from oracles.running import METHODS, assert_value, load, shares, solve, solved
from oracles.several import Circular, RandomGame
from scipy.optimize import linprog, minimize
from scipy.stats import binom

import countermove as cm
from countermove.model.views import Model
from countermove.optimise.enumeration import Enumeration

RIVALS = (Path(__file__).parent / "models" / "two-rivals.yaml").read_text()


def game(decisions, agents, **variables):
    """A decision is `(agent, options, *sees)`, and an agent may be a payoff alone."""
    return {
        "format": 1,
        "decisions": {
            name: {"agent": agent, "sees": sees}
            | (own if isinstance(own, dict) else {"options": own})
            for name, (agent, own, *sees) in decisions.items()
        },
        "variables": variables,
        "agents": {
            k: own if isinstance(own, dict) else {"payoff": own} for k, own in agents.items()
        },
    }


def worths(result):
    return [entry["certainty_equivalent"] for entry in result.alternatives]


CASES = [(seed, "exact", None) for seed in range(24)]
CASES += [(seed, method, None) for seed in range(24, 30) for method in ("mc", "aps")]
CASES += [(seed, "auto", 1 + seed % 3) for seed in range(30, 36)]


@pytest.mark.parametrize(("seed", "method", "level"), CASES)
def test_random_games_match_brute_force(seed, method, level):
    truth = RandomGame(seed, level)
    try:
        expected = truth.worths()
    except Circular:
        with pytest.raises(cm.ModelError, match=r"entry '\w+' under agents.p\d.believes"):
            solve(truth.document(), method=method)
        return
    result = solved(truth.document(), method=method, level=level)
    assert worths(result) == pytest.approx(expected, abs=1e-8)
    for name, response in result.response.items():
        chances = shares(response["distribution"])
        expected = truth.forecast(result.decision["d"], name)
        assert [chances.get(k, 0) for k in range(len(expected))] == pytest.approx(expected)


def test_three_firms_in_turn_each_take_half_of_what_is_left():
    result = solved(RIVALS)
    assert result.decision["ours"] == pytest.approx(40, abs=0.5)
    assert result.response["second"]["mean"] == pytest.approx(20, abs=0.3)
    assert result.response["third"]["mean"] == pytest.approx(10, abs=0.2)
    assert_value(result, 400, slack=0.1)


def tie_tables(seed):
    """Hers by (d, e, a, b), all different; theirs by (d, a, b), of two values only."""
    rng = np.random.default_rng(seed)
    return rng.permutation(36).reshape(2, 2, 3, 3), *rng.integers(0, 2, (2, 2, 3, 3))


OPENING = {"d": ("she", [0, 1]), "e": ("she", [0, 1])}


def assert_openings(result, truth):
    assert result.expected_utility == max(truth.values())
    for own in result.alternatives:
        assert own["expected_utility"] == truth[own["decision"]["d"], own["decision"]["e"]]


@pytest.mark.parametrize(("ties", "sign"), [("strong", 1), ("weak", -1)])
@pytest.mark.parametrize("seed", range(4))
def test_an_earlier_adversary_foresees_how_a_later_one_breaks_ties(seed, ties, sign):
    """Neither of them sees `e`, though it decides which tied choice suits her."""
    hers, first, second = tie_tables(seed)
    document = game(
        OPENING | {"a": ("one", [0, 1, 2], "d"), "b": ("two", [0, 1, 2], "d", "a")},
        {"she": "hers[d][e][a][b]", "one": "first[d][a][b]", "two": "second[d][a][b]"},
        hers=hers.tolist(),
        first=first.tolist(),
        second=second.tolist(),
    )
    truth = {}
    for d, e in itertools.product((0, 1), repeat=2):
        stake = sign * hers[d, e] / 100
        plays = list(enumerate((second[d] + stake).argmax(1)))
        truth[d, e] = hers[d, e][max(plays, key=lambda play: (first[d] + stake)[play])]
    assert_openings(solved(document, ties=ties), truth)


@pytest.mark.parametrize(("ties", "pick"), [("strong", np.max), ("weak", np.min)])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(2))
def test_ties_of_adversaries_who_move_at_once_are_broken_together(seed, method, ties, pick):
    hers, first, second = tie_tables(seed)
    first, second = first[:, 0], second[:, 0]
    document = game(
        OPENING | {"a": ("one", [0, 1, 2], "d"), "b": ("two", [0, 1, 2], "d")},
        {"she": "hers[d][e][a][b]", "one": "first[d][a]", "two": "second[d][b]"},
        hers=hers.tolist(),
        first=first.tolist(),
        second=second.tolist(),
    )
    truth = {
        (d, e): pick(hers[d, e][np.ix_(first[d] == first[d].max(), second[d] == second[d].max())])
        for d, e in itertools.product((0, 1), repeat=2)
    }
    assert_openings(solved(document, ties=ties, method=method), truth)


@pytest.mark.parametrize(("ties", "each"), [("strong", 0), ("weak", -4)])
def test_the_ties_of_many_adversaries_do_not_multiply(ties, each):
    names = [f"a{k}" for k in range(12)]
    document = game(
        {"d": ("she", [1, 2])} | {name: (f"p{name}", [2, 0, 4, 1, 3], "d") for name in names},
        {"she": {"payoff": f"-d * sum([{', '.join(names)}])", "utility": "-exp(-payoff / 50)"}}
        | {f"p{name}": "d" for name in names},
    )
    result = solved(document, ties=ties)
    assert worths(result) == pytest.approx([12 * each, 24 * each], abs=1e-9)
    assert result.draws < 5**7


def crowded(one=None, two=None):
    """Two raiders share the loot if they go for the same site."""
    return game(
        {"d": ("she", [0, 1]), "a": ("one", [0, 1], "d"), "b": ("two", [0, 1], "d")},
        {
            "she": "-loot[a] * (a != d) - loot[b] * (b != d)",
            "one": {
                "payoff": "loot[a] * (1 - (a == d) / 4) / (1 + (a == b))",
                "believes": one or {},
            },
            "two": {
                "payoff": "loot[b] * (1 - (b == d) / 4) / (1 + (a == b))",
                "believes": two or {},
            },
        },
        loot=[10, 9],
    )


def test_adversaries_who_affect_each_other_each_need_a_belief():
    both = "'a' under agents.two.believes .* 'b' under agents.one.believes, or use --level"
    with pytest.raises(cm.ModelError, match=both):
        solve(crowded())
    with pytest.raises(cm.ModelError, match=r"entry 'a' under agents.two.believes"):
        solve(crowded(one={"b": 0}))
    with pytest.raises(cm.ModelError, match=r"entry 'b' under agents.one.believes"):
        solve(crowded(two={"a": 1}))
    assert worths(solved(crowded({"b": 0}, {"a": 1}))) == [-9, -10]
    assert worths(solved(crowded(), level=2)) == [-18, -20]


@pytest.mark.parametrize(
    "gain",
    [
        "(prize * [a, b])[{k}]",
        "max(0, gamma(2 * prize, scale=0.5) * [a, b])[{k}]",
        "binomial([a, b], prize / 10)[{k}] * 10",
        "sum(prize * [a, b] * [1 - {k}, {k}])",
        "prize[{k}] * [a, b][{k}] - 0 * a * b",
        "([[1, 0], [0, 1]] @ (prize * [a, b]))[{k}]",
        "[[a, 0], [0, b]][{k}][{k}] * prize[{k}]",
        "(named * {{'x': a, 'y': b}})[['x', 'y'][{k}]]",
    ],
)
def test_sharing_a_vector_is_not_affecting_each_other(gain):
    document = game(
        {"d": ("she", [0, 4, 8]), "a": ("one", [0, 1], "d"), "b": ("two", [0, 1], "d")},
        {
            "she": "-d - 5 * a - 3 * b",
            "one": f"{gain.format(k=0)} - d * a",
            "two": f"{gain.format(k=1)} - d * b",
        },
        prize=[2, 6],
        named={"x": 2, "y": 6},
    )
    assert worths(solved(document)) == pytest.approx([-8, -7, -8])


def test_an_entry_and_the_whole_vector_share_their_draws():
    document = game(
        {"d": ("she", [0]), "a": ("one", [0, 1]), "b": ("two", [0, 1])},
        {"she": "a", "one": "a * (luck[0] * sum(luck) - 0.6)", "two": "b"},
        luck="bernoulli([0.5, 0.5])",
    )
    assert worths(solved(document)) == [1]


def doubted(**layers):
    """Each enters if his own `prize` tops her guard; the first also loses 1 if the second does."""
    return game(
        {"d": ("she", [0.2, 0.6]), "a": ("one", [0, 1], "d"), "b": ("two", [0, 1], "d")},
        {
            "she": "-a - 3 * b - 2 * d",
            "one": {"payoff": "a * (2 * prize - d - b)", "uncertain": {"prize": "uniform(0, 1)"}},
            "two": {"payoff": "b * (prize - d)", "uncertain": {"prize": "uniform(0, 1)"}, **layers},
        },
        prize=0.5,
    )


@pytest.mark.parametrize("method", METHODS)
def test_no_adversary_learns_the_draws_of_another(method):
    """The first knows only that the second enters with chance 0.4, so he enters with chance 0.3.
    Knowing the second's prize, he would enter with chance 0.42."""
    document = doubted()
    document["agents"]["one"]["payoff"] += " - a * b"
    result = solved(document, method=method, tolerance=0.05)
    assert result.decision == {"d": 0.6}
    assert_value(result, -0.3 - 1.2 - 1.2)
    assert result.response["a"]["mean"] == pytest.approx(0.3, abs=0.03)


def test_the_value_of_information_leaves_the_adversaries_as_they_were():
    """Knowing all, she saves 0.8 where the second's prize is outside (0.2, 0.6)."""
    result = cm.analyse(load(doubted()), seed=1, workers=1, trials=2000)
    low, high = result.value_of_information["interval"]
    assert result.value_of_information["value"] == pytest.approx(0.48, abs=1.3 * (high - low))
    first, second = (row for row in result.assumptions if row["name"] == "prize")
    assert (first["agent"], second["agent"]) == ("two", "one")
    assert first["regret"] > 0.8 and second["regret"] == 0 and second["response"] > 0.1


def test_a_robustness_check_varies_each_adversary_by_his_own_layer():
    document = doubted(perturb={"prize": "uniform(0.3, 0.5)"})
    result = cm.robustness(load(document), analysis="complete", seed=1, workers=1, trials=300)
    layers = {row["agent"]: row["layer"] for row in result.assumptions}
    assert layers == {"one": "uncertain", "two": "perturb"}
    # The second enters against 0.2 alone, so 0.6 saves at least 3 - 1 - 0.8 in every trial.
    assert result.robust and result.decision == {"d": 0.6}


def test_an_adversary_is_solved_once_for_all_that_he_does_not_see(monkeypatch):
    sizes, maximise = [], Enumeration.maximise

    def counted(self, problem, *rest):
        sizes.extend([problem.count] * bool(problem.program.agent))
        return maximise(self, problem, *rest)

    monkeypatch.setattr(Enumeration, "maximise", counted)
    document = game(
        {"d": ("she", [0, 1]), "e": ("she", [*range(40)])}
        | {"a": ("one", [0, 1], "d"), "b": ("two", [0, 1], "d", "a")},
        {
            "she": "-a * e - b * (40 - e) - d",
            "one": "a * (2 - d - b / 2)",
            "two": "b * (a - d - 0.5)",
        },
    )
    assert solved(document).expected_utility == -1
    assert sizes and max(sizes) <= 4


@pytest.mark.parametrize("margin", [None, 0.25])
@pytest.mark.parametrize("seed", range(3))
def test_a_mix_against_two_followers_matches_one_program_for_each_pair(seed, margin):
    rng = np.random.default_rng(seed)
    hers, (first, second) = rng.uniform(0, 9, (3, 3, 3)), rng.uniform(0, 9, (2, 3, 3))
    document = game(
        {"d": ("she", [0, 1, 2]), "a": ("one", [0, 1, 2], "d"), "b": ("two", [0, 1, 2], "d")},
        {"she": "hers[a][b][d]", "one": "first[a][d]", "two": "second[b][d]"},
        hers=hers.tolist(),
        first=first.tolist(),
        second=second.tolist(),
    )
    values = []
    for a, b in itertools.product(range(3), repeat=2):
        rows = np.vstack([np.delete(first - first[a], a, 0), np.delete(second - second[b], b, 0)])
        found = linprog(-hers[a, b], rows, [-(margin or 0)] * 4, [[1, 1, 1]], [1])
        values += [-found.fun] if found.success else []
    result = solved(document, commit="mixed", margin=margin)
    assert result.guarantee == "proved"
    assert result.expected_utility == pytest.approx(max(values), abs=1e-6)


def test_a_margin_is_refused_where_adversaries_interact():
    with pytest.raises(cm.ModelError, match="Several adversaries must not interact"):
        solve(doubted(), margin=0.1)


def test_a_cover_is_climbed_against_two_attackers_who_err():
    worth = np.arange(5.0, 0, -1)

    def loss(cover):
        odds = np.exp(np.stack([worth, worth[::-1]]) * (1 - cover))
        return (odds @ (worth * (1 - cover)) / odds.sum(1)).sum()

    budget = {"type": "ineq", "fun": lambda cover: 2 - cover.sum()}
    truth = minimize(loss, np.full(5, 0.4), bounds=[(0, 1)] * 5, constraints=budget).fun
    targets = [*range(5)]
    document = game(
        {"x": ("she", {"range": [0, 1], "size": 5, "budget": 2})}
        | {"a": ("one", targets, "x"), "b": ("two", targets, "x")},
        {
            "she": "-(v * (1 - x))[a] - (v * (1 - x))[b]",
            "one": {"payoff": "(v * (1 - x))[a]", "rationality": 1},
            "two": {"payoff": "((6 - v) * (1 - x))[b]", "rationality": 1},
        },
        v=worth.tolist(),
    )
    result = solved(document)
    assert result.solvers["x"] == "annealed gradient ascent"
    assert_value(result, -truth, slack=1e-4)


def test_the_gradient_passes_through_two_followers_in_turn():
    """The second halves the first, who then plays 2 x / 3, so together they double her choice."""
    vector = {"range": [-5, 5], "size": 3}
    document = game(
        {"x": ("she", vector), "y": ("one", vector, "x"), "z": ("two", vector, "y")},
        {
            "she": "-sum((x + y + z - [0, 1, 2]) ** 2) - sum(x ** 2)",
            "one": "-sum((y + z - x) ** 2)",
            "two": "-sum((z - y / 2) ** 2)",
        },
    )
    assert solved(document).decision["x"] == pytest.approx([0, 0.4, 0.8], abs=0.01)


def test_a_loss_that_needs_two_rare_adversaries_is_found():
    rare = {"uncertain": {"zeal": "normal(0, 1)"}}
    document = game(
        {"d": ("she", [0, 1]), "a": ("one", [0, 1], "d"), "b": ("two", [0, 1], "d")},
        {
            "she": "-5 * d - 1e9 * a * b * (1 - d)",
            "one": {"payoff": "a * (zeal - 3.5)", **rare},
            "two": {"payoff": "b * (zeal - 3.5)", **rare},
        },
        zeal=0,
    )
    assert solved(document).decision == {"d": 1}


@pytest.mark.parametrize("seed", range(12))
def test_interleaved_moves_full_of_ties_match_backward_induction(seed):
    rng, sign = np.random.default_rng(seed), (1, -1)[seed % 2]
    owners = [0, *rng.permutation([1, 2, *rng.integers(0, 3, 2)]).tolist()]
    names, shape = [f"x{k}" for k in range(5)], (2,) * 5
    tables = [rng.permutation(32).reshape(shape), *rng.integers(0, 2, (2, *shape))]

    def play(*made):
        if len(made) == 5:
            return made
        agent = owners[len(made)]
        stakes = tables[agent] + bool(agent) * sign * tables[0] / 100
        return max((play(*made, 0), play(*made, 1)), key=stakes.__getitem__)

    document = game(
        {name: (f"p{owners[k]}", [0, 1], *names[:k]) for k, name in enumerate(names)},
        {f"p{k}": f"tables[{k}][{']['.join(names)}]" for k in range(3)},
        tables=np.array(tables).tolist(),
    )
    result = solved(document, ties="strong" if sign > 0 else "weak")
    assert result.expected_utility == tables[0][play()]


def test_her_doubts_lie_below_the_layers_of_every_adversary():
    document = doubted(believes={"prize": "prize + 1"}, uncertain={"prize": "2 * prize"})
    document["agents"]["she"] = {"payoff": "-a - b", "perturb": {"prize": "prize + 10"}}
    document["agents"]["one"]["uncertain"] = {"prize": "3 * prize"}
    model = Model(load(document))
    views = [model.view(agent, perturb=True, uncertain=True) for agent in range(3)]
    assert [view.names["prize"].data for view in views] == [10.5, 31.5, 23]


def test_python_functions_serve_several_adversaries():
    built = cm.game(
        decisions={
            "d": {"agent": "she", "options": [0, 1, 2]},
            "a": {"agent": "one", "options": [0, 1], "sees": ["d"]},
            "b": {"agent": "two", "options": [0, 1], "sees": ["d", "a"]},
        },
        variables={"prize": 1.5},
        agents={
            "she": {"payoff": lambda d, a, b: -d - 2 * a - 3 * b},
            "one": {"payoff": lambda d, a, b, prize: a * (prize - d - b)},
            "two": {
                "payoff": lambda d, a, b, prize: b * (prize * a - d),
                "believes": {"prize": 2.5},
            },
        },
    )
    assert worths(cm.solve(built, seed=1, workers=1)) == [-5, -1, -2]


def hidden_ties(hers, **variables):
    """Both are always tied. The first has two kinds, so the second cannot know his choice."""
    return game(
        {"d": ("she", [0, 1]), "a": ("one", [0, 1], "d"), "b": ("two", [0, 1], "d")},
        {"she": hers, "one": {"payoff": "d * kind", "uncertain": {"kind": "bernoulli(0.5)"}}}
        | {"two": "d"},
        kind=0,
        **variables,
    )


def assert_ties_in_doubt(result, what):
    assert result.status == "undecided" and result.guarantee != "proved"
    assert any("must guess at" in line and what in line for line in result.advice)


@pytest.mark.parametrize("noise", ["0", "normal(0, 1) ** 3"])
@pytest.mark.parametrize(
    ("hers", "ties", "what"),
    [
        ("[[5, 0], [0, 9]][a][b] - d", "strong", "her value"),
        ("[[5, 0], [0, 9]][a][b] * d + 7 * (1 - d)", "strong", "her best choice"),
        ("[[5, 9], [9, 2]][a][b] - d", "weak", "her value"),
    ],
)
def test_hidden_ties_that_must_be_broken_in_concert_are_undecided(hers, ties, what, noise):
    """One at a time the ties settle on (0, 0), though (1, 1) is the best, or the worst."""
    assert_ties_in_doubt(solve(hidden_ties(f"{hers} + {noise}"), ties=ties), what)


@pytest.mark.parametrize(
    ("hers", "worth"),
    [
        ("-min(3, 2 * (1 - a) + 2 * (1 - b)) - d", 0),
        ("[[9, 0], [0, 5]][a][b] - d", 9),
        ("[[5, 0], [0, 9]][a][b] * d + 20 * (1 - d)", 20),
    ],
)
def test_hidden_ties_that_cannot_change_her_answer_are_solved(hers, worth):
    result = solved(hidden_ties(hers))
    assert result.expected_utility == worth
    assert any("other options" in line for line in result.warnings) == (worth == 20)


def gamblers(utility, bet):
    """Nine are tied between costing her 1 for sure and placing a bet for her."""
    names = [f"a{k}" for k in range(9)]
    payoff = " + ".join(f"({bet} if {name} else -1)" for name in names)
    return game(
        {"d": ("she", [0])} | {name: (f"p{name}", [0, 1], "d") for name in names},
        {"she": {"payoff": payoff, "utility": utility}} | {f"p{name}": "d" for name in names},
        storm="bernoulli(0.5)",
    )


@pytest.mark.parametrize("utility", ["-exp(-payoff / 20)", "log(payoff + 40)"])
def test_many_ties_that_share_a_risk_are_not_weighed_one_by_one(utility):
    """Any one bet is worth taking, but not all nine, since they are lost together."""
    result = solve(gamblers(utility, "1.4 - 4 * storm"))
    if "log" in utility:
        assert_ties_in_doubt(result, "her value")
    else:
        bets = np.arange(10)
        truth = -np.exp((9 - bets) / 20) * (np.exp(-1.4 * bets / 20) + np.exp(2.6 * bets / 20)) / 2
        assert result.status == "solved" and 0 < truth.argmax() < 9
        assert result.expected_utility == pytest.approx(truth.max())


def test_many_ties_that_each_have_a_plain_winner_are_solved():
    result = solved(gamblers("log(payoff + 40)", "storm"))
    assert result.expected_utility == pytest.approx(np.log(40 * 49) / 2)


def test_a_tie_heeds_a_term_that_only_a_chain_of_others_joins_it_to():
    """The first decides what suits her of the second, and so of the third."""
    document = game(
        {"d": ("she", [0])} | {name: (f"p{name}", [0, 1], "d") for name in "abc"},
        {
            "she": "[[3, -9], [0, 2]][a][b] + [[1, 0], [0, 9]][b][c]",
            "pa": "d",
            "pb": "d",
            "pc": "d",
        },
    )
    assert solved(document).expected_utility == 11


def test_ties_are_broken_together_though_she_sees_them_later():
    document = game(
        {"d": ("she", [0]), "a": ("one", [0, 1], "d"), "b": ("two", [0, 1], "d")}
        | {"r": ("she", [0, 1], "a", "b")},
        {"she": "[[5, 0], [0, 9]][a][b] + (r == a)", "one": "d", "two": "d"},
    )
    assert solved(document).expected_utility == 10


def test_a_tie_uses_chance_that_reaches_her_only_through_another_adversary():
    document = game(
        {"d": ("she", [0]), "a": ("one", [0, 1], "coin"), "b": ("two", [0, 1], "coin")},
        {"she": "a == b", "one": "a == coin", "two": "1"},
        coin="bernoulli(0.5)",
    )
    assert solved(document).expected_utility == 1


def test_a_tie_is_not_swayed_by_what_she_requires_of_another():
    document = game(
        {"d": ("she", [0]), "a": ("one", [0, 1], "d"), "b": ("two", [0, 1], "d")},
        {"she": {"payoff": "b", "requires": "a == 1"}, "one": "d", "two": "d"},
    )
    assert solved(document).expected_utility == 1


THREE_TYPES = {"uncertain": {"prize": "[1, 3, 5][categorical([0.2, 0.5, 0.3])]"}}
LOGIT = {"rationality": 1}


def crowd(hers, layers, count=12, **choice):
    """Each raids if his prize tops her guard. `raids` is how many do."""
    names = [f"a{k}" for k in range(count)]
    choice = {"options": [0, 1]} | choice
    return game(
        {"d": ("she", [0, 2, 4, 6])} | {name: (f"p{name}", choice, "d") for name in names},
        {"she": hers} | {f"p{n}": {"payoff": f"{n} * (prize - d)", **layers} for n in names},
        prize=3,
        raids=" + ".join(names),
    )


@pytest.mark.parametrize("utility", ["payoff", "-exp(-payoff / 20)", "log(100 + payoff)"])
@pytest.mark.parametrize("kind", ["types", "logit", "both"])
def test_many_independent_adversaries_are_summed_exactly(kind, utility):
    layers = (THREE_TYPES if kind != "logit" else {}) | ({} if kind == "types" else LOGIT)
    result = solved(crowd({"payoff": "-4 * raids - 7 * d", "utility": utility}, layers))
    guards, raids = np.array([[0], [2], [4], [6]]), np.arange(13)
    gains = np.array([3, 3, 3] if kind == "logit" else [1, 3, 5]) - guards
    chance = (gains > 0 if kind == "types" else 1 / (1 + np.exp(-gains))) @ [0.2, 0.5, 0.3]
    values = eval(utility, {"payoff": -4 * raids - 7 * guards, "exp": np.exp, "log": np.log})
    truth = (binom.pmf(raids, 12, chance.clip(0, 1)[:, None]) * values).sum(1)
    assert [own["expected_utility"] for own in result.alternatives] == pytest.approx(truth)
    assert result.standard_error == 0
    assert result.response["a7"]["mean"] == pytest.approx(chance[truth.argmax()])


def test_what_she_requires_of_many_adversaries_is_not_left_to_a_sample():
    """Against a guard of 4, all twelve raid once in two million plays."""
    document = crowd({"payoff": "-d", "requires": "raids < 12"}, THREE_TYPES)
    assert solved(document).decision == {"d": 6}


def test_a_choice_that_strands_one_type_among_many_adversaries_is_ruled_out():
    document = crowd("-raids - 9 * d", THREE_TYPES, 7)
    document["decisions"]["a3"]["allowed"] = "d > 0 or prize < 5"
    result = solved(document)
    assert result.decision == {"d": 2}
    assert result.expected_utility == pytest.approx(-18 - 7 * 0.8)


def test_many_adversaries_with_labels_and_vectors_are_summed_exactly():
    decisions, agents, losses = {"d": ("she", [2, 4])}, {}, []
    for k in range(6):
        decisions[f"how{k}"] = f"p{k}", ["wait", "raid"], "d"
        decisions[f"where{k}"] = f"p{k}", {"range": [0, 1], "step": 1, "over": ["x", "y"]}, "d"
        gain = f"(how{k} == 'raid') * (prize - d) + sum(where{k} * (prize - cost))"
        agents[f"p{k}"] = {"payoff": gain, **THREE_TYPES}
        losses.append(f"(how{k} == 'raid') * (1 + where{k}['x'] + 10 * where{k}['y'])")
    agents = {"she": f"-({' + '.join(losses)})"} | agents
    result = solved(game(decisions, agents, prize=3, cost={"x": 2, "y": 4}))
    assert worths(result) == pytest.approx([-6 * (0.5 * 2 + 0.3 * 12), -6 * 0.3 * 12])
    assert result.standard_error == 0
    assert result.response["where2"]["mean"] == pytest.approx({"x": 0.8, "y": 0.3})
    assert shares(result.response["how2"]["distribution"]) == pytest.approx(
        {"wait": 0.7, "raid": 0.3}
    )


FIGHTS = "b * (a * (1.01 - abs(d - spot)) - 1)"
"""It pays to fight an entrant only if her choice is within 0.01 of the spot."""


@pytest.mark.parametrize(
    ("fighter", "agents", "spot"),
    [
        ("two", {"two": FIGHTS}, 3.31),
        ("two", {"two": FIGHTS}, "3.31 + 3 * bernoulli(0.5)"),
        ("she", {"she": f"-d - 20 * a + {FIGHTS}"}, 3.31),
        ("two", {"one": "a * (1 - 2 * (abs(d - spot) < 0.01))", "two": "b"}, 3.31),
    ],
)
def test_a_narrow_stretch_in_which_a_foreseen_reply_deters_him_is_found(fighter, agents, spot):
    document = game(
        {"d": ("she", {"range": [0, 10]}), "a": ("one", [0, 1], "d")}
        | {"b": (fighter, [0, 1], "d", "a", "spot")},
        {"she": "-d - 20 * a", "one": "a * (1 - 3 * b)"} | agents,
        spot=spot,
    )
    assert solved(document).expected_utility == pytest.approx(-3.3, abs=1e-3)


@pytest.mark.parametrize(
    ("hers", "ties", "worth"),
    [("b", "strong", None), ("-b", "weak", None), ("a + 5 * b", "strong", 6), ("b", "weak", 0)],
)
def test_a_tie_that_reaches_her_through_one_who_anticipates_it(hers, ties, worth):
    """The second copies the first without seeing him."""
    document = game(
        {"d": ("she", [0]), "a": ("one", [0, 1], "d"), "b": ("two", [0, 1], "d")},
        {"she": hers, "one": "d", "two": "b * (2 * a - 1)"},
    )
    if worth is None:
        assert_ties_in_doubt(solve(document, ties=ties), "her value")
    else:
        assert solved(document, ties=ties).expected_utility == worth


@pytest.mark.parametrize(("both", "status"), [(9, "undecided"), (4, "solved")])
def test_hidden_ties_that_arise_only_in_trials_are_checked(both, status):
    document = hidden_ties(f"[[5, 0], [0, {both}]][a][b] * d + 7 * (1 - d)", fine=1)
    document["agents"]["one"] |= {
        "payoff": "-a * fine * (1 + kind)",
        "perturb": {"fine": "bernoulli(0.5)"},
    }
    result = cm.robustness(load(document), analysis="ara", seed=1, workers=1, trials=100)
    assert result.status == status
    assert any("her regret in some trials" in line for line in result.advice) == (both == 9)


def test_her_stake_in_a_tie_is_weighed_once_for_all_the_types_that_have_it():
    """Each stays out if his prize is low, and is otherwise indifferent."""
    agents = {
        agent: {"payoff": f"-{name} * (prize < 0.5)", "uncertain": {"prize": "uniform(0, 1)"}}
        for agent, name in (("one", "a"), ("two", "b"))
    }
    decisions = {"d": ("she", [0]), "a": ("one", [0, 1], "d"), "b": ("two", [0, 1], "d")}
    result = solved(game(decisions, {"she": "max(a, b) + a + b"} | agents, prize=0))
    assert_value(result, 1.75)
    assert result.draws < 2e7
