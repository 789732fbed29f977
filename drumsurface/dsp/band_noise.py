"""Sixteen bands from 315 Hz to 16 kHz: a loop of noise for each, and filters that measure a signal's energy in each."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drumsurface.core.compiling import inlined_tight
from drumsurface.core.frames import Doubles, Floats

BANDS = 16
CENTRES_HZ = np.geomspace(315.0, 16_000.0, BANDS)
SPACING = float(np.log(CENTRES_HZ[1] / CENTRES_HZ[0]))  # as a natural logarithm
HIGHEST_SHARE = 0.45  # of the rate; a band above it is silent
LOOP_FRAMES = 12_288
FLATTENING_ROUNDS = 6
NOISE_SEED = 1
DAMPING = 0.5  # of each of the two band-pass stages that measure a band
POINTS_PER_BAND = 24  # at which a smooth function is sampled to find its mean in a band


class Bands(NamedTuple):
    hertz: Doubles  # [point]: evenly spaced in pitch, over all the bands
    shares: Doubles  # [band, point]: each band's share of the power there
    widths_hz: Doubles  # [band]
    turns: Doubles  # [band]: the measuring filters' warped frequencies
    gains: Doubles  # [band]: from the energy that those pass to the signal's energy per hertz, on one side

    def mean(self, values: Doubles) -> Doubles:
        """The mean in each band of a function that is given at `hertz`."""
        weights = self.shares * self.hertz
        return np.asarray(weights @ values / weights.sum(axis=1))


def _shares(hertz: Doubles) -> Doubles:
    """Neighbouring bands overlap, and their powers sum to 1."""
    steps = np.log(np.maximum(hertz, 1.0) / CENTRES_HZ[:, None]) / SPACING
    return np.asarray(np.where(np.abs(steps) < 1, np.cos(np.pi / 2 * steps) ** 2, 0.0))


@lru_cache(4)
def bands_at(rate: int) -> Bands:
    hertz = CENTRES_HZ[0] * np.exp(SPACING * np.arange(-POINTS_PER_BAND, BANDS * POINTS_PER_BAND) / POINTS_PER_BAND)
    shares, is_heard = _shares(hertz), HIGHEST_SHARE * rate > CENTRES_HZ
    turns = np.tan(np.pi * np.minimum(CENTRES_HZ / rate, HIGHEST_SHARE))
    # The gain is exact for a spectrum that falls by 12 dB an octave, which two differences make flat.
    tangents = np.tan(np.pi * (np.arange(4096) + 0.5) / 8192) / turns[:, None]
    passed_hz = np.mean(1 / (DAMPING**2 + (tangents - 1 / tangents) ** 2) ** 2, axis=1) * rate / 2
    gains = is_heard / (passed_hz * (2 * np.sin(np.arctan(turns))) ** 4)
    return Bands(hertz, shares, shares @ hertz * SPACING / POINTS_PER_BAND, turns, gains)


@lru_cache(4)
def noise_loops(rate: int) -> Floats:
    """Returns [frame, band], with a mean square of 1 in each band.

    Each band's envelope is flattened, so that a short burst of it has the same energy wherever in the loop it falls.
    """
    gains = np.sqrt(_shares(np.fft.fftfreq(LOOP_FRAMES, 1 / rate).astype(np.float64)))
    spectra = gains * np.exp(2j * np.pi * np.random.default_rng(NOISE_SEED).random(gains.shape))
    for _ in range(FLATTENING_ROUNDS):
        flat = np.fft.fft(np.exp(1j * np.angle(np.fft.ifft(spectra))))
        spectra = gains * np.exp(1j * np.angle(flat))
    loops = np.fft.ifft(spectra).real
    return np.ascontiguousarray((loops / np.maximum(loops.std(axis=1, keepdims=True), 1e-30)).T, np.float32)


@inlined_tight
def measure_band(states: Doubles, band: int, turn: float, curvature: float) -> float:
    """Passes a signal's second difference through one band's filter. `states` is [band, 4]."""
    scale, value = 1 / (1 + turn * (turn + DAMPING)), curvature
    for stage in (0, 2):
        one, other = states[band, stage], states[band, stage + 1]
        value = (one + turn * (value - other)) * scale
        states[band, stage], states[band, stage + 1] = 2 * value - one, other + 2 * turn * value
    return value
