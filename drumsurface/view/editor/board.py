"""Defines the interface and the geometry that the editor's three drawing boards share."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from drumsurface.editing.zones import Sides
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark

Pixel = tuple[float, float]
EDGE_PT = 5.0


class Drag(NamedTuple):
    """What to do as the pointer moves after a press, and when it is released."""

    move: Callable[[Pixel], object]
    release: Callable[[], object] = lambda: None
    trail: tuple[list[Pixel], ...] = ()  # what it has drawn so far


class Board(Protocol):
    """The editor's central drawing, of a head, a network or the zones. It is rebuilt whenever anything changes."""

    @property
    def box(self) -> Box:
        """Where the voice lies, or the whole pad."""

    @property
    def hint(self) -> str: ...

    def marks(self) -> list[Mark]: ...

    def describe(self, pixel: Pixel) -> str:
        """Returns a description of what lies at this pixel, or an empty text."""

    def press(self, pixel: Pixel) -> Drag | None: ...


def fitted(room: Box, aspect: float) -> Box:
    width = min(room.width, room.height * aspect)
    return Box(*room.centre, 0, 0).grown(width / 2, width / aspect / 2)


def within(box: Box, zone: tuple[float, ...]) -> Box:
    left, top, right, bottom = zone
    return Box(*pixel_at(box, left, top), (right - left) * box.width, (bottom - top) * box.height)


def pixel_at(box: Box, x: float, y: float) -> Pixel:
    return box.left + x * box.width, box.top + y * box.height


def place_at(box: Box, pixel: Pixel) -> tuple[float, float]:
    return (pixel[0] - box.left) / box.width, (pixel[1] - box.top) / box.height


def sides_at(box: Box, pixel: Pixel, point: float) -> Sides:
    """Returns the sides of the box that a press at this pixel takes hold of."""
    (x, y), reach = pixel, EDGE_PT * point
    return x < box.left + reach, y < box.top + reach, x > box.right - reach, y > box.bottom - reach
