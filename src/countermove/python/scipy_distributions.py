"""Compiling SciPy's distributions: to native draws where possible, else by inverse transform.

Native draws can be summed over and have densities, which `exact` and noisy signals rely on.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..model.distributions import distribution
from ..model.functions import arithmetic
from ..model.graph import Array
from ..model.tables import indexed, rows_of
from ..model.values import Regular, Value
from .compiling import Site
from .functions import is_distribution
from .marshalling import UnusableResult

_MAX_SUPPORT = 1024
"""A discrete distribution with more outcomes is sampled, since a sum would cost more."""
_LEVELS = (0.1234, 0.4321, 0.8765)
"""Probabilities at which no continuous distribution is likely to have only whole quantiles."""
_FAR = 1e290
_NEW_STYLE = {
    "Normal": ("norm", lambda law: (law.mu, law.sigma)),
    "StandardNormal": ("norm", lambda law: (0.0, 1.0)),
    "Uniform": ("uniform", lambda law: (law.a, law.b - law.a)),
    "Binomial": ("binom", lambda law: (law.n, law.p, 0.0)),
}
"""SciPy's random-variable classes, each with its classic family and that family's parameters."""
_NATIVE = {
    "bernoulli": "bernoulli",
    "binom": "binomial",
    "poisson": "poisson",
    "beta": "beta",
    "norm": "normal",
    "uniform": "uniform",
    "expon": "exponential",
    "gamma": "gamma",
    "lognorm": "lognormal",
    "triang": "triangular",
    "nbinom": "negative_binomial",
    "weibull_min": "weibull",
    "pareto": "pareto",
    "gumbel_r": "gumbel",
    "t": "student_t",
    "truncnorm": "normal",
}
"""SciPy's names of the families that the model language has, with the language's names."""


def family_of(law: Any) -> str | None:
    """The name in `scipy.stats` of a distribution that its parameters alone describe."""
    from scipy import stats

    if not is_distribution(law):
        return None
    if hasattr(law, "icdf"):
        name = type(law).__name__
        return (
            _NEW_STYLE[name][0]
            if type(law) is getattr(stats, name, None) and name in _NEW_STYLE
            else None
        )
    kind = getattr(law, "dist", None)
    name = getattr(kind, "name", None) or ""
    known = kind is not None and type(getattr(stats, name, None)) is type(kind)
    # The one parameter of a Poisson binomial is a whole vector for each draw.
    return name if known and name != "poisson_binom" else None


def parameters_of(law: Any, family: str) -> list[Any]:
    """Its shapes, its location and, unless it is discrete, its scale."""
    if family_of(law) != family:
        raise UnusableResult(f"returned a {family} distribution before, and must always do so")
    if hasattr(law, "icdf"):
        return list(_NEW_STYLE[type(law).__name__][1](law))
    defaults = {"loc": 0} if hasattr(law.dist, "pmf") else {"loc": 0, "scale": 1}
    names = [*(law.dist.shapes or "").replace(",", " ").split(), *defaults]
    given = defaults | dict(zip(names, law.args, strict=False)) | law.kwds
    parameters = [given[name] for name in names]
    if family.startswith("trunc"):
        # A bound may be infinite, which as a function's result would count as a fault.
        return [np.clip(one, -_FAR, _FAR) for one in parameters]
    return parameters


def drawn(law: Any, rng: np.random.Generator) -> Any:
    """One draw of a distribution; anything else stands for itself."""
    if not is_distribution(law):
        return law
    quantile = getattr(law, "icdf", None) or getattr(law, "ppf", None)
    if quantile is None:
        return np.squeeze(law.rvs(random_state=rng))
    return quantile(rng.random(np.broadcast(*law.support()).shape))


def finite_table(law: Any) -> tuple[Array, Array] | None:
    """The outcomes and probabilities of one small discrete distribution."""
    kind = getattr(law, "dist", law)
    if hasattr(kind, "xk"):
        return kind.xk + (law.support()[0] - kind.xk[0]), kind.pk
    if not hasattr(law, "pmf") or not hasattr(law, "support"):
        return None
    low, high = law.support()
    if np.ndim(low) or np.ndim(high) or not high - low < _MAX_SUPPORT:
        return None
    # Among SciPy's newer classes a continuous one has a `pmf` too, which may never return.
    if hasattr(law, "icdf") and ((law.icdf(np.array(_LEVELS)) - low) % 1).any():
        return None
    outcomes = np.arange(low, high + 1)
    chances = law.pmf(outcomes)
    return (outcomes, chances) if abs(chances.sum() - 1) < 1e-9 else None


def tabulated(site: Site, outcomes: Array, chances: Array) -> Value:
    """A draw from a table, which can be summed over."""
    values, weights = (Regular(site.builder.constant(a), (None,)) for a in (outcomes, chances))
    position = distribution(site.builder, "categorical", [weights], {}, None, site.key, site.layer)
    assert isinstance(position, Regular)
    return indexed(site.builder, values, position)


@dataclass(frozen=True)
class _Method:
    """A family's quantile at `level` or, with `outcomes`, the probabilities of its first values."""

    family: str
    outcomes: int = 0

    def __call__(self, **given: Any) -> Array:
        from scipy import stats

        kind, level = getattr(stats, self.family), given.pop("level", None)
        parameters = [np.asarray(one) for one in given.values()]
        if not self.outcomes:
            return kind.ppf(np.asarray(level), *parameters)
        low, high = kind.support(*parameters)
        chances = kind.pmf(
            np.asarray(low)[..., None] + np.arange(self.outcomes),
            *(one[..., None] for one in parameters),
        )
        return np.where(np.asarray(high - low)[..., None] < self.outcomes, chances, np.nan)


def _lowest(family: str, **given: Any) -> Array:
    from scipy import stats

    return getattr(stats, family).support(*given.values())[0]


def from_parameters(
    site: Site,
    family: str,
    stacked: Regular,
    examples: list[Any],
    call: Callable[[Callable[..., Any], Site], Regular],
) -> Value:
    """A draw, given the parameters as rows. `call` compiles a function of a site's parents."""
    builder = site.builder
    rows = rows_of(builder, stacked)
    if family in _NATIVE:
        return _native_draw(site, family, rows)
    given = {f"parameter_{position}": row for position, row in enumerate(rows, 1)}
    shape = stacked.node.shape[1:]
    widths = {float(np.max(law.support()[1] - law.support()[0])) for law in examples}
    if (
        hasattr(examples[0], "pmf")
        and not shape
        and len(widths) == 1
        and max(widths) < _MAX_SUPPORT
    ):
        within = replace(site, parents=given)
        chances = call(_Method(family, max(2, int(max(widths)) + 1)), within)
        position = distribution(builder, "categorical", [chances], {}, None, site.key, site.layer)
        return arithmetic(builder, "add", call(partial(_lowest, family), within), position)
    given["level"] = Regular(site.draw("uniform", shape), stacked.keys[1:])
    return call(_Method(family), replace(site, parents=given))


def _native_draw(site: Site, family: str, rows: list[Value]) -> Value:
    builder = site.builder
    zero, one = Regular(builder.constant(0)), Regular(builder.constant(1))

    def draw(name: str, *args: Value, **keywords: Value) -> Value:
        return distribution(builder, name, args, keywords, None, site.key, site.layer)

    if family in ("bernoulli", "binom", "poisson"):
        return arithmetic(builder, "add", rows[-1], draw(_NATIVE[family], *rows[:-1]))
    if family == "nbinom":
        size, chance, location = rows
        failures = arithmetic(builder, "mul", size, arithmetic(builder, "sub", one, chance))
        mean = arithmetic(builder, "div", failures, chance)
        count = draw(_NATIVE[family], mean=mean, var=arithmetic(builder, "div", mean, chance))
        return arithmetic(builder, "add", location, count)
    *shapes, location, scale = rows
    if family in ("norm", "gumbel_r"):
        return draw(_NATIVE[family], location, scale)
    if family == "expon":
        scaled = draw("exponential", mean=scale)
    elif family in ("gamma", "weibull_min", "pareto"):
        scaled = draw(_NATIVE[family], *shapes, scale=scale)
    elif family == "uniform":
        scaled = draw("uniform", zero, scale)
    else:
        standard = {"lognorm": [zero, *shapes], "triang": [zero, *shapes, one]}
        assert isinstance(scale, Regular)
        positive = builder.between(scale.node, 0, np.inf)
        checked = builder.require(scale.node, positive, "the scale {value} is below 0")
        if family == "truncnorm":
            limits = dict(zip(("low", "high"), shapes, strict=True))
            value = distribution(
                builder, "normal", [zero, one], {}, None, site.key, site.layer, limits
            )
        else:
            value = draw(_NATIVE[family], *standard.get(family, shapes))
        scaled = arithmetic(builder, "mul", Regular(checked, scale.keys), value)
    return arithmetic(builder, "add", location, scaled)
