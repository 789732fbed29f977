"""A Linux touchpad, as a FIFO."""

import os
import struct

REPORT, DROPPED = (0, 0, 0), (0, 3, 0)


def packed(*events):
    """Each event is a type, a code and a value."""
    return b"".join(struct.pack("LLHHi", 1_700_000_000, 250_000, *event) for event in events)


def down(tracking_id, x, y, pressure, slot=0):
    return packed((3, 0x2F, slot), (3, 0x39, tracking_id), (3, 0x35, x), (3, 0x36, y), (3, 0x3A, pressure), REPORT)


def up(slot=0):
    return packed((3, 0x2F, slot), (3, 0x39, -1), REPORT)


def recorded_reports(path):
    """The bytes of each frame of an evemu recording."""
    reports = [b""]
    for line in path.read_text().splitlines():
        if line.startswith("E:"):
            kind, code, value = line.split()[2:5]
            event = int(kind, 16), int(code, 16), int(value)
            reports[-1] += packed(event)
            if event[:2] == REPORT[:2]:
                reports.append(b"")
    return reports[:-1]


class Touchpad:
    """A context manager. It answers no ioctl, so the source needs x_max and y_max."""

    def __init__(self, path):
        os.mkfifo(path)
        self._path = path
        self.path = str(path)
        self._fifo = path.open("r+b", buffering=0)  # opening it both ways does not wait for a reader

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()

    def send(self, data):
        """Blocks once 64 KiB are unread."""
        self._fifo.write(data)

    def unplug(self):
        self._path.unlink(missing_ok=True)
        self._fifo.close()
