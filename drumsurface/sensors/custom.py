"""Wraps the sensors that a program adds with `add_sensor`, so that they work as the built-in ones do."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Protocol

from msgspec import Struct

from drumsurface.core.errors import UnpluggedError, UserError
from drumsurface.core.frame_checks import checked
from drumsurface.core.frames import ContactFrame, ImageFrame, ProgramChange, RawFrame
from drumsurface.protocols.discovery import DiscoveredDevice
from drumsurface.sensors.sensor import Sensor


class Pad(Protocol):
    """A sensor that a program supplies.

    It is read by a thread of its own. After an `OSError` it is closed, and opened again until that works.
    """

    def read(self, timeout_s: float) -> Sequence[ContactFrame | ImageFrame | ProgramChange]:
        """Waits for frames, at most `timeout_s`.

        Each is stamped with the time of its arrival, and one with a value out of range is dropped.
        """

    def close(self) -> None: ...


class AddedDriver:
    """Offers an added sensor through the names that a driver's module has."""

    class Settings(Struct, frozen=True, forbid_unknown_fields=True):
        pass

    def __init__(self, name: str, open_pad: Callable[[str], Pad]) -> None:
        self._name, self._open_pad = name, open_pad

    def open_sensor(self, address: str, _: Settings) -> Sensor:
        try:
            return _Guarded(self._name, self._open_pad(address))
        except OSError as error:
            raise UserError(f"{self._name}: it cannot be opened ({error}). Check its address and its cable.") from None

    def discover(self) -> list[DiscoveredDevice]:
        return [DiscoveredDevice(self._name, "added by this program")]


class _Guarded:
    def __init__(self, name: str, pad: Pad) -> None:
        self.name, self.dropped, self._pad = name, 0, pad

    def read(self, timeout_s: float) -> Sequence[RawFrame]:
        try:
            given = self._pad.read(timeout_s)
        except OSError as error:
            raise UnpluggedError(f"{self.name} has gone ({error})") from None
        frames, now = [], time.perf_counter()
        for frame in given:
            try:
                frames.append(checked(frame)._replace(time=now))
            except UserError:
                self.dropped += 1
        return frames

    def close(self) -> None:
        with suppress(OSError):
            self._pad.close()
