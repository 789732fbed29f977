"""The device's end of a pseudo-terminal."""

import os
import select
import termios
import threading
import time
import tty
from contextlib import suppress


class SerialDevice:
    """A context manager. `path` is the port: `link` if one is given, so that a later device can take its place."""

    def __init__(self, link=None, rate_hz=120):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self._link = link
        self.path = str(link or os.ttyname(self._slave))
        if link:
            link.symlink_to(os.ttyname(self._slave))
        self._period_s = 1 / rate_hz
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.unplug()

    def unplug(self):
        if not self._unplugged.is_set():
            self._unplugged.set()
            self._thread.join()
            if self._link:
                self._link.unlink()
            os.close(self._master)
            os.close(self._slave)

    def host_baud_is(self, baud):
        return termios.tcgetattr(self._slave)[5] == getattr(termios, f"B{baud}")

    def send(self, data):
        """What does not fit is lost, as on a wire, once the host has had a moment to make room."""
        while data and select.select([], [self._master], [], 0.2)[1]:
            with suppress(BlockingIOError):
                data = data[os.write(self._master, data) :]

    def receive(self, data):
        """Called with what the host writes."""

    def tick(self):
        """Called `rate_hz` times a second."""

    def _run(self):
        due = time.monotonic()
        while not self._unplugged.is_set():
            if select.select([self._master], [], [], max(due - time.monotonic(), 0))[0]:
                with suppress(BlockingIOError):  # the host may flush the port in between
                    self.receive(os.read(self._master, 4096))
            if time.monotonic() >= due:
                due = max(due + self._period_s, time.monotonic())
                self.tick()
