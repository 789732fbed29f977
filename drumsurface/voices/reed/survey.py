"""The playability of a reed at every force and embouchure, for one note."""

import math
from typing import NamedTuple

import numpy as np

from drumsurface.core.frames import Doubles
from drumsurface.voices.reed.bank import ReedBank
from drumsurface.voices.reed.field import breath_at
from drumsurface.voices.reed.settings import ReedSettings
from drumsurface.voices.reed.tuning import tuning_of

FINE = (41, 48)  # tightnesses and pressures
BLOWN_S = 0.4


class PlayabilitySurvey(NamedTuple):
    pressures_pa: Doubles
    reeds_hz: Doubles
    playability: Doubles  # [reed frequency, pressure]
    pad_hz: tuple[float, float]  # the reed frequencies at the pad's near and far edges


def survey(settings: ReedSettings, pitch_hz: float, rate: int, shape: tuple[int, int] = FINE) -> PlayabilitySurvey:
    """Each point is a fresh attack, judged at its end. They span the travel of a haptic handle."""
    bore_hz = tuning_of(settings, rate).bore_hz(pitch_hz)
    bank, out = ReedBank(settings, shape[1], rate, bore_hz), np.zeros((round(BLOWN_S * rate), 2), np.float32)
    pressures = np.array([breath_at(settings, (column + 1) / shape[1], 0.5)[0] for column in range(shape[1])])
    tightnesses, rows = np.array([breath_at(settings, 0.0, y)[1] for y in np.linspace(1, 0, shape[0])]), []
    for tightness in tightnesses:
        bank.silence()
        for row, pressure in enumerate(pressures):
            bank.finger(row, bore_hz, tightness)
            bank.blow(row, pressure)
        bank.play(out)
        rows.append(bank.playabilities())
    easy_hz, edge = bank.reed_hz(bore_hz), math.pow(2, settings.embouchure_st / 12)
    return PlayabilitySurvey(pressures, easy_hz * tightnesses, np.array(rows), (easy_hz / edge, easy_hz * edge))
