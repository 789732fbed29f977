"""The events of one window after another, as a single source."""

import time
from collections import deque

from drumsurface.core.commands import Panic
from drumsurface.sensors.pointer.driver import EventSource
from drumsurface.sensors.pointer.events import AllReleased, WindowEvent

LOOK_UP_S = 0.05  # between looks for a new window, or for a request to lift


class EventInbox:
    """One thread reads it, while another may call `attach` and `lift`, and set `stale`."""

    def __init__(self) -> None:
        self.stale = False  # what arrives was played at a frozen window, and must not all land now
        self._pipes: deque[EventSource] = deque()
        self._ready: deque[WindowEvent] = deque()

    def attach(self, pipe: EventSource) -> None:
        """It is read once the pipes before it have ended."""
        self._pipes.append(pipe)

    def lift(self) -> None:
        self._ready.append(AllReleased())

    def poll(self, timeout: float, /) -> bool:
        deadline = time.perf_counter() + timeout
        while not self._ready:
            self._fetch(min(LOOK_UP_S, max(0.0, deadline - time.perf_counter())))
            if time.perf_counter() >= deadline:
                break
        return bool(self._ready)

    def recv(self) -> WindowEvent:
        while not self.poll(LOOK_UP_S):
            pass
        return self._ready.popleft()

    def close(self) -> None:
        while self._pipes:
            self._pipes.popleft().close()

    def _fetch(self, timeout_s: float) -> None:
        if not self._pipes:
            time.sleep(timeout_s)
            return
        try:
            if self._pipes[0].poll(timeout_s):
                event = self._pipes[0].recv()
                if not self.stale or isinstance(event, Panic):
                    self._ready.append(event)
        except (EOFError, OSError):
            self._pipes.popleft().close()
            self.lift()
