"""`--audio-in`: a live signal for the voices that it can excite."""

import threading
from collections.abc import Callable

import numpy as np

from drumsurface.core.frames import Floats
from drumsurface.live.audio.audio_in_child import InputRequest
from drumsurface.system.child_process import ChildProcess
from drumsurface.system.priority import HELPER_PRIORITY, raise_priority
from drumsurface.system.reconnect import Reconnection

BACKLOG = 256  # blocks
RECEIVE_TIMEOUT_S = 0.1
STOP_TIMEOUT_S = 3.0
MAX_CUSHION_S = 0.1
TRIM_INTERVAL_S = 1.0
SPARE_BLOCKS = 2


class JitterBuffer:
    """Joins two clocks: one thread puts samples in, and another takes them out.

    Running dry deepens it. Whatever has lain unused for a second, beyond a spare, is dropped.
    """

    def __init__(self, rate: int, block: int) -> None:
        self._spare, self._trim_interval = SPARE_BLOCKS * block, round(TRIM_INTERVAL_S * rate)
        self._most = round(MAX_CUSHION_S * rate) + 2 * self._spare
        self._samples = np.zeros(4 * self._most, np.float32)
        self._written = self._read = self._since_trim = 0
        self._least = self._most
        self._is_dry = True

    def put(self, samples: Floats) -> None:
        samples = np.nan_to_num(samples[-self._most :]).clip(-1, 1)
        self._samples.put(np.arange(len(samples)) + self._written % len(self._samples), samples, mode="wrap")
        self._written += len(samples)

    def take(self, out: Floats) -> None:
        written = self._written
        self._read = max(self._read, written - self._most)
        left = written - self._read - len(out)
        self._is_dry = left < (self._spare if self._is_dry else 0)
        if self._is_dry:
            out.fill(0)
            return
        start = self._read % len(self._samples)
        first = min(len(out), len(self._samples) - start)
        out[:first], out[first:] = self._samples[start : start + first], self._samples[: len(out) - first]
        self._read += len(out)
        self._least, self._since_trim = min(self._least, left), self._since_trim + len(out)
        if self._since_trim >= self._trim_interval:
            if self._least > 2 * self._spare:
                self._read += self._least - self._spare
            self._least, self._since_trim = self._most, 0


class AudioIn:
    """A device that is lost, or an output that returns at another rate, makes it open the device again."""

    def __init__(self, device: str, rate: int, block: int, tell: Callable[[str], None]) -> None:
        """Raises `UserError` if the device cannot be opened now."""
        self._name, self._tell = f"--audio-in {device}", tell
        self._request = InputRequest("" if device.casefold() == "default" else device, rate, block)
        self._rate = rate  # the output's
        self._child = self._open()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="audio in", daemon=True)
        self._thread.start()

    def fill(self, block: Floats, rate: int) -> None:
        """For the render thread."""
        self._rate = rate
        self._jitter_buffer.take(block)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(STOP_TIMEOUT_S)
        self._child.close()

    def _open(self) -> ChildProcess:
        request = self._request = self._request._replace(rate=self._rate)
        self._jitter_buffer = JitterBuffer(request.rate, request.block_frames)
        child = ChildProcess(self._name, "drumsurface.live.audio.audio_in_child", request, BACKLOG)
        child.await_answer()
        return child

    def _run(self) -> None:
        raise_priority(HELPER_PRIORITY)
        while not self._closing.is_set():
            blocks = self._child.receive(RECEIVE_TIMEOUT_S)
            if blocks is None or self._rate != self._request.rate:
                self._reopen()
            elif blocks:
                self._jitter_buffer.put(np.frombuffer(b"".join(blocks), np.float32))

    def _reopen(self) -> None:
        self._tell(f"{self._name} has stopped. Waiting for it to come back.")
        self._child.close()
        if child := Reconnection(self._open).run(self._closing.wait):
            self._child = child
            self._tell(f"{self._name} is back.")
