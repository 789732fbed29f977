"""Listens on a UDP port, and hands each packet to a decoder."""

import errno
import select
import socket
import time
from typing import Annotated, Protocol

import msgspec

from drumsurface.core.errors import UserError
from drumsurface.core.frame_thinning import thin
from drumsurface.core.frames import Frame

LOOPBACK = "127.0.0.1"
MAX_PACKET_BYTES = 65535
MAX_PACKETS_PER_READ = 512  # more than the system queues by default, yet a flood cannot hold `read` for ever

Timeout = Annotated[float, msgspec.Meta(ge=0.05, le=3600)]  # seconds


class PacketDecoder(Protocol):
    dropped: int  # packets that were left out, wholly or in part

    def decode(self, packet: bytes, time: float, host: str = "") -> list[Frame]: ...

    def expire(self, time: float) -> list[Frame]:
        """Ends the touches of a sender that has fallen silent."""


class UdpReceiver:
    """Reads the packets that are waiting at a port, and returns the frames that its decoder finds in them."""

    def __init__(self, kind: str, address: str, default_port: int, decoder: PacketDecoder) -> None:
        self.name = f"{kind}:{address or default_port}"
        self._decoder = decoder
        self._socket = listen(self.name, address or str(default_port))

    @property
    def dropped(self) -> int:
        return self._decoder.dropped

    def read(self, timeout_s: float) -> list[Frame]:
        frames: list[Frame] = []
        select.select([self._socket], [], [], max(timeout_s, 0.0))
        for _ in range(MAX_PACKETS_PER_READ):
            try:
                packet, sender = self._socket.recvfrom(MAX_PACKET_BYTES)
            except (BlockingIOError, ConnectionError):
                break
            frames += self._decoder.decode(packet, time.perf_counter(), sender[0])
        return thin(frames) + self._decoder.expire(time.perf_counter())

    def close(self) -> None:
        self._socket.close()


def listen(name: str, address: str) -> socket.socket:
    """A socket that never blocks, bound to "PORT" on loopback or to "HOST:PORT"."""
    host, _, port = address.rpartition(":")
    if not (port.isdecimal() and len(port) <= 5 and 0 < int(port) < 65536):
        raise UserError(f"{name}: {port!r} is not a UDP port. Give PORT or HOST:PORT, with a port from 1 to 65535.")
    try:
        listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        try:
            listener.bind((host.strip("[]") or LOOPBACK, int(port)))
        except BaseException:
            listener.close()
            raise
    except (OSError, TypeError) as error:
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            raise UserError(
                f"{name}: UDP port {port} is in use. Close the program that has it, or choose another port."
            ) from None
        raise UserError(
            f"{name}: cannot listen there ({error}). Give an address of this computer and a port above 1023."
        ) from None
    listener.setblocking(False)
    return listener
