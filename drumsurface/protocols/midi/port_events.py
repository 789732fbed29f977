"""What a MIDI sensor and its child process say to each other."""

from typing import NamedTuple


class Handshake(NamedTuple):
    """What a device is sent when its port opens, and before it closes."""

    greeting: tuple[bytes, ...]
    farewell: tuple[bytes, ...]
    only_for: str = ""  # a part of the port's name; every port if empty
    output: str = ""  # where to send it, if not to the input's own device


class Listen(NamedTuple):
    port: str  # every input, and one of our own, if empty
    handshake: Handshake | None = None


class ListPorts(NamedTuple):
    """Is answered by their names."""

    outputs: bool


class PortMessage(NamedTuple):
    time: float
    port: str
    data: bytes


class Greeted(NamedTuple):
    time: float
    port: str


class Gone(NamedTuple):
    time: float
    port: str
