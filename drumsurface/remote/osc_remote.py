"""Runs the thread that turns OSC packets into commands, for `--osc`."""

import math
import select
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from drumsurface.core.commands import Obey
from drumsurface.protocols.osc import OscMessage, parse_packet
from drumsurface.protocols.udp import MAX_PACKET_BYTES, listen
from drumsurface.remote.osc_commands import RefusedError, read_command
from drumsurface.remote.osc_inbox import PacketQueue
from drumsurface.remote.throttle import Throttle
from drumsurface.system.priority import HELPER_PRIORITY, raise_priority

IDLE_WAIT_S = 0.1
BUSY_WAIT_S = 0.005  # while the throttle holds commands back
WORK_SLICE_S = 0.0003  # of work, at the end of which the thread rests
PACKETS_PER_SLICE = 64
REST_PER_WORK = 6  # so that a flood has the GIL for a seventh of the time at most
KERNEL_QUEUE_BYTES = 1 << 19  # holds a burst of a thousand messages meanwhile, where the system allows so much
COMPLAINT_GAP_S = 5.0  # between two of a kind
REPEAT_GAP_S = 60.0  # between two in the same words
STOP_TIMEOUT_S = 2.0


class OscRemote:
    def __init__(self, address: str, obey: Obey, tell: Callable[[str], None]) -> None:
        """Takes the port at once, or raises `UserError`. `address` is PORT, on loopback, or HOST:PORT."""
        self._socket = listen(f"--osc {address}", address.strip())
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, KERNEL_QUEUE_BYTES)
        self._throttle, self._tell = Throttle(obey), tell
        self._inbox = PacketQueue()
        self._messages: deque[OscMessage] = deque()  # of the packet in hand
        self._quiet_until: dict[str, float] = {}
        self._said: dict[str, tuple[str, float]] = {}
        self._running = True
        self._thread = threading.Thread(target=self._run, name="osc", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._running = False
        if self._thread.is_alive():
            self._thread.join(STOP_TIMEOUT_S)
        self._socket.close()

    def _run(self) -> None:
        raise_priority(HELPER_PRIORITY)
        while self._running:
            try:
                select.select([self._socket], [], [], self._wait_s())
                started_s, worked_s = time.perf_counter(), time.thread_time()
                self._work(started_s + WORK_SLICE_S)
                # The first counts waiting for the GIL, and the second is coarse on Windows.
                time.sleep(REST_PER_WORK * min(time.perf_counter() - started_s, time.thread_time() - worked_s))
            except Exception as error:  # one command's failure must not end remote control
                self._complain("failure", f"OSC: a message failed ({type(error).__name__}: {error}).")
                time.sleep(IDLE_WAIT_S)

    def _wait_s(self) -> float:
        if self._inbox or self._messages:
            return 0.0
        return IDLE_WAIT_S if self._throttle.is_idle else BUSY_WAIT_S

    def _work(self, until_s: float) -> None:
        with suppress(BlockingIOError, ConnectionError):
            for _ in range(PACKETS_PER_SLICE):
                self._inbox.add(self._socket.recv(MAX_PACKET_BYTES))
        while self._messages or self._inbox:
            if not self._messages:
                self._parse(self._inbox.take())
            if self._messages:
                self._read(self._messages.popleft())
            if time.perf_counter() >= until_s:
                break
        self._throttle.release(time.perf_counter())

    def _parse(self, packet: bytes) -> None:
        messages, damaged = parse_packet(packet)
        self._messages += messages
        if damaged:
            self._complain("damage", "OSC: a packet was damaged, or not OSC. Check what sends to this port.")

    def _read(self, message: OscMessage) -> None:
        try:
            if command := read_command(message):
                self._throttle.add(command, time.perf_counter())
        except RefusedError as refusal:
            self._complain(refusal.kind, refusal)

    def _complain(self, kind: str, complaint: object) -> None:
        now = time.perf_counter()
        if now < self._quiet_until.get(kind, -math.inf):
            return
        self._quiet_until[kind], text = now + COMPLAINT_GAP_S, str(complaint)
        last_text, last_s = self._said.get(kind, ("", -math.inf))
        if text != last_text or now - last_s >= REPEAT_GAP_S:
            self._said[kind] = text, now
            self._tell(text)
