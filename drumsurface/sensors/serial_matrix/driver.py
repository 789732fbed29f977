"""Reads a home-made pressure matrix from a serial port, and says what to try if it cannot."""

import math
import time
from collections.abc import Callable

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Frame
from drumsurface.protocols.discovery import DiscoveredDevice
from drumsurface.protocols.serial_port import SerialPort, other_ports, usb_ports
from drumsurface.protocols.serial_stream import ImageStream
from drumsurface.sensors.sensel.driver import USB_ID as SENSEL_USB_ID
from drumsurface.sensors.sensor import Sensor
from drumsurface.sensors.serial_matrix.baud_search import BAUDS, TEXT_SAMPLE_BYTES, BaudSearch
from drumsurface.sensors.serial_matrix.decoder import MatrixDecoder
from drumsurface.sensors.serial_matrix.detector import BYTE_FULL_SCALE
from drumsurface.sensors.serial_matrix.lines import (
    MIN_TEXT_SHARE,
    QUOTED_BYTES,
    parse_line,
    quote,
    split_lines,
    text_share,
)
from drumsurface.sensors.serial_matrix.polarity import HIGH_REST_COUNTS
from drumsurface.sensors.serial_matrix.scale import shares
from drumsurface.sensors.serial_matrix.settings import Settings
from drumsurface.surface.calibration.profile import Profile

__all__ = ["Settings", "discover", "open_sensor", "settings_for"]

MISFIT_S = 1.0  # how long a misfit must last, since a sketch may print a table while it starts
REPLY_PAUSE_S = 0.1  # this much silence ends a reply
ASK_AGAIN_S = 0.5
GREETING = b"A"  # Arduino's call-and-response example sends this until it is answered, and many sketches follow it
GREETINGS = 3
SAMPLE_BYTES = 1 << 14
MIN_SAMPLE_BYTES = 8
SAMPLE_LINES = 8  # the longest of the last few is shown, since that is more likely a row than a title


def open_sensor(address: str, settings: Settings) -> Sensor:
    parse_line(b"0")  # these two compile or load their kernels now, and not in the middle of a performance
    shares(np.zeros((1, 1)), 1, invert=False)
    return _MatrixSensor(address, settings)


def settings_for(profile: Profile) -> dict[str, bool]:
    """Taxels that rest high were learnt from rising readings as they came, and not from their distance from rest."""
    full_scale = profile.device.get("full_scale") or BYTE_FULL_SCALE
    if profile.taxels is None or not isinstance(full_scale, int | float):
        return {}
    return {"invert": False} if np.median(profile.taxels.offset) * full_scale >= HIGH_REST_COUNTS else {}


def discover() -> list[DiscoveredDevice]:
    return [
        DiscoveredDevice(f"serial:{port.path}", port.description)
        for port in usb_ports()
        if port.usb_id != SENSEL_USB_ID
    ] + [DiscoveredDevice(f"serial:{path}", "a serial port") for path in other_ports()]


class _Sample:
    """Keeps what best shows the user what the port is sending: the latest text, or else the latest bytes."""

    def __init__(self) -> None:
        self.latest = b""  # at this baud rate
        self._text = b""
        self._anything = b""

    def hear(self, data: bytes) -> None:
        if not data:
            return
        self._anything = self.latest = (self.latest + data)[-SAMPLE_BYTES:]
        if len(self.latest) >= MIN_SAMPLE_BYTES:
            *lines, unfinished = split_lines(self.latest)
            line = max([*lines[1:][-SAMPLE_LINES:]] or [*lines, unfinished], key=len)
            if line.strip() and text_share(self.latest[-max(len(line), TEXT_SAMPLE_BYTES) :]) >= MIN_TEXT_SHARE:
                self._text = line

    def refusal(self, settings: Settings) -> str:
        asks = "" if settings.ask != "" else " If its sketch waits to be asked for each frame, give ask, such as ask=A."
        if self._text:
            return (
                f"what it sends is in no known framing. It sent {quote(self._text)}. Have the sketch print its "
                f"readings as decimal numbers, with a line to a frame or to a row, or give framing=line.{asks}"
            )
        if self._anything:
            return (
                f"what it sends is in no known framing. It sent {quote(self._anything[-QUOTED_BYTES:])}. Give "
                "the baud of its Serial.begin, such as baud=9600. For raw bytes, give sync_byte, rows and columns too."
            )
        return f"it sends nothing. Check the port{', and give its baud' if not asks else ''}.{asks}"


class _MatrixSensor:
    def __init__(self, path: str, settings: Settings) -> None:
        self._port = SerialPort("serial", path, settings.baud or BAUDS[0])
        self.name = self._port.name
        self._settings = settings
        self._tell: Callable[[str], None] = lambda _: None
        self._told: set[str] = set()
        self._decoder = MatrixDecoder(settings, self._say)
        self._stream = ImageStream(settings.silence_s)
        self._search = None if settings.baud else BaudSearch(self._port)
        self._sample = _Sample()
        self._request = str(settings.ask).encode(errors="replace")
        self._ask_at = -math.inf
        self._give_up_at = self._misfit_since = math.inf

    @property
    def dropped(self) -> int:
        return self._decoder.losses.count

    def send_messages_to(self, tell: Callable[[str], None]) -> None:
        self._tell = tell

    def read(self, timeout_s: float) -> list[Frame]:
        data = self._port.read(timeout_s)
        now = time.perf_counter()
        images = self._decoder.decode(data, now)
        if images:
            self._give_up_at = self._misfit_since = math.inf
            if self._search:
                self._search.stay()
                if self._search.baud != BAUDS[0]:
                    self._say(f"it sends at {self._search.baud} baud. Add baud={self._search.baud} to start sooner.")
        elif not self._decoder.detected:
            self._keep_looking(data, now)
        if self._request:
            self._ask(now, is_answered=bool(images), is_answering=data not in (b"", GREETING))
        return self._stream.pass_on(images, now)

    def close(self) -> None:
        self._port.close()

    def _say(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            self._tell(f"{self.name}: {message}")

    def _ask(self, now: float, *, is_answered: bool, is_answering: bool) -> None:
        """Asks for the next frame as soon as one is whole, or else when the pad has gone quiet."""
        if is_answering:
            self._ask_at = now + REPLY_PAUSE_S
        if is_answered or now >= self._ask_at:
            self._decoder.asked()
            self._port.write(self._request)
            self._ask_at = now + ASK_AGAIN_S

    def _keep_looking(self, data: bytes, now: float) -> None:
        self._sample.hear(data)
        if not self._request and self._sample.latest.endswith(GREETING * GREETINGS) and data == GREETING:
            self._request = GREETING
            self._say(f"it waits to be asked for each frame, so it plays as with ask={GREETING.decode()}.")
        self._give_up_at = min(self._give_up_at, now + self._settings.detect_s)
        misfit = self._decoder.misfit
        self._misfit_since = min(self._misfit_since, now) if misfit and misfit.certain else math.inf
        if misfit and (now > self._misfit_since + MISFIT_S or now > self._give_up_at):
            raise UserError(f"{self.name}: {misfit.message}")
        if now > self._give_up_at:
            raise UserError(f"{self.name}: {self._sample.refusal(self._settings)}")
        if self._search and self._search.hear(data, now):
            self._sample.latest = b""
