"""A private system bus with the real RTKit on it."""

import os
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from jeepney import HeaderFields, MessageType, new_error, new_method_return
from jeepney.bus_messages import message_bus
from jeepney.io.blocking import open_dbus_connection

from drumsurface.system.rtkit import SERVICE
from tests.support.screen import stop, wait_for
from tests.support.unpacked import library_path, package_file

BUS = """<busconfig><listen>{address}</listen><auth>EXTERNAL</auth>
<policy context="default"><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>
"""
# Put before a command, this takes away its right to real-time priority, which a desktop's user lacks too.
UNPRIVILEGED = ["prlimit", "--rtprio=0", *["setpriv", "--bounding-set=-sys_nice"] * (os.geteuid() == 0)]


def can_grant():
    """Only root can run RTKit, and in a container even root may lack the right that it hands out."""
    trial = [sys.executable, "-c", "import os; os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(21))"]
    return os.geteuid() == 0 and subprocess.run(trial, capture_output=True, check=False).returncode == 0


@contextmanager
def system_bus():
    """Meanwhile it is the system bus of this process and its children."""
    with TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        address = f"unix:path={folder}/bus"
        Path(folder, "bus.conf").write_text(BUS.format(address=address))
        patch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
        with _running(package_file("usr/bin/dbus-daemon"), "--nofork", f"--config-file={folder}/bus.conf") as bus:
            wait_for(Path(folder, "bus").exists, "the bus")
            yield bus


@contextmanager
def real_rtkit():
    """Its watchdog is off, because that would act on other processes of this computer."""
    if not can_grant():
        pytest.skip("RTKit needs root, with the right to real-time priority")
    options = ("--no-canary", "--no-chroot", "--no-drop-privileges", "--no-limit-resources", "--stderr")
    with ExitStack() as stack:
        stack.enter_context(system_bus())
        stack.enter_context(service("org.freedesktop.PolicyKit1", lambda _: ("(bba{ss})", ((True, False, {}),))))
        daemon = stack.enter_context(_running(package_file("usr/libexec/rtkit-daemon"), *options))
        stack.callback(daemon.kill)
        with open_dbus_connection("SYSTEM") as bus:
            wait_for(lambda: bus.send_and_get_reply(message_bus.NameHasOwner(SERVICE)).body[0], "RTKit")
        yield


@contextmanager
def service(name, answer):
    """Answers each call with the signature and values that `answer` returns, or refuses it if that returns None."""
    stopping = threading.Event()

    def serve():
        while not stopping.is_set():
            with suppress(TimeoutError):
                call = bus.receive(timeout=0.05)
                if call.header.message_type == MessageType.method_call:
                    reply = answer((call.header.fields[HeaderFields.member], *call.body))
                    refusal = new_error(call, "org.freedesktop.DBus.Error.AccessDenied")
                    bus.send(new_method_return(call, *reply) if reply else refusal)

    with open_dbus_connection("SYSTEM") as bus:
        bus.send_and_get_reply(message_bus.RequestName(name))
        (thread := threading.Thread(target=serve)).start()
        try:
            yield
        finally:
            stopping.set()
            thread.join()


@contextmanager
def _running(*command):
    environment = os.environ | {"LD_LIBRARY_PATH": library_path()}
    with subprocess.Popen(list(map(str, command)), env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            stop(process)
