"""Draws a QR code."""

import itertools
from functools import lru_cache

from drumsurface.view.kit import palette, widgets
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark, Shape
from drumsurface.view.qr_code import qr_modules


@lru_cache(1)
def qr_picture(address: str, square: Box, point: float) -> list[Mark]:
    """Each module is a whole number of pixels, so that its edges are sharp."""
    rows = qr_modules(address)
    pitch = max(1, int(square.width / len(rows)))
    left, top = (round(middle - pitch * len(rows) / 2) for middle in square.centre)
    marks: list[Mark] = [Shape(square.snapped(), palette.IVORY, widgets.CORNER_PT * point)]
    for y, row in enumerate(rows):
        x = 0
        for is_dark, run in itertools.groupby(row):
            count = len([*run])
            if is_dark:
                marks.append(Shape(Box(left + x * pitch, top + y * pitch, count * pitch, pitch), palette.BACKGROUND))
            x += count
    return marks
