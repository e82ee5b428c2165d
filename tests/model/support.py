"""Small models from text, and a plain evaluator of their graphs."""

import numpy as np
import pytest

from countermove.formats import loads
from countermove.model.errors import ModelError
from countermove.model.faults import explain
from countermove.model.game import Agent, Decision, Formula, Game
from countermove.model.graph import ordered
from countermove.model.operations import apply
from countermove.model.views import Model

DECISIONS = (
    Decision("x", "her", range=(-10.0, 10.0)),
    Decision("y", "her", range=(-10.0, 10.0)),
    Decision("d", "her", options=("low", "high")),
    Decision("mixed", "her", options=("none", 1.0, 2.0)),
    Decision("n", "her", range=(0.0, 2.0), step=1.0),
    Decision("v", "her", range=(0.0, 1.0), size=3),
)


def formula(text, **variables):
    """A model of one agent whose variable `result` has this formula."""
    definitions = {
        name: Formula(value) if isinstance(value, str) else value
        for name, value in {**variables, "result": text}.items()
    }
    return Model(Game(DECISIONS, definitions, (Agent("her", 0.0),)))


def read(text):
    return Model(loads("format: 1" + text))


def refusal(make, *args, **keywords):
    with pytest.raises(ModelError) as caught:
        make(*args, **keywords)
    return caught.value


def _sample(node, args, count, rng):
    family = node.data.family
    size = (count, *node.shape)
    if family == "categorical":
        cumulative = np.cumsum(args[0], axis=-1)
        return (rng.random(size)[..., None] > cumulative).sum(-1).astype(float)
    if family == "dirichlet":
        gammas = rng.gamma(args[0], size=size)
        return gammas / gammas.sum(-1, keepdims=True)
    args = [
        value if arg.shape else value.reshape(value.shape + (1,) * len(node.shape))
        for arg, value in zip(node.args, args, strict=True)
    ]
    if family == "beta":
        a, b = (rng.gamma(arg, size=size) for arg in args)
        return a / (a + b)
    if family == "triangular":
        return rng.triangular(0, args[0], 1, size)
    if family == "bernoulli":
        return rng.random(size) < args[0]
    if family == "binomial":
        return rng.binomial(args[0].astype(int), args[1], size).astype(float)
    return getattr(rng, family)(*args, size=size).astype(float)


def evaluate_all(model, root, inputs, draws=1):
    """Every node's value. A draw has one batch axis; `inputs` has decisions and `payoff`."""
    rng = np.random.default_rng(0)
    values = {}
    with np.errstate(all="ignore"):
        for node in ordered([root]):
            args = [values[arg] for arg in node.args]
            if node.op == "constant":
                values[node] = node.data
            elif node.op in ("decision", "argument"):
                given = inputs[node.data or "payoff"]
                values[node] = np.vectorize(model.labels.encode)(np.array(given, dtype=object))
            elif node.op != "draw":
                values[node] = apply(node, args)
            elif any(np.isnan(arg).any() for arg in args):
                values[node] = np.full((draws, *node.shape), np.nan)
            else:
                values[node] = _sample(node, args, draws, rng)
            assert values[node].shape[values[node].ndim - len(node.shape) :] == node.shape
    return values


def evaluate(model, root=None, draws=1, **inputs):
    root = root or model.view(0).names["result"]
    return np.asarray(evaluate_all(model, root, inputs, draws)[root], dtype=float)


def first_fault(model, root=None, **inputs):
    """The words for the first node that is not finite at one point."""
    values = evaluate_all(model, root or model.view(0).names["result"], inputs)
    node = next(node for node, value in values.items() if not np.isfinite(value).all())
    args = [values[arg].reshape(arg.shape) for arg in node.args]
    return explain(node, args, model.labels)


def draws_of(*roots):
    return [node for node in ordered(roots) if node.op == "draw"]
