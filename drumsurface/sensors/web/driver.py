"""Reads the browser pad as a sensor, passes on the commands of its strip, and tells its pages what to show."""

import json
import math
import secrets
import time
from collections.abc import Sequence
from functools import cache
from typing import Annotated, Literal

import msgspec

from drumsurface.core.commands import Command, Obey, Panic, Revert, Select, Turn
from drumsurface.core.errors import UnpluggedError
from drumsurface.core.frames import ContactFrame
from drumsurface.core.status import PLAIN_CONTROLS, PadShape, ServedPage, Status
from drumsurface.protocols.discovery import DiscoveredDevice
from drumsurface.sensors.sensor import Sensor
from drumsurface.sensors.web.address import parse_endpoint, reachable_hosts
from drumsurface.sensors.web.messages import (
    ControlRequest,
    PanicRequest,
    PresetRequest,
    ServerCounts,
    ServerRequest,
    TimedReport,
)
from drumsurface.sensors.web.timeline import TouchTimeline
from drumsurface.system.child_process import ChildProcess

SERVER_MODULE = "drumsurface.sensors.web.server"
HOLD_S = 0.18  # longer than any tap
SECRET_BYTES = 12
MAX_BACKLOG = 2048  # messages


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    max_delay_ms: Annotated[float, msgspec.Meta(ge=0, le=200)] = 60.0  # the most that is added to even out the link
    hold: Literal["mute", "press"] = "mute"  # whether a finger that keeps still spreads into a palm


def open_sensor(address: str, settings: Settings) -> Sensor:
    """Serves at "", "PORT", "lan", "lan:PORT" or "HOST:PORT"."""
    return BrowserPad(address, settings)


def discover() -> list[DiscoveredDevice]:
    return [
        DiscoveredDevice("web:lan", "any phone or tablet on the network, in its browser"),
        DiscoveredDevice("web", "this computer's touchscreen, in a browser"),
    ]


@cache
def _secret(name: str) -> str:
    """It lasts for the whole run, so that the pages can find a server that had to be started again."""
    return secrets.token_hex(SECRET_BYTES)


class BrowserPad:
    def __init__(self, address: str, settings: Settings) -> None:
        self.name = f"web:{address}".rstrip(":")
        request = ServerRequest(parse_endpoint(address), _secret(self.name), settings.max_delay_ms / 1000)
        self._server = ChildProcess(self.name, SERVER_MODULE, request, MAX_BACKLOG)
        bound, port = self._server.await_answer()
        self._addresses = tuple(f"http://{host}:{port}/?key={request.secret}" for host in reachable_hosts(bound))
        self._is_local = bound.startswith("127.") or bound == "::1"
        self._timeline = TouchTimeline(HOLD_S if settings.hold == "mute" else math.inf)
        self._counts = ServerCounts()
        self._obey: Obey | None = None
        self._status = Status()
        self._shapes: Sequence[PadShape] | None = None
        self._started_s: float | None = None

    @property
    def dropped(self) -> int:
        return self._counts.dropped

    @property
    def page(self) -> ServedPage:
        return ServedPage(self._addresses, self._is_local, self._counts.devices)

    def send_commands_to(self, obey: Obey) -> None:
        self._obey = obey

    def show(self, status: Status, shapes: Sequence[PadShape]) -> None:
        if shapes is not self._shapes:
            self._shapes = shapes
            self._publish("pad", shapes=[shape._asdict() for shape in shapes])
        if status != self._status:
            self._status = status
            controls = [slider._asdict() for slider in status.sliders[:PLAIN_CONTROLS]]
            names, program, unlisted = status.set_list, status.program, status.unlisted
            self._publish("strip", names=names, program=program, unlisted=unlisted, controls=controls)

    def read(self, timeout_s: float) -> list[ContactFrame]:
        if self._started_s is None:
            self._started_s = time.perf_counter()
        values = self._server.receive(min(timeout_s, self._timeline.next_time - time.perf_counter()))
        if values is None:
            raise UnpluggedError(f"{self.name}: the page's server has stopped.")
        for value in values:
            if isinstance(value, ServerCounts):
                self._counts = value
            elif isinstance(value, TimedReport):
                if value.arrived_s >= self._started_s:  # strokes made while the sound was starting would land at once
                    self._timeline.add(value)
            elif self._obey and (command := self._command(value)):
                self._obey(command)
        return self._timeline.advance(time.perf_counter())

    def close(self) -> None:
        self._server.close()

    def _command(self, request: PresetRequest | ControlRequest | PanicRequest) -> Command | None:
        """A page can reach only what it was shown."""
        controls = self._status.sliders[:PLAIN_CONTROLS]
        match request:
            case PanicRequest():
                return Panic()
            case PresetRequest(program) if program < len(self._status.set_list):
                return Select(program)
            case ControlRequest(control, position) if control < len(controls):
                return Revert(controls[control].key) if position is None else Turn(controls[control].key, position)
        return None

    def _publish(self, topic: str, **fields: object) -> None:
        self._server.send((topic, json.dumps({"type": topic, **fields})))
