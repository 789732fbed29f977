"""A take, played in real time as if it were a sensor."""

import time
from collections.abc import Iterator

from drumsurface.core.frames import ContactFrame, NoteFrame, RawFrame
from drumsurface.surface.strokes import SetListStrokes
from drumsurface.takes import Take

LOOKAHEAD_S = 0.05  # frames are stamped this far ahead, so that reading the file never makes one late
MIN_SLEEP_S = 0.002
LAST_HOLD_S = 0.05


class ReplayClock:
    """Keeps the tracks of one take together. It starts when the first of them asks."""

    def __init__(self) -> None:
        self._starts_s: list[float] = []

    def start_s(self) -> float:
        """Returns the time at which the take's time 0 is played."""
        if not self._starts_s:
            self._starts_s.append(time.perf_counter() + LOOKAHEAD_S)  # of two threads that get here, the first counts
        return self._starts_s[0]


class Replay:
    """It starts at the first read. Whatever is still held at the end is lifted."""

    dropped = 0

    def __init__(self, name: str, take: Take, clock: ReplayClock | None = None) -> None:
        self.name, self._take, self._clock = name, take, clock or ReplayClock()
        self._frames = _lifted_at_end(take)
        self._next: RawFrame | None = None
        self._start_s: float | None = None

    @property
    def has_ended(self) -> bool:
        return self._start_s is not None and self._next is None

    def use_strokes(self, strokes: SetListStrokes) -> None:
        self._take.use_strokes(strokes)

    def read(self, timeout_s: float) -> list[RawFrame]:
        if self._start_s is None:
            self._next = next(self._frames, None)
            self._start_s = self._clock.start_s()
        wait_s = self._start_s + self._next.time - LOOKAHEAD_S - time.perf_counter() if self._next else timeout_s
        time.sleep(min(max(wait_s, MIN_SLEEP_S), timeout_s))
        horizon_s = time.perf_counter() + LOOKAHEAD_S - self._start_s
        due = []
        while (frame := self._next) and frame.time <= horizon_s:
            due.append(frame._replace(time=self._start_s + frame.time))
            self._next = next(self._frames, None)
        return due

    def close(self) -> None:
        self._next = None


def _lifted_at_end(take: Take) -> Iterator[RawFrame]:
    end_s, has_keys = take.duration_s, False
    for frame in take.frames():
        end_s = max(end_s, frame.time)
        has_keys = bool(frame.notes) if isinstance(frame, NoteFrame) else has_keys
        yield frame
    if has_keys:
        yield NoteFrame(end_s + LAST_HOLD_S, ())
    yield ContactFrame(end_s + LAST_HOLD_S, ())
