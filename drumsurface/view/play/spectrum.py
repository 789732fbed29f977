"""Computes the spectrum of the output, in bands of equal musical width."""

import math

import numpy as np

from drumsurface.core.frames import Floats
from drumsurface.live.status.snapshot import AUDIO_FRAMES

BANDS = 96
LOWEST_HZ, HIGHEST_HZ = 40.0, 12_000.0
FLOOR_DB, TOP_DB = -76.0, -18.0  # of a full-scale sine
FALL_PER_S = 1.3  # of that range
USUAL_RATE_HZ = 48_000

_EDGES_HZ = np.geomspace(LOWEST_HZ, HIGHEST_HZ, BANDS + 1)
_WINDOW = np.hanning(AUDIO_FRAMES).astype(np.float32)


class Spectrum:
    def __init__(self) -> None:
        self.levels = np.zeros(BANDS)  # 0 to 1

    def follow(self, audio: Floats, rate: int, elapsed_s: float) -> None:
        self.levels = np.maximum(self.levels - FALL_PER_S * elapsed_s, 0)
        if not 10 ** (FLOOR_DB / 20) < np.abs(audio).max() < 1e6:
            return
        # The two pickups may hear a mode in opposite phase, so they are joined only after the transform.
        left, right = np.abs(np.fft.rfft(audio.T * _WINDOW)) / (AUDIO_FRAMES / 4)
        amplitudes = np.append(np.maximum(left, right), 0)
        edges = (_EDGES_HZ * AUDIO_FRAMES / (rate or USUAL_RATE_HZ)).clip(0, len(amplitudes) - 1)
        between_bins = np.interp((edges[:-1] + edges[1:]) / 2, np.arange(len(amplitudes)), amplitudes)
        greatest = np.maximum.reduceat(amplitudes, np.rint(edges).astype(int))[:-1]
        decibels = 20 * np.log10(np.where(np.diff(edges) > 1, greatest, between_bins) + 1e-12)
        self.levels = np.fmax(self.levels, np.minimum((decibels - FLOOR_DB) / (TOP_DB - FLOOR_DB), 1))


def position_of(hertz: float) -> float:
    """From 0 at the lowest band's edge to 1 at the highest's."""
    return math.log(hertz / LOWEST_HZ) / math.log(HIGHEST_HZ / LOWEST_HZ)
