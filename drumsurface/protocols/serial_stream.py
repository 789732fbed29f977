"""Counts lost frames and notices silence, in a stream of pressure images from a serial port."""

import math

import numpy as np

from drumsurface.core.frame_thinning import thin
from drumsurface.core.frames import Frame, ImageFrame

COUNTER_PERIOD = 256


class LostFrameCounter:
    """Counts each lost frame once, whether it shows as damage, as a gap in the frames' counter, or as both."""

    def __init__(self) -> None:
        self.count = 0
        self._counter: int | None = None
        self._in_step = False  # a stream that is joined halfway through a frame has lost nothing
        self._counted = 0

    def damage(self) -> None:
        if self._in_step:
            self.count += 1
            self._counted, self._in_step = 1, False

    def frame(self, counter: int | None = None) -> None:
        if counter is not None and self._counter not in (None, counter):
            self.count += max((counter - (self._counter or 0) - 1) % COUNTER_PERIOD - self._counted, 0)
        self._counter, self._counted, self._in_step = counter, 0, True

    def restart(self) -> None:
        """Forgets the frame counter, since the device may count from anywhere after a silence."""
        self._counter = None


class ImageStream:
    """Passes images on with no backlog, and lifts the hands with one empty image when the pad falls silent."""

    def __init__(self, silence_s: float) -> None:
        self._silence_s = silence_s
        self._last: ImageFrame | None = None

    @property
    def heard_at(self) -> float:
        """When the last image came, or minus infinity while the pad is silent."""
        return -math.inf if self._last is None else self._last.time

    def pass_on(self, images: list[ImageFrame], time: float) -> list[Frame]:
        if images:
            self._last = images[-1]
            return thin(images)
        if self._last is None or time - self._last.time <= self._silence_s:
            return []
        last, self._last = self._last, None
        return [ImageFrame(time, np.zeros_like(last.force), last.size_mm)]
