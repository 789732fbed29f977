"""Parses what follows `--input`, and opens the sensor that it names."""

from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import Any, NamedTuple

from drumsurface.core.schema import convert, parse_device
from drumsurface.protocols.discovery import DiscoveredDevice, one_search
from drumsurface.sensors.sensor import Sensor
from drumsurface.surface.calibration.profile import Profile

POINTER, MIC = "pointer", "mic"

# Each module has `Settings`, `open_sensor(address, settings)` and `discover()`. A program may add an `AddedDriver`.
DRIVERS: dict[str, object] = {
    "tactex": "tactex.driver",
    "sensel": "sensel.driver",
    "serial": "serial_matrix.driver",
    "midi": "midi.driver",
    "erae": "erae.driver",
    "radio-baton": "radio_baton.driver",
    "radio-drum": "radio_drum.driver",
    "evdev": "evdev.driver",
    "mic": "mic.driver",
    "t3d": "t3d",
    "tuio": "tuio.driver",
    "web": "web.driver",
}


class Source(NamedTuple):
    """A parsed `--input`, which is written DRIVER[:ADDRESS][,KEY=VALUE]..."""

    driver: str
    address: str
    options: dict[str, Any]
    calibration: str

    def __str__(self) -> str:
        return f"{self.driver}:{self.address}".rstrip(":")

    def stored_settings(self, profile: Profile) -> dict[str, Any]:
        """Returns a calibration's settings, with those that its taxels must have been learnt under.

        A driver whose defaults have changed works those out in a function `settings_for(profile)`.
        """
        settings_for = getattr(_module(self.driver), "settings_for", None)
        return (settings_for(profile) if settings_for else {}) | profile.device

    def open(self, stored: dict[str, Any]) -> Sensor:
        """Opens the sensor. The source's own options override the `stored` settings of a calibration."""
        module = _module(self.driver)
        convert(stored, module.Settings, f"the [device] table of the calibration for {self}")
        sensor: Sensor = module.open_sensor(self.address, convert(stored | self.options, module.Settings, str(self)))
        return sensor


def parse_source(text: str) -> Source | None:
    """Parses an `--input`. Returns None if it names no driver."""
    driver, address, options = parse_device(text)
    if driver not in DRIVERS:
        return None
    calibration = str(options.pop("calibration", ""))
    return Source(driver, address, options, calibration)


def discover(drivers: Collection[str] = DRIVERS) -> dict[str, list[DiscoveredDevice]]:
    """Returns the devices that each driver finds. Some drivers start a process to look, so all look at once."""
    modules = [_module(driver) for driver in drivers]
    with one_search(), ThreadPoolExecutor(len(modules)) as pool:
        return dict(zip(drivers, pool.map(lambda module: module.discover(), modules), strict=True))


def _module(driver: str) -> Any:
    module = DRIVERS[driver]
    return import_module(f"drumsurface.sensors.{module}") if isinstance(module, str) else module
