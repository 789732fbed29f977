"""A Sensel Morph."""

import json
import struct
import time
from collections import deque

from tests.emulators.terminal import SerialDevice

REGISTERS = {0x00: b"S3NS31", 0x20: b"\x7d\0", 0x23: b"\1", 0x24: b"\x0b", 0x25: b"\0", 0x4B: b"\x0f", 0x57: b"\1"}
GRIDS = {0: (93, 53, 2, 2), 1: (47, 27, 4, 4), 2: (24, 14, 8, 8)}
NO_TOUCHES = struct.pack("<BBIBB", 4, 0, 0, 0, 0)


def recorded_payloads(path):
    text = path.read_text()
    records = map(json.loads, text.splitlines()) if path.suffix == ".jsonl" else json.loads(text)["frames"]
    return [bytes.fromhex(record["payload_hex"]) for record in records if "payload_hex" in record]


def contacts_payload(*contacts):
    """Each contact is its id, state (1 start, 2 move, 3 end), x and y in mm, and grams."""
    records = (
        struct.pack("<BBHHHH", key, state, x * 256, y * 256, grams * 8, 9) for key, state, x, y, grams in contacts
    )
    return struct.pack("<BBIBB", 4, 0, 0, 0, len(contacts)) + b"".join(records)


class SenselMorph(SerialDevice):
    """Answers each poll with the next payload of `queue` as it is, and then repeats the last.

    `faults` maps a poll's number to a function that damages its answer. Registers in `missing` are refused.
    """

    def __init__(self, payloads=(), *, faults=None, missing=(), frame_s=0.008, **options):
        super().__init__(**options)
        self.queue = deque(payloads)
        self.registers = {register: data for register, data in REGISTERS.items() if register not in missing}
        self.mute = False
        self._faults = faults or {}
        self._frame_s = frame_s
        self._payload = NO_TOUCHES
        self._polls = 0
        self._heard = b""

    def receive(self, data):
        self._heard += data
        while len(self._heard) >= 3:
            operation, register, size = self._heard[:3]
            end = 3 if operation == 0x81 else 4 + size
            if len(self._heard) < end:
                return
            rest, self._heard = self._heard[3:end], self._heard[end:]
            if not self.mute:
                self.send(self._read(register, size) if operation == 0x81 else self._write(register, rest))

    def _write(self, register, rest):
        data = rest[:-1]
        if len(data) != len(self.registers.get(register, b"")) or sum(data) % 256 != rest[-1]:
            return b"\x06"
        self.registers[register] = data
        return bytes([0x05, register])

    def _read(self, register, size):
        if size:
            return bytes([0x01, register]) + _sized(self.registers[register]) if register in self.registers else b"\x02"
        if register == 0x1C:
            return b"\x03\x1c\0" + _sized(bytes([0, 0, *GRIDS[self.registers[0x23][0]]]))
        if register != 0x26 or self.registers[0x25] != b"\1":
            return b"\x04"
        time.sleep(self._frame_s)
        if self.queue:
            self._payload = self.queue.popleft()
        self._polls += 1
        return self._faults.get(self._polls - 1, bytes)(b"\x03\x26\0" + _sized(self._payload))


def _sized(data):
    return len(data).to_bytes(2, "little") + data + bytes([sum(data) % 256])
