import io
from collections import Counter
from itertools import compress

import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import countermove as cm
from countermove import figures
from countermove.report.charts import style
from countermove.report.charts.influence import Picture
from countermove.report.charts.layout import lay_out
from countermove.report.charts.simplify import legible
from countermove.report.metadata import metadata

CASES = {
    "allocation": "vector",
    "assumptions": "hostile",
    "certainty_equivalents": "hostile",
    "exceedance": "hostile",
    "influence_diagram": "pirates",
    "marginal": "aps",
    "optimal_frequency": "hostile",
    "payoff_range": "flood",
    "profile": "jump",
    "regret": "robustness",
    "response": "hostile",
    "spend_against_risk": "flood",
    "sweep_decision": "sweep",
    "sweep_value": "sweep",
    "tornado": "tornado",
    "trace": "aps range",
    "value_of_learning": "flood",
}


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("figure", figures.__all__)
def test_draws_on_the_axes_given(result, figure):
    ax = Figure().subplots()
    assert getattr(figures, figure)(result(CASES[figure]), ax) is ax
    assert ax.has_data()
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)


@pytest.mark.parametrize("figure", ["allocation", "marginal", "regret", "response", "sweep_value"])
def test_says_what_is_missing(result, figure):
    with pytest.raises(cm.ModelError, match="this figure needs"):
        getattr(figures, figure)(result("oil"))


def test_a_ruinous_option_does_not_hide_the_close_ones():
    game = cm.loads(
        """
        format: 1
        decisions: {size: {agent: firm, options: [0, 1, 2, 3, 4]}}
        variables: {cost: [1200000, 21000, 5203, 5510, 5760]}
        agents: {firm: {payoff: "-cost[size]"}}
        """
    )
    ax = figures.certainty_equivalents(cm.solve(game, seed=1), Figure().subplots())
    marks = [bar.lines[0].get_xydata()[0] for bar in ax.containers]
    across = (ax.transData + ax.transAxes.inverted()).transform(marks)[:, 0]
    assert 0 < across[2] < across[3] - 0.1 < across[1] - 0.2 < across[0] - 0.3 < 0.7
    assert {"1,200,000", "21,000", "5,203"} <= {text.get_text() for text in ax.texts}


def test_vectors_are_ranked_as_in_their_table(result):
    ax = figures.certainty_equivalents(result("vector"), Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()][:2] == ["rank 1", "rank 2"]
    assert ">    1  (" in result("vector").text(verbose=True)


def test_blue_is_the_recommendation_and_no_regret_is_negative(result):
    analysis = result("protocols")
    rejected = analysis.steps[1]
    assert rejected.decision == {"protocol": 8} != analysis.recommendation
    data = analysis.to_dict()
    data["steps"].pop()
    ax = figures.optimal_frequency(data, Figure().subplots())
    blue = [to_hex(bar.get_facecolor()) == style.ADVISED for bar in ax.patches]
    assert [own.get_text() for own in compress(ax.get_yticklabels(), blue)] == ["9"]
    bars = figures.regret(data, Figure().subplots()).patches
    assert min(bar.get_x() for bar in bars) == 0
    heights = Counter()
    for bar in bars:
        heights[to_hex(bar.get_facecolor())] += bar.get_height()
    over = rejected.share_over_threshold
    assert heights == pytest.approx({style.CALM: 1 - over, style.GREY: over})


def test_a_sweep_plots_the_rivals(result):
    ax = figures.sweep_value(result("sweep"), Figure().subplots())
    labels = [own.get_text() for own in ax.get_legend().get_texts()]
    curves = {label: list(line.get_ydata()) for label, line in zip(labels, ax.lines, strict=False)}
    assert curves["none"] == [0, 0, 100, 100] and curves["full"] == [15] * 4
    assert curves["the best at each value"] == [0, 0, 15, 15]


def test_a_dense_diagram_loses_its_computed_parts():
    nodes = [{"name": "d", "kind": "decision", "agent": "a", "parents": []}]
    nodes += [
        {"name": f"x{k}", "kind": "formula", "agent": "a", "parents": [*range(k)]}
        for k in range(1, 50)
    ]
    nodes.append({"name": "a", "kind": "payoff", "agent": "a", "parents": [49]})
    kept, said = legible(nodes)
    assert [(node["name"], node["parents"]) for node in kept] == [("d", []), ("a", [0])]
    assert "computed parts" in said
    assert legible([node | {"kind": "chance"} for node in nodes])[0] == []


def test_forty_nodes_fit_the_width_of_a_page():
    picture = Picture(metadata(cm.load("cyber-insurance")))
    assert len(picture.nodes) > 35 and picture.width < 700 and picture.height < 800


def test_layout_runs_downwards_without_overlap():
    parents = [[], [], [0, 1], [0], [2, 3, 5], [4], [0, 4], [1, 5]]  # 4 and 5 make a cycle
    layout = lay_out(parents, [50] * 8, [False] * 6 + [True] * 2)
    for route in layout.routes:
        rows = [layout.row[place] for place in route]
        assert rows == list(range(rows[0], rows[0] + len(rows)))
    for one in range(8):
        for other in range(one):
            assert (
                layout.row[one] != layout.row[other] or abs(layout.x[one] - layout.x[other]) >= 50
            )
