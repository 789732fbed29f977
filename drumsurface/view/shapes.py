"""Rounded boxes and rings: every mark in the window that is neither the drum nor text."""

from typing import NamedTuple

from drumsurface.view import palette
from drumsurface.view.layout import Box, Layout
from drumsurface.view.palette import Colour
from drumsurface.view.picture import Picture, Touch

MIN_RING_RADIUS = 0.022  # of the pad's width; some sensors measure none
MAX_RING_RADIUS = 0.3
RIPPLE_SPREAD = 0.07
RING_LINE_PT = 1.6


class Shape(NamedTuple):
    box: Box
    corner: float  # pixels
    colour: Colour
    opacity: float = 1.0
    line: float = 0.0  # pixels of outline; 0 fills it

    def numbers(self) -> tuple[float, ...]:
        return (*self.box, *self.colour, self.opacity, self.corner, self.line)


def touch_rings(layout: Layout, picture: Picture) -> list[Shape]:
    """A ring on each touch, and one that spreads from where each has just landed."""
    ripples = [
        _ring(layout, touch, RIPPLE_SPREAD * (1 - (1 - progress) ** 2), palette.AMBER, 0.9 * (1 - progress) ** 2)
        for touch, progress in picture.ripples
    ]
    return ripples + [_ring(layout, touch, 0, palette.IVORY, 0.45 + 0.5 * touch.force) for touch in picture.touches]


def _ring(layout: Layout, touch: Touch, spread: float, colour: Colour, opacity: float) -> Shape:
    radius = (min(max(touch.radius, MIN_RING_RADIUS), MAX_RING_RADIUS) + spread) * layout.head.width
    box = Box(*layout.from_pad(touch.x, touch.y), 0, 0).grown(radius)
    return Shape(box, radius, colour, opacity, RING_LINE_PT * layout.point)
