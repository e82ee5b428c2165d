"""Errors for reasoning that goes round in a circle, each naming the belief that would end it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NoReturn

from ..model.errors import ModelError
from ..model.game import Formula
from ..model.mentions import dependents
from .program import Move

if TYPE_CHECKING:
    from .diagram import Diagram


def circular(diagram: Diagram, loop: Sequence[Move]) -> NoReturn:
    """Asks for a belief about a move of hers, or else about one that was made unseen."""
    names = [move.names[0] for move in loop]
    links = [
        (his, other)
        for his, other in zip(names, [*names[1:], names[0]], strict=True)
        if diagram.owner[his] not in (0, diagram.owner[other])
    ]
    his, other = min(links, key=lambda k: (diagram.owner[k[1]] > 0, diagram.adversaries.before(*k)))
    mutual = diagram.owner[other] > 0 and (other, his) in links
    missing_belief(diagram, his, other, mutual and diagram.adversaries.simultaneous(his, other))


def check_simultaneous(diagram: Diagram, by: Move, name: str) -> None:
    """Of two adversaries who move at once and affect each other, neither reads the other's
    mind, so one belief does not do for both."""
    others = diagram.adversaries
    for own in by.names:
        if others.expects(diagram.owner[name], own) and others.simultaneous(own, name):
            missing_belief(diagram, own, name)


def missing_belief(diagram: Diagram, his: str, theirs: str, mutual: bool = False) -> NoReturn:
    """Asks for his belief about a decision; and if it is `mutual`, for the other's about his."""
    him, other = (diagram.game.decision(name).agent for name in (his, theirs))
    also = f", and an entry '{his}' under agents.{other}.believes" if mutual else ""
    order = [decision.name for decision in diagram.game.decisions]
    remedy, source = "Add", diagram.game.place("agents", him, "believes")
    if order.index(theirs) < order.index(his) and theirs not in diagram.game.known(his):
        sees = ", ".join([*diagram.game.decision(his).sees, theirs])
        remedy = f"If {him} sees it first, give '{his}' the key 'sees: [{sees}]'. If not, add"
        source = diagram.game.place("decisions", his, "sees")
        if not mutual and (signals := _signals(diagram, his, theirs)):
            raise ModelError(_partly_seen(diagram, him, signals, theirs), source)
    raise ModelError(
        f"the best '{his}' depends on how {other} chooses '{theirs}', which in turn depends on "
        f"how {him} chooses. {remedy} an entry '{theirs}' under agents.{him}.believes to say "
        f"how he expects that choice to be made{also}, or use --level K for level-k reasoning.",
        source,
    )


def _signals(diagram: Diagram, his: str, theirs: str) -> list[str]:
    """The variables known at his decision that tell him something of the other one."""
    game = diagram.game
    telling = dependents(game, [theirs])
    return [name for name in game.known(his) if name in telling and name in game.variables]


def _partly_seen(diagram: Diagram, him: str, signals: Sequence[str], theirs: str) -> str:
    """The two ways to say what he makes of a decision that he sees only through variables."""
    decision, seen = diagram.game.decision(theirs), " and ".join(f"'{s}'" for s in signals)
    table, example = diagram.model.written.decision(theirs).formulas.get("over"), ""
    if isinstance(table, Formula) and set(decision.options or ()) == {0, 1}:
        example = f', as in {theirs}: "{{k: bernoulli(50%) for k in {table.text}}}"'
    return (
        f"{him} sees {seen} but not '{theirs}' itself, so say what he assumes about '{theirs}', "
        f"under agents.{him}.believes. If he goes only by what he sees, repeat there each variable "
        f"that his payoff takes from '{theirs}', written with {seen} instead. If he guesses at the "
        f"rest, add an entry '{theirs}' with what he expects before he looks{example}. Or use "
        "--level K for level-k reasoning."
    )
