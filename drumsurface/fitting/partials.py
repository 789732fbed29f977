"""Measures the partials of a stroke: each one's frequency, level, decay and glide."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from drumsurface.core.frames import Doubles
from drumsurface.fitting.timbre import LEAD_S, from_onset

HEARD_S = 0.42
SPECTRUM_SIZE = 1 << 17
RANGE_HZ = (40.0, 9000.0)
PROMINENCE_DB, WEAKEST_DB = 8.0, -45.0
LEAST_SPACING = 0.05  # of the frequency
MOST = 16
PERIODS, LEAST_WINDOW_S = 5, 0.02  # of the window that follows one partial
HOP_S = 0.004
FALL_DB = 25.0
EARLY_S = 0.04
DECAYS_S = (0.03, 12.0)


class Partial(NamedTuple):
    hertz: float
    level_db: float  # against the strongest


class PartialTrack(NamedTuple):
    decay_s: float
    hertz: float  # once it has settled
    glide_cents: float  # how far above that it starts


def partials_of(sound: Doubles, rate: int) -> list[Partial]:
    """Returns the partials, strongest first."""
    stroke = from_onset(sound, rate, HEARD_S)
    window = np.minimum(np.arange(len(stroke)) / (4 * LEAD_S * rate), 1) * np.hanning(2 * len(stroke))[len(stroke) :]
    level_db = 20 * np.log10(np.abs(fft.rfft(stroke * window, SPECTRUM_SIZE)) + 1e-30)
    low, high = (round(hertz * SPECTRUM_SIZE / rate) for hertz in RANGE_HZ)
    level_db = level_db[low:high] - level_db[low:high].max()
    peaks = {int(level_db.argmax()), *signal.find_peaks(level_db, WEAKEST_DB, prominence=PROMINENCE_DB)[0].tolist()}
    found: list[Partial] = []
    for peak in sorted(peaks, key=lambda peak: -level_db[peak]):
        hertz = (low + peak) * rate / SPECTRUM_SIZE
        if len(found) < MOST and all(abs(hertz / other.hertz - 1) > LEAST_SPACING for other in found):
            found.append(Partial(hertz, float(level_db[peak])))
    return found


def track_partial(sound: Doubles, rate: int, hertz: float) -> PartialTrack:
    """Follows one partial from its peak until it has fallen well away, or the sound ends."""
    size, hop = round(max(PERIODS / hertz, LEAST_WINDOW_S) * rate), round(HOP_S * rate)
    stroke = from_onset(sound, rate, HEARD_S + size / rate)
    turning = np.exp(-2j * np.pi * hertz / rate * np.arange(len(stroke)))
    frames = np.lib.stride_tricks.sliding_window_view(stroke, size)[::hop]
    track = frames @ (np.hanning(size) * turning[:size]) * turning[::hop][: len(frames)]
    level_db = 20 * np.log10(np.abs(track) + 1e-30)
    peak = int(level_db[: len(track) // 2].argmax())
    count = max(int(np.argmax(np.append(level_db[peak:] < level_db[peak] - FALL_DB, True))), 4)
    track, level_db = track[peak : peak + count], level_db[peak : peak + count]
    fall_db_per_s = -np.polyfit(HOP_S * np.arange(count), level_db, 1)[0]
    turns, early = track[1:] * track[:-1].conj(), min(round(EARLY_S / HOP_S), count // 2)
    first_hz, last_hz = (
        hertz + np.angle(part.sum()) / (2 * np.pi * HOP_S) for part in (turns[:early], turns[count // 2 :])
    )
    decay_s = 60 / np.clip(fall_db_per_s, 60 / DECAYS_S[1], 60 / DECAYS_S[0])
    last_hz = np.clip(last_hz, hertz / 1.1, hertz * 1.1)
    return PartialTrack(float(decay_s), float(last_hz), float(1200 * np.log2(max(first_hz, hertz / 2) / last_hz)))
