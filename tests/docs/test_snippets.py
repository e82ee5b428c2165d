"""The manual is true: its snippets run, its links lead somewhere, and it names every flag and key.

A fenced block is treated by its language, and by the line just above it:

    <!-- file: NAME -->        it is saved under that name
    <!-- not run: REASON -->   it is skipped
    python                     it runs, in one namespace for the page
    sh                         it runs with `bash -e`
    yaml                       a whole model must compile, and a fragment must parse
    any other                  it is only shown
"""

import argparse
import json
import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from textwrap import dedent
from urllib.parse import unquote, urlsplit

import pytest
from ruamel.yaml import YAML

import countermove
from countermove.cli.arguments import parser
from countermove.cli.main import main
from countermove.model.views import Model

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = ROOT / "docs" / "commands.md"

FENCE = re.compile(
    r"^(?: *<!-- (?P<marker>file|not run): (?P<detail>[^\n]+?) -->\n)?"
    r" *(?P<fence>`{3,})(?P<language>[^\n`]*)\n(?P<body>.*?)^ *(?P=fence)$",
    re.MULTILINE | re.DOTALL,
)
LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: *(\S+)|(?:src|href)=\"([^\"]+)\"", re.M)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@dataclass(frozen=True)
class Block:
    line: int
    language: str
    body: str
    marker: str | None
    detail: str | None


def blocks(text):
    return [
        Block(
            line=text.count("\n", 0, found.start("body")) + 1,
            language=found["language"].strip(),
            body=dedent(found["body"]),
            marker=found["marker"],
            detail=found["detail"],
        )
        for found in FENCE.finditer(text)
    ]


def run_page(page):
    """Run a page's blocks in order, in the current folder."""
    namespace = {"__name__": "__main__"}
    for block in blocks(page.read_text(encoding="utf-8")):
        place = f"{page.name}:{block.line}"
        if block.marker == "not run":
            continue
        if block.marker == "file":
            Path(block.detail).parent.mkdir(parents=True, exist_ok=True)
            Path(block.detail).write_text(block.body, encoding="utf-8")
        if block.language == "yaml":
            if re.search(r"^format:", block.body, re.MULTILINE):
                Model(countermove.loads(block.body, place))
            else:
                YAML(typ="safe", pure=True).load(block.body)
        elif block.language == "python" and block.marker is None:
            # The padding makes a traceback point at the line of the page.
            exec(compile("\n" * (block.line - 1) + block.body, str(page), "exec"), namespace)
        elif block.language == "sh" and block.marker is None:
            run_shell(block.body, place)


def run_shell(script, place):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-e", "-c", script],
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, f"{place} exited with {done.returncode}:\n{done.stderr}"


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    folder = tmp_path / "reader"
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("MPLBACKEND", "Agg")


@each_page
def test_snippets_run(page, empty_folder):
    run_page(page)


@pytest.mark.parametrize(
    ("block", "error"),
    [
        ("```sh\nfalse\ntrue\n```", AssertionError),
        ("```python\n1 / 0\n```", ZeroDivisionError),
        (
            "```yaml\nformat: 1\ndecisions: {d: {agent: a, options: [0]}}\n"
            "agents: {a: {payoff: missing}}\n```",
            countermove.ModelError,
        ),
    ],
)
def test_a_broken_snippet_fails_unless_marked(block, error, tmp_path, empty_folder):
    page = tmp_path / "page.md"
    page.write_text(f"<!-- not run: a server -->\n{block}\n")
    run_page(page)
    page.write_text(f"<!-- not run: a server -->\n{block}\n\n{block}\n")
    with pytest.raises(error):
        run_page(page)


@each_page
def test_links_point_at_files(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = [urlsplit("".join(groups)) for groups in LINK.findall(prose)]
    paths = {unquote(target.path) for target in targets if not (target.scheme or target.netloc)}
    assert sorted(path for path in paths if not (page.parent / path).exists()) == []


def test_every_command_and_flag_is_documented():
    text, top = COMMANDS.read_text(encoding="utf-8"), parser()
    (commands,) = (a.choices for a in top._actions if isinstance(a, argparse._SubParsersAction))
    flags = {
        flag
        for own in (top, *commands.values())
        for action in own._actions
        for flag in action.option_strings
    }
    assert [name for name in commands if f"`countermove {name} " not in text] == []
    assert flags - set(re.findall(r"`(--?[a-z][a-z-]*)[ `]", text)) == set()


@pytest.mark.parametrize(
    "words",
    [
        "solve --analysis complete --seed 1",
        "robustness --trials 20 --seed 1",
        "analyse --analysis complete --trials 20 --seed 1",
        "sweep --analysis complete --vary risk_appetite=0.5:1 --points 2 --seed 1",
        "check",
    ],
    ids=lambda words: words.split()[0],
)
def test_every_json_key_is_documented(words, capsys):
    command = words.split()[0]
    assert main([*words.split(), "security-protocols", "--json"]) == 0
    keys = set(json.loads(capsys.readouterr().out))
    parts = re.split(r"^#+ (.*)\n", COMMANDS.read_text(encoding="utf-8"), flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    tables = sections["In every result"] + sections[f"The result of `{command}`"]
    first_cells = " ".join(re.findall(r"^\|([^|]*)\|", tables, re.MULTILINE))
    assert keys - set(re.findall(r"`(\w+)`", first_cells)) == set()
