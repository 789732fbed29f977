"""Draws a small card that explains the control under the pointer."""

import math
from typing import NamedTuple

from drumsurface.view.kit import palette, typesetting
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark, Shape, Text
from drumsurface.view.kit.widgets import CORNER_PT, GAP_PT, LEAST_PT, SMALL_PT

WIDTH_PT = 230
PADDING_PT = 9
MAX_LINES = 8


class Tip(NamedTuple):
    text: str
    footnote: str = ""  # one small line under it, such as the control's key in a preset


def tooltip(tip: Tip, control: Box, window: Box, point: float, *, is_beside: bool = True) -> list[Mark]:
    """Draws the card beside the control, on the side with more room, or else under or over it.

    It stays within the window. Add its marks last, so that they cover the rest.
    """
    padding, gap, size = PADDING_PT * point, GAP_PT * point, typesetting.pixels(SMALL_PT * point)
    room = window.grown(-gap)
    inner_width = int(min(WIDTH_PT * point, room.width) - 2 * padding)
    line = size * typesetting.LINE_HEIGHT
    lines, _ = typesetting.fit(tip.text, size, size, (inner_width, math.ceil(MAX_LINES * line)), False, True)
    text_height = math.ceil(len(lines) * line) + 1
    footnote_height = 1.6 * LEAST_PT * point if tip.footnote else 0.0
    width, height = inner_width + 2 * padding, text_height + footnote_height + 2 * padding
    card = _placed(control, width, height, room, gap, is_beside=is_beside)
    words = Box(card.left + padding, card.top + padding, inner_width, text_height)
    footnote = words._replace(top=words.bottom, height=footnote_height)
    return [
        Shape(card.snapped(), palette.SLATE, CORNER_PT * point),
        Text(words, tip.text, size, palette.IVORY, wrap=True),
        *([Text(footnote, tip.footnote, LEAST_PT * point, palette.BRASS)] if tip.footnote else []),
    ]


def _placed(control: Box, width: float, height: float, room: Box, gap: float, *, is_beside: bool) -> Box:
    to_left, to_right = control.left - room.left, room.right - control.right
    if is_beside and max(to_left, to_right) >= width + gap:
        left = control.left - gap - width if to_left > to_right else control.right + gap
        top = control.centre[1] - height / 2
    else:
        left = control.centre[0] - width / 2
        top = control.bottom + gap if control.bottom + gap + height <= room.bottom else control.top - gap - height
    left, top = min(left, room.right - width), min(top, room.bottom - height)
    return Box(max(left, room.left), max(top, room.top), width, height)
