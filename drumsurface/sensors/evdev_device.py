"""What Linux says of its input devices, through ioctls and sysfs."""

import struct
import sys
from pathlib import Path
from typing import NamedTuple

from drumsurface.sensors import evdev
from drumsurface.sensors.evdev import Axis

SYSFS_INPUT = Path("/sys/class/input")

_READ, _WRITE = 2, 1
_GET_BITS, _GET_AXIS, _GRAB = 0x20, 0x40, 0x90
_BITMAP_BYTES = 96  # holds every key code
_AXIS_INFO = struct.Struct("6i")  # value, minimum, maximum, fuzz, flat, resolution
_WORD_BITS = 8 * struct.calcsize("L")
_AXES = (evdev.ABS_X, evdev.ABS_Y, evdev.ABS_PRESSURE, evdev.ABS_MT_X, evdev.ABS_MT_Y, evdev.ABS_MT_PRESSURE)


class Description(NamedTuple):
    axes: dict[int, Axis]
    has_touch_button: bool
    slot: int  # the one that events speak of until they name another


def describe(descriptor: int) -> Description:
    """Raises OSError for anything but an input device."""
    present, keys = (_bits(descriptor, kind) for kind in (evdev.EV_ABS, evdev.EV_KEY))
    axes = {code: Axis(*_axis_info(descriptor, code)[1:3]) for code in _AXES if present >> code & 1}
    slot = _axis_info(descriptor, evdev.ABS_MT_SLOT)[0] if present >> evdev.ABS_MT_SLOT & 1 else 0
    usable = {code: axis for code, axis in axes.items() if axis.high > axis.low}
    return Description(usable, bool(keys >> evdev.BTN_TOUCH & 1), slot)


def grab(descriptor: int) -> None:
    """Keeps the device's events from the desktop, until it is closed."""
    _ioctl(descriptor, _request(_WRITE, _GRAB, struct.calcsize("i")), 1)


def touch_devices() -> list[tuple[str, str]]:
    """The path and name of each touchpad, touchscreen and pen tablet. Opens none of them."""
    devices = []
    for folder in sorted(SYSFS_INPUT.glob("event*"), key=lambda folder: (len(folder.name), folder.name)):
        try:
            axes, keys = (_sysfs_bits(folder / "device" / "capabilities" / kind) for kind in ("abs", "key"))
            name = (folder / "device" / "name").read_text(errors="replace").strip()
        except (OSError, ValueError):
            continue
        if axes >> evdev.ABS_MT_X & 1 or (axes >> evdev.ABS_X & 1 and keys >> evdev.BTN_TOUCH & 1):
            devices.append((f"/dev/input/{folder.name}", name))
    return devices


def _sysfs_bits(path: Path) -> int:
    return sum(int(word, 16) << _WORD_BITS * place for place, word in enumerate(reversed(path.read_text().split())))


def _bits(descriptor: int, kind: int) -> int:
    return int.from_bytes(_ask(descriptor, _GET_BITS + kind, _BITMAP_BYTES), "little")


def _axis_info(descriptor: int, code: int) -> tuple[int, ...]:
    return _AXIS_INFO.unpack(_ask(descriptor, _GET_AXIS + code, _AXIS_INFO.size))


def _ask(descriptor: int, number: int, size: int) -> bytes:
    answer = bytearray(size)
    _ioctl(descriptor, _request(_READ, number, size), answer)
    return bytes(answer)


def _request(direction: int, number: int, size: int) -> int:
    return direction << 30 | size << 16 | ord("E") << 8 | number


def _ioctl(descriptor: int, request: int, argument: int | bytearray) -> None:
    if sys.platform != "linux":
        raise OSError("only Linux has input events")
    import fcntl

    fcntl.ioctl(descriptor, request, argument)
