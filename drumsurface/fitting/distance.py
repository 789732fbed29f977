"""Measures how unlike two strokes sound, over the whole range of hearing.

Both are aligned at their onsets and scaled to the same energy, so a difference of loudness does not count.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from drumsurface.core.frames import Doubles, Floats

SPAN_EDGES_S = np.array([0.0, 0.01, 0.03, 0.08, 0.2, 0.5])
BANDS_HZ = 1000 * np.exp2(np.arange(-13, 13) / 3)
FLOOR_DB = -70.0  # of the whole stroke's energy
LEAD_S = 0.005
ONSET_SHARE = 0.05  # of the peak
TREBLE_HZ = 1900.0
IS_TREBLE = (BANDS_HZ[:, None] > TREBLE_HZ) & (SPAN_EDGES_S[:-1] > 0)
TEXTURE_SPAN_S = (0.02, 0.19)
TEXTURE_EDGES_HZ = (500, 1000, 2000, 4000, 8000, 16000)
ENVELOPE_OCTAVES = 1 / 3  # the slope of the spectrum is taken out over this width
MOST_TONAL_DB = -20.0

STROKE_S, TRANSFORM_S = 1, 2
LEAST_POINTS = 4000  # of a band's inverse transform; with any multiple of this, the spans' edges fall between points
POINTS_PER_CYCLE = 4
ENVELOPE_HZ = 1100.0  # a band above this has so many cycles in a span that its envelope gives its energy


class StrokeFeatures(NamedTuple):
    levels: Doubles
    """For each band and span, the energy in dB of the whole stroke's. No floor is applied."""
    flatness: Doubles
    """For each octave, about -2.5 dB for noise and far less for lines. It is NaN where that is too faint to hear."""
    energy_db: float
    """Of the whole stroke, over that of one second at full scale."""

    def below(self, hertz: float) -> "StrokeFeatures":
        """Returns these with the bands and octaves above a frequency left out of any comparison with their like."""
        levels = np.where(BANDS_HZ[:, None] < hertz, self.levels, FLOOR_DB)
        return self._replace(
            levels=levels, flatness=np.where(np.array(TEXTURE_EDGES_HZ[1:]) < hertz, self.flatness, np.nan)
        )


class Distance(NamedTuple):
    """Mean differences in dB."""

    level: float
    """Over third-octave bands and five spans of time, where either stroke is within 70 dB of its total."""
    treble: float
    """The same for the bands from 2 kHz up, after the first 10 ms, which hold the skin's hiss and the room."""
    texture: float
    """Of spectral flatness. A few whistling lines and a dense field of the same level differ only in this."""

    def __str__(self) -> str:
        return f"level {self.level:.1f}, treble {self.treble:.1f}, texture {self.texture:.1f}"


def from_onset(sound: Doubles, rate: int, seconds: float) -> Doubles:
    """Returns so many seconds of the sound, from a moment before its onset."""
    size = np.abs(sound)
    onset, length = int(np.argmax(size > ONSET_SHARE * size.max())), round(seconds * rate)
    return np.pad(sound, (int(LEAD_S * rate), length))[onset : onset + length]


def features(sound: Doubles | Floats, rate: int) -> StrokeFeatures:
    """Measures one stroke, in mono or with a column for each channel."""
    mono = np.asarray(sound if sound.ndim == 1 else sound.mean(axis=1), np.float64)
    if not mono.any():
        raise ValueError("the sound is silent")
    peak = np.abs(mono).max()
    stroke = from_onset(mono / peak, rate, STROKE_S)
    energies = band_energies(stroke, rate)
    levels = 10 * np.log10(energies / energies.sum() + 1e-30)
    return StrokeFeatures(levels, _flatness(stroke, rate), float(10 * np.log10(energies.sum()) + 20 * np.log10(peak)))


def compare(one: StrokeFeatures, other: StrokeFeatures) -> Distance:
    first, second = np.maximum(one.levels, FLOOR_DB), np.maximum(other.levels, FLOOR_DB)
    apart, is_heard = np.abs(first - second), (first > FLOOR_DB) | (second > FLOOR_DB)
    textures = np.abs(one.flatness - other.flatness)
    parts = apart[is_heard], apart[is_heard & IS_TREBLE], textures[~np.isnan(textures)]
    return Distance(*(float(part.mean()) if part.size else 0.0 for part in parts))


def band_energies(stroke: Doubles, rate: int) -> Doubles:
    """Returns the energy in each band and span of a stroke that `from_onset` has aligned.

    Each band is transformed back at no more than the rate that it needs.
    """
    spectrum = fft.rfft(stroke.astype(np.float32), TRANSFORM_S * rate)
    energies = np.zeros((len(BANDS_HZ), len(SPAN_EDGES_S) - 1))
    for band, (first, weights, edges, points) in enumerate(_bands(rate)):
        part = spectrum[first : first + len(weights)] * weights
        if BANDS_HZ[band] > ENVELOPE_HZ:
            envelope = fft.ifft(part, points)[: edges[-1]]
            power = 2 * (envelope.real**2 + envelope.imag**2)
        else:
            power = fft.irfft(np.concatenate([np.zeros(first, np.complex64), part]), points)[: edges[-1]] ** 2
        energies[band] = np.add.reduceat(power, edges[:-1]) * (points / (TRANSFORM_S * rate**2))
    return energies


@cache
def _bands(rate: int) -> list[tuple[int, NDArray[np.complex64], NDArray[np.int64], int]]:
    """For each band: its first bin, its weights from there, the points at which the spans start, and its points.

    The weights also shift time, so that each point lies in the middle of the samples that it stands for.
    """
    hertz, bands = fft.rfftfreq(TRANSFORM_S * rate, 1 / rate), []
    edges_s = np.where(SPAN_EDGES_S > 0, LEAD_S + SPAN_EDGES_S, 0)
    for centre_hz in BANDS_HZ:
        first, stop = np.searchsorted(hertz, centre_hz * np.exp2([-1 / 3, 1 / 3])).tolist()
        needed = stop - first if centre_hz > ENVELOPE_HZ else POINTS_PER_CYCLE * stop
        points = LEAST_POINTS * (needed // LEAST_POINTS + 1)
        shift = np.exp(1j * np.pi * hertz[first:stop] * (TRANSFORM_S / points - 1 / rate))
        weights = np.cos(1.5 * np.pi * np.log2(hertz[first:stop] / centre_hz)) * shift
        bands.append((first, weights.astype(np.complex64), np.rint(edges_s * points / TRANSFORM_S).astype(int), points))
    return bands


def _flatness(stroke: Doubles, rate: int) -> Doubles:
    start, stop = (int((LEAD_S + edge_s) * rate) for edge_s in TEXTURE_SPAN_S)
    window, low, high, edges = _texture_bins(stop - start, rate)
    power = np.abs(fft.rfft(stroke[start:stop] * window)) ** 2 + 1e-30
    sums = np.append(np.cumsum(power[::-1])[::-1], 0)  # from the faint end, to keep its precision
    whitened = power / np.maximum((sums[low] - sums[high]) / (high - low), 1e-30)
    faintest = 10 ** (FLOOR_DB / 10) * np.square(stroke).sum() * len(window) / 2
    flatness = np.full(len(edges) - 1, np.nan)
    for octave, part in enumerate(map(slice, edges, edges[1:])):
        if power[part].sum() > faintest:
            flatness[octave] = 10 * (np.log10(whitened[part]).mean() - np.log10(whitened[part].mean()))
    return flatness.clip(MOST_TONAL_DB)


@cache
def _texture_bins(size: int, rate: int) -> tuple[Doubles, NDArray[np.int64], NDArray[np.int64], list[int]]:
    """The window, the bins between which each bin's surroundings lie, and the bins at which the octaves start."""
    hertz = fft.rfftfreq(size, 1 / rate)
    low, high = (np.searchsorted(hertz, hertz * 2 ** (side * ENVELOPE_OCTAVES / 2)) for side in (-1, 1))
    return np.hanning(size), low, np.maximum(high, low + 1), np.searchsorted(hertz, TEXTURE_EDGES_HZ).tolist()
