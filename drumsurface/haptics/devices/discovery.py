"""Lists the haptic devices that may be present. It opens none, since that would reset an Arduino or move a motor."""

import ctypes.util

from drumsurface.haptics.devices.choice import AUDIO, VIRTUAL
from drumsurface.haptics.devices.coil import DEFAULT_CHANNEL
from drumsurface.haptics.devices.effects import FF_CONSTANT, FF_RUMBLE, devices_with
from drumsurface.protocols.discovery import DiscoveredDevice
from drumsurface.protocols.serial_port import usb_ports


def discover_haptics() -> list[DiscoveredDevice]:
    found = [
        DiscoveredDevice(f"firefader:{port.path}", f"{port.description}, if it is a FireFader") for port in usb_ports()
    ]
    if ctypes.util.find_library("HD"):
        found.append(DiscoveredDevice("touch", "the default device of OpenHaptics"))
    for driver, kind in (("joystick", FF_CONSTANT), ("gamepad", FF_RUMBLE)):
        found += [DiscoveredDevice(f"{driver}:{path}", name) for path, name in devices_with(kind)]
    return [
        *found,
        DiscoveredDevice(f"{AUDIO}:{DEFAULT_CHANNEL}", "a voice coil on that channel of the sound card"),
        DiscoveredDevice(VIRTUAL, "a simulated handle, moved by the right mouse button or a take"),
    ]
