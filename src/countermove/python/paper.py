"""The sequential defend-attack game, from the four ingredients that the paper uses."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ..model.errors import ModelError, Source
from ..model.game import Game
from .crossing import Unfit
from .describing import game
from .functions import RNG, Function, function_of, parameters_of

if TYPE_CHECKING:
    from .replaying import Replay

_HERS, _HIS, _BOTH = ("defence", "outcome"), ("attack", "outcome"), ("defence", "attack")


def defend_attack(
    *,
    defences: Any,
    attacks: Any,
    defender_utility: Callable[..., Any],
    attacker_utility: Callable[..., Any],
    defender_outcome: Callable[..., Any],
    attacker_outcome: Callable[..., Any] | None = None,
    random_attacker_utility: Callable[..., Any] | None = None,
    random_attacker_outcome: Callable[..., Any] | None = None,
    variables: Mapping[str, Any] | None = None,
    uncertain: Mapping[str, Any] | None = None,
    perturb: Mapping[str, Any] | None = None,
    title: str | None = None,
) -> Game:
    """She picks a `defence`, he sees it and picks an `attack`, and chance gives an `outcome`.

    The choices are a list of options, a tuple `(low, high)`, or a dict of a decision's keys. The
    utilities are u_D(d, theta) and u_A(a, theta), and an outcome is `sampler(d, a, rng)`, his
    being hers unless it is given. For ARA, a `random_` version (U_A or P_A) takes `rng` and
    returns one adversary's function. Further parameters are named after `variables`.
    """
    variables, uncertain = dict(variables or {}), dict(uncertain or {})
    for name in {*_HERS, *_HIS} & variables.keys():
        raise ModelError(f"'{name}' is a name that defend_attack uses; choose another.")
    names = set(variables)
    hers = _ingredient(defender_outcome, "defender_outcome", names, _BOTH)
    his = _ingredient(attacker_outcome or defender_outcome, "attacker_outcome", names, _BOTH)
    utility = _ingredient(attacker_utility, "attacker_utility", names, _HIS)
    if random_attacker_utility is not None:
        variables["his_utility"] = "'usual'"
        uncertain["his_utility"], utility = _doubted(
            utility, random_attacker_utility, "utility", names, _HIS
        )
    if random_attacker_outcome is not None:
        variables["his_outcome"] = "'usual'"
        uncertain["his_outcome"], his = _doubted(
            his, random_attacker_outcome, "outcome", names, _BOTH
        )
    differs = attacker_outcome is not None or random_attacker_outcome is not None
    return game(
        title=title,
        decisions={
            "defence": {**_choices(defences, "defences"), "agent": "defender"},
            "attack": {"sees": ["defence"], **_choices(attacks, "attacks"), "agent": "attacker"},
        },
        variables={**variables, "outcome": hers},
        agents={
            "defender": {"payoff": _ingredient(defender_utility, "defender_utility", names, _HERS)},
            "attacker": {
                "payoff": utility,
                "believes": {"outcome": his} if differs else None,
                "uncertain": uncertain,
                "perturb": perturb,
            },
        },
    )


def _choices(given: Any, name: str) -> Mapping[str, Any]:
    if isinstance(given, Mapping):
        return given
    if not isinstance(given, tuple) or any(isinstance(one, str) for one in given):
        return {"options": given}
    if len(given) == 2 and all(isinstance(end, int) for end in given):
        raise ModelError(
            f"'{name}' is ambiguous. Write {list(given)} for two options, or "
            f"{tuple(map(float, given))} for a continuous range."
        )
    return {"range": given} if len(given) == 2 else {"options": given}


def _ingredient(code: Any, name: str, names: Collection[str], leading: tuple[str, ...]) -> Function:
    if not callable(code):
        raise ModelError(f"'{name}' needs a function of ({', '.join(leading)}), not {code!r:.60}.")
    third = (parameters_of(code) or [])[2:3]
    if leading == _BOTH and third and third[0].default is third[0].empty:
        by_name = third[0].name in {*names, RNG}
        leading = leading if by_name else (*leading, RNG)
    return function_of(code, Source(name=name), names, leading)


@dataclass(frozen=True)
class _Judged:
    """His usual function, or the one that the draws in the variable `judgment` make."""

    usual: Function
    example: Function
    replay: Replay
    judgment: str

    def __call__(self, rng: object = None, **inputs: Any) -> Any:
        draws = inputs[self.judgment]
        if isinstance(draws, str):
            return self.usual.run(inputs, rng)
        return replace(self.example, code=self.replay.function(draws)).run(inputs, rng)


def _doubted(
    usual: Function, factory: Any, what: str, names: Collection[str], leading: tuple[str, ...]
) -> tuple[Function, Function]:
    """The definition of his judgment, and his function of it."""
    from .replaying import Replay

    name, judgment = f"random_attacker_{what}", f"his_{what}"
    drawing = _ingredient(factory, name, (), (RNG,))
    try:
        replay, made = Replay.of(factory)
    except Exception as error:
        cause = error if isinstance(error, Unfit) else f"raised {error!r}"
        raise ModelError(f"in '{name}': {drawing.title} {cause}.", drawing.source) from error
    example = _ingredient(made, name, names, leading)
    named = dict.fromkeys(
        [*usual.leading, *usual.named, *example.leading, *example.named, judgment]
    )
    judged = _Judged(usual, example, replay, judgment)
    title = f"{usual.title} or its random version ({drawing.source})"
    return (
        replace(drawing, code=replay.record, leading=(RNG,), named=(), role="judgment"),
        replace(usual, code=judged, leading=(), named=tuple(named), title=title),
    )
