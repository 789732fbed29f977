"""Defines the rectangle that layouts are cut from, in framebuffer pixels from the top left."""

from typing import NamedTuple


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

    def holds(self, x: float, y: float) -> bool:
        return self.left <= x < self.right and self.top <= y < self.bottom

    def grown(self, across: float, down: float | None = None) -> "Box":
        down = across if down is None else down
        return Box(self.left - across, self.top - down, self.width + 2 * across, self.height + 2 * down)

    def middle(self, height: float) -> "Box":
        """A level band through the centre."""
        return self.grown(0, (height - self.height) / 2)

    def snapped(self) -> "Box":
        """Returns the box rounded to whole pixels, so that a thin line is sharp."""
        return Box(round(self.left), round(self.top), max(1, round(self.width)), max(1, round(self.height)))

    # Each cut gives the piece, and what remains past a gap.

    def cut_left(self, width: float, gap: float = 0) -> tuple["Box", "Box"]:
        left, top, whole, height = self
        return Box(left, top, width, height), Box(left + width + gap, top, whole - width - gap, height)

    def cut_right(self, width: float, gap: float = 0) -> tuple["Box", "Box"]:
        return self.cut_left(self.width - width - gap, gap)[::-1]

    def cut_top(self, height: float, gap: float = 0) -> tuple["Box", "Box"]:
        left, top, width, whole = self
        return Box(left, top, width, height), Box(left, top + height + gap, width, whole - height - gap)

    def cut_bottom(self, height: float, gap: float = 0) -> tuple["Box", "Box"]:
        return self.cut_top(self.height - height - gap, gap)[::-1]

    def columns(self, count: int, gap: float = 0) -> list["Box"]:
        pitch = (self.width + gap) / count
        return [Box(self.left + index * pitch, self.top, pitch - gap, self.height) for index in range(count)]

    def rows(self, count: int, gap: float = 0) -> list["Box"]:
        pitch = (self.height + gap) / count
        return [Box(self.left, self.top + index * pitch, self.width, pitch - gap) for index in range(count)]


NOWHERE = Box(0, 0, 0, 0)
