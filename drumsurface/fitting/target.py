"""Holds what the recorded strokes of each force are like, and gives a candidate's errors against them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from drumsurface.core.frames import Doubles
from drumsurface.fitting.distance import BANDS_HZ, FLOOR_DB, SPAN_EDGES_S, TEXTURE_EDGES_HZ, features, from_onset
from drumsurface.fitting.noise_floor import NO_NOISE, NoiseFloor
from drumsurface.fitting.partials import Partial, shared_partials, starting_cents, track_partial
from drumsurface.fitting.recording import RATE, FoundStroke
from drumsurface.fitting.selection import PlacedStroke

HEARD_S, FADE_S = 0.55, 0.04
RINGING_S = 0.45  # a stroke whose strongest partial dies sooner does not ring
UNDER_FLOOR_DB = 10.0  # a cell this far under the floor still counts, if the recording's is above it
LOUD_DB, LOUD_WEIGHT = -18.0, 1.5  # the cells that carry the sound count for more
TEXTURE_CENTRES_HZ = np.sqrt(2) * np.array(TEXTURE_EDGES_HZ[:-1])
LINE_DB, LINE_S, LINE_EDGES = (
    -15.0,
    0.25,
    (0.975, 1.03),
)  # a third of an octave cannot tell a partial from its neighbour
LINE_WINDOW = np.hanning(2 * round(LINE_S * RATE))[round(LINE_S * RATE) :]

# A cell is taken for noise unless it stands so far over the noise's mean. A narrow and short one swells more by chance.
BAND_WIDTH = 0.23  # over its frequency
OVER_NOISE_DB = 2.0 + 7.0 / np.sqrt(np.outer(BAND_WIDTH * BANDS_HZ, np.diff(SPAN_EDGES_S)).clip(1))
SINKING_DB = 12.0  # a band that has sunk into the noise is taken to fall by this much more in each late span
FIRST_LATE_SPAN, TEXTURE_SPAN = 3, 2

# Each of these errors costs as much as 1 dB in one cell.
TEXTURE_ERROR_DB, DECAY_ERROR, PITCH_ERROR_CENTS, CENTROID_ERROR = 0.25, 0.05, 10.0, 0.05
TUNING_ERROR_CENTS, LINE_ERROR_DB = 3.0, 0.6
CHANGE_ERRORS = np.array([0.3, 0.5, 0.008, 3.0])  # from the softest stroke to the hardest, in the order of `Dynamics`


class Dynamics(NamedTuple):
    """What changes with a stroke's force."""

    energy_db: float
    peak_db: float
    log_centroid: float
    starting_cents: float


class StrokeMeasures(NamedTuple):
    levels: Doubles
    lines: Doubles  # for each band, the level close around its partial, if it has a clear one
    flatness: Doubles
    dynamics: Doubles
    ring: Doubles  # the logarithm of the strongest partial's decay time, and its settled pitch in cents

    def filtered(self, gains_db: Doubles) -> "StrokeMeasures":
        """Estimates the measures of the same stroke with a gain for each band."""
        before = np.sum(10 ** (self.levels / 10), axis=1)
        after = before * 10 ** (gains_db / 10)
        louder_db = 10 * math.log10(after.sum() / before.sum())
        brighter = math.log(np.average(BANDS_HZ, weights=after) / np.average(BANDS_HZ, weights=before))
        dynamics = self.dynamics + np.array(Dynamics(louder_db, louder_db, brighter, 0))
        gains_db = gains_db - louder_db
        return self._replace(levels=self.levels + gains_db[:, None], lines=self.lines + gains_db, dynamics=dynamics)

    def moved(self, share: float, start: "StrokeMeasures", end: "StrokeMeasures") -> "StrokeMeasures":
        """Returns these measures, changed by a share of the change from `start` to `end`."""
        return StrokeMeasures(*(own + share * np.nan_to_num(b - a) for own, a, b in zip(self, start, end, strict=True)))


class ForceLayer:
    """The mean of the strokes that share a velocity."""

    def __init__(self, strokes: Sequence[FoundStroke], partials: Sequence[Partial]) -> None:
        """`partials` are the drum's, strongest first."""
        self._hertz, self._lines_hz = partials[0].hertz, np.zeros(len(BANDS_HZ))
        for one in reversed([one for one in partials if one.level_db > LINE_DB]):
            self._lines_hz[np.abs(np.log(BANDS_HZ / one.hertz)).argmin()] = one.hertz
        self._length = round(min(HEARD_S, *(one.known_s for one in strokes)) * RATE)
        each = [self.measure(one.sound, one.noise) for one in strokes]
        _, self._lines, _, self.dynamics, self._ring = (np.mean(part, axis=0) for part in zip(*each, strict=True))
        self._flatness = np.ma.masked_invalid([one.flatness for one in each]).mean(axis=0).filled(np.nan)
        self.is_ringing = bool(self._ring[0] > math.log(RINGING_S))

        heard = np.mean([one.levels.clip(FLOOR_DB - UNDER_FLOOR_DB) for one in each], axis=0)
        noise = np.mean([one.noise.levels() for one in strokes], axis=0) - self.dynamics[0]
        self._is_known, self.levels = _without_noise(heard, noise)
        is_usable = min(one.top_hz for one in strokes) > BANDS_HZ
        self._is_known[~is_usable], self.levels[~is_usable] = False, self.levels[is_usable][-1]
        self._is_heard = self._is_known & (self.levels > FLOOR_DB)
        is_clear = np.interp(TEXTURE_CENTRES_HZ, BANDS_HZ, self._is_known[:, TEXTURE_SPAN]) == 1
        self._flatness[~is_clear] = np.nan
        self._weights = np.where(self.levels > LOUD_DB, LOUD_WEIGHT, 1.0)

    def errors(self, own: StrokeMeasures) -> tuple[Doubles, Doubles]:
        """Returns a candidate stroke's errors in dB, and how its `Dynamics` differ from the recording's."""
        cells = own.levels.clip(FLOOR_DB - UNDER_FLOOR_DB) - self.levels.clip(FLOOR_DB)
        cells = self._weights * np.where(self._is_heard, cells, cells.clip(0))
        textures = np.nan_to_num(own.flatness - self._flatness) / TEXTURE_ERROR_DB
        apart = own.dynamics - self.dynamics
        ring = self.is_ringing * (own.ring - self._ring) / (DECAY_ERROR, TUNING_ERROR_CENTS)
        lines = (own.lines - self._lines)[self._lines_hz > 0] / LINE_ERROR_DB
        start = apart[2:] / (CENTROID_ERROR, PITCH_ERROR_CENTS)
        return np.concatenate([cells.ravel(), lines, textures, ring, start]), apart

    def lacking_db(self, sound: Doubles) -> Doubles:
        """Returns how much a candidate stroke lacks in each band, summed over the spans and its partial."""
        own = self.measure(sound)
        cells = (-self.errors(own)[0][: self.levels.size]).clip(0).reshape(self.levels.shape).sum(axis=1)
        return np.asarray(cells + (self._lines - own.lines).clip(0) * (self._lines_hz > 0) / LINE_ERROR_DB)

    def measure(self, sound: Doubles, noise: NoiseFloor = NO_NOISE) -> StrokeMeasures:
        stroke = from_onset(sound, RATE, self._length / RATE)
        track = track_partial(stroke, RATE, self._hertz, noise)
        fade = min(round(FADE_S * RATE), self._length // 4)
        stroke[-fade:] *= np.hanning(2 * fade)[fade:]
        levels, flatness, energy_db = features(stroke, RATE)
        shares = np.sum(10 ** (levels / 10), axis=1) - noise.band_powers() * self._length / RATE / 10 ** (
            energy_db / 10
        )
        centroid_hz = np.average(BANDS_HZ, weights=shares.clip(1e-12))
        peak_db, cents = 20 * math.log10(np.abs(stroke).max()), starting_cents(stroke, RATE, self._hertz)
        ring = math.log(track.decay_s), 1200 * math.log2(track.hertz / self._hertz)
        dynamics = Dynamics(energy_db, peak_db, math.log(centroid_hz), cents)
        power = np.abs(fft.rfft(stroke[: len(LINE_WINDOW)] * LINE_WINDOW[: len(stroke)], len(LINE_WINDOW))) ** 2
        sums = np.cumsum(power) / power.sum()
        low, high = (np.interp(self._lines_hz * side * LINE_S, np.arange(len(sums)) + 0.5, sums) for side in LINE_EDGES)
        return StrokeMeasures(levels, 10 * np.log10(high - low + 1e-9), flatness, np.array(dynamics), np.array(ring))


class FitTarget:
    def __init__(self, strokes: Sequence[PlacedStroke], *, has_levels: bool) -> None:
        self.partials = shared_partials([(one.recorded.sound, one.recorded.noise) for one in strokes], RATE)
        self.strokes = [one.recorded for one in sorted(strokes, key=lambda one: one.velocity)]  # from the softest
        self.layers = {
            velocity: ForceLayer([one.recorded for one in strokes if one.velocity == velocity], self.partials)
            for velocity in sorted({one.velocity for one in strokes})
        }
        self.has_levels = has_levels
        self.is_ringing = any(layer.is_ringing for layer in self.layers.values())

    def errors(self, strokes: dict[int, StrokeMeasures]) -> Doubles:
        """Takes a candidate's strokes by velocity, from the softest, for some or all of the layers."""
        errors, apart = zip(*(self.layers[velocity].errors(one) for velocity, one in strokes.items()), strict=True)
        is_known = np.array([self.has_levels, self.has_levels, True, True])
        return np.concatenate([*errors, is_known * (apart[-1] - apart[0]) / CHANGE_ERRORS])


def _without_noise(heard: Doubles, noise: Doubles) -> tuple[NDArray[np.bool_], Doubles]:
    """Returns which cells stand clear of the noise, and the drum's level in those, or its most in the rest."""
    is_known = heard > noise + OVER_NOISE_DB
    energies = np.where(is_known, 10 ** (heard / 10) - 10 ** (noise / 10), 10 ** (noise / 10))
    spans_s = np.diff(SPAN_EDGES_S)
    for span in range(FIRST_LATE_SPAN, len(spans_s)):
        ratio = spans_s[span] / spans_s[span - 1]
        is_sunk = ~is_known[:, span - 1] & ~is_known[:, span]
        sunk = np.minimum(energies[:, span], energies[:, span - 1] * ratio / 10 ** (SINKING_DB / 10))
        energies[:, span] = np.where(is_sunk, sunk, energies[:, span])
    return is_known, 10 * np.log10(energies / energies.sum())
