"""Tries again and again to open a device that has been lost."""

import math
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from drumsurface.core.errors import UserError

RETRY_S = 0.3
REST_PER_ATTEMPT = 3  # an attempt that starts a process is costly, and must leave most of the time to the sound
MAX_REST_S = 3.0

Opened = TypeVar("Opened")
Wait = Callable[[float], bool | None]  # waits for at most so many seconds, and returns True to give up


class Reconnection(Generic[Opened]):
    """`open_device` raises `UserError` for as long as the device is away."""

    def __init__(self, open_device: Callable[[], Opened], retry_s: float = RETRY_S, *, at_once: bool = False) -> None:
        self._open, self._retry_s = open_device, retry_s
        self._due_s = time.perf_counter() + (0.0 if at_once else retry_s)

    def run(self, wait: Wait, timeout_s: float = math.inf) -> Opened | None:
        """Returns the open device, or None if `wait` gave up or the time ran out. Call it again to go on trying."""
        end_s = time.perf_counter() + timeout_s
        while not wait(max(min(self._due_s, end_s) - time.perf_counter(), 0.0)) and self._due_s <= end_s:
            started_s = time.perf_counter()
            try:
                return self._open()
            except UserError:
                now_s = time.perf_counter()
                self._due_s = now_s + max(self._retry_s, min(REST_PER_ATTEMPT * (now_s - started_s), MAX_REST_S))
        return None
