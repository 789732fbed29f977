"""Carries live audio from the clock of the input's sound card to the clock of the render loop."""

import numpy as np

from drumsurface.core.compiling import memory_barrier
from drumsurface.core.frames import Floats
from drumsurface.system.shared_memory import SharedMemory
from drumsurface.system.shared_pickle import shared_zeros

MAX_DEPTH_S = 0.1
TRIM_INTERVAL_S = 1.0
SPARE_BLOCKS = 2


class JitterBuffer:
    """One thread puts samples in, and another takes them out, perhaps from a copy of this in another process.

    Running dry deepens it. Whatever has lain unused for a second, beyond a spare, is dropped.
    """

    def __init__(self, rate: int, block: int, memory: SharedMemory) -> None:
        self._spare, self._trim_interval = SPARE_BLOCKS * block, round(TRIM_INTERVAL_S * rate)
        self._most = round(MAX_DEPTH_S * rate) + 2 * self._spare
        self._samples, self._written = shared_zeros(memory, 4 * self._most, np.float32), shared_zeros(memory, 1, int)
        self._read = self._since_trim = 0
        self._least = self._most
        self._is_dry = True

    def put(self, samples: Floats) -> None:
        samples = np.nan_to_num(samples[-self._most :]).clip(-1, 1)
        self._samples.put(np.arange(len(samples)) + self._written[0] % len(self._samples), samples, mode="wrap")
        memory_barrier()
        self._written[0] += len(samples)

    def take(self, out: Floats) -> None:
        written = self._written.item()
        memory_barrier()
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
