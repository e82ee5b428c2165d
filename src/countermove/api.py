"""The library's functions: options in, a frozen result out."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .formats import override
from .model.errors import ModelError
from .model.game import Game
from .model.views import Model
from .simulate.runner import Runner, running
from .solver.options import Options
from .solver.result import Analysis, Robustness, Solution, Sweep
from .solver.solving import solve_model


@contextmanager
def prepared(game: Game, keywords: dict[str, Any]) -> Iterator[tuple[Model, Options, Runner]]:
    """The compiled game with its overrides, the checked options, and workers."""
    if not isinstance(game, Game):
        raise ModelError(f"a game is needed, such as load() gives, not a {type(game).__name__}.")
    keywords = dict(keywords)
    changes = keywords.pop("set", None)
    options = Options.of(keywords)
    model = Model(override(game, changes) if changes else game)
    with running(options.time_limit, options.workers, options.progress) as runner:
        yield model, options, runner


def solve(game: Game, **options: Any) -> Solution:
    """Her best decision, what it is worth, and how sure that is."""
    with prepared(game, options) as arguments:
        return solve_model(*arguments)


def robustness(game: Game, **options: Any) -> Robustness:
    """Whether her best decision survives the adversaries that `perturb` describes."""
    from .analysis.framework import robustness_of

    with prepared(game, options) as arguments:
        return robustness_of(*arguments)


def analyse(game: Game, **options: Any) -> Analysis:
    """The whole framework: solve, check robustness, use ARA if there are doubts, and recommend."""
    from .analysis.framework import analyse_model

    with prepared(game, options) as arguments:
        return analyse_model(*arguments)


def sweep(
    game: Game, name: str, low: float, high: float, *, points: int = 9, **options: Any
) -> Sweep:
    """Her best decision as the variable `name` goes from `low` to `high`, and where it switches."""
    from .analysis.sweep import sweep_model

    with prepared(game, options) as (model, checked, runner):

        def model_at(value: float) -> Model:
            return Model(override(model.game, {name: value}))

        return sweep_model(model_at, checked, runner, name, (float(low), float(high)), points)
