"""Defines the interface of a haptic device, and the settings that all such devices share."""

from typing import Annotated, Literal, NamedTuple, Protocol

from msgspec import Meta, Struct

Feel = Literal["force", "vibration"]
Newtons = Annotated[float, Meta(gt=0, le=40)]
Damping = Annotated[float, Meta(gt=0, le=50)]
Travel = Annotated[float, Meta(ge=20, le=1000)]
Milliseconds = Annotated[float, Meta(ge=0, le=40)]
Rate = Annotated[float, Meta(ge=30, le=1000)]


class DeviceSettings(Struct, frozen=True, forbid_unknown_fields=True):
    feel: Feel = "force"
    ceiling_n: Newtons = 1.5
    damping_n_s_m: Damping = 2.0  # the device's own damping, which is what keeps the loop passive
    travel_mm: Travel = 100.0
    smoothing_ms: Milliseconds = 1.0  # smooths the position, to hide the steps of the sensor
    delay_ms: Milliseconds = 0.0  # the delay inside the device, which the servo cannot measure
    rate_hz: Rate = 1000.0
    invert: bool = False


class Reading(NamedTuple):
    """The handle's position and grip. x and y run from 0 to 1, as on the pad, and grip is 0 when the hand is off."""

    x: float = 0.5
    y: float = 0.5
    grip: float = 0.0


class Drive(NamedTuple):
    """The force to apply. It is always finite, and within the ceiling."""

    x_n: float = 0.0
    y_n: float = 0.0
    level: float = 0.0  # from 0 to 1, for a motor that is too slow to follow a vibration


class HapticDevice(Protocol):
    """A haptic device. Its constructor opens it, or raises `UserError`."""

    def exchange(self, drive: Drive) -> Reading | None:
        """Sends a force, and returns the reading, or None if none came in time. Raises `UnpluggedError`."""

    def close(self) -> None:
        """Turns the motors off and closes the device. It never raises."""
