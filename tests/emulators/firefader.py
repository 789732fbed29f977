"""A FireFader's firmware, with a hand that is told where to be."""

import struct
import time

from tests.emulators.terminal import SerialDevice


class FireFader(SerialDevice):
    def __init__(self, link=None, place=100):
        super().__init__(link, rate_hz=20)
        self.place, self.touch, self.answers = (lambda: place), 100, True
        self.log = []  # time, place and both forces
        self._data = b""

    @property
    def force(self):
        return self.log[-1][2]

    def move(self, start, stop, seconds):
        began = time.monotonic()
        self.place = lambda: round(start + (stop - start) * min((time.monotonic() - began) / seconds, 1))

    def receive(self, data):
        self._data += data
        while (start := self._data.find(0x7F)) >= 0 and len(self._data) >= start + 3:
            forces, self._data = struct.unpack_from("bb", self._data, start + 1), self._data[start + 3 :]
            self.log.append((time.monotonic(), self.place(), *forces))
            if self.answers:
                self.send(bytes([0xFF, self.log[-1][1], 127, 3, 4, self.touch, 0]))
