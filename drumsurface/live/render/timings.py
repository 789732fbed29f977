"""Percentiles of a duration, in memory that stays the same through a night's playing."""

import math

import numpy as np

from drumsurface.system.shared_memory import SharedMemory
from drumsurface.system.shared_pickle import shared_zeros

SHORTEST_S = 1e-6
BINS_PER_DECADE = 200  # about 1% wide
DECADES = 8


class Timings:
    def __init__(self, memory: SharedMemory) -> None:
        self._counts = shared_zeros(memory, BINS_PER_DECADE * DECADES, np.int64)

    def add(self, seconds: float) -> None:
        index = int(BINS_PER_DECADE * math.log10(max(seconds / SHORTEST_S, 1.0)))
        self._counts[min(index, len(self._counts) - 1)] += 1

    def percentile_ms(self, percent: float) -> float:
        below = np.cumsum(self._counts)
        if not below[-1]:
            return 0.0
        index = int(np.searchsorted(below, percent / 100 * below[-1]))
        return round(1000 * SHORTEST_S * math.pow(10, (index + 0.5) / BINS_PER_DECADE), 4)
