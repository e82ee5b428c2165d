"""The typed keywords, their documentation, the options and the flags stay in step."""

import inspect
import re
import subprocess
import sys
from dataclasses import fields
from typing import get_args

import pytest

import countermove
from countermove import api
from countermove.cli.arguments import OPTIONS, parser
from countermove.options import CHOICES, Options

RUNS = [name for name, own in vars(api).items() if hasattr(own, "__signature__")]


def keywords(name):
    parameters = inspect.signature(getattr(countermove, name)).parameters.values()
    return {one.name: one.annotation for one in parameters if one.kind is one.KEYWORD_ONLY}


def documented(name):
    headings = re.findall(r"^([\w, ]+)\n    \S", inspect.getdoc(getattr(api, name)), re.MULTILINE)
    return {word for heading in headings for word in heading.split(", ")}


def test_the_keywords_of_analyse_are_the_options():
    options = {field.name for field in fields(Options) if not field.name.startswith("_")}
    assert keywords("analyse").keys() == options | {"set"}


@pytest.mark.parametrize("name", RUNS)
def test_each_keyword_is_documented(name):
    assert keywords(name).keys() <= documented(name) | documented("solve") | documented(
        "robustness"
    )


@pytest.mark.parametrize("name", ["solve", "robustness", "analyse", "sweep"])
def test_a_function_takes_the_flags_of_its_command(name):
    flags = vars(parser().parse_args([name, "model", *["--vary", "x=0:1"] * (name == "sweep")]))
    assert flags.keys() & OPTIONS == keywords(name).keys() & OPTIONS


def test_the_types_list_the_allowed_words():
    for name, words in CHOICES.items():
        assert get_args(get_args(keywords("analyse")[name])[0]) == words


def test_figures_needs_no_import_and_costs_nothing_until_used():
    script = """
import sys, countermove
countermove.solve
assert "countermove.figures" not in sys.modules and "figures" in dir(countermove)
assert callable(countermove.figures.profile)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
