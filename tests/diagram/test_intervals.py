"""Interval arithmetic holds every value that a graph can take, and is exact where it should be."""

import numpy as np
import pytest

from countermove.diagram.intervals import bounds
from countermove.diagram.nodes import entrywise
from countermove.model.graph import Draw, Node, constant, ordered
from countermove.model.operations import PURE, Lookup, apply
from countermove.simulate import families

UNARY = "neg exp log sqrt abs floor ceil sin cos tan normal_cdf not".split()  # noqa: SIM905
BINARY = """add sub mul div pow floordiv mod minimum maximum
    lt le gt ge eq ne and or require""".split()  # noqa: SIM905
SHAPED = "sum prod min max stack expand take index lookup dot softmax".split()  # noqa: SIM905
OTHERS = ["where", "between", "clip", "seen"]
BOXES, POINTS = 3, 60


def grown(op, nodes, rng):
    """A node of this operation on some earlier ones, which are scalars or vectors of three."""

    def pick(shape=None):
        fitting = [node for node in nodes if shape in (None, node.shape)]
        return fitting[rng.integers(len(fitting))]

    if op in UNARY or op in BINARY or op == "where":
        return entrywise(op, *(pick() for _ in range(1 + (op not in UNARY) + (op == "where"))))
    if op in OTHERS:
        return entrywise(op, pick(), data=(-1.0, 2.0))
    if op == "stack":
        return Node(op, (pick(()), pick(()), pick(())), (3,))
    if op == "softmax":
        return Node(op, (pick((3,)), constant(rng.random())), (3,))
    if op == "expand":
        return Node(op, (pick(()),), (3,), (1,))
    if op == "take":
        return Node(op, (pick((3,)),), (3,), (-1, rng.permutation(3)))
    if op in ("index", "lookup"):
        key, keys = pick(), Lookup([2, -1, 0]) if op == "lookup" else None
        return Node("index", (pick((3,)), key), key.shape, keys)
    return Node(op, (pick((3,)), pick((3,)), pick()) if op == "dot" else (pick((3,)),))


def value_of(node, args):
    if node.op == "constant":
        return node.data
    if node.op == "dot":
        last = args[2] if node.args[2].shape else args[2][..., None]
        return (1.0 * args[0] * args[1] * last).sum(-1)
    return np.asarray(apply(node, args))


def test_every_pure_operation_is_among_those_tried():
    assert {*UNARY, *BINARY, *SHAPED, *OTHERS} >= PURE


@pytest.mark.parametrize("seed", range(20))
def test_bounds_hold_every_value_of_a_random_graph(seed):
    rng = np.random.default_rng(seed)
    for _ in range(12):
        leaves = [Node("input", shape=shape) for shape in ((), (), (3,), (3,))]
        nodes = [*leaves, *map(constant, (0, 1, 2, -1, -2, 3, 0.5, [0, 2, -1]))]
        for op in rng.choice([*UNARY, *BINARY, *SHAPED, *OTHERS], 25):
            nodes += [grown(str(op), nodes, rng)] * 2
        given, values = {}, {}
        for leaf in leaves:
            low, high = np.sort(rng.integers(-3, 4, (2, BOXES, *leaf.shape)), 0).astype(float)
            inside = rng.uniform(low, high, (POINTS, *low.shape))
            values[leaf] = np.where(rng.random(inside.shape) < 0.5, inside.round(), inside)
            open_low, open_high = rng.random((2, *low.shape)) < 0.15
            given[leaf] = np.where(open_low, -np.inf, low), np.where(open_high, np.inf, high)
        known = bounds(nodes, given)
        with np.errstate(all="ignore"):
            for node in ordered(nodes):
                if node not in values:
                    value = value_of(node, [values[arg] for arg in node.args])
                    # An infinite value is a fault, as a NaN is, and nothing is promised of it.
                    values[node] = np.where(np.isfinite(value), value, np.nan)
                (low, high), value = known[node], values[node]
                slack = 1e-9 * (1 + np.abs(value))
                assert not ((value < low - slack) | (value > high + slack)).any(), node.op


@pytest.mark.parametrize(
    ("op", "args", "expected"),
    [
        ("sub", [(0, 1), (2, 5)], (-5, -1)),
        ("mul", [(0, 0), (-np.inf, np.inf)], (0, 0)),
        ("div", [(1, 2), (0, 4)], (0.25, np.inf)),
        ("div", [(1, 2), (-4, 0)], (-np.inf, -0.25)),
        ("pow", [(-2, 1), (2, 2)], (0, 4)),
        ("pow", [(-2, 1), (3, 3)], (-8, 1)),
        ("pow", [(-1, 4), (0.5, 0.5)], (0, 2)),
        ("gt", [(3, 4), (1, 2)], (1, 1)),
        ("where", [(0, 0), (5, 6), (1, 2)], (1, 2)),
        ("or", [(0, 0), (1, 2)], (1, 2)),
        ("mod", [(-9, 9), (2, 3)], (0, 3)),
        ("floordiv", [(1, 9), (2, 2)], (0, 4)),
        ("sin", [(0.5, 0.5)], (np.sin(0.5), np.sin(0.5))),
    ],
)
def test_one_operation_is_bounded_exactly(op, args, expected):
    leaves = [Node("input") for _ in args]
    node = entrywise(op, *leaves)
    given = {leaf: tuple(np.array(ends, float)) for leaf, ends in zip(leaves, args, strict=True)}
    assert bounds([node], given)[node] == expected


@pytest.mark.parametrize(
    ("family", "parameters", "expected"),
    [
        ("bernoulli", [0], (0, 0)),
        ("bernoulli", [1], (1, 1)),
        ("binomial", [7, 0.5], (0, 7)),
        ("poisson", [0], (0, 0)),
        ("poisson", [2], (0, np.inf)),
        ("categorical", [[0.2, 0.3, 0.5]], (0, 2)),
        ("beta", [2, 3], (0, 1)),
        ("normal", [], (-np.inf, np.inf)),
    ],
)
def test_a_draw_is_bounded_by_its_support(family, parameters, expected):
    draw = Node("draw", tuple(map(constant, parameters)), (), Draw(family, "x"))
    low, high = bounds([draw], {})[draw]
    assert (low, high) == expected
    odds = 5 * np.random.default_rng(0).logistic(size=(200, *families.noise_shape(draw)))
    drawn = families.realise(draw, [arg.data for arg in draw.args], families.prepare(draw, odds))
    assert low <= drawn.min() and drawn.max() <= high


def test_a_node_known_to_lie_within_an_interval_narrows_what_follows():
    x = Node("input")
    loss = entrywise("mul", gate := entrywise("gt", x, 3), 100)
    assert bounds([loss], {})[loss] == (0, 100)
    assert bounds([loss], {}, within={gate: (np.zeros(()), np.zeros(()))})[loss] == (0, 0)
