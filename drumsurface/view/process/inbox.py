"""The events of one window after another, as a single source."""

import time
from collections import deque

from drumsurface.core.commands import Panic
from drumsurface.sensors.pointer.events import AllReleased, WindowEvent
from drumsurface.system.child_process import ChildProcess

LOOK_UP_S = 0.05  # between looks for a new window, or for a request to lift


class EventInbox:
    """One thread reads it, while another may call `attach`, `put` and `lift`, and set `stale`."""

    def __init__(self) -> None:
        self.stale = False  # what arrives was played at a frozen window, and must not all land now
        self._windows: deque[ChildProcess] = deque()
        self._ready: deque[WindowEvent] = deque()

    def attach(self, window: ChildProcess) -> None:
        """It is read once the windows before it have ended."""
        self._windows.append(window)

    def put(self, event: WindowEvent) -> None:
        self._ready.append(event)

    def lift(self) -> None:
        self.put(AllReleased())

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
        self._windows.clear()

    def _fetch(self, timeout_s: float) -> None:
        if not self._windows:
            time.sleep(timeout_s)
        elif (events := self._windows[0].receive(timeout_s)) is None:
            self._windows.popleft()
            self.lift()
        else:
            self._ready.extend(event for event in events if not self.stale or isinstance(event, Panic))
