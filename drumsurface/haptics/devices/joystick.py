"""Drives a force-feedback stick on Linux, through a constant-force effect that is changed as it plays."""

import math
import struct
import time
from contextlib import suppress

from drumsurface.core.errors import UnpluggedError, UserError
from drumsurface.haptics.devices.device import DeviceSettings, Drive, Feel, Milliseconds, Newtons, Rate, Reading
from drumsurface.haptics.devices.effects import FF_AUTOCENTER, FF_CONSTANT, Effect
from drumsurface.haptics.link import Link
from drumsurface.protocols.evdev import device as evdev_device
from drumsurface.protocols.evdev import events as evdev

FULL_LEVEL, FULL_TURN = 0x7FFF, 0x10000
SHAKE_HZ = 30.0  # a stick is too heavy to follow the sound itself
HELD_GRIP = 0.7


class Settings(DeviceSettings, frozen=True):
    feel: Feel = "vibration"
    peak_n: Newtons = 5.0
    smoothing_ms: Milliseconds = 6.0
    delay_ms: Milliseconds = 8.0
    rate_hz: Rate = 250.0


def constant_force(right: float, near: float) -> tuple[int, bytes]:
    """Returns the direction and body of an effect, from fractions of the peak force.

    The kernel's directions begin toward the player, and turn to the left.
    """
    level = round(FULL_LEVEL * min(math.hypot(right, near), 1.0))
    return round(FULL_TURN * math.atan2(-right, near) / math.tau) % FULL_TURN if level else 0, struct.pack("h", level)


class Joystick:
    """A force-feedback stick. Holding any of its buttons counts as gripping it."""

    def __init__(self, path: str, settings: Settings) -> None:
        self._effect, self._settings = Effect(path, FF_CONSTANT), settings
        try:
            self._axes = evdev_device.describe(self._effect.descriptor).axes
        except OSError as error:
            self.close()
            raise UserError(f"its axes cannot be read ({error.strerror}). Reconnect it.") from None
        if settings.feel == "force":
            with suppress(OSError):
                self._effect.command(FF_AUTOCENTER, 0)

    def exchange(self, drive: Drive) -> Reading:
        right_n, near_n, descriptor = drive.x_n, drive.y_n, self._effect.descriptor
        if self._settings.feel == "vibration":
            right_n = drive.level * self._settings.ceiling_n * math.sin(math.tau * SHAKE_HZ * time.perf_counter())
        self._effect.play(*constant_force(right_n / self._settings.peak_n, near_n / self._settings.peak_n))
        try:
            is_held = evdev_device.pressed_keys(descriptor)
            return Reading(self._place(evdev.ABS_X), self._place(evdev.ABS_Y), HELD_GRIP if is_held else 0.0)
        except OSError:
            raise UnpluggedError from None

    def close(self) -> None:
        self._effect.close()

    def _place(self, code: int) -> float:
        if not (axis := self._axes.get(code)):
            return 0.5
        return (evdev_device.axis_info(self._effect.descriptor, code)[0] - axis.low) / (axis.high - axis.low)


def open_device(address: str, settings: Settings, link: Link) -> Joystick:
    return Joystick(address, settings)
