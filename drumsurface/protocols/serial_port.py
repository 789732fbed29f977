"""Opens, reads and lists serial ports, for serial pads and haptic devices."""

import errno
import sys
import time
from contextlib import suppress
from typing import Any, NamedTuple

import serial
from serial.tools import list_ports

from drumsurface.core.errors import UnpluggedError, UserError

# pyserial sets the whole port up again when its timeout changes, so longer waits are made of these.
# A wait ends with the first byte, so it adds no latency.
WAIT_SLICE_S = 0.01
BUILT_IN_PORTS = ("/dev/ttyS", "/dev/ttyAMA", "/dev/cu.Bluetooth-Incoming", "/dev/cu.debug")
WRITE_TIMEOUT_S = 0.5
MAX_BYTES_PER_READ = 1 << 18  # a flood cannot hold `read` for ever

if sys.platform == "win32":
    _PORT_ERRORS = (OSError,)
else:
    import termios

    _PORT_ERRORS = (OSError, termios.error)
_SETUP_ERRORS = (*_PORT_ERRORS, ValueError, NotImplementedError)  # pyserial refuses an unusual baud rate with either


class UsbPort(NamedTuple):
    path: str
    usb_id: tuple[int, int]  # vendor, product
    description: str


def usb_ports() -> list[UsbPort]:
    """Lists the USB serial ports, without opening any."""
    return [UsbPort(port.device, (port.vid, port.pid or 0), port.description) for port in _ports() if port.vid]


def other_ports() -> list[str]:
    """Lists those that have no USB identity, such as Bluetooth's. The ones that every Linux has are left out."""
    return [port.device for port in _ports() if not port.vid and not port.device.startswith(BUILT_IN_PORTS)]


def _ports() -> list[Any]:
    try:
        return sorted(list_ports.comports())
    except (OSError, TypeError, ValueError):  # a device that leaves during the search
        return []


class SerialPort:
    """A serial port set to 8N1 and opened exclusively. `kind` is the source's name before the colon."""

    def __init__(self, kind: str, path: str, baud: int, *, dtr: bool = True) -> None:
        if not path:
            raise UserError(f"{kind}: no port is given. Write {kind}:PORT; `drumsurface devices` lists the ports.")
        self.name = f"{kind}:{path}"
        self._port = serial.Serial(None, baud, timeout=WAIT_SLICE_S, write_timeout=WRITE_TIMEOUT_S, exclusive=True)
        self._port.port = path
        self._port.dtr = dtr  # set before opening, where pyserial forgives a port that has no modem lines
        try:
            self._port.open()
        except _SETUP_ERRORS as error:
            raise UserError(f"{self.name}: {_explain(error)}") from None
        if sys.platform == "linux":
            with suppress(ValueError):  # FTDI adapters hold data for 16 ms without it; most others refuse it
                self._port.set_low_latency_mode(True)

    def read(self, timeout_s: float) -> bytes:
        """Returns everything that has arrived, as soon as there is anything."""
        data = b""
        try:
            data = self._wait(time.perf_counter() + timeout_s)
            while len(data) < MAX_BYTES_PER_READ and (waiting := self._port.in_waiting):
                data += self._port.read(waiting)
        except _PORT_ERRORS:
            if not data:
                raise self._unplugged() from None
        return data

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except _PORT_ERRORS:
            raise self._unplugged() from None

    def try_baud(self, baud: int) -> bool:
        """Sets the baud rate. Returns False if the adapter has no such rate."""
        try:
            self._port.baudrate = baud
        except _SETUP_ERRORS:
            return False
        return True

    def close(self) -> None:
        with suppress(*_PORT_ERRORS):
            self._port.close()

    def _wait(self, deadline: float) -> bytes:
        while (left_s := deadline - time.perf_counter()) >= WAIT_SLICE_S:
            if first := self._port.read(1):
                return first
        if left_s > 0 and not self._port.in_waiting:
            time.sleep(min(left_s, WAIT_SLICE_S / 10))
        return b""

    def _unplugged(self) -> UnpluggedError:
        return UnpluggedError(f"{self.name} was unplugged.")


def _explain(error: Exception) -> str:
    """Words why a port did not open.

    On Windows pyserial gives the cause only as text, and calls a port that is in use "denied".
    """
    code = getattr(error, "errno", None)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in str(error):
        return "there is no such port. Plug the pad in, or pick a port from `drumsurface devices`."
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return "the port is in use. Close the program that has it, such as a serial monitor."
    if code in (errno.EACCES, errno.EPERM):
        return (
            "permission to use the port is denied. Join the group that owns it, "
            "usually with `sudo usermod -aG dialout $USER` (uucp on Arch), and log in again."
        )
    return f"it cannot be set up as a serial port ({error}). Check the baud rate, and see `drumsurface devices`."
