"""One game of each family, solved by Countermove and by that family's specialist, in turn.

python benchmarks/families.py [--quick] [--only TEXT ...] [--jax PYTHON]

Times are medians on one worker. Countermove's include its verification and all of its result. They
are of a warm process, except beside JAX, where both sides start afresh, since JAX compiles first.
A time counts only if every run had the right value.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import finite
import gradients
import security
import specialists
from timing import QUICK_SEEDS, baseline_a, chosen, command_line, in_turn, show, table

import countermove as cm

HERE = Path(__file__).parent
Run = Callable[[int], float]


@dataclass(frozen=True)
class Match:
    """Both runs give her best worth from a seed, which must be `within` so much of the `truth`."""

    game: str
    specialist: str
    ours: Run
    theirs: Run | None
    truth: float
    within: float


def solved(game: cm.Game, seed: int) -> float:
    result = cm.solve(game, seed=seed, workers=1)
    return result.certainty_equivalent if result.status == "solved" else float("inf")


def afresh(command: list[str], seed: int) -> float:
    done = subprocess.run([*command, str(seed)], capture_output=True, check=True)
    return json.loads(done.stdout)["certainty_equivalent"]


def matches(folder: Path, jax: str | None) -> Iterator[tuple[str, Match]]:
    def ours(source: str | Path) -> Run:
        return partial(solved, cm.load(source))

    pigs = finite.pigs(10)
    pigs.diagram.saveBIFXML(str(folder / "pigs.bifxml"))
    runs = ours(folder / "pigs.bifxml"), lambda _: finite.pyagrum_value(pigs)
    yield "finite", Match("Pigs, 10 months", "pyAgrum", *runs, finite.pyagrum_value(pigs), 1e-2)

    runs = ours(HERE / "models/tails/surge.yaml"), specialists.surge
    yield "tails", Match("`surge`", "Importance sampling, tilted by hand", *runs, -100, 1)

    types = security.CASES["10 targets, 10 types"]
    runs = partial(solved, types.game()), lambda _: security.coverage_milp(10)
    yield "security", Match("10 targets, 10 types", "A MILP in HiGHS", *runs, types.value, 1e-6)

    model, truth = gradients.quadratic(1000)
    (path := folder / "quadratic.json").write_text(json.dumps(model))
    command = [sys.executable, "-m", "countermove", "solve", str(path), "--json", "--workers=1"]
    theirs = partial(afresh, [jax, str(HERE / "jax_quadratic.py"), "1000"]) if jax else None
    runs = partial(afresh, [*command, "--seed"]), theirs
    yield "smooth", Match("Quadratic, 1,000 entries a side", "JAX", *runs, truth, 2)

    runs = ours(HERE / "models/bilevel/ct-1982-01.yaml"), specialists.linear_bilevel
    yield "bilevel", Match("`ct-1982-01`", "His KKT conditions as a MILP", *runs, 29.2, 0.03)

    runs = ours("ransomware"), specialists.ransomware
    yield "studies", Match("`ransomware`", "Quadrature in NumPy", *runs, -216_357, 2_000)


def row(family: str, match: Match, seeds: int) -> list[str]:
    def miss(run: Run, seed: int) -> float:
        return abs(run(seed) - match.truth)

    runs = [partial(miss, run) for run in (match.ours, match.theirs) if run]
    unit, *timings = in_turn([baseline_a, *runs], seeds)
    ours, *theirs = (own.seconds for own in timings)
    cells = [show(own.seconds) if own.within(match.within) == 1 else "wrong" for own in timings]
    ratio = f"{ours / theirs[0]:.3g}" if theirs else ""
    other = cells[1] if theirs else "give --jax"
    return [
        f"`{family}`",
        match.game,
        f"{cells[0]}, or {ours / unit.seconds:.2g} A",
        match.specialist,
        other,
        ratio,
    ]


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--jax", metavar="PYTHON", help="an interpreter with JAX and SciPy")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        table(
            ["Family", "Game", "Countermove", "Specialist", "Its time", "Our time over its"],
            (
                row(family, match, 1 if flags.quick else QUICK_SEEDS)
                for family, match in matches(Path(folder), flags.jax)
                if chosen(family, flags.only)
            ),
        )


if __name__ == "__main__":
    main()
