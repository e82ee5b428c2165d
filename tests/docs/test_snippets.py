"""The manual is true: its snippets run, its links lead somewhere, and it names every flag and key.

A fenced block is treated by its language, and by the line just above it:

    <!-- file: NAME -->        it is saved under that name
    <!-- append: NAME -->      it is added to the end of that file
    <!-- not run: REASON -->   it is skipped
    python                     it runs, in one namespace for the page
    sh                         it runs with `bash -e`
    yaml                       a whole model must compile, and a fragment must parse
    text                       straight after `sh`, its paragraphs must be in that block's output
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
from countermove.model.parser import FUNCTIONS
from countermove.model.views import Model

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = ROOT / "docs" / "commands.md"
RESULTS = ROOT / "docs" / "results.md"

FENCE = re.compile(
    r"^(?: *<!-- (?P<marker>file|append|not run): (?P<detail>[^\n]+?) -->\n)?"
    r" *(?P<fence>`{3,})(?P<language>[^\n`]*)\n(?P<body>.*?)^ *(?P=fence)$",
    re.MULTILINE | re.DOTALL,
)
LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: *(\S+)|(?:src|href)=\"([^\"]+)\"", re.M)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@dataclass(frozen=True)
class Block:
    line: int
    language: str
    written: str
    marker: str | None
    detail: str | None
    adjoins: bool
    """Whether no prose comes between it and the block before."""

    @property
    def body(self):
        return dedent(self.written)


def blocks(text):
    return [
        Block(
            line=text.count("\n", 0, found.start("body")) + 1,
            language=found["language"].strip(),
            written=found["body"],
            marker=found["marker"],
            detail=found["detail"],
            adjoins=text[: found.start()].rstrip().endswith("```"),
        )
        for found in FENCE.finditer(text)
    ]


def run_page(page):
    """Run a page's blocks in order, in the current folder."""
    namespace, printed = {"__name__": "__main__"}, None
    for block in blocks(page.read_text(encoding="utf-8")):
        place = f"{page.name}:{block.line}"
        if block.language == "text" and block.adjoins and printed is not None:
            for quoted in block.body.split("\n\n"):
                assert wording(quoted) in wording(printed), f"{place} is not in:\n{printed}"
        printed = None
        if block.marker == "not run":
            continue
        if block.marker == "append":
            with Path(block.detail).open("a", encoding="utf-8") as file:
                file.write(block.written)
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
            printed = run_shell(block.body, place)


def wording(text):
    """Text without its layout or its numbers, whose last digits depend on the platform."""
    return " ".join(re.sub(r"\d+([.,]\d+)*", "0", text).split())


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
    return done.stdout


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


def test_quoted_output_must_be_what_is_printed(tmp_path, empty_folder):
    page = tmp_path / "page.md"
    page.write_text("```sh\necho It costs 3.1.\n```\n\n```text\nIt costs 3.2.\n```\n")
    run_page(page)
    page.write_text("```sh\necho It costs 3.1.\n```\n\n```text\nIt saves 3.1.\n```\n")
    with pytest.raises(AssertionError):
        run_page(page)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links_point_at_files_and_headings(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = [urlsplit("".join(groups)) for groups in LINK.findall(prose)]
    for target in targets:
        if not (target.scheme or target.netloc):
            path = page.parent / unquote(target.path) if target.path else page
            assert path.exists(), target.geturl()
            assert not target.fragment or target.fragment in anchors(path), target.geturl()


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "index.md"
    listed = set(re.findall(r"\]\(([\w-]+\.md)\)", index.read_text(encoding="utf-8")))
    assert listed == {page.name for page in PAGES[1:]} - {index.name}


@pytest.mark.parametrize(
    ("names", "pages"),
    [
        (FUNCTIONS, ["formulas.md", "distributions.md"]),
        (set(countermove.__all__) - {"__version__"}, ["python.md", "clusters.md"]),
        (countermove.figures.__all__, ["report.md"]),
    ],
    ids=["formulas", "library", "figures"],
)
def test_every_public_name_is_documented(names, pages):
    text = "".join((ROOT / "docs" / page).read_text(encoding="utf-8") for page in pages)
    assert set(names) - set(re.findall(r"`(?:countermove\.)?(\w+)[`(]", text)) == set()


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
        "tornado --analysis complete --vary risk_appetite --seed 1",
        "check",
    ],
    ids=lambda words: words.split()[0],
)
def test_every_json_key_is_documented(words, capsys):
    command = words.split()[0]
    assert main([*words.split(), "security-protocols", "--json"]) == 0
    keys = set(json.loads(capsys.readouterr().out))
    parts = re.split(r"^#+ (.*)\n", RESULTS.read_text(encoding="utf-8"), flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    tables = sections["In every result"] + sections[f"The result of `{command}`"]
    first_cells = " ".join(re.findall(r"^\|([^|]*)\|", tables, re.MULTILINE))
    assert keys - set(re.findall(r"`(\w+)`", first_cells)) == set()
