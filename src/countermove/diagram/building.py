"""One move's program, put together from its chooser's view."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..model.graph import Node, constant, ordered, substitute
from . import evidence
from .averaging import averaged
from .entries import with_single_events
from .idle_checks import without_idle_checks
from .nodes import entrywise, joined
from .program import REQUIRES, Move, Program
from .rewrite import Rewrite, trembling
from .thresholds import as_events, reflected
from .wald import by_wald

if TYPE_CHECKING:
    from .diagram import Diagram


def build(
    diagram: Diagram,
    move: Move,
    agent: int,
    known: Sequence[str],
    drawn: Sequence[str],
    *,
    watch: bool = False,
    observe: bool = True,
    breaking: Move | None = None,
    report: Node | None = None,
) -> Program:
    """The program of a move in an agent's view, given the `known` names and `drawn` judgments.

    With `watch` it reports the later decisions. Unless it is to `observe`, what is known tells
    nothing of its causes. It may be her stake in `breaking` a move's tie, or `report` a number in
    place of the payoff.
    """
    view = diagram.views[agent]
    given = {view.names[name]: name for name in known}
    given |= {diagram.model.choices[name]: name for name in move.names}
    given |= {diagram.judgments[key]: key for key in drawn}
    shaky: set[str] = set()

    def chooser(rewrite: Rewrite, name: str) -> Node:
        node = diagram.foresight.chosen(rewrite, name, move, agent, breaking)
        slips = name in shaky and any(own.op == "policy" for own in (node, *node.args[:1]))
        return trembling(node, diagram.space([name]), name) if slips else node

    def cause(rewrite: Rewrite, name: str) -> Node:
        node = view.names[name]
        if node.op == "decision":
            return diagram.foresight.chosen(rewrite, name, move, agent, breaking)
        return rewrite(node.args[0])

    mover = diagram.mover(move)
    observed = [name for name in known if observe and diagram.owner.get(name) != mover]
    rewrite = Rewrite(view, given, chooser)
    telling = []
    stake, requires = view.payoff, diagram.requires if agent == 0 and observe else None
    if breaking is not None and diagram.several:
        stake, required = diagram.adversaries.stake(breaking.names[0])
        requires = requires if required else None
    relevant = _unknowns(rewrite(stake))
    relevant |= _unknowns(rewrite(requires)) if requires else set()
    while found := [
        n for n in observed if n not in telling and _behind(diagram, rewrite, n) & relevant
    ]:
        for name in found:
            telling.append(name)
            relevant |= _unknowns(cause(rewrite, name))
            shaky |= _behind(diagram, rewrite, name) & diagram.owner.keys()
    if shaky:
        rewrite = Rewrite(view, given, chooser)

    later = [name for name in diagram.owner if watch and name not in (*move.names, *known)]
    bound = move.names if observe else (*move.names, *known)
    conditions = conditions_on(diagram, rewrite, agent, bound)
    if requires is not None:
        own = joined("and", conditions) or constant(1)
        conditions = [entrywise("and", own, rewrite(requires), data=REQUIRES)]
    payoff = rewrite(stake)
    utility = substitute([rewrite(view.utility)], {view.argument: payoff})[0]
    if report is not None:
        payoff = utility = rewrite(report)
        conditions = []
    roots = [payoff, utility, *(rewrite(view.names[name]) for name in later), *conditions]
    seen = [(cause(rewrite, name), rewrite(view.names[name])) for name in telling]
    weights = [entrywise("ne", rewrite(condition), 0) for condition in rewrite.kept]
    if seen:
        weight, rewritten, rough = evidence.weigh(seen, roots + weights)
        roots, weights = rewritten[: len(roots)], [*rewritten[len(roots) :], weight]
        diagram.rough_evidence.update(rough)
    if diagram.summing.events:
        changed = as_events(reflected(without_idle_checks(roots + weights)))
        changed = with_single_events(changed)
        roots, weights = changed[: len(roots)], changed[len(roots) :]
    cut = 2 + len(later)
    written = Program(
        diagram.space_of(move),
        agent,
        payoff=roots[0],
        utility=roots[1],
        watched=dict(zip(later, roots[2:cut], strict=True)),
        allowed=joined("and", roots[cut:]),
        evidence=joined("mul", weights),
        summing=diagram.summing,
        bounds=diagram.bounds,
    )
    if diagram.summing.means and observe:
        written = _with_means(written, roots[2:] + weights, opening=watch or report is not None)
    return diagram.finished(written, diagram.several and (breaking is not None or not observe))


def conditions_on(
    diagram: Diagram, rewrite: Rewrite, agent: int, names: Sequence[str]
) -> list[Node]:
    """What is `allowed` of some decisions, in an agent's view."""
    return [rewrite(own) for name in names if (own := diagram.allowed(agent, name))]


def _behind(diagram: Diagram, rewrite: Rewrite, name: str) -> set[str]:
    """All the unknowns that an observation could tell of."""

    def basis(decision: str) -> list[Node]:
        nodes = [rewrite.view.names[seen] for seen in diagram.game.known(decision)]
        owner = diagram.owner[decision]
        return [*nodes, *diagram.own_judgments[owner].values()] if owner else nodes

    node = rewrite.view.names[name]
    causes = basis(name) if node.op == "decision" else node.args
    return set().union(*(rewrite.hidden(cause, basis) for cause in causes))


def _with_means(program: Program, others: Sequence[Node], *, opening: bool) -> Program:
    """The program with less to draw. Her opening keeps the distribution of its payoff, and only a
    search of a range or a long sum is worth a second program for that."""
    if opening and program.space.finite and not program.long_sums:
        return program
    payoff, utility = by_wald(program.payoff, program.utility, others)
    if not opening:
        payoff, utility = averaged(payoff, utility, others)
    if utility is program.utility:
        return program
    return replace(program, payoff=payoff, utility=utility, unaveraged=program if opening else None)


def _unknowns(root: Node) -> set[str]:
    """The draws and foreseen decisions in a rewritten graph, by key or name."""
    nodes = ordered([root])
    keys = {node.data.key.removesuffix(" at level 0") for node in nodes if node.op == "draw"}
    return keys | {name for node in nodes if node.op == "policy" for name in node.data.move.names}
