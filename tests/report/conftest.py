from functools import cache
from pathlib import Path

import pytest

import countermove as cm
from countermove.report import page

HERE = Path(__file__).parent

_PURE_POLICY = """
format: 1
decisions:
  strike: {agent: raider, options: [0, 1]}
  reply: {agent: keeper, options: [hide, fight], sees: [strike]}
agents:
  keeper: {payoff: "(reply == 'fight') * (2 * strike - 1)"}
  raider: {payoff: "strike * (1 - 2 * (reply == 'fight'))"}
"""

_RUNS = {
    "protocols": lambda: cm.analyse(
        cm.load("security-protocols"), seed=1, attackers=512, trials=40
    ),
    "pirates": lambda: cm.analyse(cm.load("pirates"), seed=1, trials=100),
    "oil": lambda: cm.analyse(cm.load("oil-wildcatter"), seed=1),
    "jump": lambda: cm.analyse(cm.load("jump"), seed=1),
    "vector": lambda: cm.solve(cm.load("five-targets"), seed=1, precision=0.5),
    "mixed": lambda: cm.solve(cm.load("commitment"), seed=1, commit="mixed"),
    "aps": lambda: cm.solve(cm.load("commitment"), seed=1, method="aps"),
    "aps range": lambda: cm.solve(cm.load("jump"), seed=1, method="aps", precision=0.05),
    "undecided": lambda: cm.analyse(cm.load("contest"), seed=1, time_limit=0.001),
    "minimax": lambda: cm.analyse(cm.load(HERE / "minimax.yaml"), seed=1, trials=100),
    "hostile": lambda: cm.analyse(cm.load(HERE / "hostile.yaml"), seed=1, trials=100),
    "robustness": lambda: cm.robustness(cm.load("security-protocols"), seed=1, trials=200),
    "sweep": lambda: cm.sweep(
        cm.load(HERE / "minimax.yaml"), "loot", 0, 2, points=4, seed=1, analysis="complete"
    ),
    "flood": lambda: cm.analyse(cm.load(HERE / "flood.yaml"), seed=1, trials=64, attackers=64),
    "tornado": lambda: cm.tornado(cm.load(HERE / "flood.yaml"), seed=1, analysis="complete"),
    "no opening": lambda: cm.analyse(cm.loads(_PURE_POLICY), seed=1),
}


@pytest.fixture(scope="session")
def result():
    """A result by name, solved once."""
    return cache(lambda name: _RUNS[name]())


@pytest.fixture(scope="session")
def html(result):
    """The page of a result by name, rendered once."""
    return cache(lambda name: page.render(result(name).to_dict()))


@pytest.fixture(params=_RUNS)
def name(request):
    """The name of each result in turn."""
    return request.param
