import dataclasses
from collections.abc import Mapping

import pytest

from countermove.model.game import Formula, Table


def _plain(value):
    if isinstance(value, Formula):
        return value.text
    if isinstance(value, Table):
        entries = [_plain(entry) for entry in value.entries]
        return entries if value.keys is None else dict(zip(value.keys, entries, strict=True))
    if dataclasses.is_dataclass(value):
        names = {field.name for field in dataclasses.fields(value)} - {"source", "lines", "text"}
        return {name: _plain(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {name: _plain(entry) for name, entry in value.items()}
    return [_plain(entry) for entry in value] if isinstance(value, tuple) else value


@pytest.fixture(scope="session")
def plain():
    """Turns a game, or a part of one, into lists and dicts without the places it came from."""
    return _plain


@pytest.fixture(scope="session")
def model():
    """Makes the text of a small model whose variables begin on line 7."""

    def text(*variables):
        head = "format: 1\ndecisions:\n  d: {agent: a, options: [0, 1]}\n"
        head += "agents:\n  a: {payoff: d}\nvariables:\n"
        return head + "".join(f"  {line}\n" for line in variables)

    return text


@pytest.fixture
def save(tmp_path):
    """Saves text or bytes under a name in the test's folder, and gives the path."""

    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
