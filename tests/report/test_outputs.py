import csv
import json
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import countermove as cm
from countermove.cli.main import main
from countermove.formats import results
from countermove.report import records, text

HOSTILE = str(Path(__file__).with_name("hostile.yaml"))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.is_file())


def test_every_result_survives_saving(result, name):
    result(name).save("saved.json")
    data = results.load("saved.json")
    assert data == result(name).to_dict()
    assert text.render(data) == str(result(name))
    assert set(records.records(data)) <= set(records.NAMES)


def test_a_saved_result_renders_as_a_fresh_one(capsys):
    assert main(["solve", "oil-wildcatter", "--output", "r.json", "--report", "fresh.html"]) == 0
    fresh = capsys.readouterr().out
    assert main(["report", "r.json"]) == 0
    assert capsys.readouterr().out == fresh
    assert Path("r.html").read_bytes() == Path("fresh.html").read_bytes()
    assert f"--seed {json.loads(Path('r.json').read_text())['seed']}" in Path("r.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("path", "written"),
    [("t.csv", ["t-policies.csv", "t.csv"]), ("t/", ["t/options.csv", "t/policies.csv"])],
)
def test_csv_paths(path, written):
    assert main(["solve", "oil-wildcatter", "--csv", path]) == 0
    assert files() == written


def test_csv_holds_no_formula():
    assert main(["solve", HOSTILE, "--analysis", "complete", "--csv", "t"]) == 0
    assert Path("t/options.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with open("t/responses.csv", encoding="utf-8-sig", newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert {"'=1+1", "'@SUM(A1)", "守りを固める"} <= cells
    assert records.as_csv([{"-a": -1.5, "b": " +1"}]) == '\ufeff"\'-a","b"\r\n-1.5,"\' +1"\r\n'


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--report", "m.yaml"], "would overwrite"),
        (["--output", "./m.yaml"], "would overwrite"),
        (["--csv", "costs.csv"], "would overwrite"),
        (["--csv", "m.yaml"], "takes a folder"),
        (["--report", "absent/r.html"], "no folder"),
        (["--csv", "absent/t"], "no folder"),
        (["--report", "."], "is a folder"),
        (["--report", ""], "needs a path"),
        (["--report", "x", "--output", "x"], "would both write"),
    ],
)
def test_bad_paths_are_refused_before_the_run(flags, cause, capsys):
    Path("costs.csv").write_text("size,cost\n0,3\n1,2\n")
    Path("m.yaml").write_text(
        "format: 1\ndecisions: {size: {agent: firm, options: [0, 1]}}\n"
        "variables: {cost: {file: costs.csv, key: size, value: cost}}\n"
        "agents: {firm: {payoff: '-cost[size]'}}\n"
    )
    assert main(["solve", "m.yaml", *flags]) == 2
    printed = capsys.readouterr()
    assert cause in printed.err and not printed.out
    assert files() == ["costs.csv", "m.yaml"]


def test_report_keeps_its_input(result, capsys):
    result("oil").save("r.json")
    shutil.copy("r.json", "r.html")
    assert main(["report", "r.html"]) == main(["report", "r.json", "--report", "r.json"]) == 2
    assert capsys.readouterr().err.count("would overwrite") == 2


def test_frames(result):
    pytest.importorskip("pandas")
    options = result("oil").to_frame().set_index("test")
    assert options["certainty_equivalent"].to_dict() == pytest.approx({"no": 20, "yes": 22.5})
    assert list(options["recommended"]) == [False, True]
    assert {"result", "drill"} <= set(result("oil").to_frame("policies"))
    assert "guard[4]" in result("vector").to_frame()
    assert result("robustness").to_frame()["share_optimal"].sum() == pytest.approx(1)
    with pytest.raises(cm.ModelError, match="Did you mean 'policies'"):
        result("oil").to_frame("policy")


@pytest.mark.filterwarnings("ignore::FutureWarning", "error:More chains", "error:Found chain")
def test_arviz(result):
    pytest.importorskip("arviz")
    chains = result("aps").to_arviz().posterior["row"]
    assert chains.sizes["chain"] == result("aps").diagnostics["chains"]
    assert "bottom" in chains.attrs["labels"]
    with pytest.raises(cm.ModelError, match="method='aps'"):
        result("oil").to_arviz()


def test_arviz_1_is_given_its_groups_as_one_mapping(result, monkeypatch):
    """ArviZ 1 needs Python 3.12, where `test_arviz` meets the real one."""

    def from_dict(data):
        return SimpleNamespace(posterior={"row": SimpleNamespace(attrs={}, given=data)})

    stand_in = SimpleNamespace(__version__="1.3.0", from_dict=from_dict)
    monkeypatch.setitem(sys.modules, "arviz", stand_in)
    given = result("aps").to_arviz().posterior["row"].given
    assert len(given["posterior"]["row"]) == result("aps").diagnostics["chains"]


def test_a_missing_extra_is_named(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"countermove\[export\]"):
        result("oil").to_frame()
