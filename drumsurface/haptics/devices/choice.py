"""Parses what follows `--haptic`, and opens the device that it names."""

from importlib import import_module
from types import ModuleType
from typing import NamedTuple

from drumsurface.core.errors import UserError
from drumsurface.core.schema import convert, parse_device, suggestion
from drumsurface.haptics.devices.device import DeviceSettings, HapticDevice
from drumsurface.haptics.link import Link

VIRTUAL, AUDIO = "virtual", "audio"

# Each module has `Settings`. All but the audio channel's also have `open_device(address, settings, link)`.
DRIVERS = {
    "firefader": "firefader",
    "touch": "touch",
    "phantom": "touch",
    "joystick": "joystick",
    "gamepad": "gamepad",
    AUDIO: "coil",
    VIRTUAL: "virtual",
}


class Choice(NamedTuple):
    """A parsed `--haptic`, which is written DRIVER[:ADDRESS][,KEY=VALUE]..."""

    driver: str
    address: str
    settings: DeviceSettings

    def __str__(self) -> str:
        return f"{self.driver}:{self.address}".rstrip(":")

    def open(self, link: Link) -> HapticDevice:
        try:
            device: HapticDevice = _module(self.driver).open_device(self.address, self.settings, link)
        except UserError as error:
            raise UserError(str(error).removeprefix(f"{self}: ")) from None
        return device


def parse_choice(text: str) -> Choice:
    driver, address, options = parse_device(text)
    if driver not in DRIVERS:
        raise UserError(f"--haptic {text}: there is no such kind of device. {suggestion(driver, DRIVERS)}")
    return Choice(driver, address, convert(options, _module(driver).Settings, f"--haptic {driver}"))


def _module(driver: str) -> ModuleType:
    return import_module(f"drumsurface.haptics.devices.{DRIVERS[driver]}")
