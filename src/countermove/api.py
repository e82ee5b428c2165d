"""The library's functions: options in, a frozen result out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, Unpack

from .analysis.roster import check_roster, with_roster
from .analysis.solving import solve_model
from .formats.overrides import entry_path, overridden, override
from .keywords import AnalyseKeywords, Keywords, RobustnessKeywords, SolveKeywords, spelt_out
from .model.errors import OUT_OF_MEMORY, Misjudged, ModelError
from .model.game import Game
from .model.privacy import check_outcomes, discreet, redacted
from .model.views import Model
from .options import Options
from .progress import reporter
from .python.binding import wrapper
from .results.result import Analysis, Interrupted, Result, Robustness, Solution, Sweep, Tornado
from .simulate.blas import one_blas_thread
from .simulate.clock import OutOfTime
from .simulate.limit import Limit
from .simulate.runner import Progress, Runner, has_calls
from .workers.pools import open_pool

R = TypeVar("R", bound=Result)
Driver = Callable[[Model, Options, Runner], R]


@spelt_out
def solve(game: Game, **options: Unpack[SolveKeywords]) -> Solution:
    """Her best decision, what it is worth, and how sure that is.

    "She" is the first agent, who is advised, and "he" is an adversary. A keyword that is left out,
    or None, takes its default.

    Parameters
    ----------
    game
        What `load`, `loads` or `game` gives.
    analysis
        "complete" if she knows his judgments, or "ara" to average over his `uncertain` entries,
        which is the default if he has any.
    method
        "exact" sums, "mc" for Monte Carlo, or "aps" for augmented probability simulation. The
        default, "auto", chooses by the game.
    precision
        How closely to locate a choice on a range, in its units. Default: a thousandth of the range.
    tolerance
        A loss of payoff that is too small to matter. Default: a thousandth of what is at stake.
    attackers
        How many possible adversaries ARA draws. Default: more until the answer is settled.
    ties
        "strong" (the default) if he breaks ties in her favour, "weak" if against her.
    commit
        "pure" (the default) if he sees her move, "mixed" if he sees only its probabilities.
    margin
        By how much, in his payoff, his response must beat his next best.
    level
        Her level in level-k reasoning. He is one below, and level 0 acts at random.
    roster
        How many days' assignments to draw from her probabilities.
    fix
        Decisions of hers to hold, to value a given plan, as in ``fix={"guard": "full"}`` or
        ``fix={"buy[MFA]": 1}``. A result's `decision` can be given as it is.
    set
        New definitions for variables or their entries, as in ``set={"cost[guards]": 40}``.
    seed
        Makes the run repeatable. Default: one is drawn, and kept in the result.
    workers
        How many threads or processes to use. Default: one for each core.
    time_limit
        Seconds until the best so far is returned as undecided. Default: 300.
    scheduler
        "threads", "processes", an executor, a Dask client or a scheduler's address. By default,
        Python functions run on threads, and a long run of a model file also uses processes.
    checkpoint
        A file that keeps finished work, from which the same run resumes.
    progress
        False for no progress bar, True for one even outside a terminal or notebook, or a function
        of ``(label, done, total)`` to call instead.
    defender_draws, attacker_draws
        The draws behind each expected utility of hers, and of his. Default: more until settled.
    chains
        APS: how many of her chains run.
    outer_steps, inner_steps
        APS: the length of her chains, and of his.
    outer_burn_in, inner_burn_in
        APS: the early steps that are discarded from her chains, and from his.
    outer_power, inner_power
        APS: the power to which her marginal is raised, and his.
    kernel
        APS: "held" keeps chance while a choice is proposed, "fresh" draws it anew, and "hmc" is
        Hamiltonian Monte Carlo. Default: "hmc" for a long smooth vector, otherwise "held".
    polish
        APS: "on" (the default) refines the mode of the draws within its interval; "off" does not.
    forecast
        APS for ARA: "hybrid" forecasts his response first, and "nested" solves him in each step.
    proposals
        APS: for a decision's name, a symmetric step, as a function of ``(current, rng)``.

    Raises
    ------
    ModelError
        If the model or a keyword cannot be used.
    Interrupted
        On Ctrl-C. Its `result` is the best so far.
    """
    return _run("solve", solve_model, game, options)


@spelt_out
def robustness(game: Game, **options: Unpack[RobustnessKeywords]) -> Robustness:
    """Whether her best decision survives the doubts, his figures or hers, under `perturb`.

    It takes the keywords of `solve`, apart from `roster`. `analysis` defaults to "complete".

    Parameters
    ----------
    trials
        How many times the doubtful figures are drawn. Default: up to 10,000, by the game's size.
    threshold
        The most regret that passes, in payoff units. Default: 5% of the decision's worth.
    """
    from .analysis.framework import robustness_of

    return _run("robustness", robustness_of, game, options)


@spelt_out
def analyse(game: Game, **options: Unpack[AnalyseKeywords]) -> Analysis:
    """The whole framework: solve, check robustness, use ARA if there are doubts, and recommend.

    It takes the keywords of `solve` and of `robustness`. ``analysis="complete"`` skips ARA.
    """
    from .analysis.framework import analyse_model

    return _run("analyse", analyse_model, game, options)


analyze = analyse


@spelt_out
def sweep(
    game: Game, name: str, low: float, high: float, *, points: int = 9, **options: Unpack[Keywords]
) -> Sweep:
    """Her best decision as the variable `name` goes from `low` to `high`, and where it switches.

    `name` may be one entry of a table, as in "cost[guards]". It takes the keywords of `solve`,
    apart from `roster`.

    Parameters
    ----------
    points
        How many evenly spaced values are solved, from 2 to 1,000.
    """
    from .analysis.sweep import sweep_model

    ends = float(low), float(high)

    def drive(model: Model, checked: Options, runner: Runner) -> Sweep:
        result = sweep_model(model, checked, runner, name, ends, points)
        unseen = _unseen_by_him(model, checked, [entry_path(name)[0]])
        return replace(result, warnings=[*result.warnings, *unseen])

    return _run(f"sweep {name}={ends[0]}:{ends[1]} at {points} points", drive, game, options)


@spelt_out
def tornado(
    game: Game,
    inputs: Sequence[str] | Mapping[str, tuple[float, float] | None] | None = None,
    *,
    spread: float = 0.2,
    **options: Unpack[Keywords],
) -> Tornado:
    """How far each input moves the worth of her best decision, and where that decision changes.

    It takes the keywords of `solve`, apart from `roster`.

    Parameters
    ----------
    inputs
        The variables or entries to vary, as in ``["loss", "cost[guards]"]``, or with their ranges,
        as in ``{"loss": (300, 900)}``. Default: each number under `variables`, tables included.
    spread
        The share by which an input with no range of its own is lowered and raised.
    """
    from .analysis.tornado import tornado_model

    def drive(model: Model, checked: Options, runner: Runner) -> Tornado:
        result = tornado_model(model, checked, runner, inputs, spread)
        names = dict.fromkeys(entry_path(row["name"])[0] for row in result.inputs)
        return replace(result, warnings=[*result.warnings, *_unseen_by_him(model, checked, names)])

    return _run(f"tornado of {inputs or 'all inputs'} by {spread}", drive, game, options)


def prepared(game: Game, keywords: Mapping[str, Any]) -> tuple[Model, Options]:
    """The compiled game with its overrides, and the checked options."""
    if not isinstance(game, Game):
        raise ModelError(f"a game is needed, such as load() gives, not a {type(game).__name__}.")
    keywords = dict(keywords)
    changes = keywords.pop("set", None)
    options = Options.of(keywords)
    if changes:
        game = override(
            game, changes, wrapper([*game.variables, *(d.name for d in game.decisions)])
        )
    with discreet(game):
        model = _compiled(game)
    check_outcomes(game, model.view(0))
    found = [line for line in model.warnings if line not in game.warnings]
    model.warnings = [*game.warnings, *redacted(found, game)]
    return model, options


def time_limit(keywords: Mapping[str, Any]) -> Limit:
    """The time limit that these options set, which starts now."""
    return Limit(Options.of({"time_limit": keywords.get("time_limit")}).time_limit)


def _run(command: str, driver: Driver[R], game: Game, keywords: Mapping[str, Any]) -> R:
    """Open the workers and the checkpoint, run the driver, and release them however it ends."""
    limit = time_limit(keywords)
    with limit.answering(), ExitStack() as stack:
        model, options = prepared(game, keywords)
        stack.enter_context(discreet(model.written))
        check_roster(model.game, options, command)
        if pool := open_pool(options.scheduler, options.workers):
            stack.callback(pool.close)
        store = None
        if options.checkpoint:
            from .checkpoint.store import Checkpoint

            seed, fixed = options.seed or 0, keywords.get("seed") is not None
            store = stack.enter_context(
                Checkpoint(options.checkpoint, model.game, command, options.stated(), seed, fixed)
            )
            options = replace(options, seed=store.seed)
        stack.enter_context(one_blas_thread())
        progress = stack.enter_context(reporter(options.progress, options.time_limit))
        runner = Runner(limit.clock(), pool, progress, store)
        stack.callback(runner.clock.stop)
        while True:
            try:
                result = _driven(
                    partial(driver, model, options, runner), model, options, limit, progress
                )
                break
            except Misjudged as error:
                model = _compiled(_without_shortcut(model.written, error))
            except MemoryError:
                raise ModelError(OUT_OF_MEMORY, model.game.source) from None
    result = with_roster(result, model.game, options)
    warnings = [*model.warnings, *result.warnings, *(store.warnings if store else ())]
    warnings += [*_unseen_by_him(model, options, overridden(model.game)), *options.unused()]
    return result if warnings == result.warnings else replace(result, warnings=warnings)


def _unseen_by_him(model: Model, options: Options, changed: Iterable[str]) -> list[str]:
    """Warnings for changes that would seem to leave him unmoved."""
    hidden = ("believes",) if options.analysis == "complete" else ("believes", "uncertain")
    return [
        f"Changing '{name}' does not reach the adversary wherever his '{model.replaced[name]}' "
        f"entry replaces it. Write that entry in terms of '{name}' if it should."
        for name in changed
        if model.replaced.get(name) in hidden
    ]


def _compiled(game: Game) -> Model:
    while True:
        try:
            return Model(game)
        except Misjudged as error:
            game = _without_shortcut(game, error)
        except ModelError:
            from .formats.review import refuse

            refuse(game, [])
            raise


def _without_shortcut(game: Game, error: Misjudged) -> Game:
    """The game to start again with, since all that was computed with the shortcut is in doubt."""
    shortcut = error.shortcut, error.source.name
    if shortcut in game.ruled_out:
        raise error
    return replace(game, ruled_out=game.ruled_out | {shortcut})


def _driven(
    run: Callable[[], R], model: Model, options: Options, limit: Limit, progress: Progress | None
) -> R:
    agents = range(len(model.game.agents))
    views = [
        model.view(agent, perturb=on, uncertain=on) for agent in agents for on in (False, True)
    ]
    user_code = has_calls(views)
    try:
        if not user_code:
            return run()
        from .simulate.watchdog import supervised

        return supervised(run, limit.clock().left(), progress)
    except OutOfTime:
        if not user_code:
            raise
        raise ModelError(
            f"the time limit of {options.time_limit:g} s ran out inside one of the model's "
            "functions, before there was an answer. Raise the limit."
        ) from None
    except KeyboardInterrupt as stop:
        if isinstance(stop, Interrupted):
            raise
        raise Interrupted(None) from None
