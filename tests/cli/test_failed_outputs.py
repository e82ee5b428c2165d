"""Files are written before the screen is, and no output that fails loses another."""

import json
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
MODEL = """format: 1
decisions:
  d: {agent: she, options: [0, 1]}
agents:
  she: {payoff: d}
"""


def solved_in_a_shell(folder, redirection, **streams):
    (folder / "m.yaml").write_text(MODEL)
    line = f'exec "$0" -m countermove solve m.yaml --json --output r.json --chains 2 {redirection}'
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    done = subprocess.run(["sh", "-c", line, sys.executable], cwd=folder, text=True, **streams)
    assert json.loads((folder / "r.json").read_text())["decision"] == {"d": 1}
    return done


@pytest.mark.parametrize(
    "redirection, cause", [(">/dev/full", "No space"), (">&-", "it is closed")]
)
def test_a_failed_standard_output_keeps_the_file_and_says_so(tmp_path, redirection, cause):
    done = solved_in_a_shell(tmp_path, redirection)
    *_, wrote, error = done.stderr.splitlines()
    assert (done.returncode, wrote) == (2, "Wrote r.json")
    assert error.startswith(f"error: Cannot write to standard output: {cause}")


def test_a_reader_that_has_left_loses_no_file(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    done = solved_in_a_shell(tmp_path, "", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (141, "Wrote r.json")


@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
def test_a_failed_standard_error_spoils_neither_the_output_nor_the_status(tmp_path, redirection):
    done = solved_in_a_shell(tmp_path, redirection)
    assert done.returncode == 0
    assert json.loads(done.stdout)["warnings"] == ["Only method aps uses chains."]


def test_one_failed_file_loses_neither_the_others_nor_the_screen(run, tmp_path):
    (tmp_path / "m.yaml").write_text(MODEL)
    status, out, err = run("solve", "m.yaml", "--json", "--output", "/dev/full", "--csv", "t.csv")
    assert (status, json.loads(out)["decision"]) == (2, {"d": 1})
    assert "Wrote t.csv" in err and "error: Cannot write '/dev/full': No space" in err
    assert "certainty_equivalent" in (tmp_path / "t.csv").read_text("utf-8")


def test_ctrl_c_while_the_page_is_drawn_keeps_the_result(run, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("countermove.report.page.render", interrupt)
    (tmp_path / "m.yaml").write_text(MODEL)
    status, out, err = run("solve", "m.yaml", "--json", "--output", "r.json", "--report", "r.html")
    assert (status, json.loads(out)["decision"]) == (130, {"d": 1})
    assert "Wrote r.json" in err and not (tmp_path / "r.html").exists()
