"""Drives a gamepad's rumble motors on Linux."""

import struct
from typing import Annotated, Literal

from msgspec import Meta

from drumsurface.haptics.devices.device import DeviceSettings, Drive, Rate, Reading
from drumsurface.haptics.devices.effects import FF_RUMBLE, Effect
from drumsurface.haptics.link import Link

FULL_MAGNITUDE = 0xFFFF
STEPS = 64  # finer changes cannot be felt, and would only fill the radio link


class Settings(DeviceSettings, frozen=True):
    feel: Literal["vibration"] = "vibration"
    rate_hz: Rate = 100.0
    strength: Annotated[float, Meta(ge=0, le=1)] = 0.7


class Gamepad:
    def __init__(self, path: str, settings: Settings) -> None:
        self._effect, self._strength = Effect(path, FF_RUMBLE), settings.strength

    def exchange(self, drive: Drive) -> Reading:
        """The light motor follows the level. The heavy one, which is slow to stop, joins in for loud strokes."""
        level = round(STEPS * drive.level) / STEPS
        strong, weak = (round(FULL_MAGNITUDE * self._strength * share) for share in (level**2, level))
        self._effect.play(0, struct.pack("HH", strong, weak))
        return Reading()

    def close(self) -> None:
        self._effect.close()


def open_device(address: str, settings: Settings, link: Link) -> Gamepad:
    return Gamepad(address, settings)
