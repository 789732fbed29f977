"""Reads Mathews's Radio Baton, or any Radio Drum that sends its sticks as MIDI controllers.

The Baton finds its own hits, far faster than it reports positions. So by default hits strike and positions only press,
as contacts. With `strokes = "positions"` hits are ignored, and the positions go to calibration as sticks.
"""

import math
from dataclasses import dataclass, field
from itertools import count
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from drumsurface.core.commands import Command
from drumsurface.core.frames import Change, Contact, ProgramChange, Stick, StickFrame
from drumsurface.protocols.discovery import DiscoveredDevice
from drumsurface.protocols.midi import messages as midi
from drumsurface.protocols.midi.port_events import Handshake, ListenRequest
from drumsurface.sensors.midi.controls import plain_commands
from drumsurface.sensors.midi.decoder import TAP_S
from drumsurface.sensors.midi.ports import Decoded, MidiSensor, input_names
from drumsurface.sensors.radio_baton.controls import BatonControls
from drumsurface.sensors.sensor import Sensor

FOAM_HEIGHT = 0.2  # from `surface_z` to `pressed_z`, in a stick's heights: what an uncalibrated pad is taken to have
SAME_STROKE_S = 0.04  # between the position that shows a landing and the hit that tells of it
EASE_S = 0.2  # a press that follows a hit takes this long to reach force 1, which is too slow to strike
LIGHTEST_FORCE = 0.002  # too light to strike

_DEFAULT_PORT = "baton"
_REPORTS_SELECTOR = 0x11

Number = Annotated[int, Meta(ge=0, le=127)]


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    strokes: Literal["hits", "positions"] = "hits"
    message: Literal["aftertouch", "control"] = "aftertouch"
    channel: Annotated[int, Meta(ge=1, le=16)] = 1
    x1: Number = 8
    y1: Number = 9
    z1: Number = 10
    x2: Number = 11
    y2: Number = 12
    z2: Number = 13
    hit1: Number = 1
    hit_x1: Number = 15
    hit_y1: Number = 16
    hit2: Number = 2
    hit_x2: Number = 17
    hit_y2: Number = 18
    surface_z: Number = 110
    pressed_z: Number = 127
    flip_x: bool = False
    flip_y: bool = False
    timeout_s: Annotated[float, Meta(ge=0.05, le=3600)] = 10.0
    output: Annotated[str, Meta(max_length=256)] = ""

    def __post_init__(self) -> None:
        if self.surface_z == self.pressed_z:
            raise ValueError("surface_z and pressed_z are the same. Give z at the lightest touch and at a hard press")
        if len({self.x1, self.y1, self.z1, self.x2, self.y2, self.z2}) < 6:
            raise ValueError("two of x1, y1, z1, x2, y2 and z2 are the same. Give each axis its own number")


def open_sensor(address: str, settings: Settings) -> Sensor:
    handshake = None
    if settings.message == "aftertouch":
        on, off = (bytes((midi.POLY_PRESSURE + settings.channel - 1, _REPORTS_SELECTOR, value)) for value in (127, 0))
        handshake = Handshake((on,), (off,), output=settings.output)
    port = address.strip() or _DEFAULT_PORT
    return MidiSensor(f"radio-baton:{port}", ListenRequest(port, handshake), lambda _: BatonDecoder(settings))


def discover() -> list[DiscoveredDevice]:
    """Lists the MIDI inputs that are named as a Baton.

    One on a plain MIDI interface cannot be told from any other device.
    """
    return [
        DiscoveredDevice(f"radio-baton:{name}", "Radio Baton")
        for name in input_names()
        if _DEFAULT_PORT in name.casefold()
    ]


@dataclass
class _Baton:
    # The values so far, of a position (False) and of a hit (True).
    reports: dict[bool, dict[int, int]] = field(default_factory=lambda: {False: {}, True: {}})
    stick: Stick | None = None
    silent_at: float = math.inf
    tap: Change | None = None  # the end of a hit
    press: Contact | None = None
    eased_from: float = -math.inf
    pressed_at: float = -math.inf  # when a position last struck


class BatonDecoder:
    def __init__(self, settings: Settings) -> None:
        self.dropped = 0
        self._settings = s = settings
        self._status = (midi.POLY_PRESSURE if s.message == "aftertouch" else midi.CONTROL) + s.channel - 1
        hits = (s.hit1, s.hit_x1, s.hit_y1), (s.hit2, s.hit_x2, s.hit_y2)
        positions = (s.x1, s.y1, s.z1), (s.x2, s.y2, s.z2)
        self._roles = {  # a position may take a hit's number
            number: (is_hit, index, part)
            for is_hit, sticks in ((True, hits), (False, positions))
            for index, numbers in enumerate(sticks)
            for part, number in enumerate(numbers)
        }
        self._batons = _Baton(), _Baton()
        self._controls = BatonControls(s.channel - 1)
        self._sends_hits = False
        self._new_ids = count()

    @property
    def next_due(self) -> float:
        return min(min(baton.silent_at, baton.tap.time if baton.tap else math.inf) for baton in self._batons)

    def decode(self, time: float, message: bytes) -> list[Decoded]:
        decoded = self.advance(time)
        if message[0] & 0xF0 == midi.PROGRAM:
            return [*decoded, ProgramChange(time, message[1])]
        if message[0] != self._status or message[1] not in self._roles:
            return decoded
        is_hit, index, part = self._roles[message[1]]
        if values := self._collect(self._batons[index].reports[is_hit], part, message[2], is_hit):
            decoded += self._hit(time, index, *values) if is_hit else self._position(time, index, *values)
        return decoded

    def commands(self, message: bytes) -> list[Command]:
        if message[0] == self._status and message[1] in self._roles:
            return []
        if message[0] == self._status and self._settings.message == "aftertouch":
            return self._controls.commands(message[1], message[2])
        return plain_commands(message)

    def advance(self, time: float) -> list[Decoded]:
        decoded: list[Decoded] = []
        while (due := self.next_due) <= time and due < math.inf:
            for baton in self._batons:
                if baton.tap and baton.tap.time == due:
                    decoded += self._end_tap(due, baton)
                if baton.silent_at == due:
                    decoded += self._withdraw(due, baton)
        return decoded

    def finish(self, time: float) -> list[Decoded]:
        return [item for baton in self._batons for item in self._end_tap(time, baton) + self._withdraw(time, baton)]

    def _collect(self, report: dict[int, int], part: int, value: int, is_hit: bool) -> list[int] | None:
        """The three values of a report, once it is whole. Plain controllers send only the axes that change."""
        if self._settings.message == "control" and not is_hit:
            report[part] = value
            return [report[axis] for axis in range(3)] if len(report) == 3 else None
        if part in report:
            self.dropped += 1
            report.clear()
        report[part] = value
        if part < 2:
            return None
        values = [report.pop(axis) for axis in sorted(report)]
        self.dropped += len(values) < 3
        return values if len(values) == 3 else None

    def _hit(self, time: float, index: int, strength: int, x: int, y: int) -> list[Decoded]:
        baton = self._batons[index]
        self._sends_hits = True
        if self._settings.strokes == "positions" or not strength or time - baton.pressed_at < SAME_STROKE_S:
            return []
        contact = Contact(next(self._new_ids), *self._place(x, y), strength / 127)
        decoded = self._end_tap(time, baton) + self._end_press(time, baton)
        baton.tap = Change(time + TAP_S, contact._replace(force=0.0))
        return [*decoded, Change(time, contact)]

    def _position(self, time: float, index: int, x: int, y: int, z: int) -> list[Decoded]:
        settings, baton = self._settings, self._batons[index]
        foam_steps = settings.pressed_z - settings.surface_z
        depth = (z - settings.surface_z) / foam_steps
        baton.silent_at = time + settings.timeout_s
        if settings.strokes == "positions":
            baton.stick = Stick(index, *self._place(x, y), -depth * FOAM_HEIGHT)
            return [self._sticks(time)]
        if depth <= 0:
            return self._end_press(time, baton)
        if baton.press is None:
            if self._sends_hits:
                baton.eased_from = time
            else:
                baton.pressed_at = time
        force = min(depth, 1.0, LIGHTEST_FORCE + min((time - baton.eased_from) / EASE_S, 1.0) ** 2)
        baton.press = Contact(baton.press.id if baton.press else next(self._new_ids), *self._place(x, y), force)
        return [Change(time, baton.press)]

    def _place(self, x: int, y: int) -> tuple[float, float]:
        return 1 - x / 127 if self._settings.flip_x else x / 127, y / 127 if self._settings.flip_y else 1 - y / 127

    def _sticks(self, time: float) -> StickFrame:
        return StickFrame(time, tuple(baton.stick for baton in self._batons if baton.stick))

    def _withdraw(self, time: float, baton: _Baton) -> list[Decoded]:
        was_seen, baton.stick, baton.silent_at = baton.stick, None, math.inf
        return [self._sticks(time)] if was_seen else self._end_press(time, baton)

    def _end_tap(self, time: float, baton: _Baton) -> list[Decoded]:
        tap, baton.tap = baton.tap, None
        return [Change(time, tap.contact)] if tap else []

    def _end_press(self, time: float, baton: _Baton) -> list[Decoded]:
        press, baton.press = baton.press, None
        return [Change(time, press._replace(force=0.0))] if press else []
