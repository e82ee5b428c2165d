import io

import pytest
from matplotlib.figure import Figure

import countermove as cm
from countermove import figures
from countermove.report.charts.layout import lay_out

CASES = {
    "allocation": "vector",
    "assumptions": "hostile",
    "certainty_equivalents": "hostile",
    "exceedance": "hostile",
    "influence_diagram": "pirates",
    "marginal": "aps",
    "optimal_frequency": "hostile",
    "profile": "jump",
    "regret": "robustness",
    "response": "hostile",
    "sweep_decision": "sweep",
    "sweep_value": "sweep",
    "trace": "aps range",
}


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("figure", CASES)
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
