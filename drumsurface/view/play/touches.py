"""Draws the touches on the pad, the trails that they leave, and the ripples where they struck."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from drumsurface.core.frames import Contact, Doubles
from drumsurface.live.status.snapshot import MAX_SHOWN_TOUCHES, Snapshot
from drumsurface.view.kit import palette
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark, Shape, stroke
from drumsurface.view.kit.palette import Colour
from drumsurface.view.pad.camera import Camera

RIPPLE_S = 0.55
TRAIL_S = 1.1
TRAIL_STEP = 0.008  # of the pad
MAX_TRAIL_PIECES = 240
MAX_RIPPLES = 24
MIN_RING_RADIUS = 0.018  # of the pad's width; some sensors measure none
MAX_RING_RADIUS = 0.3
RIPPLE_SPREAD = 0.08
LINE_WIDTH = 0.0032  # of the pad


class _Piece(NamedTuple):
    start: Contact
    end: Contact
    time: float


class TouchTrails:
    def __init__(self, snapshot: Snapshot) -> None:
        self._shared = snapshot.fields
        self._landed = int(self._shared["landed"])
        self._time = 0.0
        self._trail_ends: dict[int, Contact] = {}
        self._struck: deque[int] = deque(maxlen=MAX_SHOWN_TOUCHES)
        self.down: list[Contact] = []
        self.trails: deque[_Piece] = deque(maxlen=MAX_TRAIL_PIECES)
        self.ripples: deque[tuple[Contact, float]] = deque(maxlen=MAX_RIPPLES)

    @property
    def any(self) -> bool:
        return bool(self.down or self.trails or self.ripples)

    def follow(self, elapsed_s: float) -> list[Contact]:
        """Returns the touches that have landed since the last call."""
        self._time += elapsed_s
        while self.trails and self._time - self.trails[0].time > TRAIL_S:
            self.trails.popleft()
        while self.ripples and self._time - self.ripples[0][1] > RIPPLE_S:
            self.ripples.popleft()
        self.down = _contacts(self._shared["touches"])
        self._trail_ends = {touch.id: self._extend_trail(touch) for touch in self.down}

        before, self._landed = self._landed, int(self._shared["landed"])
        rows = np.arange(max(before, self._landed - MAX_SHOWN_TOUCHES), self._landed) % MAX_SHOWN_TOUCHES
        # The instrument lists the resting fingers too whenever one strikes.
        landed = {touch.id: touch for touch in _contacts(self._shared["landings"][rows])}
        new = [touch for touch in landed.values() if touch.id not in self._struck]
        self.ripples += [(touch, self._time) for touch in new]
        self._struck += [touch.id for touch in (*new, *self.down) if touch.id in landed]
        return new

    def marks(self, camera: Camera) -> list[Mark]:
        line = max(1.0, LINE_WIDTH * camera.scale)
        marks: list[Mark] = []
        for start, end, time in self.trails:
            life = 1 - (self._time - time) / TRAIL_S
            ends = camera.from_pad(start.x, start.y), camera.from_pad(end.x, end.y)
            marks.append(stroke(*ends, line * (0.6 + 2 * life * end.force), palette.AMBER, 0.9 * life))
        for touch, time in self.ripples:
            life = 1 - (self._time - time) / RIPPLE_S
            marks.append(_ring(camera, touch, RIPPLE_SPREAD * (1 - life**2), palette.AMBER, 0.9 * life**2, line))
        return marks + [_ring(camera, touch, 0, palette.IVORY, 0.45 + 0.5 * touch.force, line) for touch in self.down]

    def _extend_trail(self, touch: Contact) -> Contact:
        end = self._trail_ends.get(touch.id, touch)
        if math.hypot(touch.x - end.x, touch.y - end.y) < TRAIL_STEP:
            return end
        self.trails.append(_Piece(end, touch, self._time))
        return touch


def _contacts(rows: Doubles) -> list[Contact]:
    rows = rows[(rows[:, 3] > 0) & np.isfinite(rows).all(axis=1)]
    return [Contact(int(row[0]), *(min(max(value, 0.0), 1.0) for value in row[1:])) for row in rows.tolist()]


def _ring(camera: Camera, touch: Contact, spread: float, colour: Colour, opacity: float, line: float) -> Shape:
    scale = camera.scale_at(touch.y)
    radius = (min(max(touch.radius, MIN_RING_RADIUS), MAX_RING_RADIUS) + spread) * camera.pad[0] * scale
    box = Box(*camera.from_pad(touch.x, touch.y), 0, 0).grown(radius)
    return Shape(box, colour, radius, opacity, line, squash=camera.lens[0] * scale / camera.scale)
