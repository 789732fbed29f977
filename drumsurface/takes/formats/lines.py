"""Reads a text take one line at a time, in bounded memory."""

from collections.abc import Iterator
from pathlib import Path

from drumsurface.core.errors import UserError
from drumsurface.core.text_files import MAX_WHOLE_TEXT_CHARS, open_text

DOS_END_OF_FILE = "\x1a"


def read_lines(path: Path) -> Iterator[str]:
    with open_text(path) as file:
        while line := file.readline(MAX_WHOLE_TEXT_CHARS):
            if len(line) == MAX_WHOLE_TEXT_CHARS:
                raise UserError(f"{path}: a line is over the limit of {len(line):,} characters. Is it the right file?")
            yield line.removesuffix(DOS_END_OF_FILE)
