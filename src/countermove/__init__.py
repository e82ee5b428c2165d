"""Choose a defence against an adversary who will see it and respond.

The names here are the public interface, with `countermove.figures`. All other modules are private.
"""

from .api import analyse, robustness, solve, sweep
from .formats import load, loads
from .model.errors import ModelError
from .model.game import Game
from .python.describing import game
from .python.paper import defend_attack
from .solver.result import Analysis, Interrupted, Robustness, Solution, Sweep
from .version import __version__

__all__ = [
    "Analysis",
    "Game",
    "Interrupted",
    "ModelError",
    "Robustness",
    "Solution",
    "Sweep",
    "__version__",
    "analyse",
    "defend_attack",
    "game",
    "load",
    "loads",
    "robustness",
    "solve",
    "sweep",
]
