"""Reads t3d, the protocol in which the Soundplane sends its touches and pressure matrix over OSC."""

import math
from itertools import count
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from drumsurface.core.frames import Change, Contact, Floats, Frame, HeldContacts, ImageFrame
from drumsurface.protocols.discovery import DiscoveredDevice
from drumsurface.protocols.osc import parse_packet
from drumsurface.protocols.udp import Timeout, UdpReceiver
from drumsurface.sensors.sensor import Sensor

DEFAULT_PORT = 3123
MATRIX_SHAPE = (8, 64)
MATRIX_RANGE = (-1.0, 4.0)

_TOUCH_ADDRESSES = frozenset(f"/t3d/tch{number}" for number in range(1, 17))
_MATRIX_BYTES = 4 * math.prod(MATRIX_SHAPE)


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    timeout_s: Timeout = 3.0  # for a sender of whole frames, which repeats a resting finger
    quiet_timeout_s: Timeout = 10.0  # for a sender of single touches, which may go quiet under one
    matrix_byte_order: Literal["little", "big"] = "little"


def open_sensor(address: str, settings: Settings) -> Sensor:
    """Listens at "", "PORT" or "HOST:PORT"."""
    return UdpReceiver("t3d", address, DEFAULT_PORT, T3dDecoder(settings))


def discover() -> list[DiscoveredDevice]:
    """Names the default port, since senders cannot be found without listening."""
    return [DiscoveredDevice("t3d", f"a Soundplane, or any t3d sender, on UDP port {DEFAULT_PORT}")]


class _Touch(NamedTuple):
    contact: Contact
    framed: bool  # it came with /t3d/frm, and so belongs in every such bundle until it ends
    deadline: float


class T3dDecoder:
    def __init__(self, settings: Settings | None = None) -> None:
        self.dropped = 0
        self._settings = settings or Settings()
        self._touches: dict[str, _Touch] = {}
        self._held = HeldContacts()
        self._new_ids = count()
        self._matrix_deadline = math.inf  # finite while an image is in force
        self._touches_rule_until = -math.inf

    def decode(self, packet: bytes, time: float, host: str = "") -> list[Frame]:
        frames = self.expire(time)
        messages, damaged = parse_packet(packet)
        framed = any(message.address == "/t3d/frm" for message in messages)
        touches = [(address, _shares(arguments)) for address, arguments in messages if address in _TOUCH_ADDRESSES]
        images = [self._matrix(arguments) for address, arguments in messages if address == "/t3d/matrix"]
        self.dropped += damaged or any(not shares for _, shares in touches) or any(image is None for image in images)
        changes = [change for key, shares in touches if shares for change in self._touch(time, key, shares, framed)]
        if framed and not damaged:
            listed = {key for key, _ in touches}
            changes += self._end(time, [key for key, t in self._touches.items() if t.framed and key not in listed])
        frames += self._held.frames(changes)
        if changes or (messages and time < self._touches_rule_until):
            # The matrix shows the same fingers, so it is ignored for as long as this sender keeps sending.
            self._touches_rule_until = time + self._settings.quiet_timeout_s
            return frames + self._clear_matrix(time)
        for image in images:
            if image is not None:
                self._matrix_deadline = time + self._settings.timeout_s
                frames.append(ImageFrame(time, image))
        return frames

    def expire(self, time: float) -> list[Frame]:
        """Ends whatever its sender has been silent about for too long."""
        silent = [key for key, touch in self._touches.items() if touch.deadline < time]
        frames: list[Frame] = list(self._held.frames(self._end(time, silent)))
        return frames + self._clear_matrix(time) if self._matrix_deadline < time else frames

    def _touch(self, time: float, key: str, shares: list[float], framed: bool) -> list[Change]:
        x, y, force = shares
        if force == 0:
            return self._end(time, [key] if key in self._touches else [])
        contact = Contact(self._touches[key].contact.id if key in self._touches else next(self._new_ids), x, y, force)
        timeout_s = self._settings.timeout_s if framed else self._settings.quiet_timeout_s
        self._touches[key] = _Touch(contact, framed, time + timeout_s)
        return [Change(time, contact)]

    def _end(self, time: float, keys: list[str]) -> list[Change]:
        return [Change(time, self._touches.pop(key).contact._replace(force=0.0)) for key in keys]

    def _clear_matrix(self, time: float) -> list[Frame]:
        if self._matrix_deadline == math.inf:
            return []
        self._matrix_deadline = math.inf
        return [ImageFrame(time, np.zeros(MATRIX_SHAPE, np.float32))]

    def _matrix(self, arguments: list[object]) -> Floats | None:
        blob = arguments[0] if arguments else None
        if not isinstance(blob, bytes) or len(blob) != _MATRIX_BYTES:
            return None
        cell_type = "<f4" if self._settings.matrix_byte_order == "little" else ">f4"
        image = np.frombuffer(blob, cell_type).astype(np.float32).reshape(MATRIX_SHAPE)
        return image.clip(*MATRIX_RANGE) if np.isfinite(image).all() else None


def _shares(arguments: list[object]) -> list[float]:
    """x, y and z, or nothing if one is not a number."""
    numbers = [
        0.0 if value < 0 else 1.0 if value > 1 else float(value)
        for value in arguments[:3]
        if isinstance(value, (float, int)) and math.isfinite(value)
    ]
    return numbers if len(numbers) == 3 else []
