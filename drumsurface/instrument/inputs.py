"""The ways in to an instrument, and what all of them hold down together."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from drumsurface.frames import Contact, Frame, ProgramChange, likeness
from drumsurface.surface.gesture import Gesture, Pressure
from drumsurface.surface.reader import SurfaceReader


class Silence(NamedTuple):
    """A panic, in its place among the strokes."""

    time: float


class Input:
    """One source's way in. One thread may feed it while another renders."""

    def __init__(self, reader: SurfaceReader, listener: Callable[[Gesture], None] | None = None) -> None:
        self._reader, self._listener = reader, listener
        self.waiting: deque[Gesture | ProgramChange | Silence] = deque()
        self._fed: Frame | None = None

    def feed(self, frame: Frame | Silence) -> None:
        """Frames come in order. Each takes effect at its own sample, or at once if that has passed."""
        if isinstance(frame, ProgramChange | Silence):
            self.waiting.append(frame)
        elif gesture := self._reader.read(frame):
            self.waiting.append(gesture)
            if self._listener:
                self._listener(gesture)

    def feed_some(self, frames: Sequence[Frame], interval_s: float) -> None:
        """Leaves out each mere move that the next frame replaces within this time of the last one fed."""
        for frame, following in zip(frames, [*frames[1:], None], strict=False):
            fed = self._fed
            if not (
                fed
                and following
                and following.time - fed.time < interval_s
                and likeness(fed) == likeness(frame) == likeness(following)
            ):
                self._fed = frame
                self.feed(frame)


class Hands:
    """Everything that is on the pad, from every source."""

    def __init__(self) -> None:
        self.touches: tuple[Contact, ...] = ()
        self.pressures: tuple[Pressure, ...] = ()
        self._held: dict[int, Gesture] = {}
        self._released: dict[int, set[int]] = {}  # by source: touches that it still reports, and that do not count

    def take(self, source: int, gesture: Gesture) -> Gesture:
        """Returns what counts of it."""
        if released := self._released.pop(source, None):
            self._released[source] = released & {touch.id for touch in gesture.touches}
            gesture = _without(gesture, released)
        self._held[source] = gesture
        self.touches = tuple(touch for held in self._held.values() for touch in held.touches)
        self.pressures = tuple(held.pressure for held in self._held.values() if held.touches)
        return gesture

    def release(self) -> None:
        """A stuck touch stays released, however long its sensor goes on reporting it."""
        for source, gesture in self._held.items():
            self._released.setdefault(source, set()).update(touch.id for touch in gesture.touches)
        self._held.clear()
        self.touches = self.pressures = ()


def _without(gesture: Gesture, ids: set[int]) -> Gesture:
    """A new stroke of a released finger still sounds."""
    discs = tuple(disc for disc in gesture.pressure.discs if disc.id not in ids)
    return gesture._replace(
        touches=tuple(touch for touch in gesture.touches if touch.id not in ids),
        strikes=tuple(strike for strike in gesture.strikes if strike.first or strike.touch not in ids),
        pressure=gesture.pressure._replace(discs=discs),
    )
