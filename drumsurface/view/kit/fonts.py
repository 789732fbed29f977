"""Finds a font for each letter. Ours is DejaVu Sans, which comes with matplotlib, so it is the same everywhere."""

import importlib.util
import itertools
import subprocess
import sys
import unicodedata
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

from PIL import ImageFont

PROBE_SIZE = 16
NO_LETTER = "\uffff"
FONTCONFIG_TIMEOUT_S = 2.0

# For the scripts that ours lacks. Pillow looks for these in the system's folders; on Linux, fontconfig is asked.
_SYSTEM_FONTS = {
    "win32": ("msyh.ttc", "YuGothR.ttc", "malgun.ttf", "Nirmala.ttc", "Nirmala.ttf", "LeelawUI.ttf", "seguisym.ttf"),
    "darwin": ("Arial Unicode.ttf", "Hiragino Sans GB.ttc", "AppleSDGothicNeo.ttc", "Kohinoor.ttc"),
}
_borrowed: list[str] = list(_SYSTEM_FONTS.get(sys.platform, ()))


def runs(text: str, size: int, bold: bool) -> list[tuple[str, ImageFont.FreeTypeFont]]:
    """The text in pieces, each with a font that has its letters."""
    own = _own_file(bold)
    if text.isascii():
        return [(text, _font(own, size))]
    files = [own]
    for letter in text:
        joins = unicodedata.category(letter) in ("Mn", "Mc", "Cf") and _has(files[-1], letter)
        files.append(files[-1] if joins else _file_for(letter, own))
    pieces = itertools.groupby(zip(text, files[1:], strict=True), lambda pair: pair[1])
    return [("".join(letter for letter, _ in piece), _font(file, size)) for file, piece in pieces]


@cache
def _own_file(bold: bool) -> str:
    package = importlib.util.find_spec("matplotlib")  # importing it would take most of a second
    if not package or not package.origin:
        raise ImportError("matplotlib, which holds the font, is missing")
    return str(Path(package.origin).parent / "mpl-data/fonts/ttf" / f"DejaVuSans{'-Bold' if bold else ''}.ttf")


@lru_cache(64)
def _font(file: str, size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(file, size)


@cache
def _file_for(letter: str, own: str) -> str:
    for file in (own, _own_file(False), *_borrowed):
        if _has(file, letter):
            return file
    if sys.platform not in _SYSTEM_FONTS:
        with suppress(OSError, subprocess.SubprocessError):
            command = ["fc-match", "--format=%{file}", f"sans:scalable=true:color=false:charset={ord(letter):x}"]
            file = subprocess.run(command, capture_output=True, text=True, timeout=FONTCONFIG_TIMEOUT_S).stdout
            if _has(file, letter):
                _borrowed.append(file)
                return file
    return own


@cache
def _has(file: str, letter: str) -> bool:
    """Whether a font has a letter. Pillow cannot be asked, but it draws every missing letter alike."""
    if not (font := _probe(file)):
        return False
    found, missing = (font.getmask(text) for text in (letter, NO_LETTER))
    return found.size != missing.size or bytes(found) != bytes(missing)


@cache
def _probe(file: str) -> ImageFont.FreeTypeFont | None:
    try:
        return ImageFont.truetype(file, PROBE_SIZE, layout_engine=ImageFont.Layout.BASIC)
    except OSError:
        return None
