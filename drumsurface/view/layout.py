"""Where everything goes, in framebuffer pixels from the top left. Drawing and the pointer share it."""

from typing import NamedTuple

from drumsurface.sensors.pointer_events import RIM_REACH

# Lengths in points: the window always holds at least this many, whatever its size in pixels.
PAGE_WIDTH_PT = 900
PAGE_HEIGHT_PT = 660
MARGIN_PT = 32
HEADER_PT = 68
FOOTER_PT = 40
PANEL_WIDTH_PT = 232
PANEL_HEIGHT_PT = 514
RIM_WIDTH = 0.042  # of the head's shorter side


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    @property
    def centre(self) -> tuple[float, float]:
        return self.left + self.width / 2, self.top + self.height / 2

    def grown(self, pixels: float) -> "Box":
        return Box(self.left - pixels, self.top - pixels, self.width + 2 * pixels, self.height + 2 * pixels)


class Layout(NamedTuple):
    size: tuple[int, int]
    point: float  # in pixels
    head: Box
    title: Box
    status: Box
    panel: Box

    @property
    def rim_width(self) -> float:
        return RIM_WIDTH * min(self.head.width, self.head.height)

    def to_pad(self, x: float, y: float) -> tuple[float, float]:
        return (x - self.head.left) / self.head.width, (y - self.head.top) / self.head.height

    def from_pad(self, x: float, y: float) -> tuple[float, float]:
        return self.head.left + x * self.head.width, self.head.top + y * self.head.height


def lay_out(size: tuple[int, int], aspect: float) -> Layout:
    """The head as large as fits between the title, the status line and the panel on the right."""
    width, height = max(1, size[0]), max(1, size[1])
    point = min(width / PAGE_WIDTH_PT, height / PAGE_HEIGHT_PT)
    margin, header, footer = MARGIN_PT * point, HEADER_PT * point, FOOTER_PT * point
    panel_width, panel_height = PANEL_WIDTH_PT * point, PANEL_HEIGHT_PT * point
    stage = Box(0, header, width - margin - panel_width, height - header - footer)
    x, y = stage.centre
    panel = Box(stage.right, y - panel_height / 2, panel_width, panel_height)
    # Sideways there is room for all of the rim's reach, so that a click on the panel never plays.
    head_height = min(stage.width / (1 + 2 * RIM_REACH) / aspect, stage.height / (1 + 3 * RIM_WIDTH))
    return Layout(
        size=(width, height),
        point=point,
        head=Box(x - head_height * aspect / 2, y - head_height / 2, head_height * aspect, head_height),
        title=Box(margin, 0, panel.left - 2 * margin, header),
        status=Box(margin, height - footer, width - 2 * margin, footer),
        panel=panel,
    )
