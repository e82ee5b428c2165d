import os
import stat

import pytest

from countermove.formats import convert, examples, load, loads
from countermove.formats.writing import check_writable, write_atomically
from countermove.model.errors import ModelError

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.mark.parametrize("suffix", [".yaml", ".json"])
@pytest.mark.parametrize("name", examples.names())
def test_a_converted_model_is_the_same_game(tmp_path, plain, name, suffix):
    convert(name, tmp_path / f"copy{suffix}")
    assert plain(load(tmp_path / f"copy{suffix}")) == plain(load(name))


def test_a_converted_model_no_longer_needs_its_tables(save, model, plain, tmp_path):
    table = save("p.csv", "plan,price\n" + "".join(f"plan {n},{n / 7}\n" for n in range(50)))
    game = load(save("m.yaml", model("x: {file: p.csv, key: plan, value: price}")))
    convert(tmp_path / "m.yaml", tmp_path / "whole.yaml")
    table.unlink()
    assert plain(load(tmp_path / "whole.yaml")) == plain(game)


def test_convert_refuses_what_would_lose_something(save, model, tmp_path):
    path = save("m.yaml", model("x: {'1': 2}"))
    with pytest.raises(ModelError, match="the file being converted"):
        convert(path, path)
    with pytest.raises(ModelError, match="cannot tell the label '1' from the number"):
        convert(path, tmp_path / "m.json")
    with pytest.raises(ModelError, match="must end in"):
        convert(loads(model()), tmp_path / "m.xml")


def test_a_failed_write_leaves_the_earlier_file(save, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = save("report.html", "earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ModelError, match="No space left"):
        write_atomically(path, "later")
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_an_unwritable_path_is_found_without_leaving_a_file(tmp_path):
    check_writable(tmp_path / "new.html")
    assert not list(tmp_path.iterdir())
    with pytest.raises(ModelError, match="there is no folder"):
        check_writable(tmp_path / "absent" / "new.html")
    with pytest.raises(ModelError, match="it is a folder"):
        check_writable(tmp_path)


@posix
def test_permissions_and_links_are_kept(save, tmp_path):
    usual = save("usual", "")
    write_atomically(tmp_path / "new", b"")
    assert (tmp_path / "new").stat().st_mode == usual.stat().st_mode
    usual.chmod(0o640)
    (tmp_path / "link").symlink_to(usual)
    write_atomically(tmp_path / "link", "é")
    assert usual.read_bytes() == "é".encode()
    assert stat.S_IMODE(usual.stat().st_mode) == 0o640


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(pipe, "through")
        assert reader.read() == b"through"
