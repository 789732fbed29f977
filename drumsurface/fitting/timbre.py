"""Measures how different two strokes sound.

Each is aligned at its onset, cut into four spans of time and into third-octave bands, and scaled to the same energy.
The distance is the mean difference in dB over the cells in which either is within 50 dB of its total.
"""

import math
from functools import cache

import numpy as np
from scipy import fft

from drumsurface.core.frames import Doubles

SPAN_ENDS_S = np.array([0.02, 0.06, 0.15, 0.4])
BANDS_HZ = 1000 * np.exp2(np.arange(-12, 11) / 3)
FLOOR_DB = -50.0
LEAD_S = 0.005
ONSET_SHARE = 0.05  # of the peak
EXACT_S, QUICK_S = 2.0, 0.64  # the length of the transform; the stroke is cut a little shorter
QUICK_OVERSAMPLING, LEAST_QUICK_SIZE = 2.6, 1024


def from_onset(sound: Doubles, rate: int, seconds: float) -> Doubles:
    """Returns so many seconds of the sound, from a moment before its onset."""
    onset, length = int(np.argmax(np.abs(sound) > ONSET_SHARE * np.abs(sound).max())), round(seconds * rate)
    return np.pad(sound, (int(LEAD_S * rate), length))[onset : onset + length]


def levels(sound: Doubles, rate: int, *, quick: bool = False) -> Doubles:
    """Returns the level of each band in each span, in dB of the whole, with no floor.

    `quick` computes each band at no more than the rate that it needs.
    """
    seconds = QUICK_S if quick else EXACT_S
    size = round(seconds * rate)
    spectrum, cells = fft.rfft(from_onset(sound, rate, 0.8 * QUICK_S if quick else 1.0), size), []
    for first, window in _windows(size, rate):
        top = first + len(window)
        points = (
            min(max(1 << math.ceil(math.log2(QUICK_OVERSAMPLING * top)), LEAST_QUICK_SIZE), size) if quick else size
        )
        band = np.zeros(points // 2 + 1, complex)
        band[first:top] = spectrum[first:top] * window
        energy = np.cumsum(fft.irfft(band, points) ** 2) * points
        ends = ((LEAD_S + SPAN_ENDS_S) / seconds * points).astype(int)
        cells.append(np.diff(energy[ends - 1], prepend=0))
    energies = np.array(cells)
    return np.asarray(10 * np.log10(energies / (energies.sum() + 1e-300) + 1e-30))


def distance(one: Doubles, other: Doubles) -> float:
    """Returns the distance in dB between two results of `levels`."""
    one, other = np.maximum(one, FLOOR_DB), np.maximum(other, FLOOR_DB)
    is_heard = (one > FLOOR_DB) | (other > FLOOR_DB)
    return float(np.abs(one - other)[is_heard].mean())


@cache
def _windows(size: int, rate: int) -> list[tuple[int, Doubles]]:
    """Each band's first bin, and its weights from there."""
    hertz, windows = np.arange(size // 2 + 1) * rate / size, []
    for centre_hz in BANDS_HZ:
        first, stop = np.searchsorted(hertz, centre_hz * np.exp2([-1 / 3, 1 / 3])).tolist()
        windows.append((first, np.cos(1.5 * np.pi * np.log2(hertz[first:stop] / centre_hz))))
    return windows
