"""Defines marks: the flat shapes and texts that a window draws. Later marks cover earlier ones."""

import math
from typing import Literal, NamedTuple

from drumsurface.view.kit.box import Box
from drumsurface.view.kit.palette import Colour


class Shape(NamedTuple):
    """A rounded box."""

    box: Box
    colour: Colour
    corner: float = 0.0  # pixels
    opacity: float = 1.0
    line: float = 0.0  # pixels of outline; 0 fills it
    angle: float = 0.0  # radians, clockwise about its centre
    squash: float = 1.0  # of its height, which lays a ring on a tilted plane
    fade: float = 0.0  # the share of its opacity that is lost by its bottom


class Text(NamedTuple):
    """Text that never leaves its box. It shrinks as far as `least_size`, and is then cut short."""

    box: Box
    text: str
    size: float  # pixels
    colour: Colour
    align: Literal["left", "centre", "right"] = "left"
    bold: bool = False
    least_size: float = math.inf
    wrap: bool = False


Mark = Shape | Text


def stroke(start: tuple[float, float], end: tuple[float, float], width: float, colour: Colour, opacity: float) -> Shape:
    """A line with square ends, so that the pieces of a translucent curve meet without beads."""
    across, down = end[0] - start[0], end[1] - start[1]
    box = Box(start[0] + across / 2, start[1] + down / 2, 0, 0).grown(math.hypot(across, down) / 2, width / 2)
    return Shape(box, colour, opacity=opacity, angle=math.atan2(down, across))


def dot(x: float, y: float, radius: float, colour: Colour, opacity: float = 1.0) -> Shape:
    return Shape(Box(x - radius, y - radius, 2 * radius, 2 * radius), colour, radius, opacity)
