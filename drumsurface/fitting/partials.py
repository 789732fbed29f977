"""Measures the partials of a stroke: each one's frequency, level, decay and glide."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import fft, signal
from scipy.ndimage import maximum_filter1d

from drumsurface.core.frames import Doubles
from drumsurface.fitting.distance import from_onset
from drumsurface.fitting.noise_floor import NO_NOISE, NoiseFloor

HEARD_S = 0.42
SPECTRUM_SIZE = 1 << 17
RANGE_HZ = (40.0, 9000.0)
PROMINENCE_DB, WEAKEST_DB = 8.0, -45.0
LEAST_SPACING = 0.05  # of the frequency
MOST = 16
RISE_SHARE = 0.048  # of the window
ABOVE_NOISE_DB = 13.0
STEP_S, LOST_IN_NOISE = 0.02, 2.0  # the window lasts twice as long as the stroke has this many times the noise's power
HISS_HZ, ABOVE_HISS_DB, SURROUNDINGS = 1200.0, 14.0, 1.08  # from here up, a partial must stand so far over the median
START_S, START_REACH_CENTS, START_STEPS = 0.08, 250.0, 41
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


def partials_of(sound: Doubles, rate: int, noise: NoiseFloor = NO_NOISE) -> list[Partial]:
    """Returns the partials, strongest first."""
    return shared_partials([(sound, noise)], rate)


def _spectrum(sound: Doubles, rate: int, noise: NoiseFloor) -> tuple[Doubles, Doubles, Doubles]:
    """Returns frequencies, their shares of the power, and the shares that the noise would give."""
    stroke = from_onset(sound, rate, HEARD_S)
    powers = np.square(stroke[: len(stroke) // (step := round(STEP_S * rate)) * step]).reshape(-1, step).mean(axis=1)
    is_lost = (powers < LOST_IN_NOISE * noise.band_powers().sum()) & (np.arange(len(powers)) > powers.argmax())
    stroke = stroke[: 2 * step * int(np.argmax(np.append(is_lost, True)))]
    window = np.minimum(np.arange(len(stroke)) / (RISE_SHARE * len(stroke)), 1)
    window *= np.hanning(2 * len(stroke))[len(stroke) :]
    heard = slice(*(round(hertz * SPECTRUM_SIZE / rate) for hertz in RANGE_HZ))
    hertz = fft.rfftfreq(SPECTRUM_SIZE, 1 / rate)[heard]
    power = np.abs(fft.rfft(stroke * window, SPECTRUM_SIZE)[heard]) ** 2 + 1e-60
    blurred = maximum_filter1d(noise.at(hertz), round(2 * SPECTRUM_SIZE / len(stroke)))
    return hertz, power / power.sum(), blurred * rate / 2 * (window @ window) / power.sum()


def shared_partials(strokes: Iterable[tuple[Doubles, NoiseFloor]], rate: int) -> list[Partial]:
    """Returns the partials of the strokes' mean spectrum, strongest first.

    The chance peaks of the recording's noise, and those of a hiss, are not among them.
    """

    def stands_out(peak: int) -> bool:
        around = slice(*np.searchsorted(frequencies, frequencies[peak] * np.array([1 / SURROUNDINGS, SURROUNDINGS])))
        return bool(frequencies[peak] < HISS_HZ or level_db[peak] > np.median(level_db[around]) + ABOVE_HISS_DB)

    frequencies, power, of_noise = np.mean([_spectrum(sound, rate, noise) for sound, noise in strokes], axis=0)
    level_db, over_noise = 10 * np.log10(power / power.max()), power - 10 ** (ABOVE_NOISE_DB / 10) * of_noise
    peaks = signal.find_peaks(level_db, WEAKEST_DB, prominence=PROMINENCE_DB)[0].tolist()
    peaks = [peak for peak in peaks if over_noise[peak] > 0 and stands_out(peak)] or [int(over_noise.argmax())]
    level_db -= level_db[peaks].max()
    found: list[Partial] = []
    for peak in sorted(peaks, key=lambda peak: -level_db[peak]):
        hertz = float(frequencies[peak])
        if len(found) < MOST and all(abs(hertz / other.hertz - 1) > LEAST_SPACING for other in found):
            found.append(Partial(hertz, float(level_db[peak])))
    return found


def track_partial(sound: Doubles, rate: int, hertz: float, noise: NoiseFloor = NO_NOISE) -> PartialTrack:
    """Follows one partial from its peak until it has fallen well away, or nears the noise."""
    size, hop = round(max(PERIODS / hertz, LEAST_WINDOW_S) * rate), round(HOP_S * rate)
    stroke = from_onset(sound, rate, HEARD_S + size / rate)
    turning = np.exp(-2j * np.pi * hertz / rate * np.arange(len(stroke)))
    frames = np.lib.stride_tricks.sliding_window_view(stroke, size)[::hop]
    track = frames @ (np.hanning(size) * turning[:size]) * turning[::hop][: len(frames)]
    level_db = 20 * np.log10(np.abs(track) + 1e-30)
    peak = int(level_db[: len(track) // 2].argmax())
    noise_db = 10 * np.log10(noise.at(hertz) * rate / 2 * np.square(np.hanning(size)).sum() + 1e-60)
    least_db = max(level_db[peak] - FALL_DB, noise_db + ABOVE_NOISE_DB)
    count = max(int(np.argmax(np.append(level_db[peak:] < least_db, True))), 4)
    track, level_db = track[peak : peak + count], level_db[peak : peak + count]
    fall_db_per_s = -np.polyfit(HOP_S * np.arange(count), level_db, 1)[0]
    turns, early = track[1:] * track[:-1].conj(), min(round(EARLY_S / HOP_S), count // 2)
    first_hz, last_hz = (
        hertz + np.angle(part.sum()) / (2 * np.pi * HOP_S) for part in (turns[:early], turns[count // 2 :])
    )
    decay_s = 60 / np.clip(fall_db_per_s, 60 / DECAYS_S[1], 60 / DECAYS_S[0])
    last_hz = np.clip(last_hz, hertz / 1.1, hertz * 1.1)
    return PartialTrack(float(decay_s), float(last_hz), float(1200 * np.log2(max(first_hz, hertz / 2) / last_hz)))


def starting_cents(sound: Doubles, rate: int, hertz: float) -> float:
    """Returns how far above `hertz` the partial near it lies at the start of the stroke."""
    stroke = from_onset(sound, rate, START_S)
    cents = np.linspace(-START_REACH_CENTS, START_REACH_CENTS, START_STEPS)
    spectrum = np.abs(fft.rfft(stroke * np.hanning(len(stroke)), size := 4 * len(stroke)))
    heights = np.interp(hertz * np.exp2(cents / 1200) * size / rate, np.arange(len(spectrum)), spectrum)
    weights = (heights / (heights.max() + 1e-30)) ** 8 + 1e-30  # a soft peak, which moves smoothly for the search
    return float(cents @ weights / weights.sum())
