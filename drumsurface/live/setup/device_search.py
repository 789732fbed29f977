"""Looks for sensors and sound cards for as long as the set-up page is open, in a process of low priority."""

import time
from contextlib import suppress
from typing import NamedTuple

from drumsurface.core.errors import UserError
from drumsurface.protocols.audio_input_child import list_devices
from drumsurface.protocols.discovery import DiscoveredDevice, one_search
from drumsurface.system.child_process import ChildProcess
from drumsurface.system.parent_link import Parent
from drumsurface.system.priority import lower_priority

PORT_DRIVERS = ("sensel", "tactex", "serial", "evdev")  # these only read a list, where the others start a process
PORT_INTERVAL_S = 0.5
WHOLE_INTERVAL_S = 3.0
RETRY_S = 3.0


class FoundDevices(NamedTuple):
    sensors: dict[str, list[DiscoveredDevice]]  # by driver
    cards: tuple[str, ...]


class DeviceSearch:
    """For one thread. `found` is None until the first search has ended."""

    def __init__(self) -> None:
        self.found: FoundDevices | None = None
        self._child: ChildProcess | None = None
        self._started_s = -RETRY_S

    def follow(self, *, is_wanted: bool) -> None:
        """Call it often."""
        if self._child and (news := self._child.receive(0.0)):
            self.found = news[-1]
        if self._child and (self._child.has_ended or not is_wanted):
            self.close()
        if is_wanted and not self._child and time.monotonic() >= self._started_s + RETRY_S:
            self._started_s = time.monotonic()
            with suppress(UserError):
                self._child = ChildProcess("the search for devices", __name__, True, backlog=1)

    def close(self) -> None:
        if self._child:
            self._child.dismiss()
            self._child = None


def run(_request: object, parent: Parent) -> None:
    lower_priority()
    from drumsurface.sensors.drivers import discover

    while True:
        with one_search():
            outputs = [device for device in list_devices() if device.outputs]
            found = FoundDevices(discover(), tuple(dict.fromkeys(map(str, outputs))))
        for _ in range(round(WHOLE_INTERVAL_S / PORT_INTERVAL_S)):
            parent.send(found)
            if parent.is_closed(PORT_INTERVAL_S):
                return
            found = found._replace(sensors=found.sensors | discover(PORT_DRIVERS))
