"""Reads the Tactex MTC Express, which sends 72 taxels over RS-232."""

import math
import time
from contextlib import suppress
from typing import Annotated

import msgspec
import numpy as np

from drumsurface.core.errors import UnpluggedError, UserError
from drumsurface.core.frames import Frame, ImageFrame
from drumsurface.protocols.discovery import DiscoveredDevice
from drumsurface.protocols.serial_port import SerialPort, usb_ports
from drumsurface.protocols.serial_stream import COUNTER_PERIOD, ImageStream, LostFrameCounter
from drumsurface.sensors.sensor import Sensor

ROWS, COLUMNS = 6, 12
TAXELS = ROWS * COLUMNS
SIZE_MM = (145.0, 95.0)
FULL_SCALE_COUNTS = 1023
REPEAT_S = 0.25  # between commands that have not been answered
SILENCE_S = 0.5
STOP_ATTEMPTS = 3
ADAPTER_VENDORS = frozenset({0x0403, 0x0557, 0x067B, 0x06CD})  # of RS-232 adapters: FTDI, ATEN, Prolific, Keyspan

_START, _STOP, _STOPPED = b"bn\r", b"s\r", b"a\r"
_FRAME_MARK, _END_MARK = 0x64, 0x0D
_HEADER_BYTES = 3
_FRAME_BYTES = _HEADER_BYTES + TAXELS + 1
_KNEE = 200  # bytes from here up are spread over the rest of the scale
_COUNTS = [v if v < _KNEE else _KNEE + (v - _KNEE) * (FULL_SCALE_COUNTS - _KNEE) // (255 - _KNEE) for v in range(256)]
_FORCES = (np.array(_COUNTS) / FULL_SCALE_COUNTS).astype(np.float32)


def _standard_cell(wire_index: int) -> int:
    """Maps a reading's place in the frame to its cell.

    Nine LEDs light the pad in turn, and eight photodiodes are read for each.
    """
    led, diode = divmod(wire_index, 8)
    column, row = divmod(led + 9 * (diode % 2), ROWS)
    return row * COLUMNS + 3 * (diode // 2) + column


STANDARD_WIRING = tuple(_standard_cell(index) for index in range(TAXELS))


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    wiring: tuple[Annotated[int, msgspec.Meta(ge=0, lt=TAXELS)], ...] = STANDARD_WIRING  # row * 12 + column
    baud: Annotated[int, msgspec.Meta(ge=2400, le=4_000_000)] = 115_200
    answer_s: Annotated[float, msgspec.Meta(ge=0.1, le=600)] = 5.0

    def __post_init__(self) -> None:
        if sorted(self.wiring) != list(range(TAXELS)):
            raise ValueError(f"wiring must name each cell from 0 to {TAXELS - 1} once")


def open_sensor(address: str, settings: Settings) -> Sensor:
    return _TactexSensor(address, settings)


def discover() -> list[DiscoveredDevice]:
    """The pad has no USB identity, so these are the adapters that it could be behind."""
    return [
        DiscoveredDevice(f"tactex:{port.path}", f"a Tactex MTC Express, if one is plugged into {port.description}")
        for port in usb_ports()
        if port.usb_id[0] in ADAPTER_VENDORS
    ]


class TactexDecoder:
    def __init__(self, wiring: tuple[int, ...] = STANDARD_WIRING) -> None:
        self.losses = LostFrameCounter()
        self._wire_indices = _HEADER_BYTES + np.argsort(wiring).reshape(ROWS, COLUMNS)
        self._pending = b""

    def decode(self, data: bytes, time: float) -> list[ImageFrame]:
        data = self._pending + data
        frames = []
        start = 0
        while len(data) - start >= _FRAME_BYTES:
            frame = data[start : start + _FRAME_BYTES]
            if _is_whole(frame):
                self.losses.frame(counter=frame[1])
                taxels = np.frombuffer(frame, np.uint8).take(self._wire_indices)
                frames.append(ImageFrame(time, _FORCES.take(taxels), SIZE_MM))
                start += _FRAME_BYTES
            else:
                self.losses.damage()
                mark = data.find(_FRAME_MARK, start + 1)
                start = len(data) if mark < 0 else mark
        self._pending = data[start:]
        return frames


def _is_whole(frame: bytes) -> bool:
    """Whether a frame is undamaged.

    There is no checksum, and resting taxels often read as the end mark, but a frame that was cut short holds the next
    frame's header.
    """
    next_header = bytes([_FRAME_MARK, (frame[1] + 1) % COUNTER_PERIOD, TAXELS])
    return (frame[0], frame[2], frame[-1]) == (_FRAME_MARK, TAXELS, _END_MARK) and next_header not in frame


class _TactexSensor:
    def __init__(self, path: str, settings: Settings) -> None:
        self._port = SerialPort("tactex", path, settings.baud, dtr=False)
        self.name = self._port.name
        self._decoder = TactexDecoder(settings.wiring)
        self._stream = ImageStream(SILENCE_S)
        self._answer_s = settings.answer_s
        self._first_asked_at = self._asked_at = -math.inf
        self._answered = False

    @property
    def dropped(self) -> int:
        return self._decoder.losses.count

    def read(self, timeout_s: float) -> list[Frame]:
        if self._stream.heard_at == -math.inf:
            self._ask_to_start()
        data = self._port.read(min(timeout_s, REPEAT_S))
        now = time.perf_counter()
        images = self._decoder.decode(data, now)
        self._answered |= bool(images)
        if not self._answered and now - self._first_asked_at > self._answer_s:
            raise UserError(f"{self.name}: no Tactex MTC Express answers. Check its power, its cable and the port.")
        return self._stream.pass_on(images, now)

    def close(self) -> None:
        with suppress(UnpluggedError):
            for _ in range(STOP_ATTEMPTS):
                self._port.write(_STOP)
                if not self._answered or self._hears_it_stop():
                    break
        self._port.close()

    def _ask_to_start(self) -> None:
        now = time.perf_counter()
        if self._first_asked_at == -math.inf:
            self._first_asked_at = now
        if now - self._asked_at >= REPEAT_S:
            self._asked_at = now
            self._decoder.losses.restart()
            self._port.write(_START)

    def _hears_it_stop(self) -> bool:
        heard = b""
        deadline = time.perf_counter() + REPEAT_S
        while not heard.endswith(_STOPPED) and (left_s := deadline - time.perf_counter()) > 0:
            heard = heard[-1:] + self._port.read(left_s)
        return heard.endswith(_STOPPED)
