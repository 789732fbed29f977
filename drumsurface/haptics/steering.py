"""Moves the virtual hand."""

import itertools

from drumsurface.core.frames import ContactFrame, Frame, ImageFrame
from drumsurface.haptics import link as at
from drumsurface.haptics.link import Link
from drumsurface.surface.reader import SurfaceReader


class Steering:
    """One source's hold on it. Its oldest touch is the hand, and that touch's force is the grip."""

    def __init__(self, link: Link) -> None:
        self._link, self._reader = link, SurfaceReader(itertools.count())

    def aim(self, x: float, y: float, grip: float) -> None:
        link = self._link
        link[at.AIM_X], link[at.AIM_Y], link[at.AIM_GRIP] = (min(max(value, 0.0), 1.0) for value in (x, y, grip))

    def takes(self, frame: Frame) -> bool:
        """False for what is no touch, and should go on to the instrument."""
        if not isinstance(frame, ContactFrame | ImageFrame):
            return False
        if gesture := self._reader.read(frame):
            touches = [touch for touch in gesture.touches if touch.id not in gesture.keyed]
            if touches:
                hand = min(touches)
                self.aim(hand.x, hand.y, hand.force)
            elif gesture.ended:
                self._link[at.AIM_GRIP] = 0.0
        return True
