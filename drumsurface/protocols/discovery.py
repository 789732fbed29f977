"""How a driver describes a device that it has found, for `drumsurface devices`."""

from typing import NamedTuple


class DiscoveredDevice(NamedTuple):
    """A device that is plugged in."""

    source: str  # the text that selects it, after --input or --haptic
    description: str
