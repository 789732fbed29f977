"""Opens users' files and decodes their text, however an editor or a spreadsheet saved it."""

import codecs
import io
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from drumsurface.core.errors import UserError

SNIFFED_BYTES = 4096
MAX_WHOLE_TEXT_CHARS = 64_000_000

# The UTF-32 marks come first because one of them begins with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# With no mark, the zero bytes of ASCII characters give away the width and the byte order.
_UNMARKED: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_WINDOWS_FALLBACK = "drumsurface.windows-1252"


@contextmanager
def open_bytes(path: Path) -> Iterator[BinaryIO]:
    """A seekable file. Failing to open or read it raises `UserError`."""
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "a pipe or a device"
            raise UserError(f"{path}: this is {kind}. Name an ordinary file.")
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise UserError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise UserError(f"{path}: cannot be read ({error.strerror or error}). Check the path and its rights.") from None


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """UTF-8, UTF-16, UTF-32 or Windows-1252 text, with every line ending turned into a line feed."""
    with open_bytes(path) as file:
        head = file.read(SNIFFED_BYTES)
        file.seek(0)
        encoding = _encoding(head)
        narrow = encoding.startswith("utf-8")
        not_text = UserError(f"{path}: this is not plain text, or it is cut short. Save it again as UTF-8 text.")
        if narrow and b"\0" in head:
            raise not_text
        try:
            with io.TextIOWrapper(file, encoding, _WINDOWS_FALLBACK if narrow else "strict") as text:
                yield text
        except UnicodeDecodeError:
            raise not_text from None


def read_text(path: Path) -> str:
    with open_text(path) as file:
        text = file.read(MAX_WHOLE_TEXT_CHARS + 1)
    if len(text) > MAX_WHOLE_TEXT_CHARS:
        raise UserError(f"{path}: over the limit of {MAX_WHOLE_TEXT_CHARS:,} characters. Is it the right file?")
    return text


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    zeros = tuple(2 * head[start::4].count(0) > len(head[start::4]) for start in range(4))
    return _UNMARKED.get(zeros, "utf-8")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Decodes invalid UTF-8 bytes as Windows-1252. Falling back byte by byte needs no first pass over the file."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_FALLBACK, _as_windows_1252)
