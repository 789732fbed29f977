"""Sorts recorded strokes: which belong to one drum, how hard each was, and which are kept back to score the fit."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.stats import rankdata

from drumsurface.core.frames import Doubles
from drumsurface.fitting.distance import BANDS_HZ, FLOOR_DB, StrokeFeatures, compare, features
from drumsurface.fitting.partials import Partial, partials_of
from drumsurface.fitting.recording import RATE, FoundStroke

MOST_STROKES = 64
ALIKE_DB = 7.0  # takes of one stroke are up to 6 dB apart, and different drums about 13
LEEWAY_PER_DB, MOST_LOUDER_DB = 0.03, 12.0  # a harder stroke is brighter and sharper, and so may differ by more
SWELL_DB = 3.0  # over the noise
SHARED_PARTIAL_DB, SHARED_PARTIAL_CENTS = -14.0, 190.0

# For each least spread in dB from the softest stroke to the hardest, the MIDI velocities over which they are laid.
VELOCITIES = {8.0: (32, 64, 96, 127), 4.0: (64, 96, 127), 0.0: (96,)}
NORMALISED_SPREAD_DB = 0.6  # separate files whose peaks are as close as this have lost their levels
IS_BRIGHT = (BANDS_HZ > 450) & (BANDS_HZ < 7000)
IS_DEEP = BANDS_HZ < 140
EARLY_SPANS = 3
HELD_OUT_EVERY = 3


class PlacedStroke(NamedTuple):
    recorded: FoundStroke
    features: StrokeFeatures
    velocity: int
    is_held_out: bool

    @property
    def over_noise_db(self) -> float:
        """Its energy over that of the recording's noise in the same time."""
        return self.features.energy_db - 10 * float(np.log10(np.sum(10 ** (self.recorded.noise.levels() / 10))))


class ChosenStrokes(NamedTuple):
    strokes: list[PlacedStroke]  # in the order given; the first is never held out
    left_out: list[tuple[str, str]]  # each one's name, and why
    has_levels: bool  # the strokes are at their true levels


def select(files: Sequence[Sequence[FoundStroke]]) -> ChosenStrokes:
    """Takes the strokes of each file."""
    strokes, left_out = [stroke for file in files for stroke in file], list[tuple[str, str]]()

    def keep(is_kept: Sequence[bool], reason: str) -> None:
        if any(is_kept):
            left_out.extend((one.name, reason) for one, kept in zip(strokes, is_kept, strict=True) if not kept)
            strokes[:] = [one for one, kept in zip(strokes, is_kept, strict=True) if kept]

    keep([not one.is_clipped for one in strokes], "clipped")
    if 2 * sum(one.is_cut_short for one in strokes) <= len(strokes) and len(files) < len(strokes):
        keep([not one.is_cut_short for one in strokes], "cut short by the next stroke")
    spread_out = np.linspace(0, len(strokes) - 1, MOST_STROKES).round()
    keep([index in spread_out for index in range(len(strokes))], f"{MOST_STROKES} strokes are enough")
    groups = _groups(strokes)
    # A long recording may begin with a stray knock, but a file that is named first was meant.
    chosen = groups[0] if len(files[0]) == 1 else np.bincount(groups).argmax()
    keep([group == chosen for group in groups], "another kind of stroke, or another drum. Fit that on its own")

    measured = [features(one.sound, RATE) for one in strokes]
    peaks_db = [20 * np.log10(one.peak) for one in strokes]
    has_levels = len(files) == 1 or len(strokes) == 1 or np.ptp(peaks_db) > NORMALISED_SPREAD_DB
    velocities = _velocities(np.array([one.energy_db if has_levels else _brightness_db(one) for one in measured]))
    placed = map(PlacedStroke, strokes, measured, velocities, _held_out(velocities))
    return ChosenStrokes(list(placed), left_out, bool(has_levels))


def _groups(strokes: Sequence[FoundStroke]) -> list[int]:
    """Numbers the kinds of stroke. Two strokes are of a kind if a chain of like ones joins them."""
    shortest = min((len(one.sound) for one in strokes if one.is_cut_short), default=None)
    measured = [features(one.sound[:shortest], RATE) for one in strokes]
    floors = [one.noise.levels() - its.energy_db + SWELL_DB for one, its in zip(strokes, measured, strict=True)]
    partials = [partials_of(one.sound, RATE, one.noise) for one in strokes]
    is_alike = np.eye(len(strokes), dtype=bool)
    for one, other in combinations(range(len(strokes)), 2):
        leeway = 1 + LEEWAY_PER_DB * min(abs(measured[one].energy_db - measured[other].energy_db), MOST_LOUDER_DB)
        cents = max(
            _cents_to_strongest(partials[one], partials[other]), _cents_to_strongest(partials[other], partials[one])
        )
        top_hz, floor = min(strokes[one].top_hz, strokes[other].top_hz), np.maximum(floors[one], floors[other])
        pair = (measured[n]._replace(levels=measured[n].levels.clip(floor)).below(top_hz) for n in (one, other))
        is_alike[one, other] = cents < leeway * SHARED_PARTIAL_CENTS and compare(*pair).level < leeway * ALIKE_DB
    return list(connected_components(is_alike, directed=False)[1])


def _cents_to_strongest(partials: list[Partial], others: list[Partial]) -> float:
    """From the nearest clear one of `partials` to the strongest of `others`."""
    clear_hz = np.array([one.hertz for one in partials if one.level_db > SHARED_PARTIAL_DB])
    return float(np.abs(1200 * np.log2(clear_hz / others[0].hertz)).min())


def _brightness_db(stroke: StrokeFeatures) -> float:
    """The early treble over the late bass. Between real strokes, this changes by about as many dB as the level."""
    levels = stroke.levels.clip(FLOOR_DB)
    return float(levels[IS_BRIGHT, :EARLY_SPANS].mean() - levels[IS_DEEP, EARLY_SPANS:].mean())


def _velocities(levels_db: Doubles) -> list[int]:
    """Gives each stroke the layer that is nearest to the mean of its places by level and by rank."""
    spread_db = np.ptp(levels_db)
    layers = next(layers for least_db, layers in VELOCITIES.items() if spread_db >= least_db)
    if len(layers) == 1:
        return [layers[0]] * len(levels_db)
    places = ((levels_db - levels_db.min()) / spread_db + (rankdata(levels_db) - 1) / (len(levels_db) - 1)) / 2
    return [layers[round(place * (len(layers) - 1))] for place in places]


def _held_out(velocities: list[int]) -> list[bool]:
    """Holds out some strokes of each layer that has several. Failing that, it holds out one, of a middle layer."""
    is_held = [velocities[:index].count(one) % HELD_OUT_EVERY == 1 for index, one in enumerate(velocities)]
    if len(velocities) > 1 and not any(is_held):
        middle = (min(velocities) + max(velocities)) / 2
        is_held[min(range(1, len(velocities)), key=lambda index: abs(velocities[index] - middle))] = True
    return is_held
