"""Sends events to the parent without ever blocking the window, which must stay usable when nobody reads them."""

import contextlib
import queue
import threading
from typing import Protocol

from drumsurface.sensors.pointer.events import AllReleased, WindowEvent

MAX_WAITING_EVENTS = 256


class Sender(Protocol):
    """The sending end of a `multiprocessing` pipe, whose class differs between systems."""

    def send(self, message: object, /) -> None: ...


class EventOutbox:
    def __init__(self, connection: Sender) -> None:
        self._connection = connection
        self._waiting: queue.SimpleQueue[WindowEvent] = queue.SimpleQueue()
        threading.Thread(target=self._deliver, daemon=True).start()

    def post(self, event: WindowEvent) -> None:
        if self._waiting.qsize() >= MAX_WAITING_EVENTS:
            with contextlib.suppress(queue.Empty):
                while True:
                    self._waiting.get_nowait()
            self._waiting.put(AllReleased())  # a release may be among those dropped
        self._waiting.put(event)

    def _deliver(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                self._connection.send(self._waiting.get())
