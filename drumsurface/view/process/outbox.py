"""Sends events to the parent without ever blocking the window, which must stay usable when nobody reads them."""

from drumsurface.sensors.pointer.events import AllReleased, WindowEvent
from drumsurface.system.parent_link import Parent

MAX_WAITING_EVENTS = 256


class EventOutbox:
    def __init__(self, parent: Parent) -> None:
        self._parent = parent

    def post(self, event: WindowEvent) -> None:
        if self._parent.unsent >= MAX_WAITING_EVENTS:
            self._parent.discard_unsent()
            self._parent.send(AllReleased())  # a release may be among those dropped
        self._parent.send(event)
