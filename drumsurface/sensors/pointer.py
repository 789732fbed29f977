"""The window's pointer and keyboard as a sensor."""

import time
from typing import Protocol

from drumsurface.frames import ContactFrame
from drumsurface.sensors.pointer_events import AllReleased, PointerEvent
from drumsurface.sensors.pointer_gestures import Gestures

LOOKAHEAD_S = 0.002  # timers wake late, and a tap that ends late is duller


class EventSource(Protocol):
    """The receiving end of a `multiprocessing` pipe, whose class differs between systems."""

    def poll(self, timeout: float, /) -> bool: ...

    def recv(self) -> PointerEvent: ...

    def close(self) -> None: ...


class PointerSensor:
    """Plays the events of a window. If the window dies, whatever it held is lifted and the sensor stays silent."""

    name = "pointer"
    dropped = 0

    def __init__(self, connection: EventSource) -> None:
        self._connection = connection
        self._connected = True
        self._gestures = Gestures()
        # Clicks made while the sound was starting would all land at once.
        while self._receive(0.0):
            pass

    def read(self, timeout_s: float) -> list[ContactFrame]:
        deadline = time.perf_counter() + timeout_s
        while True:
            wake = min(deadline, self._gestures.next_time - LOOKAHEAD_S)
            event = self._receive(max(0.0, wake - time.perf_counter()))
            now = time.perf_counter()
            frames = self._gestures.handle(event, now) if event else self._gestures.advance(now + LOOKAHEAD_S)
            if frames or now >= deadline:
                return frames

    def close(self) -> None:
        self._connection.close()

    def _receive(self, timeout_s: float) -> PointerEvent | None:
        if not self._connected:
            time.sleep(timeout_s)
            return None
        try:
            return self._connection.recv() if self._connection.poll(timeout_s) else None
        except (EOFError, OSError):
            self._connected = False
            return AllReleased()
