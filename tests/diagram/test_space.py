from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from countermove.diagram.space import Space
from countermove.model.game import Decision
from countermove.model.graph import Labels


def space(**keys):
    return Space([Decision("x", "a", **keys)], Labels())


@pytest.mark.parametrize("size, budget", [(1, None), (3, None), (3, 2.5), (4, 4.2), (2, 1)])
def test_a_grid_is_counted_and_listed_like_its_product(size, budget):
    own = space(range=(0.5, 2.1), step=0.5, size=size, budget=budget)
    expected = [row for row in product([0.5, 1, 1.5, 2], repeat=size) if sum(row) <= (budget or 99)]
    assert own.count == len(expected)
    assert own.values(own.listing())["x"].tolist() == [list(row) for row in expected]


def test_grid_values_are_the_decimals_that_were_written():
    own = space(range=(0, 0.7), step=0.1)
    assert own.values(own.listing())["x"].tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]


@pytest.mark.parametrize("seed", range(10))
def test_repair_is_the_weighted_projection(seed):
    rng = np.random.default_rng(seed)
    own, point, give = (
        space(range=(1, 4), size=5, budget=9),
        rng.normal(3, 2, 5),
        rng.uniform(0.1, 3, 5),
    )
    nearest = minimize(
        lambda x: ((x - point) ** 2 / give).sum(),
        np.ones(5),
        bounds=[(1, 4)] * 5,
        constraints={"type": "ineq", "fun": lambda x: 9 - x.sum()},
        tol=1e-12,
    )
    assert own.repair(point[None], give[None])[0] == pytest.approx(nearest.x, abs=1e-5)


@pytest.mark.parametrize("step", [None, 1.0])
@pytest.mark.parametrize("budget", [3, 20, 70])
def test_spread_and_repaired_points_are_feasible(step, budget):
    own, rng = space(range=(0, 4), step=step, size=20, budget=budget), np.random.default_rng(1)
    for points in (own.spread(rng.random((500, 20))), own.repair(rng.normal(2, 5, (500, 20)))):
        assert own.within(points).all()
        assert step is None or (points % 1 == 0).all()
