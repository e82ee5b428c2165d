"""Large evaluations take short cuts. Each must give what the formula gives as written."""

import random

import numpy as np
import pytest
from oracles.running import he, load, model, she
from scipy import special, stats

from countermove.diagram.diagram import Diagram
from countermove.diagram.program import Summing
from countermove.model.views import Model
from countermove.optimise.enumeration import Enumeration
from countermove.optimise.optimiser import Effort
from countermove.optimise.problem import Problem
from countermove.optimise.race import Race
from countermove.optimise.smoothing import smoothed_best
from countermove.simulate import evaluate as evaluation
from countermove.simulate import in_place
from countermove.simulate.alike import first_alike
from countermove.simulate.noise import draw_noise
from countermove.simulate.points import supercube
from countermove.simulate.quantiles import log_gamma, table_position

CHANCE = {
    "t": 1,
    "x": "normal(0, 1)",
    "g": "gamma(2 + t, rate=1, size=3)",
    "h": "uniform(0, 1, size=3)",
    "b": "bernoulli(0.2 + 0.05 * e)",
}
LEAVES = ["d", "e", "t", "x", "b", "1.5", "sum(g * h * (arange(3) < e))", "max(g)", "min(h * d)"]
FORMS = ["{} + {} - {}", "{} - {} - {} + {}", "{} * {} * {}", "-{}", "max(0, {})", "abs({})"]
FORMS += ["{} ** 3", "max(0, {}) ** (0.3 + t)", "exp(-abs({}))", "{} if {} > 1 else {}"]
FORMS += ["{} / (1 + t)", "floor({} + {} + {})", "sum(h * {} + {} - g)", "abs({}) ** 0.5"]


class Counter:
    def __init__(self, seed=0):
        self.seed, self.draws = seed, 0

    def spend(self, draws):
        self.draws += draws

    def noise(self, program, tag, draws, groups=1, tails=1.0):
        rng, each = np.random.default_rng([self.seed, draws]), draws // groups
        return draw_noise(program, rng, each, each, groups=groups, tails=tails)


def his_program(payoff, most=5, **variables):
    decisions = {"d": she(range=[0, 50], step=1), "e": he(range=[0, most], step=1, sees=["d"])}
    his = {"payoff": payoff, "uncertain": {"t": "uniform(0, 1)"}}
    game = load(model(decisions, "-d - e", his, **CHANCE, **variables))
    diagram = Diagram(Model(game), uncertain=True, summing=Summing())
    return next(program for program in diagram.programs.values() if program.agent)


def laid_out(program, rows, draws=64):
    rng = np.random.default_rng(1)
    situations = {
        name: np.array(rows, float)[:, None] if name == "d" else rng.random((1, 24))
        for name in program.situation
    }
    return situations, draw_noise(program, rng, draws, draws, groups=2)


def values(program, situations, noise):
    points = program.space.listing()[:, None, None]
    return evaluation.evaluate(program, situations, points, noise, Counter()).values()


def formula(rng, depth):
    if not depth or rng.random() < 0.15:
        return rng.choice(LEAVES)
    form = rng.choice(FORMS)
    return "(" + form.format(*(formula(rng, depth - 1) for _ in range(form.count("{}")))) + ")"


@pytest.mark.parametrize("seed", range(40))
def test_a_schedule_changes_only_rounding_and_spares_its_inputs(seed, monkeypatch):
    rng = random.Random(seed)
    payoff = f"y + e * x * t - d - {formula(rng, 3)} + y * {formula(rng, 1)}"
    program = his_program(payoff, y=formula(rng, 2))
    situations, noise = laid_out(program, range(4))
    for array in (*situations.values(), *noise.all_arrays()):
        array.flags.writeable = False
    monkeypatch.setattr(evaluation, "_PLANNED", np.inf)
    written = values(program, situations, noise)
    monkeypatch.setattr(evaluation, "_PLANNED", 0)
    monkeypatch.setattr(in_place, "_SMALL", 64)
    for block in (1 << 19, 1 << 13):
        monkeypatch.setattr(evaluation, "_BLOCK", block)
        assert values(program, situations, noise) == pytest.approx(written, rel=1e-9, abs=1e-9)


def test_a_sum_that_is_compared_keeps_its_order(monkeypatch):
    program = his_program("x + (big + d + 0.25 - big > d)", big="1e17 * (1 + abs(x) + e + t)")
    situations, noise = laid_out(program, range(4))
    monkeypatch.setattr(evaluation, "_PLANNED", np.inf)
    written = values(program, situations, noise)
    monkeypatch.setattr(evaluation, "_PLANNED", 0)
    assert (values(program, situations, noise) == written).all()


@pytest.mark.parametrize(
    ("payoff", "classes"),
    [
        ("exp(e * min(d, 3) * t * x / 9)", 4),
        ("exp(-sum(h * (h * 2.5 > d)) * e * t)", 4),
        ("exp(e * min(d, 3) * t * x / 9) + d / 1e9", 12),
        ("exp(e * min(d, 3) * t * x / 9) * bernoulli(0.5 + 0.01 * min(d, 6))", 7),
        ("exp(e * t * x / 9) * (e < d)", 12),
    ],
)
def test_rows_are_taken_as_alike_only_if_they_are(payoff, classes):
    program = his_program(payoff)
    situations, noise = laid_out(program, range(12))
    first = first_alike(program, situations, noise, 1000)
    assert len(set(first)) == classes
    each = values(program, situations, noise)
    assert each[:, first] == pytest.approx(each, rel=1e-13)


@pytest.mark.parametrize("shapes", [(3, 1), (40, 1), (1, 4000), (3, 4000)])
def test_gammas_are_the_same_however_their_shapes_are_shared(shapes):
    rng = np.random.default_rng(1)
    shape, scores = rng.uniform(1, 30, shapes), rng.uniform(-5, 5, 4000)
    quantiles = np.exp(log_gamma(shape, table_position(scores)))
    assert np.abs(special.ndtri(special.gammainc(shape, quantiles)) - scores).max() < 1e-4


def test_a_supercube_is_uniform_and_even_within_each_entry():
    rng = np.random.default_rng(1)
    cubes = np.stack([supercube(rng, 8, 256, 5, 2) for _ in range(400)])
    assert stats.kstest(cubes[:, 7].ravel(), "uniform").pvalue > 1e-4
    within = (cubes[:, :, 0, 0] * cubes[:, :, 0, 1]).mean(1)
    across = (cubes[:, :, 0, 0] * cubes[:, :, 1, 0]).mean(1)
    for means in (within, across):
        assert abs(means.mean() - 0.25) < 4 * means.std() / 20
    assert within.std() < 0.6 * across.std()


def raced(program, rows, seed, rule=Race(), draws=512):  # noqa: B008
    situations = {name: np.linspace(0, 1, 64)[None] for name in program.situation}
    situations["d"] = np.array(rows, float)[:, None]
    problem = Problem.sampled(program, situations, Counter(seed), "all", draws)
    effort = Effort(0, 1, 1, draws, draws, 1, fixed=rule is None)
    found = Enumeration(race=rule or Race()).maximise(problem, None, effort, None)
    return found.answers.reshape(len(rows), 64), problem.context.draws


def test_close_choices_are_settled_at_little_cost():
    """In the first row a day costs 0.05 and gains 0.1 * (1 - t) on average; elsewhere, 0."""
    gain = "sum(hours * (1 - t) * (uniform(0, 1, size=20) > 0.9 + d) * (arange(20) < e))"
    program = his_program(f"{gain} - 0.05 * e", 20, hours="exponential(mean=1, size=20)")
    truth = np.zeros((40, 64))
    truth[0, :32] = 20
    wrong = []
    for rule in (None, Race(multiples=()), Race()):
        runs = [raced(program, range(40), seed, rule) for seed in range(8)]
        wrong.append(sum((best != truth).sum() for best, _ in runs))
        assert max(draws for _, draws in runs) < 0.1 * 21 * 40 * 64 * 512
    plain, smoothed, further = wrong
    assert further < smoothed < 0.7 * plain


@pytest.mark.parametrize(
    ("gain", "best"),
    [("-0.01 * (e - 17) ** 2", 17), ("-0.06 * abs(e - 3) + 0.3 * (e == 14) - 0.1 * (e > 14)", 3)],
)
def test_smoothing_does_not_lean_to_an_end_or_pass_over_a_kink(gain, best):
    walk = "sum(luck * (arange(20) < e)) * (1 + t) * x"
    program = his_program(f"{gain} + d + {walk}", 20, luck="normal(0, 0.4, size=20)")
    errors = [
        np.mean([abs(raced(program, range(4), seed, rule)[0] - best) for seed in range(12)])
        for rule in (None, Race(multiples=()))
    ]
    assert errors[1] <= errors[0] + 0.1


def test_a_parabola_is_not_fitted_where_the_noise_cannot_explain_the_rest():
    steps, rng = np.arange(12.0), np.random.default_rng(1)
    tilt = steps[:, None, None] * rng.normal(0, 1, 8)
    ripples = rng.normal(0, 3, (12, 1, 8)).cumsum(0)
    kinked, everything = -np.where(steps < 9, 0.1, 0.9) * abs(steps - 9), np.ones((12, 1), bool)
    assert smoothed_best(kinked[:, None], tilt + ripples * 1e-3, everything, 4.5) == [9]
    assert smoothed_best(kinked[:, None], tilt + ripples, everything, 4.5) != [9]


def test_smoothing_never_takes_a_choice_that_its_neighbour_surely_beats():
    """Nothing is gained after the eighth step, and each costs a little, for certain."""
    rng, noisy = np.random.default_rng(1), (np.arange(12) <= 8)[:, None, None]
    groups = (noisy * rng.normal(0.5, 3, (12, 400, 8)) - 0.01).cumsum(0)
    values = groups.mean(-1)
    best = smoothed_best(values, groups - values[..., None], np.ones(values.shape, bool), 4.5)
    assert best.max() == 8
    assert (best == 8).sum() >= (values.argmax(0) == 8).sum()


@pytest.mark.parametrize("draws", [128, 512])
def test_rows_that_are_solved_apart_each_get_their_best_choice(draws):
    program = his_program("-abs(e - min(d, 9) - round(3 * t)) * (1 + x * x) * exp(0.1 * x * e)", 20)
    best, _ = raced(program, range(16), 1, draws=draws)
    assert (best == np.minimum(np.arange(16), 9)[:, None] + np.rint(np.linspace(0, 3, 64))).all()
