"""Choose a defence against an adversary who will see it and respond.

The names here are the public interface, with `countermove.figures`. All other modules are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .version import __version__

__all__ = [
    "Analysis",
    "Game",
    "Interrupted",
    "ModelError",
    "Robustness",
    "Solution",
    "Sweep",
    "Tornado",
    "__version__",
    "analyse",
    "analyze",
    "defend_attack",
    "game",
    "load",
    "load_result",
    "loads",
    "robustness",
    "solve",
    "sweep",
    "tornado",
]

if TYPE_CHECKING:
    from . import figures as figures
    from .api import analyse, analyze, robustness, solve, sweep, tornado
    from .formats import load, loads
    from .model.errors import ModelError
    from .model.game import Game
    from .python.from_dicts import game
    from .python.paper import defend_attack
    from .results.result import Analysis, Interrupted, Robustness, Solution, Sweep, Tornado
    from .results.saved import load_result
else:
    # Imported on first use, so that the command can answer Ctrl-C while NumPy loads.
    _HOMES = {
        ".api": ("analyse", "analyze", "robustness", "solve", "sweep", "tornado"),
        ".formats": ("load", "loads"),
        ".model.errors": ("ModelError",),
        ".model.game": ("Game",),
        ".python.from_dicts": ("game",),
        ".python.paper": ("defend_attack",),
        ".results.result": (
            "Analysis",
            "Interrupted",
            "Robustness",
            "Solution",
            "Sweep",
            "Tornado",
        ),
        ".results.saved": ("load_result",),
    }

    def __getattr__(name: str) -> object:
        if name == "figures":
            return import_module(".figures", __name__)
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(home, __name__), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, "figures"})
