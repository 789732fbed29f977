"""The playability of a reed at every force and embouchure, for one note."""

import math
from typing import NamedTuple

import numpy as np

from drumsurface.frames import Doubles
from drumsurface.voices.reed.pipes import Pipes
from drumsurface.voices.reed.settings import ReedSettings
from drumsurface.voices.reed.tuning import tuning_of

PRESSURES, TIGHTNESSES = 48, 41
BLOWN_S = 0.4
PRESSURE_REACH = 1.6  # of the preset's own, so that the edges of the region show
LEAST_EMBOUCHURE_REACH_ST = 12.0


class Survey(NamedTuple):
    pressures_pa: Doubles
    reeds_hz: Doubles
    playability: Doubles  # [reed frequency, pressure]
    pad_hz: tuple[float, float]  # the reed frequencies at the pad's near and far edges


def survey(settings: ReedSettings, pitch_hz: float, rate: int) -> Survey:
    """Each point is a fresh attack, judged at its end."""
    bore_hz = tuning_of(settings, rate).bore_hz(pitch_hz)
    pipes, out = Pipes(settings, PRESSURES, rate, bore_hz), np.zeros((round(BLOWN_S * rate), 2), np.float32)
    pressures = np.arange(1, PRESSURES + 1) * PRESSURE_REACH * max(settings.pressure_pa, 1) / PRESSURES
    reach_st = max(LEAST_EMBOUCHURE_REACH_ST, 1.5 * settings.embouchure_st)
    tightnesses, rows = np.exp2(np.linspace(-reach_st, reach_st, TIGHTNESSES) / 12), []
    for tightness in tightnesses:
        pipes.silence()
        for row, pressure in enumerate(pressures):
            pipes.finger(row, bore_hz, tightness)
            pipes.blow(row, pressure)
        pipes.play(out)
        rows.append(pipes.playabilities())
    easy_hz, edge = pipes.reed_hz(bore_hz), math.pow(2, settings.embouchure_st / 12)
    return Survey(pressures, easy_hz * tightnesses, np.array(rows), (easy_hz / edge, easy_hz * edge))
