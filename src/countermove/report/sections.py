"""The sections of the page, in order. One with nothing to say is left out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count

from matplotlib.axes import Axes

from ..model.deadline import OutOfTime, poll
from . import analysts, details, doubts, forecasts, outcomes, sensitivity, sentences, svg, tables
from .charts import chains, inputs, ranges, responses, risks, values
from .charts.simplify import legible
from .charts.style import ROWS
from .names import Data, agent, entries, is_mix, possessive
from .reading import Reading
from .tables import Table
from .words import capital, plain, spoken

_MARGINALS = 6
"""The most figures of APS marginals, so that a long vector does not fill the page."""
_NO_TIME = (
    "Time ran out before this figure was drawn. Save the result with --output, and "
    "`countermove report` will draw it."
)


@dataclass(frozen=True)
class Panel:
    """A figure, with its numbers beside it. It has no `drawing` if time ran out."""

    caption: str
    drawing: svg.Drawing | None
    table: Table | None = None
    folded: bool = False


@dataclass(frozen=True)
class Subheading:
    """A heading within a section."""

    heading: str


Item = str | Table | Panel | Subheading


def diagram(model: Data) -> Item:
    """The influence diagram and how to read it; or why there is none."""
    nodes, omissions = legible(model["nodes"])
    if not nodes:
        return "The model has too many parts to draw legibly."
    computed = any(node["kind"] == "formula" for node in nodes)
    caption = (
        "Squares are decisions, circles are chance, "
        + "double circles are computed from other parts, " * computed
        + "and hexagons are payoffs. A solid arrow is an influence; a dashed one shows what is "
        f"seen before choosing. Fixed numbers are left out. {omissions}"
    )
    try:
        poll()
        drawing = svg.diagram({**model, "nodes": nodes})
    except OutOfTime:
        return Panel(_NO_TIME, None, details.nodes(model), folded=True)
    return Panel(caption.rstrip(), drawing, details.nodes(model), folded=True)


class Sections:
    """Iterates over the headings and contents of one result's sections."""

    def __init__(self, read: Reading) -> None:
        self.read = read
        self._numbers = count(1)
        self._first: Callable[..., None] | None = None

    def __iter__(self) -> Iterator[tuple[str, list[Item]]]:
        read = self.read
        contents: Iterable[Item]
        for heading, contents in (
            ("Where the best choice changes", self._sweep()),
            ("How far each input moves the result", self._tornado()),
            ("The plan in detail", self._plan()),
            ("What to do each day", [tables.roster(read)]),
            ("What to do later", tables.policies(read)),
            ("How the options compare", self._options()),
            *((f"How {agent(who)} will respond", self._responses(who)) for who in read.adversaries),
            ("How bad it could get", self._losses()),
            ("What if the assumptions are wrong?", self._robustness()),
            ("What to find out next", self._assumptions()),
            ("What the model assumes", self._model()),
            ("For analysts", self._method()),
        ):
            if items := [i for i in contents if (i.rows if isinstance(i, Table) else i)]:
                yield heading, items

    def _panel(self, caption: str, draw: Callable[..., None], table: Table | None = None) -> Panel:
        try:
            poll()
        except OutOfTime:
            return Panel(_NO_TIME, None, table)
        drawn: Callable[[Axes], None] = partial(draw, self.read)
        return Panel(caption, svg.chart(drawn, f"figure{next(self._numbers)}"), table)

    def first_chart(self) -> Panel | None:
        """The one chart of the first screen. The sections below do not repeat it."""
        read = self.read
        if read.points:
            caption = "The best choice, and its rivals. A dashed upright marks a change."
            self._first = inputs.sweep_worth
        elif read.data.get("inputs"):
            caption = "Each bar shows how far the result moves at one end of an input's range."
            self._first = inputs.tornado
        elif any(map(outcomes.varies, (read.chosen, read.baseline))) and read.chosen.get("payoff"):
            caption = (
                f"The bar covers 9 {read.play}s in 10, and the line 98 in 100. "
                "The diamond is the average."
            )
            self._first = ranges.payoffs
        elif read.solution and (names := self._spread()):
            caption, self._first = "How the advice is spread.", values.allocation
            return self._panel(caption, partial(values.allocation, name=names[0]))
        elif read.solution and read.decision and len(read.options) > 1 and not read.probed:
            caption, self._first = self._ranking()
        else:
            return None
        return self._panel(caption, self._first)

    def _spread(self) -> list[str]:
        """Her decisions that share amounts or chances among several entries."""
        read = self.read
        return [
            name
            for name, value in read.decision.items()
            if is_mix(value)
            or (entries(value) and values.is_numeric(value) and not read.switch(name))
        ]

    def _ranking(self) -> tuple[str, Callable[..., None]]:
        read = self.read
        better = "Lower" if read.sign < 0 else "Higher"
        if read.options is not read.ranked and read.solution["precision"]:
            return f"The {read.measure} of each choice tried. {better} is better.", values.profile
        return f"The leading options, with the {read.measure} of each.", values.worth

    def _sweep(self) -> Iterator[Item]:
        read = self.read
        if read.points:
            table = None if read.alone else sensitivity.sweep(read, response=True)
            yield self._panel("The best choice at each value tried.", inputs.sweep_decision, table)

    def _tornado(self) -> Iterator[Item]:
        if self.read.kind == "tornado":
            yield sensitivity.tornado(self.read)
            yield sensitivity.skipped(self.read)

    def _plan(self) -> Iterator[Item]:
        read = self.read
        if not read.solution:
            return
        for position, name in enumerate(self._spread()):
            table, draw = tables.allocation(read, name), partial(values.allocation, name=name)
            shown = position == 0 and self._first is values.allocation
            yield table if shown else self._panel("How the advice is spread.", draw, table)
        yield from tables.allocations(read, but=self._spread())

    def _options(self) -> Iterator[Item]:
        read = self.read
        if not read.solution or read.probed or len((table := tables.options(read)).rows) < 2:
            return
        caption, draw = self._ranking()
        trade = outcomes.spend_and_risk(read)
        charts = [(caption, draw)] * (draw is not self._first)
        if draw is values.worth and read.options is not read.ranked and len(table.rows) > ROWS:
            charts.append(("All the options.", values.profile))
        if charts and not (trade or table.wide):
            yield self._panel(*charts.pop(0), table)
        else:
            yield table
        yield from (self._panel(*chart) for chart in charts)
        if trade:
            caption = (
                "Each dot is an option. Along the line, no other option leaves less risk for as "
                "little."
            )
            yield self._panel(caption, ranges.spend_against_risk)

    def _responses(self, who: str) -> Iterator[Item]:
        read = self.read
        for name, own in read.chosen.get("response", {}).items():
            if read.owner(name) != who:
                continue
            yield forecasts.sentence(read, name, own)
            draw = partial(responses.response, name=name)
            caption = f"{capital(possessive(agent(who)))} {forecasts.subject(read, name)}"
            if entries(own.get("mean")) and not read.switch(name):
                table = tables.forecast_entries(read, name)
                yield self._panel(f"{caption}, in response to the advice.", draw, table)
            elif read.probed or len(read.options) < 2:
                continue
            elif (table := tables.responses(read, [name])).rows:
                yield self._panel(f"{caption}, in response to each option.", draw, table)
            else:
                yield "The forecast is much the same for every option shown."

    def _losses(self) -> Iterator[Item]:
        read = self.read
        if curves := read.solution.get("exceedance"):
            caption = (
                "Each curve gives the chance of a cost of at least the amount below it, with "
                "everything counted. Lower and further left is safer."
            )
            ends = [(curve["loss"][0], curve["loss"][-1]) for curve in curves]
            if all(high - low <= 1e-4 * abs(high) for low, high in ends):
                caption += " Here each option had the same outcome in every simulated case."
            elif min(min(curve["probability"]) for curve in curves) < 1e-3:
                caption += " The rarest costs rest on few simulated cases."
            if min(low for low, _ in ends) < 0:
                caption += " A negative cost is a gain."
            if all(curve["decision"] != read.decision for curve in curves):
                caption += " These are the best options on average; the advice is not one."
            yield self._panel(caption, risks.exceedance, details.exceedance(read))

    def _robustness(self) -> Iterator[Item]:
        """The recommendation's own standing comes first, then that of any choice passed over."""
        read = self.read
        if not read.checks:
            return
        yield doubts.standing(read) or doubts.untested(read)
        yield (
            "Each trial draws other assumptions from the model's doubts, and finds the best choice "
            "again. Regret is what keeping to a choice would lose against that trial's best. A "
            "choice is robust if its regret never passes the threshold."
        )
        for check in sorted(
            read.checks, key=lambda own: (own["decision"] != read.decision, own is not read.check)
        ):
            if passed_over := doubts.rejected(read, check):
                yield Subheading(f"Why not {read.choice(check['decision'])}?")
                yield f"{passed_over} {doubts.verdict(read, check)[1]}"
            table = tables.contenders(read, check)
            if len(table.rows) > 1:
                draw = partial(risks.frequency, check=check)
                yield self._panel("The best choice in the trials.", draw, table)
            table = tables.regret(read, check, full=False)
            if check["max_regret"]:
                caption = f"The regret of {read.choice(check['decision'])} over the trials."
                yield self._panel(caption, partial(risks.regret, check=check), table)

    def _assumptions(self) -> Iterator[Item]:
        read = self.read
        yield " ".join(doubts.learning(read))
        if (table := tables.learning(read)).rows:
            caption = "The most that it is worth paying to learn each figure before choosing."
            yield self._panel(caption, risks.learning, table)
        if read.assumptions:
            also = "" if read.alone else f", and in {read.his} response,"
            caption = (
                f"How much of the variation in regret{also} each assumption explains by itself. "
                "Those with long bars are the ones to learn more about."
            )
            if len({row["layer"] for row in read.assumptions}) > 1:
                caption += (
                    " Those marked “uncertain” were weighed in the advice, and those marked "
                    "“perturb” were varied to test it."
                )
            if any(row["entry"] for row in read.assumptions):
                caption += " Where an assumption is a table, its chief entry matters most."
            yield self._panel(caption, risks.assumptions, tables.assumptions(read))

    def _model(self) -> Iterator[Item]:
        notes = self.read.model.get("notes") or {}
        rows = [[spoken(name), plain(" ".join(text.split()))] for name, text in notes.items()]
        yield Table("Notes and sources", ["about", "note"], "<<", rows, whole=True)
        yield diagram(self.read.model)

    def _method(self) -> Iterator[Item]:
        read = self.read
        yield " ".join(analysts.accuracy(read))
        if read.solution:
            yield (
                "A certainty equivalent is the sure amount that would be just as good as facing "
                "the risk. The tolerance is a difference too small to matter. Intervals cover the "
                "error of the computation, and not doubt about the model."
            )
            table = tables.options(read, errors=True)
            if "+/- (95%)" in table.headers or (read.probed and len(table.rows) > 1):
                yield table
        for step in read.steps if len(read.steps) > 1 or read.checks else ():
            if step["kind"] == "solution":
                yield analysts.step(read, step)
            else:
                yield from (" ".join(doubts.verdict(read, step)), tables.regret(read, step))
        if read.checks:
            yield (
                "The paper's measure is that of Ekin and others: the largest fall in the best "
                "expected utility. It plays no part in the verdict."
            )
        yield analysts.information(read)
        yield from self._chains()
        yield from sentences.advice(read)[bool(sentences.undecided(read)) :]
        yield from analysts.hints(read)
        yield Subheading("How to repeat this run")
        made = f"Made by Countermove {plain(read.model['version'])}."
        yield f"{analysts.run(read)} {analysts.effort(read.data)} {made}"

    def _chains(self) -> Iterator[Item]:
        read = self.read
        if not read.solution.get("marginal") or not read.solution.get("diagnostics"):
            return
        yield Subheading("How the simulation converged")
        yield (
            "Augmented probability simulation samples choices in proportion to a power of their "
            "expected utility. As the power rises, the sample gathers at the best choice."
        )
        parts = [
            (name, entry)
            for name, own in read.solution["marginal"]["decisions"].items()
            for entry in range(len(own["histograms"]) if "histograms" in own else 1)
        ]
        for name, entry in parts[:_MARGINALS]:
            draw = partial(chains.marginal, name=name, entry=entry)
            yield self._panel(
                "The sample at rising powers.", draw, details.marginal(read, name, entry)
            )
        for name, entry in parts[:1]:
            draw = partial(chains.trace, name=name, entry=entry)
            caption = "The first few chains. They should cover the same ground, and may coincide."
            yield self._panel(caption, draw, details.diagnostics(read))
