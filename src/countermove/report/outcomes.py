"""What could happen under a choice: the model's `outcomes`, and the range of her payoff."""

from __future__ import annotations

from .money import Unit
from .names import Data
from .reading import Reading, likeliest, quantile
from .words import UNKNOWN, chance, decimals, plain, spoken

CASES = (
    ("good {} (1 in 20)", 0.95),
    ("typical {}", 0.5),
    ("bad {} (1 in 20)", 0.05),
    ("very bad {} (1 in 100)", 0.01),
)
"""The quantiles of her payoff that show its range. The gap is for "year" or "case"."""


def spreads(read: Reading, name: str) -> list[Data]:
    """One outcome under every option for which it is known."""
    rows = (*read.ranked, read.chosen, read.baseline)
    return [row["outcomes"][name] for row in rows if name in (row.get("outcomes") or {})]


def is_event(read: Reading, name: str) -> bool:
    """Whether an outcome either happens or does not, so that its mean is a chance."""
    return all(own.get("event") for own in spreads(read, name))


def is_sure(spread: Data) -> bool:
    """Whether an outcome is settled by the choice, as a price is."""
    values = [one["value"] for one in spread["quantiles"]]
    mean = spread["mean"]
    return mean is not None and all(
        v is not None and abs(v - mean) <= 1e-9 * abs(mean) for v in values
    )


def unit(read: Reading, name: str) -> Unit:
    """An outcome's unit: that of her payoff if it is added into it, and otherwise none."""
    return read.unit if name.partition("[")[0] in read.model.get("amounts", ()) else Unit()


class Column:
    """One outcome, as it is shown for any option."""

    def __init__(self, read: Reading, name: str) -> None:
        self.name, self.unit = name, unit(read, name)
        self.event = is_event(read, name)
        self.numeric = all(own["mean"] is not None for own in spreads(read, name))
        self.sure = all(map(is_sure, spreads(read, name)))
        words = spoken(name)
        if self.event:
            self.heading = words if self.sure else f"chance of {words}"
        else:
            average = self.numeric and not self.sure
            self.heading = self.unit.heading(f"average {words}" if average else words)

    def cell(self, option: Data) -> str:
        """Its value, mean or chance under one option."""
        own = (option.get("outcomes") or {}).get(self.name)
        if not own or (own["mean"] is None and not own.get("distribution")):
            return UNKNOWN
        if own["mean"] is None:
            first = likeliest(own)[0]
            return (
                f"{plain(first['value'])} at {chance(first['probability'], first.get('interval'))}"
            )
        if self.event:
            odds = chance(own["mean"], own.get("interval"))
            return ("no", "yes")[round(own["mean"])] if self.sure else odds
        return self.unit.cell(own["mean"], decimals(own["mean"], 6 if self.sure else 3), trim=True)


def columns(read: Reading) -> list[Column]:
    """The model's outcomes, in its order."""
    return [Column(read, name) for name in read.chosen.get("outcomes") or {}]


def varies(option: Data) -> bool:
    """Whether her payoff under an option is known to differ between its good and bad cases."""
    own = option.get("payoff")
    if not own or not own["quantiles"] or any(one["value"] is None for one in own["quantiles"]):
        return False
    low, high = quantile(own, 0), quantile(own, 1)
    return bool(high - low > 1e-6 * abs(high))


def case(payoff: Data, share: float) -> tuple[float | None, int]:
    """A quantile, and its decimal places. One that recurs is a sure sum, and has one more."""
    value = quantile(payoff, share)
    recurs = sum(one["value"] == value for one in payoff["quantiles"]) > 1
    return value, decimals(value or 0, 4 if recurs else 3)


def case_cell(read: Reading, option: Data, share: float) -> str:
    """A quantile of her payoff under one option, in a table."""
    if not (own := option.get("payoff")) or not own["quantiles"]:
        return UNKNOWN
    value, places = case(own, share)
    return read.unit.cell(read.told(value), places, trim=True)


def spend_and_risk(read: Reading) -> tuple[Column, Column | None] | None:
    """The outcomes that stand for what is spent and for the risk that remains, if there are any.

    Spend is an amount that the choice settles. Risk is one that it does not, or else a chance.
    With no such outcome, the risk is the rest of her expected cost.
    """
    own = [column for column in columns(read) if column.numeric]
    own.sort(
        key=lambda column: (column.name not in read.model.get("amounts", ()), not column.event)
    )
    differing = [c for c in own if len({one["mean"] for one in spreads(read, c.name)}) > 1]
    spend = next((column for column in differing if column.sure and not column.event), None)
    risk = next((column for column in differing if not column.sure), None)
    if spend is None or sum(bool(row.get("outcomes")) for row in read.ranked) < 3:
        return None
    rest = read.sign < 0 and spend.name in read.model.get("amounts", ())
    return (spend, risk) if risk or rest else None
