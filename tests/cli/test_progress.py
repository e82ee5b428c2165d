import io
import sys
from types import SimpleNamespace

import pytest

import countermove
from countermove import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now.seconds))
    return now


def drawn_by_a_solve(monkeypatch, stream, **keywords):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    countermove.solve(countermove.load("security-protocols"), analysis="complete", **keywords)
    return stream.getvalue()


def test_the_bar_gives_the_time_left_and_is_wiped(clock, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    with progress.reporter(None, 300) as report:
        report("trials", 2, 12)  # two were found in a checkpoint, and took no time
        clock.seconds = 20
        report("trials", 6, 12)
        assert screen.getvalue().endswith("6/12, 00:30 left, time limit in 04:40")
        clock.seconds = 20.5
        report("calling the model's functions", 0, 1)
        assert screen.getvalue().split("\r")[-1].startswith("trials |")
        clock.seconds = 290
        report("trials", 7, 12)
        assert screen.getvalue().endswith("7/12, 00:10 left, time limit in 00:10")
    assert not screen.getvalue().split("\r")[-2].strip()


def test_a_quick_run_draws_nothing_and_imports_no_tqdm(clock, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with progress.reporter(None, 300) as report:
        clock.seconds = 0.9
        report("trials", 1, 2)
    assert not screen.getvalue()


@pytest.mark.parametrize(
    "stream, keyword, shown",
    [
        (Terminal, None, True),
        (Terminal, False, False),
        (io.StringIO, None, False),
        (io.StringIO, True, True),
    ],
)
def test_a_bar_is_drawn_only_where_it_is_seen_or_asked_for(monkeypatch, stream, keyword, shown):
    assert ("time limit in" in drawn_by_a_solve(monkeypatch, stream(), progress=keyword)) == shown


def test_a_notebook_gets_a_bar(monkeypatch):
    import tqdm.auto  # noqa: F401 (before the stand-in, which tqdm would look into)

    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    assert "time limit in" in drawn_by_a_solve(monkeypatch, io.StringIO())


def test_a_sweep_counts_its_points():
    seen = []
    game, told = countermove.load("security-protocols"), lambda *step: seen.append(step)
    countermove.sweep(game, "risk_appetite", 1, 1.01, points=3, analysis="complete", progress=told)
    assert list(dict.fromkeys(seen)) == [("sweeping risk_appetite", done, 3) for done in range(3)]
