"""Measures the steady noise of a recording, such as rumble, hum and hiss, so that it is not taken for the drum."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import signal

from drumsurface.core.frames import Doubles
from drumsurface.fitting.distance import BANDS_HZ, SPAN_EDGES_S

WINDOW_S = 0.08
LEAST_STRETCH_S = 0.16
TAIL_SHARES = (0.55, 0.9)  # the part of the time after a stroke that is searched; an edited file often ends in a fade
LONGEST_TAIL_S = 3.0
# A band still rings if it falls at least this fast, and by so many standard errors of its slope.
LEAST_FALL_DB_PER_S, LEAST_CERTAINTY = 3.0, 3.0
CLEAR_FALL_DB = 9.0


class NoiseFloor(NamedTuple):
    hertz: Doubles
    density: Doubles  # power for each hertz

    def at(self, hertz: Doubles | float) -> Doubles:
        return np.asarray(np.interp(hertz, self.hertz, self.density))

    def band_powers(self) -> Doubles:
        """Returns the power in each of the distance's bands."""
        return _band_weights(self.hertz) @ self.density * float(self.hertz[1])

    def levels(self) -> Doubles:
        """Returns the energy in each of the distance's bands and spans, in dB of one second at full scale."""
        return np.asarray(10 * np.log10(np.outer(self.band_powers(), np.diff(SPAN_EDGES_S)) + 1e-30))


NO_NOISE = NoiseFloor(np.arange(2.0), np.zeros(2))


def measure_noise(lead_in: Doubles, strokes: Iterable[Doubles], rate: int) -> NoiseFloor:
    """Takes the noise from before the first stroke, and from each band that has stopped falling after a stroke."""
    least, longest = LEAST_STRETCH_S * rate, round(LONGEST_TAIL_S * rate)
    rings_out = (one[:longest] for one in strokes if len(one) * (TAIL_SHARES[1] - TAIL_SHARES[0]) >= least)
    found = [_steady_after(stroke, rate) for stroke in rings_out]
    if len(lead_in) >= least and np.ptp(lead_in):
        hertz, _, power = _spectrogram(lead_in[-longest:], rate)
        found.append(NoiseFloor(hertz, power.mean(axis=1)))
    if not found:
        return NO_NOISE
    densities = np.array([one.density for one in found])
    densities[:, np.isnan(densities).all(axis=0)] = 0
    return NoiseFloor(found[0].hertz, np.nanmedian(densities, axis=0))


def _spectrogram(sound: Doubles, rate: int) -> tuple[Doubles, Doubles, Doubles]:
    size = round(WINDOW_S * rate)
    hertz, times_s, power = signal.spectrogram(sound, rate, "hann", size, 2 * size // 3)
    return hertz, times_s, power


def _steady_after(stroke: Doubles, rate: int) -> NoiseFloor:
    """Returns the spectrum late in a stroke, with NaN wherever the sound is still dying away."""
    hertz, times_s, power = _spectrogram(stroke, rate)
    first, stop = np.searchsorted(times_s, np.multiply(TAIL_SHARES, len(stroke) / rate))
    weights, early, late = _band_weights(hertz), power[:, :first].mean(axis=1), power[:, first:stop].mean(axis=1)
    levels_db, times_s = 10 * np.log10(weights @ power[:, first:stop] + 1e-30), times_s[first:stop]
    levels_db, times_s = levels_db - levels_db.mean(axis=1, keepdims=True), times_s - times_s.mean()
    slopes = levels_db @ times_s / (times_s @ times_s)
    scatter = np.square(levels_db - np.outer(slopes, times_s)).sum(axis=1) / (len(times_s) - 2)
    is_falling = -slopes > np.maximum(LEAST_FALL_DB_PER_S, LEAST_CERTAINTY * np.sqrt(scatter / (times_s @ times_s)))
    # Noise that only dips for a moment was no louder at the start.
    fallen_db = 10 * np.log10((weights @ early + 1e-30) / (weights @ late + 1e-30))
    is_falling &= fallen_db > np.minimum(-slopes * TAIL_SHARES[0] / 2 * len(stroke) / rate, CLEAR_FALL_DB)
    return NoiseFloor(hertz, np.where(is_falling @ weights > 0, np.nan, late))


def _band_weights(hertz: Doubles) -> Doubles:
    thirds = 3 * np.log2(np.maximum(hertz, 1.0) / BANDS_HZ[:, None])
    return np.where(np.abs(thirds) < 1, np.cos(np.pi / 2 * thirds) ** 2, 0)
