"""Tunes a reed by playing trial notes and measuring them, since a valve always pulls a bore off its resonance."""

import bisect
import math
import threading
from collections import OrderedDict
from typing import NamedTuple

import numpy as np
from msgspec.structs import astuple, replace

from drumsurface.voices.reed.bank import ReedBank
from drumsurface.voices.reed.playability import PLAYABLE
from drumsurface.voices.reed.settings import PITCHES_HZ, ReedSettings

LEAST_SAMPLES_PER_PERIOD = 8
USUAL_FORCE = 0.7
TRIALS = 23  # every four semitones
SETTLING_S, SETTLING_PERIODS, HEARD_PERIODS = 0.06, 40, 12
MOST_PULL = 1.25  # further than this, it is sounding some other resonance
LEAST_PURITY = 0.9
KEPT = 64
MOST_TURNED_KNOBS = 3


class ReedTuning(NamedTuple):
    sounding: tuple[float, ...]  # logarithms of frequencies, rising
    pull: tuple[float, ...]  # and of each over its bore's

    def bore_hz(self, pitch_hz: float) -> float:
        """Interpolates as `np.interp` would, but allocates no array."""
        sounding, pull, place = self.sounding, self.pull, math.log(pitch_hz)
        above = bisect.bisect_right(sounding, place)
        if above in (0, len(sounding)):
            return pitch_hz * math.exp(-pull[max(above - 1, 0)])
        slope = (pull[above] - pull[above - 1]) / (sounding[above] - sounding[above - 1])
        return pitch_hz * math.exp(-(slope * (place - sounding[above - 1]) + pull[above - 1]))


_known: OrderedDict[tuple[ReedSettings, int], ReedTuning] = OrderedDict()  # the last that was used comes last
_knowing = threading.Lock()


def tuning_of(settings: ReedSettings, rate: int) -> ReedTuning:
    """Plays trial notes, which takes tens of milliseconds, unless this reed has been tuned lately."""
    key = _as_tuned(settings), rate
    tuning = _known.get(key) or _tune(*key)
    with _knowing:
        _known[key] = tuning
        _known.move_to_end(key)
        if len(_known) > KEPT:
            _known.popitem(last=False)
    return tuning


def is_tuned(settings: ReedSettings, rate: int) -> bool:
    """Whether `tuning_of` would answer at once."""
    return (_as_tuned(settings), rate) in _known


def quick_tuning_of(settings: ReedSettings, rate: int) -> ReedTuning:
    """Answers a turning knob at once, with the tuning of the most similar known reed if that is similar enough."""
    own = astuple(_as_tuned(settings))

    def distance(key: tuple[ReedSettings, int]) -> float:
        changed = [one for one, other in zip(own, astuple(key[0]), strict=True) if one != other]
        is_alike = key[1] == rate and key[0].register == settings.register
        return len(changed) if is_alike and not any(isinstance(one, str | bool) for one in changed) else math.inf

    with _knowing:
        nearest = min(reversed(_known), key=distance, default=None)
        if nearest and distance(nearest) <= MOST_TURNED_KNOBS:
            _known.move_to_end(nearest)
            return _known[nearest]
    return tuning_of(settings, rate)


def _as_tuned(settings: ReedSettings) -> ReedSettings:
    """Returns the settings with everything that cannot change their tuning at its default."""
    unheard = ["zone", "level_db", "pan", "haptic", "span_st", "frets", "transpose_st", "reeds", "release_s"]
    unheard += ["name", "embouchure_st", *["pitch_hz"] * (not settings.reed_follows)]
    plain = ReedSettings()
    return replace(settings, noise=0.0, **{key: getattr(plain, key) for key in unheard})


def _tune(settings: ReedSettings, rate: int) -> ReedTuning:
    bank, found = ReedBank(settings, 1, rate), []
    for bore_hz in np.geomspace(*PITCHES_HZ, TRIALS):
        if bore_hz < rate / LEAST_SAMPLES_PER_PERIOD and (pitch_hz := _sounding_hz(bank, settings, bore_hz, rate)):
            found.append((math.log(pitch_hz), math.log(pitch_hz / bore_hz)))
    return ReedTuning(*zip(*(sorted(found) or [(0.0, 0.0)]), strict=True))


def _sounding_hz(bank: ReedBank, settings: ReedSettings, bore_hz: float, rate: int) -> float | None:
    period = rate / bore_hz
    heard = round(HEARD_PERIODS * period)
    out = np.zeros((round(SETTLING_S * rate + SETTLING_PERIODS * period) + heard, 2), np.float32)
    bank.silence()
    bank.finger(0, bore_hz, 1.0)
    bank.blow(0, settings.pressure_pa * USUAL_FORCE**settings.force_exponent)
    bank.play(out)
    if bank.playabilities()[0] < PLAYABLE:
        return None
    tapered = (out[-heard:, 0] - out[-heard:, 0].mean()) * np.blackman(heard)
    size = 1 << math.ceil(math.log2(4 * heard))
    levels = np.log(np.abs(np.fft.rfft(tapered, size)) + 1e-30)
    low, high = round(size / period / MOST_PULL), round(size / period * MOST_PULL)
    peak = low + int(levels[low : high + 1].argmax())
    if peak in (low, high) or levels[peak] < levels.max() + math.log(1 - LEAST_PURITY):
        return None
    before, top, after = levels[peak - 1 : peak + 2]
    return float((peak + (before - after) / (2 * (before - 2 * top + after))) * rate / size)
