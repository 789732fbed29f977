"""A live session in the test's own process, played through a sensor that the test holds."""

import gc
import os
import queue
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from drumsurface.core.frames import Contact, ContactFrame
from drumsurface.instrument.sound_options import SoundOptions
from drumsurface.live.options import Connections
from drumsurface.live.session import LiveSession
from drumsurface.sensors import drivers
from drumsurface.sensors.custom import AddedDriver
from tests.support.screen import wait_for

BLOCK = 1024


class Live:
    def __init__(self, presets, assignments, block):
        self.told, self._frames = [], queue.SimpleQueue()
        sound = SoundOptions(tuple(map(str, presets)), None, assignments, None, "cpu", None, block)
        self.session = LiveSession(sound, Connections(["held"]), self.told.append)
        self.stats = self.session.stats

    @property
    def ring(self):
        return self.session._output.ring

    def obey(self, command):
        self.session._dispatcher.obey(command)

    def read(self, timeout_s):
        try:
            return [self._frames.get(timeout=timeout_s)]
        except queue.Empty:
            return []

    def close(self):
        """As a pad, it holds nothing."""

    def strike(self):
        self._frames.put(ContactFrame(0.0, (Contact(1, 0.5, 0.5, 0.8),)))
        time.sleep(0.004)
        self._frames.put(ContactFrame(0.0, ()))

    def wait_until(self, condition, what):
        wait_for(lambda: self.session.run(lambda: False, 0.001) or condition(), what)

    def wait_until_told(self, words):
        self.wait_until(lambda: any(words in message for message in self.told), words)
        index = next(index for index, message in enumerate(self.told) if words in message)
        return self.told.pop(index)

    def play_on(self, seconds):
        """Returns that much more sound."""
        first = self.ring.written
        end = first + round(seconds * self.stats()["rate"])
        self.wait_until(lambda: self.ring.written > end, "more sound")
        return self.ring.between(first, end)


def child_pid(module, parent=None):
    return int(subprocess.check_output(["pgrep", "-P", str(parent or os.getpid()), "-f", module]))


@contextmanager
def live_session(before_start=lambda: None, presets=("frame-drum",), assignments=("grid=32",), block=BLOCK):
    interval_s, policy = sys.getswitchinterval(), (os.sched_getscheduler(0), os.sched_getparam(0))
    live = Live(presets, assignments, block)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(drivers.DRIVERS, "held", AddedDriver("held", lambda address: live))
        try:
            live.session.open()
            before_start()
            live.session.start()
            yield live
        finally:
            live.session.stop()
            live.session.close()
            gc.unfreeze()
            sys.setswitchinterval(interval_s)
            os.sched_setscheduler(0, *policy)
