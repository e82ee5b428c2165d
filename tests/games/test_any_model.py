"""Every model is solved, undecided, or refused with its line and cause: never a traceback.

`COUNTERMOVE_SEEDS=100:600` tries other models, and `COUNTERMOVE_SECONDS` gives each more time.
"""

import json
import os
import re
import time

import pytest
from oracles.language import random_case

from countermove.cli.main import main

SEEDS = range(*map(int, os.environ.get("COUNTERMOVE_SEEDS", "0:24").split(":")))
SECONDS = os.environ.get("COUNTERMOVE_SECONDS", "0.3")
PAGE_EVERY = 8
"""Drawing a page takes longer than most of these solves."""
WITH_A_LINE = re.compile(r"error: m\.yaml:\d+: \S.{10}")
OF_THE_COMMAND = re.compile(r"error: (--(set|fix) \S+: \S|.*time limit)")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_model_gets_an_answer_or_a_clear_refusal(seed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    # A limit on processor time reaches as far on a busy machine as on an idle one.
    monkeypatch.setattr(time, "monotonic", time.process_time)
    text, _, words = random_case(seed)
    (tmp_path / "m.yaml").write_text(text)
    if solving := words[0] != "check":
        words += ["--seed", "1", "--workers", "1", "--time-limit", SECONDS, "--output", "r.json"]
    status = main(words)
    out, err = capsys.readouterr()
    if status == 2:
        errors = [line for line in err.splitlines() if not line.startswith("warning: ")]
        assert errors and not out
        for line in errors:
            assert WITH_A_LINE.match(line) or OF_THE_COMMAND.match(line)
        return
    assert status in (0, 3) and not re.search(r"\b(nan|None)\b", out)
    if solving:
        saved = json.loads((tmp_path / "r.json").read_text())
        assert saved["status"] == ("undecided" if status else "solved")
        assert saved["advice"] or not status
        page = ["--report", "r.html"] if seed % PAGE_EVERY == 0 else []
        assert main(["report", "r.json", "--verbose", "--csv", "tables", *page]) == 0


def test_a_mix_against_an_adversary_who_errs_can_be_checked(tmp_path, capsys):
    (tmp_path / "m.yaml").write_text("""format: 1
decisions:
  guard: {agent: she, options: [0, 1, 2]}
  raid: {agent: he, options: [0, 1], sees: [guard]}
agents:
  she: {payoff: -guard - 3 * raid}
  he: {payoff: raid * (1 - guard), rationality: 2}
""")
    assert main(["check", str(tmp_path / "m.yaml"), "--commit", "mixed", "--json"]) == 0
    assert [move["choices"] for move in json.loads(capsys.readouterr().out)["moves"]] == [3, 2]


def test_most_of_the_models_are_valid():
    """A generator whose models were all refused would test only the parser."""
    from countermove import ModelError, loads
    from countermove.model.views import Model

    sound = [text for text, slipped, _ in map(random_case, range(40)) if not slipped]
    refused = 0
    for text in sound:
        try:
            Model(loads(text))
        except ModelError:
            refused += 1
    assert refused <= len(sound) / 5
