"""The call forms of the distributions, each as arithmetic around a draw of a standard form."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from .builder import CHANCE, Builder, Shape, is_all
from .compound import lengthened
from .correlation import correlated
from .empirical import drawn_row
from .errors import suggestion
from .faults import show
from .graph import COUNTS, TRUNCATED, Draw, Layer, Node
from .limits import MAX_NUMBER
from .tables import aligned, each, rows_of, selected, table
from .values import NUMBER, Regular, Uneven, Value, describe, is_scalar, kind_of, numeric

ROUNDING = 1e-12
SUM_TOLERANCE = 1e-4
_Z_95 = 1.6448536269514722
_TINY, _HUGE = 5e-324, sys.float_info.max
_LEAST_SCALE, _NUDGE = 1e-150, 1e-140
"""What stands for a scale of 0, and how far a bound is moved outwards. Any standard draw then gives
the location, and all or none of them are within the bounds."""
_NEARLY_0, _MOST_LOG = 1e-300, 20.0
"""The least bound whose log is taken. Beyond `exp(_MOST_LOG)`, an exponential is all but there."""
_NEARLY_WHOLE = 1e-9
_WIDE_SIGMA, _LARGE_MU = 3.0, 30.0
"""With such a sigma, the middle 90% of a lognormal spans a factor of 19,000; with such a mu, its
median is 1e13. Both are more often amounts that were written in the place of their logs."""


Limits = tuple[Node | None, Node | None]
"""The bounds of a truncation, either of which may be missing."""


@dataclass(frozen=True)
class _Call:
    """One draw of `shape`, or one for each of a `count`, kept within `limits`.

    Each public method is a call form, on aligned parameters.
    """

    builder: Builder
    shape: Shape
    key: str
    layer: Layer
    count: Node | None
    limits: Limits

    @property
    def op(self) -> Callable[..., Node]:
        return self.builder.entrywise

    def _draw(self, family: str, *parameters: Node) -> Node:
        if any(self.limits):
            (low, high), op, constant = self.limits, self.op, self.builder.constant
            if family in COUNTS:
                low = low and op("ceil", op("sub", low, _NEARLY_WHOLE))
                high = high and op("floor", op("add", high, _NEARLY_WHOLE))
            family = TRUNCATED + family
            parameters += (low or constant(-math.inf), high or constant(math.inf))
        args = tuple(self.builder.expand(p, self.shape) if p.shape else p for p in parameters)
        shape = self.shape[:-1] if family == "categorical" else self.shape
        if self.count is not None:
            return self.builder.item(self.count, args, shape, Draw(family, self.key, self.layer))
        influence = CHANCE if self.layer in ("variables", "believes") else 0
        return self.builder.node("draw", args, shape, Draw(family, self.key, self.layer), influence)

    def _before(self, undo: Callable[[Node], Node], *, falling: bool = False) -> _Call:
        """The call for what a monotone function is applied to, given that function's inverse."""
        low, high = (None if end is None else undo(end) for end in self.limits)
        return replace(self, limits=(high, low) if falling else (low, high))

    def _before_exp(self) -> _Call:
        return self._before(lambda end: self.op("log", self.op("maximum", end, _NEARLY_0)))

    def _before_scaling(self, location: Node | float, scale: Node) -> _Call:
        op, ends = self.op, []
        for end, outwards in zip(self.limits, (-_NUDGE, _NUDGE), strict=True):
            gap = end and op("add", op("sub", end, location), outwards)
            ends.append(gap and op("div", gap, op("maximum", scale, _LEAST_SCALE)))
        return replace(self, limits=(ends[0], ends[1]))

    def _scaled(self, location: Node | float, scale: Node, family: str, *parameters: Node) -> Node:
        fixed = all(parameter.op == "constant" for parameter in parameters)
        if is_all(scale, 0) and fixed and not any(self.limits):
            return self.builder.expand(self.op("add", location, scale), self.shape)
        draw = self._before_scaling(location, scale)._draw(family, *parameters)
        return self.op("add", location, self.op("mul", scale, draw))

    def _exp_of(self, location: Node | float, scale: Node, family: str) -> Node:
        return self.op("exp", self._before_exp()._scaled(location, scale, family))

    def _log_exponential(self) -> Node:
        inner = self._before(lambda end: self.op("exp", self.op("minimum", end, _MOST_LOG)))
        return self.op("log", inner._draw("exponential"))

    def _at_rate(self, rate: Node, family: str, *parameters: Node) -> Node:
        rate = self._positive(rate, "the rate")
        inner = self._before(partial(self.op, "mul", rate))
        return self.op("div", inner._draw(family, *parameters), rate)

    def _within(self, value: Node, low: float, high: float, message: str) -> Node:
        return self.builder.require(value, self.builder.between(value, low, high), message)

    def _positive(self, value: Node, what: str) -> Node:
        return self._within(value, _TINY, _HUGE, f"{what} must be above 0, but is {{value}}")

    def _not_negative(self, value: Node, what: str) -> Node:
        message = f"{what} must be 0 or more, but is {{value}}"
        return self.op("clip", self._within(value, -ROUNDING, _HUGE, message), data=(0.0, _HUGE))

    def _probability(self, value: Node, what: str = "the probability") -> Node:
        value = self._within(value, -ROUNDING, 1 + ROUNDING, f"{what} {{value}} is outside [0, 1]")
        return self.op("clip", value, data=(0.0, 1.0))

    def _width(self, low: Node, high: Node) -> Node:
        return self._not_negative(self.op("sub", high, low), "high - low")

    def _peak(self, low: Node, mode: Node, high: Node) -> tuple[Node, Node]:
        """The width of the range, and the share of it that lies below the mode."""
        op = self.op
        width = self._width(low, high)
        outside = op("maximum", op("sub", low, mode), op("sub", mode, high))
        message = "the mode {value} is not between low and high"
        mode = self.builder.require(mode, op("le", outside, ROUNDING), message)
        share = op("div", op("sub", mode, low), op("or", width, 1))
        return width, op("clip", share, data=(0.0, 1.0))

    def _totals(self, weights: Node, low: float, high: float, message: str) -> Node:
        """The checked sum of the last level, which it keeps with length 1."""
        total = self._within(self.builder.reduce("sum", weights), low, high, message)
        shape = (*total.shape, 1)
        return self.builder.expand(total, shape, shape) if total.shape else total

    def bernoulli(self, p: Node) -> Node:
        return self._draw("bernoulli", self._probability(p))

    def binomial(self, n: Node, p: Node) -> Node:
        op = self.op
        whole = op("maximum", op("floor", op("add", n, 0.5)), 0)
        message = "the number of trials must be a whole number from 0, but is {value}"
        n = self.builder.require(n, self.builder.between(op("sub", n, whole), -1e-9, 1e-9), message)
        return self._draw("binomial", op("floor", op("add", n, 0.5)), self._probability(p))

    def poisson(self, mean: Node) -> Node:
        return self._draw("poisson", self._not_negative(mean, "the mean of poisson"))

    def categorical(self, weights: Node) -> Node:
        hint = "; use odds= for weights that need normalising"
        slack = SUM_TOLERANCE + ROUNDING
        message = "the probability {value} is outside [0, 1]" + hint
        weights = self._within(weights, -ROUNDING, 1 + slack, message)
        weights = self.op("clip", weights, data=(0.0, _HUGE))
        message = "the probabilities sum to {value}, not 1" + hint
        total = self._totals(weights, 1 - slack, 1 + slack, message)
        return self._draw("categorical", self.op("div", weights, total))

    def categorical_odds(self, odds: Node) -> Node:
        odds = self._not_negative(odds, "each of the odds")
        total = self._totals(odds, _TINY, _HUGE, "the odds sum to {value}")
        return self._draw("categorical", self.op("div", odds, total))

    def dirichlet(self, weights: Node) -> Node:
        weights = self._not_negative(weights, "a weight of dirichlet")
        message = "the weights of dirichlet sum to {value}"
        total = self.builder.reduce("sum", weights)
        total = self.builder.expand(total, (*total.shape, 1), (*total.shape, 1))
        ok = self.builder.between(total, _TINY, _HUGE)
        return self._draw("dirichlet", self.builder.require(weights, ok, message))

    def uniform(self, low: Node, high: Node) -> Node:
        return self._scaled(low, self._width(low, high), "uniform")

    def triangular(self, low: Node, mode: Node, high: Node) -> Node:
        width, share = self._peak(low, mode, high)
        return self._scaled(low, width, "triangular", share)

    def pert(self, low: Node, mode: Node, high: Node, shape: Node | None = None) -> Node:
        width, share = self._peak(low, mode, high)
        op = self.op
        shape = self._not_negative(shape or self.builder.constant(4), "the shape of pert")
        pull = op("mul", shape, share)
        return self._scaled(
            low, width, "beta", op("add", 1, pull), op("sub", op("add", shape, 1), pull)
        )

    def normal(self, mean: Node, sd: Node) -> Node:
        return self._scaled(mean, self._not_negative(sd, "the standard deviation"), "normal")

    def normal_interval(self, low: Node, high: Node) -> Node:
        sd = self.op("div", self._width(low, high), 2 * _Z_95)
        return self._scaled(self.op("div", self.op("add", low, high), 2), sd, "normal")

    def lognormal(self, mu: Node, sigma: Node) -> Node:
        return self._exp_of(mu, self._not_negative(sigma, "sigma"), "normal")

    def lognormal_interval(self, low: Node, high: Node) -> Node:
        op = self.op
        low = self._positive(low, "the low end of lognormal")
        spread = op("log", op("add", 1, op("div", self._width(low, high), low)))
        centre = op("add", op("log", low), op("div", spread, 2))
        return self._exp_of(centre, op("div", spread, 2 * _Z_95), "normal")

    def beta(self, a: Node, b: Node) -> Node:
        a, b = self._not_negative(a, "a of beta"), self._not_negative(b, "b of beta")
        ok = self.op("gt", self.op("maximum", a, b), 0)
        return self._draw("beta", self.builder.require(a, ok, "a and b of beta are both 0"), b)

    def beta_moments(self, mean: Node, var: Node) -> Node:
        op = self.op
        mean = self._probability(mean, "the mean of beta")
        var = self._not_negative(var, "the variance")
        rest, varies = op("sub", 1, mean), op("gt", var, 0)
        most = op("mul", mean, rest)
        ok = op("or", op("not", varies), op("lt", var, most))
        message = "the variance {value} of beta is not below mean * (1 - mean)"
        var = self.builder.require(var, ok, message)
        # Without variance the draw goes unused, but its parameters still have to be valid.
        weight = op("where", varies, op("sub", op("div", most, op("or", var, 1)), 1), 1)
        draw = self._draw("beta", op("mul", mean, weight), op("mul", rest, weight))
        return self.builder.expand(op("where", varies, draw, mean), self.shape)

    def gamma_rate(self, shape: Node, rate: Node) -> Node:
        return self._at_rate(rate, "gamma", self._not_negative(shape, "the shape of gamma"))

    def gamma_scale(self, shape: Node, scale: Node) -> Node:
        shape = self._not_negative(shape, "the shape of gamma")
        return self._scaled(0, self._not_negative(scale, "the scale"), "gamma", shape)

    def exponential_mean(self, mean: Node) -> Node:
        return self._scaled(0, self._not_negative(mean, "the mean of exponential"), "exponential")

    def exponential_rate(self, rate: Node) -> Node:
        return self._at_rate(rate, "exponential")

    def weibull(self, shape: Node, scale: Node) -> Node:
        op, shape = self.op, self._positive(shape, "the shape of weibull")
        scale = self._not_negative(scale, "the scale")
        inner = self._before_scaling(0, scale)._before_exp()._before(partial(op, "mul", shape))
        return op("mul", scale, op("exp", op("div", inner._log_exponential(), shape)))

    def pareto(self, shape: Node, scale: Node) -> Node:
        spread = self.op("div", 1, self._positive(shape, "the shape of pareto"))
        scale = self._not_negative(scale, "the scale")
        return self.op(
            "mul", scale, self._before_scaling(0, scale)._exp_of(0, spread, "exponential")
        )

    def gumbel(self, location: Node, scale: Node) -> Node:
        op, scale = self.op, self._not_negative(scale, "the scale")
        inner = self._before_scaling(location, scale)._before(partial(op, "neg"), falling=True)
        return op("sub", location, op("mul", scale, inner._log_exponential()))

    def student_t(self, df: Node) -> Node:
        return self._draw("student_t", self._positive(df, "df of student_t"))

    def negative_binomial(self, mean: Node, var: Node) -> Node:
        op, mean = self.op, self._not_negative(mean, "the mean of negative_binomial")
        var = self._not_negative(var, "the variance")
        message = "the variance {value} of negative_binomial is below its mean; see binomial"
        var = self.builder.require(var, op("ge", var, op("mul", mean, 1 - ROUNDING)), message)
        return self._draw("negative_binomial", mean, var)


# A parameter written with `=` must be given by keyword.
_FORMS: dict[str, dict[str, Callable[..., Node]]] = {
    "bernoulli": {"p": _Call.bernoulli},
    "binomial": {"n, p": _Call.binomial},
    "poisson": {"mean": _Call.poisson},
    "categorical": {"table": _Call.categorical, "odds=": _Call.categorical_odds},
    "dirichlet": {"table": _Call.dirichlet},
    "uniform": {"low, high": _Call.uniform},
    "triangular": {"low, mode, high": _Call.triangular},
    "pert": {"low, mode, high": _Call.pert, "low, mode, high, shape=": _Call.pert},
    "normal": {"mean, sd": _Call.normal, "low=, high=": _Call.normal_interval},
    "lognormal": {"mu, sigma": _Call.lognormal, "low=, high=": _Call.lognormal_interval},
    "beta": {"a, b": _Call.beta, "mean=, var=": _Call.beta_moments},
    "gamma": {"shape, rate=": _Call.gamma_rate, "shape, scale=": _Call.gamma_scale},
    "exponential": {"mean=": _Call.exponential_mean, "rate=": _Call.exponential_rate},
    "weibull": {"shape, scale=": _Call.weibull},
    "pareto": {"shape, scale=": _Call.pareto},
    "gumbel": {"location, scale": _Call.gumbel},
    "student_t": {"df": _Call.student_t},
    "negative_binomial": {"mean=, var=": _Call.negative_binomial},
}
_UNORDERED = ("bernoulli", "categorical", "dirichlet", "empirical")


def _match(
    builder: Builder, name: str, args: Sequence[Value], keywords: dict[str, Value]
) -> tuple[Callable[..., Node], list[Value]]:
    """The form that a call has, and its parameters in order."""
    known = ["size", *["cov"] * (name == "normal")]
    for signature, form in _FORMS[name].items():
        parameters = signature.split(", ")
        rest = [parameter.rstrip("=") for parameter in parameters[len(args) :]]
        by_position = sum(not parameter.endswith("=") for parameter in parameters)
        if len(args) <= by_position and set(rest) == set(keywords):
            return form, [*args, *(keywords[parameter] for parameter in rest)]
        known += [parameter.rstrip("=") for parameter in parameters]
    forms = " or ".join(f"{name}({signature})" for signature in _FORMS[name])
    for keyword in keywords:
        if keyword not in known:
            hint = suggestion(keyword, known) or " A comparison is written ==."
            raise builder.error(f"there is no parameter '{keyword}' in {forms}.{hint}")
    raise builder.error(f"write {forms}")


def distribution(
    builder: Builder,
    name: str,
    args: Sequence[Value],
    keywords: dict[str, Value],
    size: int | Node | None,
    key: str,
    layer: Layer,
    limits: Mapping[str, Value] | None = None,
) -> Value:
    """The value of one call. `key` is unique to the place where it is written.

    `limits` has the `low` and the `high` of a `truncate` around it.
    """
    limits = limits or {}

    def part(name: str, *args: Value) -> Value:
        return distribution(builder, name, args, {}, size, key, layer)

    if limits and (name in _UNORDERED or "cov" in keywords):
        what = "normal with cov=" if name == "normal" else name
        raise builder.error(
            f"truncate does not apply to {what}; use min(...) or max(...) to cap it"
        )
    if name == "empirical":
        if len(args) != 1 or keywords:
            raise builder.error("write empirical(table)")
        return drawn_row(builder, args[0], part, single=size is None)
    if name == "normal" and "cov" in keywords:
        means = [*args, *(keywords[word] for word in ("mean", "means") if word in keywords)]
        if len(means) != 1 or len(args) + len(keywords) != 2:
            raise builder.error("write normal(means, cov=)")
        standard = partial(_standard_normals, builder, size, key, layer)
        return correlated(builder, means[0], keywords["cov"], standard)
    form, parameters = _match(builder, name, args, keywords)
    if name == "lognormal" and len(args) == 2:
        _check_logs(builder, *args)
    over_level = name in ("categorical", "dirichlet")
    rows = count()

    def draw(*values: Regular) -> Value:
        nodes, keys = aligned(builder, [numeric(builder, value) for value in values])
        shape = tuple(map(max, zip(*(node.shape for node in nodes if node.shape), strict=True)))
        if over_level and not shape:
            raise builder.error(f"{name} needs a list or a mapping, not a single value")
        length = size if isinstance(size, Node) else builder.count_of(nodes)
        if length is not None:
            if isinstance(size, int) or size is not None and len(shape) > over_level:
                raise builder.error(
                    "a list of random length and one of fixed length cannot be combined in "
                    f"{name}. With a size that varies, each parameter is a single value"
                )
        elif isinstance(size, int) and len(shape) == over_level:
            shape, keys = (size, *shape), (None, *keys)
        elif size is not None and (shape[0] != size or len(shape) > 1 + over_level):
            given = describe(max(values, key=lambda value: len(value.keys)))
            raise builder.error(f"size={size} does not fit a parameter that is {given}")
        builder.check_shape(shape)
        row = next(rows)
        ends = dict(zip(limits, nodes[len(parameters) :], strict=True))
        low, high = _in_order(builder, ends.get("low"), ends.get("high"))
        call = _Call(builder, shape, f"{key}/{row}" if row else key, layer, length, (low, high))
        node = form(call, *nodes[: len(parameters)])
        # Rounding on the way back from the standard form must not pass a bound.
        for op, end in (("maximum", low), ("minimum", high)):
            node = node if end is None or name in COUNTS else builder.entrywise(op, node, end)
        node = node if length is None else lengthened(builder, node, length)
        if name != "categorical":
            return Regular(node, keys)
        if keys[-1] is None:
            return Regular(node, keys[:-1], NUMBER)
        codes = builder.constant(np.array([builder.labels.encode(label) for label in keys[-1]]))
        return Regular(builder.index(codes, None, node), keys[:-1], kind_of(keys[-1]))

    if name == "categorical":
        parameters = [_padded(builder, parameters[0])]
    return each(builder, draw, [*parameters, *limits.values()])


def _in_order(builder: Builder, low: Node | None, high: Node | None) -> Limits:
    if low is not None and high is not None:
        message = "the low of truncate, {value}, is above its high"
        low = builder.require(low, builder.entrywise("le", low, high), message)
    return low, high


def _standard_normals(
    builder: Builder, size: int | Node | None, key: str, layer: Layer, zeros: Regular
) -> Value:
    """A vector of them in the form of `zeros`, or a list of `size` such vectors."""
    if isinstance(size, Node):
        zeros = Regular(lengthened(builder, zeros.node, size), zeros.keys)
    elif size is not None:
        zeros = Regular(builder.expand(zeros.node, (size, *zeros.node.shape)), (None, *zeros.keys))
    return distribution(
        builder, "normal", [zeros, Regular(builder.constant(1))], {}, None, key, layer
    )


def _check_logs(builder: Builder, *args: Value) -> None:
    """Warn of `lognormal(2, 5)`, whose mean is 2 million, where 2 to 5 was probably meant."""
    nodes = [arg.node for arg in args if isinstance(arg, Regular) and is_scalar(arg)]
    if len(nodes) < 2 or any(node.op != "constant" for node in nodes):
        return
    mu, sigma = (float(node.data) for node in nodes)
    if not (0 < mu < sigma >= _WIDE_SIGMA or _LARGE_MU <= mu <= MAX_NUMBER):
        return
    log_mean, written = mu + sigma * sigma / 2, f"lognormal({show(mu)}, {show(sigma)})"
    mean = f"{math.exp(log_mean):.2g}" if log_mean < math.log(MAX_NUMBER) else "over 1e+300"
    ends = f"low={show(mu)}, high={show(sigma)}" if mu < sigma else "low=, high="
    text = (
        f"{written} has a mean of {mean}, since its parameters are those of its logarithm. For a "
        f"90% range write lognormal({ends}). If it is meant, write mu= and sigma="
    )
    if mu > math.log(MAX_NUMBER):
        raise builder.error(text.removesuffix(". If it is meant, write mu= and sigma="))
    builder.warnings.append(f"In '{builder.source.name}' ({builder.source}), {text}.")


def _padded(builder: Builder, value: Value) -> Value:
    """A selected row of chances, with 0 for what it omits: one draw then serves every row."""
    if not isinstance(value, Uneven) or value.selector is None:
        return value
    rows = [_padded(builder, row) for row in value.rows]
    vectors = [row for row in rows if isinstance(row, Regular) and len(row.keys) == 1]
    if len(vectors) < len(rows) or len({row.keys[0] is None for row in vectors}) > 1:
        return value
    own = [row.keys[0] or range(row.node.shape[0]) for row in vectors]
    keys = tuple(dict.fromkeys(key for level in own for key in level))
    builder.check_shape((len(rows), len(keys)))
    level = None if vectors[0].keys[0] is None else keys
    zero = Regular(builder.constant(0))
    full = []
    with builder.branch():
        for row, row_keys in zip(vectors, own, strict=True):
            entries = dict(zip(row_keys, rows_of(builder, row), strict=True))
            full.append(table(builder, level, [entries.get(key, zero) for key in keys]))
    return selected(builder, value.level, full, value.selector)
