"""Measures text, fits it to a box, and draws it at its true size in pixels, so that it is sharp on any screen."""

import bisect
import math
from functools import lru_cache

from PIL import Image, ImageDraw

from drumsurface.view.kit.fonts import runs

LINE_HEIGHT = 1.26  # in sizes
BASELINE = 0.99  # which puts the middle of a capital at the middle of the line
SHRINK_STEP = 0.92
ELLIPSIS = "…"


def width_of(text: str, size: float, bold: bool = False) -> float:
    return _width(_printable(text), pixels(size), bold)


def pixels(size: float) -> int:
    return max(1, round(size))


def fit(text: str, size: int, least: int, room: tuple[int, int], bold: bool, wrap: bool) -> tuple[list[str], int]:
    """The lines and the size at which they fit in this width and height."""
    text, (width, height) = _printable(text), room
    while True:
        most = max(1, int(height / (size * LINE_HEIGHT))) if wrap else 1
        lines, rest = list[str](), text
        while len(lines) < most - 1 and _width(rest, size, bold) > width:
            count = max(1, _letters_within(rest, width, size, bold))
            space = rest.rfind(" ", count // 2, count + 1)
            count = space if space > 0 else count
            lines.append(rest[:count])
            rest = rest[count:].lstrip()
        if _width(rest, size, bold) <= width:
            return [*lines, rest], size
        if size <= least:
            count = _letters_within(rest, width - _width(ELLIPSIS, size, bold), size, bold)
            return [*lines, rest[:count].rstrip() + ELLIPSIS], size
        size = max(least, int(size * SHRINK_STEP))


def draw(text: str, size: int, least: int, room: tuple[int, int], bold: bool, wrap: bool) -> Image.Image:
    """How much ink covers each pixel. The image is no larger than the room."""
    lines, size = fit(text, size, least, room, bold, wrap)
    width = math.ceil(max(_width(line, size, bold) for line in lines)) + 1
    height = math.ceil(len(lines) * size * LINE_HEIGHT)
    image = Image.new("L", (max(1, min(width, room[0])), max(1, min(height, room[1]))))
    pen = ImageDraw.Draw(image)
    for number, line in enumerate(lines):
        x, y = 0.0, round(size * (number * LINE_HEIGHT + BASELINE) + (image.height - height) / 2)
        for piece, font in runs(line, size, bold):
            pen.text((x, y), piece, 255, font, "ls")
            x += font.getlength(piece)
    return image


@lru_cache(4096)
def _width(text: str, size: int, bold: bool) -> float:
    return sum(font.getlength(piece) for piece, font in runs(text, size, bold))


def _letters_within(text: str, width: float, size: int, bold: bool) -> int:
    return bisect.bisect_right(range(1, len(text) + 1), width, key=lambda count: _width(text[:count], size, bold))


def _printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() or letter in "\u200a\u200c\u200d" else " " for letter in text)
