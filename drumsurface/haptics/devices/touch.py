"""Drives the Phantom and the 3D Systems Touch, through pyOpenHaptics and the vendor's library."""

import threading
import time
from typing import Any

from drumsurface.core.errors import UnpluggedError, UserError
from drumsurface.haptics.devices.device import Damping, DeviceSettings, Drive, Milliseconds, Reading, Travel
from drumsurface.haptics.link import Link
from drumsurface.haptics.servo.controller import STALE_S

DEFAULT_NAME = "Default Device"
HELD_GRIP = 0.7
SILENT_S = 0.5
TRANSLATION = 3  # the row of the transform, which is stored as OpenGL stores it


class Settings(DeviceSettings, frozen=True):
    damping_n_s_m: Damping = 1.0
    travel_mm: Travel = 120.0
    delay_ms: Milliseconds = 1.0


class PhantomTouch:
    """A Phantom or a Touch.

    The library calls back on its own 1 kHz thread, which drops a force that has not been renewed.
    """

    def __init__(self, name: str, settings: Settings) -> None:
        try:
            from pyOpenHaptics import hd, hd_callback
        except ImportError:
            raise UserError("pyOpenHaptics is missing. Install it: pip install 'drumsurface[touch]'") from None
        except OSError as error:
            raise UserError(f"the OpenHaptics library did not load ({error}). Install it from 3D Systems.") from None
        self._hd: Any = hd
        self._travel_mm, self._reading = settings.travel_mm, Reading()
        self._drive, self._ticked = (Drive(), 0.0), threading.Event()
        # The package's own `HapticDevice` goes on after a failure, and takes HD_INVALID_HANDLE for a device.
        self._handle = hd.init_device(name or DEFAULT_NAME)
        if self._handle in (None, hd.HD_INVALID_HANDLE):
            raise UserError("OpenHaptics finds no such device. Plug it in, and name it as its setup program does.")
        self._callback = hd_callback.hd_callback(self._tick)  # kept, or the library would call freed code
        hd.enable_force()
        hd_callback.hdAsyncSheduler(self._callback)
        hd.start_scheduler()
        if not self._ticked.wait(SILENT_S):
            self.close()
            raise UserError("OpenHaptics did not start its servo loop. Run the vendor's diagnostic program.")

    def exchange(self, drive: Drive) -> Reading:
        self._drive = drive, time.perf_counter()
        if not self._ticked.wait(SILENT_S):  # the package ends the callbacks at the first error
            raise UnpluggedError
        self._ticked.clear()
        return self._reading

    def close(self) -> None:
        self._drive = Drive(), 0.0
        for _ in range(2):  # the first tick may have begun already
            self._ticked.clear()
            self._ticked.wait(STALE_S)
        self._hd.stop_scheduler()
        self._hd.close_device(self._handle)

    def _tick(self) -> None:
        """Exchanges force and position with the device, whose x runs to the right, y up, and z toward the player."""
        hd, (drive, driven_s) = self._hd, self._drive
        is_held, place = hd.get_buttons() & hd.HD_DEVICE_BUTTON_1, hd.get_transform()[TRANSLATION]
        is_fresh = time.perf_counter() - driven_s < STALE_S
        hd.set_force([drive.x_n, 0.0, drive.y_n] if is_fresh and is_held else [0.0, 0.0, 0.0])
        x, y = (0.5 + millimetres / self._travel_mm for millimetres in (place[0], place[2]))
        self._reading = Reading(x, y, HELD_GRIP if is_held else 0.0)
        self._ticked.set()


def open_device(address: str, settings: Settings, link: Link) -> PhantomTouch:
    return PhantomTouch(address, settings)
