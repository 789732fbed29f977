"""Plays one force-feedback effect on a Linux input device, with the structures of linux/input.h."""

import ctypes
import errno
import os
import struct
import time
from contextlib import suppress

from drumsurface.core.errors import UnpluggedError, UserError
from drumsurface.protocols.evdev import device as evdev_device

EV_FF = 0x15
FF_RUMBLE, FF_CONSTANT, FF_AUTOCENTER = 0x50, 0x52, 0x61
NEW_EFFECT = -1
LIFE_MS = 100  # so that it ends by itself if this process freezes
RENEWAL_S = 0.04

_EVENT = struct.Struct("llHHi")
_HEAD = struct.Struct("HhH2H2H")  # type, id, direction, trigger and replay
_BODY_START = 16
EFFECT_BYTES = _BODY_START + 24 + ctypes.sizeof(ctypes.c_void_p)  # the widest body ends in a pointer
UPLOAD = evdev_device.request(evdev_device.WRITE, 0x80, EFFECT_BYTES)
_NAMES = {FF_RUMBLE: "rumble", FF_CONSTANT: "constant force"}


def pack_effect(kind: int, number: int, direction: int, body: bytes) -> bytearray:
    head = _HEAD.pack(kind, number, direction, 0, 0, LIFE_MS, 0)
    return bytearray((head.ljust(_BODY_START, b"\0") + body).ljust(EFFECT_BYTES, b"\0"))


def devices_with(kind: int) -> list[tuple[str, str]]:
    """Returns the path and name of each device that can play this kind of effect."""
    return evdev_device.input_devices(lambda bits: bool(bits("ff") >> kind & 1))


class Effect:
    """An effect on a device.

    With no path, it takes the first device that can play this kind. Closing the device erases the effect.
    """

    def __init__(self, path: str, kind: int) -> None:
        if not (path := path or next((path for path, _ in devices_with(kind)), "")):
            raise UserError(f"no device with {_NAMES[kind]} is plugged in. This driver works on Linux only.")
        self._kind, self._number, self._sent, self._started_s = kind, NEW_EFFECT, (0, b""), 0.0
        try:
            self.descriptor = os.open(path, os.O_RDWR | getattr(os, "O_NONBLOCK", 0))
        except OSError as error:
            denied = error.errno in (errno.EACCES, errno.EPERM)
            remedy = "Join the group input, and log in again" if denied else "See `drumsurface devices`"
            raise UserError(f"it cannot be opened ({error.strerror}). {remedy}.") from None
        with suppress(OSError):
            if evdev_device.capabilities(self.descriptor, EV_FF) >> kind & 1:
                self._upload(0, b"")
                return
        os.close(self.descriptor)
        raise UserError(f"it is no input device with {_NAMES[kind]}. See `drumsurface devices`.")

    def play(self, direction: int, body: bytes) -> None:
        """Plays the effect. It is uploaded only when it changes, since a USB device's queue is short."""
        try:
            if (direction, body) != self._sent:
                self._upload(direction, body)
            if any(body) and time.perf_counter() - self._started_s > RENEWAL_S:
                self._started_s = time.perf_counter()
                self.command(self._number, 1)
            evdev_device.pressed_keys(self.descriptor)  # fails once it is unplugged
        except OSError:
            raise UnpluggedError from None

    def command(self, code: int, value: int) -> None:
        os.write(self.descriptor, _EVENT.pack(0, 0, EV_FF, code, value))

    def close(self) -> None:
        with suppress(OSError):
            self._upload(0, b"")
            self.command(self._number, 0)
        with suppress(OSError):
            os.close(self.descriptor)

    def _upload(self, direction: int, body: bytes) -> None:
        effect = pack_effect(self._kind, self._number, direction, body)
        evdev_device.ioctl(self.descriptor, UPLOAD, effect)
        self._number, self._sent = _HEAD.unpack_from(effect)[1], (direction, body)
