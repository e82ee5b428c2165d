"""Imports run one way."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import countermove

ROOT = Path(countermove.__file__).parent
ORDER = """version model formats report diagram simulate elimination workers checkpoint python
    options sqp linear optimise gradient implicit quantal aps constrained nested rare verify opening
    results analysis figures keywords progress api cli __main__
    __init__""".split()  # noqa: SIM905


def test_each_part_imports_only_those_before_it():
    for path in ROOT.rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                names = [node.module] if node.module else [alias.name for alias in node.names]
                for name in names:
                    assert ORDER.index(name.split(".")[0]) <= ORDER.index(parts[0]), (path, name)


@pytest.mark.parametrize("part", ["model", "formats", "python"])
def test_no_files_of_a_part_import_each_other_in_a_circle(part):
    uses = {path.stem: set(_siblings(path)) for path in (ROOT / part).glob("*.py")}
    assert set(TopologicalSorter(uses).static_order()) >= uses.keys()


def _siblings(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == 1:
            yield from [node.module] if node.module else [alias.name for alias in node.names]
