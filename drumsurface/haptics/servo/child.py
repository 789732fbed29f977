"""The servo's process. Nothing that stalls the window or the sound can hold it up."""

import signal
import time
from typing import NamedTuple

from drumsurface.core.errors import UnpluggedError
from drumsurface.haptics import link as at
from drumsurface.haptics.devices.choice import Choice
from drumsurface.haptics.devices.device import HapticDevice
from drumsurface.haptics.link import Link, open_link
from drumsurface.haptics.servo.controller import Servo
from drumsurface.system.parent_link import Parent
from drumsurface.system.priority import SERVO_PRIORITY, raise_priority
from drumsurface.system.reconnect import Reconnection
from drumsurface.system.shared_memory import Region

RETRY_S = 0.5
SHORTEST_REST_S = 0.00005  # a real-time loop that never slept would take a whole core


class ServoRequest(NamedTuple):
    choice: Choice
    link: Region


def run(request: ServoRequest, parent: Parent) -> None:
    """Sends False when the device is lost, and True when it is back. A signal ends it, with no force left."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"):
        if (number := getattr(signal, name, None)) and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
            signal.signal(number, lambda *_: parent.commands.put(None))
    if hasattr(signal, "SIGTSTP"):  # under Ctrl-Z it must run on, to see that the engine has stalled
        signal.signal(signal.SIGTSTP, signal.SIG_IGN)
    choice, link = request.choice, open_link(request.link.map())
    device: HapticDevice | None = choice.open(link)
    parent.answer(raise_priority(SERVO_PRIORITY))
    while device:
        try:
            _serve(device, Servo(link, choice.settings), link, 1 / choice.settings.rate_hz, parent)
            return
        except UnpluggedError:
            link[at.SENT_X_N] = link[at.SENT_Y_N] = 0.0
            parent.send(False)
        finally:
            device.close()
        if device := Reconnection(lambda: choice.open(link), RETRY_S).run(parent.is_closed):
            parent.send(True)


def _serve(device: HapticDevice, servo: Servo, link: Link, period_s: float, parent: Parent) -> None:
    due_s = time.perf_counter()
    while parent.commands.empty():
        if reading := device.exchange(servo.drive(time.perf_counter())):
            servo.report(time.perf_counter(), reading)
            link[at.EXCHANGES] += 1
        now_s = time.perf_counter()
        due_s = max(due_s + period_s, now_s)
        time.sleep(max(due_s - now_s, SHORTEST_REST_S))
