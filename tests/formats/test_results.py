import json
import random
from pathlib import Path

import pytest

from countermove import ModelError
from countermove.cli.main import main
from countermove.formats import results

STORED = Path(__file__).parents[1] / "report" / "format-1.json"
"""Written by the first release. Never regenerate it: later releases must keep opening it."""
TEXT = STORED.read_text("utf-8")


def edited(**changes):
    return json.dumps(json.loads(TEXT) | changes)


def test_a_stored_result_still_opens(tmp_path, capsys):
    assert main(["report", str(STORED), "--report", str(tmp_path / "r.html")]) == 0
    assert "Choose full guard." in capsys.readouterr().out
    assert "Choose full guard." in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_output_of_json_is_accepted(tmp_path, capsys, encoding):
    main(["solve", "oil-wildcatter", "--json"])
    (tmp_path / "r.json").write_text(capsys.readouterr().out, encoding, newline="\r\n")
    assert results.load(tmp_path / "r.json")["decision"] == {"test": "yes"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("format: 1\nagents: {}", "is not JSON"),
        (TEXT[: len(TEXT) // 2], "damaged or cut short"),
        ("[1]", "not a Countermove result"),
        ('{"format": 1, "agents": {}}', "This is a model"),
        ('{"kind": "check"}', "the output of check"),
        ('{"kind": [], "format": 1}', "not a Countermove result"),
        (edited(format=2), "Upgrade"),
        (edited(format="1"), "its format is '1'"),
        (edited(seed="<b>"), "'seed' cannot be '<b>'"),
        (edited(seconds=float("nan")), "NaN is not a finite number"),
        (edited(draws=10**400), "not a finite number"),
        (TEXT.replace('"threshold"', '"limit"'), r"'steps\[1\].threshold' is missing"),
        ('{"seed": 1, "seed": 2}', "a key is repeated"),
        ("[" * 100_000, "nested too deeply"),
        ("\0\1\2" * 9, "This"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_bad_files(tmp_path, content, cause):
    (tmp_path / "r.json").write_text(content)
    with pytest.raises(ModelError, match=cause) as caught:
        results.load(tmp_path / "r.json")
    assert "r.json" in str(caught.value)


def places(value):
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def test_no_edit_gives_a_traceback(tmp_path, capsys):
    rng, file = random.Random(0), tmp_path / "r.json"
    for _ in range(150):
        data = json.loads(TEXT)
        holder, key = rng.choice(list(places(data)))
        holder[key] = rng.choice([None, [], {}, -1, 0, 1e308, True, "\x1b[2J", [[None]]])
        file.write_text(json.dumps(data))
        assert main(["report", str(file), "--csv", str(tmp_path / "tables")]) in (0, 2)
        assert "\x1b" not in "".join(capsys.readouterr())


def test_edited_text_is_never_markup(tmp_path):
    data = json.loads(TEXT)
    for holder, key in places(data):
        if key in (
            "title",
            "unit",
            "version",
            "text",
            "command",
            "reason",
            "method_reason",
            "layer",
        ):
            holder[key] = '"><script>$^$'
    (tmp_path / "r.json").write_text(json.dumps(data))
    assert main(["report", str(tmp_path / "r.json")]) == 0
    assert "<script" not in (tmp_path / "r.html").read_text("utf-8")
