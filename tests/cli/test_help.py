import json
import re
import shlex
from pathlib import Path

import countermove
from countermove.cli.arguments import parser


def examples_in(text):
    return [shlex.split(line) for line in re.findall(r"^  countermove (.*)", text, re.MULTILINE)]


def test_each_command_has_an_example_in_its_help_and_they_run(run, monkeypatch):
    # Drawing is most of the time, and has tests of its own.
    monkeypatch.setattr("countermove.report.page.render", lambda *_, **__: "<html>")
    overview = run("--help")[1]
    commands = re.findall(r"^    (\w+)", overview, re.MULTILINE)
    assert {"analyse", "convert"} <= set(commands)
    for command in commands:
        examples = examples_in(run(command, "--help")[1])
        assert examples
        for words in examples:
            assert words[0] == command
            words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
            limited = hasattr(parser().parse_args(words), "time_limit")
            status, out, err = run(*words, *["--time-limit", "0.1"] * limited)
            assert status in (0, 3), (words, err)
            if target:
                Path(target).write_text(out, "utf-8")
    for words in examples_in(overview)[1:-1]:
        assert Path(parser().parse_args(words).model).is_file()


def test_analyze_is_analyse(run):
    status, out, _ = run("analyze", "security-protocols", "--analysis", "complete", "--json")
    assert (status, json.loads(out)["kind"]) == (0, "analysis")
    assert countermove.analyze is countermove.analyse
