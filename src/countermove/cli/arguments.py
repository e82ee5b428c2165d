"""The commands and their flags."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from ..model.errors import ModelError
from ..model.tokens import abbreviated
from ..options import CHOICES
from ..version import __version__
from . import screen
from .help import EXAMPLES, FIRST_STEPS, listed

_Flag = tuple[str, Any, str]


def number(text: str) -> float:
    """A flag's number, which may be written as in a model: `2k`, `1.5M` or `5%`."""
    short = abbreviated(text.strip())
    return float(text) if short is None else short


_ANALYSIS: list[_Flag] = [
    ("analysis", str, "complete information, or ARA over the adversary's 'uncertain' entries"),
    ("method", str, "default: auto"),
    ("precision", number, "how near a continuous decision must be; default: range / 1000"),
    ("tolerance", number, "a loss, in payoff units, too small to matter"),
    ("attackers", int, "adversaries drawn in ARA; default: until the answer is settled"),
    ("ties", str, "strong: he breaks ties in her favour (default); weak: against her"),
    ("commit", str, "mixed: he sees her probabilities, not her move; default: pure"),
    ("margin", number, "his response must beat his next best by this much, in his payoff units"),
    ("level", int, "level-k reasoning: her level; he is one below, and level 0 acts at random"),
]
_TRIALS: list[_Flag] = [
    ("trials", int, "robustness trials; default: up to 10,000, by the game's size"),
    ("threshold", number, "the regret allowed, in payoff units; default: 5%% of the value"),
]
_ROSTER: list[_Flag] = [("roster", int, "draw this many days' assignments from her probabilities")]
_RUNNING: list[_Flag] = [
    ("seed", int, "default: one is drawn and reported"),
    ("workers", int, "default: one for each core"),
    ("time_limit", float, "seconds until the best so far is given; default: 300"),
    ("scheduler", str, "threads, processes, or the address of a Dask scheduler"),
    ("checkpoint", str, "save finished work in this file, and resume from it"),
]
_RESEARCH: list[_Flag] = [
    ("defender_draws", int, "P: draws behind each of her values"),
    ("attacker_draws", int, "Q: draws behind each of his"),
    ("outer_steps", int, "N: steps of her chains"),
    ("inner_steps", int, "M: steps of his"),
    ("outer_burn_in", int, "R"),
    ("inner_burn_in", int, "K"),
    ("outer_power", int, "the power of her marginal"),
    ("inner_power", int, "the power of his"),
    ("chains", int, "how many of her chains run"),
    ("kernel", str, "fresh: the paper's; default: hmc for a long smooth vector, else held"),
    ("polish", str, "APS: on refines the mode of the draws within its interval; default: on"),
    ("forecast", str, "APS for ARA: estimate p(a|d) first, or solve him within each step"),
]
_SHOWN = {"scheduler": "ADDRESS", "checkpoint": "PATH"}
OPTIONS = [
    name for flags in (_ANALYSIS, _TRIALS, _ROSTER, _RUNNING, _RESEARCH) for name, _, _ in flags
]
"""The flags that are passed on as keywords of the same name."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message}. See '{self.prog} --help'.")

    def _print_message(self, message: str, file: Any = None) -> None:
        screen.show(message, end="")


def _add(command: argparse.ArgumentParser, title: str, flags: list[_Flag]) -> Any:
    group = command.add_argument_group(title)
    for name, kind, text in flags:
        shown = "|".join(CHOICES[name]) if name in CHOICES else "N" if kind is int else "X"
        shown = _SHOWN.get(name, shown)
        group.add_argument("--" + name.replace("_", "-"), type=kind, metavar=shown, help=text)
    return group


def _add_model(command: argparse.ArgumentParser) -> None:
    command.add_argument("model", metavar="MODEL", help="a model file, or an example's name")
    command.add_argument(
        "--adversary",
        action="append",
        metavar="NODE,...",
        help="in an imported diagram, the nodes that are his; repeat it for each adversary",
    )


def _add_outputs(command: argparse.ArgumentParser) -> Any:
    group = command.add_argument_group("output")
    group.add_argument("--verbose", action="store_true", help="print every step and table")
    group.add_argument("--report", metavar="FILE.html", help="write the report, one page")
    group.add_argument("--csv", metavar="PATH", help="write the tables for a spreadsheet")
    return group


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    top = _Parser(
        prog="countermove",
        description="Choose a defence against an adversary who will see it and respond.",
        epilog=listed(FIRST_STEPS)
        + "\n\nExit status: 0 solved, 2 bad input, 3 undecided, 130 interrupted.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"countermove {__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        own = commands.add_parser(
            name,
            aliases=["analyze"] if name == "analyse" else [],
            help=text,
            description=text,
            epilog=listed(EXAMPLES[name]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        own.set_defaults(command=name)
        return own

    for name, text in (
        ("analyse", "solve, check robustness, use ARA if there are doubts, and recommend"),
        ("solve", "one solution"),
        ("robustness", "one robustness check"),
        ("sweep", "show where the best decision switches as a variable changes"),
        ("tornado", "show how far each input moves the worth, and where the best choice changes"),
        ("check", "validate a model, and describe the game and its size"),
    ):
        own = command(name, text)
        _add_model(own)
        own.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="override a variable, or one entry as in cost[guards]=40",
        )
        own.add_argument(
            "--fix",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="hold a decision of hers, or one entry of it, to value a given plan",
        )
        own.add_argument("--json", action="store_true", help="print the result as JSON")
        if name == "sweep":
            own.add_argument("--vary", required=True, metavar="NAME=LOW:HIGH")
            own.add_argument("--points", type=int, default=9, metavar="N", help="default: 9")
        if name == "tornado":
            own.add_argument(
                "--vary",
                action="append",
                metavar="NAME[=LOW:HIGH]",
                help="vary only these; default: each number under 'variables'",
            )
            own.add_argument(
                "--spread",
                default="20%",
                metavar="X",
                help="the share by which each is lowered and raised; default: 20%%",
            )
        flags = _ANALYSIS + _TRIALS * (name in ("analyse", "robustness"))
        _add(own, "analysis", flags + _ROSTER * (name in ("analyse", "solve")))
        if name != "check":
            _add_outputs(own).add_argument("--output", metavar="FILE.json", help="save the result")
            _add(own, "running", _RUNNING)
            _add(own, "the paper's settings (the defaults need no tuning)", _RESEARCH)
        else:
            _add(own, "running", [("time_limit", float, "seconds until it gives up; default: 300")])

    own = command("report", "render a saved result")
    own.add_argument("result", metavar="FILE.json")
    _add_outputs(own)
    own = command("example", "list the examples, or print one to start from")
    own.add_argument("name", metavar="NAME", nargs="?")
    own.add_argument("--into", metavar="FOLDER", help="write it there with its spreadsheets")
    own.add_argument("--schema", action="store_true", help="print the JSON Schema for editors")
    own = command("convert", "convert a model to YAML, JSON or Gambit's .efg")
    _add_model(own)
    own.add_argument("target", metavar="OUT")
    return top
