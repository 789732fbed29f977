import errno
import os
from contextlib import closing

import pytest

from drumsurface.core.errors import UnpluggedError, UserError
from drumsurface.protocols.serial_port import SerialPort
from tests.emulators.terminal import SerialDevice


@pytest.mark.parametrize(
    ("file", "message"), [("absent", "no such port. Plug"), ("plain", "cannot be set up as a serial port")]
)
def test_a_path_that_is_no_port_is_named(tmp_path, file, message):
    (tmp_path / "plain").touch()
    with pytest.raises(UserError, match=f"serial:.*{file}: .*{message}"):
        SerialPort("serial", str(tmp_path / file), 9600)


def test_a_port_must_be_given():
    with pytest.raises(UserError, match="Write tactex:PORT"):
        SerialPort("tactex", "", 9600)


def test_a_port_is_busy_until_it_is_closed():
    with SerialDevice() as device:
        with closing(SerialPort("serial", device.path, 9600)), pytest.raises(UserError, match=r"in use\. Close"):
            SerialPort("serial", device.path, 9600)
        SerialPort("serial", device.path, 9600, dtr=False).close()


def test_a_forbidden_port_names_the_group(monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    with SerialDevice() as device, monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)  # file modes do not stop root
        with pytest.raises(UserError, match=r"denied.*dialout"):
            SerialPort("serial", device.path, 9600)


@pytest.mark.parametrize("use", [lambda port: port.read(0), lambda port: port.read(5), lambda port: port.write(b"x")])
def test_every_use_of_an_unplugged_port_says_so(use):
    with SerialDevice() as device, closing(SerialPort("serial", device.path, 9600)) as port:
        assert port.read(0) == b""
        device.unplug()
        with pytest.raises(UnpluggedError):
            use(port)
