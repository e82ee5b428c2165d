"""Random sums, play by play: their noise, and their distributions against algebra."""

import math

import numpy as np
import pytest
from oracles.running import load, model, she
from scipy import special, stats

from countermove import ModelError
from countermove.diagram.diagram import Diagram
from countermove.diagram.intervals import bounds
from countermove.model.graph import ordered
from countermove.model.operations import apply
from countermove.model.views import Model
from countermove.simulate import compound, families


def compiled(*options, **variables):
    return Model(load(model({"d": she(*options or [0])}, "0", **variables)))


def played(options=(0,), plays=20_000, **variables):
    """Each variable in independent plays, shape (options, plays)."""
    made, rng, values = compiled(*options, **variables), np.random.default_rng(1), {}
    names = made.view(0).names
    with np.errstate(all="ignore"):
        for node in ordered(names.values()):
            args = [values[arg] for arg in node.args]
            if node.op in ("constant", "decision"):
                values[node] = node.data if node.op == "constant" else np.c_[list(options)] + 0.0
            elif node.op == "draw":
                odds = rng.logistic(size=(1, plays, *families.noise_shape(node)))
                values[node] = families.realise(node, args, families.prepare(node, odds))
            elif node.op == "compound":
                values[node] = compound.compound(node, args, lambda: None)
            else:
                values[node] = apply(node, args)
    scalars = {name: node for name, node in names.items() if not node.shape}
    return {k: np.broadcast_to(values[n], (len(options), plays)) for k, n in scalars.items()}


def assert_mean(sample, expected):
    assert abs(sample.mean() - expected) <= 4.5 * sample.std() / math.sqrt(sample.size) + 1e-12


def test_the_kth_loss_is_the_same_in_every_reduction_whatever_the_count():
    got = played(
        range(151),
        300,
        x="exponential(mean=1, size=d)",
        total="sum(x)",
        worst="max(x)",
        least="min(-x)",
        usual="mean(x)",
        product="prod(1 + x / 100)",
        layer="sum(min(max(x - d / 100, 0), 2))",
    )
    losses = np.diff(got["total"], axis=0)
    assert stats.kstest(losses.ravel(), "expon").pvalue > 1e-4
    assert_mean((losses[1:] - 1) * (losses[:-1] - 1), 0)
    np.testing.assert_allclose(got["worst"][1:], np.maximum.accumulate(losses))
    np.testing.assert_allclose(got["least"], -got["worst"])
    np.testing.assert_allclose(got["usual"][1:] * np.c_[1:151], got["total"][1:])
    np.testing.assert_allclose(got["product"][1:], np.cumprod(1 + losses / 100, 0))
    for count in (0, 5, 33, 150):
        layer = (losses[:count] - count / 100).clip(0, 2).sum(0)
        np.testing.assert_allclose(got["layer"][count], layer, atol=1e-9)
    assert not any(got[name][0].any() for name in ("total", "worst", "least", "usual"))


@pytest.mark.parametrize("count", [32, 33, 35, 400])
def test_the_entries_of_a_block_are_independent(count):
    got = played([count], 3000, x="normal(0, 1, size=d)", a="sum(x)", b="sum(x ** 2)", c="max(x)")
    cdfs = stats.norm(0, count**0.5).cdf, stats.chi2(count).cdf, lambda x: special.ndtr(x) ** count
    for name, cdf in zip("abc", cdfs, strict=True):
        assert stats.kstest(got[name][0], cdf).pvalue > 1e-4


@pytest.mark.parametrize(("rate", "plays"), [(0.01, 10**5), (1.5, 40_000), (40, 8000), (3000, 600)])
def test_a_compound_poisson_gamma_has_its_mean_and_tail(rate, plays):
    total = played(plays=plays, s=f"sum(gamma(0.7, scale=2, size=poisson({rate})))")["s"]
    assert_mean(total, 1.4 * rate)
    counts, cut = np.arange(1, 2 * rate + 60), 1.4 * rate + 1.5 * math.sqrt(4.76 * rate)
    assert_mean(
        total > cut, stats.poisson(rate).pmf(counts) @ stats.gamma(0.7 * counts).sf(cut / 2)
    )


def test_a_compound_negative_binomial_follows_panjer():
    total = played(
        n="negative_binomial(mean=12, var=120)",
        s="sum([1, 2, 5][categorical([.5, .3, .2], size=n)])",
    )["s"]
    size, failure, severity = 4 / 3, 0.9, {1: 0.5, 2: 0.3, 5: 0.2}
    chances = [(1 - failure) ** size]
    for s in range(1, 151):
        terms = (
            (1 + (size - 1) * k / s) * p * chances[s - k] for k, p in severity.items() if k <= s
        )
        chances.append(failure * sum(terms))
    for cut in (0, 10, 60, 150):
        assert_mean(total <= cut, sum(chances[: cut + 1]))


def test_a_count_beyond_the_last_block_keeps_the_mean_and_the_greatest(monkeypatch):
    monkeypatch.setattr("countermove.model.compound._LEAST_EXACT", 128)
    monkeypatch.setattr("countermove.model.compound._ROOM", 0)
    got = played([10**5], 2000, x="exponential(mean=1, size=d)", s="sum(x)", m="max(x)")
    assert_mean(got["s"], 1e5)
    assert_mean(got["m"], math.log(1e5) + np.euler_gamma)


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("sum(normal(5, 0, size=n))", 200),
        ("sum(normal(uniform(0, 2, size=n), 1) ** 2)", 40 * 7 / 3),
        ("sum(uniform(0, 1, size=n) * normal(0, 1)) ** 2", 40 / 3 + 400),
        ("sum(beta(1, 3, size=n) * bernoulli(0.2, size=n))", 2),
        ("sum(dirichlet({'a': 1, 'b': 3}, size=n)['b'])", 30),
        ("sum([uniform(0, 1, size=n), normal(3, 1, size=n)][bernoulli(0.2, size=n)])", 40),
        ("sum(truncate(normal(0, 1, size=n), low=0))", 40 * math.sqrt(2 / math.pi)),
        ("sum(prod(normal(0, cov=[[1, 0.5], [0.5, 1]], size=n)))", 20),
        ("sum(empirical([{'a': 1, 'b': 2}, {'a': 3, 'b': 6}], size=n)['b'])", 160),
        ("sum(uniform(0, 1, size=n + 1) * uniform(0, 1, size=n + 1))", 41 / 4),
        ("sum(uniform(0, 1, size=sum(bernoulli(0.5, size=n))))", 10),
        ("sum(uniform(0, 1, size=n) if 0 else 2)", 80),
        ("max(-1 - uniform(0, 1, size=n + 1))", -1 - (1 - 1 / 40) / 40),
        ("sum(normal(1, 1, size=0)) + gamma(0, rate=2) + gamma(0 * n, scale=2)", 0),
    ],
)
def test_what_may_stand_between(text, mean):
    assert_mean(played(plays=2000, n="poisson(40)", s=text)["s"], mean)


def test_intervals_hold_a_random_sum():
    names = (
        Diagram(compiled(0, 90, x="uniform(-1, 2, size=d)", s="sum(x)", m="max(x)")).views[0].names
    )
    known = bounds([names["s"], names["m"]], {names["d"]: (np.array(0.0), np.array(90.0))})
    assert (known[names["s"]], known[names["m"]]) == ((-90, 180), (-1, 2))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x[0]", "no entry can be picked"),
        ("sum(x * normal(0, 1, size=poisson(2)))", "different random lengths"),
        ("normal(x, 1, size=3)", "fixed length"),
        ("normal([1, 2], 1, size=n)", "single value"),
        ("normal(0, 1, size=floor(x))", "size must be one number"),
        ("sum([x, 2 * x])", "each by itself"),
        ("sum(normal(0, 1, size=poisson(1e7)))", "over the limit"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(ModelError, match=cause):
        compiled(n="poisson(2)", x="normal(0, 1, size=n)", y=text)
