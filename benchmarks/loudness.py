"""Measures how loud and how bright a stroke is."""

import numpy as np
from scipy import signal

from drumsurface.core.frames import Doubles
from drumsurface.fitting.distance import from_onset

RATE_HZ = 48_000
K_WEIGHTING = (
    (1.53512485958697, -2.69169618940638, 1.19839281085285, 1, -1.69065929318241, 0.73248077421585),
    (1, -2, 1, 1, -1.99004745483398, 0.99007225036621),
)
MOMENT_S = 0.4
CENTROID_S, CENTROID_TOP_HZ = 0.2, 16_000


def loudness_lufs(audio: Doubles) -> float:
    """The greatest momentary loudness of stereo audio at 48 kHz, by ITU-R BS.1770."""
    energy = np.cumsum((signal.sosfilt(K_WEIGHTING, audio, axis=0) ** 2).sum(axis=1))
    window = round(MOMENT_S * RATE_HZ)
    return float(10 * np.log10((energy[window:] - energy[:-window]).max() / window) - 0.691)


def centroid_hz(sound: Doubles, rate: int) -> float:
    """The mean frequency of a stroke's first 0.2 s, weighted by amplitude."""
    stroke = from_onset(sound.reshape(len(sound), -1).mean(axis=1), rate, CENTROID_S)
    hertz, sizes = np.fft.rfftfreq(len(stroke), 1 / rate), np.abs(np.fft.rfft(stroke))
    return float(np.average(hertz, weights=sizes * (hertz < CENTROID_TOP_HZ)))
