"""Advice holds as printed: the text is read back, and played with `--fix` and by algebra.

Set COUNTERMOVE_SEEDS to try more games of each family.
"""

import json
import os
import re

import numpy as np
import pytest

from countermove.cli.main import main

NUMBER = r"-?\d[\d,]*(?:\.\d+)?%?"


def read_number(text):
    return float(text.replace(",", "").rstrip("%")) / (100 if text.endswith("%") else 1)


def read_back(text):
    """The name and the value in a headline, and the payoff that the next line promises."""
    flat = " ".join(text.split())
    name, said, noun, worth = re.match(
        rf"(?:Set|Choose) (\w+) (?:to|at random:) (.*?)\. The expected (\w+) is \$?({NUMBER})\.",
        flat,
    ).groups()
    if named := re.findall(rf"({NUMBER}) for (\w+)", said):
        value = {label: read_number(amount) for amount, label in named}
    elif drawn := re.findall(rf"(\w+) ({NUMBER})(?:, |$)", said) * ("at random" in flat[:40]):
        value = {label: read_number(share) for label, share in drawn}
    elif said.startswith("("):
        value = [read_number(entry) for entry in re.split("[,;] ", said[1:-1])]
    else:
        value = read_number(said)
    return name, value, read_number(worth) * (-1 if noun == "cost" else 1)


def game(hers, his, her_payoff, his_payoff, **variables):
    return {
        "format": 1,
        "decisions": {"x": {"agent": "she", **hers}, "y": {"agent": "he", "sees": ["x"], **his}},
        "variables": variables,
        "agents": {"she": {"payoff": her_payoff, "unit": "$"}, "he": {"payoff": his_payoff}},
    }


def wide_range(rng):
    """A contest whose best spend is a tiny share of its range."""
    prize, lure, span = rng.uniform(1e4, 2e4), rng.uniform(1.2e4, 2e4), {"range": [0, 1e7]}

    def worth(x):
        y = max(np.sqrt(lure * (x + 1)) - x - 1, 0)
        return -prize * y / (x + y + 1) - x

    return game(span, span, f"-{prize} * p - x", f"{lure} * p - y", p="y / (x + y + 1)"), [], worth


def cliff(rng):
    """He is deterred on one side of an edge, which may be either side and of any size."""
    side, size = rng.choice([-1, 1]), 10.0 ** rng.integers(-2, 6)
    edge = size * rng.uniform(0.2, 0.8)
    her = f"{-side} * x - {10 * size} * y"
    model = game({"range": [0, size]}, {"options": [0, 1]}, her, f"y * {side} * ({edge} - x)")
    return model, [], lambda x: -side * x - 10 * size * (side * (edge - x) > 0)


def _targets(rng):
    sites = ["East", "West", "Dock", "Mill"]
    loss, loot = rng.uniform(100, 900, 4), rng.uniform(3, 9, 4)
    tables = {
        "loss": dict(zip(sites, loss, strict=True)),
        "loot": dict(zip(sites, loot, strict=True)),
    }

    def worth(x):
        open_ = 1 - np.array([x.get(site, 0) for site in sites])
        assert (1 - open_).sum() <= 1 + 1e-12
        return -(open_ * loss)[open_ * loot >= (open_ * loot).max() - 1e-12].min()

    return sites, tables, worth


def coverage(rng):
    """At the best cover he is tied among several targets."""
    sites, tables, worth = _targets(rng)
    hers = {"range": [0, 1], "over": sites, "budget": 1}
    model = game(
        hers, {"options": sites}, "-(1 - x[y]) * loss[y]", "(1 - x[y]) * loot[y]", **tables
    )
    return model, [], worth


def mix(rng):
    sites, tables, worth = _targets(rng)
    own = {"options": sites}
    model = game(own, own, "-(x != y) * loss[y]", "(x != y) * loot[y]", **tables)
    return model, ["--commit", "mixed"], worth


def budget(rng):
    """A smooth vector that spends all of its budget, so that rounding up is not allowed."""
    aim, total = rng.uniform(1000, 3000, 3), rng.uniform(2000, 2900)

    def worth(x):
        assert sum(x) <= total * (1 + 1e-12)
        return -((x - aim) ** 2).sum() / 1000

    hers = {"range": [0, 3000], "size": 3, "budget": total}
    model = game(
        hers, {"options": [0, 1]}, "-sum((x - aim) ** 2) / 1000 - y", "-y", aim=aim.tolist()
    )
    return model, [], worth


@pytest.mark.parametrize("seed", range(int(os.environ.get("COUNTERMOVE_SEEDS", 2))))
@pytest.mark.parametrize("family", [wide_range, cliff, coverage, mix, budget])
def test_the_advice_is_worth_what_is_printed(family, seed, tmp_path, capsys):
    model, flags, worth = family(np.random.default_rng(seed))
    path, saved = tmp_path / "model.json", tmp_path / "result.json"
    path.write_text(json.dumps(model))
    command = ["solve", str(path), "--seed", "1", "--workers", "1", *flags]
    assert main([*command, "--output", str(saved)]) == 0
    name, value, promised = read_back(capsys.readouterr().out)
    tolerance = json.loads(saved.read_text())["tolerance"]
    assert worth(value) == pytest.approx(promised, abs=tolerance)

    if isinstance(value, dict):
        value = dict.fromkeys(model["variables"]["loss"], 0) | value
    assert main([*command, "--json", "--fix", f"{name}={json.dumps(value)}"]) == 0
    played = json.loads(capsys.readouterr().out)["certainty_equivalent"]
    assert played == pytest.approx(promised, abs=tolerance)
