import subprocess
import sys

import pytest

from drumsurface.core.errors import UserError
from drumsurface.takes import SUFFIXES, open_take


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("content", [None, b"", b"\n", b"hello there\n", bytes(range(256))])
def test_a_file_that_is_no_take_is_named(tmp_path, suffix, content):
    path = tmp_path / f"mon thème{suffix}"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(UserError, match="mon thème"):
        open_take(path)


def test_an_unknown_suffix_lists_the_known(tmp_path):
    (tmp_path / "a.xlsx").write_text("x")
    with pytest.raises(UserError, match=r"\.npz, \.csv"):
        open_take(tmp_path / "a.xlsx")


def test_a_suffix_in_capitals_opens_without_the_other_readers(tmp_path):
    path = tmp_path / "A.CSV"
    path.write_text("time,r0c0\n0.5,1\n")
    script = (
        "import sys, pathlib, drumsurface.takes as takes\n"
        "print(takes.open_take(pathlib.Path(sys.argv[1])).duration_s, 'numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True).split() == ["0.5", "False"]
