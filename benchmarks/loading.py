"""Times loading a usual table and one ten times as large, in each format.

Run `python benchmarks/loading.py`. A ratio near 10 means that the time grows linearly.
"""

from __future__ import annotations

import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import openpyxl

from countermove.formats import load

USUAL = 2_000
MODEL = """format: 1
decisions:
  choice: {agent: buyer, options: [0, 1]}
agents:
  buyer: {payoff: choice}
variables:
  price: %s
"""


def prices(count: int) -> dict[str, float]:
    return {f"plan{number}": number + 0.25 for number in range(count)}


def saved(path: Path, text: str) -> Path:
    path.write_text(text, encoding="utf-8")
    return path


def as_yaml(folder: Path, count: int) -> Path:
    lines = "".join(f"\n    {plan}: {price}" for plan, price in prices(count).items())
    return saved(folder / "model.yaml", MODEL % lines)


def as_json(folder: Path, count: int) -> Path:
    model = {
        "format": 1,
        "decisions": {"choice": {"agent": "buyer", "options": [0, 1]}},
        "agents": {"buyer": {"payoff": "choice"}},
        "variables": {"price": prices(count)},
    }
    return saved(folder / "model.json", json.dumps(model))


def as_csv(folder: Path, count: int) -> Path:
    lines = "".join(f"{plan},{price}\n" for plan, price in prices(count).items())
    saved(folder / "prices.csv", f"plan,price\n{lines}")
    return saved(folder / "model.yaml", MODEL % "{file: prices.csv, key: plan, value: price}")


def as_xlsx(folder: Path, count: int) -> Path:
    book = openpyxl.Workbook()
    for row in [("plan", "price"), *prices(count).items()]:
        book.active.append(row)
    book.save(folder / "prices.xlsx")
    return saved(folder / "model.yaml", MODEL % "{file: prices.xlsx, key: plan, value: price}")


def as_bifxml(folder: Path, count: int) -> Path:
    outcomes = "".join(f"<OUTCOME>{plan}</OUTCOME>" for plan in prices(count))
    table = " ".join(map(str, prices(count).values()))
    text = f"""<BIF><NETWORK>
        <VARIABLE TYPE="decision"><NAME>plan</NAME>{outcomes}</VARIABLE>
        <VARIABLE TYPE="utility"><NAME>price</NAME></VARIABLE>
        <DEFINITION><FOR>price</FOR><GIVEN>plan</GIVEN><TABLE>{table}</TABLE></DEFINITION>
        </NETWORK></BIF>"""
    return saved(folder / "model.xml", text)


def seconds(write: Callable[[Path, int], Path], count: int) -> float:
    """The quickest of three loads, so that imports and other processes do not count."""
    with tempfile.TemporaryDirectory() as folder:
        path, times = write(Path(folder), count), []
        for _ in range(3):
            start = time.perf_counter()
            load(path)
            times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    print(f"{'format':8}{f'{USUAL:,} rows':>14}{f'{10 * USUAL:,} rows':>14}{'ratio':>8}")
    for write in (as_yaml, as_json, as_csv, as_xlsx, as_bifxml):
        usual, large = seconds(write, USUAL), seconds(write, 10 * USUAL)
        name = write.__name__.removeprefix("as_")
        print(f"{name:8}{usual:12.3f} s{large:12.3f} s{large / usual:8.1f}")


if __name__ == "__main__":
    main()
