import pytest
from hypothesis import given
from hypothesis import strategies as st

from drumsurface.core import text_files
from drumsurface.core.errors import UserError
from drumsurface.core.text_files import read_text

TEXT = 'name = "Bodhrán, 40 €"\npitch_hz = 90\n'


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_form_reads_the_same(tmp_path, encoding, mark, ending):
    path = tmp_path / "a"
    path.write_bytes((mark + TEXT.replace("\n", ending)).encode(encoding))
    assert read_text(path) == TEXT


def test_windows_text_is_recognised_however_late_its_first_accent(tmp_path):
    path = tmp_path / "a"
    text = "#" * 100_000 + TEXT + "é"
    path.write_bytes(text.encode("cp1252"))
    assert read_text(path) == text


@pytest.mark.parametrize("content", [TEXT.encode("utf-16")[:-1], b"PK\3\4\x14\0\6\0\x08\0abcdefghijklmn"])
def test_binary_or_cut_text_is_refused(tmp_path, content):
    path = tmp_path / "a"
    path.write_bytes(content)
    with pytest.raises(UserError, match="not plain text"):
        read_text(path)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(UserError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(UserError, match="a folder"):
        read_text(tmp_path)


def test_a_huge_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text_files, "MAX_WHOLE_TEXT_CHARS", 10)
    (tmp_path / "a").write_text("x" * 11)
    with pytest.raises(UserError, match="limit of 10"):
        read_text(tmp_path / "a")


@given(st.binary())
def test_any_bytes_are_text_or_refused(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    try:
        text = read_text(tmp_path / "a")
    except UserError:
        return
    assert "\r" not in text
