"""Memory is bounded by blocks. The bounds are scaled down here, and whole in the benchmark."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from oracles.running import assert_value, he, load, model, she, solve, solved

import countermove as cm
from countermove.api import prepared
from countermove.nested import sizing
from countermove.nested.setup import set_up
from countermove.rare import examination
from countermove.simulate import blas, evaluate, memory
from countermove.simulate.noise import draw_noise

MOVES = {"d": she(0, 1), "e": he(0, 1, sees=["d"])}


def normals(size):
    return f"normal(0, 1, size={size})"


def duel(hers, his, **variables):
    his = {"payoff": his, "uncertain": {"v": "uniform(0.5, 1.5)"}}
    return model(MOVES, hers, his, v=1, **variables)


def with_peak(document, **options):
    """The result, and the megabytes that it took at most, once every module has been imported."""
    solve(document, **options)
    tracemalloc.start()
    try:
        return solve(document, **options), tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("document", "truth"),
    [
        (model({"d": she(0, 1)}, "d + sum(x) / 2000", x=normals(4000)), 1),
        (model(MOVES, "d - e + sum(x) / 2000", "e * (1 - 2 * d)", x=normals(4000)), 1),
    ],
)
def test_a_wide_sample_is_spread_over_small_ones(document, truth, monkeypatch):
    monkeypatch.setattr(memory, "NOISE", 1 << 14)
    monkeypatch.setattr(blas, "_LARGE_BLOCK", 1)
    result, megabytes = with_peak(document, tolerance=0.1)
    assert result.status == "solved"
    assert_value(result, truth)
    assert megabytes < 3


def test_stated_draws_are_all_made_however_few_fit_at_once(monkeypatch):
    monkeypatch.setattr(memory, "NOISE", 1 << 10)
    result = solve(model({"d": she(0, 1)}, "d + sum(x)", x=normals(16)), defender_draws=6400)
    assert result.draws >= 2 * 6400


def test_many_live_values_share_one_allowance(monkeypatch):
    monkeypatch.setattr(evaluate, "_BLOCK", 1 << 12)
    chain = {f"x{k}": f"x{k - 1} + d" for k in range(1, 400)}
    back = {f"y{k}": f"y{k - 1} / 2 + x{399 - k}" for k in range(1, 400)}
    document = model({"d": she(*range(16))}, "y399", x0="uniform(0, 1)", y0="x399", **chain, **back)
    program = set_up(*prepared(load(document), {})).plan.root
    noise = draw_noise(program, np.random.default_rng(1), 1, 256)
    context = SimpleNamespace(spend=lambda draws: None)
    points = program.space.listing()[:, None, None]
    evaluate.evaluate(program, {}, points[:8], noise, context)
    tracemalloc.start()
    evaluate.evaluate(program, {}, points, noise, context)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * 16 * 256 * 8 / 3


def test_a_game_too_wide_to_search_for_tails_is_not_called_solved(monkeypatch):
    document = model({"d": she(0, 1)}, "d - 0.1 * (max(x) > 3) * d", x=normals(40))
    monkeypatch.setattr(examination, "_WIDEST", 39)
    result = solve(document, tolerance=0.5)
    assert result.status == "undecided"
    assert "'x' has too many entries" in " ".join(result.advice)


def test_a_stated_number_of_adversaries_is_held_in_no_more_replicates_than_fit(monkeypatch):
    monkeypatch.setattr(sizing, "_REPLICATE_WORK", 1)
    setup = set_up(*prepared(load(duel("-e", "e * (v - d)")), {"attackers": 10**8}))
    assert 10**8 / 2**16 <= setup.sizing.replicates(0) <= sizing.MOST_REPLICATES


WIDE = normals(2_000_000)


@pytest.mark.parametrize(
    ("document", "options", "words"),
    [
        (duel("-e", "-abs(sum(x) - e * v)", x=WIDE), {}, "limit of 250,000. .* is in 'x'"),
        (model({"d": she(0, 1)}, " + ".join([f"d * max({WIDE})"] * 5)), {}, "limit of 8,000,000"),
        (model({"d": she(0, 1)}, f"sum({'sin(' * 55}d * x{')' * 55})", x=WIDE), {}, "100,000,000"),
        (
            duel("-e", "e * v * normal(0, 1) ** 2"),
            {"attacker_draws": 10**8},
            "draws is over",
        ),
        (duel("sum(x) - e", "e * v", x=normals(1000)), {"attackers": 10**9}, "attackers is over"),
        (duel("sum(x)", "e", x=WIDE), {"defender_draws": 10**6}, "defender-draws is over"),
    ],
)
def test_what_cannot_fit_is_refused_with_its_limit(document, options, words):
    with pytest.raises(cm.ModelError, match=words):
        solve(document, **options)


def test_running_out_of_memory_is_a_plain_error(monkeypatch):
    def exhausted(*args):
        raise MemoryError

    monkeypatch.setattr(evaluate, "_block", exhausted)
    with pytest.raises(cm.ModelError, match="ran out of memory"):
        solve(duel("-e", "e * (v - d)"))


def test_every_affine_draw_of_a_long_model_is_averaged_for_him():
    chain = {f"x{k}": f"x{k - 1} + normal(0, 9) * e" for k in range(1, 150)}
    document = duel("-e - 0.1 * d", "x149 * v - 0.4 * e", x0="e * (1 - d)", **chain)
    (his,) = set_up(*prepared(load(document), {})).plan.later.values()
    assert not his.sampled
    assert solved(document).decision == {"d": 1}
