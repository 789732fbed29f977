"""A Tactex MTC Express."""

from collections import deque

import numpy as np

from tests.emulators.terminal import SerialDevice


def wire_frame(counter, taxels):
    return bytes([0x64, counter % 256, 72, *taxels, 0x0D])


def wire_bytes(counts):
    """The 72 bytes for a 6 by 12 image of counts from 0 to 1023."""
    counts = np.clip(np.rint(counts), 0, 1023)
    squeezed = np.where(counts < 200, counts, 200 + np.rint((counts - 200) * 55 / 823))
    places = [(led + 9 * (diode % 2), diode) for led in range(9) for diode in range(8)]
    return bytes(int(squeezed[k % 6, 3 * (diode // 2) + k // 6]) for k, diode in places)


class TactexPad(SerialDevice):
    """Once started, sends each image of `queue` in turn and then repeats the last. It misses `deaf_to` commands."""

    def __init__(self, images=(), *, deaf_to=0, **options):
        super().__init__(**options)
        self.queue = deque(images)
        self.deaf_to = deaf_to
        self.streaming = False
        self._taxels = bytes(72)
        self._counter = 0
        self._heard = b""

    def receive(self, data):
        *commands, self._heard = (self._heard + data).split(b"\r")
        for command in commands:
            if self.deaf_to:
                self.deaf_to -= 1
            elif command == b"bn":
                self.streaming = True
            elif command == b"s":
                self.streaming = False
                self.send(b"a\r")

    def tick(self):
        if self.streaming:
            if self.queue:
                self._taxels = wire_bytes(self.queue.popleft())
            self._counter += 1
            self.send(wire_frame(self._counter, self._taxels))
