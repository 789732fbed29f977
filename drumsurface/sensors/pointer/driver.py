"""Reads the window's pointer and keyboard as a sensor."""

import time
from collections.abc import Callable
from typing import Protocol

from drumsurface.core.commands import Command, Obey, Panic
from drumsurface.core.frames import ContactFrame
from drumsurface.sensors.pointer.events import AllReleased, ButtonDown, ButtonUp, Dragged, WindowEvent
from drumsurface.sensors.pointer.gestures import PointerGestures
from drumsurface.surface.strokes import SetListStrokes
from drumsurface.system.timers import TAP_LOOKAHEAD_S

LOOKAHEAD_S = max(0.002, TAP_LOOKAHEAD_S)  # even fine timers wake late, and a tap that ends late is duller


class EventSource(Protocol):
    """What the window sends, read like the receiving end of a `multiprocessing` pipe."""

    def poll(self, timeout: float, /) -> bool: ...

    def recv(self) -> WindowEvent: ...

    def close(self) -> None: ...


class PointerSensor:
    """Plays the events of a window, and passes on its commands. If the events end, whatever was held is lifted."""

    name = "pointer"
    dropped = 0

    def __init__(self, connection: EventSource) -> None:
        self._connection = connection
        self._connected = True
        self._gestures = PointerGestures()
        self._obey: Obey | None = None
        self._command: Command | None = None
        self._release_asked = False
        self.steer: Callable[[float, float, float], None] | None = None  # takes the right button: x, y and grip
        self._hand = (0.5, 0.5, 0.0)
        # Clicks made while the sound was starting would all land at once.
        while self._receive(0.0):
            pass

    def send_commands_to(self, obey: Obey) -> None:
        self._obey = obey

    def use_strokes(self, strokes: SetListStrokes) -> None:
        self._gestures.stroke_table.use(strokes)

    def release(self) -> None:
        """Ends its touches, for a panic that did not come from the window. May be called from any thread."""
        self._release_asked = True

    def read(self, timeout_s: float) -> list[ContactFrame]:
        deadline = time.perf_counter() + timeout_s
        while True:
            # A command waits until the frames before it have been returned.
            command, self._command = self._command, None
            if command and self._obey:
                self._obey(command)
            wake = min(deadline, self._gestures.next_time - LOOKAHEAD_S)
            event = self._receive(max(0.0, wake - time.perf_counter()))
            now = time.perf_counter()
            frames = self._play(event, now)
            if frames or (now >= deadline and not self._command):
                return frames

    def _play(self, event: WindowEvent | None, now: float) -> list[ContactFrame]:
        frames = []
        if self.steer and self._steers(event):
            event = None
        if self._release_asked or isinstance(event, Panic):
            self._release_asked = False
            frames = self._gestures.drop(now)
        if isinstance(event, Command):
            self._command = event
            return frames + self._gestures.advance(now)
        return frames + (self._gestures.handle(event, now) if event else self._gestures.advance(now + LOOKAHEAD_S))

    def _steers(self, event: WindowEvent | None) -> bool:
        """Returns whether the event is for the virtual hand alone."""
        x, y, grip = before = self._hand
        match event:
            case ButtonDown(button="right"):
                x, y, grip = event.x, event.y, event.strength
            case Dragged():
                x, y = event.x, event.y
            case ButtonUp("right") | AllReleased() | Panic():
                grip = 0.0
        self._hand = x, y, grip
        if self.steer and (grip or before[2]):
            self.steer(x, y, grip)
        return isinstance(event, ButtonDown) and event.button == "right"

    def close(self) -> None:
        self._connection.close()

    def _receive(self, timeout_s: float) -> WindowEvent | None:
        if not self._connected:
            time.sleep(timeout_s)
            return None
        try:
            return self._connection.recv() if self._connection.poll(timeout_s) else None
        except (EOFError, OSError):
            self._connected = False
            return AllReleased()
