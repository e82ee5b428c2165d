"""Reverse mode against central differences, on seeded random formulas."""

import numpy as np
import pytest
from oracles.running import load, model, she

from countermove.diagram.diagram import Diagram
from countermove.diagram.folding import folded
from countermove.diagram.program import Program, Summing
from countermove.gradient.lagrangian import gathered, placed
from countermove.gradient.reverse import Expectation, Path
from countermove.gradient.rules import DERIVATIVES
from countermove.model.graph import Node, constant
from countermove.model.views import Model
from countermove.simulate.frame import Frame
from countermove.simulate.noise import draw_noise

SHARE = "(1 / (1 + exp({})))"
ENTRYWISE = [
    "({} + {s})",
    "({s} - {})",
    "({} * {})",
    "({} / (2 + {s} ** 2))",
    "((1.5 + sin({})) ** cos({s}))",
    "(-{})",
    "exp(cos({}))",
    "log(1 + abs({}))",
    "sqrt(1 + {} ** 2)",
    "tan(sin({}))",
    "normal_cdf({})",
    "logistic({})",
    "interp({}, [-1, 0.3, 2], [{s}, 1, 4])",
    "min({}, {s})",
    "max({s}, {})",
    "({} if bernoulli(0.3) else {})",
    f"({{}} * bernoulli({SHARE}))",
    f"binomial(2, {SHARE})",
    "(normal({}, 2) < {s})",
    "gamma(2 + sin({}), scale=1)",
    "beta(2 + sin({}), 2 + cos({s}))",
    f"triangular(0, {SHARE}, 1)",
]
SCALARS = [
    "sum({v})",
    "sum(([{v}, {v}] @ [{v}, [1, 2, 3], {v}]) @ {v})",
    "({v} @ transpose([{v}, cumsum({v})]) @ [1, {s}])",
    "prod(sin({v}))",
    "min({v})",
    "max({v})",
    "sum({v} * {v} * {s})",
    "{v}[categorical(odds=exp(sin({v})))]",
    "[{v}, {v}][bernoulli(0.4)][1]",
    "sum({{'a': {s}, 'b': {s}}} * {{'b': {s}, 'a': 2}})",
    "sum(categorical(odds=[exp(sin({v})), [1, 2, 3]]) * [{s}, 1])",
    "sum(sum([{v}, {v}] * [{s}, 2, 3]))",
]
VECTORS = ["[{s}, 1, {s}]", "{v}[[2, 0, 0]]", "dirichlet(1.5 + sin({v}))"]


class Formulas:
    """Fills `{}` with a formula of the kind being made, `{s}` with a scalar, `{v}` a vector."""

    def __init__(self, rng):
        self.rng = rng

    def make(self, vector, depth, form=None):
        if form is None and depth == 0:
            return "x" if vector else self.rng.choice(["y", "x[0]", "x[2]", "(y * x[1])"])
        form = form or self.rng.choice(ENTRYWISE + (VECTORS if vector else SCALARS))
        form = form.replace("{}", "{v}" if vector else "{s}")
        for mark in ("{s}", "{v}"):
            while mark in form:
                form = form.replace(mark, self.make(mark == "{v}", depth - 1), 1)
        return form.replace("{{", "{").replace("}}", "}")


def program_of(formula):
    decisions = {"x": she(range=[0.1, 1], size=3), "y": she(range=[0.1, 1])}
    diagram = Diagram(
        Model(load(model(decisions, formula))), summing=Summing(1 << 14, 1 << 14, 1 << 14, True)
    )
    program = diagram.programs[diagram.root]
    return program.with_roots(folded(program.roots))


def check(program, rng):
    """The operations whose derivatives were used."""
    noise = draw_noise(program, rng, 4, 4)
    path = Path.of(
        program, [program.utility, *filter(None, [program.evidence])], program.inputs.values()
    )

    def expected(points):
        frame = Frame(program, noise, placed(program, points))
        frame.run(program.order)
        return Expectation(frame)

    points = rng.uniform(0.2, 0.9, (2, 4))
    with np.errstate(all="ignore"):
        own = expected(points)
        gradients = gathered(program, own.gradient(np.ones(own.value.shape), path), 2)
        steps = 1e-5 * np.eye(4)
        rises = [expected(points + h).value - expected(points - h).value for h in steps]
    differences = np.reshape(rises, (4, -1)).T / 2e-5
    assert not path.jumps
    assert gradients == pytest.approx(differences + 0 * gradients, rel=2e-4, abs=2e-5)
    return {node.op for node in path.nodes}


def test_every_derivative_agrees_with_differences():
    rng, met = np.random.default_rng(0), set()
    formulas, checked = Formulas(rng), 0
    cases = [(False, form) for form in ENTRYWISE + SCALARS]
    for vector, form in cases + [(True, form) for form in ENTRYWISE + VECTORS]:
        for depth in (1, 2):
            formula = f"sum(sin({formulas.make(vector, depth, form)}) * [1, 2, 3])"
            program = program_of(formula)
            # Too many events to sum are sampled, and a comparison with a sum of draws is a step.
            if depth == 1 or not Path.of(program, [program.utility], program.inputs.values()).jumps:
                met |= check(program, rng)
                checked += 1
    assert checked > 85
    assert DERIVATIVES.keys() - met == {"softmax", "seen", "density", "call", "compound"}


@pytest.mark.parametrize("family", ["normal", "gamma", "beta", "poisson"])
def test_the_density_of_what_is_seen(family):
    base = program_of("sum(x) * y")
    x, y = base.inputs["x"], base.inputs["y"]
    args = {"normal": (x,), "gamma": (x, y), "beta": (x, y, x), "poisson": (constant([0, 2, 1]), x)}
    utility = Node("sum", (Node("density", args[family], (3,), family),))
    assert "density" in check(Program(base.space, 0, utility, utility), np.random.default_rng(0))


@pytest.mark.parametrize(
    "formula",
    [
        "sum(sin(gamma(1 + y, rate=x[0], size=poisson(40))))",
        "max(y * normal(x[1], x[2], size=poisson(40)))",
        "sum(x[categorical([0.5, 0.3, 0.2], size=poisson(40))] ** 2)",
        "sum(x[categorical([0.5, 0.3, 0.2], size=poisson(0.01))] ** 2)",
    ],
)
def test_a_random_sum(formula):
    assert "compound" in check(program_of(formula), np.random.default_rng(0))


@pytest.mark.parametrize(
    "formula",
    [
        "truncate(normal(x[0], x[1]), low=-y, high=x[2])",
        "truncate(gamma(1 + x[0], rate=x[1]), low=y)",
        "student_t(2 + y) * x[0]",
    ],
)
def test_an_inverted_draw(formula):
    assert "draw" in check(program_of(f"sin({formula})"), np.random.default_rng(0))


def test_odds_and_evidence():
    base = program_of("sum(x) * y + bernoulli(y)")
    x, y = base.inputs["x"], base.inputs["y"]
    odds = Node("softmax", (Node("seen", (x,), (3,)), y), (3,))
    utility = Node("mul", (Node("index", (odds, constant(1))), base.utility))
    evidence = Node("exp", (base.utility,))
    program = Program(base.space, 0, utility, utility, evidence=evidence)
    assert {"softmax", "seen"} <= check(program, np.random.default_rng(0))


def test_a_fault_in_a_branch_not_taken_is_harmless():
    check(program_of("[sqrt(y), sqrt(-y)][bernoulli(0)] + x[0]"), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("formula", "jumps", "kinked"),
    [
        ("y * bernoulli(x[0])", False, False),
        ("max(x) + y", False, True),
        ("y > 0.5", True, False),
        ("floor(3 * y)", True, False),
        ("x[0] if y - 0.5 else 0", True, False),
        ("poisson(y) ** 2", True, False),
    ],
)
def test_jumps_and_kinks_are_seen(formula, jumps, kinked):
    program = program_of(formula)
    path = Path.of(program, [program.utility], program.inputs.values())
    assert (path.jumps, path.kinked) == (jumps, kinked)
