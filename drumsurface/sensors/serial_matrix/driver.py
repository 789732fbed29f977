"""Reads a home-made pressure matrix from a serial port, and finds its baud rate."""

import math
import re
import time
from itertools import cycle

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Frame
from drumsurface.protocols.discovery import DiscoveredDevice
from drumsurface.protocols.serial_port import SerialPort, usb_ports
from drumsurface.protocols.serial_stream import ImageStream
from drumsurface.sensors.sensel.driver import USB_ID as SENSEL_USB_ID
from drumsurface.sensors.sensor import Sensor
from drumsurface.sensors.serial_matrix.decoder import MatrixDecoder, Settings
from drumsurface.sensors.serial_matrix.scale import MatrixScale
from drumsurface.sensors.serial_matrix.text_framing import numbers_in

__all__ = ["Settings", "discover", "open_sensor"]

BAUDS = (115_200, 2_000_000, 1_000_000, 921_600, 500_000, 460_800, 250_000, 230_400, 57_600, 38_400, 19_200, 9600)
MIN_TRIAL_S = 0.6
TRIAL_BITS = 20_000  # a slow rate is tried for as long as this many take
TEXT_SAMPLE_BYTES = 48

_TEXT = re.compile(rb"[ -~\t\r\n]*")
_DIGIT = re.compile(rb"\d")


def open_sensor(address: str, settings: Settings) -> Sensor:
    numbers_in(b"0")  # these two compile or load their kernels now, and not in the middle of a performance
    MatrixScale(1, invert=False).forces(np.zeros((1, 1)))
    return _MatrixSensor(address, settings)


def discover() -> list[DiscoveredDevice]:
    return [
        DiscoveredDevice(f"serial:{port.path}", port.description)
        for port in usb_ports()
        if port.usb_id != SENSEL_USB_ID
    ]


class _BaudSearch:
    """Tries the next baud rate while what arrives is not text.

    Silence does not count, since a board that is still starting is silent at any rate.
    """

    def __init__(self, port: SerialPort) -> None:
        self._port = port
        self._bauds = cycle(BAUDS)
        self._baud = next(self._bauds)
        self._sample = b""
        self._move_at = math.inf

    def hear(self, data: bytes, now: float) -> None:
        if not data:
            return
        self._sample = (self._sample + data)[-TEXT_SAMPLE_BYTES:]
        if _TEXT.fullmatch(self._sample) and _DIGIT.search(self._sample):
            self.stay()
        elif now < self._move_at:
            self._move_at = min(self._move_at, now + max(MIN_TRIAL_S, TRIAL_BITS / self._baud))
        else:
            self._sample, self._move_at = b"", math.inf
            for _ in BAUDS:
                self._baud = next(self._bauds)
                if self._port.try_baud(self._baud):
                    break

    def stay(self) -> None:
        self._move_at = math.inf


class _MatrixSensor:
    def __init__(self, path: str, settings: Settings) -> None:
        self._port = SerialPort("serial", path, settings.baud or BAUDS[0])
        self.name = self._port.name
        self._detect_s = settings.detect_s
        self._decoder = MatrixDecoder(settings)
        self._stream = ImageStream(settings.silence_s)
        self._search = None if settings.baud else _BaudSearch(self._port)
        self._give_up_at = math.inf
        self._heard_anything = False

    @property
    def dropped(self) -> int:
        return self._decoder.losses.count

    def read(self, timeout_s: float) -> list[Frame]:
        data = self._port.read(timeout_s)
        now = time.perf_counter()
        self._heard_anything |= bool(data)
        images = self._decoder.decode(data, now)
        if images:
            self._give_up_at = math.inf
            if self._search:
                self._search.stay()
        elif not self._decoder.detected:
            self._keep_looking(data, now)
        return self._stream.pass_on(images, now)

    def close(self) -> None:
        self._port.close()

    def _keep_looking(self, data: bytes, now: float) -> None:
        self._give_up_at = min(self._give_up_at, now + self._detect_s)
        misfit = self._decoder.misfit
        if misfit and (misfit.certain or now > self._give_up_at):
            raise UserError(f"{self.name}: {misfit.message}")
        if now > self._give_up_at and self._heard_anything:
            raise UserError(
                f"{self.name}: what it sends is in no known framing. Keep hands off while it starts, "
                "or give its baud, framing, sync_byte, rows and columns."
            )
        if now > self._give_up_at:
            raise UserError(f"{self.name}: it sends nothing. Check the port, and that its sketch sends unasked.")
        if self._search:
            self._search.hear(data, now)
