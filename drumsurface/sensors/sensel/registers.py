"""Builds the requests of the Sensel Morph's register protocol, and parses the one answer that each gets."""

from enum import Enum, IntEnum, auto
from typing import NamedTuple

from drumsurface.sensors.sensel.decoder import checksum

_READ, _WRITE = 0x81, 0x01
_READ_DONE, _VARIABLE_READ_DONE, _WRITE_DONE = 0x01, 0x03, 0x05  # each one's refusal is the next number
_LENGTH_BYTES = 2
_MAX_REFUSAL_BYTES = 2


class Register(IntEnum):
    MAGIC = 0x00
    COMPRESSION_METADATA = 0x1C
    RATE_CAP = 0x20
    DETAIL = 0x23
    CONTENT = 0x24
    SCAN = 0x25
    FRAME = 0x26
    CONTACT_FIELDS = 0x4B
    DYNAMIC_BASELINE = 0x57


class Failure(Enum):
    REFUSED = auto()
    DAMAGED = auto()


class RegisterRequest(NamedTuple):
    register: Register
    message: bytes
    answer_start: bytes

    def answer(self, heard: bytes) -> bytes | Failure | None:
        """The data in what was heard since asking, or None while more is to come. Stale bytes are skipped."""
        start = heard.find(self.answer_start)
        if start < 0:
            refused = 0 < len(heard) <= _MAX_REFUSAL_BYTES and heard[0] == self.answer_start[0] + 1
            return Failure.REFUSED if refused else None
        if self.answer_start[0] == _WRITE_DONE:
            return b""
        data_start = start + len(self.answer_start) + _LENGTH_BYTES
        end = data_start + int.from_bytes(heard[data_start - _LENGTH_BYTES : data_start], "little")
        if end >= len(heard):
            return None
        data = heard[data_start:end]
        return data if checksum(data) == heard[end] else Failure.DAMAGED


def read(register: Register, size: int) -> RegisterRequest:
    return RegisterRequest(register, bytes([_READ, register, size]), bytes([_READ_DONE, register]))


def read_variable(register: Register) -> RegisterRequest:
    return RegisterRequest(register, bytes([_READ, register, 0]), bytes([_VARIABLE_READ_DONE, register, 0]))


def write(register: Register, data: bytes) -> RegisterRequest:
    message = bytes([_WRITE, register, len(data), *data, checksum(data)])
    return RegisterRequest(register, message, bytes([_WRITE_DONE, register]))
