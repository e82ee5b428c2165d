"""The source relies on no private name of SciPy's, which any release of it may change."""

import re
from pathlib import Path

import pytest

import countermove

ROOT = Path(countermove.__file__).parent
OTHERS = {
    "_rand",
    "_current_frames",
    "_exit",
    "_max_workers",
    "_replace",
    "_asdict",
    "_fields",
    "_make",
}
"""NumPy's global generator, and names of Python's own library."""


PRIVATE = r"(?<!\w)(_[A-Za-z]\w*)"


def foreign_names(text):
    """Private names that are imported from SciPy, or read from an object and defined nowhere."""
    own = re.findall(rf"(?:def|class) {PRIVATE}", text)
    for targets in re.findall(r"^ *([\w., ()*]+?)(?::[^=\n]+)? = ", text, re.MULTILINE):
        own += re.findall(PRIVATE, targets)
    own += re.findall(rf"^ +{PRIVATE}: ", text, re.MULTILINE)
    used = re.findall(rf"\.{PRIVATE}", text) + re.findall(rf"attr\([^,]+, .{PRIVATE}", text)
    imports = re.findall(r"(?:from|import) scipy(?:[^\n(]*\([^)]*\)|.*)", text)
    return set(used) - set(own) - OTHERS | set(re.findall(rf"\b{PRIVATE}", " ".join(imports)))


def test_the_source_uses_no_private_name_of_another_library():
    assert not foreign_names("\n".join(path.read_text("utf-8") for path in ROOT.rglob("*.py")))


@pytest.mark.parametrize(
    "code",
    [
        "law.dist._parse_args(1)",
        "getattr(law, '_parameters')",
        "from scipy.stats._distn_infrastructure import rv_frozen",
        "from scipy.special import _ufuncs",
        "import scipy._lib.deprecation",
    ],
)
def test_the_scan_finds_each_way_to_one(code):
    assert foreign_names(code)
