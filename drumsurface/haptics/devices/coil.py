"""Holds the settings of a voice coil on a spare channel of the sound card.

Its signal travels with the sound, so it needs no servo.
"""

from typing import Annotated, Literal

from msgspec import Meta

from drumsurface.core.errors import UserError
from drumsurface.haptics.devices.device import DeviceSettings

DEFAULT_CHANNEL, CHANNELS = 3, range(2, 65)


class Settings(DeviceSettings, frozen=True):
    feel: Literal["vibration"] = "vibration"
    strength: Annotated[float, Meta(ge=0, le=1)] = 0.5  # of full scale


def channel_of(address: str) -> int:
    """Returns the channel that an address names, counted from 1."""
    if address and address not in map(str, CHANNELS):
        raise UserError(
            f"--haptic audio:{address}: give the channel's number, from {CHANNELS[0]} to {CHANNELS[-1]}, "
            "as in audio:3. The card is the one that --audio names."
        )
    return int(address or DEFAULT_CHANNEL)
