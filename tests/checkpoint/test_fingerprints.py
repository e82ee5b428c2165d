"""Which changes to a user's function a checkpoint notices."""

import pytest

from countermove.checkpoint.fingerprint import fingerprint

SCRIPT = """
import functools, threading, types
import numpy as np

RATES, LOCK = {"low": np.array([0.1, 0.2])}, threading.Lock()
tools = types.ModuleType("tools")
tools.factor = 7

@functools.lru_cache
def helper(n):
    return 1 if n < 1 else n * helper(n - 1)

class Plant:
    def __init__(self, size):
        self.size = size
    def output(self):
        return self.size + 11

def make(scale):
    def simulate(x, shift=5, *, plant):
        with LOCK:
            return np.exp(x) * scale * RATES["low"] + helper(3) + plant.output() + tools.factor
    return simulate

simulator = functools.partial(make(13), plant=Plant(17))
"""


def defined(script):
    names = {"__name__": "__main__"}
    exec(script, names)
    return names["simulator"]


def test_moving_a_function_or_calling_it_changes_nothing():
    moved = defined("\n# A comment.\n" + SCRIPT)
    moved(1.0)
    assert fingerprint(moved) == fingerprint(defined(SCRIPT))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("np.exp", "np.log"),
        ("* scale", "/ scale"),
        ("0.2", "0.3"),
        ("n * helper", "n + helper"),
        ("shift=5", "shift=6"),
        ("factor = 7", "factor = 8"),
        ("+ 11", "+ 12"),
        ("make(13)", "make(14)"),
        ("Plant(17)", "Plant(18)"),
    ],
)
def test_a_change_to_what_it_uses_is_noticed(old, new):
    assert fingerprint(defined(SCRIPT.replace(old, new))) != fingerprint(defined(SCRIPT))
